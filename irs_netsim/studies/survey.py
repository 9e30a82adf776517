"""What one user could receive at many places, from the simulator's own propagation."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..channels.links.scene import Node, Scene, place
from ..channels.models.arrays import Array
from ..channels.models.propagation import LinkKind, LinkStatistics
from ..control.problems import signal_budget
from ..control.state import aligned_channels
from ..control.surfaces import amplitudes_of, sections_of
from ..errors import InputError, ModelWarning, model_warnings
from ..network.base_station import BaseStation
from ..network.irs import IRS
from ..network.link import Link
from ..network.network import Network
from ..network.user import User
from ..physics import link
from ..physics.channels import Channels
from ..physics.link import Complexes, Reals
from ..physics.radiation import best_received
from ..physics.surfaces.active import ActiveSurface
from ..physics.surfaces.cascade import Section
from ..physics.surfaces.coupling import NoCoupling
from ..physics.surfaces.kinds import ARCHITECTURES
from ..randomness import complex_normal, stream
from ..scenario.scenario import Scenario
from ..simulation.simulation import Simulation
from .link_budget import DRAWS, needed_power

ROUNDS = 8  # of aligning; two surfaces need more than a policy takes

BATCH = 2**19  # places times elements and antennas, which bounds the memory


class Prospects(NamedTuple):
    """Means over the fading, for each place. Harvest and throughput each take all that is received."""

    received: Reals
    harvest: Reals
    throughput: Reals
    served_share: Reals

    @classmethod
    def of(cls, user: User, received: Reals, noise: Reals, bandwidth: float) -> "Prospects":
        """From the watts at this user's antenna, and of amplifiers' noise there, both (draws, places)."""
        sinr = received / (user.antenna_noise + noise + user.decoder_noise)
        harvest, rate = np.asarray(user.true_harvester(received)), link.spectral_efficiency(sinr)
        served = (received >= needed_power(user, noise)) & (received > 0)
        return cls(*(values.mean(axis=0) for values in (received, harvest, bandwidth * rate, served)))


def at_start(source: Scenario | Network, seed: int | None) -> Simulation:
    """A simulation that has not run, with its users placed and everything associated."""
    if isinstance(source, Scenario):
        simulation = source.build(seed)
    elif isinstance(source, Network):
        simulation = Simulation(source.copy(), seed=seed or 0)
    else:
        raise InputError(f"expected a Scenario or a Network, found {type(source).__name__}")
    trace = simulation.network.settings.trace
    if trace is not None and trace.holds == "channels":
        raise InputError(
            "its channels come from a file, which says nothing of other places; remove network.trace"
        )
    return simulation


def departures(surfaces: Sequence[IRS], network: Network) -> list[str]:
    """Where a survey of these surfaces is not what a run of them simulates. Each is also a warning."""
    notes = []
    if network.subcarriers > 1 or any(user.antennas > 1 for user in network.users):
        notes.append("the band is narrow here, and a user has one antenna")
    if any(station.energy_signal == "tones" for station in network.base_stations):
        notes.append("the energy signal is Gaussian here, but has tones in a run")
    if any(surface.element_gain != "aperture" and not _is_coupled(surface) for surface in surfaces):
        notes.append(
            "the surfaces have the aperture element gain here, but are isotropic in a run; "
            'element_gain = "aperture" makes a run agree'
        )
    if any(surface.group_count < surface.elements for surface in surfaces):
        notes.append("every element is set on its own here; in a run, groups of them deliver less")
    if any(map(_is_coupled, surfaces)):
        notes.append(
            "coupling is left out here, and its elements have the aperture gain; a run has both otherwise"
        )
    if any(surface.when_off == "mirror" and not surface.enabled for surface in surfaces):
        notes.append("a surface that is off reflects nothing here, but is a mirror in a run")
    if any(isinstance(surface.architecture, ActiveSurface) for surface in surfaces):
        notes.append(
            "an active surface has one gain for all its elements here, and at most half of a joint budget"
        )
    if any(type(surface.architecture) not in ARCHITECTURES.values() for surface in surfaces):
        notes.append("your own kind of surface has its largest amplitude at every phase here")
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=3)
    return notes


def _is_coupled(surface: IRS) -> bool:
    return not isinstance(surface.coupling, NoCoupling)


def narrow_band(network: Network) -> dict[str, Any]:
    """Its settings for the carrier alone, with no stored fading."""
    channel = network.channel.model_copy(update={"delay_spread": 0.0})
    return dict(network.settings) | {
        "trace": None,
        "subcarriers": 1,
        "cyclic_prefix": None,
        "channel": channel,
    }


def pinned(network: Network) -> list[IRS]:
    """Copies of a simulation's surfaces that keep their name, controller and facing in any network."""
    nodes = network.graph.nodes
    return [
        surface.model_copy(
            update={"name": surface.name, "controller": nodes[surface.name]["cell"], "facing": surface.facing}
        )
        for surface in network.surfaces
    ]


