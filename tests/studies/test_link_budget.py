"""What `check` says, against runs of the same scenario."""

import pytest

import irs_netsim as ns
from irs_netsim.studies.link_budget import link_budget, needed_power

pytestmark = pytest.mark.filterwarnings("ignore::irs_netsim.ModelWarning")
slow = pytest.mark.slow

LINK = ns.Scenario.from_toml("""format = 1
[simulation]
slots_per_block = 1
duration = "0.4 s"
[network.channel]
direct = { exponent = 2, rician_factor = "3 dB" }
[base_station]
position = [0, 0, 1]
antennas = 2
[users.u]
position = [5, 0, 1]
min_harvest = "10 uW"
store = { capacity = "1 J", initial_energy = "0.5 J" }
""")
# The sensor is just above its harvester's threshold from one transmitter, and far above from both.
TWO = ns.Scenario.from_toml("""format = 1
objective = "max_harvest"
[simulation]
slots_per_block = 1
[network.channel]
direct = { exponent = 2, rician_factor = "inf" }
[base_stations]
west = { position = [0, 0, 1], antennas = 1 }
east = { position = [18, 0, 1], antennas = 1 }
[users.sensors]
position = [[8.8, 0, 1], [9.2, 0, 1]]
harvest_only = true
load = "1 uW"
store = { capacity = "1 uJ", initial_energy = "0.2 uJ", leakage = "0.1 uW" }
""")
PANEL = {"position": [2.5, 2, 1], "facing": "-y", "shape": [4, 4], "element_gain": "aperture"}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"knowledge.pilot_time": "3 ms"},
        {"knowledge.estimation_error": "-10 dB"},
        {"users.u.min_harvest": 0, "users.u.min_sinr": "36 dB", "knowledge.estimation_error": "-10 dB"},
        {"users.u.believed_harvester": "linear", "users.u.min_sinr": 0, "users.u.harvest_only": True}
        | {"objective": "max_harvest"},
        {"irs": PANEL, "allocator": "no_irs"},
        {"allocator": {"name": "fixed_split", "fixed_split": {"split": 0.3}}},
        {"network.channel.direct.blockage": {"periods": [[0.095, 0.295]]}},
        pytest.param({"users.u.antennas": 4, "users.u.min_harvest": "50 uW"}, marks=slow),
        pytest.param({"frame": "time_switching", "users.u.min_harvest": "8 uW"}, marks=slow),
        pytest.param({"network.subcarriers": 4, "network.channel.delay_spread": "300 ns"}, marks=slow),
        pytest.param({"frame": "harvest_then_transmit", "users.u.uplink": "radio"}, marks=slow),
        pytest.param({"limits": [ns.AtMost(lambda m: m.transmit_power, "0.8 W")]}, marks=slow),
    ],
    ids=lambda changes: " ".join(changes),
)
def test_a_user_is_served_as_often_as_in_a_run(changes):
    scenario = LINK.replace(changes)
    share = scenario.build().run().summary()["feasible_share"]
    assert 0 < share < 1
    assert link_budget(scenario).users[0].served_share == pytest.approx(share, abs=0.03)


def test_what_a_user_needs_under_time_switching_leaves_just_time_for_its_rate():
    user = ns.User(position=(0, 0), min_harvest="10 uW", min_sinr="20 dB", harvester="linear")
    watts = needed_power(user, ns.TimeSwitching())
    data_share = 1 - 10e-6 / (0.5 * watts)
    assert (1 + watts / 1.01e-8) ** data_share == pytest.approx(101)


@pytest.mark.parametrize("costs", [{}, {"knowledge.pilot_energy": "5 nJ", "knowledge.pilot_time": "1 ms"}])
def test_two_transmitters_sustain_the_load_at_which_a_run_begins_to_brown_out(costs):
    scenario = TWO.replace(costs)
    loads = [user.sustainable_load for user in link_budget(scenario).users]
    assert loads[0] == pytest.approx(loads[1])
    for factor, browns_out in ((0.97, False), (1.1, True)):
        run = scenario.replace({"users.sensors.load": factor * loads[0]}).build().run(200)
        assert run.data["brownouts"].any() == browns_out
    one = link_budget(scenario.replace({"base_stations.east.max_power": "1 uW"})).users[0]
    assert loads[0] > 5 * one.sustainable_load


def test_a_slow_allocator_is_never_called():
    class Slow(ns.ResourceAllocator):
        def allocate(self, problem):
            raise AssertionError("check must not wait for it")

    budget = link_budget(LINK.replace({"allocator": Slow()}))
    assert budget.users == link_budget(LINK).users
    assert any("that of the allocator fast" in note for note in budget.warnings)


def test_many_users_get_few_draws_and_each_the_numbers_of_its_own_run():
    many = LINK.replace({"users.u.position": [[3 + number / 20, 0, 1] for number in range(60)]})
    budget = link_budget(many.replace({"users.u.harvest_only": True}))
    absent = {f"users.u_{number}.present": False for number in range(59)}
    alone = many.replace(absent | {"users.u.harvest_only": True, "objective": "max_harvest"})
    received = alone.build().run(budget.draws).data["rf_power"].isel(user=-1)
    assert budget.draws == 4
    assert budget.users[-1].received == pytest.approx(received.median().item())
