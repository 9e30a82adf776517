"""Numba's cache, made so that it never ends a run. Files that are damaged are compiled and written again.

It is built on Numba's insides. If those have changed, importing it or `with_cache` raises an error.
"""

import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from ....files.writing import probe
from ....runtime.caches import sealed, tell_not_kept, unsealed


class _Probing:
    """Numba tries a folder with `tempfile`, which on Windows takes hours to give up."""

    def ensure_cache_path(self: Any) -> None:
        folder = Path(self.get_cache_path())
        folder.mkdir(parents=True, exist_ok=True)
        probe(folder)


class _Sealed(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = tuple(
        type(place.__name__, (_Probing, place), {})
        for place in (
            caching.UserProvidedCacheLocator,
            caching.InTreeCacheLocator,
            caching.UserWideCacheLocator,
        )
    )

    def reduce(self, result: Any) -> bytes:
        return sealed(serialize.dumps(super().reduce(result)), _maker(result.codegen))

    def rebuild(self, context: Any, stored: bytes) -> Any:
        return super().rebuild(context, pickle.loads(unsealed(stored, _maker(context.codegen()))))


def _maker(codegen: Any) -> str:
    """Numba writes the index first, so after a full disk it can point to another version's or CPU's code."""
    return f"{numba.__version__} {codegen.magic_tuple()}"


class _Healing(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Sealed

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return super().load_overload(*arguments, **keywords)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(Exception):
                self.flush()
            return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        try:
            super().save_overload(*arguments, **keywords)
        except Exception as error:
            tell_not_kept(self.cache_path, error, "NUMBA_CACHE_DIR")


def with_cache(dispatcher: Any) -> Any:
    """In place of `cache=True`."""
    replaced = [
        (dispatcher, "_cache"),
        *((caching.FunctionCache, name) for name in ("_impl_class", "load_overload", "save_overload")),
        *((caching.CompileResultCacheImpl, name) for name in ("_locator_classes", "reduce", "rebuild")),
    ]
    for owner, name in replaced:
        getattr(owner, name)  # to replace a part that has gone would do nothing, or half of the work
    with suppress(RuntimeError):  # no folder is writable
        dispatcher._cache = _Healing(dispatcher.py_func)
    return dispatcher
