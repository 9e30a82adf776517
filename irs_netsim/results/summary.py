"""A run in a few numbers. They do not depend on how the log was thinned."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..physics.link import Indices, Reals
from ..problem.objectives import EFFICIENCY

if TYPE_CHECKING:
    import xarray as xr

Columns = Mapping[str, NDArray[Any]]

# Each top-level number of the summary: a title for an axis, and its SI unit.
MEASURES = {
    "min_energy_efficiency": ("Least EE", "bit/s/Hz/W"),
    "objective_value": ("Objective", ""),
    "feasible_share": ("Feasible blocks", "1"),
    "limit_outage_share": ("Own limits broken", "1"),
    "throughput": ("Throughput", "bit/s"),
    "fairness": ("Jain's fairness", "1"),
    "uptime": ("Uptime", "1"),
    "surface_uptime": ("Surfaces' uptime", "1"),
    "first_brownout": ("First brown-out", "s"),
    "harvested_power": ("Harvested power", "W"),
    "final_energy": ("Final stored energy", "J"),
    "mean_delay": ("Mean delay", "s"),
    "max_delay": ("Longest delay", "s"),
    "delivered_share": ("Delivered bits", "1"),
    "dropped_share": ("Dropped bits", "1"),
    "uplink_throughput": ("Uplink throughput", "bit/s"),
    "mean_age": ("Mean age of information", "s"),
    "report_interval": ("Report interval", "s"),
    "worst_report_interval": ("Worst report interval", "s"),
    "report_loss": ("Reports lost", "1"),
    "energy_share": ("Energy phase's share", "1"),
    "transmit_power": ("Transmit power", "W"),
    "eirp": ("Peak EIRP", "W"),
    "radiated_energy": ("Radiated energy", "J"),
    "bits_per_joule": ("System efficiency", "bit/J"),
    "duration": ("Duration", "s"),
}
_COUNTS = ("brownouts", "handovers", "reports_delivered")


def block_of_slots(data: xr.Dataset) -> Indices:
    """For each row of slots, the position along `block` of the row that holds it."""
    return np.searchsorted(data["block_time"].values, data["time"].values)


def least_efficiency(data: xr.Dataset) -> Reals:
    """(slots,): the least EE among the users of all cells that want data; NaN when nobody does."""
    least: Reals = np.fmin.reduce(data["least_efficiency"].values, axis=1, initial=np.nan)
    return least


def objective_name(data: xr.Dataset) -> str:
    """The name of the run's objective. A result of release 1.0 has none, and was solved for the least EE."""
    return str(data.attrs.get("objective", EFFICIENCY.name))


def counted_objective(log: Mapping[Any, Any]) -> tuple[Any, Any]:
    """(slots, cells): the objective as a mean counts it, and the share of each row in which it counts."""
    if "feasible_objective" in log:
        return log["feasible_objective"], log["objective_counted"]
    return log["feasible_efficiency"], log["data_wanted"]


