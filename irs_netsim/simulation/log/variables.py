"""The table of everything that a result can hold, in the result's order. A new variable is one entry."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...control.surfaces import control_of
from ...physics.link import Indices, Reals
from ...problem.allocation import STATUSES
from . import conditions, derived, phases, readings
from .declaration import (
    OF_OBJECTIVE,
    AtBlock,
    AtEnd,
    AtJudgement,
    AtStart,
    Ending,
    FromSeries,
    LoggedVariable,
    RunState,
)
from .derived import bit_tally, has_value, ledger, report_tally, surface_ledger, tally, uplink, verdict

SLOT_USER = ("slot", "user")
SLOT_CELL = ("slot", "cell")
SLOT_SURFACE = ("slot", "surface")
BLOCK_USER = ("block", "user")
BLOCK_CELL = ("block", "cell")

VARIABLES = {
    # Users
    "stored_energy": LoggedVariable(
        SLOT_USER, "J", "in the store at the slot's end", ledger("stored"), thinning="last"
    ),
    "harvested_energy": LoggedVariable(
        SLOT_USER, "J", "out of the harvester, and from `user.charge`", ledger("harvested"), thinning="sum"
    ),
    "consumed_energy": LoggedVariable(
        SLOT_USER,
        "J",
        "paid to the load, for the radio, and by `user.spend`",
        ledger("consumed"),
        thinning="sum",
    ),
    "leaked_energy": LoggedVariable(SLOT_USER, "J", "lost to leakage", ledger("leaked"), thinning="sum"),
    "spilled_energy": LoggedVariable(
        SLOT_USER, "J", "lost because the store was full", ledger("spilled"), thinning="sum"
    ),
    "rf_power": LoggedVariable(SLOT_USER, "W", "into the harvester", verdict("rf_power")),
    "sinr": LoggedVariable(SLOT_USER, "1", "linear SINR at the decoder", verdict("sinr")),
    "split": LoggedVariable(
        SLOT_USER, "1", "share of the received power sent to the decoder", verdict("split")
    ),
    "throughput": LoggedVariable(SLOT_USER, "bit/s", "delivered data", FromSeries(derived.throughput)),
    "energy_efficiency": LoggedVariable(
        SLOT_USER,
        "bit/s/Hz/W",
        "0 if nothing is delivered; NaN if no data is wanted",
        FromSeries(derived.energy_efficiency),
    ),
    "powered": LoggedVariable(SLOT_USER, "1", "the slot was paid for", ledger("paid")),
    "sinr_outage": LoggedVariable(
        SLOT_USER, "1", "a decoding or unserved user missed its SINR target", verdict("sinr_outage")
    ),
    "harvest_outage": LoggedVariable(SLOT_USER, "1", "the demand was missed", verdict("harvest_outage")),
    "sinr_shortfall": LoggedVariable(
        SLOT_USER, "1", "the share of the SINR target that was missing", verdict("sinr_shortfall")
    ),
    "harvest_shortfall": LoggedVariable(
        SLOT_USER, "1", "the share of the demand that was missing", verdict("harvest_shortfall")
    ),
    "brownouts": LoggedVariable(
        SLOT_USER, "1", "unpaid slots that follow a paid one", FromSeries(derived.brownouts), thinning="sum"
    ),
    "present": LoggedVariable(
        SLOT_USER, "1", "the user was there; if not, its other variables are NaN", has_value("powered")
    ),
    "wants_data": LoggedVariable(
        SLOT_USER,
        "1",
        "it began the block with data, and was not told to wait",
        FromSeries(derived.wants_data),
    ),
    # Cells
    "least_efficiency": LoggedVariable(
        SLOT_CELL,
        "bit/s/Hz/W",
        "the least EE of the users that want data",
        FromSeries(derived.least_efficiency),
    ),
    "feasible_efficiency": LoggedVariable(
        SLOT_CELL,
        "bit/s/Hz/W",
        "the same, but 0 in an infeasible block",
        FromSeries(derived.feasible_efficiency),
    ),
    "data_wanted": LoggedVariable(SLOT_CELL, "1", "some user wanted data", has_value("least_efficiency")),
    "feasible_objective": LoggedVariable(
        SLOT_CELL,
        OF_OBJECTIVE,
        "the objective as the summary counts it",
        FromSeries(derived.feasible_objective),
        when=conditions.OBJECTIVE,
    ),
    "objective_counted": LoggedVariable(
        SLOT_CELL,
        "1",
        "feasible_objective has a value",
        has_value("feasible_objective"),
        when=conditions.OBJECTIVE,
    ),
    "limit_outage": LoggedVariable(
        SLOT_CELL,
        "1",
        "one of your own limits was broken, on the true channel",
        FromSeries(lambda series: series.attainments["limit_outage"]),
        when=conditions.LIMITS,
    ),
    "radiated_energy": LoggedVariable(
        SLOT_CELL, "J", "conducted to the antennas", FromSeries(derived.radiated_energy), thinning="sum"
    ),
    "supplied_energy": LoggedVariable(
        SLOT_CELL,
        "J",
        "drawn by amplifier, circuits and surfaces",
        FromSeries(derived.supplied_energy),
        thinning="sum",
    ),
    "slot_count": LoggedVariable(
        ("slot",), "1", "slots in the row", FromSeries(lambda series: np.ones(series.slots)), thinning="sum"
    ),
    "block_count": LoggedVariable(
        ("block",),
        "1",
        "blocks in the row",
        FromSeries(lambda series: np.ones(series.blocks)),
        thinning="sum",
    ),
    # Surfaces
    "surface_enabled": LoggedVariable(
        SLOT_SURFACE,
        "1",
        "the surface was switched on, and not browned out",
        AtJudgement(lambda judged: [surface.is_on for surface in judged.block.network.surfaces]),
    ),
    "surface_kind": LoggedVariable(
        ("surface",),
        "1",
        "its architecture, and whether it has coupling",
        AtEnd(lambda ending: _texts(surface._kind for surface in ending.run.network.surfaces)),
        when=conditions.OTHER_SURFACES,
    ),
    "surface_power": LoggedVariable(
        SLOT_SURFACE,
        "W",
        "sent out by an active surface; 0 for any other",
        AtJudgement(lambda judged: judged.judgement.surface_power),
        when=conditions.ACTIVE_SURFACES,
    ),
    "surface_eirp": LoggedVariable(
        SLOT_SURFACE,
        "W",
        "scattered in its strongest direction; 0 while it is off",
        AtJudgement(phases.peak_surface_eirp),
        thinning="max",
        when=conditions.SURFACE_EIRP,
    ),
    "surface_stored_energy": LoggedVariable(
        SLOT_SURFACE,
        "J",
        "in its own store; NaN for one on the mains",
        surface_ledger("stored"),
        thinning="last",
        when=conditions.SUPPLIES,
    ),
    "surface_harvested_energy": LoggedVariable(
        SLOT_SURFACE,
        "J",
        "out of its harvester",
        surface_ledger("harvested"),
        thinning="sum",
        when=conditions.SUPPLIES,
    ),
    "surface_consumed_energy": LoggedVariable(
        SLOT_SURFACE,
        "J",
        "paid for its control",
        surface_ledger("consumed"),
        thinning="sum",
        when=conditions.SUPPLIES,
    ),
    "surface_leaked_energy": LoggedVariable(
        SLOT_SURFACE,
        "J",
        "lost to leakage",
        surface_ledger("leaked"),
        thinning="sum",
        when=conditions.SUPPLIES,
    ),
    "surface_spilled_energy": LoggedVariable(
        SLOT_SURFACE,
        "J",
        "lost because its store was full",
        surface_ledger("spilled"),
        thinning="sum",
        when=conditions.SUPPLIES,
    ),
    "surface_powered": LoggedVariable(
        SLOT_SURFACE, "1", "it was not browned out", surface_ledger("paid"), when=conditions.SUPPLIES
    ),
    # Blocks
    "status": LoggedVariable(
        BLOCK_CELL,
        "1",
        "what the allocator reported",
        AtBlock(lambda block: [STATUSES.index(status) for status in block.statuses]),
        thinning="max",
        labels=STATUSES,
    ),
    "feasible": LoggedVariable(
        BLOCK_CELL,
        "1",
        "no target or limit was missed in any slot, on the true channel",
        FromSeries(derived.feasible),
    ),
    "solve_time": LoggedVariable(
        BLOCK_CELL, "s", "wall-clock time of the allocator", AtBlock(lambda block: block.solve_times)
    ),
    "transmit_power": LoggedVariable(
        BLOCK_CELL,
        "W",
        "conducted power of all beams",
        AtBlock(lambda block: [powers.sum() for powers in block.phase_powers]),
        thinning="mean over time",
    ),
    "objective_value": LoggedVariable(
        BLOCK_CELL,
        OF_OBJECTIVE,
        "on the true channel; the mean of the block's slots",
        FromSeries(derived.objective_value),
    ),
    "eirp": LoggedVariable(
        BLOCK_CELL, "W", "in the strongest direction", AtBlock(readings.eirp), thinning="max"
    ),
    "max_eirp": LoggedVariable(
        BLOCK_CELL,
        "W",
        "its limit; NaN if there is none",
        AtBlock(readings.max_eirp),
        thinning="max",
        when=conditions.MAX_EIRP,
    ),
    "min_sinr": LoggedVariable(
        BLOCK_USER,
        "1",
        "linear SINR target; NaN if not decoding",
        AtBlock(lambda block: np.where(block.plan.decoding, block.plan.min_sinr, np.nan)),
    ),
    "min_harvest": LoggedVariable(
        BLOCK_USER,
        "W",
        "demand of harvested power",
        AtBlock(lambda block: block.plan.min_harvest * block.nan_if_absent),
    ),
    "min_rf_power": LoggedVariable(
        BLOCK_USER,
        "W",
        "the RF power that the demand needs",
        AtBlock(lambda block: block.plan.min_rf_power * block.nan_if_absent),
    ),
    "serving_cell": LoggedVariable(
        BLOCK_USER,
        "1",
        "index along cell; NaN if none serves it",
        AtBlock(lambda block: np.where(block.plan.served, block.deployment.home, np.nan)),
        thinning="last",
    ),
    "out_of_reach": LoggedVariable(
        BLOCK_USER,
        "1",
        "it missed a target that a bound proves impossible",
        AtJudgement(readings.out_of_reach),
    ),
    # The whole run
    "initial_energy": LoggedVariable(
        ("user",), "J", "in the store before the first slot", AtStart(readings.initial_energy)
    ),
    "first_brownout": LoggedVariable(
        ("user",),
        "s",
        "start of its first unpaid slot; NaN if it had none",
        FromSeries(derived.brownout_times),
        thinning="min",
    ),
    "event_time": LoggedVariable(
        ("event",),
        "s",
        "start of the first slot after a parameter changed",
        AtEnd(lambda ending: _seconds(ending, [change.slot for change in ending.changes])),
    ),
    "event_target": LoggedVariable(
        ("event",),
        "1",
        "the node or link that changed",
        AtEnd(lambda ending: _texts(change.target for change in ending.changes)),
    ),
    "event_key": LoggedVariable(
        ("event",),
        "1",
        "its parameter",
        AtEnd(lambda ending: _texts(change.key for change in ending.changes)),
    ),
    "event_value": LoggedVariable(
        ("event",),
        "1",
        "the new value, as text",
        AtEnd(lambda ending: _texts(change.value for change in ending.changes)),
    ),
    # Queues
    "arrived_bits": LoggedVariable(
        SLOT_USER,
        "bit",
        "came since the last slot; for a full buffer, those delivered",
        bit_tally("arrived_bits"),
        thinning="sum",
        when=conditions.TRAFFIC,
    ),
    "delivered_bits": LoggedVariable(
        SLOT_USER,
        "bit",
        "reached the user",
        bit_tally("delivered_bits"),
        thinning="sum",
        when=conditions.TRAFFIC,
    ),
    "dropped_bits": LoggedVariable(
        SLOT_USER,
        "bit",
        "found the queue full",
        tally("dropped_bits"),
        thinning="sum",
        when=conditions.TRAFFIC,
    ),
    "queued_bits": LoggedVariable(
        SLOT_USER,
        "bit",
        "waiting at the slot's end",
        tally("queued_bits"),
        thinning="last",
        when=conditions.TRAFFIC,
    ),
    "delivered_packets": LoggedVariable(
        SLOT_USER,
        "1",
        "whose last bit reached the user",
        tally("delivered_packets"),
        thinning="sum",
        when=conditions.TRAFFIC,
    ),
    "total_delay": LoggedVariable(
        SLOT_USER,
        "s",
        "summed over those packets, from arrival to the last bit",
        tally("total_delay"),
        thinning="sum",
        when=conditions.TRAFFIC,
    ),
    "max_delay": LoggedVariable(
        SLOT_USER,
        "s",
        "the longest of those, or the age of a packet that still waits",
        tally("max_delay", without_queue=np.nan),
        thinning="max",
        when=conditions.TRAFFIC,
    ),
    # Frames and the uplink
    "energy_share": LoggedVariable(
        BLOCK_CELL,
        "1",
        "the energy phase's share of the time that the pilots left",
        AtBlock(phases.energy_share),
        thinning="mean over time",
        when=phases.FRAMES,
    ),
    "turn_share": LoggedVariable(
        BLOCK_USER, "1", "the same, of its uplink turn", AtBlock(phases.turn_share), when=phases.TURNS
    ),
    "uplink_throughput": LoggedVariable(
        SLOT_USER, "bit/s", "data delivered to the base station", uplink("throughput"), when=phases.UPLINK
    ),
    "uplink_energy": LoggedVariable(
        SLOT_USER,
        "J",
        "the part of consumed_energy that went to reports or turns",
        uplink("energy"),
        thinning="sum",
        when=phases.UPLINK,
    ),
    "uplink_share": LoggedVariable(
        SLOT_CELL,
        "1",
        "the share of the slot in which it listened for reports",
        FromSeries(derived.uplink_share),
        when=conditions.REPORTS,
    ),
    "reports_made": LoggedVariable(
        SLOT_USER,
        "1",
        "made and paid for",
        report_tally("reports_made"),
        thinning="sum",
        when=conditions.REPORTS,
    ),
    "reports_sent": LoggedVariable(
        SLOT_USER,
        "1",
        "that went on the air",
        report_tally("reports_sent"),
        thinning="sum",
        when=conditions.REPORTS,
    ),
    "reports_delivered": LoggedVariable(
        SLOT_USER,
        "1",
        "that the base station decoded",
        report_tally("reports_delivered"),
        thinning="sum",
        when=conditions.REPORTS,
    ),
    "reports_lost": LoggedVariable(
        SLOT_USER,
        "1",
        "that it could not decode",
        report_tally("reports_lost"),
        thinning="sum",
        when=conditions.REPORTS,
    ),
    "reports_dropped": LoggedVariable(
        SLOT_USER,
        "1",
        "never sent, for a newer one or a brown-out",
        report_tally("reports_dropped"),
        thinning="sum",
        when=conditions.REPORTS,
    ),
    "reports_waiting": LoggedVariable(
        SLOT_USER,
        "1",
        "for the channel or on the air, at the slot's end",
        report_tally("reports_waiting"),
        thinning="last",
        when=conditions.REPORTS,
    ),
    "report_gaps": LoggedVariable(
        SLOT_USER,
        "1",
        "delivered reports that had one before them",
        report_tally("report_gaps"),
        thinning="sum",
        when=conditions.REPORTS,
    ),
    "total_report_gap": LoggedVariable(
        SLOT_USER,
        "s",
        "summed over those, since the one before was made",
        report_tally("total_report_gap"),
        thinning="sum",
        when=conditions.REPORTS,
    ),
    "age_of_information": LoggedVariable(
        SLOT_USER,
        "s",
        "at the slot's end, since the newest delivered report was made; NaN with no reports",
        report_tally("age_of_information", without_reports=np.nan),
        when=conditions.REPORTS,
    ),
    # Several cells
    "interference": LoggedVariable(
        SLOT_USER,
        "W",
        "at the antenna, from other cells on its radio channel",
        verdict("interference"),
        when=conditions.CELLS,
    ),
    "foreign_rf_power": LoggedVariable(
        SLOT_USER,
        "W",
        "the part of rf_power that other cells sent",
        verdict("foreign_rf_power"),
        when=conditions.CELLS,
    ),
    "handovers": LoggedVariable(
        BLOCK_USER,
        "1",
        "changes from one cell to another",
        FromSeries(derived.handovers),
        thinning="sum",
        when=conditions.CELLS,
    ),
    "radio_channel": LoggedVariable(
        ("cell",), "1", "the cell's channel number", AtEnd(readings.radio_channel), when=conditions.CELLS
    ),
    "surface_cell": LoggedVariable(
        ("surface",),
        "1",
        "index along cell of its controller",
        AtEnd(readings.surface_cell),
        when=conditions.CELLS,
    ),
    # Scheduling, pilots and fixed rates
    "waiting": LoggedVariable(
        BLOCK_USER,
        "1",
        "it had data, and the scheduler chose others",
        AtBlock(readings.waiting),
        when=conditions.SCHEDULER,
    ),
    "airtime": LoggedVariable(
        BLOCK_CELL,
        "1",
        "the share of the block that the pilots left",
        AtBlock(lambda block: block.plan.airtime),
        when=conditions.PILOTS,
    ),
    "decoding": LoggedVariable(
        SLOT_USER, "1", "it had a beam and a rate", verdict("decoding"), when=conditions.FIXED_RATE
    ),
    "rate_outage": LoggedVariable(
        SLOT_USER,
        "1",
        "the fixed rate was above the capacity, and was lost",
        verdict("rate_outage"),
        when=conditions.FIXED_RATE,
    ),
    # Extremes and counts that thinning would hide
    "min_stored_energy": LoggedVariable(
        SLOT_USER,
        "J",
        "the least at the end of any slot of the row",
        ledger("stored"),
        thinning="min",
        when=conditions.THINNING,
    ),
    "max_stored_energy": LoggedVariable(
        SLOT_USER, "J", "the most", ledger("stored"), thinning="max", when=conditions.THINNING
    ),
    "status_count": LoggedVariable(
        ("block", "status_name"),
        "1",
        "answers with each status, over all cells",
        FromSeries(derived.status_count),
        thinning="sum",
        when=conditions.THINNING,
    ),
    # Arrays that `simulation.record` asks for
    "beams": LoggedVariable(
        ("block", "user", "antenna"),
        "W^0.5",
        "information beams",
        AtBlock(readings.beams),
        thinning="first",
        when=conditions.BEAMS,
        is_complex=True,
        per_subcarrier=True,
    ),
    "tones": LoggedVariable(
        ("block", "antenna"),
        "W^0.5",
        "of an energy signal of tones; 0 for a Gaussian one",
        AtBlock(readings.tones),
        thinning="first",
        when=conditions.TONES,
        is_complex=True,
        per_subcarrier=True,
    ),
    "energy_covariance": LoggedVariable(
        ("block", "antenna", "other_antenna"),
        "W",
        "of the energy signal",
        AtBlock(readings.energy_covariance),
        thinning="first",
        when=conditions.BEAMS,
        is_complex=True,
        per_subcarrier=True,
    ),
    "block_split": LoggedVariable(
        BLOCK_USER,
        "1",
        "the split at the block's start",
        AtBlock(lambda block: block.nan_if_absent * [user.split for user in block.network.users]),
        thinning="first",
        when=conditions.BEAMS,
    ),
    "energy_phase_covariance": LoggedVariable(
        ("block", "antenna", "other_antenna"),
        "W",
        "of the energy signal, in time switching's energy phase",
        AtBlock(phases.energy_phase_covariance),
        thinning="first",
        when=phases.ENERGY_PHASE_BEAMS,
        is_complex=True,
        per_subcarrier=True,
    ),
    "energy_phase_reflection": LoggedVariable(
        ("block", "element"),
        "1",
        "coefficients in that phase",
        AtBlock(phases.energy_phase_reflection),
        thinning="first",
        when=phases.ENERGY_PHASE_CONTROLS,
        is_complex=True,
    ),
    "control": LoggedVariable(
        ("block", "element"),
        "V or rad",
        "a varactor's bias, or an ideal element's phase",
        AtBlock(lambda block: control_of(block.network.surfaces)),
        thinning="first",
        when=conditions.CONTROLS,
    ),
    "reflection": LoggedVariable(
        ("block", "element"),
        "1",
        "coefficients at the block's start",
        AtBlock(readings.reflection),
        thinning="first",
        when=conditions.CONTROLS,
        is_complex=True,
    ),
    "transmission": LoggedVariable(
        ("block", "element"),
        "1",
        "coefficients to a STAR surface's far side",
        AtBlock(readings.transmission),
        thinning="first",
        when=conditions.STAR_CONTROLS,
        is_complex=True,
    ),
    "behind": LoggedVariable(
        ("block", "user", "surface"),
        "1",
        "the user is on a STAR surface's far side",
        AtBlock(readings.behind),
        thinning="first",
        when=conditions.STAR_CONTROLS,
    ),
    "scattering": LoggedVariable(
        ("block", "element", "group_member"),
        "1",
        "each element's row of its group's block; then zeros",
        AtBlock(readings.scattering),
        thinning="first",
        when=conditions.CONNECTED_CONTROLS,
        is_complex=True,
    ),
    "direct": LoggedVariable(
        ("block", "user", "antenna"),
        "1",
        "true channel from base station to user",
        AtBlock(lambda block: readings.without_absent(block, block.channels.direct)),
        thinning="first",
        when=conditions.CHANNELS,
        is_complex=True,
        per_subcarrier=True,
    ),
    "bs_irs": LoggedVariable(
        ("block", "element", "antenna"),
        "1",
        "true channel from base station to surface",
        AtBlock(lambda block: block.channels.bs_irs),
        thinning="first",
        when=conditions.CHANNELS,
        is_complex=True,
        per_subcarrier=True,
    ),
    "irs_user": LoggedVariable(
        ("block", "user", "element"),
        "1",
        "true channel from surface to user",
        AtBlock(lambda block: readings.without_absent(block, block.channels.irs_user)),
        thinning="first",
        when=conditions.CHANNELS,
        is_complex=True,
        per_subcarrier=True,
    ),
    "position": LoggedVariable(
        ("block", "user", "axis"),
        "m",
        "x, y and z at the block's start",
        AtBlock(readings.position),
        thinning="first",
        when=conditions.POSITIONS,
    ),
}


def axis_lengths(run: RunState) -> dict[str, int]:
    """The length of each axis but those of time, for the estimate of the log's size."""
    network = run.network
    return {
        "user": len(network.users),
        "user_antenna": sum(user.antennas for user in network.users),
        "cell": len(network.base_stations),
        "antenna": readings.antenna_count(run),
        "other_antenna": readings.antenna_count(run),
        "surface": len(network.surfaces),
        "element": sum(surface.elements for surface in network.surfaces),
        "group_member": max((surface.architecture.block_size for surface in network.surfaces), default=1),
        "subcarrier": network.subcarriers,
        "axis": 3,
        "status_name": len(STATUSES),
        "event": 0,
    }


