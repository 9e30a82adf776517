"""The `fast` allocator's entry, and its choice of engine."""

import logging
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
from ...features import Feature, named, refuse_conflicts
from ...physics.power_limits import Budget
from ...problem.allocation import Allocation, in_each_phase, with_responses
from ...problem.block import Block
from ...problem.evaluation import evaluate
from ...problem.features import Support, beyond, check_solvable, features_of, warn_of_idle_weights
from ...problem.hardware import Hardware
from ...problem.objectives import EFFICIENCY, MAX_HARVEST, Unstated, objective_of
from ...problem.own_function import OwnFunction
from ...problem.problem import Problem, block_of
from ...problem.surfaces import Responses, passive_surfaces
from ...problem.trial import check_own_kinds, own_functions
from ...runtime.threads import importing
from ..allocator import ResourceAllocator
from ..many import Workers
from .idle import needed_part, without_idle
from .options import FastOptions
from .repeats import last_answer, repeatable
from .strategy.answer import MakeEngine, goes_on, solve_block
from .tuning import tuning_of
from .turns import alone, turn_of

_ZEROS = (Feature.NO_DECODER_NOISE, Feature.NO_CIRCUIT_POWER)
# All that the kernel solves. Anything else goes to the general engine, which supports every feature.
KERNEL_SUPPORT: Support = {
    "efficiency": (),
    "max_harvest": (),
    "min_power": _ZEROS,
    "max_min_rate": _ZEROS,
    "sum_rate": _ZEROS,
}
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
        check(posed(problem, self.options), self.options)

    def prepare(self) -> None:
        if self.options.engine != "general":
            _kernel()

    def prepare_for(self, problem: Problem) -> None:
        if not prepare_general(posed(problem, self.options), self.options):
            self.prepare()

    def allocate(self, problem: Problem) -> Allocation:
        return solve(problem, self.options)

    def _workers_for(self, problems: Sequence[Problem]) -> Workers:
        return workers_for(problems, self.options)


def workers_for(problems: Sequence[Problem], options: FastOptions) -> Workers:
    """Most of the general engine's time is Python's, so it needs processes."""
    return "processes" if _needs_general(posed(problems[0], options), options) else "threads"


def posed(problem: Problem, options: FastOptions) -> Block:
    """The block to solve: with the options' objective, and with the tighter of its two budgets."""
    block = block_of(problem)
    if problem.max_total_power is not None and block.budget < block.max_power:
        block = block._replace(power_limits=(Budget(block.budget), *block.power_limits[1:]))
    # The option `objective` counts only where the problem states none.
    if options.objective == EFFICIENCY.name or block.objective is MAX_HARVEST:
        return block
    if not isinstance(problem.objective, Unstated):
        raise InputError(
            f"the allocator's option objective = {options.objective} conflicts with the objective "
            f"{block.objective.name}; leave the option out"
        )
    block = block._replace(objective=objective_of(options.objective))
    check_solvable(block)
    return block


def check(block: Block, options: FastOptions, split: float | None = None) -> None:
    """Raise an `InputError` for a block that `solve` would refuse. Nothing is compiled."""
    check_own_kinds(block)
    _check_options(block, options, split)
    are_weights_read = None
    if _needs_general(block, options) and own_functions(block):
        with importing:
            from .general import compiled, tracing

        with compiled.own_settings():
            trace = tracing.trace_of(block)
        are_weights_read = trace and "weights" in trace.reads
    warn_of_idle_weights(block, are_weights_read)


def prepare_general(block: Block, options: FastOptions) -> bool:
    """Compile the general engine for blocks like this one, if they need it. Returns whether they do."""
    block = needed_part(block)
    needed = _needs_general(block, options)
    if needed and block.user_count:
        block = block if options.design_for == "real" else _with_ideal_elements(block)
        _general()(block, tuning_of(block.shifters))
        if _extends_passive(block) and not prepare_general(_passive(block), options):
            _kernel()
        if block.frame.has_turns and not prepare_general(alone(block, 0), _of_turns(options)):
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
    block = posed(problem, options)
    if reflection is None:
        return solve_posed(block, options, split)
    elements, wanted = block.links.elements, np.asarray(reflection)
    if wanted.dtype.kind not in "iufc" or wanted.shape != (elements,) or not np.isfinite(wanted).all():
        raise InputError(f"reflection must hold {elements} finite coefficients")
    responses = block.phase_of(replace(block.silence(), reflection=wanted)).responses
    return solve_beams(block, options, responses, split)


def solve_beams(
    block: Block, options: FastOptions, responses: Responses, split: float | None = None
) -> Allocation:
    """Answer `block` with the surfaces held at these `responses`. With none, nothing is reflected."""
    found = solve_posed(block.with_surfaces_at(responses), options, split)
    return in_each_phase(found, lambda phase: with_responses(phase, responses))


def solve_turn(block: Block, user: int, options: FastOptions, reflects: bool) -> Allocation:
    """The phase in which this user sends alone. One that `reflects` gets a carrier."""
    return turn_of(block, user, lambda single: solve_posed(single, _of_turns(options)), reflects)


def _of_turns(options: FastOptions) -> FastOptions:
    return FastOptions(engine=options.engine, effort=options.effort)