def summarise(data: xr.Dataset) -> dict[str, Any]:
    """SI numbers, with no timings; `None` where there is nothing to average."""
    log = {str(name): data.variables[name].values for name in data.data_vars}
    slots, block = log["slot_count"][:, None], block_of_slots(data)
    slot_duration = float(data.attrs["slot_duration"])
    covered = np.unique(block)  # all of them, unless the slots are a selection
    blocks, present = log["block_count"][covered, None], slots * log["present"]
    duration, supplied = float(slots.sum()) * slot_duration, float(log["supplied_energy"].sum())
    bits = float(np.nansum(log["throughput"] * present)) * slot_duration
    users = _users(log, present, slot_duration)
    has_data = (log["wants_data"] > 0).any(axis=0) | (log.get("waiting", present * 0) > 0).any(axis=0)
    rates = users["uplink_throughput" if "turn_share" in log else "throughput"][has_data]
    uplink_bits = float(np.nansum(log.get("uplink_throughput", 0.0) * present)) * slot_duration
    objective, counted = counted_objective(log)
    totals = {
        "duration": duration,
        "feasible_share": _mean(log["feasible"][covered], blocks),
        # Giving up a demand raises the EE, so a block that misses any target counts as 0.
        "min_energy_efficiency": _mean(log["feasible_efficiency"], slots * log["data_wanted"]),
        "objective_value": _mean(objective, slots * counted),
    }
    if "limit_outage" in log:
        totals["limit_outage_share"] = _mean(log["limit_outage"], slots)
    totals["throughput"] = bits / duration
    totals["fairness"] = _ratio(rates.sum() ** 2, len(rates) * (rates**2).sum())
    totals["uptime"] = _mean(log["powered"], present)
    if "surface_powered" in log:
        totals["surface_uptime"] = _mean(log["surface_powered"], slots)
    totals["first_brownout"] = np.fmin.reduce(log["first_brownout"], initial=np.nan)
    totals["harvested_power"] = np.nansum(log["harvested_energy"]) / duration
    totals["final_energy"] = np.nansum(users["final_energy"])
    totals |= _queues(log, None)
    if "uplink_throughput" in log:
        totals["uplink_throughput"] = uplink_bits / duration
    totals |= _all_reports(log, present, users, slot_duration)
    if "energy_share" in log:
        totals["energy_share"] = _mean(log["energy_share"][block], slots)
    totals["transmit_power"] = _mean(log["transmit_power"].sum(axis=1)[block], slots[:, 0])
    totals["eirp"] = log["eirp"][covered].max() if "eirp" in log else np.nan
    totals["radiated_energy"] = log["radiated_energy"].sum()
    totals["bits_per_joule"] = _ratio(bits + uplink_bits, supplied)
    each = {
        str(name): {key: _python_number(values[index], key in _COUNTS) for key, values in users.items()}
        for index, name in enumerate(data["user"].values)
    }
    counts = {"slots": int(slots.sum()), "blocks": int(blocks.sum())}
    return (
        counts
        | {key: _python_number(value) for key, value in totals.items()}
        | {"status": _statuses(data, covered), "users": each}
    )


def block_measures(slots: Columns, blocks: Columns, slot_duration: float) -> dict[str, Any]:
    """The summary's headline numbers and each user's means, from the variables of one block."""
    measures = {
        "min_energy_efficiency": _python_number(_mean(slots["feasible_efficiency"], 1.0)),
        "objective_value": _python_number(_mean(counted_objective(slots)[0], 1.0)),
        "objective_reached": _python_number(_mean(blocks["objective_value"], 1.0)),
        "feasible": float(blocks["feasible"].mean()),
        "transmit_power": float(blocks["transmit_power"].sum()),
        "throughput": _mean(slots["throughput"], 1.0, axis=0),
        "harvested_power": _mean(slots["harvested_energy"], 1.0, axis=0) / slot_duration,
        "powered": _mean(slots["powered"], 1.0, axis=0),
    }
    for name in ("uplink_throughput", "age_of_information"):
        if name in slots:
            measures[name] = _mean(slots[name], 1.0, axis=0)
    if "reports_delivered" in slots:
        measures["reports_delivered"] = np.nansum(slots["reports_delivered"], axis=0)
    return measures


def _users(log: Columns, present: Reals, slot_duration: float) -> dict[str, Reals]:
    """Each key's value for every user, over the time that it was present."""

    def mean(name: str) -> Any:
        return _mean(log[name], present, axis=0)

    stored = log["stored_energy"]
    last_row = len(stored) - 1 - np.isfinite(stored[::-1]).argmax(axis=0)
    users = {
        "throughput": mean("throughput"),
        "energy_efficiency": _mean(log["energy_efficiency"], present * log["wants_data"], axis=0),
        "harvested_power": _ratio(
            np.nansum(log["harvested_energy"], axis=0), present.sum(axis=0) * slot_duration
        ),
        "final_energy": stored[last_row, np.arange(stored.shape[1])],
        "min_energy": np.fmin.reduce(log.get("min_stored_energy", stored)),
        "uptime": mean("powered"),
        "brownouts": np.nansum(log["brownouts"], axis=0),
        "first_brownout": log["first_brownout"],
        "sinr_outage": mean("sinr_outage"),
        "harvest_outage": mean("harvest_outage"),
        "sinr_shortfall": _ratio(mean("sinr_shortfall"), mean("sinr_outage")),
        "harvest_shortfall": _ratio(mean("harvest_shortfall"), mean("harvest_outage")),
        **_queues(log, 0),
    }
    if "uplink_throughput" in log:
        users["uplink_throughput"] = mean("uplink_throughput")
    if "reports_made" in log:
        users |= {"mean_age": mean("age_of_information")} | _reports(log, present.sum(axis=0) * slot_duration)
    if "rate_outage" in log:
        users["rate_outage"] = _ratio(mean("rate_outage"), mean("decoding"))
    if "handovers" in log:
        users["handovers"] = np.nansum(log["handovers"], axis=0)
    return users


