"""Where a descent starts: from a surface alone, or from where another solve ended."""

from typing import NamedTuple

import jax
import numpy as np

from ....physics import link
from ....physics.link import Complexes, Flags, Reals, Tensor
from ....physics.propagate import Paths
from ....physics.receive import with_noise
from ...best_effort import Requirements
from ..engine import (
    CROWDED_GAIN,
    FIRST_PENALTY,
    FIRST_TOLERANCE,
    LARGEST_GAIN,
    LARGEST_WARM_PENALTY,
    POWER,
    SIMILAR,
    SINR,
    WARM_PENALTY_SHARE,
    WARM_TOLERANCE,
    ColdStart,
    Design,
    Request,
    Start,
)
from .compiled import own_settings
from .constraints import Opening
from .elements import Held
from .form import TINY, Setting, reflected_by
from .lagrangian import Prices
from .model import Variables
from .setup import Setup
from .variables.curvatures import BeamValues
from .variables.first_signal import first_signal, may_be_served
from .variables.group import ColdGuess, Context, Resumption


class Checkpoint(NamedTuple):
    """Where a solve ended. `channel` is the effective one of the main phase, unscaled."""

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
    angles = angles_of(start)
    coefficients = np.where(setting.moving, setup.padded.elements.on_curves(angles), held.coefficients)
    # Beams that failed their targets may have collapsed, and would then fail again.
    if isinstance(start, Design) and _fits(setup, start, targets) and (goal != SINR or start.sinr_met):
        last = Checkpoint(*start.iterate)
        channel = _main_paths(setup, coefficients, last.x.controls).channel
        change = _change_from(last, channel, setup.block.links.rows)
        if change < np.inf:
            return _warm(
                setup, request, setting, goal, start._replace(change=max(change, start.change)), channel
            )
    cold = start if isinstance(start, ColdStart) else ColdStart(angles)
    return _cold(setup, request, setting, goal, cold, _main_paths(setup, coefficients, setup.zeros.controls))


def _cold(
    setup: Setup, request: Request, setting: Setting, goal: int, start: ColdStart, paths: Paths
) -> Beginning:
    """Every phase is set up on the main phase's `paths`, since the surface is arbitrary in all of them."""
    form, block, odds = setup.form, setup.padded, request.start_odds
    favoured = None if start.favoured is None else setup.for_all(start.favoured)
    nulled = setting.decoding & may_be_served(block, favoured)
    if setup.trace:  # a user's function may want a null at one that asks for nothing
        nulled |= (block.users.min_rf_power == 0) & ~block.users.decoding
    setting = setting._replace(scale=_scale_of(setup, paths, nulled))
    signals = []
    for phase, kind in enumerate(form.frame.downlink):
        has_beam = setting.has_beam if kind.has_beams and setup.has_beams else None
        has_energy = setting.has_energy[phase]
        if phase < form.phases - 1:  # a later goal may turn on more of its energy beams
            has_energy = np.ones_like(has_energy)
        signals.append(
            first_signal(form, block, setting, paths.channel, has_beam, has_energy, favoured, odds > 0)
        )
    context, guess = Context(form, block, setting), ColdGuess(paths.channel, signals, odds, start.streams)
    values = tuple(group.first(context, guess) for group in setup.model.groups)
    x = Variables(start.angles, setup.zeros.controls, values)
    prices = _first_prices(setup, setting, x, goal, odds)
    return Beginning(setting, x, prices, np.inf, max(FIRST_TOLERANCE, request.tolerance))


