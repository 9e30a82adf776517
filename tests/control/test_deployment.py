"""Several surfaces and cells."""

import itertools

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import MatchedBeams, gaussian, seen_channels, small_network

import irs_netsim as ns
from irs_netsim.control.association import assign
from irs_netsim.control.reuse import colour


def room(name, shift, antennas=4, **station):
    """A base station, a surface and two users."""
    users = [
        ns.User(
            name=f"{name}_{index}",
            position=(shift + 4.5 + index, 1.8, 1),
            min_harvest="2 uW",
            load="1 uW",
            store={"initial_energy": "1 uJ"},
        )
        for index in range(2)
    ]
    surface = ns.IRS(
        name=f"{name}_irs", position=(shift + 5, 3, 1.5), shape=(8, 6), facing="-y", controller=name
    )
    return (
        [ns.BaseStation(name=name, position=(shift, 0, 2), antennas=antennas, max_power=4, **station)],
        [surface],
        users,
    )


def joined(*rooms, **settings):
    return ns.Network(*(itertools.chain(*parts) for parts in zip(*rooms, strict=True)), **settings)


@pytest.mark.parametrize(
    ("allocator", "channel", "tolerance"), [("fast", {"max_link_length": 100}, 0), (None, {}, 1e-7)]
)
def test_two_cells_far_apart_equal_two_single_cells(allocator, channel, tolerance):
    def run(*rooms):
        return ns.Simulation(joined(*rooms, channel=channel), allocator or MatchedBeams()).run(40).data

    both = run(room("west", 0), room("east", 1e5, antennas=3))
    for alone in (run(room("west", 0)), run(room("east", 1e5, antennas=3))):
        part = both.sel(user=alone["user"], cell=alone["cell"])
        for name in (
            "sinr",
            "rf_power",
            "stored_energy",
            "throughput",
            "transmit_power",
            "feasible_efficiency",
        ):
            assert_allclose(part[name], alone[name], rtol=tolerance)


def test_two_halves_of_a_surface_equal_the_whole_given_the_same_channels(tmp_path):
    whole = ns.Simulation(small_network(element="varactor"), record=["channels", "controls"]).run(30)
    whole.save(tmp_path / "whole.npz")
    base = small_network(element="varactor")
    halves = [
        base.surfaces[0].model_copy(update={"shape": (6, 6), "name": name}) for name in ("left", "right")
    ]
    network = ns.Network(base.base_stations, halves, base.users, trace={"file": tmp_path / "whole.npz"})
    data = ns.Simulation(network, record="controls").run(30).data
    assert np.array_equal(data["reflection"], whole.data["reflection"])
    for name in ("sinr", "rf_power", "stored_energy"):
        assert_allclose(data[name], whole.data[name], rtol=1e-9)


def test_two_halves_stand_where_the_whole_does():
    def hops(*surfaces):
        steady = {hop: {"rician_factor": "250 dB"} for hop in ("bs_irs", "irs_user")}
        network = ns.Network(
            [ns.BaseStation(position=(0, 0))], surfaces, [ns.User(position=(4, 1))], channel=steady
        )
        return seen_channels(network, 1)

    shared = {"facing": "-y", "spacing": 0.1, "element_gain": "aperture"}
    whole = hops(ns.IRS(position=(5, 3), shape=(8, 3), **shared))
    halves = hops(*(ns.IRS(position=(x, 3), shape=(4, 3), **shared) for x in (4.8, 5.2)))
    for hop in ("bs_irs", "irs_user"):
        assert_allclose(halves[hop], whole[hop], rtol=1e-9)


class Scatter(ns.ResourceAllocator):
    """Random beams, energy signal, phases and splits."""

    def __init__(self):
        self.problems = []

    def allocate(self, problem):
        self.problems.append(problem)
        rng, (users, antennas) = problem.rng, problem.channels.direct.shape
        energy = 0.2 * gaussian(rng, antennas, 2)
        reflection = np.exp(2j * np.pi * rng.random(problem.channels.elements))
        return ns.Allocation(
            0.3 * gaussian(rng, users, antennas), reflection, rng.random(users), energy @ energy.conj().T
        )


