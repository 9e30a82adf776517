"""Many users in one problem, and many problems at once."""

import pickle
import threading
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from support import MatchedBeams, gaussian, random_problem

import irs_netsim as ns
from irs_netsim.errors import model_warnings
from irs_netsim.physics.uplink import Radio
from irs_netsim.problem.evaluation import evaluate
from irs_netsim.problem.objectives import OBJECTIVES
from irs_netsim.problem.problem import block_of
from irs_netsim.solvers import many
from irs_netsim.solvers.fast import idle

pytestmark = pytest.mark.slow

NEEDY = np.isin(np.arange(12), [2, 7, 9])
CROWD = {"users": 12, "decoding": NEEDY & (np.arange(12) < 9), "min_rf_power": 3e-7 * NEEDY}
FAST = ns.make_allocator("fast")
GENERAL = ns.make_allocator("fast", engine="general")


def assert_equal(first, second):
    for one, other in zip(first, second, strict=True):
        assert one.status == other.status
        for name in ("beams", "reflection", "split", "energy_covariance"):
            assert np.array_equal(getattr(one, name), getattr(other, name))


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_no_objective_feels_the_users_that_stay_out(objective):
    weights = np.linspace(1, 2, 12) * (np.arange(12) != 4) if OBJECTIVES[objective].weighted else 1.0
    problem = random_problem(**CROWD, objective=objective, weights=weights, circuit_power=np.arange(1.0, 13))
    part, rng = idle.needed_part(block_of(problem)), np.random.default_rng(0)
    kept = np.isin(problem.user_names, part.view.user_names)
    assert kept.sum() == (11 if objective == "sum_harvest" else 3)
    beams, split = gaussian(rng, 12, 4) * problem.decoding[:, None] / 9, rng.random(12)
    reflection, energy = np.ones(12), np.eye(4) / 20
    whole = problem.evaluate(ns.Allocation(beams, reflection, split, energy)).value
    assert evaluate(part, ns.Allocation(beams[kept], reflection, split[kept], energy)).value == pytest.approx(
        whole
    )


@pytest.mark.parametrize("objective", ["efficiency", "sum_rate"])
def test_an_answer_is_as_good_without_the_idle_users(objective, monkeypatch):
    problem = random_problem(**CROWD, objective=objective)
    found = FAST.allocate(problem)
    monkeypatch.setattr(idle, "FEW_USERS", 12)
    assert problem.evaluate(found).feasible
    assert problem.evaluate(found).value == pytest.approx(
        problem.evaluate(FAST.allocate(problem)).value, rel=5e-3
    )
    assert not found.beams[~NEEDY].any()


def test_idle_users_stay_out_of_every_phase_and_subcarrier():
    rng, antennas = np.random.default_rng(0), 1 + (np.arange(12) == 3)
    channels = ns.Channels(1e-3 * gaussian(rng, 2, 13, 4))
    problem = random_problem(**CROWD, frame="time_switching")
    problem = replace(problem, channels=channels, user_antennas=antennas)
    found = FAST.allocate(problem)
    assert problem.evaluate(found).feasible
    assert np.flatnonzero(found.beams.any(axis=(0, 2))).tolist() == [2, 8]


def test_a_function_of_ones_own_sees_every_user():
    problem = random_problem(**CROWD, limits=[ns.AtMost(lambda m: m.received_power[0], 1e-9)])
    assert idle.needed_part(block_of(problem)) is block_of(problem)
    nobody_demands = random_problem(**CROWD | {"min_rf_power": 0}, objective="max_harvest")
    assert idle.needed_part(block_of(nobody_demands)) is block_of(nobody_demands)


def test_a_copy_of_a_problem_gets_the_same_answer():
    problems = [random_problem(objective=name) for name in ("efficiency", "max_harvest", "sum_rate")]
    assert_equal(map(FAST.allocate, pickle.loads(pickle.dumps(problems))), map(FAST.allocate, problems))


@pytest.mark.parametrize("name", ["fast", "random_phases", "no_irs", "fixed_split"])
@pytest.mark.parametrize("count", [0, 1, 2, 60])
def test_many_at_once_are_answered_as_one_by_one(name, count):
    allocator = ns.make_allocator(name)
    found = allocator.allocate_many(map(random_problem, range(count)), jobs=3)
    assert_equal(found, [allocator.allocate(random_problem(seed)) for seed in range(count)])


def test_problems_that_share_a_random_stream_draw_from_it_in_their_order():
    def problems():
        rng = np.random.default_rng(1)
        return [random_problem(seed, rng=rng) for seed in range(200)]

    allocator = ns.make_allocator("random_phases")
    assert_equal(allocator.allocate_many(problems(), jobs=3), map(allocator.allocate, problems()))


@pytest.fixture
def solved_here(monkeypatch):
    """The blocks that `fast` solves in this process, while other processes get even the least work."""
    monkeypatch.setattr(many, "WORTH_PROCESSES", 0.0)
    blocks, allocate = [], type(FAST).allocate

    def counting(self, problem):
        blocks.append(problem.block)
        return allocate(self, problem)

    monkeypatch.setattr(type(FAST), "allocate", counting)
    return blocks


