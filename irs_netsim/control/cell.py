"""A cell: it poses each block's problem, and puts the answer into effect."""

from dataclasses import dataclass, replace

import numpy as np

from ..allocation.allocation import Allocation
from ..allocation.hardware import States
from ..allocation.problem import Problem
from ..channels.channels import Channels
from ..errors import AllocationError
from ..network.base_station import BaseStation
from ..network.irs import IRS
from ..network.user import User
from ..physics import link
from ..physics.link import Complexes, Flags, Reals
from .policies import Policy


@dataclass(frozen=True, eq=False)
class Plan:
    """A block's problem, with what the allocator need not know: harvested watts, and who wants data."""

    problem: Problem
    min_harvest: Reals
    wants_data: Flags


@dataclass(eq=False)
class Cell:
    """One base station, with the surfaces that it controls and the users that it serves."""

    base_station: BaseStation
    surfaces: tuple[IRS, ...]
    users: tuple[User, ...]
    policy: Policy
    rng: np.random.Generator
    previous: Allocation | None = None

    def plan(self, channels: Channels, block: int) -> Plan:
        """The problem for the users' present state. A browned-out one asks at least its recovery harvest."""
        users = self.users
        targets = self.policy.targets(users, channels, block)
        recovery = [
            0.0
            if user.powered
            else user.min_harvest
            if user.recovery_harvest is None
            else user.recovery_harvest
            for user in users
        ]
        min_harvest = np.maximum(targets.min_harvest, recovery)
        demands = zip(users, min_harvest, strict=True)
        problem = Problem(
            channels,
            antenna_noise=self.each("antenna_noise"),
            decoder_noise=self.each("decoder_noise"),
            min_sinr=targets.min_sinr,
            min_rf_power=np.array([user.harvester.inverse(demand) for user, demand in demands]),
            circuit_power=self.each("circuit_power"),
            max_power=self.base_station.max_power,
            states=self._states(),
            decoding=self.each("can_decode") > 0,
            rf_threshold=np.array([user.harvester.threshold for user in users]),
            user_names=tuple(user.name for user in users),
            cell=self.base_station.name,
            block=block,
            previous=self.previous,
            stored_energy=self.each("stored_energy"),
            rng=self.rng,
        )
        return Plan(problem, min_harvest, self.each("harvest_only") == 0)

    def apply(self, problem: Problem, allocation: Allocation) -> None:
        """Set beams, surfaces and splitters, or raise an `AllocationError` and set nothing."""
        if not isinstance(allocation, Allocation):
            raise AllocationError(f"expected an Allocation, found {type(allocation).__name__}")
        self.previous, allocation = allocation, replace(allocation)  # a copy, which its maker cannot change
        allocation.check(problem.channels, problem.max_power)
        power = link.transmit_power(allocation.beams, allocation.energy_covariance)
        if power > problem.max_power * (1 + link.TOLERANCE):
            raise AllocationError(f"it sends {power:.7g} W, above the budget of {problem.max_power:.7g} W")
        self.base_station.steer(allocation.beams, allocation.energy_covariance)
        first = 0
        for surface in self.surfaces:
            last = first + surface.elements
            surface.configure(None if allocation.reflection is None else allocation.reflection[first:last])
            first = last
        for user, split in zip(self.users, (allocation.split * problem.decoding).tolist(), strict=True):
            user.set_split(split)

    def each(self, attribute: str) -> Reals:
        """(users,): one attribute of every user."""
        return np.array([getattr(user, attribute) for user in self.users], dtype=float)

    def reflection(self) -> Complexes:
        """(elements,): the surfaces' coefficients in order, 0 where one reflects nothing."""
        parts = [
            np.zeros(irs.elements) if irs.reflection is None else irs.reflection for irs in self.surfaces
        ]
        return np.concatenate([np.empty(0, complex), *parts])

    def control(self) -> Reals:
        """(elements,): the surfaces' control values in order, NaN where one has none."""
        parts = [
            np.full(irs.elements, np.nan) if irs.control is None else irs.control for irs in self.surfaces
        ]
        return np.concatenate([np.empty(0), *parts])

    def _states(self) -> States:
        if all(surface.element == self.surfaces[0].element for surface in self.surfaces):
            return self.surfaces[0].states if self.surfaces else None
        return [surface.states for surface in self.surfaces for _ in range(surface.elements)]
