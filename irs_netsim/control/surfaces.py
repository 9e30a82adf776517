"""A cell's surfaces, as its allocator is told of them."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from ..network.irs import IRS
from ..physics.dispersion import Band
from ..physics.link import Indices, Reals
from ..physics.surfaces.answers import Coefficients
from ..physics.surfaces.architecture import Section, silent
from ..physics.surfaces.kinds import PASSIVE
from ..problem.hardware import States
from ..problem.surfaces import Architectures


def states_of(surfaces: Sequence[IRS]) -> States:
    """One array where every element is alike, and otherwise an entry for each."""
    alike = all(np.array_equal(irs.states, surfaces[0].states) for irs in surfaces)  # type: ignore[arg-type]
    if alike and not any(map(_known_stuck, surfaces)):
        return surfaces[0].states if surfaces else None
    return tuple(
        np.array([stuck[number]]) if number in stuck else surface.states
        for surface, stuck in zip(surfaces, map(_known_stuck, surfaces), strict=True)
        for number in range(surface.elements)
    )


def groups_of(surfaces: Sequence[IRS]) -> Indices | None:
    """A label for each element, or `None` if none share. A stuck element leaves its group."""
    if all(surface.group_count == surface.elements for surface in surfaces):
        return None
    labels, first = [], 0
    for surface in surfaces:
        own, stuck = surface.groups, list(_known_stuck(surface))
        # Each surface has two ranges of labels: one for its groups, and one for its stuck elements.
        own[stuck] = surface.elements + np.array(stuck, dtype=int)
        labels.append(first + own)
        first += 2 * surface.elements
    return np.concatenate(labels)


def amplitudes_of(surfaces: Sequence[IRS]) -> Reals:
    """(elements,): the best projection of a state on a wanted phase, averaged over that phase."""
    phases = np.exp(2j * np.pi * np.arange(32) / 32)
    each = [
        1.0 if irs.states is None else np.outer(phases, irs.states).real.max(axis=1).mean()
        for irs in surfaces
    ]
    return np.repeat(np.array(each, dtype=float), [surface.elements for surface in surfaces])


def sections_of(surfaces: Sequence[IRS]) -> tuple[Section, ...]:
    firsts = accumulate((irs.elements for irs in surfaces), initial=0)
    return tuple(
        Section(irs.architecture, first, irs.elements) for irs, first in zip(surfaces, firsts, strict=False)
    )


def bands_of(surfaces: Sequence[IRS]) -> tuple[Band, ...]:
    pairs = zip(surfaces, sections_of(surfaces), strict=True)
    return tuple(
        irs._band._replace(first=one.first) for irs, one in pairs if irs._band and irs.dispersion_known
    )


def architecture_of(surfaces: Sequence[IRS]) -> Architectures:
    """One kind for one surface, or for passive ones; otherwise an entry for each."""
    if all(irs.architecture == PASSIVE for irs in surfaces):
        return PASSIVE
    if len(surfaces) == 1:
        return surfaces[0].architecture
    return [(irs.architecture, irs.elements) for irs in surfaces]


def coefficients_of(surfaces: Sequence[IRS]) -> Coefficients:
    """As they are set now, in order; 0 where a surface reflects nothing."""
    return Coefficients.of([irs._response or silent(irs.architecture, irs.elements) for irs in surfaces])


def control_of(surfaces: Sequence[IRS]) -> Reals:
    """(elements,): the control values in order, NaN where a surface has none."""
    parts = [np.full(irs.elements, np.nan) if irs.control is None else irs.control for irs in surfaces]
    return np.concatenate([np.empty(0), *parts])


def _known_stuck(surface: IRS) -> dict[int, complex]:
    return surface.stuck if surface.stuck_known else {}
