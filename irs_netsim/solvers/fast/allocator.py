"""The `fast` allocator's entry, and its choice of engine."""

import math
import threading
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError, ModelWarning
from ...physics.surfaces.kinds import PASSIVE
from ...problem.allocation import Allocation
from ...problem.objectives import EFFICIENCY, MAX_HARVEST, OBJECTIVES, Unstated
from ...problem.own_function import OwnFunction
from ...problem.problem import Problem
from ...problem.surfaces import Responses, with_responses
from ...problem.trial import check_own_kinds, own_functions
from ...runtime.threads import importing
from ..allocator import ResourceAllocator
from ..many import Workers
from .idle import needed_part, without_idle
from .options import FastOptions
from .repeats import last_answer, repeatable
from .strategy.block import MakeEngine, goes_on, solve_block
from .tuning import tuning_of
from .turns import alone, turn_of

__all__ = ["FastAllocator", "FastOptions", "check", "prepare_general", "solve", "solve_beams"]

_CLASSICS = [OBJECTIVES[name] for name in ("min_power", "max_min_rate", "sum_rate")]  # on the kernel too
_warming_up = threading.Lock()


class FastAllocator(ResourceAllocator):
    """Optimises beams, energy signal, surface and splits together, in milliseconds, for any objective.

    It is a local method with no state and no randomness: one problem always gets one answer.
    The keywords are those of `FastOptions`.
    """

    def __init__(self, **options: Any) -> None:
        self.options = FastOptions(**options)

    @property
    def _own_objective(self) -> str:
        return self.options.objective

    def check(self, problem: Problem) -> None:
        check(problem, self.options)

    def prepare(self) -> None:
        if self.options.engine != "general":
            _kernel()

    def prepare_for(self, problem: Problem) -> None:
        if not prepare_general(problem, self.options):
            self.prepare()

    def allocate(self, problem: Problem) -> Allocation:
        return solve(problem, self.options)

    def _workers_for(self, problems: Sequence[Problem]) -> Workers:
        return workers_for(problems, self.options)


def workers_for(problems: Sequence[Problem], options: FastOptions) -> Workers:
    """Most of the general engine's time is Python's. But a user's function may read this process's state."""
    is_quick = not _needs_general(_as_solved(problems[0], options), options)
    return "threads" if is_quick or any(map(own_functions, problems)) else "processes"


def check(problem: Problem, options: FastOptions, split: float | None = None) -> None:
    """Raise an `InputError` for a problem that `solve` would refuse. Nothing is compiled."""
    problem, trace = _as_solved(problem, options), None
    check_own_kinds(problem)
    _check_frame(problem, options, split)
    if _needs_general(problem, options) and own_functions(problem):
        with importing:
            from .general import compiled, tracing

        with compiled.own_settings():
            trace = tracing.trace_of(problem)
    problem.warn_of_idle_weights(trace and "weights" in trace.reads)


def prepare_general(problem: Problem, options: FastOptions) -> bool:
    """Compile the general engine for problems like this one, if they need it. Returns whether they do."""
    problem = needed_part(_as_solved(problem, options))
    needed = _needs_general(problem, options)
    if needed and problem.channels.users:
        problem = problem if options.design_for == "real" else replace(problem, states=None)
        _general()(problem, tuning_of(problem.shifters))
        if problem.surfaces.extends_passive and not prepare_general(_passive(problem), options):
            _kernel()
        if problem.frame.has_turns and not prepare_general(alone(problem, 0), _of_turns(options)):
            _kernel()
    return needed


def solve(
    problem: Problem, options: FastOptions, *, reflection: ArrayLike | None = None, split: float | None = None
) -> Allocation:
    """Answer `problem`, with a best effort if it has no feasible point.

    Args:
        reflection: (elements,); the surface stays at these coefficients, moved to the elements' states.
        split: every decoder keeps this split, above 0 and at most 1.
    """
    if split is not None and not (isinstance(split, Real) and 0 < split <= 1):
        raise InputError(f"split is {split!r}; expected a share above 0 and at most 1")
    problem = _as_solved(problem, options)
    if reflection is not None:
        elements = problem.channels.elements
        wanted = np.asarray(reflection)
        if wanted.dtype.kind not in "iufc" or wanted.shape != (elements,) or not np.isfinite(wanted).all():
            raise InputError(f"reflection must hold {elements} finite coefficients")
        return solve_beams(
            problem, options, problem.surfaces.realise(replace(problem.silence(), reflection=wanted)), split
        )
    if options.design_for == "real" or problem.states is None or not problem.channels.elements:
        return without_idle(problem, lambda rest: _solve_as_it_is(rest, options, float(split or 0)))
    ideal = solve(replace(problem, states=None), options, split=split)
    if options.design_for == "ideal_phases":
        again = solve_beams(replace(problem, previous=None), options, problem.surfaces.realise(ideal), split)
        return replace(again, memory=ideal.memory)
    applied = problem.realise(ideal)
    if not problem.evaluate(applied).feasible:
        return replace(applied, status="no_feasible_point")
    return replace(applied, status="converged") if ideal.status == "no_feasible_point" else applied