@pytest.mark.parametrize("east_channel", [0, 1])
def test_sinr_and_rf_power_match_a_direct_sum_over_all_transmitters(east_channel):
    network = joined(
        room("west", 0, radio_channel=0), room("east", 7, antennas=3, radio_channel=east_channel)
    )
    for user in network.users:
        user.cell = user.name[:4]
    data = ns.Simulation(network, Scatter(), record=["beams", "controls", "channels"]).run(20).data
    data = data.isel(block=1, slot=14)
    antennas, elements, band = [slice(0, 4), slice(4, 7)], [range(48), range(48, 96)], [0, east_channel]
    for user in range(4):
        own, split = user // 2, data["split"][user].item()
        signal, unwanted, total = 0.0, 1e-10, 0.0
        for cell, span in enumerate(antennas):
            row = data["direct"].values[user, span].copy()
            for element in (
                number for owner in range(2) if band[owner] == band[cell] for number in elements[owner]
            ):
                path = data["irs_user"].values[user, element] * data["reflection"].values[element]
                row += path * data["bs_irs"].values[element, span]
            powers = np.abs(data["beams"].values[:, span] @ row) ** 2
            energy = (row @ data["energy_covariance"].values[span, span] @ row.conj()).real
            total += powers.sum() + energy
            if cell == own:
                signal, unwanted = powers[user], unwanted + powers.sum() - powers[user]
            elif band[cell] == band[own]:
                unwanted += powers.sum() + energy
        assert_allclose(data["sinr"][user], split * signal / (split * unwanted + 1e-8))
        assert_allclose(data["rf_power"][user], (1 - split) * total)


@pytest.mark.parametrize("counted", [False, True])
def test_allocators_see_the_last_blocks_interference_and_count_foreign_rf_only_if_asked(counted):
    allocator, knowledge = Scatter(), {"count_foreign_rf": counted}
    simulation = ns.Simulation(joined(room("west", 0), room("east", 10)), allocator, knowledge=knowledge)
    data = simulation.run(10).data.isel(slot=-1)
    assert not allocator.problems, "each cell has its own copy"
    for problem in simulation.begin_block():
        users = data.sel(user=list(problem.user_names))
        assert_allclose(problem.interference, users["interference"])
        assert (problem.interference > 0).all()
        needed = ns.SigmoidHarvester().inverse(2e-6)
        assert_allclose(problem.min_rf_power, np.maximum(needed - counted * users["foreign_rf_power"], 0))


@pytest.mark.parametrize("seed", range(25))
def test_association_matches_brute_force(seed):
    rng, stations = np.random.default_rng(seed), ["a", "b", "c"]
    strengths = {
        f"user {index}": {name: 10 ** rng.uniform(-9, -3) for name in stations if rng.random() < 0.8}
        for index in range(6)
    }
    limits = dict(
        zip(stations, [int(rng.integers(3)), int(rng.integers(4)), [None, 1, 2][seed % 3]], strict=True)
    )

    def merit(choice):
        served = [np.log10(strengths[user][name]) for user, name in choice.items() if name]
        return len(served), sum(served)

    def allowed(choice):
        return all(
            limit is None or list(choice.values()).count(name) <= limit for name, limit in limits.items()
        )

    options = itertools.product(*([None, *offers] for offers in strengths.values()))
    choices = [dict(zip(strengths, option, strict=True)) for option in options]
    found = assign(strengths, limits)
    assert allowed(found)
    assert merit(found) == pytest.approx(max(map(merit, filter(allowed, choices))), abs=0.003)


