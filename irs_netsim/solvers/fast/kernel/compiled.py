"""Compilation and caching of the kernel.

Nothing is compiled with `fastmath`. The compiler may then never reorder a sum, so the process that
compiles gives the same bits as those that load the cache. Vector instructions come from `packs`.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from ....runtime.caches import compiling
from .cache import with_cache
from .linking import linked

Function = TypeVar("Function", bound=Callable[..., Any])

_HERE = Path(__file__).parent
_SOURCES = [
    *sorted(_HERE.glob("*.py")),
    *(_HERE.parent / f"{name}.py" for name in ("curves", "engine", "tuning", "../../problem/inputs")),
]


def inner(function: Function) -> Function:
    """Compile a function of the loop. It has no memory manager, so it cannot allocate."""
    return cast(Function, linked(function, _nrt=False))


def inlined(function: Function) -> Function:
    """As `inner`, for a function whose arguments would take longer to pass than it takes to run."""
    return cast(Function, linked(function, _nrt=False, forceinline=True))


def allocating(function: Function) -> Function:
    """Compile a function that makes arrays, before or after the loop."""
    return cast(Function, linked(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk where a folder is writable."""
    # Numba does not notice a changed callee in another file, but it names the cache after this.
    sources = b"".join(file.read_bytes() for file in _SOURCES)
    function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:12]
    return cast(
        Function, with_cache(numba.njit(error_model="numpy", no_cfunc_wrapper=True, nogil=True)(function))
    )


def keep_to_signature(function: Any) -> None:
    """Let later calls convert their arguments to those of the first, such as arrays to read-only ones."""
    function.disable_compile()


class _Notice(event.Listener):  # type: ignore[misc]
    def __init__(self, stack: ExitStack, kept: bool) -> None:
        self.stack, self.kept, self.given = stack, kept, False

    def on_start(self, _: object) -> None:
        if not self.given:
            self.given = True
            fate = "is kept for later runs" if self.kept else "is kept only if NUMBA_CACHE_DIR is writable"
            self.stack.enter_context(compiling(f"the fast allocator. This takes 10 to 30 s, and {fate}."))

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def announcing(function: Any) -> Iterator[None]:
    """Inside, say that an `entry` compiles. Loading from the cache says nothing."""
    with ExitStack() as stack:
        notice = _Notice(stack, kept=function.stats.cache_path is not None)
        with event.install_listener("numba:compile", notice):
            yield
