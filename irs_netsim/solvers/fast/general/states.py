"""The search among an element's states."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from ....physics import link
from ....physics.link import Tensor
from ....physics.propagate import Paths
from ....physics.surfaces.architecture import Response
from .elements import Held
from .form import PaddedBlock, Reflected, Setting, measured, pick, reflected_by
from .lagrangian import Prices, angles_of, lagrangian
from .model import Formulation, Variables


class Swept(NamedTuple):
    """The surface so far, its effective channel, and the Lagrangian there."""

    held: Held
    channel: Tensor
    value: Tensor
    updated: Tensor  # the multipliers that it gives


def sweep(
    model: Formulation,
    block: PaddedBlock,
    setting: Setting,
    prices: Prices,
    x: Variables,
    start: Swept,
    gain: Tensor,
) -> Swept:
    """Move each group in turn to its best state, if that lowers the Lagrangian by `gain`.

    The aims stay, so the beams follow the channel, and the multipliers price what else would change.
    """
    form, elements, links = model.form, block.elements, block.links
    only_own_paths_change = form.layout.is_diagonal and form.phases == 1 and block.dispersion is None

    def move_group(group: Tensor, before: Swept) -> Swept:
        curve, members = elements.curve[group], elements.members[group]
        is_group = jnp.arange(len(elements.curve)) == group

        def try_state(step: Tensor, best: Swept) -> Swept:
            state = (before.held.state[group] + step) % elements.counts[curve]
            held = pick(is_group, Held(elements.states[curve, state], state), before.held)
            if only_own_paths_change:
                change = elements.states[curve, state] - before.held.coefficients[group]
                paths = links.to_surface[:, members], links.from_surface[..., members]
                channel = link.effective_channel(before.channel, *paths, change * elements.is_member[group])
                reflected = [Reflected((Response(elements.reflection(held.coefficients)),), Paths(channel))]
            else:
                angles = angles_of(block, setting, x.angles, held)
                reflected = reflected_by(form, block, held.coefficients, x.controls, angles)
            signal = model.signal_of(block, setting, x, reflected)
            value, updated = lagrangian(
                setting, prices, model.rows_of(block, setting, measured(form, block, signal))
            )
            better = (value < best.value - gain) & (value > -jnp.inf)
            chosen: Swept = pick(better, Swept(held, signal.paths[-1].channel, value, updated), best)
            return chosen

        after: Swept = jax.lax.fori_loop(*elements.moves(curve), try_state, before)
        return after

    last: Swept = jax.lax.fori_loop(0, len(elements.curve), move_group, start)
    return last
