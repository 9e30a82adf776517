"""Threads give what one thread gives, and leave each other alone."""

import ast
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import threaded_jobs
from support import ROOT, MatchedBeams, without_timings
from sweep_support import METHOD, POWER, SMALL, sweep_here

import irs_netsim as ns
from irs_netsim.errors import model_warnings
from irs_netsim.runtime.threads import ignoring
from irs_netsim.studies.sweeps.parcels import Parcel

TURNS = []


@pytest.mark.slow
def test_threads_of_a_new_process_give_the_numbers_and_figures_of_one_thread(tmp_path):
    serial = {name: job(tmp_path) for name, job in threaded_jobs.JOBS.items()}
    script = [sys.executable, threaded_jobs.__file__, tmp_path]
    done = subprocess.run(script, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    assert pickle.loads((tmp_path / "found").read_bytes()) == serial


@pytest.mark.slow
def test_a_dask_worker_with_threads_gives_the_numbers_and_warnings_of_one_thread(tmp_path, caplog):
    distributed = pytest.importorskip("distributed")

    class Talker(MatchedBeams):
        def allocate(self, problem):
            import logging

            warnings.warn(f"at {problem.max_power:g} W", ns.ModelWarning, stacklevel=1)
            logging.getLogger("irs_netsim").warning("a notice")
            return super().allocate(problem)

    vary = {POWER: [1, 2], METHOD: ["fast", Talker()]}
    with warnings.catch_warnings(action="ignore"):
        serial = sweep_here(vary, SMALL, seeds=4)
    caplog.clear()
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=4,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    )
    with cluster, pytest.warns(ns.ModelWarning) as caught:
        study = sweep_here(vary, SMALL, seeds=4, executor=None, scheduler=cluster.scheduler_address)
    assert not study.failures
    for run in study.runs():
        first, second = (ns.Result.load(one.folder / run["file"]) for one in (serial, study))
        assert without_timings(first).identical(without_timings(second))
    assert sorted(str(one.message) for one in caught if one.category is ns.ModelWarning) == [
        "at 1 W",
        "at 2 W",
    ]
    assert caplog.messages.count("a notice") == 1


def test_a_thread_that_ignores_or_collects_warnings_leaves_those_of_others_alone():
    with ThreadPoolExecutor(1) as other, warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        with model_warnings() as collected, ignoring(RuntimeWarning, "empty"):
            for warn in (warnings.warn, lambda *warning: other.submit(warnings.warn, *warning).result()):
                whose = "ours" if warn is warnings.warn else "theirs"
                warn(whose, ns.ModelWarning)
                warn(f"empty, {whose}", RuntimeWarning)
                warn(f"full, {whose}", RuntimeWarning)
        warnings.warn("later", ns.ModelWarning, stacklevel=1)
    assert collected == ["ours"]
    expected = ["full, ours", "theirs", "empty, theirs", "full, theirs", "later"]
    assert [str(one.message) for one in shown] == expected


def test_opening_a_users_class_leaves_the_globals_of_another_threads_run_alone():
    class Counter:
        def count(self):
            TURNS.append(None)
            return len(TURNS)

    sent = pickle.loads(pickle.dumps(Parcel(Counter())))
    ours = sent.open()
    assert ours.count() == 1
    with ThreadPoolExecutor(1) as other:
        assert other.submit(lambda: sent.open().count()).result() == 1
    assert ours.count() == 2
    assert not TURNS


def test_late_imports_hold_the_lock_and_only_the_command_changes_the_filters_of_warnings():
    def late_imports(node, inside):
        if isinstance(node, ast.With) and "importing" in map(ast.unparse, node.items):
            return
        if inside and isinstance(node, ast.Import | ast.ImportFrom):
            yield node.lineno
        for child in ast.iter_child_nodes(node):
            yield from late_imports(child, inside or isinstance(node, ast.FunctionDef))

    faults = []
    alone = {
        *(ROOT / "irs_netsim/cli").glob("*.py"),
        ROOT / "irs_netsim/channels/rays/helper.py",
    }  # one thread
    for path in set((ROOT / "irs_netsim").rglob("*.py")) - alone:
        source = path.read_text(encoding="utf-8")
        faults += [
            f"{path}:{line} needs `with importing:`" for line in late_imports(ast.parse(source), False)
        ]
        faults += [f"{path} needs `ignoring` or `model_warnings`"] * ("catch_warnings(" in source)
    assert not faults
