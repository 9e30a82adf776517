"""Studies: their numbers, their figure, and their folder."""

import csv
import errno
import gc
import json
import pickle
import runpy
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from scipy import stats
from support import MatchedBeams
from sweep_support import EE, METHOD, POWER, SMALL, stamps, sweep_here

import irs_netsim as ns
from irs_netsim.figures.chart import Chart
from irs_netsim.studies.sweeps import points
from irs_netsim.studies.sweeps.estimates import cost_of
from irs_netsim.studies.sweeps.parcels import package_code
from irs_netsim.studies.sweeps.plan import Plan

HOSTILE = "=_$\\nope$ <b>/../é"


class Lazy(ns.ResourceAllocator):
    """The answer of `fast` in even blocks, with a share of its power in odd ones."""

    def __init__(self, share=1e-4):
        self.share = share

    def allocate(self, problem):
        answer = ns.make_allocator("fast", warm_start=False).allocate(problem)
        if problem.block % 2:
            return replace(answer, beams=answer.beams * self.share**0.5, status="no_feasible_point")
        return replace(answer, status="iteration_limit")


class Faulty(MatchedBeams):
    def allocate(self, problem):
        if problem.max_power > 1.5:
            raise ZeroDivisionError("my bug")
        return super().allocate(problem)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """For studies with no figure, which takes longer than their runs."""
    monkeypatch.setattr(Chart, "save", lambda *_: None)
    return tmp_path / "study"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return sweep_here(
        {POWER: ["33 dBm", "30 dBm"]},
        SMALL.replace({"simulation.record": ["channels"]}),
        allocators={"fast": "fast", HOSTILE: Lazy()},
        seeds=3,
        slots=40,
        metrics={"peak": lambda result: result.data["sinr"].max()},
        common_blocks=True,
        out=tmp_path_factory.mktemp("study"),
    )


def test_a_run_equals_the_same_run_by_hand(study):
    alone = SMALL.replace({POWER: "33 dBm"}).build(seed=2).run(40)
    stored = study.result({POWER: "33 dBm", METHOD: "fast"}, seed=2)
    assert stored.summary() == alone.summary()
    assert stored.repeatable
    assert json.loads(stored.data.attrs["origin"])["irs_netsim"].startswith(ns.__version__)
    numbers = xr.load_dataset(study.folder / "study.nc").sel({METHOD: "fast", "seed": 2}).isel({POWER: 0})
    assert (numbers[EE], numbers["peak"]) == (alone.summary()[EE], alone.data["sinr"].max())
    assert {key for key, value in alone.summary().items() if isinstance(value, float)} <= set(study.metrics)


def test_every_method_sees_the_same_channels(study):
    one, other = (study.result({POWER: 1.0, METHOD: name}, seed=1).data for name in ("fast", HOSTILE))
    for name in ("direct", "bs_irs", "irs_user"):
        np.testing.assert_array_equal(one[name], other[name])
    assert (one["direct"] != study.result({POWER: 1.0, METHOD: "fast"}, seed=0).data["direct"]).all()


def test_missed_blocks_count_as_zero_unless_common_blocks_are_asked_for(study):
    point = study.data.sel({"seed": 0}).isel({POWER: 0})
    assert point["feasible_share"].values.tolist() == [1, 0.5]
    assert point["limited_share"].values.tolist() == [0, 0.5]
    assert point["common_share"].values.tolist() == [0.5, 0.5]
    for index, name in enumerate(["fast", HOSTILE]):
        least = study.result({POWER: "33 dBm", METHOD: name}).data["energy_efficiency"].min("user").values
        assert point["common_efficiency"][index] == pytest.approx(least[[0, 20]].mean())
    assert least[10] > 0
    assert point[EE][1] == pytest.approx(least[[0, 20]].sum() / 4)


