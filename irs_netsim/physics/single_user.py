"""One user that has a cell to itself: surface and beam are aligned to it. Many such users at once.

U users, each alone; S subcarriers, R antennas of a user, M of the base station, and N elements.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from . import link
from .channels import Channels
from .dispersion import Band
from .link import Complexes, Flags, Indices, Reals, Tensor
from .surfaces.architecture import Architecture, Section

IDEAL_ROUNDS = 24  # at most, of aligning ideal elements and beam in turn; a line of sight takes 3
LEAST_GROWTH = 2e-3  # of the gain in such a round, for another to follow
REAL_ROUNDS = 3  # of the same on the real elements, afterwards
RATE_ROUNDS = 5  # of turning the elements along the slope of the rate
ROTATIONS = 7  # common phases that are tried; an odd number, since one bit repeats after half a turn
PHASES = 256  # for which the best state is kept in a table
MOST_SHAPED = 64  # antennas, for which `best_beams` shapes a beam; any larger one is only scaled
# The exponent of each round's update: 0.5 is exact for a limit on each antenna, and 1.5 hastens the others.
SHAPING_STEPS = (0.5, 1.5) * 6
PEAK_SHARES = (0.0, 0.25, 0.5, 0.75, 0.9, 1.0)  # of the power, moved to the strongest mode for the harvest


def aligned_path(
    kind: Architecture, elements: int, feed_gain: Tensor, onward_gain: Tensor, incident: Tensor
) -> Tensor:
    """The amplitude that one aligned element adds, from the mean power gains of its two hops.

    `incident` is the watts on the whole surface, which limit an amplifier. Aligned paths add in amplitude.
    """
    return (feed_gain * onward_gain) ** 0.5 * kind._even_amplitude(incident, elements)


def aligned_channels(
    direct: Complexes,
    bs_irs: Complexes,
    irs_user: Complexes,
    sections: Sequence[Section],
    power: float,
    rounds: int,
    least_growth: float | None = None,
) -> Complexes:
    """(U, M): each row's channel, after aligning ideal elements and a beam of `power` watts to it in turn.

    A row stops before the last of the `rounds` once its gain grows by less than the share `least_growth`.
    """
    if not irs_user.any():
        return direct
    channels = np.tile(bs_irs[link.beam_powers(bs_irs).argmax()], (len(direct), 1))
    unsettled, gains = np.arange(len(direct)), np.zeros(len(direct))
    for _ in range(rounds):
        beams = _matched_beams(channels[unsettled], power)
        incident = beams @ bs_irs.T
        direct_phase = np.exp(1j * np.angle((direct * beams).sum(axis=1, keepdims=True)))
        scattered = [
            section.kind.aligned(irs_user[:, section.span], incident[:, section.span])
            for section in sections
            if section.elements
        ]
        channels[unsettled] = link.effective_channel(direct, bs_irs, np.hstack(scattered), direct_phase)
        if least_growth is not None:
            before, gains = gains, link.beam_powers(channels[unsettled])
            grew = gains > before * (1 + least_growth)
            if not grew.any():
                break
            unsettled, gains, direct, irs_user = unsettled[grew], gains[grew], direct[grew], irs_user[grew]
    return channels


def _matched_beams(channels: Complexes, power: float) -> Complexes:
    beams: Complexes = channels.conj() * np.sqrt(link.ratio(power, link.beam_powers(channels)))[:, None]
    return beams


def best_beams(channels: Complexes, max_power: float, probes: Complexes) -> Complexes:
    """(U, M): for each row of `channels`, the beam that brings it most within the budget and the `probes`.

    It is (sum of multiplier p^H p)^-1 h^H, with a Lagrange multiplier for the budget and for each probe p.
    Each round raises those of the limits that bind, and scales its beam to the limits. The best round counts.
    """
    count, antennas = probes.shape
    if not count:
        return _matched_beams(channels, max_power)
    steps = SHAPING_STEPS if antennas <= MOST_SHAPED else ()
    squares = (probes.conj()[:, :, None] * probes[:, None]).reshape(count, -1) if steps else None
    multipliers = np.ones((len(channels), count + 1))
    multipliers[:, 0] = 0.3 * count
    beams, best, most = channels.conj(), np.zeros_like(channels), np.zeros(len(channels))
    for step in (*steps, 0):
        loads = np.column_stack([link.beam_powers(beams) / max_power, link.power(beams @ probes.T)])
        worst = loads.max(axis=1, keepdims=True)
        allowed = link.ratio(beams, np.sqrt(worst))
        received = link.power((channels * allowed).sum(axis=1))
        best[received > most] = allowed[received > most]
        most = np.maximum(most, received)
        if step:
            multipliers = multipliers * (link.ratio(loads, worst) + 1e-6) ** step
            multipliers = np.maximum(multipliers / multipliers.max(axis=1, keepdims=True), 1e-9)
            weighted = (multipliers[:, 1:] @ squares).reshape(-1, antennas, antennas)
            weighted += multipliers[:, :1, None] * np.eye(antennas) / max_power
            beams = np.asarray(np.linalg.solve(weighted, channels.conj()[..., None])[..., 0], complex)
    return best


@dataclass(eq=False)
class Shifters:
    """The phase shifters of one surface, which has no amplifier and no coupling.

    Attributes:
        states: what a shifter can produce at the carrier; `None` if it is ideal.
        groups: (elements,), a label from 0 up; those with one label move together. `None` if none share.
        stuck: the coefficient of each stuck element, by its number.
        band: how the states follow the frequency, if they do.
    """

    section: Section
    states: Complexes | None = None
    groups: Indices | None = None
    stuck: dict[int, complex] = field(default_factory=dict)
    band: Band | None = None
    _tables: dict[int | None, tuple[Complexes, Complexes]] = field(default_factory=dict)

    @property
    def are_free(self) -> bool:
        """Whether each element takes any phase, on its own."""
        return self.states is None and self.groups is None and not self.stuck

    def wanted_phases(self, paths: Complexes) -> Reals:
        """(U, elements): the phases that would make each group's sum of `paths` real."""
        if self.groups is None:
            return -np.angle(paths)
        working = paths.copy()
        working[:, list(self.stuck)] = 0.0
        order = np.argsort(self.groups, kind="stable")
        starts = np.flatnonzero(np.diff(self.groups[order], prepend=-1))
        return -np.angle(np.add.reduceat(working[:, order], starts, axis=1))[:, self.groups]

    def setting(self, phases: Reals, subcarrier: int | None) -> tuple[Complexes, Complexes]:
        """The coefficients that reach furthest along these phases on a subcarrier, or else at the carrier.

        Returns them as they are at the carrier, and as they are on that subcarrier.
        """
        at_carrier, on_subcarrier = self._table(subcarrier if self.band else None)
        entries = np.rint(phases * (PHASES / math.tau)).astype(np.intp) & (PHASES - 1)
        chosen = at_carrier[entries]
        chosen[:, list(self.stuck)] = list(self.stuck.values())
        if self.band is None or subcarrier is None:
            return chosen, chosen
        seen = on_subcarrier[entries]
        stuck = np.array(list(self.stuck.values()), complex)
        seen[:, list(self.stuck)] = stuck * self.band.at(stuck)[subcarrier]
        return chosen, seen

    def _table(self, subcarrier: int | None) -> tuple[Complexes, Complexes]:
        if subcarrier not in self._tables:
            directions = np.exp(1j * math.tau * np.arange(PHASES) / PHASES)
            states = seen = directions if self.states is None else self.states
            if self.band is not None and subcarrier is not None:
                seen = states * self.band.factors[subcarrier]
            best = np.outer(directions.conj(), seen).real.argmax(axis=1)
            self._tables[subcarrier] = states[best], seen[best]
        return self._tables[subcarrier]


