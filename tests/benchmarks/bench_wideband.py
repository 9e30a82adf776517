"""Ten times the subcarriers."""

from allocator_sections import marked, table
from bench_simulation import peak_bytes, timed

import irs_netsim as ns
from irs_netsim.solvers.fast.general import compiled

SIZES, TARGET = (16, 160), 12
CASES = {"`wideband_room`": {}, "with ideal elements": {"irs.element": "ideal"}}


def cost(changes, subcarriers):
    """Seconds for 20 blocks; and NumPy's peak bytes, with the buffers of the compiled solve."""
    scenario = ns.Scenario.load("wideband_room").replace(changes | {"network.subcarriers": subcarriers})
    timed(scenario, 10)
    seconds, peak = timed(scenario, 200)[0], peak_bytes(scenario, 20)
    buffers = list(compiled._programs.values())[-1]._code.memory_analysis()
    return seconds, peak + buffers.temp_size_in_bytes + buffers.argument_size_in_bytes


def row(name):
    small, large = (cost(CASES[name], count) for count in SIZES)
    ratios = [after / before for before, after in zip(small, large, strict=True)]
    return name, f"{50 * small[0]:.0f}", *(marked(f"{ratio:.1f}", ratio <= TARGET) for ratio in ratios)


def main():
    return table(("run", "ms a block at 16", "160 over 16, time", "peak memory"), map(row, CASES))
