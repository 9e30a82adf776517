"""Energy, and then data."""

from typing import ClassVar

import numpy as np

from ...errors import AllocationError
from ...physics import link
from ...physics.link import Tensor
from ..allocation import Allocation
from ..measures import Measures
from .frame import Frame, Phases, averaged
from .turns import Turns


class TimeSwitching(Frame):
    """An energy phase, in which users only harvest; then a data phase, in which they only decode.

    A user with no beam harvests in both. With the energy phase's share s:

        harvested = s curve(RF power in it) + (1 - s) curve(RF power in the data phase)
        rate = (1 - s) log2(1 + SINR)
    """

    has_energy_phase: ClassVar = True

    def overall(self, phases: Phases, turns: Turns | None, smooth: bool = False) -> Measures:
        if phases.energy is None:
            return phases.main
        return averaged(phases.main, (phases.energy, phases.main), phases.shares)

    def tightened(self, phases: Phases, demands: Tensor) -> Tensor:
        assert phases.energy is not None
        xp, in_data = link.namespace(demands), phases.main.harvested_power
        gained = xp.maximum(phases.energy.harvested_power - in_data, 0.0)
        share = link.ratio(xp.maximum(demands - in_data, 0.0), gained).max().clip(max=1.0)
        return xp.stack([share, 1 - share])

    def check_answer(self, allocation: Allocation, name: str) -> None:
        super().check_answer(allocation, name)
        if not np.isin(allocation.split, (0, 1)).all():
            raise AllocationError(f"split is {allocation.split}; under the frame {name} each is 0 or 1")
