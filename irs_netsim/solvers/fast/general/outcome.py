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
from ....physics.phase import Phase
from ....physics.propagate import Paths
from ....physics.receive import MatrixReception, reception_of, with_noise
from ....problem.measures import Measures
from ..engine import MARGIN
from .elements import Held
from .form import (
    TINY,
    Form,
    Measured,
    PaddedBlock,
    Setting,
    Signal,
    finite,
    loads_of,
    measured,
    measures_of,
    objective_entries,
    pick,
    reflected_by,
)
from .lagrangian import angles_of, coefficients_of
from .model import Formulation, Variables

# An ending is one of the three splits, plus RESCALED if the power is scaled.
LARGEST_SPLIT, LEAST_SPLIT, SAME_SPLIT, RESCALED = range(4)
NOISE_RANGE, HALVINGS = 60.0, 44  # of a bisection for the logarithm of the noise that streams can bear
SECANT_STEP = 1e-3  # the largest share by which a measure is moved

Endings = tuple[int, Callable[[Tensor], Signal]]  # how many there are, and the signal of each


class Finished(NamedTuple):
    """`merit` is the goal's least row times its weight, or minus infinity if a constraint is broken."""

    merit: Tensor
    signal: Signal
    rows: Tensor


def finish(
    model: Formulation, block: PaddedBlock, setting: Setting, held: Held, x: Variables, prefer: Tensor
) -> Finished:
    """The best of a few endings, so that no objective needs a rule of its own.

    `prefer` numbers the ending that is taken if none keeps the constraints.
    """
    form = model.form
    coefficients = coefficients_of(block, setting, x.angles, held)
    ideal = setting.moving & (block.elements.curve == 0)  # its curve is a hair inside the circle
    coefficients = jnp.where(ideal, jnp.exp(1j * x.angles), coefficients)
    angles = angles_of(block, setting, x.angles, held)
    signal = model.signal_of(block, setting, x, reflected_by(form, block, coefficients, x.controls, angles))
    endings, end = (_with_powers if form.frame.is_divided else _with_splits)(
        form, block, setting, signal, prefer
    )
    # The objective hardly feels a short energy phase, so each ending is also tried with the shortest one.
    may_shorten = {kind.has_beams for kind in form.frame.downlink} == {True, False}
    harvests = block.users.harvested(setting.demand) * (1 + MARGIN / 2)

    def keep_best(turn: Tensor, best: Finished) -> Finished:
        sent = end(turn % endings)
        found = measured(form, block, sent)
        if may_shorten:
            shares = jnp.where(turn < endings, sent.shares, _shortest_energy(form, found, harvests))
            sent, found = sent._replace(shares=shares), found._replace(shares=shares)
        rows = model.rows_of(block, setting, found)
        met = ((rows >= setting.least) | setting.in_goal | (setting.weight == 0)).all()
        merit = jnp.where(setting.in_goal, setting.weight * rows, jnp.inf).min()
        other = Finished(jnp.where(met & (merit > -jnp.inf), merit, -jnp.inf), sent, rows)
        chosen: Finished = pick((turn == 0) | (other.merit > best.merit), other, best)
        return chosen

    nothing = Finished(jnp.array(0.0), signal, jnp.zeros(setting.weight.shape))
    best: Finished = jax.lax.fori_loop(0, 2 * endings if may_shorten else endings, keep_best, nothing)
    return best


def _shortest_energy(form: Form, found: Measured, harvests: Tensor) -> Tensor:
    """The shares with the least time for the energy phases that gives these harvests, in watts.

    The energy phases keep their proportions, and so do the data phases.
    """
    is_data = np.array([kind.has_beams for kind in form.frame.downlink])
    of_data, of_energy = (
        link.ratio(part, part.sum()) for part in (found.shares * is_data, found.shares * ~is_data)
    )
    harvested = jnp.stack([measures.harvested_power for measures in found.phases])
    in_data, in_energy = ((part[:, None] * harvested).sum(axis=0) for part in (of_data, of_energy))
    gained = jnp.maximum(in_energy - in_data, 0.0)
    share = link.ratio(jnp.maximum(harvests - in_data, 0.0), gained).max().clip(max=1.0) * of_energy.any()
    return share * of_energy + (1 - share) * of_data


