"""What weakens a whole link: walls, blockage and shadowing."""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from ...parameters import Length, Name, Point, Ratio, Settings, Time
from ...physics.link import Reals
from .materials import USUAL_THICKNESS

SHADOWING_WAVES = 128


class Wall(Settings):
    """A straight wall from floor to ceiling. A link crosses it if the line between its ends' centres does."""

    start: Point = Field(description="one end, [x, y] in metres")
    end: Point = Field(description="the other end")
    loss: Ratio | None = Field(default=None, ge=1, description='for each crossing, such as "10 dB"')
    material: Name | None = Field(default=None, description="in place of a loss; ray tracing needs it")
    thickness: Length | None = Field(
        default=None, gt=0, le=10, description="of its material; 10 cm if not given"
    )

    @field_validator("end")
    @classmethod
    def _has_length(cls, end: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
        if end[:2] == info.data.get("start", ())[:2]:
            raise ValueError("expected another place than start")
        return end

    def model_post_init(self, _: Any, /) -> None:
        if (self.loss is None) == (self.material is None):
            raise ValueError('give either a loss, such as "10 dB", or a material')
        if self.thickness is not None and self.material is None:
            raise ValueError("a thickness needs a material")

    @property
    def _depth(self) -> float:
        """Its thickness in metres. One that has only a loss has none."""
        return self.thickness or (USUAL_THICKNESS if self.material else 0.0)


def title_of(wall: Wall) -> str:
    """The wall's name in messages."""
    return "the wall from [{:g}, {:g}] to [{:g}, {:g}]".format(*wall.start[:2], *wall.end[:2])


def distance_from(wall: Wall, points: Reals) -> Reals:
    """Metres from the wall's line to each of these points, (count, 3), seen from above."""
    offsets, side = points[:, :2] - wall.start[:2], np.subtract(wall.end, wall.start)[:2]
    share = np.clip(offsets @ side / (side @ side), 0, 1)
    return np.asarray(np.linalg.norm(offsets - share[:, None] * side, axis=1))


def separates(wall: Wall, one: Sequence[float], other: Sequence[float]) -> bool:
    """Whether a link crosses the wall. A node on it is on both sides; two walls' joint counts as one."""
    if _side(wall.start, wall.end, one) * _side(wall.start, wall.end, other) >= 0:
        return False
    return (_side(one, other, wall.start) > 0) != (_side(one, other, wall.end) > 0)


def _side(start: Sequence[float], end: Sequence[float], point: Sequence[float]) -> float:
    """Positive left of the line and negative right of it; 0 on it, whatever the rounding."""
    area = (end[0] - start[0]) * (point[1] - start[1]) - (end[1] - start[1]) * (point[0] - start[0])
    return area if abs(area) > 1e-9 else 0.0


class Blockage(Settings):
    """A loss that holds during given periods, or random ones, or both.

    Random periods, and the gaps between them, have exponential lengths. Each link has its own.
    """

    loss: Ratio = Field(default=100.0, ge=1, description="while blocked")
    periods: tuple[tuple[Time, Time], ...] = Field(default=(), description="a timetable: [[start, end], ...]")
    mean_blocked: Time | None = Field(default=None, ge=1e-4, description="mean length of a random period")
    mean_clear: Time | None = Field(default=None, ge=1e-4, description="mean gap between random periods")

    @field_validator("periods", mode="before")
    @classmethod
    def _pairs(cls, periods: Any) -> Any:
        if not isinstance(periods, list | tuple) or not all(
            isinstance(period, list | tuple) and len(period) == 2 for period in periods
        ):
            raise ValueError('expected a list of [start, end], as in [["1 s", "2 s"]]')
        return periods

    @field_validator("periods")
    @classmethod
    def _forwards(cls, periods: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        for start, end in periods:
            if not 0 <= start < end:
                raise ValueError(f"the period from {start:g} s to {end:g} s does not go forwards from 0 s")
        return periods

    def model_post_init(self, _: Any, /) -> None:
        if (self.mean_blocked is None) != (self.mean_clear is None):
            raise ValueError("random blockage needs both mean_blocked and mean_clear")
        if self.mean_blocked is None and not self.periods:
            raise ValueError("give periods, or mean_blocked and mean_clear")

    def _timeline(self, generator: np.random.Generator) -> Iterator[tuple[float, float]]:
        """The periods, (start, end) in seconds, by start. They may overlap."""
        return heapq.merge(sorted(self.periods), self._random(generator))

    def _random(self, generator: np.random.Generator) -> Iterator[tuple[float, float]]:
        if self.mean_blocked is None or self.mean_clear is None:
            return
        starts_blocked = generator.random() * (self.mean_blocked + self.mean_clear) < self.mean_blocked
        start = 0.0 if starts_blocked else generator.exponential(self.mean_clear)
        while True:
            end = start + generator.exponential(self.mean_blocked)
            yield start, end
            start = end + generator.exponential(self.mean_clear)


class Blocker:
    """One link's blockage as time goes on. `loss` holds until `next_change`."""

    def __init__(self, blockage: Blockage, generator: np.random.Generator) -> None:
        self.blockage, self._timeline = blockage, blockage._timeline(generator)
        self._period = (-math.inf, -math.inf)
        self.loss, self.next_change = 1.0, -math.inf

    def advance(self, time: float) -> None:
        while self._period[1] <= time:
            self._period = next(self._timeline, (math.inf, math.inf))
        start, end = self._period
        self.loss, self.next_change = (self.blockage.loss, end) if start <= time else (1.0, start)


class ShadowingField:
    """A unit Gaussian value for each place on the floor, with correlation exp(-distance / `scale`).

    It is a sum of plane waves. Their wavenumbers k follow that correlation's spectrum, whose
    distribution function is 1 - 1 / sqrt(1 + (k scale)^2).
    """

    def __init__(self, scale: float, generator: np.random.Generator) -> None:
        uniform = generator.random((3, SHADOWING_WAVES))
        share, (direction, self._phases) = uniform[0], uniform[1:] * math.tau
        wavenumber = np.sqrt((1 - share) ** -2 - 1) / scale
        self._waves = np.column_stack([wavenumber * np.cos(direction), wavenumber * np.sin(direction)])

    def at(self, position: Sequence[float]) -> float:
        return float(np.cos(self._waves @ position[:2] + self._phases).sum()) * math.sqrt(2 / SHADOWING_WAVES)
