"""The rows that a solve maximises or keeps. Each kind brings its scale and its first multipliers.

A row is a logarithm that is 0 at its limit, or a user's function on a like scale.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ....physics import link
from ....physics.link import Flags, Reals, Tensor
from ....problem.measures import Measures
from ..engine import BUDGET_WEIGHT, MARGIN, OBJECTIVE, POWER, SHARE, SINR, WEIGHT_OF_A_RATIO
from .form import TINY, Form, Measured, PaddedBlock, Setting, loads_of, objective_entries

FAR = 1e3  # a row so far from its limit that it has no say, or that nothing can be worse
ROUNDING = -1e-9  # a row at its limit may be this far out


class Terms(NamedTuple):
    """How a solve treats some rows. Each is one value for all, or (rows,).

    Attributes:
        weight: 0 for a row that is not in force.
        in_goal: the least of these rows is maximised, and the others are constraints.
        margin: how far inside its limit a constraint is aimed.
        least: the value from which a constraint counts as met.
    """

    weight: Tensor
    in_goal: Tensor
    margin: Tensor
    least: Tensor = ROUNDING


class Purpose(NamedTuple):
    """What one solve is for.

    Attributes:
        has_floor: whether the objective is a constraint, beside the goal POWER.
        margin: the usual one, for the solve's tolerance.
        has_target: (K,), who has an SINR target in force.
        has_demand: (K,), likewise.
        kept: for each row of a user's limits, whether it is in force.
    """

    goal: int
    has_floor: bool
    margin: float
    has_target: Flags
    has_demand: Flags
    kept: Flags


class Opening(NamedTuple):
    """The start of a descent. `odds` is harvested over decoded power, (K,); `asked_odds` a start's own."""

    goal: int
    setting: Setting
    odds: Reals
    asked_odds: float


class RowInputs(NamedTuple):
    """All that a row is a function of. `whole` has the measures of the whole block."""

    form: Form
    block: PaddedBlock
    setting: Setting
    measured: Measured
    whole: Measures


@dataclass(frozen=True)
class Constraint(ABC):
    """`size` rows, which are found by their `name`."""

    name: str
    size: int

    @abstractmethod
    def rows(self, inputs: RowInputs) -> Tensor:
        """(size,), in force or not."""

    @abstractmethod
    def terms(self, form: Form, purpose: Purpose) -> Terms: ...

    def first_multipliers(self, form: Form, opening: Opening, in_goal: Flags) -> Reals:
        """(size,), at which the start would about be best. Those of the goal sum to 1."""
        return _normalised(in_goal)


@dataclass(frozen=True)
class ObjectiveRows(Constraint):
    """Each entry of the objective, over its `centre`."""

    def rows(self, inputs: RowInputs) -> Tensor:
        objective, setting = inputs.form.objective, inputs.setting
        entries = objective_entries(inputs.form, inputs.whole)
        if objective.is_own:
            return _bounded(_arcsinh((entries - setting.centre) / setting.widths[0]))
        logarithms = jnp.log(entries / setting.centre + TINY)
        return _bounded(-logarithms if objective.minimised else logarithms)

    def terms(self, form: Form, purpose: Purpose) -> Terms:
        weight = 1.0 if form.objective.of_rates else WEIGHT_OF_A_RATIO
        if purpose.has_floor:
            return Terms(weight, False, -MARGIN, -2 * MARGIN)
        is_goal = purpose.goal == OBJECTIVE
        return Terms(weight if is_goal else 0.0, is_goal, purpose.margin)

    def first_multipliers(self, form: Form, opening: Opening, in_goal: Flags) -> Reals:
        setting = opening.setting
        if opening.goal != OBJECTIVE or not form.objective.per_user:
            return _normalised(in_goal)
        if not form.objective.of_rates:
            return _normalised(setting.demand > 0)
        return _normalised(setting.has_phase[form.phases :] if form.frame.has_turns else setting.has_beam)


@dataclass(frozen=True)
class TargetRows(Constraint):
    """Each user's SINR over its target."""

    def rows(self, inputs: RowInputs) -> Tensor:
        return jnp.log(link.ratio(inputs.whole.sinr, inputs.block.users.min_sinr) + TINY)

    def terms(self, form: Form, purpose: Purpose) -> Terms:
        terms = Terms(WEIGHT_OF_A_RATIO * purpose.has_target, purpose.goal == SINR, purpose.margin)
        return _for_a_table(terms) if form.frame.has_turns else terms  # a turn's rate depends on the harvest


