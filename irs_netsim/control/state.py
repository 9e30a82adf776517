"""What a policy or a scheduler knows of a cell."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..network.base_station import BaseStation
from ..network.user import User
from ..physics import link
from ..physics.channels import Channels
from ..physics.link import Complexes, Reals

ROUNDS = 3  # of aligning surface and beam in turn


@dataclass(frozen=True, eq=False, kw_only=True)
class CellState:
    """One cell at the start of a block. Arrays are (users,).

    Attributes:
        base_station: the cell's own.
        users: those that it serves now, each with its `stored_energy`, `drain`, `queued_bits` and so on.
        channels: as the base station believes them to be.
        block: the block's number.
        time: its start, in seconds.
        duration: its length, in seconds.
        throughput: the bit/s that each user got in the last block.
        element_amplitude: (elements,), what each adds on average when aligned; 1 if it is ideal.
        memory: a dictionary that stays with the cell. Key it by the users' names, since they come and go.
    """

    base_station: BaseStation
    users: tuple[User, ...]
    channels: Channels
    block: int
    time: float
    duration: float
    throughput: Reals
    element_amplitude: Reals
    memory: dict[Any, Any]

    def each(self, attribute: str) -> Reals:
        """One attribute of every user."""
        return np.array([getattr(user, attribute) for user in self.users], dtype=float)

    @cached_property
    def gains(self) -> Reals:
        """An estimate of received over sent power, for each user alone with the surface aligned to it."""
        gains: Reals = link.beam_powers(aligned_channels(self.channels, self.element_amplitude))
        return gains


def aligned_channels(channels: Channels, element_amplitude: Reals, rounds: int = ROUNDS) -> Complexes:
    """(users, antennas): each one's channel, after aligning surface and beam to it in turn."""
    direct, bs_irs = channels.direct, channels.bs_irs
    irs_user, channel = channels.irs_user * element_amplitude, direct
    if irs_user.any():
        channel = np.broadcast_to(bs_irs[link.beam_powers(bs_irs).argmax()], direct.shape)
        for _ in range(rounds):
            beams = channel.conj()
            turn = np.angle((direct * beams).sum(axis=1, keepdims=True)) - np.angle(
                irs_user * (beams @ bs_irs.T)
            )
            channel = link.effective_channel(direct, bs_irs, irs_user, np.exp(1j * turn))
    return channel
