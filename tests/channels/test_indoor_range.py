"""3GPP's indoor path loss says so where it does not hold."""

import pytest
from support import MatchedBeams

import irs_netsim as ns
from irs_netsim.studies.link_budget import link_budget

TEXT = """
format = 1
network.channel.direct.path_loss = "indoor_nlos"
base_station = { position = [0, 0], antennas = 2, max_power = "46 dBm" }
users.tags = { position = [[10, 0], [0, 3]], antenna_noise = "-150 dBm", decoder_noise = "-150 dBm" }
"""
SURFACE = {"position": [5, 5], "facing": "-y", "shape": [2, 2], "element_gain": "aperture"}


def scenario(changes):
    return ns.Scenario.from_toml(TEXT).replace(changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"users.tags.position": [[151, 0], [0, 200]]}, "tags_0 is longer than 150 m"),
        ({"users.tags.position": [[5, 0], [0.5, 0]]}, "tags_1 is shorter than 1 m"),
        ({"users.tags.position": [[5, 0], [149, 0, 30]]}, "tags_1 is longer than 150 m"),
        ({"network.carrier": "433 MHz"}, "from 0.5 to 100 GHz"),
        (
            {"irs": SURFACE | {"position": [10, 0.5]}, "network.channel.irs_user.path_loss": "indoor_los"},
            "irs_0 to tags_0 is shorter",
        ),
    ],
)
def test_check_and_a_run_warn_once(changes, words):
    (note,) = link_budget(scenario(changes)).warnings
    with pytest.warns(ns.ModelWarning, match=words) as caught:
        scenario(changes).build(allocator=MatchedBeams()).run(30)
    assert [str(one.message) for one in caught] == [note]


def test_the_ends_of_the_range_and_the_power_law_are_quiet():
    assert not link_budget(scenario({"users.tags.position": [[1, 0], [90, 120]]})).warnings
    far = {"users.tags.position": [[0.5, 0], [200, 0]], "network.channel.direct.path_loss": "power_law"}
    assert not link_budget(scenario(far)).warnings


def test_a_user_that_walks_out_of_range_gets_one_warning_then():
    user = ns.User(position=(149.9, 0), motion=ns.StraightLine(velocity=(1, 0)), antenna_noise="-150 dBm")
    network = ns.Network(
        [ns.BaseStation(position=(0, 0))], users=[user], channel={"direct": {"path_loss": "indoor_los"}}
    )
    simulation = ns.Simulation(network, MatchedBeams(), slots_per_block=1)
    simulation.run(10)
    with pytest.warns(ns.ModelWarning, match="longer than 150 m") as caught:
        simulation.run(20)
    assert len(caught) == 1


def test_maps_and_rankings_warn_of_their_own_places():
    near = scenario({"irs": SURFACE, "network.channel.bs_irs.path_loss": "indoor_los"})
    assert not ns.coverage_map(near, resolution=0.5, extent=(-1, -1, 1, 1)).data.attrs["notes"]
    with pytest.warns(ns.ModelWarning, match="at some points, a link is longer than 150 m"):
        ns.coverage_map(near, resolution=100, extent=(0, 0, 200, 200))
    with pytest.warns(ns.ModelWarning, match="candidate 1 is longer than 150 m") as caught:
        ns.rank_positions(near, [(3, 3), (200, 3), (300, 3)], move="irs")
    assert len(caught) == 1
