"""Algorithm 1: beams, energy covariance and splits for a fixed surface."""

import cvxpy as cp
import numpy as np

from ...physics import link
from ...physics.link import Complexes
from .block import Goal, Point, ScaledProblem, best
from .conic import (
    Data,
    Expression,
    Solver,
    coordinates,
    hermitian,
    leading,
    rank_penalty,
    rank_residual,
    semidefinite,
)
from .options import BeamOptions
from .rows import Rows, goal_rows

RANK_ONE = 1e-3  # a larger rank residual is no mere error of the solver
FIRST_WEIGHT = 0.01  # of the penalty on the rank of W; it doubles while that rank is above one


class BeamSolver:
    """Algorithm 1. `ended` says whether its last run ended by itself, and not by a limit or a failure."""

    def __init__(self, options: BeamOptions) -> None:
        self.options, self.solver, self.ended = options, Solver(), True

    def improve(self, point: Point) -> Point:
        """The best point on the surface of `point`, which is feasible if any is."""
        self.ended = True
        if not point.block.decoding.any():
            return self._step(point, Goal.HARVEST)[0] if point.block.demand.any() else point
        for goal in (Goal.SINR, Goal.HARVEST):
            if point.goal is goal:
                point, _ = self._step(point, goal)
        return self._raise_efficiency(point) if point.feasible else point

    def _raise_efficiency(self, point: Point) -> Point:
        """Dinkelbach's lambda and the tangents are both renewed after every solve.

        Proposition 2 says that each W has rank one. Where that fails, it gets a penalty like that of P9.
        """
        weight, prices = 0.0, None
        for _ in range(self.options.beam_iterations):
            last, (point, covariances) = point, self._step(point, Goal.EFFICIENCY, prices)
            if covariances is None:
                return point
            if max(map(rank_residual, covariances[:-1])) > RANK_ONE and weight < 1:
                weight = max(2 * weight, FIRST_WEIGHT)
            elif not point.beats(last, self.options.beam_tolerance):
                return point
            prices = np.array([rank_penalty(leading(matrix), weight) for matrix in covariances[:-1]])
        self.ended = False
        return point

    def _step(
        self, point: Point, goal: Goal, prices: Complexes | None = None
    ) -> tuple[Point, Complexes | None]:
        failures = self.solver.failures
        covariances = relaxed_beams(point, goal, self.solver, prices)
        self.ended = self.solver.failures == failures
        if covariances is not None:
            point = best(point, from_covariances(point.block, point.surface, covariances))
        return point, covariances


def relaxed_beams(
    point: Point, goal: Goal, solver: Solver, prices: Complexes | None = None
) -> Complexes | None:
    """Solve P6 at `point`, for covariances like those of `Point.covariances` but of any rank.

    `prices` is (decoders, M, M): each trace(price W), over what its user is charged, comes off the objective.
    """
    rows = Rows(point, goal)
    bases = _bases(point, rows)
    seen = point.channel @ bases  # (beams, K, size)
    each = np.eye(len(bases))
    gains = coordinates(seen.conj()[..., :, None] * seen[..., None, :])
    gains = np.einsum("ij,ikc->kijc", each, gains).reshape(len(point.channel), len(bases), -1)
    powers = np.einsum("ij,ic->ijc", each, coordinates(bases.conj().swapaxes(1, 2) @ bases))
    powers = powers.reshape(len(bases), -1)
    penalty = np.zeros((len(bases), bases.shape[2] ** 2))
    if prices is not None:
        penalty[:-1] = (
            coordinates(bases[:-1].conj().swapaxes(1, 2) @ prices @ bases[:-1]) / rows.charged[:, None]
        )
    found = solver.solve(
        _program,
        goal,
        point.block.split is None,
        bases.shape[::2],
        powers=rows.stack(gains, powers),
        budget=powers.sum(axis=0),
        penalty=penalty.ravel(),
        **rows.numbers,
    )
    if found is None:
        return None
    return bases @ hermitian(found.reshape(len(bases), -1)) @ bases.conj().swapaxes(1, 2)


def _program(
    data: Data, goal: Goal, free_split: bool, shape: tuple[int, int]
) -> tuple[cp.Problem, Expression]:
    """P6: maximise chi, with rate bound - lambda power >= chi, the SINR and harvest rows and the budget."""
    count, size = shape
    matrices, cones = zip(*(semidefinite(size) for _ in range(count)), strict=True)
    variables = cp.hstack(matrices)
    level, rows = goal_rows(data, goal, free_split, data["powers"] @ variables)
    objective = cp.Maximize(level - data["penalty"] @ variables)
    return cp.Problem(objective, [*rows, *cones, data["budget"] @ variables <= 1]), variables


def _bases(point: Point, rows: Rows) -> Complexes:
    """(decoders + 1, M, size): P6 is solved for Y, with W = basis Y basis^H.

    The columns span the users' channels, since power outside them is wasted. They shrink the
    directions in which a beam disturbs others, which would otherwise need more digits than a solver has.
    """
    span = np.linalg.svd(point.channel[rows.decoders | rows.harvesters], full_matrices=False)[2].conj().T
    heard = point.channel[rows.decoders] @ span / np.sqrt(rows.disturbance)[:, None]
    count = len(heard)
    others = 1 - np.eye(count + 1, count)
    others[-1] = 0
    leakage = np.einsum("ik,km,kn->imn", others, heard.conj(), heard)
    power = max(link.transmit_power(point.beams, point.covariance), 1e-12) / max(count, 1)
    values, vectors = np.linalg.eigh(leakage)
    bases: Complexes = span @ (vectors / np.sqrt(np.maximum(values, 0) + 1 / power)[:, None, :])
    return bases


def from_covariances(block: ScaledProblem, surface: Complexes, covariances: Complexes) -> Point:
    """Beams from covariances of any rank: w = W h^H / sqrt(h W h^H), which is exact for rank one.

    It keeps the signal and adds no interference. The rest of W joins the energy signal, which keeps
    every harvest, unless the point is better without it.
    """
    values, vectors = np.linalg.eigh(covariances)
    covariances = (vectors * np.maximum(values, 0)[:, None, :]) @ vectors.conj().swapaxes(1, 2)
    channel = (surface @ block.cascade)[block.decoding]
    along = np.einsum("kmn,kn->km", covariances[:-1], channel.conj())
    signal = np.einsum("km,km->k", channel, along).real
    beams = np.zeros(block.cascade.shape[::2], dtype=complex)
    beams[block.decoding] = along / np.sqrt(np.where(signal > 0, signal, np.inf))[:, None]
    rest = covariances.sum(axis=0) - beams.T @ beams.conj()
    return best(*(Point(block, surface, beams, energy) for energy in (0 * rest, covariances[-1], rest)))
