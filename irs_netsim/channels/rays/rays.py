"""The rays between two points, and the channel that they give between two arrays near those points.

Flat walls are mirrors, so each ray comes straight from an image of its source. That gives the exact
distance and angles for every antenna and element. Only which rays exist, and what the walls take from
them, is that of the two points.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...physics.link import Complexes, Flags, Indices, Reals
from ..models.arrays import SPEED_OF_LIGHT, Array

Anchor = tuple[float, ...]


class Tile(NamedTuple):
    """The `members` of an array that share the rays of the point `anchor`."""

    anchor: Anchor
    members: Indices


class RaySum(NamedTuple):
    """The sum of the rays, (frequencies, receiver, sender), and that of their powers, (receiver, sender)."""

    channel: Complexes
    power: Reals


@dataclass(frozen=True, eq=False)
class Rays:
    """All that lead from the point `source` to the point `target`.

    Attributes:
        strength: (rays,) the amplitude times the length, in metres.
        reach: (rays, 3) from the source's image to the target.
        mirror: (rays, 3, 3) turns a step of the source into that of its image.
    """

    source: Reals
    target: Reals
    strength: Complexes
    reach: Reals
    mirror: Reals

    @classmethod
    def of(
        cls, source: Reals, target: Reals, amplitude: Complexes, corners: Reals, reflects: Flags
    ) -> "Rays":
        """From each ray's `corners`, (rays, bounces, 3), of which some are reflections."""
        count, bounces = reflects.shape
        ahead = np.tile(target, (count, bounces + 1, 1))  # the next reflection, from each corner on
        for depth in reversed(range(bounces)):
            ahead[:, depth] = np.where(reflects[:, depth, None], corners[:, depth], ahead[:, depth + 1])
        image, mirror = np.tile(source, (count, 1)), np.tile(np.eye(3), (count, 1, 1))
        for depth in range(bounces):
            corner = corners[:, depth]
            normal = _unit(_unit(ahead[:, depth + 1] - corner) - _unit(corner - image))
            flip = np.eye(3) - 2 * reflects[:, depth, None, None] * normal[:, :, None] * normal[:, None]
            image, mirror = corner + np.einsum("rij,rj->ri", flip, image - corner), flip @ mirror
        return cls(source, target, amplitude * np.linalg.norm(target - image, axis=1), target - image, mirror)

    def reversed(self) -> "Rays":
        """From the target to the source, by reciprocity."""
        back = self.mirror.swapaxes(1, 2)
        return Rays(self.target, self.source, self.strength, -np.einsum("rij,rj->ri", back, self.reach), back)

    def link(self, sender: Array, receiver: Array, frequencies: Reals, wavelength: float) -> RaySum:
        """Each ray, of exact length d for a pair of their points, adds

            strength / d  sqrt(the two gains at its own angles)  exp(-j 2 pi d frequency / c)

        A ray weakens as if it were at least one wavelength long.
        """
        moved = (sender.points - self.source) @ self.mirror.swapaxes(1, 2)  # (rays, sender, 3)
        spans = self.reach[:, None, None] + (receiver.points - self.target)[:, None] - moved[:, None]
        length = np.sqrt(np.einsum("...i,...i", spans, spans))
        arrival = spans / np.maximum(length, 1e-12)[..., None]
        gain = sender.gain(arrival @ self.mirror[:, None]) * receiver.gain(-arrival)
        amplitude = self.strength[:, None, None] * (np.sqrt(gain) / np.maximum(length, wavelength))
        lag = length * (-2j * np.pi / SPEED_OF_LIGHT)
        channel = np.array([(amplitude * np.exp(lag * hertz)).sum(axis=0) for hertz in frequencies])
        return RaySum(channel, (np.abs(amplitude) ** 2).sum(axis=0))

    def delay_spread(self) -> float:
        """The rms of the delays in seconds, weighted by power."""
        length = np.linalg.norm(self.reach, axis=1)
        power = np.abs(self.strength / length) ** 2
        return float(np.sqrt(np.cov(length, aweights=power, ddof=0))) / SPEED_OF_LIGHT if power.any() else 0.0


def tiles_of(points: Reals, size: float) -> list[Tile]:
    """Halve the array along its longest side, until no piece is longer than `size` along any axis."""
    waiting = [np.arange(len(points))] if len(points) else []
    tiles = []
    while waiting:
        own = points[members := waiting.pop()]
        axis = int(np.ptp(own, axis=0).argmax())
        middle = (own.min(axis=0) + own.max(axis=0)) / 2
        if np.ptp(own[:, axis]) <= size:
            tiles.append(Tile(tuple(middle.round(9).tolist()), members))
        else:
            is_low = own[:, axis] < middle[axis] + 1e-9
            waiting += [members[is_low], members[~is_low]]
    return tiles


def piece(array: Array, members: Indices | Sequence[int]) -> Array:
    return replace(array, points=array.points[members])


def _unit(vectors: Reals) -> Reals:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12))
