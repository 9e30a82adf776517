"""Objectives and limits in whole runs: the log, the summary, scenarios, `check`, maps and figures."""

import csv
import tomllib
from functools import partial

import gymnasium
import jax
import numpy as np
import pytest
from pairs import ROOM, USERS, exposure, fairness
from support import MatchedBeams, at, densest_eirp

import irs_netsim as ns
import irs_netsim.gym
from irs_netsim.studies.link_budget import link_budget

pytestmark = pytest.mark.slow

SUM_RATE = ROOM.replace({"objective": "sum_rate", f"{USERS}.weight": [1, 2]})
EIRP = {"base_station.max_eirp": "20 dBm", "base_station.antenna_gain": "3 dBi"}
OUT_OF_REACH = {"events.harder": {"time": "20 ms", "target": "sensors_0", "set": {"min_sinr": "90 dB"}}}


def test_the_log_holds_each_blocks_objective():
    result = SUM_RATE.build().run(6)
    data, summary = result.data, result.summary()
    expected = np.log2(1 + data["sinr"].values[::2]) @ [1, 2]
    assert data["objective_value"].dims == ("block", "cell")
    assert data["objective_value"].values[:, 0] == pytest.approx(expected)
    assert data["objective_value"].attrs["units"] == "bit/s/Hz"
    assert (data.attrs["objective"], summary["objective_value"]) == (
        "sum_rate",
        pytest.approx(expected.mean()),
    )
    assert expected.mean() > (np.log2(1 + ROOM.build().run(6).data["sinr"].values) @ [1, 2]).mean()


def test_by_default_it_is_the_least_efficiency():
    result = ROOM.build().run(4)
    assert np.array_equal(result.data["objective_value"], result.data["least_efficiency"][::2])
    assert result.summary()["objective_value"] == result.summary()["min_energy_efficiency"]


@pytest.mark.parametrize(("objective", "share"), [("sum_rate", 1 / 3), ("min_power", 1), (fairness, 1)])
@pytest.mark.parametrize("record_every", [1, 4])
def test_an_infeasible_block_counts_as_zero_or_is_left_out(objective, share, record_every):
    scenario = ROOM.replace(OUT_OF_REACH)
    first = scenario.build(objective=objective).run(2).data["objective_value"].item()
    thinned = scenario.replace({"simulation.record_every": record_every})
    summary = thinned.build(objective=objective).run(6).summary()
    assert summary["feasible_share"] == pytest.approx(1 / 3)
    assert summary["objective_value"] == pytest.approx(share * first)


def test_max_harvest_shows_a_missed_demand_as_its_share():
    changes = {f"{USERS}.min_harvest": "200 uW", "base_station.max_power": 1.0}
    result = ROOM.replace(changes).build(objective="max_harvest").run(2)
    share = (result.data["rf_power"][0] / result.data["min_rf_power"][0]).min().item()
    assert result.summary()["objective_value"] == pytest.approx(share)
    assert 0 < share < 1
    old = ROOM.replace(changes | {"allocator.fast.objective": "max_harvest"})
    assert old.build().run(2).summary() == result.summary()
    with pytest.raises(ns.InputError, match="max_harvest conflicts with the objective sum_rate"):
        old.build(objective="sum_rate").check()


def test_a_browned_out_user_still_counts_in_the_least_rate():
    scenario = ROOM.replace({"users.sensors_0.store.initial_energy": 0})
    data = scenario.build(allocator=MatchedBeams(), objective="max_min_rate").run(2).data
    assert data["sinr"][0, 1] > 0
    assert data["objective_value"].item() == 0


def test_a_limit_is_judged_under_any_allocator(tmp_path):
    limits = [ns.AtMost(exposure, "50 mW")]
    kept = ROOM.build(limits=limits).run(2).summary()
    assert (kept["limit_outage_share"], kept["feasible_share"]) == (0, 1)
    broken = ROOM.replace({f"{USERS}.min_sinr": 0}).build(allocator=MatchedBeams(), limits=limits).run(2)
    assert (broken.summary()["limit_outage_share"], broken.summary()["feasible_share"]) == (1, 0)
    ns.write_report(broken, tmp_path / "page.html")
    assert "limit broken" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("spacing", [0.5, 0.2])
def test_the_beams_keep_the_eirp_limit_in_every_direction(spacing):
    metres = {"base_station.spacing": spacing * 299_792_458 / 915e6}
    data = SUM_RATE.replace(EIRP | metres).build().run(8).data
    signals = zip(data["beams"].values, data["energy_covariance"].values, strict=True)
    peaks = np.array([10**0.3 * densest_eirp(*signal, spacing) for signal in signals])
    assert ((peaks > 0.098) & (peaks <= 0.1)).all()
    assert data["eirp"].values[:, 0] == pytest.approx(peaks, rel=1e-4)


