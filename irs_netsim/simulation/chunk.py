"""A stretch of whole blocks, logged compactly: the link's state is kept only when it changes."""

from array import array
from bisect import bisect_right
from typing import Any

import numpy as np

from ..network.reports import ReportTally
from ..network.traffic import Tally
from ..physics.link import Indices, Reals
from ..physics.storage import Ledger
from ..problem.objectives import EFFICIENCY, MAX_HARVEST, Objective, described
from .block.judge import Verdict
from .thinning import Columns

LEDGER = [*(f"{flow}_energy" for flow in Ledger._fields[:-1]), "powered"]


class Chunk:
    """The raw log of some blocks, which `expand` turns into the result's variables.

    Args:
        queued: the positions of the users that have a queue.
        reporting: the positions of the users that have reports.
        self_powered: for each surface, whether it has a supply of its own.
        powered_before: (users,), `powered` in the slot before the first.
    """

    def __init__(
        self,
        block_length: int,
        slot_duration: float,
        objective: Objective,
        queued: list[int],
        reporting: list[int],
        self_powered: list[bool],
        powered_before: Reals,
    ) -> None:
        self.slots = 0
        self.ledgers, self.tallies = array("d"), array("d")  # each slot's, user by user
        self.reports, self._reporting = array("d"), reporting
        self.uplinks = array("d")  # each slot's joules and bit/s, user by user
        self.listening = array("d")  # cell by cell: the uplink's share, and the watts that it adds
        self.supplies, self._self_powered = array("d"), self_powered  # a ledger for each such surface
        self.blocks: list[dict[str, Any]] = []
        self._block_length, self._duration = block_length, slot_duration
        self._objective, self._queued, self._powered_before = objective, queued, powered_before
        self._starts: list[int] = []
        self._verdicts: list[Verdict] = []
        self._hardware: list[dict[str, Any]] = []

    def add_state(self, verdict: Verdict, hardware: dict[str, Any]) -> None:
        """What holds from the next slot on. `hardware` has a slot's values along cell or surface."""
        self._starts.append(self.slots)
        self._verdicts.append(verdict)
        self._hardware.append(hardware)

    def expand(self, first_block: int = 0) -> tuple[Columns, Columns]:
        """The variables of each complete slot, and of each block that has one, from `first_block` on."""
        first, users = first_block * self._block_length, len(self._powered_before)
        if self.slots <= first:
            return {}, {}
        block_of_slot = np.arange(self.slots - first) // self._block_length
        rows = self.blocks[first_block : first_block + block_of_slot[-1] + 1]
        blocks = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        ledgers = self._cut(self.ledgers, first, users, len(LEDGER))
        slots = self._states(first) | dict(zip(LEDGER, ledgers, strict=True))
        powered = slots["powered"]
        zeros = 0 * powered  # NaN for an absent user, so adding them marks its values as absent too
        for name in ("throughput", "energy_efficiency"):
            slots[name] = slots[name] * powered  # a slot that is not paid for delivers nothing
        home = blocks.pop("home")[block_of_slot]
        if self.uplinks:
            slots |= self._uplinks(first, zeros)
        if self.listening:
            self._give_way(first, slots, home, blocks["airtime"][block_of_slot])
        if self.supplies:
            slots |= self._supplies(first)
        if self._queued:
            slots |= self._queues(first, slots["throughput"])
        slots["brownouts"] = (np.diff(powered, axis=0, prepend=self._powered_before[None]) < 0) + zeros
        slots["present"] = 1.0 - np.isnan(powered)
        slots["wants_data"] = ~np.isnan(slots["energy_efficiency"]) + zeros
        slots["min_stored_energy"] = slots["max_stored_energy"] = slots["stored_energy"]
        slots["slot_count"], blocks["block_count"] = np.ones(len(powered)), np.ones(len(rows))
        cells = blocks["status"].shape[1]

        def kept(missed: Reals) -> Reals:
            """(blocks, cells): 1 unless a user `missed` something in some slot, or a limit was broken."""
            flags = np.ones((len(rows), cells))
            slot, user = np.nonzero(missed > 0)
            flags[block_of_slot[slot], home[slot, user]] = 0.0
            slot, cell = np.nonzero(slots["limit_outage"])
            flags[block_of_slot[slot], cell] = 0.0
            return flags

        blocks["feasible"] = counted = kept(slots["sinr_outage"] + slots["harvest_outage"])
        least = np.full((len(powered), cells), np.nan)
        np.fmin.at(least, (np.arange(len(powered))[:, None], home), slots["energy_efficiency"])
        slots["least_efficiency"], slots["data_wanted"] = least, 1.0 - np.isnan(least)
        slots["feasible_efficiency"] = least * blocks["feasible"][block_of_slot]
        if self._objective is MAX_HARVEST:  # its value is the share of the demands, so it shows a miss itself
            counted = kept(slots["sinr_outage"])
        value = least if self._objective is EFFICIENCY else slots["objective"]
        blocks["objective_value"] = self._block_means(value)
        worst = 0 * value if described(self._objective.name).zero_is_worst else np.nan
        slots["feasible_objective"] = np.where(counted[block_of_slot], value, worst)
        slots["objective_counted"] = 1.0 - np.isnan(slots["feasible_objective"])
        return slots, blocks

    def _block_means(self, values: Reals) -> Reals:
        """Over each block's slots that have a value."""
        starts, known = np.arange(0, len(values), self._block_length), ~np.isnan(values)
        total, count = (np.add.reduceat(part, starts) for part in (np.where(known, values, 0.0), 1.0 * known))
        return total / np.where(count > 0, count, np.nan)

    def _states(self, first: int) -> Columns:
        skipped = bisect_right(self._starts, first) - 1
        current = np.searchsorted(self._starts[skipped:], np.arange(first, self.slots), side="right") - 1
        verdicts, hardware = np.array(self._verdicts[skipped:]), self._hardware[skipped:]
        slots = {name: verdicts[current, index] for index, name in enumerate(Verdict._fields)}
        return slots | {
            name: np.array([state[name] for state in hardware], float)[current] for name in hardware[0]
        }

    def _uplinks(self, first: int, zeros: Reals) -> Columns:
        """`zeros` has NaN for the absent users."""
        energy, throughput = self._cut(self.uplinks, first, zeros.shape[1], 2) + zeros
        columns = {name: zeros.copy() for name in ReportTally._fields if self._reporting}
        if self._reporting:
            columns["age_of_information"][:] = np.nan
            tallies = self._cut(self.reports, first, len(self._reporting), len(columns))
            for values, tally in zip(columns.values(), tallies, strict=True):
                values[:, self._reporting] = tally
        return columns | {"uplink_energy": energy, "uplink_throughput": throughput}

    def _supplies(self, first: int) -> Columns:
        values = np.full((len(LEDGER), self.slots - first, len(self._self_powered)), np.nan)
        ledgers = self._cut(self.supplies, first, sum(self._self_powered), len(LEDGER))
        values[..., self._self_powered] = ledgers
        return {f"surface_{name}": column for name, column in zip(LEDGER, values, strict=True)}

    def _give_way(self, first: int, slots: Columns, home: Indices, airtime: Reals) -> None:
        """Take the reports' time from the downlink, and count their carriers."""
        share, watts = self._cut(self.listening, first, airtime.shape[1], 2)
        slots["throughput"] *= 1 - np.take_along_axis(share, home, axis=1)
        slots["radiated_energy"] += watts * self._duration
        slots["supplied_energy"] += watts * self._duration / slots["amplifier_efficiency"]
        slots["uplink_share"] = share * airtime

    def _queues(self, first: int, throughput: Reals) -> Columns:
        """A full buffer's bits arrive as they are delivered. Sets the `throughput` of users with a queue."""
        bits = throughput * self._duration
        columns = {
            name: bits.copy() if name in ("arrived_bits", "delivered_bits") else 0 * bits
            for name in Tally._fields
        }
        columns["max_delay"][:] = np.nan
        tallies = self._cut(self.tallies, first, len(self._queued), len(columns))
        for name, values in zip(columns, tallies, strict=True):
            columns[name][:, self._queued] = values
        throughput[:, self._queued] = columns["delivered_bits"][:, self._queued] / self._duration
        return columns

    def _cut(self, values: "array[float]", first: int, users: int, fields: int) -> Reals:
        """(fields, slots, users). A forced stop may have left part of a slot after the complete ones."""
        complete = np.array(values[first * users * fields : self.slots * users * fields])
        return complete.reshape(self.slots - first, users, fields).transpose(2, 0, 1)
