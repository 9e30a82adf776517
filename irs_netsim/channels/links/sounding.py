"""Pilots from the users to their base station, and what it makes of them. It knows `bs_irs`."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...errors import InputError, Mistake
from ...network.base_station import BaseStation
from ...network.irs import IRS
from ...network.network import Network
from ...physics import estimation
from ...physics.estimation import LeastSquares, Measurement
from ...physics.link import Complexes, Flags, Indices
from ...randomness import complex_normal, stream
from .moments import Moments
from .snapshot import Snapshot, with_spans
from .truth import TrueChannels

SINGULAR = 1e-13  # the share of the best heard unknown's power that is only rounding

Rows = tuple[Complexes, Complexes]  # `direct` and `irs_user`


def pattern_count(surfaces: Sequence[IRS], given: int | None) -> int:
    """The pilots of one user that sound these surfaces."""
    groups = sum(surface.group_count for surface in surfaces)
    return (given or estimation.orthogonal_count(groups, _any_phase(surfaces))) if groups else 1


def pilot_variance(station: BaseStation, energy: float, bandwidth: float) -> float:
    """The variance of a channel that is measured by one pilot of this many joules. Its symbols add up."""
    return station.noise / (energy * bandwidth)


class Patterns:
    """What a cell's surfaces do while a user sends its pilots, over the unknowns of `physics.estimation`.

    Ideal elements follow a Fourier matrix. Real ones follow a Hadamard matrix, between the two states that
    are farthest apart. A surface of any kind is then a passive one, towards that user's side.

    Attributes:
        true: (pilots, unknowns).
        believed: the same, but with no stuck elements that the base station is not told of.
        groups: as `LeastSquares` takes them.
        needed: the pilots that give each group a pattern of its own.
        are_shared: whether groups share a pattern, so that only the antennas can tell them apart.
    """

    def __init__(self, antennas: int, surfaces: Sequence[IRS], given: int | None) -> None:
        lit = [surface for surface in surfaces if surface.is_on]
        length, count = pattern_count(lit, given), sum(surface.group_count for surface in lit)
        self.needed = pattern_count(lit, None)
        self.are_shared = length < self.needed
        codes = estimation.codes(length, count, _any_phase(lit))
        true, believed = [np.ones((length, antennas), complex)], [np.ones((length, antennas), complex)]
        labels, first = [np.full(antennas, -1)], 0
        for surface in surfaces:
            own, label = np.zeros((length, surface.elements), complex), np.full(surface.elements, -1)
            if surface.is_on:
                label, first = first + surface.groups, first + surface.group_count
                one, other = (1, -1) if surface.states is None else estimation.farthest_apart(surface.states)
                own = (one + other) / 2 + (one - other) / 2 * codes[:, label]
                label = label if one != other else np.full(surface.elements, -1)
            faulty, stuck = own.copy(), surface.stuck if surface.is_on else {}
            faulty[:, list(stuck)] = list(stuck.values())
            label[list(stuck) if surface.stuck_known else []] = -1
            true.append(faulty)
            believed.append(faulty if surface.stuck_known else own)
            labels.append(label)
        self.true, self.believed = np.hstack(true), np.hstack(believed)
        self.groups = _gathered(np.concatenate(labels))

    def measurement(self, bs_irs: Complexes) -> Measurement:
        """As the base station believes it to be."""
        return Measurement(self.believed, self._overlap, np.vstack([np.eye(bs_irs.shape[1]), bs_irs]))

    def heard(self, bs_irs: Complexes, true: Rows) -> Complexes:
        """(users, antennas, pilots): what arrives of the pilots over these true channels, with no noise."""
        return self.measurement(bs_irs)._replace(patterns=self.true).heard(np.hstack(true))

    def least_squares(self, station: BaseStation, bs_irs: Complexes, weakest: float) -> LeastSquares:
        """An `InputError` if an unknown is heard with less than `weakest` times the best one's power."""
        solver = LeastSquares(self.measurement(bs_irs), self.groups)
        if not self.are_shared or (rank := solver.rank(weakest)) == solver.unknowns:
            return solver
        length, antennas = len(self.true), station.antennas
        counts_suffice = length * antennas >= solver.unknowns
        cause = (
            " (along a line of sight, all antennas hear the same)" if counts_suffice and antennas > 1 else ""
        )
        problem = (
            f"they give {length * antennas} measurements at the antennas of {station.name}, which determine "
            f"{rank} of a user's {solver.unknowns} unknowns{cause}; "
            f'use {self.needed} patterns, or larger groups, or estimator = "mmse"'
        )
        raise InputError(
            "the pilots cannot determine the channel", [Mistake("knowledge.patterns", problem, str(length))]
        )

    @cached_property
    def _overlap(self) -> Complexes:
        return np.asarray(self.believed.T @ self.believed.conj())


