"""How good an answer to a problem is."""

import math
from dataclasses import dataclass

import numpy as np

from ..display import fields_repr
from ..physics import link
from ..physics.harvesters import Harvesters, rf_needed
from ..physics.link import Complexes, Reals
from .allocation import Allocation
from .block import Block
from .measures import Measures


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


def evaluate(block: Block, allocation: Allocation, steering: Complexes | None = None) -> Evaluation:
    """Judge `allocation` by the block's targets and limits. `steering` has the directions of the EIRP."""
    found, users = block.measure(allocation), block.users
    target, steady = users.min_sinr * users.decoding, steady_rf_power(block, found)
    missed = link.falls_short(found.sinr, target) | link.falls_short(steady, users.min_rf_power)
    slacks = tuple(limit.slack(found) for limit in block.limits)
    keeps_limits = all(limit._allows(slack) for limit, slack in zip(block.limits, slacks, strict=True))
    efficiency = np.where(users.decoding, found.energy_efficiency, np.nan)
    power = float(found.transmit_power)
    return Evaluation(
        value=block.objective.value(found),
        sinr=found.sinr,
        rf_power=found.rf_power,
        energy_efficiency=efficiency,
        min_ee=float(np.fmin.reduce(efficiency, initial=np.nan)),
        transmit_power=power,
        eirp=math.nan if steering is None else _largest_eirp(steering, allocation),
        sinr_slack=found.sinr - target,
        rf_power_slack=steady - users.min_rf_power,
        power_slack=block.max_power - power,
        limit_slack=slacks,
        feasible=keeps_limits and not missed.any() and not block.excess(allocation),
    )


def steady_rf_power(block: Block, found: Measures) -> Reals:
    """(users,): the RF watts that would give the same harvest if they came all the time."""
    users = block.users
    if not (block.plans_harvest and isinstance(users.harvest, Harvesters)):
        return np.asarray(found.rf_power)
    steady = np.array(list(map(rf_needed, users.harvest, found.harvested_power.tolist())))
    is_met = found.harvested_power >= users.harvested(users.min_rf_power)
    # On a flat part of the curve, less RF power than the demand's is no miss.
    return np.asarray(np.maximum(steady, is_met * users.min_rf_power))


def _largest_eirp(steering: Complexes, allocation: Allocation) -> float:
    each = (link.received_power(steering, one.beams, one.energy_covariance) for one in allocation.phases)
    return max(float(watts.max()) for watts in each)
