"""Runs, on a worker that may share neither disk nor modules with the sweep."""

import hashlib
import json
import logging
import math
import os
import sys
import tempfile
import threading
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any

from ...errors import NetsimError, SimulationError, model_warnings
from ...files import digests
from ...files.writing import replacing
from ...problem.allocation import Allocation
from ...problem.problem import Problem
from ...results.templates import from_template
from ...runtime.caches import STILL_COMPILING
from ...runtime.processes import ONE_THREAD
from ...runtime.threads import holding, importing
from ...simulation.input_files import ATTRIBUTE
from ...simulation.result import Result
from ...simulation.simulation import Simulation
from ...solvers.allocator import ResourceAllocator
from .gathering import Metric, measured
from .parcels import Parcel, package_code, this_process
from .points import Run, SweepPoint

MOST_MESSAGES = 10  # warnings of one run, and notices

_notices = ContextVar[list[str] | None]("notices", default=None)
_copying = threading.Lock()


def _jax_uses_64_bits() -> bool:
    with importing:  # another thread may be in the middle of importing it
        jax = sys.modules.get("jax")
    return jax is not None and bool(jax.config.jax_enable_x64)


@dataclass(frozen=True)
class Task:
    """A run, with what its worker must know.

    Attributes:
        histories: whether the entry has the EE after each iteration of the first block.
        metrics: the user's metrics. Unless it is `None`, they come back in place of the log.
        users: whether the entry has each user's summary.
        contents: input files by their hashes, once the worker has asked for them.
    """

    run: Run
    origin: Mapping[str, str]
    histories: bool = False
    metrics: Mapping[str, Parcel[Metric]] | None = None
    users: bool = False
    contents: Mapping[str, bytes] = field(default_factory=dict)
    sender: tuple[str, int] = field(default_factory=this_process)
    jax_64_bits: bool = field(default_factory=_jax_uses_64_bits)


@dataclass(frozen=True)
class Outcome:
    """A run's entry for the folder, and any netCDF file; or an entry with an error; or a call for files.

    `notices` are what the run logged, such as that it compiles.
    """

    entry: dict[str, Any]
    file: bytes = b""
    needs_files: bool = False
    notices: Sequence[str] = ()

    @classmethod
    def of_error(cls, error: BaseException) -> "Outcome":
        cause = str(error) if isinstance(error, NetsimError) else f"{type(error).__name__}: {error}"
        notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
        return cls({"error": cause + notes, "traceback": "".join(traceback.format_exception(error))})


def perform(batch: Sequence[Task]) -> list[Outcome]:
    return list(map(_perform, batch))


def _perform(task: Task) -> Outcome:
    try:
        if task.origin["irs_netsim"] != package_code():
            raise SimulationError(
                f"a worker has irs_netsim {package_code()}, and the sweep has {task.origin['irs_netsim']}"
            )
        paths = {key: _find(*file, task.contents) for key, file in task.run.point.files.items()}
        if None in paths.values():
            return Outcome({}, needs_files=True)
        with _as_guest(task) as (warned, notices), _precision_of(task):
            started = perf_counter()
            result = _simulate(task, {key: str(path) for key, path in paths.items()})
            entry = _entry(result, task.users) | {"seconds": perf_counter() - started}
            if task.metrics is not None:
                entry["own_metrics"] = {
                    name: [parcel.digest, measured(name, parcel.open(), result)]
                    for name, parcel in task.metrics.items()
                }
        log = from_template(result.data) if task.metrics is None else b""
        return Outcome(entry | {"warnings": warned[:MOST_MESSAGES]}, log, notices=notices[:MOST_MESSAGES])
    except (Exception, SystemExit) as error:  # a custom allocator may even call sys.exit
        return Outcome.of_error(error)


def build(point: SweepPoint, seed: int) -> Simulation:
    return point.scenario.build(seed, point.parcel.open() if point.parcel else None)


