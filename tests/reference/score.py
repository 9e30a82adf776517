"""Score an allocator on the reference blocks, through the public API and with separate arithmetic.

    python tests/reference/score.py                      # `fast` on every family
    python tests/reference/score.py --baseline harvest   # also time the SLSQP baseline
    python tests/reference/score.py --option tolerance=1e-7 small_surface

A block scores its minimum energy efficiency over the best known, or 0 if it breaks a constraint
or its status is untrue. Where no feasible point is known, it scores the common share of the
harvest demand that it delivers, with every SINR target met, over the best known share.
Scores are capped at 1. Each block gets a new allocator, so times are cold starts, in CPU seconds.
The baseline is timed on ideal elements up to N = 128.
"""

import argparse
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import slsqp_baseline

import irs_netsim as ns

BLOCKS = Path(__file__).parent / "blocks"
TOLERANCE = 1e-6
LIMITS = ("antenna_noise", "decoder_noise", "min_sinr", "min_rf_power", "circuit_power", "max_power")
LINKS = ("direct", "bs_irs", "irs_user")


def read_family(path):
    stored = dict(np.load(path))
    states = stored.pop("states", None)
    for index in range(len(stored["best_ee"])):
        block = {name: values[index] for name, values in stored.items()}
        yield block | {name: block[name].astype(complex) for name in LINKS} | {"states": states}


def targets(blocks, thorough=False):
    """The least mean and worst score that `fast` should reach on these blocks."""
    if blocks[0]["states"] is not None or all(np.isnan(block["best_ee"]) for block in blocks):
        return 0.98, 0.90
    return (0.999, 0.98) if thorough else (0.995, 0.94)


def problem_of(block, **changes):
    return ns.Problem(
        channels=ns.Channels(**{link: block[link] for link in LINKS}),
        states=block["states"],
        **{limit: block[limit] for limit in LIMITS} | changes,
    )


def allocate(make_allocator, block):
    allocator = make_allocator()
    started = time.process_time()
    allocation = allocator.allocate(problem_of(block))
    return allocation, time.process_time() - started


def well_formed(block, beams, energy_covariance, reflection, split):
    """Exact shapes matter: broadcasting would allow, say, one surface for each user."""
    users, antennas = block["direct"].shape
    shapes = [(beams, (users, antennas)), (energy_covariance, (antennas, antennas)), (split, (users,))]
    if reflection is not None:
        shapes.append((reflection, (len(block["bs_irs"]),)))
    return (
        all(np.shape(array) == shape and np.isfinite(array).all() for array, shape in shapes)
        and np.isrealobj(split)
        and np.abs(energy_covariance - energy_covariance.conj().T).max() <= TOLERANCE * block["max_power"]
    )


def score(block, beams, energy_covariance, reflection, split, claims_feasible):
    if not well_formed(block, beams, energy_covariance, reflection, split):
        return 0.0
    reflected = 0 if reflection is None else (block["irs_user"] * reflection) @ block["bs_irs"]
    channel = block["direct"] + reflected
    gain = np.abs(channel @ beams.T) ** 2
    signal, total = np.diag(gain), gain.sum(1)
    sinr = split * signal / (split * (total - signal + block["antenna_noise"]) + block["decoder_noise"])
    rf_power = (1 - split) * (
        total + np.einsum("km,mn,kn->k", channel, energy_covariance, channel.conj()).real
    )
    power, energy_power = (np.abs(beams) ** 2).sum(1), np.trace(energy_covariance).real
    if reflection is None:
        off_curve = 0.0
    elif block["states"] is None:
        off_curve = np.abs(np.abs(reflection) - 1).max(initial=0)
    else:
        off_curve = np.abs(reflection[:, None] - block["states"]).min(1).max(initial=0)
    legal = (
        off_curve < TOLERANCE
        and power.sum() + energy_power <= block["max_power"] * (1 + TOLERANCE)
        and np.linalg.eigvalsh(energy_covariance)[0] >= -TOLERANCE * block["max_power"]
        and np.all((split >= 0) & (split <= 1))
        and np.all(sinr >= block["min_sinr"] * (1 - TOLERANCE))
    )
    harvesting = block["min_rf_power"] > 0
    share = np.min(rf_power[harvesting] / block["min_rf_power"][harvesting], initial=1.0)
    feasible = share >= 1 - TOLERANCE
    if not legal or claims_feasible != feasible:
        return 0.0
    if np.isnan(block["best_ee"]):
        return share / block["best_demand_fraction"]
    efficiency = np.log2(1 + sinr) / (power + energy_power + block["circuit_power"])
    return feasible * efficiency.min() / block["best_ee"]


def score_family(make_allocator, blocks, with_baseline):
    """Return the scores, the median seconds, and the median speed-up over the baseline or None."""
    scores, seconds, speedups = [], [], []
    for block in blocks:
        found, elapsed = allocate(make_allocator, block)
        claim = found.status in ("converged", "iteration_limit")
        scores.append(
            score(block, found.beams, found.energy_covariance, found.reflection, found.split, claim)
        )
        seconds.append(elapsed)
        if with_baseline and block["states"] is None and len(block["bs_irs"]) <= 128:
            started = time.process_time()
            slsqp_baseline.solve(block)
            speedups.append((time.process_time() - started) / elapsed)
    return np.minimum(scores, 1), np.median(seconds), np.median(speedups) if speedups else None


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("families", nargs="*")
    parser.add_argument("--allocator", default="fast")
    parser.add_argument("--option", action="append", default=[], metavar="KEY=TEXT", help="for the allocator")
    parser.add_argument("--blocks", type=Path, default=BLOCKS)
    parser.add_argument("--count", type=int, help="blocks per family")
    parser.add_argument("--baseline", action="store_true")
    parser.add_argument("--mean", type=float, default=0, help="fail if a family's mean is lower")
    parser.add_argument("--worst", type=float, default=0, help="fail if a block is lower")
    parser.add_argument("--speedup", type=float, default=0, help="fail if a family's speed-up is lower")
    args = parser.parse_args()
    paths = [args.blocks / f"{name}.npz" for name in args.families] or sorted(args.blocks.glob("*.npz"))
    make_allocator = partial(
        ns.make_allocator, args.allocator, **dict(pair.split("=") for pair in args.option)
    )
    short = []
    for path in paths:
        blocks = list(read_family(path))[: args.count]
        if args.allocator == "fast":
            allocate(make_allocator, blocks[0])  # compilation is not solve time
        scores, seconds, speedup = score_family(make_allocator, blocks, args.baseline or args.speedup)
        line = f"{path.stem:26} mean {scores.mean():.4f}  worst {scores.min():.4f}  {seconds * 1e3:9.2f} ms"
        line += f"  {speedup:.0f}x baseline" if speedup else ""
        print(line, flush=True)
        fast_enough = speedup is None or speedup >= args.speedup
        if not (scores.mean() >= args.mean and scores.min() >= args.worst and fast_enough):
            short.append(" ".join(line.split()))
    print(f"{len(short)} of {len(paths)} families fall short", *short, sep="; ")
    return bool(short)


if __name__ == "__main__":
    sys.exit(main())
