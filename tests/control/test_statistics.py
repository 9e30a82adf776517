"""A surface that is set from the links' means and variances."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import MatchedBeams, at, seen_channels

import irs_netsim as ns
from irs_netsim.channels.links.moments import Moments
from irs_netsim.channels.links.truth import TrueChannels
from irs_netsim.control.mean_gains import MeanGains

STATISTICS = {"surface": "statistics", "surface_draws": 4}
ONE_BIT = ns.DiscreteElement(bits=1)
WEAK_DIRECT = {"direct": {"rician_factor": "3 dB", "extra_loss": "12 dB"}}


def room(antennas=1, places=((4.5, 1.8, 1),), channel=WEAK_DIRECT, user=(), **surface):
    return ns.Network(
        [ns.BaseStation(position=(0, 0, 2), antennas=antennas)],
        [ns.IRS(**{"position": (5, 3, 1.5), "shape": (5, 2), "facing": "-y"} | surface)],
        [ns.User(position=place, **{"min_sinr": 0} | dict(user)) for place in places],
        channel=channel,
    )


def moments_of(network):
    truth = TrueChannels(network, 0)
    return Moments.of(truth, network.base_stations[0], network.surfaces, np.arange(len(network.users)))


def designed(network, draws=4, **settings):
    ns.Simulation(network, knowledge=STATISTICS | {"surface_draws": draws}, **settings).begin_block()
    return network.surfaces[0].reflection


def test_the_mean_gain_is_that_of_the_fading_of_a_run():
    def correlated():
        places = [(4.5, 1.8, 1), (6, 1, 1)]
        return room(
            3, places, WEAK_DIRECT | {"spatial_correlation": True}, spacing=0.06, element_gain="aperture"
        )

    moments, reflection = moments_of(correlated()), np.exp(0.3j * np.arange(10))
    seen, generator = seen_channels(correlated(), 1500), np.random.default_rng(0)
    drawn = zip(*(moments.draw(generator) for _ in range(1500)), strict=True)
    for direct, bs_irs, irs_user in (seen.values(), map(np.array, drawn)):
        gains = (np.abs(direct + irs_user * reflection @ bs_irs) ** 2).sum(axis=2)
        error = np.abs(gains.mean(axis=0) - MeanGains(moments)(reflection))
        assert (error < 3.5 * gains.std(axis=0) / np.sqrt(1500)).all()


def test_for_one_user_and_antenna_the_best_mean_power_aligns_the_lines_of_sight():
    moments, reflection = (
        moments_of(room()),
        designed(room(user={"min_harvest": 1e-7}), objective="max_harvest"),
    )
    direct, feed, onward = moments.direct, moments.bs_irs, moments.irs_user
    paths = onward.mean[0] * feed.mean[:, 0]
    scattered = (
        direct.deviation.item() ** 2 + (onward.power()[0] * feed.power()[:, 0] - np.abs(paths) ** 2).sum()
    )
    best = (abs(direct.mean.item()) + np.abs(paths).sum()) ** 2 + scattered
    assert abs(direct.mean.item() + paths @ reflection) ** 2 + scattered == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("surface", [{}, {"group_shape": (2, 1), "stuck_elements": [4]}])
def test_one_bit_elements_reach_the_best_mean_power_of_all_settings(surface):
    network = room(2, user={"min_harvest": 1e-7}, element=ONE_BIT, **surface)
    gains, reflection = MeanGains(moments_of(room(2))), designed(network, 100, objective="max_harvest")
    irs, every = network.surfaces[0], []
    for signs in itertools.product((1, -1), repeat=irs.group_count):
        irs.configure(np.array(signs, complex)[irs.groups])
        every.append(gains(irs.reflection).item())
    assert gains(reflection).item() == pytest.approx(max(every), rel=5e-3)


def test_the_surface_follows_the_demands():
    def gains(*demands):
        network = room(1, [(3.5, 1.5, 1), (6.5, 1.5, 1)], shape=(8, 4))
        for user, demand in zip(network.users, demands, strict=True):
            user.harvester, user.min_harvest = "linear", demand
        reflection = designed(network, objective="max_harvest")
        return MeanGains(moments_of(room(1, [user.position for user in network.users], shape=(8, 4))))(
            reflection
        )

    first, second = gains(1e-6, 1e-8), gains(1e-8, 1e-6)
    assert first[0] > 3 * second[0]
    assert second[1] > 3 * first[1]


def test_it_knows_nothing_of_the_fading_and_leaves_it_alone():
    def run(**knowledge):
        settings = {"slots_per_block": 1, "record": ["channels", "controls"]}
        return ns.Simulation(room(2), knowledge=knowledge, **settings).run(4).data

    usual, data = run(), run(**STATISTICS, pilot_time=1e-4)
    assert np.array_equal(usual["irs_user"], data["irs_user"])
    assert (data["reflection"] == data["reflection"][0]).all()
    assert (data["sinr"] > 0).all()
    assert_allclose(data["airtime"], 0.99)


def test_it_is_set_again_at_the_next_period_after_a_change():
    network, knowledge = room(), STATISTICS | {"surface_period": 3}
    simulation = ns.Simulation(
        network, MatchedBeams(), knowledge=knowledge, slots_per_block=1, record="controls"
    )
    at(simulation, 4, lambda: setattr(network.users[0], "position", (7, 1, 1)))
    reflection = simulation.run(9).data["reflection"].values
    assert np.abs(np.diff(reflection, axis=0)).any(axis=1).nonzero()[0].tolist() == [5]
    assert_allclose(reflection[-1], designed(room(places=[(7, 1, 1)])))


def test_no_irs_still_does_without_the_surface():
    sinr = [
        ns.Simulation(room(2), "no_irs", knowledge=one).run(20).data["sinr"] for one in (None, STATISTICS)
    ]
    assert_allclose(*sinr, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("surface", "pilots"),
    [
        ({"architecture": "active"}, {}),
        ({"architecture": "star", "position": (4, 2.5, 1.5), "facing": "-x"}, {"pilot_power": 1.0}),
        ({"architecture": ns.ConnectedSurface(group_size=2)}, {"pilot_power": 1.0, "estimator": "mmse"}),
        ({"coupling": "dipoles", "spacing": 0.1}, {"pilot_power": 1.0, "estimator": "mmse"}),
    ],
    ids=["active", "star", "connected", "coupled"],
)
def test_every_kind_beats_random_phases_and_is_believed_rightly(surface, pilots):
    def network():
        user = {"store": {"capacity": 1.0, "initial_energy": 1.0}}
        return room(2, channel={"direct": {"extra_loss": "25 dB"}}, user=user, **surface)

    knowledge, allocator = STATISTICS | pilots | {"pilot_time": 1e-4}, ns.make_allocator("fast")
    simulation, believed = ns.Simulation(network(), knowledge=knowledge, slots_per_block=1), []
    for _ in range(20):
        (problem,) = simulation.begin_block()
        answer = allocator.allocate(problem)
        believed.append(problem.evaluate(answer).sinr)
        simulation.finish_block([answer])
    sinr = simulation.result().data["sinr"]
    assert_allclose(believed, sinr, rtol=2e-3)
    blind = ns.Simulation(network(), "random_phases", slots_per_block=1).run(20).data["sinr"]
    assert sinr.mean() > 1.5 * blind.mean()
