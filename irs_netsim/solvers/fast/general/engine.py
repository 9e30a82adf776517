"""The general engine, as the strategy calls it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ....physics import link
from ....physics.link import Complexes, Flags, Reals
from ....problem.allocation import Allocation
from ....problem.own_kind import signature_of
from ....problem.problem import Problem
from ....problem.surfaces import with_responses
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
from .lagrangian import Prices
from .model import TINY, PaddedProblem, Setting, Signal, Variables
from .outcome import LARGEST_SPLIT, LEAST_SPLIT, RESCALED
from .packing import pack
from .scales import Scales
from .setup import Setup
from .start import Checkpoint, angles_of, begin
from .user_code import UserCode


class GeneralEngine:
    """Solves for any objective and limits. It compiles, or loads, a program for the problem's form."""

    def __init__(self, problem: Problem, tuning: Tuning) -> None:
        self._problem, self._quantiser = problem, quantiser_of(tuning)
        with compiled.own_settings():
            self._setup = setup = Setup(problem, self._quantiser.elements, self._quantiser.stuck)
            code = UserCode(setup)
            self._program = self._compiled(code)
        self._sign = -1.0 if problem.criterion.minimised else 1.0
        self._packed, self._scales = pack((setup.block, code.arrays)), Scales(problem, self._run)

    def has_objective(self, decoding: Flags) -> bool:
        return True  # where no user counts in it, the least power takes its place

    def solve(self, request: Request, targets: Requirements, start: Start) -> Design:
        setup, goal, own = self._setup, self._goal(request.goal, targets), self._problem.criterion.is_own
        if request.goal == OBJECTIVE and not self._problem.criterion.of_rates:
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
        run = self._scales.run_rescaling if own and goal == OBJECTIVE else self._run
        found = run(setting, effort, x, held, prices)
        return self._design(request, targets, setting, found, goal, change)

    def _goal(self, goal: int, targets: Requirements) -> int:
        """A goal with no row in force leaves only the power to save."""
        has_rows = {
            OBJECTIVE: not self._setup.is_void(targets.decoding),
            SINR: (self._problem.min_sinr * targets.decoding).any(),
            SHARE: targets.demand.any(),
        }
        return goal if has_rows.get(goal) else POWER

    def _compiled(self, code: UserCode) -> compiled.Program:
        setup, request = self._setup, Request(POWER, CONTINUOUS, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 1)
        block, objective = setup.block, self._problem.criterion
        tables = [
            None if part is None else part.shape
            for part in (
                *block.elements,
                block.frozen,
                block.probes,
                *(block.surface or ()),
                block.receivers.coloured,
                *(block.dispersion or ()),
            )
        ]
        key = (
            None if objective.is_own else objective,
            code.key,
            tuple(limit.sign for limit in setup.form.limits),
            block.harvest is None,
            block.receivers.uncancelled is None,
            block.rectifiers is None,
            signature_of(setup.form.frame),
            setup.form.counts,
            setup.form.has_tones,
            setup.form.layout
            and tuple((signature_of(kind), count) for kind, _, count in setup.form.layout.sections),
            setup.form.layout and setup.form.layout.ideal,
            *tables,
            *(part.shape for part in (block.bs_irs, *setup.zeros)),
        )

        def solve(fixed: tuple[PaddedProblem, Any], *others: Any) -> Solution:
            padded, arrays = fixed
            return descend(code.form_with(arrays), padded, *others)

        def make() -> compiled.Program:
            targets = Requirements(self._problem.decoding, self._problem.min_rf_power)
            setting, rows = setup.setting(request, targets, POWER, True), np.zeros(sum(setup.sizes))
            held = self._quantiser.held(setup.zeros.angles)
            others = setting, _effort(request, POWER, 1.0), setup.zeros, held, Prices(rows, rows)
            return compiled.Program(solve, ((block, code.arrays), *others), not code.has_control_flow)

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
        (x, held, (merit, signal, rows)), users = found.best, len(targets.decoding)
        real = np.s_[..., : self._problem.channels.users, :]
        angles = x.angles if request.mode == CONTINUOUS else self._quantiser.angles_at(held.state, x.angles)
        target, rf_power = self._problem.min_sinr * targets.decoding, found.rf_power[:users]
        gaps = self._setup.parts((rows - setting.least) * (setting.weight > 0)).limits
        power = float(link.transmit_power(signal.beams, signal.energy_covariance))
        void, block, frame = self._setup.is_void(targets.decoding), self._setup.block, self._problem.frame
        least, delivered, demand = self._setup.parts(setting.least), rf_power, targets.demand
        if frame.is_divided:
            power = self._problem.max_power * math.exp(-self._setup.parts(rows).power[0])
        if self._problem.plans_harvest:
            demand = block.harvest(self._setup.padded(demand))[:users] if block.harvest else demand
            delivered, demand = found.harvested_power[:users], demand * np.exp(least.rf_power[:users])
            target = target * np.exp(least.sinr[:users].clip(0))
        phases = 1 + users * frame.has_turns + frame.has_energy_phase
        return Design(
            goal=request.goal,
            targets=targets,
            change=change,
            iterate=Checkpoint(angles, x, found.prices, goal, setting.scale, signal.cascade.channel),
            reflection=signal.cascade.reflection[: self._problem.channels.elements],
            beams=signal.beams[real] if signal.beams.size else np.zeros_like(block.direct[real]),
            energy_covariance=signal.energy_covariance,
            split=signal.split[:users],
            rf_power=rf_power,
            merit=float(merit),
            sinr_share=_least_share(found.sinr[:users], target),
            share=_least_share(delivered, demand),
            value=-power if void else self._sign * float(found.value),
            reflected_share=_reflected_share(signal.cascade.channel[real], self._problem.channels.direct),
            relaxed=request.mode == CONTINUOUS,
            ended=bool(found.ended),
            evaluations=int(found.evaluations),
            least_rate=math.log2(1 + found.sinr[:users][targets.decoding].min(initial=math.inf)),
            missed_limit=int(self._setup.limit_of_row[gaps.argmin()]) if (gaps < 0).any() else None,
            responses=signal.cascade.responses,
            tones=signal.tones,
            energy_phase=signal.energy_phase and self._as_allocation(signal.energy_phase),
            shares=signal.shares[:phases] if frame.is_divided else None,
        )

    def _as_allocation(self, phase: Signal) -> Allocation:
        """Of a phase with no beams."""
        problem, cascade = self._problem, phase.cascade
        reflection = cascade.reflection if problem.channels.elements else None
        sent = replace(
            problem.silence(),
            reflection=reflection,
            energy_covariance=phase.energy_covariance,
            tones=phase.tones,
        )
        return with_responses(sent, cascade.responses) if cascade.responses else sent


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
