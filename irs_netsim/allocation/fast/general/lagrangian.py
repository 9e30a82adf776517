"""The augmented Lagrangian, its gradient, and a rough inverse of its curvature."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ....physics import link
from ....physics.link import Tensor
from ...frames.frame import Phases
from ...measures import Measures
from .elements import Held
from .model import (
    TINY,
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

SHARED_PENALTY = 0.1  # a penalty bends along only one direction among a user's streams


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
        curvature = _curvature(noisy, setting, x, phases.main, on.main, *of_main, steering)
    else:
        curvature = _of_streams(form, noisy, setting, x, phases.main, on.main, *of_main, steering, channel)
    if form.limits:  # they may press the energy signal far harder than the budget does
        pressed = 2 * block.max_power * jnp.maximum(on_covariance.diagonal(0, -2, -1).real, 0.0)[..., None, :]
        curvature = curvature._replace(energy=curvature.energy + pressed)
    if phases.energy is not None:
        of_energy = _of_phase(form, on_rows, 1), _of_phase(form, stiffness, 1)
        curvature = curvature._replace(phase_energy=_of_energy(block, phases.energy, on.energy, *of_energy))
    if x.shares.size:
        curvature = curvature._replace(shares=_of_shares(form, phases.shares, on.shares, on_rows, stiffness))
    preconditioner = jax.tree.map(
        lambda part, like: jnp.broadcast_to(1 / part, like.shape),
        curvature._replace(**_of_surface(form, block, on_paths)),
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


def _of_surface(form: Form, block: PaddedProblem, on_paths: Tensor) -> dict[str, Tensor]:
    """At an optimum a path's gradient is radial, and the curvature along its circle is its length.

    The same holds for an angle that divides energy, and for the logarithm of a gain.
    """

    def by_setting(values: Tensor) -> Tensor:
        return values.reshape(form.settings, len(values) // form.settings)

    length, groups = jnp.sqrt(link.power(on_paths)), block.elements
    if form.layout is not None:
        length = by_setting(length)[:, form.layout.element_of_shifter].ravel()
        length = length if groups.group is None else (length[groups.members] * groups.is_member).sum(axis=1)
    length = by_setting(length)
    mean = length.sum(axis=1, keepdims=True) / max(length.shape[1], 1)
    angles = (length + 0.25 * mean + 1e-12).ravel()  # some have no gradient yet
    elements = np.zeros(0, int) if form.layout is None else form.layout.element_of_control
    controls = by_setting(groups.reflection(angles))[:, elements].ravel() if len(elements) else 1.0
    return {"angles": angles, "controls": controls}


def _of_shares(
    form: Form, shares: Tensor, on_shares: Tensor, on_rows: RowParts[Tensor], stiffness: RowParts[Tensor]
) -> Tensor:
    """A share's logarithm moves the logarithms of the rates or harvests in that phase about one for one."""
    of_rates = stiffness.sinr * (on_rows.sinr < 0)
    of_rates += stiffness.objective if form.objective.per_user else 0.0
    of_energy = ((stiffness.rf_power * (on_rows.rf_power < 0)).sum() + of_rates.max()) * (1 - shares[0]) ** 2
    others = of_rates if form.frame.has_turns else of_energy[None]
    return (jnp.abs(on_shares) + 0.1) * shares + jnp.append(of_energy, others) / 3 + 1e-12


def _per_watt(m: Measures, on: Measures, on_rows: RowParts[Tensor]) -> Tensor:
    """What a watt of transmit power costs."""
    return jnp.maximum(on.transmit_power, 0.0) + (0.02 - on_rows.power[1:].sum()) / (m.transmit_power + TINY)


