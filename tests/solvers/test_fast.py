import copy
import itertools
from dataclasses import replace

import numpy as np
import pytest
import score
import slsqp_baseline
import soak
import varied
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import gaussian, random_problem

import irs_netsim as ns
from irs_netsim.problem.problem import block_of
from irs_netsim.solvers.fast.allocator import solve as solve_with
from irs_netsim.solvers.fast.kernel.solve import solve_once
from irs_netsim.solvers.fast.options import FastOptions

VARACTOR = ns.VaractorElement().states(915e6)


def solve(problem, **options):
    allocation = ns.make_allocator("fast", **options).allocate(problem)
    return allocation, problem.evaluate(allocation)


@pytest.mark.parametrize("path", sorted(score.BLOCKS.glob("*.npz")), ids=lambda path: path.stem)
def test_share_of_the_best_known(path):
    blocks = list(score.read_family(path))
    scores, _, _ = score.score_family(lambda: ns.make_allocator("fast"), blocks, with_baseline=False)
    mean, worst = score.targets(blocks)
    assert scores.mean() >= mean
    assert scores.min() >= worst


@pytest.mark.parametrize(("demand", "circuit_power"), [(0, 1.0), (1e-5, 1.0), (2e-6, 0.05), (0, 0.01)])
@pytest.mark.parametrize("seed", range(3))
def test_one_user_and_one_antenna_match_a_search_over_power(seed, demand, circuit_power):
    problem = random_problem(seed, users=1, antennas=1, min_rf_power=demand, circuit_power=circuit_power)
    channels = problem.channels
    gain = (np.abs(channels.direct).sum() + np.abs(channels.irs_user * channels.bs_irs.T).sum()) ** 2
    power = np.geomspace(max(demand / gain, 1e-6), 1, 20_000)
    split = 1 - demand / (gain * power)
    sinr = split * gain * power / (split * 1e-10 + 1e-8)
    best = np.max((np.log2(1 + np.maximum(sinr, 0)) / (power + circuit_power))[sinr >= 4])
    allocation, found = solve(problem)
    assert allocation.status == "converged"
    assert found.feasible
    assert found.min_ee == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_slsqp_on_a_fixed_channel(seed):
    problem = random_problem(seed, elements=0, min_rf_power=1e-7, min_sinr=1.0)
    block = {name: getattr(problem, name) for name in score.LIMITS} | vars(problem.channels)
    beams, covariance, _, split = slsqp_baseline.solve(
        block | {"antenna_noise": 1e-10, "decoder_noise": 1e-8}
    )
    other = problem.evaluate(ns.Allocation(beams, None, split, covariance))
    assert solve(problem)[1].min_ee == pytest.approx(other.min_ee, rel=2e-3)


def test_the_demand_binds():
    problem = random_problem()
    assert_allclose(solve(problem)[1].rf_power, problem.min_rf_power, rtol=1e-9)


def test_designing_on_the_varactor_curve_beats_moving_an_ideal_design_to_it():
    gains = []
    for seed in range(5):
        real = random_problem(seed, elements=64, states=VARACTOR)
        moved = block_of(real).shifters.realise(solve(replace(real, states=None))[0].reflection)
        allocation, found = solve(real)
        assert np.isin(allocation.reflection, VARACTOR).all()
        gains.append(found.min_ee / solve(replace(real, states=moved[:, None]))[1].min_ee)
    assert np.mean(gains) > 1.01


