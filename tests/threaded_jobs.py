"""Work of every kind. As a script, it does all of it at once in the threads of a new process."""

import hashlib
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import irs_netsim as ns

TINY = {"irs.shape": [2, 2], "users.receivers.count": 2, "base_station.antennas": 3}
BRIEF = {"max_iterations": 2, "beam_iterations": 3}
RUNS = {
    "kernel": {},
    "varactor": {"irs.element": "varactor"},
    "general": {"objective": "sum_rate"},
    "clarabel": {"allocator": {"name": "penalty", "penalty": BRIEF | {"solver": "clarabel"}}},
    "scs": {"allocator": {"name": "sdr", "sdr": BRIEF | {"solver": "scs"}}},
}


def tiny(changes):
    return ns.Scenario.load("paper_near_bs").replace(TINY | changes)


def run(name, seed, folder):
    result = tiny(RUNS[name]).build(seed).run(10)
    for suffix in ("nc", "mat", "nc", "npz", "nc"):
        result.save(folder / f"{name}{seed}.{suffix}")
        result = ns.Result.load(folder / f"{name}{seed}.{suffix}")
    assert result.data["sinr"].max() > 0
    return [result.data[key].values.tolist() for key in ("sinr", "rf_power", "status")]


def figure(suffix, folder):
    path = folder / f"map.{suffix}"
    scenario = tiny({"irs.element_gain": "aperture"})
    ns.coverage_map(scenario, resolution=2).save_figure(path, "harvest")
    return hashlib.sha256(path.read_bytes()).hexdigest()


JOBS = {f"{name} {seed}": partial(run, name, seed) for name in RUNS for seed in (0, 1)}
JOBS |= {suffix: partial(figure, suffix) for suffix in ("svg", "pdf")}


if __name__ == "__main__":
    folder, together = Path(sys.argv[1]), threading.Barrier(len(JOBS))
    sys.setswitchinterval(1e-4)

    def start(job):
        together.wait()
        return job(folder)

    with ThreadPoolExecutor(len(JOBS)) as threads:
        found = dict(zip(JOBS, threads.map(start, JOBS.values()), strict=True))
    (folder / "found").write_bytes(pickle.dumps(found))
