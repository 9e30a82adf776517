"""The raw log of some whole blocks, and its view as arrays over time."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..network.reports import ReportTally
from ..network.traffic import Tally
from ..physics.link import Indices, Reals
from ..physics.storage import Ledger
from .block.judge import Attainment, Judgement, Verdict
from .deployment import Deployment
from .settings import SimulationSettings
from .thinning import Columns


class UplinkUse(NamedTuple):
    """A user's uplink in one slot: the joules that it spent, and the bit/s that it delivered."""

    energy: float
    throughput: float


class ListeningTime(NamedTuple):
    """A cell in one slot: the share in which it hears reports, and the watts that their carriers add."""

    share: float
    extra_power: float


class BlockEntry(NamedTuple):
    """One block of the raw log. `values` are the readings of variables, by name."""

    home: Indices
    airtime: Reals
    nan_if_absent: Reals
    values: dict[str, Any]


class JudgementEntry(NamedTuple):
    """The state of links and hardware from the chunk's slot `start` on. `values` are readings, by name."""

    start: int
    judgement: Judgement
    amplifier_efficiency: list[float]
    values: dict[str, Any]


class Chunk:
    """The raw log of some blocks. It is compact: a judgement is kept once, for all the slots that it covers.

    Each slot adds its records to flat arrays, which costs far less than an object for each.

    Attributes:
        first_slot: the number of the run's slots before it.
        last_rows: each variable's values in the slot or block before it.
        slots: the number of its complete slots.
        ledgers: a `Ledger` for each user.
        tallies: a `Tally` for each user that has a queue.
        reports: a `ReportTally` for each user that has reports.
        uplinks: an `UplinkUse` for each user, in a run with an uplink.
        listening: a `ListeningTime` for each cell, in a run with reports.
        supplies: a `Ledger` for each surface that has its own supply.
    """

    def __init__(self, first_slot: int, last_rows: Columns) -> None:
        self.first_slot = first_slot
        self.last_rows = last_rows
        self.slots = 0
        self.blocks: list[BlockEntry] = []
        self.judgements: list[JudgementEntry] = []
        self.ledgers = array("d")
        self.tallies = array("d")
        self.reports = array("d")
        self.uplinks = array("d")
        self.listening = array("d")
        self.supplies = array("d")

    def raise_eirp(self, watts: Reals) -> None:
        """Count the carriers of reports, (cells,), in the present block's peak EIRP."""
        values = self.blocks[-1].values
        values["eirp"] = np.maximum(values["eirp"], watts)


