"""The built-in frames."""

from typing import ClassVar

from ...choices import choice_name
from .frame import DATA, ENERGY, TURNS, Frame


class PowerSplitting(Frame):
    """One phase, in which each user splits what it receives between its decoder and its harvester."""


class TimeSwitching(Frame):
    """An energy phase, in which users only harvest; then a data phase, in which they only decode.

    A user with no beam harvests in both. With the energy phase's share s:

        harvested = s curve(RF power in it) + (1 - s) curve(RF power in the data phase)
        rate = (1 - s) log2(1 + SINR)
    """

    phases: ClassVar = (ENERGY, DATA)


class HarvestThenTransmit(Frame):
    """An energy phase; then one turn for each user that has an uplink, which always has data.

    A turn spends the block's harvest, less the user's upkeep. The rates are the uplink's:

        rate = the turn's share log2(1 + SINR at the base station)

    In the turn of a user with backscatter the base station sends, and the others harvest that too.
    """

    phases: ClassVar = (ENERGY, TURNS)


POWER_SPLITTING = PowerSplitting()
FRAMES: dict[str, type[Frame]] = {
    "power_splitting": PowerSplitting,
    "time_switching": TimeSwitching,
    "harvest_then_transmit": HarvestThenTransmit,
}


def frame_name(frame: Frame) -> str:
    return choice_name(frame, FRAMES)
