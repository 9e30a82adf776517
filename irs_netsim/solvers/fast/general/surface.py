"""From the phase shifters and the controls to the responses, for any kinds of surface."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ....physics.link import Indices, Tensor, namespace
from ....physics.surfaces.amplifier import Amplifier
from ....physics.surfaces.architecture import Architecture, Response, Section
from ....problem.surfaces import Surfaces


class SurfaceArrays(NamedTuple):
    """The numbers of a block's surfaces, on which no program depends. N elements.

    Attributes:
        leader: (N,), whose controls each element follows; `None` if no two share them.
        arguments: for each section, the values of its kind's `arguments`.
        amplifiers: for each section.
        held_gain: (N,), the power gains of amplifiers that stay as they are, and else NaN; `None` with none.
    """

    leader: Tensor | None
    arguments: tuple[Tensor, ...]
    amplifiers: tuple[Amplifier | None, ...]
    held_gain: Tensor | None

    @classmethod
    def of(cls, surfaces: Surfaces) -> "SurfaceArrays":
        kinds, leader, held_gain = (
            [section.kind for section in surfaces.sections],
            surfaces.hardware.leader,
            None,
        )
        if surfaces.held:
            held_gain = np.concatenate([response.power_gain for response in surfaces.held])
        elif surfaces.amplifiers:
            held_gain = np.full(len(leader), np.nan)
        shares_controls = any(kind.controls for kind in kinds) and (leader != np.arange(len(leader))).any()
        return cls(
            leader=leader if shares_controls else None,
            arguments=tuple(
                np.array([getattr(kind, name) for name in kind.arguments], float) for kind in kinds
            ),
            amplifiers=tuple(one and Amplifier(*map(np.float64, one)) for one in surfaces.amplifier_of_each),
            held_gain=held_gain,
        )


class SurfaceLayout(NamedTuple):
    """The kinds that a program is made for.

    Attributes:
        ideal: for each section, whether its elements are.
        is_diagonal: whether the channel is linear in the shifters' coefficients, as `Block.is_diagonal`.
        traced_responses: by the number of a section, what stands for `response_of` a user's kind.
    """

    sections: tuple[Section, ...]
    ideal: tuple[bool, ...]
    is_diagonal: bool
    traced_responses: Mapping[int, Callable[..., Response]] = {}

    @classmethod
    def of(cls, surfaces: Surfaces, is_diagonal: bool) -> "SurfaceLayout":
        if is_diagonal:
            return cls(surfaces.sections, tuple(False for _ in surfaces.sections), True)
        # Equal arguments, so that their values need no new program.
        sections = tuple(
            section._replace(kind=with_arguments(section.kind, [1.0 for _ in section.kind.arguments]))
            for section in surfaces.sections
        )
        return cls(sections, surfaces.ideal, False)

    @property
    def element_of_control(self) -> Indices:
        """(controls,): they run through the sections, and there element by element."""
        parts = [
            np.arange(first, first + count).repeat(kind.controls) for kind, first, count in self.sections
        ]
        return np.concatenate([np.empty(0, np.intp), *parts])

    @property
    def element_of_shifter(self) -> Indices:
        """(shifters,), in the order of `Surfaces.shifters`."""
        parts = [np.arange(sum(section.elements for section in self.sections))]
        for kind, first, count in self.sections:
            parts += [np.arange(first, first + count) for _ in range(kind.shifters - 1)]
        return np.concatenate(parts)

    def responses(self, arrays: SurfaceArrays, shifters: Tensor, controls: Tensor) -> tuple[Response, ...]:
        """From the coefficients of all `shifters`, and all `controls`, of one phase."""
        if self.is_diagonal:
            return tuple(Response(shifters) for _ in self.sections)
        xp, found = namespace(shifters), []
        next_shifter, next_control = sum(section.elements for section in self.sections), 0
        for index, (section, ideal) in enumerate(zip(self.sections, self.ideal, strict=True)):
            kind, first, count = section
            further = shifters[next_shifter : next_shifter + (kind.shifters - 1) * count]
            phases = xp.concatenate([shifters[section.span], further]).reshape(kind.shifters, count)
            its_controls = controls[next_control : next_control + count * kind.controls]
            next_shifter, next_control = next_shifter + further.size, next_control + its_controls.size
            its_controls = its_controls.reshape(count, kind.controls)
            if arrays.leader is not None:
                its_controls = its_controls[arrays.leader[section.span] - first]
            response = self.traced_responses.get(index, partial(response_of, kind, ideal))
            found.append(response(arrays.arguments[index], phases, its_controls))
        return tuple(found)


def with_arguments(kind: Architecture, values: Tensor) -> Architecture:
    """The kind with other values of its `arguments`, which JAX may be tracing."""
    return kind.model_copy(update=dict(zip(kind.arguments, values, strict=True))) if kind.arguments else kind


def response_of(
    kind: Architecture, ideal: bool, arguments: Tensor, phases: Tensor, controls: Tensor
) -> Response:
    return with_arguments(kind, arguments).response(phases, controls, ideal)
