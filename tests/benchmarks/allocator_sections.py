"""The sections of `bench` that measure the `fast` allocator. Each returns true if a target is missed."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import score
import slsqp_baseline
import varied

import irs_netsim as ns

HERE = Path(__file__).parent
FIGURE = HERE.parents[1] / "docs" / "allocator_cost.png"
QUICK, THOROUGH = (partial(ns.make_allocator, "fast", effort=effort) for effort in ("quick", "thorough"))
MISSED = " (missed)"


@cache
def families():
    return {path.stem: list(score.read_family(path)) for path in sorted(score.BLOCKS.glob("*.npz"))}


def table(header, rows):
    """Print a Markdown table as its rows come. Returns whether any is marked as missed."""
    QUICK().prepare()
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    missed = False
    for row in rows:
        line = "| " + " | ".join(row) + " |"
        print(line, flush=True)
        missed |= MISSED in line
    return missed


def marked(text, met):
    return text if met else text + MISSED


def sizes(block):
    return "{}, {}, {}".format(*block["direct"].shape[-2:], block["bs_irs"].shape[-2])


def shares(scores, targets):
    mean, worst = targets
    return marked(f"{scores.mean():.4f}, {scores.min():.4f}", scores.mean() >= mean and scores.min() >= worst)


def quality():
    """The stored families, against their best known values and beside SLSQP."""

    def row(name, blocks):
        scores, seconds, speedup = score.score_family(QUICK, blocks, with_baseline=True)
        best_scores, best_seconds, _ = score.score_family(THOROUGH, blocks, with_baseline=False)
        return (
            f"`{name}`",
            sizes(blocks[0]),
            shares(scores, score.targets(blocks)),
            f"{seconds * 1e3:.2f}",
            marked(f"{speedup:.0f}", speedup >= (150 if name == "harvest" else 50)) if speedup else "",
            shares(best_scores, score.targets(blocks, thorough=True)),
            f"{best_seconds * 1e3:.0f}",
        )

    header = (
        "family",
        "users, antennas, elements",
        "mean, worst",
        "ms",
        "times faster than SLSQP",
        "`thorough`",
        "ms",
    )
    return table(header, (row(*family) for family in families().items()))


def with_best_known(block):
    """The block with its best known values, from `thorough` and, for ideal elements, SLSQP."""
    problem = score.problem_of(block)
    answers = [THOROUGH().allocate(problem)]
    if block["states"] is None:
        beams, covariance, reflection, split = slsqp_baseline.solve(block)
        if covariance.trace().real < 2 * problem.max_power:  # SLSQP can diverge, past what `evaluate` takes
            answers.append(ns.Allocation(beams, reflection, np.clip(split, 0, 1), covariance))
    found = [problem.evaluate(answer) for answer in answers]
    found = [
        each
        for each in found
        if each.power_slack > -1e-6 and (each.sinr >= problem.min_sinr * (1 - 1e-6)).all()
    ]
    return found and block | {
        "best_ee": max((each.min_ee for each in found if each.feasible), default=np.nan),
        "best_demand_fraction": max((each.rf_power / problem.min_rf_power).min() for each in found),
    }


def kinds():
    """Random blocks of other kinds. Those whose SINR targets nobody meets are left out."""

    def row(name, changes):
        rng = np.random.default_rng(list(name.encode()))
        blocks = list(filter(None, (with_best_known(varied.random_block(rng, **changes)) for _ in range(8))))
        scores, seconds, _ = score.score_family(QUICK, blocks, with_baseline=False)
        speedup = score.score_family(QUICK, blocks[:3], with_baseline=True)[2]
        quick = shares(scores, score.targets(blocks))
        return (
            f"`{name}`",
            sizes(blocks[0]),
            quick,
            f"{seconds * 1e3:.2f}",
            f"{speedup:.0f}" if speedup else "",
        )

    header = "kind", "users, antennas, elements", "mean, worst", "ms", "times faster than SLSQP"
    return table(header, (row(*kind) for kind in varied.KINDS.items()))


def penalty():
    """Three methods on the first two blocks of `small_surface`."""
    blocks = families()["small_surface"][:2]

    def allocator_row(name):
        scores, seconds, _ = score.score_family(partial(ns.make_allocator, name), blocks, with_baseline=False)
        return f"`{name}`", scores, seconds

    def slsqp_row():
        started = time.process_time()
        scores = [score.score(block, *slsqp_baseline.solve(block), claims_feasible=True) for block in blocks]
        return "SLSQP", np.minimum(scores, 1), (time.process_time() - started) / len(blocks)

    QUICK().prepare()
    rows = [allocator_row("fast"), slsqp_row(), allocator_row("penalty")]
    return table(
        ("method", "share of the best known", "ms", "times the time of `fast`"),
        (
            (name, f"{scores.mean():.4f}", f"{seconds * 1e3:,.1f}", f"{seconds / rows[0][2]:,.0f}")
            for name, scores, seconds in rows
        ),
    )


def timed(problem):
    """The answer, and the least CPU seconds of three solves."""
    allocator, seconds = QUICK(), []
    for _ in range(3):
        started = time.process_time()
        allocation = allocator.allocate(problem)
        seconds.append(time.process_time() - started)
    return allocation, min(seconds)


def median_seconds(blocks, **changes):
    return np.median([timed(score.problem_of(block, **changes))[1] for block in blocks])


def warm_against_cold(blocks, rng):
    """Cold time over warm time, and the mean of warm EE over cold EE, as each block drifts for 8 more."""
    seconds, efficiencies = np.zeros(2), []
    for block in blocks[:6]:
        problem = score.problem_of(block)
        previous = QUICK().allocate(problem)
        for _ in range(8):
            problem = replace(problem, channels=varied.drifted(rng, problem.channels))
            (cold, cold_seconds), (previous, warm_seconds) = (
                timed(problem),
                timed(replace(problem, previous=previous)),
            )
            seconds += cold_seconds, warm_seconds
            cold, warm = problem.evaluate(cold), problem.evaluate(previous)
            if cold.feasible:
                efficiencies.append(warm.feasible * warm.min_ee / cold.min_ee)
    return seconds[0] / seconds[1], np.mean(efficiencies) if efficiencies else np.nan


def random_blocks(count=9, **changes):
    rng = np.random.default_rng(0)
    return [varied.random_block(rng, **changes) for _ in range(count)]


def peak_bytes(block):
    tracemalloc.start()
    QUICK().allocate(score.problem_of(block))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def compile_seconds():
    """CPU seconds in a new process with an empty cache."""
    script = "import time, irs_netsim as ns; ns.make_allocator('fast').prepare(); print(time.process_time())"
    with tempfile.TemporaryDirectory() as folder:
        empty_cache = os.environ | {"NUMBA_CACHE_DIR": folder}
        return float(
            subprocess.run(
                [sys.executable, "-c", script], env=empty_cache, capture_output=True, check=True
            ).stdout
        )


def ratios():
    """Times within this run, and the other targets."""

    def at_most(measure, value, target, digits=1):
        return measure, marked(f"{value:.{digits}f}", value <= target), f"at most {target}"

    def at_least(measure, value, target, digits=1):
        return measure, marked(f"{value:.{digits}f}", value >= target), f"at least {target}"

    def rows():
        stored, rng = families(), np.random.default_rng(0)
        warm = {name: warm_against_cold(blocks, rng) for name, blocks in stored.items()}
        speedups, efficiencies = np.array(list(warm.values())).T
        yield at_least("cold over warm time at correlation 0.99, median family", np.median(speedups), 3)
        slow = ", ".join(f"`{name}` {speedup:.1f}" for name, (speedup, _) in warm.items() if speedup < 3)
        yield "families under 3", slow or "none", ""
        yield at_least("warm over cold EE, median family", np.nanmedian(efficiencies), 0.998, digits=4)
        yield "the same, worst family", f"{np.nanmin(efficiencies):.4f}", ""
        for name in ("varactor", "room_varactor"):
            ideal = median_seconds([block | {"states": None} for block in stored[name]])
            yield at_most(
                f"`{name}` over the same with ideal elements, time", median_seconds(stored[name]) / ideal, 4
            )
        feasible = median_seconds(stored["harvest"])
        yield at_most("`overloaded` over `harvest`, time", median_seconds(stored["overloaded"]) / feasible, 8)
        dropping = median_seconds(stored["harvest"], min_sinr=100.0) / feasible
        yield at_most("`harvest` with SINR targets out of reach over `harvest`, time", dropping, 8)
        # Elements of one strength, and one demand, as when a scenario's surface grows.
        small, large = random_blocks(elements=256, reflected=-45), random_blocks(elements=4096, reflected=-21)
        large = [block | {"min_rf_power": small[0]["min_rf_power"]} for block in large]
        yield at_most("4,096 over 256 elements, time", median_seconds(large) / median_seconds(small), 25)
        yield at_most("4,096 over 256 elements, peak memory", peak_bytes(large[0]) / peak_bytes(small[0]), 16)
        harvesting = [
            score.problem_of(block, decoding=False)
            for block in random_blocks(users=24, antennas=8, elements=0)
        ]
        powers = [
            each.evaluate(QUICK().allocate(each)).transmit_power / varied.least_energy_power(each)
            for each in harvesting
        ]
        yield at_most(
            "24 users that only harvest, power over the semidefinite optimum, worst",
            max(powers),
            1.02,
            digits=4,
        )
        yield at_most("first compile, s", compile_seconds(), 60, digits=0)

    return table(("measure", "found", "target"), rows())


def cost():
    """Plot the time of a solve against each size."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullLocator

    QUICK().prepare()
    sweeps = {
        "elements": ([16, 64, 256, 1024, 4096], {}, "4 users, 5 antennas"),
        "antennas": ([4, 8, 16, 32, 64], {"elements": 128}, "4 users, 128 elements"),
        "users": ([1, 2, 4, 8, 16, 32], {"elements": 128, "antennas": 32}, "32 antennas, 128 elements"),
    }
    figure = Figure(figsize=(9, 3), layout="constrained")
    for axes, (size, (counts, others, title)) in zip(
        figure.subplots(1, 3, sharey=True), sweeps.items(), strict=True
    ):
        for label, states in (("ideal", None), ("varactor", varied.VARACTOR)):
            blocks = [random_blocks(states=states, **others, **{size: count}) for count in counts]
            axes.loglog(counts, [1e3 * median_seconds(each) for each in blocks], marker="o", label=label)
        axes.set_xticks(counts, map(str, counts))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_xlabel(size)
        axes.set_title(title, fontsize="medium")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("median cold solve (ms)")
    figure.axes[0].legend()
    figure.savefig(FIGURE, dpi=110)
    print(f"Wrote {FIGURE}")
    return False
