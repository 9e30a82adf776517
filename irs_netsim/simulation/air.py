"""The true channels of a network, block by block."""

import numpy as np

from ..channels.channels import Channels
from ..channels.propagation import LinkStatistics
from ..control.cell import Cell
from ..network.link import Link
from ..network.network import Network
from ..network.part import Part
from ..physics.link import Complexes
from ..randomness import complex_normal, stream

Ends = tuple[str, str]


class Air:
    """Draws positions and fading, each from its own keyed stream.

    Every link is drawn in every block, used or not, so that switching a surface off leaves the
    later fading alone. A change within a block keeps that block's draw.
    """

    def __init__(self, network: Network, seed: int) -> None:
        self._network = network
        self._statistics: dict[Ends, LinkStatistics] = {}
        self._fading: dict[Ends, Complexes] = {}
        pairs = [(sender, receiver) for sender in network.base_stations for receiver in network.surfaces]
        ends = [(sender.name, receiver.name) for sender, receiver in pairs]
        ends += [
            (node.name, user.name)
            for node in (*network.base_stations, *network.surfaces)
            for user in network.users
        ]
        self._fading_streams = {pair: stream(seed, "fading", *pair) for pair in ends}
        self._position_streams = {
            user: stream(seed, "position", user.name) for user in network.users if user.area
        }
        self._place(again=False)

    def next_block(self) -> None:
        if self._fading:
            self._place(again=True)
        for ends, generator in self._fading_streams.items():
            self._fading[ends] = complex_normal(generator, self._statistics_of(ends).mean.shape)

    def forget(self, part: Part) -> None:
        """Work out again the links that a changed `part` touches."""
        for one, other in [part.between] if isinstance(part, Link) else self._network.graph.edges(part.name):
            self._statistics.pop((one, other), None)
            self._statistics.pop((other, one), None)

    def channels(self, cell: Cell) -> Channels:
        """A cell's channels now. A surface that is off keeps its place, with no path to the users."""
        station, surfaces, users = cell.base_station, cell.surfaces, cell.users
        edges = np.cumsum([0, *(surface.elements for surface in surfaces)])
        direct = np.empty((len(users), station.antennas), complex)
        bs_irs = np.empty((edges[-1], station.antennas), complex)
        irs_user = np.zeros((len(users), edges[-1]), complex)
        for row, user in enumerate(users):
            direct[row] = self._channel(station, user)
        for surface, first, last in zip(surfaces, edges, edges[1:], strict=False):
            bs_irs[first:last] = self._channel(station, surface)
            for row, user in enumerate(users if surface.enabled else ()):
                irs_user[row, first:last] = self._channel(surface, user)
        return Channels(direct, bs_irs, irs_user)

    def _place(self, again: bool) -> None:
        for user, generator in self._position_streams.items():
            area = user.open_area
            if area is not None and (area.redraw or not again):
                user.settle("position", area.draw(generator))
                self.forget(user)

    def _channel(self, sender: Part, receiver: Part) -> Complexes:
        ends = sender.name, receiver.name
        return self._statistics_of(ends).channel(self._fading[ends])

    def _statistics_of(self, ends: Ends) -> LinkStatistics:
        if ends not in self._statistics:
            network, edge = self._network, self._network.graph.edges[ends]
            sender, receiver = (network[name].array(network.wavelength) for name in ends)
            self._statistics[ends] = network.channel.statistics(
                edge["kind"], edge["link"], sender, receiver, network.wavelength
            )
        return self._statistics[ends]
