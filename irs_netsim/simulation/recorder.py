"""The log of a run: a loop over the declared variables, kept compactly until a `Result` is asked for."""

import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..network.part import Change
from ..physics.link import Indices
from ..problem.objectives import described
from .block.judge import Judgement
from .block.plan import BlockPlan
from .chunk import BlockEntry, Chunk, JudgementEntry, Series, flags_as_floats
from .deployment import Deployment
from .log.declaration import (
    OF_OBJECTIVE,
    AppliedBlock,
    AtBlock,
    AtEnd,
    AtJudgement,
    AtStart,
    Declarations,
    Ending,
    FromSeries,
    Judged,
    LoggedChange,
    LoggedVariable,
    RunState,
)
from .log.variables import COORDINATES, VARIABLES, axis_lengths
from .settings import SimulationSettings
from .thinning import Columns, ThinnedLog

CHUNK_VALUES = 2**13  # slots times users; beyond it a chunk is turned into rows at the next block
LEAST_USERS = 4  # fewer count as this many in it, since a slot has other values too
CHUNK_BLOCKS = 64  # a second limit, for a run that records arrays
TEXT_BYTES, COMPLEX_BYTES, REAL_BYTES = 80, 16, 8  # of one value in the log

Labelled = tuple[tuple[str, ...], NDArray[Any], dict[str, str]]  # dimensions, values and attributes


class Log(NamedTuple):
    """The arrays of a result, in the form that an `xarray.Dataset` takes."""

    variables: dict[str, Labelled]
    coordinates: dict[str, Labelled]


