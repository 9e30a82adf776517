"""Where everything stands: positions over time, arrays, and what lies between two nodes."""

import math
import warnings
from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from ...errors import ModelWarning
from ...network.base_station import BaseStation
from ...network.irs import IRS
from ...network.motion import Still, Walker
from ...network.network import Network
from ...network.placement import Place
from ...network.user import User
from ...physics.link import Complexes, Flags, Reals
from ...randomness import stream
from ...units import decibels
from ..models.arrays import Array, Panel
from ..models.obstacles import ShadowingField, separates
from ..models.propagation import (
    HIGHEST,
    LOWEST,
    OTHER_CARRIER,
    OUTSIDE,
    LinkStatistics,
    Propagation,
    completed,
    is_indoor,
    outside_range,
)
from .snapshot import Sides
from .traced import Node as Node
from .traced import TracedLinks, with_fading


class Scene:
    """Places and moves the users, each from its own keyed streams.

    Attributes:
        traced: `None` unless the channels are traced.
    """

    def __init__(self, network: Network, seed: int) -> None:
        self.network, self.seed = network, seed
        self.traced = TracedLinks(network, network.building) if network.building else None
        self._arrays: dict[str, Array] = {}
        self._panels: dict[str, Panel] = {}
        self._shading: list[IRS] = []
        self.note_bodies()
        self._fields: dict[str, ShadowingField] = {}
        self._streams: dict[tuple[str, str], np.random.Generator] = {}
        self._walkers: dict[User, Walker] = {}
        self._warned: set[str] = set()
        self._redrawn = [user for user in network.users if user.area and user.area.redraw]
        for user in network.users:
            if user._open_area is not None:
                user._settle("position", user._open_area.draw(self._stream("position", user)))
            self.set_off(user, 0.0)
        self.move(0.0, redraw=False)

    def set_off(self, user: User, time: float) -> None:
        """Begin its motion anew: from a position that was assigned, or from where the last motion took it."""
        walker = self._walkers.pop(user, None)
        if walker is not None and walker.latest == user.position:
            user._settle("position", walker.position(time))
        if not isinstance(user.motion, Still):
            self._walkers[user] = Walker(user.motion.route(user.position, time, self._stream("motion", user)))

    def move(self, time: float, redraw: bool) -> list[User]:
        """Put the users where they are at `time`, and return those that moved."""
        places = {user: walker.position(time) for user, walker in self._walkers.items()}
        for user in self._redrawn if redraw else ():
            if user._open_area is not None:
                places[user] = user._open_area.draw(self._stream("position", user))
        moved = [user for user, place in places.items() if place != user.position]
        for user in moved:
            user._settle("position", places[user])
        return moved

    def array(self, node: Node) -> Array:
        if node.name not in self._arrays:
            self._arrays[node.name] = node._array(self.network.wavelength)
        return self._arrays[node.name]

    def forget(self, name: str) -> None:
        self._arrays.pop(name, None)
        self._panels.pop(name, None)

    def panel(self, surface: IRS) -> Panel:
        if surface.name not in self._panels:
            self._panels[surface.name] = surface._panel(self.network.wavelength)
        return self._panels[surface.name]

    def crossed(self, sender: Node, receiver: Node, surfaces: Iterable[IRS]) -> list[IRS]:
        """Those of the `surfaces` through which the line between the two centres goes."""
        return [irs for irs in surfaces if self.panel(irs).is_crossed(place(sender), place(receiver))]

    def note_bodies(self) -> bool:
        """Take in a change of a surface. Returns whether links between other nodes may feel it."""
        before, self._shading = self._shading, [irs for irs in self.network.surfaces if irs.shadow_loss > 1]
        return bool(before or self._shading)

    def sides(self, surface: IRS, places: Sequence[Place]) -> Sides:
        """The base stations and the `places` that are not on the side of the surface's own base station."""
        panel, stations = self.panel(surface), self.network.base_stations
        controller = self.network[self.network.graph.nodes[surface.name]["cell"]]

        def behind(positions: Sequence[Place]) -> Flags:
            in_front = panel.local([controller.position, *positions])[:, 2] >= 0
            return np.asarray(in_front[1:] != in_front[0])

        names = (station.name for station in stations)
        return Sides(set(compress(names, behind([one.position for one in stations]))), behind(places))

    def settings(self, sender: Node, receiver: Node) -> Propagation:
        """The link's own, completed from those of its kind."""
        edge = self.network._join(sender, receiver)
        general: Propagation = getattr(self.network.channel, edge["kind"])
        return completed(edge["link"], general) if "link" in edge else general

    def statistics(
        self, sender: Node, receiver: Node, settings: Propagation
    ) -> tuple[LinkStatistics, Complexes | None]:
        """Before the `loss`. A traced link in a wide band also has a mean for each subcarrier."""
        network, ends = self.network, (self.array(sender), self.array(receiver))
        if self.traced is None:
            return network.channel.statistics(settings, *ends, network.wavelength), None
        sources, targets = self.traced.tiles(sender, ends[0]), self.traced.tiles(receiver, ends[1])
        if not all(self.traced.knows(source, target) for source, _ in sources for target, _ in targets):
            peers: tuple[Node, ...] = network.users if isinstance(receiver, User) else network.surfaces
            near = [peers[index] for index in self.pairs((sender,), peers)[0]]
            self.traced.prepare(
                sources, [tile for one in near for tile in self.traced.tiles(one, self.array(one))]
            )
        return with_fading(self.traced.link(ends[0], sources, ends[1], targets), settings)

    def to_points(
        self, sender: Node, points: Array, settings: Propagation
    ) -> tuple[LinkStatistics, Complexes | None]:
        """As `statistics`, to one antenna at each of these points."""
        array = self.array(sender)
        if self.traced is None:
            return self.network.channel.statistics(settings, array, points, self.network.wavelength), None
        link = self.traced.to_points(array, self.traced.tiles(sender, array), points.points)
        return with_fading(link, settings)

    def loss(self, sender: Node, receiver: Node, settings: Propagation) -> float:
        """Of walls, panels, a surface's harvester and shadowing, over the antenna's gain.

        Neighbours share a sender's shadows. Traced rays have met the walls already.
        """
        start, end = place(sender), place(receiver)
        walls = () if self.traced else zip(self.network.walls, self.network.wall_losses, strict=True)
        loss = math.prod(loss for wall, loss in walls if separates(wall, start, end))
        loss *= math.prod(irs.shadow_loss for irs in self.crossed(sender, receiver, self._shading))
        if isinstance(sender, BaseStation):
            loss /= sender.antenna_gain
        elif isinstance(sender, IRS):
            loss /= sender._scattered_share
        if settings.shadowing is None:
            return loss
        if sender.name not in self._fields:
            scale = self.network.channel.shadowing_distance
            self._fields[sender.name] = ShadowingField(scale, self._stream("shadowing", sender))
        return loss * math.pow(10, decibels(settings.shadowing) * self._fields[sender.name].at(end) / 10)

    def check_range(self, sender: Node, receiver: Node, settings: Propagation) -> None:
        """Warn of a path loss that is used where it does not hold: once for each cause."""
        if not is_indoor(settings):
            return
        notes = {} if LOWEST <= self.network.carrier <= HIGHEST else {"carrier": OTHER_CARRIER}
        if side := outside_range(settings, math.dist(place(sender), place(receiver))):
            notes[side] = f"the link from {sender.name} to {receiver.name} is {OUTSIDE[side]}"
        for cause in sorted(notes.keys() - self._warned):
            self._warned.add(cause)
            warnings.warn(notes[cause], ModelWarning, stacklevel=1)

    def pairs(self, senders: tuple[Node, ...], receivers: tuple[Node, ...]) -> list[list[int]]:
        """For each sender, the positions in `receivers` of those within `max_link_length`."""
        if self.network.channel.max_link_length is None:
            return [list(range(len(receivers)))] * len(senders)
        places = np.array([place(node) for node in receivers]).reshape(-1, 3)
        return [np.flatnonzero(self.in_reach(node, places)).tolist() for node in senders]

    def in_reach(self, sender: Node, places: Reals) -> Flags:
        """Which of these `places`, (count, 3), are within `max_link_length` of it."""
        longest = self.network.channel.max_link_length or math.inf
        return np.asarray(np.linalg.norm(places - place(sender), axis=1) <= longest)

    def _stream(self, purpose: str, node: Node) -> np.random.Generator:
        if (purpose, node.name) not in self._streams:
            self._streams[purpose, node.name] = stream(self.seed, purpose, node.name)
        return self._streams[purpose, node.name]


def place(node: Node) -> Place:
    assert node.position is not None, "the scene sets it"
    return node.position