class Sounder:
    """Users send in turns, and cells at different times, so only the base station's noise disturbs a pilot.

    Args:
        energy: the joules that one pilot radiates.
        patterns: how many sound the surfaces, if that is given.
        blind: the allocator picks the reflection without looking at the channels.
    """

    def __init__(
        self,
        network: Network,
        truth: TrueChannels,
        seed: int,
        *,
        energy: float,
        patterns: int | None,
        mmse: bool,
        blind: bool,
    ) -> None:
        self._network, self._truth, self._seed = network, truth, seed
        self._energy, self._count, self._mmse, self._blind = energy, patterns, mmse, blind
        self._streams: dict[tuple[str, int], np.random.Generator] = {}
        self._patterns: dict[str, tuple[object, Patterns]] = {}
        self._moments: dict[str, tuple[object, Moments]] = {}

    def every_path(
        self, seen: Snapshot, station: BaseStation, surfaces: Sequence[IRS], members: Indices, true: Rows
    ) -> Rows:
        """The estimate from one pilot for each pattern."""
        if self._blind:  # one pilot through whatever it picks, whose error is the same for every pick
            return true[0] + self._noise(station, members, 1)[..., 0], true[1]
        key = tuple(surface.is_on for surface in surfaces)
        if self._patterns.get(station.name, [None])[0] != key:
            self._patterns[station.name] = key, Patterns(station.antennas, surfaces, self._count)
        patterns, bs_irs = self._patterns[station.name][1], seen.to_surfaces(station, surfaces)
        heard = patterns.heard(bs_irs, true) + self._noise(station, members, len(patterns.true))
        if self._mmse:
            measurement = patterns.measurement(bs_irs)
            prior, correlation = self._prior(station, surfaces, members), None
            if prior.correlation is not None:
                correlation = np.eye(len(measurement.paths))
                correlation[station.antennas :, station.antennas :] = prior.correlation
            mean = np.hstack([prior.direct.mean, prior.irs_user.mean])
            deviation = np.hstack([prior.direct.deviation, prior.irs_user.deviation])
            found = estimation.linear_mmse(
                measurement, heard, self._variance(station), mean, deviation, correlation
            )
        else:
            found = patterns.least_squares(station, bs_irs, SINGULAR).estimate(heard)
        return found[:, : station.antennas], found[:, station.antennas :]

    def effective(
        self, seen: Snapshot, station: BaseStation, surfaces: Sequence[IRS], members: Indices, true: Rows
    ) -> Complexes:
        """(users, antennas): the estimate from one pilot, through the surfaces as they are set."""
        heard = true[0] + reflected(seen, station, surfaces, members, true[1])
        heard += self._noise(station, members, 1)[..., 0]
        if not self._mmse:
            return heard
        prior = self._prior(station, surfaces, members)
        mean = prior.direct.mean + reflected(seen, station, surfaces, members, prior.irs_user.mean)
        spread = _each_path(seen, station, surfaces, members) * prior.irs_user.deviation[..., None]
        spread = spread if prior.root is None else prior.root.T @ spread
        identity = np.eye(station.antennas)
        covariance = spread.swapaxes(1, 2) @ spread.conj() + identity * prior.direct.deviation[:, None] ** 2
        weights = np.linalg.solve(covariance + self._variance(station) * identity, (heard - mean)[..., None])
        return np.asarray(mean + (covariance @ weights)[..., 0])

    def _noise(self, station: BaseStation, members: Indices, pilots: int) -> Complexes:
        """(users, antennas, pilots), as an error of the measured channel."""
        noise = np.empty((len(members), station.antennas, pilots), complex)
        for row, member in zip(noise, members.tolist(), strict=True):
            if (station.name, member) not in self._streams:
                names = station.name, self._network.users[member].name
                self._streams[station.name, member] = stream(self._seed, "pilots", *names)
            row[:] = complex_normal(self._streams[station.name, member], row.shape)
        noise *= math.sqrt(self._variance(station))
        return noise

    def _variance(self, station: BaseStation) -> float:
        return pilot_variance(station, self._energy, self._network.bandwidth)

    def _prior(self, station: BaseStation, surfaces: Sequence[IRS], members: Indices) -> Moments:
        # A surface's own supply switches it on and off with no new revision.
        key = self._truth.revision, members.tobytes(), [surface.is_on for surface in surfaces]
        if self._moments.get(station.name, [None])[0] != key:
            self._moments[station.name] = key, Moments.of(self._truth, station, surfaces, members)
        return self._moments[station.name][1]


