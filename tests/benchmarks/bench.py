"""Measure quality, speed and memory against their targets. Run it on an idle machine.

    python tests/benchmarks/bench.py                  # every section
    python tests/benchmarks/bench.py quality ratios   # some of them

Every `bench_NAME.py` beside this file is a further section, whose `main()` prints its figures and
returns true if a target is missed. The exit code is 1 if any is.
"""

import argparse
import importlib
import os
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "reference"))


def sections():
    """Each section's name, and the module and function that run it."""
    own = {name: ("allocator_sections", name) for name in ("quality", "kinds", "penalty", "ratios", "cost")}
    files = sorted(Path(__file__).parent.glob("bench_*.py"))
    return own | {path.stem.removeprefix("bench_"): (path.stem, "main") for path in files}


def main():
    known = sections()
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", help=", ".join(known))
    names = parser.parse_args().sections or list(known)
    if unknown := [name for name in names if name not in known]:
        parser.error(f"unknown section {unknown[0]!r}; expected some of: {', '.join(known)}")
    del sys.argv[1:]  # a section may read options of its own
    for library in ("OMP", "OPENBLAS", "MKL", "RAYON"):  # one core, said before NumPy loads
        os.environ[f"{library}_NUM_THREADS"] = "1"
    missed = []
    for name in names:
        module, function = known[name]
        print(f"\n## {name}\n", flush=True)
        started = time.perf_counter()
        if getattr(importlib.import_module(module), function)():
            missed.append(name)
        print(f"\n({time.perf_counter() - started:.0f} s)", flush=True)
    print(f"\nTargets are missed in: {', '.join(missed)}" if missed else "\nEvery target is met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
