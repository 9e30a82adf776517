"""Where should a surface go?"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..channels.links.scene import place
from ..channels.models.propagation import OUTSIDE
from ..errors import InputError, ModelWarning, suggest
from ..names import full_name, suggest_member
from ..network.base_station import BaseStation
from ..network.irs import IRS
from ..network.network import Network
from ..network.placement import Place
from ..network.user import User
from ..physics.link import Reals
from ..runtime.threads import importing
from ..scenario.scenario import Scenario
from ..simulation.simulation import Simulation
from .alone import pinned
from .survey import Prospects, Survey, at_start

if TYPE_CHECKING:
    import xarray as xr

SCORES = {
    "mean_gain": ("dB", "in received power over having no surface there, averaged over the users"),
    "least_harvest": ("W", "of the user that could harvest least"),
    "mean_harvest": ("W", "averaged over the users"),
    "served_share": ("1", "of users and fading draws in which the user's targets could be met"),
}
OF_THE_PLACE = ("name", "position", "area", "motion")  # keys of a user
FAINTEST = 1e-30  # watts; stands in for nothing, so that a gain is finite


def rank_positions(
    scenario: Scenario | Network,
    candidates: Iterable[IRS | Sequence[float]],
    *,
    move: str | None = None,
    by: str = "mean_gain",
    seed: int | None = None,
) -> xr.Dataset:
    """Score one more surface at each candidate, for the scenario's users, each of them served alone.

    Args:
        scenario: as it stands before any event.
        candidates: each an `IRS`, or a position. At a position stands a surface like the one that is
            moved, or like the first; it faces midway between the nearest base station and its users.
        move: the name of a surface to take away first.
        by: the score that ranks them, mean_gain, least_harvest, mean_harvest or served_share.
        seed: of the shadowing, the fading and the positions that are drawn.

    Returns:
        A dataset along `candidate`, best first, whose coordinate is the index in `candidates`.
    """
    with importing:
        import xarray as xr

    if by not in SCORES:
        raise InputError(f"there is no score {by!r}; {suggest(by, SCORES)}")
    simulation = at_start(scenario, seed)
    network = simulation.network
    surfaces = {surface.name: surface for surface in pinned(network)}
    move = move if move is None else full_name(move, surfaces)
    if move is not None and move not in surfaces:
        raise InputError(f"no surface is named {move!r}; {suggest_member(move, surfaces)}")
    model = surfaces.pop(move) if move else next(iter(surfaces.values()), None)
    # One name for all, since it keys the shadowing and the fading; and one that nothing else has.
    name = move or max(network.graph, key=len) + " (candidate)"
    tried = [_surface(candidate, model, name, network) for candidate in candidates]
    if not tried or not network.users:
        raise InputError("there is nothing to rank: it takes at least one candidate and one user")
    # With and without a candidate the same draws must count, so the places of all of them set their number.
    places = len(network.users) * (1 + len(tried))
    before, rows = _prospects(simulation, list(surfaces.values()), places)[0], []
    outside: dict[str, int] = {}
    for number, surface in enumerate(tried):
        prospects, surveys = _prospects(simulation, [*surfaces.values(), surface], places)
        hung = surveys[0].network
        rows.append((prospects, hung[name].facing, hung.graph.nodes[name]["cell"]))
        sides = sorted(side for survey in surveys for node, side in survey.outside if node == name)
        outside = dict.fromkeys(sides, number) | outside
    for side, number in outside.items():
        warnings.warn(f"a link of candidate {number} is {OUTSIDE[side]}", ModelWarning, stacklevel=2)
    after, facings, cells = zip(*rows, strict=True)
    received, harvest, _, served = np.swapaxes(after, 0, 1)
    gain = 10 * np.log10(np.maximum(received, FAINTEST) / np.maximum(before.received, FAINTEST))
    scores = [gain.mean(axis=1), harvest.min(axis=1), harvest.mean(axis=1), served.mean(axis=1)]
    variables: dict[str, Any] = {
        score: ("candidate", values, {"units": units, "long_name": meaning})
        for (score, (units, meaning)), values in zip(SCORES.items(), scores, strict=True)
    }
    variables |= {
        "position": (("candidate", "axis"), [surface.position for surface in tried], {"units": "m"}),
        "facing": (("candidate", "axis"), [_unit(facing) for facing in facings], {"units": "1"}),
        "cell": ("candidate", list(cells), {"units": "1"}),
        "gain": (("candidate", "user"), gain, {"units": "dB"}),
        "harvest": (("candidate", "user"), harvest, {"units": "W"}),
    }
    names = {
        "candidate": range(len(tried)),
        "axis": list("xyz"),
        "user": [user.name for user in network.users],
    }
    order = np.lexsort((-variables["mean_gain"][1], -variables[by][1]))
    return xr.Dataset(variables, names).isel(candidate=order)


def _prospects(simulation: Simulation, surfaces: list[IRS], places: int) -> tuple[Prospects, list[Survey]]:
    """Of each user at its own place. Users that differ only in their places share a survey."""
    network = simulation.network
    linked = {name for link in network.links for name in link.between}
    groups: list[tuple[object, list[int]]] = []
    for index, user in enumerate(network.users):
        settings = {key: value for key, value in user._given().items() if key not in OF_THE_PLACE}
        likeness = user.name if user.name in linked else settings
        members = next((members for other, members in groups if other == likeness), None)
        if members is None:
            groups.append((likeness, [index]))
        else:
            members.append(index)
    found, surveys = np.zeros((len(Prospects._fields), len(network.users))), []
    for _, members in groups:
        surveys.append(Survey(simulation, surfaces, network.users[members[0]], places))
        found[:, members] = surveys[-1].at([place(network.users[index]) for index in members])[0]
    return Prospects(*found), surveys


def _surface(candidate: IRS | Sequence[float], model: IRS | None, name: str, network: Network) -> IRS:
    if isinstance(candidate, IRS):
        return candidate.model_copy(update={"name": name})
    like = {"element_gain": "aperture"} if model is None else model._given()
    surface = IRS(**like | {"name": name, "position": candidate, "controller": None, "enabled": True})
    station = min(network.base_stations, key=lambda station: math.dist(station.position, surface.position))
    served = [user for user in network.users if network.graph.nodes[user.name]["cell"] == station.name]
    return surface.model_copy(
        update={"facing": facing_midway(surface.position, station, served or network.users)}
    )


def facing_midway(position: Place, station: BaseStation, users: Sequence[User]) -> Place | None:
    """Where the product of the two hops' cosines is largest; `None` if the two lie on opposite sides."""
    towards = [_unit(np.subtract(end, position)) for end in (station.position, *map(place, users))]
    x, y, z = (towards[0] + _unit(np.sum(towards[1:], axis=0))).tolist()
    return (x, y, z) if math.hypot(x, y, z) > 1e-9 else None


def _unit(vector: Any) -> Reals:
    return np.asarray(np.divide(vector, np.linalg.norm(vector) or 1.0))
