"""Thinned logs, whole-run measures, stop conditions, and runs too large or too slow."""

import logging
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import MatchedBeams, small_network, without_timings

import irs_netsim as ns
from irs_netsim.simulation import preflight, recorder

SLOTS = 537


@pytest.fixture(autouse=True)
def short_chunks(monkeypatch):
    monkeypatch.setattr(recorder, "CHUNK_VALUES", 260)  # so that rows straddle chunks


class Moody(MatchedBeams):
    def allocate(self, problem):
        self.changes = {"status": "solver_error" if problem.block % 7 == 3 else "converged"}
        return super().allocate(problem)


def busy(**settings):
    traffic = ns.PoissonTraffic(packet_size="5 kbit", interval="60 ms", queue_length=3)
    store = {"capacity": "2 uJ", "initial_energy": "1 uJ", "restart_energy": "1 uJ", "leakage": "0.1 uW"}
    values = {"traffic": traffic, "store": store, "load": "19 uW", "min_harvest": "2 uW", "min_sinr": 2}
    users = [ns.User(position=(2.2 + 0.4 * index, index), **values) for index in range(3)]
    stations = [ns.BaseStation(position=place, max_power=0.6) for place in [(0, 0), (4, 4)]]
    events = [
        ns.Event(time=time, target="user_0", set={"present": on}) for time, on in [(1.23, False), (3.3, True)]
    ]
    return ns.Simulation(ns.Network(stations, users=users), Moody(), events=events, **settings)


def flat(summary, prefix=""):
    for key, value in summary.items():
        if isinstance(value, dict):
            yield from flat(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, value


@pytest.mark.parametrize("width", [2, 10, 30, 200, 1000])
def test_thinning_keeps_sums_and_extremes_and_the_whole_summary(width):
    whole, thinned = busy().run(SLOTS), busy(record_every=width).run(SLOTS)
    full, rows = whole.data, thinned.data
    assert 0.05 < whole.summary()["feasible_share"] < 0.95
    assert full["brownouts"].sum() > 2
    assert dict(flat(thinned.summary())) == pytest.approx(dict(flat(whole.summary())), rel=1e-9, abs=1e-20)

    def grouped(name):
        return full[name].to_pandas().groupby(np.arange(SLOTS) // width)

    for name in ("harvested_energy", "spilled_energy", "dropped_bits", "radiated_energy"):
        assert_allclose(rows[name], grouped(name).sum(min_count=1), rtol=1e-12)
    for name in ("sinr", "powered", "energy_efficiency"):
        assert_allclose(rows[name], grouped(name).mean(), rtol=1e-12)
    assert_allclose(rows["min_stored_energy"], grouped("stored_energy").min(), rtol=0)
    assert_allclose(rows["max_delay"], grouped("max_delay").max(), rtol=0)
    ends = np.minimum(np.arange(width, SLOTS + width, width), SLOTS)
    assert_allclose(rows["time"], ends * 0.01)
    assert np.array_equal(rows["stored_energy"][:, 1], full["stored_energy"][ends - 1, 1])
    failed = (full["status"] == "solver_error").groupby(full["block"] // max(width // 10, 1)).any()
    assert np.array_equal(rows["status"] == "solver_error", failed)


def test_a_thinned_run_in_pieces_equals_one_run_and_survives_its_file(tmp_path):
    simulation = busy(record_every=200, record="beams")
    for slots in (70, 1, 129, 333, 4):
        pieces = simulation.run(slots)
    assert without_timings(pieces).identical(
        without_timings(busy(record_every=200, record="beams").run(SLOTS))
    )
    pieces.save(tmp_path / "run.nc")
    assert ns.Result.load(tmp_path / "run.nc").summary() == pieces.summary()


def test_the_last_block_is_what_the_result_holds():
    simulation = busy()
    for _ in range(9):
        data, last = simulation.run(10).data.isel(slot=slice(-10, None)), simulation.last_block
        assert_allclose(last["throughput"], data["throughput"].mean("slot"))
        assert last["min_energy_efficiency"] == pytest.approx(
            ns.Result(data).summary()["min_energy_efficiency"]
        )


def test_whole_system_efficiency_and_fairness():
    network = small_network(load=0)
    network.base_stations[0].amplifier_efficiency, network.base_stations[0].circuit_power = "25 %", "2 W"
    off = [ns.Event(time=0.15, target="irs_0", set={"enabled": False})]
    result = ns.Simulation(network, MatchedBeams(), events=off).run(20)
    summary, rates = result.summary(), result.data["throughput"].mean("slot").values
    assert summary["radiated_energy"] == pytest.approx(10**0.6 * 0.2)
    joules = (4 * 10**0.6 + 2) * 0.2 + 72 * 0.25e-3 * 0.15
    assert summary["bits_per_joule"] == pytest.approx(rates.sum() * 0.2 / joules)
    assert summary["fairness"] == pytest.approx(rates.mean() ** 2 / np.mean(rates**2))


@pytest.mark.parametrize(("condition", "slots"), [("first_brownout", 11), ("all_browned_out", 31)])
def test_a_run_stops_when_the_stores_run_out(condition, slots):
    network = small_network(store={"initial_energy": "0.9 uJ"})
    network.users[0].load = "9 uW"
    simulation = ns.Simulation(network, MatchedBeams(split=[1, 1]), stop_when=condition)
    result = simulation.run(100)
    assert (simulation.slot, simulation.finished, result.data.attrs["stop_condition"]) == (
        slots,
        True,
        condition,
    )
    assert result.summary()["first_brownout"] == pytest.approx(0.1)
    assert result.summary()["users"]["user_0"]["uptime"] == pytest.approx(10 / slots)


def test_a_run_stops_when_the_stores_are_full_or_when_told_and_can_go_on():
    assert ns.Simulation(small_network(), stop_when="all_full").run(200).data.sizes["slot"] == 84
    simulation = ns.Simulation(small_network())
    simulation.run(200, until=lambda sim: sim.network.users[0].stored_energy > 0.6e-6)
    assert (simulation.slot, simulation.finished) == (17, True)
    assert simulation.run(5).data.attrs["stop_condition"] == ""


def test_a_log_that_would_not_fit_is_refused_with_a_setting_that_fits(monkeypatch):
    monkeypatch.setattr(preflight, "available_memory", lambda: 2e5)
    simulation = busy()
    with pytest.raises(ns.InputError, match="record_every") as caught:
        simulation.run(1000)
    assert simulation.slot == 0
    width = int(re.search(r"record_every = (\d+)", str(caught.value))[1])
    assert 2e5 / 40 < busy(record_every=width).run(1000).data.nbytes < 2e5 / 3


def test_rows_must_fit_the_blocks():
    with pytest.raises(ns.InputError, match="divisor or a multiple of slots_per_block, 10"):
        busy(record_every=15)


def test_a_run_of_hours_says_so_before_its_first_block(caplog):
    class Slow(MatchedBeams):
        def expected_seconds(self, problem):
            return 90.0

    with caplog.at_level(logging.WARNING):
        ns.Simulation(small_network(), Slow()).run(390)
        assert not caplog.text
        ns.Simulation(small_network(), Slow()).run(800, until=lambda _: True)
    assert "80 blocks will take about 2.0 h" in caplog.text
