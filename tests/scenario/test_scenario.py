import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import MatchedBeams, at, without_timings

import irs_netsim as ns
from irs_netsim.scenario import library
from irs_netsim.studies.link_budget import link_budget, needed_power

ROOM = ns.Scenario.load("sensor_room")
SMALL = """\
format = 1
description = "café"
[base_station]
position = [0, 0]
[users.a]
position = [[3, 1], [4, 0]]
min_harvest = "1 µW"
"""


def mistakes_of(text):
    with pytest.raises(ns.InputError) as caught:
        ns.Scenario.from_toml(text, "mine.toml")
    assert str(caught.value).startswith("mine.toml")
    return {mistake.key: str(mistake) for mistake in caught.value.mistakes}


def test_sensor_room_tells_its_story():
    data = ROOM.build().run().data.swap_dims(slot="time")
    assert data["time"][-1] == pytest.approx(60)
    assert (data["stored_energy"].sel(time=15, method="nearest") > 11e-6).all()
    assert data["powered"].sel(time=slice(0, 20)).all()
    assert (data["powered"].sel(time=slice(20, 28)).min("time") == 0).all()
    assert data["powered"].sel(time=slice(31, 60)).all()
    assert_allclose(data["stored_energy"][-1], 12e-6)
    assert data["feasible"][:150].mean() > 0.98
    assert data["feasible"][150:200].mean() < 0.15


@pytest.mark.parametrize(("name", "rf_power"), [("paper", 1e-7), ("paper_near_bs", 1e-5)])
def test_the_paper_scenarios_are_feasible_at_their_stated_rf_demand(name, rf_power):
    data = ns.Scenario.load(name).build().run(200).data
    assert data["feasible"].all()
    assert_allclose(data["rf_power"], rf_power, rtol=1e-5)


def test_a_file_is_another_way_to_call_the_constructors():
    users = [
        ns.User(name=f"a_{n}", position=place, min_harvest=1e-6) for n, place in enumerate([(3, 1), (4, 0)])
    ]
    by_hand = ns.Simulation(ns.Network([ns.BaseStation(position=(0, 0))], users=users), seed=4).run(20)
    from_file = ns.Scenario.from_toml(SMALL).build(seed=4).run(20)
    assert without_timings(by_hand).equals(without_timings(from_file))


@pytest.mark.parametrize(
    "name", [name for name in library.bundled() if name != "ju_zhang"]
)  # it has no surface
@pytest.mark.slow
def test_a_result_repeats_from_its_own_file(name, tmp_path):
    built = ns.Scenario.load(name).build()
    station, surface = built.network.base_stations[0].name, built.network.surfaces[0].name
    single, slot = len(built.network.base_stations) == 1, built.settings.slot_duration
    changes = {
        ("base_station" if single else f"base_stations.{station}") + ".max_power": np.float64(np.pi),
        ("irs" if single else f"surfaces.{surface}") + ".shape": (4, 3),
        "links.wall": {"between": [surface, station], "extra_loss": 1.7},
        "events.dim": {"time": slot, "target": station, "set": {"max_power": 0.77}},
        "events.open": {"time": 1.5 * slot, "target": "wall", "set": {"extra_loss": "0 dB"}},
    }
    scenario, slots = ns.Scenario.load(name).replace(changes), 3 * built.settings.slots_per_block
    allocator = ns.make_allocator("fast", warm_start=False)
    scenario.build(seed=7, allocator=allocator).run(slots).save(tmp_path / "run.nc")
    stored = ns.Result.load(tmp_path / "run.nc")
    assert stored.repeatable
    again = ns.Scenario.from_toml(stored.scenario, name).build().run(slots)
    assert without_timings(again).identical(without_timings(stored))


def test_custom_code_makes_a_run_not_repeatable():
    assert not ROOM.build(allocator=MatchedBeams()).run(1).repeatable
    with_process, changed = ROOM.build(), ROOM.build()
    at(with_process, 50, lambda: None)
    changed.network.users[0].load = 0
    assert not with_process.run(1).repeatable
    assert not changed.run(1).repeatable


