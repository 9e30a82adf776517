"""Measure the paper's algorithms. Times are CPU seconds.

python tests/benchmarks/paper.py scores small_surface penalty sdr --option start=zero_forcing
python tests/benchmarks/paper.py departures    # each one undone in turn
python tests/benchmarks/paper.py unscaled
python tests/benchmarks/paper.py ranks         # Proposition 2
python tests/benchmarks/paper.py size penalty scs 128 --antennas 8
"""

import argparse
import logging
import resource
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

sys.path.insert(0, str(Path(__file__).parents[1] / "reference"))

import cvxpy as cp
import numpy as np
from score import BLOCKS, LIMITS, LINKS, read_family, score

import irs_netsim as ns
from irs_netsim.solvers.paper import beams, conic, joint, methods, rows, search, surface
from irs_netsim.solvers.paper.block import Goal
from irs_netsim.solvers.paper.cost import Cost
from irs_netsim.solvers.paper.options import BeamOptions


def blocks(family, count):
    return list(read_family(BLOCKS / f"{family}.npz"))[:count]


def problem_of(block):
    channels = ns.Channels(**{link: block[link] for link in LINKS})
    return ns.Problem(channels, states=block["states"], **{limit: block[limit] for limit in LIMITS})


def run(block, name, **options):
    """The allocation, its score and its time."""
    allocator = ns.make_allocator(name, **options)
    allocator.prepare()
    started = time.process_time()
    found = allocator.allocate(problem_of(block))
    seconds = time.process_time() - started
    claim = found.status in ("converged", "iteration_limit")
    return (
        found,
        score(block, found.beams, found.energy_covariance, found.reflection, found.split, claim),
        seconds,
    )


def scores(args):
    """For each block: the first feasible score, the last, and how much of the gap to `fast` is closed."""
    options = dict(pair.split("=") for pair in args.option)
    for name in args.allocators:
        for index, block in enumerate(blocks(args.family, args.count)):
            _, rival, rival_seconds = run(block, "fast")
            found, last, seconds = run(block, name, **options)
            line = f"{name} {index}: {last:.4f} in {seconds:.3g} s, {found.status}"
            feasible = [record for record in found.history if np.isfinite(record.min_ee)]
            if feasible:
                first = feasible[0].min_ee / block["best_ee"]
                line += f"; {len(found.history)} records, {len(feasible) - 1} steps from {first:.4f}"
                line += f" ({feasible[0].start}), gap closed {(last - first) / (rival - first):.0%}"
            print(f"{line}; fast {rival:.4f} in {rival_seconds:.2g} s", flush=True)


def chi_held(module):
    """P9 or P11 as printed: the least rank penalty that keeps chi where it is."""

    def held(data, goal, *rest):
        level, constraints = rows.goal_rows(data, goal, *rest)
        return (0, [*constraints, level == 0]) if goal is Goal.EFFICIENCY else (level, constraints)

    return patch.object(module, "goal_rows", held)


def joint_alone(self, point, step=search.BeamSolver.improve):
    """Algorithm 1 only where a point is infeasible or new."""
    return point if getattr(point, "moved", False) and point.feasible else step(self, point)


def marked(*arguments):
    point = beams.from_covariances(*arguments)
    point.moved = True
    return point


def unit_scales(beam_norms, channel_norms):
    return np.ones_like(beam_norms), np.ones_like(channel_norms)


DEPARTURES = {
    "penalty": {
        "as built": ({}, []),
        "P9 as printed": ({}, [chi_held(surface)]),
        "splits held in P9": ({"move_splits": False}, []),
        "the paper's penalty weight": ({"penalty_weight": 1e4}, []),
    },
    "inner_approximation": {
        "as built": ({}, []),
        "P11 as printed": ({}, [chi_held(joint)]),
        "splits held in P11": ({"move_splits": False}, []),
        "Frobenius identity unscaled": ({}, [patch.object(joint, "scales", unit_scales)]),
        "W and Z scaled to equal norms": ({}, [patch.object(joint, "LEEWAY", 1.0)]),
        "no Algorithm 1 after P11": (
            {},
            [
                patch.object(methods, "from_covariances", marked),
                patch.object(search.BeamSolver, "improve", joint_alone),
            ],
        ),
    },
}


def departures(args):
    """Eight steps on the blocks of `small_surface` where random phases lead to a feasible point soonest."""
    chosen = [blocks("small_surface", 4)[index] for index in (1, 3)]
    for name, variants in DEPARTURES.items():
        for title, (options, patches) in variants.items():
            with ExitStack() as stack:
                for change in patches:
                    stack.enter_context(change)
                conic._parametrised.cache_clear()
                runs = [run(block, name, max_iterations=8, **options) for block in chosen]
            first = [next(r.min_ee for r in found.history if r.min_ee > 0) for found, _, _ in runs]
            start = np.mean([value / block["best_ee"] for value, block in zip(first, chosen, strict=True)])
            print(
                f"{name}, {title}: {start:.3f} to {np.mean([value for _, value, _ in runs]):.3f}", flush=True
            )


