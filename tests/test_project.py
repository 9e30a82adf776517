"""The packaging and the docs stay true."""

import ast
import configparser
import os
import re
import runpy
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest
from support import ROOT

import irs_netsim as ns

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_every_subpackage_is_shipped():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    folders = {".".join(path.parent.relative_to(ROOT).parts) for path in (ROOT / "irs_netsim").rglob("*.py")}
    assert set(setup["options"]["packages"].split()) == folders | {"irs_netsim.scenarios"}


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions, and those for types alone, count too."""
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for path in (ROOT / "irs_netsim").rglob("*.py")
    }
    graph = TopologicalSorter()
    for name, path in modules.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
                named = [source, *(f"{source}.{alias.name}" for alias in node.names)]
                graph.add(name, *(other for other in named if other in modules))
    assert len(list(graph.static_order())) > 300


def test_ci_runs_the_readmes_test_command():
    assert blocks(ROOT / "README.md", "sh")[1].strip() in (ROOT / ".ci/run").read_text()


def test_importing_leaves_the_heavy_libraries_alone():
    script = "import sys, irs_netsim.cli.app; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"numba", "jax", "scipy", "xarray", "matplotlib", "cvxpy"} & set(loaded.split())


def test_the_kernel_imports_where_no_cache_can_be_written():
    script = "from irs_netsim.solvers.fast.kernel.solve import solve_once; print(solve_once.stats.cache_path)"
    no_place = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    done = subprocess.run([sys.executable, "-c", script], env=no_place, capture_output=True, text=True)
    assert done.stdout == "None\n", done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_python_examples_give_a_result(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert any(isinstance(value, ns.Result) for value in names.values())


def test_the_scenario_example_runs():
    (text,) = blocks(ROOT / "docs/scenarios.md", "toml")
    data = ns.Scenario.from_toml(text).build().run().data
    assert data["feasible"].all()
    assert data["event_target"].item() == "door"


def test_the_reference_is_current():
    current = runpy.run_path(str(ROOT / "docs/make_reference.py"))["reference"]()
    assert (ROOT / "docs/reference.md").read_text(encoding="utf-8") == current


def test_the_docs_name_the_whole_public_api():
    words = set(re.findall(r"\w+", " ".join(page.read_text(encoding="utf-8") for page in PAGES)))
    assert set(ns.__all__) - words <= {"__version__"}