def test_replace_leaves_the_original_alone_and_none_removes():
    network = ROOM.replace({"base_station.max_power": "33 dBm", "irs": None, "events": None}).build().network
    assert network.base_stations[0].max_power == pytest.approx(1.995, abs=1e-3)
    assert not network.surfaces
    assert ROOM.build().network.base_stations[0].max_power == pytest.approx(3.981, abs=1e-3)


def test_assignments_reach_any_key():
    assignments = [
        "irs.element.varactor.resistance=1 ohm",
        "irs.shape=[2, 3]",
        "users.sensors.load = 1,5 uW",
        "users.sensors_2.store.leakage=0 W",
        'users.sensors_3.area={centre = [1, 1], radius = "0 m"}',
        "allocator.fast.warm_start=false",
        "network.channel.direct.extra_loss=3dB",
    ]
    simulation = ns.Scenario.load("sensor_room", assignments).build()
    network = simulation.network
    assert (network.surfaces[0].element.resistance, network.surfaces[0].elements) == (1, 6)
    assert {user.load for user in network.users} == {1.5e-6}
    assert [(user.store.leakage, user.store.capacity) for user in network.users[1:3]] == [
        (1e-7, 12e-6),
        (0, 12e-6),
    ]
    assert network.users[3].position == (1, 1, 0)
    assert not simulation.allocator.options.warm_start
    assert network.settings.channel.direct.exponent == 3.6


def test_switching_a_name_leaves_the_other_options_valid_and_unused():
    lossy = ROOM.replace({"irs.element.varactor.resistance": 4, "irs.element.name": "ideal"})
    assert lossy.build().network.surfaces[0].states is None
    with pytest.raises(ns.InputError, match=r"irs\.element\.varactor\.resistance"):
        lossy.replace({"irs.element.varactor.resistance": -1})


def test_an_event_can_aim_at_a_group():
    event = {"time": "15 ms", "target": "sensors", "set": {"load": "1 uW"}}
    data = ROOM.replace({"events.lighter": event}).build(allocator=MatchedBeams()).run(3).data
    assert (data["consumed_energy"][1] > 2e-8).all()
    assert_allclose(data["consumed_energy"][2], 1e-8)


