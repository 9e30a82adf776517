"""Values that were worked out apart from this package, and how to measure each with its public API.

test_validation.py holds the package to them. Run this file to write their table into docs/validation.md.
"""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

import irs_netsim as ns

PAGE = Path(__file__).resolve().parents[2] / "docs/validation.md"
HEAD = "| check | source | expected | measured | allowed |\n|---|---|---|---|---|\n"
FREE_SPACE = (299_792_458 / 915e6 / (4 * np.pi)) ** 2  # the gain at 1 m
UNIT_RAYLEIGH = {"exponent": 0, "rician_factor": 0, "extra_loss": FREE_SPACE}
TWO_HOPS = {"direct": {"extra_loss": "300 dB"}, "bs_irs": UNIT_RAYLEIGH, "irs_user": UNIT_RAYLEIGH}
# The default circuit, with a diode whose bias spans 2.35 to 0.47 pF.
WIDE_VARACTOR = ns.VaractorElement(
    junction_capacitance="1.91 pF", max_voltage=10.13 * ((1.91 / 0.03) ** (1 / 4.999) - 1), dac_bits=14
)
SIZES = (16, 35, 64)


class Aligned(ns.ResourceAllocator):
    """The whole budget from the first antenna, with the phases that are ideal for the first user."""

    def allocate(self, problem):
        channels = problem.channels
        beams = np.zeros(channels.direct.shape)
        beams[0, 0] = np.sqrt(problem.max_power)
        phases = -np.angle(channels.irs_user[0] * channels.bs_irs[:, 0])
        return ns.Allocation(beams, np.exp(1j * phases), np.zeros(channels.users))


class EvenPhases(ns.ChannelModel):
    """Unit paths through a surface, spread evenly over the circle, as random ones are in the limit."""

    def statistics(self, propagation, sender, receiver, wavelength):
        shape = len(receiver.points), len(sender.points)
        mean = np.full(shape, float(shape != (1, 1)), complex)
        if shape[0] > 1:
            mean[:, 0] = np.exp(2j * np.pi * (np.arange(shape[0]) + 0.5) / shape[0])
        return ns.LinkStatistics(mean, np.zeros(shape))


def run(users, channel, blocks=1, allocator=None, elements=0, element="ideal", carrier=915e6, **station):
    """The log of one cell, with a slot of 10 ms in each block."""
    surfaces = [ns.IRS(position=(9, 0), shape=(elements, 1), element=element)] * (elements > 0)
    stations = [ns.BaseStation(**{"position": (0, 0), "antennas": 1} | station)]
    network = ns.Network(stations, surfaces, users, carrier=carrier, channel=channel)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ns.ModelWarning)  # these settings are not meant to be lifelike
        simulation = ns.Simulation(network, allocator or Aligned(), slots_per_block=1, record="channels")
        return simulation.run(blocks).data


def sensor(position=(5, 0), **changes):
    return ns.User(position=position, harvest_only=True, min_harvest="1 uW", **changes)


def gain(data):
    """(blocks, users): received over sent power."""
    return data["rf_power"].values / data["transmit_power"].values


def aligned_gain(data):
    """(blocks,): that of the first user and antenna, if every path arrived in phase."""
    paths = data["irs_user"].values[:, 0] * data["bs_irs"].values[:, :, 0]
    return (np.abs(data["direct"].values[:, 0, 0]) + np.abs(paths).sum(axis=1)) ** 2


def decibels(ratio):
    return 10 * np.log10(ratio)


def square_law():
    """User k with antenna k is a sample of its own, and each 64 elements are too."""
    data = run([sensor() for _ in range(20)], TWO_HOPS, 30, elements=1280, antennas=20)
    paths = np.abs(data["irs_user"].values * data["bs_irs"].values.swapaxes(1, 2)).reshape(-1, 64)
    return [np.mean(paths[:, :size].sum(axis=1) ** 2) for size in SIZES]


def share_of_the_aligned_gain():
    runs = (run([sensor()], TWO_HOPS, 10, "fast", size) for size in SIZES)
    return [np.min(gain(data)[:, 0] / aligned_gain(data)) for data in runs]


def random_phases():
    users = [sensor() for _ in range(20)]
    return [gain(run(users, TWO_HOPS, 100, "random_phases", size)).mean() for size in SIZES]


def rounding_at_35():
    runs = (run([sensor()], TWO_HOPS, 300, None, 35, ns.DiscreteElement(bits=bits)) for bits in (1, 2, 3))
    return [decibels(gain(data).mean() / aligned_gain(data).mean()) for data in runs]


