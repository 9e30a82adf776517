"""Small networks and problems that several test files use."""

import errno
import os
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import irs_netsim as ns

ROOT = Path(__file__).resolve().parent.parent


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def random_problem(seed=0, users=3, antennas=4, elements=12, **changes):
    rng = np.random.default_rng(seed)
    channels = ns.Channels(
        direct=1e-3 * gaussian(rng, users, antennas),
        bs_irs=2e-2 * gaussian(rng, elements, antennas),
        irs_user=2e-2 * gaussian(rng, users, elements),
    )
    limits = {
        "channels": channels,
        "antenna_noise": 1e-10,
        "decoder_noise": 1e-8,
        "min_sinr": 4.0,
        "min_rf_power": 3e-7,
        "circuit_power": 1.0,
        "max_power": 1.0,
    }
    return ns.Problem(**limits | changes)


def small_network(users=2, element="ideal", **user_changes):
    """Feasible with its surface, and far from it without."""
    store = ns.EnergyStore(
        capacity="1 uJ", initial_energy="0.5 uJ", restart_energy="0.6 uJ", leakage="0.1 uW"
    )
    values = {"min_harvest": "3.7 uW", "load": "3 uW", "store": store} | user_changes
    return ns.Network(
        base_stations=[ns.BaseStation(position=(0, 0, 2), antennas=4, max_power="36 dBm")],
        surfaces=[ns.IRS(position=(5, 3, 1.5), shape=(12, 6), facing="-y", element=element)],
        users=[ns.User(position=(4.5 + 0.8 * index, 1.8, 1), **values) for index in range(users)],
        channel={"direct": {"extra_loss": "15 dB"}},
    )


def fixed_channel(gains, station, user):
    """A network with no fading, whose users have these power gains and the parameters `user`."""
    users = [ns.User(position=(0, 1), **user) for _ in gains]
    free_space = (299_792_458 / 915e6 / (4 * np.pi)) ** 2
    links = [
        ns.Link(between=("base_station_0", f"user_{index}"), extra_loss=free_space / gain)
        for index, gain in enumerate(gains)
    ]
    channel = {"direct": {"rician_factor": 1e30}}
    return ns.Network([station], [], users, links=links, carrier=915e6, channel=channel)


def ledger_error(result):
    """The most by which a store differs from the sum of its flows, over the most that passed through it."""
    data = result.data
    flows = (
        data["harvested_energy"] - data["consumed_energy"] - data["leaked_energy"] - data["spilled_energy"]
    )
    error = data["initial_energy"] + flows.cumsum("slot") - data["stored_energy"]
    return float(np.abs(error).max() / (data["initial_energy"] + data["harvested_energy"].sum("slot")).max())


def at(simulation, slot, action):
    """Call `action` from a SimPy process that is due at `slot`."""

    def process():
        yield simulation.env.timeout(slot)
        action()

    simulation.env.process(process())


def seen_channels(network, blocks, **settings):
    """What the allocator is shown in each block of a single cell, as (blocks, ...) arrays by name."""
    simulation, seen = ns.Simulation(network, **{"slots_per_block": 1} | settings), []
    for _ in range(blocks):
        (problem,) = simulation.begin_block()
        seen.append(problem.channels)
        simulation.finish_block([problem.silence()])
    return {name: np.array([getattr(one, name) for one in seen]) for name in ("direct", "bs_irs", "irs_user")}


def without_timings(result):
    return result.data.drop_vars("solve_time")


class MatchedBeams(ns.ResourceAllocator):
    """Equal powers along each user's channel, with the surface at fixed phases."""

    def __init__(self, **changes):
        self.changes, self.problems = changes, []

    def allocate(self, problem):
        self.problems.append(problem)
        reflection = np.exp(0.7j * np.arange(problem.channels.elements))
        beams = problem.channels.effective(reflection).conj()
        beams *= np.sqrt(problem.max_power / len(beams)) / np.linalg.norm(beams, axis=1, keepdims=True)
        answer = {"beams": beams, "reflection": reflection, "split": np.full(len(beams), 0.3)}
        found = ns.Allocation(**answer | self.changes)
        return found if self.changes else problem.realise(found)


def densest_eirp(beams, energy_covariance, spacing=0.5):
    """The most watts of a line of isotropic antennas, `spacing` wavelengths apart, in 20,001 directions."""
    cosines = np.linspace(-1, 1, 20_001)
    rows = np.exp(2j * np.pi * spacing * np.outer(cosines, np.arange(len(energy_covariance))))
    return ((rows @ (beams.T @ beams.conj() + energy_covariance)) * rows.conj()).real.sum(axis=1).max()


@contextmanager
def full_disk(room):
    """Inside, the system refuses to write a file past `room` bytes, also for compiled libraries."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sys, "dont_write_bytecode", True)  # Python 3.11 would keep half a .pyc
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@contextmanager
def windows_folder(folder):
    """As Windows has a folder without the right to write: `os.access` allows it, and `tempfile` tries on."""
    real, attempts = os.open, []

    def refusing(path, flags, *rest, **keywords):
        if flags & (os.O_WRONLY | os.O_RDWR) and Path(path).absolute().is_relative_to(folder):
            attempts.append(path)
            if len(attempts) > 50:
                pytest.fail("it would try for hours")
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return real(path, flags, *rest, **keywords)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "open", refusing)
        patch.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
        yield
