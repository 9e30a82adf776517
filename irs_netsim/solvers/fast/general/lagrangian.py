"""The augmented Lagrangian, its gradient, and a preconditioner."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from ....physics import link
from ....physics.link import Tensor
from .elements import Held
from .form import Form, Measured, PaddedBlock, Setting, finite, measured, reflected_by
from .model import Formulation, Variables, finished
from .variables.group import Context, Slopes


class Prices(NamedTuple):
    """A multiplier and a penalty for each row."""

    multipliers: Tensor
    penalties: Tensor


class Slope(NamedTuple):
    """What the Lagrangian does at one point, beside its value and gradient."""

    updated: Tensor  # (rows,), the multipliers that this point gives
    on_covariance: Tensor  # (S, M, M): the value changes by sum(on_covariance * change of the covariance)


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


def coefficients_of(block: PaddedBlock, setting: Setting, angles: Tensor, held: Held) -> Tensor:
    return jnp.where(setting.moving, block.elements.on_curves(angles), held.coefficients)


def angles_of(block: PaddedBlock, setting: Setting, angles: Tensor, held: Held) -> Tensor | None:
    """Where the groups are on their curves, if that matters beside their coefficients."""
    if block.dispersion is None:
        return None
    return jnp.where(setting.moving, angles, block.elements.knots[block.elements.curve, held.state])


def evaluate(
    model: Formulation, block: PaddedBlock, setting: Setting, prices: Prices, held: Held, x: Variables
) -> tuple[Tensor, Variables, Variables, Slope]:
    """The value, its gradient, the preconditioner, and the `Slope`.

    The chain rule is cut at the measures, whose derivatives show where the curvature comes from.
    """
    form = model.form

    def measure(x: Variables, more: Tensor, more_covariance: Tensor) -> tuple[Measured, Any]:
        coefficients = coefficients_of(block, setting, x.angles, held)
        angles = angles_of(block, setting, x.angles, held)
        if form.layout.is_diagonal:
            reflected = reflected_by(form, block, coefficients + more, x.controls, angles)
        else:
            reflected = reflected_by(form, block, coefficients, x.controls, angles, 1 + more)
        draft = model.draft_of(block, setting, x, reflected)
        signal = finished(draft)
        main = signal.main._replace(energy_covariance=signal.main.energy_covariance + more_covariance)
        return measured(form, block, signal.with_main(main)), (draft.paths, draft.steering)

    # The derivatives by these two zeros are those by the paths through the surface, and by the covariance.
    count = len(x.angles) if form.layout.is_diagonal else form.phases * block.links.elements
    zeros = jnp.zeros(count, complex), no_covariance(block)
    found, to_variables, (paths, steering) = jax.vjp(measure, x, *zeros, has_aux=True)
    rows, to_measures = jax.vjp(lambda found: model.rows_of(block, setting, found), found)
    value, updated = lagrangian(setting, prices, rows)
    on_rows = -setting.weight * updated
    (on,) = finite(to_measures(on_rows))
    gradient, on_paths, on_covariance = to_variables(on)
    stiffness = model.by_name(prices.penalties * setting.weight**2)
    slopes = Slopes(found, on, model.by_name(on_rows), stiffness, on_covariance, paths, steering)
    context, pairs = Context(form, block, setting), zip(model.groups, x.groups, strict=True)
    of_groups = tuple(group.curvature(context, values, slopes) for group, values in pairs)
    curvature = Variables(*_curvature_of_surface(form, block, on_paths), of_groups)
    preconditioner = jax.tree.map(lambda part, like: jnp.broadcast_to(1 / part, like.shape), curvature, x)
    return value, gradient, preconditioner, Slope(updated, on_covariance)


def no_covariance(block: PaddedBlock) -> Tensor:
    return jnp.zeros((block.links.carriers, block.links.antennas, block.links.antennas), complex)


def _curvature_of_surface(form: Form, block: PaddedBlock, on_paths: Tensor) -> tuple[Tensor, Tensor]:
    """Along the angles, and along the controls.

    At an optimum a path's gradient is radial, and the curvature along its circle is its length. The same
    holds for an angle that divides energy, and for the logarithm of a gain.
    """

    def by_phase(values: Tensor) -> Tensor:
        return values.reshape(form.phases, len(values) // form.phases)

    length, groups = jnp.sqrt(link.power(on_paths)), block.elements
    if not form.layout.is_diagonal:
        length = by_phase(length)[:, form.layout.element_of_shifter].ravel()
        length = length if groups.group is None else (length[groups.members] * groups.is_member).sum(axis=1)
    length = by_phase(length)
    mean = length.sum(axis=1, keepdims=True) / max(length.shape[1], 1)
    angles = (length + 0.25 * mean + 1e-12).ravel()  # some have no gradient yet
    elements = form.layout.element_of_control
    return angles, by_phase(groups.reflection(angles))[:, elements].ravel() if len(elements) else 1.0
