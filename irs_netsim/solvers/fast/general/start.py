"""Scaling a problem, and where its descent starts."""

from typing import NamedTuple

import jax
import numpy as np

from ....physics import link
from ....physics.link import Complexes, Flags, Reals, Tensor
from ...best_effort import Requirements
from ..engine import (
    BUDGET_WEIGHT,
    CROWDED_GAIN,
    ENERGY_SHARE,
    FIRST_PENALTY,
    FIRST_SHARE,
    FIRST_TOLERANCE,
    LARGEST_GAIN,
    LARGEST_WARM_PENALTY,
    LEAST_AIM,
    OBJECTIVE,
    POWER,
    SIMILAR,
    SINR,
    STRONG_ENERGY_SHARE,
    WARM_PENALTY_SHARE,
    WARM_TOLERANCE,
    WEIGHT_OF_A_RATIO,
    ColdStart,
    Design,
    Request,
    Start,
)
from .compiled import own_settings
from .elements import Held
from .lagrangian import Prices
from .model import TINY, Form, PaddedProblem, Setting, Variables, cascades_of, receivers_of
from .setup import Setup
from .surface import Cascade

FIRST_EFFICIENCY = 0.1  # a guess at the share of the RF power that a turn can spend
UNAIMED = 0.1  # the amplitude of an energy beam that does not lean to the favoured users
SPARE_STREAM = 0.01  # the amplitude of a stream that a start holds back
LEAST_SHARE = 1e-4  # of the time; a phase that the last block left out can come back from there


class Checkpoint(NamedTuple):
    """Where a solve ended. `channel` is the effective one, unscaled."""

    angles: Reals
    x: Variables
    prices: Prices
    goal: int
    scale: Reals
    channel: Complexes


class Beginning(NamedTuple):
    """`setting` has the channels' scales. `change` is that of the channels; infinite for new beams."""

    setting: Setting
    x: Variables
    prices: Prices
    change: float
    first_tolerance: float


def angles_of(start: Start) -> Reals:
    return start.angles if isinstance(start, ColdStart) else np.asarray(start.iterate[0])


def begin(
    setup: Setup,
    request: Request,
    targets: Requirements,
    setting: Setting,
    goal: int,
    start: Start,
    held: Held,
) -> Beginning:
    """From the surface of `start`, and from its beams and multipliers as far as they fit."""
    block, angles = setup.block, angles_of(start)
    coefficients = np.where(setting.moving, block.elements.on_curves(angles), held.coefficients)
    first_tolerance, change = max(FIRST_TOLERANCE, request.tolerance), np.inf
    # Beams that failed their targets may have collapsed, and would then fail again.
    if isinstance(start, Design) and _fits(setup, start, targets) and (goal != SINR or start.sinr_met):
        last = Checkpoint(*start.iterate)
        channel = _cascade(setup, coefficients, last.x.controls).channel
        change = _change_from(last, channel, setup.problem.channels.users)
    if isinstance(start, ColdStart) or change == np.inf:
        cascade = _cascade(setup, coefficients, setup.zeros.controls)
        channel, block = cascade.channel, block._replace(receivers=receivers_of(block, cascade))
        favoured = start.favoured if isinstance(start, ColdStart) else None
        favoured = None if favoured is None else setup.padded(favoured)
        nulled = setting.decoding & _served(block, favoured)
        if setup.trace:  # a user's function may want a null at one that asks for nothing
            nulled |= (block.receivers.min_rf_power == 0) & ~block.receivers.decoding
        setting = setting._replace(scale=_scale_of(setup.form, block, channel, nulled, setup.deepest_null))
        odds = request.start_odds
        x = _cold_variables(
            setup.form, block, setting, setup.zeros._replace(angles=angles), channel, odds, favoured
        )
        if isinstance(start, ColdStart) and setup.form.counts and x.own.size:
            place = np.concatenate([np.arange(count) for count in setup.form.counts])
            x = x._replace(own=x.own + np.log(SPARE_STREAM) * (place >= start.streams))
        if setup.form.frame.is_divided:
            x = _with_phases(setup.form, block, setting, x, channel, favoured)
        return Beginning(setting, x, _first_prices(setup, setting, x, goal, odds), change, first_tolerance)
    setting, x = setting._replace(scale=last.scale), last.x._replace(angles=angles)
    if (setup.problem.criterion.selective or setup.form.counts) and start.is_earlier:
        power = link.transmit_power(start.beams, start.energy_covariance) / block.max_power
        x = _with_everyone_back(x, channel, last.scale, power)
    if x.shares.size and start.is_earlier:
        x = x._replace(shares=np.maximum(x.shares - x.shares.max(), np.log(LEAST_SHARE)))
    change = max(change, start.change)
    if last.goal == goal:
        multipliers = last.prices.multipliers * (setting.weight > 0)
        penalties = (WARM_PENALTY_SHARE * last.prices.penalties).clip(FIRST_PENALTY, LARGEST_WARM_PENALTY)
        return Beginning(
            setting, x, Prices(multipliers, penalties), change, WARM_TOLERANCE * request.tolerance
        )
    if goal != POWER or request.goal != POWER:
        received = link.received_power(channel, start.beams, start.energy_covariance)
        x = x._replace(odds=_odds_for(setting, setup.form.by_user(received), 0.98))
    return Beginning(setting, x, _first_prices(setup, setting, x, goal, 0.0), change, first_tolerance)


