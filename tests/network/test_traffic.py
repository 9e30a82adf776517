"""Queues, and the loads that depend on them."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import small_network

import irs_netsim as ns


class OneBitPerHertz(ns.ResourceAllocator):
    """An SINR of exactly 1, so 1 Mbit/s."""

    def allocate(self, problem):
        beams = np.sqrt(1e-8 + 1e-10) / problem.channels.direct * problem.decoding[:, None]
        return ns.Allocation(beams=beams, reflection=None, split=[1.0])


class Primed(ns.PoissonTraffic):
    """With a packet at time 0, so that the user decodes through a single long block."""

    def arrivals(self, generator):
        return itertools.chain([0.0], super().arrivals(generator))


def link(slots, slots_per_block=1, **user):
    users = [ns.User(position=(1, 0), min_sinr=0, **user)]
    channel = {"direct": {"rician_factor": "100 dB"}}
    network = ns.Network([ns.BaseStation(position=(0, 0), antennas=1)], users=users, channel=channel)
    return ns.Simulation(network, OneBitPerHertz(), slots_per_block=slots_per_block).run(slots)


def test_the_delay_is_that_of_a_slotted_m_d_1_queue():
    load = 0.6  # a packet takes one slot, after half a slot's wait for its start
    traffic = Primed(packet_size=1e4, interval=0.01 / load)
    summary = link(40_000, 40_000, traffic=traffic).summary()
    assert summary["mean_delay"] == pytest.approx(0.01 * (1.5 + load / (2 * (1 - load))), rel=0.03)
    assert summary["throughput"] == pytest.approx(load * 1e6, rel=0.02)
    assert summary["dropped_share"] == 0


def test_a_queue_of_one_drops_all_but_one_of_a_slots_packets():
    traffic = Primed(packet_size=100, interval=0.005, queue_length=1)
    assert link(5000, 5000, traffic=traffic).summary()["dropped_share"] == pytest.approx(
        1 - (1 - np.exp(-2)) / 2, abs=0.015
    )


def test_a_long_packet_spans_slots_and_a_late_one_waits_for_the_next_block():
    traffic = ns.PeriodicTraffic(packet_size=25e3, interval=0.27, first=0)
    data = link(40, 10, traffic=traffic).data.isel(user=0)
    assert_allclose(data["delivered_bits"][:4], [1e4, 1e4, 5e3, 0], atol=1e-4)
    assert np.flatnonzero(data["delivered_packets"]).tolist() == [2, 32]
    assert_allclose(data["max_delay"][[2, 32]], [0.025, 0.055])
    assert data["energy_efficiency"][10:30].isnull().all()
    assert data["transmit_power"][:, 0].values.astype(bool).tolist() == [True, False, False, True]


def test_a_slot_costs_the_load_the_decoder_and_each_bit():
    costs = {"load": "1 uW", "decoding_load": "10 uW", "energy_per_bit": "100 pJ/bit"}
    traffic = ns.PeriodicTraffic(packet_size=15e3, first=0)
    data = link(4, 4, traffic=traffic, store={"initial_energy": "50 uJ"}, **costs).data
    assert_allclose(data["consumed_energy"][:, 0], [1.11e-6, 0.61e-6, 1e-8, 1e-8])


def test_bits_are_conserved_through_drops_brown_outs_and_absence():
    traffic = ns.PoissonTraffic(packet_size="40 kbit", interval="20 ms", queue_length=5)
    network = small_network(3, traffic=traffic)
    network = ns.Network(
        network.base_stations, network.surfaces, [*network.users, ns.User(name="full", position=(4, 1))]
    )
    changes = [
        (0.5, "irs_0", {"enabled": False}),
        (0.33, "user_1", {"present": False}),
        (0.62, "user_1", {"present": True}),
    ]
    changes += [(0.8, "user_2", {"load": "50 uW"})]
    events = [ns.Event(time=time, target=target, set=change) for time, target, change in changes]
    data = ns.Simulation(network, events=events).run(150).data
    arrived, delivered, dropped = (
        data[f"{name}_bits"].cumsum("slot") for name in ("arrived", "delivered", "dropped")
    )
    balance = arrived - delivered - dropped - data["queued_bits"]
    assert np.nanmax(np.abs(balance)) < 1e-6
    assert (dropped[-1, :3] > 0).all()
    assert data["brownouts"].sum() > 0
    assert not data["delivered_bits"].where(data["powered"] == 0).sum()
    assert_allclose(data["throughput"] * 0.01, data["delivered_bits"])
    assert data["queued_bits"].max() == 2e5


def test_traffic_for_a_user_that_only_harvests_is_refused():
    with pytest.raises(ns.InputError, match="could never be delivered"):
        link(1, traffic="poisson", harvest_only=True)


def test_packets_that_never_leave_show_in_the_longest_delay_and_the_delivered_share():
    traffic = ns.PeriodicTraffic(interval=0.1, first=0)
    summary = link(100, traffic=traffic, load="1 uW", store={"initial_energy": "0.25 uJ"}).summary()
    assert (summary["delivered_share"], summary["max_delay"]) == pytest.approx((0.3, 0.7))


def test_bits_that_cost_more_than_the_store_holds_get_a_warning():
    with pytest.warns(ns.ModelWarning, match="cost user_0 1 mJ, more than its store can hold"):
        link(1, energy_per_bit="100 nJ/bit")
