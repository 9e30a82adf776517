"""A problem's surfaces: their kinds and states, and what they make of an answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from numbers import Integral
from typing import Any

import numpy as np

from ..choices import choose
from ..errors import InputError
from ..features import Feature, named
from ..physics import link
from ..physics.dispersion import Band, falling_on
from ..physics.link import Complexes, Flags, Reals
from ..physics.power_limits import NO_OUTPUTS
from ..physics.propagate import Links, Paths, amplifier_outputs, propagate
from ..physics.streams import Partition
from ..physics.surfaces.amplifier import Amplifier
from ..physics.surfaces.answers import Coefficients
from ..physics.surfaces.architecture import Architecture, Response, Section, check_surface
from ..physics.surfaces.kinds import ARCHITECTURES, PASSIVE
from .hardware import Hardware

Kind = str | Architecture
Architectures = Kind | Sequence[tuple[Kind, int]]
Responses = tuple[Response, ...]  # one for each section; none if nothing is reflected


@dataclass(frozen=True, eq=False)
class Surfaces:
    """All the elements of one cell.

    Attributes:
        bands: the elements whose response changes across the band.
        held: the responses of surfaces that stay as they are, and that the direct link holds already.
            Only amplifiers are kept so, since they still limit the beams.
    """

    hardware: Hardware
    sections: tuple[Section, ...]
    bands: Sequence[Band] = ()
    held: Responses = ()

    @cached_property
    def amplifiers(self) -> list[Amplifier]:
        return [amplifier for amplifier in self.amplifier_of_each if amplifier is not None]

    @property
    def amplifier_of_each(self) -> tuple[Amplifier | None, ...]:
        return tuple(section.kind.amplifier for section in self.sections)

    @cached_property
    def are_passive(self) -> bool:
        return all(type(section.kind) is type(PASSIVE) for section in self.sections)

    @cached_property
    def shifters(self) -> Hardware:
        """Each element's first phase shifter, and after all these the further ones, section by section."""
        more = tuple(section[1:] for section in self.sections for _ in range(section.kind.shifters - 1))
        return _with_shifters(self.hardware, more) if more else self.hardware

    @cached_property
    def ideal(self) -> tuple[bool, ...]:
        """For each section, whether all its elements are ideal."""
        return tuple(_is_ideal(self.hardware, section.span) for section in self.sections)

    def shifters_for(self, reflection: Complexes) -> Complexes:
        """Coefficients of the `shifters` that start a search near this reflection."""
        first = [section.kind._shifters_for(reflection[section.span]) for section in self.sections]
        further = []
        for section, coefficients in zip(self.sections, first, strict=True):
            further += [coefficients for _ in range(section.kind.shifters - 1)]
        return np.concatenate([np.empty(0, complex), *first, *further])

    def first_controls(self, links: Links, budget: float, supply: float) -> list[Reals]:
        """Each section's, for a base station of this `budget`, and amplifiers that share `supply` watts."""
        incident, found = budget * link.beam_powers(links.to_surface).mean(axis=0), []
        for index, section in enumerate(self.sections):
            kind = section.kind
            if kind.amplifier is not None:
                kind = kind._with_max_power(kind.amplifier.efficiency * supply / len(self.amplifiers))
            share_behind = 0.0 if links.behind is None else float(links.behind[:, index].mean())
            found.append(np.asarray(kind.first_controls(incident[section.span], share_behind), float))
        return found

    def with_phases(self, reflection: Complexes, controls: Sequence[Reals]) -> Responses:
        """The responses with all of an element's shifters nearest to this phase, and with these controls."""
        states, responses = self.hardware.project(reflection[self.hardware.leader]), []
        for section, of_section, ideal in zip(self.sections, controls, self.ideal, strict=True):
            phases = np.tile(states[section.span], (section.kind.shifters, 1))
            wanted = section.kind.response(phases, of_section, ideal)
            in_numpy = Response(*(None if part is None else np.asarray(part) for part in wanted))
            responses.append(self.nearest(section, in_numpy))
        return tuple(responses)

    def nearest(self, section: Section, wanted: Response) -> Response:
        """What one section can do that is nearest to `wanted`. A group follows its first element."""
        leader = self.hardware.leader[section.span] - section.first
        return section.kind.nearest(
            wanted._following(leader), partial(self.hardware.project, span=section.span)
        )

    def realise(
        self, wanted: Coefficients | None, links: Links, beams: Complexes, energy_covariance: Complexes
    ) -> Responses:
        """What the hardware does when asked for `wanted`. An amplifier lowers its gains to keep its limit."""
        if wanted is None:
            return ()
        responses = [self.nearest(section, wanted.wanted_of(section)) for section in self.sections]
        if self.amplifiers and not self.held:
            outputs = iter(self.outputs(tuple(responses), links, beams, energy_covariance))
            for index, section in enumerate(self.sections):
                if (amplifier := section.kind.amplifier) is not None:
                    responses[index] = responses[index]._scaled(amplifier.allowed_share(next(outputs)) ** 0.5)
        return tuple(responses)

    def propagate(self, links: Links, responses: Responses, antennas: Partition) -> Paths:
        """As `physics.propagate`, with the elements that follow the frequency."""
        if self.bands and responses:
            reflection = Coefficients.of(responses).reflection
            links = links._replace(to_surface=falling_on(links.to_surface, self.bands, reflection))
        return propagate(links, self.sections, responses, self.amplifier_of_each, antennas)

    def outputs(
        self, responses: Responses, links: Links, beams: Complexes, energy_covariance: Complexes
    ) -> Reals:
        """The watts that each of the `amplifiers` sends out."""
        if not self.amplifiers:
            return NO_OUTPUTS
        gains = [response.power_gain for response in self.held or responses]
        if not gains:
            return np.zeros(len(self.amplifiers))
        outputs: Reals = amplifier_outputs(
            links.to_surface, self.sections, self.amplifier_of_each, gains, beams, energy_covariance
        )
        return outputs


