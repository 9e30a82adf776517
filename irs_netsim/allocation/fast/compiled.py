"""Compilation and caching of the kernel."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which vector instructions need. NaN and infinity keep their meaning,
# because the line search relies on them to reject a step.
_OPTIONS = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
_KERNEL_FILES = ("compiled.py", "descent.py", "lagrangian.py")


def inner(function: Function) -> Function:
    """Compile a function that only other compiled functions call.

    It is always inlined. Otherwise the process that compiles calls its stand-alone copy, later
    ones call the copy in the cache, and the two round differently.
    """
    compiler = numba.njit(**_OPTIONS, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(Function, compiler(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk where a folder is writable."""
    # Numba does not notice a changed callee in another file, but it names the cache after this.
    sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in _KERNEL_FILES)
    function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:12]
    try:
        return cast(Function, numba.njit(**_OPTIONS, cache=True)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


class _Notice(event.Listener):  # type: ignore[misc]
    given = False

    def on_start(self, _: object) -> None:
        if not self.given:
            self.given = True
            logging.getLogger("irs_netsim").warning(
                "Compiling the fast allocator. This takes about 25 s, and is kept for later runs."
            )

    def on_end(self, _: object) -> None:
        pass


def announcing() -> AbstractContextManager[None]:
    """Inside, say once that a compilation has begun. Loading from the cache says nothing."""
    return cast(AbstractContextManager[None], event.install_listener("numba:compile", _Notice()))
