"""Scaling a problem, and where its descent starts."""

import math

from ....physics.link import Reals
from ..engine import (
    CROWDED_GAIN,
    FIRST_PENALTY,
    FIRST_TOLERANCE,
    LARGEST_GAIN,
    OBJECTIVE,
    POWER,
    SHARE,
    SIMILAR,
    SINR,
    WEIGHT_OF_A_RATIO,
    Request,
)
from . import model as at
from .compiled import inner
from .lagrangian import first_energy, first_odds, forward, steer
from .matrices import multiply, products, row_distance, row_power, scale_row
from .model import (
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

BUDGET_WEIGHT = 0.7
REVIVED = 0.02  # the share of the power that a vanishing energy beam is lifted to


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
        if start.goal == model.goal:
            for row in range(rows.shape[1]):
                rows[MULTIPLIER, row] = start.rows[MULTIPLIER, row] * (rows[WEIGHT, row] > 0)
                rows[PENALTY, row] = min(max(0.7 * start.rows[PENALTY, row], FIRST_PENALTY), 30.0)
            return change, 20 * request.tolerance
        if start.goal == SINR:
            _add_energy(model, variables, 1e-3)
    else:
        energy_share = 0.0 if len(model.beams) == model.decoders else 0.6 if request.start_odds else 0.05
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

    A user that only harvests needs no null, so its row gets a norm of 1.
    """
    state, largest = model.users, LARGEST_GAIN if model.decoders <= model.antennas else CROWDED_GAIN
    for k in range(len(model.channel)):
        gain = max(row_power(model.channel, k), 1e-60)
        snr = gain / (state[at.ANTENNA_NOISE, k] + state[at.DECODER_NOISE, k])
        scaled_gain = min(max(snr, 1.0), largest) if k < model.decoders else 1.0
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
    for k in range(users):
        if k < model.decoders:
            _put(rows, k, 1.0 * (goal in (OBJECTIVE, POWER)), goal == OBJECTIVE)
            _put(rows, users + k, WEIGHT_OF_A_RATIO * (state[at.MIN_SINR, k] > 0), goal == SINR)
        _put(
            rows, 2 * users + k, WEIGHT_OF_A_RATIO * (state[at.DEMAND, k] > 0 and goal != SINR), goal == SHARE
        )
    _put(rows, 3 * users, WEIGHT_OF_A_RATIO if goal == POWER else BUDGET_WEIGHT, goal == POWER)
    count = 0.0
    for row in range(rows.shape[1]):
        count += rows[IN_GOAL, row]
    for row in range(rows.shape[1]):
        rows[PENALTY, row], rows[VIOLATION, row] = FIRST_PENALTY, math.inf
        rows[MULTIPLIER, row] = 1 / count if rows[IN_GOAL, row] else 0.0
    if goal in (SINR, SHARE):
        rows[MULTIPLIER, 3 * users] = WEIGHT_OF_A_RATIO / BUDGET_WEIGHT  # both are proportional to power


@inner
def _put(rows: Reals, row: int, weight: float, in_goal: bool) -> None:
    rows[WEIGHT, row], rows[IN_GOAL, row] = weight, in_goal and weight > 0


@inner
def _start_aims(model: Model, variables: Reals, energy_share: float) -> float:
    """Regularised zero-forcing with equal powers. Returns the power that is left for energy beams."""
    users, state, spent = len(model.channel), model.users, 0.0
    if model.decoders == 0:
        return 1.0
    steer(model.channel, model.factors, model.steering)
    for k in range(model.decoders):
        unit_power, power = max(row_power(model.steering, k), 1e-30), 0.6 / model.decoders
        if model.goal == OBJECTIVE:
            # Whatever the budget, the best EE is near the circuit power, or what the targets need.
            noise = state[at.ANTENNA_NOISE, k] + state[at.DECODER_NOISE, k]
            needed = 2 * (state[at.MIN_SINR, k] * noise + state[at.DEMAND, k])
            power = min(power, max(state[at.CIRCUIT_POWER, k], needed * unit_power))
        spent += power
        variables[model.first_aim + 2 * (users + 1) * k] = (
            math.log(power * (1 - energy_share) / unit_power) / 2
        )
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
        rows[MULTIPLIER, 3 * users] = (0.1 if start_odds else 0.02) / BUDGET_WEIGHT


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
