"""What a sweep is asked to run, and its statistics."""

import itertools
import threading

import numpy as np
import pytest
from scipy import stats
from support import MatchedBeams
from sweep_support import METHOD, POWER, SMALL

import irs_netsim as ns
from irs_netsim.studies.sweeps.axes import make_axis
from irs_netsim.studies.sweeps.plan import Plan
from irs_netsim.studies.sweeps.statistics import estimate
from irs_netsim.studies.sweeps.values import parse_variations
from irs_netsim.units import reading_text


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("20 dBm, 1W,", ["20 dBm", "1W"]),
        ("[4,4],[8, 8]", [[4, 4], [8, 8]]),
        ("\"a,b\",'c,]',o'clock,d's", ["a,b", "c,]", "o'clock", "d's"]),
        ("{a = 1, b = [2, 3]},none,true", [{"a": 1, "b": [2, 3]}, None, True]),
        ("2..5", [2, 3, 4, 5]),
        ("0.1..0.3:0.1", [0.1, 0.2, 0.3]),
        ("0 W,20..31:5 dBm", ["0 W", "20 dBm", "25 dBm", "30 dBm"]),
        ("-5dBm..-15dBm:-5dB", ["-5 dBm", "-10 dBm", "-15 dBm"]),
        ("1..1000:x10 uW", ["1 uW", "10 uW", "100 uW", "1000 uW"]),
        ("0, 1 uW", [0, "1 uW"]),
        ("../a.csv,1..2/b.csv", ["../a.csv", "1..2/b.csv"]),
    ],
)
def test_values_are_split_and_ranges_expanded(text, values):
    assert parse_variations([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("key", "expected KEY=V1,V2"),
        ("key=1,,2", "missing"),
        ("key=[4,4],[8,8", "brackets"),
        ("key=10,20 ms", "give each value its unit"),
        ("key=1,5 W", "give each value its unit"),
        ("key=1,2 m/s", "give each value its unit"),
        ("key=20:5:40 dBm", "START..STOP:STEP"),
        ("key=1..5:0", "step is 0"),
        ("key=5..1", "leads away"),
        ("key=0..8:x2", "above 0"),
        ("key=1 mW..2 W", "one unit"),
        ("key=1..1e300", "10,000"),
        ("key=1..2:x1.0000000001", "10,000"),
        ("key=1..9000,1..9000", "10,000"),
    ],
)
def test_unclear_values_are_refused(text, cause):
    with pytest.raises(ns.InputError, match=cause):
        parse_variations([text])


def test_an_axis_shows_values_as_they_were_written():
    levels = make_axis(POWER, ["20 dBm", "1 W"])
    assert (levels.numbers, levels.positions, levels.shown_unit) == ([0.1, 1.0], [20, 30], "dBm")
    assert levels.index("100 mW") == levels.index(0.1) == 0
    bare = make_axis(POWER, [0.002, 0.05], example="1 W")
    assert (bare.labels, bare.positions, bare.unit) == (["2 mW", "50 mW"], [2, 50], "W")
    shapes = make_axis("irs.shape", [[4, 4], [8, 4]])
    assert (shapes.labels, shapes.positions) == (["4x4", "8x4"], [16, 32])
    assert make_axis("irs.shape", [[4, 8], [8, 4]]).positions is None


def test_every_mistake_of_every_point_is_reported():
    with reading_text(), pytest.raises(ns.InputError) as caught:
        Plan(SMALL, {POWER: "20 dBm,-1 W", "users.receivers.min_sinr": "10", METHOD: "fast,fats"})
    assert {mistake.key for mistake in caught.value.mistakes} == {POWER, "users.receivers.min_sinr", METHOD}


