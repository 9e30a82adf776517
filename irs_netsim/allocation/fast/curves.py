"""A smooth closed curve through an element's states, so that they can be searched by gradient."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...physics.elements import select_states
from ...physics.link import Complexes, Reals

PIECES = 64  # a power of two: the kernel wraps around with a mask
TURN = 2 * np.pi


@dataclass(frozen=True, eq=False)
class StateCurve:
    """Runs through the states in control order, and back across the gap, in one turn of its angle.

    The angle is proportional to arc length, not phase, since a lossy element's phase turns back.

    Attributes:
        cubics: (PIECES, 4) polynomial coefficients, lowest power first, each piece over [0, 1].
        states: empty for an ideal element.
        knots: each state's angle, ascending.
        step: the longest distance between neighbouring states, but for one gap.
    """

    cubics: Complexes
    states: Complexes
    knots: Reals
    step: float = 0.0

    def angles_of(self, reflection: Complexes) -> Reals:
        """Where these coefficients, or the states nearest in phase, lie on the curve."""
        if not len(self.states):
            return np.angle(reflection)
        return self.knots[select_states(self.states, reflection)]


def curve_through(states: Complexes | None) -> StateCurve:
    """The curve for `states`, or the unit circle for `None`."""
    return _curve(None if states is None else states.tobytes())


@lru_cache(maxsize=256)
def _curve(content: bytes | None) -> StateCurve:
    edges = np.linspace(0, TURN, PIECES + 1)
    if content is None:
        return StateCurve(
            _hermite(np.exp(1j * edges), 1j * np.exp(1j * edges)), np.empty(0, complex), np.empty(0)
        )
    states = np.frombuffer(content, dtype=complex)
    chords = np.abs(np.roll(states, -1) - states)
    if chords.max() < 1e-12:
        return StateCurve(
            _hermite(np.full(PIECES + 1, states[0]), np.zeros(PIECES + 1, complex)), states[:1], np.zeros(1)
        )
    from scipy.interpolate import CubicSpline

    distinct = chords > 1e-9 * chords.max()
    states, lengths = states[distinct], np.concatenate([[0.0], np.cumsum(chords[distinct])])
    knots = lengths * (TURN / lengths[-1])
    spline = CubicSpline(knots, np.append(states, states[0]), bc_type="periodic")
    return StateCurve(_hermite(spline(edges), spline(edges, 1)), states, knots[:-1], np.sort(chords)[-2])


def _hermite(values: Complexes, slopes: Complexes) -> Complexes:
    rise, slopes = np.diff(values), slopes * (TURN / PIECES)
    first, last = slopes[:-1], slopes[1:]
    return np.stack([values[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise], axis=1)
