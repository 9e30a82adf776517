"""Results that the field knows, each as a sweep with a closed form or a published number beside ours.

A reference is a function of a run's result. It shares no code with the link or the solvers.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..network.network import Network
from ..runtime.threads import importing
from ..scenario.scenario import Scenario
from ..simulation.result import Result
from .sweeps.gathering import Analysis, Metric

SEEDS, FULL_SEEDS = 10, 100
GUO_ELEMENTS = 100
GUO_RATE = 1.349  # bit/s/Hz: the mean over 100 draws that the authors saved with their code


@dataclass(frozen=True)
class Classic:
    """`metric` is shown in `unit`, beside the `reference`. `metrics` has those that no summary has."""

    source: str
    scenario: str
    vary: Mapping[str, Any]
    metric: str
    reference: Metric
    reference_title: str = "Closed form"
    allocators: tuple[str, ...] = ("fast",)
    unit: str = ""
    metrics: Mapping[str, Metric] = field(default_factory=dict)

    def load(self) -> Scenario:
        return Scenario.load(self.scenario).replace({"simulation.record": ["channels"]})

    def analysis(self) -> Analysis:
        metrics, title = {**self.metrics, self.reference_title: self.reference}, f"After {self.source}"
        return Analysis(metrics, self.metric, title=title, reference=self.reference_title, unit=self.unit)


def _network(result: Result) -> Network:
    return Scenario.from_toml(str(result.scenario))._network()


def least_power(result: Result) -> float | None:
    """Watts, as a mean over the run's own channels. A line of sight has rank one, bs_irs = s u v^H, so

    power = target noise / (|direct|^2 + 2 a |direct v| + a^2),    a = s sum of |irs_user u|
    """
    allocator, (user,) = result.data.attrs["allocator"], _network(result).users
    if allocator not in ("fast", "no_irs"):
        return None
    direct, irs_user = (result.data[name].values[:, 0] for name in ("direct", "irs_user"))
    u, s, v = np.linalg.svd(result.data["bs_irs"].values, full_matrices=False)
    aligned = s[:, 0] * np.abs(irs_user * u[..., 0]).sum(axis=1) * (allocator == "fast")
    along = np.abs((direct * v[:, 0].conj()).sum(axis=1))
    gain = (np.abs(direct) ** 2).sum(axis=1) + 2 * aligned * along + aligned**2
    return float(np.mean(user.min_sinr * user.antenna_noise / gain))


def guo_rate(result: Result) -> float | None:
    is_theirs = result.data.attrs["allocator"] == "fast" and result.data.sizes["element"] == GUO_ELEMENTS
    return GUO_RATE if is_theirs else None


def snr(result: Result) -> float:
    return float(result.data["sinr"].mean())


def single_link_snr(result: Result) -> float | None:
    """The mean over Rayleigh hops of power gain g. With n elements in groups of m (Shen et al.), it is

        power g^2 (n m + (n / m) (n / m - 1) (Gamma(m + 1/2) / Gamma(m))^4) / noise

    For many active elements with one common gain, their output limit q and their noise w (Zhang et al.):

        n power q g^2 pi^2 / (16 (q w g + power noise g + noise w))
    """
    if result.data.attrs["allocator"] != "fast":
        return None
    network = _network(result)
    (station,), (surface,), (user,) = network.base_stations, network.surfaces, network.users
    power, noise = station.max_power, user.antenna_noise
    elements, kind = surface.elements, surface.architecture
    gain = 1 / (network.channel.bs_irs.reference_loss or 1.0)
    if amplifier := kind.amplifier:
        output, added = float(amplifier.max_power), float(amplifier.noise)
        disturbance = (output * added + power * noise) * gain + noise * added
        return elements * power * output * (gain * math.pi / 4) ** 2 / disturbance
    size, groups = kind.block_size, elements / kind.block_size
    norm = math.exp(math.lgamma(size + 0.5) - math.lgamma(size))
    return power * gain**2 * (elements * size + groups * (groups - 1) * norm**4) / noise


def ju_zhang_rate(result: Result) -> float:
    """In bit/s/Hz, as a mean over the run's own channels. With a the sum of efficiency power |h|^4 / noise:

    z ln z - z + 1 = a,    rate = a log2(z) / (a + z - 1)
    """
    with importing:
        from scipy.special import lambertw

    network = _network(result)
    (station,), efficiency = network.base_stations, network.users[0].harvester(1.0)
    round_trips = (np.abs(result.data["direct"].values) ** 4).sum(axis=(1, 2))
    a = efficiency * station.max_power * round_trips / station.noise
    z = np.exp(1 + lambertw((a - 1) / math.e).real)
    return float(np.mean(a * np.log2(z) / (a + z - 1)))


def _at(*distances: int) -> dict[str, Any]:
    return {f"{distance} m": {"users.user.position": (distance, 2)} for distance in distances}


def _connected(size: int) -> dict[str, Any]:
    return {"irs.architecture": {"name": "connected", "connected": {"group_size": size}}}


_WU_ZHANG = "Wu and Zhang, IEEE TWC 18(11), 2019"
_OF_SINGLE_LINK: dict[str, Any] = {"reference": single_link_snr, "unit": "dB", "metrics": {"SNR": snr}}
_ACTIVE = {"irs.architecture.name": "active", "base_station.max_power": "1 W"}

CLASSICS = {
    "least_power_distance": Classic(
        _WU_ZHANG,
        "wu_zhang",
        {"Distance": _at(20, 25, 30, 35, 40, 45, 50)},
        "transmit_power",
        least_power,
        allocators=("fast", "random_phases", "no_irs"),
        unit="dBm",
    ),
    "least_power_elements": Classic(
        _WU_ZHANG,
        "wu_zhang",
        {"irs.shape": [(5, rows) for rows in (4, 6, 8, 12, 16)], "Distance": _at(15, 41, 50)},
        "transmit_power",
        least_power,
        unit="dBm",
    ),
    "sum_rate_elements": Classic(
        "Guo, Liang, Chen and Larsson, IEEE TWC 19(5), 2020",
        "guo",
        {"irs.shape": [(elements, 1) for elements in (25, 50, GUO_ELEMENTS, 150, 200)]},
        "objective_value",
        guo_rate,
        "The authors' result",
        ("fast", "random_phases", "no_irs"),
    ),
    "active": Classic(
        "Zhang et al., IEEE TCOM 71(3), 2023",
        "single_link",
        {
            "irs.shape": [(4, 4), (8, 8), (16, 16)],
            "Surface": {"Passive, 2 W": {}, "Active, 1 W + 1 W": _ACTIVE},
        },
        "SNR",
        **_OF_SINGLE_LINK,
    ),
    "connected": Classic(
        "Shen, Clerckx and Murch, arXiv:2011.11362",
        "single_link",
        {
            "irs.shape": [(4, 4), (8, 4), (8, 8)],
            "Surface": {"Passive": {}, "Groups of 2": _connected(2), "Groups of 16": _connected(16)},
        },
        "SNR",
        **_OF_SINGLE_LINK,
    ),
    "harvest_then_transmit": Classic(
        "Ju and Zhang, IEEE TWC 13(1), 2014",
        "ju_zhang",
        {"base_station.max_power": "10..40:5 dBm", "network.channel.direct.exponent": [2, 2.5, 3]},
        "objective_value",
        ju_zhang_rate,
    ),
}