def loss_of_a_large_surface(element, allocator=None, elements=4096):
    return decibels(gain(run([sensor()], EvenPhases(), 1, allocator, elements, element, 2.4e9)) / elements**2)


@cache
def circuit():
    """At no bias, a diode has the capacitance of its junction."""
    diodes = (
        ns.VaractorElement(junction_capacitance=f"{picofarads} pF", package_capacitance=0)
        for picofarads in (0.47, 1.0, 1.3, 1.5, 2.35)
    )
    return np.array([diode.states(2.4e9)[0] for diode in diodes])


def dip():
    magnitudes = np.abs(WIDE_VARACTOR.states(2.4e9))
    bias = WIDE_VARACTOR.controls()[magnitudes.argmin()]
    return magnitudes.min(), 1e12 * WIDE_VARACTOR.capacitance(bias, 2.4e9)


def harvested(harvester, unit, *levels):
    """What a store gains in a second, where each level of RF power reaches one user, in `unit` watts."""
    direct = {"exponent": 2, "rician_factor": "250 dB"}
    users = [sensor((np.sqrt(FREE_SPACE * 1e3 / (unit * level)), 0), harvester=harvester) for level in levels]
    users = [user.model_copy(update={"store": {"capacity": 1}}) for user in users]
    return run(users, {"direct": direct}, max_power=1e3)["stored_energy"].values / 0.01 / unit


@cache
def jakes():
    """The correlation at lags of 0 to 130 ms."""
    walker = sensor(motion=ns.StraightLine(velocity=(0, 1)))
    series = run([walker], TWO_HOPS | {"time_correlation": "jakes"}, 200, elements=1024)["irs_user"].values
    products = np.array([np.mean(series[lag:] * series[: 200 - lag].conj()).real for lag in range(14)])
    return products / products[0]


def first_zero_of_jakes():
    seconds = np.interp(0, -jakes(), 0.01 * np.arange(14))
    return seconds * 915e6 / 299_792_458


def indoor_loss(model):
    return -decibels(
        gain(run([sensor((10, 0))], {"direct": {"path_loss": model, "rician_factor": "250 dB"}}))
    )


def shadowing(deviation):
    users = [sensor((100 * x, 100 * y)) for x in range(1, 21) for y in range(20)]
    direct = {"exponent": 0, "rician_factor": "250 dB", "shadowing": f"{deviation} dB"}
    return decibels(gain(run(users, {"direct": direct}))).std()


def share_of_a_search(demand, circuit_power):
    """The worst block's EE over the best of 20,000 powers, each with the largest split that it allows."""
    harvester = ns.LinearHarvester(efficiency=0.5)
    user = ns.User(position=(8, 1), harvester=harvester, min_harvest=demand, circuit_power=circuit_power)
    data = run([user], {}, 10, "fast", 32)
    power = np.geomspace(1e-4, 1, 20_000)
    received = aligned_gain(data)[:, None] * power
    split = np.maximum(1 - 2 * demand / received, 0)
    sinr = split * received / (split * 1e-10 + 1e-8)
    best = np.max(np.log2(1 + sinr) / (power + circuit_power) * (sinr >= 10), axis=1)
    shares = data["feasible_efficiency"].values[:, 0] / best
    return shares[np.abs(shares - 1).argmax()]


@dataclass(frozen=True)
class Check:
    """`expected` is text, whose digits the page keeps. `allowed` is a difference, or a share with "%"."""

    name: str
    title: str
    source: str
    expected: str
    allowed: str
    measure: Callable[[], object]

    @cached_property
    def measured(self):
        return np.ravel(self.measure())

    def row(self):
        places = [len(text.partition(".")[2]) for text in self.expected.split(", ")]
        found = ", ".join(f"{value:.{count}f}" for value, count in zip(self.measured, places, strict=True))
        return f"| {self.title} | {self.source} | {self.expected} | {found} | {self.allowed} |\n"