@dataclass(frozen=True)
class DemandRows(Constraint):
    """Each user's RF power over its demand; or, `on_harvest`, its harvest over that of its demand."""

    on_harvest: bool

    def rows(self, inputs: RowInputs) -> Tensor:
        delivered, demand = inputs.whole.rf_power, inputs.setting.demand
        if self.on_harvest:
            delivered, demand = inputs.whole.harvested_power, inputs.block.users.harvested(demand)
        return jnp.log(link.ratio(delivered, demand) + TINY)

    def terms(self, form: Form, purpose: Purpose) -> Terms:
        terms = Terms(WEIGHT_OF_A_RATIO * purpose.has_demand, purpose.goal == SHARE, purpose.margin)
        return _for_a_table(terms) if self.on_harvest else terms

    def first_multipliers(self, form: Form, opening: Opening, in_goal: Flags) -> Reals:
        """Without them the first round would ignore the demands, and the energy beams would vanish."""
        if opening.goal != OBJECTIVE or not form.objective.of_rates:
            return _normalised(in_goal)
        setting = opening.setting
        price = opening.odds / (8 * max(setting.has_beam.sum(), 1))
        if not opening.asked_odds:  # a start's own odds are there to set the price high
            price = np.minimum(price, 0.3)
        return np.asarray(setting.free_split * (setting.demand > 0) * price / WEIGHT_OF_A_RATIO)


@dataclass(frozen=True)
class MeanPowerRow(Constraint):
    """The budget over the mean power of several phases. It is only a goal: each phase keeps the budget."""

    def rows(self, inputs: RowInputs) -> Tensor:
        return -jnp.log(inputs.whole.transmit_power[None] / inputs.block.max_power + TINY)

    def terms(self, form: Form, purpose: Purpose) -> Terms:
        is_goal = purpose.goal == POWER
        return Terms(WEIGHT_OF_A_RATIO if is_goal else 0.0, is_goal, purpose.margin)


@dataclass(frozen=True)
class PowerLimitRows(Constraint):
    """Each limit on power over its use, in one `phase`. With no other, the budget's row is POWER."""

    phase: int

    def rows(self, inputs: RowInputs) -> Tensor:
        return -jnp.log(loads_of(inputs.block, inputs.measured.phases[self.phase]) + TINY)

    def terms(self, form: Form, purpose: Purpose) -> Terms:
        in_goal = np.zeros(self.size, bool)
        in_goal[0] = purpose.goal == POWER and not form.frame.is_divided
        return Terms(np.where(in_goal, WEIGHT_OF_A_RATIO, BUDGET_WEIGHT), in_goal, purpose.margin)

    def first_multipliers(self, form: Form, opening: Opening, in_goal: Flags) -> Reals:
        multipliers, for_objective = _normalised(in_goal), opening.goal == OBJECTIVE
        saves_power = opening.goal == POWER or (for_objective and form.objective.minimised)
        if for_objective and form.objective.of_rates:
            multipliers[0] = (0.1 if opening.asked_odds else 0.05) / BUDGET_WEIGHT
        elif not saves_power:
            multipliers[0] = WEIGHT_OF_A_RATIO / BUDGET_WEIGHT  # the goal is proportional to the power
        return multipliers


@dataclass(frozen=True)
class UserLimitRows(Constraint):
    """The entries of a user's own limits, one after another. They may see the harvest `through_table`."""

    through_table: bool

    def rows(self, inputs: RowInputs) -> Tensor:
        setting, rows = inputs.setting, [jnp.zeros(0)]
        for limit, bound, width in zip(inputs.form.limits, setting.bounds, setting.widths[1:], strict=True):
            rows.append(
                limit.sign * (_arcsinh(limit._own_function(inputs.whole) / width) - _arcsinh(bound / width))
            )
        return _bounded(jnp.concatenate(rows))

    def terms(self, form: Form, purpose: Purpose) -> Terms:
        terms = Terms(
            WEIGHT_OF_A_RATIO * purpose.kept, False, purpose.margin, 0.0
        )  # a limit of 0 has no tolerance
        return _for_a_table(terms) if self.through_table else terms


def _for_a_table(terms: Terms) -> Terms:
    """With margins that cover the error of a harvester's table. No last step makes such rows exact."""
    return terms._replace(margin=MARGIN, least=MARGIN / 3)


def _normalised(flags: Flags) -> Reals:
    return np.asarray(flags / max(flags.sum(), 1))


def _arcsinh(values: Tensor) -> Tensor:
    """Like a logarithm far from 0, on either side, and straight through 0."""
    size = jnp.abs(values)
    return jnp.where(values < 0, -1.0, 1.0) * jnp.log(size + jnp.sqrt(size**2 + 1))


def _bounded(rows: Tensor) -> Tensor:
    return jnp.where(jnp.isfinite(rows), rows, jnp.where(rows > 0, FAR, -FAR))
