"""The map of a scenario: what one user could harvest and decode at each point of the floor."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter

from ..channels.links.scene import Node, Scene, place
from ..errors import InputError, suggest
from ..network.network import Network
from ..network.user import User
from ..parameters import Length, Settings, settings_of
from ..physics.link import Reals
from ..scenario.scenario import Scenario
from ..simulation.simulation import Simulation
from .coverage_map import CoverageMap, map_of
from .link_budget import DRAWS
from .survey import Prospects, Survey, at_start, departures, pinned

USUAL_POINTS, MOST_POINTS, BATCH = 8000, 1_000_000, 1000
MARGIN = 1.0  # metres around everything
ROUTE_TIME, ROUTE_POINTS = 60.0, 241  # of a moving user's way, in seconds and points


def _corners(value: Any) -> Any:
    try:
        corners = TypeAdapter(tuple[Length, Length, Length, Length]).validate_python(list(value))
    except (TypeError, ValueError):
        corners = (0, 0, 0, 0)
    if corners[0] >= corners[2] or corners[1] >= corners[3]:
        raise ValueError("expected the least x and y, and then the largest x and y, in metres")
    return corners


class MapSettings(Settings):
    """Where a map's points are."""

    height: Length | None = Field(default=None, description="of the points; by default, the user's")
    resolution: Length | None = Field(default=None, ge=1e-6, description="between neighbouring points")
    extent: Annotated[tuple[float, float, float, float], BeforeValidator(_corners)] | None = Field(
        default=None, description="least x and y, largest x and y; by default, around everything"
    )


