"""The compiled kernel against finite differences and against `physics.link`."""

import os
import platform
import re
import subprocess
import sys
from dataclasses import replace

import numba
import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys
from numpy.testing import assert_allclose
from support import gaussian, random_problem

import irs_netsim as ns
from irs_netsim.problem.problem import block_of
from irs_netsim.solvers.best_effort import Requirements
from irs_netsim.solvers.fast.engine import (
    CONTINUOUS,
    DISCRETE,
    OBJECTIVE,
    POWER,
    SHARE,
    SINR,
    ColdStart,
    Request,
)
from irs_netsim.solvers.fast.kernel import elements, lagrangian, matrices, solve
from irs_netsim.solvers.fast.kernel.compiled import entry
from irs_netsim.solvers.fast.kernel.descent import new_vectors
from irs_netsim.solvers.fast.kernel.engine import COLD, KernelEngine
from irs_netsim.solvers.fast.kernel.model import (
    EFFICIENCY,
    LEAST_RATE,
    MULTIPLIER,
    NO_RATE,
    SUM_RATE,
    VALUE,
    Iterate,
)
from irs_netsim.solvers.fast.kernel.start import begin
from irs_netsim.solvers.fast.strategy.search import Search
from irs_netsim.solvers.fast.tuning import Wiring, tuning_of

VARACTOR = ns.VaractorElement().states(915e6)
CASES = {
    "ideal": {},
    "varactor": {"states": VARACTOR},
    "more than one pack": {"users": 9, "antennas": 10},
    "no surface": {"elements": 0},
    "more users than antennas": {"users": 4, "antennas": 2},
    "many users": {"users": 9, "antennas": 2},
    "mixed users": {
        "users": 6,
        "decoding": [0, 1, 0, 0, 1, 0],
        "min_rf_power": [3e-7, 0, 1e-7, 0, 2e-7, 1e-7],
    },
    "mixed elements": {
        "states": [None] * 4 + [VARACTOR] * 6 + [[1j]] * 2,
        "groups": [0, 1, 1, 0, 2, 3, 4, 2, 3, 4, 5, 6],
    },
}


@entry
def probe(block, wiring, request, start, offsets):
    """The Lagrangian and its gradient, this far from a cold start, with every row active."""
    _, cascade, model = solve.set_up(block, wiring, request, 1.0)
    vectors, _ = new_vectors(lagrangian.first_odds(model) + model.decoders)
    variables, gradient, preconditioner = vectors[0, 0], vectors[0, 1], vectors[1, 0]
    solve.place(wiring, cascade, model.channel, variables, model.mode == CONTINUOUS)
    begin(cascade, model, request, start, variables)
    for index in range(len(variables)):
        variables[index] += offsets[index]
    for row in range(model.rows.shape[1]):
        model.rows[MULTIPLIER, row] += 5
    elements.on_curves(wiring, cascade.points, variables)
    elements.reflect(cascade, model.channel)
    lagrangian.forward(model, variables)
    value = lagrangian.lagrangian(model.rows)
    lagrangian.reverse(model, gradient)
    if model.mode == CONTINUOUS:
        elements.reflect_gradient(wiring, cascade, model.on_channel, gradient, preconditioner)
    odds = variables[lagrangian.first_odds(model) :][: model.decoders]
    return value, gradient, model.rows[VALUE], model.beams, cascade.points[elements.REFLECTION], odds


def prober(problem, goal=OBJECTIVE, split=0.0, objective=EFFICIENCY):
    links = problem.channels.direct, problem.channels.bs_irs, problem.channels.irs_user
    of_users = problem.decoding, problem.decoding, problem.min_rf_power
    users = block_of(problem).users
    table = users.decoder_noise, users.circuit_power, users.noise, users.min_sinr, users.weights
    block = *links, table, problem.max_power, objective, *of_users
    wiring = Wiring(*tuning_of(block_of(problem).shifters).arrays)
    request = Request(goal, CONTINUOUS, split, 0.0, 1e-5, 30.0, np.inf, -np.inf, 100)
    return lambda offsets: probe(block, wiring, request, Iterate(np.empty(0), *COLD), offsets)


