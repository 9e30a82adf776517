"""What the users receive on the true channels, with every cell sending."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...channels.links.snapshot import UserChannels
from ...control.cell import Cell
from ...physics import link
from ...physics.envelope import Rectifiers
from ...physics.harvesters import Harvesters
from ...physics.link import Complexes, Reals
from ...physics.propagate import Paths
from ...physics.receive import is_scalar
from ...physics.surfaces.answers import Coefficients
from ...physics.users import Users
from ...problem.frames.frame import Frame
from ...problem.measures import Measures, View, measure
from ..deployment import Deployment
from .air import Air
from .amplifiers import noise_sources
from .plan import BlockPlan


class Downlink(NamedTuple):
    """Arrays are (users,) watts unless stated.

    Attributes:
        cells: what each gives its own users.
        interference: from other cells on the user's radio channel.
        foreign_rf_power: from all other cells, at its harvester.
        stray_harvest: of a user that no cell serves.
        supply_power: (cells,), drawn by base station and surfaces.
        surface_power: (surfaces,), sent out by the amplifying ones.
        surface_harvest: (surfaces,), of those with a supply of their own.
    """

    cells: list[Measures]
    interference: Reals
    foreign_rf_power: Reals
    stray_harvest: Reals
    supply_power: Reals
    surface_power: Reals
    surface_harvest: Reals


class _Surroundings:
    """What reaches the network's users beside the signal of their own cell. Arrays are (users,) watts.

    Attributes:
        interference: other cells' signals and amplifiers' noise on the user's radio channel.
        own_noise: of its own cell's amplifiers.
        foreign: the signals of all other cells.
        covariances: by the cell's number, of the first two together, where one number does not describe them.
    """

    def __init__(self, deployment: Deployment) -> None:
        self._deployment, cells = deployment, deployment.cells
        self.interference, self.own_noise, self.foreign = np.zeros((3, len(deployment.network.users)))
        self._tuned_to = np.array([cell.radio_channel for cell in cells])[deployment.home]
        carriers = deployment.network.subcarriers
        self.covariances: dict[int, Complexes] = {}
        for number, cell in enumerate(cells):
            if not is_scalar(carriers, cell.streams):
                users, slots = cell.streams.antennas.slots.shape
                self.covariances[number] = np.zeros((carriers, users, slots, slots), complex)

    def add_signal(self, number: int, heard: UserChannels, own: link.Indices, air: Air) -> None:
        """Add the signal of this cell. `own` has the places of its own users in `heard`."""
        phase, truth = air.phases[number], self._deployment.truth
        watts = link.received_power(heard.rows, phase.beams, phase.energy_covariance)
        watts[own] = 0.0
        watts = np.bincount(truth.owners(heard.users), watts, len(self.foreign))
        self.foreign += watts
        self.interference += watts * (self._tuned_to == self._deployment.cells[number].radio_channel)
        for other, cell in self._with_covariance(number):
            if other != number:
                sent = link.covariance_on_carriers(phase.beams, phase.energy_covariance)
                channel = heard.of(truth.rows(cell.members))
                self.covariances[other] += cell.streams.antennas.covariance_through(channel, sent)

    def add_noise(self, number: int, noise: UserChannels) -> None:
        """Add the noise of one surface of this cell. Its watts are those of one antenna."""
        deployment, truth = self._deployment, self._deployment.truth
        antennas = [user.antennas for user in deployment.network.users]
        at_antennas = link.over_band(link.beam_powers(noise.rows))
        watts = np.bincount(truth.owners(noise.users), at_antennas, len(antennas)) / antennas
        is_own = deployment.home == number
        self.own_noise += watts * is_own
        self.interference += watts * (~is_own & (self._tuned_to == deployment.cells[number].radio_channel))
        for other, cell in self._with_covariance(number):
            self.covariances[other] += cell.streams.antennas.covariance(noise.of(truth.rows(cell.members)))

    def _with_covariance(self, number: int) -> list[tuple[int, Cell]]:
        """The cells among the `covariances` that share this one's radio channel."""
        cells = self._deployment.cells
        channel = cells[number].radio_channel
        return [(other, cells[other]) for other in self.covariances if cells[other].radio_channel == channel]


