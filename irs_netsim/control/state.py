"""What a policy or a scheduler knows of a cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..display import counted
from ..network.base_station import BaseStation
from ..network.user import User
from ..physics import link
from ..physics.channels import Channels
from ..physics.link import Complexes, Reals
from ..physics.streams import rows_of
from ..physics.surfaces.active import ActiveSurface
from ..physics.surfaces.cascade import Section
from ..physics.surfaces.kinds import PASSIVE

ROUNDS = 3  # of aligning surface and beam in turn


@dataclass(frozen=True, eq=False, kw_only=True)
class CellState:
    """One cell at the start of a block. Arrays are (users,).

    Attributes:
        base_station: the cell's own.
        users: those that it serves now, each with its `stored_energy`, `drain`, `queued_bits` and so on.
        channels: as the base station believes them to be.
        block: the block's number.
        time: its start, in seconds.
        duration: its length, in seconds.
        throughput: the bit/s that each user got in the last block.
        element_amplitude: (elements,), what each adds on average when aligned; 1 if it is ideal.
        memory: a dictionary that stays with the cell. Key it by the users' names, since they come and go.
        bandwidth: in hertz.
    """

    base_station: BaseStation
    users: tuple[User, ...]
    channels: Channels
    block: int
    time: float
    duration: float
    throughput: Reals
    element_amplitude: Reals
    memory: dict[Any, Any]
    bandwidth: float = 1e6
    _sections: Sequence[Section] = ()

    def __repr__(self) -> str:
        return (
            f"<CellState of {self.base_station.name} at {self.time:g} s, {counted(len(self.users), 'user')}>"
        )

    def each(self, attribute: str) -> Reals:
        """One attribute of every user."""
        return np.array([getattr(user, attribute) for user in self.users], dtype=float)

    @cached_property
    def gains(self) -> Reals:
        """An estimate of received over sent power, for each user alone with the surface aligned to it.

        It is that of the middle subcarrier, summed over a user's antennas.
        """
        power, channels = self.base_station.usable_power, self.channels
        channels = channels if channels.direct.ndim == 2 else channels.at_carrier()
        gains = link.beam_powers(aligned_channels(channels, self.element_amplitude, self._sections, power)[0])
        if len(gains) > len(self.users):
            gains = rows_of(tuple(user.antennas for user in self.users)).total(gains)
        return np.asarray(gains)


def aligned_channels(
    channels: Channels,
    element_amplitude: Reals,
    sections: Sequence[Section],
    power: float,
    rounds: int = ROUNDS,
) -> tuple[Complexes, Reals]:
    """Each user's channel, (users, antennas), after aligning surface and beam to it in turn.

    Also the watts of amplifiers' noise at each, if the beam has this `power`. Coupling is left out.
    """
    direct, bs_irs, noise = channels.direct, channels.bs_irs, np.zeros(channels.users)
    irs_user = channels.irs_user * element_amplitude
    if not irs_user.any():
        return direct, noise
    sections = [section for section in sections if section.elements]
    sections = sections or [Section(PASSIVE, 0, channels.elements)]
    channel = np.broadcast_to(bs_irs[link.beam_powers(bs_irs).argmax()], direct.shape)
    for _ in range(rounds):
        beams = channel.conj() * np.sqrt(link.ratio(power, link.beam_powers(channel)))[:, None]
        incident, turn = beams @ bs_irs.T, np.exp(1j * np.angle((direct * beams).sum(axis=1, keepdims=True)))
        parts = [
            kind.aligned(irs_user[:, first : first + count], incident[:, first : first + count])
            for kind, first, count in sections
        ]
        channel = link.effective_channel(direct, bs_irs, np.hstack(parts), turn)
    for (kind, _, _), part in zip(sections, parts, strict=True):
        noise += kind.noise_at(part) if isinstance(kind, ActiveSurface) else 0.0
    return channel, noise
