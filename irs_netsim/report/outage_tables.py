"""The part of a page that says who fell short of what, by how much, and why."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..display import counted
from ..physics.link import Reals
from ..results.outages import CAUSES, causes, outage_flags, periods, slots_present
from ..results.windows import by_row
from ..results.wording import amount, percent
from ..units import decibels
from .parts import Facts, Part, Text, seconds, table_of

MOST_PERIODS = 3  # of each kind
MOST_NAMES = 4
Users = Mapping[str, Mapping[str, Any]]  # as in a summary


def outage_parts(data: xr.Dataset, users: Users) -> list[Part]:
    kinds = _kinds(data)
    if not kinds:
        return [Text("No target was missed, and no user browned out.")]
    parts = table_of(kinds, ["Causes"]) + _shortfalls(data, users)
    if brownouts := _brownouts(data, users):
        parts.append(Text("Brown-outs. A store runs down while its user harvests less than it drains."))
    longest = Text("The longest periods in which at least one user had an outage.")
    return [
        *parts,
        *table_of(brownouts),
        longest,
        *table_of(_periods(data), ["Users", "Last change before it"]),
    ]


def _shortfalls(data: xr.Dataset, users: Users) -> list[Part]:
    """A row for each user and target that it missed, the most often missed first; and what causes mean."""
    rows, seen = [], set[str]()
    for kind in ("sinr", "harvest"):
        flag = data[f"{kind}_outage"].values
        missed, why = np.nan_to_num(flag) * slots_present(data), causes(data, flag)
        wanted = np.nansum(by_row(data, f"min_{kind}") * missed, axis=0)
        worst = np.fmax.reduce(data[f"{kind}_shortfall"].values / np.where(flag > 0, flag, np.nan))
        seen |= {cause for cause, slots in why.items() if slots.any()}
        for index, (name, user) in enumerate(users.items()):
            if slots := missed[:, index].sum():
                target = wanted[index] / slots
                row = {
                    "User": name,
                    "Mean target": f"SINR {decibels(target):.3g} dB"
                    if kind == "sinr"
                    else f"harvest {amount(target, 'W')}",
                    "Time missed": percent(user[f"{kind}_outage"]),
                    "Short by, mean": percent(user[f"{kind}_shortfall"]),
                    "at most": percent(worst[index]),
                    "Causes": _shares({cause: counts[index] for cause, counts in why.items()}),
                }
                rows.append((user[f"{kind}_outage"], row))
    if not rows:
        return []
    caption = "Missed targets. A shortfall is a share of the linear target."
    if _is_thinned(data):
        caption += " The log is thinned, so the causes and the largest shortfall are those of whole rows."
    return [
        Text(caption),
        *table_of([row for _, row in sorted(rows, key=lambda pair: -pair[0])], ["Causes"]),
        Facts({cause: meaning for cause, meaning in CAUSES.items() if cause in seen}),
    ]


def _kinds(data: xr.Dataset) -> list[dict[str, str]]:
    present, rows = slots_present(data), []
    for kind, flag in outage_flags(data).items():
        slots = np.nansum(flag * present, axis=0)
        why = causes(data, flag) if kind in ("SINR outage", "harvest outage") else {}
        if slots.any():
            rows.append(
                {
                    "Outage": kind,
                    "Users": f"{np.count_nonzero(slots)} of {len(slots)}",
                    "Share of all users' time": percent(slots.sum() / present.sum()),
                    "Causes": _shares({cause: counts.sum() for cause, counts in why.items()})
                    or _MEANINGS[kind],
                }
            )
    return rows


_MEANINGS = {
    "rate outage": "the rate fixed from the estimate was above the true capacity",
    "limit broken": "the user's cell broke one of your own limits, on the true channel",
    "no cell": "no base station was in reach, or all were full",
    "packets dropped": "the queue was full",
    "browned out": "the store could not pay for a slot, or had not reached its restart level",
}


def _brownouts(data: xr.Dataset, users: Users) -> list[dict[str, str]]:
    present, duration = slots_present(data), data.attrs["slot_duration"]

    def per_slot(total: Reals, slots: Reals) -> Reals:
        count = np.nansum(slots, axis=0)
        return np.asarray(np.nansum(total, axis=0) / np.where(count > 0, count, np.nan))

    demand = per_slot(by_row(data, "min_harvest") * present, present)
    load = per_slot(data["consumed_energy"].values, present * data["powered"].values)
    drain = (load + per_slot(data["leaked_energy"].values, present)) / duration
    out = [
        (user["uptime"], index, name, user)
        for index, (name, user) in enumerate(users.items())
        if user["uptime"] not in (None, 1)
    ]
    return [
        {
            "User": name,
            "Brown-outs": str(user["brownouts"]),
            "First at": seconds(user["first_brownout"]),
            "Time out": percent(1 - uptime),
            "Drain while powered": amount(drain[index], "W"),
            "Mean demand": amount(demand[index], "W"),
            "Mean harvest": amount(user["harvested_power"], "W"),
            "Demand missed": percent(user["harvest_outage"]),
        }
        for uptime, index, name, user in sorted(out)
    ]


def _periods(data: xr.Dataset) -> list[dict[str, str]]:
    """An event within a period's first row counts as before it."""
    times, ends, rows = data["event_time"].values, data["time"].values, []
    for period in periods(data, MOST_PERIODS):
        first_end = ends[np.searchsorted(ends, period.start * (1 + 1e-12), side="right")]
        last = np.searchsorted(times, first_end * (1 - 1e-12)) - 1
        change = "-"
        if last >= 0:
            target, key, value = (data[f"event_{part}"].values[last] for part in ("target", "key", "value"))
            change = f"{target}.{key} = {value}, at {seconds(times[last])}"
        rows.append(
            {
                "Outage": period.kind,
                "From": seconds(period.start),
                "To": seconds(period.end),
                "Users": _some(data["user"].values[period.users].tolist()),
            }
            | ({"Last change before it": change} if len(times) else {})
        )
    return rows


def _shares(slots: Mapping[str, float]) -> str:
    total, largest_first = sum(slots.values()), sorted(slots.items(), key=lambda pair: -pair[1])
    return ", ".join(f"{cause} {percent(count / total)}" for cause, count in largest_first if count)


def _some(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= MOST_NAMES else counted(len(names), "user")


def _is_thinned(data: xr.Dataset) -> bool:
    return bool(data.attrs["record_every"] > 1)
