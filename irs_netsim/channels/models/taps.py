"""A band of subcarriers, and the tapped delay line that makes fading differ among them."""

import math
from functools import lru_cache

import numpy as np

from ...physics.link import Complexes, Reals

LAST_TAP = 7.0  # delay spreads; a later one would have under 0.1 % of the power
FEWEST_TAPS, MOST_TAPS = 12, 64


def offsets(subcarriers: int) -> Reals:
    """Each subcarrier's distance from the carrier, as a share of the bandwidth."""
    return (np.arange(subcarriers) - (subcarriers - 1) / 2) / subcarriers


def tap_count(spread: float) -> int:
    """For a delay `spread` in units of 1 / bandwidth: two taps in each such unit, within the bounds."""
    return min(max(math.ceil(2 * LAST_TAP * spread), FEWEST_TAPS), MOST_TAPS) if spread else 1


def response(subcarriers: int, delays: Reals) -> Complexes:
    """(subcarriers, taps): what each tap adds to each subcarrier. `delays` are in units of 1 / bandwidth."""
    return np.asarray(np.exp(-2j * np.pi * np.outer(offsets(subcarriers), delays)))


@lru_cache(maxsize=8)
def exponential_profile(subcarriers: int, spread: float) -> Complexes:
    """As `response`, times amplitudes whose powers sum to 1, fall exponentially, and have this rms spread."""
    delays = np.linspace(0.0, LAST_TAP, tap_count(spread))
    powers = np.exp(-delays) / np.exp(-delays).sum()
    rms = math.sqrt(powers @ (delays - powers @ delays) ** 2)
    return np.asarray(response(subcarriers, delays * spread / rms) * np.sqrt(powers))
