"""Every call that takes a member's name knows the same names."""

import pytest
from support import MatchedBeams, without_timings

import irs_netsim as ns

TEXT = """
format = 1
network.channel.irs_user.shadowing = "6 dB"
base_station = { position = [0, 0], antennas = 2 }
irs = { position = [4, 3], shape = [4, 4], element_gain = "aperture" }
users.user.position = [4, 1]
"""
SHORT, FULL = ("base_station", "irs", "user"), ("base_station_0", "irs_0", "user_0")
PLACES = [(2, 3), (5, 2)]


def bare(names=FULL, surfaces=1, **more):
    return ns.Network(
        [ns.BaseStation(position=(0, 0), antennas=2)],
        [
            ns.IRS(position=(4 + 3 * index, 3), shape=(4, 4), element_gain="aperture", controller=names[0])
            for index in range(surfaces)
        ],
        [ns.User(position=(4, 1), cell=names[0])],
        channel={"irs_user": {"shadowing": "6 dB"}},
        **more,
    )


@pytest.mark.parametrize("names", [SHORT, FULL])
def test_studies_of_a_network_and_of_a_scenario_take_both_names(names):
    station, surface, user = names
    plain = ns.Scenario.from_toml(TEXT)
    scenario = plain.replace({"irs.controller": station, "users.user.cell": station})
    ranking, floor = ns.rank_positions(plain, PLACES, move="irs_0"), ns.coverage_map(plain, resolution=2)
    for source in (scenario, bare(names)):
        assert ns.rank_positions(source, PLACES, move=surface).identical(ranking)
        assert ns.coverage_map(source, resolution=2, user=user).data.equals(floor.data)


def test_links_events_and_measures_take_both_names():
    def run(names):
        station, surface, user = names
        network = bare(names, links=[ns.Link(name="hop", between=(surface, user), extra_loss="3 dB")])
        assert network[f"{surface} to {user}"] is network.link(user, surface) is network["hop"]
        events = [
            ns.Event(time=0.05, target="hop", set={"extra_loss": "30 dB"}),
            ns.Event(time=0.1, target=surface, set={"enabled": False}),
            ns.Event(time=0.1, target=user, set={"cell": station}),
        ]
        limits = [ns.AtLeast(lambda m: m.rate[m.index(user)], 0.0)]
        result = ns.Simulation(network, MatchedBeams(), events=events, limits=limits).run(20)
        return without_timings(result).drop_dims("event")

    short = run(SHORT)
    assert short.equals(run(FULL))
    assert len(set(short["sinr"].values.ravel())) == 3


def test_a_surface_with_a_default_name_keeps_its_link_on_a_map():
    def received(**more):
        return ns.rank_positions(bare(surfaces=2, **more), PLACES, move="irs_0")["mean_gain"].values

    cut = ns.Link(between=("base_station_0", "irs_1"), extra_loss="100 dB")
    alone = ns.rank_positions(bare(), PLACES, move="irs_0")["mean_gain"].values
    assert received(links=[cut]) == pytest.approx(alone, abs=1e-3)
    assert received() != pytest.approx(alone, abs=1e-2)


def test_a_group_of_several_is_refused_with_a_member():
    network = bare(surfaces=2)
    for call in (lambda: network["irs"], lambda: ns.rank_positions(network, PLACES, move="irs")):
        with pytest.raises(ns.InputError, match="name one member, such as 'irs_0'"):
            call()
