"""Where the algorithms begin."""

import numpy as np
from scipy.optimize import minimize

from ...physics import link
from ...physics.link import Complexes, Reals
from .block import Point, ScaledProblem


def zero_forcing_surface(block: ScaledProblem, surface: Complexes) -> Complexes:
    """From `surface`, minimise log trace (H H^H + I)^-1, the power that zero-forcing would need."""
    cascade = block.cascade[block.decoding | (block.demand > 0)]

    def cost(angles: Reals) -> tuple[float, Reals]:
        surface = np.append(np.exp(1j * angles), 1)
        channel = surface @ cascade
        inverse = np.linalg.inv(channel @ channel.conj().T + np.eye(len(channel)))
        trace = inverse.trace().real
        slope = np.einsum("km,knm->n", (inverse @ inverse @ channel).conj(), cascade) * surface
        return np.log(trace), 2 * slope.imag[:-1] / trace

    if not len(cascade):
        return surface
    angles = minimize(cost, np.angle(surface[:-1]), jac=True, method="L-BFGS-B").x
    return np.append(np.exp(1j * angles), 1)


def first_guess(block: ScaledProblem, surface: Complexes) -> Point:
    """Regularised zero-forcing with equal powers, and an even energy signal for users that only harvest."""
    channel = surface @ block.cascade
    antennas, decoders = channel.shape[1], channel[block.decoding]
    beams = np.zeros_like(channel)
    left, gains, right = np.linalg.svd(decoders, full_matrices=False)
    beams[block.decoding] = (left * gains / (gains**2 + len(decoders)) @ right).conj()
    harvesting = ((block.demand > 0) & ~block.decoding).any()
    shares = max(len(decoders) + harvesting, 1)
    beams /= np.sqrt(np.maximum(link.beam_powers(beams), np.finfo(float).tiny) * shares)[:, None]
    return Point(block, surface, beams, np.eye(antennas, dtype=complex) * harvesting / (shares * antennas))
