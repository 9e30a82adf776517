"""Print the numbers behind the verdicts of reproduction.md, from the folders that its commands write.

Each is a mean over independent seeds. The intervals hold together with 95 % confidence (Bonferroni).
"""

import numpy as np
from make_reproduction import SCENARIOS

import irs_netsim as ns
from irs_netsim.studies.sweeps.statistics import estimate

EE = "min_energy_efficiency"
PAIRS = [
    ("penalty", "random_phases"),
    ("penalty", "fixed_split"),
    ("inner_approximation", "penalty"),
    ("inner_approximation", "sdr"),
    ("penalty", "sdr"),
]
ALL_FACTORS = "+".join(f"network.channel.{link}.rician_factor" for link in ("direct", "bs_irs", "irs_user"))


def samples(study, allocator="fast", metric=EE):
    """An array over the varied keys, and then the seeds."""
    if (study.data["state"] != "done").any():
        raise SystemExit(f"{study.folder}: some runs failed or are missing")
    return study.data[metric].sel({"allocator.name": allocator}).values


def of_trends(scenario):
    names = "power", "sinr", "elements", "harvest"
    power, sinr, elements, harvest = (ns.Study.load(f"{scenario}-quick/{name}") for name in names)
    yield "32 dBm less 20 dBm", samples(power)[3] - samples(power)[0]
    yield "40 dBm less 36 dBm", samples(power)[5] - samples(power)[4]
    yield "watts sent at 40 dBm", samples(power, metric="transmit_power")[5]
    yield "10 dB less 0 dB", samples(sinr)[2] - samples(sinr)[0]
    yield "35 dB less 10 dB", samples(sinr)[6] - samples(sinr)[2]
    yield "each step in elements", np.diff(samples(elements), axis=0)
    yield "10 elements less none", samples(elements)[0] - samples(elements, "no_irs")[0]
    for baseline in ("random_phases", "fixed_split"):
        lead = samples(elements) - samples(elements, baseline)
        yield f"growth of the lead over {baseline}", lead[-1] - lead[0]
        yield f"lead over {baseline} at each demand", (samples(harvest) - samples(harvest, baseline))[:, 0]
    between = samples(harvest, "random_phases") - samples(harvest, "fixed_split")
    yield "random_phases less fixed_split at each demand", between[:, 0]
    yield "Rician 10 dB less 5 dB at each demand", samples(harvest)[:, 1] - samples(harvest)[:, 0]
    lower, higher = samples(
        ns.sweep(scenario, {ALL_FACTORS: "5 dB, 10 dB"}, seeds=20, slots=100, keep="metrics")
    )
    yield "the same, with that factor on the direct path too", higher - lower


def of_methods(study):
    for first, second in PAIRS:
        yield f"{first} less {second}", samples(study, first) - samples(study, second)
    penalty, inner = (samples(study, method, "iterations") for method in ("penalty", "inner_approximation"))
    yield "iterations of inner_approximation less penalty", inner - penalty


def describe(study):
    print(study.table())
    for method in ("penalty", "inner_approximation"):
        counts, limited, history = (
            samples(study, method, one) for one in ("iterations", "limited_share", "history")
        )
        falls, span = np.sum(np.diff(history) < 0), f"{counts.min():g} to {counts.max():g}"
        print(f"{method}: {span} iterations, {limited.sum():g} at the limit, {falls} falls")


if __name__ == "__main__":
    claims = {}
    for scenario in SCENARIOS:
        claims |= {f"{scenario}: {title}": values for title, values in of_trends(scenario)}
        for size, folder in (("9 elements", "small"), ("35 elements", "quick")):
            describe(methods := ns.Study.load(f"{scenario}-{folder}/methods"))
            claims |= {f"{scenario}, {size}: {title}": values for title, values in of_methods(methods)}
    count = sum(values[..., 0].size for values in claims.values())
    print(f"{count} intervals")
    for title, values in claims.items():
        mean, _, high, _ = estimate(np.atleast_2d(values), 1 - 0.05 / count)
        print(f"{title:72}", *(f"{one:.4f} +- {top - one:.4f};" for one, top in zip(mean, high, strict=True)))
