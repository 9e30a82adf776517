"""Whole studies: the classic problems, many users, light sweeps, many blocks, and the first compile."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import designs
import numpy as np
import score
from allocator_sections import QUICK, families, marked, table
from bench_general import GENERAL

import irs_netsim as ns

CLASSICS, RUNS, RELEASE = ("min_power", "max_min_rate", "sum_rate"), 1000, "4e00365"
PAPER = ns.Scenario.load("paper")
COMPILE = """
import time, numba, irs_netsim as ns
started = time.process_time()
ns.make_allocator("fast").prepare()
print(time.process_time() - started)
"""


def cpu_seconds(work):
    """With those of the processes that end meanwhile."""
    before = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - before


def at_most(measure, ratio, target):
    return measure, marked(f"{ratio:.2f}", ratio <= target), f"at most {target}"


def at_least(measure, ratio, target):
    return measure, marked(f"{ratio:.2f}", ratio >= target), f"at least {target}"


def median_time(make_allocator, problem_of, blocks):
    seconds = []
    for block in blocks:
        started = time.process_time()
        make_allocator().allocate(problem_of(block))
        seconds.append(time.process_time() - started)
    return np.median(seconds)


def classics():
    for name in CLASSICS:
        blocks = list(designs.read_family(name))
        cases = [(QUICK, score.problem_of, families()["harvest"])]
        cases += [(make, designs.problem_of, blocks) for make in (QUICK, GENERAL)]
        harvest, kernel, general = np.median([[median_time(*case) for case in cases] for _ in range(21)], 0)
        yield at_most(f"`{name}` over `harvest`", kernel / harvest, 3)
        yield at_least(f"`{name}`: the general engine over the kernel", general / kernel, 5)


def many_users():
    for label, changes, target in (("no demand", {"min_harvest": 0}, 10), ("with demands", {}, 20)):
        seconds = []
        for count in (20, 200):
            users = {f"users.receivers.{key}": value for key, value in (changes | {"count": count}).items()}
            scenario = PAPER.replace(users | {"scheduler.name": "round_robin"})
            seconds.append(cpu_seconds(scenario.build().run))
        yield at_most(
            f"`paper` with `round_robin`, 200 users over 20, {label}", seconds[1] / seconds[0], target
        )


def light_sweeps():
    def sweep(keep):
        with tempfile.TemporaryDirectory() as folder:
            assert not ns.sweep(PAPER, seeds=RUNS, slots=10, jobs=1, out=folder, keep=keep).failures

    loop = cpu_seconds(lambda: [PAPER.build(seed).run(10).summary() for seed in range(RUNS)])
    for keep, target in (("metrics", 1.5), ("logs", 8)):
        ratio = cpu_seconds(lambda keep=keep: sweep(keep)) / loop
        yield at_most(f'{RUNS:,} runs of one block with `keep="{keep}"`, over a plain loop', ratio, target)


def many_blocks():
    blocks = families()["harvest"]
    problems = [score.problem_of(blocks[index % len(blocks)]) for index in range(RUNS)]
    for engine, allocator in (("kernel", QUICK()), ("general engine", GENERAL())):
        allocator.allocate_many(problems * 8, 2)  # so that its processes have started
        seconds = []
        for jobs in (1, 2) * 7:
            started = time.perf_counter()
            allocator.allocate_many(problems, jobs)
            seconds.append(time.perf_counter() - started)
        speedup = np.median(np.divide(seconds[::2], seconds[1::2]))
        yield at_least(
            f"`allocate_many` on two cores, times as fast as a loop in wall time, {engine}", speedup, 1.7
        )


def first_compile():
    """Release 1.0 comes from the git history."""
    seconds, root = [], Path(__file__).parents[2]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "irs_netsim"], cwd=root)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        for number, source in enumerate((folder, root) * 2):
            empty = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache{number}"}
            said = subprocess.run([sys.executable, "-c", COMPILE], cwd=source, env=empty, capture_output=True)
            seconds.append(float(said.stdout))
    yield "first compile of the kernel, s", f"{np.mean(seconds[1::2]):.0f}", ""
    yield at_most("the same over that of release 1.0", sum(seconds[1::2]) / sum(seconds[::2]), 0.6)


def main():
    QUICK().prepare()
    PAPER.build().run(10).summary()
    parts = classics, many_users, light_sweeps, many_blocks, first_compile
    return table(("measure", "found", "target"), (row for part in parts for row in part()))
