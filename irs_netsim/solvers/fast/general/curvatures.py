"""The rough curvature of the Lagrangian along each variable. `on` is its derivative by the measures."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np

from ....physics import link
from ....physics.link import Tensor
from ....problem.measures import Measures
from .model import TINY, Form, PaddedProblem, RowParts, Setting, Variables

SHARED_PENALTY = 0.1  # a penalty bends along only one direction among a user's streams


def of_surface(form: Form, block: PaddedProblem, on_paths: Tensor) -> dict[str, Tensor]:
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


def of_shares(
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


def of_energy_beams(
    block: PaddedProblem,
    m: Measures,
    on: Any,
    on_rows: RowParts[Tensor],
    stiffness: RowParts[Tensor],
    from_beams: Tensor = 0.0,
) -> Tensor:
    """Along the energy beams of one phase, in which the users receive `from_beams` watts beside them."""
    from_energy = jnp.maximum(m.received_power - from_beams, 0.0) / (m.received_power + TINY)
    of_harvest = (stiffness.rf_power * from_energy).sum() / (m.transmit_power + TINY)
    price = _per_watt(m, on, on_rows) + jnp.maximum(on.beam_power, 0.0).sum()
    return block.max_power * (4 * price + 8 * of_harvest)


def of_beams(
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
        return Variables(*[1.0] * len(x))._replace(energy=of_energy_beams(block, m, on, on_rows, stiffness))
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

    energy = of_energy_beams(block, m, on, on_rows, stiffness, signal + interference)

    share = block.receivers.decoder_noise * odds / noise
    harvest_price = jnp.abs(on.rf_power * m.rf_power + on.harvested_power * m.harvested_power)
    of_odds = (stiffness.rf_power / (1 + odds) ** 2 + of_sinr * share**2) / 3
    of_odds += sinr_price * share + harvest_price * odds / (1 + odds) ** 2 + 1e-4
    free = 4 * budget * beam_price[: x.free.shape[1], None]
    return Variables(None, None, own, leaks, free, energy, of_odds, 1.0, 1.0)


def of_streams(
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
    """As `of_beams`, for each row on each subcarrier. A user's penalties are shared among its streams."""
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
    energy = of_energy_beams(block, m, on, on_rows, stiffness, m.gain.sum(axis=1))
    free = 4 * budget * beam_price[: x.free.shape[-2], None]
    return Variables(None, None, own, leaks, free, energy, of_odds, 1.0, 1.0)
