"""One solve, from a problem's arrays to beams in watts."""

import math
from typing import Any

import numpy as np

from ....physics.link import Complexes, Flags, Indices, Reals
from ..engine import CONTINUOUS, FIXED, POWER, Request
from ..tuning import Wiring
from . import model as at
from .compiled import allocating, entry, inner
from .descent import descend, new_vectors
from .elements import REFLECTION, on_curves, on_states, reflect
from .lagrangian import first_odds, forward
from .matrices import blank, row_distance, row_power, scale_row
from .model import TINY, Cascade, Iterate, Model, new_model
from .outcome import finish
from .start import begin

# Of each user: the decoder's noise, the circuit power, the noise before the splitter, the target, the weight.
UserValues = tuple[Reals, Reals, Reals, Reals, Reals]
# direct, bs_irs, irs_user, the users' values, max_power; the objective, who has a beam, who is served
# at a cold start, and the demands
Posed = tuple[Complexes, Complexes, Complexes, UserValues, float, int, Flags, Flags, Reals]


@entry
def solve_once(
    block: Posed,
    wiring_fields: tuple[Any, ...],
    request_fields: tuple[Any, ...],
    floor: float,
    start_fields: tuple[Any, ...],
) -> tuple[float, tuple[Any, ...]]:
    """Returns the fields of a `Design`: `change`, and a tuple of those after it.

    The goal POWER keeps the objective at `floor`.

    `Wiring`, `Request` and `Iterate` come and go as plain tuples, which cross from Python faster.
    """
    wiring, request, start = Wiring(*wiring_fields), Request(*request_fields), Iterate(*start_fields)
    order, cascade, model = set_up(block, wiring, request, floor)
    groups, size, max_power = len(wiring.curve), first_odds(model) + model.decoders, block[4]
    vectors, numbers = new_vectors(size)
    variables, relaxed = vectors[0, 0], model.mode == CONTINUOUS
    for group in range(groups):
        variables[group] = start.angles[group]
    place(wiring, cascade, model.channel, variables, relaxed)
    change, tolerance = begin(cascade, model, request, start, variables)
    ended, evaluations = True, 0
    if len(model.beams):
        ended, evaluations = descend(wiring, cascade, model, request, tolerance, vectors, numbers)
    place(wiring, cascade, model.channel, variables, relaxed)
    forward(model, variables)
    merit, factor, sinr_share, rf_share, value, least_rate = finish(model)

    reflection, points = np.zeros(len(wiring.members), np.complex128), cascade.points[REFLECTION]
    for n in range(len(reflection)):
        reflection[wiring.members[n]] = complex(points[0, n], points[1, n])
    channel, reflected_share = blank(len(order), model.antennas), 0.0
    for k in range(len(order)):
        scale_row(channel, model.channel, k, 1 / model.users[at.SCALE, k])
        reflected = row_distance(model.channel, cascade.direct, k)
        reflected_share += reflected / (reflected + row_power(cascade.direct, k) + TINY) / len(order)
    angles, others = variables[:groups].copy(), variables[model.first_aim : size].copy()
    iterate = angles, others, model.rows, model.users[at.SCALE], channel, request.goal
    beams, covariance, split, rf_power = _in_watts(model, order, factor, max_power)
    data_power = energy_power = 0.0
    for beam in range(len(model.beams)):
        watts = factor * max_power * row_power(model.beams, beam)
        if beam < model.decoders:
            data_power += watts
        else:
            energy_power += watts
    value = value * max_power if model.objective == at.NO_RATE else value / _unit(model.objective, max_power)
    return change, (
        iterate, reflection, beams, covariance, split, rf_power,
        merit, sinr_share, rf_share, value, reflected_share, relaxed, ended, evaluations,
        least_rate / math.log(2), data_power, energy_power,
    )  # fmt: skip


