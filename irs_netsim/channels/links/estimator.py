"""What each base station believes its channels to be."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ...network.base_station import BaseStation
from ...network.irs import IRS
from ...network.network import Network
from ...network.user import User
from ...physics.channels import Channels
from ...physics.link import Complexes, Flags, Indices
from .scene import Node
from .snapshot import Snapshot, at_ports, switched, with_spans
from .sounding import Sounder, reflected
from .truth import TrueChannels


class Estimator:
    """estimate = the channel `delay` slots ago + sqrt(error mean power) unit Gaussian noise.

    The error is on the links to the users, so a reflected path has that same relative error.
    With a `sounder`, the error is that of its pilots instead.
    Before the run is as old as the delay, the channels of its first slot stand in.
    """

    def __init__(
        self,
        network: Network,
        truth: TrueChannels,
        *,
        error: float,
        delay: int,
        block_length: int,
        stale_when_unpowered: bool,
        sounder: Sounder | None,
    ) -> None:
        self._users, self._truth, self._error, self._stale = network.users, truth, error, stale_when_unpowered
        self._delay, self._block_length, self._slot = delay, block_length, 0
        self._sounder = sounder
        self._past: deque[tuple[int, Snapshot]] = deque()
        self._last: dict[str, tuple[BaseStation, Complexes, Complexes]] = {}  # by user: direct, irs_user

    def watch(self, slot: int) -> None:
        """Go to `slot`. Keep its channels, if they are what a block will be planned on."""
        self._slot = slot
        if self._delay and (slot == 0 or (slot + self._delay) % self._block_length == 0):
            self._past.append((slot, self._truth.snapshot()))

    def channels(
        self, station: BaseStation, surfaces: Sequence[IRS], members: Indices, held: bool
    ) -> tuple[Channels, Flags | None]:
        """The present belief of `station`, about its `surfaces` and these users; and who is behind which.

        If the surfaces are `held`, it is good only for the setting that they have.
        """
        while len(self._past) > 1 and self._past[1][0] <= self._slot - self._delay:
            self._past.popleft()
        seen = self._past[0][1] if self._past else self._truth.snapshot()
        rows = self._truth.rows(members)
        direct, irs_user = seen.to_users([station], rows), seen.to_users(surfaces, rows)
        users = [self._users[index] for index in members.tolist()]
        if self._error:
            self._add_error(station, users, direct)
            for surface, span in with_spans(surfaces):
                self._add_error(surface, users, irs_user[..., span])
        elif self._sounder and held:
            effective = self._sounder.effective(seen, station, surfaces, members, (direct, irs_user))
            # What it last knew of the elements stays, for a user that then stops sending.
            for row, user in zip(irs_user, users, strict=True):
                row[:] = self._last[user.name][2][0] if self._knows(station, user) else 0.0
            direct = effective - reflected(seen, station, surfaces, members, irs_user)
        elif self._sounder:
            direct, irs_user = self._sounder.every_path(seen, station, surfaces, members, (direct, irs_user))
        if self._stale:
            self._keep_stale(station, users, direct, irs_user)
        channels = at_ports(
            direct, seen.to_surfaces(station, surfaces), switched(irs_user, surfaces), surfaces
        )
        return channels, seen.behind(station, surfaces, self._truth.first_rows(members))

    def _add_error(self, sender: Node, users: list[User], rows: Complexes) -> None:
        size = math.sqrt(self._error)
        for user, own in _with_rows(users):
            if path := self._truth.path(sender, user):
                rows[own] += size * path.error()

    def _knows(self, station: BaseStation, user: User) -> bool:
        return self._last.get(user.name, [None])[0] is station

    def _keep_stale(
        self, station: BaseStation, users: list[User], direct: Complexes, irs_user: Complexes
    ) -> None:
        """A cell's first estimate of a user is always taken, or one that starts empty could never charge."""
        for user, own in _with_rows(users):
            if user.powered or not self._knows(station, user):
                self._last[user.name] = station, direct[own].copy(), irs_user[own].copy()
            else:
                _, direct[own], irs_user[own] = self._last[user.name]


def _with_rows(users: list[User]) -> Iterator[tuple[User, Any]]:
    """Each user, and the index of its rows in a cell's channels."""
    for user, end in zip(users, accumulate(user.antennas for user in users), strict=True):
        yield user, np.s_[..., end - user.antennas : end, :]
