"""Reading a problem's arguments: checked, read-only copies, or an error that names the cause."""

from collections.abc import Iterable
from functools import lru_cache
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..choices import choose
from ..errors import InputError
from ..physics.harvesters import HARVESTERS, Harvester
from ..physics.link import Complexes, Flags, Reals
from ..physics.streams import MOST_ANTENNAS, Counts
from ..physics.uplink import UPLINKS, Uplink
from .frames.frame import Frame
from .frames.kinds import FRAMES

# The rows of `Problem.table`, as the fast allocator's kernel reads them.
TABLE = (
    "decoder_noise",
    "circuit_power",
    "antenna_noise",
    "interference",
    "min_sinr",
    "min_rf_power",
    "rf_threshold",
    "weights",
)
_FLOAT = np.dtype(float)


def table_of(given: list[Any], users: int) -> tuple[Reals, bool, bool]:
    """The table; whether no decoder noise or circuit power is 0; and whether every weight is 1.

    Checking all rows at once is several times faster than one by one.
    """
    table = np.empty((len(given), users))
    for row, values in enumerate(given):
        plain = isinstance(values, float) or (
            type(values) is np.ndarray and values.dtype is _FLOAT and values.shape == (users,)
        )
        if not plain:
            if TABLE[row] == "weights" and _are_unset(values):
                values = given[row] = 1.0  # the search for a bad row, below, reads `given` again
            values = numbers(TABLE[row], values, (users,))
        table[row] = values
    flat = table.ravel().tolist()
    if not (flat and sum(flat) < inf and min(flat) >= 0):
        for name, values in zip(TABLE, given, strict=True):
            numbers(name, values, (users,))
    table.setflags(write=False)
    return table, min(flat[: 2 * users], default=1) > 0, flat[len(flat) - users :].count(1.0) == users


def _are_unset(weights: Any) -> bool:
    """Whether they are another problem's ones, as when `dataclasses.replace` changes the number of users."""
    return type(weights) is np.ndarray and not weights.flags.writeable and bool((weights == 1).all())


def numbers(
    name: str, given: ArrayLike, shape: tuple[int, ...], positive: bool = False, finite: bool = True
) -> Reals:
    """Of the given shape, from one number or from as many as the shape holds."""
    values = np.asarray(given)
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} is {given!r}; expected real numbers in SI units")
    if values.shape not in ((), shape):
        expected = f"one number, or one for each of {shape[0]} users" if shape else "one number"
        raise InputError(f"{name} has shape {values.shape}; expected {expected}")
    if not all(
        (value > 0 if positive else value >= 0) and (value < inf or not finite)
        for value in values.ravel().tolist()
    ):
        bound = "above 0" if positive else "of at least 0"
        raise InputError(f"{name} is {values}; expected {'finite ' * finite}values {bound}")
    filled = np.empty(shape)
    filled[...] = values
    filled.setflags(write=False)
    return filled


def watts(name: str, given: Any) -> float:
    """One number above 0."""
    is_plain = isinstance(given, float) and 0 < given < inf
    return float(given if is_plain else numbers(name, given, (), positive=True))


def joint_budget(watts_in_all: Any, efficiency: Any) -> tuple[float | None, float]:
    share = watts("amplifier_efficiency", efficiency)
    if share > 1:
        raise InputError(f"amplifier_efficiency is {share}; expected a share above 0 and at most 1")
    return None if watts_in_all is None else watts("max_total_power", watts_in_all), share


class _Checked(tuple[Harvester, ...]):
    """A problem's own harvesters."""


def harvesters_of(given: Any, users: int, needed: bool) -> tuple[Harvester, ...] | None:
    """One for each user, from one for all or from as many. Each is an object or a name.

    Unless they are `needed`, those that `dataclasses.replace` brings from other users are dropped.
    """
    if type(given) is _Checked and (len(given) == users or not needed):
        return given if len(given) == users else None
    if type(given) is list and len(given) == users and all(isinstance(one, Harvester) for one in given):
        return _Checked(given)  # as in every block of a run
    several = isinstance(given, Iterable) and not isinstance(given, Harvester | str | dict)
    entries = list(given) if several else [given]
    if several and len(entries) != users:
        raise InputError(
            f"harvesters has {len(entries)} entries; expected one, or one for each of {users} users"
        )
    try:
        chosen = tuple(choose(entry, Harvester, HARVESTERS) for entry in entries)
    except InputError as error:
        raise InputError("invalid Problem", error.under("harvesters")) from None
    return _Checked(chosen if several else chosen * users)


def antenna_counts(given: Any, rows: int) -> Counts | None:
    """`None` if every user has one."""
    counts = np.asarray(given)
    if (
        counts.ndim != 1
        or (counts.size and counts.dtype.kind not in "iu")
        or not ((counts >= 1) & (counts <= MOST_ANTENNAS)).all()
    ):
        raise InputError(
            f"user_antennas is {given!r}; expected a whole number from 1 to {MOST_ANTENNAS} for each user"
        )
    if counts.sum() != rows:
        raise InputError(f"user_antennas has {counts.sum()} antennas in all; the channels have {rows} rows")
    return None if len(counts) == rows else tuple(counts.tolist())


def frame_of(given: Any) -> Frame:
    try:
        return choose(given, Frame, FRAMES)
    except InputError as error:
        raise InputError("invalid Problem", error.under("frame")) from None


def uplinks_of(given: Any, users: int) -> tuple[Uplink, ...]:
    """One for each user, from one for all or from as many. Each is an object or a name."""
    entries = list(given) if isinstance(given, list | tuple) else [given] * users
    if len(entries) != users:
        raise InputError(
            f"uplinks has {len(entries)} entries; expected one, or one for each of {users} users"
        )
    try:
        return tuple(choose(entry, Uplink, UPLINKS) for entry in entries)
    except InputError as error:
        raise InputError("invalid Problem", error.under("uplinks")) from None


def steering_rows(given: ArrayLike, antennas: int) -> Complexes:
    rows = np.asarray(given)
    if rows.dtype.kind not in "iufc" or not np.isfinite(rows).all():
        raise InputError("steering must hold finite numbers")
    if rows.ndim != 2 or rows.shape[1] != antennas or not len(rows):
        raise InputError(f"steering has shape {rows.shape}; expected (directions, {antennas} antennas)")
    rows = rows.astype(complex)
    rows.setflags(write=False)
    return rows


@lru_cache(maxsize=64)
def everybody(users: int) -> Flags:
    flags = np.ones(users, dtype=bool)
    flags.setflags(write=False)
    return flags


@lru_cache(maxsize=64)
def default_names(users: int) -> tuple[str, ...]:
    return tuple(f"user_{index}" for index in range(users))
