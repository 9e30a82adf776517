"""The log of a run, kept compactly until a `Result` is asked for."""

import json
import math
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from ..control.schedulers import EveryoneScheduler
from ..control.surfaces import coefficients_of, control_of
from ..network.part import Change
from ..physics import link
from ..physics.link import Reals
from ..physics.surfaces.blocks import as_rows
from ..physics.surfaces.kinds import PASSIVE
from ..problem.allocation import STATUSES
from ..problem.objectives import EFFICIENCY
from ..results.variables import ON_REQUEST, RECORDED, SPAN, VARIABLES, dimensions_of
from .block.judge import Attainment, Judgement
from .block.phases import in_phases, stretches
from .block.plan import BlockPlan
from .block.surface_eirp import surface_eirp
from .chunk import Chunk
from .deployment import Deployment
from .settings import SimulationSettings
from .thinning import Columns, LogRows

CHUNK_VALUES = 2**13  # slots times users; beyond it a chunk is turned into rows at the next block
LEAST_USERS = 4  # fewer count as this many in it, since a slot has other values too
CHUNK_BLOCKS = 64  # a second limit, for a run that records arrays
STATUS_BYTES, COMPLEX_BYTES, REAL_BYTES = 80, 16, 8  # of one value in the log; a status is text


class Recorder:
    """Gathers blocks into a `Chunk`, and each full chunk into the log's rows.

    Chunks end at fixed slots, so a run in two pieces adds its numbers up in the same order.
    """

    def __init__(self, deployment: Deployment, settings: SimulationSettings) -> None:
        self._deployment, self._settings, self._network = deployment, settings, deployment.network
        users = self._network.users
        self.names = self._chosen()
        self._initial_energy = np.array([user.store.in_joules().initial_energy for user in users])
        self._first_brownout = np.full(len(users), np.nan)
        self._last_cell = np.full(len(users), np.nan)
        self._queued = [index for index, user in enumerate(users) if user.queue is not None]
        self._reporting = [index for index, user in enumerate(users) if user.reports is not None]
        self._slot_rows, self._block_rows = LogRows(settings.record_every), LogRows(settings.blocks_per_row)
        self._events: list[tuple[int, str, str, str]] = []
        self._flushed = 0  # slots before the chunk
        self.chunk = self._new_chunk(np.zeros(len(users)))

    @property
    def slots(self) -> int:
        return self._flushed + self.chunk.slots

    def add_block(self, plan: BlockPlan, statuses: Sequence[str], solve_times: Sequence[float]) -> None:
        many_arrays = self._settings.record and len(self.chunk.blocks) >= CHUNK_BLOCKS
        if many_arrays or self.chunk.slots * max(len(plan.here), LEAST_USERS) >= CHUNK_VALUES:
            self._flush()
        known = np.where(plan.here, 1.0, np.nan)  # a factor that makes an absent user's values NaN
        serving = np.where(plan.served, self._deployment.home, np.nan)
        row: dict[str, Any] = {
            "status": [STATUSES.index(status) for status in statuses],
            "solve_time": solve_times,
            **self._sent(plan),
            "airtime": plan.airtime,
            "min_sinr": np.where(plan.decoding, plan.min_sinr, np.nan),
            "min_harvest": plan.min_harvest * known,
            "min_rf_power": plan.min_rf_power * known,
            "out_of_reach": 0 * known,
            "serving_cell": serving,
            "home": self._deployment.home,
        }
        if "max_eirp" in self.names:
            row["max_eirp"] = [station.max_eirp or math.nan for station in self._network.base_stations]
        if "handovers" in self.names:
            row["handovers"], self._last_cell = (np.abs(serving - self._last_cell) > 0) * known, serving
        if "waiting" in self.names:
            has_data = np.array(list(map(self._deployment.rules.wants_rate, self._network.users)), dtype=bool)
            row["waiting"] = (has_data & ~plan.wants_data) * known
        self.chunk.blocks.append(row | self._extras(known) | self._of_phases(plan, known))

    def add_verdict(self, plan: BlockPlan, judgement: Judgement) -> None:
        """The state of the links and the hardware from the next slot on."""
        duration, deployment, cells = self._settings.slot_duration, self._deployment, self._deployment.cells
        (verdict, attainments, surface_power, _), surfaces = judgement, self._network.surfaces
        hardware: dict[str, Any] = {
            "surface_enabled": [surface.is_on for surface in surfaces],
            "radiated_energy": plan.airtime * [one.sent for one in attainments] * duration,
            "supplied_energy": [one.supplied * duration for one in attainments],
        }
        if "uplink_share" in self.names:
            hardware["amplifier_efficiency"] = [cell.base_station.amplifier_efficiency for cell in cells]
        if "surface_power" in self.names:
            hardware["surface_power"] = surface_power
        if "surface_eirp" in self.names:
            each = [[surface_eirp(deployment, irs) for irs in surfaces] for _ in stretches(deployment, plan)]
            hardware["surface_eirp"] = np.max(each, axis=0)
        hardware |= zip(Attainment._fields, zip(*attainments, strict=True), strict=True)
        self.chunk.add_state(verdict, hardware)
        if not self.slots % self._settings.slots_per_block:
            missed = verdict.sinr_outage + verdict.harvest_outage > 0
            if missed.any():
                for index, own in enumerate(cell.members for cell in cells):
                    if missed[own].any():
                        self.chunk.blocks[-1]["out_of_reach"][own] = plan.out_of_reach(index) & missed[own]

    def add_change(self, change: Change) -> None:
        text = change.value if isinstance(change.value, str) else json.dumps(change.value)
        self._events.append((self.slots, change.part.name, change.key, text))

    def last_block(self) -> tuple[Columns, Columns]:
        """The unthinned variables of the latest block that has a complete slot."""
        if not self.chunk.slots:
            return {}, {}
        return self.chunk.expand((self.chunk.slots - 1) // self._settings.slots_per_block)

    def variables(self) -> Columns:
        """Every variable and coordinate of the result, over the slots that are complete."""
        network, settings, nodes = self._network, self._settings, self._network.graph.nodes
        slots, blocks, first_brownout = self._batches()
        logged = self._slot_rows.with_batch(slots) | self._block_rows.with_batch(blocks)
        ends = np.cumsum(logged["slot_count"]).astype(int)
        block_ends = np.cumsum(logged["block_count"]).astype(int)
        cells = [station.name for station in network.base_stations]
        times, targets, keys, values = ([event[column] for event in self._events] for column in range(4))
        logged |= {
            "status": np.array(np.array(STATUSES)[logged["status"]].tolist()),
            "initial_energy": self._initial_energy.copy(),
            "first_brownout": first_brownout,
            "event_time": np.array(times, dtype=float) * settings.slot_duration,
            "event_target": np.array(targets, dtype=str),
            "event_key": np.array(keys, dtype=str),
            "event_value": np.array(values, dtype=str),
            "time": ends * settings.slot_duration,
            "block_time": np.minimum(block_ends * settings.slots_per_block, self.slots)
            * settings.slot_duration,
            "slot": np.append(0, ends[:-1]),
            "block": np.append(0, block_ends[:-1]),
            "user": np.array([user.name for user in network.users], dtype=str),
            "surface": np.array([surface.name for surface in network.surfaces], dtype=str),
            "cell": np.array(cells, dtype=str),
        }
        logged |= self._further_axes()
        if "surface_kind" in self.names:
            logged["surface_kind"] = np.array([surface.kind for surface in network.surfaces], dtype=str)
        if "status_count" in self.names:
            logged["status_name"] = np.array(STATUSES)
        if "radio_channel" in self.names:
            logged["radio_channel"] = np.array([float(nodes[name]["radio_channel"]) for name in cells])
            logged["surface_cell"] = np.array(
                [cells.index(nodes[irs.name]["cell"]) for irs in network.surfaces], float
            )
        return logged

    def _further_axes(self) -> Columns:
        network, axes = self._network, {}
        if network.offsets is not None:
            axes["subcarrier"] = network.carrier + network.offsets
        if any(user.antennas > 1 for user in network.users):
            names = [f"{user.name} {number}" for user in network.users for number in range(user.antennas)]
            axes["user_antenna"] = np.array(names)
        return axes

    def size(self, slots: int, record_every: int) -> float:
        """Bytes of the rows for a run of `slots`."""
        network, block_length = self._network, self._settings.slots_per_block
        antennas = sum(station.antennas for station in network.base_stations)
        lengths = {
            "slot": math.ceil(slots / record_every),
            "block": math.ceil(slots / max(record_every, block_length)),
            "user": len(network.users),
            "cell": len(network.base_stations),
            "surface": len(network.surfaces),
            "element": sum(surface.elements for surface in network.surfaces),
            "antenna": antennas,
            "other_antenna": antennas,
            "group_member": max((surface.architecture.block_size for surface in network.surfaces), default=1),
            "axis": 3,
            "status_name": len(STATUSES),
            "event": 0,
        }
        lengths |= {name: len(values) for name, values in self._further_axes().items()}
        widths = {"status": STATUS_BYTES} | dict.fromkeys(RECORDED, COMPLEX_BYTES)
        return sum(
            widths.get(name, REAL_BYTES)
            * math.prod(lengths[axis] for axis in dimensions_of(name, VARIABLES[name].dimensions, lengths))
            for name in self.names
        )

    def _chosen(self) -> set[str]:
        """The variables of the features in use."""
        rules, network = self._deployment.rules, self._network
        kinds = [surface.architecture for surface in network.surfaces if "controls" in self._settings.record]
        in_use = dict.fromkeys(self._settings.record, True) | {
            "STAR controls": any(kind.transmits for kind in kinds),
            "connected controls": any(kind.block_size > 1 for kind in kinds),
            "other kinds of surface": any(irs.kind != PASSIVE.title for irs in network.surfaces),
            "active surfaces": bool(self._deployment.amplifiers),
            "a surface's supply": bool(self._deployment.supplies),
            "positions": not {"positions", "channels"}.isdisjoint(self._settings.record),
            "traffic": any(user.queue is not None for user in network.users),
            "beams of tones": "beams" in self._settings.record
            and any(one.energy_signal == "tones" for one in network.base_stations),
            "frames": rules.frame.is_divided,
            "turns": rules.frame.has_turns,
            "uplink": rules.frame.has_turns or any(user.reports for user in network.users),
            "reports": any(user.reports for user in network.users),
            "energy phase's beams": rules.frame.has_energy_phase and "beams" in self._settings.record,
            "energy phase's controls": rules.frame.has_energy_phase and "controls" in self._settings.record,
            "cells": len(network.base_stations) > 1,
            "scheduler": not isinstance(rules.scheduler, EveryoneScheduler),
            "pilots": rules.knowledge.pilot_time > 0,
            "fixed rate": rules.knowledge.rate_model == "fixed",
            "objective": rules.criterion is not EFFICIENCY,
            "limits": bool(rules.limits),
            "max_eirp": any(station.max_eirp for station in network.base_stations),
            "thinning": self._settings.record_every > 1,
        }
        return set(VARIABLES).difference(
            *(names for feature, names in ON_REQUEST.items() if not in_use.get(feature))
        )

    def _new_chunk(self, powered: Reals) -> Chunk:
        settings, objective = self._settings, self._deployment.rules.criterion
        return Chunk(
            settings.slots_per_block,
            settings.slot_duration,
            objective,
            self._queued,
            self._reporting,
            [surface.supply is not None for surface in self._network.surfaces],
            powered,
        )

    def _flush(self) -> None:
        slots, blocks, self._first_brownout = self._batches()
        self._slot_rows.add(slots)
        self._block_rows.add(blocks)
        self._flushed, self.chunk = self.slots, self._new_chunk(slots["powered"][-1].copy())

    def _batches(self) -> tuple[Columns, Columns, Reals]:
        """The chunk's slots and blocks, and each user's first brown-out up to its end."""
        slots, blocks = self.chunk.expand()
        if not slots:
            return slots, blocks, self._first_brownout.copy()
        browned_out = slots["powered"] == 0
        first_slot = self._flushed + browned_out.argmax(axis=0)
        first = np.where(browned_out.any(axis=0), first_slot * self._settings.slot_duration, np.nan)
        has_status = blocks["status"][..., None] == np.arange(len(STATUSES))
        blocks["status_count"] = has_status.sum(axis=1, dtype=float)
        slots, blocks = (
            {name: batch[name] for name in batch if name in self.names} for batch in (slots, blocks)
        )
        blocks[SPAN] = np.bincount(np.arange(self.chunk.slots) // self._settings.slots_per_block)
        return slots, blocks, np.fmin(self._first_brownout, first)

    def _sent(self, plan: BlockPlan) -> dict[str, list[float]]:
        """Each cell's mean power over its phases, and the largest EIRP of any."""
        row: dict[str, list[float]] = {"transmit_power": [], "eirp": []}
        for cell, answer in zip(plan.cells, plan.answers, strict=True):
            sent = [(phase.beams, phase.energy_covariance) for phase in answer.phases]
            watts = answer.shares * [link.transmit_power(*own) for own in sent]
            peaks = (cell.base_station.eirp(self._network.wavelength, own) for own in compress(sent, watts))
            row["transmit_power"].append(watts.sum())
            row["eirp"].append(max(peaks, default=0.0))
        return row

    def _of_phases(self, plan: BlockPlan, known: Reals) -> dict[str, Any]:
        row: dict[str, Any] = {}
        if "energy_share" in self.names:
            frame = self._deployment.rules.frame
            row["energy_share"] = [
                answer.shares[0] * (frame.has_turns or answer.energy_phase is not None)
                for answer in plan.answers
            ]
        if "turn_share" in self.names:
            row["turn_share"] = 0 * known
            for cell, answer in zip(plan.cells, plan.answers, strict=True):
                row["turn_share"][cell.members] += answer.shares[1:] if answer.turns else 0.0
        if "energy_phase_covariance" in self.names or "energy_phase_reflection" in self.names:
            phases = [
                (cell, answer.energy_phase or problem.silence())
                for cell, problem, answer in zip(plan.cells, plan.problems, plan.answers, strict=True)
            ]
            with in_phases(self._deployment, phases, plan.sets_surface):
                arrays = self._extras(known)
            row["energy_phase_covariance"] = arrays.get("energy_covariance", 0.0)
            row["energy_phase_reflection"] = arrays.get("reflection", 0.0)
        return row

    def _controls(self, known: Reals) -> dict[str, Any]:
        surfaces = self._network.surfaces
        coefficients = coefficients_of(surfaces)
        row: dict[str, Any] = {"control": control_of(surfaces), "reflection": coefficients.reflection}
        if "transmission" in self.names:
            sides = self._deployment.truth.snapshot().sides
            first = self._deployment.truth.first_rows(np.arange(len(known)))
            behind = [known * (sides[irs.name].users[first] if irs.name in sides else 0) for irs in surfaces]
            row |= {"transmission": coefficients.transmission, "behind": np.transpose(behind)}
        if "scattering" in self.names:
            row["scattering"] = as_rows(coefficients.all_blocks)
        return row

    def _extras(self, known: Reals) -> dict[str, Any]:
        """With several cells, the antennas of all base stations follow one another."""
        network, extras, row = self._network, self._settings.record, dict[str, Any]()
        truth, band = self._deployment.truth, network.band_shape
        rows = truth.rows(np.arange(len(known)))
        rows_known = known[truth.owners(rows), None]
        if "beams" in extras:
            antennas, last = sum(station.antennas for station in network.base_stations), 0
            beams, covariance, tones = (
                np.zeros((*band, *shape, antennas), complex) for shape in ([len(rows)], [antennas], [])
            )
            for station, own in ((cell.base_station, cell.members) for cell in self._deployment.cells):
                span, last = slice(last, last + station.antennas), last + station.antennas
                beams[..., truth.rows(own), span] = station.beams
                covariance[..., span, span] = station.energy_covariance
                tones[..., span] = 0.0 if station.tones is None else station.tones
            row |= {"beams": beams * rows_known, "energy_covariance": covariance, "tones": tones}
            row["block_split"] = known * [user.split for user in network.users]
        if "controls" in extras:
            row |= self._controls(known)
        if "channels" in extras:
            channels = truth.snapshot().channels(network.base_stations, network.surfaces, rows)
            row |= {"direct": channels.direct * rows_known, "irs_user": channels.irs_user * rows_known}
            row["bs_irs"] = channels.bs_irs
        if "position" in self.names:
            row["position"] = (
                np.array([user.position for user in network.users]).reshape(-1, 3) * known[:, None]
            )
        return row