def corridor(hysteresis):
    route = ns.Waypoints(times=[0, 8, 16], points=[(1.05, 0), (9.05, 0), (1.05, 0)])
    store = {"capacity": "6 uJ", "initial_energy": "2 uJ", "leakage": "0.1 uW"}
    walker = ns.User(motion=route, load="2 uW", min_harvest="2.5 uW", store=store)
    stations = [ns.BaseStation(position=(x, 0), antennas=2) for x in (0, 10)]
    return ns.Simulation(
        ns.Network(stations, users=[walker]),
        association={"hysteresis": hysteresis},
        slot_duration=0.05,
        slots_per_block=2,
    )


@pytest.mark.parametrize("decibels", [0, 6])
def test_handover_waits_for_the_hysteresis_and_the_ledger_closes_across_it(decibels):
    result = corridor(f"{decibels} dB").run(320)
    data, ratio = result.data.isel(user=0), 10 ** (decibels / 36)
    beyond = 10 * ratio / (1 + ratio)  # where (x / (10 - x))^3.6 is the hysteresis
    times = np.flatnonzero(data["handovers"]) * 0.1
    assert_allclose(times, [beyond - 1.05 + 0.05, 17.05 - (10 - beyond) + 0.05], atol=0.051)
    assert result.summary()["users"]["user_0"]["handovers"] == 2
    flows = (
        data["harvested_energy"] - data["consumed_energy"] - data["leaked_energy"] - data["spilled_energy"]
    )
    assert_allclose(data["stored_energy"], 2e-6 + flows.cumsum(), rtol=0, atol=1e-18)
    assert data["transmit_power"].any("block").all()
    assert not data["transmit_power"].values[range(160), 1 - data["serving_cell"].astype(int)].any(), (
        "an empty cell is silent"
    )


def test_load_limits_move_the_user_that_loses_least_and_leave_out_the_weakest():
    stations = [ns.BaseStation(position=(x, 0), max_users=limit) for x, limit in [(0, 2), (10, 1)]]
    users = [ns.User(position=(x, 0), min_harvest="1 nW") for x in (1, 2, 4, -30)]
    with pytest.warns(ns.ModelWarning, match="no cell serves user_3: those in reach are at their max_users"):
        data = ns.Simulation(ns.Network(stations, users=users), MatchedBeams()).run(1).data
    assert_allclose(data["serving_cell"][0], [0, 0, 1, np.nan])
    assert (data["harvest_outage"][0, 3], data["sinr_outage"][0, 3], data["least_efficiency"][0, 0]) == (
        1,
        1,
        0,
    )


def test_surfaces_go_to_the_strongest_base_station_with_room_and_draw_their_users_along():
    def cells(limit):
        stations = [ns.BaseStation(position=(0, 0), max_surfaces=limit), ns.BaseStation(position=(10, 0))]
        surfaces = [
            ns.IRS(position=(x, 2), facing="-y", shape=shape) for x, shape in [(1, (1, 1)), (4, (32, 32))]
        ]
        network = ns.Network(stations, surfaces, [ns.User(position=at) for at in [(5.5, 1), (0, -0.5)]])
        data = ns.Simulation(network, MatchedBeams()).run(1).data
        return data["surface_cell"].values.tolist(), data["serving_cell"][0, 0]

    assert cells(None) == ([0, 0], 0)
    assert cells(1) == ([0, 1], 1)


def test_neighbours_get_different_radio_channels():
    stations = [ns.BaseStation(position=(10 * index, 0)) for index in range(6)]
    users = [ns.User(position=(10 * index, 3)) for index in range(6)]
    simulation = ns.Simulation(
        ns.Network(stations, users=users), MatchedBeams(), association={"radio_channels": 3}
    )
    channels = simulation.run(1).data["radio_channel"].values
    assert all(len(set(channels[first : first + 3])) == 3 for first in range(4))