def test_groups_share_a_coefficient_and_stuck_elements_stay():
    problem = random_problem(states=[None] * 4 + [VARACTOR] * 6 + [[0.5j]] * 2, groups=np.arange(12) // 2)
    allocation, found = solve(problem)
    reflection = allocation.reflection
    assert found.feasible
    assert np.array_equal(reflection[::2], reflection[1::2])
    assert_allclose(np.abs(reflection[:4]), 1)
    assert np.isin(reflection[4:10], VARACTOR).all()
    assert reflection[10] == 0.5j


def test_a_user_that_only_harvests_has_no_beam_and_keeps_its_demand():
    allocation, found = solve(random_problem(decoding=[True, False, True]))
    assert not allocation.beams[1].any()
    assert allocation.split[1] == 0
    assert found.feasible


def test_with_nobody_decoding_the_power_is_the_least():
    gains, demands = np.array([1e-4, 4e-5, 2e-5]), np.array([1e-6, 3e-6, 2e-6])
    rotation = np.linalg.qr(gaussian(np.random.default_rng(0), 4, 4))[0]
    orthogonal = ns.Channels(np.sqrt(gains)[:, None] * rotation[:3])
    allocation, found = solve(random_problem(channels=orthogonal, decoding=False, min_rf_power=demands))
    assert allocation.status == "converged"
    assert found.feasible
    assert found.transmit_power == pytest.approx((demands / gains).sum(), rel=2e-3)


def test_nothing_is_sent_when_nothing_is_asked():
    allocation, found = solve(random_problem(decoding=False, min_rf_power=0))
    assert (allocation.status, found.transmit_power) == ("converged", 0)


def test_demands_out_of_reach_get_the_largest_common_share_and_keep_the_sinr():
    gains = np.array([1e-5, 4e-6])
    problem = random_problem(
        channels=ns.Channels(np.diag(np.sqrt(gains))), min_rf_power=1e-5, antenna_noise=0
    )
    allocation, found = solve(problem)
    # On orthogonal channels a user needs (4 decoder_noise + share demand) / gain watts.
    share = (1 / (1 / gains).sum() - 4e-8) / 1e-5
    assert allocation.status == "no_feasible_point"
    assert_allclose(found.sinr, 4, rtol=1e-6)
    assert_allclose(found.rf_power / 1e-5, share, rtol=5e-3)


@pytest.mark.parametrize("weak_gain", [1e-7, 1.02e-6])
def test_one_hopeless_user_does_not_starve_the_rest(weak_gain):
    channels = ns.Channels(np.diag(np.sqrt([1e-5, 1e-5, weak_gain])))
    problem = random_problem(channels=channels, min_rf_power=2e-6, rf_threshold=1e-6, min_sinr=1.0)
    allocation, found = solve(problem)
    assert allocation.status == "no_feasible_point"
    assert_allclose(found.rf_power[:2], 2e-6)
    assert (found.sinr_slack > -1e-6).all()


def test_the_weakest_user_stops_decoding_when_the_sinr_targets_cannot_all_be_met():
    problem = random_problem(channels=ns.Channels([[3e-3], [1e-3], [2e-3]]), min_rf_power=1e-8)
    allocation, found = solve(problem)
    assert allocation.status == "no_feasible_point"
    assert (found.sinr >= 4).tolist() == [True, False, False]
    assert (found.rf_power_slack > -1e-14).all()


def test_a_limit_is_reported():
    allocation, found = solve(random_problem(min_rf_power=0, min_sinr=0.1), max_evaluations=10)
    assert allocation.status == "iteration_limit"
    assert found.feasible


def test_a_warm_start_gets_further_in_the_same_few_steps():
    first = random_problem(elements=48)
    drift = 0.05 * random_problem(1, elements=48).channels.irs_user
    moved = replace(first, channels=replace(first.channels, irs_user=first.channels.irs_user + drift))
    warm = replace(moved, previous=solve(first)[0])
    best = solve(moved)[1].min_ee
    assert solve(warm, max_evaluations=10)[1].min_ee > 0.995 * best
    assert solve(warm, max_evaluations=10, warm_start="false")[1].min_ee < 0.99 * best


@pytest.mark.parametrize(
    "before",
    [
        {"seed": 9},
        {"users": 2},
        {"elements": 5},
        {"decoding": False},
        {"min_rf_power": 0},
        {"states": VARACTOR},
    ],
)
def test_any_previous_allocation_is_a_safe_start(before):
    problem = random_problem()
    found = solve(replace(problem, previous=solve(random_problem(**before))[0]))[1]
    assert found.feasible
    assert found.min_ee > 0.95 * solve(problem)[1].min_ee


def test_more_users_than_antennas_at_a_very_high_snr():
    def least_ee(decoder_noise):
        limits = {"min_sinr": 0.3, "antenna_noise": 0, "decoder_noise": decoder_noise, "min_rf_power": 1e-7}
        found = solve(random_problem(users=5, antennas=3, elements=0, **limits))[1]
        assert found.feasible
        return found.min_ee

    assert least_ee(1e-15) >= least_ee(1e-9)


def test_the_kernel_is_compiled_for_one_signature_only():
    for changes in ({}, {"elements": 0}, {"users": 1, "antennas": 1, "elements": 1}, {"states": VARACTOR}):
        solve(copy.deepcopy(random_problem(**changes)), max_evaluations=50.0)  # a copy's arrays are writable
    assert len(solve_once.signatures) == 1


@given(
    seed=st.integers(0, 1000),
    users=st.integers(0, 5),
    antennas=st.integers(1, 4),
    elements=st.sampled_from([0, 1, 8]),
    states=st.sampled_from([None, VARACTOR, [1, -1]]),
    flaw=st.sampled_from(["none", "zero", "identical", "far apart"]),
    demand=st.sampled_from([0, 1e-7, 1e-5]),
)
def test_the_status_is_true_and_the_budget_holds(seed, users, antennas, elements, states, flaw, demand):
    channels = random_problem(seed, users, antennas, elements).channels
    rows = np.zeros(users, int) if flaw == "identical" else np.arange(users)
    scale = np.where(rows == 0, {"zero": 0, "far apart": 1e-5}.get(flaw, 1), 1)[:, None]
    channels = ns.Channels(scale * channels.direct[rows], channels.bs_irs, scale * channels.irs_user[rows])
    decoding = np.random.default_rng(seed).random(users) < 0.7
    problem = random_problem(channels=channels, states=states, decoding=decoding, min_rf_power=demand)
    allocation, found = solve(problem)
    assert found.feasible == (allocation.status in ("converged", "iteration_limit"))
    assert found.transmit_power <= 1 + 1e-9


def test_unknown_names_get_a_suggestion():
    with pytest.raises(ns.InputError, match="did you mean 'fast'"):
        ns.make_allocator("fats")
    with pytest.raises(ns.InputError, match="did you mean 'warm_start'"):
        ns.make_allocator("fast", warmstart=False)


@pytest.mark.parametrize("circuit_power", [1e-3, 1e-6, 1e-9])
def test_feasibility_does_not_depend_on_the_circuit_power(circuit_power):
    for seed in range(10):
        problem = random_problem(seed, circuit_power=circuit_power)
        other = problem.evaluate(solve(random_problem(seed))[0])
        found = solve(problem)[1]
        assert found.feasible
        assert found.min_ee >= 0.98 * other.min_ee


@pytest.mark.parametrize(
    "hopeless", [{"decoder_noise": [1e-8, 1e-8, 1e-5]}, {"min_sinr": [4, 4, 1e4]}], ids=["noise", "target"]
)
def test_the_user_that_is_dropped_is_the_furthest_from_its_target(hopeless):
    problem = random_problem(channels=ns.Channels(np.diag([1e-3, 1e-3, 2e-3])), min_rf_power=0, **hopeless)
    assert (solve(problem)[1].sinr_slack > -1e-6).tolist() == [True, True, False]


@pytest.mark.parametrize("seed", range(10))
def test_tiny_demands_are_met_even_below_the_threshold(seed):
    allocation, found = solve(random_problem(seed, min_rf_power=1e-16, rf_threshold=1.0))
    assert allocation.status == "converged"
    assert found.feasible


@given(index=st.integers(0, 10**6))
def test_odd_blocks_and_options_get_a_true_answer(index):
    assert [wrong for _, _, wrong in soak.blocks(index, 1) if wrong] == []


def varied_problem(kind, seed, **changes):
    return score.problem_of(varied.random_block(np.random.default_rng(seed), **varied.KINDS[kind]), **changes)


IDEAL_KINDS = [
    kind for kind, changes in varied.KINDS.items() if "states" not in changes and "overloaded" not in kind
]


@given(kind=st.sampled_from(list(varied.KINDS)), seed=st.integers(0, 1000), decibels=st.floats(-80, 80))
def test_scaling_gains_noise_and_demand_together_changes_nothing(kind, seed, decibels):
    problem, factor = varied_problem(kind, seed), 10 ** (decibels / 10)
    channels, root = problem.channels, np.sqrt(factor)
    powers = {
        name: factor * getattr(problem, name) for name in ("antenna_noise", "decoder_noise", "min_rf_power")
    }
    scaled = replace(
        problem,
        channels=ns.Channels(root * channels.direct, root * channels.bs_irs, channels.irs_user),
        **powers,
    )
    plain, found = solve(problem)[1], solve(scaled)[1]
    assert found.feasible == plain.feasible
    assert found.min_ee == pytest.approx(plain.min_ee, rel=0.01)


@settings(max_examples=25)
@given(kind=st.sampled_from(IDEAL_KINDS), seed=st.integers(0, 1000))
def test_a_warm_start_from_an_unrelated_problem_is_as_good_as_a_cold_one(kind, seed):
    previous, shares = solve(varied_problem(kind, seed))[0], []
    for other in range(seed + 1, seed + 11):
        cold = solve(varied_problem(kind, other))[1]
        previous, warm = solve(varied_problem(kind, other, previous=previous))
        if cold.feasible:
            assert warm.feasible
            shares.append(warm.min_ee / cold.min_ee)
    assert np.mean(shares) > 0.99


def test_a_copy_of_the_previous_allocation_gives_the_same_bits():
    problem = random_problem(states=VARACTOR)
    previous = solve(problem)[0]
    moved = replace(problem, channels=varied.drifted(np.random.default_rng(0), problem.channels))
    first, second = (
        solve(replace(moved, previous=start))[0] for start in (previous, copy.deepcopy(previous))
    )
    assert np.array_equal(first.beams, second.beams)


@pytest.mark.parametrize("seed", range(3))
def test_many_users_that_only_harvest_need_the_power_of_the_semidefinite_optimum(seed):
    problem = random_problem(seed, users=24, antennas=8, elements=0, decoding=False)
    allocation, found = solve(problem)
    assert found.feasible
    assert found.transmit_power == pytest.approx(varied.least_energy_power(problem), rel=0.005)
    assert np.linalg.eigvalsh(allocation.energy_covariance)[-2] > 0.05 * found.transmit_power


@pytest.mark.parametrize(
    ("states", "elements"), [([1, -1], 7), ([1, 1j, -1, -1j], 4), (VARACTOR[:256:64], 4)]
)
@pytest.mark.parametrize("seed", range(2))
def test_few_states_reach_the_best_of_all_their_combinations(seed, states, elements):
    problem = random_problem(
        seed, users=2, antennas=2, elements=elements, states=states, min_sinr=1.0, min_rf_power=1e-7
    )
    answers = (
        solve_with(problem, FastOptions(), reflection=each)
        for each in itertools.product(states, repeat=elements)
    )
    best = max(found.min_ee for found in map(problem.evaluate, answers) if found.feasible)
    assert solve(problem)[1].min_ee == pytest.approx(best, rel=1e-3)


def test_a_design_for_ideal_elements_costs_efficiency_or_targets():
    problem = random_problem(elements=64, states=VARACTOR, min_rf_power=2e-6)
    on_paper = solve(replace(problem, states=None))[0]
    answers = {way: solve(problem, design_for=way) for way in ("real", "ideal_phases", "ideal")}
    (applied, missed), (again, met) = answers["ideal"], answers["ideal_phases"]
    assert np.array_equal(applied.beams, on_paper.beams)
    assert np.array_equal(applied.reflection, again.reflection)
    assert np.isin(applied.reflection, VARACTOR).all()
    assert (applied.status, missed.feasible) == ("no_feasible_point", False)
    assert (again.status, met.feasible) == ("converged", True)
    assert missed.min_ee < met.min_ee < answers["real"][1].min_ee


def test_more_effort_never_does_worse_and_sometimes_better():
    gains = []
    for seed in range(12):
        problem = varied_problem("line_of_sight", seed)
        gains.append(solve(problem, effort="thorough")[1].min_ee / solve(problem)[1].min_ee)
    assert min(gains) >= 1 - 1e-9
    assert max(gains) > 1.002


def test_the_least_power_pass_leaves_a_near_user_no_more_than_the_others():
    gains = np.array([1e-2, 1e-6])
    problem = random_problem(channels=ns.Channels(np.diag(np.sqrt(gains))), min_rf_power=0, antenna_noise=0)
    best, (allocation, frugal) = solve(problem)[1], solve(problem, least_power=True)
    assert frugal.min_ee == pytest.approx(best.min_ee, rel=1e-3)
    assert frugal.transmit_power < best.transmit_power
    # Each beam has the least power at which log2(1 + gain power / noise) / (power + 1) is that EE.
    power = np.zeros(2)
    for _ in range(5000):
        power = (2 ** (frugal.min_ee * (power + 1)) - 1) * 1e-8 / gains
    assert_allclose((np.abs(allocation.beams) ** 2).sum(axis=1), power, rtol=0.01)


@pytest.mark.parametrize(
    ("demands", "weights"), [([1e-7, 3e-7], [1, 3]), ([1e-3, 1e-3], [1, 1]), (0, [1, 1])]
)
def test_max_harvest_gives_the_largest_multiple_of_the_demands(demands, weights):
    gains = np.array([1e-5, 4e-6])
    problem = random_problem(
        channels=ns.Channels(np.diag(np.sqrt(gains))), min_rf_power=demands, antenna_noise=0
    )
    allocation, found = solve(problem, objective="max_harvest")
    multiple = (1 - (4e-8 / gains).sum()) / (weights / gains).sum()
    assert (found.rf_power / weights).min() == pytest.approx(multiple, rel=2e-3)
    assert_allclose(found.sinr, 4, rtol=1e-6)
    assert found.feasible == (allocation.status == "converged")


@pytest.mark.parametrize(("demand", "feasible"), [(3e-6, True), (9e-6, False)])
def test_a_fixed_split_is_kept_also_in_the_best_effort(demand, feasible):
    problem = random_problem(channels=ns.Channels([[np.sqrt(1e-5)]]), min_rf_power=demand, antenna_noise=0)
    allocation = solve_with(problem, FastOptions(), split=0.4)
    found = problem.evaluate(allocation)
    assert (allocation.split[0], found.feasible) == (0.4, feasible)
    # The EE alone would be best at less power than either demand needs.
    assert found.transmit_power == pytest.approx(min(demand / 0.6e-5, 1), rel=1e-3)


def test_a_frozen_surface_stays_at_its_states():
    problem, wanted = random_problem(states=[1, -1]), np.exp(1j * np.arange(12))
    allocation = solve_with(problem, FastOptions(), reflection=wanted)
    assert np.array_equal(allocation.reflection, np.sign(wanted.real))
    fixed = replace(problem, states=allocation.reflection[:, None])
    assert problem.evaluate(allocation).min_ee == pytest.approx(solve(fixed)[1].min_ee, rel=1e-3)


@pytest.mark.parametrize(
    "bad",
    [{"split": 0}, {"split": 1.5}, {"split": "half"}, {"reflection": [1]}, {"reflection": [np.nan] * 12}],
)
def test_a_bad_split_or_reflection_is_named(bad):
    with pytest.raises(ns.InputError, match=next(iter(bad))):
        solve_with(random_problem(), FastOptions(), **bad)
