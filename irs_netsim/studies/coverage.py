"""The map of a scenario: what one user could harvest and decode at each point of the floor."""

import math
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter

from ..channels.links.scene import place
from ..channels.models.propagation import OUTSIDE
from ..errors import InputError, ModelWarning
from ..names import full_name, suggest_member
from ..network.irs import IRS
from ..network.network import Network
from ..network.user import User
from ..parameters import Length, Settings, settings_of
from ..physics.link import Reals
from ..runtime.progress import Report, as_progress
from ..scenario.scenario import Scenario
from ..simulation.floor import extent_around, floor_of, routes_of
from ..simulation.simulation import Simulation
from .alone import DRAWS, named, pinned
from .coverage_map import CoverageMap, map_of
from .survey import Prospects, Survey, at_start, is_solved_at_once

MOST_POINTS = 1_000_000
# By default a map has at most this many, or fewer if they are traced, or if each takes real blocks.
DEFAULT_POINTS, TRACED_POINTS, POINTS_OF_BLOCKS = 8000, 1000, 250
DEFAULT_ROWS = 32_000  # points times subcarriers and a user's antennas
BATCH, BATCH_OF_BLOCKS = 1000, 4  # points between two reports of the progress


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
    progress: Report = None,
) -> CoverageMap:
    """What one user alone could harvest and decode at each point, with and without the surfaces.

    Args:
        scenario: as it stands before any event.
        height: of the points, in metres; by default, that of `user`.
        resolution: metres between points; by default, a round number that keeps the map quick.
        extent: (least x, least y, largest x, largest y); by default, around everything.
        user: whose harvester, noise and targets count; by default, the first.
        seed: of the shadowing, the fading and the positions that are drawn.
        progress: `True` shows it; a function is called with the points done, and their total.
    """
    grid = settings_of({"height": height, "resolution": resolution, "extent": extent}, MapSettings)
    simulation = at_start(scenario, seed)
    network = simulation.network
    model, plan = _model_user(network, user), floor_of(network, routes_of(simulation))
    level = place(model)[2] if grid.height is None else grid.height
    visitor, surfaces = _visitor(model, network), pinned(network)
    count = _default_points(simulation, surfaces, visitor)
    xs, ys, step = _points(grid.extent or extent_around(plan), grid.resolution, count)
    places = [(x, y, level) for y in ys.tolist() for x in xs.tolist()]
    surveys = {
        "": Survey(simulation, surfaces, visitor, len(places)),
        "_direct": Survey(simulation, [], visitor, len(places)),
    }
    fields = {
        name + ending: np.zeros(len(places)) for name in (*Prospects._fields, "cell") for ending in surveys
    }
    size = BATCH if surveys[""].is_at_once else BATCH_OF_BLOCKS
    with as_progress(progress, "points")(len(places)) as advance:
        for first in range(0, len(places), size):
            batch = slice(first, first + size)
            for ending, survey in surveys.items():
                prospects, cell = survey.at(places[batch])
                for name, values in (prospects._asdict() | {"cell": cell}).items():
                    fields[name + ending][batch] = values
            advance(min(first + size, len(places)))
    notes = []
    if not surveys[""].is_at_once and surveys[""].draws < DRAWS:
        notes.append(f"each point has only {surveys[''].draws} blocks, so neighbours differ by chance")
    if any(side == "longer" for survey in surveys.values() for _, side in survey.outside):
        notes.append(f"at some points, a link is {OUTSIDE['longer']}")
        warnings.warn(notes[-1], ModelWarning, stacklevel=2)
    attributes = {
        "scenario_name": scenario.name if isinstance(scenario, Scenario) else "",
        "seed": simulation.settings.seed,
        "user": model.name,
        "height": level,
        "resolution": step,
        "draws": surveys[""].draws,
        "notes": "\n".join(notes),
    }
    grids = {name: values.reshape(len(ys), len(xs)) for name, values in fields.items()}
    return map_of(grids | plan | {"x": xs, "y": ys}, attributes)


def _model_user(network: Network, name: str | None) -> User:
    users = {user.name: user for user in network.users}
    if name is None:
        return next(iter(users.values()), None) or User(name="a default user", position=(0, 0, 1))
    if (full := full_name(name, users)) not in users:
        raise InputError(f"no user is named {name!r}; {suggest_member(name, users)}")
    return users[full]


def _visitor(model: User, network: Network) -> User:
    """A user like the `model`, without the cell and the links that belong to its own place."""
    has_links = any(model.name in link.between for link in network.links)
    return named(model, {"name": f"like {model.name}" if has_links else model.name, "cell": None})


def _default_points(simulation: Simulation, surfaces: Sequence[IRS], user: User) -> int:
    network = simulation.network
    if not is_solved_at_once(simulation, surfaces, user):
        return POINTS_OF_BLOCKS
    affordable = max(DEFAULT_ROWS // (network.subcarriers * user.antennas), POINTS_OF_BLOCKS)
    return min(TRACED_POINTS if network.building else DEFAULT_POINTS, affordable)


def _points(extent: Sequence[float], resolution: float | None, count: int) -> tuple[Reals, Reals, float]:
    """The middles of square tiles that cover `extent`, and their side. By default about `count`."""
    low, high = np.array(extent[:2]), np.array(extent[2:])
    finest = max(math.sqrt(np.prod(high - low) / count), (high - low).max() / count)
    power = 10.0 ** math.floor(math.log10(finest))
    rounded = power * next(step for step in (1, 2, 2.5, 4, 5, 10) if power * step >= finest * (1 - 1e-9))
    step = resolution or rounded
    counts = np.maximum(np.ceil((high - low) / step - 1e-9), 1)
    if counts.prod() > MOST_POINTS:
        raise InputError(
            f"a resolution of {step:g} m gives {counts.prod():,.0f} points, and a map takes {MOST_POINTS:,}; "
            f"try {rounded:g} m, or a smaller extent"
        )
    xs, ys = (
        (middle + step * (np.arange(count) - (count - 1) / 2)).round(9)
        for middle, count in zip((low + high) / 2, counts, strict=True)
    )
    return xs, ys, step