def _simulate(task: Task, paths: Mapping[str, str]) -> Result:
    point, seed = task.run.point, task.run.seed
    scenario = point.scenario.replace(paths) if paths else point.scenario
    allocator = point.parcel.open() if point.parcel else None
    if task.histories:
        allocator = _Traced(allocator or scenario.build().allocator)
    result = scenario.build(seed, allocator).run(point.slots)
    attributes = result.data.attrs
    attributes |= {"allocator": point.method, "origin": json.dumps(task.origin)}
    for key, (original, _) in point.files.items():  # a worker's copy of a file is soon gone
        old, new = (json.dumps(str(path), ensure_ascii=False) for path in (paths[key], original))
        attributes["scenario"] = attributes["scenario"].replace(old, new)
    if point.files:
        attributes[ATTRIBUTE] = json.dumps({str(path): code for path, code in point.files.values()})
    if isinstance(allocator, _Traced):
        attributes["history"] = json.dumps(allocator.history)
    return result


def _entry(result: Result, users: bool) -> dict[str, Any]:
    summary = result.summary()
    statuses = summary["status"]

    def share(ending: str) -> float:
        return float(
            sum(n for status, n in statuses.items() if status.endswith(ending)) / sum(statuses.values())
        )

    numbers = {key: value for key, value in summary.items() if value is None or type(value) in (int, float)}
    numbers.pop("stop_condition", None)
    entry = {
        "metrics": numbers | {"limited_share": share("_limit"), "solver_error_share": share("solver_error")},
        "stop_condition": result.data.attrs.get("stop_condition", ""),
        "history": json.loads(result.data.attrs.get("history", "[]")),
    }
    if users:
        entry["users"] = summary["users"]
    return entry


class _Traced(ResourceAllocator):
    """An allocator that keeps the first block's least EE after each iteration: 0 until it is feasible."""

    def __init__(self, inner: ResourceAllocator) -> None:
        self._inner = inner
        self.history: list[float] = []

    def prepare_for(self, problem: Problem) -> None:
        self._inner.prepare_for(problem)

    def allocate(self, problem: Problem) -> Allocation:
        allocation = self._inner.allocate(problem)
        if problem.block == 0:
            self.history = [0.0 if math.isnan(step.min_ee) else step.min_ee for step in allocation.history]
        return allocation


@contextmanager
def _as_guest(task: Task) -> Iterator[tuple[list[str], list[str]]]:
    """In a process of its own, use one thread, and keep warnings and notices for the sweep to show once."""
    if task.sender == this_process():
        yield [], []
        return
    with importing:  # threadpoolctl lists the loaded libraries, and can hang if another thread loads one
        _limit_threads(os.getpid())
    logging.getLogger("irs_netsim").addFilter(_divert)
    notices: list[str] = []
    with model_warnings() as warned, holding(_notices, notices):
        yield warned, notices


def _precision_of(task: Task) -> AbstractContextManager[object]:
    """The precision that the user's program has set for JAX, which a new process does not have."""
    if not (task.jax_64_bits and (task.run.point.user_code or task.metrics)):
        return nullcontext()
    with importing:
        import jax

    precision: AbstractContextManager[object] = jax.enable_x64(True)
    return precision


def _divert(record: logging.LogRecord) -> bool:
    """Take the notices of a thread that does a run, and let all else pass."""
    notices = _notices.get()
    if notices is None or record.levelno < logging.WARNING:
        return True
    if record.msg != STILL_COMPILING:  # it would be shown when it is no longer true
        notices.append(record.getMessage())
    return False


@cache
def _limit_threads(_process: int) -> None:
    with importing:
        from threadpoolctl import threadpool_limits

    os.environ.update(ONE_THREAD)  # for libraries that are not loaded yet
    threadpool_limits(1)


@cache
def _store(_process: int) -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="irs_netsim-", ignore_cleanup_errors=True)


def _find(original: Path, digest: str, contents: Mapping[str, bytes]) -> Path | None:
    """The file itself if this worker sees it unchanged, or else a copy that was sent."""
    with suppress(OSError):
        if digests.digest(original) == digest:
            return original
    with _copying:
        copy = Path(_store(os.getpid()).name, digest, original.name)
        if digest in contents and not copy.exists():
            if hashlib.sha256(contents[digest]).hexdigest() != digest:
                raise SimulationError(f"{original} changed while the sweep ran")
            copy.parent.mkdir(exist_ok=True)
            with replacing(copy) as temporary:
                temporary.write_bytes(contents[digest])
    return copy if copy.exists() else None
