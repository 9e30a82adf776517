"""Print the evidence for the penalty weight of `reproduce`, from other seeds than those of its verdicts."""

import numpy as np

import irs_netsim as ns

SEEDS, WEIGHTS = range(1000, 1012), (1e-3, 1e-4, 1e-5, 1e-6)
TIE = 1e-3  # bit/s/Hz/W
METHODS = {f"{weight:g}": ns.make_allocator("penalty", penalty_weight=weight) for weight in WEIGHTS}

if __name__ == "__main__":
    for name in ("paper", "paper_near_bs"):
        small = ns.Scenario.load(name).replace({"irs.shape": (3, 3)})
        study = ns.sweep(small, allocators={"sdr": "sdr"} | METHODS, seeds=SEEDS, slots=1, keep="metrics")
        sdr, *others = study.data["min_energy_efficiency"].values
        print(f"{name}: {study.table()}")
        for label, found in zip(METHODS, others, strict=True):
            ahead, behind = np.sum(found > sdr + TIE), np.sum(found < sdr - TIE)
            print(
                f"{label}: ahead of sdr in {ahead}, tied in {len(sdr) - ahead - behind}, behind in {behind}"
            )
