"""How the elements follow the frequency, along their curves."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ....physics.dispersion import falling_on
from ....physics.link import Complexes, Tensor
from ....problem.block import Block
from ..curves import TURN
from .elements import ElementGroups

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


def dispersion_of(
    block: Block, groups: ElementGroups, stuck: Complexes
) -> tuple[Complexes, Dispersion | None]:
    """The link to the surfaces with the factors of the stuck elements, and the table of the others."""
    links, bands = block.links, block.surfaces.bands
    if not bands:
        return links.to_surface, None
    curve, stuck = (groups.reflection(values)[: links.elements] for values in (groups.curve, stuck))
    fixed = falling_on(links.to_surface, bands, np.nan_to_num(stuck))
    knots, factors = [], []
    for index, count in enumerate(groups.counts.tolist()):
        band = next((one for one in bands if index and index in curve[one.first :][: one.elements]), None)
        angles = groups.knots[index, :count] if band else np.zeros(1)
        on_curve = band.at(groups.states[index, :count]).T if band else np.ones((1, links.carriers))
        knots.append(index * APART + np.append(angles, TURN + 1e-9))
        factors.append(np.vstack([on_curve, on_curve[:1]]))
    table = Dispersion(np.concatenate(knots), np.concatenate(factors).astype(complex))
    return np.where(np.isnan(stuck)[:, None], links.to_surface, fixed), table