def solve_beams(
    problem: Problem, options: FastOptions, responses: Responses | None, split: float | None = None
) -> Allocation:
    """Answer `problem` with the surfaces held at these `responses`, or reflecting nothing."""
    found = solve(problem.with_surfaces_at(responses), options, split=split)
    return found.in_each_phase(lambda phase: with_responses(phase, responses))


def solve_turn(problem: Problem, user: int, options: FastOptions) -> Allocation:
    """The phase in which this user sends alone."""
    return turn_of(problem, user, lambda single: solve(single, _of_turns(options)))


def _of_turns(options: FastOptions) -> FastOptions:
    return FastOptions(engine=options.engine, effort=options.effort)


def _solve_as_it_is(problem: Problem, options: FastOptions, split: float) -> Allocation:
    if problem.is_usual and options.engine != "general":
        return solve_block(problem, options, split, _kernel())
    problem.warn_of_idle_weights()
    if not _needs_general(problem, options):
        return solve_block(problem, options, split, _kernel())
    if not problem.users:
        return replace(problem.silence(), status="converged")
    check_own_kinds(problem)
    _check_frame(problem, options, split)
    may_repeat = options.warm_start and not own_functions(problem)  # those may read state that we cannot see
    if may_repeat and (last := last_answer(problem, options, split)):
        return last
    engine, posed = _general(), problem
    if problem.frame.has_turns:
        turns = [
            solve_turn(problem, user, options) if sends else problem.silence()
            for user, sends in enumerate(problem.decoding.tolist())
        ]
        problem = replace(problem, _turns=tuple(turns))
    if problem.surfaces.extends_passive and not goes_on(problem, options):
        found = _from_passive(problem, options, split, engine)
    else:
        found = solve_block(problem, options, split, engine)
    if own_functions(problem):
        _check_own_functions(problem, found)
    return repeatable(found, posed, options, split) if may_repeat else found


def _check_frame(problem: Problem, options: FastOptions, split: float | None) -> None:
    if problem.frame.is_divided and split:
        raise InputError(f"fixed_split cannot serve the frame {problem.frame_name}, in which nobody splits")
    if problem.frame.is_divided and options.design_for == "ideal_phases":
        raise InputError(
            f"design_for = ideal_phases holds one surface setting, so it cannot serve the frame "
            f"{problem.frame_name}"
        )


def _from_passive(problem: Problem, options: FastOptions, split: float, engine: MakeEngine) -> Allocation:
    """Start from the answer of passive surfaces, and keep that answer if nothing better comes of it."""
    passive = problem.realise(_solve_as_it_is(_passive(problem), options, split))
    found = solve_block(problem, options, split, engine, first=passive.reflection)
    sign = -1 if problem.criterion.minimised else 1
    before, after = (problem.evaluate(answer) for answer in (passive, found))
    if before.feasible and (not after.feasible or sign * before.value > sign * after.value):
        return replace(passive, memory=found.memory)
    return found


def _passive(problem: Problem) -> Problem:
    return replace(problem, architecture=PASSIVE, behind=None, previous=None)


def _check_own_functions(problem: Problem, found: Allocation) -> None:
    """Say what only the answer shows."""
    objective, measures = problem.criterion.function, problem.measure(found)
    if isinstance(objective, OwnFunction) and found.status != "no_feasible_point":
        value = problem.criterion.least(measures)
        if not value > -math.inf:
            raise objective.not_finite(value)
    for limit in problem.limits:
        if limit.limit == 0 and limit.sign < 0 and not limit.allows(limit.slack(measures)):
            message = f"{limit} was set aside. No power is ever exactly 0, so give a null a small limit"
            warnings.warn(message, ModelWarning, stacklevel=1)  # from one place, so that it is shown once


def _as_solved(problem: Problem, options: FastOptions) -> Problem:
    """With the options' objective, and with the tighter of its two budgets as `max_power`."""
    if problem.max_total_power is not None and problem.budget < problem.max_power:
        problem = replace(problem, max_power=problem.budget)
    return _with_objective(problem, options)


def _with_objective(problem: Problem, options: FastOptions) -> Problem:
    """The option `objective` counts only where the problem states none."""
    if options.objective == EFFICIENCY.name or problem.criterion is MAX_HARVEST:
        return problem
    if not isinstance(problem.objective, Unstated):
        raise InputError(
            f"the allocator's option objective = {options.objective} conflicts with the objective "
            f"{problem.criterion.name}; leave the option out"
        )
    return replace(problem, objective=options.objective)


def _needs_general(problem: Problem, options: FastOptions) -> bool:
    """Raises an `InputError` if it needs the general engine, and the options force the kernel."""
    beyond = problem.beyond_the_paper(MAX_HARVEST, *_CLASSICS, zeros=problem.criterion not in _CLASSICS)
    if beyond and options.engine == "kernel":
        raise InputError(f"engine = kernel cannot serve {' or '.join(beyond)}; use engine = auto or general")
    return bool(beyond) or options.engine == "general"


def _general() -> MakeEngine:
    """Importing either engine is slow, since it loads JAX or Numba."""
    with importing:
        from .general.engine import GeneralEngine

    return GeneralEngine


@cache
def _kernel() -> MakeEngine:
    with importing:
        from .kernel import engine

    with _warming_up:  # `cache` lets a second thread in while the first is still at work
        engine.prepare()
    return engine.KernelEngine
