"""Solve many odd blocks, and count crashes, NaNs, broken budgets and untrue statuses.

python tests/reference/soak.py                 # 200,000 blocks
python tests/reference/soak.py 1 --first 4711  # block 4711 alone, after the one that it starts from
python tests/reference/soak.py 10000 --general # all of them on the general engine

Most are for the kernel. Of every 7,000, the last 100 share an objective, limits, a surface and a frame.
"""

import argparse
import sys
import time
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
import psutil
import varied

import irs_netsim as ns
from irs_netsim.physics.radiation import steering_of
from irs_netsim.problem.objectives import OBJECTIVES
from irs_netsim.problem.problem import block_of
from irs_netsim.solvers.fast.allocator import solve
from irs_netsim.solvers.fast.options import FastOptions

LOSSY = ns.VaractorElement(resistance=6.0, dac_bits=6).states(915e6)
STATES = [None, None, None, varied.VARACTOR, LOSSY, [1, -1], [0, 1], 1j ** np.arange(4), [0.5j]]
ON_KERNEL = ["efficiency", "efficiency", "min_power", "max_min_rate", "sum_rate"]
SURFACES = ["passive", "attenuating", "active", "star", "star_coupled", "connected", "coupled"]
FRAMES = ["power_splitting", "time_switching", "power_splitting", "harvest_then_transmit"]
PERIOD = 7000
SAME_FORM = 100  # blocks in a row that share one compiled program of the general engine
FLAWS = ["none"] * 6 + ["zero user", "identical", "far apart", "no direct path", "dead surface", "all zero"]


