"""How users move."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from ..files.reading import InputFile
from ..files.selection import WHERE, Where
from ..parameters import Point, Settings, Speed, Time, Velocity
from .placement import Area, Place
from .routes import Waypoint, read_route

SHORTEST_LEG = 1e-3  # seconds; in an area with no room, time must still pass
STRAIGHT_LEG = 1024  # seconds between the waypoints of a straight line
LATEST_START = 1e6  # seconds; `times` that begin later are taken for timestamps, and get a warning


class Motion(Settings):
    """A way to move. Subclass it and write `route`.

    Attributes:
        needs_start: set it to false if the route can begin without the user's position.
    """

    needs_start: ClassVar[bool] = True

    @abstractmethod
    def route(self, start: Place | None, now: float, generator: np.random.Generator) -> Iterator[Waypoint]:
        """(seconds, place) in order of time, for a user that is at `start` `now`.

        The user goes straight from each to the next. It waits at the first before, and at the last after.
        """

    def top_speed(self) -> float:
        """Metres a second, for the warning about long blocks; 0 if not known."""
        return 0.0


class Still(Motion):
    """Stays where it is."""

    def route(self, start: Place | None, now: float, generator: np.random.Generator) -> Iterator[Waypoint]:
        assert start is not None
        yield now, start


class StraightLine(Motion):
    """Goes on from its position for ever."""

    velocity: Velocity = Field(description="[x, y, z] in m/s")

    def route(self, start: Place | None, now: float, generator: np.random.Generator) -> Iterator[Waypoint]:
        assert start is not None
        (x, y, z), (along_x, along_y, up) = start, self.velocity
        for seconds in itertools.count(0, STRAIGHT_LEG):
            yield now + seconds, (x + along_x * seconds, y + along_y * seconds, z + up * seconds)

    def top_speed(self) -> float:
        return math.hypot(*self.velocity)


class Waypoints(Motion):
    """Is at given places at given times of the run. Give `times` and `points`, or a `file`."""

    needs_start: ClassVar = False

    times: tuple[Time, ...] = Field(default=(), description="when it is at each point, rising")
    points: tuple[Point, ...] = Field(default=(), description="[[x, y, z], ...] in metres")
    file: InputFile | None = Field(default=None, description="a table with columns time, x, y and perhaps z")
    repeat: bool = Field(default=False, description="go round again and again; the last point is the first")
    where: Where | None = Field(default=None, description=WHERE % "tag_id = 2")
    offset: Time | None = Field(default=None, description="added to every time")

    @field_validator("times")
    @classmethod
    def _rising(cls, times: tuple[float, ...]) -> tuple[float, ...]:
        for earlier, later in itertools.pairwise(times):
            if later <= earlier:
                raise ValueError(f"{later:g} s follows {earlier:g} s; expected times that rise")
        return times

    def model_post_init(self, _: Any, /) -> None:
        if (self.file is None) == (not self.times and not self.points):
            raise ValueError("give either times and points, or a file")
        if len(self.times) != len(self.points):
            raise ValueError(f"there are {len(self.times)} times for {len(self.points)} points")
        if self.where and self.file is None:
            raise ValueError("`where` chooses the rows of a file, and there is none")
        lap = self._lap()
        (start, first), (end, last) = lap[0], lap[-1]
        if self.repeat and (first != last or end - start < SHORTEST_LEG):
            raise ValueError("to repeat, it must come back to its first point at its last time")

    def route(self, start: Place | None, now: float, generator: np.random.Generator) -> Iterator[Waypoint]:
        lap = self._lap()
        yield lap[0]
        for number in itertools.count() if self.repeat else [0]:
            yield from ((time + number * (lap[-1][0] - lap[0][0]), place) for time, place in lap[1:])

    def top_speed(self) -> float:
        legs = itertools.pairwise(self._lap())
        return max((math.dist(one, other) / (end - start) for (start, one), (end, other) in legs), default=0)

    def _lateness(self, duration: float) -> str | None:
        """A warning if its times seem not to be those of a run of `duration` seconds."""
        lap = self._lap()
        begins = lap[0][0]
        if len(lap) == 1 or begins < (duration if self.file else max(duration, LATEST_START)):
            return None
        return (
            f"the waypoints{f' of {self.file.name}' if self.file else ''} begin at {begins:.15g} s, "
            f'after the run has ended; to begin at once, set offset = "{(self.offset or 0) - begins:.15g} s"'
        )

    def _lap(self) -> Sequence[Waypoint]:
        if self.file is not None:
            return read_route(self.file, self.where, self.offset)
        return [
            (time + (self.offset or 0), place) for time, place in zip(self.times, self.points, strict=True)
        ]


class RandomWaypoint(Motion):
    """Walks to a random point of an area, pauses, and chooses the next."""

    needs_start: ClassVar = False

    area: Area = Field(description="a disc or rectangle; it also starts there, unless it has a position")
    speed: Speed = Field(default=1.0, gt=0, description="while walking")
    pause: Time = Field(default=0.0, ge=0, description="at each point")

    def route(self, start: Place | None, now: float, generator: np.random.Generator) -> Iterator[Waypoint]:
        here = start or self.area.draw(generator)
        while True:
            yield now, here
            there = self.area.draw(generator)
            now += max(math.dist(here, there) / self.speed, SHORTEST_LEG)
            if self.pause:
                yield now, there
            now, here = now + self.pause, there

    def top_speed(self) -> float:
        return self.speed


MOTIONS: dict[str, type[Motion]] = {
    "still": Still,
    "line": StraightLine,
    "waypoints": Waypoints,
    "random_waypoint": RandomWaypoint,
}


class Walker:
    """Follows a route, forwards in time."""

    def __init__(self, route: Iterator[Waypoint]) -> None:
        self._route = route
        self._behind = self._ahead = next(route)
        self.latest: Place | None = None

    def position(self, time: float) -> Place:
        while self._ahead[0] <= time:
            self._behind, self._ahead = self._ahead, next(self._route, (math.inf, self._ahead[1]))
        (start, one), (end, other) = self._behind, self._ahead
        share = (time - start) / (end - start) if time > start else 0.0
        x, y, z = (near + share * (far - near) for near, far in zip(one, other, strict=True))
        self.latest = x, y, z
        return self.latest