@pytest.mark.parametrize("key", ["max_eirp", "max_antenna_power"])
def test_an_answer_above_a_limit_on_radiation_is_refused(key):
    with pytest.raises(ns.AllocationError, match=f"MatchedBeams.* above {key}, 0.1 W"):
        ROOM.replace({f"base_station.{key}": 0.1}).build(allocator=MatchedBeams()).run(1)


def test_the_antennas_gain_multiplies_every_path_and_the_eirp():
    plain, gained = (
        ROOM.replace({"base_station.antenna_gain": gain}).build(allocator=MatchedBeams()).run(2).data
        for gain in ("0 dBi", "6 dBi")
    )
    for name in ("rf_power", "eirp"):
        assert gained[name].values == pytest.approx(10**0.6 * plain[name].values)
    assert gained["transmit_power"].values == pytest.approx(plain["transmit_power"].values)


def test_check_and_maps_respect_the_limits():
    """One antenna has one pattern, so a limit on it is a smaller budget."""
    single = ROOM.replace(
        {"base_station.antennas": 1, "irs.element_gain": "aperture", f"{USERS}.min_sinr": 0}
    )
    changes = {"max_power": 0.1, "max_antenna_power": 0.1, "max_eirp": 0.1}
    smaller, *limited = (single.replace({f"base_station.{key}": watts}) for key, watts in changes.items())
    budget, harvest = link_budget(smaller), ns.coverage_map(smaller, resolution=2.0).data["received"]
    for scenario in limited:
        found = link_budget(scenario)
        assert found.peak_eirp == pytest.approx(0.1)
        for ours, theirs in zip(found.users, budget.users, strict=True):
            assert ours.received == pytest.approx(theirs.received)
            assert ours.sustainable_load == pytest.approx(theirs.sustainable_load, rel=0.02)
        assert np.allclose(ns.coverage_map(scenario, resolution=2.0).data["received"], harvest, atol=0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objective": "sum_rate", "allocator": "penalty"}, "penalty.*the objective sum_rate"),
        (
            {
                "allocator": "sdr",
                "events.law": {"time": 1, "target": "base_station", "set": {"max_eirp": 1.0}},
            },
            "sdr.*max_eirp",
        ),
        ({f"{USERS}.decoder_noise": 0, "policy": "battery_aware"}, "decoder_noise is 0 for sensors_0"),
        ({f"{USERS}.decoder_noise": 0, f"{USERS}.antenna_noise": 0}, "SINR has no bound"),
        (
            {
                "objective": lambda m: m.rate[m.index("sensors_1")],
                "events.leave": {"time": 1, "target": "sensors_1", "set": {"present": False}},
            },
            "no user named 'sensors_1'",
        ),
        ({"objective": "sum_rates"}, "objective.*did you mean 'sum_rate'"),
        ({"objective.weights": [1, 2]}, "each user a weight"),
        ({"limits": ["1 uW"]}, "limits.*given from Python"),
        ({"base_station.antennas": 1024, "base_station.max_eirp": 1.0}, "max_eirp.*at most 512 antennas"),
    ],
)
def test_what_cannot_be_served_is_refused_before_the_run(changes, message):
    with pytest.raises(ns.InputError, match=message):
        ROOM.replace(changes).build().check()


def test_check_asks_the_allocator():
    with pytest.raises(ns.InputError, match="cannot serve the objective sum_rate"):
        link_budget(SUM_RATE.replace({"allocator": "penalty"}))


def test_a_result_repeats_from_its_record_unless_it_had_a_function(tmp_path):
    result = SUM_RATE.replace(EIRP).build().run(2)
    assert tomllib.loads(result.scenario)["objective"] == {"name": "sum_rate"}
    assert ns.Scenario.from_toml(result.scenario).build().run(2).summary() == result.summary()
    own = ROOM.build(objective=fairness).run(2)
    assert (result.repeatable, own.repeatable) == (True, False)
    with pytest.raises(ns.InputError, match="custom function fairness as objective"):
        ns.Scenario.from_toml(own.scenario)
    for suffix in ("nc", "mat", "npz"):
        own.save(tmp_path / f"run.{suffix}")
        assert ns.Result.load(tmp_path / f"run.{suffix}").summary() == own.summary()


