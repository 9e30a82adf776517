"""Solve many odd blocks, and count crashes, NaNs, broken budgets and untrue statuses.

python tests/reference/soak.py                 # 100,000 blocks
python tests/reference/soak.py 1 --first 4711  # block 4711 alone, after the one that it starts from
"""

import argparse
import sys
import time
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
import varied

import irs_netsim as ns
from irs_netsim.allocation.fast.allocator import FastOptions, solve

LOSSY = ns.VaractorElement(resistance=6.0, dac_bits=6).states(915e6)
STATES = [None, None, None, varied.VARACTOR, LOSSY, [1, -1], [0, 1], 1j ** np.arange(4), [0.5j]]
FLAWS = ["none"] * 6 + ["zero user", "identical", "far apart", "no direct path", "dead surface", "all zero"]


def odd_problem(rng):
    """Any size, SNR, load and hardware, often with a flaw in the channels."""

    def pick(options):
        return options[rng.integers(len(options))]

    def each(options):
        return rng.choice(options, users) if rng.random() < 0.3 else pick(options)

    users, elements = pick([0, 1, 2, 2, 3, 3, 4, 4, 4, 6, 9]), pick([0, 1, 4, 8, 16, 16, 35, 64])
    gain = rng.uniform(-95, -15)
    block = varied.random_block(
        rng,
        users=users,
        antennas=pick([1, 2, 3, 4, 5, 8, 9]),
        elements=elements,
        direct=gain,
        reflected=gain + rng.uniform(-10, 30),
        spread=pick([0, 3, 30]),
        rician=pick([0, 3, 1e4]),
        sector=pick([0.05, 1]),
        load=1,
    )
    direct, bs_irs, irs_user, flaw = block["direct"], block["bs_irs"], block["irs_user"], pick(FLAWS)
    for rows in (direct, irs_user):
        rows[:1] *= {"zero user": 0, "far apart": 1e-5}.get(flaw, 1)
        if flaw == "identical":
            rows[:] = rows[:1]
    direct *= flaw not in ("no direct path", "all zero")
    irs_user *= flaw not in ("dead surface", "all zero")
    states, groups, max_power = pick(STATES), None, pick([1e-3, 1.0, 1.0, 40.0])
    if rng.random() < 0.2:
        groups = rng.integers(elements // 2 + 1, size=elements)
        kinds = [pick(STATES) for _ in range(3)]
        states = [kinds[group % 3] for group in groups]
    demand = block["min_rf_power"] * max_power * each([0, 1e-6, 0.01, 0.1, 0.5, 1, 10])
    return ns.Problem(
        ns.Channels(direct, bs_irs, irs_user),
        antenna_noise=each([0, 1e-10, 1e-10, 1e-8]),
        decoder_noise=each([1e-13, 1e-8, 1e-8, 1e-8]),
        min_sinr=each([0, 0.1, 1, 1, 10, 10, 1e3]),
        min_rf_power=demand,
        circuit_power=each([1e-5, 0.05, 1.0, 1.0]),
        max_power=max_power,
        states=states,
        groups=groups,
        decoding=rng.random(users) < pick([0, 0.6, 1, 1, 1]),
        rf_threshold=demand * pick([0, 0, 0.4]),
        interference=each([0, 0, 0, 1e-8]),
    )


def odd_options(rng, problem):
    """Mostly the defaults. Returns the options, and the keywords of `solve`."""
    chances = {
        ("objective", "max_harvest"): 0.07,
        ("effort", "careful"): 0.01,
        ("design_for", "ideal"): 0.03,
        ("design_for", "ideal_phases"): 0.03,
        ("least_power", True): 0.07,
        ("max_evaluations", 15): 0.02,
        ("split", rng.choice([0.01, 0.5, 1.0])): 0.07,
    }
    chosen = dict(option for option, chance in chances.items() if rng.random() < chance)
    keywords = {"split": chosen.pop("split", None)}
    if rng.random() < 0.05:
        keywords["reflection"] = np.exp(2j * np.pi * rng.random(problem.channels.elements))
    return FastOptions(**chosen), keywords


def fault(problem, allocation):
    """What is wrong with an answer, or None. `evaluate` raises for a NaN or a wrong shape."""
    found, reflection = problem.evaluate(allocation), allocation.reflection
    if found.transmit_power > problem.max_power * (1 + 1e-9):
        return "over the budget"
    if found.feasible != (allocation.status in ("converged", "iteration_limit")):
        return f"untrue status {allocation.status}"
    if reflection is not None and (np.abs(problem.hardware.realise(reflection) - reflection) > 1e-9).any():
        return "a coefficient that the element cannot produce"
    return None


def blocks(first, count):
    """Every second block starts from the answer to the one before, which is related half of the time."""
    for index in range(first - first % 2, first + count):
        rng = np.random.default_rng(index)
        if index % 2 == 0:
            problem, previous = odd_problem(rng), None
        elif index % 4 == 1:
            problem = replace(problem, channels=varied.drifted(rng, problem.channels), previous=previous)
        else:
            problem = replace(odd_problem(rng), previous=previous)
        options, keywords = odd_options(rng, problem)
        try:
            previous = solve(problem, options, **keywords)
            yield index, previous.status, fault(problem, previous)
        except Exception as error:
            yield index, "crashed", repr(error)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("count", nargs="?", type=int, default=100_000)
    parser.add_argument("--first", type=int, default=0)
    args = parser.parse_args()
    ns.make_allocator("fast").prepare()
    warnings.simplefilter("error", RuntimeWarning)
    statuses, faults, started = Counter(), 0, time.process_time()
    for index, status, wrong in blocks(args.first, args.count):
        statuses[status] += 1
        if wrong:
            faults += 1
            print(f"block {index}: {wrong}", flush=True)
    print(
        f"{faults} faults in {statuses.total()} blocks, {time.process_time() - started:.0f} s:",
        dict(statuses),
    )
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
