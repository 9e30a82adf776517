"""The link over several subcarriers, or to users with several antennas. NumPy and JAX arrays alike.

S subcarriers, K users, R rows, and at most A antennas for a user. A row is one antenna of a user, and
has one beam. Arrays may lack the axis S. A noise is that of the whole band, at each antenna.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from . import link
from .link import Flags, Indices, Reals, Tensor, namespace

MOST_ANTENNAS = 16  # of one user
MOST_SUBCARRIERS = 4096

Counts = tuple[int, ...]  # each user's antennas


class Rows(NamedTuple):
    """Which rows belong to which user."""

    owner: Indices  # (R,)
    member: Reals  # (K, R), of 0 and 1
    slots: Indices  # (K, A), filled up with the user's last row
    is_real: Flags  # (K, A)

    def total(self, values: Tensor) -> Tensor:
        """(K,): the sum of `values`, (S, R), over the band and each user's rows."""
        return self.member @ link.over_band(values)

    def grouped(self, values: Tensor) -> Tensor:
        """From (S, R, any) to (S, K, A, any), filled up with zeros."""
        if self.is_real.all():
            return values.reshape(len(values), *self.slots.shape, values.shape[-1])
        return values[:, self.slots] * self.is_real[..., None]

    def blocks(self, matrix: Tensor) -> Tensor:
        """From (S, R, R) to each user's own block, (S, K, A, A)."""
        is_own = self.is_real[..., None] * (self.slots[..., None] == np.arange(len(self.owner)))
        return (self.grouped(matrix)[..., None, :] * is_own[:, None]).sum(axis=-1)


@lru_cache(maxsize=64)
def rows_of(counts: Counts) -> Rows:
    sizes = np.array(counts, np.intp)
    owner, place = np.repeat(np.arange(len(sizes)), sizes), np.arange(sizes.max(initial=1))
    slots = (sizes.cumsum() - sizes)[:, None] + np.minimum(place, sizes[:, None] - 1)
    return Rows(owner, 1.0 * (owner == np.arange(len(sizes))[:, None]), slots, place < sizes[:, None])


def in_band(values: Tensor) -> Tensor:
    """A matrix as a stack of one; a stack as it is."""
    return values if values.ndim == 3 else values[None]


def gram(values: Tensor) -> Tensor:
    """values values^H, for a stack of small matrices."""
    return (values[..., None, :] * values.conj()[..., None, :, :]).sum(axis=-1)


def covariance_at(channel: Tensor, beams: Tensor, energy_covariance: Tensor) -> Tensor:
    """(S, R, R): of all that is sent, at the rows of `channel`."""
    channel, beams = in_band(channel), in_band(beams)
    sent = beams.swapaxes(1, 2) @ beams.conj() + energy_covariance
    return channel @ sent @ channel.conj().swapaxes(1, 2)


class Streams(NamedTuple):
    """What reaches each user, before the splitter. It stands in for a `link.Reception`.

    Attributes:
        own: (S, K, A, A), the amplitudes of a user's own beams at its antennas.
        disturbance: (S, K, A, A), the covariance of all else that its decoder hears, but for white noise.
        gain: (K, K), the watts of one user's beams at all the antennas of another.
        total: (K,), the watts of all that is sent.
    """

    own: Tensor
    disturbance: Tensor
    gain: Tensor
    total: Tensor

    @classmethod
    def of(
        cls,
        channel: Tensor,
        beams: Tensor,
        energy_covariance: Tensor,
        rows: Rows,
        uncancelled: Tensor | None = None,
        coloured: Tensor | None = None,
    ) -> "Streams":
        """`coloured`, (S, R, R), is the covariance of amplifiers' noise and of other cells' signals."""
        channel, beams = in_band(channel), in_band(beams)
        total = rows.total(link.received_power(channel, beams, in_band(energy_covariance)))
        beams = beams if beams.shape[1] else namespace(channel).zeros_like(channel)
        received = channel @ beams.swapaxes(1, 2)
        disturbance = gram(rows.grouped(received) * (1 - rows.member)[:, None])
        if uncancelled is not None:
            energy = rows.blocks(covariance_at(channel, beams[:, :0], energy_covariance))
            disturbance = disturbance + uncancelled[:, None, None] * energy
        if coloured is not None:
            disturbance = disturbance + rows.blocks(in_band(coloured))
        gain = rows.member @ link.power(received).sum(axis=0) @ rows.member.T
        return cls(rows.blocks(received), disturbance, gain, total)

    def rate(self, split: Tensor, noise: Tensor) -> Tensor:
        """(K,) in bit/s/Hz: the mean over the band of log2 det(I + split own^H floor^-1 own).

        Here floor = split disturbance + noise / S, with the `noise` after the splitter. The first loop
        whitens `own` by a Cholesky factorisation of the floor. The second takes the determinant as the
        product of its pivots. Both keep their precision at any SINR.
        """
        xp, (count, _, size, _) = namespace(self.total), self.own.shape
        least = (noise + (noise == 0)) / count
        floor = split[:, None, None] * self.disturbance + least[:, None, None] * np.eye(size)
        left, whitened = self.own, []
        for _ in range(size):
            pivot = xp.maximum(floor[..., :1, :1].real, least[:, None, None])
            whitened.append(left[..., :1, :] / xp.sqrt(pivot))
            column = floor[..., 1:, :1] / pivot
            left = left[..., 1:, :] - column * left[..., :1, :]
            floor = floor[..., 1:, 1:] - column * floor[..., :1, 1:]
        snr, nats = split[:, None, None] * gram(xp.concatenate(whitened, axis=-2)), 0.0
        for _ in range(size):
            first = xp.maximum(snr[..., :1, :1].real, 0.0)
            nats = nats + xp.log1p(first).sum(axis=(0, 2, 3))
            snr = snr[..., 1:, 1:] - snr[..., 1:, :1] * snr[..., :1, 1:] / (1 + first)
        return nats / (count * math.log(2))

    def sinr(self, split: Tensor, antenna_noise: Tensor, decoder_noise: Tensor) -> Tensor:
        """2^rate - 1."""
        return link.sinr_for(self.rate(split, split * antenna_noise + decoder_noise))

    def rf_power(self, split: Tensor) -> Tensor:
        return (1 - split) * self.total
