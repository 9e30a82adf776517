"""Where runs are done: joblib's processes here, a Dask cluster, or the caller's own executor."""

import logging
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from dataclasses import replace
from functools import lru_cache
from itertools import chain, repeat
from math import inf
from pathlib import Path
from typing import Any, Self

from ...errors import InputError, SimulationError
from ...runtime.processes import checked_jobs, cores, new_pool
from ...runtime.threads import importing
from .points import SweepPoint
from .worker import Outcome, Task, perform

BATCH_SECONDS = 0.25  # short runs travel together, up to so much work
LOST = "the workers were lost; the finished runs are kept, and the same sweep resumes"


class Workers:
    """Hands out tasks, only as many batches at a time as there are workers, so that memory stays flat.

    Nothing starts before the first task.
    """

    def __init__(
        self, jobs: int | None = None, executor: Executor | None = None, scheduler: str | None = None
    ) -> None:
        self._jobs = checked_jobs(jobs)
        if executor is not None and scheduler is not None:
            raise InputError("give an executor or a scheduler's address, not both")
        self._scheduler = scheduler
        self._client: Any = executor if hasattr(executor, "get_executor") else None
        self._executor: Any = executor if self._client is None else None
        if self._executor is not None and not hasattr(executor, "submit"):
            raise InputError(f"expected a concurrent.futures.Executor, found {type(executor).__name__}")
        self.local = executor is None and scheduler is None
        self._pool_size = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.local:
            self._close_pool()
        elif self._scheduler is not None and self._client is not None:
            self._client.close()

    def count(self) -> int:
        """How many runs go on at once."""
        if self._jobs is not None:
            return self._jobs
        if self._client is not None:
            try:
                return max(sum(self._client.nthreads().values()), 1)
            except (OSError, RuntimeError, CancelledError):
                raise SimulationError(LOST) from None
        return int(getattr(self._executor, "_max_workers", None) or cores())

    def connect(self) -> None:
        if self._scheduler is not None and self._client is None:
            self._client = _dask_client(self._scheduler)
        if self._client is not None and self._executor is None:
            self._executor = self._client.get_executor(pure=False)
            if not self._client.nthreads():
                logging.getLogger("irs_netsim").warning("The scheduler has no workers yet; waiting for them.")

    def perform(self, tasks: Iterable[Task], total: int) -> Generator[tuple[Task, Outcome], None, None]:
        """Yield each task with its outcome, as they end."""
        self.connect()
        seconds: dict[SweepPoint, float] = {}  # of each one's last run
        waiting, flying = _batches(tasks, seconds), dict[Future[list[Outcome]], list[Task]]()
        again, suspects = deque[Task](), deque[Task]()
        read = lru_cache(maxsize=8)(Path.read_bytes)
        try:
            while True:
                # A process that dies takes the pool with it. Alone, a run shows whether it is the cause.
                alone = bool(suspects)
                width = 1 if alone else self.count() * (1 if self.local else 2)
                while len(flying) < width:
                    batch = [(suspects or again).popleft()] if suspects or again else next(waiting, None)
                    if batch is None:
                        break
                    flying[self._submit(batch, total)] = batch
                if not flying:
                    return
                # On Windows, Ctrl-C acts only between two waits.
                while not (done := wait(flying, 1, FIRST_COMPLETED).done) and alone:
                    pass
                if self.local and any(isinstance(future.exception(), BrokenExecutor) for future in done):
                    done, _ = wait(flying)
                    self._close_pool()
                for task, outcome in chain.from_iterable(self._ended(one, flying.pop(one)) for one in done):
                    if outcome is None and not alone:
                        suspects.append(task)
                    elif outcome is None:
                        cause = "its process died twice: a crash, a kill, or too little memory"
                        yield task, Outcome({"error": cause})
                    elif outcome.needs_files:
                        contents = {digest: read(path) for path, digest in task.run.point.files.values()}
                        again.append(replace(task, contents=contents))
                    else:
                        seconds[task.run.point] = outcome.entry.get("seconds", inf)
                        yield task, outcome
        finally:
            if self.local and flying:
                self._close_pool()
            for future in flying:
                future.cancel()

    def _submit(self, batch: list[Task], total: int) -> Future[list[Outcome]]:
        if self.local and self._pool_size < min(self.count(), total):
            self._close_pool()
            self._jobs = self.count()
            self._pool_size = min(self._jobs, total)
            self._executor = new_pool(self._pool_size)
        try:
            future: Future[list[Outcome]] = self._executor.submit(perform, batch)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        except (OSError, RuntimeError) as error:
            raise SimulationError(f"{LOST} ({error})") from None
        return future

    def _ended(
        self, future: Future[list[Outcome]], batch: list[Task]
    ) -> Iterable[tuple[Task, Outcome | None]]:
        """Each task with its outcome; or with `None`, if a process of our own pool died."""
        try:
            return zip(batch, future.result(), strict=True)
        except (BrokenExecutor, CancelledError):
            if self.local:
                return zip(batch, repeat(None))
            raise SimulationError(LOST) from None
        except Exception as error:
            return zip(batch, repeat(Outcome.of_error(error)))

    def _close_pool(self) -> None:
        if self._pool_size:
            self._executor.shutdown(kill_workers=True)
        self._executor, self._pool_size = None, 0


def _batches(tasks: Iterable[Task], seconds: Mapping[SweepPoint, float]) -> Iterator[list[Task]]:
    """In their order. A run that is long, or whose time is not known yet, travels alone."""
    batch, total = list[Task](), 0.0
    for task in tasks:
        expected = seconds.get(task.run.point, inf)
        if batch and total + expected > BATCH_SECONDS:
            yield batch
            batch, total = [], 0.0
        batch.append(task)
        total += expected
    if batch:
        yield batch


def _dask_client(address: str) -> Any:
    try:
        with importing:
            from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install distributed") from None
    try:
        return Client(address, set_as_default=False, timeout=10)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
