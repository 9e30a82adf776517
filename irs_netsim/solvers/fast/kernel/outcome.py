"""What an iterate achieves once it is made exact: within the budget, and with the best splits."""

import math

from ..engine import ALMOST, OBJECTIVE, POWER, SHARE, SINR, WEIGHT_OF_A_RATIO
from . import model as at
from .compiled import inner
from .model import TINY, VALUE, Model


@inner
def finish(model: Model) -> tuple[float, float, float, float, float, float]:
    """Set each user's split and RF power, after `forward`.

    A split is the largest that meets the demand, but never less than the SINR target needs. For the
    goal SHARE it is just that least one.

    Returns the merit, which is the goal's least row times its weight, or minus infinity if a
    constraint is broken; the factor on every power; the least SINR over target, and RF power over
    demand; the objective, with the sign at which more is better; and the least rate in nats.
    """
    users, state, goal = len(model.channel), model.users, model.goal
    room = math.exp(model.rows[VALUE, 3 * users])
    factor = min(room, 1.0) if goal == POWER or (goal == OBJECTIVE and model.per_watt) else room
    if goal == POWER and model.objective == at.NO_RATE:
        factor = min(room, _least_factor(model) * (1 + 1e-12))
    sinr_share = rf_share = least_term = least_rate = math.inf
    terms = 0.0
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
            rate = math.log1p(sinr)
            term, least_rate = state[at.WORTH, k] * rate / cost, min(least_rate, rate)
            terms, least_term = terms + term, min(least_term, term if state[at.WORTH, k] > 0 else math.inf)
            if target > 0:
                sinr_share = min(sinr_share, sinr / target)
        state[at.SPLIT, k], state[at.RF_POWER, k] = split, (1 - split) * total
        if demand > 0:
            rf_share = min(rf_share, (1 - split) * total / demand)
    met, has_rates = sinr_share >= ALMOST and rf_share >= ALMOST, model.objective != at.NO_RATE
    value = terms if model.objective == at.SUM_RATE else least_term if has_rates else -factor / room
    if goal == SINR:
        merit = sinr_share
    elif goal == SHARE:
        merit = rf_share * (sinr_share >= ALMOST)
    elif goal == OBJECTIVE:
        merit = value * met
    else:
        merit = room / factor * (met and (value >= model.floor or not has_rates))
    weight = 1.0 if goal == OBJECTIVE else WEIGHT_OF_A_RATIO
    return math.log(merit) * weight, factor, sinr_share, rf_share, value, least_rate


@inner
def _least_factor(model: Model) -> float:
    """On every power, at which all targets are met; as `link.Reception.least_scale`."""
    state, factor = model.users, TINY
    for k in range(len(model.channel)):
        harvest, antenna, decoder = state[at.DEMAND, k] / state[at.TOTAL, k], 0.0, 0.0
        if k < model.decoders:
            margin = max(state[at.SIGNAL, k] - state[at.MIN_SINR, k] * state[at.INTERFERENCE, k], TINY)
            antenna = state[at.MIN_SINR, k] * state[at.ANTENNA_NOISE, k] / margin
            decoder = state[at.MIN_SINR, k] * state[at.DECODER_NOISE, k] / margin
        if k < model.decoders and model.fixed_odds >= 0:
            odds = model.fixed_odds
            needed = max(antenna + decoder * (1 + odds), harvest * (1 + 1 / odds) if harvest else 0.0)
        else:
            gap = antenna - harvest  # this form loses nothing where the decoder's part is small
            spread = math.sqrt(gap * gap + decoder * (decoder + 2 * (antenna + harvest)))
            needed = (antenna + decoder + harvest + spread) / 2
        factor = max(factor, needed)
    return factor
