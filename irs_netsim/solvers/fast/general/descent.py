"""One solve: the method of multipliers around L-BFGS, with a search among states between its rounds."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from ....physics import link
from ....physics.link import Tensor
from ..engine import (
    DIVERGED,
    FINAL_GAP,
    LARGEST_PENALTY,
    LEAST_GAP,
    MARGIN,
    REVIVED,
    SLOW_FALL,
    TOLERANCE_FACTOR,
)
from . import lbfgs
from .elements import Held
from .form import TINY, PaddedBlock, Setting, Signal, measured, objective_entries, pick, whole_block
from .lagrangian import Prices, Slope, evaluate, no_covariance
from .model import Formulation, Variables
from .outcome import Finished, finish, sensitivities
from .states import Swept, sweep
from .variables.energy import EnergyBeams


class Effort(NamedTuple):
    """How hard a solve tries. The meanings are those of a `Request`."""

    first_tolerance: Tensor
    tolerance: Tensor
    give_up: Tensor
    enough: Tensor
    incumbent: Tensor
    max_evaluations: Tensor
    sweeps: Tensor
    prefer: Tensor  # the ending, while none keeps the constraints


class Candidate(NamedTuple):
    """An iterate, and what it achieves."""

    x: Variables
    held: Held
    finished: Finished


class Round(NamedTuple):
    """What one round leaves to the next. `best` is the last iterate, while none was feasible."""

    x: Variables
    held: Held
    prices: Prices
    violations: Tensor
    pairs: lbfgs.Pairs
    best: Candidate
    tolerance: Tensor
    sweeps: Tensor
    evaluations: Tensor
    ended: Tensor


class Solution(NamedTuple):
    """The best feasible iterate, or the last if none was. `ended` is false if the limit stopped it."""

    best: Candidate
    prices: Prices
    sinr: Tensor
    rf_power: Tensor  # the most in any phase
    harvested_power: Tensor
    value: Tensor  # of the objective
    sensitivities: Tensor
    ended: Tensor
    evaluations: Tensor


def descend(
    model: Formulation,
    block: PaddedBlock,
    setting: Setting,
    effort: Effort,
    x: Variables,
    held: Held,
    prices: Prices,
) -> Solution:
    """A round of L-BFGS ends when its steps promise less than a tolerance, which falls to the effort's.

    Minus the Lagrangian then bounds the merit within reach, so the method ends when an iterate comes
    close to that bound, or when the bound falls below the incumbent.
    """
    block = block._replace(users=block.users._replace(decoding=setting.decoding))

    def one_round(now: Round) -> Round:
        last_round = now.tolerance <= effort.tolerance
        x, value, slope, pairs, evaluations = _minimised(model, block, setting, effort, now, last_round)
        point = Candidate(x, now.held, finish(model, block, setting, now.held, x, effort.prefer))
        best = pick(~(point.finished.merit < now.best.finished.merit), point, now.best)
        merit = best.finished.merit
        swept = Swept(now.held, point.finished.signal.paths[-1].channel, value, slope.updated)
        if block.elements.states.size and x.angles.size:
            swept = jax.lax.cond(
                now.sweeps > 0,
                lambda: sweep(model, block, setting, now.prices, x, swept, effort.tolerance),
                lambda: swept,
            )
        moved = swept.value < value
        prices, violations = _updated(setting, now, swept.updated)
        hopeless = ~(prices.multipliers.sum() < jnp.where(merit > -jnp.inf, DIVERGED, effort.give_up))
        settled = last_round & (-value - merit < jnp.maximum(FINAL_GAP * effort.tolerance, LEAST_GAP))
        beaten = -value + 3 * now.tolerance < effort.incumbent
        return Round(
            x=_revived(model, block, setting, x, point.finished.signal, slope),
            held=swept.held,
            prices=prices,
            violations=violations,
            pairs=pairs,
            best=best,
            tolerance=jnp.maximum(TOLERANCE_FACTOR * now.tolerance, effort.tolerance),
            sweeps=now.sweeps - moved,
            evaluations=now.evaluations + evaluations,
            ended=(merit >= effort.enough) | hopeless | (~moved & (settled | beaten)),
        )

    shape = jax.eval_shape(lambda: finish(model, block, setting, held, x, effort.prefer))
    nothing = jax.tree.map(lambda part: jnp.zeros(part.shape, part.dtype), shape)._replace(merit=-jnp.inf)
    first = Round(
        x=x,
        held=held,
        prices=prices,
        violations=jnp.full(setting.weight.shape, jnp.inf),
        pairs=lbfgs.Pairs.empty(sum(part.size for part in jax.tree.leaves(x))),
        best=Candidate(x, held, nothing),
        tolerance=effort.first_tolerance,
        sweeps=effort.sweeps,
        evaluations=jnp.array(0),
        ended=jnp.array(False),
    )
    last = jax.lax.while_loop(
        lambda now: ~now.ended & (now.evaluations < effort.max_evaluations), one_round, first
    )
    form = model.form
    each = measured(form, block, last.best.finished.signal)
    measures = whole_block(form, block, each)
    value = objective_entries(form, measures).min(initial=jnp.inf)
    rf_power = jnp.stack([phase.rf_power for phase in each.phases]).max(axis=0)
    found = measures.sinr, rf_power, measures.harvested_power, value, sensitivities(form, measures)
    return Solution(last.best, last.prices, *found, last.ended, last.evaluations)


def _minimised(
    model: Formulation, block: PaddedBlock, setting: Setting, effort: Effort, now: Round, last_round: Tensor
) -> tuple[Variables, Tensor, Slope, lbfgs.Pairs, Tensor]:
    """The variables after one round, the value and slope there, the pairs, and the evaluations."""
    flat, unflatten = ravel_pytree(now.x)

    def at(flat: Tensor) -> tuple[Tensor, Tensor, Tensor, Slope]:
        value, gradient, preconditioner, slope = evaluate(
            model, block, setting, now.prices, now.held, unflatten(flat)
        )
        return value, ravel_pytree(gradient)[0], ravel_pytree(preconditioner)[0], slope

    found = lbfgs.minimise(
        at,
        flat,
        Slope(now.prices.multipliers, no_covariance(block)),
        now.pairs,
        is_logarithm=model.is_logarithm(now.x),
        tolerance=now.tolerance,
        quiet_steps=1 + last_round,
        most_evaluations=effort.max_evaluations - now.evaluations,
    )
    return unflatten(found.x), found.value, found.extras, found.pairs, found.evaluations


def _updated(setting: Setting, now: Round, multipliers: Tensor) -> tuple[Prices, Tensor]:
    """Also stiffen the rows whose violation is large and falls slowly. Returns the violations too."""
    penalties = now.prices.penalties
    violations = jnp.abs(multipliers - now.prices.multipliers) / penalties
    notable = jnp.maximum(
        jnp.maximum(now.violations, violations.max()), setting.weight * setting.margin.max().clip(max=MARGIN)
    )
    stiffer = jnp.where(
        violations > SLOW_FALL * notable, jnp.minimum(2 * penalties, LARGEST_PENALTY), penalties
    )
    return Prices(multipliers, stiffer), violations


def _revived(
    model: Formulation, block: PaddedBlock, setting: Setting, x: Variables, signal: Signal, slope: Slope
) -> Variables:
    """Lift a vanishing energy beam if it would pay. At zero its gradient vanishes too.

    The best direction is the lowest eigenvector of the derivative by the covariance.
    """
    derivative = (slope.on_covariance.swapaxes(-1, -2) + slope.on_covariance.conj()) / 2
    shift = jnp.sqrt(link.power(derivative).sum(axis=(-2, -1)))[..., None]

    def iterate(_: Tensor, direction: Tensor) -> Tensor:
        direction = shift * direction - (derivative * direction[..., None, :]).sum(axis=-1)
        return direction / (jnp.sqrt(link.beam_powers(direction))[..., None] + TINY)

    first = np.broadcast_to(np.exp(1j * np.arange(derivative.shape[-1]) ** 2), derivative.shape[:-1])
    direction = jax.lax.fori_loop(0, 20, iterate, first)
    cost = (direction.conj()[..., None] * derivative * direction[..., None, :]).real.sum(axis=(-2, -1))
    direction *= (cost == cost.min())[..., None] / jnp.sqrt((cost == cost.min()).sum())  # the best subcarrier
    form, main = model.form, signal.main
    lifted = REVIVED * link.transmit_power(main.beams, main.energy_covariance)
    vanishing = link.energy_power(main.energy_covariance) < 0.1 * lifted
    pays = cost.min() < 0
    if form.limits:  # a limit that holds now may not allow the lifted beam

        def rows(covariance: Tensor) -> Tensor:
            found = measured(form, block, signal.with_main(main._replace(energy_covariance=covariance)))
            return model.by_name(model.rows_of(block, setting, found))["limits"]

        after = rows(lifted * direction[..., None] * direction.conj()[..., None, :])
        pays &= (after > jnp.minimum(rows(main.energy_covariance), 0.0) - 1).all()
    beam = jnp.sqrt(lifted / block.max_power) * jnp.stack([direction.real, direction.imag])
    has_energy = setting.has_energy[-1]
    is_lifted = (np.arange(len(has_energy)) == 0) & has_energy & vanishing & pays
    values = list(x.groups)
    for index, group in enumerate(model.groups):
        if isinstance(group, EnergyBeams) and group.phase == form.phases - 1:
            values[index] = jnp.where(is_lifted[:, None], beam[:, :, None], values[index])
    return x._replace(groups=tuple(values))
