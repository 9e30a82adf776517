"""The network: its nodes, and a graph of the links between them."""

import math
import warnings
from collections.abc import Iterable
from itertools import product
from typing import Any, TypeVar

import networkx as nx
from pydantic import Field

from ..channels.arrays import SPEED_OF_LIGHT
from ..channels.propagation import ChannelModel
from ..errors import InputError, ModelWarning, SimulationError, suggest
from ..parameters import Frequency, Settings, listed
from ..physics.elements import phase_coverage
from ..units import readable
from .base_station import BaseStation
from .irs import IRS
from .link import Link
from .part import Journal, Part
from .user import User

Member = TypeVar("Member", bound=Part)
POOR_COVERAGE = 170.0  # degrees; even one phase bit spans 180


class RadioSettings(Settings):
    """What all links share."""

    carrier: Frequency = Field(default=915e6, ge=1e5, description="carrier frequency")
    bandwidth: Frequency = Field(default=1e6, gt=0, description="turns bit/s/Hz into throughput")
    channel: ChannelModel = Field(
        default=ChannelModel(), description="path loss and fading of each kind of link"
    )


class Network:
    """Base stations, surfaces and users. The other keywords are those of `RadioSettings`.

    `graph` is a networkx graph with the names as nodes. A node holds its `entity`; an edge holds its
    `kind` (direct, bs_irs or irs_user) and its `link`.

    An entity belongs to one network. One that is given to a second network is copied, as by
    `copy`, so change entities through the network that you run.
    """

    def __init__(
        self,
        base_stations: Iterable[BaseStation],
        surfaces: Iterable[IRS] = (),
        users: Iterable[User] = (),
        links: Iterable[Link] = (),
        **settings: Any,
    ) -> None:
        self.settings = RadioSettings(**settings)
        self.journal = Journal()
        self.graph = nx.Graph()
        self._simulated = False
        self._adopted: list[Part] = []
        try:
            self.base_stations = self._add_nodes("base_station", base_stations, BaseStation)
            self.surfaces = self._add_nodes("irs", surfaces, IRS)
            self.users = self._add_nodes("user", users, User)
            if not self.base_stations:
                raise InputError("a network needs a base station")
            for surface in self.surfaces:
                self._install(surface)
            self.links = self._add_links(links)
        except BaseException:
            for part in self._adopted:  # so that a second try gets these very objects, not copies
                part.leave_network()
            raise

    @property
    def carrier(self) -> float:
        """Hertz."""
        return self.settings.carrier

    @property
    def bandwidth(self) -> float:
        """Hertz."""
        return self.settings.bandwidth

    @property
    def channel(self) -> ChannelModel:
        return self.settings.channel

    @property
    def wavelength(self) -> float:
        """Metres."""
        return SPEED_OF_LIGHT / self.carrier

    def __getitem__(self, name: str) -> Any:
        """The node or link with this name."""
        if name in self.graph:
            return self.graph.nodes[name]["entity"]
        for link in self.links:
            if link.name == name:
                return link
        raise InputError(f"nothing is named {name!r}; {suggest(name, self.graph)}")

    def link(self, one: str | Part, other: str | Part) -> Link:
        """The link between two nodes, or their names. Assign to it to change it."""
        ends = [self[end if isinstance(end, str) else end.name].name for end in (one, other)]
        if not self.graph.has_edge(*ends):
            raise InputError(
                f"no link joins {ends[0]!r} and {ends[1]!r}; expected two nodes of different kinds"
            )
        link: Link = self.graph.edges[ends]["link"]
        return link

    def copy(self) -> "Network":
        """A network for another simulation: no state, and no change that an event or process made."""
        return Network(self.base_stations, self.surfaces, self.users, self.links, **dict(self.settings))

    def claim(self) -> None:
        """Give this network's state to one simulation."""
        if self._simulated:
            raise SimulationError(
                "this network holds the state of another simulation; give the new one network.copy()"
            )
        self._simulated = True
        self.journal.changes.clear()

    def _adopt(self, part: Member, default_name: str) -> Member:
        member = part if part.membership.journal is None else part.model_copy()
        self._adopted.append(member)
        member.membership.journal = self.journal
        member.settle("name", member.name or default_name)
        return member

    def _add_nodes(self, prefix: str, parts: Iterable[Member], kind: type[Member]) -> tuple[Member, ...]:
        nodes = tuple(
            self._adopt(part, f"{prefix}_{index}") for index, part in enumerate(listed(parts, kind))
        )
        for node in nodes:
            if node.name in self.graph:
                raise InputError(f"two nodes are named {node.name!r}")
            self.graph.add_node(node.name, entity=node)
        return nodes

    def _add_links(self, given: Iterable[Link]) -> tuple[Link, ...]:
        for kind, senders, receivers in (
            ("direct", self.base_stations, self.users),
            ("bs_irs", self.base_stations, self.surfaces),
            ("irs_user", self.surfaces, self.users),
        ):
            for sender, receiver in product(senders, receivers):
                link = Link(between=(sender.name, receiver.name))
                self.graph.add_edge(
                    *link.between, kind=kind, link=self._adopt(link, " to ".join(link.between))
                )
        self.links, described = (), set()
        for link in listed(given, Link):
            link = self._adopt(link, " to ".join(link.between))
            self.link(*link.between)
            if frozenset(link.between) in described:
                raise InputError(f"the link between {' and '.join(link.between)} is given twice")
            if link.name in self.graph:
                raise InputError(f"a link and a node are both named {link.name!r}")
            described.add(frozenset(link.between))
            self.graph.edges[link.between]["link"] = link
        return tuple(link for _, _, link in self.graph.edges(data="link"))

    def _install(self, surface: IRS) -> None:
        stations = {station.name: station for station in self.base_stations}
        if surface.controller is None:
            station = min(
                self.base_stations, key=lambda station: math.dist(station.position, surface.position)
            )
        elif surface.controller in stations:
            station = stations[surface.controller]
        else:
            hint = suggest(surface.controller, stations)
            raise InputError(
                f"{surface.name}: its controller {surface.controller!r} is no base station; {hint}"
            )
        if surface.facing is None:
            if station.position == surface.position:
                raise InputError(f"{surface.name} stands on {station.name}, so it needs a facing")
            surface.settle(
                "facing", tuple(to - at for to, at in zip(station.position, surface.position, strict=True))
            )
        surface.install(self.carrier)
        coverage = 360.0 if surface.states is None else math.degrees(phase_coverage(surface.states))
        if coverage < POOR_COVERAGE:
            warnings.warn(
                f"the elements of {surface.name} cover only {coverage:.3g} degrees of phase at "
                f"{readable(self.carrier, 'Hz')}; given circuit values are not scaled to it",
                ModelWarning,
                stacklevel=3,
            )