def reflected(
    seen: Snapshot, station: BaseStation, surfaces: Sequence[IRS], members: Indices, irs_user: Complexes
) -> Complexes:
    """(users, antennas): the paths through the surfaces as they are set, for these rows from the elements."""
    total = np.zeros((1, len(members), station.antennas), complex)
    for surface, span in _in_the_way(seen, station, surfaces):
        across = seen.across(surface, station.name, members)
        total = seen.through(surface, surface._response, station, total, irs_user[None, :, span], across)
    return np.asarray(total[0])


def _each_path(seen: Snapshot, station: BaseStation, surfaces: Sequence[IRS], members: Indices) -> Complexes:
    """(users, elements, antennas): what a channel of 1 from each element adds to `reflected`."""
    paths = np.zeros((len(members), sum(surface.elements for surface in surfaces), station.antennas), complex)
    for surface, span in _in_the_way(seen, station, surfaces):
        across, count = seen.across(surface, station.name, members), surface.elements
        nothing, each = np.zeros((1, count, station.antennas), complex), np.eye(count, dtype=complex)[None]
        sides: Flags = np.zeros(len(members), bool) if across is None else across
        for side in set(sides.tolist()):
            behind = None if across is None else np.full(count, side)
            paths[sides == side, span] = seen.through(
                surface, surface._response, station, nothing, each, behind
            )[0]
    return paths


def _in_the_way(seen: Snapshot, station: BaseStation, surfaces: Sequence[IRS]) -> list[tuple[IRS, slice]]:
    """The surfaces that pass on something of `station`, each with its place among the elements."""
    return [
        (irs, span)
        for irs, span in with_spans(surfaces)
        if irs.is_on and irs.elements and irs.name in seen.to_surface[station.name]
    ]


def _any_phase(surfaces: Sequence[IRS]) -> bool:
    return all(surface.states is None for surface in surfaces)


def _gathered(labels: Indices) -> Indices:
    """A row of positions for each label from 0 up, filled up with -1."""
    rows = [np.flatnonzero(labels == label) for label in np.unique(labels[labels >= 0])]
    gathered = np.full((len(rows), max(map(len, rows), default=1)), -1, np.intp)
    for row, members in zip(gathered, rows, strict=True):
        row[: len(members)] = members
    return gathered
