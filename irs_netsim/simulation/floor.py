"""Where the nodes and walls are, as the variables of a floor plan."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..channels.links.scene import Node, Scene, place
from ..errors import model_warnings
from ..network.network import Network
from ..physics.link import Reals
from .simulation import Simulation

MARGIN = 1.0  # metres around everything
ROUTE_TIME, ROUTE_POINTS = 60.0, 241  # of a moving user's route, in seconds and points


def routes_of(simulation: Simulation) -> Reals:
    """(users, steps, 3): each user's route from the start, without events."""
    with model_warnings():  # they were given once
        walk, routes = Scene(simulation.network.copy(), simulation.settings.seed), []
    for time in np.linspace(0, min(simulation.settings.duration, ROUTE_TIME), ROUTE_POINTS):
        walk.move(time, redraw=False)
        routes.append(_vectors([place(user) for user in walk.network.users]))
    return np.stack(routes, axis=1)


def floor_of(network: Network, routes: Reals) -> dict[str, Any]:
    """A simulation's network as it stands."""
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
    lines, losses = np.empty((0, 2, 3)), np.empty(0)
    if network.building is not None:
        lines, losses = network.building.outline(place(users[0] if users else stations[0])[2])
    return plan | {
        "station_axis": _vectors([station.axis for station in stations]),
        "surface_facing": _vectors([surface.facing for surface in surfaces]),
        "surface_width": np.array([irs._panel(network.wavelength).size[0] for irs in surfaces], float),
        "surface_kind": np.array([surface._kind for surface in surfaces], dtype=str),
        "surface_sides": np.array([1.0 + irs.architecture.transmits for irs in surfaces]),
        "surface_enabled": np.array([surface.enabled for surface in surfaces], dtype=float),
        "user_route": routes,
        "wall_start": np.vstack([_vectors([wall.start for wall in network.walls]), lines[:, 0]]),
        "wall_end": np.vstack([_vectors([wall.end for wall in network.walls]), lines[:, 1]]),
        "wall_loss": np.concatenate([network.wall_losses, losses]),
    }


def _vectors(points: Sequence[Any]) -> Reals:
    return np.array(points, dtype=float).reshape(-1, 3)


def extent_around(plan: dict[str, Any]) -> tuple[float, ...]:
    """The least x and y, and the largest. With a margin, and no narrower than a third of its length."""
    parts = ("station_position", "surface_position", "user_position", "user_route", "wall_start", "wall_end")
    points = np.vstack([plan[part].reshape(-1, 3) for part in parts])[:, :2]
    low, high = points.min(axis=0), points.max(axis=0)
    half = (high - low) / 2 + max(MARGIN, 0.02 * (high - low).max())
    half = np.maximum(half, max(half.max() / 3, 2 * MARGIN))
    return (*((low + high) / 2 - half), *((low + high) / 2 + half))
