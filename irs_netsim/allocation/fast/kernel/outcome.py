"""What an iterate achieves once it is made exact: within the budget, and with the best splits."""

import math

from ..engine import ALMOST, OBJECTIVE, SHARE, SINR, WEIGHT_OF_A_RATIO
from . import model as at
from .compiled import inner
from .model import VALUE, Model


@inner
def finish(model: Model) -> tuple[float, float, float, float, float]:
    """Set each user's split and RF power, after `forward`.

    A split is the largest that meets the demand, but never less than the SINR target needs. For the
    goal SHARE it is just that least one.

    Returns the merit, which is the goal's least row times its weight, or minus infinity if a
    constraint is broken; the factor on every power; and the least SINR over target, RF power over
    demand, and EE.
    """
    users, state, goal = len(model.channel), model.users, model.goal
    room = math.exp(model.rows[VALUE, 3 * users])
    factor = room if goal in (SINR, SHARE) else min(room, 1.0)
    sinr_share = rf_share = efficiency = math.inf
    for k in range(users):
        total, demand, split = factor * state[at.TOTAL, k], state[at.DEMAND, k], 0.0
        if k < model.decoders:
            signal, target = factor * state[at.SIGNAL, k], state[at.MIN_SINR, k]
            noise = factor * state[at.INTERFERENCE, k] + state[at.ANTENNA_NOISE, k]
            spare, needed = signal - target * noise, target * state[at.DECODER_NOISE, k]
            split = needed / spare if spare > needed and demand > 0 and goal != SINR else 1.0
            if goal != SHARE:
                split = max(split, 1 - demand / total - 2e-16)  # or a tiny demand is lost to rounding
            if model.fixed_odds >= 0:
                split = 1 / (1 + model.fixed_odds)
            sinr = split * signal / (split * noise + state[at.DECODER_NOISE, k])
            cost = factor * (state[at.COST, k] - state[at.CIRCUIT_POWER, k]) + state[at.CIRCUIT_POWER, k]
            efficiency = min(efficiency, math.log1p(sinr) / cost)
            if target > 0:
                sinr_share = min(sinr_share, sinr / target)
        state[at.SPLIT, k], state[at.RF_POWER, k] = split, (1 - split) * total
        if demand > 0:
            rf_share = min(rf_share, (1 - split) * total / demand)
    met = sinr_share >= ALMOST and rf_share >= ALMOST
    if goal == SINR:
        merit = sinr_share
    elif goal == SHARE:
        merit = rf_share * (sinr_share >= ALMOST)
    elif goal == OBJECTIVE:
        merit = efficiency * met
    else:
        merit = room / factor * (met and efficiency >= model.min_ee)
    return (
        math.log(merit) * (1.0 if goal == OBJECTIVE else WEIGHT_OF_A_RATIO),
        factor,
        sinr_share,
        rf_share,
        efficiency,
    )
