"""Scaling a problem, and where its descent starts."""

import math

from ....physics.link import Reals
from ..engine import (
    BUDGET_WEIGHT,
    CROWDED_GAIN,
    ENERGY_SHARE,
    FIRST_PENALTY,
    FIRST_SHARE,
    FIRST_TOLERANCE,
    LARGEST_GAIN,
    LARGEST_WARM_PENALTY,
    LEAST_AIM,
    OBJECTIVE,
    REVIVED,
    SHARE,
    SIMILAR,
    SINR,
    STRONG_ENERGY_SHARE,
    WARM_PENALTY_SHARE,
    WARM_TOLERANCE,
    WEIGHT_OF_A_RATIO,
    Request,
)
from . import model as at
from .compiled import inner
from .lagrangian import first_energy, first_odds, forward, steer
from .matrices import multiply, products, row_distance, row_power, scale_row
from .model import (
    GOALS,
    IN_GOAL,
    MULTIPLIER,
    PENALTY,
    TINY,
    UPDATED,
    VALUE,
    VIOLATION,
    WEIGHT,
    Cascade,
    Iterate,
    Model,
)


@inner
def begin(
    cascade: Cascade, model: Model, request: Request, start: Iterate, variables: Reals
) -> tuple[float, float]:
    """Scale the problem, and set the multipliers and all variables but the angles.

    Returns how far the channel is from that of `start`, which is infinite unless its beams were
    taken, and the tolerance for the first round.
    """
    rows, change = model.rows, _change(model, start)
    resumed = change < math.inf
    _scale(cascade, model, start.scales, resumed)
    _weigh_rows(model)
    if resumed:
        for index in range(len(start.variables)):
            variables[model.first_aim + index] = start.variables[index]
        if start.is_earlier and model.objective == at.SUM_RATE:
            _bring_everyone_back(model, variables)
        if start.goal == model.goal:
            for row in range(rows.shape[1]):
                rows[MULTIPLIER, row] = start.rows[MULTIPLIER, row] * (rows[WEIGHT, row] > 0)
                penalty = WARM_PENALTY_SHARE * start.rows[PENALTY, row]
                rows[PENALTY, row] = min(max(penalty, FIRST_PENALTY), LARGEST_WARM_PENALTY)
            return change, WARM_TOLERANCE * request.tolerance
        if start.goal == SINR:
            _add_energy(model, variables, 1e-3)
    else:
        energy_share = 0.0
        if len(model.beams) > model.decoders:
            energy_share = STRONG_ENERGY_SHARE if request.start_odds else ENERGY_SHARE
        _add_energy(model, variables, _start_aims(model, variables, energy_share))
    forward(model, variables)
    _start_splits(model, variables, 0.0 if resumed else request.start_odds, 0.98 if resumed else 0.3)
    return change, max(FIRST_TOLERANCE, request.tolerance)


@inner
def _change(model: Model, start: Iterate) -> float:
    """The root mean square of the relative change of the channels; infinite if `start` does not fit."""
    users, squares = len(model.channel), 0.0
    if (
        len(start.scales) != users
        or len(start.variables) != first_odds(model) + model.decoders - model.first_aim
    ):
        return math.inf
    for k in range(users):
        square = row_distance(model.channel, start.channel, k) / (row_power(start.channel, k) + TINY)
        squares += square / users if square <= SIMILAR**2 else math.inf
    return math.sqrt(squares)


@inner
def _scale(cascade: Cascade, model: Model, scales: Reals, resumed: bool) -> None:
    """Scale each user's channel so that the identity in H H^H + I stands for its noise.

    A user that is not served needs no null, so its row gets a norm of 1.
    """
    state, largest = model.users, LARGEST_GAIN if _served(model) <= model.antennas else CROWDED_GAIN
    for k in range(len(model.channel)):
        gain = max(row_power(model.channel, k), 1e-60)
        snr = gain / (state[at.ANTENNA_NOISE, k] + state[at.DECODER_NOISE, k])
        scaled_gain = min(max(snr, 1.0), largest) if state[at.SERVED, k] else 1.0
        scale = state[at.SCALE, k] = scales[k] if resumed else math.sqrt(scaled_gain / gain)
        scale_row(cascade.direct, cascade.direct, k, scale)
        scale_row(cascade.irs_user, cascade.irs_user, k, scale)
        scale_row(model.channel, model.channel, k, scale)
        state[at.ANTENNA_NOISE, k] *= scale * scale
        state[at.DECODER_NOISE, k] *= scale * scale
        state[at.DEMAND, k] *= scale * scale


@inner
def _weigh_rows(model: Model) -> None:
    """Put rows in force, and share the multipliers equally among those of the goal."""
    users, state, rows, goal = len(model.channel), model.users, model.rows, model.goal
    is_sum, has_rates = model.objective == at.SUM_RATE, model.objective != at.NO_RATE
    for k in range(users):
        decodes = k < model.decoders
        _put(rows, k, goal, at.OF_TERMS, decodes and has_rates and not is_sum and state[at.WORTH, k] > 0)
        _put(rows, users + k, goal, at.OF_SINR, decodes and state[at.MIN_SINR, k] > 0)
        _put(rows, 2 * users + k, goal, at.OF_RF_POWER, state[at.DEMAND, k] > 0)
    _put(rows, 3 * users, goal, at.OF_BUDGET, True)
    _put(rows, 3 * users + 1, goal, at.OF_TERMS, is_sum)
    count = 0.0
    for row in range(rows.shape[1]):
        count += rows[IN_GOAL, row]
    for row in range(rows.shape[1]):
        rows[PENALTY, row], rows[VIOLATION, row] = FIRST_PENALTY, math.inf
        rows[MULTIPLIER, row] = 1 / count if rows[IN_GOAL, row] else 0.0
    if goal in (SINR, SHARE):
        rows[MULTIPLIER, 3 * users] = WEIGHT_OF_A_RATIO / BUDGET_WEIGHT  # both are proportional to power


