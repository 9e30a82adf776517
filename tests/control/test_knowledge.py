"""What allocators are told, and what it costs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import MatchedBeams, seen_channels, small_network, without_timings

import irs_netsim as ns


def run(slots, allocator="fast", network=None, settings=(), **knowledge):
    return ns.Simulation(network or small_network(), allocator, knowledge=knowledge, **dict(settings)).run(
        slots
    )


@pytest.mark.parametrize(
    "harmless",
    [
        {"estimation_error": 0, "delay": 0, "pilot_time": 0},
        {"outage_target": "5 %"},
        {"rate_model": "fixed", "stale_when_unpowered": True},
    ],
)
def test_with_no_error_and_no_delay_results_equal_those_of_perfect_knowledge(harmless):
    perfect, same = without_timings(run(60)), without_timings(run(60, **harmless))
    for name in ("stored_energy", "throughput", "sinr", "feasible", "transmit_power"):
        assert_allclose(same[name], perfect[name], rtol=1e-12)


def test_the_error_has_its_power_and_leaves_the_true_channel_alone():
    truth = seen_channels(small_network(), 300)
    noisy = seen_channels(small_network(), 300, knowledge={"estimation_error": "-10 dB"})
    for hop in ("direct", "irs_user"):
        error = noisy[hop] - truth[hop]
        assert np.mean(np.abs(error) ** 2) / np.mean(np.abs(truth[hop]) ** 2) == pytest.approx(0.1, rel=0.08)
    assert np.array_equal(noisy["bs_irs"], truth["bs_irs"])
    recorded = run(
        300, MatchedBeams(), settings={"record": "channels", "slots_per_block": 1}, estimation_error=0.1
    )
    assert np.array_equal(recorded.data["direct"], truth["direct"])


@pytest.mark.parametrize(("delay", "slots"), [(0.01, 1), (0.025, 3), (0.04, 4), (0.09, 9)])
def test_a_late_estimate_is_the_channel_of_that_many_slots_ago(delay, slots):
    def moving():
        model = {"time_correlation": "jakes", "coherence_time": 0.1, "each_slot": True}
        return ns.Network([ns.BaseStation(position=(0, 0))], users=[ns.User(position=(3, 0))], channel=model)

    truth = seen_channels(moving(), 24)["direct"]
    late = seen_channels(moving(), 6, slots_per_block=4, knowledge={"delay": delay})["direct"]
    assert_allclose(late, truth[np.maximum(4 * np.arange(6) - slots, 0)])


def test_pilots_take_time_and_energy_by_the_number_of_groups():
    def grouped():
        base = small_network()
        surface = base.surfaces[0].model_copy(update={"group_shape": (5, 2)})  # 3 by 3 groups
        return ns.Network(base.base_stations, [surface], base.users, channel=base.channel)

    free = run(30, MatchedBeams(), grouped(), surface_period=2).data
    paid = run(30, MatchedBeams(), grouped(), surface_period=2, pilot_time="1 ms", pilot_energy="1 nJ").data
    airtime = np.repeat([0.8, 0.98, 0.8], 10)[:, None]
    assert_allclose(paid["airtime"], airtime[::10])
    powered = paid["powered"] * free["powered"]
    assert powered[:11].all()
    for name in ("throughput", "harvested_energy"):
        assert_allclose(paid[name][:11], (free[name] * airtime)[:11])
    assert_allclose(paid["radiated_energy"], free["radiated_energy"] * airtime)
    surface = 72 * 0.25e-3 * 0.01  # joules in a slot; the amplifier is ideal
    assert_allclose(paid["supplied_energy"], paid["radiated_energy"] + surface)
    assert_allclose(paid["consumed_energy"][[0, 1, 10], 0], [4e-8, 3e-8, 3.1e-8])


def test_a_demand_is_met_in_the_time_that_the_pilots_leave():
    data = run(10, pilot_time="0.1 ms").data
    assert data["airtime"].item() == pytest.approx(1 - 2 * 73 * 1e-3)
    assert_allclose(data["harvested_energy"], 3.7e-8)


@pytest.mark.parametrize(
    ("knowledge", "message"),
    [({"pilot_time": "1 ms"}, "73 pilots each take 146 ms"), ({"pilot_energy": "10 nJ"}, "with its pilots")],
)
def test_pilots_that_cannot_fit_are_named_before_the_run(knowledge, message):
    network = small_network()
    with pytest.raises(ns.InputError, match=message):
        ns.Simulation(network, knowledge=knowledge)
    assert ns.Simulation(network).run(1).data["feasible"].all()


def test_between_updates_the_surface_is_held_and_the_beams_fit_it():
    data = run(
        40,
        network=small_network(min_harvest=0, load=0, min_sinr=1),
        settings={"record": "controls"},
        surface_period=3,
    ).data
    changed = (data["reflection"].diff("block") != 0).any("element")
    assert changed.values.tolist() == [False, False, True]
    assert data["feasible"].all()
    assert data["least_efficiency"][10] < data["least_efficiency"][0]


def test_an_unpowered_users_estimate_goes_stale():
    def network():
        base = small_network()
        empty = base.users[0].model_copy(update={"store": {"initial_energy": 0}})
        return ns.Network(base.base_stations, base.surfaces, [empty, base.users[1]], channel=base.channel)

    truth, stale = (
        seen_channels(network(), 3),
        seen_channels(network(), 3, knowledge={"stale_when_unpowered": True}),
    )
    for hop in ("direct", "irs_user"):
        assert (stale[hop][:, 0] == truth[hop][0, 0]).all()
        assert np.array_equal(stale[hop][:, 1], truth[hop][:, 1])


def test_a_fixed_rate_is_that_of_the_estimate_or_nothing():
    allocator, settings = MatchedBeams(), {"slots_per_block": 1}
    data = run(80, allocator, small_network(load=0), settings, estimation_error=0.1, rate_model="fixed").data
    believed = np.array(
        [problem.evaluate(allocator.allocate(problem)).sinr for problem in allocator.problems[:80]]
    )
    lost = data["sinr"].values < believed
    assert 0.2 < lost.mean() < 0.9
    assert np.array_equal(data["rate_outage"], lost)
    assert_allclose(data["throughput"], 1e6 * np.log2(1 + believed) * ~lost)


@pytest.mark.parametrize("target", [0.03, 0.15])
def test_robust_mode_holds_the_outage_near_its_target(target):
    def outages(blocks, **robust):
        network = small_network(load=0, min_harvest="1.5 uW", min_sinr=1)
        result = run(
            blocks,
            "fast",
            network,
            {"slots_per_block": 1},
            estimation_error=0.05,
            rate_model="fixed",
            **robust,
        )
        return result.data["harvest_outage"].mean().item(), result.data["rate_outage"].mean().item()

    assert min(outages(40)) > 0.35
    assert outages(700, outage_target=target) == pytest.approx([target] * 2, rel=0.35)


def test_the_allocator_may_believe_in_another_harvester():
    network = small_network(believed_harvester=ns.LinearHarvester(efficiency=0.25), load=0)
    result = run(10, network=network)
    true = ns.SigmoidHarvester()(14.8e-6)
    assert_allclose(result.data["rf_power"], 14.8e-6)
    assert_allclose(result.data["harvested_energy"], true * 0.01)
    assert (result.data["status"].item(), result.data["feasible"].item()) == ("converged", 0)
    assert result.summary()["users"]["user_0"]["harvest_shortfall"] == pytest.approx(1 - true / 3.7e-6)


@pytest.mark.parametrize("allocator", ["no_irs", "random_phases"])
def test_an_allocator_that_does_not_tune_the_surface_pays_no_pilots_for_it(allocator):
    assert run(1, allocator, pilot_time="1 ms").data["airtime"].item() == pytest.approx(0.98)


@pytest.mark.parametrize(
    ("correlation", "message"), [("none", "of another draw"), ("jakes", "1 ms acts as 100 ms")]
)
def test_a_delay_that_the_channel_model_cannot_show_gets_a_warning(correlation, message):
    network = ns.Network([ns.BaseStation(position=(0, 0))], channel={"time_correlation": correlation})
    with pytest.warns(ns.ModelWarning, match=message):
        ns.Simulation(network, knowledge={"delay": "1 ms"})


def test_the_rate_outage_is_a_share_of_the_slots_in_which_a_user_decoded():
    settings = {"slots_per_block": 1, "scheduler": ns.RoundRobinScheduler(users_per_block=1)}
    result = run(
        40, MatchedBeams(), small_network(load=0), settings, estimation_error=0.1, rate_model="fixed"
    )
    lost = (result.data["throughput"][::2, 0] == 0).mean()
    assert 0 < result.summary()["users"]["user_0"]["rate_outage"] == pytest.approx(lost)
