"""One user alone, against closed forms, a search and a convex solver."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from irs_netsim.physics import power_limits, radiation, single_user
from irs_netsim.physics.surfaces.architecture import Section
from irs_netsim.physics.surfaces.kinds import PASSIVE
from irs_netsim.randomness import complex_normal

NO_PROBES = np.empty((0, 2), complex)


def test_a_limit_on_each_antenna_gives_equal_gain_transmission():
    channels = complex_normal(np.random.default_rng(0), (20, 4))
    beams = single_user.best_beams(channels, 10.0, np.eye(4) / np.sqrt(0.1))
    assert_allclose(np.abs((channels * beams).sum(axis=1)), np.sqrt(0.1) * np.abs(channels).sum(axis=1), 1e-3)


def test_a_beam_under_an_eirp_limit_is_allowed_and_near_the_convex_optimum():
    channels = complex_normal(np.random.default_rng(1), (6, 4))
    limits = power_limits.power_limits_of(1.5, max_eirp=2.0, steering=radiation.steering_of(4, 0.5, 1.0))
    probes, beam = power_limits.probes(limits, 4), cp.Variable(4, complex=True)
    allowed = [cp.sum_squares(beam) <= 1.5, cp.abs(probes @ beam) <= 1]
    best = [cp.Problem(cp.Maximize(cp.real(row @ beam)), allowed).solve(cp.CLARABEL) for row in channels]
    beams = single_user.best_beams(channels, 1.5, probes)
    assert np.abs(beams @ probes.T).max() <= 1 + 1e-9
    assert (np.abs((channels * beams).sum(axis=1)) / best).min() ** 2 > 0.9


def test_one_bit_elements_come_near_the_best_of_all_settings():
    generator, states = np.random.default_rng(2), np.array([1, -1], complex)
    shapes = (1, 50, 1, 2), (1, 8, 2), (1, 50, 1, 8)
    direct, bs_irs, irs_user = (complex_normal(generator, shape) for shape in shapes)
    users = single_user.SingleUsers(
        direct, bs_irs, irs_user, [single_user.Shifters(Section(PASSIVE, 0, 8), states)]
    )
    found = (np.abs(users.effective(users.for_power(1.0, NO_PROBES))) ** 2).sum(axis=(0, 2, 3))
    settings = np.array(list(itertools.product(states, repeat=8)))
    every = direct[0] + (irs_user[0] * settings) @ bs_irs[0]
    shares = found / (np.abs(every) ** 2).sum(axis=2).max(axis=1)
    assert shares.max() <= 1 + 1e-9
    assert shares.mean() > 0.9


def test_water_filling_leaves_out_a_weak_mode_and_spends_the_budget():
    gains = np.array([[[1.0, 0.5]], [[0.1, 0.0]]])  # the floors are 1, 2, 10 and infinite
    assert_allclose(single_user.water_filling(gains, 3.0, 2.0).ravel(), [2, 1, 0, 0])
    assert single_user.water_filling(gains * 1e-30, 3.0, 2.0).sum() == pytest.approx(3)
