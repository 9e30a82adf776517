"""The rate-energy region, the idealisations of `check`, and how a sensor network is shown."""

import numpy as np
import pytest
from support import ledger_error

import irs_netsim as ns
from irs_netsim.gym import SwiptEnv
from irs_netsim.studies.link_budget import link_budget

pytestmark = pytest.mark.slow

GAIN = (299_792_458 / 915e6 / (4 * np.pi)) ** 2
LINK = ns.Scenario.from_toml("""
format = 1
network.channel.direct = { rician_factor = "300 dB" }
base_station = { position = [0, 0], antennas = 1 }
users.one = { position = [0, 1], harvester = "linear", decoder_noise = "-30 dBm", uplink = "none" }
""")


def test_the_region_of_one_link_has_the_closed_forms(tmp_path):
    region = ns.rate_energy_region(LINK, points=4, seeds=2)
    share = region.data["share"].values
    assert region.data["harvest"].values[:, 0] == pytest.approx(share * 0.5 * GAIN, rel=1e-3)
    splitting = np.log2(1 + (1 - share) * GAIN / ((1 - share) * 1e-10 + 1e-6))
    switching = (1 - share) * splitting[0]
    assert region.data["rate"].values[..., 1] == pytest.approx(
        1e6 * np.array([splitting, switching]), rel=0.01
    )
    assert "time_switching less power_splitting" in region.table()
    region.save_figure(tmp_path / "region.png")
    region.save_figure(tmp_path / "region.csv")
    assert len((tmp_path / "region.csv").read_text(encoding="utf-8-sig").splitlines()) == 9


@pytest.mark.parametrize(
    ("scenario", "keywords", "words"),
    [
        (LINK, {"frames": "time_splitting"}, "time_switching"),
        (LINK, {"frames": ["time_switching"] * 2}, "each once"),
        (LINK, {"points": 1}, "points"),
        (LINK, {"frames": "harvest_then_transmit"}, "an uplink"),
        (ns.Scenario.load("two_cells"), {}, "one cell"),
        ("sensor_room", {}, "expected a Scenario"),
    ],
)
def test_a_region_that_cannot_be_drawn_is_refused(scenario, keywords, words):
    with pytest.raises(ns.InputError, match=words):
        ns.rate_energy_region(scenario, **keywords)


SENSORS = "users.sensors"
SUPPLY = {"store": {"capacity": "1 J", "initial_energy": "1 J"}}


@pytest.mark.parametrize(
    ("key", "before", "remedy"),
    [
        ("base_station.max_eirp", {}, {"base_station.max_power": "26 dBm"}),
        ("knowledge.pilot_power", {}, {"knowledge": {"pilot_power": "1 uW", "pilot_time": "2 us"}}),
        ("users.NAME.energy_per_bit", {}, {f"{SENSORS}.energy_per_bit": "1 pJ/bit"}),
        ("users.NAME.cancels_energy_signal", {}, {f"{SENSORS}.harvest_only": True}),
        ("network.channel.direct.path_loss", {}, {"network.channel.direct": {"path_loss": "indoor_nlos"}}),
        ("irs.element", {"irs.element": "ideal"}, {"irs.element": "varactor"}),
        ("irs.supply", {}, {"irs.supply": SUPPLY}),
        (
            "users.NAME.harvester.threshold",
            {f"{SENSORS}.harvester": "linear", "base_station.max_power": "10 dBm"},
            {f"{SENSORS}.harvester.linear.threshold": "1 uW"},
        ),
        (
            "base_station.self_interference",
            {f"{SENSORS}.uplink": "backscatter", f"{SENSORS}.reports": {}},
            {"base_station.self_interference": "-110 dB"},
        ),
    ],
)
def test_an_idealisation_is_named_until_it_is_removed(key, before, remedy):
    room = ns.Scenario.load("sensor_room").replace({"irs.shape": [8, 6]} | before)
    assert key in [one.key for one in link_budget(room).idealisations]
    assert key not in [one.key for one in link_budget(room.replace(remedy)).idealisations]


def test_users_with_their_own_supply_rest_on_no_idealisation():
    keys = [
        one.key for one in link_budget(ns.Scenario.load("two_rooms").replace({"irs": None})).idealisations
    ]
    assert keys == []


def test_in_the_battery_free_room_nothing_is_free_and_all_is_shown(tmp_path):
    result = ns.Scenario.load("battery_free_room").build().run(60)
    data, summary = result.data, result.summary()
    assert data["eirp"].max() <= 10**0.6 * (1 + 1e-6)
    assert ledger_error(result) < 1e-9
    report, pilots = 400e-6 + 20e-3 * 256 / 50e3, 132 * 20e-6 * 20e-3
    expected = 60 * 1e-6 + 6 * pilots + report * data["reports_sent"].sum("slot")
    assert data["consumed_energy"].sum("slot").values == pytest.approx(expected.values)
    assert summary["report_interval"] < summary["worst_report_interval"] < 60
    labels = [axis.get_ylabel() for axis in result.plot()]
    assert any("Age of" in label for label in labels)
    assert not any("Throughput" in label for label in labels)
    ns.write_report(result, tmp_path / "run.html")
    assert "Report interval" in (tmp_path / "run.html").read_text(encoding="utf-8")


def test_an_agent_sees_the_age_and_cannot_set_two_phases_with_one_action():
    reporting = {f"{SENSORS}.uplink": ns.Radio(power="1 uW"), f"{SENSORS}.reports": {"interval": "1 s"}}
    env = SwiptEnv("sensor_room", reporting, mode="demands")
    env.reset(seed=0)
    observation, _, _, _, info = env.step(np.zeros(4))
    assert observation in env.observation_space
    ages = env.simulation.result().data["age_of_information"].values
    assert 10 ** observation["log_age"] == pytest.approx(ages[-1], rel=1e-5)
    assert info["age_of_information"] == pytest.approx(ages.mean(axis=0))
    with pytest.raises(ns.InputError, match=r"mode surface .* time_switching"):
        SwiptEnv("sensor_room", {"frame": "time_switching"}, mode="surface")
