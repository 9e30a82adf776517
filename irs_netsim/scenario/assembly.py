"""From a scenario's tables to objects, gathering every mistake on the way."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from ..channels.models.obstacles import Wall
from ..choices import CUSTOM, choice_table, choose
from ..control.access import ACCESSES, Access
from ..control.association import Association
from ..control.knowledge import Knowledge
from ..control.policies import POLICIES, Policy
from ..control.schedulers import SCHEDULERS, Scheduler
from ..errors import InputError, Mistake, suggest
from ..names import full_name, group_of
from ..network.base_station import BaseStation
from ..network.irs import IRS
from ..network.link import Link
from ..network.network import Network, RadioSettings
from ..network.part import Part
from ..network.placement import MOST_USERS
from ..network.user import User
from ..parameters import Settings, as_table, show
from ..problem.frames.frame import Frame
from ..problem.frames.kinds import FRAMES
from ..problem.limits import limits_of
from ..problem.objectives import objective_of
from ..simulation.events import Event, Rehearsal
from ..simulation.settings import SimulationSettings
from ..solvers.allocator import ResourceAllocator
from ..solvers.registry import ALLOCATORS
from . import groups, keys
from .roster import Roster, is_sound, salvage
from .site import PlanSettings

FORMAT = 1
SETTINGS: dict[str, type[Settings]] = {
    "simulation": SimulationSettings,
    "network": RadioSettings,
    "knowledge": Knowledge,
    "association": Association,
}
CHOICES: dict[str, tuple[type, Mapping[str, Any]]] = {
    "allocator": (ResourceAllocator, ALLOCATORS),
    "frame": (Frame, FRAMES),
    "access": (Access, ACCESSES),
    "policy": (Policy, POLICIES),
    "scheduler": (Scheduler, SCHEDULERS),
}
KEYS = ["format", "description", "objective", "limits", *SETTINGS, *CHOICES]
KEYS += ["base_station", "base_stations", "irs", "surfaces", "users", "links", "walls", "events", "plan"]
Node = TypeVar("Node", bound=Part)


class Assembly:
    """New objects for one simulation, and `resolved`: the same scenario with every default written out.

    `keywords` are the arguments of `Simulation` besides its network, allocator and provenance.
    `earlier` mistakes, from reading the tables, are reported together with those found here.
    """

    def __init__(self, tables: Mapping[str, Any], origin: str, earlier: Sequence[Mistake] = ()) -> None:
        self._tables, self._given = tables, dict[Part, Mapping[str, Any]]()
        self._roster = roster = Roster()
        roster.mistakes += earlier
        self.resolved: dict[str, Any] = {"format": FORMAT}
        self._read_header(origin)
        self._slot_duration = 0.0  # passes every check while the true one is not known
        built: dict[str, Any] = {}
        for key, kind in SETTINGS.items():
            with roster.under(key):
                given = tables.get(key, {})
                built[key] = given if isinstance(given, kind) else kind(**roster.table(key, given))
                self.resolved[key] = as_table(built[key])
        for key, (base, options) in CHOICES.items():
            with roster.under(key):
                built[key] = choose(tables.get(key, {}), base, options)
                self.resolved[key] = choice_table(built[key], options)
        built |= self._goal()
        if "simulation" in built:
            self._slot_duration = built["simulation"].slot_duration
        stations, surfaces, users = self._stations(), self._surfaces(), self._users()
        links, walls, built["events"] = self._links(), self._walls(), self._events()
        self._plan()
        if not roster.mistakes:
            with roster.under(""):
                self.network = Network(
                    stations, surfaces, users, links=links, walls=walls, **dict(built.pop("network"))
                )
        if roster.mistakes:
            mistakes = list(dict.fromkeys(roster.mistakes))
            noun = "mistakes" if len(mistakes) > 1 else "mistake"
            raise InputError(f"{origin} has {len(mistakes)} {noun}", mistakes)
        self.allocator: ResourceAllocator = built.pop("allocator")
        self.keywords: dict[str, Any] = dict(built.pop("simulation")) | built

    def _read_header(self, origin: str) -> None:
        version, note = self._tables.get("format"), self._roster.note
        if type(version) is int and version > FORMAT:
            raise InputError(f"{origin} has format {version}, newer than {FORMAT}; upgrade irs_netsim")
        for key, name in keys.walk(self._tables):
            if key.endswith(f".{CUSTOM}"):
                kind = "function" if key.startswith(("objective.", "limits[")) else "class"
                raise InputError(
                    f"{origin} records a run with the custom {kind} {name} as {key.rpartition('.')[0]}, "
                    "which a file cannot build; run the script that made it"
                )
        if version is None:
            note("format", f"missing; begin the file with format = {FORMAT}")
        elif isinstance(version, bool) or version != FORMAT:
            note("format", f"expected the number {FORMAT}", version)
        self.resolved["description"] = description = self._tables.get("description", "")
        if not isinstance(description, str):
            note("description", "expected text", description)
        homes = {key: home for home, kind in SETTINGS.items() for key in kind.model_fields}
        for key, value in self._tables.items():
            if key not in KEYS:
                hint = f"did you mean '{homes[key]}.{key}'?" if key in homes else suggest(key, KEYS)
                note(key, f"unknown key; {hint}", value)

    def _goal(self) -> dict[str, Any]:
        """The objective and the limits. They are written out only if given, so that an allocator can tell."""
        goal: dict[str, Any] = {}
        if "objective" in self._tables:
            with self._roster.under("objective"):
                objective = objective_of(given := self._tables["objective"])
                goal["objective"] = given if callable(given) else objective.name
                self.resolved["objective"] = {CUSTOM if objective.is_own else "name": objective.name}
        with self._roster.under("limits"):
            if limits := limits_of(self._tables.get("limits")):
                goal["limits"] = limits
                self.resolved["limits"] = [
                    {CUSTOM: limit._own_function.name, "kind": type(limit).__name__, "limit": limit.limit}
                    for limit in limits
                ]
        return goal

    def _entries(self, section: str) -> dict[str, Mapping[str, Any]]:
        """The named tables of a section."""
        found = self._tables.get(section, {})
        if not isinstance(found, Mapping):
            self._roster.note(section, f"expected named tables, as in [{section}.NAME]", found)
            return {}
        entries = {name: table for name, table in found.items() if isinstance(table, Mapping)}
        for name in [name for name in found if name not in entries]:
            example = f"{section}.{next(iter(entries), 'NAME')}.{name}"
            self._roster.note(f"{section}.{name}", f"settings go under a name, as in {example}", found[name])
        return entries

    def _part(self, kind: type[Node], name: str, table: Mapping[str, Any]) -> tuple[Node, list[Mistake]]:
        part, mistakes = salvage(kind, {**table, "name": name})
        self._given[part] = table
        if "name" in table:
            mistakes.append(Mistake("name", "the name comes from the table's header", show(table["name"])))
        if is_sound("store", mistakes):
            try:
                part._check(self._slot_duration)
            except InputError as error:
                mistakes += error.mistakes
        return part, mistakes

    def _add(
        self, key: str, kind: type[Node], name: str, table: Mapping[str, Any]
    ) -> tuple[Node, list[Mistake]]:
        part, mistakes = self._part(kind, name, table)
        self._roster.mistakes += [mistake.under(key) for mistake in mistakes]
        self._roster.add(key, name, [part])
        return part, mistakes

    def _nodes(self, short: str, section: str, kind: type[Node]) -> dict[str, Node]:
        """The nodes of one kind, by the key of their table."""
        nodes = {}
        if short in self._tables:
            if self._tables.get(section):
                self._roster.note(short, f"use [{short}] or [{section}.NAME], not both")
            else:
                table = self._roster.table(short, self._tables[short])
                nodes[short], _ = self._add(short, kind, f"{short}_0", table)
                self._roster.add(short, short, [nodes[short]])
                self.resolved[short] = _own_table(nodes[short])
        for name, table in self._entries(section).items():
            node, _ = self._add(f"{section}.{name}", kind, name, table)
            nodes[f"{section}.{name}"] = node
            self.resolved.setdefault(section, {})[name] = _own_table(node)
        return nodes

    def _stations(self) -> list[BaseStation]:
        stations = list(self._nodes("base_station", "base_stations", BaseStation).values())
        if "base_station" not in self._tables and not self._tables.get("base_stations"):
            self._roster.note("base_station", "missing; a scenario needs this table, with a position")
        self._station_names = [station.name for station in stations]
        return stations

    def _surfaces(self) -> list[IRS]:
        surfaces = self._nodes("irs", "surfaces", IRS)
        for key, surface in surfaces.items():
            self._roster.mistakes += self._unknown_station(f"{key}.controller", surface.controller)
        return list(surfaces.values())

    def _unknown_station(self, key: str, name: str | None) -> list[Mistake]:
        if name is None or full_name(name, self._station_names) in self._station_names:
            return []
        return [
            Mistake(key, f"no base station has this name; {suggest(name, self._station_names)}", show(name))
        ]

    def _walls(self) -> list[Wall]:
        walls = []
        for name, table in self._entries("walls").items():
            with self._roster.under(f"walls.{name}"):
                walls.append(Wall(**table))
                self.resolved.setdefault("walls", {})[name] = as_table(walls[-1])
        return walls

    def _plan(self) -> None:
        if "plan" not in self._tables:
            return
        with self._roster.under("plan"):
            plan = PlanSettings(**self._roster.table("plan", self._tables["plan"]))
            self.resolved["plan"], walls = as_table(plan), self._entries("walls")
            for name in (wall for wall in plan.walls if isinstance(wall, str) and wall not in walls):
                self._roster.note("plan.walls", f"no wall has this name; {suggest(name, walls)}", name)

    def _users(self) -> list[User]:
        entries, users = self._entries("users"), []
        # A table named like a member of another group holds that member's own values.
        overrides = {name: table for name, table in entries.items() if group_of(name) in entries}
        if not self._tables.get("users"):
            self._roster.note("users", "missing; a scenario needs a table such as [users.sensors]")
        found, total = {}, 0
        for group in [name for name in entries if name not in overrides]:
            found[group] = groups.members(entries[group])
            if (total := total + len(found[group][0])) > MOST_USERS:
                raise InputError(
                    f"with users.{group}, the scenario has more than the limit of {MOST_USERS:,} users"
                )
        for group, (tables, mistakes) in found.items():
            self._roster.mistakes += [mistake.under(f"users.{group}") for mistake in mistakes]
            members = [
                self._member(group, f"{group}_{index}", table, overrides)
                for index, table in enumerate(tables)
            ]
            self._roster.add(f"users.{group}", group, members)
            resolved = groups.group_tables(group, [_own_table(member) for member in members])
            self.resolved.setdefault("users", {}).update(resolved)
            users += members
        names = [user.name for user in users]
        for name in [name for name in overrides if name not in names]:
            self._roster.note(f"users.{name}", f"the group has no such member; {suggest(name, names)}")
        return users

    def _member(self, group: str, name: str, table: Mapping[str, Any], overrides: Mapping[str, Any]) -> User:
        with self._roster.under(f"users.{name}"):
            table = groups.with_overrides(table, overrides.get(name, {}))
        user, mistakes = self._part(User, name, table)
        self._roster.add(f"users.{group}", name, [user])
        for mistake in mistakes + self._unknown_station("cell", user.cell):
            if mistake.key == "position" and mistake.found is None:  # as after a slip in the group's name
                hint = suggest(group, [other for other in self._tables["users"] if other != group])
                if hint.startswith("did"):
                    mistake = replace(mistake, problem=f"{mistake.problem} (or, for {group!r}, {hint})")
            is_override = mistake.key.partition(".")[0] in overrides.get(name, {})
            self._roster.mistakes.append(mistake.under(f"users.{name if is_override else group}"))
        return user

    def _links(self) -> list[Link]:
        links = []
        for name, table in self._entries("links").items():
            key = f"links.{name}"
            link, mistakes = self._add(key, Link, name, table)
            if is_sound("between", mistakes):
                ends = [self._end(f"{key}.between", end) for end in link.between]
                links.append(link.model_copy(update={"between": ends}))
                self.resolved.setdefault("links", {})[name] = _own_table(links[-1])
        return links

    def _end(self, key: str, name: str) -> str:
        """The node's own name, for that of its table or of a group of one."""
        nodes = self._roster.find(key, name)
        if len(nodes) > 1:
            self._roster.note(key, f"expected one member, such as {nodes[0].name!r}", name)
        return (nodes[0].name if nodes else "") or name

    def _events(self) -> list[Event]:
        """One for each member of a target, in order of time."""
        found = {name: salvage(Event, table) for name, table in self._entries("events").items()}
        events, rehearsal = [], Rehearsal(self._slot_duration, self._given)
        for name, (event, mistakes) in sorted(found.items(), key=lambda item: item[1][0].time):
            key = f"events.{name}"
            parts = self._roster.find(f"{key}.target", event.target) if is_sound("target", mistakes) else []
            mistakes += [
                Mistake(f"set.{inner}", "a scenario cannot hold None; assign it from a process")
                for inner, value in keys.walk(event.set)
                if value is None
            ]
            changes = [event.set] * len(parts) if is_sound("set", mistakes) else []
            if changes and isinstance(parts[0], User):
                changes, uneven = groups.spread(event.set, len(parts))
                mistakes += [mistake.under("set") for mistake in uneven]
            mistakes += [
                slip for change in changes for slip in self._unknown_station("set.cell", change.get("cell"))
            ]
            self._roster.mistakes += [mistake.under(key) for mistake in mistakes]
            written = []
            for part, change in zip(parts, changes, strict=False):
                with self._roster.under(key):
                    single = Event(time=event.time, target=part.name or event.target, set=change)
                    single, as_written = rehearsal.play(single, part)
                    events.append(single)
                    written.append(as_written)
            if written:
                header = event.model_dump(mode="json", exclude={"set"})
                self.resolved.setdefault("events", {})[name] = header | {"set": groups.gathered(written)}
        return events


def _own_table(part: Part) -> dict[str, Any]:
    return {key: value for key, value in as_table(part).items() if key != "name"}
