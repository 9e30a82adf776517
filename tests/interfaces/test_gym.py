"""The Gymnasium environment."""

import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_equal
from support import ROOT, gaussian

import irs_netsim as ns
import irs_netsim.gym

MODES = ["allocation", "surface", "demands"]
SMALL = {"irs.shape": [4, 2], "base_station.antennas": 3}
ONE_OF_EACH = "format = 1\nbase_station = { position = [0, 0], antennas = 1 }\nusers.one.position = [2, 1]\n"
COMINGS_AND_GOINGS = """
format = 1
base_stations.west = { position = [0, 0], antennas = 2 }
base_stations.east = { position = [20, 0], antennas = 3 }
surfaces.far = { position = [18, 3], shape = [3, 1], element = "discrete" }
surfaces.near = { position = [2, 3], shape = [2, 1] }
users.first = { position = [18, 1], min_harvest = "0.1 uW" }
users.second = { position = [[2, 1], [19, -1]], present = [false, true] }
events.joins = { time = "0.2 s", target = "second_0", set = { present = true } }
events.leaves = { time = "0.35 s", target = "first", set = { present = false } }
"""
SCENARIOS = {
    "small": lambda: ns.Scenario.load("sensor_room").replace(SMALL),
    "no surface": lambda: ns.Scenario.from_toml(ONE_OF_EACH),
    "two cells": lambda: ns.Scenario.from_toml(COMINGS_AND_GOINGS),
}


def make(scenario="small", **keywords):
    scenario = SCENARIOS[scenario]() if scenario in SCENARIOS else scenario
    return gymnasium.make("irs_netsim/Swipt-v0", scenario=scenario, **{"blocks": 6} | keywords).unwrapped


def episode(env, seed, act=None):
    env.action_space.seed(0)
    steps = [env.reset(seed=seed)]
    while len(steps) == 1 or not any(steps[-1][2:4]):
        steps.append(env.step(act(env) if act else env.action_space.sample()))
    assert all(step[0] in env.observation_space for step in steps)
    return steps


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("mode", MODES)
def test_check_env_passes_and_a_seed_repeats_an_episode(mode, scenario):
    env = make(scenario, mode=mode)
    check_env(env)
    first, other = episode(env, 3), episode(env, 4)
    assert_equal(episode(make(scenario, mode=mode), 3), first)
    assert not np.array_equal(first[0][0]["direct"], other[0][0]["direct"])
    assert [step[2:4] for step in first[1:]] == [(False, False)] * 5 + [(False, True)]


@pytest.mark.parametrize("name", ["paper", "walking_users", "two_cells"])
@pytest.mark.parametrize("mode", MODES)
def test_bundled_scenarios_can_be_stepped(mode, name):
    env = make(name, mode=mode, blocks=2)
    rewards = [step[1] for step in episode(env, 0)[1:]]
    assert np.mean(rewards) == pytest.approx(env.simulation.result().summary()["min_energy_efficiency"])


@pytest.mark.parametrize("value", [-1, 0, 1e-300, 1, np.inf])
@pytest.mark.parametrize("mode", MODES)
def test_every_corner_of_the_actions_is_physical(mode, value):
    env = make("two cells", mode=mode, blocks=3, max_demand="1 W")
    episode(env, 0, lambda env: np.full(env.action_space.shape, value))
    assert (env.simulation.result().data["transmit_power"] <= 1 + 1e-6).all()


def test_the_observation_holds_each_cells_problem():
    env = make("two cells")
    seen, _ = env.reset(seed=1)
    west, east = env.problems
    assert (west.user_names, east.user_names) == ((), ("first_0", "second_1"))
    assert seen["serving_cell"].tolist() == [[0, 1], [0, 0], [0, 1]]
    direct, bs_irs, irs_user = (
        (seen[name] @ [1, 1j]) * 10.0 ** float(scale)
        for name, scale in zip(("direct", "bs_irs", "irs_user"), seen["log_scale"], strict=True)
    )
    reflection = np.exp(1j * np.arange(5))
    whole = direct + (irs_user * reflection) @ bs_irs
    assert_allclose(whole[[0, 2], 2:], east.channels.effective(reflection[2:]), rtol=1e-4)
    assert not whole[1].any()
    assert not whole[:, :2].any()


def test_an_agent_that_copies_fast_gets_its_result():
    scenario = ns.Scenario.load("paper").replace({"allocator.fast.warm_start": False})

    def imitate(env):
        (problem,) = env.problems
        best = ns.make_allocator("fast", warm_start=False).allocate(problem)
        powers, directions = np.linalg.eigh(best.energy_covariance)
        beams = np.vstack([best.beams / np.abs(best.beams).max(), directions.T])
        shares = np.append(np.linalg.norm(best.beams, axis=1) ** 2, powers) / problem.max_power
        return np.concatenate(
            [beams.view(float).ravel(), 2 * shares - 1, np.angle(best.reflection) / np.pi, 2 * best.split - 1]
        )

    rewards = [step[1] for step in episode(make(scenario, blocks=3, energy_beams=5), 5, imitate)[1:]]
    assert np.mean(rewards) == pytest.approx(scenario.build(5).run(30).summary()["min_energy_efficiency"])
    assert min(rewards) > 1


