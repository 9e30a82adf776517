"""Schedulers, which choose who decodes in a block. The others wait, and still harvest."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np
from pydantic import Field

from ..display import attributes_repr
from ..network.base_station import BaseStation
from ..parameters import Number, Settings, Whole
from ..physics import link
from ..physics.link import Indices
from .state import CellState


class Scheduler(ABC):
    """Subclass it and write `select`. One serves every cell, so it keeps its own state in `state.memory`."""

    __repr__ = attributes_repr

    @abstractmethod
    def select(self, state: CellState, ready: Indices) -> Iterable[int]:
        """Those of `ready` that decode. It lists, by position in `state.users`, who has power and data."""


class EveryoneScheduler(Settings, Scheduler):
    """Nobody waits."""

    def select(self, state: CellState, ready: Indices) -> Indices:
        return ready


class _Limited(Settings, Scheduler):
    users_per_block: Whole | None = Field(
        default=None, ge=1, description="the number of antennas if not given"
    )

    def _places(self, state: CellState) -> int:
        return self.users_per_block or state.base_station.antennas


class RoundRobinScheduler(_Limited):
    """Serves those that have waited longest."""

    def select(self, state: CellState, ready: Indices) -> list[int]:
        served = state.memory.setdefault(type(self), {})  # each user's last block, and its rank in it
        queue = sorted(ready, key=lambda index: served.get(state.users[index].name, (-1, 0)))
        chosen = queue[: self._places(state)]
        served.update({state.users[index].name: (state.block, rank) for rank, index in enumerate(chosen)})
        return chosen


class ProportionalFairScheduler(_Limited):
    """Serves those whose rate now is highest over their recent throughput.

    The rate is estimated for an equal share of the budget, with no interference.
    """

    window: Number = Field(default=20.0, ge=1, description="blocks over which the throughput is averaged")

    def select(self, state: CellState, ready: Indices) -> Indices:
        averages = state.memory.setdefault(type(self), {})
        before = np.array([averages.get(user.name, 0.0) for user in state.users])
        average = before + (state.throughput - before) / self.window
        averages.update(zip((user.name for user in state.users), average.tolist(), strict=True))
        places, noise = self._places(state), state.each("antenna_noise") + state.each("decoder_noise")
        rate = link.spectral_efficiency(state.base_station.usable_power / places * state.gains / noise)
        merit = rate / np.maximum(average, 1e-9)
        return ready[np.argsort(-merit[ready], kind="stable")[:places]]


def decoders_at_once(scheduler: Scheduler, station: BaseStation) -> int | None:
    """The most that it lets decode in a block, if it is known to have a limit."""
    return (scheduler.users_per_block or station.antennas) if isinstance(scheduler, _Limited) else None


SCHEDULERS: dict[str, type[Scheduler]] = {
    "everyone": EveryoneScheduler,
    "round_robin": RoundRobinScheduler,
    "proportional_fair": ProportionalFairScheduler,
}
