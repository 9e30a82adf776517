"""A scenario as a site: the same scenario with its surfaces elsewhere, with none, or in other channels."""

import tomllib
from collections.abc import Sequence
from typing import Any, NamedTuple, get_args

from ..channels.models.obstacles import Wall
from ..channels.models.propagation import ChannelModel, LinkKind, Propagation
from ..errors import InputError, model_warnings
from ..names import full_name, suggest_member
from ..network.irs import IRS
from ..network.placement import Place
from ..scenario.keys import joined
from ..scenario.scenario import Scenario
from ..scenario.site import PlanSettings
from ..simulation.settings import SimulationSettings
from ..units import decibels

# 7 dB is the mean Rician factor of TR 38.901.
IN_SIGHT: dict[str, Any] = {"path_loss": "indoor_los", "reference_loss": None, "rician_factor": 10**0.7}
OUT_OF_SIGHT = IN_SIGHT | {"path_loss": "indoor_nlos", "rician_factor": 0.0}
KINDS: tuple[str, ...] = get_args(LinkKind)


class Spot(NamedTuple):
    """A place for a panel's centre. `mount` says in words what it hangs on."""

    position: Place
    facing: Place
    mount: str


class Site:
    """A scenario with a [plan]. Building it refuses what cannot be planned.

    Attributes:
        network: the scenario's, in no simulation, since its surface may still stand anywhere.
        surface: the one that is placed.
        walls: by name.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._tables = scenario, tomllib.loads(scenario.to_toml())
        if "plan" not in self._tables:
            raise InputError(
                f"{scenario.name} has no [plan] that says where a surface may hang; add one, "
                "for example with walls = [[[0, 6], [10, 6]]]"
            )
        self.settings = PlanSettings(**self._tables["plan"])
        self.timing = SimulationSettings(**self._tables["simulation"])
        with model_warnings():  # loading the scenario gave them
            self.network = network = scenario._network()
        self.walls: dict[str, Wall] = dict(zip(self._tables.get("walls", {}), network.walls, strict=True))
        self.surface = self._chosen()
        self._key = "irs" if "irs" in self._tables else joined("surfaces", self.surface.name)
        self._refuse_conflicts()

    @property
    def changes_in_time(self) -> bool:
        """Whether the start of a run says little of the rest."""
        channel = self.network.channel
        links = [*(getattr(channel, kind) for kind in KINDS), *self.network.links]
        walks = any(user.motion.top_speed() for user in self.network.users)
        return walks or "events" in self._tables or any(link.blockage for link in links)

    def hung(self, spots: Sequence[Spot]) -> Scenario:
        """With a surface at each spot, and no plan. The first keeps the name, the links and the events."""
        table, name = self.scenario._table(self._key), self.surface.name
        free = (f"{name}_copy_{number}" for number in range(1, 1000))
        names = [name, *(one for one in free if one not in self.network.graph)]
        keys = [self._key] if len(spots) == 1 else [joined("surfaces", one) for one in names]
        changes: dict[str, Any] = {"plan": None} | ({} if self._key in keys else {self._key: None})
        for key, spot in zip(keys, spots, strict=False):
            changes[key] = table | {"position": spot.position, "facing": spot.facing}
        return self.scenario.replace(changes)

    def bare(self, antennas: int = 0) -> Scenario:
        """Without the surface, and with so many more `antennas`, which are dealt to the base stations."""
        changes: dict[str, Any] = dict.fromkeys([self._key, "plan", *self._keys_that_name_it()])
        stations = self.network.base_stations
        for number, station in enumerate(stations):
            key = "base_station" if "base_station" in self._tables else joined("base_stations", station.name)
            changes[f"{key}.antennas"] = station.antennas + len(range(number, antennas, len(stations)))
        return self.scenario.replace(changes)

    def without_shadowing(self) -> dict[str, Any]:
        """Changes. Shadowing is the luck of one seed, which would lead a search astray."""
        channel = self.network.channel
        keys = [f"network.channel.{kind}" for kind in KINDS if getattr(channel, kind).shadowing]
        keys += [
            joined("links", name)
            for name, link in self._tables.get("links", {}).items()
            if "shadowing" in link
        ]
        return {f"{key}.shadowing": None for key in keys}

    def losses(self) -> dict[str, tuple[float, float]]:
        """By their titles: more loss on the direct path, and on the path through a surface."""
        loss = self.settings.loss
        words = f"{decibels(loss):.3g} dB more loss"
        return {f"{words} on every path": (loss, loss), f"{words} through the surface": (1.0, loss)}

    def with_loss(self, direct: float, reflected: float) -> dict[str, Any]:
        """Changes."""
        return {
            f"network.channel.{kind}.extra_loss": getattr(self.network.channel, kind).extra_loss * loss
            for kind, loss in (("direct", direct), ("irs_user", reflected))
        }

    def other_models(self) -> dict[str, dict[str, Any]]:
        """By their titles, changes to 3GPP's indoor office. Walls, shadowing and extra losses stay."""
        channel, found = self.network.channel, {}
        shared = {key: getattr(channel, key) for key in ChannelModel.model_fields}
        for title, direct in (("with", IN_SIGHT), ("without", OUT_OF_SIGHT)):
            links: dict[str, Any] = {
                kind: Propagation(**dict(shared[kind]) | (direct if kind == "direct" else IN_SIGHT))
                for kind in KINDS
            }
            model = ChannelModel(**shared | links)
            if type(channel) is not ChannelModel or model.model_dump() != channel.model_dump():
                found[f"3GPP's office {title} a line of sight on the direct path"] = {
                    "network.channel": model
                }
        return found

    def _chosen(self) -> IRS:
        surfaces = {surface.name: surface for surface in self.network.surfaces}
        if not any(surface.elements for surface in surfaces.values()):
            raise InputError("a plan needs the panel to hang: add an [irs] with its shape, at any position")
        if self.settings.surface is None and len(surfaces) > 1:
            raise InputError(f"plan.surface must name the surface to place: one of {', '.join(surfaces)}")
        name = full_name(self.settings.surface or next(iter(surfaces)), surfaces)
        if name not in surfaces:
            raise InputError(f"plan.surface: no surface is named {name!r}; {suggest_member(name, surfaces)}")
        return surfaces[name]

    def _keys_that_name_it(self) -> list[str]:
        def is_it(name: str) -> bool:
            return full_name(name, self.network.graph) == self.surface.name

        return [
            joined(section, name)
            for section in ("links", "events")
            for name, table in self._tables.get(section, {}).items()
            if any(map(is_it, table.get("between") or [table["target"]]))
        ]

    def _refuse_conflicts(self) -> None:
        trace, allocator = self.network.settings.trace, self._tables["allocator"].get("name")
        events = [self.scenario._table(key) for key in self._keys_that_name_it() if key.startswith("events")]
        stops = self.timing.on_infeasible == "stop"
        conflicts = {
            "network.trace, whose channels say nothing of other places": trace and trace.holds == "channels",
            f"the allocator {allocator}, which cannot use a new place": allocator in ("replay", "no_irs"),
            "an event that moves or turns the surface": any(
                {"position", "facing"} & set(one["set"]) for one in events
            ),
            "a surface that is never enabled": not self.surface.enabled and not events,
            "simulation.stop_when, after which runs are not equally long": self.timing.stop_when,
            "on_infeasible = stop, after which runs are not equally long": stops,
        }
        for other in filter(conflicts.get, conflicts):
            raise InputError(f"a plan does not work with {other}")
