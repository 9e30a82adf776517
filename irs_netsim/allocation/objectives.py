"""What a block is solved for. A new objective is a function of `Measures`, and a line in `OBJECTIVES`."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, suggest
from ..physics.link import Tensor, namespace
from .measures import Measures


@dataclass(frozen=True)
class Objective:
    """The least entry of `function` is maximised. An infinite entry is a user that does not count.

    Attributes:
        title: for an axis or a table.
        unit: of its value.
    """

    name: str
    title: str
    unit: str
    function: Callable[[Measures], Tensor]

    def value(self, measures: Measures) -> float:
        """NaN if no user counts."""
        least = float(np.min(self.function(measures), initial=math.inf))
        return least if least < math.inf else math.nan


def efficiency(m: Measures) -> Tensor:
    """The energy efficiency of each user that decodes."""
    return namespace(m.rate).where(m.decoding, m.energy_efficiency, math.inf)


def max_harvest(m: Measures) -> Tensor:
    """RF power over its demand. If nobody has a demand, each counts as 1 W."""
    xp, demands = namespace(m.rate), m.min_rf_power + (m.min_rf_power.sum() == 0)
    return xp.where(demands > 0, m.rf_power / xp.where(demands > 0, demands, 1.0), math.inf)


EFFICIENCY = Objective("efficiency", "Least EE", "bit/s/Hz/W", efficiency)
MAX_HARVEST = Objective("max_harvest", "Least RF power over demand", "1", max_harvest)
OBJECTIVES = {objective.name: objective for objective in (EFFICIENCY, MAX_HARVEST)}


def objective_of(given: object) -> Objective:
    """The objective with this name."""
    if str(given).lower() not in OBJECTIVES:
        raise InputError(f"unknown objective {given!r}; {suggest(given, OBJECTIVES)}")
    return OBJECTIVES[str(given).lower()]
