"""The geometry of triangles, which come as (count, 3 corners, 3) in metres."""

import numpy as np
from numpy.typing import ArrayLike

from ...physics.link import Reals

TOUCHING = 2e-3  # metres from a face, within which rays may start on its wrong side
THICKEST = 0.6  # metres; a closed shape that is wider in every direction is a room, not a wall
MOST_TESTED = 12  # points of one array


def rectangle(corner: ArrayLike, side: ArrayLike, other_side: ArrayLike) -> Reals:
    steps = np.array([[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]])
    return np.asarray(np.asarray(corner, float) + steps @ np.array([side, other_side], float))


def cut(triangles: Reals, level: float) -> Reals:
    """(count, 2 ends, 3): the lines in which they cross this height."""
    is_above = triangles[..., 2] > level
    crosses = is_above != np.roll(is_above, -1, axis=1)  # each triangle has two such edges, or none
    one, other = triangles[crosses], np.roll(triangles, -1, axis=1)[crosses]
    share = (level - one[:, 2:]) / (other[:, 2:] - one[:, 2:])
    return np.asarray(one + share * (other - one)).reshape(-1, 2, 3)


def holding(triangles: Reals, points: Reals) -> int | None:
    """The number of a triangle that one of `points` touches, or of a thin solid that one is in.

    A point is in a solid if, along some axis, the nearest faces on both sides look away from it.
    """
    low, high = points.min(axis=0) - THICKEST, points.max(axis=0) + THICKEST
    near = np.flatnonzero(((triangles.max(axis=1) >= low) & (triangles.min(axis=1) <= high)).all(axis=1))
    own = triangles[near]
    normal = np.cross(own[:, 1] - own[:, 0], own[:, 2] - own[:, 0])
    sample = points[np.unique(np.linspace(0, len(points) - 1, MOST_TESTED).round().astype(int))]
    for point in sample if len(near) else ():
        corners = own - point
        sides = np.cross(corners, np.roll(corners, -1, axis=1))
        # The line along an axis goes through a triangle if all three edges pass it on the same side.
        through = ((sides >= 0).all(axis=1) | (sides <= 0).all(axis=1)) & (np.abs(normal) > 1e-12)
        for axis in range(3):
            hit = np.flatnonzero(through[:, axis])
            along = (normal[hit] * corners[hit, 0]).sum(axis=1) / normal[hit, axis]
            if (np.abs(along) < TOUCHING).any():
                return int(near[hit[np.abs(along).argmin()]])
            ahead, behind = (np.where(sign * along > 0, sign * along, np.inf) for sign in (1, -1))
            is_thin = len(hit) and ahead.min() + behind.min() < THICKEST
            if is_thin and normal[hit[ahead.argmin()], axis] > 0 > normal[hit[behind.argmin()], axis]:
                return int(near[hit[ahead.argmin()]])
    return None
