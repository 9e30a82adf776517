"""The records of a compiled solve, and their way through `propagate` and `receive`.

K users with R antennas in all, M sending antennas, S subcarriers, G groups of elements, and P phases in
the downlink. Tuples over the phases are in the order of time, so the main phase is the last.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from ....physics import power_limits
from ....physics.link import Tensor
from ....physics.phase import Phase
from ....physics.power_limits import PowerLimit, Sent
from ....physics.propagate import Links, Paths, amplifier_outputs, propagate
from ....physics.streams import Streams
from ....physics.surfaces.architecture import Response
from ....physics.users import Users
from ....problem.frames.frame import Frame
from ....problem.frames.turns import Turns
from ....problem.limits import Limit
from ....problem.measures import Measures, View, measure
from ....problem.objectives import Objective
from ....problem.own_function import register_measures
from .dispersion import Dispersion
from .elements import ElementGroups
from .surface import SurfaceArrays, SurfaceLayout

TINY = 1e-200

register_measures()


class Form(NamedTuple):
    """What the compiled code is made for, beside the shapes of its arrays."""

    objective: Objective
    limits: tuple[Limit, ...]
    view: View
    layout: SurfaceLayout
    frame: Frame
    streams: Streams
    is_scalar: bool
    has_tones: bool

    @property
    def phases(self) -> int:
        """P: how many signals and settings of the surface a solve chooses."""
        return len(self.frame.downlink)


class PaddedBlock(NamedTuple):
    """The arrays of one block in SI units, padded with users that have no channel and want nothing."""

    links: Links
    users: Users
    power_limits: tuple[PowerLimit, ...]  # those that can bind
    elements: ElementGroups
    surface: SurfaceArrays
    reflection: Tensor  # that is shown if there are no elements
    turns: Turns | None
    dispersion: Dispersion | None

    @property
    def max_power(self) -> Tensor:
        return self.power_limits[0].watts


class Setting(NamedTuple):
    """What one solve of a block is held to."""

    scale: Tensor  # (S, R), of each row of the channel
    decoding: Tensor  # (K,); a best effort has fewer decoders than the block
    has_beam: Tensor  # (K,)
    has_energy: tuple[Tensor, ...]  # (energy beams,) for each phase
    has_phase: Tensor  # (P + turns,); the others have no share
    free_split: Tensor  # (K,); the others have `split`
    split: Tensor  # (K,)
    demand: Tensor  # (K,), RF watts
    moving: Tensor  # (G,); the others are held
    saves_power: Tensor  # whether that is the goal
    centre: Tensor  # the value of the objective at which its rows are 0
    widths: Tensor  # (1 + limits,): the scale of a user's objective, and of each limit's function
    bounds: Tensor  # (limits,)
    weight: Tensor  # (rows,), as in `Terms`; likewise the last three
    in_goal: Tensor
    margin: Tensor
    least: Tensor


class Reflected(NamedTuple):
    """The surfaces in one phase, and the paths that they give."""

    responses: tuple[Response, ...]
    paths: Paths


class Signal(NamedTuple):
    """What is sent in each phase, in SI units; through which paths; and for which shares of the time."""

    phases: tuple[Phase, ...]
    paths: tuple[Paths, ...]
    shares: Tensor = None

    @property
    def main(self) -> Phase:
        return self.phases[-1]

    def with_main(self, phase: Phase) -> "Signal":
        return self._replace(phases=(*self.phases[:-1], phase))


class Measured(NamedTuple):
    """What each phase gives while it lasts, and the shares of the time."""

    phases: tuple[Measures, ...]
    shares: Tensor = None


def reflected_by(
    form: Form,
    block: PaddedBlock,
    coefficients: Tensor,
    controls: Tensor,
    angles: Tensor | None = None,
    factors: Tensor | None = None,
) -> list[Reflected]:
    """For each phase, from the groups' coefficients. `factors` multiply what falls on each element.

    The groups' `angles` tell how they follow the frequency; without them they are flat.
    """
    shifters, in_band, found = block.elements.reflection(coefficients), None, []
    if block.dispersion is not None and angles is not None:
        in_band = block.elements.reflection(block.dispersion.at(block.elements.curve, angles))
    for phase in range(form.phases):
        links = block.links
        if factors is not None:
            links = links._replace(to_surface=links.to_surface * of_phase(form, factors, phase)[:, None])
        if in_band is not None:
            links = _dispersed(form, links, of_phase(form, in_band, phase).T)
        responses = form.layout.responses(
            block.surface, of_phase(form, shifters, phase), of_phase(form, controls, phase)
        )
        paths = propagate(
            links, form.layout.sections, responses, block.surface.amplifiers, form.streams.antennas
        )
        found.append(Reflected(responses, paths))
    return found


def of_phase(form: Form, values: Tensor, phase: int) -> Tensor:
    """One phase's part of an array over the shifters, controls or elements. The main phase's comes first."""
    size, place = len(values) // form.phases, (phase + 1) % form.phases
    return values[place * size : (place + 1) * size]


def measured(form: Form, block: PaddedBlock, signal: Signal) -> Measured:
    each = (
        measures_of(form, block, phase, paths)
        for phase, paths in zip(signal.phases, signal.paths, strict=True)
    )
    return Measured(tuple(each), signal.shares)


def measures_of(form: Form, block: PaddedBlock, phase: Phase, paths: Paths) -> Measures:
    """Of one phase alone."""
    diagonals = [response.diagonal for response in phase.responses]
    reflection = jnp.concatenate(diagonals) if diagonals else block.reflection
    return measure(
        paths, phase, block.users, form.streams, form.view, reflection, _outputs(form, block, phase)
    )


def whole_block(form: Form, block: PaddedBlock, found: Measured) -> Measures:
    """The phases combined, with smooth corners."""
    shares = jnp.ones(1) if found.shares is None else found.shares
    downlink = form.frame.combine(found.phases[-1], found.phases, shares[: form.phases])
    return (
        downlink if block.turns is None else block.turns.after(downlink, shares[form.phases :], smooth=True)
    )


def loads_of(block: PaddedBlock, measures: Measures) -> Tensor:
    """The used share of each limit on power, in one phase. That of the budget is the first."""
    sent = Sent(measures.beams, measures.energy_covariance, measures.surface_power)
    # The preconditioner reads the price of a watt from the derivative by `transmit_power`.
    of_budget = measures.transmit_power[None] / block.max_power
    others = block.power_limits[1:]
    return jnp.concatenate([of_budget, power_limits.loads(others, sent)]) if others else of_budget


def objective_entries(form: Form, measures: Measures) -> Tensor:
    return jnp.atleast_1d(form.objective.function(measures))


def finite(tree: Any) -> Any:
    """With 0 in place of a derivative that does not exist, as of a root at a user with no rate."""
    return jax.tree.map(
        lambda part: part if part.dtype == jax.dtypes.float0 else jnp.where(jnp.isfinite(part), part, 0), tree
    )


def pick(condition: Tensor, first: Any, second: Any) -> Any:
    """`jnp.where` for two structures of arrays."""
    return jax.tree.map(lambda one, other: jnp.where(condition, one, other), first, second)


def _dispersed(form: Form, links: Links, factors: Tensor) -> Links:
    """The links times each element's factor on each subcarrier, (S, N). An amplifier's noise has none."""
    if form.layout.is_diagonal:  # the same channel; here the factors join the reflection's, at no cost
        return links._replace(from_surface=links.from_surface * factors[:, None])
    return links._replace(to_surface=links.to_surface * factors[..., None])


def _outputs(form: Form, block: PaddedBlock, phase: Phase) -> Tensor:
    """(amplifiers,) watts."""
    held, sections = block.surface.held_gain, form.layout.sections
    if held is None:
        return jnp.zeros(0)
    gains = [
        jnp.where(jnp.isnan(held[section.span]), response.power_gain, jnp.nan_to_num(held[section.span]))
        for section, response in zip(sections, phase.responses, strict=True)
    ]
    to_surface, amplifiers = block.links.to_surface, block.surface.amplifiers
    return amplifier_outputs(to_surface, sections, amplifiers, gains, phase.beams, phase.energy_covariance)
