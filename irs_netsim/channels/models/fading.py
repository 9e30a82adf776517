"""Unit-variance fading that is correlated in time, or across a surface."""

import math
from functools import lru_cache

import numpy as np

from ...physics.algebra import symmetric_root
from ...physics.link import Complexes, Reals

COHERENT_CYCLES = 0.24210  # J0(2 pi x) falls to 0.5 here
MOST_CORRELATED = 4096  # elements; the correlation matrix is decomposed whole
WAVES = 32


class JakesFading:
    """Fading whose correlation over x Doppler cycles is J0(2 pi x). A cycle is one wavelength walked.

    Each entry is a sum of equal waves with random phases, one from a random direction in each of
    32 sectors. So it has unit power along any one run, and is nearly Gaussian: its fourth moment is
    2 - 1 / 32.
    """

    def __init__(self, generator: np.random.Generator, shape: tuple[int, ...]) -> None:
        within, self._phases = generator.random((2, WAVES, math.prod(shape)))
        self._shifts = np.cos((np.arange(WAVES)[:, None] + within) * np.pi / WAVES)
        self._shape, self._cycles = shape, 0.0

    def advance(self, cycles: float) -> Complexes:
        """The fading this many Doppler cycles after the last."""
        self._cycles += cycles
        turns = self._shifts * self._cycles + self._phases
        # Within one turn single precision is plenty, and its sine is many times quicker.
        angles = (turns - np.floor(turns)).astype(np.float32) * np.float32(math.tau)
        real, imaginary = np.cos(angles).sum(axis=0), np.sin(angles).sum(axis=0)
        fading: Complexes = (real + 1j * imaginary).astype(complex) / math.sqrt(WAVES)
        return fading.reshape(self._shape)


@lru_cache(maxsize=8)
def correlation_root(shape: tuple[int, int], spacing: float) -> Reals:
    """The symmetric root of sinc(2 distance), for a grid whose `spacing` is in wavelengths.

    That is the correlation under scattering from all directions in front of the surface.
    """
    points = spacing * np.indices(shape).reshape(2, -1)
    return symmetric_root(np.sinc(2 * np.hypot(*(points[:, :, None] - points[:, None]))))
