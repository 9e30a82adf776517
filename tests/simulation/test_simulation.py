import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import MatchedBeams, at, small_network, without_timings

import irs_netsim as ns

OUTAGE = [
    ns.Event(time="1.05 s", target="irs_0", set={"enabled": False}),
    ns.Event(time="1.75 s", target="irs_0", set={"enabled": True}),
]


def story(seed=0, **settings):
    return ns.Simulation(small_network(element="varactor"), events=OUTAGE, seed=seed, **settings)


@pytest.fixture(scope="module")
def whole():
    return story().run(250)


def test_the_ledger_closes_in_every_slot(whole):
    data = whole.data
    before = np.vstack([data["initial_energy"], data["stored_energy"][:-1]])
    flows = [data[f"{name}_energy"] for name in ("harvested", "consumed", "leaked", "spilled")]
    assert_allclose(before + flows[0] - sum(flows[1:]), data["stored_energy"], rtol=0, atol=1e-20)
    assert all(flow.min() >= 0 and flow.max() > 0 for flow in flows)
    assert 0 <= data["stored_energy"].min() < data["stored_energy"].max() <= 1e-6
    assert_allclose(data["harvested_energy"], ns.SigmoidHarvester()(data["rf_power"]) * 0.01)
    assert_allclose(data["consumed_energy"], data["powered"] * 3e-8)
    assert_allclose(data["leaked_energy"], np.minimum(before, 1e-9))


def test_under_a_fixed_demand_a_store_charges_in_a_straight_line(whole):
    data = whole.data.isel(slot=slice(80))
    assert_allclose(data["stored_energy"][:, 0], 0.5e-6 + (3.7e-6 - 3.1e-6) * data["time"])


