"""Site plans against exhaustive grids of real runs, and the time of `plan battery_free_room`."""

import subprocess
import sys
import tempfile
import warnings
from time import perf_counter

import numpy as np
from allocator_sections import marked, table

import irs_netsim as ns
from irs_netsim.planning.planner import Planner
from irs_netsim.planning.site import Site

FINE, RIVALS, FRESH_SEEDS = 0.1, 5, range(500, 540)
SIGHT = {"path_loss": "indoor_los", "rician_factor": "7 dB"}
HIDDEN = {"path_loss": "indoor_nlos", "rician_factor": "0 linear"}


def room(size, station, users, direct, plan, walls=None, **changes):
    corners = [[0, 0], [size[0], 0], size, [0, size[1]], [0, 0]]
    outer = {f"wall {at}": {"start": corners[at], "end": corners[at + 1], "loss": 10.0} for at in range(4)}
    tables = {
        "format": 1,
        "objective": "max_harvest",
        "simulation": {"duration": 150.0, "slot_duration": 1.0, "slots_per_block": 5},
        "network": {"channel": {"direct": direct, "bs_irs": SIGHT, "irs_user": SIGHT}},
        "base_station": {"position": station, "antennas": 4},
        "irs": {"position": [1, 1, 1], "shape": [8, 6], "element_gain": "aperture"},
        "users": {
            "tags": {"position": users, "harvest_only": True, "min_harvest": 1e-6, "harvester": "linear"}
        },
        "walls": outer | (walls or {}),
        "plan": plan,
    }
    return ns.Scenario(tables).replace(changes)


ROOMS = {
    "an open room, with a weak direct path": room(
        [9, 6],
        [0.3, 2, 2.2],
        [[4, 1.5, 1], [7, 1.5, 1], [7.5, 4.5, 1], [5, 4, 1]],
        HIDDEN,
        {"heights": [0.8, 2.1]},
    ),
    "two rooms and a door": room(
        [10, 5],
        [0.3, 3.5, 2],
        [[3, 1, 1], [7, 1.2, 1], [8.5, 2, 1], [7.5, 2.8, 1]],
        SIGHT,
        {"heights": [0.8, 2.1]},
        {"partition": {"start": [5, 0], "end": [5, 3.6], "loss": "20 dB"}},
    ),
    "a corridor's ceiling, for the sum rate": room(
        [14, 3],
        [0.3, 1.5, 1.8],
        [[6, 0.5, 1], [10, 2.5, 1], [13, 1, 1]],
        HIDDEN | {"extra_loss": "15 dB"},
        {"ceiling": {"centre": [7, 1.5, 3], "size": [14, 1.6]}, "metric": "throughput"},
        **{"objective": "sum_rate", "users.tags.harvest_only": False, "users.tags.min_harvest": 0.0}
        | {"users.tags.min_sinr": 0.0, "base_station.max_power": "0 dBm"},
    ),
}


def least_harvest(result):
    return min(user["harvested_power"] for user in result.summary()["users"].values())


def means(scenario, places, seeds, metric):
    cases = {
        at: {"irs.position": position, "irs.facing": facing} for at, (position, facing) in enumerate(places)
    }
    study = ns.sweep(
        scenario, {"place": cases}, seeds=seeds, metrics={"least_harvest": least_harvest}, keep="metrics"
    )
    return study.data[metric].values.reshape(len(places), -1).mean(axis=1)


def against_grid(scenario):
    """The grid's own best is lucky, so it is judged with the plan's on fresh seeds."""
    ns.plan_site(scenario.replace({"plan.rounds": 1, "plan.seeds": 2, "plan.spacing": 1.0}))  # it compiles
    started = perf_counter()
    plan = ns.plan_site(scenario)
    planned = perf_counter()
    places = [spot[:2] for spot in Planner(Site(scenario.replace({"plan.spacing": FINE}))).mounts.spots]
    listed = perf_counter()
    grid = means(scenario, places, plan.seeds, plan.metric.name)
    ratio = (perf_counter() - listed) / (planned - started)
    finalists = [
        (plan.best.positions[0], plan.best.facings[0]),
        *(places[at] for at in np.argsort(-grid)[:RIVALS]),
    ]
    ours, *rivals = means(scenario, finalists, FRESH_SEEDS, plan.metric.name)
    print(f"Plan: {finalists[0][0]} in {planned - started:.0f} s. Grid: {finalists[1][0]}.\n", flush=True)
    share = ours / max(rivals)
    cells = marked(f"{share:.3f}", share >= 0.98), marked(f"{ratio:.0f}", ratio >= 20)
    return f"{len(places):,}", f"{np.median(grid) / grid.max():.2f}", *cells


def seconds(*words):
    with tempfile.TemporaryDirectory() as folder:
        started = perf_counter()
        subprocess.run(
            [sys.executable, "-m", "irs_netsim", *words], cwd=folder, capture_output=True, check=True
        )
        return perf_counter() - started


def bundled():
    scenario = ns.Scenario.load("battery_free_room")
    seconds("plan", "battery_free_room", "--set=plan.rounds=1", "--set=plan.duration=10 s")  # it compiles
    scenario.build().run(10)
    planning, command = seconds("plan", "battery_free_room"), seconds("run", "battery_free_room")
    started = perf_counter()
    for seed in range(3):
        scenario.build(seed).run()
    ratios = {
        "the command `run`": planning / command,
        "a run inside Python": 3 * planning / (perf_counter() - started),
    }
    print(f"`plan battery_free_room` takes {planning:.0f} s.\n")
    cells = ((title, marked(f"{ratio:.1f}", ratio <= 20)) for title, ratio in ratios.items())
    return table(("`plan battery_free_room` over", "ratio, at most 20"), cells)


def main():
    warnings.simplefilter("ignore", ns.ModelWarning)  # some places of a grid are nearer than 1 m to a node
    missed = bundled()
    rows = [(title, *against_grid(scenario)) for title, scenario in ROOMS.items()]
    headers = "room", "places", "median place", "plan's share, at least 0.98", "times faster, at least 20"
    return table(headers, rows) or missed
