"""Each way of reading a variable gives the right values, also across chunks."""

import numpy as np
import pytest
from support import MatchedBeams

import irs_netsim as ns
from irs_netsim.simulation import recorder
from irs_netsim.simulation.log.declaration import (
    AtBlock,
    AtEnd,
    AtJudgement,
    AtStart,
    FromSeries,
    LoggedVariable,
)
from irs_netsim.simulation.log.variables import VARIABLES

SLOTS = 50
CHANGE_SLOT = 23  # inside a block
LOADS = np.where(np.arange(SLOTS) < CHANGE_SLOT, 2e-6, 7e-6)


def loads(run):
    return [user.load for user in run.network.users]


def loads_when_judged(judged):
    return loads(judged.block)


@pytest.fixture
def simulate(monkeypatch):
    """A run that logs the variable `extra`, in chunks of two blocks."""
    monkeypatch.setattr(recorder, "CHUNK_VALUES", 80)

    def run(dimensions, reading, thinning="mean", **settings):
        monkeypatch.setitem(VARIABLES, "extra", LoggedVariable(dimensions, "1", "", reading, thinning))
        user = ns.User(position=(2, 1), load=LOADS[0], store={"initial_energy": 5e-5})
        network = ns.Network([ns.BaseStation(position=(0, 0))], users=[user])
        events = [ns.Event(time=CHANGE_SLOT * 0.01, target="user_0", set={"load": LOADS[-1]})]
        return ns.Simulation(network, MatchedBeams(), events=events, **settings).run(SLOTS).data

    return run


@pytest.mark.parametrize(
    ("dimensions", "reading", "expected"),
    [
        (("user",), AtStart(loads), LOADS[:1]),
        (("user",), AtEnd(lambda ending: loads(ending.run)), LOADS[-1:]),
        (("slot", "user"), AtJudgement(loads_when_judged), LOADS),
        (("block", "user"), AtJudgement(loads_when_judged), LOADS[::10]),
    ],
)
def test_a_variable_is_read_at_its_moment(simulate, dimensions, reading, expected):
    assert simulate(dimensions, reading)["extra"].values.ravel().tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("thinning", "reduce"),
    [
        ("mean", np.mean),
        ("sum", np.sum),
        ("min", np.min),
        ("max", np.max),
        ("first", lambda row: row[0]),
        ("last", lambda row: row[-1]),
    ],
)
def test_every_rule_thins_a_variable_that_has_only_the_axis_of_time(simulate, thinning, reduce):
    reading = AtJudgement(lambda judged: judged.block.network.users[0].load)
    data = simulate(("slot",), reading, thinning, record_every=30)
    assert data["extra"].values == pytest.approx([reduce(LOADS[:30]), reduce(LOADS[30:])], rel=1e-12, abs=0)


def test_a_variable_with_no_axis_of_time_is_thinned_over_the_whole_run(simulate):
    data = simulate(("user",), FromSeries(lambda series: series["consumed_energy"]), "sum")
    assert data["extra"].item() == pytest.approx(LOADS.sum() * 0.01, rel=1e-12, abs=0)


def test_the_previous_values_reach_into_the_chunk_before(simulate):
    data = simulate(("slot", "user"), FromSeries(lambda series: series.previous("stored_energy", -1.0)))
    assert data["extra"].values.ravel().tolist() == [-1.0, *data["stored_energy"].values[:-1, 0]]


def test_a_flag_is_logged_as_a_float(simulate):
    reading = AtJudgement(lambda judged: judged.block.network.users[0].load > LOADS[0])
    assert simulate(("slot",), reading, record_every=SLOTS)["extra"].item() == pytest.approx(27 / 50)


@pytest.mark.parametrize(
    ("dimensions", "reading", "thinning", "message"),
    [
        (("block", "user"), AtBlock(loads), "total", "thinning = 'total': expected one of mean"),
        (("slot", "user"), AtBlock(loads), "mean", "needs `block` as its first"),
        (("user",), AtJudgement(loads_when_judged), "mean", "needs `slot` or `block` as its first"),
    ],
)
def test_a_declaration_that_cannot_be_followed_is_refused(dimensions, reading, thinning, message):
    with pytest.raises(ValueError, match=message):
        LoggedVariable(dimensions, "W", "", reading, thinning)
