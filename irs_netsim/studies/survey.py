"""What one user alone would get at each of many places.

Real blocks give it, at milliseconds each. Where `physics.single_user` finds what the allocator finds, all
places are solved at once, on the same links.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..channels.links.roaming import Reach, RoamingUser
from ..channels.links.sounding import SINGULAR, Patterns, pilot_variance
from ..control.association import beam_power, reflected_amplitude
from ..control.problems import signal_budget
from ..control.surfaces import sections_of
from ..errors import InputError, model_warnings
from ..network.base_station import BaseStation, limits_on_power
from ..network.irs import IRS
from ..network.network import Network, size_of
from ..network.placement import Place
from ..network.user import User
from ..physics import link, power_limits, single_user
from ..physics.channels import Channels
from ..physics.elements import IdealElement
from ..physics.envelope import EnvelopeHarvester
from ..physics.harvesters import rf_needed
from ..physics.link import Flags, Reals
from ..physics.receivers import decoded_rate
from ..physics.single_user import Shifters, SingleUsers
from ..physics.surfaces.architecture import Section
from ..physics.surfaces.coupling import NoCoupling
from ..physics.surfaces.kinds import ARCHITECTURES, PASSIVE
from ..problem.frames.kinds import PowerSplitting, TimeSwitching
from ..problem.objectives import OBJECTIVES
from ..randomness import complex_normal, stream
from ..scenario.scenario import Scenario
from ..simulation.simulation import Simulation
from ..solvers.fast.allocator import FastAllocator
from .alone import DRAWS, Trial, airtime, draws_for, named, pinned

BATCH = 2**18  # entries of the channels to the places that are worked on together, which bounds the memory
ROWS_AT_ONCE = 320_000  # places times draws, subcarriers and a user's antennas: about ten seconds
BLOCKS_IN_TURN = 600  # places times draws, where each takes real blocks
FEWEST_SHARED_DRAWS = 8


class Prospects(NamedTuple):
    """Means over the fading, for each place. Harvest and throughput each take all that is received."""

    received: Reals
    harvest: Reals
    throughput: Reals
    served_share: Reals


def at_start(source: Scenario | Network, seed: int | None) -> Simulation:
    """A simulation that has not run, with its users placed and everything associated."""
    if isinstance(source, Scenario):
        simulation = source.build(seed)
    elif isinstance(source, Network):
        simulation = Simulation(source.copy(), seed=seed or 0)
    else:
        raise InputError(f"expected a Scenario or a Network, found {type(source).__name__}")
    trace = simulation.network.settings.trace
    if trace is not None and trace.holds == "channels":
        raise InputError(
            "its channels come from a file, which says nothing of other places; remove network.trace"
        )
    return simulation


def is_solved_at_once(built: Simulation, surfaces: Sequence[IRS], user: User) -> bool:
    """Whether every feature is one that `physics.single_user` supports. Any other takes real blocks."""
    network, trial = built.network, Trial(built, surfaces, 1)
    has_one_row = network.subcarriers == 1 and user.antennas == 1
    if not isinstance(trial.allocator, FastAllocator) or built.limits:
        return False
    if type(built.frame) not in (PowerSplitting, TimeSwitching):
        return False
    has_tones = any(station.energy_signal == "tones" for station in network.base_stations)
    if isinstance(user._true_harvester, EnvelopeHarvester) and (has_tones or user.antennas > 1):
        return False
    for station in network.base_stations:
        limits = limits_on_power(station, network.wavelength, None)
        is_shaped = len(power_limits.probes(limits, station.antennas)) > 0
        if is_shaped and not (has_one_row and station.antennas <= single_user.MOST_SHAPED):
            return False
    knows_all = trial.knows_all(user)
    if not (knows_all or _is_only_sounded(trial, user)):
        return False
    if not all(isinstance(surface.coupling, NoCoupling) for surface in surfaces):
        return False
    tuned = [surface for surface in surfaces if surface.enabled]
    # A block is aligned in closed form only to one known wave, and beside other ideal elements.
    has_blocks = any(surface.architecture.block_size > 1 for surface in tuned)
    if has_blocks and not (has_one_row and knows_all and all(map(_is_ideal, tuned))):
        return False
    return all(map(_is_supported, tuned))


def _is_only_sounded(trial: Trial, user: User) -> bool:
    """Whether least squares make the only error, and no target is met with nothing to spare."""
    knowledge, objective = trial.built.knowledge, OBJECTIVES.get(trial.built._objective_name)
    if not (user.harvest_only and objective and objective.of_harvest):
        return False
    if knowledge.estimator != "least_squares" or knowledge.rate_model != "capacity":
        return False
    return trial.knows_all(user, but_for_pilots=True)


def _is_ideal(surface: IRS) -> bool:
    is_grouped = surface.group_count < surface.elements
    return isinstance(surface.element, IdealElement) and not (is_grouped or _has_faults(surface))


def _has_faults(surface: IRS) -> bool:
    return bool(surface.stuck_elements or surface.stuck_share)


def _is_supported(surface: IRS) -> bool:
    kind = surface.architecture
    if kind == PASSIVE:
        return True
    if type(kind) not in ARCHITECTURES.values() or not kind.includes_passive:
        return False
    # One user needs no attenuator and no second side, unless an element cannot take the phase that it needs.
    sides_share_a_shifter = kind.transmits and kind.shifters == 1
    return _is_ideal(surface) if sides_share_a_shifter else not _has_faults(surface)


class Survey:
    """One `user` in a simulation's network, with these `surfaces` in place of its own.

    The user gets its `cell` if it names one, and else the one that association would give it.

    Args:
        places: how many it will be asked for in all. Fewer places get more draws.

    Attributes:
        network: with the surfaces associated.
    """

    def __init__(self, built: Simulation, surfaces: Sequence[IRS], user: User, places: int) -> None:
        self.is_at_once = is_solved_at_once(built, surfaces, user)
        if self.is_at_once:
            rows = places * built.network.subcarriers * user.antennas
            self.draws = draws_for(rows, ROWS_AT_ONCE, FEWEST_SHARED_DRAWS)
        else:
            self.draws = Trial(built, surfaces, draws_for(places, BLOCKS_IN_TURN)).draws
        self._built = built
        still = {"present": True, "area": None, "motion": "still"}
        # It must stand somewhere at first, and the place of a base station is in every scene.
        self._user = named(user, still | {"position": built.network.base_stations[0].position})
        unassociated = Trial(built, surfaces, self.draws)
        self.network = unassociated.simulation([self._user], objective="max_harvest").network
        self._trial = Trial(built, pinned(self.network), self.draws)
        with model_warnings():
            self._roaming = RoamingUser(
                self.network, built.settings.seed, self.draws, self._trial.block_duration
            )
        self._places_done = 0

    @property
    def outside(self) -> set[tuple[str, str]]:
        """As in `RoamingUser`."""
        return self._roaming.outside

    @property
    def batch(self) -> int:
        """How many places `at` should be given at a time."""
        if not self.is_at_once:
            return 1
        network = self.network
        entries = sum(map(size_of, (*network.base_stations, *network.surfaces)))
        return max(BATCH // (entries * network.subcarriers * self._user.antennas), 1)

    def at(self, places: Sequence[Place]) -> tuple[Prospects, Reals]:
        """The prospects, and each place's cell as an index of the base stations; NaN if it has none."""
        with model_warnings():  # the scenario itself gave those that matter
            step = self.batch
            parts = [self._at(places[first : first + step]) for first in range(0, len(places), step)]
        *prospects, cells = np.hstack(parts)
        return Prospects(*prospects), cells

    def _at(self, places: Sequence[Place]) -> Reals:
        """(5, places): the fields of `Prospects`, and the cell."""
        stations = self.network.base_stations
        senders: list[BaseStation | IRS] = [*stations, *filter(_reflects, self.network.surfaces)]
        reaches = {sender.name: self._roaming.reach(sender, places) for sender in senders}
        strengths = np.array([self._strength(station, reaches) for station in stations])
        cells = np.where(strengths.any(axis=0), strengths.argmax(axis=0), np.nan)
        found = np.zeros((len(Prospects._fields), len(places)))
        for index, station in enumerate(stations):
            chosen = cells == index
            if not chosen.any():
                continue
            if self.is_at_once:
                found[:, chosen] = self._at_once(station, reaches, chosen)
            else:
                found[:, chosen] = np.transpose(
                    [self._in_blocks(station, places[at]) for at in chosen.nonzero()[0]]
                )
        return np.vstack([found, cells])

    def _surfaces_of(self, station: BaseStation) -> list[IRS]:
        return [
            irs for irs in self.network.surfaces if self.network.graph.nodes[irs.name]["cell"] == station.name
        ]

    def _strength(self, station: BaseStation, reaches: dict[str, Reach]) -> Reals:
        """(places,): as `association.strengths_at`, and 0 if the station may not serve the user."""
        amplitude = np.sqrt(reaches[station.name].gain())
        for surface in filter(_reflects, self._surfaces_of(station)):
            amplitude += reflected_amplitude(self.network, surface, reaches[surface.name].gain())
        cell = self.network.users[0].cell
        may_serve = cell == station.name if cell else station.max_users != 0
        return np.asarray(may_serve * beam_power(station) * amplitude**2)

    def _in_blocks(self, station: BaseStation, place: Place) -> list[float]:
        building, trial = self.network.building, self._trial
        if building and (building.outside(np.array([place])) or building.inside_wall(np.array([place]))):
            return [0.0] * len(Prospects._fields)
        user = self._user.model_copy(update={"position": place, "cell": station.name})
        if self.draws < DRAWS and not any(user.name in one.between for one in self.network.links):
            # A few draws that all places shared would put one error on the whole map.
            self._places_done += 1
            user = user.model_copy(update={"name": f"{user.name} at place {self._places_done}"})
        service = trial.service(user)
        each_draw = service.received, service.harvested, trial.throughput(user), service.served
        return [float(values.mean()) for values in each_draw]

    def _at_once(self, station: BaseStation, reaches: dict[str, Reach], chosen: Flags) -> Reals:
        """(4, chosen places)."""
        lit = self._roaming.lit_by(station)
        controlled = self._surfaces_of(station)
        tuned = [irs for irs in controlled if irs.enabled and irs.elements and irs in lit]
        mirrors = [irs for irs in lit if _reflects(irs) and not irs.enabled]
        near = {sender.name: reaches[sender.name].at(chosen) for sender in (station, *tuned, *mirrors)}
        cell = _Cell(self._built, station, controlled, tuned, self.network.users[0])
        total = np.zeros((len(Prospects._fields), int(chosen.sum())))
        for channels in self._roaming.channels(station, tuned, near):
            total += cell.prospects(channels)
        return total / self.draws


