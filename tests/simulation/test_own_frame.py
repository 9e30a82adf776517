"""Frames of three phases that are declared outside the package, in whole runs."""

from typing import ClassVar

import numpy as np
import pytest
from support import ledger_error

import irs_netsim as ns
from irs_netsim.problem.frames.frame import DATA, ENERGY, TURNS, Frame

pytestmark = pytest.mark.slow


class ChargeTwice(Frame):
    phases: ClassVar = (ENERGY, ENERGY, DATA)


class SendTwice(Frame):
    phases: ClassVar = (ENERGY, DATA, DATA)


class ChargeTwiceThenTransmit(Frame):
    phases: ClassVar = (ENERGY, ENERGY, TURNS)


class Squaring(ns.Harvester):
    """A diode at low power. It pays to focus on one user at a time."""

    def __call__(self, rf_power):
        return np.minimum(100 * np.square(rf_power), rf_power)


def simulation_of(frame, **user):
    """Two users on either side of a surface, with no direct path and no fading."""
    values = {"harvester": Squaring(), "min_sinr": 0, "store": {"capacity": "1 J"}} | user
    users = [ns.User(position=(x, 2), **values) for x in (-1.5, 1.5)]
    surface = ns.IRS(position=(0, 0), shape=(8, 1), facing="+y")
    links = {kind: {"rician_factor": 1e30} for kind in ("bs_irs", "irs_user")} | {
        "direct": {"extra_loss": 1e20}
    }
    station = ns.BaseStation(position=(0, 2), antennas=1, max_power=1000)
    network = ns.Network([station], [surface], users, channel=links)
    allocator = ns.make_allocator("fast", effort="careful")
    return ns.Simulation(network, allocator, frame=frame, objective="sum_rate", record=["channels"])


def test_two_energy_phases_focus_on_one_user_each():
    results = [
        simulation_of(frame, min_harvest="0.1 uW").run(20) for frame in (ChargeTwice(), "time_switching")
    ]
    three, two = (result.data for result in results)
    paths = np.abs(three["irs_user"].values[0] * three["bs_irs"].values[0, :, 0])
    in_focus = Squaring()(1000 * paths.sum(axis=1) ** 2)
    assert three["energy_share"].values == pytest.approx((1e-7 / in_focus).sum(), rel=0.02)
    assert three["harvested_energy"].values == pytest.approx(1e-7 * 0.01, rel=0.01)
    assert three["feasible"].all()
    assert (three["energy_share"] < 0.9 * two["energy_share"]).all()
    assert ledger_error(results[0]) < 1e-9


@pytest.mark.parametrize("frame", [SendTwice(), ChargeTwiceThenTransmit()])
def test_the_run_delivers_what_the_solver_planned(frame):
    uplink = {"uplink": ns.Radio(), "harvest_only": True} if frame.has_turns else {"min_harvest": "0.1 uW"}
    simulation = simulation_of(frame, **uplink)
    (problem,) = simulation.begin_block()
    answer = simulation.allocator.allocate(problem)
    simulation.finish_block([answer])
    planned, delivered = problem.measure(answer), simulation.last_block
    assert len(answer.phases) == (4 if frame.has_turns else 3)
    assert planned.rate.sum() > 0.1
    assert delivered["uplink_throughput" if frame.has_turns else "throughput"] == pytest.approx(
        1e6 * planned.rate
    )
    assert delivered["harvested_power"] == pytest.approx(planned.harvested_power)
    assert delivered["feasible"] == 1


@pytest.mark.parametrize("phases", [(), (TURNS, ENERGY), (DATA, ENERGY), (DATA, TURNS), (DATA,)])
def test_a_frame_that_cannot_work_is_refused_where_it_is_written(phases):
    with pytest.raises(ns.InputError, match="the frame Odd cannot be used"):
        type("Odd", (Frame,), {"__module__": __name__, "phases": phases})
