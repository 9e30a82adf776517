"""Which variables and constraints a block has, and which of them are in force for each goal."""

import math
from functools import cached_property

import numpy as np

from ....physics.link import Flags, Tensor
from ....physics.power_limits import Sent, loads
from ....problem.block import Block
from ....problem.frames.frame import PhaseKind
from ....problem.objectives import SUM_HARVEST
from ...best_effort import Requirements
from ..engine import CONTINUOUS, MARGIN, OBJECTIVE, POWER, SINR, Request
from .constraints import (
    Constraint,
    DemandRows,
    MeanPowerRow,
    ObjectiveRows,
    PowerLimitRows,
    Purpose,
    TargetRows,
    Terms,
    UserLimitRows,
)
from .elements import Quantiser
from .form import Form, Setting
from .model import Formulation, Variables
from .padding import padded, padded_block, padded_streams
from .surface import SurfaceLayout
from .tracing import Trace, combines_itself, trace_of
from .variables.beams import Beams
from .variables.energy import EnergyBeams
from .variables.group import VariableGroup
from .variables.shares import TimeShares

_OF_HARVEST = {"rf_power", "harvested_power"}
_AT_USERS = {"received_power", "gain", "rf_power"}
_OF_ENERGY = _OF_HARVEST | {"received_power", "energy_covariance"}


