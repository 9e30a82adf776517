"""One iteration of each method: new surfaces to try, which Algorithm 1 then finishes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...physics.link import Complexes, Reals
from .beams import from_covariances
from .block import Goal, Point
from .conic import Solver, coordinates, leading, rank_penalty, rank_residual
from .joint import relaxed_joint
from .options import PenaltyOptions, SdrOptions
from .surface import phases, randomised, relaxed_surface

PENALTY_SOLVES = 12  # for one iteration


class Step(NamedTuple):
    candidates: list[Point]
    rank_residual: float


class Method(ABC):
    @abstractmethod
    def step(self, point: Point, goal: Goal, solver: Solver) -> Step | None:
        """`None` if the solver gave no answer."""


class Penalty(Method):
    """Algorithm 2: P9 moves the surface under fixed beams."""

    def __init__(self, options: PenaltyOptions) -> None:
        self.options, self._weight = options, options.penalty_weight

    def step(self, point: Point, goal: Goal, solver: Solver) -> Step | None:
        matrix = self._rank_one(
            point, lambda penalty: relaxed_surface(point, goal, solver, penalty, self.options.move_splits)
        )
        return None if matrix is None else Step([point.on(phases(leading(matrix)))], rank_residual(matrix))

    def _rank_one(self, point: Point, solve: Callable[[Reals], Complexes | None]) -> Complexes | None:
        """Solve for V, linearising the penalty at the last leading eigenvector, until V has rank one.

        The weight grows with each solve. The next iteration begins one growth below where this one ends.
        """
        options, matrix = self.options, None
        top = point.surface.conj() / np.sqrt(len(point.surface))
        weight = max(self._weight / options.penalty_growth, options.penalty_weight)
        for _ in range(PENALTY_SOLVES):
            found = solve(coordinates(rank_penalty(top, weight)))
            if found is None:
                break
            matrix, top, self._weight = found, leading(found), weight
            if rank_residual(matrix) <= options.rank_tolerance:
                break
            weight *= options.penalty_growth
        return matrix


class InnerApproximation(Penalty):
    """Algorithm 3: P11 moves beams and surface together. It needs a feasible point, which P9 finds."""

    def step(self, point: Point, goal: Goal, solver: Solver) -> Step | None:
        if goal is not Goal.EFFICIENCY:
            return super().step(point, goal, solver)
        covariances = point.covariances()

        def solve(penalty: Reals) -> Complexes | None:
            found = relaxed_joint(point, solver, penalty, self.options.move_splits)
            if found is None:
                return None
            covariances[:], matrix = found
            return matrix

        matrix = self._rank_one(point, solve)
        if matrix is None:
            return None
        return Step(
            [from_covariances(point.block, phases(leading(matrix)), covariances)], rank_residual(matrix)
        )


class Relaxation(Method):
    """P9 with no penalty. It tries the leading eigenvector, and the best of Gaussian randomisation."""

    def __init__(self, options: SdrOptions, rng: np.random.Generator) -> None:
        self.options, self._rng = options, rng

    def step(self, point: Point, goal: Goal, solver: Solver) -> Step | None:
        no_penalty = np.zeros(len(point.surface) ** 2)
        matrix = relaxed_surface(point, goal, solver, no_penalty, self.options.move_splits)
        if matrix is None:
            return None
        drawn = randomised(point, matrix, self._rng, self.options.samples)
        return Step([point.on(phases(leading(matrix))), drawn], rank_residual(matrix))
