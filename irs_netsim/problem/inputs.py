"""Reading a problem's arguments: checked, read-only copies, or an error that names the cause."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..choices import choose
from ..errors import InputError
from ..physics.harvesters import HARVESTERS, Harvester, Harvesters
from ..physics.link import Complexes, Flags, Reals
from ..physics.streams import MOST_ANTENNAS, Counts
from ..physics.uplink import UPLINKS, Uplink
from .frames.frame import Frame
from .frames.kinds import FRAMES

_FLOAT = np.dtype(float)


def per_user(names: Sequence[str], given: Sequence[Any], users: int) -> Reals:
    """(len(names), users), from one number or as many for each name.

    Checking all rows at once is several times faster than one by one, which would add a tenth to a solve.
    """
    table, shape = np.empty((len(names), users)), (users,)
    for row, values in enumerate(given):
        if not (
            isinstance(values, float)
            or (type(values) is np.ndarray and values.dtype is _FLOAT and values.shape == shape)
        ):
            values = numbers(names[row], values, shape)
        table[row] = values
    flat = table.ravel().tolist()
    if not (flat and sum(flat) < inf and min(flat) >= 0):
        for name, values in zip(names, given, strict=True):
            numbers(name, values, shape)
    table.setflags(write=False)
    return table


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
        raise InputError(f"{name} is {values}; expected {'finite values' if finite else 'values'} {bound}")
    filled = np.empty(shape)
    filled[...] = values
    filled.setflags(write=False)
    return filled


def watts(name: str, given: Any) -> float:
    """One number above 0."""
    is_valid = isinstance(given, float) and 0 < given < inf
    return float(given if is_valid else numbers(name, given, (), positive=True))


def efficiency(name: str, given: Any) -> float:
    share = watts(name, given)
    if share > 1:
        raise InputError(f"{name} is {share}; expected a share above 0 and at most 1")
    return share


def flags(name: str, given: Any, users: int) -> Flags:
    """(users,), from one truth value or as many."""
    if given is True:
        return _everybody(users)
    values = numbers(name, given, (users,)) > 0
    values.setflags(write=False)
    return values


def harvesters_of(given: Any, users: int) -> Harvesters:
    """One for each user, from one for all or from as many. Each is an object or a name."""
    if isinstance(given, Harvesters) and len(given) == users:
        return given
    several = isinstance(given, Iterable) and not isinstance(given, Harvester | str | dict)
    entries = list(given) if several else [given]
    if several and len(entries) != users:
        raise InputError(
            f"harvesters has {len(entries)} entries; expected one, or one for each of {users} users"
        )
    try:
        chosen = tuple(choose(entry, Harvester, HARVESTERS) for entry in entries)
    except InputError as error:
        raise InputError("invalid Problem", error._under("harvesters")) from None
    return Harvesters(chosen if several else chosen * users)


def antenna_counts(given: Any, rows: int) -> Counts:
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
    return tuple(counts.tolist())


def frame_of(given: Any) -> Frame:
    try:
        return choose(given, Frame, FRAMES)
    except InputError as error:
        raise InputError("invalid Problem", error._under("frame")) from None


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
        raise InputError("invalid Problem", error._under("uplinks")) from None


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
def _everybody(users: int) -> Flags:
    flags = np.ones(users, dtype=bool)
    flags.setflags(write=False)
    return flags


@lru_cache(maxsize=64)
def default_names(users: int) -> tuple[str, ...]:
    return tuple(f"user_{index}" for index in range(users))