def _of_energy(
    block: PaddedProblem,
    m: Measures,
    on: Any,
    on_rows: RowParts[Tensor],
    stiffness: RowParts[Tensor],
    of_beams: Tensor = 0.0,
) -> Tensor:
    """Along the energy beams of one phase, in which the users receive `of_beams` watts beside them."""
    from_energy = jnp.maximum(m.received_power - of_beams, 0.0) / (m.received_power + TINY)
    of_harvest = (stiffness.rf_power * from_energy).sum() / (m.transmit_power + TINY)
    price = _per_watt(m, on, on_rows) + jnp.maximum(on.beam_power, 0.0).sum()
    return block.max_power * (4 * price + 8 * of_harvest)


def _curvature(
    block: PaddedProblem,
    setting: Setting,
    x: Variables,
    m: Measures,
    on: Measures,
    on_rows: RowParts[Tensor],
    stiffness: RowParts[Tensor],
    steering: Tensor,
) -> Variables:
    """Along each variable but the angles: the Lagrangian's own curvature, and a part of the penalties'.

    It spans many decades between near and far users, or leaks and own aims, which is more than L-BFGS
    could learn in a few steps. Floors stand in for the users that nothing presses at present.
    """
    if not x.own.size:
        return Variables(*[1.0] * len(x))._replace(energy=_of_energy(block, m, on, on_rows, stiffness))
    budget, power = block.max_power, m.transmit_power + TINY
    signal, total = (m.gain * np.eye(len(m.gain))).sum(axis=1), m.received_power + TINY
    interference = (m.gain * (1 - np.eye(len(m.gain)))).sum(axis=1)
    odds = setting.free_split * jnp.exp(x.odds)
    after_splitter = block.receivers.decoder_noise / jnp.where(setting.free_split, 1 / (1 + odds), 1.0)
    noise = interference + block.receivers.noise + after_splitter + TINY

    rate_slope = m.sinr / (1 + m.sinr) / math.log(2)  # d rate / d log(sinr)
    slope = (rate_slope + TINY) / (m.rate + TINY)  # d log(rate) / d log(sinr)
    least_price = 0.2 * slope / jnp.maximum(setting.has_beam.sum(), 1)
    sinr_price = jnp.abs(on.sinr * m.sinr + on.rate * rate_slope) + least_price
    beam_price = _per_watt(m, on, on_rows) + jnp.maximum(on.beam_power, 0.0)

    # A penalty has curvature only while its row is active.
    of_goal = stiffness.objective.mean() * slope**2 if len(stiffness.objective) > 1 else 0.0
    of_sinr = of_goal + stiffness.sinr * (on_rows.sinr < 0)
    of_power = (stiffness.power * (on_rows.power < 0)).max() * (m.beam_power / power) ** 2
    penalties = of_sinr + stiffness.rf_power * (signal / total) ** 2 + of_power
    own = 4 * (penalties / 3 + beam_price * m.beam_power + sinr_price * slope)

    watts_of_a_leak = budget / setting.scale**2
    at_users = (
        sinr_price / noise * setting.has_beam + jnp.maximum(on.gain.T + on.received_power, 0.0)
    ) * watts_of_a_leak
    leaks = 2 * (at_users + budget * beam_price[:, None] * link.beam_powers(steering)) + 1e-30

    energy = _of_energy(block, m, on, on_rows, stiffness, signal + interference)

    share = block.receivers.decoder_noise * odds / noise
    harvest_price = jnp.abs(on.rf_power * m.rf_power + on.harvested_power * m.harvested_power)
    of_odds = (stiffness.rf_power / (1 + odds) ** 2 + of_sinr * share**2) / 3
    of_odds += sinr_price * share + harvest_price * odds / (1 + odds) ** 2 + 1e-4
    free = 4 * budget * beam_price[: x.free.shape[1], None]
    return Variables(None, None, own, leaks, free, energy, of_odds, 1.0, 1.0)


