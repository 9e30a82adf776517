"""A problem's surfaces: their kinds and sides, and what they make of an answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from numbers import Integral
from typing import Any

import numpy as np

from ..choices import choose
from ..errors import InputError
from ..physics import link
from ..physics.channels import Channels
from ..physics.dispersion import Band, falling_on
from ..physics.link import Complexes, Flags, Reals
from ..physics.streams import Counts, in_band
from ..physics.surfaces.active import ActiveSurface
from ..physics.surfaces.answers import Coefficients
from ..physics.surfaces.architecture import Architecture, Response
from ..physics.surfaces.cascade import Section, amplifier_outputs, cascade
from ..physics.surfaces.kinds import ARCHITECTURES, PASSIVE
from .allocation import Allocation
from .hardware import Hardware

Kind = str | Architecture
Architectures = Kind | Sequence[tuple[Kind, int]]
Responses = Sequence[Response]
LEAST_DAMPING = 1e-6  # that `bound` assumes for a wave that goes round between coupled elements


@dataclass(frozen=True, eq=False)
class Surfaces:
    """All the elements of one cell.

    Attributes:
        behind: (users, sections), who is on a section's far side; `None` if nobody is.
        held: the responses that stay as they are, and that the channels' `direct` holds already.
        bands: the elements whose response changes across the band.
        is_wide: whether the link needs `physics.streams`. Arrays over users are then over its rows.
    """

    channels: Channels
    hardware: Hardware
    sections: tuple[Section, ...]
    behind: Flags | None = None
    held: Responses | None = None
    bands: Sequence[Band] = ()
    is_wide: bool = False

    @classmethod
    def of(
        cls,
        channels: Channels,
        hardware: Hardware,
        given: Any,
        behind: Any,
        held: Responses | None,
        counts: Counts | None = None,
        bands: Sequence[Band] = (),
    ) -> "Surfaces":
        """From a problem's arguments, or an `InputError`."""
        sections = _sections(given, channels.elements)
        sides = _sides(behind, channels.users if counts is None else len(counts), len(sections))
        sides = sides if sides is None or counts is None else sides.repeat(counts, axis=0)
        for kind, first, count in sections:
            span = slice(first, first + count)
            leader = hardware.leader[span]
            if (leader < first).any() and any(other != PASSIVE for other, _, _ in sections):
                raise InputError("groups: the elements of one group must belong to one surface")
            kind.check(count, _is_ideal(hardware, span) and len(np.unique(leader)) == count)
            if channels.coupling is not None and (
                channels.coupling[span].any() or channels.coupling[:, span].any()
            ):
                kind.check_coupling()
        if sides is None and all(section.kind == PASSIVE for section in sections):
            sections = (Section(PASSIVE, 0, channels.elements),)
        kept = [index for index, section in enumerate(sections) if section.elements]
        sides = sides[:, kept] if sides is not None and sides[:, kept].any() else None
        held = held if any(isinstance(one.kind, ActiveSurface) for one in sections) else None
        return cls(
            channels,
            hardware,
            tuple(sections[index] for index in kept),
            sides,
            held,
            bands,
            counts is not None,
        )

    @cached_property
    def features(self) -> list[str]:
        """What they have that passive surfaces lack, in words."""
        kinds = dict.fromkeys(kind.title for kind, _, _ in self.sections if kind != PASSIVE)
        found = [f"the architecture {title}" for title in kinds]
        found += ["users behind a surface"] * (self.behind is not None and not found)
        return found + ["coupling"] * (self.channels.coupling is not None and bool(self.sections))

    @cached_property
    def amplifiers(self) -> list[ActiveSurface]:
        return [kind for kind, _, _ in self.sections if isinstance(kind, ActiveSurface)]

    @property
    def extends_passive(self) -> bool:
        """Whether they can do what passive ones can, and more, for the same users."""
        kinds = [section.kind for section in self.sections]
        is_richer = any(kind != PASSIVE for kind in kinds) and all(kind.includes_passive for kind in kinds)
        return is_richer and self.behind is None and bool(self.channels.irs_user.any())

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
        own = [section.kind.shifters_for(reflection[section.span]) for section in self.sections]
        more = [
            part
            for (kind, _, _), part in zip(self.sections, own, strict=True)
            for _ in range(kind.shifters - 1)
        ]
        return np.concatenate([np.empty(0, complex), *own, *more])

    def first_controls(self, max_power: float, most_output: float) -> list[Reals]:
        """Each section's, for a base station of this budget, and amplifiers with at most these watts."""
        incident, found = max_power * link.beam_powers(in_band(self.channels.bs_irs)).mean(axis=0), []
        for index, section in enumerate(self.sections):
            kind = section.kind
            if isinstance(kind, ActiveSurface):
                share = kind.efficiency * most_output / len(self.amplifiers)
                kind = kind.model_copy(update={"max_power": min(kind.max_power, share)})
            share_behind = 0.0 if self.behind is None else float(self.behind[:, index].mean())
            found.append(np.asarray(kind.first_controls(incident[section.span], share_behind), float))
        return found

    def with_phases(self, reflection: Complexes, controls: Sequence[Reals]) -> Responses:
        """The responses with all of an element's shifters nearest to this phase, and with these controls."""
        states, responses = self.hardware.project(reflection[self.hardware.leader]), []
        for section, own, ideal in zip(self.sections, controls, self.ideal, strict=True):
            phases = np.tile(states[section.span], (section.kind.shifters, 1))
            wanted = section.kind.response(phases, own, ideal)
            responses.append(
                self.nearest(
                    section, Response(*(None if part is None else np.asarray(part) for part in wanted))
                )
            )
        return responses

    def realise(self, allocation: Allocation) -> Responses | None:
        """What the hardware does with this answer. An amplifier lowers its gains to keep its limit."""
        if (wanted := allocation.coefficients) is None:
            return None
        responses = [self.nearest(section, wanted.wanted_of(section)) for section in self.sections]
        active = [
            index for index, (kind, _, _) in enumerate(self.sections) if isinstance(kind, ActiveSurface)
        ]
        for index, kind, watts in zip(
            active, self.amplifiers, self.outputs(responses, allocation), strict=True
        ):
            if self.held is None and watts > kind.max_power * (1 + link.TOLERANCE):
                responses[index] = responses[index].scaled(np.sqrt(kind.max_power / watts))
        return responses

    def nearest(self, section: Section, wanted: Response) -> Response:
        """A group follows its first element."""
        leader = self.hardware.leader[section.span] - section.first
        return section.kind.nearest(
            wanted.following(leader), partial(self.hardware.project, span=section.span)
        )

    def cascade(self, responses: Responses | None) -> tuple[Complexes, Any]:
        """The effective channel, and the amplifiers' noise at each user."""
        channels = self.channels
        if responses is None:
            return channels.direct, 0.0 if self.is_wide else np.zeros(channels.users)
        bs_irs = channels.bs_irs
        if self.bands:
            bs_irs = falling_on(bs_irs, self.bands, Coefficients.of(responses).reflection)
        arrays = channels.direct, bs_irs, channels.irs_user, channels.coupling
        return cascade(*arrays, self.sections, responses, self.behind, self.is_wide)

    def outputs(self, responses: Responses | None, allocation: Allocation) -> Reals:
        """The watts that each of the `amplifiers` sends out."""
        responses = self.held or responses
        if responses is None or not self.amplifiers:
            return np.zeros(len(self.amplifiers))
        sent = allocation.beams, allocation.energy_covariance
        return np.array(amplifier_outputs(self.channels.bs_irs, self.sections, responses, *sent))

    def bound(self, power: float) -> Reals:
        """(users,): an amplitude that the paths through them cannot exceed, when `power` watts are sent."""
        channels, total = self.channels, np.zeros(self.channels.direct.shape[:-1])
        largest, towards = self.hardware.largest_amplitudes, link.power(channels.irs_user)
        falling = power * largest**2 * link.beam_powers(channels.bs_irs)
        for band in self.bands:
            strongest = np.abs(band.factors * band.states).max(axis=1) / np.abs(band.states).max()
            falling[:, band.first : band.first + band.elements] *= np.maximum(strongest, 1.0)[:, None] ** 2
        if channels.coupling is not None and self.sections:
            most = max(
                largest[section.span].max() * section.kind.largest_amplitude for section in self.sections
            )
            damping = 1 - largest.max() * np.linalg.norm(channels.coupling, 2)
            gain = most * np.linalg.norm(channels.bs_irs, 2, axis=(-2, -1)) / max(damping, LEAST_DAMPING)
            total += gain[..., None] * np.sqrt(power * towards.sum(axis=-1))
            return total
        for section in self.sections:
            kind, shape = section.kind, (section.elements // section.kind.block_size, section.kind.block_size)
            groups, incident = (
                part[..., section.span].reshape(*part.shape[:-1], *shape).sum(axis=-1)
                for part in (towards, falling)
            )
            bound = kind.largest_amplitude * np.sqrt(groups * incident[..., None, :]).sum(axis=-1)
            if isinstance(kind, ActiveSurface):
                bound = np.minimum(bound, np.sqrt(kind.max_power * groups.sum(axis=-1)))
            total += bound
        return total


def with_responses(allocation: Allocation, responses: Responses | None) -> Allocation:
    """The same beams and splits, with the surfaces set so."""
    if not responses:
        return replace(allocation, reflection=None, transmission=None)
    return replace(allocation, **Coefficients.of(responses)._asdict())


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
        raise InputError("invalid Problem", error.under("architecture")) from None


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
