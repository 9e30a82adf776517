"""The method of multipliers around L-BFGS, with a search among discrete states between its rounds."""

import math

import numpy as np

from ....physics.link import Reals
from ..curves import FEW_STATES
from ..engine import (
    ARMIJO,
    CONTINUOUS,
    DISCRETE,
    DIVERGED,
    FINAL_GAP,
    FIRST_SCALE,
    LARGEST_PENALTY,
    LEAST_GAP,
    LONGEST_MOVE,
    MARGIN,
    MEMORY,
    SLOW_FALL,
    SWEEPS,
    TOLERANCE_FACTOR,
    Request,
)
from ..tuning import Wiring
from .compiled import allocating, inlined, inner
from .elements import nearest_state, on_curves, reflect, reflect_gradient, shift
from .lagrangian import estimate_preconditioner, first_odds, forward, lagrangian, reverse
from .lbfgs import point_downhill, remember
from .matrices import add, blank, copy, dot, padded
from .model import MULTIPLIER, PENALTY, UPDATED, VIOLATION, WEIGHT, Cascade, Model
from .outcome import finish
from .start import revive


@allocating
def new_vectors(size: int) -> tuple[Reals, Reals]:
    """Room for `descend`: vectors, of which [0, 0] is the variables, and numbers."""
    return blank(4 + MEMORY, 2 * padded((size + 1) // 2)), np.zeros((2, MEMORY))


@inner
def descend(
    wiring: Wiring,
    cascade: Cascade,
    model: Model,
    request: Request,
    tolerance: float,
    vectors: Reals,
    numbers: Reals,
) -> tuple[bool, int]:
    """Improve the variables to the best feasible iterate, or the last if none was.

    A round of L-BFGS ends when its steps promise less than `tolerance`, which falls to the request's.
    Minus the Lagrangian then bounds the merit within reach, so the method ends when an iterate comes
    close to that bound, or when the bound falls below `request.incumbent`.

    Returns whether it ended by itself, and the number of evaluations.
    """
    variables, trial, best, direction = vectors[0, 0], vectors[0, 1], vectors[1, 0], vectors[1, 1]
    gradient, change, preconditioner, pairs = vectors[2, 0], vectors[2, 1], vectors[3, 0], vectors[4:]
    stored, scale, sweeps = 0, FIRST_SCALE, SWEEPS * (model.mode == DISCRETE)
    evaluations = steps = quiet_steps = 0
    value = slope = step = 0.0  # a round begins with a step of 0
    best_merit, moved, ended = -math.inf, True, False
    while True:
        add(trial, variables, step, direction)
        if moved:
            if model.mode == CONTINUOUS:
                on_curves(wiring, cascade.points, trial)
                reflect(cascade, model.channel)
            forward(model, trial)
            evaluations += 1
        trial_value = lagrangian(model.rows)
        if step > 0 and not -math.inf < trial_value <= value + ARMIJO * step * slope:
            parabola = -0.5 * slope * step / (trial_value - value - step * slope)
            step *= parabola if 0.1 < parabola < 0.5 else 0.1 if parabola <= 0.1 else 0.5
            if step * slope > -1e-15:  # nothing is to be had along this direction, which ends the round
                step, stored, scale, quiet_steps = 0.0, 0, FIRST_SCALE, 2
            continue
        value, exhausted = trial_value, evaluations >= request.max_evaluations
        copy(variables, trial)
        if (
            step * slope > -10 * tolerance
            or exhausted
            or best_merit == -math.inf
            or request.enough < math.inf
        ):
            merit = finish(model)[0]
            if merit > best_merit:
                best_merit = merit
                copy(best, variables)
        ended = best_merit >= request.enough
        if ended or exhausted:
            break

        copy(change, gradient)
        on_energy_power = reverse(model, gradient)
        if steps % 3 == 0:
            estimate_preconditioner(model, on_energy_power, preconditioner)
        if model.mode == CONTINUOUS:
            reflect_gradient(wiring, cascade, model.on_channel, gradient, preconditioner)
        if step > 0:
            add(change, gradient, -1.0, change)
            if dot(direction, change) > -1e-3 * slope:
                scale = remember(pairs, numbers, stored, step, direction, change, preconditioner)
                stored += 1
            else:  # the value does not curve upwards here, so start again with longer steps
                stored, scale = 0, min(2 * scale, 1e6)
            quiet_steps = quiet_steps + 1 if -slope < tolerance else 0

        last_round = tolerance <= request.tolerance
        if quiet_steps < 1 + last_round:
            slope = point_downhill(pairs, numbers, stored, scale, direction, gradient, preconditioner)
            step, moved, steps = _longest_step(model, direction), True, steps + 1
            if -math.inf < slope < -1e-14:
                continue
            for index in range(len(direction)):
                direction[index] = 0.0  # it may hold a NaN
            stored, scale, slope, evaluations = 0, FIRST_SCALE, 0.0, evaluations + 1

        moves = _sweep(wiring, cascade, model, variables, request.tolerance) if sweeps else 0
        sweeps -= moves > 0
        give_up = DIVERGED if best_merit > -math.inf else request.give_up
        hopeless = not _update_multipliers(model.rows) < give_up
        settled = last_round and -value - best_merit < max(FINAL_GAP * request.tolerance, LEAST_GAP)
        beaten = -value + 3 * tolerance < request.incumbent
        ended = hopeless or (moves == 0 and (settled or beaten))
        if ended:
            break
        tolerance = max(TOLERANCE_FACTOR * tolerance, request.tolerance)
        step, steps, quiet_steps, moved = 0.0, 0, 0, revive(model, variables, on_energy_power)
    if best_merit > -math.inf:
        copy(variables, best)
    return ended, evaluations


@inlined
def _longest_step(model: Model, direction: Reals) -> float:
    longest = LONGEST_MOVE
    for k in range(model.decoders):
        own_aim, odds = model.first_aim + 2 * (len(model.channel) + 1) * k, first_odds(model) + k
        longest = max(longest, abs(direction[own_aim]), abs(direction[odds]))
    return LONGEST_MOVE / longest


@inner
def _update_multipliers(rows: Reals) -> float:
    """Also stiffen the rows whose violation is large and falls slowly. Returns the multipliers' sum."""
    largest = total = 0.0
    for row in range(rows.shape[1]):
        largest = max(largest, abs(rows[UPDATED, row] - rows[MULTIPLIER, row]) / rows[PENALTY, row])
    for row in range(rows.shape[1]):
        violation = abs(rows[UPDATED, row] - rows[MULTIPLIER, row]) / rows[PENALTY, row]
        if violation > SLOW_FALL * max(rows[VIOLATION, row], largest, MARGIN * rows[WEIGHT, row]):
            rows[PENALTY, row] = min(2 * rows[PENALTY, row], LARGEST_PENALTY)
        rows[MULTIPLIER, row], rows[VIOLATION, row] = rows[UPDATED, row], violation
        total += rows[UPDATED, row]
    return total


@inner
def _sweep(wiring: Wiring, cascade: Cascade, model: Model, variables: Reals, gain: float) -> int:
    """Move each group in turn to its best state, if that lowers the Lagrangian by `gain`. Counts the moves.

    The aims stay, so the beams follow the channel, and the multipliers price what else would change.
    """
    value, moves = lagrangian(model.rows), 0
    for n in range(len(wiring.group)):
        group = wiring.group[n]
        best = present = nearest_state(wiring, group, variables[group])
        if present < 0 or (n > 0 and wiring.group[n - 1] == group):
            continue
        first = wiring.first_state[wiring.curve[group]]
        count = wiring.first_state[wiring.curve[group] + 1] - first
        low, high = (1, count) if count <= FEW_STATES else (-2, 3)
        for offset in range(low, high):
            if offset != 0:
                state = first + (present - first + offset) % count
                shift(wiring, cascade, model.channel, n, wiring.states[state])
                forward(model, variables)
                trial = lagrangian(model.rows)
                if -math.inf < trial < value - gain:
                    best, value = state, trial
        shift(wiring, cascade, model.channel, n, wiring.states[best])
        variables[group] = wiring.knots[best]
        moves += best != present
    forward(model, variables)
    lagrangian(model.rows)
    return moves
