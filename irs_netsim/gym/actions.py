"""From an action, a vector in [-1, 1], to an allocation for each cell. Every one is valid."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from ..control.demands import NEARLY_ALL
from ..features import Feature, refuse_conflicts
from ..network.user import User
from ..parameters import Power, Settings, Whole
from ..physics.link import Reals, beam_powers
from ..problem.allocation import Allocation
from ..problem.problem import Problem, block_of
from ..simulation.features import features_of_network
from ..simulation.simulation import Simulation
from ..solvers.fast.allocator import FastAllocator, solve
from .places import Sizes, places

USUAL_DEMAND = 5e-6  # watts, for a user whose settings suggest none
USUAL_INTERVAL = 10.0  # seconds, for reports that have none


class GymSettings(Settings):
    """What the agent chooses, and for how long."""

    mode: Literal["allocation", "surface", "demands"] = Field(
        default="allocation", description="the agent chooses the whole allocation, the surface or the demands"
    )
    blocks: Whole | None = Field(
        default=None, ge=1, description="steps of an episode; the scenario's duration"
    )
    energy_beams: Whole = Field(default=1, ge=0, le=1024, description="for each cell, in the mode allocation")
    max_demand: Power | None = Field(
        default=None, gt=0, description="in the mode demands; by default twice what each user needs"
    )


class Mode(ABC):
    """One meaning of an action. `shapes` names its parts, which follow one another in C order."""

    shapes: dict[str, tuple[int, ...]]

    @abstractmethod
    def __init__(self, simulation: Simulation, settings: GymSettings) -> None: ...

    @abstractmethod
    def allocations(
        self, action: Reals, simulation: Simulation, problems: Sequence[Problem]
    ) -> list[Allocation]: ...

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes.values()))

    def parts(self, action: Reals) -> dict[str, Reals]:
        edges = np.cumsum([math.prod(shape) for shape in self.shapes.values()])[:-1]
        pieces = zip(self.shapes.items(), np.split(action, edges), strict=True)
        return {name: piece.reshape(shape) for (name, shape), piece in pieces}


class WholeAllocation(Mode):
    """A direction and a share of the budget for each beam, a phase for each element, and the splits."""

    def __init__(self, simulation: Simulation, settings: GymSettings) -> None:
        _check_phases_suffice(simulation, settings)
        sizes = Sizes.of(simulation.network)
        self.shapes = {
            "beams": (sizes.users, sizes.antennas, 2),
            "energy_beams": (settings.energy_beams, sizes.antennas, 2),
            "power": (sizes.users,),
            "energy_power": (sizes.cells, settings.energy_beams),
            "phases": (sizes.elements,),
            "split": (sizes.users,),
        }

    def allocations(
        self, action: Reals, simulation: Simulation, problems: Sequence[Problem]
    ) -> list[Allocation]:
        parts, answers = self.parts(action), []
        for problem, place in zip(problems, places(simulation.network, problems), strict=True):
            pairs = np.concatenate([parts["beams"][place.users], parts["energy_beams"]])[:, place.antennas]
            directions = pairs[..., 0] + 1j * pairs[..., 1]
            lengths = np.linalg.norm(directions, axis=1)
            wanted = _share(parts["power"][place.users]) * problem.decoding
            shares = np.append(wanted, _share(parts["energy_power"][place.cell])) * (lengths > 0)
            amplitudes = np.sqrt(problem.max_power * shares / max(shares.sum(), 1.0))
            signals = directions * (amplitudes / np.where(lengths > 0, lengths, 1.0))[:, None]
            # Scale down to the limits on radiation.
            signals /= np.sqrt(beam_powers(block_of(problem).probes @ signals.T).max(initial=1.0))
            beams, energy = np.split(signals, [len(place.users)])
            reflection = np.exp(1j * np.pi * parts["phases"][place.elements])
            split = _share(parts["split"][place.users]) * problem.decoding
            answers.append(problem.realise(Allocation(beams, reflection, split, energy.T @ energy.conj())))
        return answers


class SurfacePhases(Mode):
    """A phase for each element. `fast` finds the beams and splits."""

    def __init__(self, simulation: Simulation, settings: GymSettings) -> None:
        _check_phases_suffice(simulation, settings)
        self.shapes = {"phases": (Sizes.of(simulation.network).elements,)}

    def allocations(
        self, action: Reals, simulation: Simulation, problems: Sequence[Problem]
    ) -> list[Allocation]:
        assert isinstance(simulation.allocator, FastAllocator)
        options, reflection = simulation.allocator.options, np.exp(1j * np.pi * action)
        return [
            solve(problem, options, reflection=reflection[place.elements])
            for problem, place in zip(problems, places(simulation.network, problems), strict=True)
        ]


class Demands(Mode):
    """A harvest demand for each user, in place of the policy's. `fast` finds the allocation."""

    def __init__(self, simulation: Simulation, settings: GymSettings) -> None:
        network = simulation.network
        self.shapes = {"demands": (len(network.users),)}
        needs = (_need(user, network.bandwidth) for user in network.users)
        self.most = np.array([settings.max_demand or 2 * need for need in needs])

    def allocations(
        self, action: Reals, simulation: Simulation, problems: Sequence[Problem]
    ) -> list[Allocation]:
        reachable = [
            NEARLY_ALL * getattr(user.harvester, "saturation", math.inf) for user in simulation.network.users
        ]
        problems = simulation.set_demands(np.minimum(_share(action) * self.most, reachable))
        return [simulation.allocator.allocate(problem) for problem in problems]


MODES: dict[str, type[Mode]] = {"allocation": WholeAllocation, "surface": SurfacePhases, "demands": Demands}


def _check_phases_suffice(simulation: Simulation, settings: GymSettings) -> None:
    features = features_of_network(simulation.network, simulation.frame)
    refuse_conflicts(features | {Feature.GYM_PHASES: f"an action of the mode {settings.mode}"})


def _share(action: Reals) -> Reals:
    return (action + 1) / 2


def _need(user: User, bandwidth: float) -> float:
    """The watts that it should harvest, as far as its settings tell."""
    interval = (user.reports and user.reports.interval) or USUAL_INTERVAL
    drain = user.load + user.decoding_load + user.store.leakage
    return max(user.min_harvest, drain + user.report_cost(bandwidth) / interval) or USUAL_DEMAND
