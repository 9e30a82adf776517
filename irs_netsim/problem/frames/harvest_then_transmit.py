"""Energy, and then an uplink turn for each user."""

from dataclasses import replace
from typing import ClassVar

from ...errors import AllocationError
from ...physics import link
from ...physics.link import namespace
from ..allocation import Allocation
from ..measures import Measures
from .frame import Frame, Phases, averaged, with_rate
from .turns import Turns


class HarvestThenTransmit(Frame):
    """An energy phase; then one turn for each user that has an uplink, which always has data.

    A turn spends the block's harvest, less the user's upkeep. The rates are the uplink's:

        rate = the turn's share log2(1 + SINR at the base station)

    In the turn of a user with backscatter the base station sends, and the others harvest that too.
    """

    has_turns: ClassVar = True

    def overall(self, phases: Phases, turns: Turns | None, smooth: bool = False) -> Measures:
        if turns is None:
            return phases.main
        main, shares = averaged(phases.main, [phases.main], phases.shares), phases.shares[1:]
        covariance = namespace(shares).tensordot(shares, turns.energy_covariance, axes=1)
        whole = replace(
            main,
            received_power=main.received_power + shares @ turns.received_power,
            rf_power=main.rf_power + shares @ turns.rf_power,
            harvested_power=main.harvested_power + shares @ turns.harvested_power,
            transmit_power=main.transmit_power + link.energy_power(covariance),
            energy_covariance=main.energy_covariance + covariance,
        )
        used, amplifier = turns.senders.spending(whole.harvested_power, shares, smooth)
        sinr = turns.sinr + turns.sinr_per_watt * amplifier[:, None]
        return with_rate(whole, main.decoding * used * link.spectral_efficiency(sinr).mean(axis=1))

    def check_answer(self, allocation: Allocation, name: str) -> None:
        super().check_answer(allocation, name)
        if allocation.beams.any() or allocation.split.any():
            raise AllocationError(f"it has beams or splits, and under the frame {name} nobody decodes")
        if (turns := len(allocation.turns)) not in (0, users := len(allocation.split)):
            raise AllocationError(f"it has {turns} turns; expected one for each of {users} users")
