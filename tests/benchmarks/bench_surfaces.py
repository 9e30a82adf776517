"""The kinds of surface: time and memory at ten times the elements."""

import tracemalloc

import numpy as np
import score
from allocator_sections import QUICK, marked, random_blocks, table, timed

import irs_netsim as ns
from irs_netsim.solvers.fast.general import compiled

SIZES, TARGET = (64, 640), 15
KINDS = {
    "`attenuating`": {"architecture": "attenuating"},
    "`active`": {"architecture": ns.ActiveSurface(max_amplitude=10, max_power=0.01)},
    "`star`": {"architecture": "star", "behind": [False, False, True, True]},
    "`star`, coupled phases": {
        "architecture": ns.StarSurface(coupled_phases=True),
        "behind": [False, False, True, True],
    },
    "`connected`, groups of 4": {"architecture": ns.ConnectedSurface(group_size=4)},
}


def peak_bytes(problem):
    """NumPy's peak, and the buffers of the program that ran last, which `tracemalloc` does not see."""
    tracemalloc.start()
    QUICK().allocate(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    buffers = list(compiled._programs.values())[-1]._code.memory_analysis()
    return peak + buffers.temp_size_in_bytes + buffers.argument_size_in_bytes + buffers.output_size_in_bytes


def cost(keywords, elements):
    problems = [score.problem_of(block, **keywords) for block in random_blocks(elements=elements)]
    return np.median([timed(problem)[1] for problem in problems]), peak_bytes(problems[0])


def row(name):
    small, large = (np.array(cost(KINDS[name], elements)) for elements in SIZES)
    ratios = [marked(f"{ratio:.1f}", ratio <= TARGET) for ratio in large / small]
    return name, f"{1e3 * small[0]:.0f}", *ratios


def main():
    return table(("kind", "ms at 64 elements", "640 over 64, time", "peak memory"), map(row, KINDS))