class SingleUsers(NamedTuple):
    """The channels of users that each have the cell to themselves, and so a setting of their own.

    Attributes:
        direct: (S, U, R, M).
        bs_irs: (S, N, M).
        irs_user: (S, U, R, N).
    """

    direct: Complexes
    bs_irs: Complexes
    irs_user: Complexes
    surfaces: Sequence[Shifters]

    @classmethod
    def of(cls, channels: Channels, antennas: int, surfaces: Sequence[Shifters]) -> "SingleUsers":
        """From a row for each of the users' `antennas`."""
        shape = channels.subcarriers, channels.users // antennas, antennas
        return cls(
            channels.direct.reshape(*shape, channels.antennas),
            channels.bs_irs.reshape(channels.subcarriers, channels.elements, channels.antennas),
            channels.irs_user.reshape(*shape, channels.elements),
            surfaces,
        )

    def effective(self, coefficients: Complexes) -> Complexes:
        """(S, U, R, M), under each user's own `coefficients` at the carrier, (U, N)."""
        subcarriers, users, antennas, elements = self.irs_user.shape
        scattered = self.irs_user * (coefficients * self._factors(coefficients))[..., None, :]
        rows = scattered.reshape(subcarriers, users * antennas, elements)
        direct = self.direct.reshape(subcarriers, users * antennas, -1)
        return np.asarray(link.effective_channel(direct, self.bs_irs, rows, 1.0)).reshape(self.direct.shape)

    def for_power(self, max_power: float, probes: Complexes) -> Complexes:
        """(U, N): the coefficients under which most power arrives. All of it goes to one subcarrier."""
        subcarriers, users, _, elements = self.irs_user.shape
        coefficients = np.zeros((users, elements), complex)
        if not elements:
            return coefficients
        best = self._strongest_subcarrier() if subcarriers > 1 else np.zeros(users, np.intp)
        for subcarrier in np.unique(best).tolist():
            chosen = best == subcarrier
            coefficients[chosen] = self._aligned_on(subcarrier, chosen, max_power, probes)
        return coefficients

    def for_rate(self, start: Complexes, max_power: float, noise: float) -> Complexes:
        """(U, N): the coefficients with the highest rate over all modes, from those at the `start`.

        Each round turns the elements along the sum of the slopes so far, which keeps them from swinging.
        With H = U diag(sqrt(gain)) V^H, the rate's slope by H is U diag(p / (noise + p gain)) U^H H.
        """
        subcarriers, users, antennas, elements = self.irs_user.shape
        coefficients, best, highest = start, start.copy(), np.zeros(users)
        slopes = np.zeros((users, elements), complex)
        for rounds_left in range(RATE_ROUNDS if elements else 0, -1, -1):
            channel = self.effective(coefficients)
            gains, directions = np.linalg.eigh(channel @ link.adjoint(channel))
            gains = gains.clip(0)
            powers = water_filling(gains, max_power, noise)
            rate = rate_of(gains, powers, noise)
            best[rate > highest] = coefficients[rate > highest]
            highest = np.maximum(highest, rate)
            if rounds_left:
                weights = powers / (noise / subcarriers + powers * gains)
                slope = (directions * weights[..., None, :]) @ link.adjoint(directions) @ channel
                falling = slope.conj().reshape(subcarriers, users * antennas, -1) @ self.bs_irs.swapaxes(1, 2)
                paths = (self.irs_user * falling.reshape(self.irs_user.shape)).sum(axis=2)
                slopes += (paths * self._factors(coefficients)).sum(axis=0)
                coefficients = self._setting(self._wanted_phases(slopes), None)[0]
        return best

    def _factors(self, coefficients: Complexes) -> Complexes:
        """(S, U, N), or 1 in that many axes: how each coefficient changes over the band."""
        if not any(surface.band for surface in self.surfaces):
            return np.ones((1, 1, 1), complex)
        factors = np.ones((len(self.direct), *coefficients.shape), complex)
        for surface in self.surfaces:
            if surface.band is not None:
                span = surface.section.span
                factors[..., span] = surface.band.at(coefficients[:, span])
        return factors

    def _strongest_subcarrier(self) -> Indices:
        """(U,), judged by paths that all add in phase under the beam that suits the surfaces."""
        beams = np.linalg.eigh(link.adjoint(self.bs_irs) @ self.bs_irs)[1][..., -1:]
        reflected = np.linalg.norm(self.irs_user, axis=2) @ np.abs(self.bs_irs @ beams)
        along = np.linalg.norm((self.direct @ beams[:, None])[..., 0], axis=2)
        across = link.power(self.direct).sum(axis=(2, 3)) - along**2
        return np.asarray(((along + reflected[..., 0]) ** 2 + across).argmax(axis=0))

    def _aligned_on(self, subcarrier: int, users: Flags, max_power: float, probes: Complexes) -> Complexes:
        """Beam, surfaces and the weights of a user's antennas are aligned in turn, for these users."""
        direct, onward = self.direct[subcarrier, users], self.irs_user[subcarrier, users]
        feed = self.bs_irs[subcarrier]
        weights = _strongest_weights(np.concatenate([direct, onward * np.linalg.norm(feed)], axis=2))
        sections = [surface.section for surface in self.surfaces]
        combined = _combined(weights, direct), feed, _combined(weights, onward)
        row = aligned_channels(*combined, sections, max_power, IDEAL_ROUNDS, LEAST_GROWTH)
        is_settled = onward.shape[1] == 1 and all(surface.are_free for surface in self.surfaces)
        rounds, phase = 1 if is_settled else REAL_ROUNDS, None
        for rounds_left in reversed(range(rounds)):
            beams = _matched_beams(row, max_power) if rounds_left else best_beams(row, max_power, probes)
            direct_path = (_combined(weights, direct) * beams).sum(axis=1)
            rows, incident = _combined(weights, onward), beams @ feed.T
            at_carrier, seen = self._best_setting(direct_path, rows, incident, phase, subcarrier)
            if rounds_left:
                scattered = (onward * seen[:, None]).reshape(-1, len(feed))
                channel = direct + (scattered @ feed).reshape(direct.shape)
                weights = _strongest_weights(channel)
                row = _combined(weights, channel)
                # The next beam is matched to `row`, so all paths then add up to a real number.
                phase = np.zeros(len(row))
        return at_carrier

    def _best_setting(
        self, direct: Complexes, rows: Complexes, incident: Complexes, phase: Reals | None, subcarrier: int
    ) -> tuple[Complexes, Complexes]:
        """As `Shifters.setting`, for paths that shall add at this `phase`, (U,), or else at the best one.

        `direct`, (U,), and `incident`, (U, N), are the beam's amplitudes at the user and at the elements.
        """
        if all(surface.are_free for surface in self.surfaces):
            scattered = [
                one.section.kind.aligned(rows[:, one.section.span], incident[:, one.section.span])
                for one in self.surfaces
            ]
            coefficients = link.ratio(np.hstack(scattered), rows) * np.exp(1j * np.angle(direct))[:, None]
            return coefficients, coefficients
        paths = rows * incident
        wanted = self._wanted_phases(paths)
        if phase is None:
            tried = np.angle(direct) + math.tau * np.arange(ROTATIONS)[:, None] / ROTATIONS
            settings = (self._setting(wanted + one[:, None], subcarrier)[1] for one in tried)
            totals = [np.abs(direct + np.einsum("un,un->u", paths, seen)) for seen in settings]
            phase = tried[np.argmax(totals, axis=0), np.arange(len(direct))]
        return self._setting(wanted + phase[:, None], subcarrier)

    def _wanted_phases(self, paths: Complexes) -> Reals:
        return np.hstack([one.wanted_phases(paths[:, one.section.span]) for one in self.surfaces])

    def _setting(self, phases: Reals, subcarrier: int | None) -> tuple[Complexes, Complexes]:
        settings = [one.setting(phases[:, one.section.span], subcarrier) for one in self.surfaces]
        at_carrier, seen = zip(*settings, strict=True)
        return np.hstack(at_carrier), np.hstack(seen)


