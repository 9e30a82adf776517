"""Steps that move the surface under fixed beams: the penalty method, and plain relaxation.

The relaxed surface is V = conj(surface) surface^T, so that |surface @ L @ w|^2 = trace(V L W L^H).
"""

import cvxpy as cp
import numpy as np

from ...physics.link import Complexes, Reals
from .block import Goal, Point
from .conic import Data, Expression, Solver, coordinates, hermitian, semidefinite
from .rows import Rows, goal_rows


def phases(vector: Complexes) -> Complexes:
    """The surface nearest to a vector v of V = v v^H."""
    surface: Complexes = np.exp(1j * (np.angle(vector[-1]) - np.angle(vector)))
    return surface


def surface_variable(data: Data) -> tuple[Expression, list[Expression]]:
    """The coordinates of V, positive semidefinite with ones on its diagonal."""
    size = round(data["penalty"].size ** 0.5)
    matrix, cone = semidefinite(size)
    return matrix, [cone, matrix[:: size + 1] == 1]


def relaxed_surface(
    point: Point, goal: Goal, solver: Solver, penalty: Reals, move_splits: bool
) -> Complexes | None:
    """Solve P9 at `point`."""
    rows, cascade, covariances = Rows(point, goal, margin=0), point.block.cascade, point.covariances()
    gains = coordinates(cascade[:, None] @ covariances @ cascade.conj().swapaxes(1, 2)[:, None])
    powers = np.zeros(gains.shape[1:])
    powers[:, -1] = np.einsum("imm->i", covariances).real  # constant, as V ends in 1
    found = solver.solve(
        _program,
        goal,
        point.block.split is None and (move_splits or goal is not Goal.EFFICIENCY),
        powers=rows.stack(gains, powers),
        penalty=penalty,
        **rows.numbers,
    )
    return None if found is None else hermitian(found)


def _program(data: Data, goal: Goal, free_split: bool) -> tuple[cp.Problem, Expression]:
    """P9: maximise chi less the rank penalty, under the rate, SINR and harvest rows."""
    matrix, constraints = surface_variable(data)
    level, rows = goal_rows(data, goal, free_split, data["powers"] @ matrix)
    return cp.Problem(cp.Maximize(level - data["penalty"] @ matrix), rows + constraints), matrix


def randomised(point: Point, matrix: Complexes, rng: np.random.Generator, samples: int) -> Point:
    """Gaussian randomisation: the best under the beams of `point`, of surfaces drawn with covariance V."""
    values, vectors = np.linalg.eigh(matrix)
    draws = rng.standard_normal((samples, 2 * len(values))).view(complex)
    draws = draws * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return max((point.on(phases(draw)) for draw in draws), key=lambda drawn: drawn.standing)
