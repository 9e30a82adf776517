"""The classics against their closed forms, and the keys that they need."""

import math
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sweep_support import command

import irs_netsim as ns
from irs_netsim.studies.classics import CLASSICS


def classic(name, **options):
    with ThreadPoolExecutor(1) as executor:
        (study,) = ns.reproduce(name, executor=executor, **options).values()
    assert not study.failures
    means = study.data[[CLASSICS[name].metric, CLASSICS[name].reference_title]].mean("seed").squeeze()
    return study, *(variable.values for variable in means.values())


def decibels(ratio):
    return 10 * np.log10(ratio)


def test_the_least_power_is_that_of_the_closed_form_and_dips_near_the_surface(tmp_path):
    study, ours, closed = classic("least_power_distance", seeds=2, slots=5, out=tmp_path)
    assert ours[:, [0, 2]] == pytest.approx(closed[:, [0, 2]], rel=2e-3)
    assert np.isnan(closed[:, 1]).all()
    assert ours[-1, 0] < ours[-3, 0] / 4 < ours[-1, 2] / 8
    again = ns.Study.load(tmp_path / "least_power_distance")
    assert again.table() == study.table()
    assert f"{decibels(closed[0, 0]) + 30:.4g}" in again.table().splitlines()[2]
    assert "Paired, less no_irs" in again.table(baseline="no_irs")
    assert again.to_latex().count("Closed form") == 2


def test_beside_the_surface_twice_the_elements_save_almost_six_decibels():
    _, ours, closed = classic("least_power_elements", seeds=2, slots=10)
    assert ours == pytest.approx(closed, rel=2e-3)
    far, _, near = decibels(ours[2] / ours[4])
    assert far < 0.5
    assert 5 < near < 6.5


def test_guos_number_stands_only_at_its_own_point():
    _, ours, published = classic("sum_rate_elements", seeds=1, slots=5)
    assert np.argwhere(np.isfinite(published)).tolist() == [[2, 0]]
    assert (np.diff(ours[:, 0]) > 0).all()
    assert ours[2, 0] == pytest.approx(published[2, 0], rel=0.25)


@pytest.mark.examples
@pytest.mark.parametrize(("name", "allowed"), [("active", 0.8), ("connected", 0.5)])
def test_a_single_link_has_the_mean_snr_of_its_closed_form(name, allowed):
    _, ours, closed = classic(name, seeds=2, slots=40)
    assert np.abs(decibels(ours / closed)).max() < allowed
    assert (np.diff(ours, axis=1) > 0).all()


@pytest.mark.examples
def test_harvest_then_transmit_has_the_rate_of_its_closed_form():
    _, ours, closed = classic("harvest_then_transmit", seeds=1, slots=5)
    assert ours == pytest.approx(closed, rel=2e-3)


def test_a_classic_refuses_changes_that_it_would_ignore(tmp_path):
    refusal = command(tmp_path, "reproduce", "classics", "--set", "base_station.antennas=2", code=2)
    assert "sweep its scenario, wu_zhang" in refusal.stderr
    assert not list(tmp_path.iterdir())


def direct_gains(scenario):
    result = scenario.replace({"simulation.record": ["channels"]}).build().run(4)
    return np.abs(result.data["direct"].values.ravel()) ** 2


ALONE = {"irs": None, "base_station.antennas": 1, "users.user.position": (20, 0)}


@pytest.mark.parametrize("infinite", ["inf", "inf dB", " Inf ", math.inf])
def test_a_pure_line_of_sight_has_exactly_the_reference_loss_and_the_exponent(infinite):
    scenario = ns.Scenario.load("wu_zhang").replace(
        ALONE | {"network.channel.direct.rician_factor": infinite}
    )
    assert direct_gains(scenario) == pytest.approx(1e-3 * 20**-3.5, rel=1e-9)
    assert tomllib.loads(scenario.to_toml())["network"]["channel"]["direct"]["rician_factor"] == "inf"
    assert direct_gains(ns.Scenario.from_toml(scenario.to_toml())) == pytest.approx(1e-3 * 20**-3.5, rel=1e-9)


@pytest.mark.parametrize(
    ("kind", "link", "loss"),
    [
        ({"reference_loss": "30 dB"}, {"reference_loss": "40 dB"}, 40 + 36 * math.log10(20)),
        (
            {"reference_loss": "30 dB"},
            {"path_loss": "indoor_los"},
            32.4 + 17.3 * math.log10(20) + 20 * math.log10(2.4),
        ),
        ({"path_loss": "indoor_los"}, {"reference_loss": "40 dB", "exponent": 2}, 40 + 20 * math.log10(20)),
    ],
)
def test_one_link_may_follow_another_law_than_its_kind(kind, link, loss):
    own = {"links.one": link | {"between": ["base_station", "user"]}}
    changes = ALONE | own | {"network.channel.direct": kind | {"rician_factor": "inf"}}
    assert -decibels(direct_gains(ns.Scenario.load("wu_zhang").replace(changes))) == pytest.approx(
        loss, abs=1e-6
    )


def test_a_reference_loss_is_refused_where_it_would_be_ignored():
    with pytest.raises(ns.InputError, match="reference_loss does not work with indoor_los"):
        ns.Propagation(path_loss="indoor_los", reference_loss="30 dB")
    with pytest.raises(ns.InputError, match="reference_loss does not work with indoor_nlos"):
        ns.Link(between=("a", "b"), reference_loss="30 dB").path_loss = "indoor_nlos"
    with pytest.raises(ns.InputError, match="reference_loss does not work with the model traced"):
        ns.RayTracing(direct={"reference_loss": "30 dB"})
