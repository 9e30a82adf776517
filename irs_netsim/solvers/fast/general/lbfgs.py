"""L-BFGS with a diagonal preconditioner, as one compiled loop with one evaluation in each turn."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from ....physics.link import Tensor
from ..engine import ARMIJO, FIRST_SCALE, LONGEST_MOVE, MEMORY

# The value, the gradient, the preconditioner, and anything else about a point.
Evaluate = Callable[[Tensor], tuple[Tensor, Tensor, Tensor, Any]]


class Pairs(NamedTuple):
    """The last steps and their changes of gradient, in a ring."""

    steps: Tensor  # (MEMORY, variables)
    changes: Tensor
    inverses: Tensor  # (MEMORY,) of each pair's product
    stored: Tensor  # how many so far
    scale: Tensor  # of the preconditioner

    @classmethod
    def empty(cls, size: int) -> "Pairs":
        ring = jnp.zeros((MEMORY, size))
        return cls(ring, ring, jnp.zeros(MEMORY), jnp.array(0), jnp.array(FIRST_SCALE))


class Descent(NamedTuple):
    """The last accepted point, and the line along which the next one is sought."""

    x: Tensor
    value: Tensor
    gradient: Tensor
    extras: Any
    pairs: Pairs
    direction: Tensor
    slope: Tensor
    step: Tensor
    quiet: Tensor  # steps in a row that promised less than the tolerance
    evaluations: Tensor


def minimise(
    evaluate: Evaluate,
    x: Tensor,
    extras: Any,
    pairs: Pairs,
    *,
    is_logarithm: Tensor,
    tolerance: Tensor,
    quiet_steps: Tensor,
    most_evaluations: Tensor,
) -> Descent:
    """Go on until `quiet_steps` in a row promise less than `tolerance`. `extras` is an example."""

    def accepted(now: Descent, trial: Tensor, found: tuple[Tensor, Tensor, Tensor, Any]) -> Descent:
        value, gradient, preconditioner, extras = found
        pairs = _remember(now, gradient - now.gradient, preconditioner)
        direction = _downhill(pairs, gradient, preconditioner)
        slope = direction @ gradient
        stuck = ~((slope > -jnp.inf) & (slope < -1e-14))
        quiet = jnp.where((now.step > 0) & (-now.slope < tolerance), now.quiet + 1, 0)
        step = LONGEST_MOVE / jnp.maximum(jnp.abs(direction * is_logarithm).max(), LONGEST_MOVE)
        quiet = jnp.where(stuck, quiet_steps, quiet)
        return Descent(
            trial,
            value,
            gradient,
            extras,
            _forget(pairs, stuck),
            direction,
            slope,
            step,
            quiet,
            now.evaluations,
        )

    def shortened(now: Descent, _: Tensor, found: tuple[Tensor, Tensor, Tensor, Any]) -> Descent:
        promised = now.step * now.slope
        parabola = -0.5 * promised / (found[0] - now.value - promised)
        step = now.step * jnp.where(parabola > 0.1, jnp.minimum(parabola, 0.5), 0.1)
        stuck = step * now.slope > -1e-15  # nothing is to be had along this direction
        return now._replace(
            step=step, quiet=jnp.where(stuck, quiet_steps, now.quiet), pairs=_forget(now.pairs, stuck)
        )

    def turn(now: Descent) -> Descent:
        trial = now.x + now.step * now.direction
        found = evaluate(trial)
        enough = (found[0] <= now.value + ARMIJO * now.step * now.slope) & (found[0] > -jnp.inf)
        now = now._replace(evaluations=now.evaluations + 1)
        after: Descent = jax.lax.cond(enough | (now.step == 0), accepted, shortened, now, trial, found)
        return after

    zeros, zero = jnp.zeros_like(x), jnp.array(0.0)
    first = Descent(x, zero, zeros, extras, pairs, zeros, zero, zero, jnp.array(0), jnp.array(0))
    last: Descent = jax.lax.while_loop(
        lambda now: (now.quiet < quiet_steps) & (now.evaluations < most_evaluations), turn, first
    )
    return last


def _remember(now: Descent, change: Tensor, preconditioner: Tensor) -> Pairs:
    """Store the step just taken. Where the value does not curve upwards, start again with longer steps."""
    pairs, curvature = now.pairs, now.direction @ change
    convex, slot = curvature > -1e-3 * now.slope, pairs.stored & (MEMORY - 1)

    def stored(pairs: Pairs) -> Pairs:
        product = now.step * curvature
        return Pairs(
            jax.lax.dynamic_update_index_in_dim(pairs.steps, now.step * now.direction, slot, 0),
            jax.lax.dynamic_update_index_in_dim(pairs.changes, change, slot, 0),
            jax.lax.dynamic_update_index_in_dim(pairs.inverses, 1 / product, slot, 0),
            jnp.where(convex, pairs.stored + 1, 0),
            jnp.where(
                convex, product / (change @ (preconditioner * change)), jnp.minimum(2 * pairs.scale, 1e6)
            ),
        )

    after: Pairs = jax.lax.cond(now.step > 0, stored, lambda pairs: pairs, pairs)
    return after


def _forget(pairs: Pairs, stuck: Tensor) -> Pairs:
    return pairs._replace(
        stored=jnp.where(stuck, 0, pairs.stored), scale=jnp.where(stuck, FIRST_SCALE, pairs.scale)
    )


def _downhill(pairs: Pairs, gradient: Tensor, preconditioner: Tensor) -> Tensor:
    """The two-loop recursion."""
    oldest = jnp.maximum(pairs.stored - MEMORY, 0)

    def newest_first(count: Tensor, carried: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
        (direction, shares), slot = carried, (pairs.stored - 1 - count) & (MEMORY - 1)
        share = pairs.inverses[slot] * (pairs.steps[slot] @ direction)
        return direction - share * pairs.changes[slot], jax.lax.dynamic_update_index_in_dim(
            shares, share, slot, 0
        )

    direction, shares = jax.lax.fori_loop(
        0, pairs.stored - oldest, newest_first, (gradient, jnp.zeros(MEMORY))
    )

    def oldest_first(number: Tensor, direction: Tensor) -> Tensor:
        slot = number & (MEMORY - 1)
        share = shares[slot] + pairs.inverses[slot] * (pairs.changes[slot] @ direction)
        return direction - share * pairs.steps[slot]

    return jax.lax.fori_loop(oldest, pairs.stored, oldest_first, -pairs.scale * preconditioner * direction)
