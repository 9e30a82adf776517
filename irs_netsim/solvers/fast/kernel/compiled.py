"""Compilation and caching of the kernel.

Nothing is compiled with `fastmath`. The compiler may then never reorder a sum, so the process that
compiles gives the same bits as those that load the cache. Vector instructions come from `packs`.

What Numba does not promise to keep is only tried here. If a release has changed it, we do without.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from ....runtime.caches import compiling
from ....runtime.threads import importing

Function = TypeVar("Function", bound=Callable[..., Any])

_HERE = Path(__file__).parent
_SOURCES = [
    *sorted(_HERE.glob("*.py")),
    *(_HERE.parent / f"{name}.py" for name in ("curves", "engine", "tuning")),
]


def _if_accepted(**options: bool) -> dict[str, bool]:
    """These undocumented options if Numba compiles an empty function with them, and else none."""
    try:
        numba.njit("void()", **options)(lambda: None)
    except Exception:
        return {}
    return options


# A function that only compiled code calls needs no wrappers, which take long to compile.
_NO_WRAPPERS = _if_accepted(no_cpython_wrapper=True, no_cfunc_wrapper=True)
_NO_MEMORY_MANAGER = _if_accepted(_nrt=False)


def inner(function: Function) -> Function:
    """Compile a function of the loop. It counts no references to arrays, so it cannot allocate."""
    return _callee(function, **_NO_MEMORY_MANAGER)


def inlined(function: Function) -> Function:
    """As `inner`, for a function whose arguments would take longer to pass than it takes to run."""
    return _callee(function, forceinline=True, **_NO_MEMORY_MANAGER)


def allocating(function: Function) -> Function:
    """Compile a function that makes arrays, before or after the loop."""
    return _callee(function)


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk where a folder is writable."""
    # Numba does not notice a changed callee in another file, but it names the cache after this.
    sources = b"".join(file.read_bytes() for file in _SOURCES)
    function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:12]
    with suppress(Exception):  # our cache is built on Numba's insides
        with importing:
            from .cache import with_cache

        return cast(Function, with_cache(_compiled(function, nogil=True)))
    function.__qualname__ += "_unsealed"  # Numba's own cache cannot read our files
    with suppress(RuntimeError):  # no folder is writable
        return _compiled(function, nogil=True, cache=True)
    return _compiled(function, nogil=True)


def keep_to_signature(function: Any) -> None:
    """Let later calls convert their arguments to those of the first, such as arrays to read-only ones."""
    with suppress(Exception):  # or else such arguments are compiled for
        function.disable_compile()


@contextmanager
def announcing(function: Any) -> Iterator[None]:
    """Inside, say that an `entry` compiles. Loading from the cache says nothing."""
    with ExitStack() as stack:
        with suppress(Exception):  # or else it compiles in silence
            stack.enter_context(_listening(stack, is_kept=function.stats.cache_path is not None))
        yield


def _listening(stack: ExitStack, is_kept: bool) -> AbstractContextManager[Any]:
    """A context in which the first compilation opens a notice, which lasts as long as `stack`."""
    with importing:
        from numba.core import event

    fate = "is kept for later runs" if is_kept else "is kept only if NUMBA_CACHE_DIR is writable"

    class Notice(event.Listener):  # type: ignore[misc]
        is_given = False

        def on_start(self, *_: object) -> None:
            if not self.is_given:
                self.is_given = True
                stack.enter_context(compiling(f"the fast allocator. This takes 10 to 30 s, and {fate}."))

        def on_end(self, *_: object) -> None:
            pass

    return cast(AbstractContextManager[Any], event.install_listener("numba:compile", Notice()))


def _callee(function: Function, **options: bool) -> Function:
    """Compile a function that only compiled code calls."""
    if _NO_WRAPPERS:
        with suppress(Exception):
            with importing:
                from .linking import linked

            return cast(Function, linked(function, **_NO_WRAPPERS, **options))
    return _compiled(function, **_NO_WRAPPERS, **options)


def _compiled(function: Function, **options: bool) -> Function:
    return cast(Function, numba.njit(error_model="numpy", **options)(function))
