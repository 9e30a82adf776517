"""The log of a run, kept compactly until a `Result` is asked for."""

import json
from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..control.cell import Cell, Plan
from ..network.part import Change
from ..physics.storage import Ledger
from .judge import Outcome
from .settings import SimulationSettings

_LINK = [field.name for field in fields(Outcome) if field.name != "harvested_power"]
_LEDGER = [
    "stored_energy",
    "harvested_energy",
    "consumed_energy",
    "leaked_energy",
    "spilled_energy",
    "powered",
]


class Recorder:
    """A ledger for each slot, a row for each block, and the link's state whenever it changes."""

    def __init__(self, cell: Cell, settings: SimulationSettings) -> None:
        self.slots = 0
        self._cell, self._settings = cell, settings
        self._initial_energy = cell.each("stored_energy")
        self._ledgers = array("d")
        self._outcomes = array("d")
        self._enabled = array("d")
        self._outcome_starts = array("q")
        self._blocks: dict[str, list[Any]] = defaultdict(list)
        self._events: list[tuple[int, str, str, str]] = []

    def add_block(self, plan: Plan, status: str, solve_time: float) -> None:
        cell, problem, extras = self._cell, plan.problem, self._settings.record
        station, channels = cell.base_station, problem.channels
        row: dict[str, Any] = {
            "status": [status],
            "solve_time": [solve_time],
            "transmit_power": [station.transmit_power],
            "min_sinr": np.where(problem.decoding, problem.min_sinr, np.nan),
            "min_harvest": plan.min_harvest,
            "min_rf_power": problem.min_rf_power,
        }
        if "beams" in extras:
            row |= {"beams": station.beams, "energy_covariance": station.energy_covariance}
        if "controls" in extras:
            row |= {"control": cell.control(), "reflection": cell.reflection()}
        if "channels" in extras:
            row |= {"direct": channels.direct, "bs_irs": channels.bs_irs, "irs_user": channels.irs_user}
            row["position"] = cell.each("position").reshape(-1, 3)
        for name, value in row.items():
            self._blocks[name].append(value)

    def add_outcome(self, outcome: Outcome) -> None:
        """The link's state from the next slot on."""
        self._outcomes.frombytes(np.array([getattr(outcome, name) for name in _LINK], dtype=float).tobytes())
        self._enabled.extend(surface.enabled for surface in self._cell.surfaces)
        self._outcome_starts.append(self.slots)

    def add_slot(self, ledgers: Iterable[Ledger]) -> None:
        for ledger in ledgers:
            self._ledgers.extend(ledger)
        self.slots += 1

    def add_change(self, change: Change) -> None:
        text = change.value if isinstance(change.value, str) else json.dumps(change.value)
        self._events.append((self.slots, change.part.name, change.key, text))

    def variables(self) -> dict[str, NDArray[Any]]:
        """Every variable and coordinate of the result, over the slots that are complete."""
        cell, settings, slots = self._cell, self._settings, self.slots
        block_starts = np.arange(0, slots, settings.slots_per_block)
        blocks = len(block_starts)
        logged = self._slot_variables() | self._event_variables()
        logged |= {name: np.array(rows[:blocks]) for name, rows in self._blocks.items()}
        missed = (logged["sinr_outage"] + logged["harvest_outage"]).any(axis=1)
        return logged | {
            "feasible": 1.0 - np.logical_or.reduceat(missed, block_starts)[:, None],
            "serving_cell": np.zeros((blocks, len(cell.users))),
            "initial_energy": self._initial_energy.copy(),
            "time": np.arange(1, slots + 1) * settings.slot_duration,
            "block_time": np.minimum(block_starts + settings.slots_per_block, slots) * settings.slot_duration,
            "slot": np.arange(slots),
            "block": np.arange(blocks),
            "user": np.array([user.name for user in cell.users], dtype=str),
            "surface": np.array([surface.name for surface in cell.surfaces], dtype=str),
            "cell": np.array([cell.base_station.name], dtype=str),
        }

    def _slot_variables(self) -> dict[str, NDArray[Any]]:
        slots, users, outcomes = self.slots, len(self._cell.users), len(self._outcome_starts)
        ledgers = _shaped(self._ledgers, (slots, users, len(_LEDGER)))
        links = _shaped(self._outcomes, (outcomes, len(_LINK), users))
        current = np.searchsorted(np.array(self._outcome_starts), np.arange(slots), side="right") - 1
        logged = {name: ledgers[:, :, index] for index, name in enumerate(_LEDGER)}
        logged |= {name: links[current, index] for index, name in enumerate(_LINK)}
        for name in ("throughput", "energy_efficiency"):
            logged[name] *= logged["powered"]  # a slot that is not paid for delivers nothing
        logged["surface_enabled"] = _shaped(self._enabled, (outcomes, len(self._cell.surfaces)))[current]
        return logged

    def _event_variables(self) -> dict[str, NDArray[Any]]:
        slots, targets, keys, values = ([event[column] for event in self._events] for column in range(4))
        return {
            "event_time": np.array(slots, dtype=float) * self._settings.slot_duration,
            "event_target": np.array(targets, dtype=str),
            "event_key": np.array(keys, dtype=str),
            "event_value": np.array(values, dtype=str),
        }


def _shaped(values: "array[float]", shape: tuple[int, ...]) -> NDArray[np.float64]:
    """A copy of as many values as `shape` holds; a forced stop may have left part of a row after them."""
    return np.array(values)[: int(np.prod(shape))].reshape(shape)
