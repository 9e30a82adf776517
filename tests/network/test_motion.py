"""Users that move, join and leave."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import MatchedBeams, at, small_network, without_timings

import irs_netsim as ns


def walk(blocks, events=(), **user):
    network = ns.Network([ns.BaseStation(position=(0, 0))], users=[ns.User(**user)], carrier="1 MHz")
    simulation = ns.Simulation(
        network, MatchedBeams(), events=events, slot_duration=1, slots_per_block=1, record="positions"
    )
    return simulation.run(blocks).data["position"].values[:, 0], network


def test_a_straight_line_and_a_copy_that_starts_again():
    places, network = walk(1100, position=(1, 2, 3), motion=ns.StraightLine(velocity=(0.5, "-3.6 km/h")))
    assert_allclose(places, np.array([1, 2, 3]) + np.outer(np.arange(1100), [0.5, -1, 0]))
    assert network.copy().users[0].position == (1, 2, 3)


@pytest.mark.parametrize(("repeat", "later"), [(False, [1, 1, 1]), (True, [3, 5, 3])])
def test_waypoints_are_reached_on_time(repeat, later):
    route = ns.Waypoints(times=[1, 3, 5], points=[(1, 0), (5, 0), (1, 0)], repeat=repeat)
    assert_allclose(walk(9, motion=route)[0][:, 0], [1, 1, 3, 5, 3, 1, *later])


def test_waypoints_come_from_a_table_in_any_order(tmp_path):
    (tmp_path / "route.csv").write_text("Time (ms);X [cm];Y [m]\n4000;300;1,5\n0;100;1,5\n")
    places, _ = walk(3, motion=ns.Waypoints(file=tmp_path / "route.csv"))
    assert_allclose(places, [[1, 1.5, 0], [1.5, 1.5, 0], [2, 1.5, 0]])
    (tmp_path / "twice.csv").write_text("time,x,y\n1,0,0\n1,2,2\n")
    with pytest.raises(ns.InputError, match="two rows for 1 s"):
        ns.Waypoints(file=tmp_path / "twice.csv")


def test_a_random_walk_keeps_to_its_area_speed_and_pause():
    motion = ns.RandomWaypoint(area={"centre": (30, 0, 1), "size": (20, 20)}, speed=2, pause=3)
    places, _ = walk(1000, motion=motion)
    steps = np.linalg.norm(np.diff(places, axis=0), axis=1)
    assert (np.abs(places - (30, 0, 1)) <= (10, 10, 0)).all()
    assert steps.max() == pytest.approx(2)
    walking = 0.52141 * 20 / 2  # the mean distance between two points of a square
    assert steps.mean() == pytest.approx(2 * walking / (walking + 3), rel=0.05)


def test_an_event_sets_a_user_off_from_where_it_stands():
    line = {"name": "line", "line": {"velocity": [1, 0]}}
    changes = [(2, {"motion": line}), (4, {"position": [9, 0]}), (6, {"motion": "still"})]
    events = [ns.Event(time=time, target="user_0", set=change) for time, change in changes]
    assert_allclose(walk(8, events, position=(1, 0))[0][:, 0], [1, 1, 1, 2, 9, 10, 11, 11])


@pytest.mark.parametrize(
    ("route", "message"),
    [
        ({"times": [0, 2, 1], "points": [(0, 0)] * 3}, "1 s follows 2 s"),
        ({"times": [0, 2], "points": [(0, 0)]}, "2 times for 1 points"),
        ({"times": [0, 2], "points": [(0, 0), (1, 1)], "repeat": True}, "come back"),
        ({}, "either times and points, or a file"),
    ],
)
def test_impossible_routes(route, message):
    with pytest.raises(ns.InputError, match=message):
        ns.Waypoints(**route)


def test_each_member_of_a_group_may_have_its_own_route():
    routes = {"times": [0, 1], "points": [[[1, 0], [2, 0]], [[3, 0], [3, 1]]]}
    walkers = {"motion": {"name": "waypoints", "waypoints": routes}}
    scenario = ns.Scenario.load("paper").replace({"users": {"walkers": walkers}})
    again = ns.Scenario.from_toml(scenario.to_toml()).build()
    again.run(51)
    assert_allclose([user.position for user in again.network.users], [(1.5, 0, 0), (3, 0.5, 0)])


def test_a_user_leaves_from_its_slot_and_joins_from_the_next_block():
    network, allocator = small_network(load=0), MatchedBeams()
    simulation = ns.Simulation(network, allocator)
    at(simulation, 13, lambda: setattr(network.users[0], "present", False))
    at(simulation, 34, lambda: setattr(network.users[0], "present", True))
    result = simulation.run(50)
    data = result.data.isel(user=0)
    assert np.flatnonzero(data["present"] == 0).tolist() == list(range(13, 40))
    assert (
        data[["stored_energy", "sinr", "powered", "throughput"]]
        .isel(slot=slice(13, 40))
        .isnull()
        .all()
        .to_dataarray()
        .all()
    )
    assert data["serving_cell"].isnull().values.tolist() == [False, False, True, True, False]
    assert [len(problem.user_names) for problem in allocator.problems] == [2, 2, 1, 1, 2]
    flows = data["harvested_energy"] - data["leaked_energy"] - data["spilled_energy"]
    assert data["stored_energy"][-1] == pytest.approx(0.5e-6 + flows.sum().item(), rel=1e-9, abs=0)
    assert result.summary()["users"]["user_0"]["uptime"] == 1
    previous = allocator.problems[2].previous.beams, allocator.problems[4].previous.beams
    assert np.array_equal(previous[0], allocator.allocate(allocator.problems[1]).beams[1:])
    assert not previous[1][0].any()
    assert previous[1][1].any()


def test_a_user_that_never_comes_changes_nothing():
    base = small_network()
    absent = ns.User(name="absent", position=(5, 1), present=False)
    crowded = ns.Network(base.base_stations, base.surfaces, [*base.users, absent], channel=base.channel)
    with_it, without = (ns.Simulation(one).run(20) for one in (crowded, base))
    xr.testing.assert_allclose(
        without_timings(with_it).drop_sel(user="absent"), without_timings(without), 1e-9, 0
    )
    assert with_it.summary()["users"]["absent"]["uptime"] is None
