"""Results out as MAT, npz and CSV, and back in as traces and replays."""

import csv

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.io import loadmat, savemat
from support import gaussian

import irs_netsim as ns

EVERYTHING = {"simulation.record": ["beams", "controls", "channels"], "simulation.duration": "0.4 s"}
TINY = """
format = 1
base_station = { position = [0, 0], antennas = 1 }
irs = { position = [2, 2], shape = [1, 1] }
users."caf\u00e9 \N{SATELLITE ANTENNA}" = { position = [2, 1], min_harvest = "0.1 uW" }
"""
LATE = {
    "users.sensors_1.present": False,
    "events": {"joins": {"time": 0.2, "target": "sensors_1", "set": {"present": True}}},
}
CASES = {
    "varactors": (
        "sensor_room",
        {"irs.shape": [6, 4], "events": {"off": {"time": 0.2, "target": "irs", "set": {"enabled": False}}}},
    ),
    "ideal": ("paper", {}),
    "absent user": ("sensor_room", {"irs.shape": [4, 2]} | LATE),
    "one of each": (None, {}),
    "one block": (None, {"simulation.duration": "10 ms"}),
    "no surface": (None, {"irs": None}),
}


def scenario_of(case):
    name, changes = CASES[case]
    return (ns.Scenario.load(name) if name else ns.Scenario.from_toml(TINY)).replace(EVERYTHING | changes)


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".nc"])
@pytest.mark.parametrize("case", CASES)
def test_a_run_goes_out_and_comes_back_exactly(case, suffix, tmp_path):
    scenario, path = scenario_of(case), tmp_path / f"run{suffix}"
    first = scenario.build(seed=1).run()
    first.save(path)
    xr.testing.assert_identical(ns.Result.load(path).data, first.data)

    traced = scenario.replace({"network.trace.file": path})
    replayed = traced.replace({"allocator.name": "replay", "allocator.replay.file": path})
    for again in (traced, ns.Scenario.from_toml(replayed.to_toml())):
        data = again.build(seed=2).run().data
        for name in (
            "direct",
            "bs_irs",
            "irs_user",
            "beams",
            "reflection",
            "sinr",
            "rf_power",
            "stored_energy",
        ):
            assert np.array_equal(data[name], first.data[name], equal_nan=True), name


def test_other_programs_find_the_documented_arrays(tmp_path):
    result = scenario_of("ideal").build().run()
    for name in ("run.mat", "run.npz"):
        result.save(tmp_path / name)
    with np.load(tmp_path / "run.npz") as packed:
        for stored in (loadmat(tmp_path / "run.mat"), packed):
            rows = (
                stored["direct"][3]
                + stored["irs_user"][3] @ np.diag(stored["reflection"][3]) @ stored["bs_irs"][3]
            )
            energy = np.diag(rows @ stored["energy_covariance"][3] @ rows.conj().T).real
            received = (np.abs(rows @ stored["beams"][3].T) ** 2).sum(axis=1) + energy
            assert_allclose(stored["rf_power"][30], (1 - stored["block_split"][3]) * received)


def test_a_result_that_cannot_give_the_run_is_refused_before_it(tmp_path):
    scenario, path = scenario_of("one of each"), tmp_path / "run.npz"
    replay = {"allocator.name": "replay", "allocator.replay.file": path}
    scenario.build().run().save(path)
    with pytest.raises(ns.InputError, match="draws for 4 blocks"):
        scenario.replace(replay).build().run(41)
    with pytest.raises(ns.InputError, match="antenna axis"):
        scenario.replace(replay | {"base_station.antennas": 2}).build().check()
    stations = {"base_station": None, "base_stations": {"a": {"position": [0, 0]}, "b": {"position": [9, 0]}}}
    unfit = {
        "in simulation.record": {"simulation.record": None},
        "record_every": {"simulation.record_every": 20},
        "one cell": stations,
    }
    for cause, changes in unfit.items():
        scenario.replace(changes).build().run().save(path)
        for use in (replay, {"network.trace.file": path}):
            with pytest.raises(ns.InputError, match=cause):
                scenario.replace(use)


def test_stored_fading_gets_the_scenarios_path_loss(tmp_path):
    fading = gaussian(np.random.default_rng(0), 4)
    savemat(tmp_path / "fading.mat", {"w": fading})
    trace = {
        "file": tmp_path / "fading.mat",
        "holds": "fading",
        "direct": {"variable": "w", "axes": ["draw"]},
    }
    data = scenario_of("no surface").replace({"network.trace": trace}).build().run().data
    amplitude = 299_792_458 / 915e6 / (4 * np.pi) * 5 ** (-3.6 / 4)
    assert_allclose(data["direct"][:, 0, 0], amplitude * fading)


def test_csv_follows_each_user_to_its_cell_and_leaves_the_absent_empty(tmp_path):
    stations = {"west": {"position": [0, 0]}, "east": {"position": [9, 0]}}
    users = {"near": {"position": [[1, 1], [8, 1], [2, 2]], "present": [True, True, False]}}
    result = ns.Scenario({"format": 1, "base_stations": stations, "users": users}).build().run(1)
    result.save(tmp_path / "run.csv")
    with (tmp_path / "run.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["cell"] for row in rows] == ["west", "east", ""]
    assert [row["transmit_power [W]"] for row in rows] == [
        *map(str, result.data["transmit_power"].values[0]),
        "",
    ]
    assert rows[2]["status"] == rows[2]["sinr"] == ""
