"""Policies, schedulers, and what happens in an infeasible block."""

import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import MatchedBeams, small_network

import irs_netsim as ns


class TopUp(ns.Policy):
    def targets(self, state):
        state.memory["blocks"] = state.memory.get("blocks", 0) + 1
        return ns.Targets(min_sinr=state.memory["blocks"], min_harvest=1e-6 - state.each("stored_energy"))


def test_a_custom_policy_takes_one_method_and_remembers_for_its_cell():
    policy = TopUp()
    for _ in range(2):
        data = ns.Simulation(small_network(load=0), policy=policy).run(30).data
        assert_allclose(data["min_sinr"][:, 0], [1, 2, 3])
        assert_allclose(data["min_harvest"][1:], 1e-6 - data["stored_energy"][[9, 19]])


@pytest.mark.parametrize("demand", [np.nan, -1.0, [1e-6] * 3, "1 uW"])
def test_a_policys_bad_targets_are_named(demand):
    class Faulty(ns.Policy):
        def targets(self, state):
            return ns.Targets(1.0, demand)

    with pytest.raises(ns.InputError, match="min_harvest from Faulty"):
        ns.Simulation(small_network(), policy=Faulty()).run(1)


def test_a_demand_beyond_saturation_is_an_outage_and_no_error():
    simulation = ns.Simulation(small_network(harvester=ns.SaturatingLinearHarvester(saturation="4 uW")))
    simulation.begin_block()
    (problem,) = simulation.set_demands([5e-6, 1e-6])
    simulation.finish_block([ns.make_allocator("fast").allocate(problem)])
    assert simulation.result().data["harvest_outage"][0].values.tolist() == [1, 0]
    assert_allclose(simulation.last_block["harvested_power"], [3.96e-6, 1e-6])


def test_charging_in_turns_gives_the_demand_on_average():
    data = ns.Simulation(small_network(3, load=0, min_harvest="1 uW"), policy="turns").run(30).data
    assert_allclose(data["min_harvest"], 3e-6 * np.eye(3))
    assert (data["harvested_energy"].sum("slot") >= 0.3e-6 * (1 - 1e-6)).all()


def test_battery_aware_charging_radiates_less_and_ends_with_more():
    scenario = ns.Scenario.load("battery_aware").replace({"irs.element": "ideal", "irs.shape": [12, 6]})
    aware, fixed = (
        scenario.replace({"policy": name}).build().run(500) for name in ("battery_aware", "fixed")
    )
    bursts = aware.data["min_harvest"] > 0
    assert 0.15 < bursts.mean() < 0.45
    aware, fixed = aware.summary(), fixed.summary()
    assert aware["uptime"] == fixed["uptime"] == 1
    assert aware["final_energy"] > fixed["final_energy"]
    assert aware["radiated_energy"] < 0.8 * fixed["radiated_energy"]


def test_battery_aware_charging_picks_the_good_blocks_and_always_an_empty_store():
    stores = [{"initial_energy": level * 1e-3, "capacity": 1e-3} for level in (0.1, 0.75, 0.95)]
    users = [ns.User(position=(1, 0), load="1 uW", store=store, harvest_only=True) for store in stores]
    network = ns.Network([ns.BaseStation(position=(0, 0), antennas=4)], users=users)
    data = ns.Simulation(network, policy="battery_aware", slots_per_block=1, record="channels").run(300).data
    charged, gain = data["min_harvest"].values > 0, (np.abs(data["direct"].values) ** 2).sum(axis=2)
    assert_allclose(charged.mean(axis=0), [1, 0.25, 0], atol=0.05)
    assert np.quantile(gain[charged[:, 1], 1], 0.1) > np.quantile(gain[:, 1], 0.65)


def crowd(users=5, **station):
    people = [ns.User(position=(1 + index, 0), min_sinr=0, min_harvest=0) for index in range(users)]
    return ns.Network([ns.BaseStation(position=(0, 0), antennas=2, **station)], users=people)


def test_round_robin_serves_in_a_cycle_and_those_that_wait_still_harvest():
    result = ns.Simulation(crowd(), scheduler="round_robin", slots_per_block=1).run(10)
    data = result.data
    served = [np.flatnonzero(row).tolist() for row in data["throughput"].values]
    assert served == [sorted([2 * block % 5, (2 * block + 1) % 5]) for block in range(10)]
    assert np.array_equal(data["waiting"], data["throughput"] == 0)
    assert (data["rf_power"].where(data["throughput"] == 0) > 0).sum() == 30
    assert result.summary()["min_energy_efficiency"] > 0


def test_proportional_fair_shares_time_evenly_and_beats_round_robin_on_its_own_measure():
    def rates(scheduler):
        return (
            ns.Simulation(crowd(max_power=1e-3), scheduler=scheduler, slots_per_block=1)
            .run(300)
            .data["throughput"]
        )

    fair, turns = (
        rates(kind(users_per_block=1)) for kind in (ns.ProportionalFairScheduler, ns.RoundRobinScheduler)
    )
    assert_allclose((fair > 0).mean("slot"), 0.2, atol=0.04)
    assert np.log(fair.mean("slot")).sum() > np.log(turns.mean("slot")).sum() + 0.5


