"""Trying a user's functions on plain answers, to find their mistakes before anything is solved."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..physics import link
from ..physics.surfaces.kinds import ARCHITECTURES
from .allocation import Allocation
from .measures import Measures
from .own_function import OwnFunction
from .own_kind import check_kind
from .problem import Problem
from .surfaces import with_responses

POWER_SHARES = (0.5, 1e-2, 1e-5)  # of the budget


def own_functions(problem: Problem) -> list[OwnFunction]:
    """Its objective, if that is a user's own, and then those of its limits."""
    functions = [problem.criterion.function, *(limit.own for limit in problem.limits)]
    return [function for function in functions if isinstance(function, OwnFunction)]


def try_functions(problem: Problem) -> Measures | None:
    """Raise an `InputError` for a function that fails, or gives NaN at every power.

    Returns the last measures, or `None` if there was nothing to try.
    """
    if not (own_functions(problem) and problem.channels.users):
        return None
    trials = _trials(problem)
    measures = [next(trials)]
    for function in own_functions(problem):
        # An infinite entry of a limit simply keeps or breaks it.
        lowest = -math.inf if function is problem.criterion.function else math.nan
        for number in range(len(POWER_SHARES)):
            if number == len(measures):
                measures.append(next(trials))
            value = float(function(measures[number]).min(initial=math.inf))
            if not (math.isnan(value) or value == lowest):
                break
        else:
            raise function.not_finite(value)
    return measures[-1]


def check_own_kinds(problem: Problem) -> None:
    """Raise an `InputError` for a user's kind of surface whose two methods do not fit together."""
    for kind, _, elements in () if problem.is_plain else problem.surfaces.sections:
        if type(kind) not in ARCHITECTURES.values():
            check_kind(kind, elements)


def _trials(problem: Problem) -> Iterator[Measures]:
    """Regularised zero-forcing, even splits and a little energy signal, at some levels of power."""
    *band, count, antennas = problem.channels.direct.shape
    reflection = np.exp(1j * np.arange(problem.channels.elements) ** 2)
    responses = problem.surfaces.with_phases(reflection, problem.first_controls())
    channel, decoding = problem.surfaces.cascade(responses)[0], problem.decoding.repeat(problem.counts or 1)
    rows = link.ratio(channel, np.sqrt(link.beam_powers(channel))[..., None]) * decoding[:, None]
    beams = np.linalg.solve(rows @ rows.conj().swapaxes(-1, -2) + 0.01 * np.eye(count), rows).conj()
    beams = link.ratio(beams, np.sqrt(link.transmit_power(beams, np.zeros((1, 1)))))
    for share in POWER_SHARES:
        watts = share * problem.max_power
        each = np.full((*band, antennas), 0.1 * watts / (antennas * problem.channels.subcarriers))
        sent = Allocation(
            math.sqrt(watts) * beams,
            None,
            np.full(problem.users, 0.5),
            each[..., None] * np.eye(antennas),
            tones=np.sqrt(each) if problem.has_tones else None,
        )
        if problem.frame.is_divided:
            sent = _in_phases(problem, sent)
        yield problem.measure(sent.in_each_phase(lambda phase: with_responses(phase, responses)))


def _in_phases(problem: Problem, sent: Allocation) -> Allocation:
    """With equal shares."""
    energy = replace(problem.silence(), energy_covariance=sent.energy_covariance, tones=sent.tones)
    if problem.frame.has_turns:
        count = len(sent.split)
        return replace(energy, turns=(energy,) * count, shares=np.full(count + 1, 1 / (count + 1)))
    return replace(sent, split=np.ceil(sent.split), energy_phase=energy, shares=np.full(2, 0.5))
