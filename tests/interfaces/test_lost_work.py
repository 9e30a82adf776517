"""Full disks, outputs that are inputs, and killed runs. Windows is emulated."""

import errno
import hashlib
import os
import pickle
import shlex
import signal
import subprocess
import sys
import tempfile
from pathlib import Path, PureWindowsPath

import numpy as np
import psutil
import pytest
from support import MatchedBeams, full_disk, small_network, windows_folder, without_timings
from sweep_support import sweep_here
from typer.testing import CliRunner

import irs_netsim as ns
from irs_netsim.cli import terminal
from irs_netsim.cli.app import app
from irs_netsim.cli.running import stop_signals
from irs_netsim.files import writing
from irs_netsim.simulation import checkpoints

pytestmark = pytest.mark.slow

CURVE = "input power [dBm],efficiency [%]\n-30,5\n-20,20\n-15,30\n-10,40\n-5,45\n0,50\n"
PLUGIN = """
import os, pickle
import irs_netsim as ns

class Quiet(ns.ResourceAllocator):
    def allocate(self, problem):
        return problem.silence()

class Killed(Quiet):
    def allocate(self, problem):
        if problem.block == 3:
            os.kill(os.getpid(), 9)
        return problem.silence()

class Unready(Quiet):
    def __init__(self):
        pickle.loads(b"")
"""
APERTURE = "irs.element_gain=aperture"
QUIET = "--allocator quiet:Quiet --slots 20"
MEASURED = "--set users.receivers.harvester={name='table',table.file='curve.csv'}"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """An empty working folder, beside a home and a temporary one."""
    for name in ("here", "home", "temp"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "here")
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "home")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("quiet.py").write_text(PLUGIN)
    Path("curve.csv").write_text(CURVE)
    yield tmp_path / "here"
    sys.modules.pop("quiet", None)


@pytest.fixture
def eager(monkeypatch):
    """A checkpoint after every slot."""
    for name, value in {"SHORTEST_PAUSE": 0, "PAUSE_PER_SECOND": 0, "MOST_SHARE": np.inf}.items():
        monkeypatch.setattr(checkpoints, name, value)


@pytest.fixture(scope="module")
def result():
    return ns.Simulation(small_network(), MatchedBeams(), record=["beams", "controls", "channels"]).run(20)


def command(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def sha256(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def fill(monkeypatch, *folders, suffix=""):
    """Only these folders are full, and only for files that are to have this suffix."""
    rename = writing._rename

    def unless_full(temporary, target):
        if target.parent in folders and target.name.endswith(suffix):
            raise OSError(errno.ENOSPC, "No space left on device")
        rename(temporary, target)

    monkeypatch.setattr(writing, "_rename", unless_full)


SAVES = {
    **dict.fromkeys(["a.nc", "a.mat", "a.npz", "a.csv"], ns.Result.save),
    **dict.fromkeys(["a.png", "a.pdf", "a.svg", "figure.csv"], ns.Result.save_figure),
    "a.html": ns.write_report,
    "a.toml": lambda _, name: ns.Scenario.load("paper").save(name),
    "map.nc": lambda _, name: ns.coverage_map(ns.Scenario.load("paper", [APERTURE]), resolution=5).save(name),
}


@pytest.mark.parametrize("name", SAVES)
def test_a_full_disk_names_the_file_and_keeps_the_older_one(result, here, name):
    SAVES[name](result, name)
    before = contents(here)
    room, message = len(before[here / name]) // 2, f"^cannot write {name}: File too large$"
    with pytest.raises(OSError, match=message) as caught, full_disk(room):
        SAVES[name](result, name)
    assert isinstance(caught.value, ns.NetsimError)
    assert pickle.loads(pickle.dumps(caught.value)).errno == errno.EFBIG
    assert contents(here) == before


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("new lab", "lab.toml"),
        ("report run.nc", "run.html"),
        (f"map paper --set {APERTURE} --resolution 5m", "paper_map.png"),
        ("fit-harvester curve.csv", "curve_fit.png"),
    ],
)
def test_a_command_on_a_full_disk_leaves_no_empty_file(result, here, line, name):
    result.save("run.nc")
    before = contents(here)
    with pytest.raises(OSError, match=f"cannot write {name}: File too large"), full_disk(100):
        command(line)
    assert contents(here) == before


