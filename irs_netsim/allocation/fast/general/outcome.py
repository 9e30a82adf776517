"""What an iterate achieves once it is made exact: within every limit on power, and with the best splits."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ....physics import link
from ....physics.link import Tensor
from ...measures import Measures
from .elements import Held
from .lagrangian import coefficients_of
from .model import (
    TINY,
    Form,
    PaddedProblem,
    Setting,
    Signal,
    Variables,
    cascade_of,
    finite,
    loads_of,
    measures_of,
    objective_entries,
    receivers_of,
    rows_of,
    signal_of,
)

# A way to finish is one of the three splits, plus RESCALED if the power is scaled.
LARGEST_SPLIT, LEAST_SPLIT, SAME_SPLIT, RESCALED = range(4)
SECANT_STEP = 1e-3  # the largest share by which a measure is moved


class Finished(NamedTuple):
    """`merit` is the goal's least row times its weight, or minus infinity if a constraint is broken."""

    merit: Tensor
    signal: Signal
    rows: Tensor


def finish(
    form: Form, block: PaddedProblem, setting: Setting, held: Held, x: Variables, prefer: Tensor
) -> Finished:
    """The best of six ways to end, so that no objective needs a rule of its own.

    The power stays, as far as the limits allow; or it is scaled, to the limits, or if the goal is to save
    it, to the targets. Each free split is the largest that meets its demand, the least that meets its
    SINR target, or as it is. `prefer` numbers the way that is taken if none keeps the constraints.
    """
    elements = block.elements
    coefficients = coefficients_of(block, setting, x.angles, held)
    ideal = setting.moving & (elements.curve == 0)  # its curve is a hair inside the circle
    cascade = cascade_of(form, block, jnp.where(ideal, jnp.exp(1j * x.angles), coefficients), x.controls)
    (signal, _), channel = signal_of(block, setting, x, cascade), cascade.channel
    room = _room(form, block, signal)
    receivers, target = receivers_of(block, cascade), block.min_sinr * setting.has_beam

    reception = link.Reception.of(channel, signal.beams, signal.energy_covariance)
    held_split = jnp.where(setting.free_split, jnp.nan, signal.split)
    needed = reception.least_scale(
        target, setting.demand, held_split, receivers.noise, receivers.decoder_noise
    )
    rescaled = jnp.where(setting.saves_power, jnp.minimum(needed.max() * (1 + 1e-12), room), room)

    def ended(way: Tensor) -> Finished:
        factor = jnp.where(way < RESCALED, jnp.minimum(room, 1.0), rescaled)
        beams, covariance = signal.beams * jnp.sqrt(factor), signal.energy_covariance * factor
        reception = link.Reception.of(channel, beams, covariance)
        least = reception.smallest_split(target, receivers.noise, receivers.decoder_noise) * (target > 0)
        largest = jnp.maximum(least, reception.largest_split(setting.demand))
        split = jnp.where(
            way % RESCALED == LARGEST_SPLIT,
            largest,
            jnp.where(way % RESCALED == LEAST_SPLIT, least, signal.split),
        )
        sent = Signal(cascade, beams, covariance, jnp.where(setting.free_split, split, signal.split))
        rows = jnp.concatenate(rows_of(form, block, setting, measures_of(form, block, sent)))
        met = ((rows >= setting.least) | setting.in_goal | (setting.weight == 0)).all()
        merit = jnp.where(setting.in_goal, setting.weight * rows, jnp.inf).min()
        return Finished(jnp.where(met & (merit > -jnp.inf), merit, -jnp.inf), sent, rows)

    def keep_best(turn: Tensor, best: Finished) -> Finished:
        other = ended((prefer + turn) % (2 * RESCALED))
        chosen: Finished = pick((turn == 0) | (other.merit > best.merit), other, best)
        return chosen

    nothing = Finished(jnp.array(0.0), signal, jnp.zeros(setting.weight.shape))
    best: Finished = jax.lax.fori_loop(0, 2 * RESCALED, keep_best, nothing)
    return best


def _room(form: Form, block: PaddedProblem, signal: Signal) -> Tensor:
    """The largest factor on the power that every limit allows. Amplifiers also send out their own noise."""
    loads = loads_of(block, measures_of(form, block, signal))
    if signal.cascade.noise is None:
        return 1 / (loads.max() + TINY)
    silence = signal._replace(beams=0 * signal.beams, energy_covariance=0 * signal.energy_covariance)
    idle = loads_of(block, measures_of(form, block, silence))
    return jnp.maximum(((1 - idle) / (jnp.maximum(loads - idle, 0.0) + TINY)).min(), 0.0)


def pick(condition: Tensor, first: Tensor, second: Tensor) -> Tensor:
    """`jnp.where` for two structures of arrays."""
    return jax.tree.map(lambda one, other: jnp.where(condition, one, other), first, second)


def sensitivities(form: Form, measures: Measures) -> Tensor:
    """(1 + limits,): the scale of each of a user's functions, at its entry that matters most.

    It is the sum of |measure x derivative|: how far the function moves if the measures double.
    """

    def moved(function: Tensor) -> Tensor:
        least = jax.grad(lambda measures: function(measures).min(initial=jnp.inf), allow_int=True)
        derivatives = finite(least(measures))
        return sum(
            jnp.abs(getattr(derivatives, name) * getattr(measures, name)).sum() for name in Measures.OUTCOMES
        )

    objective: Tensor = 1.0
    if form.objective.is_own:
        objective = jnp.maximum(moved(partial(objective_entries, form)), _secant(form, measures))
    limits = [moved(lambda measures, limit=limit: limit.sign * limit.own(measures)) for limit in form.limits]
    return jnp.array([objective, *limits])


def _secant(form: Form, measures: Measures) -> Tensor:
    """The objective's change over a short step, which gives it a scale where its derivatives vanish.

    Each number moves by another share, since a ratio of measures would not notice a common one.
    Of a step up and a step down the lesser change counts, so that a steep edge on one side does not.
    """

    def after(step: float) -> Tensor:
        stepped = {}
        for offset, name in enumerate(Measures.OUTCOMES, start=1):
            values = getattr(measures, name)
            shares = np.sin(offset + np.arange(values.size)).reshape(values.shape) ** 2
            stepped[name] = values * (1 + step * shares)
        return objective_entries(form, replace(measures, **stepped)).min(initial=jnp.inf)

    changes = jnp.array([after(SECANT_STEP), after(-SECANT_STEP)]) - after(0.0)
    return finite(jnp.abs(changes).min()) / SECANT_STEP