class Setup:
    """What all solves of one block share.

    Attributes:
        trace: of the user's own functions, if it has any. They never see padding.
        count: the users, with the padding.
        limit_of_row: for each row of a user's limits, the limit's position.
        deepest_null: the fewest watts that one of those limits seems to allow at a user.
        zeros: variables of the right shapes, with the controls of a cold start.
    """

    def __init__(self, block: Block, quantiser: Quantiser) -> None:
        self.block, objective = block, block.objective
        self.trace: Trace | None = trace_of(block)
        self._reads = self.trace.reads if self.trace else frozenset[str]()
        is_seen = self.trace is not None or combines_itself(block.frame)
        streams = block.streams if is_seen else padded_streams(block)
        self.count = len(streams.antennas.counts)
        self.form = Form(
            objective=objective,
            limits=block.limits,
            view=block.view if is_seen else block.view._replace(user_names=()),
            layout=SurfaceLayout.of(block.surfaces, block.is_diagonal),
            frame=block.frame,
            streams=streams,
            is_scalar=block.is_scalar,
            has_tones=block.has_tones,
        )
        needs_harvest = objective is SUM_HARVEST or "harvested_power" in self._reads or block.plans_harvest
        self.padded = padded_block(block, streams, quantiser, needs_harvest, shows_reflection=is_seen)
        caps = [limit.limit for limit in block.limits if limit.sign < 0 < limit.limit]
        self.deepest_null = min(caps, default=math.inf) if self._reads & _AT_USERS else math.inf
        sizes = [function.size for function in self.trace.functions] if self.trace else []
        self._entries = sizes.pop(0) if objective.is_own else self.count if objective.per_user else 1
        self.limit_of_row = np.repeat(np.arange(len(sizes)), sizes)
        self.has_beams = bool(block.users.decoding.any()) and not block.frame.has_turns
        self.energy_beams = self._energy_beams(self.count, has_spare=True)
        self.model = Formulation(self.form, tuple(self._groups()), tuple(self._constraints()))
        controls = [] if block.is_diagonal else [part.ravel() for part in block.first_controls()]
        self.zeros = Variables(
            angles=np.zeros(len(quantiser.elements.curve)),
            controls=np.tile(np.concatenate([np.zeros(0), *controls]), self.form.phases),
            groups=tuple(group.zeros() for group in self.model.groups),
        )

    def _groups(self) -> list[VariableGroup]:
        """Where nobody has a beam, the work grows only in proportion to the users."""
        carriers, rows, antennas = self.padded.links.direct.shape
        leaves_span = len(self.padded.power_limits) > 1 or "beams" in self._reads
        groups: list[VariableGroup] = []
        for phase, kind in enumerate(self.form.frame.downlink):
            if kind.has_beams and self.has_beams:
                groups.append(Beams(phase, carriers, rows, rows if leaves_span else 0, antennas, self.count))
            groups.append(EnergyBeams(phase, carriers, self.energy_beams, antennas))
        if self.form.frame.is_divided:
            groups.append(TimeShares(self.form.phases, self.count if self.form.frame.has_turns else 0))
        return groups

    def _constraints(self) -> list[Constraint]:
        constraints: list[Constraint] = [
            ObjectiveRows("objective", self._entries),
            TargetRows("targets", self.count),
            DemandRows("demands", self.count, on_harvest=self.block.plans_harvest),
        ]
        if self.form.frame.is_divided:
            constraints.append(MeanPowerRow("mean power", 1))
        constraints += [
            PowerLimitRows(f"power {phase}", self._loads, phase) for phase in range(self.form.phases)
        ]
        through_table = self.padded.users.harvest is not None
        return [*constraints, UserLimitRows("limits", len(self.limit_of_row), through_table)]

    def for_all(self, values: Tensor) -> Tensor:
        """From an entry for each user of the block, with zeros for the padding."""
        return padded(values, self.count)

    def is_void(self, decoding: Flags) -> bool:
        """Whether no user counts in the objective, so that all answers are equal in it."""
        objective = self.block.objective
        if objective.is_own or objective.minimised:
            return not self._entries
        counted = decoding if objective.of_rates else np.ones(len(decoding), bool)
        return not (counted * self.block.users.weights if objective.weighted else counted).any()

    def setting(self, request: Request, targets: Requirements, goal: int, has_floor: bool) -> Setting:
        """With scales of 1. If it `has_floor`, the objective is a constraint beside the goal POWER."""
        block, frame = self.block, self.block.frame
        decoding = self.for_all(targets.decoding)
        demand = np.zeros(self.count) if goal == SINR else self.for_all(targets.demand)
        purpose = Purpose(
            goal=goal,
            has_floor=has_floor,
            margin=min(max(30 * request.tolerance, 1e-6), MARGIN),
            has_target=decoding & (self.padded.users.min_sinr > 0),
            has_demand=demand > 0,
            kept=np.array([number not in targets.without for number in self.limit_of_row], bool),
        )
        saves_power = goal == POWER or (goal == OBJECTIVE and block.objective.minimised)
        has_rate, harvests, wants_energy = self._who_is_served(purpose, decoding, saves_power)
        has_beam = np.zeros_like(has_rate) if frame.has_turns else has_rate
        needs_energy = [self._needs_energy(kind, has_rate, wants_energy) for kind in frame.downlink]
        has_energy = []
        for kind, needs in zip(frame.downlink, needs_energy, strict=True):
            count = self._energy_beams(int(needs.sum()), has_spare=not (kind.has_beams and has_beam.any()))
            has_energy.append(np.arange(self.energy_beams) < count)
        earlier = [
            kind.has_beams or needs.any()
            for kind, needs in zip(frame.downlink[:-1], needs_energy, strict=False)
        ]
        may_split = frame.phases[-1].has_splits and not request.split
        terms = self._terms(purpose)
        return Setting(
            scale=np.ones(self.padded.links.direct.shape[:2]),
            decoding=decoding,
            has_beam=has_beam,
            has_energy=tuple(has_energy),
            has_phase=np.array([*earlier, True, *(has_rate if frame.has_turns else ())]),
            free_split=has_beam & harvests & may_split,
            split=request.split * decoding if request.split else 1.0 * has_beam,
            demand=demand,
            moving=~self.padded.elements.is_stuck & (request.mode == CONTINUOUS),
            saves_power=np.bool_(saves_power),
            centre=np.float64(1.0),
            widths=np.ones(1 + len(block.limits)),
            bounds=np.array([limit.limit for limit in block.limits], float),
            **terms._asdict(),
        )

    def _who_is_served(
        self, purpose: Purpose, decoding: Flags, saves_power: bool
    ) -> tuple[Flags, Flags, Flags]:
        """(K,) each: who needs a rate, who needs to harvest, and who may gain from an energy signal."""
        objective, users = self.block.objective, self.padded.users
        has_needs = purpose.has_floor or purpose.has_target.any() or purpose.has_demand.any()
        if saves_power and not has_needs and self._allows_silence:
            return np.zeros(self.count, bool), np.zeros(self.count, bool), np.zeros(self.count, bool)
        uses_objective = purpose.goal == OBJECTIVE or purpose.has_floor
        uses_user_code = purpose.kept.any() or (objective.is_own and uses_objective)
        has_rate = purpose.has_target
        if uses_user_code:
            has_rate = has_rate | decoding
        elif uses_objective and objective.of_rates:
            has_rate = has_rate | (decoding & (users.weights > 0) if objective.weighted else decoding)
        counts_harvest = (objective.of_harvest and not objective.is_own) or bool(self._reads & _OF_HARVEST)
        harvests = purpose.has_demand | bool(counts_harvest and (uses_user_code or uses_objective))
        sees_energy = bool(uses_user_code and self._reads & _OF_ENERGY)
        is_real = np.arange(self.count) < self.block.user_count
        return has_rate, harvests, (harvests | sees_energy) & is_real

    def _needs_energy(self, kind: PhaseKind, has_rate: Flags, wants_energy: Flags) -> Flags:
        """(K,): for whom a phase of this kind sends an energy signal."""
        if self.form.frame.has_turns:  # a turn lives on its harvest
            return wants_energy | has_rate
        if kind.has_beams and not kind.has_splits:  # a decoder harvests nothing in it
            return wants_energy & ~has_rate
        return wants_energy

    def _terms(self, purpose: Purpose) -> Terms:
        """Of all rows."""
        rows, first = self.model.rows, 0
        weight, in_goal, margin, least = np.empty(rows), np.empty(rows, bool), np.empty(rows), np.empty(rows)
        for constraint in self.model.constraints:
            span, first = slice(first, first + constraint.size), first + constraint.size
            weight[span], in_goal[span], margin[span], least[span] = constraint.terms(self.form, purpose)
        in_goal &= weight > 0
        return Terms(weight, in_goal, margin * ~in_goal, least)

    def _energy_beams(self, served: int, has_spare: bool) -> int:
        """Under n constraints the best rank is at most sqrt(n). A spare beam avoids local optima."""
        antennas = self.block.links.antennas
        if self.block.has_tones:
            return min(served, 1)
        if served and "energy_covariance" in self._reads:
            return antennas
        if served and self.block.users.rectifiers is not None:  # the rank shapes the envelope
            return min(antennas, served + 1)
        others = min(self._probes, 2 * antennas) + len(self.limit_of_row)
        return min(antennas, served, math.isqrt(served + others) + has_spare)

    @cached_property
    def _probes(self) -> int:
        return len(self.block.probes)

    @cached_property
    def _loads(self) -> int:
        """How many entries the limits on power have."""
        antennas, amplifiers = self.block.links.antennas, len(self.block.surfaces.amplifiers)
        nothing = Sent(np.zeros((0, antennas)), np.zeros((antennas, antennas)), np.zeros(amplifiers))
        return len(loads(self.padded.power_limits, nothing))

    @cached_property
    def _allows_silence(self) -> bool:
        silent = self.block.measure(self.block.silence())
        return all(limit._allows(limit.slack(silent)) for limit in self.block.limits)
