"""The true channels of one user, if it stood at each of many places in turn."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...network.base_station import BaseStation
from ...network.irs import IRS
from ...network.network import Network, size_of
from ...network.placement import Place
from ...physics.channels import Channels
from ...physics.link import Complexes, Flags, Reals
from ..models.arrays import Array
from ..models.propagation import LinkStatistics, Propagation, outside_range
from .path import Path, faded, flight_phases
from .scene import Node, Scene, place
from .snapshot import Snapshot, UserChannels


class Reach(NamedTuple):
    """One sender's link to the user at each place. A link that is out of reach is 0.

    Attributes:
        statistics: each (places, the user's antennas, the sender's size).
        in_band: the mean on each subcarrier, if rays give one.
        points: (places, the user's antennas, 3), in metres.
    """

    statistics: LinkStatistics
    in_band: Complexes | None
    points: Reals

    def gain(self) -> Reals:
        """(places,): the mean power of an entry."""
        power = self.statistics.power()
        return np.asarray(power.sum(axis=(1, 2)) / max(power[0].size, 1))

    def at(self, chosen: Flags) -> "Reach":
        statistics = LinkStatistics(self.statistics.mean[chosen], self.statistics.deviation[chosen])
        return Reach(
            statistics, None if self.in_band is None else self.in_band[:, chosen], self.points[chosen]
        )


class Fading(NamedTuple):
    """The draws of one link: its unit fading, and the amplitude that its blockage leaves."""

    draws: Complexes
    amplitudes: Reals


class RoamingUser:
    """The only user of a simulation's `network`, for a block of `block_duration` seconds in each draw.

    All places share the draws, so that a map is smooth and two places compare fairly.

    Attributes:
        outside: where a path loss was used outside its range: the surface or else the base station, and
            the key in `OUTSIDE`.
    """

    def __init__(self, network: Network, seed: int, draws: int, block_duration: float) -> None:
        (self._user,) = network.users
        self._network, self._scene = network, Scene(network, seed)
        self._times = block_duration * np.arange(draws)
        self._fadings: dict[tuple[str, str], Fading] = {}
        self._feeds: dict[tuple[str, str], Path] = {}
        self.outside: set[tuple[str, str]] = set()
        for station in network.base_stations:
            for surface in self.lit_by(station):
                self._note_range(self._scene.settings(station, surface), station, surface, surface)

    def lit_by(self, station: BaseStation) -> list[IRS]:
        """The surfaces in its reach."""
        surfaces = self._network.surfaces
        return [surfaces[index] for index in self._scene.pairs((station,), surfaces)[0]]

    def reach(self, sender: BaseStation | IRS, places: Sequence[Place]) -> Reach:
        scene, user = self._scene, self._user
        settings = scene.settings(sender, user)
        spread = user._array(self._network.wavelength).points - place(user)
        points = np.array(places)[:, None] + spread
        shape = len(places), user.antennas, size_of(sender)
        mean, deviation, in_band = np.zeros(shape, complex), np.zeros(shape), None
        near = np.flatnonzero(scene.in_reach(sender, np.array(places)))
        if len(near):
            amplitudes = np.zeros((len(near), 1, 1))
            for row, index in enumerate(near.tolist()):
                user._settle("position", places[index])
                amplitudes[row] = scene.loss(sender, user, settings) ** -0.5
                self._note_range(settings, sender, user, sender)
            free, free_in_band = scene.to_points(sender, Array(points[near].reshape(-1, 3)), settings)
            near_shape = len(near), *shape[1:]
            mean[near] = free.mean.reshape(near_shape) * amplitudes
            deviation[near] = free.deviation.reshape(near_shape) * amplitudes
            if free_in_band is not None:
                in_band = np.zeros((len(free_in_band), *shape), complex)
                in_band[:, near] = free_in_band.reshape(len(in_band), *near_shape) * amplitudes
        return Reach(LinkStatistics(mean, deviation), in_band, points)

    def channels(
        self, station: BaseStation, surfaces: Sequence[IRS], reaches: dict[str, Reach]
    ) -> Iterator[Channels]:
        """Each draw's channels through these `surfaces`, with a row for each antenna at each place.

        `reaches` are by the sender's name. Those of surfaces that are mirrors join the direct path.
        """
        network, scene, user = self._network, self._scene, self._user
        lit = [surface for surface in self.lit_by(station) if surface.name in reaches]
        senders: list[BaseStation | IRS] = [station, *lit]
        points = reaches[station.name].points
        rows = np.arange(len(points) * user.antennas)
        phases = {sender.name: self._flight_phases(sender, points) for sender in senders}
        centres = np.repeat(points.mean(axis=1), user.antennas, axis=0).tolist()
        sides = {irs.name: scene.sides(irs, centres) for irs in lit if irs.architecture.transmits}
        for draw in range(len(self._times)):
            to_user = {}
            for sender in senders:
                reach, fading = reaches[sender.name], self._fading(sender, user)
                unit = fading.draws[draw][..., None, :, :]
                channel = faded(reach.statistics, reach.in_band, phases[sender.name], unit)
                channel = channel.reshape(*network._band_shape, len(rows), size_of(sender))
                to_user[sender.name] = UserChannels(rows, channel * fading.amplitudes[draw])
            to_surface = {station.name: {irs.name: self._feed(station, irs, draw) for irs in lit}}
            snapshot = Snapshot(to_user, to_surface, sides, network._band_shape).with_mirrors(lit)
            yield snapshot.channels([station], surfaces, rows)

    def _flight_phases(self, sender: Node, points: Reals) -> Complexes | None:
        offsets = self._network._offsets
        if offsets is None:
            return None
        phases = flight_phases(self._scene.array(sender), Array(points.reshape(-1, 3)), offsets)
        return phases.reshape(len(offsets), *points.shape[:2], size_of(sender))

    def _feed(self, station: BaseStation, surface: IRS, draw: int) -> Complexes:
        if (station.name, surface.name) not in self._feeds:
            self._feeds[station.name, surface.name] = Path(self._scene, station, surface)
        path, fading = self._feeds[station.name, surface.name], self._fading(station, surface)
        path.fading = fading.draws[draw]
        return np.asarray(path.channel() * fading.amplitudes[draw])

    def _fading(self, sender: Node, receiver: Node) -> Fading:
        """A run's draws. Each entry is scaled to power 1 over them, so a mean power is not left to luck."""
        if (sender.name, receiver.name) not in self._fadings:
            path, draws, amplitudes = Path(self._scene, sender, receiver), [], []
            for time in self._times.tolist():
                path.fade(time)
                draws.append(path.fading)
                if path.blocker:
                    path.blocker.advance(time)
                amplitudes.append(path.blocker.loss**-0.5 if path.blocker else 1.0)
            unit = np.array(draws) / np.sqrt(np.mean(np.abs(np.array(draws)) ** 2, axis=0))
            self._fadings[sender.name, receiver.name] = Fading(unit, np.array(amplitudes))
        return self._fadings[sender.name, receiver.name]

    def _note_range(self, settings: Propagation, sender: Node, receiver: Node, blamed: Node) -> None:
        if side := outside_range(settings, math.dist(place(sender), place(receiver))):
            self.outside.add((blamed.name, side))
