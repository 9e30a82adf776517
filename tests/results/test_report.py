"""Reports: what they say, and how they behave in a browser."""

import html
import re
import subprocess
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from support import MatchedBeams, small_network

import irs_netsim as ns
from irs_netsim.report.pages import write_report
from irs_netsim.results.outages import causes

MARKUP = '<marquee>a</marquee><img src=x.png>"&amp;{{ 7*7 }}'
OFF = ns.Event(time=0.3, target="irs_0", set={"enabled": False})


class Failing(MatchedBeams):
    def allocate(self, problem):
        if problem.max_power > 2:
            raise ValueError(MARKUP)
        return super().allocate(problem)


def rows(path):
    cells = partial(re.findall, r"<t[dh][^>]*>(.*?)</t[dh]>", flags=re.DOTALL)
    found = re.findall(r"<tr>(.*?)</tr>", path.read_text(encoding="utf-8"), re.DOTALL)
    return [list(map(html.unescape, cells(row))) for row in found]


@pytest.fixture(scope="module")
def outage():
    return ns.Simulation(small_network(), events=[OFF]).run(75)


@pytest.fixture(scope="module")
def study_page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    scenario = ns.Scenario.load("paper").replace({"description": MARKUP})
    study = ns.sweep(
        scenario,
        {"base_station.max_power": [1e-3, 4.0]},
        allocators=[Failing()],
        seeds=2,
        slots=10,
        jobs=1,
        out=folder / "a",
    )
    write_report(study.folder, folder / "a.html")
    return folder / "a.html"


def test_a_runs_page_is_quiet_and_shows_markup_as_text(browser, tmp_path):
    users = [
        ns.User(name=f"{MARKUP}{index}", position=(2, index / 4), min_harvest="9 uW", load="1 uW")
        for index in range(30)
    ]
    network = ns.Network([ns.BaseStation(name=MARKUP, position=(0, 0))], users=users)
    events = [ns.Event(time=0.01, target=MARKUP, set={"max_power": 2})]
    write_report(ns.Simulation(network, MatchedBeams(), events=events).run(3), tmp_path / "run.html")
    visit = browser.visit(tmp_path / "run.html")
    assert (visit.requests, visit.errors, visit.images) == ([], [], [True, True])
    assert f"{MARKUP}29" in visit.text
    assert "marquee" not in visit.tags


def test_a_studys_page_is_quiet_and_shows_markup_as_text(browser, study_page):
    visit = browser.visit(study_page)
    assert (visit.requests, visit.errors, set(visit.images)) == ([], [], {True})
    assert visit.text.count(MARKUP) >= 2
    assert "marquee" not in visit.tags


def test_the_browser_notices_each_fault_of_a_bad_page(browser, tmp_path):
    def visit(body):
        (tmp_path / "bad.html").write_text(f"<!DOCTYPE html><body>{body}</body>")
        return browser.visit(tmp_path / "bad.html")

    (tmp_path / "style.css").write_text("p { color: red }")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for address in (
            f"http://127.0.0.1:{server.server_port}/style.css",
            (tmp_path / "style.css").as_uri(),
        ):
            assert visit(f'<link rel="stylesheet" href="{address}">').requests == [address]
        server.shutdown()
    assert "no_such_function" in visit("<script>no_such_function()</script>").errors[0]
    assert "complaint" in visit("<script>console.error('complaint')</script>").errors[0]
    unescaped = visit(MARKUP)
    assert ("marquee" in unescaped.tags, MARKUP in unescaped.text, unescaped.images) == (True, False, [False])
    assert "ERR_FILE_NOT_FOUND" in unescaped.errors[0]


def test_it_says_who_fell_short_by_how_much_and_after_what(outage, tmp_path):
    write_report(outage, tmp_path / "run.html")
    table = rows(tmp_path / "run.html")
    short = 100 * (1 - outage.data["harvested_energy"].values[30:, 0] / 0.01 / 3.7e-6)
    (row,) = [row for row in table if row[:2] == ["user_0", "harvest 3.7 uW"]]
    assert row[2] == "60 %"
    assert [float(cell[:-2]) for cell in row[3:5]] == pytest.approx([short.mean(), short.max()], abs=0.11)
    assert row[5] == "out of reach 100 %"
    assert ["harvest outage", "0.3 s", "0.75 s", "user_0, user_1", "irs_0.enabled = false, at 0.3 s"] in table
    first = outage.data["time"].values[outage.data["powered"].values[:, 0].argmin() - 1]
    assert any(row[:3] == ["user_0", "1", f"{first:g} s"] and row[4] == "3.1 uW" for row in table)


@pytest.mark.parametrize("record_every", [1, 10])
def test_a_change_within_a_block_is_not_blamed_on_the_allocator(record_every):
    event = ns.Event(time=0.13, target="irs_0", set={"enabled": False})
    data = ns.Simulation(small_network(), events=[event], record_every=record_every).run(40).data
    found = {
        cause: slots for cause, slots in causes(data, data["harvest_outage"].values).items() if slots.any()
    }
    assert list(found) == ["out of reach", "truth differed"]
    assert np.allclose(list(found.values()), [[20, 20], [7, 7]])


def test_a_studys_page_has_its_failures_and_the_causes_of_its_outages(study_page):
    table = rows(study_page)
    assert any(row[1:2] == ["0, 1"] and MARKUP in row[2] for row in table)
    assert any(row[0] == "harvest outage" and "out of reach" in row[-1] for row in table)
    assert "2 runs failed" in study_page.read_text(encoding="utf-8")


def test_the_command_replaces_only_what_out_names(outage, tmp_path):
    def report(*words):
        command = [sys.executable, "-m", "irs_netsim", "report", *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    outage.save(tmp_path / "run.nc")
    (tmp_path / "run.html").write_text("mine")
    assert report("run.nc").returncode == 0
    assert (tmp_path / "run.html").read_text() == "mine"
    assert "user_1" in (tmp_path / "run-2.html").read_text(encoding="utf-8")
    for words, cause in [
        (["run.nc", "--out", "run.nc"], "overwrite"),
        (["run.nc", "--out", "a.nc"], "ends in .html"),
        (["run.html"], "cannot read"),
    ]:
        done = report(*words)
        assert (done.returncode, cause in done.stderr, "Traceback" in done.stderr) == (2, True, False)