def _warm(
    setup: Setup, request: Request, setting: Setting, goal: int, start: Design, channel: Complexes
) -> Beginning:
    last, block, received = Checkpoint(*start.iterate), setup.padded, None
    setting = setting._replace(scale=last.scale)
    keeps_splits = last.goal == goal or goal == request.goal == POWER
    if not keeps_splits:
        received = setup.form.streams.antennas.total(
            link.received_power(channel, start.beams, start.energy_covariance)
        )
    power_share = link.transmit_power(start.beams, start.energy_covariance) / block.max_power
    context, resumption = (
        Context(setup.form, block, setting),
        Resumption(channel, power_share, start.is_earlier, received),
    )
    pairs = zip(setup.model.groups, last.x.groups, strict=True)
    x = Variables(
        last.angles,
        last.x.controls,
        tuple(group.resumed(context, values, resumption) for group, values in pairs),
    )
    if last.goal != goal:
        prices = _first_prices(setup, setting, x, goal, 0.0)
        return Beginning(setting, x, prices, start.change, max(FIRST_TOLERANCE, request.tolerance))
    multipliers = last.prices.multipliers * (setting.weight > 0)
    penalties = (WARM_PENALTY_SHARE * last.prices.penalties).clip(FIRST_PENALTY, LARGEST_WARM_PENALTY)
    return Beginning(
        setting, x, Prices(multipliers, penalties), start.change, WARM_TOLERANCE * request.tolerance
    )


def _main_paths(setup: Setup, coefficients: Tensor, controls: Reals) -> Paths:
    if setup.form.layout.is_diagonal:
        return reflected_by(setup.form, setup.padded, coefficients, controls)[-1].paths
    with own_settings():  # a user's kind calls jax.numpy
        paths = reflected_by(setup.form, setup.padded, coefficients, controls)[-1].paths
    found: Paths = jax.tree.map(np.asarray, paths)
    return found


def _fits(setup: Setup, start: Design, targets: Requirements) -> bool:
    last = Checkpoint(*start.iterate)
    old, new = ([values.shape for values in jax.tree.leaves(x)] for x in (last.x, setup.zeros))
    has_same_decoders = start.targets.decoding.tobytes() == targets.decoding.tobytes()
    return has_same_decoders and old == new and len(last.prices.multipliers) == setup.model.rows


def _first_prices(setup: Setup, setting: Setting, x: Variables, goal: int, asked_odds: float) -> Prices:
    beams = [values for values in x.groups if isinstance(values, BeamValues)]
    opening = Opening(goal, setting, np.exp(beams[-1].odds) if beams else np.zeros(setup.count), asked_odds)
    in_goal = setup.model.by_name(setting.in_goal)
    parts = [one.first_multipliers(setup.form, opening, in_goal[one.name]) for one in setup.model.constraints]
    return Prices(np.concatenate(parts), np.full(setup.model.rows, FIRST_PENALTY))


def _change_from(last: Checkpoint, channel: Complexes, rows: int) -> float:
    """The root mean square of the relative change of the channel's rows; infinite if one is far off."""
    change, size = (link.over_band(link.beam_powers(one)) for one in (channel - last.channel, last.channel))
    squares = change / (size + TINY)
    return float(np.sqrt(squares.sum() / max(rows, 1))) if (squares <= SIMILAR**2).all() else np.inf


def _scale_of(setup: Setup, paths: Paths, nulled: Flags) -> Reals:
    """(S, R), so that the identity in H H^H + I stands for each row's noise, or for a deeper null.

    A user that is not `nulled` needs no deep null, so its rows get a norm of 1.
    """
    users, antennas = with_noise(setup.padded.users, paths), setup.form.streams.antennas
    gain = np.maximum(link.beam_powers(paths.channel), 1e-60)
    noise, nulled = antennas.spread(users.noise + users.decoder_noise), antennas.spread(nulled)
    if users.disturbance is not None:
        noise = noise + antennas.ungrouped(users.disturbance.diagonal(0, 2, 3).real).sum(axis=0)
    snr = gain * setup.padded.max_power / (np.minimum(noise, setup.deepest_null) + TINY)
    largest = LARGEST_GAIN if nulled.sum() <= paths.channel.shape[2] else CROWDED_GAIN
    scale: Reals = np.sqrt(np.where(nulled, snr.clip(1.0, largest), 1.0) / gain)
    return scale
