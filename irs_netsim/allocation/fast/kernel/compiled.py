"""Compilation and caching of the kernel.

Nothing is compiled with `fastmath`. The compiler may then never reorder a sum, so the process that
compiles gives the same bits as those that load the cache. Vector instructions come from `packs`.
"""

import hashlib
import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from .cache import with_cache

Function = TypeVar("Function", bound=Callable[..., Any])

_INTERNAL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_HERE = Path(__file__).parent
_SOURCES = [
    *sorted(_HERE.glob("*.py")),
    *(_HERE.parent / f"{name}.py" for name in ("curves", "engine", "tuning")),
]


def inner(function: Function) -> Function:
    """Compile a function of the loop. It has no memory manager, so it cannot allocate."""
    return cast(Function, numba.njit(**_INTERNAL, _nrt=False)(function))


def inlined(function: Function) -> Function:
    """As `inner`, for a function whose arguments would take longer to pass than it takes to run."""
    return cast(Function, numba.njit(**_INTERNAL, _nrt=False, forceinline=True)(function))


def allocating(function: Function) -> Function:
    """Compile a function that makes arrays, before or after the loop."""
    return cast(Function, numba.njit(**_INTERNAL)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk where a folder is writable."""
    # Numba does not notice a changed callee in another file, but it names the cache after this.
    sources = b"".join(file.read_bytes() for file in _SOURCES)
    function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:12]
    return cast(Function, with_cache(numba.njit(error_model="numpy", no_cfunc_wrapper=True)(function)))


def keep_to_signature(function: Any) -> None:
    """Let later calls convert their arguments to those of the first, such as arrays to read-only ones."""
    function.disable_compile()


class _Notice(event.Listener):  # type: ignore[misc]
    def __init__(self, kept: bool) -> None:
        self.kept, self.given = kept, False

    def on_start(self, _: object) -> None:
        if not self.given:
            self.given = True
            fate = "is kept for later runs" if self.kept else "is kept only if NUMBA_CACHE_DIR is writable"
            logging.getLogger("irs_netsim").warning(
                f"Compiling the fast allocator. This takes about half a minute, and {fate}."
            )

    def on_end(self, _: object) -> None:
        pass


def announcing(function: Any) -> AbstractContextManager[None]:
    """Inside, say once that an `entry` has begun to compile. Loading from the cache says nothing."""
    notice = _Notice(kept=function.stats.cache_path is not None)
    return cast(AbstractContextManager[None], event.install_listener("numba:compile", notice))
