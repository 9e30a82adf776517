"""The energy signal of one phase, as a few beams. Tones are one such beam."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from .....physics.link import Reals, Tensor
from ..form import TINY
from .curvatures import price_of_a_watt
from .group import ColdGuess, Context, Draft, Slopes, VariableGroup, joined


@dataclass(frozen=True)
class EnergyBeams(VariableGroup):
    """The values are (2, carriers, beams, antennas): real and imaginary parts."""

    phase: int
    carriers: int
    beams: int
    antennas: int

    def zeros(self) -> Reals:
        return np.zeros((2, self.carriers, self.beams, self.antennas))

    def logarithms(self) -> bool:
        return False

    def first(self, context: Context, guess: ColdGuess) -> Reals:
        return guess.signals[self.phase].energy

    def apply(self, context: Context, values: Tensor, draft: Draft) -> None:
        form, block, setting = context
        beams = joined(values)
        if block.users.uncancelled is not None and self.phase in draft.steering:
            # The energy beams keep their nulls as the surface moves.
            scaled = draft.paths[self.phase].channel * setting.scale[..., None]
            nulled = form.streams.antennas.spread(block.users.uncancelled & setting.has_beam)
            beams -= (beams @ scaled.swapaxes(1, 2) * nulled) @ draft.steering[self.phase].conj()
        beams *= (jnp.sqrt(block.max_power) * setting.has_energy[self.phase])[:, None]
        draft.phases[self.phase] = draft.phases[self.phase]._replace(
            energy_covariance=beams.swapaxes(1, 2) @ beams.conj(),
            tones=beams.sum(axis=1) if form.has_tones else None,
        )

    def curvature(self, context: Context, values: Tensor, slopes: Slopes) -> Tensor:
        measures, on, budget = (
            slopes.measured.phases[self.phase],
            slopes.on.phases[self.phase],
            context.block.max_power,
        )
        from_energy = jnp.maximum(measures.received_power - measures.gain.sum(axis=1), 0.0)
        share = from_energy / (measures.received_power + TINY)
        of_harvest = (slopes.stiffness["demands"] * share).sum() / (measures.transmit_power + TINY)
        price = price_of_a_watt(slopes, self.phase) + jnp.maximum(on.beam_power, 0.0).sum()
        curvature = budget * (4 * price + 8 * of_harvest)
        if context.form.limits and self.phase == context.form.phases - 1:
            # A user's limits may press the energy signal far harder than the budget does.
            curvature += 2 * budget * jnp.maximum(slopes.on_covariance.diagonal(0, 1, 2).real, 0.0)[:, None]
        return curvature