def test_a_weight_can_change_in_a_run():
    simulation = SUM_RATE.build()
    at(simulation, 2, lambda: setattr(simulation.network.users[1], "weight", 0))
    data = simulation.run(4).data
    assert data["sinr"][3, 1] == pytest.approx(10**0.3, rel=0.01)
    assert data["objective_value"][1, 0] == pytest.approx(np.log2(1 + data["sinr"][3, 0].item()))


def test_the_figure_shows_the_objective_and_the_eirp(tmp_path):
    def negative(m):
        return m.rate.sum() - 100

    result = (
        ROOM.replace({"base_station.max_eirp": 100.0})
        .build(allocator=MatchedBeams(), objective=negative)
        .run(4)
    )
    result.save_figure(tmp_path / "figure.csv")
    with (tmp_path / "figure.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert "energy_efficiency" not in {row["panel"] for row in rows}
    for panel, name in (("objective", "objective_value"), ("eirp", "eirp")):
        drawn = [
            float(row["value"]) for row in rows if (row["panel"], row["series"]) == (panel, "base_station_0")
        ]
        assert drawn == pytest.approx(result.data[name].values.repeat(2))
    (axes,) = result.plot("objective")
    assert axes.get_ylim()[0] < result.data["objective_value"].min()


@pytest.mark.parametrize("objective", ["sum_rate", "min_power", fairness])
def test_the_reward_follows_the_objective_and_actions_keep_the_limits(objective):
    changes = EIRP | {"objective": objective, f"{USERS}.min_sinr": 0}
    environment = gymnasium.make("irs_netsim/Swipt-v0", scenario=ROOM, changes=changes, blocks=1)
    environment.reset(seed=0)
    environment.action_space.seed(0)
    reward = environment.step(environment.action_space.sample())[1]
    data = environment.unwrapped.simulation.result().data
    value = data["objective_value"].item()
    assert reward == pytest.approx(1 - value / 10**0.6 if objective == "min_power" else value)
    assert 0.098 < data["eirp"].item() <= 0.1


def test_a_sweep_shows_the_objective(tmp_path):
    study = ns.sweep(SUM_RATE, allocators=["fast", "no_irs"], seeds=2, slots=2, jobs=1, common_blocks=True)
    assert study.table().startswith("Sum rate where all are feasible in bit/s/Hz")
    expected = SUM_RATE.build(1, "no_irs").run(2).summary()["objective_value"]
    for metric in ("objective_value", "common_objective"):
        assert study.data[metric].values[1, 1] == pytest.approx(expected)

    mixed = ns.sweep(ROOM, {"objective": ["min_power", fairness]}, seeds=1, slots=2, jobs=2, out=tmp_path)
    assert (mixed.data.attrs["metric"], mixed.labels["objective"]) == (
        "throughput",
        ["min_power", "fairness"],
    )
    assert mixed.data["objective_value"].values.ravel()[1] == pytest.approx(
        ROOM.build(objective=fairness).run(2).summary()["objective_value"]
    )


class Power:
    def __init__(self, exponent):
        self.exponent = exponent

    def __call__(self, m):
        return (m.rate**self.exponent).sum()


def test_a_sweep_tells_apart_functions_of_any_kind():
    functions = [Power(1), Power(2), partial(Power.__call__, Power(3)), jax.jit(lambda m: (m.rate**4).sum())]
    study = ns.sweep(ROOM, {"objective": functions}, allocators=MatchedBeams(), seeds=1, slots=1, jobs=2)
    rates = np.log2(1 + ROOM.build(allocator=MatchedBeams()).run(1).data["sinr"].values)
    expected = [(rates**exponent).sum() for exponent in (1, 2, 3, 4)]
    values = [
        study.result({"objective": label}).data["objective_value"].item()
        for label in study.labels["objective"]
    ]
    assert values == pytest.approx(expected)
    assert study.labels["objective"][:2] == ["Power(exponent=1)", "Power(exponent=2)"]


def test_an_objective_with_no_value_on_the_true_channel_gets_a_warning():
    simulation = ROOM.build(
        allocator=MatchedBeams(split=[0, 0.3]), objective=lambda m: jax.numpy.log(m.rate).sum()
    )
    with pytest.warns(ns.ModelWarning, match="no finite value on the true channel in block 0"):
        assert simulation.run(2).summary()["objective_value"] is None


def test_a_sweep_notices_a_changed_function(tmp_path):
    def sweep(bonus):
        def objective(m):
            return m.rate.sum() + bonus

        return ns.sweep(
            ROOM, objective=objective, allocators=MatchedBeams(), seeds=1, slots=1, jobs=1, out=tmp_path
        )

    assert sweep(0.0).data["state"].item() == sweep(0.0).data["state"].item() == "done"
    with pytest.raises(ns.InputError, match="the code of your models"):
        sweep(1.0)