def odd_problem(rng, form=None):
    """Any size, SNR, load and hardware, often with a flaw in the channels. `form` draws size and hardware."""
    small, form = 16 if form else 4, form or rng  # trying each setting of a few elements is the kernel's job

    def pick(options, source=rng):
        return options[source.integers(len(options))]

    def each(options):
        return rng.choice(options, users) if rng.random() < 0.3 else pick(options)

    users, elements = (
        pick([0, 1, 2, 2, 3, 3, 4, 4, 4, 6, 9], form),
        pick([0, 1, small, 2 * small, 16, 16, 35, 64], form),
    )
    gain = rng.uniform(-95, -15)
    block = varied.random_block(
        rng,
        users=users,
        antennas=pick([1, 2, 3, 4, 5, 8, 9], form),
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
    states, groups, max_power = pick(STATES, form), None, pick([1e-3, 1.0, 1.0, 40.0])
    if form.random() < 0.2:
        groups = form.integers(elements // 2 + 1, size=elements)
        kinds = [pick(STATES, form) for _ in range(3)]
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


def odd_classic(rng):
    problem, objective = odd_problem(rng), ON_KERNEL[rng.integers(len(ON_KERNEL))]
    weights = rng.choice([0, 0.01, 1, 1, 2], problem.users) if OBJECTIVES[objective].weighted else 1.0
    return problem if objective == "efficiency" else replace(problem, objective=objective, weights=weights)


def odd_goal(rng, number):
    """A problem of this form: each objective, surface and frame in its turn, often with limits."""
    form, goals = np.random.default_rng([1, number]), [*OBJECTIVES, trade_off]
    problem, objective = odd_problem(rng, form), goals[number % len(goals)]
    (users, antennas), power = problem.channels.direct.shape, problem.max_power
    changes = {"objective": objective, "harvesters": "sigmoid" if form.random() < 0.5 else None}
    if objective is trade_off or OBJECTIVES[objective].weighted:
        changes["weights"] = rng.choice([0, 0.01, 1, 1, 2], users)
    if form.random() < 0.25:
        changes["max_antenna_power"] = power / antennas * rng.choice([1e-3, 0.9])
    if form.random() < 0.25:
        changes |= {"max_eirp": power * rng.choice([1e-3, 0.9]), "steering": steering_of(antennas, 0.5, 1.0)}
    if form.random() < 0.2:
        kind, watts = (
            rng.choice([(ns.AtMost, 0.1), (ns.AtMost, 1e-4)]) if form.random() < 0.5 else (ns.AtLeast, 0.01)
        )
        changes["limits"] = [kind(lambda m: m.received_power[-1:], watts * problem.reach().max(initial=0))]
    surface, frame = SURFACES[number % len(SURFACES)], FRAMES[number % len(FRAMES)]
    frame = FRAMES[0] if (surface, frame) == ("active", FRAMES[-1]) else frame  # that pair is refused
    return replace(problem, **changes, **odd_surface(rng, problem, surface), frame=frame, uplinks="radio")


def odd_surface(rng, problem, name):
    channels, ideal = problem.channels, {"states": None, "groups": None}
    if name == "coupled":
        coupling = rng.uniform(0, 0.4) * (np.eye(channels.elements, k=1) + np.eye(channels.elements, k=-1))
        return {"channels": ns.Channels(channels.direct, channels.bs_irs, channels.irs_user, coupling)}
    if name == "connected":
        return ideal | {"architecture": ns.ConnectedSurface(group_size=np.gcd(channels.elements, 4))}
    if name.startswith("star"):
        kind = ns.StarSurface(coupled_phases=name != "star")
        return ideal | {"architecture": kind, "behind": np.arange(problem.users) % 2 > 0}
    return {"architecture": name}


def trade_off(m):
    return (m.weights * m.rate).sum() - m.transmit_power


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
    if found.transmit_power > problem.max_power * (1 + 1e-9) or block_of(problem).excess(allocation):
        return "over the budget, or a limit on radiation"
    if found.feasible != (allocation.status in ("converged", "iteration_limit")):
        return f"untrue status {allocation.status}"
    if reflection is not None and (np.abs(problem.realise(allocation).reflection - reflection) > 1e-9).any():
        return "a coefficient that the element cannot produce"
    return None


def blocks(first, count, general=False):
    """Every second block starts from the answer to the one before, which is related half of the time."""
    for index in range(first - first % 2, first + count):
        rng, is_general = np.random.default_rng(index), general or index % PERIOD >= PERIOD - SAME_FORM
        if index % 2 == 0:
            previous = None
        if index % 4 != 1:
            problem = (
                odd_goal(rng, index // (SAME_FORM if general else PERIOD)) if is_general else odd_classic(rng)
            )
        else:
            drifted = varied.drifted(rng, problem.channels)
            links = drifted.direct, drifted.bs_irs, drifted.irs_user, problem.channels.coupling
            problem = replace(problem, channels=ns.Channels(*links))
        problem = replace(problem, previous=previous)
        options, keywords = odd_options(rng, problem)
        if is_general or block_of(problem).objective.name != "efficiency":
            options = FastOptions(**dict(options) | {"objective": "efficiency"})
        if is_general:  # without the options that would need programs of their own
            options = FastOptions(**dict(options) | {"design_for": "real", "engine": "general"})
            keywords = {"split": None if problem.frame.is_divided else keywords["split"]}
        try:
            previous = solve(problem, options, **keywords)
            yield index, previous.status, fault(problem, previous)
        except Exception as error:
            yield index, "crashed", repr(error)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("count", nargs="?", type=int, default=200_000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--general", action="store_true")
    args = parser.parse_args()
    ns.make_allocator("fast").prepare()
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", ns.ModelWarning)
    statuses, faults, started = Counter(), 0, time.process_time()
    for index, status, wrong in blocks(args.first, args.count, args.general):
        statuses[status] += 1
        if wrong:
            faults += 1
            print(f"block {index}: {wrong}", flush=True)
        if (index + 1) % PERIOD in (0, PERIOD - SAME_FORM):
            print(f"after {index + 1} blocks: {psutil.Process().memory_info().rss / 1e6:.0f} MB", flush=True)
    print(
        f"{faults} faults in {statuses.total()} blocks, {time.process_time() - started:.0f} s:",
        dict(statuses),
    )
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
