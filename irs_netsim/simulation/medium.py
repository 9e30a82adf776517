"""Reports on the air, slot by slot: who makes one, who sends, and what arrives."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..control.access import AlohaAccess, TurnsAccess
from ..network.reports import Outbox, Reports
from ..network.user import User
from ..physics.link import Reals, transmit_power
from ..physics.uplink import packet_error
from ..problem.allocation import Allocation
from ..problem.problem import block_of
from ..solvers.fast.allocator import solve_turn
from ..solvers.fast.options import FastOptions
from ..solvers.fast.turns import carrier, turn_of
from .block.air import Air, air_of
from .block.downlink import downlink
from .block.plan import BlockPlan
from .block.uplink import Arrival, UplinkSignal
from .deployment import Deployment

SLACK = 1e-9  # of a slot or a cost, for rounding


class Reporter(NamedTuple):
    """A user that has reports. `position` is in the network's list."""

    position: int
    user: User
    reports: Reports
    outbox: Outbox
    airtime: float


class Carrier(NamedTuple):
    """What a base station sends while it listens: its watts, its EIRP, and what each user harvests of it."""

    watts: float
    eirp: float
    harvested: Reals  # (users,), also of the other cells' signals; 0 outside its cell
    reflecting: Reals  # the same, for a user while it reflects
    surface_harvest: Reals  # (surfaces,)


@dataclass(eq=False)
class Transmission:
    """One report on the air, from `start` to `end`, in slots of the run."""

    reporter: Reporter
    made: float
    start: float
    end: float
    signal: UplinkSignal
    carrier: Carrier
    overlapping: list["Transmission"] = field(default_factory=list)


class Window(NamedTuple):
    """The start of each slot under ALOHA, in which a base station listens. `length` is in slots."""

    length: float
    air: Air
    carrier: Carrier


class Listening(NamedTuple):
    """What the uplink does to one slot.

    Attributes:
        share: (cells,), of the time that the pilots leave.
        harvested: (users,) watts from the carriers, as a mean over that time; likewise `sent`, (cells,), and
            `surface_harvest`, (cells, surfaces).
        eirp: (cells,), of the strongest carrier.
        energy: (users,) joules paid for reports.
        bits: (users,) that arrived.
    """

    share: Reals
    harvested: Reals
    sent: Reals
    eirp: Reals
    energy: Reals
    bits: Reals
    surface_harvest: Reals


