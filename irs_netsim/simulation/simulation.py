"""The simulation: coherence blocks made of slots, on a SimPy clock."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from time import monotonic, perf_counter
from typing import Any, Final

import simpy
from numpy.typing import ArrayLike

from ..choices import choice_name, choose
from ..control.access import ACCESSES, Access
from ..control.association import Association
from ..control.knowledge import Knowledge
from ..control.policies import POLICIES, Policy
from ..control.rules import Rules
from ..control.schedulers import SCHEDULERS, Scheduler
from ..errors import InputError, SimulationError
from ..files.writing import PathLike
from ..network.network import Network
from ..parameters import listed, settings_of
from ..problem.allocation import Allocation
from ..problem.frames.frame import Frame
from ..problem.frames.kinds import FRAMES
from ..problem.limits import Limit, limits_of
from ..problem.objectives import DEFAULT_OBJECTIVE, Function, Unstated, objective_of
from ..problem.problem import Problem
from ..results.summary import block_measures
from ..runtime.progress import shown
from ..solvers.allocator import ResourceAllocator
from ..solvers.baselines import NoIrsAllocator
from ..solvers.registry import ALLOCATORS
from . import preflight, senders
from .block.apply import accept, apply
from .block.moves import warn_of_moves
from .block.plan import BlockPlan, per_user
from .block.solve import Solvers
from .checkpoints import Checkpoints
from .clock import Clock
from .deployment import Deployment
from .events import Event
from .features import check_features
from .input_files import InputFiles
from .interrupts import Interrupts
from .pilot_checks import check_pilots
from .recorder import Recorder
from .result import Result, result_of
from .settings import SimulationSettings
from .slots import Slots


class Simulation:
    """Runs a `Network` in slots, and has the allocator solve each coherence block of each cell.

    `env` is a SimPy environment whose time is the slot number. A process due at slot t runs before
    slot t. Advance it through `run`, or through `begin_block` and `finish_block`. `network` is what it
    runs, `events` its timetable, and `settings` holds the last keywords below.

    Args:
        network: it holds the state, so it serves one simulation.
        allocator: a name, or a `ResourceAllocator`.
        objective: what each block is solved for: a name, or a function of the `Measures`.
        limits: that hold in every cell, each an `AtMost` or an `AtLeast`.
        frame: a name or an object, which divides each block into phases.
        access: a name or an object, by which reports share the uplink.
        policy: a name or a `Policy`, which sets each block's targets.
        scheduler: a name or a `Scheduler`, which chooses who decodes.
        knowledge: what base stations know of their channels; a `Knowledge`, or its keywords.
        association: how cells share users and spectrum; an `Association`, or its keywords.
        events: timed changes.
        provenance: more attributes for the result; a scenario gives its resolved self.
        settings: the keys of a scenario's [simulation], such as `seed`.
    """

    def __init__(
        self,
        network: Network,
        allocator: str | ResourceAllocator = "fast",
        *,
        objective: str | Function = DEFAULT_OBJECTIVE,
        limits: Iterable[Limit] = (),
        frame: str | Frame = "power_splitting",
        access: str | Access = "turns",
        policy: str | Policy = "fixed",
        scheduler: str | Scheduler = "everyone",
        knowledge: Knowledge | Mapping[str, Any] | None = None,
        association: Association | Mapping[str, Any] | None = None,
        events: Iterable[Event] = (),
        provenance: Mapping[str, str | int] | None = None,
        **settings: Any,
    ) -> None:
        if not isinstance(network, Network):
            raise InputError(f"expected a Network, found {type(network).__name__}; a Scenario has build()")
        network._require_unused()
        self.events: Final = tuple(sorted(listed(events, Event), key=lambda event: event.time))
        self.network: Final = network
        self.settings: Final = SimulationSettings(**settings)
        self.env: Final = Clock()
        self._provenance, duration = dict(provenance or {}), self.settings.slot_duration
        chosen: ResourceAllocator = choose(allocator, ResourceAllocator, ALLOCATORS)
        rules = Rules(
            objective,
            objective_of(chosen._own_objective if isinstance(objective, Unstated) else objective),
            limits_of(limits),
            choose(policy, Policy, POLICIES),
            choose(scheduler, Scheduler, SCHEDULERS),
            settings_of(knowledge, Knowledge),
            duration * self.settings.slots_per_block,
            network.wavelength,
            chosen.tunes_surface,
            choose(frame, Frame, FRAMES),
            choose(access, Access, ACCESSES),
            reflects=not isinstance(chosen, NoIrsAllocator),
        )
        for event in preflight.check_parts(network, self.events, duration):
            simpy.Process(self.env, self._fire(event))
        self._deployment = Deployment(network, self.settings, rules, settings_of(association, Association))
        self._solvers = Solvers(chosen, self._deployment)
        check_features(network, rules, self.settings)
        senders.check(self._deployment, duration)
        check_pilots(self._deployment, duration)
        preflight.warn(self._deployment, self.settings)
        network._claim()
        self._recorder = Recorder(self._deployment, self.settings)
        self._slots = Slots(self._deployment, self._recorder, self.settings)
        self._slots.switch_on()
        self._interrupts = Interrupts()
        self._checkpoints: Checkpoints | None = None
        self._inputs = InputFiles()
        parts = *network.base_stations, *network.surfaces, *network.users, *network.links
        self._inputs.note([network.settings, *parts, chosen, rules.policy, rules.scheduler])
        self._inputs.add(network.building.files if network.building else ())
        # A block that awaits its answers, and since when.
        self._planned: tuple[BlockPlan, float] | None = None
        self._block_end = 0  # the first slot that no allocation covers yet
        self._by_hand = self._stepped = self._infeasible = self._warned_of_moves = False
        self._stopped_by = self._stop_condition = ""

    @property
    def allocator(self) -> ResourceAllocator:
        """The allocator; with several cells, each works with a copy of it."""
        return self._solvers.allocator

    @property
    def objective(self) -> str | Function:
        """The objective of every cell, as it was given."""
        return self._deployment.rules.objective

    @property
    def _objective_name(self) -> str:
        """The name of what the run is solved for. An allocator's option may have chosen it."""
        return self._deployment.rules.criterion.name

    @property
    def limits(self) -> tuple[Limit, ...]:
        """The user's own limits."""
        return self._deployment.rules.limits

    @property
    def frame(self) -> Frame:
        """How every cell divides its blocks."""
        return self._deployment.rules.frame

    @property
    def access(self) -> Access:
        """How reports share the uplink."""
        return self._deployment.rules.access

    @property
    def policy(self) -> Policy:
        """The policy of every cell."""
        return self._deployment.rules.policy

    @property
    def scheduler(self) -> Scheduler:
        """The scheduler of every cell."""
        return self._deployment.rules.scheduler

    @property
    def knowledge(self) -> Knowledge:
        """What the base stations know of their channels."""
        return self._deployment.rules.knowledge

    @property
    def association(self) -> Association:
        """How the cells share users and spectrum."""
        return self._deployment.association

    @property
    def slot(self) -> int:
        """The number of slots done."""
        return self._recorder.slots

    @property
    def finished(self) -> bool:
        """Whether a stop condition ended the last `run` or `finish_block`."""
        return bool(self._stop_condition)

    @property
    def last_block(self) -> dict[str, Any]:
        """Means over the latest block's slots, with no `Result` built.

        `min_energy_efficiency`, `objective_value`, `feasible` (the share of the cells) and `transmit_power`
        are as in the summary. `objective_reached` is the objective whether or not the targets were met.
        `throughput`, `harvested_power` and `powered` have an entry for each user of the network. So have
        `uplink_throughput`, `age_of_information` and `reports_delivered`, in a run that logs them.
        """
        slots, blocks = self._recorder.last_block()
        if not slots:
            raise SimulationError("no slot of the latest block has run yet")
        return block_measures(slots, blocks, self.settings.slot_duration)

    @contextmanager
    def checkpoints(self, path: PathLike) -> Iterator[None]:
        """Inside, keep a partial result in this .nc file, or under the next free name, in case of a kill.

        Run and save inside. The file is removed at the end, unless an error or Ctrl-C ends the `with`.
        """
        self._checkpoints = checkpoints = Checkpoints(path, self.result, self.slot)
        try:
            yield
        except BaseException:
            checkpoints.leave(self.slot)
            raise
        finally:
            self._checkpoints = None
        checkpoints.remove()

    def check(self, slots: int | None = None) -> None:
        """Raise the `InputError` that `run` would: a log too large, a file too short, or the allocator's."""
        end = self.slot + self.settings.run_length(slots)
        blocks = math.ceil(end / self.settings.slots_per_block)
        preflight.check_memory(self._recorder, self.settings, end)
        if self.network.settings.trace is not None:
            self.network.settings.trace.check_length(blocks)
        self._solvers.check(blocks, self.events)

    def run(
        self,
        slots: int | None = None,
        *,
        progress: Callable[[int], object] | bool | None = None,
        until: Callable[["Simulation"], object] | None = None,
    ) -> Result:
        """Run this many more slots (by default the `duration` setting), and return the whole run so far.

        `progress=True` shows the slots done; a function is called with their number after each block.
        `until` is asked after each slot, and ends the run when it is true. After Ctrl-C or an error,
        `result` still gives the slots done.
        """
        if progress is True:
            with shown(self.slot + self.settings.run_length(slots), "slots") as advance:
                return self.run(slots, progress=advance, until=until)
        self.check(slots)
        end, self._stopped_by, self._stop_condition = self.slot + self.settings.run_length(slots), "", ""
        if self._checkpoints:
            self._checkpoints.last_slot = end
        try:
            with self._interrupts.deferred():
                while self.slot < end and not self.finished:
                    if self.slot == self._block_end:
                        self._allocate(math.ceil((end - self.slot) / self.settings.slots_per_block))
                    self._run_slots(min(end, self._block_end), until)
                    if progress is not None and progress is not False:
                        progress(self.slot)
        except BaseException as error:
            self._stopped_by = "interrupted" if isinstance(error, KeyboardInterrupt) else repr(error)
            raise
        return self.result()

    def __repr__(self) -> str:
        goal = f"{self._objective_name} by {choice_name(self.allocator, ALLOCATORS)}"
        return (
            f"<Simulation at slot {self.slot}: {goal}, seed {self.settings.seed}; {self.network._census()}>"
        )

    def begin_block(self) -> list[Problem]:
        """Start the next block, and return each cell's problem. A block in progress is completed first."""
        while self.slot < self._block_end:
            self._run_slots(self._block_end)
        if self._planned is None:
            self._run_due_processes()
            if not self.slot:
                self._slots.switch_on()  # again, since a load may have changed at time 0
            self._slots.admit_packets(self.slot, new_block=True)
            self._deployment.begin_block(self.slot)
            number = self.slot // self.settings.slots_per_block
            self._planned = BlockPlan(self._deployment, number), perf_counter()
        self._stop_condition = ""
        return list(self._planned[0].problems)

    def set_demands(self, min_harvest: ArrayLike) -> list[Problem]:
        """After `begin_block`: demand these watts of the network's users, whatever the policy says.

        Returns each cell's new problem. The block is judged and logged against them.
        """
        if self._planned is None:
            raise SimulationError("set_demands needs a begin_block before it")
        demands = per_user(min_harvest, len(self.network.users), "min_harvest")
        self._planned[0].pose(demands)
        self._by_hand = True
        return self.begin_block()

    def finish_block(self, allocations: Sequence[Allocation]) -> None:
        """Apply one allocation for each cell, and run the block's slots."""
        if self._planned is None:
            raise SimulationError("finish_block needs a begin_block before it")
        cells = len(self._deployment.cells)
        if not isinstance(allocations, Sequence) or len(allocations) != cells:
            raise SimulationError(
                "finish_block takes a list with one allocation for each problem of begin_block"
            )
        self._stepped, share = True, (perf_counter() - self._planned[1]) / cells
        self._apply(allocations, "the caller of finish_block", [share] * cells)
        self._run_slots(self._block_end)

    def result(self) -> Result:
        """The slots done so far."""
        if not self.slot:
            raise SimulationError("no slot has run yet, so there is no result")
        custom = self._by_hand or self._stepped or self.env.has_custom_process
        custom |= not self._inputs.unchanged()
        attributes = self._provenance | {
            "seed": self.settings.seed,
            "allocator": "external" if self._stepped else self._solvers.name,
            "objective": self._objective_name,
            "slot_duration": self.settings.slot_duration,
            "slots_per_block": self.settings.slots_per_block,
            "record_every": self.settings.record_every,
            "carrier": self.network.carrier,
            "bandwidth": self.network.bandwidth,
            "repeatable": int(bool(self._provenance.get("repeatable")) and not custom),
            "stopped_by": self._stopped_by,
            "stop_condition": self._stop_condition,
        }
        return result_of(self._recorder.variables(), attributes | self._inputs.attributes())

    def _allocate(self, blocks_left: int) -> None:
        problems = self.begin_block()
        with self._interrupts.allowed():
            allocations, seconds = self._solvers.solve(problems, blocks_left)
        self._apply(allocations, f"allocator {self._solvers.name}", seconds)

    def _apply(self, allocations: Sequence[Allocation], maker: str, seconds: Sequence[float]) -> None:
        assert self._planned is not None
        plan = self._planned[0]
        checked = accept(plan, allocations, maker)
        if not self._warned_of_moves and (self._stepped or self._solvers.is_foreign):
            self._warned_of_moves = warn_of_moves(plan, checked, maker)
        self._infeasible = apply(self._deployment, plan, checked, self.settings.on_infeasible)
        self._recorder.add_block(plan, [allocation.status for allocation in checked], seconds)
        self._slots.begin(plan)
        self.network.journal.retuned, self._planned = False, None
        self._block_end += self.settings.slots_per_block

    def _run_slots(self, end: int, until: Callable[["Simulation"], object] | None = None) -> None:
        for slot in range(self.slot, end):
            self._interrupts.check()
            self._run_due_processes()
            condition = self._slots.run(slot)
            self.env.move_to(slot + 1, self.network.journal, inclusive=False)
            if self._infeasible and slot + 1 == self._block_end:
                condition = condition or "infeasible"
            self._stop_condition = condition or ("until" if until is not None and until(self) else "")
            if self._stop_condition:
                return
            if self._checkpoints and monotonic() >= self._checkpoints.due:
                self._checkpoints.write_if_cheap(slot + 1)

    def _run_due_processes(self) -> None:
        self.env.move_to(self.slot, self.network.journal, inclusive=True)
        self._note_changes(by_hand=True)

    def _note_changes(self, by_hand: bool) -> None:
        journal = self.network.journal
        if journal.retuned:
            journal.retuned, self._by_hand = False, True
            self._slots.judge_again()
        while journal.changes:
            journal.changes[0].part._check(self.settings.slot_duration)
            change = journal.changes.pop(0)
            self._recorder.add_change(change)
            self._inputs.note([getattr(change.part, change.key)])
            self._deployment.truth.note(change, self.slot * self.settings.slot_duration)
            self._slots.judge_again()
            self._by_hand |= by_hand

    def _fire(self, event: Event) -> Generator[simpy.Event, Any, None]:
        yield self.env.timeout(self.settings.slots_in(event.time))
        self._note_changes(by_hand=True)
        event._apply(self.network[event.target])
        self._note_changes(by_hand=False)
