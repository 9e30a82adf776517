"""The rough curvature of the Lagrangian along the beams' variables: its own, and a part of the penalties'.

It spans many decades between near and far users, or leaks and aims, which is more than L-BFGS could learn
in a few steps. Floors stand in for the users that nothing presses at present. Here `m` are the measures of
a phase, and `on` the derivatives by them.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from .....physics import link
from .....physics.link import Tensor
from .....physics.receive import with_noise
from ..form import TINY
from .group import Context, Slopes

SHARED_PENALTY = 0.1  # a penalty bends along only one direction among a user's streams


class BeamValues(NamedTuple):
    """The variables of `Beams`. A complex array is held as (2, ...), its real and imaginary parts."""

    aim: Tensor  # (S, R), the logarithm of each beam's aim at its own antenna
    leaks: Tensor  # (2, S, R, R), the aim of beam j at antenna k; the diagonal is not used
    free: Tensor  # (2, S, R, M), or (2, S, 0, M) if the beams stay in the span of the channels
    odds: Tensor  # (K,), the logarithm of harvested over decoded power: 1 / split = 1 + exp(odds)


def price_of_a_watt(slopes: Slopes, phase: int) -> Tensor:
    """What a watt of transmit power costs in this phase."""
    of_other_limits = -slopes.on_rows[f"power {phase}"][1:].sum()
    watts = slopes.measured.phases[phase].transmit_power + TINY
    return jnp.maximum(slopes.on.phases[phase].transmit_power, 0.0) + (0.02 + of_other_limits) / watts


def of_scalar_beams(context: Context, values: BeamValues, slopes: Slopes, phase: int) -> BeamValues:
    """For one subcarrier, and users with one antenna."""
    _, block, setting = context
    m, on = slopes.measured.phases[phase], slopes.on.phases[phase]
    on_rows, stiffness = slopes.on_rows, slopes.stiffness
    users = with_noise(block.users, slopes.paths[phase])
    budget, power = block.max_power, m.transmit_power + TINY
    signal, total = (m.gain * np.eye(len(m.gain))).sum(axis=1), m.received_power + TINY
    interference = (m.gain * (1 - np.eye(len(m.gain)))).sum(axis=1)
    odds = setting.free_split * jnp.exp(values.odds)
    after_splitter = users.decoder_noise / jnp.where(setting.free_split, 1 / (1 + odds), 1.0)
    noise = interference + users.noise + after_splitter + TINY

    rate_slope = m.sinr / (1 + m.sinr) / math.log(2)  # d rate / d log(sinr)
    slope = (rate_slope + TINY) / (m.rate + TINY)  # d log(rate) / d log(sinr)
    least_price = 0.2 * slope / jnp.maximum(setting.has_beam.sum(), 1)
    sinr_price = jnp.abs(on.sinr * m.sinr + on.rate * rate_slope) + least_price
    beam_price = price_of_a_watt(slopes, phase) + jnp.maximum(on.beam_power, 0.0)

    # A penalty has curvature only while its row is active.
    of_goal = stiffness["objective"].mean() * slope**2 if len(stiffness["objective"]) > 1 else 0.0
    of_sinr = of_goal + stiffness["targets"] * (on_rows["targets"] < 0)
    of_power = (stiffness[f"power {phase}"] * (on_rows[f"power {phase}"] < 0)).max() * (
        m.beam_power / power
    ) ** 2
    penalties = of_sinr + stiffness["demands"] * (signal / total) ** 2 + of_power
    aim = 4 * (penalties / 3 + beam_price * m.beam_power + sinr_price * slope)

    watts_of_a_leak = budget / setting.scale**2
    at_users = (
        sinr_price / noise * setting.has_beam + jnp.maximum(on.gain.T + on.received_power, 0.0)
    ) * watts_of_a_leak
    leaks = 2 * (at_users + budget * beam_price[:, None] * link.beam_powers(slopes.steering[phase])) + 1e-30

    share = users.decoder_noise * odds / noise
    harvest_price = jnp.abs(on.rf_power * m.rf_power + on.harvested_power * m.harvested_power)
    of_odds = (stiffness["demands"] / (1 + odds) ** 2 + of_sinr * share**2) / 3
    of_odds += sinr_price * share + harvest_price * odds / (1 + odds) ** 2 + 1e-4
    free = 4 * budget * beam_price[: values.free.shape[2], None]
    return BeamValues(aim, leaks, free, of_odds)


def of_stream_beams(context: Context, values: BeamValues, slopes: Slopes, phase: int) -> BeamValues:
    """For each row on each subcarrier. A user's penalties are shared among its beams."""
    form, block, setting = context
    m, on = slopes.measured.phases[phase], slopes.on.phases[phase]
    on_rows, stiffness = slopes.on_rows, slopes.stiffness
    users = with_noise(block.users, slopes.paths[phase])
    budget, power, antennas = block.max_power, m.transmit_power + TINY, form.streams.antennas
    subcarriers, owner = block.links.carriers, antennas.owner
    is_own, gain = owner == owner[:, None], link.power(slopes.paths[phase].channel @ m.beams.swapaxes(-1, -2))
    signal, watts = (gain * is_own).sum(axis=-2), link.beam_powers(m.beams)
    odds = setting.free_split * jnp.exp(values.odds)
    after_splitter = users.decoder_noise / jnp.where(setting.free_split, 1 / (1 + odds), 1.0)
    noise = (gain * ~is_own).sum(axis=-1) + (users.noise + after_splitter)[owner] / subcarriers + TINY
    if users.disturbance is not None:
        noise += antennas.ungrouped(users.disturbance.diagonal(0, 2, 3).real)

    rate_slope = signal / (signal + noise) / (subcarriers * math.log(2)) + TINY  # d rate / d log(sinr)
    whole_slope = antennas.total(rate_slope)
    slope = whole_slope / jnp.maximum(m.rate, whole_slope)  # d log(rate) / d log(power)
    least_price = 0.2 * slope / whole_slope / jnp.maximum(setting.has_beam.sum(), 1)
    rate_price = jnp.abs(on.rate + on.sinr * (1 + m.sinr) * math.log(2)) + least_price
    sinr_price = rate_price[owner] * rate_slope
    beam_price = (price_of_a_watt(slopes, phase) + jnp.maximum(on.beam_power, 0.0))[owner]

    of_goal = stiffness["objective"].mean() * slope**2 if len(stiffness["objective"]) > 1 else 0.0
    streams = jnp.maximum(whole_slope * math.log(2), 1.0)  # d log(2^rate - 1) / d log(power)
    of_sinr = of_goal + stiffness["targets"] * (on_rows["targets"] < 0) * streams**2
    of_power = (
        (stiffness[f"power {phase}"] * (on_rows[f"power {phase}"] < 0)).max()
        * m.beam_power[owner]
        * watts
        / power**2
    )
    total = m.received_power + TINY
    of_harvest = (stiffness["demands"] * antennas.total(signal) / total)[owner] * (signal / total[owner])
    penalties = (of_sinr / whole_slope)[owner] * rate_slope + of_harvest + of_power
    bend = jnp.minimum(noise / (signal + noise) + slope[owner], 1.0)
    aim = 4 * (SHARED_PENALTY * penalties + beam_price * watts + sinr_price * bend) + 1e-30

    # A leak into another of the user's own streams is decoded with it.
    heard = sinr_price[..., None, :] / (noise[..., None, :] + is_own * signal[..., None, :])
    at_users = (
        heard * setting.has_beam[owner] + jnp.maximum(on.gain.T + on.received_power, 0.0)[owner][:, owner]
    )
    sent = beam_price[:, None] * link.beam_powers(slopes.steering[phase])[..., None, :]
    leaks = 2 * budget * (at_users / setting.scale[..., None, :] ** 2 + sent) + 1e-30

    share = users.decoder_noise * odds / (antennas.total(noise) / antennas.total(np.ones(len(owner))))
    harvest_price = jnp.abs(on.rf_power * m.rf_power + on.harvested_power * m.harvested_power)
    of_odds = (stiffness["demands"] / (1 + odds) ** 2 + of_sinr * share**2) / 3
    of_odds += rate_price * whole_slope * share + harvest_price * odds / (1 + odds) ** 2 + 1e-4
    free = 4 * budget * beam_price[: values.free.shape[2], None]
    return BeamValues(aim, leaks, free, of_odds)
