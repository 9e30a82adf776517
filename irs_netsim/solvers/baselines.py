"""Baselines that give up one freedom, and optimise the rest with the compiled or the conic solver."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from ..parameters import Number, Settings
from ..physics.channels import Channels
from ..problem.allocation import Allocation
from ..problem.block import Block
from ..problem.objectives import DEFAULT_OBJECTIVE
from ..problem.problem import Problem
from .allocator import ResourceAllocator
from .fast.allocator import (
    FastAllocator,
    check,
    posed,
    prepare_general,
    solve,
    solve_beams,
    workers_for,
)
from .fast.options import FastOptions
from .many import Workers, share_streams
from .paper import allocators as paper
from .paper.allocators import PenaltyAllocator, check_is_papers, random_reflection
from .paper.cost import Cost
from .paper.options import BeamOptions, PenaltyOptions


class BaselineOptions(Settings):
    """Options of the `random_phases` and `no_irs` allocators."""

    solver: Literal["compiled", "conic"] = Field(
        default="compiled", description="`compiled` is the method of `fast`, and `conic` the paper's"
    )
    compiled: FastOptions = Field(default=FastOptions(), description="options as for `fast`")
    conic: BeamOptions = Field(
        default=BeamOptions(), description="`beam_tolerance`, `beam_iterations` and `max_gigabytes`"
    )


class FixedSplitOptions(BaselineOptions):
    """Options of the `fixed_split` allocator."""

    conic: PenaltyOptions = Field(default=PenaltyOptions(), description="options as for `penalty`")
    split: Number = Field(default=0.5, gt=0, le=1, description="the share that goes to every decoder")


class Baseline(ResourceAllocator):
    """The keywords are those of its options class."""

    declared: ClassVar[type[BaselineOptions]] = BaselineOptions

    def __init__(self, **options: Any) -> None:
        self.options = self.declared(**options)

    @property
    def _own_objective(self) -> str:
        return self.options.compiled.objective if self.options.solver == "compiled" else DEFAULT_OBJECTIVE

    def prepare(self) -> None:
        if self.options.solver == "compiled":
            FastAllocator(engine=self.options.compiled.engine).prepare()
        else:
            PenaltyAllocator().prepare()

    def prepare_for(self, problem: Problem) -> None:
        options = self.options.compiled
        if self.options.solver == "conic" or not prepare_general(
            self._left_of(posed(problem, options)), options
        ):
            self.prepare()

    def check(self, problem: Problem) -> None:
        if self.options.solver == "compiled":
            check(
                posed(problem, self.options.compiled),
                self.options.compiled,
                getattr(self.options, "split", None),
            )
        else:
            self._check_conic(problem)

    def _workers_for(self, problems: Sequence[Problem]) -> Workers:
        is_conic = self.options.solver == "conic"
        if (is_conic or isinstance(self, RandomPhasesAllocator)) and share_streams(problems):
            return None
        return "processes" if is_conic else workers_for(problems, self.options.compiled)

    def _check_conic(self, problem: Problem) -> None:
        check_is_papers(problem)
        Cost.of_beams(problem).check(self.options.conic.max_gigabytes)

    def _left_of(self, block: Block) -> Block:
        """A block like those that its compiled solver gets."""
        return block


class RandomPhasesAllocator(Baseline):
    """Draws new phases in every block. Other kinds of surface keep the amplitudes of a search's start."""

    tunes_surface = False

    def allocate(self, problem: Problem) -> Allocation:
        reflection = random_reflection(problem)
        if self.options.solver == "conic":
            return paper.solve_beams(problem, self.options.conic, reflection)
        block = posed(problem, self.options.compiled)
        return solve_beams(block, self.options.compiled, block.with_phases(reflection))

    def _left_of(self, block: Block) -> Block:
        return block.with_surfaces_at(block.with_phases(np.ones(block.links.elements, complex)))


class NoIrsAllocator(Baseline):
    """Reflects nothing, as if there were no surface."""

    tunes_surface = False

    def allocate(self, problem: Problem) -> Allocation:
        if self.options.solver == "compiled":
            return solve_beams(posed(problem, self.options.compiled), self.options.compiled, ())
        direct = Channels(problem.channels.direct)
        bare = replace(
            problem, channels=direct, states=None, groups=None, architecture="passive", behind=None
        )
        found = paper.solve_beams(bare, self.options.conic, np.empty(0, dtype=complex))
        return replace(found, reflection=None)

    def _left_of(self, block: Block) -> Block:
        return block.with_surfaces_at(())


class FixedSplitAllocator(Baseline):
    """Gives every decoder the same split. Its conic solver is Algorithm 2."""

    declared = FixedSplitOptions
    options: FixedSplitOptions

    def allocate(self, problem: Problem) -> Allocation:
        if self.options.solver == "compiled":
            return solve(problem, self.options.compiled, split=self.options.split)
        return self._penalty.allocate(problem, self.options.split)

    def _check_conic(self, problem: Problem) -> None:
        self._penalty.check(problem)

    def expected_seconds(self, problem: Problem) -> float | None:
        return self._penalty.expected_seconds(problem) if self.options.solver == "conic" else None

    @cached_property
    def _penalty(self) -> PenaltyAllocator:
        return PenaltyAllocator(**dict(self.options.conic))
