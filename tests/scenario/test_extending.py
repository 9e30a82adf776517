"""One class of a user's own is enough for each kind of model, in a run, a scenario and a sweep."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import seen_channels, small_network

import irs_netsim as ns
from irs_netsim.physics.elements import ELEMENTS


class Pin(ns.Element):
    loss: float = 0.8

    def controls(self):
        return np.array([0, 1])

    def reflection(self, control, carrier):
        return np.where(control, -self.loss, 1.0)


class Root(ns.Harvester):
    def __call__(self, rf_power):
        return np.minimum(1e-3 * np.sqrt(rf_power), 1e-4)


class Dimmed(ns.ChannelModel):
    amplitude: float = 0.5

    def statistics(self, propagation, sender, receiver, wavelength):
        full = super().statistics(propagation, sender, receiver, wavelength)
        return ns.LinkStatistics(self.amplitude * full.mean, self.amplitude * full.deviation)


class Asking(ns.Policy):
    def __init__(self, watts):
        self.watts = watts

    def targets(self, state):
        return ns.Targets(1.0, self.watts)


@pytest.fixture(scope="module")
def room():
    return ns.Scenario.load("sensor_room").replace({"irs.shape": (4, 2), "events": None})


def test_a_surface_takes_only_its_elements_states():
    simulation = ns.Simulation(small_network(element=Pin(loss=0.7)))
    simulation.run(1)
    surface = simulation.network.surfaces[0]
    assert set(surface.control) == {0, 1}
    assert np.array_equal(surface.reflection, np.where(surface.control, -0.7, 1))


def test_a_harvester_needs_no_inverse():
    assert_allclose(Root().inverse([0, 2e-6, 5e-5]), [0, 4e-6, 2.5e-3], rtol=1e-9)
    with pytest.raises(ns.InputError, match="saturation, 100 uW"):
        Root().inverse(2e-4)
    data = ns.Simulation(small_network(harvester=Root())).run(10).data
    assert_allclose(data["harvested_energy"], 0.01 * 1e-3 * np.sqrt(data["rf_power"]))
    assert data["harvested_energy"].min() == pytest.approx(0.01 * 3.7e-6, rel=1e-4)


def test_a_changed_curve_does_not_keep_its_parents_inverse():
    class Aged(ns.SigmoidHarvester):
        def __call__(self, rf_power):
            return 0.5 * super().__call__(rf_power)

    assert Aged().inverse(2e-6) == pytest.approx(ns.SigmoidHarvester().inverse(4e-6), rel=1e-9)


def test_a_channel_model_keeps_the_scenarios_other_keys(room):
    room = room.replace({"network.channel.direct.exponent": 3})
    dimmed = room.replace({"network.channel.model": Dimmed, "network.channel.amplitude": 0.25})
    full, dim = (seen_channels(each.build().network.copy(), 2) for each in (room, dimmed))
    for hop in full:
        assert_allclose(dim[hop], 0.25 * full[hop])


def test_a_run_with_a_custom_model_says_that_no_file_repeats_it(room, tmp_path):
    scenario = room.replace({"irs.element": Pin(loss=0.6)})
    result = scenario.build().run(1)
    assert not result.repeatable
    assert 'custom_class = "Pin"\nloss = 0.6' in result.scenario
    with pytest.raises(ns.InputError, match=r"custom class Pin as irs\.element"):
        ns.Scenario.from_toml(result.scenario)
    with pytest.raises(ns.InputError, match=r"custom class in irs\.element"):
        scenario.save(tmp_path / "room.toml")


def test_a_listed_class_is_known_to_scenario_files(room, monkeypatch):
    monkeypatch.setitem(ELEMENTS, "pin", Pin)
    text = room.replace({"irs.element": "pin", "irs.element.pin.loss": 0.5}).to_toml()
    assert ns.Scenario.from_toml(text).build().network.surfaces[0].states.tolist() == [1, -0.5]


@pytest.mark.parametrize(
    ("method", "answer", "cause"),
    [
        ("controls", None, "is not ideal"),
        ("controls", np.ones((2, 2)), "flat array"),
        ("reflection", 1.0, "for each of its controls"),
    ],
)
def test_a_wrong_element_is_named(monkeypatch, method, answer, cause):
    monkeypatch.setattr(Pin, method, lambda *_: answer)
    with pytest.raises(ns.InputError, match=cause):
        small_network(element=Pin())


def test_statistics_that_would_broadcast_are_refused(room, monkeypatch):
    monkeypatch.setattr(Dimmed, "statistics", lambda *_: ns.LinkStatistics(np.ones(1), np.ones(1)))
    with pytest.raises(ns.InputError, match=r"Dimmed\.statistics gave shapes"):
        room.replace({"network.channel.model": Dimmed}).build().run(1)


def test_a_sweep_over_plain_objects_resumes(room, tmp_path):
    def sweep():
        vary, done = {"policy": [Asking(1e-7), Asking(2e-7)]}, []
        study = ns.sweep(
            room, vary, seeds=1, slots=1, jobs=1, out=tmp_path, progress=lambda *_: done.append(1)
        )
        return study, done

    study, done = sweep()
    asked = [ns.Result.load(tmp_path / run["file"]).data["min_harvest"].max() for run in study.runs()]
    assert_allclose(asked, [1e-7, 2e-7])
    assert done
    assert not sweep()[1]


SCRIPT = """
import numpy as np, irs_netsim as ns
from mine import Half

class Pin(ns.Element):
    loss: float = 0.8
    def controls(self): return np.array([0, 1])
    def reflection(self, control, carrier): return np.where(control, -self.loss, 1.0)

room = ns.Scenario.load("sensor_room").replace({"irs.shape": (4, 2), "users.sensors.harvester": Half()})
study = ns.sweep(room, {"irs.element": [Pin(), Pin(loss=0.1)]}, seeds=1, slots=1, out="out", jobs=2)
data = study.result({"irs.element": "Pin(loss=0.1)"}).data
print(len(study.failures), round(float(data.harvested_energy.sum() / data.rf_power.sum() / 0.01), 6))
"""


def test_a_sweep_sends_models_to_its_workers_and_notices_their_change(tmp_path):
    def run(share):
        source = (
            f"import irs_netsim as ns\nclass Half(ns.Harvester):\n def __call__(_, rf): return {share} * rf"
        )
        (tmp_path / "mine.py").write_text(source)
        return subprocess.run(
            [sys.executable, "-B", "script.py"], cwd=tmp_path, capture_output=True, text=True
        )

    (tmp_path / "script.py").write_text(SCRIPT)
    for done in (run(0.5), run(0.5)):
        assert done.stdout == "0 0.5\n", done.stderr
    assert "the code of your models: has changed" in run(0.4).stderr