def _with_splits(form: Form, block: PaddedBlock, setting: Setting, signal: Signal, prefer: Tensor) -> Endings:
    """Six endings, for a block of one phase.

    The power stays, as far as the limits allow; or it is scaled, to the limits, or if the goal is to save
    it, to the targets. Each free split is the largest that meets its demand, the least that meets its
    SINR target, or as it is.
    """
    (phase,), (paths,) = signal.phases, signal.paths
    headroom, users = _headroom(form, block, phase, paths), with_noise(block.users, paths)
    target, noises = users.min_sinr * setting.has_beam, (users.noise, users.decoder_noise)
    unscaled = reception_of(paths.channel, phase, users, form.streams)
    if isinstance(unscaled, MatrixReception):
        unscaled = _as_one_stream(unscaled, target)
    fixed_split = jnp.where(setting.free_split, jnp.nan, phase.split)
    needed = unscaled.least_scale(target, setting.demand, fixed_split, *noises)
    rescaled = jnp.where(setting.saves_power, jnp.minimum(needed.max() * (1 + 1e-12), headroom), headroom)

    def end(turn: Tensor) -> Signal:
        ending = (prefer + turn) % (2 * RESCALED)
        factor = jnp.where(ending < RESCALED, jnp.minimum(headroom, 1.0), rescaled)
        reception = link.Reception(*(factor * part for part in unscaled))
        least = reception.smallest_split(target, *noises) * (target > 0)
        largest = jnp.maximum(least, reception.largest_split(setting.demand))
        split = jnp.where(ending % RESCALED == LEAST_SPLIT, least, phase.split)
        split = jnp.where(ending % RESCALED == LARGEST_SPLIT, largest, split)
        return signal.with_main(
            phase.scaled(factor)._replace(split=jnp.where(setting.free_split, split, phase.split))
        )

    return 2 * RESCALED, end


def _as_one_stream(heard: MatrixReception, target: Tensor) -> link.Reception:
    """A single stream that bears the same noise at the `target`, so it needs the same splits and powers."""
    signal, ones = heard.gain.diagonal(), jnp.ones(len(target))
    wanted = link.spectral_efficiency(target)

    def halve(step: Tensor, low: Tensor) -> Tensor:
        middle = low * jnp.exp(NOISE_RANGE / 2.0 ** (step + 1))
        return jnp.where(heard.rate(ones, middle) >= wanted, middle, low)

    least = link.ratio(signal, jnp.log1p(target)) * math.exp(-NOISE_RANGE)
    borne = jax.lax.fori_loop(0, HALVINGS * target.any(), halve, least)
    return link.Reception(heard.gain, target * borne, 0 * signal, heard.total)


def _with_powers(form: Form, block: PaddedBlock, _: Setting, signal: Signal, prefer: Tensor) -> Endings:
    """The power stays within the limits, or is raised to them: in the main phase, and in the others."""
    headrooms = [_headroom(form, block, *pair) for pair in zip(signal.phases, signal.paths, strict=True)]

    def end(turn: Tensor) -> Signal:
        phases = []
        for number, (phase, headroom) in enumerate(zip(signal.phases, headrooms, strict=True)):
            # The turn's first bit is for the main phase, and its second for the others. 0 is as preferred.
            bit = turn % 2 if number == form.phases - 1 else turn // 2
            is_raised = (bit == 0) == (prefer >= RESCALED)
            phases.append(phase.scaled(jnp.where(is_raised, headroom, jnp.minimum(headroom, 1.0))))
        return signal._replace(phases=tuple(phases))

    return 2 if form.phases == 1 else 4, end


def _headroom(form: Form, block: PaddedBlock, phase: Phase, paths: Paths) -> Tensor:
    """The largest factor on the power that every limit allows. Amplifiers also send out their own noise."""
    loads = loads_of(block, measures_of(form, block, phase, paths))
    if paths.noise is None:
        return 1 / (loads.max() + TINY)
    idle = loads_of(block, measures_of(form, block, phase.scaled(0.0), paths))
    return jnp.maximum(((1 - idle) / (jnp.maximum(loads - idle, 0.0) + TINY)).min(), 0.0)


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
    limits = [
        moved(lambda measures, limit=limit: limit.sign * limit._own_function(measures))
        for limit in form.limits
    ]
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
