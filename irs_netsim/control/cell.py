"""A cell: one base station, its surfaces and its users, and what it remembers between blocks."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..allocation.allocation import Allocation
from ..network.base_station import BaseStation
from ..network.irs import IRS
from ..network.user import User
from ..physics.link import Indices
from . import surfaces as hardware


class Cell:
    """One base station, with the surfaces that it controls and the users that it serves now.

    Attributes:
        members: the positions of its `users` in the network's list.
        states: of its elements, as a `Problem` takes them; likewise `groups` and `architecture`.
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
        self.amplitudes = hardware.amplitudes_of(surfaces)
        self.radio_channel = 0
        self.memory: dict[Any, Any] = {}
        self._previous: tuple[tuple[str, ...], Allocation] | None = None
        self.serve((), [])

    def serve(self, everyone: Sequence[User], members: list[int]) -> None:
        """From now on, serve these of the network's users."""
        self.members: Indices = np.array(members, dtype=np.intp)
        self.users = tuple(everyone[index] for index in members)
        self.user_names = tuple(user.name for user in self.users)

    def supply_power(self, airtime: float) -> float:
        """Watts that the base station and its surfaces draw."""
        surfaces = sum(surface.supply_power(airtime) for surface in self.surfaces)
        return self.base_station.supply_power(airtime) + surfaces

    def remember(self, allocation: Allocation) -> None:
        self._previous = self.user_names, allocation

    def previous(self) -> Allocation | None:
        """The last allocation, with a row for each of the present users; zeros for a newcomer.

        If they have changed, it has only its own phase.
        """
        if self._previous is None or self._previous[0] == self.user_names:
            return self._previous and self._previous[1]
        before, allocation = self._previous
        row = defaultdict(lambda: len(before), {name: index for index, name in enumerate(before)})
        rows = [row[name] for name in self.user_names]
        beams = np.vstack([allocation.beams, np.zeros(self.base_station.antennas)])
        split = np.append(allocation.split, 0.0)[rows]
        return replace(
            allocation, beams=beams[rows], split=split, energy_phase=None, turns=(), shares=np.ones(1)
        )
