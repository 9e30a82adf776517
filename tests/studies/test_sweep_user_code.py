"""A sweep gives what the user's code gives now: on any worker, and after any change."""

import importlib
import sys
import textwrap
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from time import perf_counter

import pytest
from support import MatchedBeams
from sweep_support import POWER, SMALL, stamps, sweep_here

import irs_netsim as ns
from irs_netsim.figures.chart import Chart
from irs_netsim.studies.sweeps import recheck

HARVESTER, HARVEST = "users.receivers.harvester", "harvested_power"
BEHAVIOUR = "the behaviour of your models.*has changed"
RECTIFIER = """
import irs_netsim as ns
{top}
class Rectifier(ns.Harvester):
    def __call__(self, watts):
        {inside}
        return float({share}) * watts
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """A function that writes a module of the user's. All are forgotten after the test."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(Chart, "save", lambda *_: None)
    names = set()

    def write_module(name, source):
        file = tmp_path / f"{name.replace('.', '/')}.py"
        file.parent.mkdir(exist_ok=True)
        file.write_text(textwrap.dedent(source))
        names.update({name, name.partition(".")[0]})
        importlib.invalidate_caches()

    yield write_module
    for name in names:
        sys.modules.pop(name, None)


@pytest.fixture
def knobs(write):
    write("knobs", "SHARE = 0.1\nSHARES = [0.1]\n")
    return importlib.import_module("knobs")


def rectifier(write, share="knobs.SHARE", top="import knobs", inside="", place="module"):
    source = RECTIFIER.format(top=top, inside=inside, share=share)
    if place == "notebook":  # it has no file
        cells = {"__name__": "__main__"}
        exec(source, cells)
        return SMALL.replace({HARVESTER: cells["Rectifier"]()})
    write("hardware", source)
    return SMALL.replace({HARVESTER: importlib.import_module("hardware").Rectifier()})


def harvests(scenario, vary=None, **options):
    study = sweep_here(vary, scenario, **{"slots": 1, "allocators": MatchedBeams()} | options)
    assert not study.failures
    return study.data[HARVEST].values.ravel()


class Counting(ThreadPoolExecutor):
    runs = 0

    def submit(self, function, batch):
        self.runs += len(batch)
        return super().submit(function, batch)


@pytest.mark.parametrize("place", ["module", "notebook"])
@pytest.mark.parametrize("share", ["knobs.SHARE", "knobs.SHARES[0]", "knobs.FILE.read_text()"])
def test_a_changed_value_stops_a_sweep_until_it_is_kept_or_redone(write, knobs, tmp_path, place, share):
    knobs.FILE = tmp_path / "share.txt"
    knobs.FILE.write_text("0.1")
    scenario = rectifier(write, share, place=place)
    out = tmp_path / "study"
    first = harvests(scenario, out=out)
    before = stamps(out)
    assert (harvests(scenario, out=out) == first).all()
    knobs.SHARE = knobs.SHARES[0] = 0.3
    knobs.FILE.write_text("0.3")
    with pytest.raises(ns.InputError, match=BEHAVIOUR):
        harvests(scenario, out=out)
    assert (harvests(scenario, out=out, changed="keep") == first).all()
    assert stamps(out) == before
    assert harvests(scenario, out=out, changed="redo") == pytest.approx(3 * first, rel=1e-9, abs=0)
    assert harvests(scenario, out=out) == pytest.approx(3 * first, rel=1e-9, abs=0)


def test_a_changed_jax_array_is_noticed(write, knobs, tmp_path):
    import jax.numpy as jnp

    knobs.SHARE = jnp.array(0.25)
    scenario = rectifier(write)
    harvests(scenario, out=tmp_path / "study")
    knobs.SHARE = jnp.array(0.5)
    with pytest.raises(ns.InputError, match=BEHAVIOUR):
        harvests(scenario, out=tmp_path / "study")


def test_an_edited_file_is_noticed_even_where_no_run_shows_it(write, knobs, tmp_path):
    scenario = rectifier(write, top="", inside="import knobs", place="notebook")
    harvests(scenario, out=tmp_path / "study")
    write("knobs", "SHARE = 0.1\nUNUSED = 2\n")
    with pytest.raises(ns.InputError, match="the code of your models"):
        harvests(scenario, out=tmp_path / "study")


@pytest.mark.filterwarnings("ignore:no cell can reach")
def test_a_value_that_matters_at_one_point_is_noticed(write, knobs, tmp_path):
    scenario = rectifier(write, "knobs.SHARE if np.max(watts) > 1e-11 else 0.1", "import knobs, numpy as np")
    vary = {POWER: [1e-9, 1.0, 2e-9]}
    first = harvests(scenario, vary, seeds=1, out=tmp_path / "study")
    knobs.SHARE = 0.2
    now = harvests(scenario, vary, seeds=1, out=tmp_path / "study", changed="redo")
    assert now / first == pytest.approx([1, 2, 1])


def test_the_check_costs_one_run_for_each_user_code_and_none_without(write, knobs, tmp_path, monkeypatch):
    monkeypatch.setattr(recheck, "SPARE_SECONDS", 0.0)
    cases = [
        (SMALL, ["no_irs", ns.make_allocator("random_phases")], 0),
        (SMALL, ["no_irs", MatchedBeams()], 1),
        (rectifier(write), ["no_irs", MatchedBeams()], 2),
    ]
    for scenario, allocators, repeats in cases:
        for expected in (8, repeats):
            with Counting(1) as executor:
                options = {"allocators": allocators, "executor": executor, "keep": "metrics"}
                harvests(scenario, {POWER: [1, 2]}, out=tmp_path / str(repeats), **options)
            assert executor.runs == expected


