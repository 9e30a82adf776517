"""Hermitian variables in real numbers, and the call of a conic solver."""

import signal
import threading
from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache
from math import isqrt
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from ...physics.link import Complexes, Reals

Expression = Any  # of CVXPY
Data = Mapping[str, Any]  # a program's numbers by name, as arrays or as CVXPY parameters
Builder = Callable[..., tuple[cp.Problem, Expression]]  # gives a program, and the expression wanted from it

PARAMETRISED = 5000  # numbers; with more, parametrising costs more time and memory than it saves
SCS = {"eps_abs": 1e-5, "eps_rel": 1e-5, "max_iters": 4000}
SCS_INTERRUPTED = -5
ROUGH_CLARABEL: dict[str, Any] = {
    "tol_gap_abs": 1e-6,
    "tol_gap_rel": 1e-6,
    "tol_feas": 1e-6,
    "iterative_refinement_reltol": 1e-10,
    "iterative_refinement_abstol": 1e-9,
}
CLARABEL_STUCK = ("InsufficientProgress", "NumericalError")
CAUTIOUS_CLARABEL = {"max_step_fraction": 0.8, "equilibrate_enable": False}  # for a second attempt
# Clarabel's "inaccurate" still has four digits; that of SCS may have none.
SOLVED = {"clarabel": (cp.OPTIMAL, cp.OPTIMAL_INACCURATE), "scs": (cp.OPTIMAL,)}
INFEASIBLE = (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE)

# CVXPY numbers its objects from one counter, and older versions have one scope of parameters for all threads.
_modelling = threading.Lock()


def coordinates(matrices: Complexes) -> Reals:
    """(..., n, n) Hermitian to (..., n^2) real, so that trace(A B) = coordinates(A) @ coordinates(B)."""
    return (matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)


def hermitian(values: Reals) -> Complexes:
    """The inverse of `coordinates`."""
    size = isqrt(values.shape[-1])
    square = values.reshape(*values.shape[:-1], size, size)
    return np.asarray(((1 + 1j) * square + (1 - 1j) * square.swapaxes(-1, -2)) / 2, dtype=complex)


def semidefinite(size: int) -> tuple[Expression, Expression]:
    """The coordinates of a Hermitian variable, and the constraint that it is positive semidefinite.

    Any real symmetric matrix of twice the size gives one, so no constraint has to tie its blocks
    together. That form takes SCS a third of the iterations, and gives Clarabel its full accuracy.
    """
    real = cp.Variable((2 * size, 2 * size), symmetric=True)
    square = real[:size, :size] + real[size:, size:] + real[size:, :size] - real[:size, size:]
    return cp.vec(square, order="C"), real >> 0


def rank_residual(matrix: Complexes) -> float:
    """The share of the trace outside the largest eigenvalue: 0 for rank one."""
    values = np.maximum(np.linalg.eigvalsh(matrix), 0.0)
    return float(values[:-1].sum() / values.sum()) if values.any() else 0.0


def leading(matrix: Complexes) -> Complexes:
    """The unit eigenvector of the largest eigenvalue."""
    return np.linalg.eigh(matrix)[1][:, -1]


def rank_penalty(top: Complexes, weight: float) -> Complexes:
    """P, with trace(P V) >= weight (|V|_* - |V|_2), and equality where `top` is the leading vector of V."""
    return weight * (np.eye(len(top)) - np.outer(top, top.conj()))


class Solver:
    """Solves programs, and counts the times that it fails. The caller verifies every answer.

    Args:
        name: `clarabel` or `scs`.
        rough: settle for fewer digits.
        deadline: by `perf_counter`. Reaching it is no failure.
    """

    def __init__(self, name: str = "clarabel", rough: bool = False, deadline: float = np.inf) -> None:
        self.name, self.rough, self.deadline = name, rough, deadline
        self.failures = 0
        self._last: dict[Hashable, dict[str, Any]] = {}  # SCS starts from its last answer to each program

    def solve(self, build: Builder, *form: Hashable, **numbers: ArrayLike) -> Reals | None:
        """What is wanted from the program `build(numbers, *form)`, or `None` if there is no answer."""
        if perf_counter() >= self.deadline:
            return None
        data = {name: np.asarray(values, dtype=float) for name, values in numbers.items() if np.size(values)}
        key = (build, form, tuple((name, values.shape) for name, values in data.items()))
        with _modelling:
            if sum(values.size for values in data.values()) > PARAMETRISED:
                program, wanted = build(data, *form)
            else:
                program, wanted, parameters = _parametrised(*key, threading.get_ident())
                for name, values in data.items():
                    parameters[name].value = values
        try:
            solution = self._call(program, self._last.setdefault(key, {}))
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException:  # a panic of Clarabel is no Exception
            self.failures += 1
            return None
        found = None
        if solution.status in cp.settings.SOLUTION_PRESENT:
            program.unpack(solution)
            found = np.array(wanted.value) if np.isfinite(wanted.value).all() else None
        solved = found is not None and solution.status in SOLVED[self.name]
        if not solved and solution.status not in INFEASIBLE and perf_counter() < self.deadline:
            self.failures += 1
        return found

    def _call(self, program: cp.Problem, last: dict[str, Any]) -> Any:
        """The steps of `program.solve`, which would print warnings and hide a Ctrl-C in SCS."""
        with _modelling:
            data, chain, inverse = program.get_problem_data(self.name.upper(), solver_opts={})
        seconds = min(max(self.deadline - perf_counter(), 1e-3), 1e9)
        if self.name == "scs":
            found = chain.solver.solve_via_data(data, True, False, SCS | {"time_limit_secs": seconds}, last)
            if found["info"]["status_val"] == SCS_INTERRUPTED:
                signal.raise_signal(signal.SIGINT)
        else:  # one thread and no reuse, so that one program always gets one answer
            settings = {"time_limit": seconds, "max_threads": 1}
            found = chain.solver.solve_via_data(
                data, False, False, settings | (ROUGH_CLARABEL if self.rough else {})
            )
            if str(found.status) in CLARABEL_STUCK:
                found = chain.solver.solve_via_data(data, False, False, settings | CAUTIOUS_CLARABEL)
        return chain.invert(found, inverse)


@lru_cache(maxsize=64)
def _parametrised(
    build: Builder, form: tuple[Hashable, ...], shapes: tuple[tuple[str, tuple[int, ...]], ...], thread: int
) -> tuple[cp.Problem, Expression, Data]:
    """CVXPY compiles such a program once. It holds its numbers, so each `thread` has its own."""
    parameters = {name: cp.Parameter(shape) for name, shape in shapes}
    return *build(parameters, *form), parameters
