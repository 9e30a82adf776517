"""A few real blocks of a scenario at rest: for one user alone, or for all of them.

At rest there are no events and no reports. Every store is full, every user has data and asks for its own
targets, and each block has a new draw of the fading.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..channels.links.scene import place
from ..channels.models.propagation import Propagation
from ..errors import InputError, model_warnings
from ..network.base_station import BaseStation
from ..network.irs import IRS
from ..network.network import Network
from ..network.traffic import FullBuffer
from ..network.user import User
from ..physics.link import Reals
from ..physics.storage import EnergyStore
from ..physics.surfaces.coupling import NoCoupling
from ..physics.uplink import Sender
from ..problem.frames.kinds import FRAMES
from ..problem.objectives import OBJECTIVES
from ..simulation.simulation import Simulation
from ..solvers.allocator import ResourceAllocator
from ..solvers.baselines import Baseline, FixedSplitAllocator
from ..solvers.fast.allocator import FastAllocator
from ..solvers.registry import ALLOCATORS

DRAWS = 40  # of the fading, where they cost little
FEWEST_DRAWS = 4
FULL_STORE = 1e9  # joules, which no few blocks use up

SomeLink = TypeVar("SomeLink", bound=Propagation)
SomeNode = TypeVar("SomeNode", BaseStation, IRS, User)


class Service(NamedTuple):
    """(draws,), of one user alone.

    Attributes:
        received: watts at its antennas, if it does not decode; likewise `harvested`.
        served: 1 where it met all its targets, and else 0.
    """

    received: Reals
    harvested: Reals
    served: Reals


class Trial:
    """Builds short simulations from one that has not run, and that stays as it is.

    Args:
        built: its rules, base stations and seed count.
        surfaces: in place of its own. Each must keep its name in any network, as `pinned` makes it.
        draws: the blocks of each simulation; fewer if a file holds no more.
        allocator: by default the `quick_allocator`.

    Attributes:
        drops_limits: whether a user's own limit had to be left out, since it needs other users.
    """

    def __init__(
        self,
        built: Simulation,
        surfaces: Sequence[IRS],
        draws: int,
        allocator: ResourceAllocator | None = None,
    ) -> None:
        trace = built.network.settings.trace
        self.built, self.draws = built, min(draws, (trace and trace.draws) or draws)
        self.allocator = allocator or quick_allocator(built.allocator)
        self.surfaces = [_never_out(surface) for surface in surfaces]
        self.block_duration = built.settings.slot_duration * built.settings.slots_per_block
        self.drops_limits = False
        knowledge, model = built.knowledge, built.network.channel
        # Where an estimate or a setting grows old, the fading must keep its pace.
        self._ages = bool(knowledge.delay or knowledge.surface_period > 1 or model.each_slot)
        self._slots_per_block = built.settings.slots_per_block if model.each_slot else 1

    def knows_all(self, user: User, but_for_pilots: bool = False) -> bool:
        """Whether the allocator plans for this user on the truth, so that it meets what can be met."""
        knowledge = self.built.knowledge
        if knowledge.pilot_power and not but_for_pilots:
            return False
        is_estimated = knowledge.estimation_error or knowledge._from_statistics
        if self._ages or is_estimated or user.believed_harvester:
            return False
        if isinstance(self.allocator, FastAllocator) and self.allocator.options.design_for != "real":
            return False
        return all(irs.stuck_known and irs.coupling_known and irs.dispersion_known for irs in self.surfaces)

    def objective_for(self, user: User) -> str:
        """An objective under which this user's targets are met as often as under the scenario's own.

        With errors that depends on which targets are met with nothing to spare. Without, the quickest does.
        """
        name = self.built._objective_name
        return name if name in OBJECTIVES and not self.knows_all(user) else "max_harvest"

    def service(self, user: User) -> Service:
        """What this user gets alone in its `cell`."""
        frame, objective = self.built.frame, self.objective_for(user)
        charged = user.model_copy(update={"harvest_only": True, "traffic": "full_buffer"})
        # Where nobody decodes, each of our frames gives the whole block to energy.
        log = self._run(
            charged, "max_harvest", "power_splitting" if type(frame) in FRAMES.values() else frame
        )
        received = self._each_block(log, "rf_power", user)
        joules = self._each_block(log, "harvested_energy", user) * self._slots_per_block
        if not (user.harvest_only and objective == "max_harvest"):
            has_no_turn = frame.has_turns and not isinstance(user.uplink, Sender)
            log = self._run(user, objective, "power_splitting" if has_no_turn else frame)
        return Service(received, joules / self.block_duration, 1.0 * log["feasible"].values.min(axis=1))

    def throughput(self, user: User) -> Reals:
        """(draws,) bit/s of this user alone, with no targets. Under a frame with turns it is the uplink's."""
        has_turns = self.built.frame.has_turns
        if has_turns and not isinstance(user.uplink, Sender):
            return np.zeros(self.draws)
        free = {"harvest_only": False, "min_harvest": 0.0, "min_sinr": 0.0, "cancels_energy_signal": True}
        log = self._run(user.model_copy(update=free), "sum_rate", self.built.frame)
        return self._each_block(log, "uplink_throughput" if has_turns else "throughput", user)

    def simulation(self, users: Sequence[User], cell: str | None = None, **rules: Any) -> Simulation:
        """At rest, with these users. With a `cell`, other cells that would change nothing are left out.

        `rules` are the `objective` and the `frame`.
        """
        built, given = self.built, self.built.network
        stations, surfaces = self._parts_that_matter(cell)
        names = {node.name for node in (*stations, *surfaces, *users)}
        links = [self._hastened(link) for link in given.links if names.issuperset(link.between)]
        changes: dict[str, Any] = {
            kind: self._hastened(getattr(given.channel, kind)) for kind in ("direct", "bs_irs", "irs_user")
        }
        if not self._ages:
            changes |= {"time_correlation": "none", "coherence_time": None}
        radio = dict(given.settings) | {"channel": given.channel.model_copy(update=changes)}
        shapes = [irs.shape for irs in surfaces]
        if len(users) != len(given.users) or shapes != [irs.shape for irs in given.surfaces]:
            radio["trace"] = None  # its draws belong to the scenario's own nodes

        def with_limits(limits: Any) -> Simulation:
            at_rest = [self._at_rest(user) for user in users]
            simulation = Simulation(
                Network(stations, surfaces, at_rest, links=links, walls=given.walls, **radio),
                self.allocator,
                limits=limits,
                scheduler=built.scheduler,
                knowledge=built.knowledge,
                association=built.association,
                slot_duration=self.block_duration / self._slots_per_block,
                slots_per_block=self._slots_per_block,
                seed=built.settings.seed,
                **rules,
            )
            if limits:
                simulation.check(1)
            return simulation

        with model_warnings():  # the scenario itself gave those that matter
            try:
                return with_limits(built.limits)
            except InputError:
                if not built.limits:
                    raise
                self.drops_limits = True
                return with_limits(())

    def _run(self, user: User, objective: str, frame: Any) -> Any:
        """The log of a run in which only this user is present."""
        network, users = self.built.network, [user]
        stays = user.name in network.graph and user.position in (None, network[user.name].position)
        if stays and (network.settings.trace or network.building):
            # A file has rows for all users, and the rays to all of them are traced and kept together.
            absent = {"present": False, "cell": None}
            users = [user if one.name == user.name else named(one, absent) for one in network.users]
        simulation = self.simulation(users, user.cell, objective=objective, frame=frame)
        with model_warnings():
            return simulation.run(self.draws * self._slots_per_block).data

    def _each_block(self, log: Any, variable: str, user: User) -> Reals:
        values = log[variable].sel(user=user.name).values
        return np.asarray(values.reshape(self.draws, -1).mean(axis=1))

    def _parts_that_matter(self, cell: str | None) -> tuple[list[BaseStation], list[IRS]]:
        """A cell with no user is silent, so only the bodies of its surfaces count."""
        stations = [named(station) for station in self.built.network.base_stations]
        if cell is None:
            return stations, self.surfaces
        kept = {cell} | {surface.controller for surface in self.surfaces if _has_body(surface)}
        surfaces = [surface for surface in self.surfaces if surface.controller in kept]
        return [station for station in stations if station.name in kept], surfaces

    def _at_rest(self, user: User) -> User:
        leakage = user.store.leakage
        changes: dict[str, Any] = {
            "name": user.name,
            "store": EnergyStore(capacity=FULL_STORE, initial_energy=FULL_STORE / 2, leakage=leakage),
            "reports": None,
            "weight": 1.0,
            "circuit_power": user.circuit_power or 1.0,  # or an efficiency could have no optimum
        }
        if not (user.noise_figure or user.decoder_noise):  # the largest harvest would have no optimum
            changes["decoder_noise"] = 1e-6 * user.antenna_noise
        if not isinstance(
            user.traffic, FullBuffer
        ):  # it decodes too seldom for a few blocks to tell the cost
            changes |= {"traffic": "full_buffer", "decoding_load": 0.0, "energy_per_bit": 0.0}
        return user.model_copy(update=changes)

    def standing(self, user: User, **changes: Any) -> User:
        """A copy of one of the scenario's users that is present, and stays where it starts if it may."""
        changes = {"present": True} | changes
        if not self._ages:
            changes["motion"] = "still"
            if user._open_area is None:  # a route may have given it
                changes["position"] = place(user)
        return named(user, changes)

    def _hastened(self, link: SomeLink) -> SomeLink:
        """With the blockage of the whole run played within the few blocks."""
        blockage = link.blockage
        pace = self.draws * self.block_duration / self.built.settings.duration
        if blockage is None or pace >= 1:
            return link
        times: dict[str, Any] = {
            "periods": tuple((start * pace, end * pace) for start, end in blockage.periods)
        }
        if blockage.mean_blocked and blockage.mean_clear:
            times |= {"mean_blocked": blockage.mean_blocked * pace, "mean_clear": blockage.mean_clear * pace}
        return link.model_copy(update={"blockage": blockage.model_copy(update=times)})