def unscaled(args):
    """The constraints of P6 in watts, as printed, on surfaces where they can be met."""
    met = 0
    for block in blocks("harvest", 12):
        problem = problem_of(block)
        reflection = ns.make_allocator("fast").allocate(problem).reflection
        channel = problem.channels.effective(reflection)
        matrices = [cp.Variable((problem.channels.antennas,) * 2, hermitian=True) for _ in channel]
        split = cp.Variable(len(channel))
        gains = cp.bmat([[cp.real(row @ matrix @ row.conj()) for matrix in matrices] for row in channel])
        signal, total = cp.diag(gains), cp.sum(gains, axis=1)
        noise = problem.antenna_noise + cp.multiply(problem.decoder_noise, cp.inv_pos(split))
        constraints = [matrix >> 0 for matrix in matrices] + [
            signal / problem.min_sinr - (total - signal) >= noise,
            total >= cp.multiply(problem.min_rf_power, cp.inv_pos(1 - split)),
        ]
        cp.Problem(cp.Minimize(cp.real(cp.trace(sum(matrices)))), constraints).solve("CLARABEL")
        values, vectors = np.linalg.eigh([matrix.value for matrix in matrices])
        found = ns.Allocation(vectors[..., -1] * np.sqrt(values[:, -1:]), reflection, split.value.clip(0, 1))
        met += problem.evaluate(found).feasible
    print(f"the least-power answer meets the targets in {met} of 12 blocks")


def crowd(block, seed, decoders):
    """24 users, of which most only harvest, with Rayleigh channels and the limits of `block`."""
    antennas = block["direct"].shape[1]
    direct = 1e-3 * np.random.default_rng(seed).standard_normal((24, 2 * antennas)).view(complex)
    limits = {limit: np.max(block[limit]) for limit in LIMITS} | {"min_rf_power": 3e-6}
    return ns.Problem(ns.Channels(direct), decoding=np.arange(24) < decoders, **limits)


def ranks(args):
    """Solve P6 once more at the answer of Algorithm 1, and count eigenvalues above 0.1 % of the power."""
    groups = {
        family: [problem_of(block) for block in blocks(family, 12)]
        for family in ("harvest", "tight_harvest", "mixed_users", "near_base_station", "room_energy_beam")
    }
    (room,) = blocks("room", 1)
    for decoders in 2, 8:
        groups[f"{decoders} of 24 decode"] = [crowd(room, seed, decoders) for seed in range(12)]
    for title, problems in groups.items():
        found, losses = [], []
        for problem in problems:
            solver = search.FixedSurface(problem, BeamOptions())
            reflection = ns.make_allocator("fast").allocate(problem).reflection
            point = solver._on_states(
                solver.elements.surface(np.ones(0) if reflection is None else reflection)
            )
            relaxed = beams.relaxed_beams(point, Goal.EFFICIENCY, conic.Solver()) if point.feasible else None
            if relaxed is not None:
                values = np.linalg.eigvalsh(relaxed)
                found.append((values > 1e-3 * values.sum()).sum(axis=1))
                with patch.object(beams, "RANK_ONE", 1.0):
                    plain = solver._on_states(point.surface)
                losses.append(1 - plain.worth[Goal.EFFICIENCY] / point.worth[Goal.EFFICIENCY])
        beam, energy = np.array([rank[:-1].max() for rank in found]), np.array([rank[-1] for rank in found])
        print(
            f"{title}: P6 solved in {len(found)} of {len(problems)} blocks; "
            f"a beam of rank above one in {(beam > 1).sum()}; "
            f"energy signals of rank 0, 1, ...: {np.bincount(energy)}; "
            f"loss with no penalty on W at most {max(losses):.1%}",
            flush=True,
        )


def size(args):
    """One step from the zero-forcing start, on the first elements of a stored block."""
    (block,) = blocks("room" if args.antennas == 8 else "large_surface", 1)
    gain = np.sqrt(len(block["bs_irs"]) / args.elements)  # keeps the SNR of the whole block's random surface
    block = block | {
        "bs_irs": block["bs_irs"][: args.elements],
        "irs_user": gain * block["irs_user"][:, : args.elements],
    }
    problem = replace(problem_of(block), min_rf_power=block["min_rf_power"] / 100)
    allocator = ns.make_allocator(args.allocator, solver=args.solver, start="zero_forcing", max_iterations=1)
    allocator.prepare()
    before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    found = allocator.allocate(problem)
    seconds, peak = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    cost = Cost.of_step(problem, args.solver, allocator.joint)
    print(
        f"{args.allocator}, {args.solver}, N {args.elements}: "
        f"{seconds:.3g} s and {(peak - before) / 1e6:.2f} GB; "
        f"estimated {cost.seconds:.3g} s and {cost.gigabytes:.2f} GB; "
        f"EE {[round(record.min_ee, 3) for record in found.history]}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(required=True)
    parsers = {}
    for command in (scores, departures, unscaled, ranks, size):
        parsers[command] = commands.add_parser(command.__name__, help=command.__doc__.replace("%", "%%"))
        parsers[command].set_defaults(command=command)
    parsers[scores].add_argument("family")
    parsers[scores].add_argument("allocators", nargs="+")
    parsers[scores].add_argument("--count", type=int, default=4)
    parsers[scores].add_argument("--option", action="append", default=[], metavar="KEY=TEXT")
    parsers[size].add_argument("allocator")
    parsers[size].add_argument("solver")
    parsers[size].add_argument("elements", type=int)
    parsers[size].add_argument("--antennas", type=int, choices=(5, 8), default=5)
    args = parser.parse_args()
    logging.getLogger("irs_netsim").setLevel(logging.ERROR)
    args.command(args)


if __name__ == "__main__":
    main()
