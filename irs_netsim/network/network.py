"""The network: its nodes, and a graph of the links between them."""

import math
import warnings
from collections.abc import Iterable
from itertools import chain, product
from typing import Annotated, Any, TypeVar

import networkx as nx
from pydantic import Field, ValidationInfo, field_validator

from ..channels.models import taps
from ..channels.models.arrays import SPEED_OF_LIGHT
from ..channels.models.fading import MOST_CORRELATED, WAVES
from ..channels.models.materials import Material, material_named
from ..channels.models.obstacles import Wall
from ..channels.models.propagation import ChannelModel
from ..channels.models.traces import ChannelTrace
from ..channels.rays.building import Building
from ..channels.rays.model import RayTracing
from ..choices import model_of
from ..display import counted
from ..errors import InputError, ModelWarning, SimulationError
from ..features import Feature, named, refuse_conflicts
from ..names import full_name, suggest_member
from ..parameters import Frequency, Name, Settings, Time, Whole, listed
from ..physics.elements import VaractorElement, phase_coverage
from ..physics.link import Reals
from ..physics.streams import MOST_SUBCARRIERS
from ..units import readable
from .base_station import BaseStation
from .irs import IRS
from .link import Link
from .part import Journal, Part
from .user import User

Member = TypeVar("Member", bound=Part)
MOST_LINKS, MOST_ENTRIES = 10**6, 2**26  # an entry joins one antenna or element to another
POOR_COVERAGE = 170.0  # degrees; even one phase bit spans 180
CHANNEL_MODELS: dict[str, type[ChannelModel]] = {"rician": ChannelModel, "traced": RayTracing}


class RadioSettings(Settings):
    """What all links share."""

    carrier: Frequency = Field(default=915e6, ge=1e5, description="carrier frequency")
    bandwidth: Frequency = Field(default=1e6, gt=0, description="turns bit/s/Hz into throughput")
    subcarriers: Whole = Field(
        default=1, ge=1, le=MOST_SUBCARRIERS, description="into which the band is divided; 1 is a narrow band"
    )
    cyclic_prefix: Time | None = Field(
        default=None, ge=0, description="of each symbol; if not given 4 delay spreads, up to a quarter symbol"
    )
    channel: Annotated[ChannelModel, model_of(ChannelModel, CHANNEL_MODELS)] = Field(
        default=ChannelModel(), description="path loss and fading; its key `model` is rician or traced"
    )
    trace: ChannelTrace | None = Field(default=None, description="channels from a file, for a single cell")
    materials: dict[Name, Material] | None = Field(
        default=None, description="your own building materials, by name; they replace the ITU's"
    )

    @field_validator("subcarriers")
    @classmethod
    def _above_zero(cls, count: int, info: ValidationInfo) -> int:
        if count > 1 and info.data.get("bandwidth", 0.0) >= 2 * info.data.get("carrier", math.inf):
            raise ValueError("the band would reach below 0 Hz; lower the bandwidth")
        return count

    @field_validator("cyclic_prefix", "channel")
    @classmethod
    def _in_a_band(cls, value: object, info: ValidationInfo) -> object:
        if info.data.get("subcarriers") == 1 and getattr(value, "delay_spread", value):
            key = "delay_spread" if info.field_name == "channel" else "cyclic_prefix"
            raise ValueError(f"a {key} needs more than one of network.subcarriers")
        return value

    @field_validator("trace")
    @classmethod
    def _alone(cls, trace: ChannelTrace | None, info: ValidationInfo) -> ChannelTrace | None:
        model = info.data.get("channel", ChannelModel())
        if trace is not None and trace.holds == "channels" and isinstance(model, RayTracing):
            refuse_conflicts(named(Feature.CHANNEL_TRACE, Feature.RAY_TRACING))
        if trace is not None and (
            model.time_correlation != "none"
            or model.spatial_correlation
            or model.max_link_length
            or model.delay_spread
        ):
            raise ValueError(
                "it holds all the fading, so leave out channel's correlations, delay_spread "
                "and max_link_length"
            )
        return trace


