"""The link budget: a few real blocks that say whether each user could be served, and what all can sustain."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from ..channels.links.scene import Scene
from ..choices import choice_name
from ..control.association import beam_power, gain
from ..control.demands import rf_to_ask
from ..control.policies import FixedPolicy
from ..control.problems import signal_budget
from ..errors import model_warnings
from ..network.base_station import BaseStation, limits_on_power
from ..network.network import Network
from ..network.user import User
from ..physics import power_limits
from ..physics.harvesters import FLOOD, rf_needed
from ..physics.link import Flags, Reals
from ..physics.single_user import least_received
from ..problem.allocation import Allocation
from ..problem.frames.frame import Frame
from ..problem.frames.kinds import PowerSplitting, TimeSwitching
from ..problem.problem import Problem
from ..scenario.scenario import Scenario
from ..simulation.panels import crossings
from ..simulation.simulation import Simulation
from ..solvers.allocator import ResourceAllocator
from ..solvers.baselines import NoIrsAllocator
from ..solvers.fast.allocator import FastAllocator
from ..solvers.registry import ALLOCATORS
from ..units import readable
from .alone import Trial, airtime, draws_for, named, pinned
from .idealisations import Idealisation, ReceivedAlone, idealisations

BLOCKS_ALONE = 200  # users times draws
SHARED_BLOCKS = 10  # of all users together, for the load that they could sustain
WHILE_OFF = {"absent": "reflects nothing", "mirror": "is a flat mirror"}


@dataclass(frozen=True)
class UserBudget:
    """One user in a run of its own. Powers are medians over the fading, in watts.

    Attributes:
        cell: the base station that serves it, if one does.
        received: at its antennas, if it only harvests.
        received_direct: the same with no surface.
        needed: see `needed_power`.
        served_share: the share of the blocks in which it met its targets.
        served_share_direct: the same with no surface.
        sustainable_load: the mean harvest that it and all the others of its cell have at once, while all
            cells send and meet their SINR targets; less its leakage, pilots and decoding.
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
    """The budget for a scenario at rest, before any event.

    A user that fails alone cannot be served beside others either; one that passes still may not be.
    """
    with model_warnings() as caught:
        built = scenario.build(seed)
        built.check(1)
        notes = list(caught)
    network = built.network
    draws = draws_for(len(network.users), BLOCKS_ALONE)
    surfaces = pinned(network)
    aided = Trial(built, surfaces, draws)
    # With no surface to control, the supply has that much more to send.
    unpaid = [named(surface, {"control_power": 0.0}) for surface in surfaces]
    direct = Trial(built, unpaid, draws, NoIrsAllocator()) if surfaces else aided
    shared = Trial(built, surfaces, SHARED_BLOCKS)
    cells, loads = _sustainable(shared)
    budgets = []
    for user, cell, load in zip(network.users, cells, loads.tolist(), strict=True):
        received, served = _alone(aided, user, cell)
        received_direct, served_direct = _alone(direct, user, cell) if surfaces else (received, served)
        share = airtime(built, [irs for irs in surfaces if irs.controller == cell], user)
        needed = needed_power(user, built.frame, share)
        budgets.append(
            UserBudget(user.name, cell, received, received_direct, needed, served, served_direct, load)
        )
        notes += _warnings(user, budgets[-1], isinstance(built.policy, FixedPolicy))
    notes += _scenario_notes(built)
    if type(aided.allocator) is not type(built.allocator):
        name = choice_name(built.allocator, ALLOCATORS)
        notes.append(f"the link budget is that of the allocator fast, and {name} may reach less")
    if aided.drops_limits:
        notes.append("a user that is alone has none of your limits, if one of them needs other users")
    conducted = [_conducted(network, station) for station in network.base_stations]
    peak_eirp = max(
        min(station.usable_power, watts) * station.antennas * station.antenna_gain
        for station, watts in zip(network.base_stations, conducted, strict=True)
    )
    alone = {one.name: ReceivedAlone(one.received, one.received_direct) for one in budgets}
    return LinkBudget(
        max_power=max(conducted),
        peak_eirp=peak_eirp,
        idealisations=idealisations(built, alone, peak_eirp),
        draws=aided.draws,
        users=budgets,
        warnings=notes,
        surfaces=[
            SurfaceBudget(
                irs.name, irs._kind, irs.shape, *irs._panel(network.wavelength).size, irs._tuning_power
            )
            for irs in network.surfaces
        ],
    )