def coverage_map(
    scenario: Scenario | Network,
    *,
    height: float | str | None = None,
    resolution: float | str | None = None,
    extent: Sequence[float | str] | None = None,
    user: str | None = None,
    seed: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> CoverageMap:
    """What one user alone could harvest and decode at each point, with and without the surfaces.

    Args:
        scenario: as it stands before any event.
        height: of the points, in metres; by default, that of `user`.
        resolution: metres between points; by default, a round number that gives a few thousand.
        extent: (least x, least y, largest x, largest y); by default, around everything.
        user: whose harvester, noise and targets count; by default, the first.
        seed: of the shadowing, the fading and the positions that are drawn.
        progress: is called with the points done, and their total.
    """
    grid = settings_of({"height": height, "resolution": resolution, "extent": extent}, MapSettings)
    simulation = at_start(scenario, seed)
    network = simulation.network
    model, plan = _model_user(network, user), _floor_plan(simulation)
    level = place(model)[2] if grid.height is None else grid.height
    xs, ys, step = _points(grid.extent or _around(plan), grid.resolution)
    notes = departures(network.surfaces)
    surveys = {"": Survey(simulation, pinned(network)), "_direct": Survey(simulation, [])}
    places = np.stack([*np.meshgrid(xs, ys), np.full((len(ys), len(xs)), level)], axis=-1).reshape(-1, 3)
    fields = {
        name + ending: np.zeros(len(places)) for name in (*Prospects._fields, "cell") for ending in surveys
    }
    for first in range(0, len(places), BATCH):
        batch = slice(first, first + BATCH)
        probes = [User(position=point) for point in places[batch].tolist()]
        for ending, survey in surveys.items():
            watts, cell = survey.received(probes)
            for name, values in (
                Prospects.of(model, watts, network.bandwidth)._asdict() | {"cell": cell}
            ).items():
                fields[name + ending][batch] = values
        if progress is not None:
            progress(first + len(probes), len(places))
    attributes = {
        "scenario_name": scenario.name if isinstance(scenario, Scenario) else "",
        "seed": simulation.settings.seed,
        "user": model.name,
        "height": level,
        "resolution": step,
        "draws": DRAWS,
        "notes": "\n".join(notes),
    }
    grids = {name: values.reshape(len(ys), len(xs)) for name, values in fields.items()}
    return map_of(grids | plan | {"x": xs, "y": ys}, attributes)


def _model_user(network: Network, name: str | None) -> User:
    users = {user.name: user for user in network.users}
    if name is None:
        return next(iter(users.values()), None) or User(name="a default user", position=(0, 0, 1))
    if name not in users:
        raise InputError(f"no user is named {name!r}; {suggest(name, users)}")
    return users[name]


def _floor_plan(simulation: Simulation) -> dict[str, Any]:
    """The nodes and walls, as the variables of a map."""
    network = simulation.network
    stations, surfaces, users = network.base_stations, network.surfaces, network.users
    index = {station.name: number for number, station in enumerate(stations)}
    plan: dict[str, Any] = {}
    kinds: dict[str, Sequence[Node]] = {"station": stations, "surface": surfaces, "user": users}
    for kind, nodes in kinds.items():
        plan[kind] = np.array([node.name for node in nodes], dtype=str)
        plan[f"{kind}_position"] = _vectors([place(node) for node in nodes])
        if kind != "station":
            cells = (network.graph.nodes[node.name]["cell"] for node in nodes)
            plan[f"{kind}_cell"] = np.array([index.get(cell, np.nan) for cell in cells], dtype=float)
    walk, routes = Scene(network.copy(), simulation.settings.seed), []
    for time in np.linspace(0, min(simulation.settings.duration, ROUTE_TIME), ROUTE_POINTS):
        walk.move(time, redraw=False)
        routes.append(_vectors([place(user) for user in walk.network.users]))
    return plan | {
        "station_axis": _vectors([station.axis for station in stations]),
        "surface_facing": _vectors([surface.facing for surface in surfaces]),
        "surface_width": np.array(
            [irs.shape[0] * (irs.spacing or network.wavelength / 2) for irs in surfaces], float
        ),
        "surface_enabled": np.array([surface.enabled for surface in surfaces], dtype=float),
        "user_route": np.stack(routes, axis=1),
        "wall_start": _vectors([wall.start for wall in network.walls]),
        "wall_end": _vectors([wall.end for wall in network.walls]),
        "wall_loss": np.array([wall.loss for wall in network.walls], dtype=float),
    }


def _vectors(points: Sequence[Any]) -> Reals:
    return np.array(points, dtype=float).reshape(-1, 3)


def _around(plan: dict[str, Any]) -> tuple[float, ...]:
    """With a margin, and no narrower than a third of its length."""
    parts = ("station_position", "surface_position", "user_route", "wall_start", "wall_end")
    points = np.vstack([plan[part].reshape(-1, 3) for part in parts])[:, :2]
    low, high = points.min(axis=0), points.max(axis=0)
    half = (high - low) / 2 + max(MARGIN, 0.02 * (high - low).max())
    half = np.maximum(half, max(half.max() / 3, 2 * MARGIN))
    return (*((low + high) / 2 - half), *((low + high) / 2 + half))


def _points(extent: Sequence[float], resolution: float | None) -> tuple[Reals, Reals, float]:
    """The middles of square tiles that cover `extent`, and their side."""
    low, high = np.array(extent[:2]), np.array(extent[2:])
    finest = max(math.sqrt(np.prod(high - low) / USUAL_POINTS), (high - low).max() / USUAL_POINTS)
    power = 10.0 ** math.floor(math.log10(finest))
    usual = power * next(step for step in (1, 2, 2.5, 4, 5, 10) if power * step >= finest * (1 - 1e-9))
    step = resolution or usual
    counts = np.maximum(np.ceil((high - low) / step - 1e-9), 1)
    if counts.prod() > MOST_POINTS:
        raise InputError(
            f"a resolution of {step:g} m gives {counts.prod():,.0f} points, and a map takes {MOST_POINTS:,}; "
            f"try {usual:g} m, or a smaller extent"
        )
    xs, ys = (
        (middle + step * (np.arange(count) - (count - 1) / 2)).round(9)
        for middle, count in zip((low + high) / 2, counts, strict=True)
    )
    return xs, ys, step
