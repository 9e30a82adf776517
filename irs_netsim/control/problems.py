"""A cell's problem: the part of it that the nodes and the rules settle, whatever the block."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..allocation.problem import Problem
from ..network.base_station import BaseStation
from ..network.user import User
from ..physics.channels import Channels
from .rules import Rules


def problem_of(
    channels: Channels, station: BaseStation, users: Sequence[User], rules: Rules, **of_block: Any
) -> Problem:
    """`of_block` are the other keywords of `Problem`, such as the targets and the demands."""
    harvesters = [user.assumed_harvester for user in users]
    each = [(user.antenna_noise, user.decoder_noise, user.circuit_power, user.weight) for user in users]
    antenna_noise, decoder_noise, circuit_power, weights = np.array(each, float).reshape(-1, 4).T
    return Problem(
        channels,
        antenna_noise=antenna_noise,
        decoder_noise=decoder_noise,
        circuit_power=circuit_power,
        weights=weights,
        objective=rules.objective,
        limits=rules.limits,
        harvesters=harvesters,
        rf_threshold=np.array([harvester.threshold for harvester in harvesters]),
        max_power=station.max_power,
        max_antenna_power=station.max_antenna_power,
        max_eirp=station.max_eirp,
        steering=station.steering(rules.wavelength),
        user_names=tuple(user.name for user in users),
        cell=station.name,
        **of_block,
    )
