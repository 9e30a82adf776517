"""What the base stations receive on the true channels.

Each knows the channel of what it hears, and cancels what the other base stations send. A user spreads
its power evenly over the subcarriers, and its antennas send one stream along its strongest direction.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...physics import link
from ...physics.link import Complexes, Reals
from ...physics.uplink import Sender, combined_sinr, uplink_channel
from ...problem.frames.turns import Senders
from ..deployment import Deployment
from .air import Air
from .downlink import heard_from
from .plan import BlockPlan


class Arrival(NamedTuple):
    """The paths from one user to the base stations, at one moment.

    Attributes:
        user: its position in the network's list.
        cell: its own.
        channels: (subcarriers, antennas), by cell, to those in its reach on its radio channel.
        incident: the watts of its own base station at its antenna.
        noise: the watts at each antenna of that one, with what it hears of itself.
    """

    user: int
    cell: int
    channels: dict[int, Complexes]
    incident: float
    noise: float

    @classmethod
    def of(cls, deployment: Deployment, user: int, air: Air) -> "Arrival":
        home, antennas = int(deployment.home[user]), deployment.truth.rows(np.array([user]))
        rows = {}
        for number, cell in enumerate(deployment.cells):
            if cell.radio_channel == deployment.cells[home].radio_channel:
                heard = heard_from(deployment, cell, air)
                if antennas[0] in heard.users:
                    rows[number] = heard.of(antennas)
        station, phase = deployment.cells[home].base_station, air.phases[home]
        incident = link.received_power(rows[home], phase.beams, phase.energy_covariance)
        channels = {number: uplink_channel(rows[home], heard) for number, heard in rows.items()}
        sent = link.transmit_power(phase.beams, phase.energy_covariance)
        return cls(
            user, home, channels, float(incident.sum()), station.noise + station.self_interference * sent
        )


class UplinkSignal(NamedTuple):
    """A user sends these `watts`."""

    arrival: Arrival
    watts: float

    @classmethod
    def of(cls, deployment: Deployment, arrival: Arrival, draw: float | None = None) -> "UplinkSignal":
        """If it takes `draw` watts from its store; by default at full power."""
        uplink = deployment.network.users[arrival.user].uplink
        assert isinstance(uplink, Sender)
        return cls(arrival, uplink.radiated(uplink.draw if draw is None else draw, arrival.incident))

    def sinr(self, others: Iterable["UplinkSignal"]) -> float:
        """At its own base station, while the `others` are on the air too. In a band, 2^rate - 1."""
        cell = self.arrival.cell
        heard = [other._at(cell) for other in others if other is not self and cell in other.arrival.channels]
        return math.expm1(np.log1p(combined_sinr(self._at(cell), heard, self.arrival.noise)).mean())

    def _at(self, cell: int) -> Complexes:
        return math.sqrt(self.watts) * self.arrival.channels[cell]


def turn_rates(
    deployment: Deployment, plan: BlockPlan, harvested: Reals, turns: Sequence[tuple[float, list[Arrival]]]
) -> tuple[Reals, Reals]:
    """(users,): the bit/s/Hz that each gets of its turn, and the watts that it spends on it.

    All are means over the time that the pilots leave, as the `harvested` watts are. `turns` has the share
    of each subblock, and who sends in it.
    """
    users = deployment.network.users
    shares, rates = np.zeros((2, len(users)))
    for share, arrivals in turns:
        shares[[arrival.user for arrival in arrivals]] += share
    senders = Senders.of([user.uplink for user in users], plan.upkeep(np.arange(len(users))))
    used, amplifier = senders.spending(harvested, shares)
    draw, part = senders.circuit + amplifier, link.ratio(used, shares)
    for share, arrivals in turns:
        signals = [
            UplinkSignal.of(deployment, one, float(draw[one.user])) for one in arrivals if part[one.user]
        ]
        for signal in signals:
            rates[signal.arrival.user] += share * math.log2(1 + signal.sinr(signals))
    return rates * part, used * draw
