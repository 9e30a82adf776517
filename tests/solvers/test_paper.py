"""The paper's algorithms: their bounds, their answers, and how they end."""

import itertools
import logging
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import gaussian, random_problem

import irs_netsim as ns
from irs_netsim.errors import InputError
from irs_netsim.solvers.paper import beams, conic
from irs_netsim.solvers.paper.block import Goal, Point, ScaledProblem
from irs_netsim.solvers.paper.elements import Elements
from irs_netsim.solvers.paper.joint import joint_numbers
from irs_netsim.solvers.paper.rows import Rows, rate_bound

pytestmark = pytest.mark.slow

ALGORITHMS = ["penalty", "inner_approximation"]
CROWD = {"users": 16, "antennas": 5, "decoding": [1, 1] + [0] * 14, "min_rf_power": 1e-6, "max_power": 20}
HARD = {"min_rf_power": 1e-6}  # out of reach on the random surface


def small(seed=0, **changes):
    return random_problem(seed, **{"users": 2, "antennas": 2, "elements": 5} | changes)


def min_ee(problem, found):
    evaluation = problem.evaluate(found)
    assert evaluation.feasible
    return evaluation.min_ee


def random_point(rng, near=None, distance=1.0):
    """Any point, for three decoders and a user that only harvests."""
    if near is None:
        problem = random_problem(users=4, antennas=3, elements=5, decoding=[1, 0, 1, 1], min_rf_power=1e-8)
        block = ScaledProblem.of(problem, Elements(problem).cascade())
        near = Point(block, np.ones(6), np.zeros((4, 3)), np.zeros((3, 3)))
    energy = 0.1 * distance * gaussian(rng, 3, 3)
    return Point(
        near.block,
        near.surface * np.append(np.exp(2j * distance * rng.standard_normal(5)), 1),
        near.beams + 0.3 * distance * gaussian(rng, 4, 3) * near.block.decoding[:, None],
        near.covariance + energy @ energy.conj().T,
    )


def neighbours(rng, point):
    return [random_point(rng, point, distance) for distance in np.geomspace(1e-3, 2, 30)]


@pytest.mark.parametrize("seed", range(3))
def test_the_rate_bound_is_tight_at_its_point_and_holds_elsewhere(seed):
    rng = np.random.default_rng(seed)
    point = random_point(rng)
    rows, decoders = Rows(point, Goal.EFFICIENCY), point.block.decoding

    def gap(other, split):
        signal = other.reception.signal[decoders]
        disturbance = (other.reception.interference + other.block.noise)[decoders] + 1 / split
        bound = rate_bound(rows.numbers, signal / rows.sizes[:3], disturbance / rows.sizes[3:6])
        return np.log1p(signal / disturbance) - bound.value

    assert np.abs(gap(point, point.split[decoders])).max() < 1e-12
    assert min(gap(other, rng.random(3)).min() for other in neighbours(rng, point)) > 0


@pytest.mark.parametrize("seed", range(3))
def test_the_joint_bounds_are_tight_at_their_point_and_hold_elsewhere(seed):
    rng = np.random.default_rng(seed)
    point = random_point(rng)
    numbers, sizes = joint_numbers(point), Rows(point, Goal.EFFICIENCY).sizes
    decoders = point.block.decoding

    def room(other):
        """How far each true power lies on the safe side of its bound."""
        matrices = conic.coordinates(other.covariances()) / numbers["scales"][:, None]
        channels = numbers["cascade"] @ conic.coordinates(np.outer(other.surface.conj(), other.surface))
        moved = np.vstack([matrices - numbers["beams"], channels.reshape(4, -1) - numbers["channels"]])
        bounds = numbers["powers"] @ np.concatenate([matrices.ravel(), channels, [1], (moved**2).sum(axis=1)])
        signal, interference, charged, received = np.split(bounds * sizes, [3, 6, 9])
        true = other.reception
        assert np.allclose(charged, (np.abs(other.beams[decoders]) ** 2).sum(1) + other.covariance.trace())
        return np.concatenate(
            [
                true.signal[decoders] - signal,
                interference - true.interference[decoders],
                true.total - received,
            ]
        )

    assert np.abs(room(point)).max() < 1e-9
    assert min(room(other).min() for other in neighbours(rng, point)) > 0