def _alone(trial: Trial, user: User, cell: str | None) -> tuple[float, float]:
    """The median watts that it receives, and the share of the blocks in which it is served."""
    if cell is None:
        return 0.0, float(not needed_power(user))
    service = trial.service(trial.standing(user, cell=cell))
    return float(np.median(service.received)), float(service.served.mean())


def _sustainable(trial: Trial) -> tuple[list[str | None], Reals]:
    """Each user's first cell, and the watts of load that it could sustain, from blocks of the whole network.

    Each cell maximises the least harvest of its users that need any. The judge adds what other cells send.
    """
    built = trial.built
    users = built.network.users
    if not users:
        return [], np.zeros(0)
    changes, frame = {"load": 0.0, "min_harvest": 0.0}, built.frame
    if frame.has_turns:  # a turn would spend all that is left, so only the energy phase counts
        changes, frame = changes | {"harvest_only": True}, PowerSplitting()
    simulation = trial.simulation(
        [trial.standing(user, **changes) for user in users], objective="max_harvest", frame=frame
    )
    numbers = {user.name: number for number, user in enumerate(users)}
    needy = np.array([user.load + user.min_harvest > 0 for user in users])
    times_counted = np.zeros(len(users))
    cells: list[str | None] = []
    with model_warnings():
        for _ in range(trial.draws):
            allocations = []
            for problem in simulation.begin_block():
                members = [numbers[name] for name in problem.user_names]
                counted = needy[members] | ~needy[members].any()
                counted &= problem.reach() > problem.rf_threshold
                times_counted[members] += counted
                allocations.append(
                    _most_harvest(problem, [users[at] for at in members], counted, trial.allocator)[0]
                )
            cells = cells or [simulation.network.graph.nodes[user.name]["cell"] for user in users]
            simulation.finish_block(allocations)
        log, seconds = simulation.result().data, trial.draws * trial.block_duration
    harvested = log["harvested_energy"].values.sum(axis=0) / seconds
    consumed = log["consumed_energy"].values.sum(axis=0) / seconds
    for cell in set(cells):
        in_cell = np.array([other == cell for other in cells])
        sharing = in_cell & (times_counted >= trial.draws / 2)
        harvested[in_cell] = np.minimum(harvested[in_cell], harvested[sharing].min(initial=math.inf))
    return cells, np.maximum(harvested - consumed - [user.store.leakage for user in users], 0.0)


def common_harvest(problem: Problem, users: Sequence[User], counted: Flags) -> float:
    """The most watts that the `counted` ones of a cell's users can harvest at once, under their targets."""
    return _most_harvest(problem, users, counted, FastAllocator())[1]


def _most_harvest(
    problem: Problem, users: Sequence[User], counted: Flags, allocator: ResourceAllocator
) -> tuple[Allocation, float]:
    """The allocation with the largest least harvest of the `counted` users, and those watts."""
    if not problem.users:
        return problem.silence(), 0.0
    harvesters = [user._true_harvester for user in compress(users, counted)]
    demands = np.where(counted, problem.max_power, 0.0)
    tried = []
    # Unlike harvesters need unlike RF power for one harvest, which takes a few rounds to find.
    are_alike = all(harvester == harvesters[0] for harvester in harvesters)
    for _ in range(1 if are_alike else 4):
        asked = replace(problem, objective="max_harvest", min_rf_power=demands)
        allocation = allocator.allocate(asked)
        rf_power = asked.evaluate(allocation).rf_power[counted]
        harvests = [float(harvester(power)) for harvester, power in zip(harvesters, rf_power, strict=True)]
        tried.append((allocation, min(harvests, default=0.0)))
        demands[counted] = [rf_to_ask(one, min(harvests) or 1e-3 * max(harvests)) for one in harvesters]
    return max(tried, key=lambda pair: pair[1])


