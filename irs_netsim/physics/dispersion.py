"""Elements whose response changes across the band."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import link
from .elements import select_states
from .link import Complexes


class Band(NamedTuple):
    """Consecutive elements, and their `states` at the carrier.

    On a subcarrier each state is multiplied by its entry of `factors`, (subcarriers, states).
    """

    first: int
    elements: int
    states: Complexes
    factors: Complexes

    @classmethod
    def of(cls, first: int, elements: int, states: Complexes, in_band: Complexes) -> "Band":
        return cls(first, elements, states, np.where(states == 0, 1.0, link.ratio(in_band, states)))

    def at(self, reflection: Complexes) -> Complexes:
        """(subcarriers, any): the factors of the states that are nearest in phase to these coefficients."""
        return self.factors[:, select_states(self.states, reflection)]


def falling_on(bs_irs: Complexes, bands: Sequence[Band], reflection: Complexes) -> Complexes:
    """`bs_irs` times each element's factor on each subcarrier. One `reflection` then serves the band."""
    if not bands:
        return bs_irs
    scaled = bs_irs.copy()
    for band in bands:
        span = slice(band.first, band.first + band.elements)
        scaled[:, span] *= band.at(reflection[span])[..., None]
    return scaled