def _cascade(setup: Setup, coefficients: Tensor, controls: Reals) -> Cascade:
    if setup.form.layout is None:
        return cascades_of(setup.form, setup.block, coefficients, controls)[0]
    with own_settings():  # a user's kind calls jax.numpy
        cascade = cascades_of(setup.form, setup.block, coefficients, controls)[0]
    found: Cascade = jax.tree.map(np.asarray, cascade)
    return found


def _fits(setup: Setup, start: Design, targets: Requirements) -> bool:
    last = Checkpoint(*start.iterate)
    return (
        start.targets.decoding.tobytes() == targets.decoding.tobytes()
        and all(old.shape == new.shape for old, new in zip(last.x, setup.zeros, strict=True))
        and len(last.prices.multipliers) == sum(setup.sizes)
    )


def _first_prices(setup: Setup, setting: Setting, x: Variables, goal: int, start_odds: float) -> Prices:
    """Multipliers at which this start would about be best.

    Without them the first round would ignore the demands, and the energy beams would vanish.
    """
    objective, multipliers = setup.problem.criterion, 1.0 * setting.in_goal
    parts, budgets = setup.parts(multipliers), setup.budget_rows
    if goal == OBJECTIVE and objective.per_user:
        has_rate = setting.has_phase[1:] if setup.form.frame.has_turns else setting.has_beam
        parts.objective[:] = has_rate if objective.of_rates else setting.demand > 0
    multipliers /= max(multipliers.sum(), 1.0)
    if goal == OBJECTIVE and objective.of_rates:
        price = np.exp(x.odds) / (8 * max(setting.has_beam.sum(), 1))
        price = price if start_odds else np.minimum(price, 0.3)  # a start's odds are there to set it high
        parts.rf_power[:] = setting.free_split * (setting.demand > 0) * price / WEIGHT_OF_A_RATIO
        parts.power[budgets] = (0.1 if start_odds else 0.05) / BUDGET_WEIGHT
    elif goal != POWER and not (goal == OBJECTIVE and objective.minimised):
        parts.power[budgets] = WEIGHT_OF_A_RATIO / BUDGET_WEIGHT  # the goal is proportional to the power
    return Prices(multipliers, np.full(len(multipliers), FIRST_PENALTY))


def _change_from(iterate: Checkpoint, channel: Complexes, users: int) -> float:
    """The root mean square of the relative change of the users' channels; infinite if one is far off."""
    change, size = (
        link.over_band(link.beam_powers(one)) for one in (channel - iterate.channel, iterate.channel)
    )
    squares = change / (size + TINY)
    return float(np.sqrt(squares.sum() / max(users, 1))) if (squares <= SIMILAR**2).all() else np.inf


def _scale_of(
    form: Form, block: PaddedProblem, channel: Complexes, nulled: Flags, deepest_null: float
) -> Reals:
    """For each user's channel, so that the identity in H H^H + I stands for its noise, or for a deeper null.

    A user that is not `nulled` needs no deep null, so its row gets a norm of 1.
    """
    gain = np.maximum(link.beam_powers(channel), 1e-60)
    noise, nulled = form.by_row(block.receivers.noise + block.receivers.decoder_noise), form.by_row(nulled)
    if block.receivers.coloured is not None:
        noise = noise + block.receivers.coloured.diagonal(0, 1, 2).real.sum(axis=0)
    snr = gain * block.max_power / (np.minimum(noise, deepest_null) + TINY)
    largest = LARGEST_GAIN if nulled.sum() <= channel.shape[-1] else CROWDED_GAIN
    scale: Reals = np.sqrt(np.where(nulled, snr.clip(1.0, largest), 1.0) / gain)
    return scale


def _served(block: PaddedProblem, favoured: Flags | None) -> Flags:
    """(K,): who may get a beam at a cold start."""
    return np.ones(len(block.min_sinr), bool) if favoured is None else favoured | (block.min_sinr > 0)