def downlink(deployment: Deployment, plan: BlockPlan, air: Air) -> Downlink:
    """Another cell's signal, its energy signal too, interferes if it is on the same radio channel.

    It always adds to the harvest.
    """
    network, surroundings, channels = deployment.network, _Surroundings(deployment), []
    for number, cell in enumerate(plan.cells):
        heard = heard_from(deployment, cell, air)
        own = heard.users.searchsorted(deployment.truth.rows(cell.members))
        channels.append(heard.rows.take(own, axis=1))
        if len(heard.users) > len(own):
            surroundings.add_signal(number, heard, own, air)
    for number, noise in noise_sources(deployment, air.responses) if deployment.amplifiers else ():
        surroundings.add_noise(number, noise)
    cells, supply_power = [], np.zeros(len(plan.cells))
    for number, (cell, phase) in enumerate(zip(plan.cells, air.phases, strict=True)):
        users = _true_users(plan, number, surroundings)
        view = View(cell.user_names, has_band=network.subcarriers > 1)
        reflection = Coefficients.of(phase.responses).reflection
        outputs = np.array([air.output(irs.name) for irs in cell.surfaces if irs.architecture.amplifier])
        cells.append(measure(Paths(channels[number]), phase, users, cell.streams, view, reflection, outputs))
        supply_power[number] = _supply_power(cell, air, float(cells[-1].transmit_power), plan.airtime[number])
    foreign, stray = (1 - air.split) * surroundings.foreign, np.zeros(len(network.users))
    for index, user in compress(enumerate(network.users), ~plan.served):
        stray[index] = user._true_harvester(float(foreign[index]))
    return Downlink(
        cells=cells,
        interference=surroundings.interference,
        foreign_rf_power=foreign,
        stray_harvest=stray,
        supply_power=supply_power,
        surface_power=np.array([air.output(surface.name) for surface in network.surfaces]),
        surface_harvest=_surface_harvest(deployment, air),
    )


def combined(frame: Frame, main: Downlink, parts: Sequence[Downlink], shares: Reals) -> Downlink:
    """The whole block, from its `parts`. Beams and reflection are those of `main`."""
    cells = [
        frame.combine(measures, [part.cells[number] for part in parts], shares)
        for number, measures in enumerate(main.cells)
    ]
    means = (shares @ np.array([getattr(part, name) for part in parts]) for name in Downlink._fields[1:])
    return Downlink(cells, *means)


def heard_from(deployment: Deployment, cell: Cell, air: Air) -> UserChannels:
    """The effective channels from this cell to its own users, and to all others in its reach."""
    truth, nodes = deployment.truth.snapshot(), deployment.network.graph.nodes
    # A surface reflects every base station on its radio channel, whoever controls it.
    near = [nodes[name] for name in truth.to_surface[cell.base_station.name]]
    surfaces = [node["entity"] for node in near if node["radio_channel"] == cell.radio_channel]
    return truth.heard(cell.base_station, surfaces, air.responses, deployment.truth.rows(cell.members))


def _true_users(plan: BlockPlan, number: int, surroundings: _Surroundings) -> Users:
    """The users of one cell as they really are."""
    cell = plan.cells[number]
    members, disturbance = cell.members, surroundings.covariances.get(number)
    each = [(user.antenna_noise, user.decoder_noise, user.circuit_power, user.weight) for user in cell.users]
    noise, decoder_noise, circuit_power, weights = np.array(each, float).reshape(-1, 4).T
    if disturbance is None:
        noise = noise + surroundings.interference[members] + surroundings.own_noise[members]
    harvesters = Harvesters(user._true_harvester for user in cell.users)
    uncancelled = [not user.cancels_energy_signal for user in cell.users]
    return Users(
        decoder_noise=decoder_noise,
        circuit_power=circuit_power,
        noise=noise,
        min_sinr=plan.min_sinr[members],
        min_rf_power=plan.min_rf_power[members],
        rf_threshold=np.array([harvester.threshold for harvester in harvesters]),
        weights=weights,
        decoding=plan.decoding[members],
        harvest=harvesters,
        rectifiers=Rectifiers.of(
            harvesters, cell.streams.antennas, cell.base_station.energy_signal == "tones"
        ),
        uncancelled=np.array(uncancelled) if any(uncancelled) else None,
        disturbance=disturbance,
        foreign_power=surroundings.foreign[members],
    )


def _supply_power(cell: Cell, air: Air, transmit_power: float, airtime: float) -> float:
    """Watts that a cell draws from the mains, if its base station sends for this share of the time."""
    station, of_surfaces = cell.base_station, 0.0
    for surface in cell.surfaces:
        if surface.name in air.responses:
            of_surfaces += surface._mains_power
        if (amplifier := surface.architecture.amplifier) is not None:
            of_surfaces += air.output(surface.name) * airtime / amplifier.efficiency
    return transmit_power * airtime / station.amplifier_efficiency + station.circuit_power + of_surfaces


def _surface_harvest(deployment: Deployment, air: Air) -> Reals:
    """(surfaces,) watts that those with a supply harvest, from every base station in reach."""
    watts = np.zeros(len(deployment.network.surfaces))
    for index in deployment.supplies:
        surface, incident = deployment.network.surfaces[index], 0.0
        for cell, phase in zip(deployment.cells, air.phases, strict=True):
            feed = deployment.truth.snapshot().to_surface[cell.base_station.name].get(surface.name)
            if feed is not None:
                incident += float(link.received_power(feed, phase.beams, phase.energy_covariance).sum())
        assert surface.supply is not None
        watts[index] = surface.supply._harvest(incident, surface.name in air.responses)
    return watts
