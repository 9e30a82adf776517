"""The general engine: against the kernel, and how it compiles."""

import itertools
import os
import subprocess
import sys
from dataclasses import replace

import designs
import numpy as np
import pytest
import varied
from support import random_problem

import irs_netsim as ns
from irs_netsim.problem.problem import block_of

pytestmark = pytest.mark.slow

TWO_BITS = 1j ** np.arange(4)
CASES = {
    "plain": {},
    "tight_demands": {"min_rf_power": 6e-6},
    "one_only_harvests": {"decoding": [True, False, True]},
    "nobody_decodes": {"decoding": False},
    "interference": {"interference": [1e-7, 0, 0]},
    "max_harvest": {"objective": "max_harvest"},
    "demands_too_high": {"min_rf_power": 1e-4},
    "a_target_too_high": {"min_sinr": [4, 1e7, 4]},
    "two_bits": {"states": TWO_BITS},
    "stuck": {"states": [TWO_BITS] * 10 + [[0.5j], [0]]},
    "varactors_in_groups": {"states": varied.VARACTOR, "groups": np.arange(12) // 2},
}


def solved(problem, **options):
    allocation = ns.make_allocator("fast", **options).allocate(problem)
    return allocation, problem.evaluate(allocation)


def worth(case, found):
    """What the last goal of the case's best effort is."""
    if case == "a_target_too_high":
        return found.energy_efficiency[[0, 2]].min()
    return {"demands_too_high": found.rf_power.min(), "nobody_decodes": found.transmit_power}.get(
        case, found.value
    )


@pytest.mark.parametrize("case", CASES)
def test_the_two_engines_agree(case):
    """They may end in different local optima, but in most blocks they find the same."""
    ratios = []
    for seed in range(5):
        problem = random_problem(seed, **CASES[case])
        (ours, general), (theirs, kernel) = (
            solved(problem, engine=engine, effort="careful") for engine in ("general", "kernel")
        )
        assert (ours.status, general.feasible) == (theirs.status, kernel.feasible)
        missed = [[(one.user, one.target) for one in problem.diagnose(found)] for found in (ours, theirs)]
        assert missed[0] == missed[1]
        ratios.append(worth(case, general) / worth(case, kernel))
        assert np.allclose(
            block_of(problem).shifters.realise(ours.reflection), ours.reflection, rtol=0, atol=1e-9
        )
    assert ratios == pytest.approx([1] * 5, rel=0.02)
    assert np.median(ratios) == pytest.approx(1, rel=2e-3)


CLASSIC_CASES = {name: CASES[name] for name in list(CASES)[:5]} | {
    "no_targets": {"min_sinr": [0, 4, 0], "min_rf_power": [0, 0, 3e-7]},
    "no_decoder_noise": {"decoder_noise": 0, "antenna_noise": 1e-8, "min_rf_power": 0, "circuit_power": 0},
    "a_target_too_high": CASES["a_target_too_high"],
    "two_bits": CASES["two_bits"],
}


@pytest.mark.parametrize("objective", ["min_power", "max_min_rate", "sum_rate"])
@pytest.mark.parametrize("case", CLASSIC_CASES)
def test_the_two_engines_agree_on_the_classic_problems(case, objective):
    ratios, weights = [], 1.0 if objective == "min_power" else [0.0, 1.0, 2.5]
    for seed in range(5):
        problem = random_problem(seed, objective=objective, weights=weights, **CLASSIC_CASES[case])
        answers = [solved(problem, engine=engine, effort="careful") for engine in ("general", "kernel")]
        (ours, general), (theirs, kernel) = answers
        assert (ours.status, general.feasible) == (theirs.status, kernel.feasible)
        assert (ours.split > 0).tolist() == (theirs.split > 0).tolist() or objective == "sum_rate"
        measure = "transmit_power" if case == "nobody_decodes" else "value"
        if general.feasible:
            ratios.append(getattr(general, measure) / getattr(kernel, measure))
        else:
            ratios.append(np.isclose(general.sinr, 0).sum() / np.isclose(kernel.sinr, 0).sum())
    assert ratios == pytest.approx([1] * 5, rel=0.06 if case == "two_bits" else 0.02)
    assert np.median(ratios) == pytest.approx(1, rel=2e-3)


@pytest.mark.parametrize("objective", ["efficiency", "min_power"])
def test_the_two_engines_agree_with_many_users_that_harvest(objective):
    problem = random_problem(users=12, decoding=np.arange(12) < 2, objective=objective)
    general, kernel = (
        solved(problem, engine=engine, effort="careful")[1] for engine in ("general", "kernel")
    )
    assert general.feasible
    assert kernel.feasible
    assert general.value == pytest.approx(kernel.value, rel=0.01)


@pytest.mark.parametrize("objective", ["efficiency", "max_min_rate", "sum_rate", "min_power"])
def test_the_least_power_at_the_objective_is_the_kernels(objective):
    problem = random_problem(circuit_power=[1.0, 0.01, 0.01], objective=objective)
    general, kernel = (
        solved(problem, engine=engine, least_power=True)[1] for engine in ("general", "kernel")
    )
    assert general.value == pytest.approx(kernel.value, rel=2e-3)
    assert general.transmit_power == pytest.approx(kernel.transmit_power, rel=0.05)


@pytest.mark.parametrize("family", designs.FAMILIES)
def test_the_stored_blocks_reach_their_best_known_values(family):
    blocks = list(designs.read_family(family))
    scores = [designs.score(block, solved(designs.problem_of(block))[0]) for block in blocks]
    mean, worst = designs.targets(family)
    assert np.mean(scores) >= mean
    assert min(scores) >= worst


@pytest.mark.parametrize("engine", ["kernel", "general"])
def test_one_problem_gets_one_answer(engine):
    problems = [random_problem(seed, objective="sum_rate") for seed in (0, 1, 0)]
    first, _, again = (solved(problem, engine=engine)[0] for problem in problems)
    assert np.array_equal(first.beams, again.beams)
    assert np.array_equal(first.reflection, again.reflection)


@pytest.mark.parametrize("engine", ["kernel", "general"])
def test_a_warm_start_keeps_up_with_drifting_channels_in_fewer_evaluations(engine):
    rng, problem = np.random.default_rng(0), random_problem(objective="sum_rate")
    previous, ratios, evaluations = solved(problem, engine=engine)[0], [], np.zeros(2)
    for _ in range(10):
        problem = replace(problem, channels=varied.drifted(rng, problem.channels))
        cold, best = solved(problem, engine=engine)
        previous, found = solved(replace(problem, previous=previous), engine=engine)
        assert found.feasible
        ratios.append(found.value / best.value)
        evaluations += previous.memory.design.evaluations, cold.memory.design.evaluations
    assert np.mean(ratios) > 0.99
    assert evaluations[0] < 0.7 * evaluations[1]


@pytest.mark.parametrize("engine", ["kernel", "general"])
def test_a_stopped_solve_says_so(engine):
    allocation, found = solved(random_problem(objective="sum_rate"), max_evaluations=10, engine=engine)
    assert (allocation.status, found.feasible) == ("iteration_limit", True)


@pytest.mark.parametrize("objective", ["min_power", "sum_rate"])
@pytest.mark.parametrize("engine", ["kernel", "general"])
def test_few_states_come_close_to_trying_them_all(objective, engine):
    problem = random_problem(users=2, elements=5, states=[1, -1], objective=objective)
    channels = [problem.channels.effective(np.array(signs)) for signs in itertools.product([1, -1], repeat=5)]
    values = [solved(replace(problem, channels=ns.Channels(one), states=None))[1].value for one in channels]
    best = min(values) if objective == "min_power" else max(values)
    assert solved(problem, engine=engine)[1].value == pytest.approx(best, rel=2e-3)


@pytest.mark.parametrize("engine", ["kernel", "general"])
def test_states_may_fill_an_area_in_any_order(engine):
    phases = np.exp(2j * np.pi * np.arange(16) / 16)
    grid = np.outer([0.25, 0.5, 0.75, 1.0], phases)
    orders = [grid.ravel(), grid.T.ravel(), np.random.default_rng(0).permutation(grid.ravel())]
    for seed in range(3):
        alone = solved(random_problem(seed, states=phases), engine=engine)[1].value
        for states in orders:
            assert solved(random_problem(seed, states=states), engine=engine)[1].value >= 0.995 * alone


def test_a_cloud_of_states_does_as_well_as_the_phases_of_a_circle_inside_it():
    rng = np.random.default_rng(0)
    cloud = np.sqrt(rng.random(400)) * np.exp(2j * np.pi * rng.random(400))
    circle = 0.9 * np.exp(2j * np.pi * np.arange(16) / 16)
    assert solved(random_problem(states=cloud))[1].value > solved(random_problem(states=circle))[1].value


def test_the_kernel_refuses_by_name_what_it_cannot_serve():
    problem = random_problem(objective="sum_harvest", max_antenna_power=0.1)
    with pytest.raises(
        ns.InputError, match="kernel cannot serve the objective sum_harvest or max_antenna_power"
    ):
        ns.make_allocator("fast", engine="kernel").check(problem)


RUN = """
import sys, jax, irs_netsim as ns
before = dict(jax.config.values)
compiles = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, *_, **__: event.endswith("backend_compile_duration") and compiles.append(event)
)
changes = {"irs.shape": [2, 2], "events.surface_off.time": 0.2, "objective": "proportional_fair"}
changes["events.leave"] = {"time": 0.1, "target": "sensors_1", "set": {"present": False}}
result = ns.Scenario.load("sensor_room").replace(changes).build().run(40)
assert dict(jax.config.values) == before
print(len(compiles), "numba" in sys.modules, result.summary()["throughput"])
"""


def test_a_run_compiles_once_and_a_second_process_not_at_all(tmp_path):
    def run():
        environment = os.environ | {"IRS_NETSIM_CACHE_DIR": str(tmp_path)}
        done = subprocess.run([sys.executable, "-c", RUN], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    compiles, *outcome = run()
    assert (compiles, outcome[0]) == ("1", "False")
    assert run() == ["0", *outcome]
    (file,) = tmp_path.glob("*.bin")
    file.write_bytes(file.read_bytes()[:-100])
    assert run() == ["1", *outcome]


def test_under_a_frame_a_demand_that_would_harvest_nothing_is_met():
    problem = random_problem(frame="time_switching", harvesters="sigmoid", min_rf_power=7e-6, max_power=0.1)
    assert problem.min_rf_power[0] < problem.harvesters[0].threshold
    allocation, found = solved(problem)
    assert (allocation.status, found.feasible) == ("converged", True)
