"""The method of multipliers around L-BFGS."""

import math
from typing import NamedTuple

import numpy as np

from ...physics.link import Complexes, Reals
from .compiled import entry, inner
from .lagrangian import MARGIN, Model, forward, lagrangian, reverse, workspace

MEMORY = 20
LONGEST_MOVE = 1.5  # of any one variable in a step; several are logarithms


class Schedule(NamedTuple):
    """When to tighten, and when to stop."""

    penalty: float  # at the start
    first_tolerance: float  # the first round ends when a step promises less than this
    tolerance: float  # and the last one
    give_up: float  # with no feasible point yet, constraint multipliers this large mean that there is none
    enough: float  # stop at a feasible point whose least levelled row reaches this
    max_evaluations: int


@inner
def _dot(left: Reals, right: Reals) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@inner
def _copy(source: Reals, target: Reals) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inner
def _direction(
    gradient: Reals, pairs: Reals, numbers: Reals, stored: int, scale: float, direction: Reals
) -> None:
    """The two-loop recursion. `pairs` holds steps and gradient changes, `numbers` their inverse products."""
    size = len(gradient)
    for index in range(size):
        direction[index] = -gradient[index]
    oldest = max(stored - MEMORY, 0)
    for pair in range(stored - 1, oldest - 1, -1):
        slot, share = pair % MEMORY, 0.0
        for index in range(size):
            share += pairs[slot, 0, index] * direction[index]
        share = numbers[1, slot] = share * numbers[0, slot]
        for index in range(size):
            direction[index] -= share * pairs[slot, 1, index]
    for index in range(size):
        direction[index] *= scale
    for pair in range(oldest, stored):
        slot, share = pair % MEMORY, 0.0
        for index in range(size):
            share += pairs[slot, 1, index] * direction[index]
        share = numbers[1, slot] - share * numbers[0, slot]
        for index in range(size):
            direction[index] += share * pairs[slot, 0, index]


@inner
def _merit(model: Model, rows: Reals) -> float:
    """The least levelled row; minus infinity if a constraint is broken."""
    least = math.inf
    for row in range(len(model.weight)):
        if model.levelled[row]:
            least = min(least, rows[0, row])
        elif model.weight[row] > 0 and not rows[0, row] >= 0:
            return -math.inf
    return least


@entry
def descend(
    model: Model, schedule: Schedule, variables: Reals, multipliers: Reals
) -> tuple[Complexes, bool, float]:
    """Improve `variables` and `multipliers` in place, to the best feasible iterate, or the last if none was.

    Returns the (D + E, M) beams, whether the method ended by itself, and its last penalty.
    """
    size, work = len(variables), workspace(model)
    vectors, pairs, numbers = np.zeros((5, size)), np.zeros((MEMORY, 2, size)), np.zeros((2, MEMORY))
    gradient, trial, trial_gradient, direction, best = (
        vectors[0],
        vectors[1],
        vectors[2],
        vectors[3],
        vectors[4],
    )
    penalty, tolerance = schedule.penalty, schedule.first_tolerance
    stored, scale, evaluations = 0, 1.0, 1
    last_violation, ended = math.inf, False
    forward(model, work, variables)
    best_merit = _merit(model, work.rows)
    _copy(variables, best)
    while evaluations < schedule.max_evaluations and not ended:
        value = lagrangian(model, work.rows, multipliers, penalty)
        reverse(model, work, gradient)
        quiet_steps = 0
        while quiet_steps < 3 and evaluations < schedule.max_evaluations and best_merit < schedule.enough:
            _direction(gradient, pairs, numbers, stored, scale, direction)
            slope, longest = _dot(gradient, direction), 0.0
            for index in range(size):
                longest = max(longest, abs(direction[index]))
            step, accepted, trial_value = min(1.0, LONGEST_MOVE / longest), False, value
            for _ in range(20 if slope < -1e-14 else 0):
                for index in range(size):
                    trial[index] = variables[index] + step * direction[index]
                forward(model, work, trial)
                trial_value = lagrangian(model, work.rows, multipliers, penalty)
                evaluations += 1
                accepted = -math.inf < trial_value <= value + 1e-4 * step * slope
                if accepted:
                    break
                parabola = -0.5 * slope * step / (trial_value - value - step * slope)
                step *= parabola if 0.1 < parabola < 0.5 else 0.1 if parabola <= 0.1 else 0.5
            if not accepted:
                forward(model, work, variables)
                lagrangian(model, work.rows, multipliers, penalty)
                evaluations += 1
                stored, scale = 0, 1.0
                break
            reverse(model, work, trial_gradient)
            curvature = change = 0.0
            for index in range(size):
                curvature += step * direction[index] * (trial_gradient[index] - gradient[index])
                change += (trial_gradient[index] - gradient[index]) ** 2
            if curvature > -1e-3 * step * slope:
                slot = stored % MEMORY
                for index in range(size):
                    pairs[slot, 0, index] = step * direction[index]
                    pairs[slot, 1, index] = trial_gradient[index] - gradient[index]
                numbers[0, slot], scale = 1 / curvature, curvature / change
                stored += 1
            else:
                stored, scale = 0, min(2 * scale, 1e6)
            quiet_steps = quiet_steps + 1 if -slope < tolerance else 0
            value = trial_value
            _copy(trial, variables)
            _copy(trial_gradient, gradient)
            merit = _merit(model, work.rows)
            if merit > best_merit:
                best_merit = merit
                _copy(variables, best)
        violation = pressure = 0.0
        for row in range(len(multipliers)):
            violation = max(violation, abs(work.rows[1, row] - multipliers[row]) / penalty)
            multipliers[row] = work.rows[1, row]
            pressure += 0.0 if model.levelled[row] else multipliers[row]
        found = best_merit > -math.inf
        settled = tolerance <= schedule.tolerance and violation < 2 * MARGIN
        settled = settled and _merit(model, work.rows) > -math.inf
        hopeless = not pressure < (1e6 if found else schedule.give_up)
        ended = settled or hopeless or best_merit >= schedule.enough
        if violation > 0.3 * last_violation and violation > 0.3 * MARGIN:
            penalty = min(2.5 * penalty, 1e5)
        last_violation, tolerance = violation, max(0.3 * tolerance, schedule.tolerance)
    if best_merit > -math.inf:
        _copy(best, variables)
    forward(model, work, variables)
    return work.beams[0], ended, penalty