@lru_cache(maxsize=32)
def passive_surfaces(hardware: Hardware) -> Surfaces:
    """These elements as one passive section. The object is kept, with all that it has worked out."""
    elements = len(hardware.kind)
    return Surfaces(hardware, (Section(PASSIVE, 0, elements),) if elements else ())


def surfaces_of(
    architecture: Any, behind: Any, hardware: Hardware, coupling: Complexes | None, users: int
) -> tuple[Surfaces, Flags | None]:
    """The sections that have elements, and who is behind each, (users, sections), if anybody is.

    The arguments are those of a `Problem`. Passive surfaces with nobody behind them are one section.
    """
    if architecture is PASSIVE and behind is None:
        return passive_surfaces(hardware), None
    elements = len(hardware.kind)
    sections = _sections(architecture, elements)
    sides = _sides(behind, users, len(sections))
    are_passive = all(section.kind == PASSIVE for section in sections)
    for section in sections:
        span, leader = section.span, hardware.leader[section.span]
        if (leader < section.first).any() and not are_passive:
            raise InputError("groups: the elements of one group must belong to one surface")
        features: dict[Feature, str] = {}
        if not _is_ideal(hardware, span) or len(np.unique(leader)) < section.elements:
            features |= named(Feature.REAL_ELEMENTS)
        if coupling is not None and (coupling[span].any() or coupling[:, span].any()):
            features |= named(Feature.COUPLING)
        check_surface(section.kind, features, section.elements)
    if sides is None and are_passive:
        return passive_surfaces(hardware), None
    kept = [index for index, section in enumerate(sections) if section.elements]
    if sides is not None:
        sides = sides[:, kept] if sides[:, kept].any() else None
    return Surfaces(hardware, tuple(sections[index] for index in kept)), sides


def _sections(given: Any, elements: int) -> tuple[Section, ...]:
    if not isinstance(given, list | tuple):
        return (Section(_kind(given), 0, elements),)
    sections, first = [], 0
    for entry in given:
        if not (
            isinstance(entry, list | tuple)
            and len(entry) == 2
            and isinstance(entry[1], Integral)
            and int(entry[1]) >= 0
        ):
            raise InputError("architecture must be one kind, or a list of (kind, number of elements)")
        sections.append(Section(_kind(entry[0]), first, int(entry[1])))
        first += int(entry[1])
    if first != elements:
        raise InputError(f"architecture lists {first} elements in all; the channels have {elements}")
    return tuple(sections)


def _kind(given: Any) -> Architecture:
    try:
        return choose(given, Architecture, ARCHITECTURES)
    except InputError as error:
        raise InputError("invalid Problem", error._under("architecture")) from None


def _sides(behind: Any, users: int, sections: int) -> Flags | None:
    if behind is None:
        return None
    sides = np.asarray(behind)
    if sides.shape not in ((), (users,), (users, sections)) or not np.isin(sides, (0, 1)).all():
        raise InputError(
            f"behind must be true or false for each of the {users} users, or have the shape "
            f"({users} users, {sections} surfaces)"
        )
    sides = np.broadcast_to(sides[:, None] if sides.ndim == 1 else sides, (users, sections)).astype(bool)
    return sides if sides.any() else None


def _is_ideal(hardware: Hardware, span: slice) -> bool:
    return all(hardware.kinds[index] is None for index in np.unique(hardware.kind[span]))


@lru_cache(maxsize=32)
def _with_shifters(hardware: Hardware, more: tuple[tuple[int, int], ...]) -> Hardware:
    kind, leader = hardware.kind, hardware.leader
    for first, count in more:
        leader = np.append(leader, hardware.leader[first : first + count] - first + len(kind))
        kind = np.append(kind, hardware.kind[first : first + count])
    return Hardware(hardware.kinds, kind, leader)