def _cold_variables(
    form: Form,
    block: PaddedProblem,
    setting: Setting,
    like: Variables,
    channel: Complexes,
    odds: float,
    favoured: Flags | None,
) -> Variables:
    """Regularised zero-forcing with equal powers, and a little energy signal.

    The energy beams have no pattern, so that no user lies in a null; but they lean to the `favoured`, (K,).
    Tones always lean to some users, at which they then arrive in phase.
    """
    beams, antennas = slice(like.own.shape[-1]), channel.shape[-1]
    subcarriers = channel.size // max(channel.shape[-2] * antennas, 1)
    directions, unit_power = _zero_forcing(channel[..., beams, :], setting.scale[..., beams])
    shares = 1.0 * form.by_row(setting.has_beam & _served(block, favoured))[beams]
    energy_share = STRONG_ENERGY_SHARE if odds else ENERGY_SHARE
    energy_share = energy_share if setting.has_beam.any() else 1.0
    powers = FIRST_SHARE * (1 - energy_share * setting.has_energy.any()) * shares / (shares.sum() or 1.0)
    powers = powers / subcarriers
    pattern = np.cos(np.arange(like.energy.size) ** 2 + 1.0).reshape(like.energy.shape)
    if favoured is None and block.rectifiers is not None and form.has_tones:
        favoured = block.rectifiers.is_shaped
    if favoured is not None:
        gains = link.over_band(link.beam_powers(channel))
        aimed = np.sqrt(link.ratio(1.0 * form.by_row(favoured), gains)) @ channel.conj()
        aimed *= np.sqrt(link.ratio(aimed.size, link.power(aimed).sum()))
        pattern = UNAIMED * pattern + np.stack([aimed.real, aimed.imag])[..., None, :]
    energy = pattern * np.sqrt(
        FIRST_SHARE * energy_share / (max(setting.has_energy.sum(), 1) * antennas * subcarriers)
    )
    of_energy = (energy[0] + 1j * energy[1])[..., setting.has_energy, :]
    sent = np.concatenate([directions * np.sqrt(powers / unit_power)[..., None], of_energy], axis=-2)
    loads, received = (
        block.max_power * link.over_band(link.beam_powers(rows @ sent.swapaxes(-1, -2)))
        for rows in (block.probes, channel)
    )
    allowed = FIRST_SHARE / loads.max(initial=FIRST_SHARE)
    received = allowed * form.by_user(received)
    return like._replace(
        own=np.log(np.maximum(allowed * powers / unit_power, 1e-30)) / 2,
        energy=energy * np.sqrt(allowed),
        odds=np.full(len(received), np.log(odds)) if odds else _odds_for(setting, received, 0.3),
    )


def _with_phases(
    form: Form,
    block: PaddedProblem,
    setting: Setting,
    x: Variables,
    channel: Complexes,
    favoured: Flags | None,
) -> Variables:
    """Half of the time is for energy. A turn is no longer than its user's harvest could fill."""
    shares = np.full(len(x.shares), 1 / max(setting.has_phase[1:].sum(), 1))
    if x.phase_energy.size:
        alone = setting._replace(
            has_beam=setting.has_beam & False, has_energy=np.ones(x.energy.shape[-2], bool)
        )
        energy = _cold_variables(
            form, block, alone, x._replace(own=x.own[..., :0]), channel, 0.0, favoured
        ).energy
        x = x._replace(phase_energy=energy)
    if block.turns is not None:
        rf_power = (
            block.max_power * FIRST_SHARE * form.by_user(link.beam_powers(channel)) / channel[..., :1, :].size
        )
        circuit = block.turns.senders.circuit
        filled = np.divide(FIRST_EFFICIENCY * rf_power, circuit, np.ones(len(circuit)), where=circuit > 0)
        shares[1:] = filled.clip(1e-12, shares[1:])
    return x._replace(shares=np.log(np.append(1.0, shares[1:])))


def _odds_for(setting: Setting, received: Reals, most_harvested: float) -> Reals:
    """The logarithms of odds that about meet the demands. A user with none starts with a tenth."""
    share = np.where(setting.demand > 0, setting.demand / (received + TINY), 0.1).clip(1e-12, most_harvested)
    logarithms: Reals = np.log(share / (1 - share))
    return logarithms


def _with_everyone_back(x: Variables, channel: Complexes, scale: Reals, power_share: float) -> Variables:
    """An aim that has vanished has no gradient, and the channels have changed since."""
    _, unit_power = _zero_forcing(channel[..., : x.own.shape[-1], :], scale[..., : x.own.shape[-1]])
    least = np.log(LEAST_AIM**2 * power_share / (scale.size * unit_power) + TINY) / 2
    return x._replace(own=np.maximum(x.own, least))


def _zero_forcing(channel: Complexes, scale: Reals) -> tuple[Complexes, Reals]:
    """The beams of unit aims, and their powers."""
    scaled = channel * scale[..., None]
    gram = scaled @ scaled.conj().swapaxes(-1, -2) + np.eye(scale.shape[-1])
    beams = np.asarray(np.linalg.solve(gram, scaled).conj(), complex)
    return beams, np.maximum(link.beam_powers(beams), 1e-30)