def test_a_custom_scheduler_takes_one_method_and_may_choose_only_ready_users():
    class Last(ns.Scheduler):
        def __init__(self, beyond):
            self.beyond = beyond

        def select(self, state, ready):
            return [ready[-1] + self.beyond]

    summary = ns.Simulation(crowd(), scheduler=Last(0)).run(10).summary()
    assert summary["fairness"] == pytest.approx(0.2)
    with pytest.raises(ns.InputError, match=r"Last selected .*expected some of \[0, 1, 2, 3, 4\]"):
        ns.Simulation(crowd(), scheduler=Last(1)).run(1)


def outage(on_infeasible):
    events = [
        ns.Event(time=time, target="irs_0", set={"enabled": on}) for time, on in [(0.1, False), (0.2, True)]
    ]
    return ns.Simulation(small_network(load=0), events=events, on_infeasible=on_infeasible).run(30)


def test_an_infeasible_block_says_who_fell_short_and_by_how_much():
    data = outage("best_effort").data
    assert data["feasible"][:, 0].values.tolist() == [1, 0, 1]
    assert_allclose(data["harvest_shortfall"], 1 - data["harvested_energy"] / 3.7e-8, atol=1e-6)
    assert data["out_of_reach"].sum("user").values.tolist() == [0, 2, 0]
    assert data["transmit_power"][1] > 0


def test_idle_sends_nothing_in_an_infeasible_block():
    data = outage("idle").data
    assert (data["transmit_power"][:, 0] > 0).values.tolist() == [True, False, True]
    assert data["status"][1] == "no_feasible_point"


def test_stop_ends_the_run_after_that_block_and_says_why(caplog):
    with caplog.at_level(logging.WARNING):
        data = outage("stop").data
    assert (data.sizes["slot"], data.attrs["stop_condition"], data.attrs["stopped_by"]) == (
        20,
        "infeasible",
        "",
    )
    assert "user_1 needs 19.9 uW of RF power" in caplog.text


def test_on_infeasible_believes_no_status():
    data = ns.Simulation(small_network(), MatchedBeams(status="converged"), on_infeasible="idle").run(1).data
    assert data["transmit_power"].item() == 0


def faulty(**surface):
    base = small_network(element="discrete", min_harvest="1 uW")
    return ns.Network(
        base.base_stations, [base.surfaces[0].model_copy(update=surface)], base.users, channel=base.channel
    )


def test_stuck_elements_keep_their_state_and_the_rest_of_their_group_moves_as_one():
    network = faulty(group_shape=(2, 2), stuck_elements=[0, 9], stuck_share="10 %")
    data = ns.Simulation(network, record="controls").run(50).data
    (surface,), reflection = network.surfaces, data["reflection"].values
    assert {0, 9} < set(surface.stuck)
    assert 7 <= len(surface.stuck) <= 9
    assert (reflection[:, list(surface.stuck)] == list(surface.stuck.values())).all()
    assert np.isin(reflection, surface.states).all()
    for tile in np.arange(72).reshape(6, 2, 3, 2).transpose(0, 2, 1, 3).reshape(-1, 4):
        free = [number for number in tile if number not in surface.stuck]
        assert (reflection[:, free] == reflection[:, free[:1]]).all()
    assert np.array_equal(data["feasible"] == 1, data["status"] == "converged")
    assert data["feasible"].any()


def test_an_allocator_that_is_not_told_of_stuck_elements_misses_its_targets():
    told, untold = (
        ns.Simulation(faulty(stuck_share=0.2, stuck_known=known)).run(30).data for known in (True, False)
    )
    assert told["feasible"].all()
    assert (untold["status"] == "converged").all()
    assert not untold["feasible"].any()


def test_battery_aware_charging_wakes_a_user_that_has_never_paid_for_a_slot():
    network = small_network(load=0, min_harvest=0, decoding_load="2 uW", store={"capacity": "2 uJ"})
    assert ns.Simulation(network, policy="battery_aware").run(50).summary()["uptime"] > 0.5


def test_a_scheduler_copes_with_a_cell_that_has_no_users():
    assert ns.Simulation(crowd(0), scheduler="round_robin").run(1).summary()["throughput"] == 0


def test_a_class_of_ones_own_makes_a_scenarios_run_not_repeatable():
    class Own(ns.ChannelModel):
        pass

    for change in ({"policy": TopUp()}, {"network.channel": Own()}):
        assert (
            not ns.Scenario.load("paper")
            .replace(change | {"users.receivers.min_harvest": 0})
            .build()
            .run(1)
            .repeatable
        )