def test_the_rank_penalty_is_tight_at_its_point_and_holds_elsewhere():
    factors = gaussian(np.random.default_rng(0), 20, 4, 3)
    matrices = factors @ factors.conj().swapaxes(1, 2)
    penalty = conic.coordinates(conic.rank_penalty(conic.leading(matrices[0]), 1.0))
    true = np.linalg.norm(matrices, "nuc", axis=(1, 2)) - np.linalg.norm(matrices, 2, axis=(1, 2))
    gaps = conic.coordinates(matrices) @ penalty - true
    assert abs(gaps[0]) < 1e-12
    assert (gaps[1:] > 0).all()


def test_no_split_beats_the_closed_form_of_p10():
    problem = small(2, min_rf_power=1e-7)
    found = ns.make_allocator("no_irs", solver="conic").allocate(problem)
    trials = [
        problem.evaluate(replace(found, split=split)) for split in np.random.default_rng(0).random((300, 2))
    ]
    efficiencies = np.array([trial.energy_efficiency for trial in trials if trial.feasible])
    assert len(efficiencies) > 10
    assert (efficiencies <= problem.evaluate(found).energy_efficiency).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"decoding": [1, 0, 1]},
        {"users": 5, "min_sinr": 0.3},
        {"circuit_power": [0.1, 1, 3], "max_power": 20},
        {"decoder_noise": 1e-14, "antenna_noise": 1e-15},
        CROWD,
    ],
    ids=["plain", "harvest_only", "overloaded", "unequal", "high_snr", "crowd"],
)
def test_algorithm_1_and_fast_agree_on_a_fixed_surface(changes, seed):
    found = []
    for solver in "conic", "compiled":
        problem = random_problem(seed, **changes)
        found.append(min_ee(problem, ns.make_allocator("random_phases", solver=solver).allocate(problem)))
    assert found[0] == pytest.approx(found[1], rel=0.01)


def test_a_beam_of_higher_rank_is_penalised(monkeypatch):
    """Proposition 2 fails when many users only harvest."""
    problem, allocator = random_problem(4, **CROWD), ns.make_allocator("no_irs", solver="conic")
    penalised = min_ee(problem, allocator.allocate(problem))
    monkeypatch.setattr(beams, "RANK_ONE", 1.0)
    assert penalised > 1.01 * min_ee(problem, allocator.allocate(problem))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", [*ALGORITHMS, "sdr"])
def test_one_user_matches_brute_force(name, seed):
    problem = small(seed, users=1, elements=3)
    channels = problem.channels
    grid = np.exp(2j * np.pi * np.array(list(itertools.product(range(40), repeat=3))) / 40)
    gain = (np.abs(channels.direct + (grid * channels.irs_user) @ channels.bs_irs) ** 2).sum(axis=1).max()
    power, split = np.linspace(0, 1, 1001)[:, None], np.linspace(0, 1, 1001)
    sinr = split * power * gain / (split * 1e-10 + 1e-8)
    feasible = (sinr >= 4) & ((1 - split) * power * gain >= 3e-7)
    searched = (feasible * np.log2(1 + sinr) / (power + 1)).max()
    assert min_ee(problem, ns.make_allocator(name).allocate(problem)) == pytest.approx(searched, rel=0.005)


