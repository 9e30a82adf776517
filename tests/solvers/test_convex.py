"""On a fixed surface, the problems that are convex in the covariances, against CVXPY's optimum."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from support import random_problem

import irs_netsim as ns

STEERING = np.exp(1j * np.outer(np.linspace(-np.pi, np.pi, 12, endpoint=False), np.arange(4)))
RADIATION = {
    "budget": {},
    "each_antenna": {"max_antenna_power": 0.1},
    "eirp": {"max_eirp": 0.55, "steering": STEERING},
}
UNIT = 1e-6  # watts received, so that the programs are well scaled

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Solution may be inaccurate")]


class Relaxation:
    """Each beam as a covariance. The optimal ones have rank 1, so its optimum is the problem's."""

    def __init__(self, problem, split=None):
        rows, (users, antennas) = problem.channels.direct / UNIT**0.5, problem.channels.direct.shape
        parts = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(users + 1)]
        sent = sum(parts)
        self.problem, self.power = problem, cp.real(cp.trace(sent))
        self.gain = [[cp.real(row @ part @ row.conj()) for part in parts] for row in rows]
        self.received = [sum(gains) for gains in self.gain]
        self.split = cp.Variable(users) if split is None else split * problem.decoding
        self.limits = [part >> 0 for part in parts] + [self.power <= problem.max_power]
        if problem.max_antenna_power:
            self.limits.append(cp.real(cp.diag(sent)) <= problem.max_antenna_power)
        if problem.max_eirp:
            self.limits += [cp.real(row @ sent @ row.conj()) <= problem.max_eirp for row in problem.steering]

    def targets(self, min_sinr):
        problem = self.problem
        return [
            self.gain[k][k] / min_sinr[k]
            >= sum(self.gain[k][:k] + self.gain[k][k + 1 : -1])
            + problem.antenna_noise[k] / UNIT
            + problem.decoder_noise[k] / UNIT * cp.inv_pos(self.split[k])
            for k in np.flatnonzero(problem.decoding * min_sinr)
        ]

    def demands(self, root_of_share=1.0):
        return [
            self.received[k] >= demand / UNIT * cp.quad_over_lin(root_of_share, 1 - self.split[k])
            for k, demand in enumerate(self.problem.min_rf_power)
            if demand
        ]

    def solve(self, objective, *more):
        shares = [self.split >= 0, self.split <= 1] if isinstance(self.split, cp.Variable) else []
        return cp.Problem(objective, [*self.limits, *shares, *more]).solve(solver="CLARABEL")

    def least_power(self, min_sinr, *more):
        return self.solve(cp.Minimize(self.power), *self.targets(min_sinr), *self.demands(), *more)


def value(problem, name="fast"):
    found = problem.evaluate(ns.make_allocator(name).allocate(problem))
    assert found.feasible
    return found.value


def fixed_surface(seed, radiation, **changes):
    return random_problem(seed, elements=0, **{"min_rf_power": 1.5e-7} | RADIATION[radiation] | changes)


each_case = pytest.mark.parametrize(("radiation", "seed"), list(zip(RADIATION, (0, 1, 2), strict=True)))


@each_case
@pytest.mark.parametrize("demand", [0, 1.5e-7])
def test_min_power(radiation, seed, demand):
    problem = fixed_surface(seed, radiation, objective="min_power", min_rf_power=demand)
    free = replace(problem, max_antenna_power=None, max_eirp=None)
    least = Relaxation(free).least_power(problem.min_sinr)
    if radiation != "budget":  # tighten it until it binds
        beams = ns.make_allocator("fast").allocate(free).beams
        key, rows = ("max_eirp", STEERING) if radiation == "eirp" else ("max_antenna_power", np.eye(4))
        problem = replace(problem, **{key: 0.9 * (np.abs(rows @ beams.T) ** 2).sum(axis=1).max()})
        least, before = Relaxation(problem).least_power(problem.min_sinr), least
        assert before * 1.001 < least < 1
    assert value(problem) == pytest.approx(least, rel=2e-3)


@each_case
def test_max_min_rate(radiation, seed):
    problem = fixed_surface(
        seed, radiation, objective="max_min_rate", weights=[1.0, 1.2, 0.9], min_sinr=0, min_rf_power=2e-7
    )
    rate, program, root = value(problem), Relaxation(problem), cp.Variable()
    shares = [  # of the demands, that can be met beside a little less and a little more than that rate
        program.solve(
            cp.Maximize(root), *program.targets(2 ** (more * problem.weights) - 1), *program.demands(root)
        )
        for more in (0.999 * rate, 1.002 * rate)
    ]
    assert shares[0] > 1 > shares[1]


@each_case
def test_max_harvest(radiation, seed):
    problem, root = fixed_surface(seed, radiation, objective="max_harvest"), cp.Variable()
    program = Relaxation(problem)
    best = program.solve(cp.Maximize(root), *program.targets(problem.min_sinr), *program.demands(root))
    assert value(problem) == pytest.approx(best**2, rel=3e-3)


@each_case
def test_sum_harvest_at_fixed_splits(radiation, seed):
    changes = {"objective": "sum_harvest", "weights": [1.0, 0.5, 2.0], "min_rf_power": 5e-8}
    problem = fixed_surface(seed, radiation, decoding=[True, False, False], **changes)
    program = Relaxation(problem, split=0.5)
    total = sum(map(cp.multiply, problem.weights * (1 - program.split), program.received))
    best = program.solve(cp.Maximize(total), *program.targets(problem.min_sinr), *program.demands())
    assert value(problem, "fixed_split") == pytest.approx(best * UNIT, rel=3e-3)


@each_case
def test_the_rate_of_one_user(radiation, seed):
    problem = fixed_surface(seed, radiation, objective="sum_rate", users=1, min_rf_power=0)
    program = Relaxation(problem, split=1.0)
    snr = program.solve(cp.Maximize(program.gain[0][0])) * UNIT / (1e-10 + 1e-8)
    assert value(problem) == pytest.approx(np.log2(1 + snr), rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_min_power_that_lights_one_place_and_spares_another(seed):
    limits = [
        ns.AtLeast(lambda m: m.received_power[2], "0.3 uW"),
        ns.AtMost(lambda m: m.received_power[3], "1 nW"),
    ]
    changes = {"users": 4, "decoding": [True, True, False, False], "min_rf_power": 0, "limits": limits}
    problem = fixed_surface(seed, "budget", objective="min_power", **changes)
    program = Relaxation(problem)
    least = program.least_power(problem.min_sinr, program.received[2] >= 0.3, program.received[3] <= 1e-3)
    assert value(problem) == pytest.approx(least, rel=3e-3)
