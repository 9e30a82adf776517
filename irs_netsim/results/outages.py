"""A run's outages: who had them, when, and why."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..physics.link import Indices, Reals
from .windows import by_row

# Each missed slot gets the first of these that applies.
CAUSES = {
    "no cell": "No base station served the user: none was in reach, or all were full.",
    "out of reach": "A bound proves that no allocation meets the user's targets, even with the whole budget "
    "and every surface for it alone, on the channel as the base station knew it.",
    "no feasible point": "The allocator found no answer that meets all targets of the cell. "
    "That does not prove that there is none.",
    "solver error": "The allocator's solver failed.",
    "unreported": "The allocator did not say whether its answer meets the targets.",
    "truth differed": "The allocator reported that its answer meets the targets, but on the true channel and "
    "hardware it did not: through estimation error, ageing, other cells, or a change within the block.",
}


class Period(NamedTuple):
    """The rows from `start` to `end` seconds, in each of which some of the `users` had an outage."""

    kind: str
    start: float
    end: float
    users: Indices


def outage_flags(data: xr.Dataset) -> dict[str, Reals]:
    """(rows, users) for each kind that the log can hold: the share of a row, or whether it had any."""
    flags = {
        "harvest outage": data["harvest_outage"].values,
        "rate outage": data["rate_outage"].values if "rate_outage" in data else None,
        "SINR outage": data["sinr_outage"].values,
        "limit broken": _of_own_cell(data, "limit_outage") if "limit_outage" in data else None,
        "no cell": 1.0 * (np.isnan(by_row(data, "serving_cell")) & (data["present"].values > 0)),
        "packets dropped": 1.0 * (data["dropped_bits"].values > 0) if "dropped_bits" in data else None,
        "browned out": 1 - data["powered"].values,
    }
    return {kind: flag for kind, flag in flags.items() if flag is not None}


def _of_own_cell(data: xr.Dataset, name: str) -> Reals:
    """(rows, users), from a variable along slot and cell; 0 for a user with no cell."""
    cell = by_row(data, "serving_cell")
    values = np.take_along_axis(data[name].values, np.nan_to_num(cell).astype(int), axis=1)
    return np.where(np.isnan(cell), 0.0, values)


def slots_present(data: xr.Dataset) -> Reals:
    """(rows, users)."""
    slots: Reals = data["slot_count"].values[:, None] * data["present"].values
    return slots


def causes(data: xr.Dataset, flag: Reals) -> dict[str, Reals]:
    """(users,) for each of `CAUSES`: the slots in which `flag` was set for it.

    A thinned row keeps only its worst status and its last cell, so there the split is approximate.
    """
    cell = by_row(data, "serving_cell")
    status = np.take_along_axis(by_row(data, "status"), np.nan_to_num(cell).astype(int), axis=1)
    shares = {
        "no cell": np.isnan(cell),
        "out of reach": np.nan_to_num(by_row(data, "out_of_reach")),
        **{
            cause: status == cause.replace(" ", "_")
            for cause in ("no feasible point", "solver error", "unreported")
        },
        "truth differed": 1.0,
    }
    left, slots, found = np.nan_to_num(flag), slots_present(data), {}
    for cause, share in shares.items():
        taken = np.minimum(left, share)
        left, found[cause] = np.where(left - taken > 1e-9, left - taken, 0.0), (taken * slots).sum(axis=0)
    return found


def periods(data: xr.Dataset, most: int) -> list[Period]:
    """The `most` longest of each kind, in order of time."""
    ends = data["time"].values
    starts, found = data["slot"].values * data.attrs["slot_duration"], []
    for kind, flag in outage_flags(data).items():
        change = np.diff((flag > 0).any(axis=1).astype(int), prepend=0, append=0)
        first, after = np.flatnonzero(change > 0), np.flatnonzero(change < 0)
        for index in np.argsort(first - after, kind="stable")[:most]:
            users = np.flatnonzero((flag[first[index] : after[index]] > 0).any(axis=0))
            found.append(Period(kind, float(starts[first[index]]), float(ends[after[index] - 1]), users))
    return sorted(found, key=lambda period: period.start)