class Network:
    """Base stations, surfaces and users. The other keywords are the keys of a scenario's [network].

    It keeps them as the tuples `base_stations`, `surfaces`, `users` and `walls`, and the keywords in
    `settings`. `network[name]` is a node or a link.

    `graph` is a networkx graph with the names as nodes. A node holds its `entity`, and in a simulation
    its `cell`. An edge holds its `kind` (direct, bs_irs or irs_user), and its `link` if it has one of
    its own. Under a `max_link_length`, edges are added as their ends come within it.

    An entity belongs to one network. One that is given to a second network is copied, as by
    `copy`, so change entities through the network that you run.
    """

    def __init__(
        self,
        base_stations: Iterable[BaseStation],
        surfaces: Iterable[IRS] = (),
        users: Iterable[User] = (),
        *,
        links: Iterable[Link] = (),
        walls: Iterable[Wall] = (),
        **settings: Any,
    ) -> None:
        self.settings = RadioSettings(**settings)
        self.journal = Journal()  # internal
        self.graph = nx.Graph()
        self.walls = tuple(listed(walls, Wall))
        self.wall_losses = tuple(  # internal
            wall.loss or self._material(wall.material or "")._loss(wall._depth, self.carrier)
            for wall in self.walls
        )
        self.building: Building | None = None  # internal
        if isinstance(self.channel, RayTracing):
            self.building = Building(self.channel, self.walls, self._material, self.carrier)
        self._simulated = False
        self._links: dict[str, Link] = {}
        self._adopted: list[Part] = []
        try:
            self.base_stations = self._add_nodes("base_station", base_stations, BaseStation)
            self.surfaces = self._add_nodes("irs", surfaces, IRS)
            self.users = self._add_nodes("user", users, User)
            if not self.base_stations:
                raise InputError("a network needs a base station")
            for surface in self.surfaces:
                self._install_surface(surface)
            for user in self.users:
                user._install(self.bandwidth)
                if user.cell is not None:
                    user._settle("cell", self._station_named(user.cell, "cell", user).name)
            self._check_trace()
            if self.channel.max_link_length is None:
                stations, surfaces, users = self.base_stations, self.surfaces, self.users
                antennas, elements = (sum(map(size_of, nodes)) for nodes in (stations, surfaces))
                count = len(stations) * len(surfaces) + (len(stations) + len(surfaces)) * len(users)
                self._check_size(
                    count, antennas * elements + (antennas + elements) * sum(map(size_of, users))
                )
                for sender, receiver in chain(product(stations, surfaces + users), product(surfaces, users)):
                    self._join(sender, receiver)
            for link in listed(links, Link):
                self._add_link(link)
        except BaseException:
            for part in self._adopted:  # so that a second try gets these very objects, not copies
                part._leave_network()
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
    def subcarriers(self) -> int:
        """How many there are; 1 in a narrow band."""
        return self.settings.subcarriers

    @property
    def _offsets(self) -> Reals | None:
        """Each subcarrier's hertz from the carrier; `None` in a narrow band."""
        return self.bandwidth * taps.offsets(self.subcarriers) if self.subcarriers > 1 else None

    @property
    def _band_shape(self) -> tuple[int, ...]:
        """The leading axes of its channels."""
        return (self.subcarriers,) if self.subcarriers > 1 else ()

    @property
    def cyclic_prefix(self) -> float:
        """Seconds."""
        if self.settings.cyclic_prefix is not None:
            return self.settings.cyclic_prefix
        return min(4 * self.channel.delay_spread, self.subcarriers / self.bandwidth / 4)

    @property
    def _symbol_rate(self) -> float:
        """The bit/s that one bit/s/Hz gives, after the prefix."""
        return self.bandwidth / (1 + self.cyclic_prefix * self.bandwidth / self.subcarriers)

    @property
    def channel(self) -> ChannelModel:
        """The model of path loss and fading."""
        return self.settings.channel

    @property
    def _has_fading(self) -> bool:
        """Traced links have none, unless they are given a Rician factor."""
        links = self.channel.direct, self.channel.bs_irs, self.channel.irs_user, *self.links
        return any(link.rician_factor not in (None, math.inf) for link in links)

    @property
    def wavelength(self) -> float:
        """Metres."""
        return SPEED_OF_LIGHT / self.carrier

    @property
    def links(self) -> tuple[Link, ...]:
        """The links that were given, or asked for by `link`. The others have their kind's settings."""
        return tuple(self._links.values())

    def _census(self) -> str:
        """What it has, in words."""
        nodes = {"base station": self.base_stations, "surface": self.surfaces, "user": self.users}
        counts = ", ".join(counted(len(members), noun) for noun, members in nodes.items())
        return f"{counts}, at {readable(self.carrier, 'Hz', 6)}"

    def __repr__(self) -> str:
        return f"<Network of {self._census()}>"

    def __getitem__(self, name: str) -> Any:
        """The node or link with this name. By default a link is named "SENDER to RECEIVER".

        Here and wherever a name is taken, `irs` stands for `irs_0`, and a group for its only member.
        """
        if name in self.graph:
            return self.graph.nodes[name]["entity"]
        if name in self._links:
            return self._links[name]
        ends = str(name).split(" to ")
        if len(ends) == 2 and all(full_name(end, self.graph) in self.graph for end in ends):
            return self.link(*ends)
        if (own := full_name(name, self.graph)) in self.graph:
            return self[own]
        raise InputError(f"nothing is named {name!r}; {suggest_member(name, [*self.graph, *self._links])}")

    def link(self, one: str | Part, other: str | Part) -> Link:
        """The link between two nodes, or their names. Assign to it to change it."""
        sender, receiver = self._ordered(one, other)
        edge = self._join(sender, receiver)
        if "link" not in edge:
            self._add_link(Link(between=(sender.name, receiver.name)))
        link: Link = edge["link"]
        return link

    def _join(self, sender: Part, receiver: Part) -> dict[str, Any]:
        """The attributes of an edge, which is added if need be."""
        kind = "bs_irs" if isinstance(receiver, IRS) else "irs_user" if isinstance(sender, IRS) else "direct"
        self.graph.add_edge(sender.name, receiver.name, kind=kind)
        edge: dict[str, Any] = self.graph.edges[sender.name, receiver.name]
        return edge

    def _check_size(self, links: int, entries: int) -> None:
        """Refuse channels too large for an ordinary machine. Jakes keeps many waves an entry."""
        most = MOST_ENTRIES // (WAVES // 4 if self.channel.time_correlation == "jakes" else 1)
        entries *= max(self.subcarriers, taps.tap_count(self.channel.delay_spread * self.bandwidth))
        if links > MOST_LINKS or entries > most:
            raise InputError(
                f"the network has {links:,} links with {entries:,} channel entries, and the limits are "
                f"{MOST_LINKS:,} and {most:,}; use fewer antennas, elements, users or subcarriers, "
                "or a shorter network.channel.max_link_length"
            )

    def copy(self) -> "Network":
        """A network for another simulation: no state, and no change that an event or process made."""
        nodes = self.base_stations, self.surfaces, self.users
        return Network(*nodes, links=self.links, walls=self.walls, **dict(self.settings))

    def _require_unused(self) -> None:
        """Refuse a second simulation."""
        if self._simulated:
            raise SimulationError(
                "this network holds the state of another simulation; give the new one network.copy()"
            )

    def _claim(self) -> None:
        """Give this network's state to one simulation."""
        self._simulated = True
        self.journal.changes.clear()

    def _material(self, name: str) -> Material:
        return material_named(name, self.settings.materials or {}, self.carrier)

    def _adopt(self, part: Member, default_name: str) -> Member:
        member = part if part._membership.journal is None else part.model_copy()
        self._adopted.append(member)
        member._membership.journal = self.journal
        member._settle("name", member.name or default_name)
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

    def _ordered(self, *ends: str | Part) -> tuple[Part, Part]:
        """A link's sender, and then its receiver."""
        nodes = [self[end if isinstance(end, str) else end.name] for end in ends]
        # A signal goes from base stations (0) over surfaces (1) to users (2).
        ranks = [2 if isinstance(node, User) else 1 if isinstance(node, IRS) else 0 for node in nodes]
        if ranks[0] == ranks[1] or any(isinstance(node, Link) for node in nodes):
            raise InputError(
                f"no link joins {nodes[0].name!r} and {nodes[1].name!r}; "
                "expected two nodes of different kinds"
            )
        return (nodes[0], nodes[1]) if ranks[0] < ranks[1] else (nodes[1], nodes[0])

    def _add_link(self, given: Link) -> None:
        link = self._adopt(given, " to ".join(given.between))
        edge = self._join(*self._ordered(*link.between))
        link._settle("between", tuple(self[end].name for end in link.between))
        if "link" in edge:
            raise InputError(f"the link between {' and '.join(link.between)} is given twice")
        if link.name in self.graph or link.name in self._links:
            raise InputError(f"a link and another link or a node are both named {link.name!r}")
        edge["link"] = self._links[link.name] = link

    def _station_named(self, name: str, role: str, owner: Part) -> BaseStation:
        """The base station that `owner` names as its `role`."""
        stations = {station.name: station for station in self.base_stations}
        if (own := full_name(name, stations)) in stations:
            return stations[own]
        raise InputError(
            f"{owner.name}: its {role} {name!r} is no base station; {suggest_member(name, stations)}"
        )

    def _check_trace(self) -> None:
        if self.settings.trace is not None:
            if len(self.base_stations) > 1:
                raise InputError("a trace holds the channels of one cell, and this network has several")
            elements = sum(surface.elements for surface in self.surfaces)
            rows = sum(map(size_of, self.users))
            self.settings.trace._check(rows, self.base_stations[0].antennas, elements, self.subcarriers)

    def _install_surface(self, surface: IRS) -> None:
        if surface.controller is None:
            station = min(
                self.base_stations, key=lambda station: math.dist(station.position, surface.position)
            )
        else:
            station = self._station_named(surface.controller, "controller", surface)
            surface._settle("controller", station.name)
        if surface.facing is None:
            if station.position == surface.position:
                raise InputError(f"{surface.name} stands on {station.name}, so it needs a facing")
            surface._settle(
                "facing", tuple(to - at for to, at in zip(station.position, surface.position, strict=True))
            )
        if self.channel.spatial_correlation and surface.elements > MOST_CORRELATED:
            raise InputError(
                f"{surface.name} has {surface.elements} elements; spatial_correlation takes {MOST_CORRELATED}"
            )
        surface._install(self.carrier, self._offsets)
        coverage = 360.0 if surface.states is None else math.degrees(phase_coverage(surface.states))
        if coverage < POOR_COVERAGE:
            message = (
                f"the elements of {surface.name} cover only {coverage:.3g} degrees of phase at "
                f"{readable(self.carrier, 'Hz')}"
            )
            if isinstance(surface.element, VaractorElement):
                message += (
                    "; too much resistance does this, and so do given circuit values, which are not scaled"
                )
            warnings.warn(message, ModelWarning, stacklevel=3)


def size_of(node: Part) -> int:
    """Its antennas or elements."""
    if isinstance(node, IRS):
        return node.elements
    return node.antennas if isinstance(node, BaseStation | User) else 1