@allocating
def set_up(block: Posed, wiring: Wiring, request: Request, floor: float) -> tuple[Indices, Cascade, Model]:
    """The users' order, decoders first, and the problem in that order for a budget of 1."""
    direct, bs_irs, irs_user, values, max_power, objective, decoding, served, demand = block
    decoder_noise, circuit_power, noise, min_sinr, weights = values
    users, antennas = direct.shape
    order, decoders, demands = np.zeros(users, np.intp), 0, 0
    for user in range(users):
        decoders += decoding[user]
        demands += demand[user] > 0
    front, back = 0, decoders
    for user in range(users):
        order[front if decoding[user] else back] = user
        front, back = front + decoding[user], back + (not decoding[user])
    # An optimal covariance for n demands has rank at most sqrt(n). One beam to spare avoids local optima.
    beams = decoders + min(antennas, demands, int(math.sqrt(demands)) + (decoders == 0))

    cascade = _cascade(direct, bs_irs, irs_user, order, wiring.members)
    mode = FIXED if _is_zero(cascade.bs_irs) or _is_zero(cascade.irs_user) else request.mode
    floor = floor * _unit(objective, max_power) if request.goal == POWER else 1.0
    model = new_model(request, objective, mode, users, decoders, antennas, beams, len(wiring.curve), floor)
    for k in range(users):
        user, state = order[k], model.users
        weight, target = weights[user], min_sinr[user]
        state[at.DECODER_NOISE, k] = decoder_noise[user] / max_power
        state[at.ANTENNA_NOISE, k] = noise[user] / max_power
        state[at.CIRCUIT_POWER, k] = circuit_power[user] / max_power if model.per_watt else 1.0
        state[at.MIN_SINR, k], state[at.DEMAND, k] = target, demand[user] / max_power
        state[at.SERVED, k] = decoding[user] and (served[user] or target > 0)
        if objective == at.LEAST_RATE and weight > 0:
            weight = 1 / weight
        state[at.WORTH, k] = 1.0 if model.per_watt else weight
    return order, cascade, model


@inner
def _unit(objective: int, max_power: float) -> float:
    """The kernel's value of an objective that is 1 in SI units."""
    return math.log(2) * (max_power if objective == at.EFFICIENCY else 1.0)


@inner
def place(wiring: Wiring, cascade: Cascade, channel: Reals, angles: Reals, relaxed: bool) -> None:
    """The effective channel at these angles, with ideal elements exactly on their circle."""
    on_curves(wiring, cascade.points, angles)
    on_states(wiring, cascade.points, angles, not relaxed)
    reflect(cascade, channel)


@allocating
def _cascade(
    direct: Complexes, bs_irs: Complexes, irs_user: Complexes, order: Indices, members: Indices
) -> Cascade:
    users, antennas, elements = len(order), direct.shape[1], len(members)
    cascade = Cascade(
        direct=blank(users, antennas),
        bs_irs=blank(antennas, elements),
        irs_user=blank(users, elements),
        paths=blank(users, elements),
        points=blank(3, elements),
    )
    for m in range(antennas):
        for n in range(elements):
            value = bs_irs[members[n], m]
            cascade.bs_irs[m, 0, n], cascade.bs_irs[m, 1, n] = value.real, -value.imag
    for k in range(users):
        for m in range(antennas):
            value = direct[order[k], m]
            cascade.direct[k, 0, m], cascade.direct[k, 1, m] = value.real, value.imag
        for n in range(elements):
            value = irs_user[order[k], members[n]]
            cascade.irs_user[k, 0, n], cascade.irs_user[k, 1, n] = value.real, value.imag
    return cascade


@inner
def _is_zero(matrix: Reals) -> bool:
    power = 0.0
    for row in range(len(matrix)):
        power += row_power(matrix, row)
    return power == 0


@allocating
def _in_watts(
    model: Model, order: Indices, factor: float, max_power: float
) -> tuple[Complexes, Complexes, Reals, Reals]:
    """Beams, energy covariance, splits and RF powers, with the users in the problem's order."""
    users, antennas, amplitude = len(order), model.antennas, math.sqrt(factor * max_power)
    beams = np.zeros((users, antennas), np.complex128)
    covariance = np.zeros((antennas, antennas), np.complex128)
    split, rf_power = np.zeros(users), np.zeros(users)
    for k in range(users):
        split[order[k]] = model.users[at.SPLIT, k]
        rf_power[order[k]] = model.users[at.RF_POWER, k] * max_power / model.users[at.SCALE, k] ** 2
    for j in range(len(model.beams)):
        for m in range(antennas):
            value = complex(amplitude * model.beams[j, 0, m], -amplitude * model.beams[j, 1, m])
            if j < model.decoders:
                beams[order[j], m] = value
            else:
                for i in range(antennas):
                    other = complex(amplitude * model.beams[j, 0, i], amplitude * model.beams[j, 1, i])
                    covariance[m, i] += value * other
    return beams, covariance, split, rf_power
