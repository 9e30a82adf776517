"""Where antennas and elements stand, and what each can see."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...display import fields_repr
from ...physics.link import Flags, Reals

SPEED_OF_LIGHT = 299_792_458.0  # m/s


@dataclass(frozen=True, eq=False)
class Array:
    """The antennas or elements at one end of a link: `points` in metres, shape (count, 3).

    With a unit `normal` they see only the half-space in front. With a `broadside_gain` too, their
    gain is that times the cosine of the angle from the normal; otherwise it is `flat_gain`, and for
    short dipoles along the unit `dipole_axis` that times the squared sine of the angle from it.
    If they are `two_sided`, they see the half-space behind in the same way.
    """

    points: Reals
    normal: Reals | None = None
    broadside_gain: float | None = None
    flat_gain: float = 1.0
    dipole_axis: Reals | None = None
    two_sided: bool = False

    __repr__ = fields_repr

    def gain(self, directions: Reals) -> Reals | float:
        """Power gain towards unit vectors of shape (..., 3)."""
        if self.normal is None:
            return 1.0
        cosine = np.abs(directions @ self.normal) if self.two_sided else directions @ self.normal
        # The margin puts a node in the surface's own plane out of sight, whatever the rounding.
        gain = self.flat_gain if self.broadside_gain is None else self.broadside_gain * cosine
        if self.dipole_axis is not None:
            gain = gain * np.maximum(1 - (directions @ self.dipole_axis) ** 2, 0.0)
        return np.where(cosine > 1e-12, gain, 0.0)


def linear_array(centre: ArrayLike, axis: ArrayLike, count: int, spacing: float) -> Array:
    """`count` isotropic antennas along `axis`, `spacing` metres apart."""
    return Array(np.asarray(centre) + np.outer(_offsets(count, spacing), _unit(axis)))


@dataclass(frozen=True, eq=False)
class Panel:
    """The rectangle that a surface fills: a (horizontal, vertical) grid of squares, `spacing` metres wide.

    `axes` holds the unit horizontal, vertical and normal. A level panel has its first axis along x.
    """

    centre: Reals
    axes: Reals
    shape: tuple[int, int]
    spacing: float

    @classmethod
    def of(cls, centre: ArrayLike, facing: ArrayLike, shape: tuple[int, int], spacing: float) -> "Panel":
        normal = _unit(facing)
        across = np.cross([0.0, 0.0, 1.0], normal)
        horizontal = _unit(across) if np.linalg.norm(across) > 1e-9 else np.array([1.0, 0.0, 0.0])
        return cls(
            np.asarray(centre), np.array([horizontal, np.cross(normal, horizontal), normal]), shape, spacing
        )

    @property
    def size(self) -> tuple[float, float]:
        """Width and height in metres."""
        return self.shape[0] * self.spacing, self.shape[1] * self.spacing

    @property
    def points(self) -> Reals:
        """(elements, 3), flattened in C order."""
        columns, rows = (
            np.outer(_offsets(count, self.spacing), axis)
            for count, axis in zip(self.shape, self.axes, strict=False)
        )
        points: Reals = self.centre + (columns[:, None] + rows).reshape(-1, 3)
        return points

    def local(self, points: ArrayLike) -> Reals:
        """(..., 3): metres from the centre, along the `axes`."""
        local: Reals = (np.asarray(points) - self.centre) @ self.axes.T
        return local

    def is_crossed(self, start: ArrayLike, end: ArrayLike) -> bool:
        """Whether the line between two points goes through it. One that ends on its plane does not."""
        one, other = self.local(start), self.local(end)
        if one[2] * other[2] >= 0 or min(abs(one[2]), abs(other[2])) < 1e-9:
            return False
        return bool(self._covers(one + (other - one) * one[2] / (one[2] - other[2])))

    def overlaps(self, other: "Panel") -> bool:
        """Whether elements of `other` lie on it, to half an element's width."""
        if math.dist(self.centre, other.centre) > math.hypot(*self.size) + math.hypot(*other.size):
            return False
        local = self.local(other.points)
        return bool(
            (self._covers(local) & (np.abs(local[:, 2]) <= 0.501 * max(self.spacing, other.spacing))).any()
        )

    def _covers(self, local: Reals) -> Flags:
        inside: Flags = (np.abs(local[..., :2]) < np.array(self.size) / 2).all(axis=-1)
        return inside


def _offsets(count: int, spacing: float) -> Reals:
    return np.asarray((np.arange(count) - (count - 1) / 2) * spacing)


def _unit(vector: ArrayLike) -> Reals:
    values = np.asarray(vector, dtype=float)
    unit: Reals = values / np.linalg.norm(values)
    return unit
