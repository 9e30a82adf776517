"""Pairs of features, each in a short run.

As a script, write all the tables of docs/features.md, or those whose headings are given, such as "Sensors".
"""

import math
import re
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import irs_netsim as ns

PAGE = Path(__file__).resolve().parents[2] / "docs/features.md"
USERS = "users.sensors"
ROOM = ns.Scenario.load("sensor_room").replace(
    {
        "irs.shape": [4, 3],
        "irs.element": "ideal",
        "base_station.antennas": 4,
        "events": None,
        f"{USERS}.position": [[2, 0.5, 1], [2, -1, 1]],
        f"{USERS}.load": "1 uW",
        f"{USERS}.min_harvest": 0,
        f"{USERS}.min_sinr": "3 dB",
        "simulation.slots_per_block": 2,
        "simulation.record": ["beams", "controls"],
    }
)


def fairness(m):
    return (m.weights * m.rate).sum() - 0.1 * (m.rate**2).sum()


def exposure(m):
    return m.beam_power


# Each feature's changes to the room, and the word by which a refusal names it.
GOALS = {
    "another objective": ({"objective": "proportional_fair", f"{USERS}.weight": [1, 2]}, "proportional_fair"),
    "your objective": ({"objective": fairness}, "fairness"),
    "your limit": ({"limits": [ns.AtMost(exposure, "50 mW")]}, "exposure"),
    "`max_eirp`": ({"base_station.max_eirp": "20 dBm", "base_station.antenna_gain": "3 dBi"}, "max_eirp"),
    "`max_antenna_power`": ({"base_station.max_antenna_power": "10 mW"}, "max_antenna_power"),
}
SECOND_CELL = {
    "base_station": None,
    "base_stations": {name: {"position": [0, y, 2], "antennas": 4} for name, y in (("a", 0), ("b", -40))},
    "surfaces": {name: {"position": [5, y, 1.5], "shape": [4, 3]} for name, y in (("c", 3), ("d", -37))},
    "irs": None,
    "association.radio_channels": 2,
    f"{USERS}.position": [[2, 0.5, 1], [2, -1, 1], [2, -39.5, 1], [2, -41, 1]],
}
OTHERS = {
    "real elements, in groups or stuck": (
        {"irs.element": "varactor", "irs.group_shape": [2, 1], "irs.stuck_elements": [0]},
        "states",
    ),
    "harvest demands, and a policy": ({f"{USERS}.load": "0.1 uW", "policy": "battery_aware"}, ""),
    "a scheduler, and packets": (
        {
            "scheduler": "round_robin",
            f"{USERS}.traffic": "poisson",
            f"{USERS}.traffic.poisson.interval": "1 ms",
        },
        "traffic",
    ),
    "several cells": (SECOND_CELL, ""),
    "estimation error, and fixed rates": (
        {
            "knowledge.estimation_error": 1e-4,
            "knowledge.rate_model": "fixed",
            "knowledge.outage_target": 0.05,
        },
        "estimation_error",
    ),
    "a surface that is set less often": ({"knowledge.surface_period": 2}, ""),
    "a `decoder_noise` of 0": ({f"{USERS}.decoder_noise": 0, f"{USERS}.min_harvest": 0}, ""),
    "`least_power`": ({"allocator.fast.least_power": True}, ""),
    "`random_phases`": ({"allocator": "random_phases"}, "random_phases"),
    "`no_irs`": ({"allocator": "no_irs"}, ""),
    "`fixed_split`": ({"allocator": "fixed_split"}, "fixed_split"),
    "`replay`": ({"allocator": "replay"}, "replay"),
    "`engine = kernel`": ({"allocator.fast.engine": "kernel"}, "kernel"),
    "a baseline's conic solver": ({"allocator": "no_irs", "allocator.no_irs.solver": "conic"}, "conic"),
    **{f"`{name}`": ({"allocator": name}, name) for name in ("penalty", "inner_approximation", "sdr")},
}
ACTIVE = ns.ActiveSurface(max_amplitude=30, max_power="10 mW")
BETWEEN_THE_USERS = {"position": [3, -0.6, 1.5], "facing": "+y"}
SURFACES = {
    "`attenuating`": ({"irs.architecture": "attenuating"}, "attenuating"),
    "`active`": ({"irs.architecture": ACTIVE}, "active"),
    "`star`": (
        {"irs.architecture": "star"} | {f"irs.{key}": value for key, value in BETWEEN_THE_USERS.items()},
        "star",
    ),
    "`connected`": ({"irs.architecture": "connected"}, "connected"),
    "coupling": ({"irs.coupling": "dipoles"}, "coupling"),
}
EVERY_KIND = {
    "irs": None,
    "surfaces": {
        "a": {"position": [4, 3, 1.5], "shape": [2, 2], "architecture": "attenuating"},
        "b": {"position": [5, 3, 1.5], "shape": [2, 2], "architecture": ACTIVE},
        "c": {"shape": [2, 2], "architecture": "star"} | BETWEEN_THE_USERS,
        "d": {"position": [6, 3, 1.5], "shape": [2, 2], "architecture": "connected"},
        "e": {"position": [7, 3, 1.5], "shape": [2, 2], "coupling": "dipoles"},
    },
    "base_station.max_supply_power": "1 W",
}
OF_GOALS = {name: GOALS[name] for name in list(GOALS)[2:]}
OF_GOALS["[every kind of surface](surfaces.md) in one cell, with a joint budget"] = (
    EVERY_KIND,
    "",
)
OF_SURFACES = {
    "an event that turns the surface": (
        {"events": {"move": {"time": "20 ms", "target": "irs", "set": {"spacing": 0.17, "facing": "-x"}}}},
        "",
    ),
    "`when_off = mirror`": ({"irs.when_off": "mirror"}, "mirror"),
    "`element_gain = aperture`": ({"irs.element_gain": "aperture"}, "aperture"),
    "coupling": SURFACES["coupling"],
}
RADIO = {f"{USERS}.uplink": ns.Radio(power="10 uW")}
SENSORS = {
    "`time_switching`": ({"frame": "time_switching"}, "time_switching"),
    "`harvest_then_transmit`": ({"frame": "harvest_then_transmit"} | RADIO, "harvest_then_transmit"),
    "reports": ({f"{USERS}.reports": {"interval": "10 ms"}} | RADIO, "reports"),
    "`pilot_power`": ({"knowledge.pilot_power": "1 mW", "knowledge.pilot_time": "10 us"}, "pilot_power"),
    "`statistics`": ({"knowledge.surface": "statistics", "knowledge.surface_draws": 2}, "statistics"),
}
SUPPLY = {"irs.supply": {"store": {"capacity": "1 J", "initial_energy": "1 J"}}}
OF_SENSORS = {
    "your objective and limit, and `max_eirp`": (
        GOALS["your objective"][0] | GOALS["your limit"][0] | {"base_station.max_eirp": "36 dBm"},
        "",
    ),
    **{name: SURFACES[name] for name in ("`active`", "`star`", "coupling")},
    "a surface's `supply`": (SUPPLY, "supply"),
    **{name: SENSORS[name] for name in list(SENSORS)[2:]},
}
OF_SURFACES["a surface's `supply`"] = SUPPLY, "supply"
WIDE = {"network.subcarriers": 2, "network.channel.delay_spread": "50 ns"}
ENVELOPE = {f"{USERS}.harvest_from": "envelope"}
WAVEFORMS = {
    "subcarriers": (WIDE, "subcarriers"),
    "users' antennas": ({f"{USERS}.antennas": 2}, "several antennas"),
    "`envelope`": (ENVELOPE, "envelope"),
    "`tones`": ({"base_station.energy_signal": "tones"} | ENVELOPE, "tones"),
}
OF_WAVEFORMS = {
    **dict(list(WAVEFORMS.items())[:2]),
    **dict(list(OF_SENSORS.items())[:1]),
    "every kind of surface in one cell": (EVERY_KIND, ""),
    "a surface's `supply`": (SUPPLY, "supply"),
    **SENSORS,
}
TRACED = {
    "`traced`": (
        {
            "network.channel.model": "traced",
            "network.channel.floor": "wood",
            **{
                f"network.channel.{kind}": {"rician_factor": "20 dB"}
                for kind in ("direct", "bs_irs", "irs_user")
            },
            "simulation.record": ["beams", "controls", "channels"],
        },
        "traced",
    )
}
OF_TRACED = {
    **dict(list(OF_SENSORS.items())[:1]),
    **SURFACES,
    **dict(list(OF_SURFACES.items())[:3]),
    **SENSORS,
    **WAVEFORMS,
}
# The table under each heading of the page: its columns, and its rows.
TABLES = {
    "Goals and limits": (GOALS, OF_GOALS | OTHERS),
    "Surfaces": (SURFACES, OF_SURFACES | OTHERS),
    "Sensors": (SENSORS, OF_SENSORS | OTHERS),
    "Wide bands": (WAVEFORMS, OF_WAVEFORMS | OTHERS),
    "Ray tracing": (TRACED, OF_TRACED | {name: OTHERS[name] for name in list(OTHERS)[:6]}),
}
COLUMNS = GOALS | SURFACES | SENSORS | WAVEFORMS | TRACED
ROWS = OF_TRACED | OF_GOALS | OF_SURFACES | OF_SENSORS | OF_WAVEFORMS | OTHERS