class Survey:
    """A simulation's network with these `surfaces` in place of its own, all with the aperture element gain.

    Every place gets the same fading draws, so that a map is smooth and two places compare fairly.

    Attributes:
        outside: where a path loss was used outside its range: the surface or else the base station, and
            the key in `OUTSIDE`.
    """

    def __init__(self, simulation: Simulation, surfaces: Sequence[IRS]) -> None:
        given, self._seed = simulation.network, simulation.settings.seed
        surfaces = [
            surface.model_copy(update={"element_gain": "aperture", "coupling": "none"})
            for surface in surfaces
        ]
        names = {node.name for node in (*given.base_stations, *surfaces, *given.users)}
        links = [one for one in given.links if names.issuperset(one.between)]
        with model_warnings():  # they were given once
            network = Network(
                given.base_stations,
                surfaces,
                given.users,
                links=links,
                walls=given.walls,
                **narrow_band(given),
            )
            timing = simulation.settings.model_dump(include={"seed", "slot_duration", "slots_per_block"})
            self.network = Simulation(network, **timing).network
        self._scene = Scene(self.network, self._seed)
        self._links = {frozenset(one.between): one for one in self.network.links}
        self.outside: set[tuple[str, str]] = set()
        self._fadings: dict[tuple[str, str], Complexes] = {}

    def received(self, users: Sequence[User]) -> tuple[Reals, Reals, Reals]:
        """Watts at each antenna from its strongest cell, and of noise, (draws, users); and that cell's index.

        Each user has the cell's whole budget and all of its surfaces to itself. One that names its
        `cell` gets that one. The index is NaN where no cell is in reach.
        """
        nodes: tuple[Node, ...] = (*self.network.base_stations, *self.network.surfaces)
        step = max(BATCH // sum(len(self._scene.array(node).points) for node in nodes), 1)
        parts = [self._batch(tuple(users[first : first + step])) for first in range(0, len(users), step)]
        watts, noise = np.concatenate([powers for powers, _ in parts], axis=2)
        return watts, noise, np.hstack([cell for _, cell in parts])

    def _batch(self, users: tuple[User, ...]) -> tuple[Reals, Reals]:
        stations = self.network.base_stations
        cells = [self._cell(station, users) for station in stations]
        strengths = np.array([cell.strength() for cell in cells])
        strengths *= [[user.cell in (None, station.name) for user in users] for station in stations]
        best = np.where(strengths.any(axis=0), strengths.argmax(axis=0), np.nan)
        watts = np.zeros((2, DRAWS, len(users)))
        for index, cell in enumerate(cells):
            watts[..., best == index] = cell.received(best == index) if (best == index).any() else 0.0
        return watts, best

    def _cell(self, station: BaseStation, users: tuple[User, ...]) -> "_Cell":
        nodes, scene = self.network.graph.nodes, self._scene
        own = tuple(
            irs for irs in self.network.surfaces if irs.enabled and nodes[irs.name]["cell"] == station.name
        )
        surfaces = [own[index] for index in scene.pairs((station,), own)[0]]
        feeds = [self._link(station, [irs], "bs_irs") for irs in surfaces]
        return _Cell(
            station,
            *_shares(station, surfaces),
            station.probes(self.network.wavelength),
            self._to_users(station, users, "direct"),
            [
                _Hop(feed, self._fading(station, irs.name, feed.mean.shape))
                for irs, feed in zip(surfaces, feeds, strict=True)
            ],
            [self._to_users(irs, users, "irs_user") for irs in surfaces],
            # A stuck element adds at a random phase, which is next to nothing beside the aligned ones.
            [amplitudes_of([irs]) * ~np.isin(np.arange(irs.elements), list(irs.stuck)) for irs in surfaces],
        )

    def _to_users(self, sender: Node, users: tuple[User, ...], kind: LinkKind) -> "_Hop":
        """To many users at once. A link that is out of reach is 0."""
        shape = len(users), len(self._scene.array(sender).points)
        mean, deviation = np.zeros(shape, complex), np.zeros(shape)
        alike: dict[Link | None, list[int]] = {}
        for index in self._scene.pairs((sender,), users)[0]:
            alike.setdefault(self._links.get(frozenset((sender.name, users[index].name))), []).append(index)
        for members in alike.values():
            ends = [users[index] for index in members]
            found = self._link(sender, ends, kind)
            mean[members], deviation[members] = found.mean, found.deviation
        return _Hop(LinkStatistics(mean, deviation), self._fading(sender, "", (1, shape[1])))

    def _link(self, sender: Node, ends: Sequence[Node], kind: LinkKind) -> LinkStatistics:
        """To one surface, or to users whose links have the same settings."""
        network, own = self.network, self._links.get(frozenset((sender.name, ends[0].name)))
        settings = getattr(network.channel, kind) if own is None else own.over(getattr(network.channel, kind))
        if kind == "bs_irs":
            free = self._scene.statistics(sender, ends[0], settings)[0]
        else:
            free = self._scene.to_points(sender, Array(np.array([place(user) for user in ends])), settings)
        owner = ends[0] if kind == "bs_irs" else sender
        sides = {settings.outside(math.dist(place(sender), place(end))) for end in ends}
        self.outside |= {(owner.name, side) for side in sides if side}
        amplitude = np.array([[self._scene.loss(sender, end, settings) ** -0.5] for end in ends])
        return free.scaled(amplitude)

    def _fading(self, sender: Node, receiver: str, shape: tuple[int, ...]) -> Complexes:
        """(draws, *shape). Each entry has power 1 over the draws, so a mean power is not left to luck."""
        if (sender.name, receiver) not in self._fadings:
            draws = complex_normal(stream(self._seed, "survey", sender.name, receiver), (DRAWS, *shape))
            self._fadings[sender.name, receiver] = draws / np.sqrt(np.mean(np.abs(draws) ** 2, axis=0))
        return self._fadings[sender.name, receiver]


def _shares(station: BaseStation, surfaces: Sequence[IRS]) -> tuple[float, list[Section]]:
    """The watts that the base station may send, and the surfaces with their part of a joint budget."""
    sections, left = list(sections_of(surfaces)), signal_budget(station, surfaces) or math.inf
    each = left / 2 / max(sum(isinstance(section.kind, ActiveSurface) for section in sections), 1)
    for index, section in enumerate(sections):
        if isinstance(kind := section.kind, ActiveSurface):
            output = min(kind.max_power, each * kind.efficiency)
            sections[index] = section._replace(kind=kind.model_copy(update={"max_power": output}))
            left -= output / kind.efficiency
    return min(station.max_power, left * station.amplifier_efficiency), sections


class _Hop(NamedTuple):
    statistics: LinkStatistics
    fading: Complexes

    def rows(self, chosen: link.Flags) -> "_Hop":
        return _Hop(
            LinkStatistics(self.statistics.mean[chosen], self.statistics.deviation[chosen]), self.fading
        )

    def channel(self, draw: int) -> Complexes:
        return self.statistics.channel(self.fading[draw])


class _Cell(NamedTuple):
    """One base station's links to some places. The lists have an entry for each of its surfaces."""

    station: BaseStation
    max_power: float
    sections: list[Section]
    probes: Complexes
    direct: _Hop
    feeds: list[_Hop]
    reflected: list[_Hop]
    amplitudes: list[Reals]

    def strength(self) -> Reals:
        """(places,): watts, if all paths had their mean power and added in phase."""
        total = np.sqrt(self.direct.statistics.power().sum(axis=1))
        for feed, hop, amplitude, section in zip(
            self.feeds, self.reflected, self.amplitudes, self.sections, strict=True
        ):
            falling = feed.statistics.power().sum(axis=1)
            gain = section.kind.even_amplitude(self.max_power * falling.sum(), section.elements)
            total += np.sqrt(hop.statistics.power()) @ (gain * amplitude * np.sqrt(falling))
        strength: Reals = self.station.usable_power * total**2
        return strength

    def received(self, chosen: link.Flags) -> Reals:
        """(2, draws, chosen places): watts, and amplifiers' noise. Surfaces that do not help are off."""
        direct, reflected = self.direct.rows(chosen), [hop.rows(chosen) for hop in self.reflected]
        watts = np.array([self._best(direct.channel(draw)) for draw in range(DRAWS)])
        noise = np.zeros(watts.shape)
        for draw in range(DRAWS if reflected else 0):
            channels = Channels(
                direct.channel(draw),
                np.vstack([feed.channel(draw) for feed in self.feeds]),
                np.hstack([hop.channel(draw) for hop in reflected]),
            )
            amplitudes = np.concatenate(self.amplitudes)
            power = min(self.max_power, self.station.usable_power)
            aligned, amplified = aligned_channels(channels, amplitudes, self.sections, power, ROUNDS)
            aided = self._best(aligned)
            noise[draw], watts[draw] = amplified * (aided > watts[draw]), np.maximum(watts[draw], aided)
        return np.array([watts, noise])

    def _best(self, channels: Complexes) -> Reals:
        return best_received(channels, self.max_power, self.probes)
