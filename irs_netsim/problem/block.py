"""One cell's block in the records of the core. Solvers work on this, and a `Problem` is its public view."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..errors import AllocationError
from ..physics import power_limits
from ..physics.channels import in_band
from ..physics.link import Complexes, Flags, Reals
from ..physics.phase import Phase
from ..physics.power_limits import Budget, JointBudget, OutputLimit, PowerLimit, Sent
from ..physics.propagate import Links, Paths
from ..physics.receive import is_scalar, with_noise
from ..physics.streams import Streams, private_streams
from ..physics.surfaces.answers import Coefficients
from ..physics.users import Users
from .allocation import Allocation, check_form, coefficients_of, in_each_phase, with_responses
from .frames.frame import Frame, check_phases
from .frames.kinds import frame_name
from .frames.turns import Turns, UplinkSide
from .hardware import Hardware
from .limits import Limit
from .measures import Measures, View, measure
from .objectives import Objective
from .surfaces import Responses, Surfaces, passive_surfaces


class Block(NamedTuple):
    """All that an answer depends on, checked already. A solver may pose a changed one by `_replace`.

    Attributes:
        power_limits: the base station's budget first.
        limits: a user's own.
        uplink: for a frame with turns.
        has_tones: whether the energy signal is made of tones.
        reflection: (elements,), what the `Measures` show of surfaces that `links.direct` holds already.
        previous: the last block's answer.
    """

    links: Links
    users: Users
    streams: Streams
    surfaces: Surfaces
    power_limits: tuple[PowerLimit, ...]
    objective: Objective
    limits: tuple[Limit, ...]
    frame: Frame
    view: View
    uplink: UplinkSide | None = None
    has_tones: bool = False
    reflection: Complexes | None = None
    previous: Allocation | None = None

    @property
    def user_count(self) -> int:
        return len(self.view.user_names)

    @property
    def max_power(self) -> float:
        return float(self.power_limits[0].watts)

    @property
    def budget(self) -> float:
        """The most watts that the base station's own budget and a joint one let it send."""
        budgets = [limit for limit in self.power_limits if isinstance(limit, Budget | JointBudget)]
        return power_limits.most_sent(budgets, self.links.antennas)

    @property
    def binding_limits(self) -> tuple[PowerLimit, ...]:
        """The `power_limits`, without the entries that cannot bind within `max_power`."""
        each = (limit.binding(self.max_power) for limit in self.power_limits)
        return tuple(limit for limit in each if limit is not None)

    @property
    def probes(self) -> Complexes:
        """(probes, antennas), of the `binding_limits`."""
        return power_limits.probes(self.binding_limits, self.links.antennas)

    @property
    def is_scalar(self) -> bool:
        """Whether it has one subcarrier, and users with one antenna."""
        return is_scalar(self.links.carriers, self.streams)

    @property
    def is_diagonal(self) -> bool:
        """Whether the channel is direct + from_surface diag(the shifters' states) to_surface."""
        links = self.links
        has_one_path = links.coupling is None and links.behind is None
        return (has_one_path and self.surfaces.are_passive) or not links.elements

    @property
    def plans_harvest(self) -> bool:
        """Whether demands are on the harvest, because the mean RF power does not tell it."""
        return self.frame.is_divided or self.users.rectifiers is not None

    @property
    def shifters(self) -> Hardware:
        """The phase shifters in each phase of the downlink, in the order of time but the main phase first."""
        shifters = self.surfaces.shifters
        return shifters.repeated(len(self.frame.downlink)) if self.frame.is_divided else shifters

    def shifters_for(self, reflection: Complexes) -> Complexes:
        """Coefficients of the `shifters` that start a search near this reflection."""
        return np.tile(self.surfaces.shifters_for(reflection), len(self.frame.downlink))

    def first_controls(self) -> list[Reals]:
        """Those of each section. Amplifiers start with half of a joint budget."""
        joint = (limit.watts for limit in self.power_limits if isinstance(limit, JointBudget))
        return self.surfaces.first_controls(self.links, self.budget, next(joint, math.inf) / 2)

    def with_phases(self, reflection: Complexes) -> Responses:
        """The responses with these phases, and with the `first_controls`."""
        return self.surfaces.with_phases(reflection, self.first_controls())

    def among(self, mask: Flags) -> "Block":
        """The block of these users alone."""
        antennas = self.streams.antennas
        streams = private_streams(tuple(compress(antennas.counts, mask)))
        uplink = self.uplink and self.uplink._replace(
            uplinks=tuple(compress(self.uplink.uplinks, mask)), upkeep=self.uplink.upkeep[mask]
        )
        return self._replace(
            links=self.links.select(antennas.spread(mask)),
            users=self.users.select(mask, streams.antennas.slots.shape[1]),
            streams=streams,
            view=self.view._replace(user_names=tuple(compress(self.view.user_names, mask))),
            uplink=uplink,
        )

    def with_surfaces_at(self, responses: Responses) -> "Block":
        """The block of the beams alone. What the surfaces pass on joins the direct link.

        Amplifiers still limit the beams, so their elements stay, with no path to the users.
        """
        links, paths = self.links, self.propagate(responses)
        users = with_noise(self.users, paths)
        if responses and self.surfaces.amplifiers:
            links = links._replace(direct=paths.channel, from_surface=np.zeros_like(links.from_surface))
            return self._replace(
                links=links, users=users, surfaces=replace(self.surfaces, bands=(), held=responses)
            )
        return self._replace(
            links=Links(paths.channel, links.to_surface[:, :0], links.from_surface[..., :0]),
            users=users,
            surfaces=passive_surfaces(Hardware.of(None, None, 0)),
            power_limits=_without_amplifiers(self.power_limits),
            reflection=self.shown_reflection(responses),
        )

    def silence(self) -> Allocation:
        """The allocation that sends and reflects nothing."""
        return Allocation(np.zeros(self.view.of(self.links.direct).shape), None, np.zeros(self.user_count))

    def check(self, allocation: Allocation) -> None:
        """Raise an `AllocationError` unless `allocation` has the form of an answer."""
        shape = self.view.of(self.links.direct).shape
        check_form(allocation, shape, self.links.elements, self.user_count, self.max_power)
        for phase in allocation.phases:
            if (phase.tones is None) == self.has_tones and phase.energy_covariance.any():
                signal = "tones; expected tones" if self.has_tones else _EXPECTED_GAUSSIAN
                raise AllocationError(f"the energy_signal is {signal}")
        if self.frame.is_divided or len(allocation.shares) > 1:
            check_phases(self.frame, frame_name(self.frame), allocation)

    def phase_of(self, wanted: Allocation) -> Phase:
        """One phase as the hardware applies it: the nearest responses, and splits for decoders only."""
        beams, covariance = in_band(wanted.beams), in_band(wanted.energy_covariance)
        responses = self.surfaces.realise(coefficients_of(wanted), self.links, beams, covariance)
        tones = tones_of(wanted.tones, covariance) if self.has_tones else None
        return Phase(beams, covariance, wanted.split * self.users.decoding, tones, responses)

    def allocation_of(self, phase: Phase) -> Allocation:
        """The public form of one phase."""
        beams = phase.beams if phase.beams.shape[1] else np.zeros(self.links.direct.shape)
        tones = None if phase.tones is None else self.view.of(phase.tones)
        sent = Allocation(
            self.view.of(beams), None, phase.split, self.view.of(phase.energy_covariance), tones=tones
        )
        return with_responses(sent, phase.responses) if phase.responses else sent

    def realise(self, allocation: Allocation) -> Allocation:
        """`allocation` as the hardware applies it."""

        def applied(wanted: Allocation) -> Allocation:
            phase = self.phase_of(wanted)
            return with_responses(replace(wanted, split=phase.split), phase.responses)

        return in_each_phase(allocation, applied)

    def propagate(self, responses: Responses) -> Paths:
        return self.surfaces.propagate(self.links, responses, self.streams.antennas)

    def shown_reflection(self, responses: Responses) -> Complexes:
        """(elements,), as the `Measures` have it."""
        if responses:
            return Coefficients.of(responses).reflection
        return np.zeros(self.links.elements, complex) if self.reflection is None else self.reflection

    def measure(self, allocation: Allocation) -> Measures:
        """Each phase is realised, propagated and received, and the frame combines what they give."""
        parts = [self._measure_phase(self.phase_of(phase)) for phase in (*allocation.earlier, allocation)]
        downlink = self.frame.combine(parts[-1], parts, allocation.shares)
        if not allocation.turns:
            return downlink
        return self.turns_of(allocation.turns).after(downlink, allocation.shares[len(parts) :])

    def turns_of(self, turns: Sequence[Allocation]) -> Turns:
        """What one such phase for each user gives."""
        assert self.uplink is not None
        phases = list(map(self.phase_of, turns))
        channels = [self.propagate(phase.responses).channel for phase in phases]
        carriers = np.array([phase.energy_covariance for phase in phases])
        return Turns.of(channels, carriers, self.uplink, self.users, self.streams.antennas)

    def excess(self, allocation: Allocation) -> str:
        """How `allocation` goes beyond a limit on power, in words; empty if it does not."""
        amplifiers = len(self.surfaces.amplifiers)
        for phase in allocation.phases:
            # Amplifiers that are held lower their gains in the run, so no answer can break their limits.
            is_chosen = amplifiers and not self.surfaces.held
            outputs = self._outputs(self.phase_of(phase)) if is_chosen else np.zeros(amplifiers)
            if excess := power_limits.excess(
                self.power_limits, Sent(phase.beams, phase.energy_covariance, outputs)
            ):
                return excess
        return ""

    def _outputs(self, phase: Phase) -> Reals:
        return self.surfaces.outputs(phase.responses, self.links, phase.beams, phase.energy_covariance)

    def _measure_phase(self, phase: Phase) -> Measures:
        paths, reflection = self.propagate(phase.responses), self.shown_reflection(phase.responses)
        return measure(paths, phase, self.users, self.streams, self.view, reflection, self._outputs(phase))


_EXPECTED_GAUSSIAN = "gaussian; expected an energy_covariance, and no tones"


def tones_of(given: Complexes | None, covariance: Complexes) -> Complexes:
    """(carriers, antennas), for a base station whose energy signal is tones; zeros if none are `given`."""
    return np.zeros(covariance.shape[:2], complex) if given is None else given.reshape(covariance.shape[:2])


def _without_amplifiers(limits: Sequence[PowerLimit]) -> tuple[PowerLimit, ...]:
    kept = (limit for limit in limits if not isinstance(limit, OutputLimit))
    return tuple(
        JointBudget(limit.watts, limit.efficiencies[:1]) if isinstance(limit, JointBudget) else limit
        for limit in kept
    )