def outcome(goal, other):
    """The result of two blocks, or the error with which `check` refuses the pair."""
    demand = {f"{USERS}.min_harvest": "0.1 uW"} if goal not in GOALS else {}  # it binds, so an error shows
    changes = dict(demand)
    for key, value in (ROWS[other][0] | COLUMNS[goal][0]).items():
        if other == "several cells" and key.startswith("base_station."):
            changes |= {key.replace("base_station", f"base_stations.{name}"): value for name in "ab"}
        elif other == "several cells" and key.startswith("irs."):
            changes |= {key.replace("irs", "surfaces.c"): value}
        else:
            changes[key] = value * 2 if other == "several cells" and key.endswith("weight") else value
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="error", category=ns.ModelWarning),
    ):
        if changes.get("allocator") == "replay":
            ROOM.replace(demand | COLUMNS[goal][0]).build().run(4).save(Path(folder, "run.nc"))
            changes["allocator.replay.file"] = str(Path(folder, "run.nc"))
        try:
            simulation = ROOM.replace(changes).build()
            simulation.check(4)
        except ns.InputError as error:
            return error
        return simulation.run(4)


def word(found):
    return "refused" if isinstance(found, ns.InputError) else "yes"


def keeps_goal(goal, result):
    """Whether the log shows that the goal was followed, by arithmetic of our own."""
    data, beams = result.data, np.nan_to_num(result.data["beams"].values)
    each_antenna = (np.abs(beams) ** 2).sum(axis=1) + data["energy_covariance"].values.diagonal(0, 1, 2).real
    loads = {
        "your limit": (np.abs(beams) ** 2).sum(axis=2).max() / 0.05,
        "`max_eirp`": data["eirp"].values.max() / 0.1,
        "`max_antenna_power`": each_antenna.max() / 0.01,
    }
    if goal in loads:
        return 0.5 < loads[goal] < 1 + 1e-6
    return data.attrs["objective"] == GOALS[goal][1] and np.nanmax(data["objective_value"]) > 1


