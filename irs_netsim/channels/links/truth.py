"""The true channels of a network, as time goes on."""

import math
from collections import defaultdict

import numpy as np

from ...network.irs import IRS
from ...network.link import Link
from ...network.network import Network, size_of
from ...network.part import Change
from ...network.user import User
from ...physics.link import Indices
from ..models.traces import ChannelTrace
from .path import Path
from .scene import Node, Scene, place
from .snapshot import Sides, Snapshot, UserChannels, with_spans

ROUNDING = 1 + 1e-12  # times a slot's start, so that a blockage that begins just then counts in that slot


class TrueChannels:
    """Keeps a `Path` for every link in reach.

    Each is drawn in every block, used or not, so that switching a surface off leaves the later
    fading alone.

    Attributes:
        revision: counts the changes that could alter a link's mean gain.
    """

    def __init__(self, network: Network, seed: int) -> None:
        self._network, self._scene = network, Scene(network, seed)
        self.revision = 0
        self._antennas = np.array([user.antennas for user in network.users], np.intp)
        self._owner = np.repeat(np.arange(len(self._antennas)), self._antennas)
        self._time, self._block = 0.0, -1
        self._known: dict[str, dict[str, Path]] = defaultdict(dict)  # by both ends, also when out of reach
        self._paths: list[Path] = []
        self._to_user: dict[str, tuple[Indices, list[Path]]] = {}
        self._to_surface: dict[str, list[Path]] = {}
        self._snapshot: Snapshot | None = None
        self._unsettled = True  # something changed since the paths and blockers were last brought up to date
        self._next_blockage = math.inf
        self._connect()

    def rows(self, users: Indices) -> Indices:
        """The rows of these users in a `Snapshot`: one for each antenna."""
        if len(self._owner) == len(self._antennas):
            return users
        return np.flatnonzero(np.isin(self._owner, users))

    def owners(self, rows: Indices) -> Indices:
        return self._owner[rows]

    def first_rows(self, users: Indices) -> Indices:
        return self._owner.searchsorted(users)

    def advance(self, time: float, new_block: bool) -> bool:
        """Go to the slot that starts at `time`. Returns whether any channel may have changed."""
        model, self._time = self._network.channel, time
        self._block += new_block
        if new_block or model.each_slot:
            for user in self._scene.move(time, redraw=new_block and self._block > 0):
                self._forget(user.name)
            self._settle()
            self._snapshot = None
            if self._network.settings.trace is not None:
                self._read(self._network.settings.trace)
            elif new_block or model.time_correlation == "jakes":
                for path in self._paths:
                    path.fade(time)
        if self._next_blockage <= time * ROUNDING:
            self._unsettled, self._snapshot = True, None
        return self._snapshot is None

    def note(self, change: Change, time: float) -> None:
        """Take in an assignment to a node's or a link's parameter."""
        part = change.part
        if isinstance(part, User) and change.key in ("position", "motion"):
            self._scene.set_off(part, time)
        if isinstance(part, IRS) and change.key == "spacing":
            part._couple(self._network.carrier)
        if isinstance(part, IRS) and change.key != "enabled" and self._scene.note_bodies():
            for name in list(self._known):
                self._forget(name)
        if isinstance(part, Link):
            self._forget(*part.between)
        else:
            self._forget(part.name)

    def snapshot(self) -> Snapshot:
        if self._snapshot is None:
            self._settle()
            for path in self._paths:
                if path.fading is None:  # it came into reach in mid-block
                    path.fade(self._time)
            to_user, band = {}, self._network._band_shape
            for name, (users, paths) in self._to_user.items():
                none = np.empty((*band, 0, size_of(self._network[name])), complex)
                to_user[name] = UserChannels(
                    self.rows(users), np.concatenate([none, *map(Path.channel, paths)], axis=-2)
                )
            to_surface = {
                name: {path.receiver.name: path.channel() for path in paths}
                for name, paths in self._to_surface.items()
            }
            sides = {
                irs.name: self._sides(irs) for irs in self._network.surfaces if irs.architecture.transmits
            }
            self._snapshot = Snapshot(to_user, to_surface, sides, band).with_mirrors(self._network.surfaces)
        return self._snapshot

    def survey(self) -> None:
        """Write each link's mean power `gain` on its edge of the network's graph."""
        self._settle()
        for path in self._paths:
            path.edge["gain"] = path.gain()

    def delay_spread(self) -> float:
        """Seconds: that of the fading, or of the traced rays if it is larger."""
        traced = self._scene.traced
        return max(self._network.channel.delay_spread, traced.delay_spread() if traced else 0.0)

    def path(self, sender: Node, receiver: Node) -> Path | None:
        """`None` for a link that is out of reach."""
        path = self._known[sender.name].get(receiver.name)
        return path if path is not None and path.fading is not None else None

    def feeds(self, station: Node) -> list[Path]:
        """Its links to the surfaces in reach."""
        return self._to_surface[station.name]

    def reached_by(self, sender: Node) -> dict[int, Path]:
        """Its links to the users in reach, by their positions in the network's list."""
        users, paths = self._to_user[sender.name]
        return dict(zip(users.tolist(), paths, strict=True))

    def _sides(self, surface: IRS) -> Sides:
        return self._scene.sides(surface, [place(self._network.users[user]) for user in self._owner])

    def _forget(self, name: str, other: str | None = None) -> None:
        self._scene.forget(name)
        for end, path in self._known[name].items():
            if other in (None, end):
                path.forget()
        self._unsettled, self._snapshot = True, None

    def _settle(self) -> None:
        if not self._unsettled:
            return
        if self._network.channel.max_link_length is not None:
            self._connect()
        blockers = [path.blocker for path in self._paths if path.blocker]
        for blocker in blockers:
            blocker.advance(self._time * ROUNDING)
        self._next_blockage = min((blocker.next_change for blocker in blockers), default=math.inf)
        self._unsettled = False
        self.revision += 1

    def _connect(self) -> None:
        network, before = self._network, self._paths
        stations = network.base_stations
        senders: tuple[Node, ...] = (*stations, *network.surfaces)
        to_surface = list(zip(stations, self._scene.pairs(stations, network.surfaces), strict=True))
        to_user = list(zip(senders, self._scene.pairs(senders, network.users), strict=True))
        entries = sum(
            station.antennas * network.surfaces[index].elements
            for station, near in to_surface
            for index in near
        )
        entries += sum(size_of(sender) * int(self._antennas[near].sum()) for sender, near in to_user)
        network._check_size(sum(len(near) for _, near in [*to_surface, *to_user]), entries)
        self._to_surface = {
            station.name: [self._joined(station, network.surfaces[index]) for index in near]
            for station, near in to_surface
        }
        self._to_user = {
            sender.name: (
                np.array(near, dtype=np.intp),
                [self._joined(sender, network.users[index]) for index in near],
            )
            for sender, near in to_user
        }
        self._paths = [path for paths in self._to_surface.values() for path in paths]
        self._paths += [path for _, paths in self._to_user.values() for path in paths]
        for path in set(before).difference(self._paths):
            path.fading, path.edge["gain"] = None, 0.0

    def _joined(self, sender: Node, receiver: Node) -> Path:
        if receiver.name not in self._known[sender.name]:
            path = Path(self._scene, sender, receiver)
            self._known[sender.name][receiver.name] = self._known[receiver.name][sender.name] = path
        return self._known[sender.name][receiver.name]

    def _read(self, trace: ChannelTrace) -> None:
        stored = trace.draw(
            self._block,
            antennas=self._network.base_stations[0].antennas,
            subcarriers=self._network.subcarriers,
        )
        spans = {surface.name: span for surface, span in with_spans(self._network.surfaces)}
        for paths in self._to_surface.values():
            for path in paths:
                path.fading = stored.bs_irs[..., spans[path.receiver.name], :]
        for name, (users, paths) in self._to_user.items():
            rows = stored.irs_user[..., spans[name]] if name in spans else stored.direct
            for first, path in zip(self.first_rows(users).tolist(), paths, strict=True):
                path.fading = rows[..., first : first + size_of(path.receiver), :]
