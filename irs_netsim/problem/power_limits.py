"""What a problem lets its base station send, and how one phase of an answer goes beyond that."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..physics import link
from .allocation import Allocation

if TYPE_CHECKING:
    from .problem import Problem


def excess(problem: Problem, allocation: Allocation) -> str:
    beams, covariance, allowed = allocation.beams, allocation.energy_covariance, 1 + link.TOLERANCE
    if (watts := link.transmit_power(beams, covariance)) > problem.max_power * allowed:
        return f"it sends {watts:.7g} W, above the budget of {problem.max_power:.7g} W"
    if problem.max_total_power is not None:
        surfaces, watts = problem.surfaces, watts / problem.amplifier_efficiency
        if surfaces.amplifiers and surfaces.held is None:
            outputs = surfaces.outputs(surfaces.realise(allocation), allocation)
            watts += (outputs / [kind.efficiency for kind in surfaces.amplifiers]).sum()
        if watts > problem.max_total_power * allowed:
            return (
                f"base station and surfaces draw {watts:.7g} W for their signals, above their joint "
                f"budget of {problem.max_total_power:.7g} W"
            )
    if problem.max_antenna_power is not None:
        watts = link.covariance_of(beams, covariance).diagonal().real.max()
        if watts > problem.max_antenna_power * allowed:
            return (
                f"an antenna sends {watts:.7g} W, above max_antenna_power, {problem.max_antenna_power:.7g} W"
            )
    if problem.max_eirp is not None and (watts := eirp(problem, allocation)) > problem.max_eirp * allowed:
        return f"its EIRP along a row of steering is {watts:.7g} W, above max_eirp, {problem.max_eirp:.7g} W"
    return ""


def most_sent(problem: Problem) -> float:
    """The most watts that the limits let out."""
    power = problem.budget
    if problem.max_antenna_power is not None:
        power = min(power, problem.channels.antennas * problem.max_antenna_power)
    if problem.max_eirp is not None and problem.steering is not None:
        # The mean EIRP over the directions is at least the power times this eigenvalue.
        steering = problem.steering
        least_gain = np.linalg.eigvalsh(steering.conj().T @ steering)[0] / len(steering)
        power = problem.max_eirp / max(least_gain, problem.max_eirp / power)
    return power


def eirp(problem: Problem, allocation: Allocation) -> float:
    if problem.steering is None:
        return math.nan
    return float(link.received_power(problem.steering, allocation.beams, allocation.energy_covariance).max())