def named(node: SomeNode, changes: dict[str, Any] | None = None) -> SomeNode:
    """A copy that keeps its name in any network. The name keys its random streams and its links."""
    return node.model_copy(update={"name": node.name} | (changes or {}))


def pinned(network: Network) -> list[IRS]:
    """Copies of a simulation's surfaces that keep their name, controller and facing in any network."""
    nodes = network.graph.nodes
    return [
        named(irs, {"controller": nodes[irs.name]["cell"], "facing": irs.facing}) for irs in network.surfaces
    ]


def quick_allocator(allocator: ResourceAllocator) -> ResourceAllocator:
    """One that does the same job in milliseconds: `fast` or a baseline on it, with the least effort."""
    kind = type(allocator)
    if isinstance(allocator, FastAllocator) and kind is FastAllocator:
        return FastAllocator(design_for=allocator.options.design_for)
    if isinstance(allocator, Baseline) and kind in ALLOCATORS.values():
        options: dict[str, Any] = {"compiled": {"design_for": allocator.options.compiled.design_for}}
        if isinstance(allocator, FixedSplitAllocator):
            options["split"] = allocator.options.split
        return type(allocator)(**options)
    return FastAllocator()


def draws_for(count: int, budget: int, fewest: int = FEWEST_DRAWS) -> int:
    """The draws that each of `count` users or places can have, of a `budget` for all of them."""
    return min(max(budget // max(count, 1), fewest), DRAWS)


def airtime(built: Simulation, surfaces: Sequence[IRS], user: User) -> float:
    """The mean share of a block that this user's pilots leave, if it is alone with these surfaces."""
    knowledge, settings = built.knowledge, built.settings
    sounded = [irs for irs in surfaces if irs.enabled and built.allocator.tunes_surface]
    pilots = 1 + (knowledge._pilots(sounded) - 1) / knowledge.surface_period
    seconds = user.antennas * pilots * knowledge.pilot_time
    return max(1 - seconds / (settings.slot_duration * settings.slots_per_block), 0.0)


def _never_out(surface: IRS) -> IRS:
    return surface.model_copy(update={"control_power": 0.0}) if surface.supply else surface


def _has_body(surface: IRS) -> bool:
    is_mirror = surface.when_off == "mirror" and not surface.enabled
    return is_mirror or surface.shadow_loss > 1 or not isinstance(surface.coupling, NoCoupling)