def test_common_blocks_are_counted_for_each_cell_and_survive_thinning():
    thinned = {"simulation.record_every": [1, 5]}
    data = sweep_here(thinned, "two_cells", seeds=1, common_blocks=True).data.squeeze()
    assert data["common_share"].values.tolist() == data["feasible_share"].values.tolist()
    np.testing.assert_allclose(data["common_efficiency"] * data["common_share"], data[EE])


def test_differences_are_paired(study):
    fast, lazy = study.data[EE].sel({POWER: 1.0}).values
    row = study.differences()[1]
    assert (row[POWER], row[METHOD], row["baseline"]) == (1.0, HOSTILE, "fast")
    assert (row[f"{EE}_low"], row[f"{EE}_high"]) == pytest.approx(
        stats.ttest_rel(lazy, fast).confidence_interval()
    )
    assert study.differences(baseline=HOSTILE)[1][EE] == pytest.approx(-row[EE])
    assert [row["baseline"] for row in study.differences("1 W", key=POWER)] == ["30 dBm"] * 2


def test_the_folder_holds_tables_and_figures_in_which_names_stay_text(study):
    assert ns.Study.load(study.folder).data.identical(study.data)
    assert len(stamps(study.folder)) == 12
    summary, plotted = (
        list(csv.DictReader((study.folder / name).read_text(encoding="utf-8-sig").splitlines()))
        for name in ("summary.csv", "figure.csv")
    )
    assert summary[3][METHOD] == plotted[3]["curve"] == f"'{HOSTILE}"
    assert float(summary[3][EE]) == pytest.approx(study.data[EE][1, 1].mean().item())
    assert plotted[3]["Least EE where all are feasible (bit/s/Hz/W)"] == summary[3]["common_efficiency"]
    assert b"<b>" not in (study.folder / "figure.svg").read_bytes()
    assert b"/Type3" not in (study.folder / "figure.pdf").read_bytes()
    assert (study.folder / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_the_plot_shows_the_means_the_feasible_share_and_the_limit(study):
    means, feasible = study.plot(EE)
    (line,) = [line for line in means.lines if line.get_label() == HOSTILE]
    assert line.get_xdata().tolist() == [30, 33]
    np.testing.assert_allclose(line.get_ydata(), study.data[EE].mean("seed")[::-1, 1])
    assert feasible.lines[1].get_ydata()[1] == 50
    assert feasible.get_xlabel() == "Power budget (dBm)"
    legend = [text.get_text().strip() for text in means.figure.legends[0].get_texts()]
    assert legend == ["fast", HOSTILE, "stopped by a limit"]
    (own,) = study.plot("throughput", x=METHOD, axes=pyplot.subplots()[1])
    assert [label.get_text() for label in own.get_xticklabels()] == ["fast", HOSTILE]
    assert own.get_ylabel() == "Throughput (Mbit/s)"
    pyplot.close("all")


def test_paired_differences_are_drawn_and_printed(study):
    fast, lazy = study.data["throughput"].sel({POWER: 1.0}).values / 1e6
    low, high = stats.ttest_rel(lazy, fast).confidence_interval()
    means, _ = study.plot("throughput", paired=True)
    pyplot.close("all")
    assert means.get_ylabel() == "Throughput, less fast (Mbit/s)"
    np.testing.assert_allclose(means.collections[1].get_segments()[0], [[30, low], [30, high]])
    caption, headers, *rows = study.table("throughput").splitlines()
    assert caption.startswith("Throughput in Mbit/s")
    assert rows[3][headers.index("Throughput") :].startswith(f"{lazy.mean():.4g} +- ")
    paired = rows[3][headers.index("Paired, less fast") :].split()
    assert (float(paired[0]), float(paired[2])) == pytest.approx(
        ((low + high) / 2, (high - low) / 2), rel=0.05
    )
    assert "Paired, less 30 dBm" in study.table(baseline="1 W", key=POWER)


def test_cases_change_several_keys_under_a_label(folder):
    places = {f"{y} m": {"irs.position": [0, y], "users.receivers.area.centre": [1, y - 1]} for y in (8, 4)}
    hardware = {"1 bit": {"irs.element": "discrete", "irs.element.discrete.bits": 1}, "1 ohm": {}}
    vary = {"Distance": places, "Hardware": hardware}
    found = sweep_here(vary, seeds=1, slots=10, out=folder)
    by_hand = SMALL.replace(places["4 m"] | hardware["1 bit"]).build().run(10).summary()
    assert found.result({"Distance": 4, "Hardware": "1 bit"}).summary() == by_hand
    assert found.data[EE].sel(Distance=4, Hardware="1 bit").item() == by_hand[EE]
    assert ns.Study.load(folder).labels == {
        "Distance": ["8 m", "4 m"],
        "Hardware": [*hardware],
        METHOD: ["fast"],
    }
    means, feasible = found.plot()
    pyplot.close("all")
    assert (feasible.get_xlabel(), means.get_legend_handles_labels()[1]) == ("Distance (m)", [*hardware])
    with pytest.raises(ns.InputError, match=r"the scenario.* has changed since 2 runs"):
        sweep_here(
            vary | {"Hardware": hardware | {"1 ohm": {"irs.enabled": False}}}, seeds=1, slots=10, out=folder
        )


def test_a_moved_study_loads_whole_in_a_later_release(study, tmp_path, monkeypatch):
    shutil.copytree(study.folder, tmp_path / "copy")
    monkeypatch.setattr("irs_netsim.studies.sweeps.parcels.__version__", "99.0")
    package_code.cache_clear()
    hidden = study.folder.rename(tmp_path / "hidden")
    try:
        assert package_code().startswith("99.0")
        later, point = ns.Study.load(tmp_path / "copy"), {POWER: 1.0, METHOD: "fast"}
        assert later.table() == study.table()
        assert later.result(point).summary()[EE] == study.data[EE].sel(point)[0]
        monkeypatch.setattr(Chart, "image", lambda *_: b"")
        ns.write_report(tmp_path / "copy", tmp_path / "page.html")
        assert "From runs/" in (tmp_path / "page.html").read_text(encoding="utf-8")
    finally:
        hidden.rename(study.folder)
        package_code.cache_clear()


def test_a_study_of_a_newer_format_is_refused_however_it_is_laid_out(tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder/study.json").write_text('{"format": 2}')
    xr.Dataset(attrs={"irs_netsim_study_format": 2}).to_netcdf(tmp_path / "study.nc", engine="h5netcdf")
    for name in ("folder", "study.nc"):
        for read in (ns.Study.load, lambda path: ns.write_report(path, tmp_path / "page.html")):
            with pytest.raises(ns.InputError, match="format 2 is newer than 1; upgrade"):
                read(tmp_path / name)


def test_more_seeds_values_and_methods_extend_a_study_and_redo_nothing(folder, caplog):
    sweep_here({POWER: ["30 dBm"]}, seeds=1, out=folder)
    before = stamps(folder)
    wider = {"vary": {POWER: [2, "1 W"]}, "allocators": ["fast", MatchedBeams()]}
    extended = sweep_here(**wider, out=folder)
    assert before.items() < stamps(folder).items()
    assert extended.data.identical(sweep_here(**wider).data)
    before = stamps(folder)
    assert len(sweep_here({POWER: [2]}, out=folder).runs()) == 2
    assert stamps(folder) == before
    assert "6 runs in the folder are not part of this sweep" in caplog.text


def test_damaged_runs_are_redone(folder):
    whole = sweep_here(seeds=4, out=folder)
    cut, flipped, gone, intact = sorted(folder.glob("runs/*.nc"))
    cut.write_bytes(cut.read_bytes()[:1000])
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    gone.unlink()
    (folder / "study.nc").write_text("rubbish")
    with (folder / "journal.jsonl").open("ab") as journal:
        journal.write(b'["cut sh\xff')
    with pytest.raises(ns.InputError, match="damaged"):
        ns.Study.load(folder)
    before = stamps(folder)
    assert sweep_here(seeds=4, out=folder).data.identical(whole.data)
    after = stamps(folder)
    assert [name for name in after if after[name] == before.get(name)] == [intact.name]
    sweep_here(seeds=4, out=folder)
    assert stamps(folder) == after


def test_a_failed_run_is_recorded_and_the_others_go_on(folder):
    found = sweep_here({POWER: [2, 1]}, allocators=Faulty(), out=folder)
    assert [(row[POWER], row["seed"]) for row in found.failures] == [(2, 0), (2, 1)]
    assert "ZeroDivisionError: my bug" in found.failures[0]["error"]
    assert [(row["done"], row["failed"]) for row in found.summary()] == [(0, 2), (2, 0)]
    assert "raise ZeroDivisionError" in (folder / "journal.jsonl").read_text()
    with pytest.raises(ns.InputError, match="my bug"):
        found.result({POWER: 2})


def test_a_failing_metric_costs_no_run():
    with pytest.warns(ns.ModelWarning, match="metric broken .* KeyError"):
        found = sweep_here(seeds=1, metrics={"broken": lambda result: result.data["nothing"]})
    assert found.summary()[0]["broken_seeds"] == 0
    path = found.folder
    assert found.result().summary()[EE] == found.summary()[0][EE]
    del found
    gc.collect()
    assert not path.exists()


def test_a_full_disk_loses_only_the_run_in_flight(folder, monkeypatch):
    write = Path.write_bytes

    def until_full(path, content):
        if len(stamps(folder)) < 2:
            return write(path, content)
        write(path, content[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", until_full)
        with pytest.raises(ns.SimulationError, match="No space left"):
            sweep_here(seeds=3, out=folder)
    before = stamps(folder)
    assert len(before) == len(list((folder / "runs").iterdir())) == 2
    assert sweep_here(seeds=3, out=folder).data.identical(sweep_here(seeds=3).data)
    assert before.items() < stamps(folder).items()


def test_an_interrupt_leaves_the_study_so_far(folder):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep_here(seeds=3, out=folder, progress=interrupt)
    (row,) = ns.Study.load(folder).summary()
    assert (row["done"], row["not_run"]) == (1, 2)


def test_a_folder_that_holds_something_else_is_refused_and_left_alone(folder):
    sweep_here(seeds=1, out=folder)
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    others = {
        r"max_power: was \"1 W\", is now \"2 W\"": {"scenario": SMALL.replace({POWER: 2})},
        "allocator.fast.warm_start": {"scenario": SMALL.replace({"allocator.fast.warm_start": False})},
        "slots: was 20, is now 30": {"slots": 30},
        "varies only the allocator": {"vary": {POWER: [1, 2]}},
        "is a file": {"out": folder / "study.nc"},
    }
    for cause, options in others.items():
        with pytest.raises(ns.InputError, match=cause):
            sweep_here(**{"out": folder} | options)
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before
    for text, cause in (('{"format": 2}', "format 2 is newer than 1"), ("[1", "damaged")):
        (folder / "study.json").write_text(text)
        with pytest.raises(ns.InputError, match=cause):
            sweep_here(out=folder)
    (folder / "study.json").unlink()
    with pytest.raises(ns.InputError, match=r"no study\.json"):
        sweep_here(out=folder)


def test_runs_from_other_code_are_never_used_silently(folder, monkeypatch):
    def again(share, **options):
        return sweep_here(allocators=["fast", Lazy(share)], seeds=1, out=folder, **options)

    old, before = again(1e-4), stamps(folder)
    with pytest.raises(ns.InputError, match=r"(?s)--changed redo.*the allocator Lazy"):
        again(1.0)
    assert again(1.0, changed="keep").data.identical(old.data)
    assert stamps(folder) == before
    assert again(1.0, changed="redo").data[EE][1] > old.data[EE][1]
    assert [name[:4] for name, stamp in stamps(folder).items() if before[name] != stamp] == ["lazy"]
    monkeypatch.setattr(points, "package_code", lambda: "99")
    with pytest.raises(ns.InputError, match=r"(?s)2 runs from other code.*irs_netsim"):
        again(1.0)
    assert "the sweep has 99" in again(1.0, changed="redo").failures[0]["error"]


def test_a_change_that_only_some_points_see_is_noticed(folder):
    def again(resistance):
        scenario = SMALL.replace({"irs.element": "ideal", "irs.element.varactor.resistance": resistance})
        sweep_here({"irs.element": ["ideal", "varactor"]}, scenario, seeds=1, out=folder)

    again(1.0)
    with pytest.raises(ns.InputError, match=r"(?s)1 runs from other.*the scenario"):
        again(2.0)


def test_a_scripts_allocator_is_known_by_its_code_and_not_by_the_lines_around_it(tmp_path, folder):
    def sweep(gain=0.5, sign="+", seeds=1):
        (tmp_path / "script.py").write_text(
            "\n" * seeds + f"from support import MatchedBeams\nseeds, GAIN = {seeds}, {gain}\n"
            f"def helper():\n    return GAIN {sign} 0.1\n"
            "class Mine(MatchedBeams):\n    def allocate(self, problem):\n"
            "        return MatchedBeams(split=[helper()] * 4).allocate(problem)\n"
        )
        allocator = runpy.run_path(str(tmp_path / "script.py"), run_name="__main__")["Mine"]()
        sweep_here(allocators=allocator, seeds=seeds, slots=1, out=folder)
        return stamps(folder)

    assert sweep().items() < sweep(seeds=2).items()
    for change in ({"gain": 0.6}, {"sign": "-"}):
        with pytest.raises(ns.InputError, match=r"the allocator Mine.*has changed"):
            sweep(**change)


def test_the_estimate_of_disk_is_near_what_the_runs_take(folder):
    plan = Plan(SMALL, {"users.receivers.count": [1, 2, 3, 4]}, seeds=1, slots=300)
    cost = cost_of(list(plan.runs()))
    sweep_here({"users.receivers.count": [1, 2, 3, 4]}, seeds=1, slots=300, out=folder)
    assert cost.runs == 4
    assert cost.disk == pytest.approx(sum(path.stat().st_size for path in folder.glob("runs/*")), rel=0.25)


def tabled(path, efficiency=20):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"input (dBm),efficiency (%)\n-60,{efficiency}\n0,{efficiency}\n")
    return SMALL.replace({"users.receivers.harvester": {"name": "table", "table": {"file": path}}})


def test_an_input_file_may_move_but_not_change(folder, tmp_path):
    sweep_here(scenario=tabled(tmp_path / "curve.csv"), seeds=1, out=folder)
    before = stamps(folder)
    sweep_here(scenario=tabled(tmp_path / "moved" / "curve.csv"), seeds=1, out=folder)
    assert stamps(folder) == before
    with pytest.raises(ns.InputError, match=r"the file of users\.receivers\.harvester\.table\.file"):
        sweep_here(scenario=tabled(tmp_path / "curve.csv", 30), seeds=1, out=folder)


class FarAway(ThreadPoolExecutor):
    """Its worker gets only pickled bytes, and does not see `hidden`."""

    def __init__(self, hidden):
        super().__init__(1)
        self.hidden, self.sizes = hidden, []

    def submit(self, function, batch):
        self.sizes += [len(task.contents) for task in batch]
        away = self.hidden.rename(self.hidden.with_name("away"))
        future = super().submit(function, pickle.loads(pickle.dumps(batch)))
        future.result()
        away.rename(self.hidden)
        return future


def test_input_files_reach_a_worker_with_no_shared_disk(tmp_path):
    scenario = tabled(tmp_path / "curve.csv", 21)
    with FarAway(tmp_path / "curve.csv") as executor:
        far = sweep_here(scenario=scenario, seeds=4, executor=executor)
    near = sweep_here(scenario=scenario, seeds=4)
    assert far.data.identical(near.data)
    assert far.result().scenario == near.result().scenario
    assert 0 < sum(executor.sizes) < 4
