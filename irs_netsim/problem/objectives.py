"""What a block is solved for. A new objective is a function of `Measures`, and a line in `OBJECTIVES`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, Mistake, suggest
from ..parameters import show
from ..physics import link
from ..physics.link import Tensor, namespace
from .measures import Measures
from .own_function import OwnFunction

Function = Callable[[Measures], Tensor]


@dataclass(frozen=True)
class Objective:
    """The least entry of `function` is maximised. An infinite entry is a user that does not count.

    Attributes:
        title: for an axis or a table.
        unit: of its value; empty if it is not known.
        per_user: true if its function gives an entry for each user, and not one number.
        minimised: true if less is better.
        of_rates: whether it counts the decoders' rates. If not, it is a power.
        of_harvest: whether it gains from more RF power than the demands.
        weighted: whether the users' weights count.
        selective: whether it may pay to leave some users out, so that several choices need a try.
    """

    name: str
    title: str
    unit: str
    function: Function
    per_user: bool = False
    minimised: bool = False
    of_rates: bool = True
    of_harvest: bool = False
    weighted: bool = True
    selective: bool = False

    @property
    def is_own(self) -> bool:
        """Whether it is a user's function, which may be negative or of any scale."""
        return isinstance(self.function, OwnFunction)

    def __reduce__(self) -> tuple[Any, ...]:
        """A built-in one is known by its identity, in a copy of a problem too."""
        if OBJECTIVES.get(self.name) is self:
            return objective_of, (self.name,)
        return Objective, tuple(vars(self).values())

    def least(self, measures: Measures) -> float:
        """Infinite if no user counts."""
        return float(np.asarray(self.function(measures)).min(initial=math.inf))

    def value(self, measures: Measures) -> float:
        """NaN if no user counts."""
        least = self.least(measures)
        return least if least < math.inf else math.nan


def efficiency(m: Measures) -> Tensor:
    """The energy efficiency of each user that decodes."""
    return namespace(m.rate).where(m.decoding, m.energy_efficiency, math.inf)


def max_harvest(m: Measures) -> Tensor:
    """RF power over its demand. If nobody has a demand, each counts as 1 W."""
    demands = m.min_rf_power + (m.min_rf_power.sum() == 0)
    return namespace(m.rate).where(demands > 0, link.ratio(m.rf_power, demands), math.inf)


def min_power(m: Measures) -> Tensor:
    return m.transmit_power


def sum_rate(m: Measures) -> Tensor:
    return (m.weights * m.rate).sum()


def max_min_rate(m: Measures) -> Tensor:
    """rate / weight, for each decoder that has a weight."""
    return namespace(m.rate).where(m.decoding * m.weights > 0, link.ratio(m.rate, m.weights), math.inf)


def proportional_fair(m: Measures) -> Tensor:
    """The product of rate^(weight / sum of the weights), over the decoders."""
    xp, weights = namespace(m.rate), m.decoding * m.weights
    mean = (xp.where(weights > 0, m.rate, 1.0) ** link.ratio(weights, weights.sum())).prod()
    return xp.where(weights.sum() > 0, mean, math.inf)


def total_efficiency(m: Measures) -> Tensor:
    """The weighted sum rate, over the transmit power and all users' circuit power."""
    return link.ratio(sum_rate(m), m.transmit_power + m.circuit_power.sum())


def sum_harvest(m: Measures) -> Tensor:
    return (m.weights * m.harvested_power).sum()


def _built_in(function: Function, title: str, unit: str, **traits: bool) -> Objective:
    return Objective(function.__name__, title, unit, function, **traits)


EFFICIENCY = _built_in(efficiency, "Least EE", "bit/s/Hz/W", per_user=True, weighted=False)
MAX_HARVEST = _built_in(
    max_harvest, "Least RF over demand", "1", per_user=True, of_rates=False, of_harvest=True, weighted=False
)
TOTAL_EFFICIENCY = _built_in(total_efficiency, "Total EE", "bit/s/Hz/W", selective=True)
SUM_HARVEST = _built_in(sum_harvest, "Sum harvest", "W", of_rates=False, of_harvest=True, selective=True)
OBJECTIVES = {
    objective.name: objective
    for objective in (
        EFFICIENCY,
        MAX_HARVEST,
        _built_in(min_power, "Transmit power", "W", minimised=True, of_rates=False, weighted=False),
        _built_in(sum_rate, "Sum rate", "bit/s/Hz", selective=True),
        _built_in(max_min_rate, "Least rate", "bit/s/Hz", per_user=True),
        _built_in(proportional_fair, "Geometric mean rate", "bit/s/Hz"),
        TOTAL_EFFICIENCY,
        SUM_HARVEST,
    )
}


class Description(NamedTuple):
    """How an objective is reported. If `zero_is_worst`, a block that misses a target counts as 0."""

    title: str
    unit: str
    zero_is_worst: bool

    @property
    def rule(self) -> str:
        """What a mean does with such a block, in words."""
        return "counts as 0" if self.zero_is_worst else "is left out"


def described(name: str) -> Description:
    """A name that is not one of ours is that of a user's function."""
    if name in OBJECTIVES:
        return Description(OBJECTIVES[name].title, OBJECTIVES[name].unit, not OBJECTIVES[name].minimised)
    return Description("Objective" if name == "<lambda>" else name, "", False)


class Unstated(str):
    """The name of the default objective, where nobody chose it."""


DEFAULT_OBJECTIVE = Unstated(EFFICIENCY.name)


def objective_of(given: object) -> Objective:
    """From a name, a scenario's table with a `name`, or a user's function of `Measures`."""
    if isinstance(given, str) and given in OBJECTIVES:
        return OBJECTIVES[given]
    if isinstance(given, Mapping):
        mistakes = [
            Mistake(
                str(key), "unknown key; an objective has only a name, and each user a weight", show(value)
            )
            for key, value in given.items()
            if key != "name"
        ]
        try:
            chosen = objective_of(given.get("name", DEFAULT_OBJECTIVE))
        except InputError as error:
            mistakes += error._under("name")
        if mistakes:
            raise InputError("invalid objective", mistakes)
        return chosen
    if callable(given):
        own = OwnFunction(given, "objective")
        name = f"own {own.name}" if own.name in OBJECTIVES else own.name  # a result knows only the name
        return Objective(name, described(name).title, "", own, of_harvest=True, selective=True)
    if not isinstance(given, str):
        raise InputError(f"the objective is {show(given)}; expected a name, or a function of the Measures")
    if given.lower() not in OBJECTIVES:
        raise InputError(f"unknown objective {given!r}; {suggest(given, OBJECTIVES)}")
    return OBJECTIVES[given.lower()]
