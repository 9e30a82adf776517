"""A measured element's states across a band, between the frequencies of its files."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..units import readable
from .link import Complexes, Reals
from .states import ElementStates


def across(
    path: Path, known: Reals, wanted: Reals, read: Callable[[float], ElementStates], at_carrier: ElementStates
) -> Complexes:
    """(wanted, states): straight lines of magnitude and phase between the `known`, ascending frequencies."""
    if wanted[0] < known[0] * (1 - 1e-9) or wanted[-1] > known[-1] * (1 + 1e-9):
        has, needs = (
            f"{readable(ends[0], 'Hz', 6)} to {readable(ends[-1], 'Hz', 6)}" for ends in (known, wanted)
        )
        raise InputError(
            f"{path.name} covers {has}, and the subcarriers lie from {needs}; narrow the band, or set the "
            "surface's dispersion = false"
        )
    above = known.searchsorted(wanted).clip(1, len(known) - 1)
    found = {index: read(float(known[index])) for index in np.union1d(above - 1, above).tolist()}
    for index, one in found.items():
        if not np.array_equal(one.controls, at_carrier.controls):
            raise InputError(
                f"{path.name} has other states at {readable(known[index], 'Hz', 6)} than at the carrier"
            )
    low, high = (np.array([found[index].states for index in side.tolist()]) for side in (above - 1, above))
    along = ((wanted - known[above - 1]) / (known[above] - known[above - 1]))[:, None]
    magnitudes = np.abs(low) + along * (np.abs(high) - np.abs(low))
    return np.asarray(magnitudes * np.exp(1j * (np.angle(low) + along * np.angle(high * low.conj()))))
