"""What no answer to a block can exceed. These bounds prove that a target is out of reach."""

import numpy as np

from ..physics import link, power_limits
from ..physics.link import Reals
from ..physics.uplink import Sender
from .block import Block

LEAST_DAMPING = 1e-6  # that is assumed for a wave which goes round between coupled elements


def reach(block: Block) -> Reals:
    """(users,): watts that cannot be exceeded at each user's antennas, by the triangle inequality."""
    links = block.links
    power = power_limits.most_sent(block.power_limits, links.antennas)
    if links.coupling is not None and links.elements:
        through_surfaces = _through_coupled(block, power)
    else:
        through_surfaces = _through_sections(block, power)
    watts = (np.sqrt(power * link.beam_powers(links.direct)) + through_surfaces) ** 2
    # All the power may go to a user's best subcarrier.
    most: Reals = block.streams.antennas.grouped(watts[..., None]).sum(axis=(2, 3)).max(axis=0)
    return most


def best_sinr(block: Block, reach: Reals, split: float = 1.0) -> Reals:
    """(users,): a bound on each one's SINR at this `split`, from its `reach`."""
    if block.uplink is not None:
        pairs = zip(block.uplink.uplinks, reach.tolist(), strict=True)
        radiated = [one.radiated(one.draw, watts) if isinstance(one, Sender) else 0.0 for one, watts in pairs]
        gain = reach / power_limits.most_sent(block.power_limits, block.links.antennas)
        return np.asarray(radiated * gain / block.uplink.noise)
    snr = link.ratio(reach, block.users.noise + block.users.decoder_noise / split)
    if block.streams.antennas.is_single:
        return np.asarray(snr)
    beams = np.minimum(block.streams.antennas.counts, block.links.antennas)
    return np.asarray(np.expm1(beams * np.log1p(snr / beams)))


def best_rf_power(block: Block, reach: Reals) -> Reals:
    """(users,): a bound on what counts towards each demand. Peaks can count for any power."""
    rectifiers = block.users.rectifiers
    return reach if rectifiers is None else np.where(rectifiers.is_shaped, np.inf, reach)


def _through_sections(block: Block, power: float) -> Reals:
    """(carriers, rows): the amplitude with all paths in phase. A block of elements acts as one."""
    links, surfaces = block.links, block.surfaces
    leaving = link.power(links.from_surface)
    falling = power * surfaces.hardware.largest_amplitudes**2 * link.beam_powers(links.to_surface)
    for band in surfaces.bands:
        strongest = np.abs(band.factors * band.states).max(axis=1) / np.abs(band.states).max()
        falling[:, band.first : band.first + band.elements] *= np.maximum(strongest, 1.0)[:, None] ** 2
    total = np.zeros((links.carriers, links.rows))
    for section in surfaces.sections:
        kind = section.kind
        shape = section.elements // kind.block_size, kind.block_size
        towards = leaving[..., section.span].reshape(*total.shape, *shape).sum(axis=-1)
        incident = falling[:, section.span].reshape(links.carriers, 1, *shape).sum(axis=-1)
        amplitude = kind.largest_amplitude * np.sqrt(towards * incident).sum(axis=-1)
        if kind.amplifier is not None:
            amplitude = np.minimum(amplitude, np.sqrt(kind.amplifier.max_power * towards.sum(axis=-1)))
        total += amplitude
    return total


def _through_coupled(block: Block, power: float) -> Reals:
    """(carriers, rows): the amplitude that the norms of the matrices allow."""
    links, largest = block.links, block.surfaces.hardware.largest_amplitudes
    assert links.coupling is not None
    most = max(largest[one.span].max() * one.kind.largest_amplitude for one in block.surfaces.sections)
    damping = max(1 - largest.max() * np.linalg.norm(links.coupling, 2), LEAST_DAMPING)
    gain = most * np.linalg.norm(links.to_surface, 2, axis=(1, 2)) / damping
    return np.asarray(gain[:, None] * np.sqrt(power * link.beam_powers(links.from_surface)))
