import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import MatchedBeams, at, small_network, without_timings

import irs_netsim as ns


def test_the_graph_holds_every_entity_and_link():
    network = small_network()
    assert list(network.graph) == ["base_station_0", "irs_0", "user_0", "user_1"]
    assert network["user_1"] is network.users[1]
    kinds = sorted(kind for _, _, kind in network.graph.edges(data="kind"))
    assert kinds == ["bs_irs", "direct", "direct", "irs_user", "irs_user"]


def test_a_surface_faces_its_controller_or_else_the_nearest_base_station():
    stations = [ns.BaseStation(name="far", position=(0, 9)), ns.BaseStation(name="near", position=(2, 0))]
    network = ns.Network(stations, [ns.IRS(position=(0, 0)), ns.IRS(position=(0, 0), controller="far")])
    assert [surface.facing for surface in network.surfaces] == [(2, 0, 0), (0, 9, 0)]


def test_a_varactor_surface_holds_voltages_and_reflects_what_they_give():
    network = small_network(element=ns.VaractorElement())
    ns.Simulation(network, MatchedBeams()).run(1)
    (surface,) = network.surfaces
    assert np.isin(surface.control, np.linspace(0, 15, 1024)).all()
    assert_allclose(surface.reflection, surface.element.reflection(surface.control, 915e6))
    surface.enabled = False
    assert surface.reflection is None


def test_a_network_serves_one_simulation_and_its_copy_starts_afresh():
    network = small_network()
    network.users[0].load = "2 uW"
    simulation = ns.Simulation(network, MatchedBeams())
    at(simulation, 3, lambda: setattr(network.link("irs_0", "user_0"), "extra_loss", "9 dB"))
    at(simulation, 5, lambda: setattr(network.surfaces[0], "enabled", False))
    first = simulation.run(10)
    with pytest.raises(ns.SimulationError, match=r"network\.copy\(\)"):
        ns.Simulation(network)
    again = ns.Simulation(network.copy(), MatchedBeams()).run(10)
    assert np.array_equal(again.data["stored_energy"][:3], first.data["stored_energy"][:3])
    assert again.data["surface_enabled"].all()
    assert again.data.sizes["event"] == 0


def test_entities_given_to_a_second_network_share_no_state_with_the_first():
    network = small_network()
    first = ns.Simulation(network, MatchedBeams()).run(10)
    rebuilt = ns.Network(
        network.base_stations, network.surfaces, network.users, channel=network.settings.channel
    )
    assert without_timings(ns.Simulation(rebuilt, MatchedBeams()).run(10)).identical(without_timings(first))


def test_a_network_can_be_sent_to_another_process():
    network = small_network()
    results = [
        ns.Simulation(one, MatchedBeams()).run(5) for one in (pickle.loads(pickle.dumps(network)), network)
    ]
    assert without_timings(results[0]).identical(without_timings(results[1]))


def test_every_wrong_argument_is_reported_at_once():
    with pytest.raises(ns.InputError) as caught:
        ns.User(position=(1,), load=True, min_harvest="1 mW", min_snr=3, store={"capacity": -1})
    keys = {mistake.key for mistake in caught.value.mistakes}
    assert keys == {"position", "load", "min_harvest", "min_snr", "store.capacity"}


def test_assignment_is_validated_and_takes_units():
    user = ns.User(position=(1, 2))
    user.load = "3 uW"
    assert user.load == 3e-6
    for key, value, message in [
        ("load", -1, "load"),
        ("laod", 1, "did you mean 'load'"),
        ("name", "x", "cannot change"),
    ]:
        with pytest.raises(ns.InputError, match=message):
            setattr(user, key, value)
    assert user.load == 3e-6


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"base_stations": []}, "needs a base station"),
        ({"users": [ns.User(name="a", position=(1, 0))] * 2}, "two nodes are named 'a'"),
        ({"users": ns.User(position=(1, 0))}, "list of User"),
        ({"surfaces": [ns.User(position=(1, 0))]}, "expected IRS"),
        ({"surfaces": [ns.IRS(position=(0, 0))]}, "needs a facing"),
        ({"surfaces": [ns.IRS(position=(1, 0), controller="x")]}, "controller 'x'"),
        ({"links": [ns.Link(between=("base_station_0", "x"))]}, "nothing is named 'x'"),
        ({"carrier": 915}, "carrier"),
    ],
)
def test_impossible_networks(parts, message):
    with pytest.raises(ns.InputError, match=message):
        ns.Network(**{"base_stations": [ns.BaseStation(position=(0, 0))]} | parts)


def test_a_loop_that_changes_one_entity_sees_each_change():
    station, user, received = ns.BaseStation(position=(0, 0), antennas=1), ns.User(position=(1, 0)), []
    for distance in (2, 4, 8):
        user.position = (distance, 0)
        result = ns.Simulation(ns.Network([station], users=[user]), MatchedBeams()).run(1)
        received.append(result.data["rf_power"].item())
    assert_allclose(np.array(received[:-1]) / received[1:], 2**3.6)


def test_a_failed_network_gives_its_entities_back():
    station, surface = ns.BaseStation(position=(0, 0)), ns.IRS(position=(3, 0))
    with pytest.raises(ns.InputError, match="controller"):
        ns.Network([station], [surface, ns.IRS(position=(1, 1), controller="nobody")])
    assert (surface.name, surface.facing) == ("", None)
    assert ns.Network([station], [surface]).surfaces[0] is surface


def test_a_process_that_changes_another_networks_entity_is_stopped():
    network = small_network()
    simulation = ns.Simulation(network.copy(), MatchedBeams())
    at(simulation, 1, lambda: setattr(network.surfaces[0], "enabled", False))
    with pytest.raises(ns.SimulationError, match=r"sim\.network\['irs_0'\]"):
        simulation.run(2)


def test_copies_of_a_user_have_their_own_stores():
    user = ns.User(position=(1, 0))
    assert user.stored_energy == 0
    users = [user.model_copy(update={"position": (distance, 0)}) for distance in (1, 2)]
    network = ns.Network([ns.BaseStation(position=(0, 0))], users=users)
    data = ns.Simulation(network, MatchedBeams()).run(5).data
    assert_allclose(data["stored_energy"][-1], data["harvested_energy"].sum("slot"))
    assert data["stored_energy"][-1, 0] > 0


def test_an_assigned_position_takes_the_place_of_an_area():
    user = ns.User(area=ns.Disc(centre=(5, 0), radius=1, redraw=True))
    user.position = (2, 2)
    network = ns.Network([ns.BaseStation(position=(0, 0))], users=[user])
    ns.Simulation(network, MatchedBeams()).run(11)
    assert user.position == network.copy().users[0].position == (2, 2, 0)


def test_what_cannot_change_says_so():
    network = small_network()
    with pytest.raises(AttributeError):
        network.carrier = "2.4 GHz"
    for part, key in [(network.surfaces[0], "facing"), (network.users[0], "position")]:
        with pytest.raises(ns.InputError, match=key):
            setattr(part, key, None)