@pytest.mark.parametrize("states", [None, 0.9 * np.exp(0.25j * np.pi * np.arange(8))], ids=["ideal", "real"])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", [*ALGORITHMS, "sdr"])
def test_the_history_rises_from_the_random_surface_to_the_answer(name, seed, states):
    problem = small(seed, antennas=3, states=states)
    found = ns.make_allocator(name, max_iterations=5).allocate(problem)
    values = [record.min_ee for record in found.history]
    at_start = ns.make_allocator("random_phases").allocate(small(seed, antennas=3, states=states))
    assert values[0] == pytest.approx(min_ee(problem, at_start), rel=0.01)
    assert values == sorted(values)
    assert values[-1] > 1.01 * values[0]
    assert values[-1] == pytest.approx(min_ee(problem, found), rel=1e-9)
    assert all(record.seconds > 0 for record in found.history)
    assert name == "sdr" or all(0 <= record.rank_residual <= 1e-4 for record in found.history)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_surface_steps_lead_from_an_infeasible_start_to_a_feasible_point(name):
    problem = small(**HARD)
    history = ns.make_allocator(name, max_iterations=6).allocate(problem).history
    waiting = sum(record.goal != "efficiency" for record in history)
    values = np.array([record.min_ee for record in history])
    assert 0 < waiting < len(history) - 1
    assert np.isnan(values[:waiting]).all()
    assert (np.diff(values[waiting:]) >= 0).all()
    assert {record.start for record in history} == {"random"}


def test_the_fallback_to_zero_forcing_is_recorded_and_told_once(caplog):
    allocator = ns.make_allocator("penalty", max_iterations=0)
    with caplog.at_level(logging.INFO, "irs_netsim"):
        found = [allocator.allocate(small(**HARD)) for _ in range(2)][-1]
    assert found.status == "iteration_limit"
    assert [record.start for record in found.history] == ["random", "zero_forcing"]
    assert [record.name for record in caplog.records if record.levelno == logging.WARNING] == ["irs_netsim"]
    assert caplog.messages[1] == f"iteration 2: least EE {found.history[-1].min_ee:.4g}"


def test_a_design_that_rounding_spoils_is_begun_again_from_zero_forcing():
    lossy = 0.8 * np.exp(0.5j * np.pi * np.arange(4) + 0.3j)
    problem = small(antennas=3, elements=4, min_rf_power=1e-7, states=lossy)
    found = ns.make_allocator("inner_approximation", max_iterations=2).allocate(problem)
    from_random = [record for record in found.history if record.start == "random"]
    assert from_random[-1].goal == "efficiency"
    assert np.isnan(from_random[-1].min_ee)
    assert min_ee(problem, found) == pytest.approx(found.history[-1].min_ee)


def test_the_zero_forcing_start_needs_less_power_than_any_of_many_random_surfaces():
    problem = small(antennas=3)
    found = ns.make_allocator("penalty", start="zero_forcing", max_iterations=0).allocate(problem)

    def power(reflection):
        channel = problem.channels.effective(reflection) / 1e-4
        return np.linalg.inv(channel @ channel.conj().T + np.eye(2)).trace().real

    others = np.exp(2j * np.pi * np.random.default_rng(1).random((500, 5)))
    assert power(found.reflection) < min(map(power, others))


def test_both_solvers_take_the_same_steps():
    histories = [
        [
            record.min_ee
            for record in ns.make_allocator("penalty", solver=solver, max_iterations=3)
            .allocate(small(antennas=3))
            .history
        ]
        for solver in ("clarabel", "scs")
    ]
    assert histories[0] == pytest.approx(histories[1], rel=2e-3)


@pytest.mark.parametrize(
    ("options", "status", "records"),
    [
        ({"max_iterations": "2"}, "iteration_limit", 3),
        ({"time_limit": "1 us"}, "iteration_limit", 1),
        ({"tolerance": 0.1, "start": "zero_forcing"}, "converged", 2),
    ],
)
def test_the_status_says_whether_a_limit_was_reached(options, status, records):
    found = ns.make_allocator("penalty", **options).allocate(small(antennas=3))
    assert (found.status, len(found.history)) == (status, records)


class Panic(BaseException):
    """What Clarabel raises when it panics."""


def raising(error):
    def fault(solution):
        raise error

    return fault


def spoiling(change):
    def fault(solution):
        solution.primal_vars = {key: change(np.asarray(value)) for key, value in solution.primal_vars.items()}
        solution.status = "user_limit"
        return solution

    return fault


