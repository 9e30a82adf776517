"""A cell's problem: the part of it that the nodes and the rules settle, whatever the block."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..network.base_station import BaseStation
from ..network.irs import IRS
from ..network.user import User
from ..physics.channels import Channels
from ..physics.harvesters import Harvesters
from ..problem.problem import KnownSurfaces, Problem
from ..units import readable
from .cell import Cell
from .rules import Rules

NOTHING_HELD = KnownSurfaces()


def problem_of(
    channels: Channels,
    cell: Cell,
    station: BaseStation,
    users: Sequence[User],
    rules: Rules,
    known: KnownSurfaces = NOTHING_HELD,
    **of_block: Any,
) -> Problem:
    """`of_block` are the other keywords of `Problem`, such as the targets and the demands."""
    total, efficiency = signal_budget(station, cell.surfaces), station.amplifier_efficiency
    budgets: dict[str, Any] = {"max_power": station.max_power}
    if total is not None:  # an allocator that reads only `max_power` then keeps it too, but for amplifiers
        budgets = {
            "max_power": min(station.max_power, efficiency * total),
            "max_total_power": total,
            "amplifier_efficiency": efficiency,
        }
    harvesters = Harvesters([user.assumed_harvester for user in users])
    antennas = [user.antennas for user in users]
    cancels = [user.cancels_energy_signal or user.harvest_only for user in users]
    each = [(user.antenna_noise, user.decoder_noise, user.circuit_power, user.weight) for user in users]
    antenna_noise, decoder_noise, circuit_power, weights = np.array(each, float).reshape(-1, 4).T
    if known.noise is not None and channels.subcarriers == 1 and sum(antennas) == len(antennas):
        # The noise is white, so it can be told to any allocator.
        antenna_noise, known = antenna_noise + known.noise[0, :, 0, 0].real, known._replace(noise=None)
    return Problem(
        channels,
        antenna_noise=antenna_noise,
        decoder_noise=decoder_noise,
        circuit_power=circuit_power,
        weights=weights,
        user_antennas=antennas if sum(antennas) > len(antennas) else None,
        energy_signal=station.energy_signal,
        _known=known._replace(bands=cell.bands),
        objective=rules.objective,
        limits=rules.limits,
        harvesters=harvesters,
        rf_threshold=np.array([harvester.threshold for harvester in harvesters]),
        frame=rules.frame,
        uplinks=[user.uplink for user in users],
        uplink_noise=station.noise,
        self_interference=station.self_interference,
        cancels_energy_signal=all(cancels) or np.array(cancels),
        architecture=cell.architecture,
        states=cell.states,
        groups=cell.groups,
        max_antenna_power=station.max_antenna_power,
        max_eirp=station.max_eirp,
        steering=station._steering(rules.wavelength),
        user_names=tuple(user.name for user in users),
        cell=station.name,
        **budgets,
        **of_block,
    )


def signal_budget(station: BaseStation, surfaces: Sequence[IRS]) -> float | None:
    """The watts of `max_supply_power` that circuits and control leave to all amplifiers, if it is set."""
    if station.max_supply_power is None:
        return None
    control = sum(surface._mains_power for surface in surfaces if surface.enabled)
    if station.circuit_power + control >= station.max_supply_power:
        raise InputError(
            f"{station.name} has a max_supply_power of {readable(station.max_supply_power, 'W')}, and "
            f"nothing is left to send: its circuits draw {readable(station.circuit_power, 'W')}, and the "
            f"control of its surfaces {readable(control, 'W')}"
        )
    return station.max_supply_power - station.circuit_power - control
