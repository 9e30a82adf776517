"""From the effective channel and one phase to what each user gets, on NumPy and JAX arrays alike.

S subcarriers, K users with at most A antennas, N streams with at most B beams, and D decodings.
"""

import math
from typing import NamedTuple

import numpy as np

from . import link
from .link import Reception, Tensor, namespace
from .phase import Phase
from .propagate import Paths
from .streams import Streams
from .users import Users


class Received(NamedTuple):
    """What a phase gives while it lasts, as in `Measures`. `gain` is (K, N), and the others are (K,)."""

    sinr: Tensor
    received_power: Tensor
    rf_power: Tensor
    harvested_power: Tensor
    gain: Tensor


def receive(paths: Paths, phase: Phase, users: Users, streams: Streams) -> Received:
    """Each user splits what reaches it. One part is decoded, and the other is harvested."""
    users = with_noise(users, paths)
    reception = reception_of(paths.channel, phase, users, streams)
    split, noise, decoder_noise = map(streams.at_decoders, (phase.split, users.noise, users.decoder_noise))
    sinr = streams.sinr_of_users(reception.sinr(split, noise, decoder_noise))
    received, rf_power = reception.total, (1 - phase.split) * reception.total
    if users.foreign_power is not None:
        received, rf_power = (
            received + users.foreign_power,
            rf_power + (1 - phase.split) * users.foreign_power,
        )
    harvested = users.harvested(rf_power)
    if users.rectifiers is not None:
        foreign = 0 * received if users.foreign_power is None else users.foreign_power
        from_envelope = users.rectifiers.harvested(paths.channel, phase, streams.antennas, foreign)
        harvested = namespace(rf_power).where(users.rectifiers.is_shaped, from_envelope, harvested)
    return Received(sinr, received, rf_power, harvested, reception.gain)


def with_noise(users: Users, paths: Paths) -> Users:
    """The users under the amplifiers' noise."""
    return users if paths.noise is None else users.disturbed(paths.noise)


def is_scalar(carriers: int, streams: Streams) -> bool:
    """Whether each decoding has one SINR. The general form is six times slower on a small block."""
    return carriers == 1 and streams.antennas.is_single and streams.beams.is_single


def reception_of(
    channel: Tensor, phase: Phase, users: Users, streams: Streams
) -> "Reception | MatrixReception":
    """What reaches the users before their splitters."""
    if is_scalar(len(channel), streams):
        return scalar_reception(
            channel[0], phase.beams[0], phase.energy_covariance[0], streams, users.uncancelled
        )
    return MatrixReception.of(channel, phase, users, streams)


def scalar_reception(
    channel: Tensor,
    beams: Tensor,
    energy_covariance: Tensor,
    streams: Streams,
    uncancelled: Tensor | None = None,
) -> Reception:
    """gain[k, i] = |channel[k] @ beams[i]|^2, for one carrier's `channel`, (K, M), and `beams`, (N, M).

    The energy signal adds to the total. It is known, and cancelled before decoding, except at the users
    that are `uncancelled`.
    """
    energy = link.energy_received(channel, energy_covariance)
    if not len(beams):
        nothing = 0 * streams.at_decoders(energy)
        gain = namespace(channel).zeros((len(channel), len(streams.beams.counts)))
        return Reception(gain, nothing, nothing, energy)
    gain = abs(channel.dot(beams.T)) ** 2
    # Subtracting the signal from a row's sum would lose a weak interference.
    at_decoders = streams.at_decoders(gain)
    signal, interference = (
        (at_decoders * streams.decodes).sum(axis=1),
        (at_decoders * streams.hears).sum(axis=1),
    )
    of_beams = signal + interference if streams.credit is None else gain.sum(axis=1)
    if uncancelled is not None:
        interference = interference + streams.at_decoders(uncancelled * energy)
    return Reception(gain, signal, interference, of_beams + energy)


class MatrixReception(NamedTuple):
    """A `Reception` over several subcarriers or antennas.

    Attributes:
        wanted: (S, D, A, B), the amplitudes of the decoded stream's beams at the decoder's antennas.
        disturbance: (S, D, A, A), the covariance of all else that the decoder hears, but for white noise.
        gain: (K, N), the watts of a stream at all the antennas of a user.
        total: (K,), the watts of all that is sent.
    """

    wanted: Tensor
    disturbance: Tensor
    gain: Tensor
    total: Tensor

    @classmethod
    def of(cls, channel: Tensor, phase: Phase, users: Users, streams: Streams) -> "MatrixReception":
        antennas, of_streams, beams = streams.antennas, streams.beams, phase.beams
        total = antennas.total(link.received_power(channel, beams, phase.energy_covariance))
        if not beams.shape[1]:
            beams = namespace(channel).zeros((len(beams), len(of_streams.owner), beams.shape[2]), complex)
        amplitudes = channel @ beams.swapaxes(1, 2)
        at_decoders = streams.at_decoders(antennas.grouped(amplitudes), axis=1)
        disturbance = link.gram(at_decoders * streams.hears[:, None, of_streams.owner])
        if users.uncancelled is not None:
            energy = antennas.covariance_through(channel, phase.energy_covariance)
            disturbance += streams.at_decoders(users.uncancelled[:, None, None] * energy, axis=1)
        if users.disturbance is not None:
            disturbance += streams.at_decoders(users.disturbance, axis=1)
        is_wanted = of_streams.is_real[..., None] & (of_streams.slots[..., None] == np.arange(beams.shape[1]))
        wanted = (at_decoders[..., None, :] * is_wanted[streams.decoded, None]).sum(axis=-1)
        gain = antennas.member @ link.power(amplitudes).sum(axis=0) @ of_streams.member.T
        return cls(wanted, disturbance, gain, total)

    def rate(self, split: Tensor, noise: Tensor) -> Tensor:
        """(D,) in bit/s/Hz: the mean over the band of log2 det(I + split wanted^H floor^-1 wanted).

        Here floor = split disturbance + noise / S, with the `noise` after the splitter. The first loop
        whitens `wanted` by a Cholesky factorisation of the floor. The second takes the determinant as the
        product of its pivots. Both keep their precision at any SINR.
        """
        xp, (carriers, _, size, _) = namespace(self.total), self.wanted.shape
        least = (noise + (noise == 0)) / carriers
        floor = split[:, None, None] * self.disturbance + least[:, None, None] * np.eye(size)
        left, whitened = self.wanted, []
        for _ in range(size):
            pivot = xp.maximum(floor[..., :1, :1].real, least[:, None, None])
            whitened.append(left[..., :1, :] / xp.sqrt(pivot))
            column = floor[..., 1:, :1] / pivot
            left = left[..., 1:, :] - column * left[..., :1, :]
            floor = floor[..., 1:, 1:] - column * floor[..., :1, 1:]
        snr, nats = split[:, None, None] * link.gram(xp.concatenate(whitened, axis=-2)), 0.0
        for _ in range(size):
            first = xp.maximum(snr[..., :1, :1].real, 0.0)
            nats = nats + xp.log1p(first).sum(axis=(0, 2, 3))
            snr = snr[..., 1:, 1:] - snr[..., 1:, :1] * snr[..., :1, 1:] / (1 + first)
        return nats / (carriers * math.log(2))

    def sinr(self, split: Tensor, antenna_noise: Tensor, decoder_noise: Tensor) -> Tensor:
        """(D,): 2^rate - 1."""
        return link.sinr_for(self.rate(split, split * antenna_noise + decoder_noise))
