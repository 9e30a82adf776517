"""Who receives and decodes what, as tables.

K users have R antennas in all, and each antenna is one row of a channel. N streams are sent on B beams.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from . import link
from .link import Flags, Indices, Reals, Tensor, namespace

MOST_ANTENNAS = 16  # of one user
MOST_SUBCARRIERS = 4096

Counts = tuple[int, ...]


class Partition:
    """Consecutive rows in groups: the antennas of each user, or the beams of each stream.

    Attributes:
        counts: the rows of each group.
        owner: (rows,), the group of each.
        slots: (groups, the largest count): each group's rows, filled up with its last one.
        is_real: of the same shape; false for the filling.
        is_single: whether each group has one row.
    """

    def __init__(self, counts: Counts) -> None:
        sizes = np.array(counts, np.intp)
        place = np.arange(sizes.max(initial=1))
        self.counts = counts
        self.owner: Indices = np.repeat(np.arange(len(sizes)), sizes)
        self.slots: Indices = (sizes.cumsum() - sizes)[:, None] + np.minimum(place, sizes[:, None] - 1)
        self.is_real: Flags = place < sizes[:, None]
        self.is_single = len(self.owner) == len(counts)

    @cached_property
    def member(self) -> Reals:
        """(groups, rows): 1 where the row belongs to the group."""
        return np.asarray(self.owner == np.arange(len(self.counts))[:, None], float)

    def total(self, values: Tensor) -> Tensor:
        """(groups,): the sum of `values`, (..., rows), over the band and over each group."""
        summed = link.over_band(values)
        return summed if self.is_single else self.member @ summed

    def spread(self, values: Tensor) -> Tensor:
        """(rows,): for each row, its group's entry of `values`."""
        return values if self.is_single else values[self.owner]

    def grouped(self, values: Tensor) -> Tensor:
        """From (carriers, rows, any) to (carriers, groups, slots, any), filled up with zeros."""
        if self.is_real.all():
            return values.reshape(len(values), *self.slots.shape, values.shape[-1])
        return values[:, self.slots] * self.is_real[..., None]

    def ungrouped(self, values: Tensor) -> Tensor:
        """From (carriers, groups, slots) to (carriers, rows)."""
        return values.reshape(len(values), -1) if self.is_real.all() else values[:, self.is_real]

    def covariance(self, amplitudes: Tensor) -> Tensor:
        """(carriers, groups, slots, slots), of independent sources with amplitudes (carriers, rows, any)."""
        if self.is_single:
            return link.beam_powers(amplitudes)[..., None, None]
        return link.gram(self.grouped(amplitudes))

    def covariance_through(self, channel: Tensor, sent: Tensor) -> Tensor:
        """The same, of a signal with the covariance `sent`, (carriers, antennas, antennas)."""
        left, right = self.grouped(channel @ sent), self.grouped(channel).conj()
        return (left[..., None, :] * right[..., None, :, :]).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Streams:
    """A list of D decodings. In each, one user decodes one stream, and hears some others as noise.

    The streams that it neither decodes nor hears there, it has cancelled before.

    Attributes:
        antennas: of each user.
        beams: of each stream.
        decoder: (D,), the user of each decoding.
        decoded: (D,), its stream.
        hears: (D, N), the streams that disturb it.
        credit: (K, N), each user's share of each stream's rate. `None` stands for private streams: user k
            has decoding k alone, of stream k, and gets its whole rate.
    """

    antennas: Partition
    beams: Partition
    decoder: Indices
    decoded: Indices
    hears: Flags
    credit: Reals | None = None

    @cached_property
    def decodes(self) -> Flags:
        """(D, N): true at the stream of each decoding."""
        return np.asarray(self.decoded[:, None] == np.arange(len(self.beams.counts)))

    def at_decoders(self, values: Tensor, axis: int = 0) -> Tensor:
        """From an entry for each user along `axis`, to one for each decoding."""
        return values if self.credit is None else values.take(self.decoder, axis)

    def sinr_of_users(self, sinr: Tensor) -> Tensor:
        """(K,): 2^rate - 1, from the SINR of each decoding. A stream's rate is its weakest decoder's."""
        if self.credit is None:
            return sinr
        least = namespace(sinr).where(self.decodes, sinr[:, None], np.inf).min(axis=0)
        return link.sinr_for(self.credit @ link.spectral_efficiency(least))


@lru_cache(maxsize=64)
def private_streams(counts: Counts) -> Streams:
    """A stream for each user, with a beam for each of its `counts` antennas. It hears all the others."""
    antennas, users = Partition(counts), np.arange(len(counts))
    return Streams(antennas, antennas, users, users, users[:, None] != users)
