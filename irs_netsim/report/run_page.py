"""The page of a run."""

import json
import tomllib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from ..display import counted
from ..figures.run_figure import RunFigure
from ..figures.timelines import MOST_USERS
from ..results.outages import slots_present
from ..results.summary import objective_name
from ..results.windows import by_row
from ..results.wording import amount, headlines, health, number, percent, ranking
from ..simulation.result import Result
from .outage_tables import Users, outage_parts
from .parts import Code, Facts, Fold, Image, Page, Part, Text, seconds, table_of
from .spread import Spread


def run_page(result: Result) -> Page:
    data, summary = result.data, result.summary()
    attributes = data.attrs
    nodes = ", ".join(counted(data.sizes[kind], kind) for kind in ("cell", "surface", "user"))
    slots, blocks = counted(summary["slots"], "slot"), counted(summary["blocks"], "block")
    thinning = f", {attributes['record_every']} slots to a row" if attributes["record_every"] > 1 else ""
    band = f"{amount(attributes['bandwidth'], 'Hz')} at {amount(attributes['carrier'], 'Hz')}"
    statuses = ", ".join(f"{count:,} {status}" for status, count in summary["status"].items())
    setting = {
        "Allocator": f"{attributes['allocator']} ({statuses})",
        "Simulated": f"{seconds(summary['duration'])}: {slots} in {blocks}{thinning}",
        "Network": f"{nodes}; {band}",
    }
    sections: dict[str, list[Part]] = {
        "Summary": [Facts(setting | headlines(summary, objective_name(data)))],
        "Over time": [Image.of("The run over time", RunFigure(data))],
        "Outages": outage_parts(data, summary["users"]),
        "Users": _users(data, summary["users"]),
        "Cells": table_of(_cells(data), ["Answers"]),
        "Surfaces": table_of(_surfaces(data), ["Kind"]),
        "Events": table_of(_events(data), ["Target", "Parameter", "New value"]),
        "Scenario": _scenario(result),
        "Versions": [Facts(json.loads(attributes["versions"]))],
    }
    notes = {
        "stopped_by": "This run is incomplete. It was stopped by: {}",
        "stop_condition": "This run ended on the condition {}.",
    }
    return Page(
        f"{attributes.get('scenario_name') or 'A run'}, seed {attributes['seed']}",
        description(result.scenario),
        sections,
        [note.format(attributes[key]) for key, note in notes.items() if attributes[key]],
    )


def description(scenario: str | None) -> str:
    with suppress(tomllib.TOMLDecodeError):
        return str(tomllib.loads(scenario or "").get("description", ""))
    return ""


def _scenario(result: Result) -> list[Part]:
    if result.scenario is None:
        return [Text("This run was built from Python objects, so it has no scenario.")]
    text = (
        "This scenario alone gives the run again."
        if result.repeatable
        else "It is not the whole story: the run had a custom allocator, a process or a change by hand."
    )
    return [Text(text), Fold("The scenario, with every default", [Code(result.scenario)])]


