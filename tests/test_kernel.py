"""The compiled kernel against finite differences and against `physics.link`."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import random_problem

import irs_netsim as ns
from irs_netsim.allocation.fast import lagrangian as kernel
from irs_netsim.allocation.fast.compiled import entry
from irs_netsim.allocation.fast.curves import curve_through
from irs_netsim.allocation.fast.search import Goal, Search, Targets
from irs_netsim.allocation.fast.surface import Surface

VARACTOR = ns.VaractorElement().states(915e6)
CASES = {
    "ideal": {},
    "varactor": {"states": VARACTOR},
    "no surface": {"elements": 0},
    "more users than antennas": {"users": 5, "antennas": 2},
    "mixed users": {
        "users": 6,
        "decoding": [0, 1, 0, 0, 1, 0],
        "min_rf_power": [3e-7, 0, 1e-7, 0, 2e-7, 1e-7],
    },
    "mixed elements": {"states": [None] * 4 + [VARACTOR] * 6 + [[1j]] * 2, "groups": np.arange(12) // 2},
}


@entry
def value_and_gradient(model, variables, multipliers):
    work, gradient = kernel.workspace(model), np.zeros(len(variables))
    kernel.forward(model, work, variables)
    value = kernel.lagrangian(model, work.rows, multipliers, 2.0)
    kernel.reverse(model, work, gradient)
    return value, gradient, work.rows[0], work.beams[0]


def somewhere(case, goal):
    problem, rng = random_problem(**CASES[case]), np.random.default_rng(5)
    search = Search(problem, Surface(problem), 1e-5, 100)
    targets, angles = Targets(problem.decoding, problem.min_rf_power), search.surface.scattered_angles()
    scales, rest = search.cold_start(goal, targets, angles)
    model = search.model(goal, targets, scales)
    variables = np.concatenate([angles / model.angle_scale, rest])
    variables += 0.2 * rng.standard_normal(len(variables))
    return search, model, variables, rng.uniform(5, 6, len(model.weight)) * (model.weight > 0)


@pytest.mark.parametrize("goal", Goal)
@pytest.mark.parametrize("case", CASES)
def test_gradient_matches_finite_differences(case, goal):
    _, model, variables, multipliers = somewhere(case, goal)
    gradient = value_and_gradient(model, variables, multipliers)[1]
    differences = [
        value_and_gradient(model, variables + step, multipliers)[0]
        - value_and_gradient(model, variables - step, multipliers)[0]
        for step in 1e-6 * np.eye(len(variables))
    ]
    assert np.abs(gradient).max() > 0.1
    assert_allclose(gradient, np.array(differences) / 2e-6, atol=1e-6, rtol=1e-5)


@pytest.mark.parametrize("case", ["ideal", "no surface", "more users than antennas"])
def test_rows_match_the_link_equations(case):
    search, model, variables, multipliers = somewhere(case, Goal.EFFICIENCY)
    _, _, rows, beams = value_and_gradient(model, variables, multipliers)
    problem, users = search.problem, model.decoders
    reflection = np.exp(1j * variables[: len(model.curve)] * model.angle_scale)
    split = 1 / (1 + np.exp(variables[-users:]))
    found = problem.evaluate(
        ns.Allocation(beams[:users], reflection, split, beams[users:].T @ beams[users:].conj())
    )
    expected = [
        *found.energy_efficiency * np.log(2),
        *found.sinr / problem.min_sinr,
        *found.rf_power / problem.min_rf_power,
        1 / found.transmit_power,
    ]
    assert_allclose(np.exp(rows), expected, rtol=1e-4)


@pytest.mark.parametrize("resistance", [2.5, 6.0])
def test_the_curve_passes_through_every_state(resistance):
    states = ns.VaractorElement(resistance=resistance).states(915e6)
    curve = curve_through(states)
    assert_allclose(curve.at(curve.angles_of(states)), states, atol=2e-3)
    assert np.array_equal(curve.nearest_states(curve.angles_of(states)), states)


def test_the_run_that_compiles_gives_the_same_bits_as_one_that_loads_the_cache(tmp_path):
    script = "import irs_netsim as ns; print(ns.Scenario.load('sensor_room').build().run(30).summary())"
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", script], env=empty_cache, capture_output=True, text=True, check=True
        )
        for _ in range(2)
    )
    assert "Compiling" in first.stderr
    assert "Compiling" not in second.stderr
    assert first.stdout == second.stdout
