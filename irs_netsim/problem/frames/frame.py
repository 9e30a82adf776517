"""What every frame has."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple

from ...errors import AllocationError
from ...parameters import Settings
from ...physics import link
from ...physics.link import Tensor
from ..allocation import Allocation
from ..measures import Measures
from .turns import Turns

_MEANS = (
    *("rate", "received_power", "rf_power", "harvested_power", "beam_power", "gain"),
    *("transmit_power", "energy_covariance", "surface_power"),
)


class Phases(NamedTuple):
    """What the phases of one block give, each while it lasts.

    Attributes:
        main: of the allocation itself.
        energy: of an energy phase before it.
        shares: (phases,) of the time, in the order of `Allocation.shares`.
    """

    main: Measures
    energy: Measures | None = None
    shares: Tensor = None


class Frame(Settings):
    """Divides each block into phases. Each has its own beams and surface setting, within the same limits.

    Attributes:
        has_energy_phase: whether an energy phase comes before the allocation's own.
        has_turns: whether uplink turns come after it. Then nobody decodes in it.
    """

    has_energy_phase: ClassVar[bool] = False
    has_turns: ClassVar[bool] = False

    @property
    def is_divided(self) -> bool:
        """Whether it has more than one phase."""
        return self.has_energy_phase or self.has_turns

    def overall(self, phases: Phases, turns: Turns | None, smooth: bool = False) -> Measures:
        """The measures of the whole block. A solver gets them `smooth`."""
        return phases.main

    def tightened(self, phases: Phases, demands: Tensor) -> Tensor:
        """Shares with the shortest energy phase that gives these harvests, in watts."""
        return phases.shares

    def check_answer(self, allocation: Allocation, name: str) -> None:
        """Raise an `AllocationError` for phases that this frame, of this `name`, does not have."""
        if allocation.energy_phase is not None and not self.has_energy_phase:
            raise AllocationError(f"it has an energy_phase, for which the frame {name} has no place")
        if allocation.turns and not self.has_turns:
            raise AllocationError(f"it has turns, for which the frame {name} has no place")


def averaged(main: Measures, each: Sequence[Measures], shares: Tensor) -> Measures:
    """Means over the time. The SINR is the one that gives the mean rate; beams and reflection are `main`'s.

    So a harvest is the mean of curve(RF power), and never the curve at the mean RF power.
    """
    means: dict[str, Tensor] = {
        name: sum(getattr(phase, name) * shares[index] for index, phase in enumerate(each)) for name in _MEANS
    }
    return with_rate(replace(main, **means), means["rate"])


def with_rate(measures: Measures, rate: Tensor) -> Measures:
    return replace(measures, rate=rate, sinr=link.sinr_for(rate))
