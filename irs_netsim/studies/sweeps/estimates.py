"""How long a sweep will take and how much disk it needs, from a few trial blocks."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from ...display import counted
from ...results.templates import from_template
from ...units import readable
from .points import Run, SweepPoint
from .worker import build

TRIAL_SECONDS = 0.3
ENTRY_BYTES = 1500  # about, of a run in the journal and the study's data
MOST_TRIALS = 3  # points that are tried for each allocator


@dataclass(frozen=True)
class SweepCost:
    """`seconds` is on one core; `longest` is that of one run."""

    runs: int = 0
    seconds: float = 0.0
    longest: float = 0.0
    disk: float = 0.0

    def __add__(self, other: "SweepCost") -> "SweepCost":
        longest = max(self.longest, other.longest)
        return SweepCost(
            self.runs + other.runs, self.seconds + other.seconds, longest, self.disk + other.disk
        )

    def wall_time(self, jobs: int) -> float:
        return max(self.seconds / jobs, self.longest)

    def describe(self, total: int, jobs: int) -> str:
        if not self.runs:
            return f"All {total:,} runs are finished."
        return (
            f"{self.runs:,} of {total:,} runs are to do. "
            f"Expected time: about {_duration(self.wall_time(jobs))} with {counted(jobs, 'job')} "
            f"({_duration(self.seconds)} on one core). Disk: about {readable(self.disk, 'B')}."
        )


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{math.ceil(seconds)} s"


def cost_of(runs: Sequence[Run], logs: bool = True) -> SweepCost:
    """Each allocator is tried at its first, middle and last point, and the rest is interpolated."""
    counts: dict[str, dict[SweepPoint, int]] = defaultdict(lambda: defaultdict(int))
    for run in runs:
        counts[run.point.method][run.point] += 1
    total = SweepCost()
    for points in counts.values():
        tried = np.unique(np.linspace(0, len(points) - 1, MOST_TRIALS).round().astype(int))
        trials = np.array([_trial(list(points)[index], runs[0].seed, logs) for index in tried])
        seconds, disk = (np.interp(np.arange(len(points)), tried, column) for column in trials.T)
        repeats = np.array(list(points.values()))
        total += SweepCost(
            int(repeats.sum()), float(repeats @ seconds), float(seconds.max()), float(repeats @ disk)
        )
    return total


def _trial(point: SweepPoint, seed: int, logs: bool) -> tuple[float, float]:
    """Seconds and bytes of one run. An allocator that knows itself to be slow is taken at its word."""
    simulation = build(point, seed)
    block = simulation.settings.slots_per_block
    problems = simulation.begin_block()
    expected = sum(simulation.allocator.expected_seconds(problem) or 0.0 for problem in problems)
    if expected > TRIAL_SECONDS:
        simulation = point.scenario.build(seed, "fast")  # for the size of the log
    else:
        expected = 0.0
    first = len(from_template(simulation.run(1).data))  # this also loads the libraries
    started, slots = perf_counter(), block
    while True:
        before = simulation.slot
        result, slots = simulation.run(max(min(slots, point.slots - before), 1)), 2 * slots
        if perf_counter() - started > TRIAL_SECONDS or not before < simulation.slot < point.slots:
            break
    running = (perf_counter() - started) * point.slots / max(simulation.slot - 1, 1)
    running += expected * -(-point.slots // block)
    if not logs:
        return running, ENTRY_BYTES
    last, started = len(from_template(result.data)), perf_counter()
    from_template(result.data)  # as in every run but the first
    writing = perf_counter() - started
    return running + writing, first + (last - first) * (point.slots - 1) / max(simulation.slot - 1, 1)
