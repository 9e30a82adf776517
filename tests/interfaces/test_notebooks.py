"""What objects show of themselves, progress, and the tutorial in a real kernel."""

import inspect
import pydoc
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser

import pytest
from support import ROOT

import irs_netsim as ns
from irs_netsim.solvers.registry import ALLOCATORS

CLASSES = [one for one in map(vars(ns).get, ns.__all__) if isinstance(one, type)]
MARKUP = "<script>alert(1)</script> & $x$"


def test_no_class_shows_an_address():
    assert not [kind for kind in [*CLASSES, *ALLOCATORS.values()] if kind.__repr__ is object.__repr__]


def test_a_repr_is_short_however_large_the_arrays():
    simulation = ns.Scenario.load("sensor_room").build()
    (problem,) = simulation.begin_block()
    found = simulation.allocator.allocate(problem)
    others = problem.channels, found, problem.evaluate(found), problem.measure(found), simulation.allocator
    for one in (simulation, *others, simulation.network, *simulation.network.surfaces):
        assert len(repr(one)) < 700, repr(one)
        assert " at 0x" not in repr(one)
    assert repr(problem) == "<Problem of efficiency: 4 users, 8 antennas, 128 elements, 3.98 W>"
    assert "bs_irs=<128 x 8 complex>" in repr(problem.channels)


def test_the_repr_of_settings_builds_them_again():
    for one in (
        ns.SigmoidHarvester(threshold=1 / 3e5),
        ns.ActiveSurface(noise="-90 dBm"),
        ns.Knowledge(delay=0.1),
    ):
        assert eval(repr(one), vars(ns).copy()) == one
    assert "max_power='250 mW'" in repr(ns.BaseStation(position=(0, 0), max_power=0.25))


@pytest.mark.parametrize("kind", [kind for kind in CLASSES if not issubclass(kind, tuple)])
def test_help_has_its_words_on_the_first_screen(kind):
    text = pydoc.render_doc(kind, renderer=pydoc.plaintext)
    opening, words, _ = text.partition(kind.__doc__.splitlines()[0])
    assert words
    assert len(opening) < 500
    assert not any(word in opening for word in ("numpy.", "typing.", "Annotated", "ndarray"))


def test_a_subclass_and_an_object_that_is_called_keep_their_own_signatures():
    class Own(ns.ResourceAllocator):
        def __init__(self, depth=2):
            self.depth = depth

        def allocate(self, problem): ...

    assert list(inspect.signature(Own).parameters) == ["depth"]
    assert repr(Own(3)) == "Own(depth=3)"
    assert list(inspect.signature(ns.LinearHarvester()).parameters) == ["rf_power"]


def shown(subject):
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(subject._repr_html_())
    assert "table" in tags
    assert "script" not in tags
    return " ".join(texts)


def test_html_shows_the_numbers_and_keeps_users_text_as_text():
    hooks = {"points": [[1, 3, 1.5], [5, 3, 1.5]], "seeds": 2, "duration": "0.1 s"}
    text = ns.Scenario.load("sensor_room").replace({"plan": hooks, "events": None}).to_toml()
    scenario = ns.Scenario.from_toml(text, MARKUP)
    with ThreadPoolExecutor(1) as executor:
        study = ns.sweep(scenario, allocators={MARKUP: "fast"}, seeds=2, slots=10, executor=executor)
        plan = ns.plan_site(scenario, executor=executor)
    for subject, words in [
        (scenario, "1 base station, 1 surface, 4 users"),
        (scenario.build().run(10), "Feasible blocks 100 %"),
        (study, f"{study.summary()[0]['min_energy_efficiency']:.4g}"),
        (plan, f"Hang the surface at [{plan.best.positions[0][0]:g}, 3, 1.5]"),
    ]:
        assert MARKUP in shown(subject)
        assert words in shown(subject)


def test_long_calls_show_progress_only_on_request(capsys):
    scenario = ns.Scenario.load("sensor_room").replace({"irs.element_gain": "aperture"})
    with ThreadPoolExecutor(1) as executor:
        calls = {
            "10 slots": lambda **asked: scenario.build().run(10, **asked),
            "2 runs": lambda **asked: ns.sweep("paper", seeds=2, slots=1, executor=executor, **asked),
            "4 points": lambda **asked: ns.coverage_map(scenario, resolution=1, extent=(1, 0, 3, 2), **asked),
            "1 seeds": lambda **asked: ns.rate_energy_region(
                scenario, "power_splitting", points=2, seeds=1, **asked
            ),
        }
        for words, call in calls.items():
            call(progress=False)
            assert capsys.readouterr().err == ""
            call(progress=True)
            assert words in capsys.readouterr().err


def test_a_run_does_not_pass_over_a_progress_that_it_cannot_call():
    with pytest.raises(TypeError, match="not callable"):
        ns.Scenario.load("paper").build().run(1, progress="bar")


@pytest.mark.examples
def test_the_tutorial_runs_in_a_real_kernel(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("text/html" in output.get("data", {}) for output in outputs) >= 5
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
    printed = "".join(output.get("text", "") for output in outputs)
    assert "6000 of 6000 slots" in printed
    assert "Warning" not in printed
    assert (tmp_path / "power.pdf").exists()
