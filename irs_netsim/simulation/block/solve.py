"""The second step of a block: the allocator of each cell, called and timed."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

from ...choices import choice_name
from ...errors import InputError
from ...features import Feature, named, refuse_conflicts
from ...problem.allocation import Allocation
from ...problem.problem import Problem, block_of
from ...problem.trial import try_functions
from ...solvers.allocator import ResourceAllocator
from ...solvers.registry import ALLOCATORS
from ...solvers.replay import ReplayAllocator
from ..deployment import Deployment
from ..events import Event
from ..preflight import announce_length
from ..trial_problems import trial_problems

SURELY_SLOW = 10.0  # seconds for a first block; a shorter one may be all start-up
SAMPLED_BLOCKS = 3  # the quickest of them predicts the length of the run


class Solvers:
    """A single cell uses the allocator itself. Several get a copy each, since it may hold state."""

    def __init__(self, allocator: ResourceAllocator, deployment: Deployment) -> None:
        self.allocator, self.name = allocator, choice_name(allocator, ALLOCATORS)
        self._deployment, cells = deployment, deployment.cells
        try:
            self._each = [allocator] if len(cells) == 1 else [copy.deepcopy(allocator) for _ in cells]
        except TypeError as error:
            raise InputError(f"each cell needs its own copy of {self.name}, which failed: {error}") from None
        # The answers of our own solvers are ones that the hardware can produce.
        self.is_foreign = type(allocator) not in ALLOCATORS.values() or isinstance(allocator, ReplayAllocator)
        self._prepared = self._announced = False
        self._first_times: list[float] = []

    def check(self, blocks: int, events: Sequence[Event]) -> None:
        """Raise an `InputError` if the allocator cannot serve a run of this many blocks in all."""
        deployment = self._deployment
        if isinstance(self.allocator, ReplayAllocator):
            if len(deployment.cells) > 1:
                refuse_conflicts(named(Feature.REPLAY, Feature.SEVERAL_CELLS))
            self.allocator.options.check_length(blocks)
        if self._prepared:
            return
        last_start = (blocks - 1) * deployment.rules.block_duration
        events = [event for event in events if event.time <= last_start]
        for allocator, cell in zip(self._each, deployment.cells, strict=True):
            for problem in trial_problems(deployment, cell, events):
                allocator.check(problem)
                try_functions(block_of(problem))  # the judge calls them under any allocator

    def solve(self, problems: Sequence[Problem], blocks_left: int) -> tuple[list[Allocation], list[float]]:
        """Each cell's answer, and the seconds that it took. A cell with no users is silent."""
        work = list(zip(self._each, problems, strict=True))
        if not self._prepared:
            self._announce(
                sum(allocator.expected_seconds(problem) or 0.0 for allocator, problem in work), blocks_left
            )
            for allocator, problem in work:
                allocator.prepare_for(problem)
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