FAULTS = {
    "error": raising(ValueError("no factorisation")),
    "panic": raising(Panic()),
    "nan": spoiling(lambda value: value * np.nan),
    "zero": spoiling(lambda value: value * 0),
    "wrong": spoiling(lambda value: 5 * np.cos(7 * value)),
}


def break_solver(monkeypatch, fault, after):
    calls, call = itertools.count(), conic.Solver._call

    def broken(*arguments):
        return call(*arguments) if next(calls) < after else fault(call(*arguments))

    monkeypatch.setattr(conic.Solver, "_call", broken)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("name", [*ALGORITHMS, "sdr"])
def test_a_failing_solver_leaves_the_last_verified_point(name, fault, monkeypatch):
    problem = small(antennas=3)
    break_solver(monkeypatch, FAULTS[fault], after=14)
    found = ns.make_allocator(name).allocate(problem)
    assert found.status == "iteration_limit"
    assert min_ee(problem, found) == pytest.approx(found.history[-1].min_ee)
    assert found.history[-1].min_ee > found.history[0].min_ee


@pytest.mark.parametrize("fault", ["error", "nan", "zero"])
@pytest.mark.parametrize(("name", "options"), [("penalty", {}), ("random_phases", {"solver": "conic"})])
def test_a_solver_that_fails_before_any_feasible_point_is_reported(name, options, fault, monkeypatch):
    problem = small(min_rf_power=1e-4)
    break_solver(monkeypatch, FAULTS[fault], after=0)
    found = ns.make_allocator(name, **options).allocate(problem)
    assert found.status == "solver_error"
    assert problem.evaluate(found).power_slack > -1e-9


def test_ctrl_c_is_not_taken_for_a_failure(monkeypatch):
    break_solver(monkeypatch, raising(KeyboardInterrupt()), after=1)
    with pytest.raises(KeyboardInterrupt):
        ns.make_allocator("penalty").allocate(small())


@pytest.mark.parametrize(
    ("name", "options", "elements", "advice"),
    [
        ("penalty", {}, 128, 'set solver = "scs"'),
        ("inner_approximation", {}, 128, 'set solver = "scs"'),
        ("sdr", {"solver": "scs"}, 4096, "use the fast allocator"),
        ("fixed_split", {"solver": "conic"}, 128, 'set solver = "scs"'),
        ("no_irs", {"solver": "conic", "conic": {"max_gigabytes": 1e-6}}, 4, "use the fast allocator"),
    ],
)
def test_a_problem_too_large_is_refused_before_any_program_is_built(
    name, options, elements, advice, monkeypatch
):
    monkeypatch.delattr(conic.Solver, "solve")
    allocator, problem = ns.make_allocator(name, **options), small(elements=elements)
    for call in allocator.check, allocator.allocate:
        with pytest.raises(InputError, match=f"would need about .* GB of memory.*{advice}"):
            call(problem)


def test_groups_and_stuck_elements_count_towards_no_limit():
    problem = small(elements=512, groups=np.arange(512) // 64, states=[None] * 256 + [[1j]] * 256)
    found = ns.make_allocator("penalty", max_iterations=1).allocate(problem)
    assert min_ee(problem, found) > found.history[0].min_ee


def test_the_expected_time_follows_the_size_and_the_limit():
    seconds = [ns.make_allocator("penalty").expected_seconds(small(elements=count)) for count in (8, 35)]
    assert seconds[0] < 30 < seconds[1]
    assert ns.make_allocator("penalty", time_limit="20 s").expected_seconds(small(elements=35)) == 20


def test_constructors_import_no_solver_and_the_algorithms_never_load_fast():
    script = """
import sys, irs_netsim as ns
allocators = [ns.make_allocator(name) for name in ("penalty", "inner_approximation", "sdr", "fixed_split")]
print("cvxpy" in sys.modules)
limits = dict(antenna_noise=0, decoder_noise=1, min_sinr=1, min_rf_power=1, circuit_power=1, max_power=9)
problem = ns.Problem(ns.Channels([[1]], [[1]], [[1j]]), **limits)
print(*{allocator.allocate(problem).status for allocator in allocators[:3]}, "numba" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("False\nconverged False\n", "")
