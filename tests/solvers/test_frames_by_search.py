"""Frames against a search over every setting of a one-bit surface, and receivers that hear the energy."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from support import gaussian, random_problem

import irs_netsim as ns

pytestmark = pytest.mark.slow

CURVE = ns.SigmoidHarvester(threshold=0, steepness=3e4, midpoint="50 uW", saturation="40 uW")
SETTINGS = np.array(list(itertools.product([1, -1], repeat=5)))


def small(seed, **changes):
    """Two users and one antenna; and each user's power gain under every setting."""
    rng = np.random.default_rng(seed)
    channels = ns.Channels(3e-3 * gaussian(rng, 2, 1), 0.06 * gaussian(rng, 5, 1), 0.06 * gaussian(rng, 2, 5))
    common = {"channels": channels, "states": np.array([1, -1]), "harvesters": CURVE, "min_sinr": 0}
    gains = np.abs(channels.direct.T + (SETTINGS * channels.bs_irs.T) @ channels.irs_user.T) ** 2
    return random_problem(**common | changes), gains


def solved(problem):
    found = problem.evaluate(ns.make_allocator("fast").allocate(problem))
    assert found.feasible
    return found.value


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("objective", ["sum_rate", "max_min_rate"])
def test_time_switching(seed, objective):
    problem, gains = small(seed, frame="time_switching", objective=objective, decoder_noise=1e-6)
    harvest = 0.4 * CURVE(gains).min(axis=1).max()
    first = np.linspace(0, 1, 2001)[:, None, None]
    powers = np.concatenate([first, 1 - first], axis=2)
    rates = np.log2(1 + powers * gains / (powers[..., ::-1] * gains + 1e-10 + 1e-6))
    best = (1 - 0.4) * (rates.sum(axis=2) if objective == "sum_rate" else rates.min(axis=2)).max()
    assert 0.99 < solved(replace(problem, min_rf_power=CURVE.inverse(harvest))) / best < 1.001


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("objective", ["sum_rate", "max_min_rate"])
def test_harvest_then_transmit(seed, objective):
    frame = {"frame": "harvest_then_transmit", "uplinks": ns.Radio(power=1), "uplink_noise": 1e-11}
    problem, gains = small(seed, objective=objective, min_rf_power=0, **frame)
    energy, first = np.meshgrid(*[np.linspace(0.002, 0.998, 250)] * 2)
    turns = ((1 - energy) * np.array([first, 1 - first]))[..., None]  # (users, energy, first, 1)
    snr = energy[..., None] * (CURVE(gains) * gains.max(axis=0) / 1e-11).T[:, None, None] / turns
    rates = turns * np.log2(1 + snr)
    best = (rates.sum(axis=0) if objective == "sum_rate" else rates.min(axis=0)).max()
    assert 0.99 < solved(problem) / best < 1.01


def test_an_energy_signal_that_is_not_cancelled_avoids_the_decoder():
    """User 0 decodes and user 1 harvests, on nearly one channel. A data beam then serves both as well."""
    direct = 1e-2 * np.array([[1, 0.2], [1, -0.3j]])
    common = {"channels": ns.Channels(direct), "decoding": [True, False], "min_rf_power": [0, 1.05e-4]}
    problem = random_problem(objective="sum_rate", min_sinr=0, cancels_energy_signal=False, **common)
    angle, phase = np.meshgrid(np.linspace(0, np.pi / 2, 800), np.linspace(0, 2 * np.pi, 800))
    watts = np.abs(np.tensordot(direct, [np.cos(angle), np.sin(angle) * np.exp(1j * phase)], 1)) ** 2
    best = np.log2(1 + watts[0][watts[1] >= 1.05e-4].max() / (1e-10 + 1e-8))
    assert solved(problem) == pytest.approx(best, rel=1e-3)


def test_a_block_is_solved_again_only_if_its_problem_changed(monkeypatch):
    from irs_netsim.solvers.fast import allocator as entry

    calls, real = [], entry.solve_block
    monkeypatch.setattr(entry, "solve_block", lambda *args: calls.append(args) or real(*args))
    problem, _ = small(0, frame="time_switching", objective="sum_rate")
    allocator = ns.make_allocator("fast")
    first = allocator.allocate(problem)
    again = allocator.allocate(replace(problem, previous=first, block=1))
    assert len(calls) == 1
    assert np.array_equal(again.shares, first.shares)
    changed = allocator.allocate(replace(problem, previous=again, min_rf_power=6e-7))
    assert changed.shares[0] > 1.5 * first.shares[0]


@pytest.mark.slow
@pytest.mark.parametrize("frame", ["time_switching", "harvest_then_transmit"])
def test_the_most_harvest_with_no_demand_is_that_of_the_matched_beam(frame):
    noises = {"antenna_noise": 1e-10, "decoder_noise": 1e-8, "circuit_power": 1.0, "max_power": 1.0}
    asked = {"min_sinr": 0.0, "min_rf_power": 0.0, "objective": "max_harvest", "decoding": False}
    problem = ns.Problem(ns.Channels([[5e-3, 2e-3]]), frame=frame, **noises, **asked)
    found = problem.evaluate(ns.make_allocator("fast").allocate(problem))
    assert found.rf_power == pytest.approx(5e-3**2 + 2e-3**2, rel=1e-3)
