"""Every built-in solver, rechecked with arithmetic of its own."""

from dataclasses import replace

import numpy as np
import pytest
from support import random_problem

import irs_netsim as ns
from irs_netsim.solvers.registry import ALLOCATORS

SHORT = {"max_iterations": 2}
QUICK = {"penalty": SHORT, "inner_approximation": SHORT, "sdr": SHORT | {"samples": 20}}
SOLVERS = {name: (name, QUICK.get(name, {})) for name in ALLOCATORS if name != "replay"} | {
    "fast-general": ("fast", {"engine": "general"}),
    "penalty-scs": ("penalty", SHORT | {"solver": "scs"}),
    "random_phases-conic": ("random_phases", {"solver": "conic"}),
    "fixed_split-conic": ("fixed_split", {"solver": "conic", "conic": SHORT}),
    "no_irs-conic": ("no_irs", {"solver": "conic"}),
}
each_solver = pytest.mark.parametrize(
    "solver", [pytest.param(name, marks=[pytest.mark.slow] * (name == "fast-general")) for name in SOLVERS]
)
LOSSY = 0.8 * np.exp(0.5j * np.pi * np.arange(4) + 0.3j)


def small(gains=1.0, reflected=1.0, **changes):
    sizes = {"users": 2, "antennas": 3, "elements": 4}
    problem = random_problem(**sizes | {"min_rf_power": 1e-7, "max_power": 4} | changes)
    channels, gains = problem.channels, np.reshape(gains, (-1, 1))
    scaled = ns.Channels(channels.direct * gains, channels.bs_irs, channels.irs_user * gains * reflected)
    return replace(problem, channels=scaled)


# Easy enough for every solver, even with no surface.
FEASIBLE = {
    "plain": {},
    "no_targets": {"min_sinr": 0, "min_rf_power": 0},
    "one_only_harvests": {"users": 3, "decoding": [True, False, True]},
    "nobody_decodes": {"decoding": False},
    "nobody_wants_anything": {"decoding": False, "min_rf_power": 0},
    "no_users": {"users": 0},
    "no_elements": {"elements": 0},
    "surface_off": {"reflected": 0.0},
    "one_antenna": {"users": 1, "antennas": 1, "min_rf_power": 1e-9, "max_power": 10},
    "more_users_than_antennas": {"users": 3, "antennas": 2, "min_sinr": 0.2, "min_rf_power": 1e-8},
    "states": {"states": LOSSY},
    "mixed_and_stuck": {"states": [None, [0.5j], LOSSY, [0]]},
    "groups": {"groups": [7, 3, 7, 3], "states": [None, LOSSY, None, LOSSY]},
    "interference": {"interference": [2e-8, 0]},
    "far_apart": {"gains": [1e5, 1]},
}
INFEASIBLE = {
    "demand_too_high": {"min_rf_power": 1e-3},
    "hopeless_harvester": {"min_rf_power": [1e-7, 1.0], "rf_threshold": [0, 0.5]},
    "sinr_too_high": {"min_sinr": [4, 1e7]},
    "dead_channel": {"gains": [1, 0]},
}


def recheck(problem, found):
    """Assert that hardware could apply `found`, and return each user's SINR and RF power."""
    channels, (users, antennas) = problem.channels, problem.channels.direct.shape
    beams, covariance, split = found.beams, found.energy_covariance, found.split
    assert (beams.shape, covariance.shape, split.shape) == ((users, antennas), (antennas, antennas), (users,))
    assert np.abs(covariance - covariance.conj().T).max() <= 1e-9 * problem.max_power
    assert np.linalg.eigvalsh(covariance)[0] >= -1e-9 * problem.max_power
    assert np.sum(np.abs(beams) ** 2) + covariance.trace().real <= problem.max_power * (1 + 1e-6)
    assert ((split >= 0) & (split <= 1)).all()
    assert not beams[~problem.decoding].any()
    assert not split[~problem.decoding].any()

    channel = channels.direct.copy()
    if found.reflection is not None:
        assert found.reflection.shape == (channels.elements,)
        each = problem.states if isinstance(problem.states, list) else [problem.states] * channels.elements
        for index, (value, states) in enumerate(zip(found.reflection, each, strict=True)):
            assert (abs(abs(value) - 1) if states is None else np.abs(value - np.array(states)).min()) < 1e-9
            if problem.groups is not None:
                assert value == found.reflection[problem.groups.index(problem.groups[index])]
            channel += value * np.outer(channels.irs_user[:, index], channels.bs_irs[index])
    gain = np.abs(channel @ beams.T) ** 2
    others = (gain * (1 - np.eye(users))).sum(axis=1) + problem.antenna_noise + problem.interference
    energy = np.einsum("km,mn,kn->k", channel, covariance, channel.conj()).real
    return split * gain.diagonal() / (split * others + problem.decoder_noise), (1 - split) * (
        gain.sum(1) + energy
    )


