"""The augmented Lagrangian at a given effective channel, and its gradient, in O(K M (D + M))."""

import math

from ....physics.link import Reals
from ..engine import CONTINUOUS, MARGIN, WEIGHT_OF_A_RATIO
from . import model as at
from .compiled import inlined, inner
from .matrices import adjoint, divide, factorise, multiply, multiply_adjoint, products, row_power, scale_row
from .model import IN_GOAL, MULTIPLIER, PENALTY, TINY, UPDATED, VALUE, WEIGHT, Model


@inlined
def first_energy(model: Model) -> int:
    return model.first_aim + 2 * model.decoders * len(model.channel)


@inlined
def first_odds(model: Model) -> int:
    return first_energy(model) + 2 * (len(model.beams) - model.decoders) * model.antennas


@inlined
def counts_rate(model: Model, k: int) -> bool:
    """Whether decoder k's term is in a row that is in force."""
    return bool(model.rows[WEIGHT, k] > 0 or model.rows[WEIGHT, 3 * len(model.channel) + 1] > 0)


@inner
def steer(channel: Reals, wide: Reals, factors: Reals, wide_steering: Reals, steering: Reals) -> None:
    """steering = (H H^H + I)^-1 H. The arguments are the fields of a `Model`."""
    adjoint(wide, channel)
    products(factors, wide, wide)
    factorise(factors)
    for k in range(len(wide)):
        scale_row(wide_steering, wide, k, 1.0)
    divide(wide_steering, factors)
    adjoint(steering, wide_steering)


@inlined
def _form_beams(model: Model, variables: Reals) -> None:
    aims, beams, index = model.aims, model.beams, max(model.first_aim, 0)
    for j in range(model.decoders):
        own = math.exp(variables[index + 2 * j])
        for k in range(len(model.channel)):
            aims[j, 0, k], aims[j, 1, k] = variables[index], variables[index + 1]
            index += 2
        aims[j, 0, j], aims[j, 1, j] = own, 0.0
    for j in range(len(aims), len(beams)):
        for m in range(model.antennas):
            beams[j, 0, m], beams[j, 1, m] = variables[index], variables[index + 1]
            index += 2
    if model.decoders:
        steer(model.channel, model.wide_channel, model.factors, model.wide_steering, model.steering)
        multiply(beams, aims, model.steering, False)


@inner
def forward(model: Model, variables: Reals) -> None:
    """Fill in the beams, and the value of every row that is in force.

    Powers come from the beams themselves. The shorter way, from the aims, is lost to rounding at a
    high SNR with more users than antennas.
    """
    users, decoders = len(model.channel), model.decoders
    state, rows, received = model.users, model.rows, model.received
    _form_beams(model, variables)
    products(received, model.beams, model.channel)
    power, energy_power, terms = TINY, 0.0, TINY
    for j in range(len(received)):
        if j < decoders:
            state[at.BEAM_POWER, j] = row_power(model.beams, j)
            power += state[at.BEAM_POWER, j]
        else:
            energy_power += row_power(model.beams, j)
    for k in range(users):
        signal, interference, energy, harvested_share = TINY, 0.0, 0.0, 1.0
        for j in range(len(received)):
            gain = received[j, 0, k] * received[j, 0, k] + received[j, 1, k] * received[j, 1, k]
            if j >= decoders:
                energy += gain
            elif j == k:
                signal += gain
            else:
                interference += gain
        state[at.SIGNAL, k], state[at.INTERFERENCE, k] = signal, interference
        state[at.TOTAL, k] = signal + interference + energy
        if k < decoders:
            odds = max(model.fixed_odds, 0.0)
            if model.fixed_odds < 0 and rows[WEIGHT, 2 * users + k] > 0:
                odds = math.exp(variables[first_odds(model) + k])
            harvested_share = odds / (1 + odds)
            noise = interference + state[at.ANTENNA_NOISE, k] + state[at.DECODER_NOISE, k] * (1 + odds)
            state[at.ODDS, k], state[at.NOISE, k] = odds, noise
            cost = model.per_watt * (state[at.BEAM_POWER, k] + energy_power) + state[at.CIRCUIT_POWER, k]
            state[at.COST, k] = cost
            if counts_rate(model, k):
                state[at.RATE, k] = math.log1p(signal / noise)
                term = state[at.WORTH, k] * state[at.RATE, k] / (cost * model.floor)
                terms += term
                if rows[WEIGHT, k] > 0:
                    rows[VALUE, k] = math.log(term)
            if rows[WEIGHT, users + k] > 0:
                rows[VALUE, users + k] = math.log(signal / (noise * state[at.MIN_SINR, k]))
        if rows[WEIGHT, 2 * users + k] > 0:
            rows[VALUE, 2 * users + k] = math.log(harvested_share * state[at.TOTAL, k] / state[at.DEMAND, k])
    rows[VALUE, 3 * users] = -math.log(power + energy_power)
    if rows[WEIGHT, 3 * users + 1] > 0:
        rows[VALUE, 3 * users + 1] = math.log(terms)


