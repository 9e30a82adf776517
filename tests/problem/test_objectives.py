"""The built-in objectives: their values, their closed forms, and zeros among their inputs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from support import MatchedBeams, random_problem

import irs_netsim as ns

pytestmark = pytest.mark.slow

FAST = ns.make_allocator("fast")
WEIGHTS = np.array([0.5, 1.0, 2.0])


def solved(problem, **options):
    allocation = ns.make_allocator("fast", **options).allocate(problem)
    evaluation = problem.evaluate(allocation)
    assert allocation.status == "converged"
    assert evaluation.feasible
    return evaluation


def test_each_value_follows_its_formula():
    problem = random_problem(weights=WEIGHTS, decoding=[True, False, True], circuit_power=[1.0, 2.0, 3.0])
    allocation = MatchedBeams().allocate(problem)
    found = problem.evaluate(allocation)
    rate, watts, harvester = np.log2(1 + found.sinr), found.rf_power, ns.LinearHarvester(efficiency=0.25)
    expected = {
        "efficiency": min(rate[0] / (1 / 3 + 1), rate[2] / (1 / 3 + 3)),
        "max_harvest": watts.min() / 3e-7,
        "min_power": 1.0,
        "sum_rate": 0.5 * rate[0] + 2 * rate[2],
        "max_min_rate": min(rate[0] / 0.5, rate[2] / 2),
        "proportional_fair": rate[0] ** 0.2 * rate[2] ** 0.8,
        "total_efficiency": (0.5 * rate[0] + 2 * rate[2]) / 7,
        "sum_harvest": WEIGHTS @ watts,
    }
    for name, value in expected.items():
        assert replace(problem, objective=name).evaluate(allocation).value == pytest.approx(value), name
    harvesting = replace(problem, objective="sum_harvest", harvesters=harvester)
    assert harvesting.evaluate(allocation).value == pytest.approx(WEIGHTS @ watts / 4)


@pytest.mark.parametrize("decoder_noise", [1e-8, 0.0])
def test_least_power_of_one_user_and_antenna(decoder_noise):
    zeros = {"min_rf_power": 0, "circuit_power": 0, "decoder_noise": decoder_noise}
    problem = random_problem(users=1, antennas=1, objective="min_power", **zeros)
    channels = problem.channels
    amplitude = abs(channels.direct.item()) + np.abs(channels.irs_user[0]) @ np.abs(channels.bs_irs[:, 0])
    assert solved(problem).value == pytest.approx(4 * (1e-10 + decoder_noise) / amplitude**2, rel=1e-4)


def orthogonal(objective, **changes):
    """Three users that do not interfere, with these SNRs at the whole budget."""
    snr = np.array([400.0, 30.0, 2.0])
    channels = ns.Channels(np.sqrt(snr)[:, None] * np.eye(3, 4))
    free = {"antenna_noise": 0.0, "decoder_noise": 1.0, "min_sinr": 0, "min_rf_power": 0}
    return snr, random_problem(channels=channels, objective=objective, weights=WEIGHTS, **free | changes)


@pytest.mark.parametrize("objective", ["sum_rate", "max_min_rate", "proportional_fair", "total_efficiency"])
def test_orthogonal_users_get_the_powers_that_a_grid_search_finds(objective):
    snr, problem = orthogonal(objective, circuit_power=0.05)
    steps = np.append(0, np.geomspace(1e-4, 1, 150))
    powers = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)[1:]
    powers /= powers.sum(axis=1, keepdims=True).clip(1 if objective == "total_efficiency" else 0)
    rates = np.log2(1 + snr * powers)
    best = {
        "sum_rate": lambda: rates @ WEIGHTS,
        "max_min_rate": lambda: (rates / WEIGHTS).min(axis=1),
        "proportional_fair": lambda: (rates ** (WEIGHTS / 3.5)).prod(axis=1),
        "total_efficiency": lambda: rates @ WEIGHTS / (powers.sum(axis=1) + 0.15),
    }[objective]().max()
    assert 0.9995 * best <= solved(problem).value <= 1.003 * best


@pytest.mark.parametrize("seed", range(4))
def test_with_more_users_than_antennas_no_set_of_users_does_better(seed):
    problem = random_problem(seed, 4, 2, 0, objective="sum_rate", min_sinr=0, min_rf_power=0)
    sets = [np.isin(range(4), some) for size in (1, 2) for some in itertools.combinations(range(4), size)]
    best = max(solved(replace(problem, decoding=decoding)).value for decoding in sets)
    assert solved(problem).value >= 0.998 * best


def test_sum_harvest_follows_the_harvesters():
    """RF power would all go to the stronger user, whose harvester is saturated long before."""
    harvester, gains = ns.SigmoidHarvester(), np.array([4e-3, 1e-3])
    channels = ns.Channels(np.sqrt(gains)[:, None] * np.eye(2, 4))
    problem = random_problem(channels=channels, objective="sum_harvest", decoding=False, min_rf_power=0)
    assert solved(problem).value == pytest.approx(4e-3, rel=1e-3)
    shares = np.linspace(0, 1, 2001)
    best = (harvester(gains[0] * shares) + harvester(gains[1] * (1 - shares))).max()
    assert solved(replace(problem, harvesters=harvester)).value == pytest.approx(best, rel=1e-3)


def test_a_weight_of_zero_leaves_a_user_its_target_alone():
    _, problem = orthogonal("sum_rate", min_sinr=[3.0, 0, 0])
    assert solved(replace(problem, weights=[0, 1, 1])).sinr[0] == pytest.approx(3, rel=5e-3)


def test_with_nothing_to_deliver_the_least_power_is_none():
    assert solved(random_problem(elements=0, objective="min_power", min_sinr=0, min_rf_power=0)).value == 0


def test_where_nobody_counts_the_least_power_takes_the_objectives_place():
    problem = random_problem(elements=0, decoding=False)
    found = solved(replace(problem, objective="sum_rate"))
    assert found.value == 0
    assert found.transmit_power == pytest.approx(solved(problem).transmit_power, rel=2e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objective": "sumrate"}, "did you mean 'sum_rate'"),
        ({"objective": 3}, "expected a name, or a function"),
        ({"weights": [1, -1, 1]}, "weights is"),
        ({"weights": [1, 1]}, "weights has shape"),
        ({"decoder_noise": 0}, "also harvests.*no optimum"),
        ({"decoder_noise": 0, "min_rf_power": 0, "objective": "sum_harvest"}, "also harvests"),
        ({"decoder_noise": 0, "antenna_noise": 0, "min_rf_power": 0}, "SINR has no bound"),
        ({"circuit_power": 0, "min_sinr": 0, "min_rf_power": 0}, "less power is then always better"),
        ({"max_eirp": 1.0}, "needs steering"),
        ({"max_eirp": 1.0, "steering": np.ones((5, 3))}, "steering has shape"),
        ({"max_antenna_power": 0}, "max_antenna_power is"),
        ({"harvesters": ["sigmoid"] * 2}, "harvesters has 2 entries"),
        ({"limits": [lambda m: m.rate]}, "expected AtMost"),
    ],
)
def test_a_problem_with_no_meaning_is_refused(changes, message):
    with pytest.raises(ns.InputError, match=message):
        random_problem(**changes)


def test_efficiency_with_no_circuit_power_sits_at_the_target():
    """rate / power only falls as the power rises."""
    problem = random_problem(users=1, elements=0, circuit_power=0, min_rf_power=0)
    power = 4 * (1e-10 + 1e-8) / np.sum(np.abs(problem.channels.direct) ** 2)
    assert solved(problem).value == pytest.approx(np.log2(5) / power, rel=1e-3)


def test_weights_that_nothing_reads_get_a_warning():
    with pytest.warns(ns.ModelWarning, match="efficiency does not use the users' weights"):
        FAST.allocate(random_problem(weights=WEIGHTS))
    with pytest.warns(ns.ModelWarning, match="<lambda> does not use"):
        FAST.check(random_problem(weights=WEIGHTS, objective=lambda m: m.rate))
    FAST.check(random_problem(weights=WEIGHTS, objective=lambda m: m.rate / m.weights))


def test_the_old_option_counts_only_where_no_objective_is_stated():
    old, problem = ns.make_allocator("fast", objective="max_harvest"), random_problem()
    stated = replace(problem, objective="max_harvest")
    assert np.array_equal(old.allocate(problem).beams, FAST.allocate(stated).beams)
    assert np.array_equal(old.allocate(stated).beams, FAST.allocate(stated).beams)
    for other in ("efficiency", "sum_rate"):
        with pytest.raises(ns.InputError, match=f"max_harvest conflicts with the objective {other}"):
            old.check(replace(problem, objective=other))