def keeps_kind(kind, result):
    """Whether the hardware in the log is of this kind, and the users got what the allocator promised."""
    data = result.data.isel(element=slice(12))
    power = np.abs(data["reflection"].values) ** 2
    if kind == "`star`":
        power += np.abs(data["transmission"].values) ** 2
    if kind == "`connected`":
        power = (np.abs(data["scattering"].values) ** 2).sum(axis=2)
    is_possible = power.max() < (30**2 if kind == "`active`" else 1) + 1e-6
    if kind == "`active`":
        is_possible &= data["surface_power"].values.max() < 0.01 * (1 + 1e-6)
    is_used = (power.max() > (1.1 if kind == "`active`" else 0.5)) != (data.attrs["allocator"] == "no_irs")
    return is_possible and is_used and ("rate_outage" in data or data["feasible"].values.all())


def keeps_sensors(feature, result):
    """Whether the feature left its mark in the log, and every store is the sum of its flows."""
    data = result.data
    spent = data["consumed_energy"] + data["leaked_energy"] + data["spilled_energy"]
    stored = (data["harvested_energy"] - spent).cumsum("slot") + data["initial_energy"]
    marks = {
        "`time_switching`": lambda: np.isin(data["split"], (0, 1)).all() and (data["energy_share"] < 1).all(),
        "`harvest_then_transmit`": lambda: data["uplink_throughput"].any() and not data["throughput"].any(),
        "reports": lambda: data["reports_delivered"].any(),
        "`pilot_power`": lambda: (data["airtime"] < 1).all(),
        "`statistics`": lambda: (data["reflection"][0] == data["reflection"][1]).all(),
    }
    return marks[feature]() and np.allclose(stored, data["stored_energy"], rtol=1e-9, atol=0)


