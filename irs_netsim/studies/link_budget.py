"""The link budget: could each user be served if it had the cell to itself?"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from ..channels.links.scene import Scene
from ..control.association import gain
from ..control.demands import rf_to_ask
from ..control.policies import FixedPolicy
from ..control.problems import signal_budget
from ..errors import model_warnings
from ..network.base_station import BaseStation
from ..network.irs import IRS
from ..network.network import Network
from ..network.user import User
from ..physics.link import Flags, Reals, Tensor
from ..physics.radiation import best_received
from ..physics.streams import rows_of
from ..physics.surfaces.kinds import PASSIVE
from ..problem.problem import Problem
from ..scenario.scenario import Scenario
from ..simulation.panels import crossings
from ..simulation.simulation import Simulation
from ..solvers.registry import make_allocator
from ..units import readable
from .alone import received_alone
from .idealisations import Idealisation, Received, idealisations

DRAWS = 40
SOLVED_DRAWS = 10  # for the load that users could sustain, and for surfaces that only a solve can align
WHILE_OFF = {"absent": "reflects nothing", "mirror": "is a flat mirror"}


@dataclass(frozen=True)
class UserBudget:
    """One user with every element, and all the power that the limits allow.

    Powers are medians over the fading, in watts.

    Attributes:
        cell: the base station that serves it, if one does.
        received: at its antenna.
        received_direct: the same with no surface.
        needed: the least received power that meets both its SINR target and its demand.
        served_share: the share of the draws in which `received` reaches `needed`.
        served_share_direct: the same with no surface.
        sustainable_load: the mean harvest, less leakage, that it and all the others of its cell could
            have at once under their SINR targets.
    """

    name: str
    cell: str | None
    received: float
    received_direct: float
    needed: float
    served_share: float
    served_share_direct: float
    sustainable_load: float


@dataclass(frozen=True)
class SurfaceBudget:
    """One panel: its size in metres, and the watts that its control draws."""

    name: str
    architecture: str
    shape: tuple[int, int]
    width: float
    height: float
    control_power: float


@dataclass(frozen=True)
class LinkBudget:
    """`peak_eirp` is the watts that an isotropic antenna would need to match the array's strongest beam.

    It and `max_power` are the largest of any base station.
    """

    max_power: float
    peak_eirp: float
    draws: int
    users: list[UserBudget]
    warnings: list[str]
    surfaces: list[SurfaceBudget] = field(default_factory=list)
    idealisations: list[Idealisation] = field(default_factory=list)


def link_budget(scenario: Scenario, seed: int | None = None) -> LinkBudget:
    """The budget for a scenario as it stands before any event, over independent draws of the fading.

    A user that fails here cannot be served beside others either; one that passes still may not be.
    Other cells' signals are left out.
    """
    with model_warnings() as caught:
        built = scenario.build(seed)
        built.check(1)
        notes = list(caught)
        simulation = _at_rest(built)
    network, trace = built.network, built.network.settings.trace
    is_plain = all(irs.architecture == PASSIVE and irs.ports is None for irs in network.surfaces)
    draws = min(DRAWS if is_plain else SOLVED_DRAWS, (trace and trace.draws) or DRAWS)
    nodes = network.graph.nodes
    numbers = {user.name: number for number, user in enumerate(network.users)}
    received, received_direct, surface_noise = np.zeros((3, draws, len(numbers)))
    harvests = np.zeros((min(draws, SOLVED_DRAWS), len(numbers)))
    for draw in range(draws):
        problems = simulation.begin_block()
        for problem in map(_narrow, problems):
            own = [numbers[name] for name in problem.user_names]
            received[draw, own], surface_noise[draw, own] = received_alone(problem)
            received_direct[draw, own] = _without_surfaces(simulation, problem)
            if own and draw < SOLVED_DRAWS:
                common = _sustainable(problem, [network.users[number] for number in own])
                harvests[draw, own] = common * _airtime(built, problem)
        simulation.finish_block([problem.silence() for problem in problems])
    budgets = []
    for number, user in enumerate(network.users):
        aided, direct = received[:, number], received_direct[:, number]
        needed = needed_power(user, surface_noise[:, number])
        budget = UserBudget(
            name=user.name,
            cell=simulation.network.graph.nodes[user.name]["cell"],
            received=float(np.median(aided)),
            received_direct=float(np.median(direct)),
            needed=float(np.median(needed)),
            served_share=float((aided >= needed).mean()),
            served_share_direct=float((direct >= needed_power(user)).mean()),
            sustainable_load=max(float(harvests[:, number].mean()) - user.store.leakage, 0.0),
        )
        budgets.append(budget)
        notes += _warnings(user, budget, isinstance(built.policy, FixedPolicy))
    notes += [
        f"{surface.name} {WHILE_OFF[surface.when_off]}: it is off"
        for surface in network.surfaces
        if not surface.enabled
    ]
    notes += _starved_surfaces(built)
    if not trace or trace.holds != "channels":
        notes += crossings(Scene(network.copy(), built.settings.seed))
    notes += [f"the link budget leaves out your limit {limit}" for limit in built.limits]
    if built.frame.is_divided:
        notes.append("the link budget is that of the frame power_splitting")
    if network.subcarriers > 1 or any(user.antennas > 1 for user in network.users):
        notes.append("the link budget is that of the middle subcarrier, and of each user's first antenna")
    if any(station.energy_signal == "tones" for station in network.base_stations):
        notes.append("the link budget is that of a Gaussian energy signal")
    late = {event.time for event in built.events if event.time >= built.settings.duration}
    notes += [
        f"the event at {time:g} s never happens in a run of {built.settings.duration:g} s"
        for time in sorted(late)
    ]
    budgets_of_cells = [
        _conducted(one, [irs for irs in network.surfaces if nodes[irs.name]["cell"] == one.name])
        for one in network.base_stations
    ]
    peak_eirp = max(
        min(one.usable_power, budget) * one.antennas * one.antenna_gain
        for one, budget in zip(network.base_stations, budgets_of_cells, strict=True)
    )
    alone = {one.name: Received(one.received, one.received_direct) for one in budgets}
    return LinkBudget(
        max_power=max(budgets_of_cells),
        peak_eirp=peak_eirp,
        idealisations=idealisations(built, alone, peak_eirp),
        draws=draws,
        users=budgets,
        warnings=notes,
        surfaces=[
            SurfaceBudget(
                irs.name,
                irs.kind,
                irs.shape,
                *irs.panel(network.wavelength).size,
                irs.tuning_power,
            )
            for irs in network.surfaces
        ],
    )


def _at_rest(built: Simulation) -> Simulation:
    """The same network, with independent fading, all nodes powered, and all users there and wanting data."""
    network = built.network
    untroubled = {"present": True, "traffic": "full_buffer", "load": 0.0, "decoding_load": 0.0}
    untroubled |= {"weight": 1.0, "circuit_power": 1.0}  # the objective plays no part here
    untroubled |= {"uplink": "none", "reports": None}
    users = [
        # With no noise there, the largest harvest would have no optimum.
        user.model_copy(
            update=untroubled | {"decoder_noise": user.decoder_noise or 1e-6 * user.antenna_noise}
        )
        for user in network.users
    ]
    surfaces = [
        irs.model_copy(update={"control_power": 0.0}) if irs.supply else irs for irs in network.surfaces
    ]
    radio = dict(network.settings)
    radio["channel"] = network.channel.model_copy(update={"time_correlation": "none", "coherence_time": None})
    radio |= {"links": network.links, "walls": network.walls}
    return Simulation(
        Network(network.base_stations, surfaces, users, **radio),
        scheduler=built.scheduler,
        association=built.association,
        slot_duration=1e-6,
        slots_per_block=1,
        seed=built.settings.seed,
    )


def _narrow(problem: Problem) -> Problem:
    """For each user's first antenna, at the carrier, with a Gaussian energy signal."""
    if problem.counts is None and not problem.has_tones:
        return problem
    channels = problem.channels.at_carrier(
        rows_of(problem.counts).slots[:, 0] if problem.counts else slice(None)
    )
    return replace(
        problem, channels=channels, user_antennas=None, energy_signal="gaussian", previous=None, _bands=()
    )


