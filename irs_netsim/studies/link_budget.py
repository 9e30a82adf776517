"""The link budget: could each user be served if it had the cell to itself?"""

import math
from dataclasses import dataclass

import numpy as np

from ..allocation.problem import Problem
from ..network.user import User
from ..physics import link
from ..physics.link import Complexes, Reals
from ..scenario.scenario import Scenario
from ..simulation.simulation import Simulation
from ..units import readable

DRAWS = 40
ROUNDS = 8  # of aligning beam and surface in turn
MOST_STATES = 64  # tried for each element


@dataclass(frozen=True)
class UserBudget:
    """One user with the whole power budget and every element. Powers are medians over the fading, in watts.

    Attributes:
        received: at its antenna.
        received_direct: the same with no surface.
        needed: the least received power that meets both its SINR target and its demand.
        served_share: the share of the draws in which `received` reaches `needed`.
        served_share_direct: the same with no surface.
    """

    name: str
    received: float
    received_direct: float
    needed: float
    served_share: float
    served_share_direct: float


@dataclass(frozen=True)
class LinkBudget:
    """`peak_eirp` is the watts that an isotropic antenna would need to match the array's strongest beam."""

    max_power: float
    peak_eirp: float
    draws: int
    users: list[UserBudget]
    warnings: list[str]


def link_budget(scenario: Scenario, seed: int | None = None) -> LinkBudget:
    """The budget for a scenario as it stands before any event, over the fading of its first blocks.

    A user that fails here cannot be served beside others either; one that passes still may not be.
    """
    built = scenario.build(seed)
    simulation = Simulation(
        built.network.copy(),
        slot_duration=built.settings.slot_duration,
        slots_per_block=1,
        seed=built.settings.seed,
    )
    (station,), users = simulation.network.base_stations, simulation.network.users
    aided, direct, surfaces = [], [], simulation.network.surfaces
    reflects = np.zeros(sum(surface.elements for surface in surfaces), dtype=bool)
    for _ in range(DRAWS):
        (problem,) = simulation.begin_block()
        aided.append([_best_gain(problem, user) for user in range(len(users))])
        direct.append(link.beam_powers(problem.channels.direct))
        reflects |= problem.channels.bs_irs.any(axis=1) & problem.channels.irs_user.any(axis=0)
        simulation.finish_block([problem.silence()])
    shares = np.split(reflects, np.cumsum([surface.elements for surface in surfaces]))
    idle = [surface for surface, share in zip(surfaces, shares, strict=False) if not share.any()]
    received, received_direct = station.max_power * np.array(aided), station.max_power * np.array(direct)
    budgets = [_user_budget(user, received[:, k], received_direct[:, k]) for k, user in enumerate(users)]
    notes = [
        note
        for user, budget in zip(built.network.users, budgets, strict=True)
        for note in _warnings(user, budget)
    ]
    notes += [
        f"{surface.name} reflects nothing: it is off, or the base station or every user is behind it"
        for surface in idle
    ]
    late = {event.time for event in built.events if event.time >= built.settings.duration}
    notes += [
        f"the event at {time:g} s never happens in a run of {built.settings.duration:g} s"
        for time in sorted(late)
    ]
    return LinkBudget(station.max_power, station.max_power * station.antennas, DRAWS, budgets, notes)


def needed_power(user: User) -> float:
    """The least received watts P for which one split meets both targets, with no interference.

    With R the RF demand, split = 1 - R / P, and the SINR target gives
    (P - R) (P - min_sinr antenna_noise) = min_sinr decoder_noise P.
    """
    demand = float(user.harvester.inverse(user.min_harvest))
    target = 0.0 if user.harvest_only else user.min_sinr
    antenna, decoder = target * user.antenna_noise, target * user.decoder_noise
    half_sum = (demand + antenna + decoder) / 2
    return half_sum + math.sqrt(max(half_sum**2 - demand * antenna, 0.0))


def _user_budget(user: User, received: Reals, direct: Reals) -> UserBudget:
    needed = needed_power(user)
    shares = float((received >= needed).mean()), float((direct >= needed).mean())
    return UserBudget(user.name, float(np.median(received)), float(np.median(direct)), needed, *shares)


def _warnings(user: User, budget: UserBudget) -> list[str]:
    notes = []
    if budget.served_share < 0.5:
        notes.append(
            f"{user.name} can {'seldom' if budget.served_share else 'never'} be served, even alone: "
            f"it receives {readable(budget.received, 'W')} and needs {readable(budget.needed, 'W')}"
        )
    store = user.store.in_joules()
    drain = user.load + store.leakage
    if user.min_harvest < drain * (1 - 1e-9):
        notes.append(
            f"{user.name} demands {readable(user.min_harvest, 'W')}, less than its load and leakage of "
            f"{readable(drain, 'W')}, so its store may run down"
        )
    if not user.powered:
        gain = max(user.min_harvest, user.recovery_harvest or 0.0) - store.leakage
        missing = store.restart_level - store.initial_energy
        wait = f"after about {missing / gain:.3g} s" if gain > 0 else "only by luck"
        notes.append(f"{user.name} starts browned out, since it cannot pay for one slot, and restarts {wait}")
    return notes


def _best_gain(problem: Problem, user: int) -> float:
    """The squared channel norm, after matching the beam and then each element's state in turn."""
    channels, hardware = problem.channels, problem.hardware
    direct, cascade = channels.direct[user], channels.irs_user[user][:, None] * channels.bs_irs
    if not cascade.any():
        return float(np.vdot(direct, direct).real)
    beam: Complexes = np.linalg.eigh(cascade.conj().T @ cascade)[1][:, -1]
    for _ in range(ROUNDS):
        paths = (cascade @ beam) * np.exp(-1j * np.angle(direct @ beam))
        reflection = np.exp(-1j * np.angle(paths))
        for index, states in enumerate(hardware.kinds):
            if states is not None:
                members, choices = hardware.kind == index, _spread_along(states)
                reflection[members] = choices[np.outer(paths[members], choices).real.argmax(axis=1)]
        beam = (direct + reflection @ cascade).conj()
    return float(np.vdot(beam, beam).real)


def _spread_along(states: Complexes) -> Complexes:
    """At most `MOST_STATES` of them, evenly by arc length, since most of a varactor's crowd at one end."""
    if len(states) <= MOST_STATES:
        return states
    length = np.cumsum(np.abs(np.diff(states, prepend=states[0])))
    return states[np.searchsorted(length, np.linspace(0, length[-1], MOST_STATES))]
