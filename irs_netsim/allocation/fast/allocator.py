"""The `fast` allocator's entry."""

from dataclasses import replace
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...physics.channels import Channels
from ..allocation import Allocation
from ..allocator import ResourceAllocator
from ..problem import Problem
from .options import FastOptions
from .strategy.block import MakeEngine, solve_block

__all__ = ["FastAllocator", "FastOptions", "solve"]


class FastAllocator(ResourceAllocator):
    """Optimises beams, energy signal, surface and splits together, in about a millisecond.

    It is a local method with no state and no randomness: one problem always gets one answer.
    The keywords are those of `FastOptions`.
    """

    def __init__(self, **options: Any) -> None:
        self.options = FastOptions(**options)

    def prepare(self) -> None:
        _kernel()

    def allocate(self, problem: Problem) -> Allocation:
        return solve(problem, self.options)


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
    if options.objective == "max_harvest":
        problem = replace(problem, objective=options.objective)
    channels = problem.channels
    if reflection is not None:
        wanted = np.asarray(reflection)
        if (
            wanted.dtype.kind not in "iufc"
            or wanted.shape != (channels.elements,)
            or not np.isfinite(wanted).all()
        ):
            raise InputError(f"reflection must hold {channels.elements} finite coefficients")
        frozen = problem.hardware.realise(wanted)
        fixed = replace(problem, channels=Channels(channels.effective(frozen)), states=None, groups=None)
        return replace(solve(fixed, options, split=split), reflection=frozen if channels.elements else None)
    if options.design_for == "real" or problem.states is None or not channels.elements:
        return solve_block(problem, options, float(split or 0), _kernel())
    ideal = solve(replace(problem, states=None), options, split=split)
    if options.design_for == "ideal_phases":
        again = solve(replace(problem, previous=None), options, reflection=ideal.reflection, split=split)
        return replace(again, memory=ideal.memory)
    applied = replace(ideal, reflection=problem.hardware.realise(ideal.reflection))
    if not problem.evaluate(applied).feasible:
        return replace(applied, status="no_feasible_point")
    return replace(applied, status="converged") if ideal.status == "no_feasible_point" else applied


@cache
def _kernel() -> MakeEngine:
    """The kernel, compiled. Importing it loads Numba, which is slow."""
    from .kernel import engine

    engine.prepare()
    return engine.KernelEngine