@inner
def lagrangian(rows: Reals) -> float:
    """The value to minimise. Leaves each row's updated multiplier in `rows`.

    With slack = weight value - level (or less a margin, for a constraint), and updated =
    max(0, multiplier - penalty slack), it is -level + sum((updated^2 - multiplier^2) / (2 penalty)).
    The best level makes the goal's updated multipliers sum to 1, so it is no variable.
    """
    count = rows.shape[1]
    for row in range(count):
        slack = rows[WEIGHT, row] * (rows[VALUE, row] - (0.0 if rows[IN_GOAL, row] else MARGIN))
        rows[UPDATED, row] = rows[MULTIPLIER, row] - rows[PENALTY, row] * slack
    level, previous = math.inf, -1
    for _ in range(count):
        total, penalties, active = 0.0, 0.0, 0
        for row in range(count):
            if rows[IN_GOAL, row] and rows[UPDATED, row] + rows[PENALTY, row] * level > 0:
                total += rows[UPDATED, row]
                penalties += rows[PENALTY, row]
                active += 1
        if active == previous:
            break
        level, previous = (1 - total) / penalties, active
    value = -level
    for row in range(count):
        updated = rows[UPDATED, row] + (rows[PENALTY, row] * level if rows[IN_GOAL, row] else 0.0)
        updated = 0.0 if updated < 0 or rows[WEIGHT, row] == 0 else updated  # a NaN stays
        rows[UPDATED, row] = updated
        before = rows[MULTIPLIER, row]
        value += (updated - before) * (updated + before) / (2 * rows[PENALTY, row])
    return value


@inlined
def _stiffness(rows: Reals, row: int) -> float:
    """The curvature that a row's penalty gives to its value."""
    return float(rows[PENALTY, row] * rows[WEIGHT, row] ** 2)


@inlined
def _users_gradient(model: Model, gradient: Reals) -> float:
    """From the rows to the odds, received amplitudes and beam powers. Returns that of the energy power."""
    users, decoders, state, rows = len(model.channel), model.decoders, model.users, model.rows
    on_budget = rows[UPDATED, 3 * users] * rows[WEIGHT, 3 * users] * math.exp(rows[VALUE, 3 * users])
    on_energy_power, on_terms = on_budget, 0.0
    if rows[WEIGHT, 3 * users + 1] > 0:
        on_terms = rows[UPDATED, 3 * users + 1] * math.exp(-rows[VALUE, 3 * users + 1]) / model.floor
    for k in range(users):
        on_log_rf = -rows[UPDATED, 2 * users + k] * rows[WEIGHT, 2 * users + k]
        on_total = on_log_rf / state[at.TOTAL, k]
        on_signal = on_noise = 0.0
        if k < decoders:
            signal, noise, odds = state[at.SIGNAL, k], state[at.NOISE, k], state[at.ODDS, k]
            on_log_sinr, on_cost = -rows[UPDATED, users + k] * rows[WEIGHT, users + k], 0.0
            if rows[WEIGHT, k] > 0:
                on_log_sinr -= (
                    rows[UPDATED, k] * rows[WEIGHT, k] * signal / ((signal + noise) * state[at.RATE, k])
                )
                on_cost = model.per_watt * rows[UPDATED, k] * rows[WEIGHT, k] / state[at.COST, k]
            on_log_sinr -= on_terms * state[at.WORTH, k] * signal / (signal + noise)
            on_signal, on_noise = on_log_sinr / signal, -on_log_sinr / noise
            state[at.ON_SINR, k], state[at.ON_POWER, k] = on_log_sinr, on_budget + on_cost
            on_energy_power += on_cost
            on_odds = on_noise * state[at.DECODER_NOISE, k] * odds + on_log_rf / (1 + odds)
            gradient[first_odds(model) + k] = on_odds if model.fixed_odds < 0 else 0.0
        for j in range(len(model.received)):
            on_gain = 2 * (on_total + (0.0 if j >= decoders else on_signal if j == k else on_noise))
            model.on_received[j, 0, k] = on_gain * model.received[j, 0, k]
            model.on_received[j, 1, k] = on_gain * model.received[j, 1, k]
    return float(on_energy_power)


