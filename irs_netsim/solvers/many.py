"""Many problems on every core, with the answers that a loop would give."""

import io
import pickle
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from time import perf_counter
from types import FunctionType
from typing import Any, Literal

from ..errors import ModelWarning, model_warnings
from ..problem.allocation import Allocation
from ..problem.problem import Problem
from ..runtime.processes import new_pool

BATCH_SECONDS = 0.08
WORTH_PROCESSES = 7.0  # seconds of work, over all calls, that repay their start
IDLE_SECONDS = 300.0  # after which they end

Solve = Callable[[Problem], Allocation]
Workers = Literal["threads", "processes"] | None

_SAME_IN_EVERY_PROCESS = {"irs_netsim", "numpy", *sys.stdlib_module_names} - {"__main__"}
_pools: dict[int, Any] = {}  # by their size
_seconds_asked: dict[int, float] = defaultdict(float)  # of work for the pool of each size


def share_streams(problems: Sequence[Problem]) -> bool:
    """Whether the order of solving would decide which random numbers a problem gets."""
    return len({id(problem.rng) for problem in problems}) < len(problems)


def one_by_one(solve: Solve, problems: Sequence[Problem], numbers: range) -> list[Allocation]:
    """The answers to the problems with these `numbers`."""
    answers = []
    for number in numbers:
        try:
            answers.append(solve(problems[number]))
        except Exception as error:
            error.add_note(f"raised for problem {number}, counting from 0")
            raise
    return answers


def at_once(
    solve: Solve, problems: Sequence[Problem], jobs: int, make_allocator: Callable[[], Any] | None
) -> list[Allocation]:
    """The answers from threads; or from processes, if there is a `make_allocator` for them to call."""
    numbers = range(len(problems))
    answers = one_by_one(solve, problems, numbers[:1])  # the first may have to compile
    started = perf_counter()
    answers += one_by_one(solve, problems, numbers[1:2])
    seconds_each = perf_counter() - started + 1e-5

    # Several batches for each job, so that all end at about the same time.
    size = max(min(int(BATCH_SECONDS / seconds_each), len(problems) // (4 * jobs)), 1)
    batches = [numbers[first : first + size] for first in numbers[2::size]]
    if make_allocator is None:
        answers += _in_threads(solve, problems, batches, jobs)
    else:
        _seconds_asked[jobs] += seconds_each * len(batches) * size
        if _seconds_asked[jobs] > WORTH_PROCESSES:
            answers += _in_processes(make_allocator, problems, batches, jobs)
    return answers + one_by_one(solve, problems, numbers[len(answers) :])


def _in_threads(
    solve: Solve, problems: Sequence[Problem], batches: list[range], jobs: int
) -> list[Allocation]:
    context = copy_context()  # it says who collects the warnings

    def solve_batch(batch: range) -> list[Allocation]:
        return context.copy().run(one_by_one, solve, problems, batch)

    with ThreadPoolExecutor(jobs) as threads:
        return [answer for found in threads.map(solve_batch, batches) for answer in found]


def _in_processes(
    make_allocator: Callable[[], Any], problems: Sequence[Problem], batches: list[range], jobs: int
) -> list[Allocation]:
    """The answers up to the first batch that fails or has a user's code. The caller goes on from there."""
    if jobs not in _pools:
        _pools[jobs] = new_pool(jobs, IDLE_SECONDS)
    answers, messages = list[Allocation](), list[str]()
    try:
        for reply in _pools[jobs].map(_solve_batch, _packed(make_allocator, problems, batches)):
            found, random_states, warned = pickle.loads(reply)
            for number, state in enumerate(random_states, batches[0].start + len(answers)):
                if state is not None:
                    problems[number].rng.bit_generator.state = state
            answers += found
            messages += warned
    except BrokenExecutor:  # a process was killed; the next call starts new ones
        _pools.pop(jobs, None)
    except Exception:  # the caller meets it again, with its own traceback
        pass
    for message in dict.fromkeys(messages):
        warnings.warn(message, ModelWarning, stacklevel=4)
    return answers


def _packed(
    make_allocator: Callable[[], Any], problems: Sequence[Problem], batches: list[range]
) -> Iterator[bytes]:
    """Each batch as bytes, up to the first one that must stay in this process."""
    with suppress(pickle.PicklingError, TypeError, AttributeError):
        for batch in batches:
            packed = io.BytesIO()
            _WithoutUserCode(packed).dump((make_allocator, problems[batch.start : batch.stop]))
            yield packed.getvalue()


class _WithoutUserCode(pickle.Pickler):
    """A pickler that refuses a user's classes and functions, wherever they are in a problem.

    Another process would import their module afresh, without the values that it has here.
    """

    def reducer_override(self, item: Any) -> Any:
        definition = item if isinstance(item, type | FunctionType) else type(item)
        if str(definition.__module__).partition(".")[0] not in _SAME_IN_EVERY_PROCESS:
            raise pickle.PicklingError
        return NotImplemented


def _solve_batch(packed: bytes) -> bytes:
    """The answers, the state of each problem's random stream if it has one, and the warnings."""
    make_allocator, problems = pickle.loads(packed)
    with model_warnings() as warned:
        answers = list(map(make_allocator().allocate, problems))
    streams = [vars(problem).get("rng") for problem in problems]
    random_states = [None if stream is None else stream.bit_generator.state for stream in streams]
    return pickle.dumps((answers, random_states, warned))  # the pool's own pickler is three times slower