def _of_streams(
    form: Form,
    block: PaddedProblem,
    setting: Setting,
    x: Variables,
    m: Measures,
    on: Measures,
    on_rows: RowParts[Tensor],
    stiffness: RowParts[Tensor],
    steering: Tensor,
    channel: Tensor,
) -> Variables:
    """As `_curvature`, for each row on each subcarrier. A user's penalties are shared among its streams."""
    budget, power, receivers = block.max_power, m.transmit_power + TINY, block.receivers
    subcarriers, owner = x.own.size // x.own.shape[-1], form.by_row(np.arange(len(m.rate)))
    is_own, gain = owner == owner[:, None], link.power(channel @ m.beams.swapaxes(-1, -2))
    signal, watts = (gain * is_own).sum(axis=-2), link.beam_powers(m.beams)
    odds = setting.free_split * jnp.exp(x.odds)
    after_splitter = receivers.decoder_noise / jnp.where(setting.free_split, 1 / (1 + odds), 1.0)
    noise = (gain * ~is_own).sum(axis=-1) + (receivers.noise + after_splitter)[owner] / subcarriers + TINY
    if receivers.coloured is not None:
        noise += receivers.coloured.diagonal(0, 1, 2).real.reshape(noise.shape)

    rate_slope = signal / (signal + noise) / (subcarriers * math.log(2)) + TINY  # d rate / d log(sinr)
    whole_slope = form.by_user(rate_slope)
    slope = whole_slope / jnp.maximum(m.rate, whole_slope)  # d log(rate) / d log(power)
    least_price = 0.2 * slope / whole_slope / jnp.maximum(setting.has_beam.sum(), 1)
    rate_price = jnp.abs(on.rate + on.sinr * (1 + m.sinr) * math.log(2)) + least_price
    sinr_price = rate_price[owner] * rate_slope
    beam_price = (_per_watt(m, on, on_rows) + jnp.maximum(on.beam_power, 0.0))[owner]

    of_goal = stiffness.objective.mean() * slope**2 if len(stiffness.objective) > 1 else 0.0
    streams = jnp.maximum(whole_slope * math.log(2), 1.0)  # d log(2^rate - 1) / d log(power)
    of_sinr = of_goal + stiffness.sinr * (on_rows.sinr < 0) * streams**2
    of_power = (stiffness.power * (on_rows.power < 0)).max() * m.beam_power[owner] * watts / power**2
    total = m.received_power + TINY
    of_harvest = (stiffness.rf_power * form.by_user(signal) / total)[owner] * (signal / total[owner])
    penalties = (of_sinr / whole_slope)[owner] * rate_slope + of_harvest + of_power
    bend = jnp.minimum(noise / (signal + noise) + slope[owner], 1.0)
    own = 4 * (SHARED_PENALTY * penalties + beam_price * watts + sinr_price * bend) + 1e-30

    # A leak into another of the user's own streams is decoded with it.
    heard = sinr_price[..., None, :] / (noise[..., None, :] + is_own * signal[..., None, :])
    at_users = (
        heard * setting.has_beam[owner] + jnp.maximum(on.gain.T + on.received_power, 0.0)[owner][:, owner]
    )
    sent = beam_price[:, None] * link.beam_powers(steering)[..., None, :]
    leaks = 2 * budget * (at_users / setting.scale[..., None, :] ** 2 + sent) + 1e-30

    share = receivers.decoder_noise * odds / (form.by_user(noise) / form.by_user(np.ones(len(owner))))
    harvest_price = jnp.abs(on.rf_power * m.rf_power + on.harvested_power * m.harvested_power)
    of_odds = (stiffness.rf_power / (1 + odds) ** 2 + of_sinr * share**2) / 3
    of_odds += rate_price * whole_slope * share + harvest_price * odds / (1 + odds) ** 2 + 1e-4
    energy = _of_energy(block, m, on, on_rows, stiffness, m.gain.sum(axis=1))
    free = 4 * budget * beam_price[: x.free.shape[-2], None]
    return Variables(None, None, own, leaks, free, energy, of_odds, 1.0, 1.0)