@pytest.mark.parametrize(("room", "name"), [(100, "study.json"), (20_000, r"runs.*seed0\.nc")])
def test_a_sweep_on_a_full_disk_names_the_file_and_resumes(here, room, name):
    own = {"allocators": [MatchedBeams()], "seeds": 1, "out": "study"}
    with pytest.raises(ns.SimulationError, match=f"{name}: File too large"), full_disk(room):
        sweep_here(**own)
    assert not [*here.rglob("*.tmp"), *here.glob("study/runs/*")]
    assert sweep_here(**own).result().summary()["slots"] == 20


@pytest.mark.parametrize(("full", "saved"), [(["here"], "home/run.csv"), (["here", "home"], "temp/run.nc")])
def test_a_run_falls_back_to_the_home_folder_and_then_to_the_temporary_one(
    tmp_path, monkeypatch, full, saved
):
    Path("run.csv").write_text("earlier")
    before = set(contents(tmp_path))
    fill(monkeypatch, *(tmp_path / name for name in full))
    done = command(f"run paper {QUIET} --out run.csv")
    assert done.exit_code == 1
    assert "cannot write run.csv: No space left on device" in done.output
    assert f"Result: {tmp_path / saved}" in done.output
    assert set(contents(tmp_path)) - before == {tmp_path / saved, (tmp_path / saved).with_suffix(".png")}
    assert Path("run.csv").read_text() == "earlier"


def test_a_run_that_no_place_takes_still_prints_its_summary(tmp_path):
    before = contents(tmp_path)
    with full_disk(20_000):
        done = command(f"run paper {QUIET}")
    assert done.exit_code == 1
    assert "could not be saved anywhere" in done.output
    assert "20 slots in 2 blocks" in done.output
    assert contents(tmp_path) == before


def test_a_figure_that_fails_does_not_move_the_result(tmp_path, here, monkeypatch):
    with monkeypatch.context() as patch:
        fill(patch, here, suffix=".png")
        done = command(f"run paper {QUIET}")
    assert done.exit_code == 1
    assert not contents(tmp_path / "home")
    advice = done.output.partition("To draw it later: irs-netsim ")[2].splitlines()[0]
    assert "Figure: paper.png" in command(advice).output


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_standard_output_is_named(unbuffered):
    with Path("/dev/full").open("w") as full:
        arguments = [sys.executable, "-m", "irs_netsim", "new", "lab"]
        variables = os.environ | {"PYTHONUNBUFFERED": unbuffered}
        done = subprocess.run(arguments, stdout=full, stderr=subprocess.PIPE, text=True, env=variables)
    assert done.returncode == 1
    assert done.stderr == "error: cannot write the standard output: No space left on device\n"


def test_an_early_end_of_file_is_not_taken_for_an_abort():
    with pytest.raises(ns.NetsimError, match=r"(?s)quiet\.py.*EOFError"):
        command("run paper --allocator quiet:Unready")


@pytest.mark.parametrize(
    ("line", "links"),
    [
        (f"run paper {MEASURED} --out curve.csv", {}),
        (f"run paper {MEASURED} --out ../home/../here/curve.csv", {}),
        (f"run paper {MEASURED} --out a.csv", {"a.csv": "curve.csv"}),
        (f"run paper {MEASURED} --out hard.csv", {}),
        (f"run paper {MEASURED} --out folder/curve.csv", {"folder": "."}),
        (f"run paper {MEASURED} --out a.nc", {"a.png": "curve.csv"}),
        ("run lab --out a.nc", {"a.nc": "lab.toml"}),
        (f"run paper {QUIET} --out a.nc", {"a.nc": "quiet.py"}),
        ("run replay.toml --out run.mat", {}),
        ("run trace.toml --out run.mat", {}),
        (f"map paper {MEASURED} --out curve.csv", {}),
        ("map lab.toml --out a.png", {"a.png": "lab.toml"}),
        ("report run.mat --out a.html", {"a.html": "run.mat"}),
        ("report run.mat --out curve.csv", {}),
        ("report . --out a.csv", {"a.csv": "study.nc", "study.nc": "run.mat"}),
        ("report study --out study/summary.csv", {}),
        ("fit-harvester curve.csv --out a.png", {"a.png": "curve.csv"}),
        (f"sweep paper {MEASURED} --out .", {"summary.csv": "curve.csv"}),
        ("sweep lab.toml --out .", {"figure.png": "lab.toml"}),
    ],
)
def test_no_command_overwrites_its_input(tmp_path, line, links):
    paper = ns.Scenario.load("paper")
    paper.save("lab.toml")
    if "run.mat" in line or "report" in line:
        changes = {"simulation.record": ["beams", "controls", "channels"]}
        changes["users.receivers.harvester"] = {"name": "table", "table": {"file": "curve.csv"}}
        paper.replace(changes).build(allocator=MatchedBeams()).run(10).save("run.mat")
        paper.replace({"allocator": {"name": "replay", "replay": {"file": "run.mat"}}}).save("replay.toml")
        paper.replace({"network.trace.file": "run.mat", "network.channel": None}).save("trace.toml")
    if "study/" in line:
        sweep_here(allocators=[MatchedBeams()], seeds=1, out="study")
    Path("hard.csv").hardlink_to("curve.csv")
    for name, target in links.items():
        Path(name).symlink_to(target)
    before = contents(tmp_path)
    with pytest.raises(ns.InputError, match="would overwrite the input file"):
        command(line)
    assert contents(tmp_path) == before