def _starved_surfaces(simulation: Simulation) -> Iterator[str]:
    """By a bound: all base stations aim at it, and each adds its antennas in phase."""
    network = simulation.network
    for irs in (irs for irs in network.surfaces if irs.supply):
        incident = irs.elements * sum(
            station.usable_power * station.antennas * gain(network, station.name, irs.name)
            for station in network.base_stations
        )
        if irs.supply and (most := irs.supply.harvest(incident, reflects=True)) < irs.tuning_power:
            yield (
                f"{irs.name} will brown out: its control draws {readable(irs.tuning_power, 'W')}, and even "
                f"in the main beam it harvests about {readable(most, 'W')}"
            )


def _conducted(station: BaseStation, surfaces: Sequence[IRS]) -> float:
    """The most watts that it can send, while its supply also pays for the control of these surfaces."""
    return min(
        station.max_power, (signal_budget(station, surfaces) or math.inf) * station.amplifier_efficiency
    )


def _without_surfaces(simulation: Simulation, problem: Problem) -> Reals:
    """(users,) watts, with the power that the surfaces' control would draw sent as well."""
    station = simulation.network[problem.cell]
    probes = station.probes(simulation.network.wavelength)
    return best_received(problem.channels.direct, _conducted(station, ()), probes)


def _airtime(built: Simulation, problem: Problem) -> float:
    """The mean share of a block that the cell's pilots leave."""
    knowledge, settings, nodes = built.knowledge, built.settings, built.network.graph.nodes
    own = [surface for surface in built.network.surfaces if nodes[surface.name]["cell"] == problem.cell]
    pilots = (
        1 + (knowledge.pilots(surface for surface in own if surface.enabled) - 1) / knowledge.surface_period
    )
    seconds = problem.channels.users * pilots * knowledge.pilot_time
    return max(1 - seconds / (settings.slot_duration * settings.slots_per_block), 0.0)


