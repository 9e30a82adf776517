"""The general engine, as the strategy calls it."""

import math
from typing import Any

import jax
import numpy as np

from ....physics import link
from ....physics.link import Complexes, Flags, Reals
from ....physics.phase import Phase
from ....problem.block import Block
from ....problem.own_kind import signature_of
from ...best_effort import Requirements
from ..engine import (
    CONTINUOUS,
    DISCRETE,
    OBJECTIVE,
    POWER,
    SHARE,
    SINR,
    SWEEPS,
    WEIGHT_OF_A_RATIO,
    Design,
    Request,
    Start,
)
from ..tuning import Tuning
from . import compiled
from .descent import Effort, Solution, descend
from .elements import Held, quantiser_of
from .form import TINY, PaddedBlock, Setting
from .lagrangian import Prices
from .model import Variables
from .outcome import LARGEST_SPLIT, LEAST_SPLIT, RESCALED
from .packing import pack
from .scales import Scales
from .setup import Setup
from .start import Checkpoint, angles_of, begin
from .user_code import UserCode


class GeneralEngine:
    """Solves for any objective and limits. It compiles, or loads, a program for the problem's form."""

    def __init__(self, block: Block, tuning: Tuning) -> None:
        self._block, self._quantiser = block, quantiser_of(tuning)
        with compiled.own_settings():
            self._setup = setup = Setup(block, self._quantiser)
            code = UserCode(setup)
            self._program = self._compiled(code)
        self._sign = -1.0 if block.objective.minimised else 1.0
        self._packed, self._scales = pack((setup.padded, code.arrays)), Scales(block, self._run)

    def has_objective(self, decoding: Flags) -> bool:
        return True  # where no user counts in it, the least power takes its place

    def solve(self, request: Request, targets: Requirements, start: Start) -> Design:
        setup, goal = self._setup, self._goal(request.goal, targets)
        if request.goal == OBJECTIVE and not self._block.objective.of_rates:
            request = request._replace(tolerance=request.tolerance * WEIGHT_OF_A_RATIO)  # to match its row
        floor = request.goal == POWER and isinstance(start, Design) and not setup.is_void(targets.decoding)
        setting = setup.setting(request, targets, goal, floor)
        held = self._quantiser.held(angles_of(start))
        setting, x, prices, change, first_tolerance = begin(
            setup, request, targets, setting, goal, start, held
        )
        effort = _effort(request, goal, first_tolerance)
        setting, x, prices = self._scales.at_start(
            setting, effort, x, held, prices, uses_objective=goal == OBJECTIVE or floor
        )
        if floor and isinstance(start, Design):
            setting = setting._replace(centre=np.float64(self._sign * start.value))
        run = self._scales.run_rescaling if self._block.objective.is_own and goal == OBJECTIVE else self._run
        found = run(setting, effort, x, held, prices)
        return self._design(request, targets, setting, found, goal, change)

    def _goal(self, goal: int, targets: Requirements) -> int:
        """A goal with no row in force leaves only the power to save."""
        has_rows = {
            OBJECTIVE: not self._setup.is_void(targets.decoding),
            SINR: (self._block.users.min_sinr * targets.decoding).any(),
            SHARE: targets.demand.any(),
        }
        return goal if has_rows.get(goal) else POWER

    def _compiled(self, code: UserCode) -> compiled.Program:
        setup, form, model = self._setup, self._setup.form, self._setup.model
        arrays, structure = jax.tree.flatten((setup.padded, setup.zeros))
        key = (
            None if form.objective.is_own else form.objective,
            code.key,
            tuple(limit.sign for limit in form.limits),
            form.view.has_band,
            form.frame.phases,
            form.streams.antennas.counts,
            form.has_tones,
            tuple((signature_of(section.kind), section.elements) for section in form.layout.sections),
            form.layout.ideal,
            model.groups,
            model.constraints,
            structure,
            tuple(array.shape for array in arrays),
        )

        def solve(fixed: tuple[PaddedBlock, Any], *others: Any) -> Solution:
            padded, user_arrays = fixed
            return descend(model._replace(form=code.form_with(user_arrays)), padded, *others)

        def make() -> compiled.Program:
            request = Request(POWER, CONTINUOUS, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 1)
            targets = Requirements(self._block.users.decoding, self._block.users.min_rf_power)
            setting, rows = setup.setting(request, targets, POWER, True), np.zeros(model.rows)
            held = self._quantiser.held(setup.zeros.angles)
            others = setting, _effort(request, POWER, 1.0), setup.zeros, held, Prices(rows, rows)
            return compiled.Program(solve, ((setup.padded, code.arrays), *others), not code.has_control_flow)

        return compiled.program(key, make)

    def _run(self, setting: Setting, effort: Effort, x: Variables, held: Held, prices: Prices) -> Solution:
        found: Solution = self._program(self._packed, setting, effort, x, held, prices)
        return found

    def _design(
        self,
        request: Request,
        targets: Requirements,
        setting: Setting,
        found: Solution,
        goal: int,
        change: float,
    ) -> Design:
        block, setup, users = self._block, self._setup, self._block.user_count
        x, held, (merit, signal, rows) = found.best
        *earlier, main = map(self._without_padding, signal.phases)
        channel = signal.paths[-1].channel
        angles = x.angles if request.mode == CONTINUOUS else self._quantiser.angles_at(held.state, x.angles)
        gaps = setup.model.by_name((rows - setting.least) * (setting.weight > 0))["limits"]
        sinr_share, share = self._shares_met(targets, setting, found)
        value = self._sign * float(found.value)
        if setup.is_void(targets.decoding):
            value = -self._mean_power(main, rows)
        turns = users if block.frame.has_turns else 0
        return Design(
            goal=request.goal,
            targets=targets,
            change=change,
            iterate=Checkpoint(angles, x, found.prices, goal, setting.scale, channel),
            reflection=np.concatenate([np.empty(0, complex), *(one.diagonal for one in main.responses)]),
            beams=block.view.of(main.beams if main.beams.size else np.zeros_like(block.links.direct)),
            energy_covariance=block.view.of(main.energy_covariance),
            split=main.split,
            rf_power=found.rf_power[:users],
            merit=float(merit),
            sinr_share=sinr_share,
            share=share,
            value=value,
            reflected_share=_reflected_share(channel[:, : block.links.rows], block.links.direct),
            relaxed=request.mode == CONTINUOUS,
            ended=bool(found.ended),
            evaluations=int(found.evaluations),
            least_rate=math.log2(1 + found.sinr[:users][targets.decoding].min(initial=math.inf)),
            data_power=float(link.power(main.beams).sum()),
            energy_power=float(link.energy_power(main.energy_covariance)),
            missed_limit=int(setup.limit_of_row[gaps.argmin()]) if (gaps < 0).any() else None,
            responses=() if block.is_diagonal else main.responses,
            tones=None if main.tones is None else block.view.of(main.tones),
            earlier=tuple(map(block.allocation_of, earlier)),
            shares=None if signal.shares is None else signal.shares[: setup.form.phases + turns],
        )

    def _without_padding(self, phase: Phase) -> Phase:
        block = self._block
        return phase._replace(beams=phase.beams[:, : block.links.rows], split=phase.split[: block.user_count])

    def _shares_met(self, targets: Requirements, setting: Setting, found: Solution) -> tuple[float, float]:
        """The least SINR over its target, and the least of what is delivered over its demand."""
        setup, users = self._setup, self._block.user_count
        target = self._block.users.min_sinr * targets.decoding
        delivered, demand = found.rf_power[:users], targets.demand
        if self._block.plans_harvest:  # these rows count as met only with a margin
            least = setup.model.by_name(setting.least)
            delivered = found.harvested_power[:users]
            demand = (setup.padded.users.harvested(setup.for_all(demand)) * np.exp(least["demands"]))[:users]
            target = target * np.exp(least["targets"][:users].clip(0))
        return _least_share(found.sinr[:users], target), _least_share(delivered, demand)

    def _mean_power(self, main: Phase, rows: Reals) -> float:
        if self._block.frame.is_divided:
            return self._block.max_power * math.exp(-self._setup.model.by_name(rows)["mean power"][0])
        return float(link.transmit_power(main.beams, main.energy_covariance))


def _effort(request: Request, goal: int, first_tolerance: float) -> Effort:
    numbers = first_tolerance, request.tolerance, request.give_up, request.enough, request.incumbent
    prefer = {SINR: RESCALED + LARGEST_SPLIT, SHARE: RESCALED + LEAST_SPLIT}.get(goal, LARGEST_SPLIT)
    counts = request.max_evaluations, SWEEPS * (request.mode == DISCRETE), prefer
    effort = Effort(*map(np.float64, numbers), *map(np.int64, counts))
    return effort if goal == request.goal else effort._replace(enough=np.float64(np.inf))


def _least_share(delivered: Reals, wanted: Reals) -> float:
    pairs = zip(delivered.tolist(), wanted.tolist(), strict=True)
    return min((got / want for got, want in pairs if want > 0), default=math.inf)


def _reflected_share(channel: Complexes, direct: Complexes) -> float:
    reflected = link.beam_powers(channel - direct)
    return float((reflected / (reflected + link.beam_powers(direct) + TINY)).sum() / max(reflected.size, 1))
