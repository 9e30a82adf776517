"""The paper's allocators. CVXPY is imported on first use."""

import logging
from abc import abstractmethod
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ...errors import InputError
from ...physics.link import Complexes
from ...problem.allocation import Allocation
from ...problem.features import Support, beyond, warn_of_idle_weights
from ...problem.problem import Problem, block_of
from ...runtime.threads import importing
from ..allocator import ResourceAllocator
from ..many import Workers, share_streams
from .cost import Cost
from .options import BeamOptions, PenaltyOptions, SdrOptions, SurfaceOptions

if TYPE_CHECKING:
    from .methods import Method

SUPPORT: Support = {"efficiency": ()}

notices = logging.getLogger("irs_netsim")


def random_reflection(problem: Problem) -> Complexes:
    """Uniform phases from the problem's stream."""
    reflection: Complexes = np.exp(2j * np.pi * problem.rng.random(problem.channels.elements))
    return reflection


def check_is_papers(problem: Problem) -> None:
    """Raise an `InputError` for any problem but the paper's."""
    if lacking := beyond(block_of(problem), SUPPORT):
        raise InputError(
            "penalty, inner_approximation, sdr and the conic solver keep to the paper's problem, so they "
            f"cannot serve {' or '.join(lacking)}; use fast, or a baseline with its compiled solver"
        )
    warn_of_idle_weights(block_of(problem))


def solve_beams(problem: Problem, options: BeamOptions, reflection: Complexes) -> Allocation:
    """Algorithm 1, with the surface at `reflection`, moved to the elements' states."""
    with importing:
        from .search import FixedSurface

    check_is_papers(problem)
    Cost.of_beams(problem).check(options.max_gigabytes)
    return FixedSurface(problem, options).allocate(reflection)


class ConicAllocator(ResourceAllocator):
    """Moves the surface by semidefinite programs. The keywords are those of its options class."""

    declared: ClassVar[type[SurfaceOptions]]
    joint: ClassVar[bool] = False  # whether one program holds both the beams and the surface

    def __init__(self, **options: Any) -> None:
        self.options = self.declared(**options)
        self._told_of_fallback = False

    def prepare(self) -> None:
        with importing:
            import_module(".search", __package__)

    def check(self, problem: Problem) -> None:
        check_is_papers(problem)
        Cost.of_step(problem, self.options.solver, self.joint).check(self.options.max_gigabytes)

    def expected_seconds(self, problem: Problem) -> float:
        options = self.options
        seconds = Cost.of_step(problem, options.solver, self.joint).seconds * (options.max_iterations + 1)
        return min(seconds, options.time_limit or np.inf)

    def allocate(self, problem: Problem, split: float | None = None) -> Allocation:
        """Answer `problem`. Given a `split`, every decoder keeps it."""
        self.check(problem)
        with importing:
            from .search import MovingSurface

        search = MovingSurface(problem, self.options, self._method(problem), split)
        found = search.allocate(random_reflection(problem))
        if found.history[-1].start != self.options.start and not self._told_of_fallback:
            self._told_of_fallback = True
            notices.warning(
                "Block %d: random phases led to no feasible point, so the zero-forcing start was tried. "
                "Later blocks may do the same.",
                problem.block,
            )
        return found

    def _workers_for(self, problems: Sequence[Problem]) -> Workers:
        return None if share_streams(problems) else "processes"

    @abstractmethod
    def _method(self, problem: Problem) -> "Method": ...


class PenaltyAllocator(ConicAllocator):
    """Algorithm 2: beams and surface in turn, with a penalty on the surface's rank."""

    declared = PenaltyOptions
    options: PenaltyOptions

    def _method(self, problem: Problem) -> "Method":
        with importing:
            from .methods import Penalty

        return Penalty(self.options)


class InnerApproximationAllocator(PenaltyAllocator):
    """Algorithm 3: beams and surface together, inside convex bounds."""

    joint = True

    def _method(self, problem: Problem) -> "Method":
        with importing:
            from .methods import InnerApproximation

        return InnerApproximation(self.options)


class SdrAllocator(ConicAllocator):
    """Beams and surface in turn, by semidefinite relaxation and Gaussian randomisation."""

    declared = SdrOptions
    options: SdrOptions

    def _method(self, problem: Problem) -> "Method":
        with importing:
            from .methods import Relaxation

        return Relaxation(self.options, problem.rng)
