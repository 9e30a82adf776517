"""Trying a user's functions on plain answers, to find their mistakes before anything is solved."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..physics import link
from ..physics.phase import Phase
from ..physics.surfaces.kinds import ARCHITECTURES
from .allocation import Allocation
from .block import Block
from .frames.frame import TURNS, PhaseKind
from .measures import Measures
from .own_function import OwnFunction
from .own_kind import check_kind

POWER_SHARES = (0.5, 1e-2, 1e-5)  # of the budget


def own_functions(block: Block) -> list[OwnFunction]:
    """Its objective, if that is a user's own, and then those of its limits."""
    functions = [block.objective.function, *(limit._own_function for limit in block.limits)]
    return [function for function in functions if isinstance(function, OwnFunction)]


def try_functions(block: Block) -> Measures | None:
    """Raise an `InputError` for a function that fails, or gives NaN at every power.

    Returns the last measures, or `None` if there was nothing to try.
    """
    if not (own_functions(block) and block.links.rows):
        return None
    trials = _trials(block)
    measures = [next(trials)]
    for function in own_functions(block):
        # An infinite entry of a limit simply keeps or breaks it.
        lowest = -math.inf if function is block.objective.function else math.nan
        for number in range(len(POWER_SHARES)):
            if number == len(measures):
                measures.append(next(trials))
            value = float(function(measures[number]).min(initial=math.inf))
            if not (math.isnan(value) or value == lowest):
                break
        else:
            raise function.not_finite(value)
    return measures[-1]


def check_own_kinds(block: Block) -> None:
    """Raise an `InputError` for a user's kind of surface whose two methods do not fit together."""
    for kind, _, elements in block.surfaces.sections:
        if type(kind) not in ARCHITECTURES.values():
            check_kind(kind, elements)


def _trials(block: Block) -> Iterator[Measures]:
    """Regularised zero-forcing, even splits and a little energy signal, at some levels of power."""
    links, frame = block.links, block.frame
    responses = block.with_phases(np.exp(1j * np.arange(links.elements) ** 2))
    channel, decoding = (
        block.propagate(responses).channel,
        block.streams.antennas.spread(block.users.decoding),
    )
    rows = link.ratio(channel, np.sqrt(link.beam_powers(channel))[..., None]) * decoding[:, None]
    beams = np.linalg.solve(rows @ rows.conj().swapaxes(1, 2) + 0.01 * np.eye(links.rows), rows).conj()
    beams = link.ratio(beams, np.sqrt(link.power(beams).sum()))
    each = np.full((links.carriers, links.antennas), 0.1 / (links.antennas * links.carriers))
    covariance, tones = each[..., None] * np.eye(links.antennas), np.sqrt(each) if block.has_tones else None

    def phase_of(kind: PhaseKind, watts: float) -> Allocation:
        split = np.full(block.user_count, 0.5 if kind.has_splits else float(kind.has_beams))
        return block.allocation_of(
            Phase(beams * kind.has_beams, covariance, split, tones, responses).scaled(watts)
        )

    for share in POWER_SHARES:
        watts = share * block.max_power
        *earlier, main = (phase_of(kind, watts) for kind in frame.downlink)
        turns = [phase_of(TURNS, watts) for _ in range(block.user_count)] if frame.has_turns else []
        count = len(frame.downlink) + len(turns)
        yield block.measure(
            replace(main, earlier=tuple(earlier), turns=tuple(turns), shares=np.full(count, 1 / count))
        )
