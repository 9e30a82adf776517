"""Limits on what a base station sends. Each kind is one class, and a problem has a list of them.

C is the covariance of all that is sent, (antennas, antennas). Each entry of a limit has a matrix A, and
holds if trace(A C) <= watts. For amplifiers, A depends on their gains, and their noise adds to the trace.

Every kind has these members:

    used        (entries,), that trace, on NumPy and JAX arrays alike
    most_sent   a bound on the conducted watts that it lets out
    probes      (probes, antennas): rows p with p C p^H <= 1, for the entries that depend on the direction
    binding     the limit without the entries that cannot bind within a budget; `None` if none can
    excess      its breach, in words
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import link
from .link import Complexes, Tensor, namespace
from .surfaces.amplifier import Amplifier

NO_OUTPUTS = np.zeros(0)


class Sent(NamedTuple):
    """What the limits see of a phase. `surface_power` has the watts that each amplifying surface sends."""

    beams: Tensor
    energy_covariance: Tensor
    surface_power: Tensor = NO_OUTPUTS


class Budget(NamedTuple):
    """The conducted power of all antennas: A = I."""

    watts: Tensor

    def used(self, sent: Sent) -> Tensor:
        return link.transmit_power(sent.beams, sent.energy_covariance)[None]

    def most_sent(self, antennas: int) -> float:
        return float(self.watts)

    def probes(self, antennas: int) -> Complexes:
        return np.empty((0, antennas), complex)

    def binding(self, budget: float) -> "Budget":
        return self

    def excess(self, used: float) -> str:
        return f"it sends {used:.7g} W, above the budget of {self.watts:.7g} W"


class AntennaLimit(NamedTuple):
    """The conducted power of each antenna m: A has a single 1, at (m, m)."""

    watts: Tensor

    def used(self, sent: Sent) -> Tensor:
        of_energy = sent.energy_covariance.diagonal(0, -2, -1).real
        return link.over_band(link.power(sent.beams).sum(axis=-2) + of_energy)

    def most_sent(self, antennas: int) -> float:
        return float(antennas * self.watts)

    def probes(self, antennas: int) -> Complexes:
        return np.asarray(np.eye(antennas) / math.sqrt(self.watts), complex)

    def binding(self, budget: float) -> "AntennaLimit | None":
        return self if self.watts < budget else None

    def excess(self, used: float) -> str:
        return f"an antenna sends {used:.7g} W, above max_antenna_power, {self.watts:.7g} W"


class EirpLimit(NamedTuple):
    """The EIRP along each row s of `steering`, (directions, antennas): A = s^H s."""

    watts: Tensor
    steering: Tensor

    def used(self, sent: Sent) -> Tensor:
        return link.received_power(self.steering, sent.beams, sent.energy_covariance)

    def most_sent(self, antennas: int) -> float:
        """The mean EIRP over the directions is at least the power times the least eigenvalue of mean A."""
        least_gain = np.linalg.eigvalsh(self.steering.conj().T @ self.steering)[0] / len(self.steering)
        return float(self.watts / least_gain) if least_gain > 0 else math.inf

    def probes(self, antennas: int) -> Complexes:
        return np.asarray(self.steering / math.sqrt(self.watts), complex)

    def binding(self, budget: float) -> "EirpLimit | None":
        steering = self.steering[budget * link.beam_powers(self.steering) > self.watts]
        return EirpLimit(self.watts, steering) if len(steering) else None

    def excess(self, used: float) -> str:
        return f"its EIRP along a row of steering is {used:.7g} W, above max_eirp, {self.watts:.7g} W"


class OutputLimit(NamedTuple):
    """The output of each amplifying surface. `watts` is (surfaces,)."""

    watts: Tensor

    def used(self, sent: Sent) -> Tensor:
        return sent.surface_power

    def most_sent(self, antennas: int) -> float:
        return math.inf

    def probes(self, antennas: int) -> Complexes:
        return np.empty((0, antennas), complex)

    def binding(self, budget: float) -> "OutputLimit":
        return self

    def excess(self, used: float) -> str:
        return f"a surface sends out {used:.7g} W, above its max_power"


class JointBudget(NamedTuple):
    """What the base station and its amplifying surfaces draw: each one's output over its efficiency.

    `efficiencies` is (1 + surfaces,), with that of the base station first.
    """

    watts: Tensor
    efficiencies: Tensor

    def used(self, sent: Sent) -> Tensor:
        transmitted = link.transmit_power(sent.beams, sent.energy_covariance)
        outputs = namespace(sent.beams).append(transmitted, sent.surface_power)
        return (outputs / self.efficiencies).sum()[None]

    def most_sent(self, antennas: int) -> float:
        return float(self.watts * self.efficiencies[0])

    def probes(self, antennas: int) -> Complexes:
        return np.empty((0, antennas), complex)

    def binding(self, budget: float) -> "JointBudget | None":
        has_amplifiers = len(self.efficiencies) > 1
        return self if has_amplifiers or self.watts * self.efficiencies[0] < budget else None

    def excess(self, used: float) -> str:
        return (
            f"base station and surfaces draw {used:.7g} W for their signals, above their joint "
            f"budget of {self.watts:.7g} W"
        )


PowerLimit = Budget | AntennaLimit | EirpLimit | OutputLimit | JointBudget


def power_limits_of(
    max_power: float,
    *,
    max_antenna_power: float | None = None,
    max_eirp: float | None = None,
    steering: Complexes | None = None,
    max_total_power: float | None = None,
    amplifier_efficiency: float = 1.0,
    amplifiers: Sequence[Amplifier] = (),
) -> tuple[PowerLimit, ...]:
    """The limits that these keywords of a `Problem` state. The budget comes first."""
    limits: list[PowerLimit] = [Budget(max_power)]
    if max_antenna_power is not None:
        limits.append(AntennaLimit(max_antenna_power))
    if max_eirp is not None:
        limits.append(EirpLimit(max_eirp, steering))
    if amplifiers:
        limits.append(OutputLimit(np.array([amplifier.max_power for amplifier in amplifiers])))
    if max_total_power is not None:
        efficiencies = [amplifier_efficiency, *(amplifier.efficiency for amplifier in amplifiers)]
        limits.append(JointBudget(max_total_power, np.array(efficiencies)))
    return tuple(limits)


def loads(limits: Sequence[PowerLimit], sent: Sent) -> Tensor:
    """(entries,): the used share of each entry of each limit."""
    return namespace(sent.beams).concatenate([limit.used(sent) / limit.watts for limit in limits])


def excess(limits: Sequence[PowerLimit], sent: Sent) -> str:
    """The first limit that is broken, in words; empty if none is."""
    for limit in limits:
        used = limit.used(sent)
        shares = (used / limit.watts).tolist()
        if max(shares) > 1 + link.TOLERANCE:
            return limit.excess(used[shares.index(max(shares))])
    return ""


def most_sent(limits: Sequence[PowerLimit], antennas: int) -> float:
    """A bound on the conducted watts that the limits let out, in whatever direction."""
    return min(limit.most_sent(antennas) for limit in limits)


def probes(limits: Sequence[PowerLimit], antennas: int) -> Complexes:
    """(probes, antennas): a row p, with p C p^H <= 1, for each entry that depends on the direction."""
    return np.concatenate([limit.probes(antennas) for limit in limits])