PAPERS_HARVESTER = ns.SigmoidHarvester(steepness=6400, midpoint="3 mW", saturation="20 mW", threshold=0)
CHECKS = [
    Check(
        "square_law",
        "Gain of drawn channels with aligned phases, N = 16, 35, 64",
        "(1)",
        "164.0, 769.1, 2551.1",
        "1.5 %",
        square_law,
    ),
    Check(
        "aligned",
        "Share of that gain that `fast` delivers, worst block",
        "(1)",
        "1.000, 1.000, 1.000",
        "0.002",
        share_of_the_aligned_gain,
    ),
    Check("random_phases", "Gain with `random_phases`", "(1)", "16.0, 35.0, 64.0", "10 %", random_phases),
    Check(
        "rounding",
        "Rounding to 1, 2, 3 bits at N = 35, dB",
        "(2)",
        "-3.642, -0.866, -0.214",
        "4 %",
        rounding_at_35,
    ),
    Check(
        "rounding_limit",
        "The same at large N, dB",
        "(2)",
        "-3.922, -0.912, -0.224",
        "0.0006",
        lambda: [loss_of_a_large_surface(ns.DiscreteElement(bits=bits)) for bits in (1, 2, 3)],
    ),
    Check(
        "varactor_magnitude",
        "Varactor's magnitude at 0.47, 1, 1.3, 1.5, 2.35 pF",
        "(3)",
        "0.99786, 0.94943, 0.48229, 0.53544, 0.95513",
        "0.000006",
        lambda: np.abs(circuit()),
    ),
    Check(
        "varactor_phase",
        "Its phase there, degrees",
        "(3)",
        "163.996, 146.072, 83.746, -113.371, -170.247",
        "0.0006",
        lambda: np.angle(circuit(), deg=True),
    ),
    Check(
        "varactor_coverage",
        "Its coverage, degrees",
        "(3)",
        "334.24",
        "0.006",
        lambda: np.degrees(np.ptp(np.unwrap(np.angle(WIDE_VARACTOR.states(2.4e9))))),
    ),
    Check("varactor_dip", "Its least magnitude, and where in pF", "(3)", "0.1978, 1.385", "0.04 %", dip),
    Check(
        "varactor_nearest",
        "Its loss at large N, state nearest in phase, dB",
        "(3)",
        "-5.62",
        "0.01",
        lambda: loss_of_a_large_surface(WIDE_VARACTOR),
    ),
    Check(
        "varactor_best",
        "The same with the best states; measured with `fast`",
        "(3)",
        "-4.48",
        "0.01",
        lambda: loss_of_a_large_surface(WIDE_VARACTOR, "fast", 256),
    ),
    Check(
        "diode",
        "Default diode at 0, 1, 2, 5 V, pF",
        "(3)",
        "2.3200, 1.6143, 1.2038, 0.6930",
        "0.00006",
        lambda: 1e12 * ns.VaractorElement().capacitance([0, 1, 2, 5], 2.4e9),
    ),
    Check(
        "harvester",
        "Default harvester at 1, 10, 30, 100, 500 uW, in uW",
        "(4)",
        "0, 0.6704, 6.7635, 27.959, 131.82",
        "0.01 %",
        lambda: harvested(ns.SigmoidHarvester(), 1e-6, 1, 10, 30, 100, 500),
    ),
    Check(
        "papers_harvester",
        "The paper's harvester at 3, 3.5 mW, in mW",
        "(4)",
        "10.0, 19.2",
        "0.05",
        lambda: harvested(PAPERS_HARVESTER, 1e-3, 3, 3.5),
    ),
    Check("jakes_short", "Correlation after 10 ms at 1 m/s", "(5)", "0.9908", "0.0003", lambda: jakes()[1]),
    Check("jakes_long", "The same after 100 ms", "(5)", "0.272", "0.01", lambda: jakes()[10]),
    Check("jakes_zero", "Its first zero, in Doppler cycles", "(5)", "0.383", "0.004", first_zero_of_jakes),
    Check(
        "indoor",
        "Indoor loss at 10 m, with and without line of sight, dB",
        "(6)",
        "48.928, 54.639",
        "0.0006",
        lambda: [indoor_loss("indoor_los"), indoor_loss("indoor_nlos")],
    ),
    Check(
        "shadowing",
        "Deviation of their shadowing over 400 places, dB",
        "(6)",
        "3.00, 8.03",
        "11 %",
        lambda: [shadowing(3), shadowing(8.03)],
    ),
    Check(
        "search",
        "EE of `fast` over a search's, worst block of four settings",
        "(7)",
        "1.000, 1.000, 1.000, 1.000",
        "0.001",
        lambda: [share_of_a_search(*case) for case in [(0, 1), (0, 0.01), (2e-7, 1), (2e-7, 0.05)]],
    ),
]

if __name__ == "__main__":
    table = HEAD + "".join(check.row() for check in CHECKS)
    page = re.sub(re.escape(HEAD) + r"(\|.*\n)*", lambda _: table, PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(page, encoding="utf-8")
    print(table, end="")
