"""A problem as the compiled solve takes it: padded arrays, and the rows in force for each goal."""

import math
from functools import cached_property
from typing import Any

import jax
import numpy as np

from ....physics.envelope import Rectifiers
from ....physics.link import Complexes, Flags, Reals, Tensor
from ....problem.frames.turns import Turns
from ....problem.measures import instant_curves
from ....problem.objectives import SUM_HARVEST
from ....problem.own_kind import is_built_in
from ....problem.problem import Problem
from ...best_effort import Requirements
from ..engine import (
    BUDGET_WEIGHT,
    CONTINUOUS,
    MARGIN,
    OBJECTIVE,
    POWER,
    SHARE,
    SINR,
    WEIGHT_OF_A_RATIO,
    Request,
)
from .dispersion import dispersion_of
from .elements import Groups
from .harvest import HarvestTable
from .model import Form, PaddedProblem, RowParts, Setting, Variables
from .surface import arrays_of, layout_of
from .tracing import Trace, trace_of

PEAK = 100.0  # of a Gaussian signal's power over its mean, as far as a table goes
ROUNDING = -1e-9  # a row at its limit may be this far out
_OF_HARVEST = {"rf_power", "harvested_power"}
_AT_USERS = {"received_power", "gain", "rf_power"}
_OF_ENERGY = _OF_HARVEST | {"received_power", "energy_covariance"}


