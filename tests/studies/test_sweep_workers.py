"""Sweeps in other processes, with kills and crashes."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import psutil
import pytest
import typer
from support import MatchedBeams
from sweep_support import COMMAND, METHOD, POWER, SMALL, command, stamps, sweep_here, write_allocators

import irs_netsim as ns
from irs_netsim.cli.plugins import load_allocator
from irs_netsim.cli.sweeping import resumable

pytestmark = pytest.mark.slow

SWEEP = [
    "sweep",
    "paper_near_bs",
    "--vary",
    f"{POWER}=1..2 W",
    "--seeds",
    "3",
    "--slots",
    "20",
    "--out",
    "study",
]
MINE = ["--allocator", "mine:Forcing"]


def until(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.fixture
def allocator(tmp_path, monkeypatch):
    """The class of `MINE`, from a module that no other process can import."""
    write_allocators(tmp_path)
    with monkeypatch.context() as patch:
        patch.chdir(tmp_path)
        patch.setattr(sys, "path", sys.path.copy())
        loaded = load_allocator(MINE[1])
    yield loaded
    del sys.modules["mine"], sys.modules["helper"]


def study_of(allocator, **options):
    return sweep_here({POWER: "1..2 W"}, "paper_near_bs", seeds=3, allocators=allocator, **options)


def assert_equal_studies(one, other):
    assert one.data.identical(other.data)
    assert (one.data["min_energy_efficiency"] > 0).any()
    for run in one.runs():
        first, second = (ns.Result.load(study.folder / run["file"]).data for study in (one, other))
        assert first.drop_vars("solve_time").identical(second.drop_vars("solve_time"))


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_sweep_resumes_with_other_jobs_and_equals_an_unbroken_one(allocator, tmp_path):
    unbroken, folder = study_of(allocator), tmp_path / "study"
    (tmp_path / "hold").touch()
    with subprocess.Popen([*COMMAND, *SWEEP, *MINE, "--jobs", "2"], cwd=tmp_path) as process:
        try:
            until(lambda: len(list(tmp_path.glob("held-*"))) == 2)
            with pytest.raises(ns.InputError, match="in use by another sweep"):
                study_of(allocator, out=folder)
            workers = [psutil.Process(int(path.name[5:])) for path in tmp_path.glob("held-*")]
        finally:
            process.send_signal(signal.SIGKILL)
    until(lambda: not any(has_life(worker) for worker in workers))
    before = stamps(folder)
    assert len(before) == 2
    (tmp_path / "hold").unlink()
    done = command(tmp_path, *SWEEP, *MINE, "--jobs", "1", "--json")
    assert "Running 4 runs" in done.stderr
    assert [row["done"] for row in json.loads(done.stdout)["summary"]] == [3, 3]
    assert before.items() < stamps(folder).items()
    assert_equal_studies(ns.Study.load(folder), unbroken)
    (tmp_path / "helper.py").write_text("GAIN = 0.5\n")
    assert "the allocator Forcing: has changed" in command(tmp_path, *SWEEP, *MINE, code=2).stderr


def has_life(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_dask_cluster_that_loses_a_worker_equals_an_unbroken_sweep(allocator, tmp_path):
    distributed = pytest.importorskip("distributed")
    unbroken = study_of(allocator)
    (tmp_path / "hold").touch()
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
    )
    with cluster, ThreadPoolExecutor(1) as background:
        ours = {nanny.pid for nanny in cluster.workers.values()}
        running = background.submit(study_of, allocator, executor=None, scheduler=cluster.scheduler_address)
        try:
            victim = int(until(lambda: list(tmp_path.glob("held-*")))[0].name[5:])
            assert victim in ours
            os.kill(victim, signal.SIGKILL)
        finally:
            (tmp_path / "hold").unlink()
        assert_equal_studies(running.result(300), unbroken)


def test_a_run_that_kills_its_process_fails_alone(tmp_path):
    write_allocators(tmp_path)
    arguments = [*SWEEP, "--seeds", "1", "--jobs", "2", "--allocator", "mine:Crashing"]
    done = command(tmp_path, *arguments, code=1)
    assert "1 of 2 runs failed" in done.stderr
    assert "1 failed" in done.stdout
    assert "chatter" not in done.stdout
    runs = ns.Study.load(tmp_path / "study").runs()
    assert [(run["state"], "died" in run["error"]) for run in runs] == [("done", False), ("failed", True)]


def test_a_dry_run_writes_nothing(tmp_path):
    done = command(tmp_path, *SWEEP, "--dry-run", "--jobs", "2")
    assert "6 of 6 runs are to do. Expected time: about" in done.stdout
    assert not list(tmp_path.iterdir())


class Threads(MatchedBeams):
    def allocate(self, problem):
        from threadpoolctl import threadpool_info

        assert {pool["num_threads"] for pool in threadpool_info()} == {1}
        return super().allocate(problem)


def test_any_executor_serves_and_its_workers_keep_to_one_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        study = sweep_here({METHOD: [Threads()]}, SMALL, seeds=1, executor=executor)
    assert [run["error"] for run in study.runs()] == [""]


ANNOTATED = """
import numpy as np
import irs_netsim as ns

class Soft(ns.Harvester):
    limit: float = 2e-4

    def __call__(self, rf_power: {hint}):
        return self.limit * np.tanh(0.3 * np.asarray(rf_power) / self.limit)

if __name__ == "__main__":
    scenario = ns.Scenario.load("paper_near_bs").replace({{"users.receivers.harvester": Soft()}})
    study = ns.sweep(scenario, seeds=1, slots=10, jobs=1)
    swept = ns.Result.load(study.folder / study.runs()[0]["file"]).data["harvested_energy"]
    assert swept.equals(scenario.build().run(10).data["harvested_energy"]) and swept.min() > 0
"""


def test_a_scripts_class_with_annotations_is_swept(tmp_path):
    hint = "NeverImported" if sys.version_info >= (3, 14) else "np.ndarray"
    (tmp_path / "script.py").write_text(ANNOTATED.format(hint=hint))
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_second_signal_does_not_break_into_the_cleaning_up():
    cleaned = []

    def stopped_twice():
        with resumable():
            try:
                signal.raise_signal(signal.SIGTERM)
            finally:
                signal.raise_signal(signal.SIGTERM)
                cleaned.append(True)

    with pytest.raises(typer.Exit):
        stopped_twice()
    assert cleaned
