"""From the phase shifters and the controls to the effective channel, for any kinds of surface."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ....physics import link
from ....physics.link import Tensor, namespace
from ....physics.surfaces.active import ActiveSurface
from ....physics.surfaces.architecture import Architecture, Response
from ....physics.surfaces.cascade import Section, amplifier_outputs, cascade
from ....problem.problem import Problem

NUMBERS = ("max_amplitude", "noise", "max_power", "efficiency")  # of an amplifier; no program depends on them


class Cascade(NamedTuple):
    """What the surfaces make of the channels. Passive ones leave out the last two."""

    channel: Tensor
    reflection: Tensor
    noise: Tensor | None = None  # (K,), of the amplifiers
    responses: tuple[Response, ...] = ()


class SurfaceArrays(NamedTuple):
    """What a problem has beyond passive surfaces. N elements, S sections, A amplifiers."""

    coupling: Tensor | None  # (N, N)
    behind: Tensor | None  # (K, S)
    leader: Tensor | None  # (N,), whose controls each element follows; `None` if no two share
    numbers: Tensor  # (A, the `NUMBERS`)
    held: Tensor | None  # (N,), the amplitudes of amplifiers that stay as they are; else NaN
    per_watt: Tensor  # (1 + A,): the share of the joint budget that a watt of each sender takes


class Layout(NamedTuple):
    """The kinds that a program is made for.

    Attributes:
        traced_responses: by the number of a section, what stands for `response_of` a user's kind.
    """

    sections: tuple[Section, ...]
    ideal: tuple[bool, ...]
    traced_responses: Mapping[int, Callable[..., Response]] = {}

    @property
    def amplifiers(self) -> int:
        return sum(isinstance(section.kind, ActiveSurface) for section in self.sections)

    @property
    def element_of_control(self) -> Tensor:
        """(controls,): they run through the sections, and there element by element."""
        parts = [
            np.arange(first, first + count).repeat(kind.controls) for kind, first, count in self.sections
        ]
        return np.concatenate(parts)

    @property
    def element_of_shifter(self) -> Tensor:
        more = [
            np.arange(first, first + count)
            for kind, first, count in self.sections
            for _ in range(kind.shifters - 1)
        ]
        return np.concatenate([np.arange(sum(section.elements for section in self.sections)), *more])

    def with_numbers(self, numbers: Tensor) -> list[Section]:
        rows = iter(numbers)
        return [
            section._replace(kind=with_numbers(section.kind, next(rows)))
            if isinstance(section.kind, ActiveSurface)
            else section
            for section in self.sections
        ]

    def responses(self, arrays: SurfaceArrays, shifters: Tensor, controls: Tensor) -> tuple[Response, ...]:
        xp, found = namespace(shifters), []
        further, used = sum(section.elements for section in self.sections), 0
        rows = iter(arrays.numbers)
        for index, (section, ideal) in enumerate(zip(self.sections, self.ideal, strict=True)):
            kind, first, count = section
            numbers = next(rows) if isinstance(kind, ActiveSurface) else None
            more = (kind.shifters - 1) * count
            phases = xp.concatenate([shifters[section.span], shifters[further : further + more]])
            own = controls[used : used + count * kind.controls].reshape(count, kind.controls)
            own = own if arrays.leader is None else own[arrays.leader[section.span] - first]
            response = self.traced_responses.get(index, partial(response_of, kind, ideal))
            found.append(response(numbers, phases.reshape(kind.shifters, count), own))
            further, used = further + more, used + own.size
        return tuple(found)

    def cascade(
        self,
        arrays: SurfaceArrays,
        channels: tuple[Tensor, Tensor, Tensor],
        responses: tuple[Response, ...],
        coloured: bool,
    ) -> Cascade:
        sections = self.with_numbers(arrays.numbers)
        channel, noise = cascade(*channels, arrays.coupling, sections, responses, arrays.behind, coloured)
        reflection = namespace(channel).concatenate([response.diagonal for response in responses])
        return Cascade(channel, reflection, noise if self.amplifiers else None, responses)

    def outputs(self, arrays: SurfaceArrays, bs_irs: Tensor, reflection: Tensor, *sent: Tensor) -> Tensor:
        """(A,): the amplifiers' watts, for the beams and the energy covariance that are `sent`."""
        xp = namespace(reflection)
        reflection = xp.where(xp.isnan(arrays.held), reflection, xp.nan_to_num(arrays.held))
        responses = [Response(reflection[section.span]) for section in self.sections]
        return xp.stack(amplifier_outputs(bs_irs, self.with_numbers(arrays.numbers), responses, *sent))


def with_numbers(kind: ActiveSurface, numbers: Tensor) -> ActiveSurface:
    """A copy of an amplifying kind with other `NUMBERS`, which JAX may be tracing."""
    return kind.model_copy(update=dict(zip(NUMBERS, numbers, strict=True)))


def response_of(
    kind: Architecture, ideal: bool, numbers: Tensor, phases: Tensor, controls: Tensor
) -> Response:
    """The kind's response. Only one that amplifies has `numbers`."""
    if isinstance(kind, ActiveSurface):
        kind = with_numbers(kind, numbers)
    return kind.response(phases, controls, ideal)


def layout_of(problem: Problem) -> Layout:
    surfaces = problem.surfaces
    ones = np.ones((len(surfaces.amplifiers), len(NUMBERS))).tolist()  # so that they need no new program
    return Layout(tuple(Layout(surfaces.sections, ()).with_numbers(ones)), surfaces.ideal)


def arrays_of(problem: Problem, rows: int) -> SurfaceArrays:
    """With `behind` filled up to so many `rows`."""
    surfaces, leader = problem.surfaces, problem.hardware.leader
    behind = held = None
    if surfaces.behind is not None or any(section.kind.transmits for section in surfaces.sections):
        behind = np.zeros((rows, len(surfaces.sections)), bool)
        behind[: problem.channels.users] = False if surfaces.behind is None else surfaces.behind
    if surfaces.amplifiers:
        held = np.full(len(leader), np.nan)
        if surfaces.held is not None:
            held = np.sqrt(np.concatenate([link.power(response.diagonal) for response in surfaces.held]))
    efficiencies = np.array(
        [problem.amplifier_efficiency, *(kind.efficiency for kind in surfaces.amplifiers)]
    )
    return SurfaceArrays(
        coupling=problem.channels.coupling,
        behind=behind,
        leader=None if (leader == np.arange(len(leader))).all() else leader,
        numbers=np.array(
            [[getattr(kind, name) for name in NUMBERS] for kind in surfaces.amplifiers], float
        ).reshape(-1, len(NUMBERS)),
        held=held,
        per_watt=1 / (efficiencies * (problem.max_total_power or np.inf)),
    )
