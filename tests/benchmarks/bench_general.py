"""The general engine: other goals, the paper's problem, states in any order, and compiling."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import designs
import numpy as np
import score
from allocator_sections import QUICK, THOROUGH, families, marked, shares, sizes, table

import irs_netsim as ns

GENERAL = partial(ns.make_allocator, "fast", engine="general")
COUNT_COMPILES = """
import time, jax, irs_netsim as ns
seconds = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, duration, **_: event.endswith("backend_compile_duration") and seconds.append(duration)
)
ns.Scenario.load("sensor_room").build(objective="proportional_fair").run()
print(len(seconds), time.process_time())
"""


def goal_row(name):
    blocks, cells = list(designs.read_family(name)), []
    QUICK().prepare_for(designs.problem_of(blocks[0]))
    for make_allocator in (QUICK, THOROUGH):
        scores, seconds = [], []
        for block in blocks:
            started = time.process_time()
            found = make_allocator().allocate(designs.problem_of(block))
            seconds.append(time.process_time() - started)
            scores.append(designs.score(block, found))
        cells += shares(np.array(scores), designs.targets(name)), f"{1e3 * np.median(seconds):.1f}"
    return f"`{name}`", sizes(blocks[0]), *cells


def other_rows():
    found = {}
    for name, blocks in families().items():
        GENERAL().prepare_for(score.problem_of(blocks[0]))
        scores, seconds, speedup = score.score_family(GENERAL, blocks, with_baseline=name == "harvest")
        found[name] = scores.mean(), scores.min(), seconds / score.score_family(QUICK, blocks, False)[1]
        if speedup:
            yield "`harvest`, times faster than SLSQP", marked(f"{speedup:.0f}", speedup >= 10), "at least 10"
    means, worst, slower = np.transpose(list(found.values()))
    lowest = marked(f"{means.min():.4f}, {worst.min():.4f}", means.min() >= 0.99 and worst.min() >= 0.9)
    yield "the paper's problem: lowest mean of a family, worst block", lowest, "0.99, 0.90"
    yield "its time over the kernel's, median family", f"{np.median(slower):.1f}", ""

    phases = np.exp(2j * np.pi * np.arange(16) / 16)
    shuffled = np.random.default_rng(0).permutation(np.outer([0.25, 0.5, 0.75, 1], phases).ravel())
    alone, mixed = (
        score.score_family(QUICK, [block | {"states": states} for block in families()["harvest"]], False)[0]
        for states in (phases, shuffled)
    )
    ratio = (mixed / alone).min()
    measure = "16 phases at 4 amplitudes, shuffled, over the phases alone; worst block, on the kernel"
    yield measure, marked(f"{ratio:.4f}", ratio >= 0.995), "at least 0.995"

    with tempfile.TemporaryDirectory() as folder:
        command, empty = [sys.executable, "-c", COUNT_COMPILES], os.environ | {"IRS_NETSIM_CACHE_DIR": folder}
        first, second = (
            [float(text) for text in subprocess.check_output(command, env=empty).split()] for _ in range(2)
        )
    compiles = marked(f"{first[0]:.0f}, {second[0]:.0f}", first[0] <= 3 and not second[0])
    yield (
        "`sensor_room` with `proportional_fair`: compiles in a first and a second process",
        compiles,
        "at most 3, 0",
    )
    yield "CPU seconds of those two runs", f"{first[1]:.0f}, {second[1]:.0f}", ""


def main():
    header = "family", "users, antennas, elements", "mean, worst", "ms", "`thorough`", "ms"
    missed = table(header, map(goal_row, designs.FAMILIES))
    print()
    return table(("measure", "found", "target"), other_rows()) or missed
