"""The signal of a cold start: regularised zero-forcing with equal powers, and a little energy signal."""

from typing import NamedTuple

import numpy as np

from .....physics import link, power_limits
from .....physics.link import Complexes, Flags, Reals
from ...engine import ENERGY_SHARE, FIRST_SHARE, STRONG_ENERGY_SHARE
from ..form import Form, PaddedBlock, Setting

UNAIMED = 0.1  # the amplitude of an energy beam that does not lean to the favoured users


class FirstSignal(NamedTuple):
    """One phase's, for a budget of 1, and within the limits on radiation.

    Attributes:
        aims: (S, beams), the squared aim of each beam at its own antenna.
        energy: (2, S, energy beams, M), the real and the imaginary parts of the energy beams.
        received: (K,), the watts at each user.
    """

    aims: Reals
    energy: Reals
    received: Reals


def first_signal(
    form: Form,
    block: PaddedBlock,
    setting: Setting,
    channel: Complexes,
    has_beam: Flags | None,
    has_energy: Flags,
    favoured: Flags | None,
    has_strong_energy: bool,
) -> FirstSignal:
    """For the users that have a beam in this phase, if it has beams at all, and these energy beams.

    Only the `favoured`, (K,), and those with an SINR target get power for data.
    """
    carriers, _, antennas = channel.shape
    if has_beam is None:
        served, rows, energy_share = np.zeros(0), slice(0), 1.0
    else:
        served, rows = 1.0 * form.streams.beams.spread(has_beam & may_be_served(block, favoured)), slice(None)
        energy_share = STRONG_ENERGY_SHARE if has_strong_energy else ENERGY_SHARE
        energy_share = energy_share if has_beam.any() else 1.0
    data_share = 1 - energy_share if has_energy.any() else 1.0
    powers = FIRST_SHARE * data_share * served / (served.sum() or 1.0) / carriers
    directions, unit_power = zero_forcing(channel[:, rows], setting.scale[:, rows])
    of_each_entry = FIRST_SHARE * energy_share / (max(has_energy.sum(), 1) * antennas * carriers)
    energy = _energy_pattern(form, block, channel, len(has_energy), favoured) * np.sqrt(of_each_entry)
    beams = directions * np.sqrt(powers / unit_power)[..., None]
    sent = np.concatenate([beams, (energy[0] + 1j * energy[1])[:, has_energy]], axis=1)

    def watts_at(receivers: Complexes) -> Reals:
        return np.asarray(block.max_power * link.over_band(link.beam_powers(receivers @ sent.swapaxes(1, 2))))

    allowed = FIRST_SHARE / watts_at(power_limits.probes(block.power_limits, antennas)).max(
        initial=FIRST_SHARE
    )
    received = allowed * form.streams.antennas.total(watts_at(channel))
    return FirstSignal(allowed * powers / unit_power, energy * np.sqrt(allowed), received)


def may_be_served(block: PaddedBlock, favoured: Flags | None) -> Flags:
    """(K,): who may get a beam at a cold start."""
    has_target = np.asarray(block.users.min_sinr > 0)
    return np.ones_like(has_target) if favoured is None else favoured | has_target


def zero_forcing(channel: Complexes, scale: Reals) -> tuple[Complexes, Reals]:
    """The beams of unit aims, and their powers."""
    scaled = channel * scale[..., None]
    gram = scaled @ scaled.conj().swapaxes(1, 2) + np.eye(scale.shape[1])
    beams = np.asarray(np.linalg.solve(gram, scaled).conj(), complex)
    return beams, np.maximum(link.beam_powers(beams), 1e-30)


def _energy_pattern(
    form: Form, block: PaddedBlock, channel: Complexes, beams: int, favoured: Flags | None
) -> Reals:
    """(2, S, beams, M), irregular so that no user lies in a null; but it leans to the `favoured`.

    Tones always lean to some users, at which they then arrive in phase.
    """
    shape = 2, len(channel), beams, channel.shape[2]
    pattern: Reals = np.cos(np.arange(np.prod(shape)) ** 2 + 1.0).reshape(shape)
    if favoured is None and block.users.rectifiers is not None and form.has_tones:
        favoured = block.users.rectifiers.is_shaped
    if favoured is None:
        return pattern
    gains = link.over_band(link.beam_powers(channel))
    aimed = np.sqrt(link.ratio(1.0 * form.streams.antennas.spread(favoured), gains)) @ channel.conj()
    aimed *= np.sqrt(link.ratio(aimed.size, link.power(aimed).sum()))
    return np.asarray(UNAIMED * pattern + np.stack([aimed.real, aimed.imag])[:, :, None])