def test_brown_out_and_restart(whole):
    user = whole.data.isel(user=0)
    dark = np.flatnonzero(user["powered"] == 0)
    out, back = dark[0], dark[-1] + 1
    assert 105 < out < 175 < back < 240
    assert len(dark) == back - out
    assert user["stored_energy"][out] < 3e-8
    assert user["stored_energy"][back - 2] < 0.6e-6 <= user["stored_energy"][back - 1]
    assert user["split"][out] > 0
    decodes = -(-back // 10) * 10
    assert not user["split"][out + 1 : decodes].any()
    assert not user["throughput"][out:decodes].any()
    assert not user["energy_efficiency"][out:decodes].any()
    assert not user["sinr_outage"][out + 1 : decodes].any()
    assert user["throughput"][decodes] > 0


def test_a_seed_repeats_and_another_differs(whole):
    assert without_timings(story().run(250)).identical(without_timings(whole))
    assert not np.array_equal(story(seed=1).run(10).data["sinr"], whole.data["sinr"][:10])


@pytest.mark.parametrize("first", [1, 100, 105, 137])
def test_a_run_in_two_pieces_equals_one_run(whole, first):
    simulation = story()
    simulation.run(first)
    assert without_timings(simulation.run(250 - first)).identical(without_timings(whole))


def test_resuming_in_mid_block_does_not_solve_again():
    allocator = MatchedBeams()
    simulation = ns.Simulation(small_network(), allocator)
    for slots in (3, 4, 5):
        simulation.run(slots)
    assert [problem.block for problem in allocator.problems] == [0, 1]


def test_stepping_equals_running(whole):
    simulation, allocator = story(), ns.make_allocator("fast")
    simulation.run(13)
    while simulation.slot < 250:
        problems = simulation.begin_block()
        assert simulation.begin_block() == problems
        simulation.finish_block([allocator.allocate(problem) for problem in problems])
    assert without_timings(simulation.result()).equals(without_timings(whole))
    assert simulation.result().data.attrs["allocator"] == "external"


def test_misuse_of_the_seam_and_the_clock_is_explained():
    simulation = story()
    with pytest.raises(ns.SimulationError, match="needs a begin_block"):
        simulation.finish_block([])
    (problem,) = simulation.begin_block()
    with pytest.raises(ns.SimulationError, match="takes a list"):
        simulation.finish_block(problem.silence())
    simulation.env.run(until=5)
    with pytest.raises(ns.SimulationError, match=r"call sim\.run"):
        simulation.run(1)


def test_the_log_matches_a_direct_sum_over_the_recorded_block():
    data = story(record=["beams", "controls", "channels"]).run(20).data.isel(block=1, slot=15)
    reflection = ns.VaractorElement().reflection(data["control"].values, 915e6)
    channel = data["direct"].values + data["irs_user"].values @ np.diag(reflection) @ data["bs_irs"].values
    beams, covariance = data["beams"].values, data["energy_covariance"].values
    for user, other in [(0, 1), (1, 0)]:
        row, logged = channel[user], data.isel(user=user)
        own, leak, split = abs(row @ beams[user]) ** 2, abs(row @ beams[other]) ** 2, logged["split"].item()
        sinr = split * own / (split * (leak + 1e-10) + 1e-8)
        cost = np.linalg.norm(beams[user]) ** 2 + np.trace(covariance).real + 1
        assert_allclose(logged["sinr"], sinr)
        assert_allclose(logged["rf_power"], (1 - split) * (own + leak + (row @ covariance @ row.conj()).real))
        assert_allclose(logged["throughput"], 1e6 * np.log2(1 + sinr))
        assert_allclose(logged["energy_efficiency"], np.log2(1 + sinr) / cost)
    assert_allclose(data["transmit_power"], np.linalg.norm(beams) ** 2 + np.trace(covariance).real)


def test_every_allocator_sees_the_same_channels_whatever_is_switched_off():
    runs = story(record="channels"), ns.Simulation(small_network(), MatchedBeams(), record="channels")
    first, second = (run.run(200).data.isel(block=-1) for run in runs)
    for name in ("direct", "bs_irs", "irs_user"):
        assert np.array_equal(first[name], second[name])


def test_a_physical_change_acts_from_its_slot_and_a_target_from_the_next_block():
    network = small_network()
    simulation = ns.Simulation(network)
    at(simulation, 3, lambda: setattr(network.users[0], "load", "1 uW"))
    at(simulation, 4, lambda: setattr(network.users[0], "min_harvest", "2 uW"))
    at(simulation, 16, lambda: setattr(network.link("irs_0", "user_1"), "extra_loss", "30 dB"))
    at(simulation, 20, lambda: setattr(network.users[0], "min_harvest", "1 uW"))
    data = simulation.run(21).data
    assert_allclose(data["consumed_energy"][2:4, 0], [3e-8, 1e-8])
    assert_allclose(data["harvested_energy"][[9, 10, 19], 0], [3.7e-8, 2e-8, 2e-8])
    assert_allclose(data["min_harvest"][:, 0], [3.7e-6, 2e-6, 1e-6])
    assert data["harvest_outage"][14:18, 1].values.tolist() == [0, 0, 1, 1]
    assert data["feasible"][:2, 0].values.tolist() == [1, 0]
    assert data["status"][1, 0] == "converged"
    assert_allclose(data["event_time"], [0.03, 0.04, 0.16, 0.2])
    assert data["event_value"][0] == "1 uW"


def test_a_process_sees_the_state_before_its_slot_however_late_it_was_scheduled():
    network, seen = small_network(), []
    simulation = ns.Simulation(network, MatchedBeams())

    def watch():
        while True:
            yield simulation.env.timeout(1)
            yield simulation.env.timeout(0)
            seen.append(network.users[0].stored_energy)

    simulation.env.process(watch())
    assert simulation.run(12).data["stored_energy"][:-1, 0].values.tolist() == seen


def test_a_browned_out_user_asks_for_its_recovery_harvest_and_does_not_decode():
    allocator, store = MatchedBeams(), ns.EnergyStore()
    network = small_network(store=store, min_harvest=0, recovery_harvest="5 uW")
    data = ns.Simulation(network, allocator).run(1).data
    (problem,) = allocator.problems
    assert not problem.decoding.any()
    assert_allclose(ns.SigmoidHarvester()(problem.min_rf_power), 5e-6)
    assert not data["split"].any()


def test_an_exact_budget_pays_for_its_last_slot():
    store = ns.EnergyStore(initial_energy="0.9 uJ")
    data = ns.Simulation(small_network(store=store), MatchedBeams(split=[1, 1])).run(40).data
    assert data["powered"][:, 0].sum() == 30


def test_users_that_only_harvest_have_no_efficiency():
    result = ns.Simulation(small_network(harvest_only=True)).run(10)
    assert result.data["energy_efficiency"].isnull().all()
    assert result.summary()["min_energy_efficiency"] is None
    assert result.summary()["feasible_share"] == 1


def test_a_capacitor_behaves_as_the_same_store_in_joules():
    capacitor = ns.Capacitor(
        capacitance="1 uF", cutoff_voltage=1, initial_voltage=2, restart_voltage=2, max_voltage=3
    )
    joules = ns.EnergyStore(capacity="4 uJ", initial_energy="1.5 uJ", restart_energy="1.5 uJ")
    first, second = (
        ns.Simulation(small_network(store=one), MatchedBeams()).run(80) for one in (capacitor, joules)
    )
    assert_allclose(first.data["stored_energy"], second.data["stored_energy"], atol=1e-18)


def test_two_surfaces_of_different_kinds_are_optimised_together():
    base = small_network()
    second = ns.IRS(position=(7, 0, 1.5), shape=(4, 4), element="varactor")
    network = ns.Network(
        base.base_stations, [*base.surfaces, second], base.users, channel=base.settings.channel
    )
    data = ns.Simulation(network, record="controls").run(10).data
    assert data["feasible"].all()
    assert_allclose(np.abs(data["reflection"][0, :72]), 1)
    assert np.isin(data["reflection"][0, 72:], second.states).all()


def test_a_claim_of_success_is_not_believed():
    data = ns.Simulation(small_network(), MatchedBeams(status="converged")).run(10).data
    assert data["status"].item() == "converged"
    assert data["feasible"].item() == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"split": 0.5}, "split has shape"),
        ({"split": [0.5, 1.2]}, "shares in"),
        ({"reflection": np.ones((2, 72))}, "reflection has shape"),
        ({"beams": np.full((2, 4), np.nan)}, "beams holds NaN"),
        ({"beams": np.ones((2, 4))}, "above the budget"),
        ({"energy_covariance": np.triu(np.ones((4, 4)), 1)}, "not Hermitian"),
        ({"energy_covariance": -np.eye(4)}, "not positive semidefinite"),
        ({"status": "optimal"}, "status"),
    ],
)
def test_an_impossible_answer_names_its_allocator(change, message):
    with pytest.raises(ns.AllocationError, match=f"MatchedBeams.*block 0.*{message}"):
        ns.Simulation(small_network(), MatchedBeams(**change)).run(1)