def _users(data: xr.Dataset, users: Users) -> list[Part]:
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "throughput": ("Throughput", lambda value: amount(value, "bit/s")),
        "energy_efficiency": ("EE (bit/s/Hz/W)", number),
        "harvested_power": ("Harvest", lambda value: amount(value, "W")),
        "min_energy": ("Least energy", lambda value: amount(value, "J")),
        "final_energy": ("Final energy", lambda value: amount(value, "J")),
        "uptime": ("Uptime", percent),
        "sinr_outage": ("SINR outage", percent),
        "harvest_outage": ("Harvest outage", percent),
        "rate_outage": ("Rate outage", percent),
        "mean_delay": ("Mean delay", lambda value: amount(value, "s")),
        "dropped_share": ("Dropped", percent),
        "uplink_throughput": ("Uplink", lambda value: amount(value, "bit/s")),
        "reports_delivered": ("Reports", str),
        "report_interval": ("Report interval", lambda value: amount(value, "s")),
        "report_loss": ("Reports lost", percent),
        "mean_age": ("Mean age", lambda value: amount(value, "s")),
        "handovers": ("Handovers", str),
    }
    # A column that is 0 or empty for everyone says nothing that the summary has not.
    shown = {
        key: column
        for key, column in columns.items()
        if key == "uptime" or any(user.get(key) for user in users.values())
    }
    present = dict(zip(users, slots_present(data).sum(axis=0) / data["slot_count"].values.sum(), strict=True))
    many = len(users) > MOST_USERS
    rows = [
        {"User": name}
        | ({"Present": percent(present[name])} if min(present.values()) < 1 - 1e-9 else {})
        | {title: words(users[name][key]) for key, (title, words) in shown.items()}
        for name in (sorted(users, key=lambda name: health(users[name])) if many else users)
    ]
    if not many:
        return table_of(rows)
    spread = Spread(users)
    images: list[Part] = [Image.of("Distributions over the users", spread)] if spread.samples else []
    return [*images, Text(f"The worst first, by {ranking(users)}."), *table_of(rows)]


def _cells(data: xr.Dataset) -> list[dict[str, str]]:
    slots, blocks = data["slot_count"].values, data["block_count"].values
    serving, power, rows = by_row(data, "serving_cell"), by_row(data, "transmit_power"), []
    for index, name in enumerate(data["cell"].values):
        statuses = data["status"].values[:, index]
        answers = (
            f"{status.replace('_', ' ')} {percent(blocks[statuses == status].sum() / blocks.sum())}"
            for status in np.unique(statuses)
        )
        row = {"Cell": str(name)}
        if "radio_channel" in data:
            row["Radio channel"] = f"{data['radio_channel'].values[index]:g}"
            row["Surfaces"] = str((data["surface_cell"].values == index).sum())
        row |= {
            "Mean users": number(np.average((serving == index).sum(axis=1), weights=slots)),
            "Transmit power": amount(np.average(power[:, index], weights=slots), "W"),
            "Feasible": percent(np.average(data["feasible"].values[:, index], weights=blocks)),
            "Solve time": amount(np.average(data["solve_time"].values[:, index], weights=blocks), "s"),
        }
        # A thinned row has only its worst status.
        rows.append(row | ({} if blocks.max() > 1 else {"Answers": ", ".join(answers)}))
    return rows


def _surfaces(data: xr.Dataset) -> list[dict[str, str]]:
    """Nothing for passive ones on the mains, whose EIRP was not recorded."""
    if not any(name in data for name in ("surface_kind", "surface_eirp", "surface_powered")):
        return []
    rows, slots = [], data["slot_count"].values
    for index, name in enumerate(data["surface"].values):
        surface = data.isel(surface=index)
        row = {
            "Surface": str(name),
            "Kind": str(surface["surface_kind"].values) if "surface_kind" in surface else "passive",
            "Switched on": percent(np.average(surface["surface_enabled"].values, weights=slots)),
        }
        if "surface_power" in surface:
            row["Amplifier's output"] = amount(
                np.average(surface["surface_power"].values, weights=slots), "W"
            )
        if "surface_powered" in surface:
            watts = surface["surface_harvested_energy"].values.sum() / (
                slots.sum() * data.attrs["slot_duration"]
            )
            row["Own harvest"] = amount(None if np.isnan(watts) else watts, "W")
        if "surface_eirp" in surface:
            row["Peak EIRP"] = amount(surface["surface_eirp"].values.max(), "W")
        rows.append(row)
    return rows


def _events(data: xr.Dataset) -> list[dict[str, str]]:
    changes = zip(*(data[f"event_{part}"].values for part in ("time", "target", "key", "value")), strict=True)
    return [
        {"Time": seconds(time), "Target": str(target), "Parameter": str(key), "New value": str(value)}
        for time, target, key, value in changes
    ]