@pytest.mark.parametrize("seed", range(10))
def test_colouring_comes_near_the_least_interference(seed):
    places, graph = np.random.default_rng(seed).random((7, 2)), nx.complete_graph(7)
    for one, other, edge in graph.edges(data=True):
        edge["weight"] = np.linalg.norm(places[one] - places[other]) ** -3.6

    def left(colours):
        return sum(
            weight for one, other, weight in graph.edges(data="weight") if colours[one] == colours[other]
        )

    found = colour(graph, 3)
    assert set(found.values()) <= {0, 1, 2}
    assert left(found) <= 1.6 * min(map(left, itertools.product(range(3), repeat=7)))


def test_links_come_into_reach_as_a_user_walks():
    walker = ns.User(position=(4.95, 0), motion=ns.StraightLine(velocity=(1, 0)))
    stations = [ns.BaseStation(position=(x, 0)) for x in (0, 11)]
    channel = {"max_link_length": 5.2, "each_slot": True, "time_correlation": "jakes"}
    data = ns.Simulation(ns.Network(stations, users=[walker], channel=channel), MatchedBeams()).run(120).data
    assert_allclose(data["serving_cell"][:, 0], [0] * 3 + [np.nan] * 6 + [1] * 3)
    assert np.flatnonzero(data["rf_power"][:, 0] == 0).tolist() == list(range(26, 90))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"surfaces.west_panel.facing": [-1, 0.45]}, "west_panel faces away from all the users of west"),
        ({"surfaces.east_panel.facing": "+y"}, "east_panel reflects nothing of east"),
        ({"users.sensors_1.position": [900, 0]}, "no cell can reach sensors_1: even with the whole budget"),
        (
            {"users.sensors_2.position": [40, 0], "network.channel.max_link_length": 12},
            "reach sensors_2: every",
        ),
    ],
)
def test_a_useless_surface_or_an_unreachable_user_is_named(changes, message):
    scenario = ns.Scenario.load("two_cells").replace(
        {"users.trolley": None, "users.sensors_0.position": [4.4, 2]} | changes
    )
    with pytest.warns(ns.ModelWarning, match=message):
        scenario.build()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"surfaces.west.position": [1, 1]}, "the name 'west' is used twice"),
        ({"surfaces.west_panel.controller": "wets"}, "west_panel.controller.*did you mean 'west'"),
        ({"users.trolley.cell": "north"}, "users.trolley.cell.*no base station has this name"),
        ({"events.go": {"time": 1, "target": "troly", "set": {"present": False}}}, "did you mean 'trolley'"),
        ({"events.go": {"time": 1, "target": "trolley", "set": {"cell": "x"}}}, "events.go.set.cell"),
        ({"walls.north.end": [8, 4]}, "walls.north.end.*another place"),
        ({"base_stations.west.radio_channel": 1}, "missing at east"),
        (
            {"base_stations.west.max_surfaces": 0, "base_stations.east.max_surfaces": 1},
            "can control west_panel",
        ),
    ],
)
def test_impossible_deployments_name_the_entity(changes, message):
    with pytest.raises(ns.InputError, match=message):
        ns.Scenario.load("two_cells").replace(changes).build()


def test_groups_stand_on_a_grid_or_anywhere_in_a_rectangle():
    groups = {
        "tiled": {"grid": {"centre": [2, 5, 1], "size": [4, "300 cm"], "shape": [2, 3]}},
        "strewn": {"count": 400, "area": {"centre": [5, 5], "size": [6, 2]}},
    }
    scenario = ns.Scenario.from_toml(ns.Scenario.load("paper").replace({"users": groups}).to_toml())
    places = np.array([user.position for user in scenario.build().network.users])
    assert_allclose(places[:6], [(x, y, 1) for x in (1, 3) for y in (4, 5, 6)])
    assert (np.abs(places[6:] - (5, 5, 0)) <= (3, 1, 0)).all()
    assert_allclose(places[6:, :2].std(axis=0), np.array([6, 2]) / 12**0.5, rtol=0.08)