def needed_power(user: User, frame: Frame | None = None, airtime: float = 1.0) -> float:
    """The least steady watts at one antenna that meet a user's demand, and its SINR target as a decoder.

    The base station sends for the share `airtime` of a block. It is `FLOOD` if no power is enough.
    """
    harvester, demand = user._true_harvester, user.min_harvest / max(airtime, 1e-9)
    decodes = not (user.harvest_only or (frame and frame.has_turns))
    target = user.min_sinr if decodes else 0.0
    rf_power = min(rf_needed(harvester, demand), FLOOD)
    if not (isinstance(frame, TimeSwitching) and demand and target):
        return min(least_received(rf_power, target, user.antenna_noise, user.decoder_noise), FLOOD)
    low, high = rf_power, FLOOD
    for _ in range(60):
        middle = math.sqrt(low * high)
        data_share = 1 - demand / max(float(harvester(middle)), demand)
        rate = data_share * math.log2(1 + middle / (user.antenna_noise + user.decoder_noise))
        low, high = (low, middle) if rate >= math.log2(1 + target) else (middle, high)
    return high


def _scenario_notes(built: Simulation) -> Iterator[str]:
    network, duration = built.network, built.settings.duration
    for surface in network.surfaces:
        if not surface.enabled:
            yield f"{surface.name} {WHILE_OFF[surface.when_off]}: it is off"
    yield from _starved_surfaces(built)
    trace = network.settings.trace
    if not trace or trace.holds != "channels":
        yield from crossings(Scene(network.copy(), built.settings.seed))
    for time in sorted({event.time for event in built.events if event.time >= duration}):
        yield f"the event at {time:g} s never happens in a run of {duration:g} s"


def _starved_surfaces(simulation: Simulation) -> Iterator[str]:
    """By a bound: all base stations aim at it, and each adds its antennas in phase."""
    network = simulation.network
    for irs in (irs for irs in network.surfaces if irs.supply):
        incident = irs.elements * sum(
            beam_power(station) * gain(network, station.name, irs.name) for station in network.base_stations
        )
        if irs.supply and (most := irs.supply._harvest(incident, reflects=True)) < irs._tuning_power:
            yield (
                f"{irs.name} will brown out: its control draws {readable(irs._tuning_power, 'W')}, and even "
                f"in the main beam it harvests about {readable(most, 'W')}"
            )


def _conducted(network: Network, station: BaseStation) -> float:
    """The watts that its budgets let it send, while its supply also pays for the control of its surfaces."""
    surfaces = [irs for irs in network.surfaces if network.graph.nodes[irs.name]["cell"] == station.name]
    limits = limits_on_power(station, network.wavelength, signal_budget(station, surfaces))
    budgets = [limit for limit in limits if not len(limit.probes(station.antennas))]
    return power_limits.most_sent(budgets, station.antennas)


def _warnings(user: User, budget: UserBudget, fixed_demands: bool) -> list[str]:
    notes = []
    if budget.served_share < 0.5:
        note = f"{user.name} can {'seldom' if budget.served_share else 'never'} be served, even alone"
        if budget.received < budget.needed:
            note += f": it receives {readable(budget.received, 'W')} and needs {readable(budget.needed, 'W')}"
        else:
            note += f", though it can receive {readable(budget.received, 'W')}"
        notes.append(note)
    store = user.store._in_joules()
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
        missing = store._restart_level - store.initial_energy
        wait = f"after about {missing / net:.3g} s" if net > 0 else "only by luck"
        notes.append(f"{user.name} starts browned out, since it cannot pay for one slot, and restarts {wait}")
    return notes
