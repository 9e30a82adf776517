"""The places on walls, under a ceiling and at given points where a panel fits."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ..channels.links.scene import Scene, place
from ..channels.models.arrays import Panel
from ..channels.models.obstacles import Wall, distance_from, separates, title_of
from ..errors import InputError, Mistake
from ..network.motion import Still
from ..physics.link import Reals
from ..studies.placement import facing_midway
from .site import Site, Spot

STANDOFF = 0.02  # metres from a wall's face to the elements
USUAL_SPACING, USUAL_HEIGHT = 0.2, 3.0  # metres
USUAL_SPOTS, MOST_SPOTS = 2000, 50_000
UP = np.array([0.0, 0.0, 1.0])


class Face(NamedTuple):
    """A rectangle that may carry a panel. `sides` is (2, 3): along the panel's width, and its height."""

    title: str
    corner: Reals
    sides: Reals
    normal: Reals

    def play(self, size: tuple[float, float]) -> Reals:
        """The metres by which a panel of this size can slide along each side; negative if it does not fit."""
        return np.asarray(np.linalg.norm(self.sides, axis=1) - size + 1e-9)

    def spots(self, size: tuple[float, float], spacing: float) -> Iterator[Spot]:
        along = self.sides / np.linalg.norm(self.sides, axis=1, keepdims=True)
        steps = [
            length / 2 + np.linspace(0, play, math.ceil(play / spacing - 1e-6) + 1)
            for length, play in zip(size, self.play(size), strict=True)
        ]
        for shift in product(*steps):
            yield _spot(
                self.corner + STANDOFF * self.normal + np.array(shift) @ along, self.normal, self.title
            )


class Mounts:
    """Building it refuses a panel that fits nowhere.

    Attributes:
        spots: where the panel fits.
        notes: of each wall or ceiling that has no such place.
    """

    def __init__(self, site: Site, scene: Scene) -> None:
        self._site, self._network = site, scene.network
        self._own = scene.panel(scene.network[site.surface.name])
        self._others = [scene.panel(irs) for irs in scene.network.surfaces if irs.name != site.surface.name]
        stations, users = self._network.base_stations, self._network.users
        still = [user for user in users if isinstance(user.motion, Still) and not user._open_area]
        self._nodes, self._fixed = (
            np.array([*map(place, stations), *map(place, some)]) for some in (users, still)
        )
        self.spots, faces = self._points(), list(self._faces())
        if not faces and not self.spots:
            raise InputError("the [plan] has no place to try: give it walls, a ceiling or points")
        causes = {face.title: Counter[str]() for face in faces}
        spacing = self._spacing(faces)
        for face in faces:
            if face.play(self._own.size).min() < 0:
                width, height = np.linalg.norm(face.sides, axis=1)
                causes[face.title][f"it is only {width:.3g} by {height:.3g} m"] += 1
            elif ((self._nodes - face.corner) @ face.normal > STANDOFF).any():
                for spot in face.spots(self._own.size, spacing):
                    if problem := self._obstacle(spot) or self._crowding(spot):
                        causes[face.title][f"it would be {problem}"] += 1
                    else:
                        self.spots.append(spot)
        used = {spot.mount for spot in self.spots}
        panel = "the panel of {:.3g} by {:.3g} m".format(*self._own.size)
        unused = [
            Mistake(title, max(found, key=lambda cause: found[cause], default="nobody is in front of it"))
            for title, found in causes.items()
            if title not in used
        ]
        if not self.spots:
            raise InputError(f"{panel} fits nowhere", unused)
        self.notes = [f"{panel} has no place on {mistake}" for mistake in unused]

    def panel(self, spot: Spot) -> Panel:
        return Panel.of(spot.position, spot.facing, self._own.shape, self._own.spacing)

    def _faces(self) -> Iterator[Face]:
        settings, building = self._site.settings, self._network.building
        low, high = settings.heights or (0.0, building.model.height if building else USUAL_HEIGHT)
        for given in settings.walls or (() if settings.ceiling or settings.points else self._site.walls):
            wall = (
                self._site.walls[given]
                if isinstance(given, str)
                else Wall(start=given[0], end=given[1], loss=1)
            )
            start, side = np.array([*wall.start[:2], low]), np.subtract(wall.end, wall.start) * [1, 1, 0]
            title = f"the wall {given}" if isinstance(given, str) else title_of(wall)
            for normal in np.outer([1, -1], np.cross(UP, side / np.linalg.norm(side))):
                yield Face(
                    title, start + normal * wall._depth / 2, np.array([side, (high - low) * UP]), normal
                )
        if settings.ceiling:
            sides = np.diag([*settings.ceiling.size, 0.0])[:2]
            yield Face("the ceiling", settings.ceiling.centre - sides.sum(axis=0) / 2, sides, -UP)

    def _spacing(self, faces: list[Face]) -> float:
        plays = [play for face in faces if (play := face.play(self._own.size)).min() >= 0]

        def count(spacing: float) -> float:
            return sum(float(np.prod(np.ceil(play / spacing) + 1)) for play in plays)

        spacing = self._site.settings.spacing or USUAL_SPACING
        if self._site.settings.spacing and count(spacing) > MOST_SPOTS:
            raise InputError(
                f"plan.spacing = {spacing:g} m gives {count(spacing):,.0f} places, and the limit is "
                f"{MOST_SPOTS:,}"
            )
        while not self._site.settings.spacing and count(spacing) > USUAL_SPOTS + 4 * len(plays):
            spacing *= 1.25
        return spacing

    def _points(self) -> list[Spot]:
        spots, stations = [], self._network.base_stations
        for number, point in enumerate(self._site.settings.points):
            station = min(stations, key=lambda one: math.dist(one.position, point.position))
            facing = point.facing or facing_midway(point.position, station, self._network.users)
            if facing is None:
                raise InputError(
                    f"plan.points[{number}] lies between the base station and the users; give its facing"
                )
            spots.append(_spot(np.array(point.position), np.array(facing), f"point {number}"))
            if problem := self._obstacle(spots[-1]):
                raise InputError(f"the panel does not fit at plan.points[{number}]: it would be {problem}")
        return spots

    def _obstacle(self, spot: Spot) -> str | None:
        panel, building = self.panel(spot), self._network.building
        corners = panel.centre + np.array(list(product((-0.5, 0.5), repeat=2))) * panel.size @ panel.axes[:2]
        lines = list(combinations(corners.tolist(), 2))
        for wall in self._network.walls:
            if any(separates(wall, *line) for line in lines):
                return f"cut by {title_of(wall)}"
            if wall._depth and distance_from(wall, corners).min() < wall._depth / 2 - 1e-9:
                return f"inside {title_of(wall)}"
        if any(panel.overlaps(other) or other.overlaps(panel) for other in self._others):
            return "on another surface"
        return (building.outside(panel.points) or building.inside_wall(panel.points)) if building else None

    def _crowding(self, spot: Spot) -> str | None:
        panel, clearance = self.panel(spot), self._site.settings.clearance
        beyond = np.maximum(np.abs(panel.local(self._fixed)) - [*np.divide(panel.size, 2), 0.0], 0.0)
        is_near = np.linalg.norm(beyond, axis=1).min() < clearance
        return f"nearer to a node than the clearance of {clearance:g} m" if is_near else None


def _spot(position: Reals, facing: Reals, mount: str) -> Spot:
    """In round numbers, as people will read and type them."""
    (x, y, z), (a, b, c) = (
        (values.round(6) + 0.0).tolist() for values in (position, facing / np.linalg.norm(facing))
    )
    return Spot((x, y, z), (a, b, c), mount)
