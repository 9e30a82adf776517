"""Uplink turns are settled first: one user sends alone in each, so the best surface is its strongest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...physics import link, power_limits
from ...physics.link import Complexes
from ...physics.power_limits import Budget, Sent
from ...physics.propagate import Links
from ...physics.streams import private_streams
from ...physics.users import Users
from ...problem.allocation import Allocation
from ...problem.block import Block
from ...problem.frames.kinds import POWER_SPLITTING
from ...problem.measures import View
from ...problem.objectives import MAX_HARVEST


def alone(block: Block, user: int) -> Block:
    """The block whose answer makes this user's channel strongest: at its first antenna, at the carrier."""
    first, middle = block.streams.antennas.slots[user, 0], block.links.carriers // 2
    links = block.links.select(slice(first, first + 1))
    direct, to_surface, from_surface = (
        part[middle : middle + 1] for part in (links.direct, links.to_surface, links.from_surface)
    )
    one, zero = np.ones(1), np.zeros(1)
    return Block(
        links=Links(direct, to_surface, from_surface, links.coupling, links.behind),
        users=Users(
            decoder_noise=one,
            circuit_power=one,
            noise=one,
            min_sinr=zero,
            min_rf_power=zero,
            rf_threshold=zero,
            weights=one,
            decoding=np.zeros(1, bool),
        ),
        streams=private_streams((1,)),
        surfaces=replace(block.surfaces, bands=()),
        power_limits=(Budget(1.0),),
        objective=MAX_HARVEST,
        limits=(),
        frame=POWER_SPLITTING,
        view=View(("sender",), has_band=False),
    )


def turn_of(block: Block, user: int, solve: Callable[[Block], Allocation], reflects: bool) -> Allocation:
    """The phase with the surface set for this user, and with a carrier if it `reflects` one."""
    turn, single = block.silence(), alone(block, user)
    if single.links.from_surface.any():
        found = solve(single)
        turn = replace(
            turn, reflection=found.reflection, transmission=found.transmission, blocks=found.blocks
        )
    if not reflects:
        return turn
    channel = single.propagate(block.phase_of(turn).responses).channel[0]
    return replace(turn, energy_covariance=carrier(block, channel.conj()))


def carrier(block: Block, beams: Complexes) -> Complexes:
    """(antennas, antennas): the covariance of as much along these `beams` as the limits let out."""
    covariance = beams.T @ beams.conj()
    load = power_limits.loads(block.power_limits, Sent(beams[:0], covariance)).max()
    return np.asarray(link.ratio(covariance, load))
