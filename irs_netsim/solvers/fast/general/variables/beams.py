"""The beams of one phase, and the splits of their users.

The variables are those of the kernel. With H the channel, scaled for each row, and S = (H H^H + I)^-1 H,
the conjugate beams are

    aims S + free (I - H^H S)

so the received amplitudes stay close to the aims as the surface moves. The free part reaches the beams
outside the span of the channels, where limits on radiation or a user's own can put the best.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from .....physics import link
from .....physics.algebra import solve
from .....physics.link import Reals, Tensor
from ...engine import LEAST_AIM, MANY_USERS
from ..form import TINY, Setting
from .curvatures import BeamValues, of_scalar_beams, of_stream_beams
from .first_signal import zero_forcing
from .group import ColdGuess, Context, Draft, Resumption, Slopes, VariableGroup, joined

SPARE_STREAM = 0.01  # the amplitude of a stream that a start holds back


@dataclass(frozen=True)
class Beams(VariableGroup):
    """A beam for each of the channel's `rows` on each carrier. Only `free_rows` have a free part."""

    phase: int
    carriers: int
    rows: int
    free_rows: int
    antennas: int
    users: int

    def zeros(self) -> BeamValues:
        return BeamValues(
            aim=np.zeros((self.carriers, self.rows)),
            leaks=np.zeros((2, self.carriers, self.rows, self.rows)),
            free=np.zeros((2, self.carriers, self.free_rows, self.antennas)),
            odds=np.zeros(self.users),
        )

    def logarithms(self) -> BeamValues:
        return BeamValues(aim=True, leaks=False, free=False, odds=True)

    def first(self, context: Context, guess: ColdGuess) -> BeamValues:
        signal, beams = guess.signals[self.phase], context.form.streams.beams
        place = np.arange(self.rows) - beams.spread(beams.slots[:, 0])  # among its stream's beams
        aim = np.log(np.maximum(signal.aims, 1e-30)) / 2 + np.log(SPARE_STREAM) * (place >= guess.streams)
        if guess.odds:
            odds = np.full(self.users, np.log(guess.odds))
        else:
            odds = _odds_for(context.setting, signal.received, most_harvested=0.3)
        return self.zeros()._replace(aim=aim, odds=odds)

    def resumed(self, context: Context, values: BeamValues, resumption: Resumption) -> BeamValues:
        form, scale = context.form, context.setting.scale
        if resumption.is_new_block and (form.objective.selective or not form.is_scalar):
            # An aim that has vanished has no gradient, and the channels have changed since.
            _, unit_power = zero_forcing(resumption.channel, scale)
            least = np.log(LEAST_AIM**2 * resumption.power_share / (scale.size * unit_power) + TINY) / 2
            values = values._replace(aim=np.maximum(values.aim, least))
        if resumption.received is None:
            return values
        return values._replace(odds=_odds_for(context.setting, resumption.received, most_harvested=0.98))

    def apply(self, context: Context, values: BeamValues, draft: Draft) -> None:
        form, block, setting = context
        scaled, diagonal = draft.paths[self.phase].channel * setting.scale[..., None], np.eye(self.rows)
        draft.steering[self.phase] = steering = steer(scaled)
        aims = joined(values.leaks) * (1 - diagonal) + diagonal * jnp.exp(values.aim)[:, None]
        if self.free_rows:
            free = joined(values.free)
            conjugates = (aims - free @ link.adjoint(scaled)) @ steering + free
        else:
            conjugates = aims @ steering
        amplitudes = jnp.sqrt(block.max_power) * form.streams.beams.spread(setting.has_beam)
        split = jnp.where(setting.free_split, 1 / (1 + jnp.exp(values.odds)), setting.split)
        beams = conjugates.conj() * amplitudes[:, None]
        draft.phases[self.phase] = draft.phases[self.phase]._replace(beams=beams, split=split)

    def curvature(self, context: Context, values: BeamValues, slopes: Slopes) -> BeamValues:
        return (of_scalar_beams if context.form.is_scalar else of_stream_beams)(
            context, values, slopes, self.phase
        )


def steer(channel: Tensor) -> Tensor:
    """(H H^H + I)^-1 H."""
    if channel.shape[-2] > MANY_USERS * channel.shape[-1]:
        return link.adjoint(steer(link.adjoint(channel)))
    return solve(channel @ link.adjoint(channel) + np.eye(channel.shape[-2]), channel, least_pivot=1.0)


def _odds_for(setting: Setting, received: Reals, most_harvested: float) -> Reals:
    """The logarithms of odds that about meet the demands. A user with none starts with a tenth."""
    share = np.where(setting.demand > 0, setting.demand / (received + TINY), 0.1).clip(1e-12, most_harvested)
    logarithms: Reals = np.log(share / (1 - share))
    return logarithms
