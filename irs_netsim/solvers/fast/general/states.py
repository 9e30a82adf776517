"""The search among an element's states."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from ....physics import link
from ....physics.link import Tensor
from .elements import Held
from .lagrangian import Prices, angles_of, lagrangian
from .model import Form, PaddedProblem, Setting, Variables, cascades_of, phases_of, rows_of, signal_of
from .outcome import pick
from .surface import Cascade


class Swept(NamedTuple):
    """The surface so far, its effective channel, and the Lagrangian there."""

    held: Held
    channel: Tensor
    value: Tensor
    updated: Tensor  # the multipliers that it gives


def sweep(
    form: Form,
    block: PaddedProblem,
    setting: Setting,
    prices: Prices,
    x: Variables,
    start: Swept,
    gain: Tensor,
) -> Swept:
    """Move each group in turn to its best state, if that lowers the Lagrangian by `gain`.

    The aims stay, so the beams follow the channel, and the multipliers price what else would change.
    """
    elements = block.elements
    only_own_paths_change = form.layout is None and form.settings == 1 and block.dispersion is None

    def move_group(group: Tensor, before: Swept) -> Swept:
        curve, members = elements.curve[group], elements.members[group]
        is_group = jnp.arange(len(elements.curve)) == group

        def try_state(step: Tensor, best: Swept) -> Swept:
            state = (before.held.state[group] + step) % elements.counts[curve]
            held = pick(is_group, Held(elements.states[curve, state], state), before.held)
            if only_own_paths_change:
                change = elements.states[curve, state] - before.held.coefficients[group]
                paths = block.bs_irs[..., members, :], block.irs_user[..., members]
                channel = link.effective_channel(before.channel, *paths, change * elements.is_member[group])
                cascades = [Cascade(channel, elements.reflection(held.coefficients))]
            else:
                cascades = cascades_of(
                    form, block, held.coefficients, x.controls, angles_of(block, setting, x.angles, held)
                )
            signal, _ = signal_of(form, block, setting, x, cascades)
            rows = rows_of(form, block, setting, phases_of(form, block, signal))
            value, updated = lagrangian(setting, prices, jnp.concatenate(rows))
            better = (value < best.value - gain) & (value > -jnp.inf)
            chosen: Swept = pick(better, Swept(held, cascades[0].channel, value, updated), best)
            return chosen

        after: Swept = jax.lax.fori_loop(*elements.moves(curve), try_state, before)
        return after

    last: Swept = jax.lax.fori_loop(0, len(elements.curve), move_group, start)
    return last
