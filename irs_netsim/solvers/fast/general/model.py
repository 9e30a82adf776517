"""From the variables to the rows that a solve maximises or keeps. K users, M antennas, G groups.

The variables are those of the kernel, for a budget of 1. With H the channel, scaled for each user,
and S = (H H^H + I)^-1 H, the conjugate beams are

    aims S + free (I - H^H S)

so the received amplitudes stay close to the aims as the surface moves. The free part reaches the
beams outside the span of the channels, where limits on radiation or a user's own can put the best.
Where nobody has a beam, those variables are left out, and the work grows only in proportion to K.

In a wide band, the beams' variables have a leading axis of subcarriers. They are for the rows of the
channel, of which a user may have several.

A frame adds the shares of its P phases. An energy phase has angles and controls of its own, after those
of the main phase.
"""

from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ....physics import link, streams
from ....physics.algebra import solve
from ....physics.envelope import Rectifiers
from ....physics.link import Tensor
from ....physics.streams import Counts
from ....problem.frames.frame import Frame, Phases
from ....problem.frames.turns import Turns
from ....problem.limits import Limit
from ....problem.measures import Measures, Receivers, Waveform, measure
from ....problem.objectives import Objective
from ....problem.own_function import register_measures
from ..engine import MANY_USERS
from .dispersion import Dispersion
from .elements import Groups
from .harvest import HarvestTable
from .surface import NUMBERS, Cascade, Layout, SurfaceArrays

TINY = 1e-200
FAR = 1e3  # a row so far from its limit that it has no say, or that nothing can be worse

Part = TypeVar("Part")


class Form(NamedTuple):
    """What the compiled code is made for, beside the shapes of its arrays."""

    objective: Objective
    limits: tuple[Limit, ...]
    user_names: tuple[str, ...]  # only a user's functions see them
    layout: Layout | None  # `None` for passive surfaces
    frame: Frame
    counts: Counts | None = None  # each user's antennas, if the link needs `physics.streams`
    has_tones: bool = False

    @property
    def settings(self) -> int:
        """How many settings of the surface a solve chooses."""
        return 1 + self.frame.has_energy_phase

    def by_row(self, values: Tensor) -> Tensor:
        """From an entry for each user."""
        return values if self.counts is None else values[streams.rows_of(self.counts).owner]

    def by_user(self, watts: Tensor) -> Tensor:
        """Summed over the band, and over each user's rows."""
        return watts if self.counts is None else streams.rows_of(self.counts).total(watts)


class Variables(NamedTuple):
    """A complex array is held as (2, ...), its real and imaginary parts."""

    angles: Tensor  # (G,), along each group's curve
    controls: Tensor  # of the other kinds of surface, flat
    own: Tensor  # (K,), the logarithm of each user's aim at itself
    leaks: Tensor  # (2, K, K), the aim of beam j at user k; the diagonal is not used
    free: Tensor  # (2, K, M), or (2, 0, M) if the beams stay in the span of the channels
    energy: Tensor  # (2, energy beams, M)
    odds: Tensor  # (K,): 1 / split = 1 + exp(odds)
    phase_energy: Tensor  # as `energy`, in an energy phase; it has no beams if there is none
    shares: Tensor  # (P,), logarithms up to a common term; or (0,)


class PaddedProblem(NamedTuple):
    """One problem in SI units, padded with users that have no channel and want nothing."""

    direct: Tensor
    bs_irs: Tensor
    irs_user: Tensor
    frozen: Tensor  # the reflection that is a part of `direct` already, if there are no elements
    elements: Groups
    surface: SurfaceArrays | None
    receivers: Receivers
    harvest: HarvestTable | None
    min_sinr: Tensor
    max_power: Tensor
    probes: Tensor  # (probes, M) of the limits on radiation
    turns: Turns | None
    rectifiers: Rectifiers | None
    dispersion: Dispersion | None


class RowParts(NamedTuple, Generic[Part]):
    """The rows are logarithms that are 0 at their limit, or a user's function on a like scale."""

    objective: Part
    sinr: Part  # over its target
    rf_power: Part  # over its demand; over several phases, the harvest over that of its demand
    power: Part  # see `loads_of`; over several phases, the mean power first, and then each phase's loads
    limits: Part  # a user's own, one after another


class Setting(NamedTuple):
    """What one solve of a block is held to."""

    scale: Tensor  # (K,), of each user's channel
    decoding: Tensor  # (K,); a best effort has fewer decoders than the problem
    has_beam: Tensor  # (K,)
    has_energy: Tensor  # (energy beams,)
    has_phase_energy: Tensor  # the same, in an energy phase
    has_phase: Tensor  # (P,); the others have no share
    free_split: Tensor  # (K,); the others have `split`
    split: Tensor  # (K,)
    demand: Tensor  # (K,), RF watts
    moving: Tensor  # (G,); the others are held
    saves_power: Tensor  # whether that is the goal
    centre: Tensor  # the value of the objective at which its rows are 0
    widths: Tensor  # (1 + limits,): the scale of a user's objective, and of each limit's function
    bounds: Tensor  # (limits,)
    weight: Tensor  # (rows,); 0 for a row that is not in force
    margin: Tensor  # (rows,), how far inside its limit a constraint is aimed
    least: Tensor  # (rows,), from which a constraint counts as met
    in_goal: Tensor  # (rows,): the least of these is maximised, and the others are constraints


