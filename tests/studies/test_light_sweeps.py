"""Sweeps of many short runs: only their metrics, batches, and files from a template."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray as xr
from sweep_support import POWER, SMALL, command, stamps, sweep_here

import irs_netsim as ns
from irs_netsim.results.templates import from_template
from irs_netsim.studies.sweeps import executors

VARY = {POWER: "1..2 W"}
NUMBERS = {"stored": lambda result: float(result.data["stored_energy"].max())}


def counted(out, **options):
    """The study, and how many runs it did."""
    done = [0]
    study = sweep_here(VARY, out=out, progress=lambda count, _: done.append(count), **options)
    return study, done[-1]


def test_it_has_the_numbers_of_a_sweep_with_logs_and_no_files(tmp_path):
    light, _ = counted(tmp_path, keep="metrics", metrics=NUMBERS)
    whole = sweep_here(VARY, metrics=NUMBERS)
    xr.testing.assert_identical(light.data.drop_vars("file"), whole.data.drop_vars("file"))
    xr.testing.assert_equal(ns.Study.load(tmp_path).data, light.data)
    assert not stamps(tmp_path)
    with pytest.raises(ns.InputError, match="kept only its metrics"):
        light.result({POWER: "1 W"})


def test_it_resumes_and_redoes_only_what_lacks_something(tmp_path, caplog):
    assert counted(tmp_path, keep="metrics")[1] == 4
    assert counted(tmp_path, keep="metrics", seeds=3)[1] == 2
    assert counted(tmp_path, keep="metrics", metrics=NUMBERS)[1] == 4
    assert "Redoing 4 runs that kept only their metrics" in caplog.text
    assert counted(tmp_path, keep="metrics", metrics=NUMBERS)[1] == 0
    study, runs = counted(tmp_path, keep="metrics", metrics={"stored": lambda _: 7})
    assert (runs, study.data["stored"].values.ravel().tolist()) == (4, [7] * 4)
    assert counted(tmp_path, seeds=1)[1] == 2
    logs = stamps(tmp_path)
    study, runs = counted(tmp_path, keep="metrics", metrics=NUMBERS)
    assert (runs, stamps(tmp_path)) == (2, logs)
    assert study.data["stored"].values[0, 0, 0] == NUMBERS["stored"](study.result({POWER: "1 W"}))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"keep": "nothing"}, "keep = 'nothing': expected one of logs, metrics"),
        ({"keep": "metrics", "common_blocks": True}, "common blocks .* keep = metrics"),
        ({"keep": "metrics", "metrics": {"held": lambda _, lock=threading.Lock(): 0}}, "cannot be sent"),  # noqa: B008
    ],
)
def test_what_it_cannot_do_is_refused(options, words):
    with pytest.raises(ns.InputError, match=words):
        sweep_here(**options)


def test_short_runs_travel_together(monkeypatch):
    class Counting(ThreadPoolExecutor):
        def submit(self, function, batch):
            sizes.append(len(batch))
            return super().submit(function, batch)

    for seconds, most in ((1e9, 4), (0.0, 9)):
        sizes = []
        monkeypatch.setattr(executors, "BATCH_SECONDS", seconds)
        with Counting(1) as executor:
            study = ns.sweep(SMALL, seeds=9, slots=10, executor=executor, keep="metrics")
        assert (sum(sizes), max(sizes) > 1, study.failures) == (9, seconds > 0, [])
        assert len(sizes) <= most


@pytest.mark.slow
def test_the_command_and_the_report_do_without_logs(tmp_path):
    sweep = "sweep", "paper", "--seeds", "3", "--slots", "10", "--keep", "metrics", "--out", "study"
    sweep += "--set", "users.receivers.min_sinr=90 dB"
    assert "Disk: about 4.5 kB" in command(tmp_path, *sweep, "--dry-run").stdout
    command(tmp_path, *sweep)
    assert not stamps(tmp_path / "study")
    command(tmp_path, "report", "study", "--out", "page.html")
    assert "This run kept only its metrics" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_it_runs_on_dask():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        study = ns.sweep(SMALL, VARY, seeds=8, slots=10, executor=client, keep="metrics", metrics=NUMBERS)
    here = sweep_here(VARY, seeds=8, slots=10, keep="metrics", metrics=NUMBERS)
    xr.testing.assert_identical(study.data, here.data)


@pytest.mark.parametrize("changes", [{}, {"simulation.record": ["channels", "beams", "controls"]}])
def test_a_filled_template_reads_as_a_saved_result(tmp_path, changes):
    scenario = ns.Scenario.load("sensor_room").replace({"description": "R\u00fcckseite"} | changes)
    for seed, slots in ((1, 400), (2, 400), (2**62, 3)):
        result = scenario.build(seed).run(slots)
        result.save(tmp_path / "saved.nc")
        (tmp_path / "filled.nc").write_bytes(from_template(result.data))
        saved, filled = (ns.Result.load(tmp_path / name).data for name in ("saved.nc", "filled.nc"))
        xr.testing.assert_identical(filled, saved)
        assert list(map(type, filled.attrs.values())) == list(map(type, saved.attrs.values()))
