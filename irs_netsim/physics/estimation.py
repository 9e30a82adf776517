"""Channel estimates from pilots that are sent while the surface steps through patterns.

A user's unknowns x are a row: its direct channel, and then its channel from the elements. With the pattern
`patterns[t]` and the known `paths`, (unknowns, antennas), pilot t gives

    heard[m, t] = sum over u of x[u] patterns[t, u] paths[u, m] + noise

or heard = A x + noise. For the direct channel the pattern is 1, and the paths are the identity.
"""

import math
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from .link import Complexes, Indices, Reals

NEGLIGIBLE = 1e-4  # of a group's strongest direction at the antennas, in amplitude


@lru_cache(maxsize=16)
def hadamard(order: int) -> Reals | None:
    """Orthogonal columns of 1 and -1, of which the first is all 1. `None` if we cannot build this order.

    These are Paley's two constructions over a prime, and Sylvester's doubling.
    """
    pair = np.array([[1.0, 1.0], [1.0, -1.0]])
    if order <= 2:
        return pair[:order, :order]
    if order % 4:
        return None
    if _is_prime(order - 1):
        matrix = _conference(order - 1) + np.eye(order)
    elif order % 8 and _is_prime(order // 2 - 1):
        diagonal = np.kron(np.eye(order // 2), [[1.0, -1.0], [-1.0, -1.0]])
        matrix = np.kron(_conference(order // 2 - 1), pair) + diagonal
    elif (half := hadamard(order // 2)) is not None:
        matrix = np.kron(pair, half)
    else:
        return None
    return np.asarray(matrix * matrix[:, :1], float)


@lru_cache(maxsize=64)
def orthogonal_count(groups: int, any_phase: bool) -> int:
    """The fewest patterns that are orthogonal for the direct path and for every group."""
    return next(order for order in count(groups + 1) if any_phase or hadamard(order) is not None)


def codes(length: int, groups: int, any_phase: bool) -> Complexes:
    """(length, groups): columns of a Fourier or Hadamard matrix, without the constant one.

    With too few columns, groups share them in turn. Rows beyond the matrix repeat its first ones.
    """
    steps, turn = np.arange(length), np.arange(groups)
    if any_phase:
        return np.exp(2j * np.pi * np.outer(steps, 1 + turn % max(length - 1, 1)) / length)
    least = orthogonal_count(groups, any_phase)
    orders = [least] if length % least == 0 else range(length, 0, -1)
    matrix = next(found for found in map(hadamard, orders) if found is not None)
    order = len(matrix)
    return matrix[np.ix_(steps % order, (1 + turn % max(order - 1, 1)) % order)].astype(complex)


def farthest_apart(states: Complexes) -> tuple[complex, complex]:
    """The two states between which an element changes most, to within a degree in direction."""
    along = np.outer(np.exp(-1j * np.pi * np.arange(180) / 180), states).real
    best = along[np.ptp(along, axis=1).argmax()]
    return complex(states[best.argmax()]), complex(states[best.argmin()])


class Measurement(NamedTuple):
    """The matrix A, in its factors.

    Attributes:
        patterns: (pilots, unknowns).
        overlap: (unknowns, unknowns), patterns^T conj(patterns), which is the same in every block.
        paths: (unknowns, antennas).
    """

    patterns: Complexes
    overlap: Complexes
    paths: Complexes

    @property
    def gram(self) -> Complexes:
        """The transpose of A^H A."""
        return self.overlap * (self.paths @ self.paths.conj().T)

    def heard(self, unknowns: Complexes) -> Complexes:
        """A x for each user, as (users, antennas, pilots)."""
        each = (unknowns[:, None, :] * self.paths.T).reshape(-1, len(self.paths))
        return (each @ self.patterns.T).reshape(len(unknowns), self.paths.shape[1], len(self.patterns))

    def matched(self, heard: Complexes) -> Complexes:
        """A^H heard for each user, as (users, unknowns)."""
        each = heard.reshape(-1, len(self.patterns)) @ self.patterns.conj()
        return np.asarray((each.reshape(*heard.shape[:2], len(self.paths)) * self.paths.T.conj()).sum(axis=1))


class LeastSquares:
    """The estimate inverse(A^H A) A^H heard, with one factorisation for all users.

    Elements that always move together can be told apart only as far as the antennas see them from
    different directions, and no more is needed to set them. So the unknowns of a group are its whole path
    along each such direction. An element that never moves is a part of the direct path.

    Args:
        groups: (groups, size), the unknowns that move together, filled up with -1.
    """

    def __init__(self, measurement: Measurement, groups: Indices) -> None:
        patterns, overlap, paths = measurement
        self._groups, self._shape = groups, paths.shape
        antennas = paths.shape[1]
        members, strengths, directions = np.linalg.svd(
            paths[groups] * (groups >= 0)[..., None], full_matrices=False
        )
        self._seen = strengths > NEGLIGIBLE * strengths[:, :1]
        self._back = members.conj() / np.where(self._seen, strengths, np.inf)[:, None, :]
        columns = np.append(np.arange(antennas), groups[self._seen.nonzero()[0], 0])
        self._reduced = Measurement(
            patterns[:, columns],
            overlap[np.ix_(columns, columns)],
            np.vstack([np.eye(antennas), directions[self._seen]]),
        )
        self._gram = self._reduced.gram

    @property
    def unknowns(self) -> int:
        return len(self._gram)

    def rank(self, weakest: float) -> int:
        """How many unknowns are heard with more than this share of the best one's power."""
        powers = np.linalg.eigvalsh(self._gram)
        return int((powers > weakest * powers[-1]).sum())

    def estimate(self, heard: Complexes) -> Complexes:
        """(users, unknowns) from (users, antennas, pilots)."""
        found = np.linalg.solve(self._gram.T, self._reduced.matched(heard).T).T
        (unknowns, antennas), users = self._shape, len(heard)
        along = np.zeros((users, *self._seen.shape), complex)
        along[:, self._seen] = found[:, antennas:]
        rows = np.zeros((users, unknowns + 1), complex)  # the last column takes the -1 that fills up `groups`
        rows[:, :antennas] = found[:, :antennas]
        rows[:, self._groups] = np.einsum("kgq,gsq->kgs", along, self._back)
        return rows[:, :-1]


def linear_mmse(
    measurement: Measurement,
    heard: Complexes,
    noise: float,
    mean: Complexes,
    deviation: Reals,
    correlation: Reals | None,
) -> Complexes:
    """mean + C inverse(A^H A C + noise) A^H (heard - A mean), for each user.

    `mean` and `deviation` are (users, unknowns), and C = deviation correlation deviation. Each user has a C
    of its own, and so a solve of its own, unless the patterns are orthogonal and the fading is white.
    """
    gram = measurement.gram
    innovations, powers = measurement.matched(heard) - mean @ gram, gram.diagonal().real
    off_diagonal = np.abs(gram - np.diag(powers)) > 1e-10 * np.sqrt(np.outer(powers, powers))
    if correlation is None and not off_diagonal.any():
        return mean + innovations * deviation**2 / (deviation**2 * powers + noise)
    found, floor = mean.astype(complex), noise * np.eye(len(gram))
    for row, own, spread in zip(found, innovations, deviation, strict=True):
        scaled = spread[:, None] * gram * spread
        if correlation is None:
            row += spread * np.linalg.solve((scaled + floor).T, own * spread)
        else:
            row += spread * (np.linalg.solve((correlation @ scaled + floor).T, own * spread) @ correlation)
    return found


def _is_prime(number: int) -> bool:
    return number > 1 and all(number % factor for factor in range(2, math.isqrt(number) + 1))


def _conference(prime: int) -> Reals:
    """Paley's conference matrix of order prime + 1: whether each difference is a square, with a border."""
    steps, sign = np.arange(prime), np.full(prime, -1.0)
    sign[steps**2 % prime], sign[0] = 1.0, 0.0
    matrix = np.zeros((prime + 1, prime + 1))
    matrix[0, 1:], matrix[1:, 0], matrix[1:, 1:] = 1.0, sign[-1], sign[steps[:, None] - steps]
    return matrix