class Signal(NamedTuple):
    """What is sent, in SI units, and through which channel."""

    cascade: Cascade
    beams: Tensor
    energy_covariance: Tensor
    split: Tensor
    energy_phase: "Signal | None" = None
    shares: Tensor = None
    tones: Tensor = None

    def scaled(self, factor: Tensor) -> "Signal":
        """With `factor` times the power in this phase."""
        covariance = self.energy_covariance * factor
        tones = None if self.tones is None else self.tones * jnp.sqrt(factor)
        return self._replace(beams=self.beams * jnp.sqrt(factor), energy_covariance=covariance, tones=tones)


register_measures()


def joined(parts: Tensor) -> Tensor:
    return jax.lax.complex(parts[0], parts[1])


def steer(channel: Tensor) -> Tensor:
    """(H H^H + I)^-1 H."""
    if channel.shape[-2] > MANY_USERS * channel.shape[-1]:
        return _adjoint(steer(_adjoint(channel)))
    return solve(channel @ _adjoint(channel) + np.eye(channel.shape[-2]), channel, least_pivot=1.0)


def cascades_of(
    form: Form,
    block: PaddedProblem,
    coefficients: Tensor,
    controls: Tensor,
    angles: Tensor | None = None,
    factors: Tensor | None = None,
) -> list[Cascade]:
    """For each setting, from the groups' coefficients. `factors` multiply what falls on each element.

    The groups' `angles` tell how they follow the frequency; without them they are flat.
    """
    cascades, in_band = [], None
    if block.dispersion is not None and angles is not None:
        in_band = block.elements.reflection(block.dispersion.at(block.elements.curve, angles))
    for index in range(form.settings):
        shifters, own = (
            _part(form, values, index) for values in (block.elements.reflection(coefficients), controls)
        )
        bs_irs = block.bs_irs if factors is None else block.bs_irs * _part(form, factors, index)[:, None]
        changes = 1.0 if in_band is None else _part(form, in_band, index).T[:, None]  # (S, 1, N)
        if form.layout is None or block.surface is None:
            reflection = shifters if in_band is None else shifters * changes
            channel = link.effective_channel(block.direct, bs_irs, block.irs_user, reflection)
            cascades.append(Cascade(channel, shifters))
        else:
            bs_irs = bs_irs if in_band is None else bs_irs * jnp.swapaxes(changes, 1, 2)
            responses = form.layout.responses(block.surface, shifters, own)
            arrays = block.direct, bs_irs, block.irs_user
            cascades.append(form.layout.cascade(block.surface, arrays, responses, form.counts is not None))
    return cascades


def signal_of(
    form: Form, block: PaddedProblem, setting: Setting, x: Variables, cascades: Sequence[Cascade]
) -> tuple[Signal, Tensor]:
    """What the variables send through these effective channels; and the steering matrix S."""
    amplitude, energy = jnp.sqrt(block.max_power), joined(x.energy)
    beams = steering = no_beams = jnp.zeros_like(block.direct[..., :0, :])
    if x.own.size:
        scaled, own = cascades[0].channel * setting.scale[..., None], np.eye(x.own.shape[-1])
        steering, aims = steer(scaled), joined(x.leaks) * (1 - own) + own * jnp.exp(x.own)[..., None, :]
        if x.free.size:
            free = joined(x.free)
            conjugates = (aims - free @ _adjoint(scaled)) @ steering + free
        else:
            conjugates = aims @ steering
        beams = conjugates.conj() * (amplitude * form.by_row(setting.has_beam))[:, None]
        if block.receivers.uncancelled is not None:  # the energy beams keep their nulls as the surface moves
            nulled = form.by_row(block.receivers.uncancelled & setting.has_beam)
            energy -= (energy @ scaled.swapaxes(-1, -2) * nulled) @ steering.conj()
    split = jnp.where(setting.free_split, 1 / (1 + jnp.exp(x.odds)), setting.split)
    signal = _sending(form, cascades[0], beams, energy * (amplitude * setting.has_energy)[:, None], split)
    if len(cascades) > 1:
        energy = joined(x.phase_energy) * (amplitude * setting.has_phase_energy)[:, None]
        signal = signal._replace(
            energy_phase=_sending(form, cascades[1], no_beams, energy, jnp.zeros_like(split))
        )
    if x.shares.size:
        times = jnp.exp(x.shares) * setting.has_phase
        signal = signal._replace(shares=times / times.sum())
    return signal, steering


def receivers_of(block: PaddedProblem, cascade: Cascade) -> Receivers:
    """With the amplifiers' noise."""
    receivers = block.receivers
    return receivers if cascade.noise is None else receivers.with_noise(cascade.noise)