class Locked(MatchedBeams):
    def __init__(self):
        self.lock = threading.Lock()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"vary": {POWER: ["30 dBm", 1.0]}}, "one value twice"),
        ({"vary": {POWER: []}}, "no values"),
        ({"vary": {POWER: 1.0}}, "a list of values"),
        ({"vary": {POWER: itertools.count(1)}}, "10,000"),
        ({"vary": {POWER: range(1, 200), "base_station.antennas": range(1, 200)}}, "39,601 points"),
        ({"vary": {POWER: range(1, 200)}, "seeds": 100_000}, "19,900,000 runs"),
        ({"vary": {POWER: [1], f"{POWER}+irs.spacing": [2]}}, "varied twice"),
        ({"vary": {"simulation.duration": [1, 2]}, "slots": 5}, "override"),
        ({"vary": {"Length": {"a": {"simulation.duration": 1}}}, "slots": 5}, "override"),
        ({"vary": {"irs.element": {"name": "varactor"}}}, "labels with their changes"),
        ({"vary": {"Nothing": {}}}, "labels with their changes"),
        ({"vary": {"Case": {"a": {POWER: 1}}, POWER: [2]}}, "varied twice"),
        ({"vary": {"Case": {"a": {"allocator": "no_irs"}}}}, "cannot set allocator"),
        ({"vary": {"Case": {"a": {"irs.shap": [2, 2]}}}}, "did you mean 'shape'"),
        ({"vary": {"Case": {(1, 2): {}}}}, "as a label"),
        ({"vary": {"Case": {1: {}, "1": {}}}}, "one label twice"),
        ({"vary": {"seed": {"a": {}}}}, "another name"),
        ({"vary": {"duration": {"a": {}}}}, "another name"),
        ({"vary": {"simulation.seed": {1: {}}}}, "another name"),
        ({"vary": {"simulation.seed": [1, 2]}, "seeds": 5}, "not both"),
        ({"vary": {METHOD: ["os:system"]}}, "only --allocator"),
        ({"seeds": 10**30}, "100,000"),
        ({"seeds": 0}, "from 1"),
        ({"seeds": [1, 1]}, "twice"),
        ({"seeds": [-1]}, "at least 0"),
        ({"slots": 0}, "slots"),
        ({"vary": {"irs.shape": [(4, 4), (30, 30)]}, "allocators": ["fast", "penalty"]}, "GB of memory"),
        ({"allocators": [MatchedBeams]}, r"write MatchedBeams\(\)"),
        ({"allocators": [MatchedBeams(), MatchedBeams()]}, "its own label"),
        ({"allocators": Locked()}, "cannot be sent"),
        ({"metrics": {"throughput": len}}, "already uses"),
        ({"metrics": {"a/b": len}}, "no slash"),
        ({"metric": "througput"}, "did you mean 'throughput'"),
        ({"baseline": "slow"}, "no value 'slow'"),
        ({"confidence": 95}, "such as 0.95"),
        ({"changed": "ignore"}, "redo"),
        ({"jobs": 0}, "jobs"),
        ({"executor": 4}, "Executor"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(arguments, cause, tmp_path):
    with pytest.raises(ns.InputError, match=cause):
        ns.sweep(SMALL, out=tmp_path / "study", **arguments)
    assert not list(tmp_path.iterdir())


def test_joined_keys_change_together_and_seeds_start_at_the_scenarios():
    hops = "network.channel.bs_irs.exponent+network.channel.irs_user.exponent"
    plan = Plan(SMALL.replace({"simulation.seed": 7}), {hops: np.array([2.0, 2.5])}, seeds=2)
    channel = plan.points[1].scenario.build().network.channel
    assert (channel.bs_irs.exponent, channel.irs_user.exponent, plan.seeds) == (2.5, 2.5, [7, 8])
    assert Plan(SMALL, {"simulation.seed": "3,9"}).seeds == [3, 9]


def test_a_key_with_no_effect_gets_a_warning():
    with pytest.warns(ns.ModelWarning, match="no effect"):
        Plan(SMALL, {"irs.element.varactor.resistance": [1, 2]})


def test_the_interval_is_students_and_passes_over_missing_seeds():
    samples = np.array([[1.0, 4.0, np.nan, 2.5], [3.0, np.nan, np.nan, np.nan], [np.nan] * 4])
    mean, low, high, seeds = estimate(samples, 0.9)
    assert (low[0], high[0]) == pytest.approx(stats.ttest_1samp([1, 4, 2.5], 0).confidence_interval(0.9))
    assert (mean[1], seeds.tolist()) == (3, [3, 1, 0])
    assert np.isnan([low[1], high[1], mean[2]]).all()


@pytest.mark.parametrize("confidence", [0.8, 0.95])
@pytest.mark.parametrize(
    ("distribution", "seeds", "allowance"),
    [
        (stats.norm(4, 0.5), 2, 0.006),
        (stats.norm(4, 0.5), 10, 0.006),
        (stats.uniform(0, 1), 10, 0.01),
        (stats.binom(100, 0.8), 10, 0.01),  # feasible blocks in a run
        (stats.expon(), 100, 0.015),  # skewed, so it needs many seeds
    ],
)
def test_intervals_cover_the_true_mean_at_their_stated_rate(distribution, seeds, allowance, confidence):
    samples = distribution.rvs((40_000, seeds), random_state=0).astype(float)
    _, low, high, _ = estimate(samples, confidence)
    covered = np.mean((low <= distribution.mean()) & (distribution.mean() <= high))
    assert covered == pytest.approx(confidence, abs=allowance)
