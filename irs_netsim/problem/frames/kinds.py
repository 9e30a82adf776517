"""The frames by name."""

from .frame import Frame
from .harvest_then_transmit import HarvestThenTransmit
from .power_splitting import PowerSplitting
from .time_switching import TimeSwitching

POWER_SPLITTING = PowerSplitting()
FRAMES: dict[str, type[Frame]] = {
    "power_splitting": PowerSplitting,
    "time_switching": TimeSwitching,
    "harvest_then_transmit": HarvestThenTransmit,
}
