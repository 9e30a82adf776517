"""Policies, which set each block's targets."""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidationInfo, field_validator

from ..display import attributes_repr
from ..network.user import User
from ..parameters import Number, Settings, Share, Time, Whole
from .demands import NEARLY_ALL
from .state import CellState

REMEMBERED_BLOCKS = 100  # against which a channel counts as good or bad


@dataclass(frozen=True, eq=False)
class Targets:
    """A linear `min_sinr`, and `min_harvest` in watts: one value each, or one for each user."""

    min_sinr: ArrayLike
    min_harvest: ArrayLike


class Policy(ABC):
    """Decides what to ask of the allocator. Subclass it and write `targets`.

    One policy serves every cell, so it keeps what it must remember in `state.memory`.
    """

    __repr__ = attributes_repr

    @abstractmethod
    def targets(self, state: CellState) -> Targets:
        """This block's targets for a cell's users."""


class FixedPolicy(Settings, Policy):
    """Asks for each user's own `min_sinr` and `min_harvest`, whatever its state."""

    def targets(self, state: CellState) -> Targets:
        return Targets(state.each("min_sinr"), state.each("min_harvest"))


class BatteryAwarePolicy(Settings, Policy):
    """Charges in bursts: when the store needs it, or when the channel makes it cheap.

    A harvester with a threshold is more efficient at high power, so a burst is `boost` times the
    user's drain. With urgency = (high - level) / (high - low), a user gets one if its channel is in
    the best `urgency` share of its last 100. The most urgent come first, while the budget lasts.
    The users' own `min_harvest` is not used.
    """

    low: Share = Field(default=0.3, ge=0, lt=1, description="below this share of the capacity, always charge")
    high: Share = Field(default=0.9, le=1, validate_default=True, description="above it, never charge")
    boost: Number = Field(default=4.0, ge=1, le=1e6, description="a burst's harvest over the user's drain")
    budget_share: Share = Field(
        default=0.5, gt=0, le=1, description="of the power budget that bursts may be expected to take"
    )

    @field_validator("high")
    @classmethod
    def _above_low(cls, high: float, info: ValidationInfo) -> float:
        if high <= info.data.get("low", 0.0):
            raise ValueError("expected more than low")
        return high

    def targets(self, state: CellState) -> Targets:
        level = state.each("stored_energy") / state.each("capacity")
        urgency = np.maximum((self.high - level) / (self.high - self.low), 1 - state.each("powered"))
        demands, spare = np.zeros(len(level)), self.budget_share * state.base_station.usable_power
        for index in np.argsort(-urgency, kind="stable"):
            user, gain = state.users[index], state.gains[index]
            recent = state.memory.setdefault((type(self), user.name), deque(maxlen=REMEMBERED_BLOCKS))
            recent.append(gain)
            # The share of the recent blocks that had a better channel. A tie counts half.
            better = sum(1.0 if other > gain else 0.5 * (other == gain) for other in recent) / len(recent)
            if better < urgency[index] and gain > 0:
                demands[index] = self._burst(user, state, spare * gain, urgency[index] >= 1)
                spare = max(spare - float(user.assumed_harvester.inverse(demands[index])) / gain, 0.0)
        return Targets(state.each("min_sinr"), demands)

    def _burst(self, user: User, state: CellState, rf_power: float, urgent: bool) -> float:
        """What `rf_power` watts allow. One too small to beat the drain is worth it only if `urgent`."""
        room = (user.capacity - user.stored_energy) / state.duration + user.drain
        # One that has never paid for a slot shows no drain yet.
        wanted = self.boost * user.drain or (0.0 if user.powered else room)
        burst = min(wanted, room, NEARLY_ALL * float(user.assumed_harvester(rf_power)))
        return burst if urgent or burst >= user.drain else 0.0


class FreshDataPolicy(Settings, Policy):
    """Asks for the harvest that keeps each user's reports on time, and for nothing while its store is full.

        demand = margin (load + leakage + pilots + a report's cost / its interval)

    A user that cannot pay for a report that is overdue gets `boost` times that. So a demand has only three
    levels, and seldom changes. The users' own `min_harvest` is not used.
    """

    interval: Time = Field(default=10.0, ge=1e-6, description="to aim at, for reports that have none")
    margin: Number = Field(default=1.2, ge=1, le=1e6, description="a demand over what the user needs")
    boost: Number = Field(default=3.0, ge=1, le=1e6, description="the factor for a user whose data is stale")
    full: Share = Field(default=0.95, gt=0, le=1, description="at this share of the capacity, stop charging")
    resume: Share = Field(default=0.7, ge=0, validate_default=True, description="below it, charge again")

    @field_validator("resume")
    @classmethod
    def _below_full(cls, resume: float, info: ValidationInfo) -> float:
        if resume > info.data.get("full", 1.0):
            raise ValueError("expected at most full")
        return resume

    def targets(self, state: CellState) -> Targets:
        return Targets(state.each("min_sinr"), [self._demand(user, state) for user in state.users])

    def _demand(self, user: User, state: CellState) -> float:
        reports, cost = user.reports, user.report_cost(state.bandwidth)
        interval = (reports and reports.interval) or self.interval
        can_report = user.powered and user.stored_energy >= cost + (reports.reserve if reports else 0.0)
        # Hysteresis: a user rests from when its store is `full` until it falls below `resume`.
        level = self.resume if state.memory.get((type(self), user.name)) else self.full
        rests = can_report and user.stored_energy >= level * user.capacity
        state.memory[type(self), user.name] = rests
        need = user._upkeep(state.duration) + cost / interval if reports else user.drain
        is_stale = not can_report and not user.age_of_information <= interval  # an age of NaN is stale
        return 0.0 if rests else self.margin * need * (self.boost if is_stale else 1.0)


class TurnsPolicy(Settings, Policy):
    """Charges the users that have a demand in turns, each at what gives its `min_harvest` on average."""

    users_per_turn: Whole = Field(default=1, ge=1, description="how many are charged in one block")

    def targets(self, state: CellState) -> Targets:
        demands = state.each("min_harvest")
        turn = (np.cumsum(demands > 0) - 1) // self.users_per_turn
        turns = int(turn.max(initial=0)) + 1
        return Targets(state.each("min_sinr"), demands * turns * (turn == state.block % turns))


POLICIES: dict[str, type[Policy]] = {
    "fixed": FixedPolicy,
    "battery_aware": BatteryAwarePolicy,
    "turns": TurnsPolicy,
    "fresh_data": FreshDataPolicy,
}
