"""What the code takes for granted of its libraries, where no other test would show a change."""

import configparser
import multiprocessing
import re
from importlib import metadata

import clarabel
import gymnasium
import h5py
import numpy as np
import pytest
import scs
import xarray as xr
from support import ROOT, at, small_network

import irs_netsim as ns
import irs_netsim.gym
from irs_netsim.solvers.paper import conic


def test_the_lowest_versions_are_the_lower_bounds():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    needs = setup["options"]["install_requires"] + setup["options.extras_require"]["test"]
    pins = re.findall(r"^([\w-]+)==(\S+)", (ROOT / "tests/lowest.txt").read_text(), re.MULTILINE)
    assert set(re.findall(r"([\w-]+)(?:\[\w+\])?>=(\S+)", needs)) <= set(pins)


def test_simpy_counts_timeouts_from_the_slot_that_the_clock_was_moved_to():
    simulation, seen = ns.Simulation(small_network()), []
    simulation.run(3)
    at(simulation, 4, lambda: seen.append((simulation.env.now, simulation.slot)))
    simulation.run(7)
    assert seen == [(7, 7)]


def test_simpy_rebuilds_our_errors_with_their_mistakes():
    simulation = ns.Simulation(small_network())
    at(simulation, 0, lambda: setattr(simulation.network.users[0], "load", "1 m"))
    with pytest.raises(ns.InputError) as caught:
        simulation.run(1)
    assert [mistake.key for mistake in caught.value.mistakes] == ["load"]


def test_the_solvers_have_the_settings_and_statuses_that_we_name():
    settings = clarabel.DefaultSettings()
    for name in [*conic.ROUGH_CLARABEL, *conic.CAUTIOUS_CLARABEL, "time_limit", "max_threads"]:
        assert hasattr(settings, name)
    assert max(settings.reduced_tol_feas, settings.reduced_tol_gap_rel) <= 1e-4  # "inaccurate" is accepted
    assert all(str(getattr(clarabel.SolverStatus, name)) == name for name in conic.CLARABEL_STUCK)
    assert conic.SCS_INTERRUPTED == scs.SIGINT


def test_a_file_that_xarray_or_h5py_holds_open_is_still_read(tmp_path):
    result = ns.Simulation(small_network(), record="channels").run(1)
    result.save(tmp_path / "run.nc")
    with xr.open_dataset(tmp_path / "run.nc", engine="h5netcdf"):
        assert ns.Result.load(tmp_path / "run.nc").summary() == result.summary()
    with h5py.File(tmp_path / "run.nc"):
        assert np.array_equal(ns.ChannelTrace(file=tmp_path / "run.nc").draw(0).direct, result.data.direct[0])


def test_a_sweep_ends_its_workers_on_a_system_with_no_pgrep(monkeypatch):
    assert any(need.startswith("psutil") for need in metadata.requires("irs_netsim"))
    monkeypatch.setenv("PATH", "")
    before = set(multiprocessing.active_children())
    assert not ns.sweep("paper", seeds=1, slots=1).failures
    assert set(multiprocessing.active_children()) <= before


def test_vector_environments_reset_themselves_with_channels_of_their_own():
    both = gymnasium.make_vec("irs_netsim/Swipt-v0", num_envs=2, scenario="paper", blocks=1)
    assert isinstance(both.envs[0].unwrapped, irs_netsim.gym.SwiptEnv)
    first = both.reset(seed=1)[1]["simulation_seed"]
    assert both.step(np.zeros(both.action_space.shape))[3].all()
    second = both.step(np.zeros(both.action_space.shape))[4]["simulation_seed"]
    assert len({*first.tolist(), *second.tolist()}) == 4