class Medium:
    """A report is paid for when it starts. It is judged on the channel of that moment, when it ends."""

    _plan: BlockPlan
    _slot: Listening

    def __init__(self, deployment: Deployment, slot_duration: float, block_length: int) -> None:
        self._deployment, self._duration, self._block_length = deployment, slot_duration, block_length
        network, self._access = deployment.network, deployment.rules.access
        self.reporters = [
            Reporter(index, user, user.reports, user._outbox, user.reports.airtime(network.bandwidth))
            for index, user in enumerate(network.users)
            if user.reports is not None and user._outbox is not None
        ]
        self._on_air: list[Transmission] = []
        self._free_from = [0.0] * len(deployment.cells)
        self._last_turn = dict.fromkeys((one.position for one in self.reporters), -1.0)
        self._phases: dict[int, Allocation] = {}
        self._routes: dict[int, tuple[UplinkSignal, Carrier]] = {}
        self._windows: dict[int, Window] = {}

    def begin(self, plan: BlockPlan) -> None:
        self._plan, self._phases = plan, {}

    def crowded_out(self) -> list[str]:
        """The users whose reports are too long for the time that this block's pilots leave."""
        room = 1 if isinstance(self._access, AlohaAccess) else self._block_length
        return [one.user.name for one in self.reporters if self._length(one) > room + SLACK]

    def forget(self) -> None:
        """The channels or the hardware may have changed."""
        self._routes, self._windows = {}, {}

    def run(self, slot: int) -> Listening:
        """Before the users live this slot."""
        users, cells = len(self._plan.here), len(self._plan.cells)
        surfaces = np.zeros((cells, len(self._deployment.network.surfaces)))
        (share, sent, eirp), (harvested, energy, bits) = np.zeros((3, cells)), np.zeros((3, users))
        self._slot = Listening(share, harvested, sent, eirp, energy, bits, surfaces)
        ready = [reporter for reporter in self.reporters if self._is_ready(reporter, slot * self._duration)]
        if isinstance(self._access, AlohaAccess):
            self._contend(ready, slot, self._access.probability)
        else:
            self._take_turns(ready, slot)
        for one in self._on_air:
            self._occupy(one, min(one.end, slot + 1) - max(one.start, slot))
            if one.end <= slot + 1 + SLACK:
                self._conclude(one)
        self._on_air = [one for one in self._on_air if one.end > slot + 1 + SLACK]
        return self._slot

    def _is_ready(self, reporter: Reporter, now: float) -> bool:
        """Make the report that is due. One with no interval is made only when it gets the channel."""
        index, user, reports, outbox, airtime = reporter
        if not (self._plan.here[index] and user.powered):
            outbox.drop()
            return False
        spare, sending = user._spare_energy(self._duration) * (1 + SLACK), user.uplink.draw * airtime
        can_make = spare >= reports.energy + sending + reports.reserve
        if reports.interval is None:
            return can_make and not outbox.is_sending and bool(self._plan.served[index])
        if can_make and outbox.is_due(now):
            self._make(reporter, now)
        can_send = outbox.waiting is not None and spare >= sending
        return can_send and not outbox.is_sending and bool(self._plan.served[index])

    def _make(self, reporter: Reporter, now: float) -> None:
        self._slot.energy[reporter.position] += reporter.user._take(reporter.reports.energy)
        reporter.outbox.make(now, reporter.reports.interval)

    def _take_turns(self, ready: list[Reporter], slot: int) -> None:
        block_end = (slot // self._block_length + 1) * self._block_length
        for reporter in sorted(ready, key=lambda reporter: self._last_turn[reporter.position]):
            cell = self._deployment.home[reporter.position]
            start = max(self._free_from[cell], slot)
            end = start + self._length(reporter)
            if start < slot + 1 - SLACK and end <= block_end + SLACK:  # the next block has other channels
                self._free_from[cell], self._last_turn[reporter.position] = end, start
                self._send(reporter, slot, start, end)

    def _contend(self, ready: list[Reporter], slot: int, probability: float) -> None:
        for cell in range(len(self._plan.cells)):
            length, _, sent = self._window(cell)
            self._listen(cell, sent, min(length, 1.0))
        for reporter in ready:
            length = self._length(reporter)
            if reporter.outbox.generator.random() < probability and length <= 1 + SLACK:
                self._send(reporter, slot, slot, slot + length)

    def _length(self, reporter: Reporter) -> float:
        """In slots. The pilots are spread over the block, so they stretch a report."""
        airtime = float(self._plan.airtime[self._deployment.home[reporter.position]])
        return reporter.airtime / self._duration / max(airtime, 1e-30)

    def _send(self, reporter: Reporter, slot: int, start: float, end: float) -> None:
        index, user, _, outbox, airtime = reporter
        if outbox.waiting is None:
            self._make(reporter, slot * self._duration)
        self._slot.energy[index] += user._take(user.uplink.draw * airtime)
        new = Transmission(reporter, outbox.send(), start, end, *self._route(index))
        for other in (one for one in self._on_air if one.end > start + SLACK and one.start < end - SLACK):
            other.overlapping.append(new)
            new.overlapping.append(other)
        self._on_air.append(new)

    def _occupy(self, one: Transmission, share: float) -> None:
        index, sent = one.reporter.position, one.carrier
        if isinstance(self._access, TurnsAccess):
            self._listen(one.signal.arrival.cell, sent, share)
        self._slot.harvested[index] += share * (sent.reflecting[index] - sent.harvested[index])

    def _listen(self, cell: int, sent: Carrier, share: float) -> None:
        slot = self._slot
        slot.share[cell] += share
        slot.sent[cell] += share * sent.watts
        slot.eirp[cell] = max(slot.eirp[cell], sent.eirp * (share > 0))
        slot.harvested[:] += share * sent.harvested
        slot.surface_harvest[cell] += share * sent.surface_harvest

    def _conclude(self, one: Transmission) -> None:
        (index, _, reports, outbox, airtime), cell = one.reporter, one.signal.arrival.cell
        sinr = one.signal.sinr(other.signal for other in one.overlapping)
        error = packet_error(sinr, reports.size, airtime * self._deployment.network.bandwidth)
        if isinstance(self._access, AlohaAccess) and not self._access.capture:
            error = max(error, any(other.signal.arrival.cell == cell for other in one.overlapping))
        arrived = bool(outbox.generator.random() >= error)
        outbox.end(one.made, arrived)
        self._slot.bits[index] += arrived * reports.size
        one.overlapping.clear()  # or each would keep all before it alive

    def _route(self, index: int) -> tuple[UplinkSignal, Carrier]:
        """What the base stations get of this user, and what its own sends meanwhile."""
        if index not in self._routes:
            deployment, number = self._deployment, int(self._deployment.home[index])
            if isinstance(self._access, AlohaAccess):
                _, air, sent = self._window(number)
            else:
                air = self._air(number, self._turn(number, index), self._sets_surface)
                sent = self._carrier(number, air)
            self._routes[index] = UplinkSignal.of(deployment, Arrival.of(deployment, index, air)), sent
        return self._routes[index]

    @property
    def _sets_surface(self) -> bool:
        wanted = isinstance(self._access, TurnsAccess) and self._access.surface == "each_turn"
        return wanted and self._plan.sets_surface and self._deployment.rules.tunes_surface

    def _air(self, number: int, phase: Allocation, sets_surface: bool) -> Air:
        """The air while this cell listens in this phase. Nobody decodes there."""
        return air_of(self._deployment, np.zeros(len(self._plan.here)), {number: phase}, sets_surface)

    def _turn(self, number: int, index: int) -> Allocation:
        """The surface and the carrier for one sender, from what its base station believes."""
        if index not in self._phases:
            block, answer = block_of(self._plan.problems[number]), self._plan.answers[number]
            user = int(self._plan.cells[number].members.searchsorted(index))
            reflects = self._deployment.network.users[index].uplink.reflected_share > 0
            if self._sets_surface:
                self._phases[index] = solve_turn(block, user, FastOptions(), reflects)
            else:
                self._phases[index] = turn_of(block, user, lambda _: answer, reflects)
        return self._phases[index]

    def _window(self, number: int) -> Window:
        """Nobody knows who will send in it, so a carrier goes in all directions."""
        if number not in self._windows:
            block = block_of(self._plan.problems[number])
            reporters = [one for one in self.reporters if one.user in self._deployment.cells[number].users]
            phase = block.silence()
            if any(one.user.uplink.reflected_share for one in reporters):
                phase = replace(
                    phase, energy_covariance=carrier(block, np.eye(block.links.antennas, dtype=complex))
                )
            air, length = self._air(number, phase, False), max(map(self._length, reporters), default=0.0)
            self._windows[number] = Window(length, air, self._carrier(number, air))
        return self._windows[number]

    def _carrier(self, number: int, air: Air) -> Carrier:
        deployment, cell, phase = self._deployment, self._deployment.cells[number], air.phases[number]
        harvested, reflecting = np.zeros((2, len(self._plan.here)))
        at_surfaces = np.zeros(len(deployment.network.surfaces))
        watts = float(transmit_power(phase.beams, phase.energy_covariance))
        if watts or len(deployment.cells) > 1:
            heard = downlink(deployment, self._plan, air)
            found, at_surfaces = heard.cells[number], heard.surface_harvest
            harvested[cell.members] = found.harvested_power
            reflecting[cell.members] = [
                user._true_harvester((1 - user.uplink.reflected_share) * rf_power)
                for user, rf_power in zip(cell.users, found.rf_power.tolist(), strict=True)
            ]
        eirp = cell.base_station._eirp(deployment.network.wavelength, (phase.beams, phase.energy_covariance))
        return Carrier(watts, eirp, harvested, reflecting, at_surfaces)
