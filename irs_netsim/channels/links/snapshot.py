"""Every channel of a network at one moment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...network.base_station import BaseStation
from ...network.irs import IRS
from ...physics.channels import Channels
from ...physics.link import Complexes, Indices, effective_channel


@dataclass(frozen=True, eq=False)
class UserChannels:
    """The channels from one sender: `rows` is (users, its size), for the ascending `users` in its reach.

    A user is its position in the network's list.
    """

    users: Indices
    rows: Complexes

    def of(self, users: Indices) -> Complexes:
        """New rows for these users; zeros for those out of reach."""
        if not len(self.users):
            return np.zeros((len(users), self.rows.shape[1]), complex)
        at = np.minimum(self.users.searchsorted(users), len(self.users) - 1)
        rows = self.rows[at]
        rows[self.users[at] != users] = 0.0
        return rows


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`to_user[sender]`, and `to_surface[station][surface]`, (elements, antennas), for those in reach."""

    to_user: dict[str, UserChannels]
    to_surface: dict[str, dict[str, Complexes]]

    def to_users(self, senders: Sequence[BaseStation | IRS], users: Indices) -> Complexes:
        """(users, all the senders' antennas or elements)."""
        parts = [self.to_user[sender.name].of(users) for sender in senders]
        return parts[0] if len(parts) == 1 else np.hstack([np.empty((len(users), 0), complex), *parts])

    def to_surfaces(self, station: BaseStation, surfaces: Sequence[IRS]) -> Complexes:
        """(all the surfaces' elements, antennas)."""
        to_surface = self.to_surface[station.name]
        parts = [
            to_surface[irs.name] if irs.name in to_surface else np.zeros((irs.elements, station.antennas))
            for irs in surfaces
        ]
        return np.concatenate([np.empty((0, station.antennas), complex), *parts])

    def channels(self, stations: Sequence[BaseStation], surfaces: Sequence[IRS], users: Indices) -> Channels:
        """The channels between these nodes, with the stations' antennas one after another."""
        bs_irs = np.hstack([self.to_surfaces(station, surfaces) for station in stations])
        irs_user = switched(self.to_users(surfaces, users), surfaces)
        return Channels(self.to_users(stations, users), bs_irs, irs_user)

    def heard(self, station: BaseStation, surfaces: Sequence[IRS], own: Indices) -> tuple[Indices, Complexes]:
        """Its `own` users and all others that hear `station`, and their channels through `surfaces`."""
        direct, to_surface = self.to_user[station.name], self.to_surface[station.name]
        lit = [
            (self.to_user[irs.name], irs.reflection, to_surface[irs.name])
            for irs in surfaces
            if irs.reflection is not None
        ]
        users = np.unique(np.concatenate([own, direct.users, *(reach.users for reach, _, _ in lit)]))
        channel = direct.of(users)
        for reach, reflection, feed in lit:
            rows = users.searchsorted(reach.users)
            channel[rows] = effective_channel(channel[rows], feed, reach.rows, reflection)
        return users, channel


def switched(irs_user: Complexes, surfaces: Sequence[IRS]) -> Complexes:
    """A surface that is off keeps its place, with no path to the users."""
    if all(surface.enabled for surface in surfaces):
        return irs_user
    enabled = np.repeat([surface.enabled for surface in surfaces], [surface.elements for surface in surfaces])
    return np.where(enabled, irs_user, 0.0)