def test_the_surface_is_the_agents():
    env = make("paper", mode="surface", blocks=1, changes={"simulation.record": ["controls"]})
    action = np.linspace(-0.9, 0.9, 35)
    episode(env, 0, lambda _: action)
    assert_allclose(env.simulation.result().data["control"][0], np.pi * action, atol=1e-12)


def test_the_demands_are_the_agents_and_zero_is_the_scenarios():
    scenario = ns.Scenario.load("sensor_room").replace({"irs.element": "ideal"})
    env = make(scenario, mode="demands", blocks=2)
    *_, (_, _, _, _, info) = episode(env, 0, lambda _: np.array([-1, -0.5, 0, 0.1]))
    demands = np.array([0, 0.5, 1, 1.1]) * 3.7e-6
    assert_allclose(env.simulation.result().data["min_harvest"], [demands] * 2)
    assert info["feasible"] == 1
    assert (info["harvested_power"] >= demands * (1 - 1e-5)).all()
    episode(env, 7, lambda _: np.zeros(4))
    assert_equal(env.simulation.result().data["sinr"].values, scenario.build(7).run(20).data["sinr"].values)


def test_a_stop_condition_terminates():
    changes = {"simulation.stop_when": "first_brownout", "users.sensors.load": "17 uW"}
    env = make(changes=changes, reward=lambda info: info["powered"].min())
    steps = episode(env, 0, lambda env: -np.ones(env.action_space.shape))
    assert [step[2] for step in steps[1:]] == [False, False, True]  # 4 uJ last for 0.23 s
    assert [step[1] for step in steps[1:]] == [1, 1, 0.75]
    with pytest.raises(ns.SimulationError, match="call reset"):
        env.step(env.action_space.sample())


def test_with_no_data_wanted_the_reward_is_the_power_saved():
    env = make("no surface", changes={"users.one.harvest_only": True}, blocks=1)
    assert list(env.action_parts) == ["beams", "energy_beams", "power", "energy_power", "phases", "split"]
    assert episode(env, 0, lambda _: np.array([1, 0, 1, 0, 1, -0.5, 1]))[1][1] == pytest.approx(0.75)


def test_an_episode_may_use_a_trace_to_its_last_draw(tmp_path):
    np.savez(tmp_path / "h.npz", h=1e-3 * gaussian(np.random.default_rng(0), 6))
    changes = {"network.trace": {"file": tmp_path / "h.npz", "direct": {"variable": "h", "axes": "draw"}}}
    assert len(episode(make("no surface", changes=changes), 0)) == 7
    with pytest.raises(ns.InputError, match="draws for 6 blocks"):
        make("no surface", changes=changes, blocks=7)


def test_bad_input_is_named():
    env = make(mode="surface")
    env.reset(seed=0)
    for action, cause in [(np.zeros(7), "8 real numbers"), (np.full(8, np.nan), "NaN")]:
        with pytest.raises(ns.InputError, match=cause):
            env.step(action)
    with pytest.raises(ns.InputError, match="mode"):
        make(mode="beams")


def test_the_example_compares_a_learner_with_fast():
    flags = ["--generations=1", "--population=2", "--seeds=2"]
    script = ROOT / "docs/examples/learn_demands.py"
    done = subprocess.run([sys.executable, script, *flags], capture_output=True, text=True)
    assert done.stdout.count(" +- ") == 4, done.stderr


@pytest.mark.parametrize("scenario", ["no surface", "two cells"])
def test_frames_have_one_size(scenario):
    env = make(scenario, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(env.action_space.sample())
    assert (first.shape, first.dtype) == (env.render().shape, np.uint8) == ((480, 960, 3), np.uint8)
    assert make(scenario).render() is None


def test_a_frame_shows_how_full_the_store_is():
    def bar(energy):
        store = {"capacity": "1 mJ", "initial_energy": energy, "restart_energy": "0.1 mJ"}
        env = make("no surface", changes={"users.one.store": store}, render_mode="rgb_array")
        env.reset(seed=0)
        return (env.render()[240, 640:] == (31, 119, 180)).all(axis=1).sum()

    assert bar("0.25 mJ") / bar("1 mJ") == pytest.approx(0.25, abs=0.01)
    with pytest.raises(ns.InputError, match="rgb_array"):
        irs_netsim.gym.SwiptEnv(render_mode="human")
