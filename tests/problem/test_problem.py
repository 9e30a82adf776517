from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import random_problem

import irs_netsim as ns
from irs_netsim.problem.problem import block_of


def two_users(**changes):
    channels = ns.Channels(direct=[[1, 0], [1j, 1]], bs_irs=[[1, 0]], irs_user=[[1], [0]])
    limits = {"antenna_noise": 1, "decoder_noise": 0.5, "min_sinr": [2, 0.5], "min_rf_power": 3}
    return ns.Problem(channels, **limits | {"circuit_power": 2, "max_power": 6} | changes)


def answer(reflection=(1,)):
    return ns.Allocation([[1, 0], [0, 2]], reflection, [0.5, 0.25], energy_covariance=np.diag([1, 0]))


def test_evaluation_by_hand():
    found = two_users().evaluate(answer())  # the channels are [2, 0] and [j, 1]
    assert_allclose(found.sinr, [2, 1])
    assert_allclose(found.rf_power, [4, 4.5])
    assert_allclose(found.energy_efficiency, [np.log2(3) / 4, 1 / 7])
    assert_allclose(
        [*found.sinr_slack, *found.rf_power_slack, found.power_slack], [0, 0.5, 1, 1.5, 0], atol=1e-12
    )
    assert found.min_ee == pytest.approx(1 / 7)
    assert found.feasible


@pytest.mark.parametrize("change", [{"min_sinr": 1.00001}, {"min_rf_power": 4.0001}, {"max_power": 5.9999}])
def test_each_constraint_can_fail(change):
    assert not two_users(**change).evaluate(answer()).feasible


def test_interference_disturbs_decoding_and_meets_no_demand():
    found = two_users(interference=[2, 0]).evaluate(answer())
    assert_allclose([*found.sinr, *found.rf_power], [1, 1, 4, 4.5])


def test_a_user_that_does_not_decode_harvests_everything_and_stays_out_of_the_minimum():
    found = two_users(decoding=[True, False]).evaluate(answer())
    assert found.rf_power[1] == pytest.approx(6)
    assert found.min_ee == pytest.approx(np.log2(3) / 4)
    assert found.feasible
    assert np.isnan(two_users(decoding=False).evaluate(answer()).min_ee)


def test_a_reflection_that_the_elements_cannot_give_is_not_believed():
    assert two_users().evaluate(answer([100])).rf_power[0] == pytest.approx(4)
    assert two_users(states=[0.5, -1]).evaluate(answer([1 + 0.3j])).rf_power[0] == pytest.approx(1.5**2)
    assert two_users().evaluate(answer(None)).rf_power[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"min_sinr": [1, 2]}, "min_sinr has shape"),
        ({"min_sinr": "10 dB"}, "min_sinr .* SI units"),
        ({"decoder_noise": 0}, "decoder_noise .* above 0"),
        ({"min_rf_power": np.nan}, "min_rf_power .* finite"),
        ({"max_power": [1, 1, 1]}, "max_power has shape"),
        ({"states": [None, None]}, "states has 2 entries"),
        ({"states": [1, np.inf]}, "finite"),
        ({"groups": [0, 1]}, "groups"),
        ({"groups": [0] * 12, "states": [None] * 11 + [[1]]}, "same states"),
        ({"min_sinr": np.array([1.0, -1.0, 1.0])}, "min_sinr .* at least 0"),
        ({"min_sinr": np.array([1.0])}, "min_sinr has shape"),
        ({"circuit_power": np.inf}, "circuit_power .* finite"),
        ({"max_power": np.nan}, "max_power .* finite"),
        ({"queued_bits": np.nan}, "queued_bits"),
        ({"user_names": ("a",)}, "user_names"),
    ],
)
def test_bad_problems_are_named(change, message):
    with pytest.raises(ns.InputError, match=message):
        random_problem(**change)


@pytest.mark.parametrize("link", ["direct", "bs_irs", "irs_user"])
@pytest.mark.parametrize("flaw", [np.nan, np.inf, complex(0, -np.inf), "flat", "short", "text"])
def test_a_bad_channel_is_named(link, flaw):
    channels = random_problem().channels
    links = {name: getattr(channels, name).copy() for name in ("direct", "bs_irs", "irs_user")}
    if isinstance(flaw, str):
        links[link] = {"flat": links[link].ravel(), "short": links[link][:, :0], "text": "abc"}[flaw]
    else:
        links[link][-1, -1] = flaw
    with pytest.raises(ns.InputError, match=f"^{link} "):
        ns.Channels(**links)


def test_a_full_buffer_is_an_infinite_queue():
    assert random_problem(queued_bits=[0, 5, np.inf]).queued_bits.tolist() == [0, 5, np.inf]


def test_the_default_random_stream_is_each_problems_own():
    first, second = random_problem(), random_problem()
    draws = [first.rng.random(), first.rng.random()]
    assert second.rng.random() == draws[0] != draws[1]


@pytest.mark.parametrize("each", [False, True])
def test_states_that_change_in_place_are_noticed(each):
    states = np.array([1, -1], dtype=complex)
    given = [states] * 12 if each else states
    first = block_of(random_problem(states=given)).shifters
    assert block_of(random_problem(states=given)).shifters is first
    states *= 0.5
    assert block_of(random_problem(states=given)).shifters.realise(np.ones(12)).tolist() == [0.5] * 12
    assert first.realise(np.ones(12)).tolist() == [1] * 12


def test_the_reach_is_met_by_one_antenna_with_its_paths_aligned():
    problem = random_problem(users=1, antennas=1, max_power=2.0)
    channels = problem.channels
    aligned = np.exp(1j * np.angle(channels.direct[0] / (channels.irs_user[0] * channels.bs_irs[:, 0])))
    assert problem.reach() == pytest.approx(2 * np.abs(channels.effective(aligned)[0]) ** 2, rel=1e-9)


def test_the_diagnosis_says_who_falls_short_and_what_is_out_of_reach():
    assert two_users().diagnose(answer()) == []
    problem = two_users(min_sinr=[4, 0.5], min_rf_power=[3, 18], user_names=("near", "far"))
    sinr, rf_power = problem.diagnose(answer())
    assert (sinr.user, sinr.target, sinr.wanted, sinr.delivered, sinr.out_of_reach) == (
        "near",
        "sinr",
        4,
        2,
        False,
    )
    assert str(sinr) == "near needs an SINR of 6.02 dB and gets 3.01 dB"
    assert str(rf_power) == (
        "far needs 18 W of RF power and gets 4.5 W (25 %); out of reach: even alone it could get at most 12 W"
    )


def test_a_problem_with_fewer_users_does_not_lose_its_harvesters_in_silence():
    whole = random_problem(harvesters="linear")
    part = {
        name: values[:2]
        for name, values in vars(whole).items()
        if name[0] != "_" and np.shape(values) == (3,)
    }
    part["channels"] = ns.Channels(whole.channels.direct[:2])
    assert len(replace(whole, **part).harvesters) == 2
    del part["harvesters"]
    with pytest.raises(ns.InputError, match="harvesters has 3 entries"):
        replace(whole, **part)
