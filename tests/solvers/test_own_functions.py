"""A user's own objectives and limits."""

import math
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from pairs import ROOM, fairness
from scipy.linalg import eigh
from support import gaussian, random_problem

import irs_netsim as ns

pytestmark = pytest.mark.slow

FAST = ns.make_allocator("fast")


def secrecy(m):
    return m.rate[0] - jnp.log2(1 + m.gain[m.index("eve"), 0])


def wiretap(own, eve, **changes):
    """With unit noises and a budget of 10."""
    settings = {
        "antenna_noise": 0.0,
        "decoder_noise": 1.0,
        "min_sinr": 0,
        "min_rf_power": 0,
        "max_power": 10.0,
    }
    settings |= {"decoding": [True, False], "user_names": ("bob", "eve"), "objective": secrecy}
    return ns.Problem(ns.Channels([own, eve]), circuit_power=0, **settings | changes)


def value(problem, allocator=FAST):
    allocation = allocator.allocate(problem)
    found = problem.evaluate(allocation)
    assert (allocation.status, found.feasible) == ("converged", True)
    return found.value


def test_the_secrecy_capacity_is_reached():
    assert value(wiretap([1, 0], np.ones(2) / np.sqrt(2))) == pytest.approx(2.67558, abs=3e-4)
    for seed in range(8):
        own, eve = gaussian(np.random.default_rng(seed), 2, 2) * [[1], [10.0 ** (seed % 4 - 1)]]
        pencil = [np.eye(2) + 10 * np.outer(row.conj(), row) for row in (own, eve)]
        assert value(wiretap(own, eve)) == pytest.approx(np.log2(eigh(*pencil)[0][-1]), rel=1e-3)


@pytest.mark.parametrize(
    ("function", "twin", "to_twin"),
    [
        (lambda m: 1e-12 * m.rate.sum() - 1e-9, "sum_rate", lambda value: 1e12 * (value + 1e-9)),
        (lambda m: 1e9 * m.rate, "max_min_rate", lambda value: 1e-9 * value),
        (lambda m: -m.transmit_power, "min_power", lambda value: -value),
        (lambda m: jnp.log(m.rate).mean(), "proportional_fair", math.exp),
        (lambda m: m.harvested_power.sum(), "sum_harvest", lambda value: value),
    ],
    ids=["tiny", "huge", "negative", "logarithm", "harvest"],
)
def test_a_function_of_any_scale_does_as_well_as_its_built_in_twin(function, twin, to_twin):
    for seed in range(3):
        problem = random_problem(seed, elements=0, min_rf_power=1e-7)
        expected = value(replace(problem, objective=twin))
        assert to_twin(value(replace(problem, objective=function))) == pytest.approx(expected, rel=5e-3)


def test_an_objective_with_a_flat_top_converges_there():
    """r - r^2 / 10 peaks at 2.5 for each of two users. Its derivative there is 0, and so gives no scale."""
    data = ROOM.replace({"objective": fairness, "allocator": "no_irs"}).build().run(200).data
    assert set(data["status"].values.flat) == {"converged"}
    assert data["objective_value"].values == pytest.approx(5, rel=1e-6)


def test_a_limit_that_cannot_hold_is_named_and_the_targets_are_kept():
    problem = random_problem(elements=0, limits=[ns.AtLeast(lambda m: m.received_power, "1 W")])
    allocation = FAST.allocate(problem)
    found = problem.evaluate(allocation)
    assert (allocation.status, found.feasible) == ("no_feasible_point", False)
    assert found.limit_slack[0] == pytest.approx(-1, abs=1e-3)
    (shortfall,) = problem.diagnose(allocation)
    assert str(shortfall).startswith("AtLeast(<lambda>, 1 W) is missed")

    weaker = replace(problem, limits=[ns.AtLeast(lambda m: m.received_power, "0.5 uW")])
    allocation = FAST.allocate(weaker)
    assert weaker.measure(allocation).received_power.min() >= 5e-7 * (1 - 1e-6)
    assert allocation.status == "converged"


def listener(m):
    return m.received_power[2]