def test_a_sweep_does_not_redo_a_run_that_it_replays(here):
    paper = ns.Scenario.load("paper").replace({"simulation.record": ["beams", "controls"]})
    own = {"seeds": 1, "slots": 10, "out": "study", "changed": "redo"}
    sweep_here(scenario=paper, allocators={"mine": MatchedBeams()}, **own)
    (run,) = (here / "study/runs").iterdir()
    before = run.read_bytes()
    methods = {"mine": MatchedBeams(split=[0.5] * 4), "replay": "replay"}
    with pytest.raises(ns.InputError, match="would overwrite the input file"):
        sweep_here(scenario=paper.replace({"allocator.replay.file": str(run)}), allocators=methods, **own)
    assert run.read_bytes() == before


def test_a_command_records_the_hash_of_each_input(here):
    command("new lab --from paper")
    command(f"run lab {QUIET} {MEASURED} --out run.npz")
    names = "lab.toml", "quiet.py", "curve.csv"
    assert ns.Result.load("run.npz").input_files == {str(here / name): sha256(name) for name in names}
    scenario = ns.Scenario.load("lab", [MEASURED.split()[1]])
    study = sweep_here(scenario=scenario, allocators=[MatchedBeams()], seeds=1)
    assert study.result().input_files == {str(here / "curve.csv"): sha256("curve.csv")}


def test_a_hash_is_of_the_file_as_it_was_read(here):
    Path("later.csv").write_text(CURVE + "5,50\n")
    expected = {str(here / name): sha256(name) for name in ("curve.csv", "later.csv")}
    network = small_network(harvester=ns.TableHarvester(file="curve.csv"))
    Path("curve.csv").write_text("edited")
    event = ns.Event(time=0.05, target="user_0", set={"harvester": ns.TableHarvester(file="later.csv")})
    assert ns.Simulation(network, MatchedBeams(), events=[event]).run(10).input_files == expected


def test_a_replay_that_changes_during_the_run_says_so(result, here):
    result.save("run.npz")
    simulation = ns.Simulation(small_network(), ns.make_allocator("replay", file="run.npz"))
    assert simulation.run(10).input_files == {str(here / "run.npz"): sha256("run.npz")}
    ns.Result(result.data.assign_attrs(note="edited")).save("run.npz")
    with pytest.warns(ns.ModelWarning, match="changed during the run"):
        simulation.run(10)


def test_a_killed_run_leaves_its_slots_and_an_earlier_result(caplog):
    Path("run.nc").write_text("earlier")
    script = (
        "from irs_netsim.simulation import checkpoints as c; from irs_netsim.cli.app import main;"
        "c.SHORTEST_PAUSE = c.PAUSE_PER_SECOND = 0; c.MOST_SHARE = 1e9; main()"
    )
    line = "run paper --allocator quiet:Killed --set simulation.slots_per_block=2 --out run.nc"
    done = subprocess.run([sys.executable, "-c", script, *line.split()], capture_output=True, text=True)
    assert done.returncode in (-9, 9)
    assert done.stderr.count("run.partial.nc") == 1
    assert Path("run.nc").read_text() == "earlier"
    partial = ns.Result.load("run.partial.nc")
    assert "is a partial result: the first 6 slots" in caplog.text
    assert "partial" in partial.data.attrs["stopped_by"]


@pytest.mark.usefixtures("eager")
def test_a_partial_result_is_the_run_so_far_and_goes_after_a_good_save(here, caplog):
    Path("run.nc").write_text("earlier")
    before, simulation = contents(here), ns.Simulation(small_network(), MatchedBeams(), record_every=2)
    with simulation.checkpoints("run.nc"):
        so_far = simulation.run(3)
        assert ns.Result.load("run-2.nc").data.equals(so_far.data)
    assert contents(here) == before
    plain = ns.Simulation(small_network(), MatchedBeams(), record_every=2).run(9)
    assert without_timings(simulation.run(6)).identical(without_timings(plain))
    command("run paper --allocator quiet:Quiet --slots 1 --out run.nc")
    assert f"kept in {here / 'run.partial.nc'}" in caplog.text
    assert not list(here.glob("*partial*"))


