"""The augmented Lagrangian, its gradient, and a preconditioner."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from ....physics.link import Tensor
from ....problem.frames.frame import Phases
from . import curvatures
from .elements import Held
from .model import (
    Form,
    PaddedProblem,
    RowParts,
    Setting,
    Variables,
    cascades_of,
    finite,
    parts_like,
    phases_of,
    receivers_of,
    rows_of,
    signal_of,
)


class Prices(NamedTuple):
    """A multiplier and a penalty for each row."""

    multipliers: Tensor
    penalties: Tensor


class Slope(NamedTuple):
    """What the Lagrangian does at one point, beside its value and gradient."""

    updated: Tensor  # (rows,), the multipliers that this point gives
    on_covariance: Tensor  # (M, M): the value changes by sum(on_covariance * change of the covariance)


def lagrangian(setting: Setting, prices: Prices, rows: Tensor) -> tuple[Tensor, Tensor]:
    """The value to minimise, and the updated multipliers.

    With slack = weight row - level (or less a margin, for a constraint), and updated =
    max(0, multiplier - penalty slack), it is -level + sum((updated^2 - multiplier^2) / (2 penalty)).
    The best level makes the goal's updated multipliers sum to 1, so it is no variable.
    """
    multipliers, penalties = prices
    in_force = setting.weight > 0
    at_zero = jnp.where(in_force, multipliers - penalties * setting.weight * (rows - setting.margin), 0.0)

    def level_of(active: Tensor) -> Tensor:
        return (1 - (active * at_zero).sum()) / (active * penalties).sum()

    def active_at(level: Tensor) -> Tensor:
        return setting.in_goal & (at_zero + penalties * level > 0)

    # Leaving out the rows that a level makes inactive lowers the level, until none is left to go.
    _, level = jax.lax.while_loop(
        lambda levels: levels[1] < levels[0],
        lambda levels: (levels[1], level_of(active_at(levels[1]))),
        (jnp.inf, level_of(setting.in_goal)),
    )
    updated = jnp.maximum(at_zero + setting.in_goal * penalties * level, 0.0)
    return -level + ((updated - multipliers) * (updated + multipliers) / (2 * penalties)).sum(), updated


def coefficients_of(block: PaddedProblem, setting: Setting, angles: Tensor, held: Held) -> Tensor:
    return jnp.where(setting.moving, block.elements.on_curves(angles), held.coefficients)


def angles_of(block: PaddedProblem, setting: Setting, angles: Tensor, held: Held) -> Tensor | None:
    """Where the groups are on their curves, if that matters beside their coefficients."""
    if block.dispersion is None:
        return None
    return jnp.where(setting.moving, angles, block.elements.knots[block.elements.curve, held.state])


def evaluate(
    form: Form, block: PaddedProblem, setting: Setting, prices: Prices, held: Held, x: Variables
) -> tuple[Tensor, Variables, Variables, Slope]:
    """The value, its gradient, the preconditioner, and the `Slope`.

    The chain rule is cut at the measures, whose derivatives show where the curvature comes from.
    """

    def measured(x: Variables, more: Tensor, more_covariance: Tensor) -> tuple[Phases, tuple[Tensor, ...]]:
        coefficients, angles = (of(block, setting, x.angles, held) for of in (coefficients_of, angles_of))
        if form.layout is None:
            cascades = cascades_of(form, block, coefficients + more, x.controls, angles)
        else:
            cascades = cascades_of(form, block, coefficients, x.controls, angles, 1 + more)
        signal, steering = signal_of(form, block, setting, x, cascades)
        signal = signal._replace(energy_covariance=signal.energy_covariance + more_covariance)
        heard = steering, cascades[0].channel, receivers_of(block, cascades[0])
        return phases_of(form, block, signal), heard

    # The derivatives by these two zeros are those by the paths through the surface, and by the covariance.
    paths = len(x.angles) if form.layout is None else form.settings * block.bs_irs.shape[-2]
    zeros = jnp.zeros(paths, complex), no_covariance(block)
    phases, to_variables, (steering, channel, receivers) = jax.vjp(measured, x, *zeros, has_aux=True)
    rows, to_phases = jax.vjp(lambda phases: rows_of(form, block, setting, phases), phases)
    value, updated = lagrangian(setting, prices, jnp.concatenate(rows))
    on_rows = parts_like(rows, -setting.weight * updated)
    (on,) = finite(to_phases(on_rows))
    gradient, on_paths, on_covariance = to_variables(on)
    stiffness = parts_like(rows, prices.penalties * setting.weight**2)
    noisy = block._replace(receivers=receivers)
    of_main = _of_phase(form, on_rows, 0), _of_phase(form, stiffness, 0)
    if form.counts is None or not x.own.size:
        curvature = curvatures.of_beams(noisy, setting, x, phases.main, on.main, *of_main, steering)
    else:
        curvature = curvatures.of_streams(
            form, noisy, setting, x, phases.main, on.main, *of_main, steering, channel
        )
    if form.limits:  # they may press the energy signal far harder than the budget does
        pressed = 2 * block.max_power * jnp.maximum(on_covariance.diagonal(0, -2, -1).real, 0.0)[..., None, :]
        curvature = curvature._replace(energy=curvature.energy + pressed)
    if phases.energy is not None:
        of_energy = _of_phase(form, on_rows, 1), _of_phase(form, stiffness, 1)
        curvature = curvature._replace(
            phase_energy=curvatures.of_energy_beams(block, phases.energy, on.energy, *of_energy)
        )
    if x.shares.size:
        curvature = curvature._replace(
            shares=curvatures.of_shares(form, phases.shares, on.shares, on_rows, stiffness)
        )
    preconditioner = jax.tree.map(
        lambda part, like: jnp.broadcast_to(1 / part, like.shape),
        curvature._replace(**curvatures.of_surface(form, block, on_paths)),
        x,
    )
    return value, gradient, preconditioner, Slope(updated, on_covariance)


def no_covariance(block: PaddedProblem) -> Tensor:
    *band, _, antennas = block.direct.shape
    return jnp.zeros((*band, antennas, antennas), complex)


def _of_phase(form: Form, rows: RowParts[Tensor], index: int) -> RowParts[Tensor]:
    """With the rows on power of one phase alone."""
    return (
        rows._replace(power=rows.power[1:].reshape(form.settings, -1)[index])
        if form.frame.is_divided
        else rows
    )