def _sustainable(problem: Problem, users: list[User]) -> Reals:
    """(users,) watts. Left out, with 0, are one under its threshold, and beside others one with no needs."""
    needy = np.array([user.load + user.min_harvest > 0 for user in users])
    counted = (needy | ~needy.any()) & (problem.reach() > problem.rf_threshold)
    return np.where(counted, common_harvest(problem, users, counted), 0.0)


def common_harvest(problem: Problem, users: Sequence[User], counted: Flags) -> float:
    """The most watts that the `counted` ones of a cell's users can harvest at once, under their targets."""
    harvesters = [user.true_harvester for user in compress(users, counted)]
    if not harvesters:
        return 0.0
    allocator = make_allocator("fast", objective="max_harvest")
    demands, best = np.where(counted, problem.max_power, 0.0), 0.0
    # Unlike harvesters need unlike RF power for one harvest, which takes a few rounds to find.
    all_alike = harvesters.count(harvesters[0]) == len(harvesters)
    for _ in range(1 if all_alike else 4):
        asked = replace(problem, min_rf_power=demands)
        rf_power = asked.evaluate(allocator.allocate(asked)).rf_power[counted]
        harvests = [float(harvester(power)) for harvester, power in zip(harvesters, rf_power, strict=True)]
        best = max(best, min(harvests))
        demands[counted] = [rf_to_ask(one, min(harvests) or 1e-3 * max(harvests)) for one in harvesters]
    return best


def needed_power(user: User, surface_noise: Tensor = 0.0) -> Tensor:
    """The least received watts P for which one split meets both targets, with no interference.

    With R the RF demand, split = 1 - R / P, and the SINR target gives
    (P - R) (P - min_sinr antenna_noise) = min_sinr decoder_noise P.
    The watts of `surface_noise`, a number or an array, add to the antenna's noise.
    """
    demand = float(user.true_harvester.inverse(user.min_harvest))
    target = 0.0 if user.harvest_only else user.min_sinr
    antenna, decoder = target * (user.antenna_noise + surface_noise), target * user.decoder_noise
    half_sum = (demand + antenna + decoder) / 2
    return half_sum + np.sqrt(np.maximum(half_sum**2 - demand * antenna, 0.0))


def _warnings(user: User, budget: UserBudget, fixed_demands: bool) -> list[str]:
    notes = []
    if budget.served_share < 0.5:
        notes.append(
            f"{user.name} can {'seldom' if budget.served_share else 'never'} be served, even alone: "
            f"it receives {readable(budget.received, 'W')} and needs {readable(budget.needed, 'W')}"
        )
    store = user.store.in_joules()
    drain = user.load + store.leakage
    if fixed_demands and user.min_harvest < drain * (1 - 1e-9):
        notes.append(
            f"{user.name} demands {readable(user.min_harvest, 'W')}, less than its load and leakage of "
            f"{readable(drain, 'W')}, so its store may run down"
        )
    if user.load > budget.sustainable_load and budget.served_share >= 0.5:
        notes.append(
            f"{user.name} has a load of {readable(user.load, 'W')}, and beside the others could sustain "
            f"only {readable(budget.sustainable_load, 'W')}"
        )
    if not user.powered:
        net = max(user.min_harvest, user.recovery_harvest or 0.0) - store.leakage
        missing = store.restart_level - store.initial_energy
        wait = f"after about {missing / net:.3g} s" if net > 0 else "only by luck"
        notes.append(f"{user.name} starts browned out, since it cannot pay for one slot, and restarts {wait}")
    return notes
