"""Scenario files as editors save them, the files that they name, and input that is too large."""

import subprocess
import sys
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
from support import ROOT

import irs_netsim as ns

SCENARIO = """format = 1
base_station.position = [0, 0]
[users."a.b"]
position = [[1, 1], [2, 2]]
harvester = { name = "table", table = { file = ["curves/one.csv", "curves/two.csv"] } }
[users.file]
position = [3, 3]
harvester = { name = "table", table = { file = "curves/one.csv" } }
"""
SINGLE = "users.file.harvester.table.file"


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A scenario in one folder, with the working folder elsewhere."""
    (tmp_path / "study/curves").mkdir(parents=True)
    for name, output in {"study/curves/one.csv": 1, "study/curves/two.csv": 2, "here.csv": 3}.items():
        (tmp_path / name).write_text(f"Pin (W),Pout (W)\n10,{output}\n")
    (tmp_path / "study/room.toml").write_text(SCENARIO)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "study"


def saturations(scenario):
    return [user.harvester.saturation for user in scenario.build().network.users]


def test_paths_start_from_the_file_and_changes_from_the_working_folder(study, monkeypatch):
    scenario = ns.Scenario.load("study/room.toml")
    changed = [scenario.replace({SINGLE: "here.csv"}), ns.Scenario.load("study/room", f"{SINGLE}=here.csv")]
    monkeypatch.chdir(study / "curves")
    assert saturations(scenario) == saturations(ns.Scenario.from_toml(scenario.to_toml())) == [1, 2, 1]
    assert [saturations(other) for other in changed] == [[1, 2, 3]] * 2


def test_every_input_file_can_be_pointed_elsewhere(study):
    scenario, here = ns.Scenario.load(study / "room.toml"), study.parent / "here.csv"
    files = scenario.input_files()
    assert list(files.values()) == [study / f"curves/{name}.csv" for name in ("one", "two", "one")]
    assert [saturations(scenario.replace({key: here})) for key in files] == [[3, 2, 1], [1, 3, 1], [1, 2, 3]]
    assert scenario.replace(dict.fromkeys(files, here)).input_files() == dict.fromkeys(files, here)


def test_a_saved_scenario_moves_with_its_folder(study):
    ns.Scenario.load(study / "room.toml").save(study / "saved.toml")
    assert saturations(ns.Scenario.load(study.rename("moved") / "saved.toml")) == [1, 2, 1]


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ('"curves/none.csv"', r"users\.file\.harvester\.table.*cannot read .*none\.csv"),
        ('"curves"', "it is a folder"),
        (r'"curves\two.csv"', "forward slashes"),
        (r'"curves\one.csv"', "forward slashes"),
        ("3", "expected the path of a file"),
    ],
)
def test_a_bad_path_is_named(written, cause, study):
    (study / "room.toml").write_text(SCENARIO.replace('= "curves/one.csv"', f"= {written}"))
    with pytest.raises(ns.InputError, match=cause):
        ns.Scenario.load(study / "room.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scenario_survives_a_byte_order_mark_and_crlf(encoding, tmp_path):
    text = (
        (ROOT / "scenarios/sensor_room.toml")
        .read_text()
        .replace("uW", "\N{MICRO SIGN}W")
        .replace("\n", "\r\n")
    )
    (tmp_path / "room.toml").write_bytes(text.encode(encoding))
    clean = ns.Scenario.load("sensor_room").to_toml()
    assert ns.Scenario.load(tmp_path / "room.toml").to_toml() == clean
    assert ns.Scenario.from_toml("\N{ZERO WIDTH NO-BREAK SPACE}" + text).to_toml() == clean


def write_oversized(folder):
    """Files that are small on disk, or sparse, and would be huge or slow once read."""
    texts = {
        "long.toml": "# x\n" * 2**21,
        "key.toml": "a" + ".a" * 10**5 + " = 1",
        "lists.toml": "a = " + "[" * 10**5,
        "tables.toml": "a = " + "{ a = " * 100 + "1" + " }" * 100,
        "rows.csv": "Pin (W),Pout (W)\n" + "2,1\n" * 10**6,
        "line.csv": "x" * 10**6,
        "wide.csv": "Pin (W),Pout (W)" + ",x" * 9000 + "\n" + "2,1\n" * 10**5,
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    with (folder / "sparse.csv").open("wb") as file:
        file.truncate(2**33)
    openpyxl.Workbook().save(folder / "packed.xlsx")
    with zipfile.ZipFile(folder / "packed.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**26))
    with h5py.File(folder / "vast.mat", "w") as file:
        file.create_dataset("H", (2, 10**5, 10**5), "f8", chunks=(1, 10, 10))
        file.attrs["irs_netsim_format"] = 1
    (folder / "vast.nc").write_bytes((folder / "vast.mat").read_bytes())
    with zipfile.ZipFile(folder / "claims.npz", "w") as archive, archive.open("H.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<c16", "fortran_order": False, "shape": (10**4,) * 3}
        )


CAPPED = """
import pathlib, resource, sys
import h5py, openpyxl
import irs_netsim as ns
from irs_netsim.channels.models.traces import ChannelTrace
from irs_netsim.physics.harvesters import TableHarvester

used = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
table = lambda path: TableHarvester(file=path)
trace = lambda path: ChannelTrace(file=path, direct={"variable": "H", "axes": "draw user antenna"})
readers = {".toml": ns.Scenario.load, ".csv": table, ".xlsx": table, ".mat": trace, ".npz": trace}
for path in pathlib.Path().iterdir():
    try:
        readers.get(path.suffix, ns.Result.load)(path)
    except ns.InputError as error:
        print(path, repr(str(error)))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")
def test_oversized_input_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    write_oversized(tmp_path)
    done = subprocess.run([sys.executable, "-c", CAPPED], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    refusals = dict(line.split(" ", 1) for line in done.stdout.splitlines())
    causes = dict.fromkeys(["key.toml", "lists.toml", "tables.toml"], "32 levels")
    causes |= {"long.toml": "4 MiB", "rows.csv": "200,000 rows", "wide.csv": "2,000,000 cells"}
    causes |= {"line.csv": "20,000 characters", "sparse.csv": "16 MiB", "packed.xlsx": "32 MiB"}
    causes |= {"vast.mat": "values at once", "vast.nc": "GiB do not fit", "claims.npz": "that it states"}
    assert {name: cause for name, cause in causes.items() if cause not in refusals.get(name, "")} == {}


def test_a_change_cannot_nest_without_limit():
    for change in ("a" + ".a" * 5000 + "=1", "a=" + "[" * 100 + "]" * 100):
        with pytest.raises(ns.InputError, match="32 levels"):
            ns.Scenario.load("paper", change)
