"""The first step of a block: from the network's state to each cell's problem."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ...control.cell import Cell
from ...control.demands import rf_to_ask
from ...control.problems import problem_of
from ...control.rules import Rules
from ...control.state import CellState
from ...control.surfaces import coefficients_of
from ...errors import InputError
from ...physics import link
from ...physics.channels import Channels, links_of
from ...physics.harvesters import rf_needed
from ...physics.link import Flags, Indices, Reals
from ...problem import bounds
from ...problem.allocation import Allocation
from ...problem.hardware import Hardware
from ...problem.problem import KnownSurfaces, Problem, block_of
from ...problem.surfaces import surfaces_of
from ..deployment import Deployment


class BlockPlan:
    """What one block asks of the allocators, and is judged by. Arrays cover all the network's users.

    Attributes:
        problems: one for each cell.
        answers: for each cell, the allocation that was applied.
        airtime: (cells,), the share of the block that the pilots leave.
        sets_surface: false between the surfaces' updates, and if they are set from statistics.
        here: present since the block began.
        served: has a cell.
        left_out: has none, though it is ready to decode.
        decoding: was chosen to decode.
        wants_data: has data and is not waiting for its turn, whether it is powered or not.
        min_sinr: the targets, with no margin.
        min_harvest: the demands, in watts over the whole block.
        min_rf_power: what such a demand needs of the true harvester, while the base station sends.
        sinr_margin: by which a fixed rate stays under the believed SINR.
        counted_rf_power: other cells' watts that a problem's demand relies on.
        pilot_energy: joules.
        believed_sinr: what the allocation promised, if anything needs it; likewise `believed_rf_power`.
    """

    def __init__(self, deployment: Deployment, number: int) -> None:
        self.number, self.cells, self._deployment = number, deployment.cells, deployment
        users, self._rules = deployment.network.users, deployment.rules
        knowledge = self._rules.knowledge
        self.sets_surface = number % knowledge.surface_period == 0 and not knowledge._from_statistics
        self.here: Flags = np.array([user.present for user in users], dtype=bool)
        self.served, self.left_out, self.wants_data, self.decoding = np.zeros((4, len(users)), dtype=bool)
        self.min_sinr, self.min_harvest, self.min_rf_power, self.sinr_margin = np.zeros((4, len(users)))
        self.counted_rf_power, self.pilot_energy = np.zeros((2, len(users)))
        self.believed_sinr, self.believed_rf_power = np.zeros((2, len(users)))
        self.airtime: Reals = np.ones(len(self.cells))
        self.answers: list[Allocation] = []
        self._of_surfaces: dict[Cell, dict[str, Any]] = {}  # keywords of each cell's problem
        # Policy and scheduler are asked once, since they remember.
        self._states = [self._ask(cell) for cell in self.cells]
        self._note_unserved()
        self.pose(self.min_harvest)

    def pose(self, min_harvest: Reals) -> None:
        """Make the `problems` for these demands, in watts."""
        self.problems = [
            self._problem(index, min_harvest[cell.members]) for index, cell in enumerate(self.cells)
        ]

    def out_of_reach(self, index: int) -> Flags:
        """For a cell's users: where a bound on the believed channel proves that a target cannot be met."""
        block, members = block_of(self.problems[index]), self.cells[index].members
        reach, target = bounds.reach(block), self.min_sinr[members] * block.users.decoding
        too_weak = link.falls_short(bounds.best_sinr(block, reach), target)
        return too_weak | link.falls_short(bounds.best_rf_power(block, reach), self.min_rf_power[members])

    def place(self, index: int) -> str:
        """The block of this cell, as a message names it."""
        if len(self.cells) == 1:
            return f"block {self.number}"
        return f"block {self.number} of {self.cells[index].base_station.name}"

    def upkeep(self, members: Indices) -> Reals:
        """These users' watts of load, leakage and pilots, over the time that the pilots leave."""
        users, duration = self._deployment.network.users, self._rules.block_duration
        watts = [users[index]._upkeep(duration, self.pilot_energy[index]) for index in members.tolist()]
        return np.asarray(watts / self.airtime[self._deployment.home[members]].clip(1e-9))

    def _ask(self, cell: Cell) -> CellState:
        """Have the policy set the cell's targets, and the scheduler choose who decodes."""
        deployment, rules, own = self._deployment, self._rules, cell.members
        held = not (self.sets_surface and rules.reflects)
        channels, behind = deployment.estimator.channels(cell.base_station, cell.surfaces, own, held)
        self._of_surfaces[cell] = {"behind": behind}
        if not self.sets_surface:
            channels = self._hold(cell, channels, behind)
        state = CellState(
            base_station=cell.base_station,
            users=cell.users,
            channels=channels,
            block=self.number,
            time=self.number * rules.block_duration,
            duration=rules.block_duration,
            throughput=deployment.throughput[own],
            element_amplitude=cell.amplitudes,
            memory=cell.memory,
            bandwidth=deployment.network.bandwidth,
            _sections=cell.sections,
        )
        targets, source = rules.policy.targets(state), type(rules.policy).__name__
        self.min_sinr[own], self.min_harvest[own] = (
            per_user(getattr(targets, name, None), len(own), f"{name} from {source}")
            for name in ("min_sinr", "min_harvest")
        )
        self.served[own] = True
        if rules.frame.has_turns:  # one that is harvest_only has a turn, but no target
            self.min_sinr[own] *= 1 - state.each("harvest_only")
        self.decoding[own], self.wants_data[own] = _scheduled(rules, state)
        return state

    def _hold(self, cell: Cell, channels: Channels, behind: Flags | None) -> Channels:
        """Between their updates, what the surfaces pass on is a part of the direct path."""
        hardware, antennas = Hardware.of(cell.states, cell.groups, channels.elements), cell.streams.antennas
        surfaces, sides = surfaces_of(cell.architecture, behind, hardware, channels.coupling, len(cell.users))
        held = tuple(coefficients_of(cell.surfaces).of_sections(surfaces.sections))
        links = links_of(channels, None if sides is None else antennas.spread(sides))
        paths = replace(surfaces, bands=cell.bands).propagate(links, held, antennas)
        self._of_surfaces[cell]["known"] = KnownSurfaces(held=held, noise=paths.noise)
        direct = paths.channel.reshape(channels.direct.shape)
        return Channels(direct, channels.bs_irs, np.zeros(channels.irs_user.shape), channels.coupling)

    def _note_unserved(self) -> None:
        """One that no cell serves is judged by its own settings."""
        for index, user in compress(enumerate(self._deployment.network.users), self.here & ~self.served):
            demand = user.min_harvest if user.powered else max(user.min_harvest, user._demand_while_out)
            self.min_harvest[index], self.min_rf_power[index] = (
                demand,
                rf_needed(user._true_harvester, demand),
            )
            self.wants_data[index] = wants = self._rules.wants_rate(user)
            self.min_sinr[index] = user.min_sinr * (not user.harvest_only)
            self.left_out[index] = wants and user.powered

    def _pay_pilots(self, index: int) -> float:
        """Set what the cell's pilots cost in energy and in time. Returns its airtime."""
        cell, rules, knowledge = self.cells[index], self._rules, self._rules.knowledge
        each = rules.pilots(surface for surface in cell.surfaces if surface.is_on and self.sets_surface)
        sending = [
            user.antennas * (user.powered or not knowledge.stale_when_unpowered) for user in cell.users
        ]
        costs = list(map(knowledge._pilot_cost, cell.users))
        self.pilot_energy[cell.members] = each * np.multiply(sending, costs)
        seconds = each * sum(sending) * knowledge.pilot_time
        self.airtime[index] = airtime = max(1 - seconds / rules.block_duration, 0.0)
        return airtime

    def _problem(self, index: int, min_harvest: Reals) -> Problem:
        """A browned-out user asks at least its recovery harvest."""
        cell, state, knowledge = self.cells[index], self._states[index], self._rules.knowledge
        users, own, deployment = cell.users, cell.members, self._deployment
        recovery = [0.0 if user.powered else user._demand_while_out for user in users]
        self.min_harvest[own] = min_harvest = np.maximum(min_harvest, recovery)
        while_sending = min_harvest / max(self._pay_pilots(index), 1e-9)
        demands = list(zip(users, while_sending.tolist(), strict=True))
        self.min_rf_power[own] = [rf_needed(user._true_harvester, demand) for user, demand in demands]
        margins = self._rules.factors(users)
        self.sinr_margin[own] = margins[0]
        sinr_margin, rf_margin = np.minimum(margins, knowledge.max_margin)
        asked = rf_margin * [rf_to_ask(user.assumed_harvester, demand) for user, demand in demands]
        self.counted_rf_power[own] = counted = deployment.foreign_rf_power[own] * knowledge.count_foreign_rf
        return problem_of(
            state.channels,
            cell,
            cell.base_station,
            users,
            self._rules,
            min_sinr=self.min_sinr[own] * sinr_margin,
            min_rf_power=np.maximum(asked - counted, 0.0),
            decoding=self.decoding[own],
            interference=deployment.interference[own] / cell.antennas,
            upkeep=self.upkeep(own) if self._rules.frame.has_turns else 0.0,
            block=self.number,
            previous=cell.previous(),
            stored_energy=state.each("stored_energy"),
            queued_bits=state.each("queued_bits"),
            rng=cell.rng,
            **self._of_surfaces[cell],
        )