def test_every_mistake_is_reported_at_once_with_key_value_and_expectation():
    found = mistakes_of("""
        format = 1
        seed = 3
        [simulation]
        slots_per_block = 2.5
        [network.channel.direct]
        exponent = nan
        [allocator]
        name = "fats"
        [base_station]
        position = [0, 0]
        max_power = 30
        antenas = 4
        [irs]
        position = [1]
        element.varactor.resistance = "2 ohm"
        [users.a]
        position = [1, 2]
        min_sinr = 10
        min_harvest = "1 W"
        store = { capacity = "1 uJ", initial_energy = "2 uJ" }
        [users.b]
        position = [[1, 2], [2, 3], [3, 4]]
        load = ["1 uW", "2 uW"]
        [users.c]
        position = [1, 2]
        [links.wall]
        between = ["base_station_0", "c_1"]
        [events.one]
        time = "1 s"
        target = "surface"
        set = { enabled = false }
        [events.two]
        time = "1 s"
        target = "c"
        set = { laod = "1 uW", min_sinr = 3 }
    """)
    expected = {
        "seed": "simulation.seed",
        "simulation.slots_per_block": "= 2.5: expected a whole number",
        "network.channel.direct.exponent": "finite",
        "allocator.name": "did you mean 'fast'",
        "base_station.max_power": '= 30: a power needs its unit: write "30 dBm"',
        "base_station.antenas": "did you mean 'antennas'",
        "irs.position": "= [1]: expected [x, y]",
        "irs.element.name": 'name = "varactor"',
        "users.a.min_sinr": '"10 dB" or "10 linear"',
        "users.a.min_harvest": "saturation",
        "users.a.store.initial_energy": "at most the capacity",
        "users.b.load": "each of 3 members",
        "links.wall.between": "did you mean 'c_0'",
        "events.one.target": '= "surface"',
        "events.two.set.laod": "did you mean 'load'",
        "events.two.set.min_sinr": "needs its unit",
    }
    assert found.keys() == expected.keys()
    assert all(expected[key] in text for key, text in found.items()), found


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("", {"format", "base_station", "users"}),
        (SMALL + "[users.a_2]\nload = '1 uW'", {"users.a_2"}),
        (SMALL + "[[surfaces]]\nposition = [1, 1]", {"surfaces"}),
        (SMALL + "[base_stations.b]\nposition = [1, 1]", {"base_station"}),
        (SMALL + "[surfaces.a_0]\nposition = [1, 1]", {"users.a"}),
        (SMALL + "load = '1 W'", {"users.a.load"}),
        (SMALL + "count = true", {"users.a.count"}),
        (SMALL + "area = { centre = [0, 0], radius = 1 }", {"users.a"}),
    ],
)
def test_mistakes_of_structure(text, keys):
    assert mistakes_of(text).keys() == keys


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2", "newer than 1"),
        ("format = 1\nmax_power = 30 dBm", r"(?s)line 2.*max_power = 30 dBm.*in quotes"),
        ("x = \N{LEFT DOUBLE QUOTATION MARK}a\N{RIGHT DOUBLE QUOTATION MARK}\n", "straight quotes"),
        ("x = " + "[" * 5000, "nested too deeply|not valid TOML"),
    ],
)
def test_files_that_cannot_be_read_as_a_scenario(text, message):
    with pytest.raises(ns.InputError, match=message):
        ns.Scenario.from_toml(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    (tmp_path / "small.toml").write_bytes(SMALL.replace("\n", newline).encode(encoding))
    assert ns.Scenario.load(tmp_path / "small.toml").to_toml() == ns.Scenario.from_toml(SMALL).to_toml()


def test_a_local_file_hidden_by_a_bundled_name_gets_a_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ns.Scenario.from_toml(SMALL).save("paper.toml")
    with pytest.warns(ns.ModelWarning, match=r"write paper\.toml"):
        ns.Scenario.load("paper")
    assert ns.Scenario.load("paper.toml").description == "café"


def test_the_needed_power_meets_both_targets_exactly():
    user = ns.User(position=(0, 0), min_harvest="1 uW", min_sinr="30 dB", antenna_noise="-55 dBm")
    received = needed_power(user)
    split = 1 - user.harvester.inverse(1e-6) / received
    assert split * received / (split * user.antenna_noise + user.decoder_noise) == pytest.approx(1000)


@pytest.mark.parametrize("element", ["ideal", "varactor"])
def test_the_link_budget_agrees_with_the_allocator_serving_one_user(element):
    alone = {"position": [5.5, 1.8, 1], "min_harvest": "3.7 uW", "harvest_only": True}
    scenario = ROOM.replace({"users.sensors": alone, "irs.element": element, "simulation.slots_per_block": 1})
    (budget,), data = link_budget(scenario).users, scenario.build().run(40).data
    gain = data["rf_power"].values / data["transmit_power"].values
    assert budget.received == pytest.approx(10**0.6 * np.median(gain), rel=0.02)


def test_the_sustainable_load_is_the_largest_demand_that_can_be_met():
    steady = {"rician_factor": "200 dB"}
    room = ROOM.replace({f"network.channel.{kind}": steady for kind in ("direct", "bs_irs", "irs_user")})
    room = room.replace({"users.sensors_1.harvester": "linear", "irs.element": "ideal"})
    (load,) = {user.sustainable_load for user in link_budget(room).users}
    for share, feasible in [(0.95, 1), (1.05, 0)]:
        asking = room.replace({"users.sensors.min_harvest": share * (load + 0.1e-6)})
        assert asking.build().run(1).summary()["feasible_share"] == feasible


def test_the_link_budget_warns_of_hopeless_users_and_low_demands():
    changes = {"users.sensors_0.position": [60, -40], "users.sensors_3.min_harvest": "3 uW"}
    first, second = link_budget(ROOM.replace(changes | {"users.sensors_0.harvest_only": True})).warnings
    assert first.startswith("sensors_0 can never be served")
    assert second.startswith("sensors_3 demands 3 uW, less than its load and leakage of 3.2 uW")
    # As a decoder, it takes nearly the whole budget for its SINR target.
    assert "sensors_1 has a load of 2.8 uW, and beside" in link_budget(ROOM.replace(changes)).warnings[1]


def test_the_link_budget_warns_of_scenarios_that_cannot_do_what_was_meant():
    changes = {"irs.facing": "+y", "events.surface_on.time": 2800, "users.sensors_1.store.initial_energy": 0}
    warnings = "\n".join(link_budget(ROOM.replace(changes)).warnings)
    assert "irs_0 reflects nothing" in warnings
    assert "the event at 2800 s never happens" in warnings
    assert (
        "sensors_1 starts browned out, since it cannot pay for one slot, and restarts after about 2.78 s"
        in warnings
    )


def test_a_bare_name_or_an_event_keeps_the_settings_that_it_does_not_mention():
    def event(time, setting):
        return f'events.at_{time}={{time={time}, target="receivers", set={{harvester.sigmoid.{setting}}}}}'

    changes = [
        "users.receivers.harvester=sigmoid",
        event(0, 'saturation="10 mW"'),
        event(1, "steepness=5000"),
    ]
    scenario = ns.Scenario.from_toml(ns.Scenario.load("paper", changes).to_toml())
    simulation = scenario.build(allocator=MatchedBeams())
    simulation.run(101)
    expected = ns.SigmoidHarvester(steepness=5000, midpoint=3e-3, saturation=0.01, threshold=0)
    assert simulation.network.users[0].harvester == expected


def test_members_links_and_events_take_what_users_would_write():
    changes = {
        "users.sensors_2.store": {"capacitance": "10 uF", "max_voltage": 3.3, "restart_voltage": 2},
        "links.wall.between": ["base_station", "irs"],
        "events.loads": {"time": 0, "target": "sensors", "set": {"load": [0, 1e-6, 2e-6, 3e-6]}},
    }
    simulation = ns.Scenario.from_toml(ROOM.replace(changes).to_toml()).build(allocator=MatchedBeams())
    simulation.run(1)
    assert isinstance(simulation.network.users[2].store, ns.Capacitor)
    assert simulation.network["wall"] is simulation.network.link("base_station_0", "irs_0")
    assert [user.load for user in simulation.network.users] == [0, 1e-6, 2e-6, 3e-6]


def test_one_mistake_neither_hides_nor_invents_others():
    changes = [
        "no_value",
        "network.carrier=2.4",
        "irs.controller=nobody",
        "users.sensors.count=3",
        "users.sensors.min_sinr=10",
        "users.sensors.store.capacitance=47 uF",
        'links.fine.between=["irs", "sensors_0"]',
        'events.e={time="soon", target="sensors_1", set={laod=0}}',
    ]
    with pytest.raises(ns.InputError) as caught:
        ns.Scenario.load("sensor_room", changes)
    found = {mistake.key: mistake.problem for mistake in caught.value.mistakes}
    users = {f"users.sensors.{key}" for key in ("position", "load", "min_sinr", "store")}
    assert found.keys() == users | {
        "",
        "network.carrier",
        "irs.controller",
        "events.e.time",
        "events.e.set.laod",
    }
    assert found["network.carrier"] == "expected at least 100 kHz"
    assert "not both" in found["users.sensors.store"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"irs.shape": [1024, 1024], "base_station.antennas": 4096}, "4,299,177,984 channel entries"),
        (
            {"irs.shape": [1024, 1024], "base_station.antennas": 4096, "network.channel.max_link_length": 99},
            "limits",
        ),
        (
            {f"users.g{index}": {"count": 10_000, "position": [1, 1]} for index in range(500)},
            "limit of 10,000 users",
        ),
        ({"allocator": "replay"}, "allocator.replay.file: missing"),
    ],
)
def test_oversized_or_incomplete_scenarios_are_refused_before_they_are_built(changes, message):
    with pytest.raises(ns.InputError, match=message):
        ROOM.replace(changes).build()
