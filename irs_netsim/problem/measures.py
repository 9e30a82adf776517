"""What an allocation gives to each user. Objectives and limits are functions of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from ..display import fields_repr
from ..errors import InputError
from ..names import full_name, suggest_member
from ..physics import link
from ..physics.envelope import EnvelopeHarvester, Rectifiers
from ..physics.harvesters import Harvester
from ..physics.link import Reals, Tensor
from ..physics.streams import Counts, Streams, rows_of

NO_AMPLIFIERS = np.zeros(0)

Harvest = Callable[[Tensor], Tensor]  # each user's harvested watts, from each one's RF watts


class Receivers(NamedTuple):
    """A cell's users, as the link needs them. Arrays are (users,), with the meanings of `Problem`.

    `noise` is all that disturbs a decoder before the splitter, and `foreign_power` the watts of other
    cells that reach an antenna. `uncancelled` marks who hears the energy signal, if anybody does.
    `coloured` is a further noise, as `physics.streams` takes it.
    """

    noise: Tensor
    decoder_noise: Tensor
    circuit_power: Tensor
    min_rf_power: Tensor
    decoding: Tensor
    weights: Tensor
    foreign_power: Tensor = 0.0
    uncancelled: Tensor | None = None
    coloured: Tensor | None = None

    def with_noise(self, noise: Tensor) -> "Receivers":
        """With that of amplifiers: white, or coloured."""
        if np.ndim(noise) < 2:
            return self._replace(noise=self.noise + noise)
        return self._replace(coloured=noise if self.coloured is None else self.coloured + noise)


class Waveform(NamedTuple):
    """What a link has beyond a narrow band, single antennas and harvest from the mean power.

    `counts` has each user's antennas, if the link needs `physics.streams`. `tones` is (S, antennas).
    """

    counts: Counts | None = None
    rectifiers: Rectifiers | None = None
    tones: Tensor | None = None


PLAIN = Waveform()


@dataclass(frozen=True, eq=False, kw_only=True)
class Measures:
    """What an objective or a limit is a function of. Arrays are (users,) unless stated, in SI units.

    Where a frame divides the block, rates and powers are means over it, and `sinr` is 2^rate - 1. `beams`
    and `reflection` are then those of the allocation's own phase. With subcarriers or several antennas,
    powers are sums over them, and `sinr` is 2^rate - 1 too. `beams` then has the shape of the channel.

    Attributes:
        sinr: linear; 0 for a user that does not decode.
        rate: log2(1 + sinr), in bit/s/Hz.
        received_power: watts at the antenna, before the splitter, with the energy signal.
        rf_power: watts at the harvester.
        harvested_power: watts out of the harvester; `rf_power` if the problem has no `harvesters`.
        beam_power: watts in each user's beam.
        gain: (users, users); `gain[k, i]` is the watts of beam i at the antenna of user k.
        transmit_power: one number, the watts of all beams and the energy signal.
        beams: (users, antennas) complex, in square-root watts.
        energy_covariance: (antennas, antennas) complex, in watts.
        reflection: (elements,) complex; zeros if nothing is reflected.
        surface_power: (active surfaces,), the watts that each sends out.
        decoding: whether each user decodes.
        weights: each user's weight.
        circuit_power: each user's static watts.
        min_rf_power: each user's demand, in watts at the harvester.
        user_names: in the order of the arrays.
    """

    sinr: Tensor
    rate: Tensor
    received_power: Tensor
    rf_power: Tensor
    harvested_power: Tensor
    beam_power: Tensor
    gain: Tensor
    transmit_power: Tensor
    beams: Tensor
    energy_covariance: Tensor
    reflection: Tensor
    surface_power: Tensor = field(default_factory=NO_AMPLIFIERS.copy)
    decoding: Tensor
    weights: Tensor
    circuit_power: Tensor
    min_rf_power: Tensor
    user_names: tuple[str, ...] = ()

    __repr__ = fields_repr

    # Those that an allocation changes.
    OUTCOMES: ClassVar = (
        *("sinr", "rate", "received_power", "rf_power", "harvested_power", "beam_power", "gain"),
        *("transmit_power", "beams", "energy_covariance", "reflection", "surface_power"),
    )

    @property
    def energy_efficiency(self) -> Tensor:
        """rate / (beam_power + the energy signal's power + circuit_power), in bit/s/Hz/W."""
        return link.energy_efficiency(self.rate, self.beam_power, self.energy_covariance, self.circuit_power)

    def index(self, name: str) -> int:
        """The position of a user in the arrays. In a run it can change, since users come and go."""
        name = full_name(name, self.user_names)
        if name not in self.user_names:
            raise InputError(
                f"no user named {name!r} is in this cell now; {suggest_member(name, self.user_names)} "
                f"(a function can ask first: {name!r} in m.user_names)"
            )
        return self.user_names.index(name)


def measure(
    channel: Tensor,
    reflection: Tensor,
    beams: Tensor,
    energy_covariance: Tensor,
    split: Tensor,
    receivers: Receivers,
    harvest: Harvest,
    user_names: tuple[str, ...] = (),
    surface_power: Tensor = NO_AMPLIFIERS,
    waveform: Waveform = PLAIN,
) -> Measures:
    """Send through the effective `channel`, (users, antennas), which holds the `reflection` already."""
    reception = reception_of(channel, beams, energy_covariance, receivers, waveform.counts)
    sinr = reception.sinr(split, receivers.noise, receivers.decoder_noise)
    rf_power = reception.rf_power(split) + (1 - split) * receivers.foreign_power
    harvested = harvest(rf_power)
    if waveform.rectifiers is not None:
        shaped = _of_envelope(channel, beams, energy_covariance, 1 - split, receivers.foreign_power, waveform)
        harvested = link.namespace(channel).where(waveform.rectifiers.is_shaped, shaped, harvested)
    beams = beams if beams.shape[-2] else link.namespace(channel).zeros_like(channel)
    beam_power = link.beam_powers(beams)
    return Measures(
        sinr=sinr,
        rate=link.spectral_efficiency(sinr),
        received_power=reception.total + receivers.foreign_power,
        rf_power=rf_power,
        harvested_power=harvested,
        beam_power=beam_power if waveform.counts is None else rows_of(waveform.counts).total(beam_power),
        gain=reception.gain,
        transmit_power=link.transmit_power(beams, energy_covariance),
        beams=beams,
        energy_covariance=energy_covariance,
        reflection=reflection,
        surface_power=surface_power,
        decoding=receivers.decoding,
        weights=receivers.weights,
        circuit_power=receivers.circuit_power,
        min_rf_power=receivers.min_rf_power,
        user_names=user_names,
    )


def reception_of(
    channel: Tensor, beams: Tensor, energy_covariance: Tensor, receivers: Receivers, counts: Counts | None
) -> link.Reception | Streams:
    if counts is None:
        return link.Reception.of(channel, beams, energy_covariance, receivers.uncancelled)
    return Streams.of(
        channel, beams, energy_covariance, rows_of(counts), receivers.uncancelled, receivers.coloured
    )


def _of_envelope(
    channel: Tensor, beams: Tensor, covariance: Tensor, kept: Tensor, foreign: Tensor, waveform: Waveform
) -> Tensor:
    counts, rectifiers, tones = waveform
    assert rectifiers is not None
    if tones is None:
        assert counts is not None
        return rectifiers.of_antennas(channel, beams, covariance, rows_of(counts), kept, foreign)
    first = slice(None) if counts is None else rows_of(counts).slots[:, 0]
    channel = channel[..., first, :]
    gaussian = link.received_power(channel, beams, 0 * covariance) + foreign
    has_none = not (gaussian.any() if isinstance(gaussian, np.ndarray) else beams.size)
    return rectifiers.with_tones(channel, tones, kept, None if has_none else gaussian)


def harvest_with(harvesters: Sequence[Harvester] | None) -> Harvest:
    """Each user's own curve, on NumPy arrays. With none, the RF power counts as it is."""

    def harvest(rf_power: Reals) -> Reals:
        if harvesters is None:
            return rf_power
        if rf_power.ndim > 1:
            columns = zip(harvesters, rf_power.reshape(-1, len(harvesters)).T, strict=True)
            return np.transpose([curve(watts) for curve, watts in columns]).reshape(rf_power.shape)
        return np.array(
            [curve(watts) for curve, watts in zip(harvesters, rf_power.tolist(), strict=True)], float
        )

    return harvest


def rectifiers_of(
    harvesters: Sequence[Harvester] | None, counts: Counts | None, tones: bool
) -> Rectifiers | None:
    """`None` if the mean RF power tells every user's harvest."""
    if not harvesters or not (tones or counts):
        return None
    pairs = zip(harvesters, counts or [1] * len(harvesters), strict=True)
    is_shaped = np.array(
        [isinstance(one, EnvelopeHarvester) and (tones or count > 1) for one, count in pairs]
    )
    curves = instant_curves(harvesters)
    thresholds = np.array([curve.threshold for curve in curves])
    return Rectifiers(harvest_with(curves), thresholds, is_shaped) if is_shaped.any() else None


def instant_curves(harvesters: Sequence[Harvester]) -> list[Harvester]:
    return [one.curve if isinstance(one, EnvelopeHarvester) else one for one in harvesters]
