"""Each example runs with two seeds, draws its figure, and finds what docs/examples.md says in words."""

import ast
import runpy
import sys

import pytest
from support import ROOT

FOLDER = ROOT / "docs/examples"


def means(study, metric="min_energy_efficiency"):
    return study.data[metric].mean("seed").squeeze().values


def paper_figure(study):
    fast, fixed_split, random_phases, _ = means(study).T
    assert fast[-1] == pytest.approx(fast[-3], rel=0.01)
    assert fast[-1] > fixed_split[-1] > random_phases[-1]


def rf_alone(study):
    (near, *_, far) = means(study, "uptime")  # each (direct path, load, store)
    assert (near == 1).all()
    assert far[0].max() < 0.1
    assert far[1, 0].min() > 0.9


def knowing_the_battery(study):
    radiated, uptime = means(study, "radiated_energy"), means(study, "uptime")
    assert uptime[0] == 1
    assert radiated[0] < 0.8 * radiated[1:].min()


def real_elements(study):
    ideal, three, two, one, low, usual, high, few, many = means(study)
    assert ideal > three > two > one
    assert ideal > low > usual > high
    assert ideal > few > many


def how_often(study):
    throughput = means(study, "throughput")
    assert 0 < throughput.argmax() < len(throughput) - 1


def harvester_model(study):
    share = means(study, "harvested_power") / (4 * 3.7e-6)
    assert share.diagonal() == pytest.approx(1, rel=1e-3)
    assert share[2, 0] < 0.01 < share[1, 0] < 0.7


def placement(study):
    none, worst, best = means(study).T
    assert (none < worst).all()
    assert (worst < best).all()
    assert best[1] > none[-2]


def which_surface(study):
    one_side, both_sides = means(study, "objective_value")
    none, passive, active, star, connected = one_side
    assert none < star < passive < connected < active
    assert both_sides.argmax() == 3


def rate_energy(region):
    splitting, switching = region.data["rate"].mean("seed").values
    assert splitting[0] == pytest.approx(switching[0], rel=0.01)
    assert (splitting[-2:] > 1.5 * switching[-2:]).all()


def report_interval(study):
    worst, nearest = means(study, "worst_report_interval"), means(study, "nearest")
    assert worst[0] > 3 * worst[2] > 3 * worst[3] > 2 * worst[2]
    assert (nearest < worst / 2).all()


def sounding(study):
    short, (none, statistics, sounded) = means(study, "report_interval")
    assert none > 1.5 * statistics > 1.5 * sounded
    assert short[1] < short[2] < short[0]


def bandwidth(study):
    flat, designed = means(study, "objective_value").T
    assert flat[0] > 0.99 * designed[0]
    assert flat[-1] < 0.85 * designed[-1] < 0.85 * designed[0]


def tones(study):
    gaussian, (one, four, sixteen) = means(study, "harvested_power").T
    assert gaussian == pytest.approx(gaussian[0], rel=0.01)
    assert 10 * one < gaussian[0] < four < sixteen


def own_allocator(study):
    own, penalty, fast = means(study)
    assert 0 < own < fast
    assert penalty < 1.01 * fast


FINDINGS = [
    paper_figure,
    rf_alone,
    knowing_the_battery,
    real_elements,
    how_often,
    harvester_model,
    placement,
    which_surface,
    rate_energy,
    report_interval,
    sounding,
    bandwidth,
    tones,
    own_allocator,
]
each_example = pytest.mark.parametrize("finding", FINDINGS, ids=lambda finding: finding.__name__)


@each_example
def test_an_example_is_in_the_manual_and_needs_no_private_name(finding):
    assert f"examples/{finding.__name__}.py" in (ROOT / "docs/examples.md").read_text(encoding="utf-8")
    for node in ast.walk(ast.parse((FOLDER / f"{finding.__name__}.py").read_bytes())):
        assert not isinstance(node, ast.ImportFrom)
        assert not getattr(node, "attr", "").startswith("_")


@pytest.mark.examples
@pytest.mark.filterwarnings("ignore:the elements of irs_0 cover only")
@each_example
def test_an_example_finds_what_the_manual_says(finding, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["example", "2"])
    study = runpy.run_path(str(FOLDER / f"{finding.__name__}.py"), run_name="__main__")["study"]
    assert not getattr(study, "failures", None)
    assert (tmp_path / f"{finding.__name__}.png").stat().st_size > 10_000
    finding(study)