def _strongest_weights(channels: Complexes) -> Complexes:
    """(U, R): the unit weights of each user's antennas that collect most of its `channels`, (U, R, any)."""
    if channels.shape[1] == 1:
        return np.ones(channels.shape[:2], complex)
    return np.asarray(np.linalg.eigh(channels @ link.adjoint(channels))[1][..., -1].conj())


def _combined(weights: Complexes, channels: Complexes) -> Complexes:
    return channels[:, 0] if weights.shape[1] == 1 else np.einsum("ur,urn->un", weights, channels)


def mode_gains(channel: Complexes) -> Reals:
    """(S, U, R): the power gains of the parallel modes of a `channel`, (S, U, R, M)."""
    return np.asarray(np.linalg.eigvalsh(channel @ link.adjoint(channel)).clip(0))


def water_filling(gains: Reals, max_power: float, noise: float) -> Reals:
    """(S, U, R): the watts of each mode that give the highest rate. `noise` is that of the whole band."""
    subcarriers, users, _ = gains.shape
    floors = noise / subcarriers / np.maximum(gains, 1e-200)
    floors -= floors.min(axis=(0, 2), keepdims=True)  # or a faint user's power would be lost in rounding
    rising = np.sort(floors.swapaxes(0, 1).reshape(users, -1), axis=1)
    levels = (max_power + rising.cumsum(axis=1)) / np.arange(1, rising.shape[1] + 1)
    return np.asarray(np.maximum(levels.min(axis=1)[:, None] - floors, 0.0))


