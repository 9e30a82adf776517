"""The figure of a run shows the logged numbers."""

import csv

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from support import MatchedBeams, small_network

import irs_netsim as ns
from irs_netsim.figures.run_figure import RunFigure


@pytest.fixture(autouse=True)
def _close():
    yield
    pyplot.close("all")


def plotted(result, panel, series, column="value"):
    return np.array(
        [row[column] for row in RunFigure(result.data, panel).rows() if row.get("series") == series]
    )


def labels(axes):
    return [text.get_text().strip() for text in axes[0].figure.legends[0].get_texts()]


def test_it_draws_the_logged_numbers_and_marks_the_event():
    events = [ns.Event(time=0.3, target="irs_0", set={"enabled": False})]
    result = ns.Simulation(small_network(), events=events).run(75)
    energy, throughput, *_ = result.plot()
    assert_allclose(energy.lines[1].get_ydata()[1:], result.data["stored_energy"][:, 1] * 1e9)
    assert energy.get_ylabel() == "Stored energy (nJ)"
    assert_allclose(throughput.patches[0].get_data().values, result.data["throughput"][:, 0] / 1e6)
    assert [text.get_text() for text in energy.texts] == ["irs_0.enabled = false"]
    assert len(plotted(result, "outages", "user_0: harvest outage")) == 45


@pytest.mark.parametrize("record_every", [1, 7])
def test_means_keep_the_total_and_bands_keep_the_extremes(record_every):
    def run(**settings):
        return ns.Simulation(small_network(load="20 uW"), MatchedBeams(), slots_per_block=1, **settings).run(
            401
        )

    whole, result = run().data, run(record_every=record_every)
    means, start, end = (
        plotted(result, "throughput", "user_0", key) for key in ("value", "start [s]", "end [s]")
    )
    assert len(means) <= 150
    assert means @ (end - start) == pytest.approx(whole["throughput"][:, 0].sum() * 0.01)
    top = plotted(result, "stored_energy", "user_0", "high" if record_every > 1 else "value")
    assert top[1:].max() == whole["stored_energy"][:, 0].max()
    shares, start, end = (
        plotted(result, "outages", "user_0: browned out", key) for key in ("value", "start [s]", "end [s]")
    )
    assert shares @ (end - start) == pytest.approx((1 - whole["powered"][:, 0]).sum() * 0.01)


def test_an_absent_user_leaves_a_gap_and_does_not_lower_a_mean():
    events = [ns.Event(time=0.25, target="user_1", set={"present": False})]
    result = ns.Simulation(small_network(load=0), MatchedBeams(), events=events, record_every=10).run(40)
    means = plotted(result, "throughput", "user_1")
    assert_allclose(means, result.data["throughput"][:, 1])
    assert np.isnan(means).tolist() == [False, False, False, True]
    assert "absent" in labels(result.plot())


def test_many_users_become_a_spread_and_the_worst():
    store = {"capacity": "1 mJ", "initial_energy": "1 uJ", "restart_energy": "1 uJ"}
    users = [ns.User(position=(9, index), load=1e-7 * index, store=store, min_sinr=0) for index in range(60)]
    result = ns.Simulation(ns.Network([ns.BaseStation(position=(0, 0))], users=users), MatchedBeams()).run(20)
    stored, axes = result.data["stored_energy"], result.plot()
    assert len(axes[0].lines) == 4
    assert "worst: user_59" in labels(axes)
    assert_allclose(plotted(result, "stored_energy", "median")[1:], stored.median("user"))
    assert_allclose(plotted(result, "stored_energy", "all 60 users", "low")[1:], stored.min("user"))
    assert_allclose(
        plotted(result, "outage_share", "browned out"), 100 - 100 * result.data["powered"].mean("user")
    )


def test_packets_show_their_delay_and_hours_are_hours():
    network = small_network(load=0, traffic=ns.PeriodicTraffic(interval="1 h", packet_size=800))
    result = ns.Simulation(network, MatchedBeams(), slot_duration=600, slots_per_block=1).run(36)
    axes = result.plot()
    assert (axes[-1].get_xlabel(), axes[-1].get_xlim()) == ("Time (h)", (0, 6))
    assert axes[1].get_ylabel().startswith("Packet delay")
    assert np.nanmean(plotted(result, "delay", "user_0")) == pytest.approx(
        result.summary()["users"]["user_0"]["mean_delay"]
    )


def test_cells_are_stacked_and_a_handover_is_marked():
    stations = [
        ns.BaseStation(name=name, position=(x, 0), max_power=x + 1) for name, x in (("a", 0), ("b", 9))
    ]
    users = [ns.User(position=(x, 1)) for x in (1, 2, 8)]
    events = [ns.Event(time=0.2, target="user_1", set={"position": (7, 1)})]
    result = ns.Simulation(ns.Network(stations, users=users), MatchedBeams(), events=events).run(40)
    assert_allclose(
        [plotted(result, "transmit_power", "b", end) for end in ("low", "high")], [[1] * 40, [11] * 40]
    )
    assert plotted(result, "serving_cell", "user_1: handover", "start [s]")[0] == 0.2
    assert {"a", "b", "handover"} <= set(labels(result.plot()))


def test_it_saves_for_a_paper_and_draws_in_given_axes(tmp_path):
    result = ns.Simulation(small_network(), MatchedBeams()).run(5)
    for suffix in ("pdf", "csv"):
        result.save_figure(tmp_path / f"run.{suffix}", "stored_energy")
    assert b"Type3" not in (tmp_path / "run.pdf").read_bytes()
    with (tmp_path / "run.csv").open(newline="") as file:
        values = [float(row["value"]) for row in csv.DictReader(file) if row["series"] == "user_1"]
    assert values[1:] == result.data["stored_energy"].values[:, 1].tolist()
    axis = pyplot.subplots()[1]
    assert result.plot("throughput", axes=axis) == [axis]
    assert axis.get_ylabel().startswith("Throughput")
    with pytest.raises(ns.InputError, match="did you mean 'throughput'"):
        result.plot("thruput")


def test_similar_long_names_keep_their_own_legend_entries():
    users = [
        ns.User(name=f"temperature_sensors_{side}_wall_0", position=(3, 1)) for side in ("north", "south")
    ]
    result = ns.Simulation(ns.Network([ns.BaseStation(position=(0, 0))], users=users), MatchedBeams()).run(3)
    assert len({label for label in labels(result.plot()) if "temperature" in label}) == 2
