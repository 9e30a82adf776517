"""A frame: the phases of a block, and how what they give is combined."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...errors import AllocationError, InputError
from ...parameters import Settings
from ...physics import link
from ...physics.link import Tensor
from ..allocation import Allocation
from ..measures import Measures

_MEANS = (
    *("rate", "received_power", "rf_power", "harvested_power", "beam_power", "gain"),
    *("transmit_power", "energy_covariance", "surface_power"),
)


class PhaseKind(NamedTuple):
    """What happens in a phase. In each, the base station may send an energy signal.

    Attributes:
        has_beams: whether it also sends data. A user with no beam harvests all that it gets.
        has_splits: whether a decoder may harvest a part of what it gets.
        is_uplink: whether it stands for one turn of each user, in which that user sends.
    """

    has_beams: bool = False
    has_splits: bool = False
    is_uplink: bool = False


ENERGY = PhaseKind()
DATA = PhaseKind(has_beams=True)
DATA_AND_ENERGY = PhaseKind(has_beams=True, has_splits=True)
TURNS = PhaseKind(is_uplink=True)


class Frame(Settings):
    """Divides each block into phases. Each has its own beams and surface setting, within the same limits.

    The last phase of the downlink is the main one: an `Allocation` and the nodes show that one.

    Attributes:
        phases: the kind of each, in the order of time.
    """

    phases: ClassVar[tuple[PhaseKind, ...]] = (DATA_AND_ENERGY,)

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if problem := _flaw(cls.phases):
            raise InputError(f"the frame {cls.__name__} cannot be used: {problem}")

    @property
    def downlink(self) -> tuple[PhaseKind, ...]:
        """Its phases without the turns."""
        return self.phases[:-1] if self.has_turns else self.phases

    @property
    def has_turns(self) -> bool:
        """Whether it ends with uplink turns. The rates are then the uplink's."""
        return self.phases[-1].is_uplink

    @property
    def is_divided(self) -> bool:
        """Whether it has more than one phase."""
        return len(self.phases) > 1

    def combine(self, main: Measures, parts: Sequence[Measures], shares: Tensor) -> Measures:
        """The measures of a block, from those of its `parts`, which last for these `shares` of it."""
        return averaged(main, parts, shares) if self.is_divided else main


def _flaw(phases: tuple[PhaseKind, ...]) -> str:
    """Why a block cannot have these phases; empty if it can."""
    if not phases or phases[0].is_uplink or any(kind.is_uplink for kind in phases[:-1]):
        return "it must begin with a phase of the downlink, and turns can only come last"
    if any(kind.has_beams for kind in phases) and not phases[-1].has_beams:
        return "a frame that sends data to the users must end with such a phase"
    if any(kind.has_splits for kind in phases) != (len(phases) == 1):
        return "users split their signal in a frame of one phase, and in no other"
    return ""


def check_phases(frame: Frame, name: str, allocation: Allocation) -> None:
    """Raise an `AllocationError` for phases that the frame of this `name` does not have.

    An answer may leave out all the phases before its main one, and all turns.
    """
    earlier, turns, users = len(allocation.earlier), len(allocation.turns), len(allocation.split)
    places = len(frame.downlink) - 1
    if earlier and not places:
        raise AllocationError(f"it has an energy_phase, for which the frame {name} has no place")
    if earlier not in (0, places):
        raise AllocationError(f"it has {earlier} earlier phases, and the frame {name} has {places}")
    if turns and not frame.has_turns:
        raise AllocationError(f"it has turns, for which the frame {name} has no place")
    if turns not in (0, users):
        raise AllocationError(f"it has {turns} turns; expected one for each of {users} users")
    kinds = *frame.downlink[places - earlier :], *[TURNS] * turns
    for kind, phase in zip(kinds, allocation.phases, strict=True):
        if not kind.has_beams and (phase.beams.any() or phase.split.any()):
            if phase is allocation:
                raise AllocationError(f"it has beams or splits, and under the frame {name} nobody decodes")
            raise AllocationError("an energy phase or a turn has no beams or splits")
        if not kind.has_splits and not np.isin(phase.split, (0, 1)).all():
            raise AllocationError(f"split is {phase.split}; under the frame {name} each is 0 or 1")


def averaged(main: Measures, parts: Sequence[Measures], shares: Tensor) -> Measures:
    """Means over the time. The SINR is the one that gives the mean rate; beams and reflection are `main`'s.

    So a harvest is the mean of curve(RF power), and never the curve at the mean RF power.
    """
    means: dict[str, Tensor] = {
        name: sum(getattr(part, name) * shares[index] for index, part in enumerate(parts)) for name in _MEANS
    }
    return with_rate(replace(main, **means), means["rate"])


def with_rate(measures: Measures, rate: Tensor) -> Measures:
    return replace(measures, rate=rate, sinr=link.sinr_for(rate))