def outcome(solver, problem):
    """The status, and the SINR and RF power that really come of the answer."""
    name, options = SOLVERS[solver]
    found = ns.make_allocator(name, **options).allocate(problem)
    return found.status, *recheck(problem, found)


@pytest.mark.parametrize("case", FEASIBLE)
@each_solver
def test_a_feasible_block_meets_every_target(solver, case):
    problem = small(**FEASIBLE[case])
    status, sinr, rf_power = outcome(solver, problem)
    assert status in ("converged", "iteration_limit")
    assert (sinr >= problem.min_sinr * problem.decoding * (1 - 1e-6)).all()
    assert (rf_power >= problem.min_rf_power * (1 - 1e-6)).all()
    if not problem.decoding.any() and problem.min_rf_power.any():  # the least power
        assert (rf_power / problem.min_rf_power).min() == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("case", INFEASIBLE)
@each_solver
def test_an_infeasible_block_says_so_and_still_serves_the_first_user(solver, case):
    problem = small(**INFEASIBLE[case])
    status, sinr, rf_power = outcome(solver, problem)
    assert status == "no_feasible_point"
    assert sinr[0] >= problem.min_sinr[0] * (1 - 1e-6)
    assert rf_power[0] >= 1e-7 * (1 - 1e-6)


@each_solver
def test_a_scenario_runs_for_several_blocks_and_repeats_from_its_own_record(solver):
    name, options = SOLVERS[solver]
    changes = {"irs.shape": [2, 2], "users.receivers.count": 2, "allocator.name": name}
    changes |= {f"allocator.{name}.{key}": value for key, value in options.items()}
    scenario = ns.Scenario.load("paper_near_bs").replace(changes)
    data = scenario.build(seed=1).run(slots=20).data
    assert data["feasible"].values.tolist() == [[1], [1]]
    assert (data["sinr"] >= 10 * (1 - 1e-6)).all()
    again = ns.Scenario.from_toml(scenario.to_toml()).build(seed=1).run(slots=20).data
    assert again["sinr"].equals(data["sinr"])


@pytest.mark.parametrize("solver", ["compiled", "conic"])
def test_each_baseline_gives_up_its_own_freedom(solver):
    problem = small(rng=np.random.default_rng(5))
    assert ns.make_allocator("no_irs", solver=solver).allocate(problem).reflection is None

    random_phases = ns.make_allocator("random_phases", solver=solver)
    drawn = np.exp(2j * np.pi * np.random.default_rng(5).random((2, 4)))
    assert np.allclose([random_phases.allocate(problem).reflection for _ in drawn], drawn)

    for options, split in ({}, 0.5), ({"split": "0.3"}, 0.3):
        fixed = ns.make_allocator("fixed_split", solver=solver, conic=SHORT, **options)
        assert fixed.allocate(problem).split.tolist() == [split, split]


@pytest.mark.parametrize("solver", ["compiled", "conic"])
def test_a_split_of_one_leaves_nothing_to_harvest(solver):
    problem = small()
    found = ns.make_allocator("fixed_split", solver=solver, conic=SHORT, split=1).allocate(problem)
    assert found.status == "no_feasible_point"
    assert (recheck(problem, found)[0] >= 4 * (1 - 1e-6)).all()