class Recorder:
    """Gathers blocks into a `Chunk`, and each full chunk into the log's rows.

    Chunks end at fixed slots, so a run in two pieces adds its numbers up in the same order.
    """

    _block: AppliedBlock  # the latest

    def __init__(self, deployment: Deployment, settings: SimulationSettings) -> None:
        self._settings = settings
        self._run = RunState(deployment, settings)
        self._variables = {name: one for name, one in VARIABLES.items() if one.when.holds(self._run)}
        self._coordinates = {name: one for name, one in COORDINATES.items() if one.when.holds(self._run)}
        self._at_start: Columns = {}
        self._at_block: dict[str, Callable[[AppliedBlock], ArrayLike]] = {}
        self._at_first_judgement: dict[str, Callable[[Judged], ArrayLike]] = {}
        self._at_judgement: dict[str, Callable[[Judged], ArrayLike]] = {}
        self._calculations: dict[str, Callable[[Series], ArrayLike]] = {}
        for name, variable in self._variables.items():
            self._schedule(name, variable)
        widths = {"slot": settings.record_every, "block": settings.blocks_per_row, None: sys.maxsize}
        self._thinned = {axis: self._thinned_log(axis, width) for axis, width in widths.items()}
        self._changes: list[LoggedChange] = []
        self.chunk = Chunk(first_slot=0, last_rows={})

    @property
    def slots(self) -> int:
        return self.chunk.first_slot + self.chunk.slots

    def add_block(self, plan: BlockPlan, statuses: Sequence[str], solve_times: Sequence[float]) -> None:
        """Log a block whose allocations have just been applied."""
        many_arrays = self._settings.record and len(self.chunk.blocks) >= CHUNK_BLOCKS
        if many_arrays or self.chunk.slots * max(len(plan.here), LEAST_USERS) >= CHUNK_VALUES:
            self._flush()
        self._block = block = AppliedBlock(self._run, plan, statuses, solve_times)
        values = _read(self._at_block, block)
        self.chunk.blocks.append(BlockEntry(block.deployment.home, plan.airtime, block.nan_if_absent, values))

    def add_judgement(self, judgement: Judgement) -> None:
        """Log the state of the links and the hardware from the next slot on."""
        judged = Judged(self._block, judgement)
        efficiencies = [station.amplifier_efficiency for station in self._run.network.base_stations]
        values = _read(self._at_judgement, judged)
        self.chunk.judgements.append(JudgementEntry(self.chunk.slots, judgement, efficiencies, values))
        if self.slots % self._settings.slots_per_block == 0:
            self.chunk.blocks[-1].values.update(_read(self._at_first_judgement, judged))

    def add_change(self, change: Change) -> None:
        text = change.value if isinstance(change.value, str) else json.dumps(change.value)
        self._changes.append(LoggedChange(self.slots, change.part.name, change.key, text))

    def last_block(self) -> tuple[Mapping[str, NDArray[Any]], Mapping[str, NDArray[Any]]]:
        """The unthinned variables of the latest block that has a complete slot: by slot, and by block."""
        if not self.chunk.slots:
            return {}, {}
        series = self._series(first_block=(self.chunk.slots - 1) // self._settings.slots_per_block)
        return series, series

    def variables(self) -> Log:
        """Every variable and coordinate of the result, over the slots that are complete."""
        ending = Ending(self._run, self.slots, self._changes, self._rows())
        return Log(self._labelled(self._variables, ending), self._labelled(self._coordinates, ending))

    def size(self, slots: int, record_every: int) -> float:
        """The bytes of the rows, for a run of `slots`."""
        lengths = axis_lengths(self._run)
        lengths["slot"] = math.ceil(slots / record_every)
        lengths["block"] = math.ceil(slots / max(record_every, self._settings.slots_per_block))
        total = 0
        for variable in self._variables.values():
            values = math.prod(lengths[axis] for axis in variable.dimensions_in(self._coordinates))
            total += values * _bytes_of_a_value(variable)
        return total

    def _schedule(self, name: str, variable: LoggedVariable) -> None:
        """Note when a variable is read, and how a `Series` gets its values."""
        match variable.reading:
            case AtStart(function):
                self._at_start[name] = np.array(function(self._run))
            case AtBlock(function):
                self._at_block[name] = function
                self._calculations[name] = partial(Series.read_at_blocks, name=name)
            case AtJudgement(function) if variable.time_axis == "block":
                self._at_first_judgement[name] = function
                self._calculations[name] = partial(Series.read_at_blocks, name=name)
            case AtJudgement(function):
                self._at_judgement[name] = function
                self._calculations[name] = partial(Series.read_at_judgements, name=name)
            case FromSeries(function):
                self._calculations[name] = function

    def _thinned_log(self, time_axis: str | None, width: int) -> ThinnedLog:
        rules = {
            name: variable.thinning
            for name, variable in self._variables.items()
            if name in self._calculations and variable.time_axis == time_axis
        }
        return ThinnedLog(width, rules)

    def _series(self, first_block: int = 0) -> Series:
        return Series(self.chunk, self._run.deployment, self._settings, self._calculations, first_block)

    def _flush(self) -> None:
        series = self._series()
        last_rows = {name: values[-1].copy() for name, values in series.items()}
        for axis, log in self._thinned.items():
            log.add(series, _slots_in_items(series, axis))
        self.chunk = Chunk(self.slots, last_rows)

    def _rows(self) -> Columns:
        """The thinned variables, with the present chunk's slots."""
        series = self._series() if self.chunk.slots else None
        found: Columns = {}
        for axis, log in self._thinned.items():
            rows = log.rows() if series is None else log.rows_with(series, _slots_in_items(series, axis))
            if axis is None:
                rows = {name: only_row for name, (only_row,) in rows.items()}
            found |= rows
        return found

    def _labelled(self, declarations: Declarations, ending: Ending) -> dict[str, Labelled]:
        labelled = {}
        for name, variable in declarations.items():
            match variable.reading:
                case AtStart():
                    values = flags_as_floats(self._at_start[name].copy())
                case AtEnd(function):
                    values = flags_as_floats(function(ending))
                case _:
                    values = ending.rows[name]
            if variable.labels:
                # Through a list, so that the texts are no wider than the longest that occurs.
                values = np.array(np.array(variable.labels)[values].tolist())
            units = variable.units
            if units == OF_OBJECTIVE:
                units = described(self._run.rules.criterion.name).unit
            attributes = {"units": units, "long_name": variable.meaning}
            labelled[name] = variable.dimensions_in(self._coordinates), values, attributes
        return labelled


def _read(functions: Mapping[str, Callable[[Any], ArrayLike]], source: AppliedBlock | Judged) -> Columns:
    """Copies of the readings, since the simulation goes on to change some of its arrays in place."""
    return {name: np.array(function(source)) for name, function in functions.items()}


def _slots_in_items(series: Series, time_axis: str | None) -> Indices:
    if time_axis == "block":
        return np.bincount(series.block_of_slot)
    return np.ones(series.slots, dtype=np.intp)


def _bytes_of_a_value(variable: LoggedVariable) -> int:
    if variable.labels:
        return TEXT_BYTES
    return COMPLEX_BYTES if variable.is_complex else REAL_BYTES