@pytest.mark.parametrize("seeds", [[0, 1], [1, 0]])
def test_runs_of_one_call_do_not_vouch_for_those_of_another(write, knobs, tmp_path, seeds):
    scenario = rectifier(write)
    harvests(scenario, seeds=[0], out=tmp_path / "study")
    knobs.SHARE = 0.3
    harvests(scenario, seeds=[1], out=tmp_path / "study")
    with pytest.raises(ns.InputError, match=BEHAVIOUR):
        harvests(scenario, seeds=seeds, out=tmp_path / "study")


def test_an_interrupted_redo_goes_on_where_it_stopped(write, knobs, tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    scenario, options = rectifier(write), {"seeds": 3, "out": tmp_path / "study"}
    first = harvests(scenario, **options)
    knobs.SHARE = 0.3
    with pytest.raises(KeyboardInterrupt):
        harvests(scenario, changed="redo", progress=interrupt, **options)
    with pytest.raises(ns.InputError, match="has 2 runs from other code"):
        harvests(scenario, **options)
    totals = []
    now = harvests(scenario, changed="redo", progress=lambda _, total: totals.append(total), **options)
    assert (totals, now / first) == ([2, 2], pytest.approx(3))


def test_a_check_that_fails_costs_no_stored_run(write, knobs, tmp_path):
    class Fragile(MatchedBeams):
        def allocate(self, problem):
            return super().allocate(problem) if 1 / knobs.SHARE else None

    first = harvests(SMALL, allocators=Fragile(), out=tmp_path / "study")
    before, knobs.SHARE = stamps(tmp_path / "study"), 0.0
    with pytest.raises(ns.SimulationError, match="now fails: ZeroDivisionError"):
        harvests(SMALL, allocators=Fragile(), out=tmp_path / "study", changed="redo")
    knobs.SHARE = 0.1
    assert (harvests(SMALL, allocators=Fragile(), out=tmp_path / "study") == first).all()
    assert stamps(tmp_path / "study") == before


def test_a_metric_with_no_log_is_checked_unless_it_never_repeats(knobs, tmp_path):
    def share(**options):
        metrics = {"share": lambda _: knobs.SHARE, "clock": lambda _: perf_counter()}
        study = sweep_here(slots=1, metrics=metrics, keep="metrics", out=tmp_path / "study", **options)
        return study.data["share"].values.ravel().tolist()

    assert share() == share() == [0.1, 0.1]
    knobs.SHARE = 0.3
    with pytest.raises(ns.InputError, match="the behaviour of the metric share"):
        share()
    assert share(changed="redo") == [0.3, 0.3]


@pytest.fixture(scope="module")
def worker():
    """One other process, which every test uses again. It cannot import the modules of later tests."""
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        yield executor


def assert_as_here(scenario, worker):
    expected = scenario.build(0, MatchedBeams()).run(1).summary()[HARVEST]
    assert harvests(scenario, seeds=1, executor=worker).item() == expected > 0


@pytest.mark.slow
@pytest.mark.parametrize("place", ["module", "notebook"])
@pytest.mark.parametrize("where", ["top", "inside"])
@pytest.mark.parametrize("statement", ["import knobs", "from lab import knobs", "import lab.knobs as knobs"])
def test_a_worker_has_the_values_that_a_module_has_here(write, worker, place, where, statement):
    name = "lab.knobs" if "lab" in statement else "knobs"
    write(name, f"import {name}\nSHARE = 0.1\n")  # it holds itself, as modules that import each other do
    module = importlib.import_module(name)
    scenario = rectifier(write, **{"top": "", where: statement}, place=place)
    for module.SHARE in (0.2, 0.6):
        assert_as_here(scenario, worker)


@pytest.mark.slow
def test_a_sent_module_shares_its_globals_with_its_functions(write, worker):
    write(
        "knobs", "SHARE = None\ndef put(x):\n    global SHARE\n    SHARE = x\ndef get():\n    return SHARE\n"
    )
    steps = "knobs.put(0.2); knobs.SHARE += 0.1"
    scenario = rectifier(write, "knobs.get() + vars(knobs)['SHARE']", inside=steps)
    assert_as_here(scenario, worker)


@pytest.mark.slow
def test_a_worker_that_is_used_again_gets_an_edited_module(write, knobs, worker, tmp_path):
    scenario = rectifier(
        write,
        top=f"FOLDER = {str(tmp_path)!r}",
        place="notebook",
        inside="import sys; sys.path.insert(0, FOLDER); import knobs; sys.path.pop(0)",
    )
    found = []
    for share in (0.2, 0.625):
        write("knobs", f"SHARE = {share}\n")
        sys.modules.pop("knobs", None)
        found.append(harvests(scenario, seeds=1, executor=worker).item())
    assert found[1] / found[0] == pytest.approx(0.625 / 0.2)


def test_a_module_that_cannot_be_sent_whole_gets_a_warning(write):
    write("knobs", "import threading\nSHARE, LOCK = 0.1, threading.Lock()\n")
    importlib.import_module("knobs")
    with pytest.warns(ns.ModelWarning, match="workers import knobs themselves"):
        harvests(rectifier(write, top="", inside="import knobs"))


@pytest.mark.slow
def test_a_worker_has_the_precision_that_jax_has_here(write, worker):
    import jax

    with jax.enable_x64(True):
        assert_as_here(rectifier(write, "jnp.asarray(0.1)", "import jax.numpy as jnp"), worker)
