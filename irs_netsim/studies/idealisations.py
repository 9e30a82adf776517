"""What a scenario takes for granted, where that matters at its own numbers."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..channels.links.scene import place
from ..channels.models.propagation import LONGEST, SHORTEST, Propagation
from ..network.user import User
from ..physics.elements import IdealElement
from ..results.wording import level
from ..simulation.simulation import Simulation
from ..units import decibels, readable

# Yardsticks of our own choice, but for the first, which is that of 47 CFR 15.247.
LEGAL_EIRP = 10**0.6  # watts
PILOT_ENERGY, BIT_ENERGY = 20e-9, 1e-10  # joules
RECTIFIER_THRESHOLD = 10e-6  # watts
NOTICEABLE = 0.1  # of what a user lives on
MUCH = 2.0  # a ratio of powers


@dataclass(frozen=True)
class Idealisation:
    """What it does at the scenario's numbers, and the scenario's key that removes it."""

    effect: str
    key: str


@dataclass(frozen=True)
class ReceivedAlone:
    """A user's watts when it is alone in its cell, with the surfaces and without them."""

    aided: float
    direct: float


def idealisations(
    simulation: Simulation, received: Mapping[str, ReceivedAlone], peak_eirp: float
) -> list[Idealisation]:
    """Of a simulation that has not run. `received` goes by the user's name."""
    found = []
    if peak_eirp > LEGAL_EIRP * 1.01:
        effect = f"A beam may reach {level(peak_eirp)} EIRP; the US limit at 915 MHz is {level(LEGAL_EIRP)}"
        found.append(Idealisation(effect, "base_station.max_eirp"))
    users = [user for user in simulation.network.users if received[user.name].aided]
    if sensors := [user for user in users if _lives_on(user)]:
        found += _of_sensors(simulation, sensors, received)
    if helped := [one for one in users if received[one.name].aided > MUCH * received[one.name].direct]:
        found += _of_surfaces(simulation, helped, sum(map(_lives_on, sensors)))
    if any(user.uplink.reflected_share for user in users):
        found += _of_backscatter(simulation)
    return found


def _lives_on(user: User) -> float:
    return max(user.load + user.store.leakage, user.min_harvest)


def _of_sensors(
    simulation: Simulation, sensors: list[User], received: Mapping[str, ReceivedAlone]
) -> Iterator[Idealisation]:
    network, knowledge, settings = simulation.network, simulation.knowledge, simulation.settings
    nodes, weakest = network.graph.nodes, min(sensors, key=_lives_on)
    own = [irs for irs in network.surfaces if nodes[irs.name]["cell"] == nodes[weakest.name]["cell"]]
    pilots = 1 + (knowledge._pilots(irs for irs in own if irs.enabled) - 1) / knowledge.surface_period
    watts = pilots * PILOT_ENERGY / (settings.slot_duration * settings.slots_per_block)
    if not knowledge._pilot_cost(weakest) and watts > NOTICEABLE * _lives_on(weakest):
        effect = (
            f"Pilots are free: {pilots:.0f} a block, at {readable(PILOT_ENERGY, 'J')} each, would take "
            f"{readable(watts, 'W')} from a user that lives on {readable(_lives_on(weakest), 'W')}"
        )
        yield Idealisation(effect, "knowledge.pilot_power")
    decoders = [user for user in sensors if not (user.harvest_only or simulation.frame.has_turns)]
    for user in (user for user in decoders if not (user.energy_per_bit or user.decoding_load or user._queue)):
        rate = min(network.bandwidth * math.log2(1 + user.min_sinr), user.max_rate or math.inf)
        if rate * BIT_ENERGY > NOTICEABLE * _lives_on(user):
            effect = (
                f"Decoding is free: {readable(rate, 'bit/s')} at {readable(BIT_ENERGY, 'J')} a bit would "
                f"take {readable(rate * BIT_ENERGY, 'W')} from a user that lives on "
                f"{readable(_lives_on(user), 'W')}"
            )
            yield Idealisation(effect, "users.NAME.energy_per_bit")
            break
    for user in (user for user in decoders if user.cancels_energy_signal and user.min_harvest):
        excess = float(user.harvester.inverse(user.min_harvest)) / (user.antenna_noise + user.decoder_noise)
        if excess > MUCH and not simulation.frame.is_divided:
            effect = (
                f"Decoders cancel an energy signal that can be {decibels(excess):.0f} dB above their noise"
            )
            yield Idealisation(effect, "users.NAME.cancels_energy_signal")
            break
    for user in (user for user in sensors if not user.harvester.threshold):
        if (watts := received[user.name].aided) < RECTIFIER_THRESHOLD:
            effect = (
                f"A harvester has no threshold, and gets only {readable(watts, 'W')}; real ones start near "
                f"{readable(RECTIFIER_THRESHOLD, 'W')}"
            )
            yield Idealisation(effect, "users.NAME.harvester.threshold")
            break


def _of_surfaces(simulation: Simulation, helped: list[User], harvest: float) -> Iterator[Idealisation]:
    """`helped` are the users for which the surfaces matter. All sensors together live on `harvest` watts."""
    network = simulation.network
    surfaces = [irs for irs in network.surfaces if irs.enabled and irs.elements]
    if (loss := _obstruction(simulation, helped)) > MUCH:
        effect = (
            f"The surface is helped by a direct path that is {decibels(loss):.0f} dB weaker than 3GPP's "
            "indoor one with no line of sight"
        )
        yield Idealisation(effect, "network.channel.direct.path_loss")
    if any(isinstance(irs.element, IdealElement) for irs in surfaces):
        yield Idealisation("Elements have any phase, and no loss", "irs.element")
    if 0 < harvest < (control := sum(irs._mains_power for irs in surfaces)):
        effect = (
            f"The surfaces take {readable(control, 'W')} from the mains, for users that live on "
            f"{readable(harvest, 'W')} together"
        )
        yield Idealisation(effect, "irs.supply")


def _obstruction(simulation: Simulation, users: list[User]) -> float:
    """The median factor by which the direct paths' gain is under 3GPP's; 1 for stored or traced channels."""
    network = simulation.network
    if network.building or ((trace := network.settings.trace) is not None and trace.holds == "channels"):
        return 1.0
    distances = np.array(
        [min(math.dist(station.position, place(user)) for station in network.base_stations) for user in users]
    ).clip(SHORTEST, LONGEST)
    given, standard = network.channel.direct, Propagation(path_loss="indoor_nlos")
    gains = [model.path_gain(distances, network.wavelength) for model in (standard, given)]
    return float(np.median(gains[0] / gains[1]) * given.extra_loss)


def _of_backscatter(simulation: Simulation) -> Iterator[Idealisation]:
    for station in (one for one in simulation.network.base_stations if not one.self_interference):
        isolation = decibels(station.usable_power / station.noise)
        effect = f"{station.name} does not hear its own carrier, which takes {isolation:.0f} dB of isolation"
        yield Idealisation(effect, "base_station.self_interference")
        break
