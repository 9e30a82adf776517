"""Where runs are done: joblib's processes here, a Dask cluster, or the caller's own executor."""

import logging
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import psutil

from ...errors import InputError, SimulationError
from ...threads import importing
from .worker import THREAD_LIMITS, Outcome, Task, perform

MOST_JOBS = 10_000
LOST = "the workers were lost; the finished runs are kept, and the same sweep resumes"


class Workers:
    """Hands out tasks, only as many at a time as there are workers, so that memory stays flat.

    Nothing starts before the first task.
    """

    def __init__(
        self, jobs: int | None = None, executor: Executor | None = None, scheduler: str | None = None
    ) -> None:
        if jobs is not None and (
            not isinstance(jobs, Integral) or not (1 <= jobs <= MOST_JOBS or jobs == -1)
        ):
            raise InputError(
                f"jobs = {jobs!r}: expected a whole number from 1 to {MOST_JOBS:,}, or -1 for all"
            )
        if executor is not None and scheduler is not None:
            raise InputError("give an executor or a scheduler's address, not both")
        self._jobs: int | None = None if jobs == -1 else jobs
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
        with importing:
            from joblib import cpu_count

        if self._jobs is not None:
            return self._jobs
        if self._client is not None:
            try:
                return max(sum(self._client.nthreads().values()), 1)
            except (OSError, RuntimeError, CancelledError):
                raise SimulationError(LOST) from None
        return int(getattr(self._executor, "_max_workers", None) or cpu_count())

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
        waiting, flying = iter(tasks), dict[Future[Outcome], Task]()
        again, suspects = deque[Task](), deque[Task]()
        read = lru_cache(maxsize=8)(Path.read_bytes)
        try:
            while True:
                # A process that dies takes the pool with it. Alone, a run shows whether it is the cause.
                alone = bool(suspects)
                width = 1 if alone else self.count() * (1 if self.local else 2)
                while len(flying) < width:
                    task = (suspects or again).popleft() if suspects or again else next(waiting, None)
                    if task is None:
                        break
                    flying[self._submit(task, total)] = task
                if not flying:
                    return
                # On Windows, Ctrl-C acts only between two waits.
                while not (done := wait(flying, 1, FIRST_COMPLETED).done) and alone:
                    pass
                if self.local and any(isinstance(future.exception(), BrokenExecutor) for future in done):
                    done, _ = wait(flying)
                    self._close_pool()
                for future in done:
                    task, outcome = flying.pop(future), self._outcome(future)
                    if outcome is None and not alone:
                        suspects.append(task)
                    elif outcome is None:
                        cause = "its process died twice: a crash, a kill, or too little memory"
                        yield task, Outcome({"error": cause})
                    elif outcome.needs_files:
                        contents = {digest: read(path) for path, digest in task.run.point.files.values()}
                        again.append(replace(task, contents=contents))
                    else:
                        yield task, outcome
        finally:
            if self.local and flying:
                self._close_pool()
            for future in flying:
                future.cancel()

    def _submit(self, task: Task, total: int) -> Future[Outcome]:
        if self.local and self._pool_size < min(self.count(), total):
            with importing:
                from joblib.externals.loky import ProcessPoolExecutor

            self._close_pool()
            self._jobs = self.count()
            self._pool_size = min(self._jobs, total)
            self._executor = ProcessPoolExecutor(
                self._pool_size,
                initializer=_serve,
                initargs=(os.getpid(),),
                env=dict.fromkeys(THREAD_LIMITS, "1"),
            )
        try:
            future: Future[Outcome] = self._executor.submit(perform, task)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        except (OSError, RuntimeError) as error:
            raise SimulationError(f"{LOST} ({error})") from None
        return future

    def _outcome(self, future: Future[Outcome]) -> Outcome | None:
        """`None` if a process of our own pool died."""
        try:
            return future.result()
        except (BrokenExecutor, CancelledError):
            if self.local:
                return None
            raise SimulationError(LOST) from None
        except Exception as error:
            return Outcome.of_error(error)

    def _close_pool(self) -> None:
        if self._pool_size:
            self._executor.shutdown(kill_workers=True)
        self._executor, self._pool_size = None, 0


def _serve(parent: int) -> None:
    """Leave Ctrl-C and standard output to the sweep, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError):  # a program with no console has neither
        os.dup2(2, 1)

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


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
