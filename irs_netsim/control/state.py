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
from ..physics.channels import Channels, links_of
from ..physics.link import Reals
from ..physics.single_user import aligned_channels
from ..physics.streams import private_streams
from ..physics.surfaces.architecture import Section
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
        links = links_of(self.channels)
        middle, sections = links.carriers // 2, self._sections or [Section(PASSIVE, 0, links.elements)]
        arrays = (
            links.direct[middle],
            links.to_surface[middle],
            links.from_surface[middle] * self.element_amplitude,
        )
        aligned = aligned_channels(*arrays, sections, self.base_station.usable_power, ROUNDS)
        antennas = private_streams(tuple(user.antennas for user in self.users)).antennas
        return np.asarray(antennas.total(link.beam_powers(aligned)))