def _reports(log: Columns, seconds: Reals) -> dict[str, Reals]:
    """For each user, present for these `seconds`.

    The interval is the mean time between delivered reports. A long silence before the first or after the
    last counts too: it is at least the user's time over one more than their number.
    """
    delivered, lost, gaps, total_gap = (
        np.nansum(log[name], axis=0)
        for name in ("reports_delivered", "reports_lost", "report_gaps", "total_report_gap")
    )
    interval = np.fmax(_ratio(total_gap, gaps), seconds / (delivered + (gaps > 0)).clip(1))
    return {
        "report_interval": np.where(delivered > 0, interval, np.nan),
        "reports_delivered": delivered,
        "report_loss": _ratio(lost, lost + delivered),
    }


def _all_reports(log: Columns, present: Reals, users: Columns, slot_duration: float) -> dict[str, Any]:
    """Beside users that delivered reports, one that delivered none counts with its whole time."""
    if "reports_made" not in log:
        return {}
    lost, delivered = np.nansum(log["reports_lost"]), users["reports_delivered"].sum()
    # A user that makes no reports has NaN for its age, and so for its interval.
    silent = present.sum(axis=0) * slot_duration + 0 * users["mean_age"] if delivered else np.nan
    intervals = np.where(users["reports_delivered"] > 0, users["report_interval"], silent)
    return {
        "mean_age": _mean(log["age_of_information"], present),
        "report_interval": _mean(intervals, 1.0),
        "worst_report_interval": np.fmax.reduce(intervals),
        "report_loss": _ratio(lost, lost + delivered),
    }


def _queues(log: Columns, axis: int | None) -> dict[str, Any]:
    """Over all users that have packets, or with `axis` 0 for each."""
    if "total_delay" not in log:
        return {}
    delay, packets, dropped = (
        np.nansum(log[name], axis=axis) for name in ("total_delay", "delivered_packets", "dropped_bits")
    )
    has_packets = (log["delivered_packets"] + log["queued_bits"] > 0).any(axis=0)
    arrived, delivered = (
        np.nansum(log[name] * has_packets, axis=axis) for name in ("arrived_bits", "delivered_bits")
    )
    return {
        "mean_delay": _ratio(delay, packets),
        "max_delay": np.fmax.reduce(log["max_delay"], axis=axis),
        "delivered_share": _ratio(delivered, arrived),
        "dropped_share": _ratio(dropped, arrived),
    }


def _statuses(data: xr.Dataset, covered: Indices) -> dict[str, int]:
    if "status_count" in data:
        names, counts = data["status_name"].values, data["status_count"].values[covered].sum(axis=0)
    else:
        names, counts = np.unique(data["status"].values[covered], return_counts=True)
    return dict(sorted((str(name), int(count)) for name, count in zip(names, counts, strict=True) if count))


def _mean(values: Reals, weights: ArrayLike, axis: int | None = None) -> Any:
    """Over the values that are not NaN; NaN if there is none."""
    weights = np.where(np.isnan(values), 0.0, weights)
    return _ratio(np.nansum(values * weights, axis=axis), weights.sum(axis=axis))


def _ratio(top: Any, bottom: Any) -> Any:
    return top / np.where(bottom > 0, bottom, np.nan)


def _python_number(value: Any, whole: bool = False) -> float | None:
    if np.isnan(value):
        return None
    return int(value) if whole else float(value)