@inner
def _put(rows: Reals, row: int, goal: int, kind: int, applies: bool) -> None:
    rows[WEIGHT, row] = GOALS[goal, kind] * applies
    rows[IN_GOAL, row] = rows[WEIGHT, row] > 0 and GOALS[goal, at.MAXIMISED] == kind


@inner
def _served(model: Model) -> float:
    """How many get a beam at a cold start."""
    count = 0.0
    for k in range(model.decoders):
        count += model.users[at.SERVED, k]
    return count


@inner
def _bring_everyone_back(model: Model, variables: Reals) -> None:
    """An aim that has vanished has no gradient, and the channels have changed since."""
    steer(model.channel, model.wide_channel, model.factors, model.wide_steering, model.steering)
    for k in range(model.decoders):
        own = model.first_aim + 2 * (len(model.channel) + 1) * k
        least = LEAST_AIM**2 / (model.decoders * max(row_power(model.steering, k), 1e-30))
        variables[own] = max(variables[own], math.log(least) / 2)


@inner
def _start_aims(model: Model, variables: Reals, energy_share: float) -> float:
    """Regularised zero-forcing with equal powers. Returns the power that is left for energy beams."""
    users, state, spent = len(model.channel), model.users, 0.0
    if model.decoders == 0:
        return 1.0
    steer(model.channel, model.wide_channel, model.factors, model.wide_steering, model.steering)
    share = FIRST_SHARE / max(_served(model), 1.0)
    for k in range(model.decoders):
        unit_power, power = max(row_power(model.steering, k), 1e-30), share if state[at.SERVED, k] else 1e-30
        if model.goal == OBJECTIVE and model.objective == at.EFFICIENCY:
            # Whatever the budget, the best EE is near the circuit power, or what the targets need.
            noise = state[at.ANTENNA_NOISE, k] + state[at.DECODER_NOISE, k]
            needed = 2 * (state[at.MIN_SINR, k] * noise + state[at.DEMAND, k])
            power = min(power, max(state[at.CIRCUIT_POWER, k], needed * unit_power))
        spent += power
        own = model.first_aim + 2 * (users + 1) * k
        variables[own] = math.log(power * (1 - energy_share) / unit_power) / 2
    return spent * energy_share


@inner
def _add_energy(model: Model, variables: Reals, power: float) -> None:
    """Add energy beams of about this power. They have no pattern, so that no user lies in a null."""
    first, count = first_energy(model), first_odds(model) - first_energy(model)
    for index in range(count):
        variables[first + index] += math.sqrt(2 * power / count) * math.cos(index * index + 1.0)


@inner
def _start_splits(model: Model, variables: Reals, start_odds: float, most_harvested: float) -> None:
    """Splits that about meet the demands, after `forward`, and multipliers at which they would be best.

    Without those multipliers the first round would ignore the demands, and the energy beams would vanish.
    """
    users, state, rows = len(model.channel), model.users, model.rows
    for k in range(model.decoders):
        harvested_share = min(max(state[at.DEMAND, k] / state[at.TOTAL, k], 1e-12), most_harvested)
        odds = start_odds if start_odds else harvested_share / (1 - harvested_share)
        variables[first_odds(model) + k] = math.log(odds)
        if model.goal == OBJECTIVE and state[at.DEMAND, k] > 0:
            price = odds / (2 * (1 + state[at.RATE, k]) * model.decoders)
            rows[MULTIPLIER, 2 * users + k] = price / WEIGHT_OF_A_RATIO
    if model.goal == OBJECTIVE:
        least = 0.02 if model.objective == at.EFFICIENCY else 0.1  # rates alone always use the budget
        rows[MULTIPLIER, 3 * users] = (0.1 if start_odds else least) / BUDGET_WEIGHT


@inner
def revive(model: Model, variables: Reals, on_energy_power: float) -> bool:
    """Lift a vanishing energy beam if it would pay, after `reverse`. At zero its gradient vanishes.

    The best direction is the top eigenvector of sum(price[k] H[k]^H H[k]), found by power iteration.
    """
    users, rows = len(model.channel), model.rows
    energy_power, lifted = 0.0, REVIVED * math.exp(-rows[VALUE, 3 * users])
    for j in range(model.decoders, len(model.beams)):
        energy_power += row_power(model.beams, j)
    if model.decoders == len(model.beams) or energy_power > 0.1 * lifted:
        return False
    direction, amplitudes, gain = model.on_beams[:1], model.on_received[:1], 0.0
    for k in range(users):
        amplitudes[0, 0, k], amplitudes[0, 1, k] = math.cos(k * k), math.sin(k * k)
    for _ in range(6):
        for k in range(users):
            price = rows[UPDATED, 2 * users + k] * rows[WEIGHT, 2 * users + k] / model.users[at.TOTAL, k]
            amplitudes[0, 0, k] *= price
            amplitudes[0, 1, k] *= price
        multiply(direction, amplitudes, model.channel, False)
        gain = math.sqrt(row_power(direction, 0))
        scale_row(direction, direction, 0, 1 / (gain + TINY))
        products(amplitudes, direction, model.channel)
    if not gain > on_energy_power:
        return False
    for m in range(model.antennas):
        for part in range(2):
            variables[first_energy(model) + 2 * m + part] = math.sqrt(lifted) * direction[0, part, m]
    return True