def _texts(texts: Iterable[str]) -> NDArray[np.str_]:
    """An array of text, also if it is empty."""
    return np.array(list(texts), dtype=str)


def _seconds(ending: Ending, slots: ArrayLike) -> Reals:
    return np.asarray(np.multiply(slots, ending.run.settings.slot_duration), dtype=float)


def _row_ends(ending: Ending, count: str) -> Indices:
    """The number of slots or blocks up to each row's end. The variable `count` has those in each row."""
    return np.cumsum(ending.rows[count]).astype(int)


def _row_starts(ending: Ending, count: str) -> Indices:
    return np.append(0, _row_ends(ending, count)[:-1])


def _block_time(ending: Ending) -> Reals:
    slots = _row_ends(ending, "block_count") * ending.run.settings.slots_per_block
    return _seconds(ending, np.minimum(slots, ending.slots))


def _subcarrier_frequencies(ending: Ending) -> Reals:
    network = ending.run.network
    assert network._offsets is not None
    return np.asarray(network.carrier + network._offsets)


def _user_antenna_names(ending: Ending) -> list[str]:
    return [f"{user.name} {number}" for user in ending.run.network.users for number in range(user.antennas)]


COORDINATES = {
    "slot": LoggedVariable(
        ("slot",),
        "1",
        "number of the slot, or of a thinned row's first",
        AtEnd(lambda ending: _row_starts(ending, "slot_count")),
    ),
    "time": LoggedVariable(
        ("slot",),
        "s",
        "end of the slot or row",
        AtEnd(lambda ending: _seconds(ending, _row_ends(ending, "slot_count"))),
    ),
    "block": LoggedVariable(
        ("block",),
        "1",
        "number of the block, or of a thinned row's first",
        AtEnd(lambda ending: _row_starts(ending, "block_count")),
    ),
    "block_time": LoggedVariable(
        ("block",), "s", "end of the block, or of its last slot that ran", AtEnd(_block_time)
    ),
    "user": LoggedVariable(
        ("user",),
        "1",
        "user's name",
        AtEnd(lambda ending: _texts(user.name for user in ending.run.network.users)),
    ),
    "cell": LoggedVariable(
        ("cell",),
        "1",
        "base station's name",
        AtEnd(lambda ending: _texts(station.name for station in ending.run.network.base_stations)),
    ),
    "surface": LoggedVariable(
        ("surface",),
        "1",
        "surface's name",
        AtEnd(lambda ending: _texts(surface.name for surface in ending.run.network.surfaces)),
    ),
    "subcarrier": LoggedVariable(
        ("subcarrier",),
        "Hz",
        "its frequency, with more than one",
        AtEnd(_subcarrier_frequencies),
        when=conditions.SUBCARRIERS,
    ),
    "user_antenna": LoggedVariable(
        ("user_antenna",),
        "1",
        "user's name and antenna's number, if any has several",
        AtEnd(_user_antenna_names),
        when=conditions.USER_ANTENNAS,
    ),
    "status_name": LoggedVariable(
        ("status_name",),
        "1",
        "each status, from best to worst",
        AtEnd(lambda ending: STATUSES),
        when=conditions.THINNING,
    ),
}
