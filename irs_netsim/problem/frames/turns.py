"""Uplink turns: how a user spends its harvest in one, and what its base station hears.

K users, M antennas, S subcarriers.
A user sends one stream along its strongest direction, evenly over the band.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...physics import link
from ...physics.link import Complexes, Reals, Tensor, namespace
from ...physics.streams import Partition
from ...physics.uplink import Sender, Uplink, combined_sinr, uplink_channel
from ...physics.users import Users
from ..allocation import Allocation
from ..measures import Measures
from .frame import with_rate

LEAST_AMPLIFIER = 0.02  # of the circuit's watts; with less for its amplifier, a radio shortens its turn
SHARPNESS = 64  # of a smooth corner, which then lies 1 % under the true one
LEAK = 1e-6  # this share of the harvest counts as spare, so that a user under its upkeep has a gradient


class Senders(NamedTuple):
    """(K,) watts. `upkeep` is paid first; a sender then draws `circuit`, and from `least` to `most` more."""

    upkeep: Tensor
    circuit: Tensor
    least: Tensor
    most: Tensor

    @classmethod
    def of(cls, uplinks: Sequence[Uplink], upkeep: Reals) -> "Senders":
        circuit = np.array([one.circuit_power if isinstance(one, Sender) else 0.0 for one in uplinks])
        most = np.array([one.draw for one in uplinks]) - circuit
        return cls(upkeep, circuit, np.minimum(LEAST_AMPLIFIER * circuit, most), most)

    def spending(self, harvested: Tensor, shares: Tensor, smooth: bool = False) -> tuple[Tensor, Tensor]:
        """The share of the block in which each sends, and the watts that its amplifier then draws.

        It spreads what is spare of the `harvested` watts over its turn. If that cannot run its circuit,
        it sends for a part of the turn.
        """
        xp = namespace(harvested)
        lesser = _smooth_minimum if smooth else xp.minimum
        spare = xp.maximum(harvested - self.upkeep, 0.0) + smooth * LEAK * harvested
        draw, least_draw = link.ratio(spare, shares), self.circuit + self.least
        part = xp.where(least_draw > 0, lesser(link.ratio(draw, least_draw), xp.ones_like(draw)), 1.0)
        return shares * part, lesser(xp.maximum(draw - self.circuit, self.least), self.most)


class UplinkSide(NamedTuple):
    """The arguments of a `Problem` that only its turns need; and the `turns`, once they are settled."""

    uplinks: tuple[Uplink, ...]
    upkeep: Reals
    noise: float
    self_interference: float
    turns: tuple[Allocation, ...] = ()


class Turns(NamedTuple):
    """A turn for each user, with its surface and its carrier settled.

    Attributes:
        sinr: (K, S) at the base station, of what a sender reflects.
        sinr_per_watt: (K, S), the same for each watt that its amplifier draws.
        received_power: (K turns, K users), of the carrier; likewise `rf_power` and `harvested_power`.
        energy_covariance: (K, S, M, M), of the carrier.
    """

    senders: Senders
    sinr: Tensor
    sinr_per_watt: Tensor
    received_power: Tensor
    rf_power: Tensor
    harvested_power: Tensor
    energy_covariance: Tensor

    @classmethod
    def of(
        cls,
        channels: Sequence[Complexes],
        carriers: Complexes,
        side: UplinkSide,
        users: Users,
        antennas: Partition,
    ) -> "Turns":
        """Each turn has an effective channel, (S, rows, M), and the covariance of its carrier, (S, M, M)."""
        count = len(side.uplinks)
        received = np.zeros((count, count))
        sinr, per_watt = np.zeros((2, count, carriers.shape[1]))
        for user, (channel, carrier, uplink) in enumerate(zip(channels, carriers, side.uplinks, strict=True)):
            received[user] = antennas.total(link.energy_received(channel, carrier))
            if isinstance(uplink, Sender):
                rows = channel[:, antennas.owner == user]
                noise = side.noise + side.self_interference * link.energy_power(carrier)
                gain = combined_sinr(uplink_channel(rows, rows), [], noise)
                sinr[user] = gain * uplink.radiated(uplink.circuit_power, received[user, user])
                per_watt[user] = gain * uplink.radiated(uplink.circuit_power + 1, 0.0)
        rf_power = received * (1 - np.diag([uplink.reflected_share for uplink in side.uplinks]))
        senders = Senders.of(side.uplinks, side.upkeep)
        return cls(senders, sinr, per_watt, received, rf_power, users.harvested(rf_power), carriers)

    def after(self, downlink: Measures, shares: Tensor, smooth: bool = False) -> Measures:
        """The whole block, from its `downlink` and the turns' `shares`. A solver gets it `smooth`."""
        covariance = namespace(shares).tensordot(shares, self.energy_covariance, axes=1)
        whole = replace(
            downlink,
            received_power=downlink.received_power + shares @ self.received_power,
            rf_power=downlink.rf_power + shares @ self.rf_power,
            harvested_power=downlink.harvested_power + shares @ self.harvested_power,
            transmit_power=downlink.transmit_power + link.energy_power(covariance),
            energy_covariance=downlink.energy_covariance
            + covariance.reshape(downlink.energy_covariance.shape),
        )
        used, amplifier = self.senders.spending(whole.harvested_power, shares, smooth)
        sinr = self.sinr + self.sinr_per_watt * amplifier[:, None]
        return with_rate(whole, downlink.decoding * used * link.spectral_efficiency(sinr).mean(axis=1))


def _smooth_minimum(first: Tensor, second: Tensor) -> Tensor:
    xp = namespace(first)
    low = xp.minimum(first, second)
    return low * (1 + link.ratio(low, xp.maximum(first, second)) ** SHARPNESS) ** (-1 / SHARPNESS)
