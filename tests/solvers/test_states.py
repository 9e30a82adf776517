"""Which state an element takes, and surfaces with so few settings that all are tried."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from support import random_problem

import irs_netsim as ns

PHASES = np.exp(2j * np.pi * np.arange(8) / 8)
LEVELS = np.outer([0.25, 1, 0.5], PHASES).ravel()


@pytest.mark.parametrize("digits", [16, 4])
def test_of_the_states_nearest_in_phase_the_nearest_in_amplitude_is_taken(digits):
    rng = np.random.default_rng(0)
    states = rng.permutation(LEVELS).round(digits)
    wanted = rng.uniform(0, 1.2, 200) * np.exp(1j * rng.uniform(-np.pi, np.pi, 200))
    problem = random_problem(elements=200, states=states)
    found = problem.realise(replace(problem.silence(), reflection=wanted)).reflection
    phase = PHASES[np.abs(np.angle(wanted[:, None] / PHASES)).argmin(axis=1)]
    level = np.select([np.abs(wanted) < 0.375, np.abs(wanted) < 0.75], [0.25, 0.5], 1)
    assert found == pytest.approx(level * phase, abs=1e-3)


@pytest.mark.parametrize(
    ("states", "elements"), [(PHASES[::2], 1), (PHASES[::2], 3), (PHASES[::4], 6), (LEVELS, 1)]
)
def test_a_surface_with_few_settings_gets_the_best_of_all(states, elements):
    """One antenna, and demands that only the best setting can meet."""
    for seed in range(25):
        problem = random_problem(
            seed, users=3, antennas=1, elements=elements, states=states, min_sinr=0, decoding=False
        )
        channels = problem.channels
        problem = replace(
            problem, channels=ns.Channels(0.4 * channels.direct, channels.bs_irs, channels.irs_user)
        )
        settings = np.array(list(itertools.product(states, repeat=elements)))
        gains = (
            np.abs(0.4 * channels.direct[:, 0] + (settings * channels.bs_irs[:, 0]) @ channels.irs_user.T)
            ** 2
        )
        tight = replace(problem, min_rf_power=0.995 * gains.min(axis=1).max())
        assert tight.evaluate(ns.make_allocator("fast").allocate(tight)).feasible, seed
