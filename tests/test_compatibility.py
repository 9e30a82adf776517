"""What each release stored and promised still works. See docs/development.md."""

import json
import re
import runpy
import shutil
import tomllib

import h5py
import pytest
from freeze import RESULTS, contents
from promises import promises
from support import ROOT
from typer.testing import CliRunner

import irs_netsim as ns
from irs_netsim.cli.app import app

RELEASES = sorted(path.parent for path in (ROOT / "tests/compatibility").glob("*/names.txt"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def kept(request, tmp_path, monkeypatch):
    """A copy of a release's folder, as the working folder."""
    folder = shutil.copytree(request.param, tmp_path / "kept")
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def expected(kept):
    return json.loads((kept / "expected.json").read_text(encoding="utf-8"))


def assert_holds(new, old, where=""):
    """Everything in `old` is in `new`, which may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{where}.{key} is gone"
            assert_holds(new[key], value, f"{where}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for ours, theirs in zip(new, old, strict=True):
            assert_holds(ours, theirs, where)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=1e-9, abs=0, nan_ok=True), where
    else:
        assert new == old, where


def test_this_version_has_a_folder():
    assert ns.__version__.rpartition(".")[0] in [path.name for path in RELEASES]


def test_every_promised_name_is_there(kept):
    assert not set((kept / "names.txt").read_text(encoding="utf-8").splitlines()) - promises()


def test_the_scripts_use_every_promised_class_and_function():
    used = set()
    for release in RELEASES:
        used |= set(re.findall(r"\bns\.(\w+)", (release / "whole_api.py").read_text(encoding="utf-8")))
        names = (release / "names.txt").read_text(encoding="utf-8")
        assert not set(re.findall(r"^python (\w+)$", names, re.MULTILINE)) - used


@pytest.mark.filterwarnings("ignore:the answer of allocator Matched is changed")
def test_the_script_of_the_whole_api_runs(kept):
    runpy.run_path(str(kept / "whole_api.py"), run_name="__main__")


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_whole(expected, name):
    result = ns.Result.load(name)
    assert_holds(contents(result.data), expected["run"])
    assert_holds(result.summary(), expected["run_summary"])
    assert result.repeatable


def test_a_scenario_means_what_it_meant(kept):
    """A stored result has the scenario with every default filled in, and the channels that it gave."""
    old = ns.Result.load("run.nc")
    for scenario in (ns.Scenario.load("office.toml"), ns.Scenario.from_toml(old.scenario)):
        new = scenario.build().run()
        assert_holds(tomllib.loads(new.scenario), tomllib.loads(old.scenario))
        assert set(old.data.variables) <= set(new.data.variables)
        for name in ("direct", "bs_irs", "irs_user", "position", "initial_energy"):
            assert new.data[name].values == pytest.approx(old.data[name].values, rel=1e-6, nan_ok=True)


def test_a_sweep_opens_whole(expected):
    study = ns.Study.load("sweep")
    assert_holds(contents(study.data), expected["study"])
    assert_holds(study.summary(), expected["study_summary"])
    assert_holds(study.differences(), expected["study_differences"])
    for row in study.runs():
        result = study.result({key: row[key] for key in study.data.dims if key != "seed"}, seed=row["seed"])
        assert result.summary()["throughput"] == pytest.approx(row["throughput"])


def test_a_sweep_goes_on_without_doing_its_runs_again(kept):
    before = {path: path.read_bytes() for path in kept.glob("sweep/runs/*")}
    vary, allocators = {"base_station.max_power": ["30 dBm", "36 dBm"]}, ["fast", "no_irs"]
    study = ns.sweep("room.toml", vary, allocators=allocators, seeds=3, out="sweep", changed="keep", jobs=1)
    assert not study.failures
    assert len(list(kept.glob("sweep/runs/*"))) == len(before) + 4 == 12
    assert all(path.read_bytes() == stored for path, stored in before.items())


@pytest.mark.parametrize("change", [{"objective": "sum_rate"}, {"base_station.antenna_gain": "3 dBi"}])
def test_a_sweep_does_not_go_on_with_a_goal_that_its_runs_had_not(kept, change):
    scenario, vary = ns.Scenario.load("room.toml").replace(change), {"base_station.max_power": ["30 dBm"]}
    with pytest.raises(ns.InputError, match="a study of another scenario"):
        ns.sweep(scenario, vary, seeds=1, out="sweep", changed="keep", jobs=1)


@pytest.mark.parametrize("name", ["run.nc", "sweep"])
def test_stored_work_gets_a_report(kept, name):
    ns.write_report(name, "page.html")
    assert "<img" in (kept / "page.html").read_text(encoding="utf-8")


def _raise_in_text(path):
    path.write_text(re.sub(r'(format"?\s*[=:]) 1\b', r"\1 99", path.read_text("utf-8")), "utf-8")


def _raise_in_netcdf(path):
    with h5py.File(path, "r+") as file:
        (mark,) = (name for name in file.attrs if name.endswith("format"))
        file.attrs[mark] = 99


@pytest.mark.parametrize(
    ("file", "change", "command"),
    [
        ("room.toml", _raise_in_text, "check room.toml"),
        ("run.nc", _raise_in_netcdf, "report run.nc"),
        ("sweep/study.nc", _raise_in_netcdf, "report sweep"),
        ("sweep/study.json", _raise_in_text, "sweep room.toml --out sweep"),
    ],
)
def test_a_newer_format_is_refused_and_left_alone(kept, file, change, command):
    change(kept / file)
    before = (kept / file).read_bytes()
    with pytest.raises(ns.InputError, match=r"99.*newer.*upgrade"):
        CliRunner().invoke(app, command, catch_exceptions=False)
    assert (kept / file).read_bytes() == before
