"""Limits on radiation, against patterns that are sampled densely."""

import numpy as np
import pytest
from support import densest_eirp, gaussian

from irs_netsim.physics import radiation

each_array = pytest.mark.parametrize(
    ("antennas", "spacing"), [(1, 0.5), (2, 0.5), (8, 0.5), (8, 0.1), (5, 0.3), (5, 2.0), (32, 0.5)]
)


def signals(antennas):
    """Single beams, which have the sharpest peaks, and mixtures with an energy signal."""
    rng = np.random.default_rng(antennas)
    for phase in np.linspace(-np.pi, np.pi, 41):
        yield np.exp(1j * phase * np.arange(antennas))[None], np.zeros((antennas, antennas))
    for count in (1, 1, 1, 2, 3, 5):
        energy = gaussian(rng, count - 1, antennas)
        yield gaussian(rng, count, antennas), energy.T @ energy.conj()


@each_array
def test_the_peak_is_that_of_the_whole_pattern(antennas, spacing):
    for beams, covariance in signals(antennas):
        expected = 2 * densest_eirp(beams, covariance, spacing)
        assert radiation.peak_eirp(beams, covariance, spacing, 2.0) == pytest.approx(expected, rel=2e-5)


@each_array
def test_the_steering_rows_bound_the_peak_within_two_percent(antennas, spacing):
    rows = radiation.steering_of(antennas, spacing, 2.0)
    for beams, covariance in signals(antennas):
        seen = ((rows @ (beams.T @ beams.conj() + covariance)) * rows.conj()).real.sum(axis=1).max()
        assert 0.98 * seen < 2 * densest_eirp(beams, covariance, spacing) <= seen * (1 + 1e-12)