def phases_of(form: Form, block: PaddedProblem, signal: Signal) -> Phases:
    energy = signal.energy_phase and measures_of(form, block, signal.energy_phase)
    return Phases(measures_of(form, block, signal), energy, signal.shares)


def overall(form: Form, block: PaddedProblem, phases: Phases) -> Measures:
    return form.frame.overall(phases, block.turns, smooth=True)


def measures_of(form: Form, block: PaddedProblem, signal: Signal) -> Measures:
    """Of this phase alone."""
    harvest: Any = block.harvest or (lambda rf_power: rf_power)
    (channel, reflection, noise, _), outputs = signal.cascade, jnp.zeros(0)
    sent = signal.beams, signal.energy_covariance
    if form.layout is not None and block.surface is not None and noise is not None:
        outputs = form.layout.outputs(block.surface, block.bs_irs, reflection, *sent)
    reflection = reflection if reflection.size else block.frozen
    receivers = receivers_of(block, signal.cascade)
    waveform = Waveform(form.counts, block.rectifiers, signal.tones)
    return measure(
        channel, reflection, *sent, signal.split, receivers, harvest, form.user_names, outputs, waveform
    )


def loads_of(block: PaddedProblem, measures: Measures) -> Tensor:
    """The used share of the budget, each limit on radiation, each amplifier's limit, and the joint budget."""
    radiated = link.received_power(block.probes, measures.beams, measures.energy_covariance)
    loads = jnp.append(measures.transmit_power / block.max_power, radiated)
    if block.surface is None or not measures.surface_power.size:
        return loads
    joint = block.surface.per_watt @ jnp.append(measures.transmit_power, measures.surface_power)
    each = measures.surface_power / block.surface.numbers[:, NUMBERS.index("max_power")]
    return jnp.concatenate([loads, each, joint[None]])


def objective_entries(form: Form, measures: Measures) -> Tensor:
    return jnp.atleast_1d(form.objective.function(measures))


def rows_of(form: Form, block: PaddedProblem, setting: Setting, phases: Phases) -> RowParts[Tensor]:
    """Every row, in force or not."""
    measures, loads = overall(form, block, phases), loads_of(block, phases.main)
    delivered, demand = measures.rf_power, setting.demand
    if form.frame.is_divided:
        of_energy = [] if phases.energy is None else [loads_of(block, phases.energy)]
        loads = jnp.concatenate([measures.transmit_power[None] / block.max_power, loads, *of_energy])
    if form.frame.is_divided or block.rectifiers is not None:
        delivered, demand = measures.harvested_power, block.harvest(demand) if block.harvest else demand
    entries, objective = objective_entries(form, measures), form.objective
    if objective.is_own:
        merits = _arcsinh((entries - setting.centre) / setting.widths[0])
    else:
        merits = jnp.log(entries / setting.centre + TINY) * (-1 if objective.minimised else 1)
    limits = [
        limit.sign * (_arcsinh(limit.own(measures) / width) - _arcsinh(bound / width))
        for limit, bound, width in zip(form.limits, setting.bounds, setting.widths[1:], strict=True)
    ]
    return RowParts(
        objective=_bounded(merits),
        sinr=jnp.log(link.ratio(measures.sinr, block.min_sinr) + TINY),
        rf_power=jnp.log(link.ratio(delivered, demand) + TINY),
        power=-jnp.log(loads + TINY),
        limits=_bounded(jnp.concatenate([jnp.zeros(0), *limits])),
    )


def parts_like(rows: RowParts[Tensor], flat: Tensor) -> RowParts[Tensor]:
    """An array with an entry for each row, cut as `rows` are."""
    return RowParts(*jnp.split(flat, np.cumsum([len(part) for part in rows[:-1]])))


def finite(tree: Any) -> Any:
    """With 0 in place of a derivative that does not exist, as of a root at a user with no rate."""
    return jax.tree.map(
        lambda part: part if part.dtype == jax.dtypes.float0 else jnp.where(jnp.isfinite(part), part, 0), tree
    )


def _part(form: Form, values: Tensor, index: int) -> Tensor:
    """Of one setting of the surface."""
    size = len(values) // form.settings
    return values[index * size : (index + 1) * size]


def _sending(form: Form, cascade: Cascade, beams: Tensor, energy: Tensor, split: Tensor) -> Signal:
    """Tones are the one energy beam."""
    covariance = energy.swapaxes(-1, -2) @ energy.conj()
    return Signal(cascade, beams, covariance, split, tones=energy.sum(axis=-2) if form.has_tones else None)


def _adjoint(matrix: Tensor) -> Tensor:
    return matrix.conj().swapaxes(-1, -2)


def _arcsinh(values: Tensor) -> Tensor:
    """Like a logarithm far from 0, on either side, and straight through 0."""
    size = jnp.abs(values)
    return jnp.where(values < 0, -1.0, 1.0) * jnp.log(size + jnp.sqrt(size**2 + 1))


def _bounded(rows: Tensor) -> Tensor:
    return jnp.where(jnp.isfinite(rows), rows, jnp.where(rows > 0, FAR, -FAR))
