"""Frames in whole runs, against closed forms and against sums over the logged arrays."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from support import at, fixed_channel, ledger_error

import irs_netsim as ns

pytestmark = pytest.mark.slow

NOISE = 1e-11
TURNS = {"frame": "harvest_then_transmit", "objective": "sum_rate"}


def line(gains, station=None, **user):
    """One antenna, and users whose channels have exactly these power gains."""
    values = {"harvester": "linear", "min_sinr": 0, "store": {"capacity": "1 J"}} | user
    return fixed_channel(
        gains, ns.BaseStation(position=(0, 0), antennas=1, noise=NOISE, **station or {}), values
    )


@pytest.mark.parametrize("demand", [1e-6, 1e-4, 4e-4])
def test_time_switching_takes_just_the_share_that_the_demand_needs(demand):
    network = line([1e-3], min_harvest=demand)
    data = ns.Simulation(network, frame="time_switching", objective="sum_rate").run(20).data
    share = demand / (0.5 * 1e-3)
    assert data["energy_share"].values == pytest.approx(share, rel=1e-3)
    assert data["harvested_energy"].values == pytest.approx(demand * 0.01, rel=1e-3)
    rate = (1 - share) * np.log2(1 + 1e-3 / (1e-10 + 1e-8))
    assert data["throughput"].values == pytest.approx(1e6 * rate, rel=3e-3)
    assert np.log2(1 + data["sinr"].values) == pytest.approx(data["throughput"].values / 1e6)
    assert data["feasible"].all()


def test_a_burst_beats_a_threshold_that_the_mean_power_does_not_reach():
    harvester = ns.LinearHarvester(threshold="0.6 mW")
    network = line([1e-3], harvester=harvester, min_harvest="20 uW")
    data = ns.Simulation(network, frame="time_switching", objective="sum_rate").run(10).data
    assert data["energy_share"].values == pytest.approx(20e-6 / harvester(1e-3), rel=1e-3)
    assert harvester(data["rf_power"].values.max()) == 0
    assert data["harvested_energy"].values == pytest.approx(20e-6 * 0.01, rel=1e-3)
    assert not data["harvest_outage"].any()


def ju_zhang(gains):
    total = (0.5 * np.square(gains) / NOISE).sum()
    z = brentq(lambda z: z * np.log(z) - z + 1 - total, 1, 1e12)
    share = (z - 1) / (total + z - 1)
    return share, (1 - share) * np.log2(z)


@pytest.mark.parametrize("gains", [[1e-4], [1e-3, 1e-4, 2e-5], [3e-6, 2e-6]])
def test_harvest_then_transmit_reaches_the_sum_rate_of_ju_and_zhang(gains):
    network = line(gains, uplink=ns.Radio(power=10), harvest_only=True, min_sinr=10)
    result = ns.Simulation(network, **TURNS).run(20)
    (share, rate), data = ju_zhang(gains), result.data
    assert data["energy_share"].values == pytest.approx(share, rel=2e-3)
    assert data["uplink_throughput"].sum("user").values == pytest.approx(1e6 * rate, rel=1e-4)
    assert result.summary()["objective_value"] == pytest.approx(rate, rel=1e-4)
    assert result.summary()["transmit_power"] == pytest.approx(share, rel=2e-3)
    assert data["uplink_energy"].values == pytest.approx(data["harvested_energy"].values)
    assert not data["throughput"].any()


def test_a_turn_spends_the_harvest_less_load_leakage_and_pilots():
    store = {"capacity": "1 mJ", "initial_energy": "5 uJ", "leakage": "2 uW"}
    radio = ns.Radio(power="10 mW", efficiency=0.3, circuit_power="0.2 mW")
    network = line([1e-3, 4e-4], uplink=radio, load="10 uW", store=store)
    knowledge = {"pilot_energy": "1 uJ", "pilot_time": "5 ms"}
    result = ns.Simulation(network, **TURNS | {"objective": "max_min_rate"}, knowledge=knowledge).run(50)
    data = result.data
    assert data["stored_energy"].values[9::10] == pytest.approx(5e-6, rel=1e-6)
    assert ledger_error(result) < 1e-9
    seconds = 0.9 * 0.01 * data["turn_share"].values[0]
    radiated = 0.3 * (data["uplink_energy"].values[0] / seconds - 0.2e-3)
    rates = 1e6 * seconds / 0.01 * np.log2(1 + radiated * np.array([1e-3, 4e-4]) / NOISE)
    assert data["uplink_throughput"].values[0] == pytest.approx(rates)
    assert rates[0] == pytest.approx(rates[1], rel=5e-3)


def test_a_turn_spends_no_more_than_is_stored_and_nothing_while_browned_out():
    store = {"capacity": "1 mJ", "restart_energy": "0.5 mJ"}
    network = line([1e-3], uplink=ns.Radio(power=1), load="1 uW", store=store | {"initial_energy": "1 uJ"})
    simulation = ns.Simulation(network, **TURNS, knowledge={"pilot_energy": "1.2 uJ"})
    at(simulation, 10, lambda: network.users[0].spend(network.users[0].stored_energy))
    result = simulation.run(40)
    powered, spent, rate = (
        result.data[name].values[:, 0] for name in ("powered", "uplink_energy", "uplink_throughput")
    )
    assert ledger_error(result) < 1e-9
    assert result.data["stored_energy"].min() >= 0
    assert (spent[powered == 0] == 0).all()
    assert (rate[powered == 0] == 0).all()
    assert not powered[10:].any() or spent[10] < spent[9]


def test_backscatter_counts_the_channel_twice_and_hears_its_own_base_station():
    tag, gain = ns.Backscatter(reflection_loss="6 dB", circuit_power="200 uW"), 1e-3
    network = line([gain], {"self_interference": "-90 dB"}, uplink=tag)
    data = ns.Simulation(network, **TURNS).run(10).data
    reflected = 10**-0.6
    # In its own turn it harvests what it does not reflect, which is more than it needs.
    assert data["turn_share"].item() > 0.995
    sinr = reflected * gain**2 / (NOISE + 1e-9)
    assert data["uplink_throughput"].values == pytest.approx(1e6 * np.log2(1 + sinr), rel=5e-3)
    assert data["harvested_energy"].values == pytest.approx(0.5 * gain * (1 - reflected) * 0.01, rel=5e-3)
    assert data["transmit_power"].item() == pytest.approx(1.0, rel=5e-3)


ROOM = ns.Scenario.load("sensor_room").replace(
    {"irs.shape": [4, 3], "base_station.antennas": 4, "events": None, "objective": "max_min_rate"}
    | {"users.sensors.position": [[2, 0.5, 1], [2, -1, 1], [2.5, 0, 1]], "users.sensors.load": "1 uW"}
    | {"users.sensors.harvest_only": [False, False, True], "users.sensors.min_sinr": "0 dB"}
)


def test_the_log_of_time_switching_follows_from_its_two_phases():
    changes = {"frame": "time_switching", "simulation.record": ["beams", "controls", "channels"]}
    result = ROOM.replace(changes | {"base_station.max_eirp": "37 dBm"}).build().run(30)
    data, curve = result.data, ns.SigmoidHarvester()
    for block in range(3):
        now, slot = data.isel(block=block), data.isel(slot=10 * block)
        share, beams = now["energy_share"].item(), now["beams"].values

        def channel(name, now=now):
            return now["direct"].values + (now["irs_user"].values * now[name].values) @ now["bs_irs"].values

        def watts(rows, name, now=now):
            return np.einsum("km,mn,kn->k", rows, now[name].values, rows.conj()).real

        gain = np.abs(channel("reflection") @ beams.T) ** 2
        in_data = (gain.sum(axis=1) + watts(channel("reflection"), "energy_covariance")) * [0, 0, 1]
        in_energy = watts(channel("energy_phase_reflection"), "energy_phase_covariance")
        harvest = share * curve(in_energy) + (1 - share) * curve(in_data)
        assert slot["harvested_energy"].values == pytest.approx(0.01 * harvest)
        sinr = gain.diagonal() / (gain.sum(axis=1) - gain.diagonal() + 1e-10 + 1e-8)
        assert slot["throughput"].values == pytest.approx(1e6 * (1 - share) * np.log2(1 + sinr))
        assert (now["reflection"] != now["energy_phase_reflection"]).any()
    assert data["feasible"].all()
    assert 0.97 < data["eirp"].max() / 10**0.7 <= 1 + 1e-6


def test_turns_of_two_cells_disturb_each_other_where_they_overlap():
    """Two like cells, each with one user: both send at once."""

    def rate(channels):
        stations = [ns.BaseStation(position=(x, 0), antennas=1, noise=NOISE) for x in (0, 10)]
        values = {"harvester": "linear", "harvest_only": True, "uplink": ns.Radio(power=1)}
        users = [ns.User(position=(x, 0), **values) for x in (2, 8)]
        network = ns.Network(stations, [], users, channel={"direct": {"exponent": 2, "rician_factor": 1e20}})
        return ns.Simulation(network, **TURNS, association={"radio_channels": channels}).run(1).data

    apart, together = rate(2), rate(1)
    share, own = together["turn_share"].values[0, 0], (3e8 / 915e6 / (8 * np.pi)) ** 2
    watts = together["uplink_energy"].values[0, 0] / (0.01 * share)
    for data, other in ((apart, 0.0), (together, own / 16)):
        expected = 1e6 * share * np.log2(1 + watts * own / (NOISE + watts * other))
        assert data["uplink_throughput"].values == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"frame": "harvest_then_transmit"}, "no user has an uplink"),
        (
            {"frame": "harvest_then_transmit", "users.sensors.uplink": ["radio", "none", "none"]},
            "sensors_1.uplink",
        ),
        *(
            (
                {
                    "frame": "harvest_then_transmit",
                    "users.sensors.uplink": "radio",
                    f"users.sensors.{key}": value,
                },
                key,
            )
            for key, value in {"reports": {}, "decoding_load": "1 nW", "max_rate": 1e3}.items()
        ),
        (
            {"frame": "harvest_then_transmit", "users.sensors.uplink": "radio", "irs.architecture": "active"},
            "active",
        ),
        ({"frame": "time_switching", "allocator": "fixed_split"}, "fixed_split"),
        ({"frame": "time_switching", "allocator": "sdr"}, "sdr"),
        ({"frame": "time_switching", "allocator.fast.engine": "kernel"}, "kernel"),
        ({"frame": "time_switching", "allocator.fast.design_for": "ideal_phases"}, "ideal_phases"),
    ],
)
def test_a_pair_that_cannot_work_is_refused_by_both_names(changes, words):
    with pytest.raises(ns.InputError, match=words) as error:
        ROOM.replace(changes).build().check(1)
    assert changes["frame"] in str(error.value)


def test_a_surface_draws_its_control_power_only_in_the_turns_in_which_it_reflects():
    surface = ns.IRS(position=(1, 1), facing="-y", shape=(2, 2), control_power=0.25)
    users = [ns.User(position=(2, y), uplink="radio", harvest_only=True) for y in (0, 0.5)]
    simulation = ns.Simulation(ns.Network([ns.BaseStation(position=(0, 0))], [surface], users), **TURNS)
    silence = simulation.begin_block()[0].silence()
    turns = silence, replace(silence, reflection=np.ones(4))
    simulation.finish_block([replace(silence, turns=turns, shares=[0.5, 0.2, 0.3])])
    assert simulation.result().data["supplied_energy"].values == pytest.approx(0.3 * 4 * 0.25 * 0.01)
