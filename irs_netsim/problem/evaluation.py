"""How good an answer to a problem is."""

import math
from dataclasses import dataclass

from ..display import fields_repr
from ..physics.link import Reals


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    """What an allocation achieves. Arrays are (users,), and a negative slack is a missed constraint.

    Attributes:
        value: of the problem's objective, in its own unit; NaN if no user counts in it.
        sinr: linear.
        rf_power: watts at the harvester.
        energy_efficiency: bit/s/Hz/W; NaN for a user that is not decoding.
        min_ee: the least of those; NaN if nobody decodes.
        transmit_power: watts.
        eirp: the most watts along any row of the problem's `steering`; NaN if it has none.
        sinr_slack: SINR less its target.
        rf_power_slack: RF watts less the demand.
        power_slack: unused watts of the budget.
        limit_slack: for each of the problem's `limits`, in the unit of its function.
        feasible: whether every constraint holds, to a relative 1e-6.
    """

    value: float = math.nan
    sinr: Reals
    rf_power: Reals
    energy_efficiency: Reals
    min_ee: float
    transmit_power: float
    eirp: float = math.nan
    sinr_slack: Reals
    rf_power_slack: Reals
    power_slack: float
    limit_slack: tuple[float, ...] = ()
    feasible: bool

    __repr__ = fields_repr
