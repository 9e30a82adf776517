"""What an iterate achieves once it is made exact: within every limit on power, and with the best splits."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ....physics import link
from ....physics.link import Tensor
from ....physics.streams import Streams
from ....problem.measures import Measures, reception_of
from ..engine import MARGIN
from .elements import Held
from .lagrangian import angles_of, coefficients_of
from .model import (
    TINY,
    Form,
    PaddedProblem,
    Setting,
    Signal,
    Variables,
    cascades_of,
    finite,
    loads_of,
    measures_of,
    objective_entries,
    phases_of,
    receivers_of,
    rows_of,
    signal_of,
)

# A way to finish is one of the three splits, plus RESCALED if the power is scaled.
LARGEST_SPLIT, LEAST_SPLIT, SAME_SPLIT, RESCALED = range(4)
NOISE_RANGE, HALVINGS = 60.0, 44  # of a bisection for the logarithm of the noise that streams can bear
SECANT_STEP = 1e-3  # the largest share by which a measure is moved

Ways = tuple[int, Callable[[Tensor], Signal]]  # how many there are, and the signal of each


class Finished(NamedTuple):
    """`merit` is the goal's least row times its weight, or minus infinity if a constraint is broken."""

    merit: Tensor
    signal: Signal
    rows: Tensor


def finish(
    form: Form, block: PaddedProblem, setting: Setting, held: Held, x: Variables, prefer: Tensor
) -> Finished:
    """The best of a few ways to end, so that no objective needs a rule of its own.

    `prefer` numbers the way that is taken if none keeps the constraints.
    """
    coefficients = coefficients_of(block, setting, x.angles, held)
    ideal = setting.moving & (block.elements.curve == 0)  # its curve is a hair inside the circle
    coefficients = jnp.where(ideal, jnp.exp(1j * x.angles), coefficients)
    cascades = cascades_of(form, block, coefficients, x.controls, angles_of(block, setting, x.angles, held))
    signal, _ = signal_of(form, block, setting, x, cascades)
    ways, end = (_ways_of_phases if form.frame.is_divided else _ways)(form, block, setting, signal, prefer)
    harvests = (block.harvest(setting.demand) if block.harvest else setting.demand) * (1 + MARGIN / 2)

    def keep_best(turn: Tensor, best: Finished) -> Finished:
        sent = end(turn % ways)
        phases = phases_of(form, block, sent)
        if form.frame.has_energy_phase:  # the objective hardly feels a short one, so try the least too
            shares = jnp.where(turn < ways, sent.shares, form.frame.tightened(phases, harvests))
            sent, phases = sent._replace(shares=shares), phases._replace(shares=shares)
        rows = jnp.concatenate(rows_of(form, block, setting, phases))
        met = ((rows >= setting.least) | setting.in_goal | (setting.weight == 0)).all()
        merit = jnp.where(setting.in_goal, setting.weight * rows, jnp.inf).min()
        other = Finished(jnp.where(met & (merit > -jnp.inf), merit, -jnp.inf), sent, rows)
        chosen: Finished = pick((turn == 0) | (other.merit > best.merit), other, best)
        return chosen

    nothing = Finished(jnp.array(0.0), signal, jnp.zeros(setting.weight.shape))
    best: Finished = jax.lax.fori_loop(0, ways * form.settings, keep_best, nothing)
    return best


def _ways(form: Form, block: PaddedProblem, setting: Setting, signal: Signal, prefer: Tensor) -> Ways:
    """Six, for one phase.

    The power stays, as far as the limits allow; or it is scaled, to the limits, or if the goal is to save
    it, to the targets. Each free split is the largest that meets its demand, the least that meets its
    SINR target, or as it is.
    """
    room, receivers = _room(form, block, signal), receivers_of(block, signal.cascade)
    target, noises = block.min_sinr * setting.has_beam, (receivers.noise, receivers.decoder_noise)

    unscaled = reception_of(
        signal.cascade.channel, signal.beams, signal.energy_covariance, receivers, form.counts
    )
    if isinstance(unscaled, Streams):
        unscaled = _as_one_stream(unscaled, target)

    held_split = jnp.where(setting.free_split, jnp.nan, signal.split)
    needed = unscaled.least_scale(target, setting.demand, held_split, *noises)
    rescaled = jnp.where(setting.saves_power, jnp.minimum(needed.max() * (1 + 1e-12), room), room)

    def end(turn: Tensor) -> Signal:
        way = (prefer + turn) % (2 * RESCALED)
        factor = jnp.where(way < RESCALED, jnp.minimum(room, 1.0), rescaled)
        sent, reception = signal.scaled(factor), link.Reception(*(factor * part for part in unscaled))
        least = reception.smallest_split(target, *noises) * (target > 0)
        largest = jnp.maximum(least, reception.largest_split(setting.demand))
        split = jnp.where(
            way % RESCALED == LARGEST_SPLIT,
            largest,
            jnp.where(way % RESCALED == LEAST_SPLIT, least, signal.split),
        )
        return sent._replace(split=jnp.where(setting.free_split, split, signal.split))

    return 2 * RESCALED, end


def _as_one_stream(heard: Streams, target: Tensor) -> link.Reception:
    """One that bears the same noise at the `target`, and so meets it at the same splits and powers."""
    signal, ones = heard.gain.diagonal(), jnp.ones(len(target))
    wanted = link.spectral_efficiency(target)

    def halve(step: Tensor, low: Tensor) -> Tensor:
        middle = low * jnp.exp(NOISE_RANGE / 2.0 ** (step + 1))
        return jnp.where(heard.rate(ones, middle) >= wanted, middle, low)

    least = link.ratio(signal, jnp.log1p(target)) * math.exp(-NOISE_RANGE)
    borne = jax.lax.fori_loop(0, HALVINGS * target.any(), halve, least)
    return link.Reception(heard.gain, target * borne, 0 * signal, heard.total)


def _ways_of_phases(form: Form, block: PaddedProblem, _: Setting, signal: Signal, prefer: Tensor) -> Ways:
    """Each phase's power stays, as far as the limits allow, or is raised to them."""
    room, before = _room(form, block, signal), signal.energy_phase
    room_before = before and _room(form, block, before)

    def end(turn: Tensor) -> Signal:
        def factor(room: Tensor, bit: int) -> Tensor:
            return jnp.where((turn & bit == 0) == (prefer >= RESCALED), room, jnp.minimum(room, 1.0))

        sent = signal.scaled(factor(room, 1))
        return sent._replace(energy_phase=before and before.scaled(factor(room_before, 2)))

    return 2**form.settings, end


def _room(form: Form, block: PaddedProblem, signal: Signal) -> Tensor:
    """The largest factor on the power that every limit allows. Amplifiers also send out their own noise."""
    loads = loads_of(block, measures_of(form, block, signal))
    if signal.cascade.noise is None:
        return 1 / (loads.max() + TINY)
    idle = loads_of(block, measures_of(form, block, signal.scaled(0.0)))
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