def test_a_failing_process_keeps_the_slots_done():
    network = small_network()
    simulation = ns.Simulation(network, MatchedBeams())
    at(simulation, 7, lambda: setattr(network.users[0], "load", "much"))
    with pytest.raises(ns.InputError, match='load = "much"'):
        simulation.run(20)
    assert simulation.result().data.sizes["slot"] == 7
    assert "InputError" in simulation.result().data.attrs["stopped_by"]


def test_ctrl_c_stops_between_slots_and_the_run_can_go_on(whole):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        simulation = story()
        at(simulation, 33, lambda: signal.raise_signal(signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            simulation.run(250)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert simulation.slot == 34
    assert without_timings(simulation.run(216)).identical(without_timings(whole))


def test_a_slot_may_not_cost_more_than_the_restart_level():
    with pytest.raises(ns.InputError, match="restart level"):
        ns.Simulation(small_network(), slot_duration="1 s")
    with pytest.raises(ns.InputError, match="restart level"):
        ns.Simulation(small_network(), events=[ns.Event(time=5, target="user_0", set={"load": "1 mW"})])


def test_a_harvester_that_gives_more_than_it_gets_is_reported_once():
    harvester = ns.SigmoidHarvester(steepness=1e8, saturation="1 mW", threshold=0)
    with pytest.warns(ns.ModelWarning, match="more than it gets") as caught:
        ns.Simulation(small_network(harvester=harvester), MatchedBeams()).run(30)
    assert len(caught) == 1


def test_the_base_station_keeps_its_energy_account():
    network = small_network()
    ns.Simulation(network, MatchedBeams()).run(25)
    assert network.base_stations[0].radiated_energy == pytest.approx(10**0.6 * 0.25)


def test_a_missed_sinr_target_alone_is_an_outage():
    def logged(min_sinr):
        network = small_network(min_harvest=0, load=0, min_sinr=min_sinr)
        return ns.Simulation(network, MatchedBeams()).run(1).data

    least = logged(0)["sinr"].min().item()
    met, missed = logged(least * (1 + 1e-7)), logged(least * (1 + 1e-5))
    assert (met["sinr_outage"].sum(), met["feasible"].item()) == (0, 1)
    assert (missed["sinr_outage"].sum(), missed["feasible"].item()) == (1, 0)


def test_a_problem_carries_the_state_that_an_allocator_may_use():
    allocator = MatchedBeams()
    data = ns.Simulation(small_network(), allocator, record="beams").run(11).data
    first, second = allocator.problems
    assert first.previous is None
    assert np.array_equal(second.previous.beams, data["beams"][0])
    assert np.array_equal(second.stored_energy, data["stored_energy"][9])
    assert second.rf_threshold.tolist() == [7.8e-6, 7.8e-6]
    assert (second.user_names, second.cell) == (("user_0", "user_1"), "base_station_0")


def test_a_process_may_set_the_surface_in_mid_block():
    network = small_network()
    simulation = ns.Simulation(network)
    at(simulation, 4, lambda: network.surfaces[0].configure(None))
    assert simulation.run(6).data["harvest_outage"][:, 0].values.tolist() == [0, 0, 0, 0, 1, 1]


def test_a_load_changed_at_time_0_decides_whether_a_user_starts_powered():
    events = [ns.Event(time=0, target="user_0", set={"load": 0})]
    data = ns.Simulation(small_network(store=ns.EnergyStore()), MatchedBeams(), events=events).run(1).data
    assert data["powered"][0].values.tolist() == [1, 0]


def test_a_run_goes_on_after_a_process_failed_between_two_slots():
    simulation = ns.Simulation(small_network(), MatchedBeams())
    at(simulation, 4.5, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        simulation.run(10)
    assert simulation.run(5).data.sizes["slot"] == 10


def test_slips_in_the_arguments_are_explained():
    with pytest.raises(ns.InputError, match="in brackets"):
        ns.Simulation(small_network(), events=OUTAGE[0])
    with pytest.raises(ns.InputError, match=r"a Scenario has build\(\)"):
        ns.Simulation(ns.Scenario.load("paper"))
