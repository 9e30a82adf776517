"""The second step of a block: the allocator of each cell, called and timed."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

from ...allocation.allocation import Allocation
from ...allocation.allocator import ResourceAllocator
from ...allocation.problem import Problem
from ...allocation.registry import ALLOCATORS
from ...allocation.replay import ReplayAllocator
from ...choices import choice_name
from ...control.cell import Cell
from ...errors import InputError
from ..preflight import announce_length, specimen

SURELY_SLOW = 10.0  # seconds for a first block; a shorter one may be all start-up
SAMPLED_BLOCKS = 3


class Solvers:
    """A single cell uses the allocator itself. Several get a copy each, since it may hold state."""

    def __init__(self, allocator: ResourceAllocator, cells: Sequence[Cell]) -> None:
        self.allocator, self.name, self._cells = allocator, choice_name(allocator, ALLOCATORS), cells
        try:
            self._each = [allocator] if len(cells) == 1 else [copy.deepcopy(allocator) for _ in cells]
        except TypeError as error:
            raise InputError(f"each cell needs its own copy of {self.name}, which failed: {error}") from None
        self._prepared = self._announced = False
        self._first_times: list[float] = []

    def check(self, blocks: int) -> None:
        """Raise an `InputError` if the allocator cannot serve a run of this many blocks in all."""
        if isinstance(self.allocator, ReplayAllocator):
            if len(self._cells) > 1:
                raise InputError("replay holds the decisions of one cell, and this network has several")
            self.allocator.options.check_length(blocks)
        for allocator, cell in zip(self._each, self._cells, strict=True) if not self._prepared else ():
            allocator.check(specimen(cell))

    def solve(self, problems: Sequence[Problem], blocks_left: int) -> tuple[list[Allocation], list[float]]:
        """Each cell's answer, and the seconds that it took. A cell with no users is silent."""
        work = list(zip(self._each, problems, strict=True))
        if not self._prepared:
            self._announce(
                sum(allocator.expected_seconds(problem) or 0.0 for allocator, problem in work), blocks_left
            )
            for allocator in self._each:
                allocator.prepare()
            self._prepared = True
        allocations, seconds = [], []
        for allocator, problem in work:
            started = perf_counter()
            try:
                needed = problem.channels.users
                allocations.append(
                    allocator.allocate(problem) if needed else replace(problem.silence(), status="converged")
                )
            except Exception as error:
                error.add_note(f"raised by allocator {self.name} in block {problem.block} of {problem.cell}")
                raise
            seconds.append(perf_counter() - started)
        if len(self._first_times) < SAMPLED_BLOCKS:
            self._first_times.append(sum(seconds))
            if len(self._first_times) == SAMPLED_BLOCKS or min(self._first_times) > SURELY_SLOW:
                self._announce(min(self._first_times), blocks_left)
        return allocations, seconds

    def _announce(self, seconds: float, blocks: int) -> None:
        if not self._announced:
            self._announced = announce_length(self.name, seconds, blocks)