def keeps_waveform(feature, result):
    """Whether the feature left its mark in the log, and the users got what the allocator promised."""
    data = result.data
    marks = {
        "subcarriers": lambda: data["beams"].sizes["subcarrier"] == 2,
        "users' antennas": lambda: data.sizes["user_antenna"] == 2 * data.sizes["user"],
        "`envelope`": lambda: ((data["harvested_energy"] > 0) == (data["rf_power"] > 0)).all(),
        "`tones`": lambda: np.allclose(
            np.abs(data["tones"]) ** 2, data["energy_covariance"].values.diagonal(0, -2, -1)
        ),
    }
    is_estimated = "rate_outage" in data or "airtime" in data
    return marks[feature]() and (is_estimated or data["feasible"].values.all())


def keeps_rays(_, result):
    """Whether the direct path is near that of free space, as the room's own obstructed one is not."""
    data = result.data
    distance = math.dist(ROOM._network().base_stations[0].position, ROOM._network().users[0].position)
    power = np.abs(data["direct"].values.reshape(-1, *data["direct"].shape[-2:])[:, 0, :4]) ** 2
    is_estimated = "rate_outage" in data or "airtime" in data
    gain = power.mean() * (4 * np.pi * distance * data.attrs["carrier"] / 299_792_458) ** 2
    return 0.5 < gain < 2 and (is_estimated or data["feasible"].values.all())


def around_table(heading):
    """The page's text before the table under this heading, the table, and the text after it."""
    text = PAGE.read_text(encoding="utf-8")
    found = re.search(rf"^## {heading}\n(?:(?!## |\|).*\n)*((?:\|.*\n)+)", text, re.MULTILINE)
    return text[: found.start(1)], found[1], text[found.end(1) :]


def write_table(heading):
    columns, rows = TABLES[heading]
    lines = [f"| with | {' | '.join(columns)} |", "|---" * (len(columns) + 1) + "|"]
    for other in rows:
        cells = ["" if goal == other else word(outcome(goal, other)) for goal in columns]
        lines.append(f"| {other} | {' | '.join(cells)} |")
    before, _, after = around_table(heading)
    PAGE.write_text(before + "\n".join(lines) + "\n" + after, encoding="utf-8")


if __name__ == "__main__":
    for heading in sys.argv[1:] or TABLES:
        write_table(heading)
