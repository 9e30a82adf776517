"""Where antennas and elements stand, and what each can see."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...physics.link import Reals

SPEED_OF_LIGHT = 299_792_458.0  # m/s


@dataclass(frozen=True, eq=False)
class Array:
    """The antennas or elements at one end of a link: `points` in metres, shape (count, 3).

    With a unit `normal` they see only the half-space in front. With a `broadside_gain` too, their
    gain is that times the cosine of the angle from the normal; otherwise it is `flat_gain`.
    """

    points: Reals
    normal: Reals | None = None
    broadside_gain: float | None = None
    flat_gain: float = 1.0

    def gain(self, directions: Reals) -> Reals | float:
        """Power gain towards unit vectors of shape (..., 3)."""
        if self.normal is None:
            return 1.0
        cosine = directions @ self.normal
        # The margin puts a node in the surface's own plane out of sight, whatever the rounding.
        gain = self.flat_gain if self.broadside_gain is None else self.broadside_gain * cosine
        return np.where(cosine > 1e-12, gain, 0.0)


def linear_array(centre: ArrayLike, axis: ArrayLike, count: int, spacing: float) -> Array:
    """`count` isotropic antennas along `axis`, `spacing` metres apart."""
    return Array(np.asarray(centre) + np.outer(_offsets(count, spacing), _unit(axis)))


def planar_array(
    centre: ArrayLike, facing: ArrayLike, shape: tuple[int, int], spacing: float, broadside_gain: float | None
) -> Array:
    """A (horizontal, vertical) grid, flattened in C order. A level surface has its first axis along x."""
    normal = _unit(facing)
    across = np.cross([0.0, 0.0, 1.0], normal)
    horizontal = _unit(across) if np.linalg.norm(across) > 1e-9 else np.array([1.0, 0.0, 0.0])
    columns = np.outer(_offsets(shape[0], spacing), horizontal)
    rows = np.outer(_offsets(shape[1], spacing), np.cross(normal, horizontal))
    return Array(np.asarray(centre) + (columns[:, None] + rows).reshape(-1, 3), normal, broadside_gain)


def _offsets(count: int, spacing: float) -> Reals:
    return np.asarray((np.arange(count) - (count - 1) / 2) * spacing)


def _unit(vector: ArrayLike) -> Reals:
    values = np.asarray(vector, dtype=float)
    unit: Reals = values / np.linalg.norm(values)
    return unit
