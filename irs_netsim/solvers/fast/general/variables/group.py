"""What every group of variables has, and what it is told."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax

from .....physics.link import Complexes, Reals, Tensor
from .....physics.phase import Phase
from .....physics.propagate import Paths
from ..form import Form, Measured, PaddedBlock, Setting
from .first_signal import FirstSignal


class Context(NamedTuple):
    """One solve of one block."""

    form: Form
    block: PaddedBlock
    setting: Setting


class ColdGuess(NamedTuple):
    """A cold start.

    Attributes:
        channel: (S, R, M), the effective one of the main phase.
        signals: for each phase.
        odds: harvested over decoded power; 0 for what the demands need.
        streams: the most with which a user with several antennas begins.
    """

    channel: Complexes
    signals: list[FirstSignal]
    odds: float
    streams: int


class Resumption(NamedTuple):
    """A warm start.

    Attributes:
        channel: (S, R, M), the effective one of the main phase, as it is now.
        power_share: of the budget, that the last solve sent in that phase.
        is_new_block: whether the last solve was of the block before.
        received: (K,), the watts at each user, if the splits must be found anew for another goal.
    """

    channel: Complexes
    power_share: float
    is_new_block: bool
    received: Reals | None


@dataclass
class Draft:
    """A signal while the groups build it. `steering` has the matrix S of each phase that has beams."""

    phases: list[Phase]
    paths: list[Paths]
    steering: dict[int, Tensor] = field(default_factory=dict)
    shares: Tensor = None


class Slopes(NamedTuple):
    """The Lagrangian at one point.

    Attributes:
        on: its derivatives by what is `measured`.
        on_rows: those by the rows, under each constraint's name.
        stiffness: likewise, the curvature of each row's penalty.
        on_covariance: (S, M, M), its derivative by the energy covariance of the main phase.
    """

    measured: Measured
    on: Measured
    on_rows: Mapping[str, Tensor]
    stiffness: Mapping[str, Tensor]
    on_covariance: Tensor
    paths: list[Paths]
    steering: Mapping[int, Tensor]


class VariableGroup(ABC):
    """Variables for a budget of 1. Their values are an array, or a record of arrays."""

    @abstractmethod
    def zeros(self) -> Any:
        """Values of the right shapes."""

    @abstractmethod
    def logarithms(self) -> Any:
        """For each array of the values, whether it holds logarithms, whose steps are limited."""

    @abstractmethod
    def first(self, context: Context, guess: ColdGuess) -> Any:
        """The values of a cold start."""

    def resumed(self, context: Context, values: Any, resumption: Resumption) -> Any:
        """The values of a warm start, from those at which the last solve ended."""
        return values

    @abstractmethod
    def apply(self, context: Context, values: Any, draft: Draft) -> None:
        """Write its part of the signal."""

    @abstractmethod
    def curvature(self, context: Context, values: Any, slopes: Slopes) -> Any:
        """The rough curvature of the Lagrangian along each variable; it broadcasts to the values."""


def joined(parts: Tensor) -> Tensor:
    """A complex array, from (2, ...): its real and its imaginary parts."""
    return jax.lax.complex(parts[0], parts[1])