@inner
def reverse(model: Model, gradient: Reals) -> float:
    """The gradient by all variables but the angles, and `on_channel`, after `forward` and `lagrangian`."""
    users, decoders = len(model.channel), model.decoders
    on_beams, on_aims, on_gram = model.on_beams, model.on_aims, model.on_gram
    on_energy_power = _users_gradient(model, gradient)
    for j in range(len(on_beams)):
        scale_row(
            on_beams, model.beams, j, 2 * (model.users[at.ON_POWER, j] if j < decoders else on_energy_power)
        )
    multiply(on_beams, model.on_received, model.channel, True)
    products(on_aims, on_beams, model.steering)
    index = max(model.first_aim, 0)
    for j in range(decoders):
        on_aims[j, 0, j], on_aims[j, 1, j] = on_aims[j, 0, j] * model.aims[j, 0, j], 0.0
        for k in range(users):
            gradient[index], gradient[index + 1] = on_aims[j, 0, k], on_aims[j, 1, k]
            index += 2
    for j in range(len(on_aims), len(on_beams)):
        for m in range(model.antennas):
            gradient[index], gradient[index + 1] = on_beams[j, 0, m], on_beams[j, 1, m]
            index += 2
    if model.mode == CONTINUOUS:
        multiply_adjoint(model.on_channel, model.aims, on_beams, False)
        if decoders:
            on_wide = model.wide_on_channel
            adjoint(on_wide, model.on_channel)
            divide(on_wide, model.factors)
            products(on_gram, on_wide, model.wide_steering)
            for k in range(len(on_gram)):
                for i in range(k + 1):
                    real, imaginary = on_gram[k, 0, i] + on_gram[i, 0, k], on_gram[k, 1, i] - on_gram[i, 1, k]
                    on_gram[k, 0, i], on_gram[k, 1, i] = -real, -imaginary
                    on_gram[i, 0, k], on_gram[i, 1, k] = -real, imaginary
            multiply(on_wide, on_gram, model.wide_channel, True)
            adjoint(model.on_channel, on_wide)
        multiply_adjoint(model.on_channel, model.on_received, model.beams, True)
    return on_energy_power


@inner
def estimate_preconditioner(model: Model, on_energy_power: float, preconditioner: Reals) -> None:
    """A rough inverse curvature along each variable but the angles, after `reverse`.

    It spans many decades between near and far users, or leaks and own aims, which is more than
    L-BFGS could learn in a few steps. It adds the Lagrangian's own curvature to a part of the
    penalties', with floors for the users that nothing presses at present.
    """
    users, decoders, state, rows = len(model.channel), model.decoders, model.users, model.rows
    power, energy_stiffness = math.exp(-rows[VALUE, 3 * users]), 0.0
    budget = _stiffness(rows, 3 * users) * (rows[UPDATED, 3 * users] > 0)
    for k in range(users):
        total, harvest = state[at.TOTAL, k], _stiffness(rows, 2 * users + k)
        from_energy = max(total - state[at.SIGNAL, k] - state[at.INTERFERENCE, k], 0.0)
        energy_stiffness += harvest * (from_energy / total) * (row_power(model.channel, k) / total)
        state[at.UNIT_POWER, k] = row_power(model.steering, k)
        if k >= decoders:
            continue
        signal, noise, odds = state[at.SIGNAL, k], state[at.NOISE, k], state[at.ODDS, k]
        beam_power, efficiency = state[at.BEAM_POWER, k], _stiffness(rows, k)
        target = _stiffness(rows, users + k) * (rows[UPDATED, users + k] > 0)
        slope = (
            signal / ((signal + noise) * state[at.RATE, k]) if counts_rate(model, k) else WEIGHT_OF_A_RATIO
        )
        sinr_price = 0.2 * slope / decoders - state[at.ON_SINR, k]
        state[at.LEAK_STIFFNESS, k] = 2 * sinr_price / noise
        penalties = efficiency * (slope - model.per_watt * beam_power / state[at.COST, k]) ** 2 + target
        penalties += harvest * (signal / total) ** 2 + budget * (beam_power / power) ** 2
        stiffness = penalties / 3 + state[at.ON_POWER, k] * beam_power + sinr_price * slope
        preconditioner[model.first_aim + 2 * (users + 1) * k] = 1 / (4 * stiffness)
        share = state[at.DECODER_NOISE, k] * odds / noise
        penalties = harvest / (1 + odds) ** 2 + (efficiency * slope**2 + target) * share**2
        preconditioner[first_odds(model) + k] = 1 / (penalties / 3 + sinr_price * share + 1e-4)
    least_on_power = 0.03 / (1 + power)
    for j in range(decoders):
        on_power = 2 * (state[at.ON_POWER, j] + least_on_power)
        for k in range(users):
            if k != j:
                index = model.first_aim + 2 * (j * users + k)
                stiffness = state[at.LEAK_STIFFNESS, k] + on_power * state[at.UNIT_POWER, k] + 1e-30
                preconditioner[index] = preconditioner[index + 1] = 1 / stiffness
    stiffness = 4 * (on_energy_power + least_on_power) + 8 * energy_stiffness / model.antennas
    for index in range(first_energy(model), first_odds(model)):
        preconditioner[index] = 1 / stiffness