def _scheduled(rules: Rules, state: CellState) -> tuple[Flags, Flags]:
    """Who decodes, and who wants data without waiting for a turn."""
    scheduler, wants = rules.scheduler, np.array(list(map(rules.wants_rate, state.users)), bool)
    ready, decoding = wants & (state.each("powered") > 0), np.zeros(len(wants), dtype=bool)
    allowed = np.flatnonzero(ready)
    selected = scheduler.select(state, allowed)
    chosen = list(selected) if isinstance(selected, Iterable) else [selected]
    whole = all(type(one) is int or isinstance(one, np.integer) for one in chosen)
    if not (whole and set(allowed.tolist()).issuperset(chosen)):
        raise InputError(f"{type(scheduler).__name__} selected {chosen}; expected some of {allowed.tolist()}")
    decoding[chosen] = True
    return decoding, decoding | (wants & ~ready)


def per_user(given: Any, users: int, what: str) -> Reals:
    """(users,) from one number or as many, or an `InputError` about `what`."""
    values = np.asarray(given)
    if (
        values.dtype.kind not in "iuf"
        or values.shape not in ((), (users,))
        or not (np.isfinite(values) & (values >= 0)).all()
    ):
        raise InputError(
            f"{what} is {given}; expected one finite number of at least 0, or one for each of {users} users"
        )
    return np.full(users, values, dtype=float)
