"""A network's cells through the blocks: who belongs where, and what users report."""

import math

import numpy as np

from ..channels.links.estimator import Estimator
from ..channels.links.scene import place
from ..channels.links.sounding import Sounder
from ..channels.links.truth import TrueChannels
from ..control.association import Association, associate_surfaces, associate_users
from ..control.cell import Cell
from ..control.reuse import radio_channels
from ..control.rules import Rules
from ..control.statistical import StatisticalSurfaces
from ..network.irs import IRS
from ..network.network import Network
from ..physics.channels import in_band
from ..physics.link import Complexes, Reals
from ..randomness import stream
from .settings import SimulationSettings


class Deployment:
    """Surfaces and radio channels are shared out once. Users are, whenever a mean gain may have changed.

    Attributes:
        amplifiers: the surfaces that amplify.
        supplies: the state of each surface's own supply, by its position in the network's list.
        home: (users,), the cell that serves each. One that none serves counts against the nearest.
        throughput: (users,), the mean bit/s of the last block.
        interference: (users,), watts from other cells, as last judged; likewise `foreign_rf_power`.
    """

    def __init__(
        self, network: Network, settings: SimulationSettings, rules: Rules, association: Association
    ) -> None:
        self.network, self.rules, self.association = network, rules, association
        self._settings, seed, nodes = settings, settings.seed, network.graph.nodes
        for surface in network.surfaces:
            surface._draw_faults(stream(seed, "faults", surface.name))
        for user in network.users:
            user._open_queue(stream(seed, "traffic", user.name))
            if user.reports is not None:
                user._open_outbox(stream(seed, "reports", user.name))
        self.truth = TrueChannels(network, seed)
        knowledge = rules.knowledge
        sounder = None
        if knowledge.pilot_power is not None:
            sounder = Sounder(
                network,
                self.truth,
                seed,
                energy=knowledge.pilot_power * knowledge.pilot_time,
                patterns=knowledge.patterns,
                mmse=knowledge.estimator == "mmse",
                blind=rules.reflects and not rules.tunes_surface,
            )
        self.estimator = Estimator(
            network,
            self.truth,
            error=knowledge.estimation_error,
            delay=settings.slots_in(knowledge.delay),
            block_length=settings.slots_per_block,
            stale_when_unpowered=knowledge.stale_when_unpowered,
            sounder=sounder,
        )
        self._statistical = StatisticalSurfaces(self.truth, rules, seed)
        self.truth.survey()
        associate_surfaces(network)
        owned: dict[str, list[IRS]] = {station.name: [] for station in network.base_stations}
        for surface in network.surfaces:
            owned[nodes[surface.name]["cell"]].append(surface)
        self.cells = [
            Cell(station, tuple(owned[station.name]), stream(seed, "allocator", station.name))
            for station in network.base_stations
        ]
        self.amplifiers = [irs for irs in network.surfaces if irs.architecture.amplifier]
        self.supplies = {
            index: irs._supply_state for index, irs in enumerate(network.surfaces) if irs._supply_state
        }
        self._associate()
        channels = radio_channels(network, association.radio_channels)
        for cell in self.cells:
            cell.radio_channel = channels[cell.base_station.name]
            for node in (cell.base_station, *cell.surfaces):
                nodes[node.name].update(cell=cell.base_station.name, radio_channel=cell.radio_channel)
        self._delivered, self.throughput = np.zeros((2, len(network.users)))
        self.interference, self.foreign_rf_power = np.zeros((2, len(network.users)))

    def begin_block(self, slot: int) -> None:
        """Draw the channels of the block that starts at `slot`, and bring the cells up to date."""
        self.truth.advance(slot * self._settings.slot_duration, new_block=True)
        self.estimator.watch(slot)
        for surface in self.amplifiers:
            surface._amplify(1.0, 0.0)
        for index, supply in self.supplies.items():
            supply.restart()
            supply.powered &= supply.can_pay(
                self.network.surfaces[index]._tuning_power, self._settings.slot_duration
            )
        if self.truth.revision != self._revision:
            self._associate()
        knowledge, block = self.rules.knowledge, slot // self._settings.slots_per_block
        if knowledge._from_statistics and self.rules.reflects and not block % knowledge.surface_period:
            for cell in self.cells:
                self._statistical.set(cell)
        before = self._delivered
        self._delivered = np.array([user.delivered_bits for user in self.network.users])
        self.throughput = (self._delivered - before) / self.rules.block_duration

    def lighting(self, surface: IRS) -> dict[int, Complexes]:
        """By the number of each cell that it reflects, the link to it, (carriers, elements, antennas).

        Those are all in reach on its radio channel, whoever controls it.
        """
        to_surface = self.truth.snapshot().to_surface
        channel = self.network.graph.nodes[surface.name]["radio_channel"]
        return {
            number: in_band(to_surface[cell.base_station.name][surface.name])
            for number, cell in enumerate(self.cells)
            if cell.radio_channel == channel and surface.name in to_surface[cell.base_station.name]
        }

    def hear(self, interference: Reals, foreign_rf_power: Reals) -> None:
        """Keep what the users will report to the next block."""
        if len(self.cells) > 1:
            self.interference, self.foreign_rf_power = np.nan_to_num([interference, foreign_rf_power])

    def _associate(self) -> None:
        network, stations = self.network, self.network.base_stations
        self.truth.survey()
        self._revision = self.truth.revision
        associate_users(network, self.association.hysteresis)
        number = {station.name: index for index, station in enumerate(stations)}
        members: list[list[int]] = [[] for _ in stations]
        self.home = np.zeros(len(network.users), dtype=np.intp)
        for index, user in enumerate(network.users):
            name = network.graph.nodes[user.name]["cell"]
            if name is not None:
                members[number[name]].append(index)
            elif user.present:
                name = min(stations, key=lambda station: math.dist(station.position, place(user))).name
            self.home[index] = number.get(name, 0)
        for cell, own in zip(self.cells, members, strict=True):
            cell.serve(network.users, own)
