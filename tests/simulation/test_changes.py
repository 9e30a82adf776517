"""Changes that meet: keys in lists and objects, events that switch a choice, and axes that overlap."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import MatchedBeams, without_timings

import irs_netsim as ns
from irs_netsim.studies.sweeps.axes import make_axis
from irs_netsim.studies.sweeps.plan import Plan

ROOM = ns.Scenario.load("sensor_room").replace({"irs.shape": (4, 2), "events": None})


def users(changes):
    return ROOM.replace(changes).build().network.users


def event(time, **values):
    return {"time": time, "target": "sensors_0", "set": values}


def test_a_key_reaches_into_nested_lists():
    assert [user.position[0] for user in users({"users.sensors.position[2][0]": 7})] == [4.5, 5.5, 7, 5.2]
    with pytest.raises(ns.InputError, match="no list with an entry 4"):
        users({"users.sensors.position[4][0]": 7})


def test_a_members_own_value_goes_on_top_of_the_groups_object():
    shared = {"users.sensors.store": ns.EnergyStore(capacity=1e-3, leakage=1e-7)}
    own, other, *_ = users(shared | {"users.sensors_0.store.initial_energy": 1e-6})
    assert own.store == ns.EnergyStore(capacity=1e-3, leakage=1e-7, initial_energy=1e-6)
    assert other.store.initial_energy == 0
    with pytest.raises(ns.InputError, match=r"sensors_0\.capacty.*did you mean 'capacity'"):
        users(shared | {"users.sensors_0.store.capacty": 1})


def test_a_choice_that_an_event_selects_keeps_its_settings():
    scenario = ROOM.replace(
        {
            "users.sensors.harvester.sigmoid.threshold": 0,
            "users.sensors.harvester.linear.efficiency": 0.1,
            "events": {"back": event(0.02, harvester="sigmoid"), "away": event(0.01, harvester="linear")},
        }
    )
    result = scenario.build().run(3)
    data, sigmoid = result.data.sel(user="sensors_0"), ns.SigmoidHarvester(threshold=0)
    first, second, third = data["rf_power"].values
    assert_allclose(data["harvested_energy"] / 0.01, [sigmoid(first), 0.1 * second, sigmoid(third)])
    assert without_timings(ns.Scenario.from_toml(result.scenario).build().run(3)).equals(
        without_timings(result)
    )


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"harvester": {"linear": {"efficiency": 0.1}}}, 'write name = "linear"'),
        ({"believed_harvester": None}, "cannot hold None"),
    ],
)
def test_an_event_that_could_not_act_is_refused(values, cause):
    with pytest.raises(ns.InputError, match=cause):
        ROOM.replace({"events.change": event(0.1, **values)})


def test_a_name_takes_the_place_of_an_allocator_object():
    scenario = ROOM.replace({"allocator": MatchedBeams()})
    assert scenario.build(allocator="no_irs").run(1).data.attrs["allocator"] == "no_irs"
    (point,) = Plan(scenario, {}).points
    assert point.method == "MatchedBeams"
    assert isinstance(point.scenario.build().allocator, MatchedBeams)


def test_an_axis_may_refine_an_earlier_one_but_not_undo_it():
    vary = {"Place": {"here": {}, "far": {"irs.position": (9, 4, 1.5)}}, "irs.position[0]": [3, 4]}
    places = [point.scenario.build().network.surfaces[0].position[:2] for point in Plan(ROOM, vary).points]
    assert places == [(3, 3), (4, 3), (3, 4), (4, 4)]
    with pytest.raises(ns.InputError, match=r"irs\.position would undo the values of irs\.position\[0\]"):
        Plan(ROOM, dict(reversed(vary.items())))


def test_objects_are_told_apart_by_their_contents_and_not_their_addresses():
    class Listed(ns.Element):
        values: object

        def controls(self): ...

        def reflection(self, control, carrier): ...

    class Ruled(ns.Policy):
        def __init__(self):
            self.rule = lambda: 1

        def targets(self, state): ...

    axis = make_axis("irs.element", [Listed(values=np.arange(40)), Listed(values=np.ones(40))])
    assert axis.labels == ["Listed 1", "Listed 2"]
    with pytest.raises(ns.InputError, match="one value twice"):
        make_axis("policy", [Ruled(), Ruled()])
