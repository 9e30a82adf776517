"""The shares of the time that the phases and the turns take."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from .....physics import link
from .....physics.link import Reals, Tensor
from ...engine import FIRST_SHARE
from .group import ColdGuess, Context, Draft, Resumption, Slopes, VariableGroup

FIRST_EFFICIENCY = 0.1  # a guess at the share of the RF power that a turn can spend
LEAST_SHARE = 1e-4  # of the time; a phase that the last block left out can come back from there


@dataclass(frozen=True)
class TimeShares(VariableGroup):
    """The values are (phases + turns,): logarithms, up to a common term."""

    phases: int
    turns: int

    def zeros(self) -> Reals:
        return np.zeros(self.phases + self.turns)

    def logarithms(self) -> bool:
        return True

    def first(self, context: Context, guess: ColdGuess) -> Reals:
        """Each phase is as long as all turns together. No turn is longer than its harvest could fill."""
        form, block, setting = context
        if block.turns is None:
            return self.zeros()
        gain = form.streams.antennas.total(link.beam_powers(guess.channel))
        rf_power = block.max_power * FIRST_SHARE * gain / (block.links.carriers * block.links.antennas)
        circuit = block.turns.senders.circuit
        filled = np.divide(FIRST_EFFICIENCY * rf_power, circuit, np.ones(self.turns), where=circuit > 0)
        longest = 1 / max(setting.has_phase[self.phases :].sum(), 1)
        return np.append(np.zeros(self.phases), np.log(filled.clip(1e-12, longest)))

    def resumed(self, context: Context, values: Reals, resumption: Resumption) -> Reals:
        return np.maximum(values - values.max(), np.log(LEAST_SHARE)) if resumption.is_new_block else values

    def apply(self, context: Context, values: Tensor, draft: Draft) -> None:
        times = jnp.exp(values) * context.setting.has_phase
        draft.shares = times / times.sum()

    def curvature(self, context: Context, values: Tensor, slopes: Slopes) -> Tensor:
        """The rates or harvests of a phase are about proportional to its share."""
        shares, on_rows, stiffness = slopes.measured.shares, slopes.on_rows, slopes.stiffness
        of_rates = stiffness["targets"] * (on_rows["targets"] < 0)
        if context.form.objective.per_user:
            of_rates += stiffness["objective"]
        of_demands = (stiffness["demands"] * (on_rows["demands"] < 0)).sum()
        of_phases = jnp.full(self.phases, (of_demands + of_rates.max()) * (1 - shares[0]) ** 2)
        penalties = jnp.concatenate([of_phases, of_rates[: self.turns]])
        return (jnp.abs(slopes.on.shares) + 0.1) * shares + penalties / 3 + 1e-12
