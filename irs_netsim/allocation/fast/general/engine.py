"""The general engine, as the strategy calls it."""

import math
from functools import partial

import numpy as np

from ....physics import link
from ....physics.link import Complexes, Flags, Reals
from ...best_effort import Requirements
from ...problem import Problem
from ..engine import (
    CONTINUOUS,
    DISCRETE,
    FIRST_PENALTY,
    FIRST_TOLERANCE,
    OBJECTIVE,
    POWER,
    SHARE,
    SINR,
    SWEEPS,
    WEIGHT_OF_A_RATIO,
    ColdStart,
    Design,
    Request,
    Start,
)
from ..tuning import Tuning
from . import compiled
from .descent import Effort, Solution, descend
from .elements import Held, quantiser_of
from .lagrangian import Prices
from .model import TINY, Setting, Variables
from .outcome import LARGEST_SPLIT, LEAST_SPLIT, RESCALED
from .packing import pack
from .setup import BUDGET_WEIGHT, Setup
from .start import Checkpoint, change_from, cold_variables, odds_for, scale_of, served, with_everyone_back

RESCALINGS = 8  # of a user's objective, in one solve
OFF_SCALE = 3.0  # a factor by which its scale may be wrong


class GeneralEngine:
    """Solves for any objective and limits. It compiles, or loads, a program for the problem's form."""

    def __init__(self, problem: Problem, tuning: Tuning) -> None:
        self._problem, self._quantiser = problem, quantiser_of(tuning)
        with compiled.own_settings():
            self._setup = setup = Setup(problem, self._quantiser.elements)
            self._program = self._compiled()
        self._sign = -1.0 if problem.criterion.minimised else 1.0
        self._limit_widths: Reals | None = None if problem.limits else np.zeros(0)
        self._reference: tuple[float, float] | None = None  # a user's objective's value and scale
        self._block, self._packed = setup.block, pack(setup.block)

    def has_objective(self, decoding: Flags) -> bool:
        return True  # where no user counts in it, the least power takes its place

    def solve(self, request: Request, targets: Requirements, start: Start) -> Design:
        setup, goal, own = self._setup, self._goal(request.goal, targets), self._problem.criterion.is_own
        if request.goal == OBJECTIVE and not self._problem.criterion.of_rates:
            request = request._replace(tolerance=request.tolerance * WEIGHT_OF_A_RATIO)  # as its row's weight
        floor = request.goal == POWER and isinstance(start, Design) and not setup.is_void(targets.decoding)
        setting = setup.setting(request, targets, goal, floor)
        angles = start.angles if isinstance(start, ColdStart) else start.iterate[0]
        held = self._quantiser.held(angles)
        setting, x, prices, change, first_tolerance = self._begin(
            request, setting, targets, start, angles, held, goal
        )
        effort = _effort(request, goal, first_tolerance)
        if self._limit_widths is None or (own and (goal == OBJECTIVE or floor)):
            setting = self._scaled(
                setting, self._run(setting, effort._replace(max_evaluations=np.int64(1)), x, held, prices)
            )
        else:
            setting = setting._replace(widths=np.append(1.0, self._limit_widths))
        if floor and isinstance(start, Design):
            setting = setting._replace(centre=np.float64(self._sign * start.value))
        if own and goal == OBJECTIVE:
            found = self._run_rescaling(setting, effort, x, held, prices)
        else:
            found = self._run(setting, effort, x, held, prices)
        return self._design(request, targets, setting, found, goal, change)

    def _goal(self, goal: int, targets: Requirements) -> int:
        """A goal with no row in force leaves only the power to save."""
        has_rows = {
            OBJECTIVE: not self._setup.is_void(targets.decoding),
            SINR: (self._problem.min_sinr * targets.decoding).any(),
            SHARE: targets.demand.any(),
        }
        return goal if has_rows.get(goal) else POWER

    def _compiled(self) -> compiled.Program:
        setup, request = self._setup, Request(POWER, CONTINUOUS, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 1)
        block, objective = setup.block, self._problem.criterion
        tables = [
            None if part is None else part.shape for part in (*block.elements, block.frozen, block.probes)
        ]
        key = (
            None if objective.is_own else objective,
            setup.trace and setup.trace.digest,
            tuple(limit.sign for limit in setup.form.limits),
            block.harvest is None,
            *tables,
            *(part.shape for part in (block.bs_irs, *setup.zeros)),
        )

        def make() -> compiled.Program:
            targets = Requirements(self._problem.decoding, self._problem.min_rf_power)
            setting, rows = setup.setting(request, targets, POWER, True), np.zeros(sum(setup.sizes))
            held = self._quantiser.held(setup.zeros.angles)
            example = block, setting, _effort(request, POWER, 1.0), setup.zeros, held, Prices(rows, rows)
            return compiled.Program(
                partial(descend, setup.form), example, not setup.trace or setup.trace.is_plain
            )

        return compiled.program(key, make)

    def _begin(
        self,
        request: Request,
        setting: Setting,
        targets: Requirements,
        start: Start,
        angles: Reals,
        held: Held,
        goal: int,
    ) -> tuple[Setting, Variables, Prices, float, float]:
        """The scaled setting, variables and prices; the change of the channels; and the first tolerance."""
        setup, block, elements = self._setup, self._block, self._block.elements
        reflection = elements.reflection(
            np.where(setting.moving, elements.on_curves(angles), held.coefficients)
        )
        channel = link.effective_channel(block.direct, block.bs_irs, block.irs_user, reflection)
        first_tolerance, change = max(FIRST_TOLERANCE, request.tolerance), math.inf
        if isinstance(start, Design) and self._fits(start, targets):
            last = Checkpoint(*start.iterate)
            change = change_from(last, channel, len(targets.decoding))
        if isinstance(start, ColdStart) or change == math.inf:
            favoured = start.favoured if isinstance(start, ColdStart) else None
            favoured = None if favoured is None else setup.padded(favoured)
            nulled = setup.padded(targets.decoding) & served(block, favoured)
            if setup.trace:  # a user's function may want a null at one that asks for nothing
                nulled |= (block.receivers.min_rf_power == 0) & ~block.receivers.decoding
            setting = setting._replace(scale=scale_of(block, channel, nulled))
            x = cold_variables(
                block, setting, setup.zeros._replace(angles=angles), channel, request.start_odds, favoured
            )
            return (
                setting,
                x,
                self._first_prices(setting, x, goal, request.start_odds),
                change,
                first_tolerance,
            )
        setting, x = setting._replace(scale=last.scale), last.x._replace(angles=angles)
        if self._problem.criterion.selective and start.is_earlier:
            power = link.transmit_power(start.beams, start.energy_covariance) / block.max_power
            x = with_everyone_back(x, channel, last.scale, power)
        change = max(change, start.change)
        if last.goal == goal:
            multipliers = last.prices.multipliers * (setting.weight > 0)
            penalties = (0.7 * last.prices.penalties).clip(FIRST_PENALTY, 30.0)
            return setting, x, Prices(multipliers, penalties), change, 20 * request.tolerance
        if goal != POWER or request.goal != POWER:
            x = x._replace(
                odds=odds_for(
                    setting,
                    link.received_power(channel, setup.padded(start.beams), start.energy_covariance),
                    0.98,
                )
            )
        return setting, x, self._first_prices(setting, x, goal, 0.0), change, first_tolerance

    def _fits(self, start: Design, targets: Requirements) -> bool:
        last, zeros = Checkpoint(*start.iterate), self._setup.zeros
        return (
            start.targets.decoding.tobytes() == targets.decoding.tobytes()
            and all(old.shape == new.shape for old, new in zip(last.x, zeros, strict=True))
            and len(last.prices.multipliers) == sum(self._setup.sizes)
        )

    def _first_prices(self, setting: Setting, x: Variables, goal: int, start_odds: float) -> Prices:
        """Multipliers at which this start would about be best.

        Without them the first round would ignore the demands, and the energy beams would vanish.
        """
        objective, multipliers = self._problem.criterion, 1.0 * setting.in_goal
        parts = self._setup.parts(multipliers)
        if goal == OBJECTIVE and objective.per_user:
            parts.objective[:] = setting.has_beam
        multipliers /= max(multipliers.sum(), 1.0)
        if goal == OBJECTIVE and objective.of_rates:
            price = np.exp(x.odds) / (8 * max(setting.has_beam.sum(), 1))
            price = price if start_odds else np.minimum(price, 0.3)  # a start's odds are there to set it high
            parts.rf_power[:] = setting.free_split * (setting.demand > 0) * price / WEIGHT_OF_A_RATIO
            parts.power[0] = (0.1 if start_odds else 0.05) / BUDGET_WEIGHT
        elif goal != POWER and not (goal == OBJECTIVE and objective.minimised):
            parts.power[0] = WEIGHT_OF_A_RATIO / BUDGET_WEIGHT  # the goal is proportional to the power
        return Prices(multipliers, np.full(len(multipliers), FIRST_PENALTY))

    def _run(self, setting: Setting, effort: Effort, x: Variables, held: Held, prices: Prices) -> Solution:
        found: Solution = self._program(self._packed, setting, effort, x, held, prices)
        return found

    def _scaled(self, setting: Setting, found: Solution) -> Setting:
        """With a user's objective on its scale at `found`. The limits keep their first scales."""
        scales = np.where(
            np.isfinite(found.sensitivities) & (found.sensitivities > 0), found.sensitivities, np.inf
        )
        if self._limit_widths is None:
            bounds = np.where(setting.bounds == 0, np.inf, np.abs(setting.bounds))
            widths = np.minimum(bounds, scales[1:])
            self._limit_widths = 0.3 * np.where(np.isfinite(widths), widths, 1.0)
        value = float(found.value) if np.isfinite(found.value) else 0.0
        width = scales[0] if np.isfinite(scales[0]) else abs(value) or 1.0
        centre = value if self._problem.criterion.is_own else 1.0
        return setting._replace(centre=np.float64(centre), widths=np.append(width, self._limit_widths))

    def _run_rescaling(
        self, setting: Setting, effort: Effort, x: Variables, held: Held, prices: Prices
    ) -> Solution:
        """A user's objective has no known scale, so solve again until it ends on the scale of its start."""
        effort = effort._replace(incumbent=np.float64(-np.inf))
        found, evaluations = self._run(setting, effort, x, held, prices), 0
        for _ in range(RESCALINGS):
            before, setting = setting, self._scaled(setting, found)
            ratio, moved = (
                setting.widths[0] / before.widths[0],
                abs(setting.centre - before.centre) / before.widths[0],
            )
            left = effort.max_evaluations - evaluations - found.evaluations
            if (1 / OFF_SCALE < ratio < OFF_SCALE and moved < OFF_SCALE) or left <= 0:
                break
            again = self._run(setting, effort._replace(max_evaluations=left), *found.best[:2], found.prices)
            if found.best.finished.merit > -np.inf and not (
                again.best.finished.merit > -np.inf and again.value > found.value
            ):
                break
            found, evaluations = again, evaluations + int(found.evaluations)
        self._reference = self._reference or (float(setting.centre), float(setting.widths[0]))
        merit = found.best.finished.merit
        if merit > -np.inf:
            merit = np.arcsinh(
                np.nan_to_num((found.value - self._reference[0]) / self._reference[1], nan=-1e300)
            )
        best = found.best._replace(finished=found.best.finished._replace(merit=merit))
        return found._replace(best=best, evaluations=found.evaluations + evaluations)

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
        angles = x.angles if request.mode == CONTINUOUS else self._quantiser.angles_at(held.state, x.angles)
        target, rf_power = self._problem.min_sinr * targets.decoding, found.rf_power[:users]
        gaps = self._setup.parts((rows - setting.least) * (setting.weight > 0)).limits
        power = float(link.transmit_power(signal.beams, signal.energy_covariance))
        void = self._setup.is_void(targets.decoding)
        return Design(
            goal=request.goal,
            targets=targets,
            change=change,
            iterate=Checkpoint(angles, x, found.prices, goal, setting.scale, signal.channel),
            reflection=signal.reflection[: len(self._block.bs_irs)],
            beams=signal.beams[:users],
            energy_covariance=signal.energy_covariance,
            split=signal.split[:users],
            rf_power=rf_power,
            merit=float(merit),
            sinr_share=_least_share(found.sinr[:users], target),
            share=_least_share(rf_power, targets.demand),
            value=-power if void else self._sign * float(found.value),
            reflected_share=_reflected_share(signal.channel[:users], self._problem.channels.direct),
            relaxed=request.mode == CONTINUOUS,
            ended=bool(found.ended),
            evaluations=int(found.evaluations),
            least_rate=math.log2(1 + found.sinr[:users][targets.decoding].min(initial=math.inf)),
            missed_limit=int(self._setup.limit_of_row[gaps.argmin()]) if (gaps < 0).any() else None,
        )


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
    return float((reflected / (reflected + link.beam_powers(direct) + TINY)).sum() / max(len(direct), 1))
