"""The surface's hardware, in arrays whose shapes do not depend on which elements are stuck."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....physics.elements import nearest_on_circle
from ....physics.link import Complexes, Indices, Reals, Tensor, namespace
from ..curves import FEW_STATES, PIECES, TURN, curve_through
from ..tuning import Tuning


class ElementGroups(NamedTuple):
    """G groups of at most S elements, on C curves. Curve 0 is the unit circle of an ideal element."""

    group: Tensor | None  # (elements,); `None` if each element is its own group
    members: Tensor  # (G, S), filled up with the first member
    is_member: Tensor  # (G, S)
    curve: Tensor  # (G,)
    is_stuck: Tensor  # (G,)
    cubics: Tensor  # (C PIECES, 4), complex
    states: Tensor  # (C, the most states), complex
    knots: Tensor  # the same shape: each state's angle
    counts: Tensor  # (C,) of the states

    def on_curves(self, angles: Tensor) -> Tensor:
        """(G,): the coefficients at these angles."""
        xp, position = namespace(angles), angles * (PIECES / TURN)
        whole = xp.floor(position)
        along, cubic = position - whole, self.cubics[self.curve * PIECES + (whole.astype(int) & (PIECES - 1))]
        return cubic[:, 0] + along * (cubic[:, 1] + along * (cubic[:, 2] + along * cubic[:, 3]))

    def reflection(self, coefficients: Tensor) -> Tensor:
        """(elements,), from the groups' coefficients."""
        return coefficients if self.group is None else coefficients[self.group]

    def moves(self, curve: Tensor) -> tuple[Tensor, Tensor]:
        """The range of steps from its state that a group on this curve tries."""
        xp, count = namespace(self.counts), self.counts[curve]
        return xp.where(count <= FEW_STATES, 1, -2), xp.where(count <= FEW_STATES, count, 3)


class Held(NamedTuple):
    """Where the groups are while they do not move along their curves."""

    coefficients: Tensor  # (G,)
    state: Tensor  # (G,), along each one's curve; 0 for a group with no choice of states


class Quantiser:
    """`elements`, and the way between angles and states. `stuck` has NaN for the other groups."""

    def __init__(self, tuning: Tuning) -> None:
        chosen = [index for index, curve in enumerate(tuning.curves) if len(curve.states) > 1]
        self._curves = [curve_through(None), *(tuning.curves[index] for index in chosen)]
        number = np.zeros(len(tuning.curves), np.intp)
        number[chosen] = 1 + np.arange(len(chosen))
        only = [curve.states[0] if len(curve.states) == 1 else np.nan for curve in tuning.curves]
        self.stuck: Complexes = np.array(only, complex)[tuning.kind]
        counts = np.array([len(curve.states) for curve in self._curves])
        sizes = np.bincount(tuning.group, minlength=len(tuning.kind))
        is_member = np.arange(sizes.max(initial=1)) < sizes[:, None]
        members = np.zeros(is_member.shape, np.intp)
        members[is_member] = np.argsort(tuning.group, kind="stable")
        self.elements = ElementGroups(
            group=None if len(sizes) == len(tuning.group) else tuning.group,
            members=members,
            is_member=is_member,
            curve=number[tuning.kind],
            is_stuck=~np.isnan(self.stuck),
            cubics=np.concatenate([curve.cubics for curve in self._curves]),
            states=np.array(
                [np.pad(one.states, (0, counts.max() - len(one.states))) for one in self._curves]
            ),
            knots=np.array([np.pad(one.knots, (0, counts.max() - len(one.knots))) for one in self._curves]),
            counts=counts,
        )

    def held(self, angles: Reals) -> Held:
        """Each group at the state nearest to its angle."""
        elements, state = self.elements, np.zeros(len(angles), np.intp)
        coefficients = np.where(elements.is_stuck, self.stuck, np.exp(1j * angles))
        for index, curve in enumerate(self._curves[1:], start=1):
            own = elements.curve == index
            state[own] = nearest_on_circle(curve.knots, angles[own] % TURN)
            coefficients[own] = curve.states[state[own]]
        return Held(coefficients, state)

    def angles_at(self, state: Indices, angles: Reals) -> Reals:
        """`angles`, with the groups that have states moved to these."""
        curve, moved = self.elements.curve, angles.copy()
        moved[curve > 0] = self.elements.knots[curve[curve > 0], state[curve > 0]]
        return moved


@lru_cache(maxsize=32)
def quantiser_of(tuning: Tuning) -> Quantiser:
    return Quantiser(tuning)