def _reflects(surface: IRS) -> bool:
    return bool(surface.elements) and (surface.enabled or surface.when_off == "mirror")


def _shifters_of(surface: IRS, section: Section) -> Shifters:
    groups = surface.groups if surface.group_count < surface.elements else None
    return Shifters(section, surface.states, groups, surface.stuck, surface._band)


class _Cell:
    """A base station that serves one `user`. It pays for all `controlled` surfaces, and sets the `tuned`."""

    def __init__(
        self, built: Simulation, station: BaseStation, controlled: list[IRS], tuned: list[IRS], user: User
    ) -> None:
        self._built, self._station, self._user = built, station, user
        limits = limits_on_power(station, built.network.wavelength, signal_budget(station, controlled))
        self._max_power = power_limits.most_sent(limits, station.antennas)
        self._probes = power_limits.probes(limits, station.antennas)
        self._airtime = airtime(built, controlled, user)
        self._surfaces = list(map(_shifters_of, tuned, sections_of(tuned)))
        self._pilot_noise = stream(built.settings.seed, "pilots", station.name, user.name)
        self._patterns = None
        if built.knowledge.pilot_power:
            self._patterns = Patterns(station.antennas, tuned, built.knowledge.patterns)

    def prospects(self, channels: Channels) -> Prospects:
        """In the next draw of the true `channels`."""
        user, symbol_rate = self._user, self._built.network._symbol_rate
        for_power, for_rate = self._gains(channels)
        received = self._max_power * for_power.max(axis=(0, 2))
        harvest = self._airtime * np.asarray(user._true_harvester(received))
        noise = user.antenna_noise + user.decoder_noise
        powers = single_user.water_filling(for_rate, self._max_power, noise)
        rate = single_user.rate_of(for_rate, powers, noise)
        if isinstance(self._built.frame, TimeSwitching):
            rate_left = self._rate_after_charging(rate, harvest)
        else:
            rate_left = np.maximum(
                self._rate_after_splitting(for_power), self._rate_after_splitting(for_rate)
            )
        target = 0.0 if user.harvest_only else math.log2(1 + user.min_sinr)
        is_served = ~link.falls_short(rate_left, np.asarray(target))
        if user.max_rate or user.rates:
            rate = np.array([decoded_rate(one, symbol_rate, user.max_rate, user.rates) for one in rate])
        return Prospects(received, harvest, symbol_rate * self._airtime * rate, is_served.astype(float))

    def _rate_after_charging(self, rate: Reals, harvest: Reals) -> Reals:
        """The mean rate in the time that the demand leaves; -1 where the whole block is too short for it."""
        demand = np.asarray(self._user.min_harvest)
        data_share = np.maximum(1 - link.ratio(demand, harvest), 0.0)
        return np.where(link.falls_short(harvest, demand), -1.0, data_share * rate)

    def _rate_after_splitting(self, gains: Reals) -> Reals:
        user = self._user
        demand = rf_needed(user._true_harvester, user.min_harvest / max(self._airtime, 1e-9))
        return single_user.split_rate(gains, self._max_power, demand, user.antenna_noise, user.decoder_noise)

    def _gains(self, channels: Channels) -> tuple[Reals, Reals]:
        """(subcarriers, places, modes) true power gains, with the surfaces set for power and for rate."""
        user, max_power = self._user, self._max_power
        true = SingleUsers.of(channels, user.antennas, self._surfaces)
        believed = SingleUsers.of(self._estimate(channels), user.antennas, self._surfaces)
        coefficients = believed.for_power(max_power, self._probes)
        channel = true.effective(coefficients)
        if channels.subcarriers > 1 or user.antennas > 1:
            faster = true.for_rate(coefficients, max_power, user.antenna_noise + user.decoder_noise)
            return single_user.mode_gains(channel), single_user.mode_gains(true.effective(faster))
        planned = believed.effective(coefficients) if self._patterns else channel
        beams = single_user.best_beams(planned[0, :, 0], max_power, self._probes)
        gains = link.power((channel * beams[:, None]).sum(axis=-1)) / max_power
        return gains, gains

    def _estimate(self, true: Channels) -> Channels:
        """What the base station makes of the pilots. All places share a draw's noise."""
        built, station, patterns = self._built, self._station, self._patterns
        if patterns is None:
            return true
        energy = (built.knowledge.pilot_power or 0.0) * built.knowledge.pilot_time
        deviation = math.sqrt(pilot_variance(station, energy, built.network.bandwidth))
        heard = patterns.heard(true.bs_irs, (true.direct, true.irs_user))
        heard += deviation * complex_normal(self._pilot_noise, heard.shape[1:])
        found = patterns.least_squares(station, true.bs_irs, SINGULAR).estimate(heard)
        return Channels(found[:, : station.antennas], true.bs_irs, found[:, station.antennas :])
