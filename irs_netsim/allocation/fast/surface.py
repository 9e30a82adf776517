"""The elements that are worth tuning, with the others folded into the direct path."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...physics.link import Complexes, Reals
from ..problem import Problem
from .curves import Curve, curve_through


class Surface:
    """One angle for each group of elements that can change the channel.

    With `frozen`, every element keeps that coefficient and there are no angles.

    Attributes:
        direct: (users, antennas), with the paths through fixed elements added.
        bs_irs: (tuned elements, antennas).
        irs_user: (users, tuned elements).
        variable: (tuned elements,), the angle that each one follows.
        curve: (angles,), an index into `curves`.
    """

    def __init__(self, problem: Problem, frozen: Complexes | None = None) -> None:
        channels, hardware = problem.channels, problem.hardware
        self.curves = [curve_through(None)] * max(len(hardware.kinds), 1)
        if frozen is None:
            self._fixed = np.ones(channels.elements, dtype=complex)
            # A surface that is switched off, or hidden from every user, has nothing to tune.
            tuned = np.zeros(channels.elements, dtype=bool)
            tuned[hardware.leader[channels.irs_user.any(axis=0)]] = True
            tuned = tuned[hardware.leader]
            for index, states in enumerate(hardware.kinds):
                if states is not None:
                    self._fixed[hardware.kind == index] = states[0]
                    if np.abs(states - states[0]).max() < 1e-12:
                        tuned[hardware.kind == index] = False
                    else:
                        self.curves[index] = curve_through(states)
        else:
            self._fixed, tuned = frozen, np.zeros(channels.elements, dtype=bool)
        self._tuned = np.flatnonzero(tuned)
        self._leaders = self._tuned[hardware.leader[self._tuned] == self._tuned]
        self.variable = np.searchsorted(self._leaders, hardware.leader[self._tuned])
        self.curve = hardware.kind[self._leaders]
        if tuned.all():
            self.direct, self.bs_irs, self.irs_user = channels.direct, channels.bs_irs, channels.irs_user
        else:
            self.direct = channels.effective(self._fixed * ~tuned)
            self.bs_irs, self.irs_user = channels.bs_irs[tuned], channels.irs_user[:, tuned]

    @property
    def has_real_elements(self) -> bool:
        return len(self.curve) > 0 and any(curve.states is not None for curve in self.curves)

    def reflection(self, angles: Reals) -> Complexes:
        """Every element's coefficient, with real ones anywhere on their curve."""
        return self._spread(self._on_each_curve(Curve.at, angles, complex))

    def nearest_states(self, angles: Reals) -> Complexes:
        """Every element's coefficient, with real ones at the nearest state."""
        return self._spread(self._on_each_curve(Curve.nearest_states, angles, complex))

    def angles_of(self, reflection: Complexes) -> Reals:
        return self._on_each_curve(Curve.angles_of, reflection[self._leaders], float)

    def scattered_angles(self) -> Reals:
        """Random angles, the same every time, so that one problem always gets one answer."""
        return _scattered(len(self.curve)).copy()

    def gain_bound(self) -> Reals:
        """(users,): no reflection gives a larger squared channel norm, by the triangle inequality."""
        largest = max(1.0 if curve.states is None else np.abs(curve.states).max() for curve in self.curves)
        reflected = np.abs(self.irs_user) @ np.linalg.norm(self.bs_irs, axis=1)
        bound: Reals = (np.linalg.norm(self.direct, axis=1) + largest * reflected) ** 2
        return bound

    def _spread(self, values: Complexes) -> Complexes:
        reflection = self._fixed.copy()
        reflection[self._tuned] = values[self.variable]
        return reflection

    def _on_each_curve(
        self, method: Callable[[Curve, Any], Any], values: NDArray[Any], kind: type
    ) -> NDArray[Any]:
        results: NDArray[Any] = np.empty(len(values), dtype=kind)
        for index, curve in enumerate(self.curves):
            members = self.curve == index
            results[members] = method(curve, values[members])
        return results


@lru_cache(maxsize=16)
def _scattered(count: int) -> Reals:
    return np.random.default_rng(0).uniform(0, 2 * np.pi, count)