def solve_posed(block: Block, options: FastOptions, split: float | None = None) -> Allocation:
    """Answer a block that is `posed` already, for the elements that the option `design_for` names."""
    if options.design_for == "real" or all(block.surfaces.ideal):
        return without_idle(block, lambda rest: _solve_as_it_is(rest, options, float(split or 0)))
    ideal = solve_posed(_with_ideal_elements(block), options, split)
    if options.design_for == "ideal_phases":
        again = solve_beams(block._replace(previous=None), options, block.phase_of(ideal).responses, split)
        return replace(again, memory=ideal.memory)
    applied = block.realise(ideal)
    if not evaluate(block, applied).feasible:
        return replace(applied, status="no_feasible_point")
    return replace(applied, status="converged") if ideal.status == "no_feasible_point" else applied


def _solve_as_it_is(block: Block, options: FastOptions, split: float) -> Allocation:
    warn_of_idle_weights(block)
    if not _needs_general(block, options):
        return solve_block(block, options, split, _kernel())
    if not block.user_count:
        return replace(block.silence(), status="converged")
    check_own_kinds(block)
    _check_options(block, options, split)
    may_repeat = options.warm_start and not own_functions(block)  # those may read state that we cannot see
    if may_repeat and (last := last_answer(block, options, split)):
        return last
    settled = _with_turns(block, options)
    if _extends_passive(block) and not goes_on(block, options):
        found = _from_passive(settled, options, split)
    else:
        found = solve_block(settled, options, split, _general())
    if own_functions(block):
        _check_own_functions(block, found)
    return repeatable(found, block, options, split) if may_repeat else found


def _check_options(block: Block, options: FastOptions, split: float | None) -> None:
    features = dict(features_of(block))
    if split:
        features |= named(Feature.FIXED_SPLIT)
    if options.design_for == "ideal_phases":
        features |= named(Feature.IDEAL_PHASES)
    refuse_conflicts(features)


def _with_turns(block: Block, options: FastOptions) -> Block:
    """The block with its turns settled, if it has any."""
    if block.uplink is None:
        return block
    turns = [
        solve_turn(block, user, options, uplink.reflected_share > 0)
        if block.users.decoding[user]
        else block.silence()
        for user, uplink in enumerate(block.uplink.uplinks)
    ]
    return block._replace(uplink=block.uplink._replace(turns=tuple(turns)))


def _with_ideal_elements(block: Block) -> Block:
    hardware = Hardware.of(None, block.surfaces.hardware.leader, block.links.elements)
    return block._replace(surfaces=replace(block.surfaces, hardware=hardware))


def _extends_passive(block: Block) -> bool:
    """Whether its surfaces can do what passive ones can, and more, for the same users."""
    surfaces, links = block.surfaces, block.links
    is_richer = not surfaces.are_passive and all(one.kind.includes_passive for one in surfaces.sections)
    return is_richer and not surfaces.amplifiers and links.behind is None and bool(links.from_surface.any())


def _from_passive(block: Block, options: FastOptions, split: float) -> Allocation:
    """Start from the answer of passive surfaces, and keep that answer if nothing better comes of it."""
    passive = block.realise(_solve_as_it_is(_passive(block), options, split))
    found = solve_block(block, options, split, _general(), first=passive.reflection)
    sign = -1 if block.objective.minimised else 1
    before, after = evaluate(block, passive), evaluate(block, found)
    if before.feasible and (not after.feasible or sign * before.value > sign * after.value):
        return replace(passive, memory=found.memory)
    return found


def _passive(block: Block) -> Block:
    surfaces = replace(block.surfaces, sections=passive_surfaces(block.surfaces.hardware).sections)
    return block._replace(surfaces=surfaces, previous=None)


def _check_own_functions(block: Block, found: Allocation) -> None:
    """Say what only the answer shows."""
    function, measures = block.objective.function, block.measure(found)
    if isinstance(function, OwnFunction) and found.status != "no_feasible_point":
        value = block.objective.least(measures)
        if not value > -math.inf:
            raise function.not_finite(value)
    for limit in block.limits:
        if limit.limit == 0 and limit.sign < 0 and not limit._allows(limit.slack(measures)):
            message = f"{limit} was set aside. No power is ever exactly 0, so give a null a small limit"
            warnings.warn(message, ModelWarning, stacklevel=1)  # from one place, so that it is shown once


def _needs_general(block: Block, options: FastOptions) -> bool:
    """Raises an `InputError` if it needs the general engine, and the options force the kernel."""
    lacking = beyond(block, KERNEL_SUPPORT)
    if lacking and options.engine == "kernel":
        raise InputError(f"engine = kernel cannot serve {' or '.join(lacking)}; use engine = auto or general")
    return bool(lacking) or options.engine == "general"


def _general() -> MakeEngine:
    """Importing either engine is slow, since it loads JAX or Numba."""
    with importing:
        from .general.engine import GeneralEngine

    return GeneralEngine


@cache
def _kernel() -> MakeEngine:
    try:
        with importing:
            from .kernel import engine

        with _warming_up:  # `cache` lets a second thread in while the first is still at work
            engine.prepare()
    except Exception as error:  # a release of Numba may refuse anything
        logging.getLogger("irs_netsim").warning(
            f"Numba cannot compile the kernel, so the general engine takes its place. It is slower. ({error})"
        )
        return _general()
    return engine.KernelEngine
