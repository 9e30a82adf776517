"""The CPU time of a block, over that of release 1.1, which comes from the git history."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from allocator_sections import marked, table

ROOT, RELEASE, MOST = Path(__file__).parents[2], "47c473f", 1.05
BLOCKS = {"paper": 200, "two_cells": 60, "battery_free_room": 10}
SEEDS, REPEATS = 6, 5
# For each line of a scenario, a seed and a number of blocks, it prints their seconds.
TIMER = """
import sys, time
import irs_netsim as ns
for name, seed, blocks in map(str.split, sys.stdin):
    simulation = ns.Scenario.load(name).build(int(seed))
    slots = simulation.settings.slots_per_block
    simulation.run(slots)
    started = time.process_time()
    simulation.run(int(blocks) * slots)
    print(time.process_time() - started, flush=True)
"""


def timer_in(folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", TIMER], cwd=folder, text=True, **pipes)


def seconds(timer, name, seed):
    print(name, seed, BLOCKS[name], file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def ratio(timers, name):
    """The two take turns, so that a drift of the machine meets both. The best of each seed counts."""
    times = [
        [[seconds(timer, name, seed) for timer in timers] for seed in range(SEEDS)] for _ in range(REPEATS)
    ]
    before, now = np.min(times, axis=0).sum(axis=0)
    return now / before


def main():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "irs_netsim", "scenarios"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        with timer_in(folder) as before, timer_in(ROOT) as now:
            ratios = {name: ratio((before, now), name) for name in BLOCKS}
    rows = ((f"`{name}`", marked(f"{found:.3f}", found <= MOST), str(MOST)) for name, found in ratios.items())
    return table(("a block of", "CPU time over 1.1's", "at most"), rows)
