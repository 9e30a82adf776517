"""Every channel of a network at one moment.

Here a user is one antenna, known by its position among those of all the network's users. In a wide band,
channels have a leading axis of subcarriers.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...network.base_station import BaseStation
from ...network.irs import IRS
from ...physics.channels import Channels, check_coupled_size, in_band
from ...physics.dispersion import falling_on
from ...physics.link import Complexes, Flags, Indices, effective_channel
from ...physics.propagate import Links, propagate
from ...physics.surfaces.architecture import Response, Section, silent

MIRROR = -1j  # metal reflects by -1, and a sum over an aperture lags its wave by a quarter turn


@dataclass(frozen=True, eq=False)
class UserChannels:
    """The channels from one sender: `rows` is (users, its size), for the ascending `users` in its reach."""

    users: Indices
    rows: Complexes

    def of(self, users: Indices) -> Complexes:
        """New rows for these users; zeros for those out of reach."""
        if not len(self.users):
            return np.zeros((*self.rows.shape[:-2], len(users), self.rows.shape[-1]), complex)
        at = np.minimum(self.users.searchsorted(users), len(self.users) - 1)
        rows = self.rows.take(at, axis=-2)
        rows[..., self.users[at] != users, :] = 0.0
        return rows


class Sides(NamedTuple):
    """Who is behind a surface with two sides. Its front is the side of its own base station."""

    stations: set[str]
    users: Flags


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`to_user[sender]`, and `to_surface[station][surface]`, (elements, antennas), for those in reach.

    They are geometric: no coupling is in them.
    """

    to_user: dict[str, UserChannels]
    to_surface: dict[str, dict[str, Complexes]]
    sides: dict[str, Sides]
    band: tuple[int, ...] = ()

    def with_mirrors(self, surfaces: Sequence[IRS]) -> "Snapshot":
        """A copy whose direct paths include what the surfaces that are off reflect as mirrors."""
        to_user = dict(self.to_user)
        for irs in (irs for irs in surfaces if irs.when_off == "mirror" and not irs.enabled):
            plate, reach = Response(np.full(irs.elements, MIRROR)), self.to_user[irs.name]
            for station in (name for name, feeds in self.to_surface.items() if irs.name in feeds):
                users = np.union1d(to_user[station].users, reach.users)
                rows = plate.scatter(reach.of(users), self.across(irs, station, users))
                feed = self.to_surface[station][irs.name]
                to_user[station] = UserChannels(
                    users, effective_channel(to_user[station].of(users), feed, rows, 1.0)
                )
        return replace(self, to_user=to_user)

    def across(self, surface: IRS, station: str, users: Indices) -> Flags | None:
        """Which of these users are on the other side from `station`; `None` for a surface with one side."""
        sides = self.sides.get(surface.name)
        return None if sides is None else sides.users[users] != (station in sides.stations)

    def behind(self, station: BaseStation, surfaces: Sequence[IRS], users: Indices) -> Flags | None:
        """(users, surfaces), as a `Problem` takes it."""
        each = [self.across(irs, station.name, users) for irs in surfaces]
        if all(flags is None for flags in each):
            return None
        return np.column_stack([np.zeros(len(users), bool) if flags is None else flags for flags in each])

    def to_users(self, senders: Sequence[BaseStation | IRS], users: Indices) -> Complexes:
        """(users, all the senders' antennas or elements)."""
        parts = [self.to_user[sender.name].of(users) for sender in senders]
        none = np.empty((*self.band, len(users), 0), complex)
        return parts[0] if len(parts) == 1 else np.concatenate([none, *parts], axis=-1)

    def to_surfaces(self, station: BaseStation, surfaces: Sequence[IRS]) -> Complexes:
        """(all the surfaces' elements, antennas)."""
        to_surface = self.to_surface[station.name]
        parts = [
            to_surface[irs.name]
            if irs.name in to_surface
            else np.zeros((*self.band, irs.elements, station.antennas))
            for irs in surfaces
        ]
        return np.concatenate([np.empty((*self.band, 0, station.antennas), complex), *parts], axis=-2)

    def channels(self, stations: Sequence[BaseStation], surfaces: Sequence[IRS], users: Indices) -> Channels:
        """The channels between these nodes, with the stations' antennas one after another."""
        bs_irs = np.concatenate([self.to_surfaces(station, surfaces) for station in stations], axis=-1)
        irs_user = switched(self.to_users(surfaces, users), surfaces)
        return Channels(self.to_users(stations, users), bs_irs, irs_user)

    def heard(
        self, station: BaseStation, surfaces: Sequence[IRS], responses: Mapping[str, Response], own: Indices
    ) -> UserChannels:
        """The effective channels, (carriers, users, antennas), to its `own` users and all others in reach.

        `responses` has those of the `surfaces` that reflect, by their names.
        """
        direct = self.to_user[station.name]
        lit = [irs for irs in surfaces if irs.name in responses or (irs.is_on and irs._ports)]
        users = np.unique(np.concatenate([own, direct.users, *(self.to_user[irs.name].users for irs in lit)]))
        channel = in_band(direct.of(users))
        for irs in lit:
            reach, response = self.to_user[irs.name], responses.get(irs.name)
            rows, across = users.searchsorted(reach.users), self.across(irs, station.name, reach.users)
            channel[:, rows] = self.through(
                irs, response, station, channel[:, rows], in_band(reach.rows), across
            )
        return UserChannels(users, channel)

    def through(
        self,
        surface: IRS,
        response: Response | None,
        station: BaseStation,
        direct: Complexes,
        rows: Complexes,
        across: Flags | None,
    ) -> Complexes:
        """`direct`, and the path from `station` through the surface at `response` to where `rows` lead.

        All have an axis of subcarriers. Coupled elements with no response have matched loads.
        """
        feed, ports = in_band(self.to_surface[station.name][surface.name]), surface._ports
        response = response or silent(surface.architecture, surface.elements)
        if surface._band is not None:
            feed = falling_on(feed, [surface._band], response.diagonal)
        if surface.name in self.sides and station.name in self.sides[surface.name].stations:
            response = response._from_behind()
        behind = None if across is None else across[:, None]
        if ports is None:
            links = Links(direct, feed, rows, None, behind)
        else:
            links = Links(*ports.channels(direct, feed, rows), ports.scattering, behind)
        channel: Complexes = propagate(
            links, [Section(surface.architecture, 0, surface.elements)], [response]
        ).channel
        return channel


