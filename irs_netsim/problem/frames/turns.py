"""Uplink turns: how a user spends its harvest in one, and what its base station hears.

K users, M antennas, S subcarriers.
A user sends one stream along its strongest direction, evenly over the band.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...physics import link
from ...physics.harvesters import Harvester
from ...physics.link import Complexes, Reals, Tensor, namespace
from ...physics.streams import Counts, in_band, rows_of
from ...physics.uplink import Sender, Uplink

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


class Turns(NamedTuple):
    """A turn for each user, with its surface and its carrier settled.

    Attributes:
        sinr: (K, S) at the base station, of what a sender reflects.
        sinr_per_watt: (K, S), the same for each watt that its amplifier draws.
        received_power: (K turns, K users), of the carrier; likewise `rf_power` and `harvested_power`.
        energy_covariance: (K, M, M) or (K, S, M, M), of the carrier.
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
        uplinks: Sequence[Uplink],
        upkeep: Reals,
        noise: Reals,
        harvesters: Sequence[Harvester] | None,
        counts: Counts | None = None,
    ) -> "Turns":
        """Each turn has effective `channels`, (K, M), a carrier's covariance, and watts of `noise`."""
        senders, count, silence = Senders.of(uplinks, upkeep), len(uplinks), carriers[0, ..., :0, :]
        rows, received = rows_of(counts or (1,) * count), np.zeros((count, count))
        sinr, per_watt = np.zeros((2, count, len(in_band(silence))))
        for user, (channel, uplink) in enumerate(zip(channels, uplinks, strict=True)):
            received[user] = rows.total(link.received_power(channel, silence, carriers[user]))
            if isinstance(uplink, Sender):
                strongest = np.linalg.norm(in_band(channel)[:, rows.owner == user], 2, axis=(1, 2))
                gain, incident = strongest**2 / noise[user], received[user, user]
                sinr[user] = gain * uplink.radiated(uplink.circuit_power, incident)
                per_watt[user] = gain * uplink.radiated(uplink.circuit_power + 1, 0.0)
        harvested = rf_power = received * (1 - np.diag([one.reflected_share for one in uplinks]))
        if harvesters is not None and count:
            harvested = np.transpose([curve(own) for curve, own in zip(harvesters, rf_power.T, strict=True)])
        return cls(senders, sinr, per_watt, received, rf_power, harvested, carriers)


def _smooth_minimum(first: Tensor, second: Tensor) -> Tensor:
    xp = namespace(first)
    low = xp.minimum(first, second)
    return low * (1 + link.ratio(low, xp.maximum(first, second)) ** SHARPNESS) ** (-1 / SHARPNESS)
