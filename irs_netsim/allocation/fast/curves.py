"""A smooth closed curve through an element's states, so that they can be searched by gradient."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...physics.elements import nearest_on_circle, select_states
from ...physics.link import Complexes, Reals

PIECES = 64  # a power of two: the kernel wraps around with a mask
TURN = 2 * np.pi


@dataclass(frozen=True, eq=False)
class Curve:
    """Runs through the states in control order, and back across the gap, in one turn of its angle.

    The angle is proportional to arc length, not phase, since a lossy element's phase turns back.

    Attributes:
        cubics: (PIECES, 4) polynomial coefficients, lowest power first, each piece over [0, 1].
        states: `None` for an ideal element.
        knots: each state's angle, ascending.
    """

    cubics: Complexes
    states: Complexes | None = None
    knots: Reals | None = None

    def at(self, angles: Reals) -> Complexes:
        """Points on the curve, between states too."""
        if self.states is None:
            return np.asarray(np.exp(1j * angles))
        piece, along = np.divmod(angles * (PIECES / TURN), 1.0)
        constant, linear, square, cube = self.cubics[piece.astype(int) % PIECES].T
        points: Complexes = constant + along * (linear + along * (square + along * cube))
        return points

    def nearest_states(self, angles: Reals) -> Complexes:
        """The states nearest along the curve."""
        if self.states is None or self.knots is None:
            return self.at(angles)
        return self.states[nearest_on_circle(self.knots, angles % TURN)]

    def angles_of(self, reflection: Complexes) -> Reals:
        """Where these coefficients, or the states nearest in phase, lie on the curve."""
        if self.states is None or self.knots is None:
            return np.angle(reflection)
        return self.knots[select_states(self.states, reflection)]


def curve_through(states: Complexes | None) -> Curve:
    """The curve for `states`, which hold at least two different values, or the unit circle for `None`."""
    return _curve(None if states is None else states.tobytes())


@lru_cache(maxsize=256)
def _curve(content: bytes | None) -> Curve:
    edges = np.linspace(0, TURN, PIECES + 1)
    if content is None:
        return Curve(_hermite(np.exp(1j * edges), 1j * np.exp(1j * edges)))
    from scipy.interpolate import CubicSpline

    states = np.frombuffer(content, dtype=complex)
    chords = np.abs(np.roll(states, -1) - states)
    distinct = chords > 1e-9 * chords.max()
    states, lengths = states[distinct], np.concatenate([[0.0], np.cumsum(chords[distinct])])
    knots = lengths * (TURN / lengths[-1])
    spline = CubicSpline(knots, np.append(states, states[0]), bc_type="periodic")
    return Curve(_hermite(spline(edges), spline(edges, 1)), states, knots[:-1])


def _hermite(values: Complexes, slopes: Complexes) -> Complexes:
    rise, slopes = np.diff(values), slopes * (TURN / PIECES)
    first, last = slopes[:-1], slopes[1:]
    return np.stack([values[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise], axis=1)