def joined(planes, columns):
    return planes[..., 0, :columns] + 1j * planes[..., 1, :columns]


OFFSETS = 0.2 * np.random.default_rng(5).standard_normal(300)


GOALS = [(OBJECTIVE, 0.0), (OBJECTIVE, 0.4), (SINR, 0.0), (SHARE, 0.0), (POWER, 0.0)]
GOALS += [(goal, 0.0, kind) for goal in (OBJECTIVE, POWER) for kind in (LEAST_RATE, SUM_RATE)]


@pytest.mark.parametrize("goal", [*GOALS, (POWER, 0.0, NO_RATE)], ids=str)
@pytest.mark.parametrize("case", CASES)
def test_gradient_matches_finite_differences(case, goal):
    problem = random_problem(**CASES[case])
    at = prober(replace(problem, weights=np.arange(problem.users) / 2), *goal)
    gradient = at(OFFSETS)[1]
    differences = [
        at(OFFSETS + step)[0] - at(OFFSETS - step)[0] for step in 1e-6 * np.eye(len(gradient), 300)
    ]
    assert np.abs(gradient).max() > 0.1
    assert_allclose(gradient, np.array(differences) / 2e-6, atol=1e-6, rtol=1e-5)


@pytest.mark.parametrize(
    "case", ["ideal", "more than one pack", "no surface", "more users than antennas", "many users"]
)
def test_rows_match_the_link_equations(case):
    problem = random_problem(**CASES[case])
    _, _, rows, beams, reflection, odds = prober(problem)(OFFSETS)
    beams, energy = np.split(joined(beams, problem.channels.antennas).conj(), [len(odds)])
    reflection = joined(reflection, problem.channels.elements)
    found = problem.evaluate(
        ns.Allocation(beams, reflection, 1 / (1 + np.exp(odds)), energy.T @ energy.conj())
    )
    expected = [
        *found.energy_efficiency * np.log(2),
        *found.sinr / problem.min_sinr,
        *found.rf_power / problem.min_rf_power,
        1 / found.transmit_power,
    ]
    assert_allclose(np.exp(rows[:-1]), expected, rtol=1e-4)


@pytest.mark.parametrize("resistance", [2.5, 6.0])
def test_the_curve_passes_through_every_state(resistance):
    states = ns.VaractorElement(resistance=resistance, dac_bits=7).states(915e6)
    problem = random_problem(elements=128, states=states)
    angles = np.pad(tuning_of(block_of(problem).shifters).angles_of(states), (0, 100))
    assert_allclose(joined(prober(problem)(angles)[4], 128), states, atol=3e-3)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_matrix_products_are_right_and_use_vector_instructions():
    left, right = gaussian(np.random.default_rng(0), 2, 3, 16)
    out, multiply = np.zeros((3, 2, 8)), numba.njit(lambda *arrays: matrices.products(*arrays))
    multiply(out, *(np.stack([matrix.real, matrix.imag], axis=1) for matrix in (left, right)))
    assert_allclose(joined(out, 3), left @ right.conj().T)
    (assembly,) = multiply.inspect_asm().values()
    assert re.search(r"(mul|fmadd\d+)pd", assembly)
    assert not re.search(r"(mul|fmadd\d+)sd", assembly)


def test_the_loop_allocates_nothing():
    problem = random_problem(states=[1, -1])
    targets, counts = Requirements(problem.decoding, problem.min_rf_power), {}
    tuning = tuning_of(block_of(problem).shifters)
    ns.make_allocator("fast").prepare()
    _nrt_python.memsys_enable_stats()
    for mode, limit in ((CONTINUOUS, 10), (CONTINUOUS, 1000), (DISCRETE, 1000)):
        solver = Search(
            block_of(problem), tuning, KernelEngine(block_of(problem), tuning), 1e-8, limit, mode=mode
        )
        before = rtsys.get_allocation_stats().alloc
        design = solver.solve(OBJECTIVE, targets, ColdStart(np.ones(12)))
        counts[design.evaluations] = rtsys.get_allocation_stats().alloc - before
    _nrt_python.memsys_disable_stats()
    assert len(counts) == 3
    assert min(counts.values()) == max(counts.values()) > 0


@pytest.mark.slow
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
