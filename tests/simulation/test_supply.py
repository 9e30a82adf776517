"""A surface that pays for its control from its own harvester and store."""

import numpy as np
import pytest
from support import MatchedBeams

import irs_netsim as ns
from irs_netsim.studies.link_budget import link_budget

STORE = {"capacity": "40 uJ", "initial_energy": "10 uJ", "restart_energy": "20 uJ", "leakage": "1 uW"}
ROOM = ns.Scenario.load("sensor_room").replace(
    {"events": None, "irs.element": "ideal", "irs.shape": [4, 4], "simulation.record": ["channels", "beams"]}
)


def with_supply(control_power, share=0.25, **changes):
    supply = {"share": share, "harvester": "linear", "store": STORE}
    return ROOM.replace({"irs.supply": supply, "irs.control_power": control_power} | changes)


def run(scenario, slots=200):
    return scenario.build(allocator=MatchedBeams()).run(slots)


def test_it_harvests_its_share_and_scatters_the_rest():
    data, on_the_mains = run(with_supply("1 uW"), 20).data, run(ROOM, 20).data
    incident = (np.abs(data["bs_irs"].values @ data["beams"].values.swapaxes(1, 2)) ** 2).sum(axis=(1, 2))
    harvested = data["surface_harvested_energy"].values[::10, 0]
    assert harvested == pytest.approx(0.5 * 0.25 * incident * 0.01)
    assert data["irs_user"].values == pytest.approx(np.sqrt(0.75) * on_the_mains["irs_user"].values)
    assert data["surface_consumed_energy"].values == pytest.approx(16e-6 * 0.01)
    assert data["supplied_energy"].values == pytest.approx(data["radiated_energy"].values)


def test_it_browns_out_reflects_nothing_and_restarts_with_a_block():
    result = run(with_supply("15 uW"))
    data = result.data.isel(surface=0)
    powered, stored = data["surface_powered"].values, data["surface_stored_energy"].values
    flows = data["surface_harvested_energy"] - sum(
        data[f"surface_{flow}_energy"] for flow in ("consumed", "leaked", "spilled")
    )
    assert 10e-6 + flows.cumsum().values == pytest.approx(stored, rel=1e-9, abs=1e-18)
    restarts = np.flatnonzero(np.diff(powered) > 0) + 1
    assert len(restarts) > 1
    assert not (restarts % 10).any()
    assert (stored[restarts - 1] >= 20e-6).all()
    assert data["surface_consumed_energy"].values == pytest.approx(powered * 16 * 15e-6 * 0.01)
    assert result.summary()["surface_uptime"] == pytest.approx(powered.mean())
    for slot in np.flatnonzero((powered == 0) & (data["split"].values[:, 0] > 0)):
        block = data.isel(block=slot // 10)
        direct = (np.abs(block["direct"].values[0] @ block["beams"].values.T) ** 2).sum()
        assert data["rf_power"].values[slot, 0] == pytest.approx(0.7 * direct)
    thinned = run(with_supply("15 uW", **{"simulation.record_every": 30})).summary()
    assert thinned["surface_uptime"] == pytest.approx(powered.mean())


def test_check_says_that_it_cannot_live_on_the_beam():
    assert any("irs_0 will brown out" in note for note in link_budget(with_supply("100 uW")).warnings)
    assert not any("will brown out" in note for note in link_budget(with_supply("1 uW")).warnings)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"irs.architecture": "active"}, "active"),
        ({"irs.coupling": "dipoles"}, "coupling"),
        ({"irs.when_off": "mirror"}, "mirror"),
        ({"irs.control_power": "1 mW"}, "160 uJ"),
    ],
)
def test_what_cannot_work_with_it_is_refused(changes, words):
    with pytest.raises(ns.InputError, match=words) as error:
        with_supply("1 uW", **changes).build()
    assert "supply" in str(error.value)
