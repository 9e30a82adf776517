"""What really happens to a cell's users, whatever the allocator believed."""

from dataclasses import dataclass

import numpy as np

from ..channels.channels import Channels
from ..control.cell import Cell, Plan
from ..physics import link
from ..physics.link import Flags, Reals


@dataclass(frozen=True, eq=False)
class Outcome:
    """The state of each user's link, (users,). It holds until one of its inputs changes.

    `throughput` and `energy_efficiency` are those of a user that pays for the slot.
    """

    split: Reals
    sinr: Reals
    rf_power: Reals
    harvested_power: Reals
    throughput: Reals
    energy_efficiency: Reals
    sinr_outage: Flags
    harvest_outage: Flags


def judge(cell: Cell, channels: Channels, plan: Plan, active: Flags, bandwidth: float) -> Outcome:
    """Evaluate the hardware's present settings on the true `channels`, against the block's targets.

    `active` marks the users that began the block decoding and have not browned out since. Only
    they have an SINR target.
    """
    beams, covariance = cell.base_station.beams, cell.base_station.energy_covariance
    reception = link.Reception.of(channels.effective(cell.reflection()), beams, covariance)
    split = cell.each("split")
    sinr = reception.sinr(split, cell.each("antenna_noise"), cell.each("decoder_noise"))
    rf_power = reception.rf_power(split)
    efficiency = link.energy_efficiency(sinr, beams, covariance, cell.each("circuit_power"))
    return Outcome(
        split=split,
        sinr=sinr,
        rf_power=rf_power,
        harvested_power=np.array(
            [user.harvester(power) for user, power in zip(cell.users, rf_power, strict=True)]
        ),
        throughput=bandwidth * link.spectral_efficiency(sinr),
        energy_efficiency=np.where(plan.wants_data, efficiency, np.nan),
        sinr_outage=active & link.falls_short(sinr, plan.problem.min_sinr),
        harvest_outage=link.falls_short(rf_power, plan.problem.min_rf_power),
    )
