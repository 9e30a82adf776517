"""A cell: one base station, its surfaces and its users, and what it remembers between blocks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..network.base_station import BaseStation
from ..network.irs import IRS
from ..network.user import User
from ..physics.link import Indices
from ..physics.streams import Counts, private_streams
from ..problem.allocation import Allocation
from . import surfaces as hardware


class Cell:
    """One base station, with the surfaces that it controls and the users that it serves now.

    Attributes:
        members: the positions of its `users` in the network's list.
        states: of its elements, as a `Problem` takes them; likewise `groups`, `architecture` and `bands`.
        antennas: of each of its users.
        streams: who decodes what.
        sections: one for each surface.
        amplitudes: (elements,), what each adds on average when it is aligned.
        memory: of the policy and the scheduler.
        rng: the allocator's stream.
    """

    def __init__(
        self, base_station: BaseStation, surfaces: tuple[IRS, ...], rng: np.random.Generator
    ) -> None:
        self.base_station, self.surfaces, self.rng = base_station, surfaces, rng
        self.states, self.groups = hardware.states_of(surfaces), hardware.groups_of(surfaces)
        self.sections, self.architecture = hardware.sections_of(surfaces), hardware.architecture_of(surfaces)
        self.amplitudes, self.bands = hardware.amplitudes_of(surfaces), hardware.bands_of(surfaces)
        self.radio_channel = 0
        self.memory: dict[Any, Any] = {}
        self._previous: tuple[tuple[str, ...], Counts, Allocation] | None = None
        self.serve((), [])

    def serve(self, everyone: Sequence[User], members: list[int]) -> None:
        """From now on, serve these of the network's users."""
        self.members: Indices = np.array(members, dtype=np.intp)
        self.users = tuple(everyone[index] for index in members)
        self.user_names = tuple(user.name for user in self.users)
        self.antennas = tuple(user.antennas for user in self.users)
        self.streams = private_streams(self.antennas)

    def remember(self, allocation: Allocation) -> None:
        self._previous = self.user_names, self.antennas, allocation

    def previous(self) -> Allocation | None:
        """The last allocation, with a row for each of the present users; zeros for a newcomer.

        If the users have changed, its earlier phases and its turns are left out.
        """
        if self._previous is None:
            return None
        before, antennas, allocation = self._previous
        if before == self.user_names:
            return allocation
        *band, _, size = allocation.beams.shape
        beams = dict(zip(before, np.split(allocation.beams, np.cumsum(antennas), axis=-2), strict=False))
        splits = dict(zip(before, allocation.split, strict=True))
        rows = [beams.get(user.name, np.zeros((*band, user.antennas, size))) for user in self.users]
        return replace(
            allocation,
            beams=np.concatenate([np.zeros((*band, 0, size)), *rows], axis=-2),
            split=np.array([splits.get(name, 0.0) for name in self.user_names]),
            earlier=(),
            turns=(),
            shares=np.ones(1),
        )
