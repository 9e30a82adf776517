"""The command, run as a user would run it."""

import json
import os
import signal
import subprocess
import sys

import pytest

import irs_netsim as ns

COMMAND = [sys.executable, "-m", "irs_netsim"]
ALLOCATORS = """
import os
import irs_netsim as ns

class Quiet(ns.ResourceAllocator):
    def allocate(self, problem):
        print("chatter")
        if problem.block == 3:
            self.misbehave()
        return problem.silence()

    def misbehave(self):
        pass

class Broken(Quiet):
    def misbehave(self):
        raise ZeroDivisionError("my bug")

class Exiting(Quiet):
    def misbehave(self):
        raise SystemExit("my bug")

class Signalled(Quiet):
    def misbehave(self):
        os.kill(os.getpid(), int(os.environ["SIGNAL"]))
"""


@pytest.fixture
def command(tmp_path):
    (tmp_path / "mine.py").write_text(ALLOCATORS)

    def call(*arguments, code=0):
        done = subprocess.run(
            [*COMMAND, *arguments], cwd=tmp_path, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == code, done.stderr
        return done

    return call


def test_a_run_says_where_its_files_are_and_overwrites_nothing(command, tmp_path):
    (tmp_path / "paper.png").write_text("mine")
    for number in (2, 3):
        done = command("run", "paper", "--slots", "20")
        assert f"Result: paper-{number}.nc\nFigure: paper-{number}.png" in done.stderr
        assert (tmp_path / f"paper-{number}.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "paper.png").read_text() == "mine"
    assert "Feasible blocks   100 %" in done.stdout


def test_json_is_the_summary_of_the_same_run_in_python(command, tmp_path):
    flags = ["--set", "base_station.max_power=33 dBm", "--seed", "5", "--slots", "15", "--allocator", "fast"]
    done = command("run", "sensor_room", *flags, "--out", "run.csv", "--json")
    scenario = ns.Scenario.load("sensor_room").replace({"base_station.max_power": "33 dBm"})
    assert json.loads(done.stdout) == scenario.build(seed=5).run(15).summary()
    assert len((tmp_path / "run.csv").read_text().splitlines()) == 1 + 15 * 4


def test_a_custom_allocator_may_print_without_spoiling_the_json(command):
    done = command("run", "paper", "--slots", "20", "--allocator", "mine:Quiet", "--json")
    assert json.loads(done.stdout)["status"] == {"unreported": 2}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "sensor_rom"], "did you mean 'sensor_room'"),
        (["run", "mine.py"], "mine.py is not valid TOML"),
        (["run", "paper", "--set", "irs.shape"], "expected KEY=VALUE"),
        (["run", "paper", "--set", "base_station.max_power=30"], "needs its unit"),
        (["run", "paper", "--set", "users.receiver.load=1 uW"], "did you mean 'receivers'"),
        (["run", "paper", "--seed", "-1"], "simulation.seed = -1"),
        (["run", "paper", "--slots", "0"], "slots = 0"),
        (["run", "paper", "--allocator", "slow"], "expected one of: fast"),
        (["run", "paper", "--allocator", "mine:Quite"], "did you mean 'Quiet'"),
        (["run", "paper", "--allocator", "absent:Quiet"], "cannot import absent"),
        (["run", "paper", "--out", "nowhere/run.nc"], "does not exist"),
        (["run", "paper", "--out", "mine.py/run.nc"], "cannot write"),
        (["run", "paper", "--out", "mine.py"], "ends in .nc"),
        (["run", "paper", "--set", "base_station.max_power=33", "dBm"], "needs quotes"),
        (["check", "paper", "--set", "irs.sape=[2,2]"], "did you mean 'shape'"),
    ],
)
def test_bad_input_exits_2_before_any_work(command, tmp_path, arguments, message):
    done = command(*arguments, code=2)
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert "Running" not in done.stderr
    assert not done.stdout
    assert not list(tmp_path.glob("*.nc"))


@pytest.mark.parametrize("kind", ["Broken", "Exiting"])
def test_a_failure_in_mid_run_keeps_the_slots_done_and_an_earlier_result(command, tmp_path, kind):
    (tmp_path / "run.nc").write_text("earlier")
    done = command("run", "paper", "--allocator", f"mine:{kind}", "--out", "run.nc", code=1)
    assert "my bug" in done.stderr
    assert "Stopped after 30 of 1000 slots" in done.stderr
    assert (tmp_path / "run.nc").read_text() == "earlier"
    assert ns.Result.load(tmp_path / "run-2.nc").data.sizes["slot"] == 30


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_saves_the_slots_done(command, tmp_path, monkeypatch, number):
    monkeypatch.setenv("SIGNAL", str(int(number)))
    done = command("run", "paper", "--allocator", "mine:Signalled", "--out", "run.nc", code=130)
    assert "Traceback" not in done.stderr
    data = ns.Result.load(tmp_path / "run.nc").data
    assert (data.sizes["slot"], data.attrs["stopped_by"]) == (30, "interrupted")


def test_list_new_and_check(command, tmp_path):
    assert {"paper", "paper_near_bs", "sensor_room"} <= set(command("list").stdout.split())
    command("new", "lab")
    assert "# assumed" in (tmp_path / "lab.toml").read_text()
    assert "exists" in command("new", "lab.toml", "--from", "paper", code=2).stderr
    checked = command("check", "lab.toml", "--set", "users.[bold]x.position=[1, 1]").stdout
    assert "peak EIRP 45.0 dBm" in checked
    assert "[bold]x_0" in checked
    assert json.loads(command("check", "lab", "--json").stdout)["users"][0]["served_share"] == 1


@pytest.mark.slow
def test_neither_a_second_ctrl_c_nor_a_closed_pipe_loses_the_run(tmp_path):
    (tmp_path / "mine.py").write_text(ALLOCATORS)
    arguments = ["run", "paper", "--allocator", "mine:Signalled", "--out", "run.nc"]
    environment = os.environ | {"SIGNAL": str(int(signal.SIGINT))}
    with subprocess.Popen(
        [*COMMAND, *arguments],
        cwd=tmp_path,
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    ) as process:
        assert any(line.startswith(b"Interrupted") for line in process.stderr)
        process.stderr.close()
        process.send_signal(signal.SIGINT)
    assert ns.Result.load(tmp_path / "run.nc").data.sizes["slot"] == 30
    assert (tmp_path / "run.png").exists()
