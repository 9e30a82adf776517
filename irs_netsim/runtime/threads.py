"""Imports and warnings that are safe under threads. Python keeps both for the whole process."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

Value = TypeVar("Value")

# Held around each import inside a function, and nothing else. Two threads that enter one large
# library by different modules may otherwise each find the other's module half made.
importing = threading.RLock()
# Held while xarray reads or writes netCDF. Its own locks can hang the threads of a Dask worker.
using_netcdf = threading.RLock()

_ignored = ContextVar[tuple[type, ...]]("ignored", default=())


@contextmanager
def holding(variable: ContextVar[Value], value: Value) -> Iterator[None]:
    """Inside, and in this thread alone, the variable has this value."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def ignoring(category: type, message: str = "") -> Iterator[None]:
    """Ignore these warnings in this thread. `catch_warnings` would act on all, and may never be undone."""
    stand_in = _stand_in(category, message)
    warnings.filterwarnings("ignore", message, stand_in)
    with holding(_ignored, (*_ignored.get(), stand_in)):
        yield


class _StandIn(type):
    """A filter on such a class matches the class's base inside `ignoring`, and elsewhere nothing."""

    def __subclasscheck__(cls, category: type) -> bool:
        return cls in _ignored.get() and cls.__bases__[0] in category.__mro__


@cache
def _stand_in(category: type, _message: str) -> Any:
    return _StandIn(f"Ignored{category.__name__}", (category,), {})
