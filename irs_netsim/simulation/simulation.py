"""The simulation: coherence blocks made of slots, on a SimPy clock."""

import warnings
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from time import perf_counter
from typing import Any

import numpy as np
import simpy

from ..allocation.allocation import Allocation
from ..allocation.allocator import ResourceAllocator
from ..allocation.problem import Problem
from ..allocation.registry import ALLOCATORS
from ..channels.channels import Channels
from ..control.cell import Cell, Plan
from ..control.policies import POLICIES, Policy
from ..errors import AllocationError, InputError, ModelWarning, SimulationError
from ..network.network import Network
from ..parameters import choice_name, choose, listed
from ..randomness import stream
from ..results.result import Result
from ..units import readable
from .air import Air
from .clock import Clock
from .events import Event
from .interrupts import Interrupts
from .judge import Outcome, judge
from .recorder import Recorder
from .settings import SimulationSettings


class Simulation:
    """Runs a `Network` in slots, and has the allocator solve each coherence block.

    `env` is a SimPy environment whose time is the slot number. A process due at slot t runs before
    slot t. Advance it through `run`, or through `begin_block` and `finish_block`.

    Args:
        network: it holds the state, so it serves one simulation.
        allocator: a name, or a `ResourceAllocator`.
        policy: the name of the rule that sets each block's targets.
        events: timed changes.
        provenance: text for the result's attributes; a scenario gives its resolved self.
        settings: the keywords of `SimulationSettings`.
    """

    def __init__(
        self,
        network: Network,
        allocator: str | ResourceAllocator = "fast",
        *,
        policy: str | Policy = "fixed",
        events: Iterable[Event] = (),
        provenance: Mapping[str, str] | None = None,
        **settings: Any,
    ) -> None:
        if not isinstance(network, Network):
            raise InputError(f"expected a Network, found {type(network).__name__}; a Scenario has build()")
        self.events = tuple(listed(events, Event))
        self.network, self.settings = network, SimulationSettings(**settings)
        self._allocator = choose(allocator, ResourceAllocator, ALLOCATORS)
        self._allocator_name = choice_name(self._allocator, ALLOCATORS)
        self._provenance = dict(provenance or {})
        if len(network.base_stations) > 1:
            raise InputError(
                f"only one cell can be simulated, but there are {len(network.base_stations)} base stations"
            )
        (station,) = network.base_stations
        allocator_stream = stream(self.settings.seed, "allocator", station.name)
        self._cell = Cell(
            station, network.surfaces, network.users, choose(policy, Policy, POLICIES), allocator_stream
        )
        self.env = Clock()
        for user in network.users:
            user.check(self.settings.slot_duration)
        for event in self.events:
            event.rehearsed(network[event.target], self.settings.slot_duration)
            simpy.Process(self.env, self._fire(event))
        network.claim()
        self._switch_on()
        self._air = Air(network, self.settings.seed)
        self._recorder = Recorder(self._cell, self.settings)
        self._interrupts = Interrupts()
        self._plan: Plan | None = None
        self._planned_at = 0.0
        self._block_end = 0  # the first slot that no allocation covers yet
        self._active = np.zeros(len(network.users), dtype=bool)
        self._channels: Channels | None = None  # these two are cleared when an input changes
        self._outcome: Outcome | None = None
        self._by_hand = type(self._allocator) not in ALLOCATORS.values()
        self._stepped = self._warned_of_gain = False
        self._stopped_by = ""

    @property
    def allocator(self) -> ResourceAllocator:
        return self._allocator

    @property
    def slot(self) -> int:
        """The number of slots done."""
        return self._recorder.slots

    def run(self, slots: int | None = None, progress: Callable[[int], object] | None = None) -> Result:
        """Run this many more slots (by default the `duration` setting), and return the whole run so far.

        `progress` is called with the number of slots done, after each block. After Ctrl-C or an
        error, `result` still gives the slots done.
        """
        end, self._stopped_by = self.slot + self.settings.run_length(slots), ""
        try:
            with self._interrupts.deferred():
                while self.slot < end:
                    if self.slot == self._block_end:
                        self._allocate()
                    self._run_slots(min(end, self._block_end))
                    if progress is not None:
                        progress(self.slot)
        except BaseException as error:
            self._stopped_by = "interrupted" if isinstance(error, KeyboardInterrupt) else repr(error)
            raise
        return self.result()

    def begin_block(self) -> list[Problem]:
        """Start the next block, and return each cell's problem. A block in progress is completed first."""
        self._run_slots(self._block_end)
        if not self._awaits_allocation():
            self._run_due_processes()
            if not self.slot:
                self._switch_on()  # again, since a load may have changed at time 0
            self._air.next_block()
            self._channels = self._air.channels(self._cell)
            self._plan = self._cell.plan(self._channels, self.slot // self.settings.slots_per_block)
            self._planned_at = perf_counter()
        assert self._plan is not None
        return [self._plan.problem]

    def finish_block(self, allocations: Sequence[Allocation]) -> None:
        """Apply one allocation for each cell, and run the block's slots."""
        if not self._awaits_allocation():
            raise SimulationError("finish_block needs a begin_block before it")
        if not isinstance(allocations, Sequence) or len(allocations) != 1:
            raise SimulationError(
                "finish_block takes a list with one allocation for each problem of begin_block"
            )
        self._stepped = True
        self._apply(allocations[0], "the caller of finish_block", perf_counter() - self._planned_at)
        self._run_slots(self._block_end)

    def result(self) -> Result:
        """The slots done so far."""
        if not self.slot:
            raise SimulationError("no slot has run yet, so there is no result")
        custom = self._by_hand or self._stepped or self.env.has_custom_process
        attributes = self._provenance | {
            "seed": self.settings.seed,
            "allocator": "external" if self._stepped else self._allocator_name,
            "slot_duration": self.settings.slot_duration,
            "slots_per_block": self.settings.slots_per_block,
            "carrier": self.network.carrier,
            "bandwidth": self.network.bandwidth,
            "repeatable": int("scenario" in self._provenance and not custom),
            "stopped_by": self._stopped_by,
        }
        return Result.from_variables(self._recorder.variables(), attributes)

    def _switch_on(self) -> None:
        for user in self.network.users:
            user.switch_on(self.settings.slot_duration)

    def _awaits_allocation(self) -> bool:
        return (
            self._plan is not None
            and self._plan.problem.block * self.settings.slots_per_block == self._block_end
        )

    def _allocate(self) -> None:
        (problem,) = self.begin_block()
        with self._interrupts.allowed():
            if problem.block == 0:
                self._allocator.prepare()
            started = perf_counter()
            try:
                allocation = self._allocator.allocate(problem)
            except Exception as error:
                error.add_note(f"raised by allocator {self._allocator_name} in block {problem.block}")
                raise
            seconds = perf_counter() - started
        self._apply(allocation, f"allocator {self._allocator_name}", seconds)

    def _apply(self, allocation: Allocation, maker: str, seconds: float) -> None:
        assert self._plan is not None
        problem = self._plan.problem
        try:
            self._cell.apply(problem, allocation)
        except AllocationError as error:
            raise AllocationError(
                f"{maker} gave an impossible answer in block {problem.block}: {error}"
            ) from None
        self._recorder.add_block(self._plan, allocation.status, seconds)
        self._active, self._outcome = problem.decoding.copy(), None
        self.network.journal.retuned = False
        self._block_end += self.settings.slots_per_block

    def _run_slots(self, end: int) -> None:
        cell, duration = self._cell, self.settings.slot_duration
        while self.slot < end:
            self._interrupts.check()
            self._run_due_processes()
            harvests = (self._outcome or self._judge()).harvested_power.tolist()
            ledgers = [
                user.live_slot(power, duration) for user, power in zip(cell.users, harvests, strict=True)
            ]
            cell.base_station.radiate(duration)
            self._recorder.add_slot(ledgers)
            for index, ledger in enumerate(ledgers):
                if not ledger.paid and self._active[index]:
                    self._active[index], self._outcome = False, None
            self.env.move_to(self.slot, self.network.journal, inclusive=False)

    def _judge(self) -> Outcome:
        assert self._plan is not None
        if self._channels is None:
            self._channels = self._air.channels(self._cell)
        outcome = judge(self._cell, self._channels, self._plan, self._active, self.network.bandwidth)
        self._outcome = outcome
        self._recorder.add_outcome(outcome)
        gaining = outcome.harvested_power > outcome.rf_power
        if gaining.any() and not self._warned_of_gain:
            self._warned_of_gain, index = True, gaining.argmax()
            gives, gets = (
                readable(watts[index], "W") for watts in (outcome.harvested_power, outcome.rf_power)
            )
            warnings.warn(
                f"the harvester of {self._cell.users[index].name} gives {gives} from {gets} of RF: "
                "more than it gets, so its parameters are not physical at this power",
                ModelWarning,
                stacklevel=4,
            )
        return outcome

    def _run_due_processes(self) -> None:
        self.env.move_to(self.slot, self.network.journal, inclusive=True)
        self._note_changes(by_hand=True)

    def _note_changes(self, by_hand: bool) -> None:
        journal = self.network.journal
        if journal.retuned:
            journal.retuned, self._outcome, self._by_hand = False, None, True
        while journal.changes:
            change = journal.changes[0]
            change.part.check(self.settings.slot_duration)
            self._recorder.add_change(journal.changes.pop(0))
            self._air.forget(change.part)
            self._channels = self._outcome = None
            self._by_hand |= by_hand

    def _fire(self, event: Event) -> Generator[simpy.Event, Any, None]:
        yield self.env.timeout(self.settings.slots_in(event.time))
        self._note_changes(by_hand=True)
        event.apply(self.network[event.target])
        self._note_changes(by_hand=False)