@pytest.mark.parametrize("watts", [1e-12, 1e-14, 1e-16])
def test_a_deep_null_costs_no_more_than_the_dimension_that_it_takes(watts):
    for seed in range(3):
        problem = random_problem(seed, elements=0, objective="sum_rate", decoding=[1, 1, 0], min_rf_power=0)
        rows = problem.channels.direct
        beside = rows - np.outer(rows @ rows[2].conj(), rows[2]) / np.vdot(rows[2], rows[2])
        exact = value(replace(problem, channels=ns.Channels(beside)))
        assert value(replace(problem, limits=[ns.AtMost(listener, watts)])) == pytest.approx(exact, rel=0.01)


def test_a_null_of_exactly_zero_says_why_it_is_not_kept():
    changes = {"objective": "sum_rate", "decoding": [1, 1, 0], "min_rf_power": 0}
    with pytest.warns(ns.ModelWarning, match=r"AtMost\(listener, 0\) was set aside.*small limit"):
        found = FAST.allocate(random_problem(elements=0, limits=[ns.AtMost(listener, 0)], **changes))
    assert found.status == "no_feasible_point"


def test_a_limit_of_zero_on_a_difference_holds():
    problem = random_problem(elements=0, objective="sum_rate", weights=[1, 5, 1], min_rf_power=0)
    problem = replace(problem, limits=[ns.AtLeast(lambda m: m.rate[0] - m.rate[1], 0)])
    assert 0 <= problem.evaluate(FAST.allocate(problem)).limit_slack[0] < 0.01


def test_a_function_sees_its_own_users_and_a_changed_constant():
    seen, weights = [], np.array([1.0, 0.0, 0.0])

    def favourite(m):
        seen.append((m.rate.shape, m.gain.shape, m.beams.shape, m.user_names))
        return m.rate @ weights

    problem = random_problem(elements=0, objective=favourite, min_sinr=0, min_rf_power=0)
    for user in (0, 2):
        weights[:] = np.arange(3) == user
        snr = np.sum(np.abs(problem.channels.direct[user]) ** 2) / (1e-10 + 1e-8)
        assert value(problem) == pytest.approx(np.log2(1 + snr), rel=1e-3)
    assert set(seen) == {((3,), (3, 3), (3, 4), ("user_0", "user_1", "user_2"))}


def with_numpy(m):
    return np.log2(1 + m.sinr).sum()


def with_if(m):
    return m.rate[0] if m.rate[0] > 1 else m.rate[1]


def with_math(m):
    return math.log(m.rate[0])


def with_mask(m):
    return m.rate[m.sinr > 1].sum()


def not_a_number(m):
    return jnp.sqrt(-m.transmit_power)


def matrix(m):
    return m.gain


def complex_value(m):
    return m.beams.sum()


def no_return(m):
    m.rate.sum()


def misspelt(m):
    return m.rates


def too_far(m):
    return m.rate[7]


def absent(m):
    return m.rate[m.index("eve")]


@pytest.mark.parametrize("role", ["objective", "limits"])
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (with_numpy, "use jax.numpy in its place"),
        (with_if, "jax.numpy.where"),
        (with_math, "math, float or int"),
        (with_mask, "selects with a mask"),
        (not_a_number, "gives NaN"),
        (matrix, r"shape \(3, 3\)"),
        (complex_value, "complex128 values"),
        (no_return, "returns nothing"),
        (misspelt, "AttributeError.*rates"),
        (too_far, "IndexError"),
        (absent, "no user named 'eve'"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_bad_function_is_named_with_its_cause(function, cause, role):
    problem = random_problem(**{role: function if role == "objective" else [ns.AtMost(function, 1)]})
    for call in (FAST.check, FAST.allocate):
        with pytest.raises(ns.InputError, match=rf"{function.__name__} \(test_own_functions.py, .*{cause}"):
            call(problem)


@pytest.mark.parametrize(("text", "number"), [("1 uW", 1e-6), ("-30 dBm", 1e-6), ("10 dB", 10), (-2, -2)])
def test_a_limit_is_read_in_si_units(text, number):
    assert ns.AtMost(secrecy, text).limit == pytest.approx(number)


@pytest.mark.parametrize("limit", ["1 m", math.nan, [1, 2], None, secrecy])
def test_a_limit_that_is_no_number_is_refused(limit):
    with pytest.raises(ns.InputError, match="the limit of AtLeast is"):
        ns.AtLeast(secrecy, limit)
