"""From a scenario's tables to objects, gathering every mistake on the way."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from ..allocation.allocator import ResourceAllocator
from ..allocation.registry import ALLOCATORS
from ..control.policies import POLICIES, Policy
from ..errors import InputError, Mistake, suggest
from ..network.base_station import BaseStation
from ..network.irs import IRS
from ..network.link import Link
from ..network.network import Network, RadioSettings
from ..network.part import Part
from ..network.user import User
from ..parameters import choice_table, choose, show
from ..simulation.events import Event
from ..simulation.settings import SimulationSettings
from . import groups

FORMAT = 1
KEYS = ["format", "description", "simulation", "network", "allocator", "policy"]
KEYS += ["base_station", "base_stations", "irs", "surfaces", "users", "links", "events"]
Node = TypeVar("Node", bound=Part)


class Assembly:
    """New objects for one simulation, and `resolved`: the same scenario with every default written out."""

    def __init__(self, tables: Mapping[str, Any], origin: str) -> None:
        self._tables = tables
        self._mistakes: list[Mistake] = []
        self._named: dict[str, list[Part]] = {}  # what an event may aim at; empty if it could not be built
        self.resolved: dict[str, Any] = {"format": FORMAT}
        self.settings, self._timing_is_known = SimulationSettings(), False
        self._read_header(origin)
        with self._under("simulation"):
            self.settings = SimulationSettings(**_table(tables.get("simulation", {})))
            self.resolved["simulation"], self._timing_is_known = self.settings.table(), True
        with self._under("network"):
            radio = RadioSettings(**_table(tables.get("network", {})))
            self.resolved["network"] = radio.table()
        with self._under("allocator"):
            self.allocator = choose(tables.get("allocator", {}), ResourceAllocator, ALLOCATORS)
            self.resolved["allocator"] = choice_table(self.allocator, ALLOCATORS)
        with self._under("policy"):
            self.policy = choose(tables.get("policy", {}), Policy, POLICIES)
            self.resolved["policy"] = choice_table(self.policy, POLICIES)
        stations = self._nodes("base_station", "base_stations", BaseStation)
        self._check_stations(stations)
        surfaces, users = self._nodes("irs", "surfaces", IRS), self._users()
        links, self.events = self._links(), self._events()
        if not self._mistakes:
            with self._under(""):
                self.network = Network(stations, surfaces, users, links, **dict(radio))
        if self._mistakes:
            mistakes = list(dict.fromkeys(self._mistakes))
            raise InputError(f"{origin} has {len(mistakes)} mistake{'s' * (len(mistakes) > 1)}", mistakes)

    @contextmanager
    def _under(self, key: str) -> Iterator[None]:
        """Note what goes wrong inside as mistakes under `key`, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self._mistakes += error.under(key)

    def _read_header(self, origin: str) -> None:
        version = self._tables.get("format")
        if type(version) is int and version > FORMAT:
            raise InputError(
                f"{origin} has format {version}, which is newer than {FORMAT}; upgrade irs_netsim"
            )
        if version is None:
            self._mistakes.append(Mistake("format", f"missing; begin the file with format = {FORMAT}"))
        elif isinstance(version, bool) or version != FORMAT:
            self._mistakes.append(Mistake("format", f"expected {FORMAT}", show(version)))
        self.resolved["description"] = description = self._tables.get("description", "")
        if not isinstance(description, str):
            self._mistakes.append(Mistake("description", "expected text", show(description)))
        homes = dict.fromkeys(SimulationSettings.model_fields, "simulation")
        homes |= dict.fromkeys(RadioSettings.model_fields, "network")
        for key, value in self._tables.items():
            if key not in KEYS:
                hint = f"did you mean '{homes[key]}.{key}'?" if key in homes else suggest(key, KEYS)
                self._mistakes.append(Mistake(key, f"unknown key; {hint}", show(value)))

    def _entries(self, section: str) -> dict[str, Mapping[str, Any]]:
        """The named tables of a section."""
        entries, found = {}, self._tables.get(section, {})
        if not isinstance(found, Mapping):
            self._mistakes.append(
                Mistake(section, f"expected named tables, as in [{section}.NAME]", show(found))
            )
            return {}
        for name, table in found.items():
            if isinstance(table, Mapping):
                entries[name] = table
            else:
                example = next((other for other in found if isinstance(found[other], Mapping)), "NAME")
                problem = f"expected a table; settings go under a name, as in {section}.{example}.{name}"
                self._mistakes.append(Mistake(f"{section}.{name}", problem, show(table)))
        return entries

    def _part(self, kind: type[Node], name: str, table: object) -> Node:
        if name in self._named:
            raise InputError(f"the name {name!r} is used twice")
        self._named[name] = []
        values = _table(table)
        if "name" in values:
            raise InputError(
                "invalid name",
                [Mistake("name", "the name comes from the table's header", show(values["name"]))],
            )
        part = kind(name=name, **values)
        self._named[name].append(part)
        if self._timing_is_known:
            part.check(self.settings.slot_duration)
        return part

    def _nodes(self, short: str, section: str, kind: type[Node]) -> list[Node]:
        nodes = []
        if short in self._tables:
            with self._under(short):
                if self._tables.get(section):
                    raise InputError(f"use [{short}] or [{section}.NAME], not both")
                try:
                    nodes.append(self._part(kind, f"{short}_0", self._tables[short]))
                finally:
                    self._named[short] = list(nodes)
                self.resolved[short] = _own_table(nodes[0])
        for name, table in self._entries(section).items():
            with self._under(f"{section}.{name}"):
                nodes.append(self._part(kind, name, table))
                self.resolved.setdefault(section, {})[name] = _own_table(nodes[-1])
        return nodes

    def _check_stations(self, stations: list[BaseStation]) -> None:
        if "base_station" not in self._tables and not self._tables.get("base_stations"):
            self._mistakes.append(
                Mistake("base_station", "missing; a scenario needs this table, with a position")
            )
        if len(stations) > 1:
            self._mistakes.append(
                Mistake("base_stations", f"found {len(stations)}; only one cell can be simulated")
            )

    def _users(self) -> list[User]:
        entries, users = self._entries("users"), []
        # A table named like a member of another group holds that member's own values.
        own = {name: table for name, table in entries.items() if _group_of(name) in entries}
        if not self._tables.get("users"):
            self._mistakes.append(
                Mistake("users", "missing; a scenario needs a table such as [users.sensors]")
            )
        for group in [name for name in entries if name not in own]:
            self._named.setdefault(group, [])
            with self._under(f"users.{group}"):
                built = self._group(group, groups.members(entries[group]), own)
                self._named[group] += built
                self.resolved.setdefault("users", {}).update(
                    groups.group_tables(group, list(map(_own_table, built)))
                )
                users += built
        return users

    def _group(
        self, group: str, tables: list[dict[str, Any]], own: Mapping[str, Mapping[str, Any]]
    ) -> list[User]:
        users, names = [], [f"{group}_{index}" for index in range(len(tables))]
        for name in own:
            if _group_of(name) == group and name not in names:
                self._mistakes.append(
                    Mistake(f"users.{name}", f"{group} has no such member; {suggest(name, names)}")
                )
        for name, table in zip(names, tables, strict=True):
            try:
                users.append(self._part(User, name, groups.overlaid(table, own.get(name, {}))))
            except InputError as error:
                for mistake in error.under(""):
                    if mistake.problem.startswith("missing;") and mistake.key == "position":
                        mistake = replace(mistake, problem=mistake.problem + self._similar_group(group))
                    is_own = mistake.key.partition(".")[0] in own.get(name, {})
                    self._mistakes.append(mistake.under(f"users.{name if is_own else group}"))
        return users

    def _similar_group(self, group: str) -> str:
        others = [name for name in self._tables["users"] if name != group]
        hint = suggest(group, others)
        return f" (or, for {group!r}, {hint})" if hint.startswith("did") else ""

    def _links(self) -> list[Link]:
        links, nodes = (
            [],
            [name for name, parts in self._named.items() if [part.name for part in parts] in ([], [name])],
        )
        for name, table in self._entries("links").items():
            with self._under(f"links.{name}"):
                link = self._part(Link, name, table)
                for end in link.between:
                    if end not in nodes:
                        problem = f"no node is named {end!r}; {suggest(end, nodes)}"
                        self._mistakes.append(Mistake(f"links.{name}.between", problem, show(link.between)))
                self.resolved.setdefault("links", {})[name] = _own_table(link)
                links.append(link)
        return links

    def _events(self) -> list[Event]:
        events = []
        for name, table in self._entries("events").items():
            with self._under(f"events.{name}"):
                event = Event(**table)
                if event.target not in self._named:
                    problem = f"nothing has this name; {suggest(event.target, self._named)}"
                    raise InputError("invalid event", [Mistake("target", problem, show(event.target))])
                for part in self._named[event.target]:
                    values = event.rehearse(
                        part, self.settings.slot_duration if self._timing_is_known else 0.0
                    )
                    events.append(Event(time=event.time, target=part.name, set=values))
                    self.resolved.setdefault("events", {})[name] = event.table() | {"set": values}
        return events


def _table(value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError("invalid table", [Mistake("", "expected a table of settings", None)])
    return value


def _own_table(part: Part) -> dict[str, Any]:
    return {key: value for key, value in part.table().items() if key != "name"}


def _group_of(name: str) -> str | None:
    group, _, number = name.rpartition("_")
    return group if number.isdecimal() else None
