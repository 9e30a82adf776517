"""A summary's numbers in words, for the terminal and for reports."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..physics.link import Reals
from ..problem.objectives import EFFICIENCY, described
from ..units import best_prefix, decibels, readable

_PREFIXED = ("W", "J", "bit/s", "bit/J", "bit")


def headlines(summary: Mapping[str, Any], name: str) -> dict[str, str]:
    """The lines that describe a whole run, by their titles. `name` is its objective's."""
    first, objective = summary["first_brownout"], described(name)
    peak = "" if summary["eirp"] is None else f"; EIRP at most {level(summary['eirp'])}"
    radiated = amount(summary["radiated_energy"], "J")
    reached = quantity(summary["objective_value"], objective.unit)
    rule = f"an infeasible block {objective.rule}"
    has_several_cells = sum(summary["status"].values()) > summary["blocks"]
    if has_several_cells:
        rule = f"mean over cells; {rule}"
    title = "Least EE"
    if name != EFFICIENCY.name:
        title, reached = "Objective", f"{name}: {reached}"
    lines = {
        "Feasible blocks": percent(summary["feasible_share"]),
        title: f"{reached} ({rule})",
        "Throughput": f"{amount(summary['throughput'], 'bit/s')}, fairness {number(summary['fairness'])}",
        "Uptime": percent(summary["uptime"]) + ("" if first is None else f", first brown-out at {first:g} s"),
        "Transmit power": f"{amount(summary['transmit_power'], 'W')}, {radiated} in all{peak}",
        "Whole system": amount(summary["bits_per_joule"], "bit/J"),
    }
    if "uplink_throughput" in summary and not summary["throughput"]:
        del lines["Throughput"]
    if "uplink_throughput" in summary:
        lines["Uplink"] = amount(summary["uplink_throughput"], "bit/s")
    if "mean_age" in summary:
        each, worst = (amount(summary[f"{which}report_interval"], "s") for which in ("", "worst_"))
        arriving = f"every {each}, for the worst user every {worst}; {percent(summary['report_loss'])} lost"
        lines["Reports"] = "none arrived" if summary["report_interval"] is None else arriving
        lines["Age of the data"] = f"{amount(summary['mean_age'], 's')} on average"
    if "energy_share" in summary:
        lines["Energy phase"] = f"{percent(summary['energy_share'])} of the time that the pilots left"
    if "surface_uptime" in summary:
        lines["Surfaces' uptime"] = percent(summary["surface_uptime"])
    if "limit_outage_share" in summary:
        lines["Own limits"] = f"broken for {percent(summary['limit_outage_share'])} of the time"
    if "mean_delay" in summary:
        delays = f"{amount(summary['mean_delay'], 's')}, at most {amount(summary['max_delay'], 's')}"
        delivered, dropped = percent(summary["delivered_share"]), percent(summary["dropped_share"])
        lines["Packet delay"] = f"{delays}; {delivered} delivered, {dropped} dropped"
    return lines


def health(user: Mapping[str, Any]) -> tuple[float, ...]:
    """Sorts a summary's users, worst first: by uptime, age of data, outages and least energy.

    An absent one is last.
    """
    if user["uptime"] is None:
        return 2.0, 0.0
    outages = user["sinr_outage"] + user["harvest_outage"]
    return user["uptime"], -(user.get("mean_age") or 0.0), -outages, user["min_energy"]


def ranking(users: Mapping[str, Mapping[str, Any]]) -> str:
    """What `health` sorts these users by, in words."""
    if any("mean_age" in user for user in users.values()):
        return "uptime, age of data, outages and least energy"
    return "uptime, outages and least energy"


def amount(value: float | None, unit: str) -> str:
    return "-" if value is None else readable(value, unit)


def level(watts: float) -> str:
    return f"{decibels(watts) + 30:.1f} dBm" if watts else "0 W"


def quantity(value: float | None, unit: str) -> str:
    return amount(value, unit) if unit in _PREFIXED else f"{number(value)} {unit.removeprefix('1')}".strip()


def scaled(unit: str, values: Reals) -> tuple[str, float]:
    """The unit with the prefix that suits the largest of `values`, and its factor."""
    if unit not in _PREFIXED:
        return "" if unit == "1" else unit, 1.0
    prefix, factor = best_prefix(float(np.nanmax(np.abs(values), initial=0.0)))
    return prefix + unit, factor


def number(value: float | None) -> str:
    return "-" if value is None else f"{value:.3g}"


def percent(share: float | None) -> str:
    """Rounded towards the middle at the ends, so that a rare outage never reads as none."""
    if share is None:
        return "-"
    tenths = round(share * 1000) if share in (0, 1) else min(max(round(share * 1000), 1), 999)
    return f"{tenths / 10:g} %"
