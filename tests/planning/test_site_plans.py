"""Site plans, against runs of our own and closed forms."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import minimize

import irs_netsim as ns
from irs_netsim.planning.comparison import interval_of, is_tied
from irs_netsim.planning.planner import Planner
from irs_netsim.planning.screen import common_power
from irs_netsim.planning.site import Site
from irs_netsim.planning.surrogate import Surrogate
from irs_netsim.studies.sweeps.executors import Workers

MARKUP = '<marquee>a<img src=x.png>"&amp;{{ 7*7 }} $x^$'
STEADY = {"exponent": 2, "rician_factor": "20 dB"}
ROOM = ns.Scenario(
    {
        "format": 1,
        "objective": "max_harvest",
        "simulation": {"duration": 4.0, "slot_duration": 1.0, "slots_per_block": 1},
        "network": {"channel": {"direct": {"extra_loss": "20 dB"}, "bs_irs": STEADY, "irs_user": STEADY}},
        "base_station": {"position": [0, 2, 1.5], "antennas": 2},
        "irs": {"position": [1, 1, 1], "shape": [6, 4], "element_gain": "aperture"},
        "users": {
            "tags": {
                "position": [[6, 1.5, 1.5], [7, 2, 1.5]],
                "harvest_only": True,
                "min_harvest": 1e-7,
                "harvester": "linear",
            }
        },
        "walls": {MARKUP: {"start": [0, 4], "end": [9, 4], "loss": 10.0}},
        "plan": {"heights": [1, 2], "seeds": 3, "rounds": 2},
    },
    "room",
)


def least_harvest(scenario, seed):
    return min(user["harvested_power"] for user in scenario.build(seed).run().summary()["users"].values())


def spots(changes):
    return Planner(Site(ROOM.replace(changes))).mounts.spots


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("plans") / "room"


@pytest.fixture(scope="module")
def plan(folder):
    return ns.plan_site(ROOM, out=folder, jobs=1)


def test_the_figures_are_those_of_real_runs_on_seeds_that_the_search_did_not_use(plan):
    (position,), (facing,) = plan.best.positions, plan.best.facings
    hung = ROOM.replace({"irs.position": position, "irs.facing": facing})
    weak = {"network.channel.irs_user.extra_loss": "3 dB"}
    for found, scenario in (
        (plan.best, hung),
        (plan.no_surface, ROOM.replace({"irs": None})),
        (plan.more_antennas, ROOM.replace({"irs": None, "base_station.antennas": 3})),
        (plan.sensitivities[1], hung.replace(weak)),
    ):
        own = [least_harvest(scenario, seed) for seed in plan.seeds[: len(found.samples)]]
        assert found.samples == pytest.approx(own, rel=1e-6)
        assert found.low < np.mean(own) == pytest.approx(found.value, rel=1e-6)
    assert len(plan.search_seeds) == 4
    assert not set(plan.seeds) & set(plan.search_seeds)
    assert [place.value for place in plan.places] == sorted(
        (place.value for place in plan.places), reverse=True
    )
    assert not plan.no_surface.tied


def test_the_best_place_is_within_two_percent_of_a_grid_of_runs(plan):
    def mean(x, z):
        scenario = ROOM.replace({"irs.position": [x, 3.98, z], "irs.facing": "-y"})
        return np.mean([least_harvest(scenario, seed) for seed in (11, 12)])

    (x, _, z), grid = plan.best.positions[0], [mean(x, 1.5) for x in np.arange(0.5, 8.6, 0.25)]
    assert mean(x, z) > 0.98 * max(grid) > 2 * min(grid)


def test_a_plan_resumes_and_redoes_only_what_changed(plan, folder, monkeypatch):
    asked, perform = [], Workers.perform
    monkeypatch.setattr(
        Workers, "perform", lambda *arguments: asked.append(arguments[2]) or perform(*arguments)
    )
    assert ns.plan_site(ROOM, out=folder, jobs=1).summary() == plan.summary()
    assert not any(asked)
    journal, steps = folder / "journal.jsonl", []
    journal.write_bytes(journal.read_bytes()[:-50])  # as after a kill
    again = ns.plan_site(ROOM, out=folder, jobs=1, progress=lambda *step: steps.append(step))
    assert (again.summary(), sum(asked)) == (plan.summary(), 1)
    assert steps == sorted(steps)
    assert steps[-1][0] == steps[-1][1] == steps[-2][0]


EFFICIENCY = [0.5]


class Weathered(ns.Harvester):
    def __call__(self, rf_power):
        return EFFICIENCY[0] * np.asarray(rf_power)


@pytest.mark.slow
def test_a_plan_that_resumes_follows_a_value_that_a_users_class_reads(tmp_path):
    room = ROOM.replace({"users.tags.harvester": Weathered(), "plan.rounds": 1, "plan.seeds": 2})
    values = []
    for EFFICIENCY[0] in 0.5, 0.25:
        values.append(ns.plan_site(room, out=tmp_path, jobs=1).no_surface.value)
    assert values[1] == pytest.approx(values[0] / 2, rel=1e-2)


def test_the_folder_has_the_numbers_and_the_best_scenario(plan, folder):
    assert json.loads((folder / "plan.json").read_text())["best"]["value"] == plan.best.value
    assert least_harvest(ns.Scenario.load(folder / "best.toml"), 0) == pytest.approx(plan.best.samples[0])
    with pytest.raises(ns.InputError, match="would overwrite the input file"):
        ns.plan_site(folder / "best.toml", out=folder)


def test_the_page_shows_the_answer_in_a_browser(plan, folder, browser):
    visit = browser.visit(folder / "plan.html")
    assert (visit.requests, visit.errors, visit.images) == ([], [], [True])
    assert "marquee" not in visit.tags
    for words in (
        f"on the wall {MARKUP}",
        "place 3",
        "no surface, 3 antennas",
        "tags_1",
        "3 dB more loss",
        "32 elements",
    ):
        assert words in visit.text


def test_the_command_prints_json_and_tables(plan, folder, tmp_path):
    ROOM.save(tmp_path / "room.toml")
    command = [sys.executable, "-m", "irs_netsim", "plan", "room.toml", "--out", str(folder)]
    numbers, tables = (
        subprocess.run(command + flags, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
        for flags in (["--json"], [])
    )
    found = json.loads(numbers)
    assert {"positions", "value", "low", "high"} <= set(found["best"])
    assert found["no_surface"]["low"] == plan.no_surface.low
    assert MARKUP in tables
    assert "tags_0" in tables


def test_two_panels_serve_two_rooms_and_events_keep_their_target():
    changes = {
        "base_station.position": [4.5, 0, 1.5],
        "users.tags.position": [[0.5, 3, 1.5], [8.5, 3, 1.5]],
        "events.late": {"time": 3.0, "target": "irs", "set": {"control_power": 0.0}},
        "plan": {"heights": [1, 2], "count": 2, "seeds": 2, "rounds": 1},
    }
    plan = ns.plan_site(ROOM.replace(changes), jobs=1)
    left, right = sorted(position[0] for position in plan.best.positions)
    assert left < 2
    assert right > 7
    assert len(plan.scenario.build().network.surfaces) == 2


def test_reports_are_the_default_metric_and_silence_counts_with_the_whole_run():
    sensors = {
        "uplink": "radio",
        "reports": {"energy": 3e-6},
        "store": {"capacity": 1e-4, "initial_energy": 1e-7},
    }
    changes = {f"users.tags.{key}": value for key, value in (sensors | {"load": 0.0}).items()}
    points = {"points": [[2, 3.5, 1.5], [7, 3.5, 1.5]], "seeds": 2, "duration": 30.0}
    plan = ns.plan_site(ROOM.replace(changes | {"plan": points}), jobs=1)
    assert plan.metric.name == "worst_report_interval"
    assert plan.best.positions == [(7, 3.5, 1.5)]
    assert plan.best.value < plan.places[1].value <= plan.no_surface.value == 30
    assert any('"no surface", a sensor never reported in 2 of 2 runs' in note for note in plan.notes)


def test_panels_keep_to_their_wall_their_heights_and_their_distance():
    partition = {"start": [4, 4], "end": [4, 3], "loss": 2.0}
    changes = {"walls.partition": partition, "plan.walls": [MARKUP], "users.tags.position": [[7, 3.7, 1.5]]}
    found = spots(changes | {"plan.spacing": 0.05})
    (x, y, z), (width, height) = np.array([spot.position for spot in found]).T, np.array([6, 4]) * 0.16382
    assert {spot.facing for spot in found} == {(0, -1, 0)}
    np.testing.assert_allclose(
        [x.min(), x.max(), y.min(), y.max()], [width / 2, 9 - width / 2, 3.98, 3.98], 1e-4
    )
    np.testing.assert_allclose([z.min(), z.max()], [1 + height / 2, 2 - height / 2], 1e-4)
    assert np.abs(x - 4).min() == pytest.approx(width / 2 + 0.025, abs=0.025)
    assert np.abs(x - 7).min() == pytest.approx(width / 2 + math.sqrt(0.5**2 - 0.28**2) + 0.025, abs=0.025)


def test_a_panel_hangs_under_a_ceiling():
    found = spots({"plan": {"ceiling": {"centre": [4, 2, 3], "size": [2, 1]}}})
    assert {(spot.position[2], spot.facing) for spot in found} == {(2.98, (0, 0, -1))}
    assert max(spot.position[0] for spot in found) == pytest.approx(5 - 3 * 0.16382, abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"plan": None}, r"has no \[plan\]"),
        ({"walls": None}, "no place to try"),
        ({"irs": None}, r"add an \[irs\]"),
        ({"irs.shape": [6, 8]}, r"(?s)the panel of 0.983 by 1.31 m fits nowhere.*only 9 by 1 m"),
        ({"plan.clearance": 20.0}, "(?s)fits nowhere.*clearance of 20 m"),
        ({"plan.count": 8, "plan.walls": [[[0, 4], [2.5, 4]]]}, "of the 8 panels fit"),
        ({"plan.walls": ["north"]}, "no wall has this name"),
        ({"plan.walls": [[0, 0], [9]]}, "expected a list of names or of ends"),
        ({"plan.walls": [[[3, 0], [3, 4]]]}, "at no place .* face both"),
        (
            {"plan": {"points": [{"position": [3, 4, 1], "facing": "x"}]}},
            r"plan.points\[0\]: it would be cut by",
        ),
        ({"plan.points": [[3, 3, 1]]}, "heights are those on walls"),
        ({"plan.heights": [2, 1]}, "then a higher one"),
        ({"plan.spacing": 0.001}, "the limit is 50,000"),
        ({"plan.surface": "door"}, "no surface is named 'door'"),
        ({"plan.metric": "mean_age"}, "no user has reports"),
        ({"plan.metric": "throughput"}, "no user decodes"),
        ({"allocator": "no_irs"}, "does not work with the allocator no_irs"),
        ({"simulation.stop_when": "all_full"}, "does not work with simulation.stop_when"),
        ({"events.turn": {"time": 1.0, "target": "irs", "set": {"facing": "x"}}}, "an event that moves"),
    ],
)
def test_what_cannot_be_planned_is_refused_before_a_folder_is_made(tmp_path, changes, words):
    with pytest.raises(ns.InputError, match=words):
        ns.plan_site(ROOM.replace(changes), out=tmp_path / "plan")
    assert not (tmp_path / "plan").exists()


@pytest.mark.parametrize("name", ["study.json", "plan.html"])
def test_a_folder_of_other_work_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(ns.InputError, match="give this plan another folder"):
        ns.plan_site(ROOM, out=tmp_path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "mine")]


def test_the_common_power_is_that_of_a_second_solver():
    direct, reflected = np.array([1.0, 0.2, 9.0, 0.0]), np.array([2.0, 5.0, 0.0, 7.0])
    limits = [
        {"type": "ineq", "fun": lambda x: direct**0.5 + x[1:] * reflected**0.5 - x[0]},
        {"type": "ineq", "fun": lambda x: 1 - x[1:] @ x[1:]},
    ]
    best = minimize(lambda x: -x[0], np.full(5, 0.1), constraints=limits, tol=1e-10).x[0] ** 2
    assert common_power(direct, reflected[None]) == pytest.approx([best], rel=1e-6)


def test_the_search_finds_a_peak_that_the_screen_misplaces():
    x, found = np.arange(0, 10, 0.1), []
    truth = np.exp(-((x - 6.2) ** 2) / 4) + 0.7 * np.exp(-((x - 1) ** 2))
    screen = 0.8 * np.exp(-((x - 7) ** 2) / 4) + np.exp(-((x - 1) ** 2))
    for generator in map(np.random.default_rng, range(10)):
        search = Surrogate(screen[:, None], np.pad(x[:, None, None], ((0, 0), (0, 0), (0, 5))), 0, 1.0)
        for _ in range(5):
            chosen = search.next_round(6)
            search.add(chosen, list(truth[chosen] + generator.normal(0, 0.02, 6) + generator.normal(0, 0.1)))
        found.append(truth[search.best(3)[0]])
    assert min(found) > 0.98


def test_intervals_cover_the_mean_and_equal_places_are_seldom_told_apart():
    generator = np.random.default_rng(0)
    luck, noise = np.exp(generator.normal(0, 0.5, (2, 1000, 8)))
    intervals = [interval_of(samples, "s") for samples in luck]
    assert np.mean([one["low"] < math.exp(0.125) < one["high"] for one in intervals]) == pytest.approx(
        0.94, abs=0.025
    )
    tied = [is_tied(one * other**0.1, one, False, 1) for one, other in zip(luck, noise, strict=True)]
    assert np.mean(tied) == pytest.approx(0.975, abs=0.015)
    assert not is_tied(1.2 * luck[0] * noise[0] ** 0.1, luck[0], True, 4)