def test_another_process_gives_the_same_answers_warnings_and_warm_starts(solved_here):
    problems = [random_problem(seed, block=seed, weights=2.0 if seed > 9 else 1.0) for seed in range(20)]
    with model_warnings() as warned:
        found = GENERAL.allocate_many(problems, jobs=2)
    assert solved_here == [0, 1]
    with model_warnings() as expected_warnings:
        expected = list(map(GENERAL.allocate, problems))
    assert warned == expected_warnings != []
    assert_equal(found, expected)
    later = replace(problems[5], max_power=1.1)
    warm = [GENERAL.allocate(replace(later, previous=answers[5])) for answers in (found, expected)]
    assert_equal(warm[:1], warm[1:])
    assert warm[0].memory.age == 1


LOSS = 1.0


class Lossy(ns.Architecture):
    def response(self, phases, controls, ideal):
        return ns.Response(LOSS * phases[0])

    def nearest(self, wanted, project):
        return ns.Response(LOSS * project(wanted.reflection))


def test_a_users_surface_sees_the_values_that_its_module_has_now(monkeypatch):
    monkeypatch.setattr(many, "WORTH_PROCESSES", 0.0)
    monkeypatch.setitem(globals(), "LOSS", 0.5)
    problems = [random_problem(seed, architecture=Lossy()) for seed in range(8)]
    found = FAST.allocate_many(problems, jobs=2)
    assert np.abs([answer.reflection for answer in found]) == pytest.approx(0.5)
    assert_equal(found, map(FAST.allocate, problems))


class Rectifier(ns.Harvester):
    def __call__(self, rf_power):
        return LOSS * rf_power


class Frame(ns.PowerSplitting):
    pass


class Sender(Radio):
    pass


class Links(ns.Channels):
    pass


def least_rate(measures):
    return measures.rate


@pytest.mark.parametrize(
    "changes",
    [
        {"architecture": Lossy()},
        {"architecture": [("passive", 6), (Lossy(), 6)]},
        {"harvesters": Rectifier()},
        {"frame": Frame()},
        {"frame": "harvest_then_transmit", "objective": "sum_rate", "uplinks": Sender(), "min_sinr": 0},
        {"objective": least_rate},
        {"objective": partial(least_rate)},
        {"limits": [ns.AtLeast(lambda m: m.rate, 1.0)]},
        {"channels": Links(np.ones((3, 4)))},
    ],
)
def test_no_kind_of_user_code_is_packed_for_another_process(changes):
    problems = [random_problem(harvesters=ns.SigmoidHarvester()), random_problem(**changes)]
    assert len(list(many._packed(type(FAST), problems, [range(1), range(1, 2)]))) == 1


def test_an_error_in_another_process_names_its_problem(solved_here):
    problems = [random_problem(seed, block=seed) for seed in range(7)]
    problems[5] = replace(problems[5], frame="time_switching")
    with pytest.raises(ns.InputError) as caught:
        ns.make_allocator("fixed_split", compiled={"engine": "general"}).allocate_many(problems, jobs=2)
    assert caught.value.__notes__ == ["raised for problem 5, counting from 0"]


def test_the_first_problem_that_fails_is_named():
    problems = [
        random_problem(seed, max_antenna_power=0.1 if seed in (40, 70) else None) for seed in range(99)
    ]
    with pytest.raises(ns.InputError, match="kernel cannot serve") as caught:
        ns.make_allocator("fast", engine="kernel").allocate_many(problems, jobs=3)
    assert caught.value.__notes__ == ["raised for problem 40, counting from 0"]


@pytest.mark.parametrize("base", [MatchedBeams, type(FAST)])
def test_an_allocator_of_ones_own_takes_them_in_order_in_this_thread(base):
    class Counting(base):
        def allocate(self, problem):
            seen.append((problem.block, threading.get_ident()))
            return super().allocate(problem)

    seen = []
    Counting().allocate_many([random_problem(block=block) for block in range(50)], jobs=3)
    assert seen == [(block, threading.get_ident()) for block in range(50)]


@pytest.mark.parametrize(
    ("problems", "jobs", "words"),
    [
        (random_problem(), None, "a list of problems"),
        ([{}], None, "problem 0 is a dict"),
        ([], 0, "jobs = 0"),
    ],
)
def test_wrong_arguments_are_named(problems, jobs, words):
    with pytest.raises(ns.InputError, match=words):
        FAST.allocate_many(problems, jobs)


@pytest.mark.parametrize("key", ["behind", "cancels_energy_signal"])
def test_what_only_idle_users_have_keeps_a_block_on_the_kernel(key):
    active = np.arange(10) < 2
    changes = {key: ~active if key == "behind" else active}
    problem = random_problem(users=10, decoding=active, min_rf_power=1e-7 * active, **changes)
    assert problem.evaluate(ns.make_allocator("fast", engine="kernel").allocate(problem)).feasible
