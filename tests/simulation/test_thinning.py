"""Thinning changes no summary, whatever the network, the events and the end of the run."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from support import MatchedBeams

import irs_netsim as ns
from irs_netsim.results.summary import MEASURES
from irs_netsim.simulation import recorder

SEEDS = range(24)
SUPPLY = {"harvester": "linear", "store": {"capacity": "2 uJ", "initial_energy": "1 uJ"}}


class Restless(MatchedBeams):
    """Its power and its status differ from block to block."""

    def allocate(self, problem):
        if not problem.channels.users:
            return problem.silence()
        rng = np.random.default_rng(problem.block)
        self.changes = {"status": "converged"}
        beams = super().allocate(problem).beams * rng.uniform(0.1, 1)
        self.changes = {"beams": beams, "status": str(rng.choice(["converged", "solver_error"]))}
        answer = super().allocate(problem)
        if not isinstance(problem.frame, ns.TimeSwitching):
            return answer
        share = rng.uniform(0.1, 0.9)
        energy = replace(problem.silence(), energy_covariance=beams.T @ beams.conj())
        return replace(answer, split=answer.split > 0, energy_phase=energy, shares=(share, 1 - share))


def random_run(seed, record_every):
    """`record_every` is a function of the block's length."""
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    block, slots = one_of(1, 4, 6, 10), int(rng.integers(5, 130))
    frame = one_of("power_splitting", "power_splitting", "time_switching")
    reports = ns.Reports(size=64, rate="20 kbit/s", energy="0.1 uJ", interval=one_of(None, "30 ms"))
    users = [
        ns.User(
            **one_of({}, {"uplink": ns.Radio(power=one_of("10 pW", "10 uW")), "reports": reports}),
            position=(rng.uniform(1, 4), rng.uniform(0, 4)),
            traffic=one_of(
                "full_buffer",
                ns.PoissonTraffic(packet_size="5 kbit", interval="40 ms", queue_length=2),
                ns.PeriodicTraffic(packet_size="30 Mbit", interval="300 ms", queue_length=1),
            ),
            store={"capacity": "2 uJ", "initial_energy": one_of(0, 1e-6), "restart_energy": "1 uJ"},
            load=one_of(0, 4e-6, 19e-6),
            min_harvest=one_of(0, 2e-6),
            min_sinr=one_of(0.1, 2),
            present=one_of(True, True, True, False),
            motion=one_of("still", ns.Waypoints(times=[0, 1], points=[(1, 0.5), (3.5, 3)])),
        )
        for _ in range(rng.integers(1, 5))
    ]
    stations = [ns.BaseStation(position=place, max_power=0.6) for place in [(0, 0), (4, 4.5)][: one_of(1, 2)]]
    surfaces = [
        ns.IRS(position=(2, 5), shape=(2, 2), facing="-y", control_power="1 uW", supply=one_of(None, SUPPLY))
    ]
    events = []
    for time in rng.integers(0, slots, rng.integers(0, 9)) * 0.01:
        user = f"user_{rng.integers(len(users))}"
        target, change = one_of(
            (user, {"present": False}),
            (user, {"present": True}),
            (user, {"load": 30e-6}),
            (user, {"min_sinr": 50}),
            ("base_station_0", {"max_power": rng.uniform(0.1, 1)}),
            ("irs_0", {"enabled": one_of(True, False)}),
        )
        events.append(ns.Event(time=time, target=target, set=change))
    simulation = ns.Simulation(
        ns.Network(stations, surfaces, users),
        Restless(),
        events=events,
        frame=frame,
        access=one_of("turns", ns.AlohaAccess(probability=0.5)),
        objective=one_of("efficiency", "sum_rate", "min_power", "max_harvest"),
        limits=one_of([], [ns.AtMost(lambda measures: measures.transmit_power, 0.2)]),
        scheduler=one_of("everyone", ns.RoundRobinScheduler(users_per_block=1)),
        knowledge=one_of({}, {"pilot_time": "0.1 ms"}, {"rate_model": "fixed", "estimation_error": 0.1}),
        stop_when=one_of(None, None, None, "all_browned_out"),
        slots_per_block=block,
        record_every=record_every(block),
        seed=seed,
    )
    interrupted_at = one_of(None, int(rng.integers(1, slots)))

    def until(running):
        if running.slot == interrupted_at:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        simulation.run(slots, until=until)
    return simulation.result()


def flat(summary, prefix=""):
    found = {}
    for key, value in summary.items():
        found |= flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return {key: value for key, value in found.items() if value is not None}


@pytest.fixture(autouse=True)
def _quiet_with_short_chunks(monkeypatch):
    monkeypatch.setattr(recorder, "CHUNK_VALUES", 100)  # so that rows straddle chunks
    with warnings.catch_warnings(action="ignore", category=ns.ModelWarning):
        yield


def test_thinning_changes_no_summary():
    with_values = set()
    for seed in SEEDS:
        whole = flat(random_run(seed, lambda block: 1).summary())
        with_values |= {key for key, value in whole.items() if value}
        for width in (lambda block: block // 2 or 2, lambda block: 3 * block, lambda block: 50 * block):
            thinned = flat(random_run(seed, width).summary())
            assert thinned == pytest.approx(whole, rel=1e-9, abs=1e-20), seed
    assert with_values >= set(MEASURES)


@pytest.mark.parametrize("width", [1, 5, 20, 50])
def test_a_short_last_block_counts_for_its_own_slots(width):
    cut = {"cut": {"time": 0.4, "target": "base_station", "set": {"max_power": 1e-3}}}
    scenario = ns.Scenario.load("paper").replace({"events": cut, "simulation.record_every": width})
    summary = scenario.build(allocator=MatchedBeams()).run(41).summary()
    assert summary["transmit_power"] == pytest.approx((40 * 1.0 + 1e-3) / 41)
