"""One user's route, from a table of times and places."""

import warnings
from pathlib import Path

import numpy as np

from ..errors import InputError, ModelWarning
from ..files.reading import cached_until_changed
from ..files.selection import Selection
from ..files.series import check_one_route, telling_apart
from ..files.tables import Column, listing, read_table
from ..units import LENGTH, TIME
from .placement import Place

Waypoint = tuple[float, Place]

# Patterns for other names that a column of times may have, such as "unix_time" or "timestamp_utc".
_CLOCK = "%?(date|unix|epoch|posix|utc|gps|local|clock|elapsed)*(time|timestamp|stamp|ts|epoch|utc)"
_FORM = "(utc|local|unix|epoch|iso(8601)?|ofday|(yyyymmdd)?h?hmmss[0fs]*)?"
_COLUMNS = {
    "time": Column(TIME, "time|t|timestamp", otherwise=(_CLOCK + _FORM, "date")),
    **dict.fromkeys("xyz", Column(LENGTH)),
}


@cached_until_changed(size=256)
def read_route(path: Path, where: Selection | None, offset: float | None) -> tuple[Waypoint, ...]:
    """In order of time. Giving an `offset` also confirms how the times are read."""
    table = read_table(path, _COLUMNS, optional=["z"], where=where)
    rows = np.argsort(table.columns["time"], kind="stable")
    times = table.columns["time"][rows]
    places = np.column_stack([table.columns.get(name, 0.0 * rows)[rows] for name in "xyz"])
    with listing(table.header):
        for at in np.flatnonzero(np.diff(times) == 0)[:1]:
            apart = telling_apart(table, rows, at, at + 1)
            raise InputError(f"{path.name} has two rows for {times[at]:g} s{apart}")
        check_one_route(table, rows, times, places)
    if table.time_note and offset is None:
        warnings.warn(f"{path.name}: {table.time_note}; `offset` moves them", ModelWarning, stacklevel=2)
    return tuple(zip((times + (offset or 0.0)).tolist(), map(tuple, places.tolist()), strict=True))
