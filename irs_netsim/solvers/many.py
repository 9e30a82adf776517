"""Many problems on every core.

The caller's thread solves batches, and helpers take others from the same queue. So nothing waits for a
process to start. A batch at which a helper fails is left to the caller, which then meets the error itself.
"""

import pickle
import threading
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from contextvars import copy_context
from dataclasses import replace
from functools import partial
from itertools import pairwise
from time import perf_counter
from typing import Any, Literal, NamedTuple

from ..errors import ModelWarning, model_warnings
from ..problem.allocation import Allocation
from ..problem.problem import Problem
from ..runtime.processes import new_pool

BATCH_SECONDS = 0.08
WORTH_PROCESSES = 1.0  # seconds of work, from which they are started
IDLE_SECONDS = 300.0  # after which they end

Solve = Callable[[Problem], Allocation]
Workers = Literal["threads", "processes"] | None

_pools: dict[int, Any] = {}  # by their size


class PackedMemory(NamedTuple):
    """An answer's `memory` from another process. It is most of the answer, and seldom needed."""

    content: bytes


def memory_of(previous: Allocation | None) -> Any:
    memory = previous and previous.memory
    return pickle.loads(memory.content) if isinstance(memory, PackedMemory) else memory


class _Batch(NamedTuple):
    first: int
    problems: Sequence[Problem]
    answers: Future[list[Allocation] | None]


def share_streams(problems: Sequence[Problem]) -> bool:
    """Whether the order of solving would decide which random numbers a problem gets."""
    return len({id(problem.rng) for problem in problems}) < len(problems)


def one_by_one(solve: Solve, problems: Sequence[Problem], first: int = 0) -> list[Allocation]:
    """`first` is the number of the first problem, for messages."""
    answers = []
    for number, problem in enumerate(problems, first):
        try:
            answers.append(solve(problem))
        except Exception as error:
            error.add_note(f"raised for problem {number}, counting from 0")
            raise
    return answers


def at_once(
    solve: Solve, problems: Sequence[Problem], jobs: int, copy: Callable[[], Any] | None
) -> list[Allocation]:
    """With threads; or with processes, each of which gets its allocator from `copy`."""
    answers, started = one_by_one(solve, problems[:1]), perf_counter()  # the first may have to compile
    answers += one_by_one(solve, problems[1:2], 1)
    seconds = perf_counter() - started + 1e-5
    edges = [len(answers)]
    while left := len(problems) - edges[-1]:  # the last batches are small, so that all end together
        edges.append(edges[-1] + max(min(int(BATCH_SECONDS / seconds), left // (4 * jobs)), 1))
    batches = [_Batch(first, problems[first:last], Future()) for first, last in pairwise(edges)]
    queue, helpers = deque(batches), []
    if copy is None:
        helpers = [partial(_work, queue, partial(one_by_one, solve))] * (jobs - 1)
    elif len(batches) > 1 and (jobs - 1 in _pools or seconds * len(problems) > WORTH_PROCESSES):
        if jobs - 1 not in _pools:
            _pools[jobs - 1] = new_pool(jobs - 1, IDLE_SECONDS)
        # Two for each process, so that one batch travels while another is solved.
        helpers = [partial(_feed, queue, jobs - 1, copy, problems[0])] * 2 * (jobs - 1)
    try:
        for helper in helpers[: len(batches)]:
            threading.Thread(target=copy_context().run, args=(helper,), daemon=True).start()
        _work(queue, partial(one_by_one, solve))
    finally:
        queue.clear()
    for batch in batches:
        found = None if batch.answers.cancel() else batch.answers.result()
        answers += found or one_by_one(solve, batch.problems, batch.first)
    return answers


def _work(queue: deque[_Batch], solve_all: Callable[[Sequence[Problem]], list[Allocation]]) -> None:
    """Until the queue is empty, or a batch fails."""
    with suppress(Exception):
        while True:
            batch, found = queue.popleft(), None
            if not batch.answers.set_running_or_notify_cancel():
                return
            try:
                found = solve_all(batch.problems)
            finally:
                batch.answers.set_result(found)


def _feed(queue: deque[_Batch], size: int, copy: Callable[[], Any], example: Problem) -> None:
    def remotely(problems: Sequence[Problem]) -> list[Allocation]:
        answers, streams, warned = pool.submit(_in_process, copy, problems).result()
        for problem, state in zip(problems, streams, strict=True):
            if state:
                problem.rng.bit_generator.state = state
        for message in warned:
            warnings.warn(message, ModelWarning, stacklevel=1)
        return list(answers)

    with suppress(Exception):
        pool = _pools[size]
        try:
            pool.submit(_prepare, copy, example).result()
        except BrokenExecutor:  # a process was killed; the next call starts new ones
            del _pools[size]
            raise
        _work(queue, remotely)


def _prepare(copy: Callable[[], Any], example: Problem) -> None:
    with model_warnings():
        copy().prepare_for(example)


def _in_process(copy: Callable[[], Any], problems: Sequence[Problem]) -> tuple[Any, ...]:
    """The answers, the states of the problems' own random streams, and the warnings."""
    with model_warnings() as warned:
        answers = one_by_one(copy().allocate, problems)
    answers = [replace(one, memory=one.memory and PackedMemory(pickle.dumps(one.memory))) for one in answers]
    return answers, ["rng" in vars(one) and one.rng.bit_generator.state for one in problems], warned