def with_spans(surfaces: Sequence[IRS]) -> Iterator[tuple[IRS, slice]]:
    """Each surface, and the place of its elements among those of them all."""
    last = 0
    for surface in surfaces:
        first, last = last, last + surface.elements
        yield surface, slice(first, last)


def at_ports(direct: Complexes, bs_irs: Complexes, irs_user: Complexes, surfaces: Sequence[IRS]) -> Channels:
    """A cell's geometric channels, with as much of its surfaces' coupling as the allocator is told."""
    if not any(surface._ports for surface in surfaces):
        return Channels(direct, bs_irs, irs_user)
    check_coupled_size(bs_irs.shape[-2])
    bs_irs, irs_user = bs_irs.copy(), irs_user.copy()
    coupling = np.zeros((bs_irs.shape[-2],) * 2, complex)
    for surface, span in with_spans(surfaces):
        if surface._ports is not None:
            ports = surface._ports if surface.coupling_known else surface._ports.apart
            falling, leaving = bs_irs[..., span, :], irs_user[..., span]
            direct, falling[:], leaving[:] = ports.channels(direct, falling, leaving)
            coupling[span, span] = ports.scattering
    return Channels(direct, bs_irs, irs_user, coupling if coupling.any() else None)


def switched(irs_user: Complexes, surfaces: Sequence[IRS]) -> Complexes:
    """A surface that is off keeps its place, with no path to the users."""
    if all(surface.is_on for surface in surfaces):
        return irs_user
    enabled = np.repeat([surface.is_on for surface in surfaces], [surface.elements for surface in surfaces])
    return np.where(enabled, irs_user, 0.0)
