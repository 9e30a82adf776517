"""A user's own limits on what an allocation does."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from .. import units
from ..errors import InputError
from ..parameters import show
from ..physics.link import TOLERANCE
from .measures import Measures
from .own_function import OwnFunction, without_jit

_DIMENSIONS = (units.NUMBER, units.POWER, units.RATIO, units.SPECTRAL_EFFICIENCY)


class Limit:
    """A bound on every entry of a function of the `Measures`."""

    sign: ClassVar[int]  # 1 if more is allowed, and -1 if less is

    def __init__(self, function: Callable[[Measures], Any], limit: float | str) -> None:
        kind = type(self).__name__
        if not callable(function):
            raise InputError(f"{kind} takes a function of the Measures first, and then the limit")
        self.function = without_jit(function)
        self.limit = _read(limit, kind)
        self._written = " ".join(limit.split()) if isinstance(limit, str) else f"{self.limit:.4g}"

    @property
    def _own_function(self) -> OwnFunction:
        """Its function, with our checks."""
        return OwnFunction(self.function, f"function of {type(self).__name__},")

    def value(self, measures: Measures) -> float:
        """The entry that is nearest to breaking the limit, or furthest beyond it."""
        return self.sign * float((self.sign * self._own_function(measures)).min(initial=np.inf))

    def slack(self, measures: Measures) -> float:
        """How far that entry is inside the limit, in the function's unit; negative if it is outside."""
        return self.sign * (self.value(measures) - self.limit)

    def _allows(self, slack: float) -> bool:
        """Whether the limit holds, to a relative 1e-6. A NaN breaks it."""
        return slack >= -TOLERANCE * abs(self.limit)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._own_function.name}, {self._written})"


class AtMost(Limit):
    """Every entry of `function(measures)` must be at most `limit`: an SI number, or text such as "1 uW"."""

    sign = -1


class AtLeast(Limit):
    """Every entry of `function(measures)` must be at least `limit`: an SI number, or text such as "10 dB"."""

    sign = 1


def limits_of(given: object) -> tuple[Limit, ...]:
    """From a list of them, or a single one."""
    if given is None:
        return ()
    limits: tuple[Any, ...] = (
        tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    )
    for limit in limits:
        if not isinstance(limit, Limit):
            raise InputError(
                f"limits holds {show(limit)}; expected AtMost(function, limit) or AtLeast(function, limit), "
                "which are given from Python"
            )
    return limits


def _read(limit: object, kind: str) -> float:
    number = limit[()] if isinstance(limit, np.ndarray) else limit
    for dimension in _DIMENSIONS:
        with suppress(ValueError), units.reading_text(False):
            return units.to_si(number, dimension)
    raise InputError(
        f'the limit of {kind} is {show(limit)}; expected one finite number, or text such as "1 uW", "10 dB" '
        'or "2 bit/s/Hz". For a limit of each user, divide by it inside the function'
    )