def padded_count(users: int) -> int:
    """4, 8, 12, 16, 24, 32, 48 and so on, so that few programs serve a run whose users come and go."""
    step = max(2 ** (max(users - 1, 1).bit_length() - 2), 4)
    return max(-(-users // step), 1) * step


class Setup:
    """What all solves of one problem share.

    Attributes:
        trace: of the user's own functions, if it has any. They never see padding.
        deepest_null: the fewest watts that one of those limits seems to allow at a user.
        budget_rows: among the rows on power, that of each phase's budget.
        zeros: variables of the right shapes, with the controls of a cold start.
    """

    def __init__(self, problem: Problem, elements: Groups, stuck: Complexes) -> None:
        self.problem, channels, objective = problem, problem.channels, problem.criterion
        self.trace: Trace | None = trace_of(problem)
        self.reads = self.trace.reads if self.trace else frozenset[str]()
        users, counts = problem.users, problem.counts
        is_seen = self.trace or not is_built_in(problem.frame)  # a user's code never sees padding
        is_exact = is_seen or (users <= 2 and (counts or problem.has_tones))  # padding would cost too much
        self.count = users if is_exact else padded_count(users)
        counts = counts and (*counts, *[max(counts)] * (self.count - users))
        self.rows = sum(counts) if counts else self.count
        layout = None if problem.is_plain else layout_of(problem)
        names, frame = problem.user_names if self.trace else (), problem.frame
        self.form = Form(objective, tuple(problem.limits), names, layout, frame, counts, problem.has_tones)
        self._harvests = (objective.of_harvest and not objective.is_own) or bool(self.reads & _OF_HARVEST)
        caps = [limit.limit for limit in problem.limits if limit.sign < 0 < limit.limit]
        self.deepest_null = min(caps, default=math.inf) if self.reads & _AT_USERS else math.inf
        harvest = rectifiers = None
        uses_curves = objective is SUM_HARVEST or "harvested_power" in self.reads or problem.plans_harvest
        if problem.harvesters is not None and uses_curves:
            harvest = HarvestTable.of(problem.harvesters, problem.reach(), self.count - users)
        if problem.harvesters is not None and problem.rectifiers is not None:
            peaks = problem.reach() * PEAK * (channels.subcarriers if problem.has_tones else 1)
            instant: Any = HarvestTable.of(instant_curves(problem.harvesters), peaks, self.count - users)
            rectifiers = Rectifiers(instant, instant.threshold, self.padded(problem.rectifiers.is_shaped))
        bs_irs, dispersion = dispersion_of(problem, elements, stuck)
        receivers = jax.tree.map(self.padded, problem.receivers._replace(foreign_power=None, coloured=None))
        if (coloured := problem.receivers.coloured) is not None:
            coloured = self.padded_rows(self.padded_rows(coloured).swapaxes(1, 2)).swapaxes(1, 2)
        self.block = PaddedProblem(
            direct=self.padded_rows(channels.direct),
            bs_irs=bs_irs,
            irs_user=self.padded_rows(channels.irs_user),
            frozen=problem.frozen if self.trace else np.zeros(0, complex),
            elements=elements,
            surface=None if layout is None else arrays_of(problem, self.rows),
            receivers=receivers._replace(foreign_power=np.float64(0), coloured=coloured),
            harvest=harvest,
            min_sinr=self.padded(problem.min_sinr),
            max_power=np.float64(problem.max_power),
            probes=problem.probes,
            turns=self._turns() if frame.has_turns else None,
            rectifiers=rectifiers,
            dispersion=dispersion,
        )
        sizes = [function.size for function in self.trace.functions] if self.trace else []
        entries = sizes.pop(0) if objective.is_own else self.count if objective.per_user else 1
        self.limit_of_row = np.repeat(np.arange(len(sizes)), sizes)
        amplifiers = 0 if layout is None else layout.amplifiers
        loads = 1 + len(problem.probes) + amplifiers + bool(amplifiers)
        count, antennas = self.count, channels.antennas
        of_power = 1 + self.form.settings * loads if frame.is_divided else loads
        self.sizes = RowParts(entries, count, count, of_power, sum(sizes))
        self.budget_rows = 1 + loads * np.arange(self.form.settings) if frame.is_divided else np.zeros(1, int)
        beams = self.rows * bool(problem.decoding.any() and not frame.has_turns)
        energy_beams = self._energy_beams(count, True)
        band = channels.direct.shape[:-2]
        self.zeros = Variables(
            angles=np.zeros(len(elements.curve)),
            controls=np.zeros(0) if layout is None else self._first_controls(),
            own=np.zeros((*band, beams)),
            leaks=np.zeros((2, *band, beams, beams)),
            free=np.zeros((2, *band, beams if loads > 1 or "beams" in self.reads else 0, antennas)),
            energy=np.zeros((2, *band, energy_beams, antennas)),
            odds=np.zeros(count),
            phase_energy=np.zeros((2, *band, energy_beams * frame.has_energy_phase, antennas)),
            shares=np.zeros(frame.is_divided + frame.has_energy_phase + count * frame.has_turns),
        )

    def padded(self, values: Tensor) -> Tensor:
        """With rows of zeros for the users that are not there."""
        if len(values) == self.count:
            return values
        return np.concatenate([values, np.zeros((self.count - len(values), *values.shape[1:]), values.dtype)])

    def padded_rows(self, values: Complexes) -> Complexes:
        """The same, for the rows of a channel."""
        *band, rows, columns = values.shape
        if rows == self.rows:
            return values
        return np.concatenate([values, np.zeros((*band, self.rows - rows, columns), complex)], axis=-2)

    def parts(self, rows: Reals) -> RowParts[Reals]:
        """Views of an array that has an entry for each row."""
        ends = np.cumsum(self.sizes).tolist()
        return RowParts(*(rows[end - size : end] for size, end in zip(self.sizes, ends, strict=True)))

    def is_void(self, decoding: Flags) -> bool:
        """Whether no user counts in the objective, so that all answers are equal in it."""
        objective, weights = self.problem.criterion, self.problem.weights
        if objective.is_own or objective.minimised:
            return not self.sizes.objective
        counted = decoding if objective.of_rates else np.ones(len(decoding), bool)
        return not (counted * weights if objective.weighted else counted).any()

    def setting(self, request: Request, targets: Requirements, goal: int, floor: bool) -> Setting:
        """With scales of 1. Where there is a `floor`, the objective is a constraint beside the goal POWER."""
        problem, objective = self.problem, self.problem.criterion
        decoding, in_use = self.padded(targets.decoding), goal == OBJECTIVE or floor
        demand = self.padded(targets.demand) * (goal != SINR)
        has_target = decoding & (self.block.min_sinr > 0)
        kept = np.array([number not in targets.without for number in self.limit_of_row], bool)
        wants_least_power = goal == POWER or (goal == OBJECTIVE and objective.minimised)
        idle = wants_least_power and not (floor or has_target.any() or demand.any()) and self._allows_silence
        own_in_use = (kept.any() or (objective.is_own and in_use)) and not idle
        rated = (self.block.receivers.weights > 0) | (not objective.weighted)
        has_beam = has_target | (decoding & (own_in_use | (rated & (objective.of_rates and in_use))))
        harvests = self._harvests and (own_in_use or (in_use and not idle))
        wants_energy = (demand > 0) | bool(harvests or (own_in_use and self.reads & _OF_ENERGY))
        wants_energy &= np.arange(self.count) < problem.users

        weight, in_goal = np.zeros(sum(self.sizes)), np.zeros(sum(self.sizes), bool)
        weights = self.parts(weight)
        weights.objective[:] = in_use * (1.0 if objective.of_rates else WEIGHT_OF_A_RATIO)
        weights.sinr[:] = WEIGHT_OF_A_RATIO * has_target
        weights.rf_power[:] = WEIGHT_OF_A_RATIO * (demand > 0)
        weights.power[:], weights.limits[:] = BUDGET_WEIGHT, WEIGHT_OF_A_RATIO * kept
        weights.power[0] *= not problem.frame.is_divided  # the mean is within the budget if each phase is
        goals = self.parts(in_goal)
        if goal == POWER:
            weights.power[0], goals.power[0] = WEIGHT_OF_A_RATIO, True
        else:
            {OBJECTIVE: goals.objective, SINR: goals.sinr, SHARE: goals.rf_power}[goal][:] = True
        in_goal &= weight > 0

        margin = ~in_goal * min(max(30 * request.tolerance, 1e-6), MARGIN)
        least = np.full(len(weight), ROUNDING)
        # A user's limit must hold on the true harvester too, and one of 0 has no tolerance.
        self.parts(least).limits[:] = 0.0 if self.block.harvest is None else MARGIN / 3
        if self.block.harvest is not None:
            self.parts(margin).limits[:] = MARGIN
        if problem.plans_harvest:  # the same, and no last step makes these rows exact
            self.parts(margin).rf_power[:], self.parts(least).rf_power[:] = MARGIN, MARGIN / 3
            if problem.frame.has_turns:  # a rate then depends on the harvest
                self.parts(margin).sinr[:], self.parts(least).sinr[:] = MARGIN, MARGIN / 3
            margin *= ~in_goal
        if floor:
            self.parts(margin).objective[:], self.parts(least).objective[:] = -MARGIN, -2 * MARGIN
        may_split = not (request.split or problem.frame.is_divided)
        split = request.split * decoding if request.split else 1.0 * has_beam * (not problem.frame.has_turns)
        elements = self.block.elements
        return Setting(
            scale=np.ones(self.block.direct.shape[:-1]),
            decoding=decoding,
            **self._in_use(has_beam, wants_energy),
            free_split=has_beam & ((demand > 0) | harvests) & may_split,
            split=split,
            demand=demand,
            moving=~elements.is_stuck & (request.mode == CONTINUOUS),
            saves_power=np.bool_(wants_least_power),
            centre=np.float64(1.0),
            widths=np.ones(1 + len(problem.limits)),
            bounds=np.array([limit.limit for limit in problem.limits], float),
            weight=weight,
            margin=margin,
            least=least,
            in_goal=in_goal,
        )

    def _in_use(self, has_rate: Flags, wants_energy: Flags) -> dict[str, Flags]:
        """The beams and phases of a `Setting`, for these users."""
        frame, beams = self.problem.frame, np.arange(self.zeros.energy.shape[-2])
        has_beam, in_main, has_phase = has_rate, wants_energy, np.zeros(0, bool)
        if frame.has_turns:  # a turn lives on its harvest
            has_beam = np.zeros_like(has_rate)
            in_main, has_phase = wants_energy | has_rate, np.append(True, has_rate)
        elif frame.has_energy_phase:
            in_main, has_phase = wants_energy & ~has_rate, np.array([wants_energy.any(), True])
        before = beams < self._energy_beams(int(wants_energy.sum()), True)
        return {
            "has_beam": has_beam,
            "has_energy": beams < self._energy_beams(int(in_main.sum()), not has_beam.any()),
            "has_phase_energy": before[: self.zeros.phase_energy.shape[-2]],
            "has_phase": has_phase,
        }

    def _turns(self) -> Turns:
        """Silent ones stand in while the program is only compiled."""
        problem, spare = self.problem, self.count - self.problem.users
        turns = jax.tree.map(
            self.padded, problem.turns_of(problem._turns or [problem.silence()] * problem.users)
        )
        at_users = ("received_power", "rf_power", "harvested_power")
        padded: Turns = turns._replace(
            **{name: np.pad(getattr(turns, name), ((0, 0), (0, spare))) for name in at_users}
        )
        return padded

    def _first_controls(self) -> Reals:
        controls = np.concatenate([part.ravel() for part in self.problem.first_controls()])
        return np.tile(controls, self.form.settings)

    def _energy_beams(self, served: int, spare: bool) -> int:
        """Under n constraints the best rank is at most sqrt(n). A `spare` beam avoids local optima."""
        antennas = self.problem.channels.antennas
        if self.problem.has_tones:
            return min(served, 1)
        if served and "energy_covariance" in self.reads:
            return antennas
        others = min(len(self.problem.probes), 2 * antennas) + self.sizes.limits
        if served and self.problem.rectifiers is not None:  # the rank shapes the envelope
            return min(antennas, served + 1)
        return min(antennas, served, math.isqrt(served + others) + spare)

    @cached_property
    def _allows_silence(self) -> bool:
        silent = self.problem.measure(self.problem.silence())
        return all(limit.allows(limit.slack(silent)) for limit in self.problem.limits)
