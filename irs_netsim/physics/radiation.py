"""What a base station radiates in each direction.

C is the covariance of all that is sent.
A line of M antennas, d wavelengths apart, has towards an angle a from its axis

    eirp = gain s C s^H,  s[m] = exp(j m phase),  phase = 2 pi d cos(a)
"""

import math
from functools import lru_cache

import numpy as np

from . import link
from .link import Complexes

MOST_STEERED = 512  # antennas; the directions of an EIRP limit grow with their number
BETWEEN_DIRECTIONS = 0.985  # the least share of the true peak that the nearest direction sees
SAMPLES = 64  # of the pattern, for each antenna, from which parabolas give its peak to about 1e-6


@lru_cache(maxsize=32)
def steering_of(antennas: int, spacing: float, gain: float) -> Complexes:
    """(directions, antennas): where these rows keep a limit, every direction between them does.

    The pattern is a trigonometric polynomial of degree n = antennas - 1, seen over phases up to
    `widest`. Put sin(phase / 2) = sin(widest / 2) cos(t). By Videnskii's inequality the pattern is at
    least cos^2(n dt) of its peak, at a distance dt from it. So t is sampled evenly, and the rows are
    raised by what a sample can miss.
    """
    degree, widest = antennas - 1, _widest(spacing)
    steps = math.ceil(degree * math.pi / (2 * math.acos(math.sqrt(BETWEEN_DIRECTIONS))))
    phases = 2 * np.arcsin(math.sin(widest / 2) * np.cos(np.linspace(0, math.pi, steps + 1)))
    seen = BETWEEN_DIRECTIONS if degree else 1.0
    rows = np.asarray(math.sqrt(gain / seen) * np.exp(1j * np.outer(phases, np.arange(antennas))), complex)
    rows.setflags(write=False)
    return rows


def peak_eirp(beams: Complexes, energy_covariance: Complexes, spacing: float, gain: float) -> float:
    """Watts, in the strongest of all directions. `spacing` is in wavelengths."""
    antennas, widest = beams.shape[-1], _widest(spacing)
    covariance, count = link.covariance_of(beams, energy_covariance), SAMPLES * antennas
    # Rows of a wider matrix, read one entry short, have the diagonals of C as their columns.
    wide = np.zeros((antennas, 2 * antennas), complex)
    wide[:, :antennas] = covariance[::-1]
    lags = wide.ravel()[:-antennas].reshape(antennas, -1).sum(axis=0)[antennas - 1 :: -1]
    pattern = np.fft.irfft(lags, count, norm="forward")
    around = np.concatenate([pattern[-1:], pattern, pattern[:1]])
    tops = np.flatnonzero((pattern > around[:-2]) & (pattern >= around[2:]))
    before, top, after = around[tops], pattern[tops], around[tops + 2]
    shift = (before - after) / (2 * ((before - top) + (after - top)))
    peaks = top - (before - after) * shift / 4
    if widest < math.pi:  # close antennas: some peaks are in no real direction, and the ends may be higher
        phases = ((tops + shift) / count + 0.5) % 1 * 2 * math.pi - math.pi
        ends = np.exp(1j * np.outer([-widest, widest], np.arange(antennas)))
        peaks = np.append(
            peaks[np.abs(phases) <= widest], link.received_power(ends, beams, energy_covariance)
        )
    return gain * float(peaks.max(initial=pattern[0]))


def _widest(spacing: float) -> float:
    """The largest phase between neighbouring antennas that any direction gives."""
    return min(2 * math.pi * spacing, math.pi)
