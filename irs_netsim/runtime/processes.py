"""Worker processes that use one core each, and end with the process that started them."""

import os
import signal
import threading
import warnings
from contextlib import suppress
from numbers import Integral
from typing import Any

import psutil

from ..errors import InputError
from .threads import importing

_POOLS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")
_OF_XLA = {"PJRT_NPROC": "1", "JAX_CPU_ENABLE_ASYNC_DISPATCH": "false"}
ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in _POOLS} | _OF_XLA
MOST_JOBS = 10_000


def checked_jobs(jobs: int | None) -> int | None:
    """`None` for one on each core."""
    if jobs is not None and (not isinstance(jobs, Integral) or not (1 <= jobs <= MOST_JOBS or jobs == -1)):
        raise InputError(f"jobs = {jobs!r}: expected a whole number from 1 to {MOST_JOBS:,}, or -1 for all")
    return None if jobs == -1 else jobs


def cores() -> int:
    """That this process may use."""
    with importing:
        from joblib import cpu_count

    return int(cpu_count())


def new_pool(size: int, idle_seconds: float | None = None) -> Any:
    """An executor. A process that has been idle for so long ends, and starts again when there is work."""
    with importing:
        from joblib.externals.loky import ProcessPoolExecutor

    # loky replaces a process that has grown by 300 MB, as loading JAX makes it. No work is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
    return ProcessPoolExecutor(
        size, timeout=idle_seconds, initializer=_serve, initargs=(os.getpid(),), env=ONE_THREAD
    )


def _serve(parent: int) -> None:
    """Leave Ctrl-C and standard output to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError):  # a program with no console has neither
        os.dup2(2, 1)

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
