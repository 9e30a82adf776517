"""The paper's studies."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import MatchedBeams
from sweep_support import EE, METHOD, POWER, command

import irs_netsim as ns
from irs_netsim.studies.reproduction import STUDIES, Reproduction
from irs_netsim.studies.sweeps.charts import chart_of
from irs_netsim.studies.sweeps.findings import Findings
from irs_netsim.studies.sweeps.folder import Folder

WEIGHT = "allocator.penalty.penalty_weight"


def planned(studies=STUDIES, scenario="paper", full=False, conic=True):
    loaded = ns.Scenario.load(scenario)
    sweeps = Reproduction(studies, loaded, full, conic, MatchedBeams(), None, None, None, "stop").sweeps
    return {name: sweep.plan for name, sweep in sweeps.items()}


def elements(point):
    return point.scenario.build().network.surfaces[0].elements


def test_the_quick_studies_keep_the_conic_methods_to_small_surfaces():
    plans = planned()
    assert set(plans) == {*STUDIES[:4], *(f"{study}_small" for study in STUDIES)}
    for name, plan in plans.items():
        methods = plan.axes[-1].labels
        assert {"fast", "MatchedBeams"} <= set(methods)
        assert ("penalty" in methods) == name.endswith("_small")
        sizes = {elements(point) for point in plan.points[:: len(methods)]}
        assert max(sizes) <= 12 if name.endswith("_small") else 35 in sizes


def test_the_full_study_has_every_method_at_the_papers_size():
    (plan,) = planned("harvest", full=True).values()
    assert len(plan.axes[-1].labels) == 8
    assert {elements(point) for point in plan.points} == {35}
    channel = plan.points[-1].scenario.build().network.channel
    assert channel.bs_irs.rician_factor == channel.irs_user.rician_factor == pytest.approx(10)


def test_the_harvest_study_can_use_the_default_harvester():
    (plan,) = planned("harvest_default", conic=False).values()
    assert plan.points[0].scenario.build().network.users[0].harvester == ns.SigmoidHarvester()


def test_convergence_shows_the_allocators_own_histories():
    brief = {f"allocator.{name}.max_iterations": 2 for name in ("penalty", "inner_approximation")}
    scenario = ns.Scenario.load("paper").replace(brief)
    with ThreadPoolExecutor(1) as executor:
        (study,) = ns.reproduce("convergence", scenario=scenario, seeds=1, executor=executor).values()
    small = scenario.replace({POWER: "40 dBm", "irs.shape": [3, 3], METHOD: "penalty", WEIGHT: 1e-5}).build()
    history = [step.min_ee for step in small.allocator.allocate(*small.begin_block()).history]
    chart = chart_of(Findings(study.data))
    curves = {curve.label: curve for curve in chart.curves}
    np.testing.assert_allclose(curves["penalty, Power budget 40 dBm"].mean[:3], history)
    assert curves["penalty, Power budget 40 dBm"].limited[-1] == 1
    assert set(curves["fast, Power budget 40 dBm"].mean) == {study.data[EE][1, 0, 0].item()}
    assert "9 elements (fewer than the paper's)" in chart.title


def test_the_chosen_weight_yields_to_the_scenario_and_to_a_folder_that_has_runs(tmp_path):
    def weight(scenario, out=None):
        whole = Reproduction("methods", scenario, False, True, (), 1, None, out, "stop")
        plan = whole.sweeps["methods"].plan
        return plan.fixed_settings()[WEIGHT], plan

    paper = ns.Scenario.load("paper")
    assert ns.make_allocator("penalty").options.penalty_weight == 1e-3
    assert weight(paper, tmp_path)[0] == 1e-5
    stated, plan = weight(paper.replace({WEIGHT: 1e-3}))
    with Folder(tmp_path / "methods").claimed(plan):
        assert stated == 1e-3
    assert weight(paper, tmp_path)[0] == 1e-3


def test_the_command_checks_its_studies_before_it_writes(tmp_path):
    assert "did you mean 'power'" in command(tmp_path, "reproduce", "sinr", "powr", code=2).stderr
    assert not list(tmp_path.iterdir())
