"""Each user's mean channel gain as a function of the reflection, and reflections that make it large."""

from collections.abc import Callable

import numpy as np

from ..channels.links.moments import Moments
from ..physics import link
from ..physics.link import Complexes, Indices, Reals
from ..problem.hardware import Hardware

MOST_TRIED = 128  # states of one element
ROTATIONS = 16  # common phases that are tried for the start, since real elements favour some phases
MOST_SWEEPS = 30  # over all groups
SETTLED = 1e-4  # the search ends when a sweep changes no gain by more than this share

Utility = Callable[[Reals], Reals]  # of gains whose first axis is the users


class MeanGains:
    """The mean of |direct + irs_user diag(x) bs_irs|^2 over the fading, which is exactly

        constant + 2 Re(linear . x) + x^T Q conj(x)

    with Q = mean(irs_user^T conj(irs_user)) * mean(bs_irs bs_irs^H), entry by entry, for each user.
    Coupling is left out.
    """

    def __init__(self, moments: Moments) -> None:
        direct, feed, onward = moments.direct, moments.bs_irs, moments.irs_user
        correlation = np.eye(len(feed.mean)) if moments.correlation is None else moments.correlation
        self._mean, self._deviation = onward.mean, onward.deviation
        self._constant = direct.power().sum(axis=1)
        self._linear = onward.mean * (direct.mean.conj() @ feed.mean.T)
        # mean(bs_irs bs_irs^H); and its product with the correlation, for the scattered part of irs_user.
        self._feed_moment = feed.mean @ feed.mean.conj().T + correlation * (feed.deviation @ feed.deviation.T)
        self._scattered = correlation * self._feed_moment
        # The mean gains under random phases.
        self.unaligned: Reals = self._constant + onward.power() @ self._feed_moment.diagonal().real

    def __call__(self, reflection: Complexes) -> Reals:
        """(users,)."""
        return np.asarray(self._constant + ((self._linear + self._slope(reflection)) @ reflection).real)

    def best(self, hardware: Hardware, weights: Reals, utility: Utility) -> Complexes:
        """A reflection at which no one group can raise `utility`. It starts from the best weighted sum."""
        relaxed = self._leading_eigenvector(weights)
        turned = (relaxed * np.exp(2j * np.pi * turn / ROTATIONS) for turn in range(ROTATIONS))
        starts = [hardware.project(_by_group(hardware, wanted)) for wanted in turned]
        reflection = max(starts, key=lambda start: float(utility(self(start))))
        gains, slope = self(reflection), self._slope(reflection)
        tried = [_few_of(states) for states in hardware.kinds]
        groups = [np.flatnonzero(hardware.leader == leader) for leader in np.unique(hardware.leader)]
        for _ in range(MOST_SWEEPS):
            before = gains
            for group in groups:
                column = self._product(group, np.ones(len(group), complex))
                states = np.append(reflection[group[0]], tried[hardware.kind[group[0]]])
                steps = states - states[0]
                after = gains[:, None] + 2 * np.outer(slope[:, group].sum(axis=1), steps).real
                after += np.outer(column[:, group].sum(axis=1).real, link.power(steps))
                if chosen := int(utility(after).argmax()):
                    reflection[group], gains = states[chosen], after[:, chosen]
                    slope += column * steps[chosen].conjugate()
            if (np.abs(gains - before) <= SETTLED * before).all():
                break
        return reflection

    def _slope(self, reflection: Complexes) -> Complexes:
        """(users, elements): the derivative of each gain by x, which is linear + Q conj(x)."""
        return np.asarray(self._linear + self._product(np.arange(len(reflection)), reflection))

    def _product(self, elements: Indices, values: Complexes) -> Complexes:
        """(users, all elements): these columns of each Q, times conj(values)."""
        steady = (self._mean[:, elements] * values).conj() @ self._feed_moment[:, elements].T
        fading = (self._deviation[:, elements] * values.conj()) @ self._scattered[:, elements].T
        return np.asarray(self._mean * steady + self._deviation * fading)

    def _leading_eigenvector(self, weights: Reals) -> Complexes:
        """The x of a given norm with the best weighted sum. The direct path counts as one more element."""
        mean, deviation, linear = self._mean, self._deviation, weights @ self._linear
        quadratic = (mean.T * weights) @ mean.conj() * self._feed_moment
        quadratic += (deviation.T * weights) @ deviation * self._scattered
        whole = np.block([[quadratic, linear[:, None]], [linear.conj(), np.zeros(1)]])
        vector = np.linalg.eigh(whole)[1][:, -1].conj()
        return np.asarray(vector[:-1] * np.exp(-1j * np.angle(vector[-1])))


def _by_group(hardware: Hardware, wanted: Complexes) -> Complexes:
    """The phase of each group's sum."""
    sums = np.zeros(len(wanted), complex)
    np.add.at(sums, hardware.leader, wanted)
    return np.asarray(np.exp(1j * np.angle(sums[hardware.leader])))


def _few_of(states: Complexes | None) -> Complexes:
    """At most `MOST_TRIED` of an element's states, evenly spread. An ideal element has `None`."""
    if states is None:
        return np.exp(2j * np.pi * np.arange(MOST_TRIED) / MOST_TRIED)
    chosen: Indices = np.linspace(0, len(states) - 1, min(len(states), MOST_TRIED)).round().astype(np.intp)
    return states[chosen]
