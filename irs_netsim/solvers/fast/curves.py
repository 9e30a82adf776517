"""A smooth closed curve through an element's states, so that they can be searched by gradient."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...physics.elements import select_states
from ...physics.link import Complexes, Flags, Reals
from ...runtime.threads import importing

PIECES = 64  # a power of two: the kernel wraps around with a mask
TURN = 2 * np.pi
FEW_STATES = 8  # an element with no more tries them all in a sweep; any other, its four neighbours
DIRECTIONS = 256  # in which the outermost states are sought
DETOUR = 1.25  # the length of a way through the states over their perimeter; beyond it a gradient gets lost


@dataclass(frozen=True, eq=False)
class StateCurve:
    """Runs through the states that are worth a search, and back across the gap, in one turn of its angle.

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


def curve_through(states: Complexes | None, every_state: bool = False) -> StateCurve:
    """The curve for `states`, or the unit circle for `None`. With `every_state`, the weak ones stay."""
    return _curve(None if states is None else states.tobytes(), every_state)


@lru_cache(maxsize=256)
def _curve(content: bytes | None, every_state: bool) -> StateCurve:
    edges = np.linspace(0, TURN, PIECES + 1)
    if content is None:
        return StateCurve(
            _hermite(np.exp(1j * edges), 1j * np.exp(1j * edges)), np.empty(0, complex), np.empty(0)
        )
    states = _in_order(np.frombuffer(content, dtype=complex), every_state)
    chords = np.abs(np.roll(states, -1) - states)
    if chords.max() < 1e-12:
        return StateCurve(
            _hermite(np.full(PIECES + 1, states[0]), np.zeros(PIECES + 1, complex)), states[:1], np.zeros(1)
        )
    with importing:
        from scipy.interpolate import CubicSpline

    distinct = chords > 1e-9 * chords.max()
    states, lengths = states[distinct], np.concatenate([[0.0], np.cumsum(chords[distinct])])
    knots = lengths * (TURN / lengths[-1])
    spline = CubicSpline(knots, np.append(states, states[0]), bc_type="periodic")
    return StateCurve(_hermite(spline(edges), spline(edges, 1)), states, knots[:-1], np.sort(chords)[-2])


def _in_order(states: Complexes, every_state: bool) -> Complexes:
    """The states that are worth a search, along a short closed way. A control order that is short stays.

    A path adds most with a state on the convex hull. So of many states that fill an area, as phases
    with several amplitudes do, only the outermost are kept.
    """
    directions = np.exp(1j * TURN * (np.arange(DIRECTIONS) + 0.5) / DIRECTIONS)
    furthest = [(states / direction).real.argmax() for direction in directions]
    outermost = np.isin(np.arange(len(states)), furthest)
    perimeter, centre = _length(states[furthest]), states[outermost].mean()
    is_many = len(states) > FEW_STATES and outermost.sum() > 2 and not every_state
    kept = states[outermost | _strongest_of_their_phase(states)] if is_many else states
    way = _around(kept, centre)
    if len(kept) == len(states) and _length(states) <= 1.02 * _length(way):
        way = states
    return _around(states[outermost], centre) if is_many and _length(way) > DETOUR * perimeter else way


def _strongest_of_their_phase(states: Complexes) -> Flags:
    phases = np.round(np.angle(states) * (2**20 / TURN)) % 2**20
    _, phase = np.unique(phases, return_inverse=True)
    strongest = np.zeros(len(states))
    np.maximum.at(strongest, phase, np.abs(states))
    return np.asarray(np.abs(states) >= 0.999 * strongest[phase])


def _around(states: Complexes, centre: complex) -> Complexes:
    """Anticlockwise from phase 0, whatever their order was."""
    return states[np.lexsort((np.abs(states - centre), (np.angle(states - centre) + 1e-6) % TURN))]


def _length(way: Complexes) -> float:
    return float(np.abs(np.roll(way, -1) - way).sum())


def _hermite(values: Complexes, slopes: Complexes) -> Complexes:
    rise, slopes = np.diff(values), slopes * (TURN / PIECES)
    first, last = slopes[:-1], slopes[1:]
    return np.stack([values[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise], axis=1)
