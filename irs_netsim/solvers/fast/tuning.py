"""A problem's hardware as the engines take it: one angle for each group of elements."""

from collections.abc import Iterator
from functools import lru_cache
from hashlib import sha256
from itertools import product
from typing import NamedTuple

import numpy as np

from ...physics.link import Complexes, Indices, Reals
from ...problem.hardware import Hardware
from .curves import curve_through

COARSE = 0.3  # a step between neighbouring states, beyond which the nearest is often not the best
FEW_SETTINGS = 256  # of the whole surface; up to so many, all are tried


class Wiring(NamedTuple):
    """Which angle each element follows, and the curve that each angle runs along."""

    members: Indices  # (N,) the elements, group by group
    group: Indices  # (N,) of each of those
    curve: Indices  # (groups,)
    cubics: Reals  # (curves, pieces, 8): four real coefficients, lowest power first, then the imaginary
    first_state: Indices  # (curves + 1,) where each curve's states begin; an ideal element has none
    states: Complexes
    knots: Reals  # each state's angle, ascending within a curve


class Tuning:
    """The curves that the angles run along.

    Attributes:
        curves: one for each kind of element.
        group: (elements,), each one's group.
        kind: (groups,), an index into `curves`.
        arrays: the fields of a `Wiring`.
        signature: equal for equal arrays.
        tunable: whether any element has a choice.
        discrete: whether any has a choice among states.
        coarse: whether any has a choice among states that lie far apart.
        few: whether the whole surface has so few settings that all can be tried.
    """

    def __init__(self, hardware: Hardware) -> None:
        self._leaders, self.group = np.unique(hardware.leader, return_inverse=True)
        self.kind = hardware.kind[self._leaders]
        choices = np.array([np.inf if states is None else len(states) for states in hardware.kinds])
        self.few = bool(0 < np.log2(choices[self.kind]).sum() <= np.log2(FEW_SETTINGS))
        self.curves = [curve_through(states, self.few) for states in hardware.kinds or [None]]
        counts = [len(curve.states) for curve in self.curves]
        members = np.argsort(self.group, kind="stable")
        self.arrays = tuple(
            Wiring(
                members=members,
                group=self.group[members],
                curve=self.kind,
                cubics=np.array([np.hstack([curve.cubics.real, curve.cubics.imag]) for curve in self.curves]),
                first_state=np.cumsum([0, *counts], dtype=np.intp),
                states=np.concatenate([curve.states for curve in self.curves]),
                knots=np.concatenate([curve.knots for curve in self.curves]),
            )
        )
        self.signature = sha256(b"".join(array.tobytes() for array in self.arrays)).digest()
        used = np.array(counts)[self.kind]
        self.tunable, self.discrete = bool((used != 1).any()), bool((used > 1).any())
        self.coarse = any(curve.step > COARSE for curve in self.curves)

    def angles_of(self, reflection: Complexes) -> Reals:
        """Where these coefficients, or the states nearest in phase, lie on the curves."""
        angles, wanted = np.empty(len(self._leaders)), reflection[self._leaders]
        for index, curve in enumerate(self.curves):
            angles[self.kind == index] = curve.angles_of(wanted[self.kind == index])
        return angles

    def every_setting(self) -> Iterator[Reals]:
        """The angles of each combination of states."""
        return map(np.array, product(*(self.curves[kind].knots for kind in self.kind)))

    def scattered_angles(self, start: int) -> Reals:
        """Random angles, the same every time, so that one problem always gets one answer."""
        return _scattered(len(self._leaders), start)


@lru_cache(maxsize=32)
def tuning_of(hardware: Hardware) -> Tuning:
    return Tuning(hardware)


@lru_cache(maxsize=256)
def _scattered(count: int, seed: int) -> Reals:
    return np.random.default_rng(seed).uniform(0, 2 * np.pi, count)