def rate_of(gains: Reals, powers: Reals, noise: Tensor) -> Reals:
    """(U,) in bit/s/Hz: the mean over the band of the modes' rates, under a `noise` that may be (U, 1)."""
    sinr = powers * gains * len(gains) / noise
    return np.asarray(link.spectral_efficiency(sinr).sum(axis=2).mean(axis=0))


def split_rate(gains: Reals, max_power: float, demand: float, antenna: float, decoder: float) -> Reals:
    """(U,) in bit/s/Hz, while a splitter leaves `demand` RF watts to the harvester; -1 where it cannot.

    `antenna` and `decoder` are the two noises. Power moves to the strongest mode as far as that pays.
    """
    filled = water_filling(gains, max_power, antenna + decoder)
    strongest = gains == gains.max(axis=(0, 2), keepdims=True)
    peak = max_power * strongest / strongest.sum(axis=(0, 2), keepdims=True)
    best = np.full(gains.shape[1], -1.0)
    for share in PEAK_SHARES if gains[:, 0].size > 1 else (1.0,):
        powers = (1 - share) * filled + share * peak
        received = (powers * gains).sum(axis=(0, 2))
        split = np.maximum(1 - link.ratio(demand, received), 1e-30)
        rate = rate_of(gains, powers, antenna + decoder / split[:, None])
        best = np.where(link.falls_short(received, np.asarray(demand)), best, np.maximum(best, rate))
    return best


def least_received(demand: float, min_sinr: float, antenna: float, decoder: float) -> float:
    """The least watts at one antenna for which a split meets both an RF `demand` and an SINR target."""
    one_watt = link.Reception(np.ones((1, 1)), np.ones(1), np.zeros(1), np.ones(1))
    any_split = np.full(1, np.nan)
    return float(one_watt.least_scale(min_sinr, demand, any_split, antenna, decoder)[0])