class Series(Mapping[str, NDArray[Any]]):
    """The complete slots of a chunk from its `first_block` on, as arrays with time on the first axis.

    It maps each variable's name to its values, which are calculated when they are first asked for.

    Attributes:
        slots: their number; likewise `blocks`.
        first_slot: the number of the first in the run.
        block_of_slot: (slots,), each one's position along the blocks.
        queued: the positions of the users that have a queue; likewise `reporting`, of those with reports.
        self_powered: the positions of the surfaces that have their own supply.
    """

    def __init__(
        self,
        chunk: Chunk,
        deployment: Deployment,
        settings: SimulationSettings,
        calculations: Mapping[str, Callable[["Series"], ArrayLike]],
        first_block: int = 0,
    ) -> None:
        self._chunk, self._deployment, self._settings = chunk, deployment, settings
        self._calculations = calculations
        self._values: Columns = {}
        self._first_block = first_block
        self._skipped_slots = first_block * settings.slots_per_block
        self.network = deployment.network
        self.objective = deployment.rules.criterion
        self.slot_duration = settings.slot_duration
        self.slots_per_block = settings.slots_per_block
        self.first_slot = chunk.first_slot + self._skipped_slots
        self.slots = chunk.slots - self._skipped_slots
        self.block_of_slot: Indices = np.arange(self.slots) // settings.slots_per_block
        self.blocks = int(self.block_of_slot[-1]) + 1
        self.queued = [index for index, user in enumerate(self.network.users) if user._queue is not None]
        self.reporting = [index for index, user in enumerate(self.network.users) if user.reports is not None]
        self.self_powered = list(deployment.supplies)
        self._blocks = chunk.blocks[first_block : first_block + self.blocks]
        starts = [entry.start for entry in chunk.judgements]
        first_judgement = bisect_right(starts, self._skipped_slots) - 1
        self._judgements = chunk.judgements[first_judgement:]
        slots = np.arange(self._skipped_slots, chunk.slots)
        self._judgement_of_slot = np.searchsorted(starts[first_judgement:], slots, side="right") - 1

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._values:
            self._values[name] = flags_as_floats(self._calculations[name](self))
        return self._values[name]

    def __contains__(self, name: object) -> bool:
        return name in self._calculations

    def __iter__(self) -> Iterator[str]:
        return iter(self._calculations)

    def __len__(self) -> int:
        return len(self._calculations)

    def previous(self, name: str, at_start: float) -> NDArray[Any]:
        """A variable's values one slot or block earlier. `at_start` stands for those before the run."""
        if self._first_block:
            whole = Series(self._chunk, self._deployment, self._settings, self._calculations)
            return whole.previous(name, at_start)[-len(self[name]) :]
        values = np.roll(self[name], 1, axis=0)
        values[0] = self._chunk.last_rows.get(name, at_start)
        return values

    def read_at_blocks(self, name: str) -> NDArray[Any]:
        """(blocks, ...), a variable that was read once in each block."""
        return np.array([entry.values[name] for entry in self._blocks])

    def read_at_judgements(self, name: str) -> NDArray[Any]:
        """(slots, ...), a variable that was read at each judgement."""
        return self._by_slot([entry.values[name] for entry in self._judgements])

    @cached_property
    def home(self) -> Indices:
        """(slots, users), the cell that each user counts in."""
        return np.array([entry.home for entry in self._blocks])[self.block_of_slot]

    @cached_property
    def airtime(self) -> Reals:
        """(slots, cells), the share of the block that the pilots leave."""
        return np.array([entry.airtime for entry in self._blocks])[self.block_of_slot]

    @cached_property
    def nan_if_absent(self) -> Reals:
        """(blocks, users), a factor that is 1 for a user that is present at the block's start."""
        return np.array([entry.nan_if_absent for entry in self._blocks])

    @cached_property
    def amplifier_efficiency(self) -> Reals:
        """(slots, cells)."""
        return self._by_slot([entry.amplifier_efficiency for entry in self._judgements])

    @cached_property
    def verdicts(self) -> dict[str, Reals]:
        """Each field of `Verdict`, (slots, users)."""
        values = np.array([entry.judgement.verdict for entry in self._judgements])
        return {field: values[self._judgement_of_slot, index] for index, field in enumerate(Verdict._fields)}

    @cached_property
    def attainments(self) -> dict[str, Reals]:
        """Each field of `Attainment`, (slots, cells)."""
        values = np.array([entry.judgement.attainments for entry in self._judgements], dtype=float)
        return {
            field: values[self._judgement_of_slot, :, index] for index, field in enumerate(Attainment._fields)
        }

    @cached_property
    def ledgers(self) -> dict[str, Reals]:
        """Each field of `Ledger`, (slots, users)."""
        return self._fields(self._chunk.ledgers, Ledger._fields, len(self.network.users))

    @cached_property
    def surface_ledgers(self) -> dict[str, Reals]:
        """Each field of `Ledger`, (slots, self-powered surfaces)."""
        return self._fields(self._chunk.supplies, Ledger._fields, len(self.self_powered))

    @cached_property
    def tallies(self) -> dict[str, Reals]:
        """Each field of `Tally`, (slots, users with a queue)."""
        return self._fields(self._chunk.tallies, Tally._fields, len(self.queued))

    @cached_property
    def reports(self) -> dict[str, Reals]:
        """Each field of `ReportTally`, (slots, users with reports)."""
        return self._fields(self._chunk.reports, ReportTally._fields, len(self.reporting))

    @cached_property
    def uplinks(self) -> dict[str, Reals]:
        """Each field of `UplinkUse`, (slots, users)."""
        return self._fields(self._chunk.uplinks, UplinkUse._fields, len(self.network.users))

    @cached_property
    def listening(self) -> dict[str, Reals]:
        """Each field of `ListeningTime`, (slots, cells)."""
        return self._fields(self._chunk.listening, ListeningTime._fields, len(self.network.base_stations))

    def _by_slot(self, by_judgement: Sequence[ArrayLike]) -> NDArray[Any]:
        return np.array(by_judgement)[self._judgement_of_slot]

    def _fields(self, flat: "array[float]", fields: Sequence[str], nodes: int) -> dict[str, Reals]:
        # A forced stop may have left a part of a slot after the complete ones.
        per_slot = nodes * len(fields)
        complete = np.array(flat[self._skipped_slots * per_slot : self._chunk.slots * per_slot])
        records = complete.reshape(self.slots, nodes, len(fields))
        return {field: records[..., index] for index, field in enumerate(fields)}


def flags_as_floats(values: ArrayLike) -> NDArray[Any]:
    """An array of `values`. Flags become floats, so that their mean is a share, and they can be NaN."""
    found = np.asarray(values)
    return found.astype(float) if found.dtype == bool else found
