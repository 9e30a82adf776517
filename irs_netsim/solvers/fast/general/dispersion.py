"""How the elements follow the frequency, along their curves."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ....physics.dispersion import falling_on
from ....physics.link import Complexes, Tensor
from ....problem.problem import Problem
from ..curves import TURN
from .elements import Groups

APART = 4 * TURN  # from one curve's knots to the next one's


class Dispersion(NamedTuple):
    """Straight lines between the states' factors. The knots of all curves follow one another."""

    knots: Tensor  # (knots,)
    factors: Tensor  # (knots, subcarriers)

    def at(self, curve: Tensor, angles: Tensor) -> Tensor:
        """(groups, subcarriers)."""
        position = curve * APART + angles % TURN
        below = jnp.searchsorted(self.knots, position, side="right", method="scan_unrolled") - 1
        along = (position - self.knots[below]) / (self.knots[below + 1] - self.knots[below])
        return self.factors[below] + along[:, None] * (self.factors[below + 1] - self.factors[below])


def dispersion_of(problem: Problem, groups: Groups, stuck: Complexes) -> tuple[Complexes, Dispersion | None]:
    """`bs_irs` with the factors of the stuck elements, and the table of the others."""
    channels, bands = problem.channels, problem.surfaces.bands if problem._bands else ()
    if not bands:
        return channels.bs_irs, None
    curve, stuck = (groups.reflection(values)[: channels.elements] for values in (groups.curve, stuck))
    fixed = falling_on(channels.bs_irs, bands, np.nan_to_num(stuck))
    knots, factors = [], []
    for index, count in enumerate(groups.counts.tolist()):
        band = next((one for one in bands if index and index in curve[one.first :][: one.elements]), None)
        angles = groups.knots[index, :count] if band else np.zeros(1)
        own = band.at(groups.states[index, :count]).T if band else np.ones((1, channels.subcarriers))
        knots.append(index * APART + np.append(angles, TURN + 1e-9))
        factors.append(np.vstack([own, own[:1]]))
    table = Dispersion(np.concatenate(knots), np.concatenate(factors).astype(complex))
    return np.where(np.isnan(stuck)[:, None], channels.bs_irs, fixed), table