def test_an_error_leaves_the_slots_done(caplog):
    simulation = ns.Simulation(small_network(), MatchedBeams())
    with pytest.raises(ZeroDivisionError), simulation.checkpoints("run.nc"):
        simulation.run(50, until=lambda running: 1 / (running.slot - 13) > 1)
    assert "The first 13 slots are kept in" in caplog.text
    assert ns.Result.load("run.nc").summary()["slots"] == 13


@pytest.mark.usefixtures("eager")
def test_a_checkpoint_that_fails_neither_ends_the_run_nor_spoils_the_last_one(caplog):
    simulation = ns.Simulation(small_network(), MatchedBeams())
    with simulation.checkpoints("run.nc"):
        simulation.run(1)
        with full_disk(1000):
            assert simulation.run(2).summary()["slots"] == 3
        assert ns.Result.load("run.nc").summary()["slots"] == 1
    assert caplog.text.count("File too large") == 1


@pytest.mark.parametrize("seconds", [1, 8, 30, 60, 3600, 10**6])
@pytest.mark.parametrize("growth", [0, 0.01, 0.2])
def test_checkpoints_keep_to_their_share_of_the_time(monkeypatch, seconds, growth):
    """On a clock of our own. A write takes 0.3 s, and `growth` for each second of the run so far."""
    now, slots, writes = [0.0], 2000, []

    def write(_, slot):
        writes.append(slot)
        now[0] += 0.3 + growth * seconds * slot / slots

    monkeypatch.setattr(checkpoints, "monotonic", lambda: now[0])
    monkeypatch.setattr(checkpoints.Checkpoints, "_write", write)
    keeper = checkpoints.Checkpoints("run.nc", None, 0)
    keeper.last_slot = slots
    for slot in range(1, slots + 1):
        now[0] += seconds / slots
        if now[0] >= keeper.due:
            keeper.write_if_cheap(slot)
    assert now[0] < 1.05 * seconds
    if seconds >= 60 and growth <= 0.01:
        assert writes[-1] > slots / 2


def test_an_unwritable_folder_on_windows_is_refused_at_once(result, here):
    with windows_folder(here):
        for line in ("run paper", "new lab", "map paper", "sweep paper --out ."):
            with pytest.raises(ns.InputError, match="Permission denied"):
                command(line)
        with pytest.raises(ns.InputError, match="Permission denied"):
            result.save("run.nc")
        assert "warning: no figure" in command("fit-harvester curve.csv").output


@pytest.mark.parametrize("name", ["run.nc", "run.mat", "run.npz"])
def test_windows_can_replace_a_result_that_was_just_read(result, monkeypatch, name):
    replace, scans = Path.replace, [True, True]

    def unless_open(source, target):
        held = {Path(file.path) for file in psutil.Process().open_files()}
        if held & {source, target} or (scans and scans.pop()):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", unless_open)
    result.save(name)
    ns.Result.load(name).save(name)
    assert ns.Result.load(name).summary() == result.summary()


@pytest.mark.parametrize("name", ["12:30.csv", "what?.csv", "nul.csv", "COM1.csv"])
def test_a_name_that_windows_forbids_is_refused(monkeypatch, name):
    writing.check_writable(Path(name))
    monkeypatch.setattr(sys, "platform", "win32")
    writing.check_writable(Path("console.csv"))
    with pytest.raises(ns.InputError, match="Windows does not allow"):
        writing.check_writable(Path(name))


def test_a_printed_command_suits_the_shell(monkeypatch):
    assert 'irs-netsim check "my lab.toml"' in CliRunner().invoke(app, ["new", "my lab"]).output
    for name in ("a b", "it's", 'say "x"', "a\\b", "grün"):
        assert shlex.split(terminal.quoted(Path(name))) == [name]
    assert [terminal.quoted(Path(name)) for name in ("$HOME", "-a")] == ["'$HOME'", "./-a"]
    monkeypatch.setattr(sys, "platform", "win32")
    paths = [PureWindowsPath(name) for name in ("C:/work/lab.toml", "C:/R&D/it's.toml")]
    assert list(map(terminal.quoted, paths)) == [r"C:\work\lab.toml", '"C:\\R&D\\it\'s.toml"']


def test_windows_stops_a_run_with_its_own_signals(monkeypatch):
    monkeypatch.delattr(signal, "SIGHUP")
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    assert stop_signals() == [signal.SIGTERM, signal.SIGUSR1]
