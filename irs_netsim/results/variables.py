"""The table of everything that a result can hold."""

from collections.abc import Container
from typing import NamedTuple


class Variable(NamedTuple):
    """A logged quantity. Flags are floats, with the unit 1."""

    dimensions: tuple[str, ...]
    units: str
    meaning: str


OF_OBJECTIVE = "the objective's"  # in a result, the unit itself
_SLOT_USER = ("slot", "user")
_SLOT_CELL = ("slot", "cell")
_SLOT_SURFACE = ("slot", "surface")
_BLOCK_USER = ("block", "user")
_BLOCK_CELL = ("block", "cell")

COORDINATES = {
    "slot": Variable(("slot",), "1", "number of the slot, or of a thinned row's first"),
    "time": Variable(("slot",), "s", "end of the slot or row"),
    "block": Variable(("block",), "1", "number of the block, or of a thinned row's first"),
    "block_time": Variable(("block",), "s", "end of the block, or of its last slot that ran"),
    "user": Variable(("user",), "1", "user's name"),
    "cell": Variable(("cell",), "1", "base station's name"),
    "surface": Variable(("surface",), "1", "surface's name"),
    "subcarrier": Variable(("subcarrier",), "Hz", "its frequency, with more than one"),
    "user_antenna": Variable(("user_antenna",), "1", "user's name and antenna's number, if any has several"),
    "status_name": Variable(("status_name",), "1", "each status, from best to worst"),
}

VARIABLES = {
    "stored_energy": Variable(_SLOT_USER, "J", "in the store at the slot's end"),
    "harvested_energy": Variable(_SLOT_USER, "J", "out of the harvester, and from `user.charge`"),
    "consumed_energy": Variable(_SLOT_USER, "J", "paid to the load, for the radio, and by `user.spend`"),
    "leaked_energy": Variable(_SLOT_USER, "J", "lost to leakage"),
    "spilled_energy": Variable(_SLOT_USER, "J", "lost because the store was full"),
    "rf_power": Variable(_SLOT_USER, "W", "into the harvester"),
    "sinr": Variable(_SLOT_USER, "1", "linear SINR at the decoder"),
    "split": Variable(_SLOT_USER, "1", "share of the received power sent to the decoder"),
    "throughput": Variable(_SLOT_USER, "bit/s", "delivered data"),
    "energy_efficiency": Variable(
        _SLOT_USER, "bit/s/Hz/W", "0 if nothing is delivered; NaN if no data is wanted"
    ),
    "powered": Variable(_SLOT_USER, "1", "the slot was paid for"),
    "sinr_outage": Variable(_SLOT_USER, "1", "a decoding or unserved user missed its SINR target"),
    "harvest_outage": Variable(_SLOT_USER, "1", "the demand was missed"),
    "sinr_shortfall": Variable(_SLOT_USER, "1", "the share of the SINR target that was missing"),
    "harvest_shortfall": Variable(_SLOT_USER, "1", "the share of the demand that was missing"),
    "brownouts": Variable(_SLOT_USER, "1", "unpaid slots that follow a paid one"),
    "present": Variable(_SLOT_USER, "1", "the user was there; if not, its other variables are NaN"),
    "wants_data": Variable(_SLOT_USER, "1", "it began the block with data, and was not told to wait"),
    "least_efficiency": Variable(_SLOT_CELL, "bit/s/Hz/W", "the least EE of the users that want data"),
    "feasible_efficiency": Variable(_SLOT_CELL, "bit/s/Hz/W", "the same, but 0 in an infeasible block"),
    "data_wanted": Variable(_SLOT_CELL, "1", "some user wanted data"),
    "feasible_objective": Variable(_SLOT_CELL, OF_OBJECTIVE, "the objective as the summary counts it"),
    "objective_counted": Variable(_SLOT_CELL, "1", "feasible_objective has a value"),
    "limit_outage": Variable(_SLOT_CELL, "1", "one of your own limits was broken, on the true channel"),
    "radiated_energy": Variable(_SLOT_CELL, "J", "conducted to the antennas"),
    "supplied_energy": Variable(_SLOT_CELL, "J", "drawn by amplifier, circuits and surfaces"),
    "slot_count": Variable(("slot",), "1", "slots in the row"),
    "block_count": Variable(("block",), "1", "blocks in the row"),
    "surface_enabled": Variable(_SLOT_SURFACE, "1", "the surface was switched on, and not browned out"),
    "surface_kind": Variable(("surface",), "1", "its architecture, and whether it has coupling"),
    "surface_power": Variable(_SLOT_SURFACE, "W", "sent out by an active surface; 0 for any other"),
    "surface_eirp": Variable(_SLOT_SURFACE, "W", "scattered in its strongest direction; 0 while it is off"),
    "surface_stored_energy": Variable(_SLOT_SURFACE, "J", "in its own store; NaN for one on the mains"),
    "surface_harvested_energy": Variable(_SLOT_SURFACE, "J", "out of its harvester"),
    "surface_consumed_energy": Variable(_SLOT_SURFACE, "J", "paid for its control"),
    "surface_leaked_energy": Variable(_SLOT_SURFACE, "J", "lost to leakage"),
    "surface_spilled_energy": Variable(_SLOT_SURFACE, "J", "lost because its store was full"),
    "surface_powered": Variable(_SLOT_SURFACE, "1", "it was not browned out"),
    "status": Variable(_BLOCK_CELL, "1", "what the allocator reported"),
    "feasible": Variable(_BLOCK_CELL, "1", "no target or limit was missed in any slot, on the true channel"),
    "solve_time": Variable(_BLOCK_CELL, "s", "wall-clock time of the allocator"),
    "transmit_power": Variable(_BLOCK_CELL, "W", "conducted power of all beams"),
    "objective_value": Variable(
        _BLOCK_CELL, OF_OBJECTIVE, "on the true channel; the mean of the block's slots"
    ),
    "eirp": Variable(_BLOCK_CELL, "W", "in the strongest direction"),
    "max_eirp": Variable(_BLOCK_CELL, "W", "its limit; NaN if there is none"),
    "min_sinr": Variable(_BLOCK_USER, "1", "linear SINR target; NaN if not decoding"),
    "min_harvest": Variable(_BLOCK_USER, "W", "demand of harvested power"),
    "min_rf_power": Variable(_BLOCK_USER, "W", "the RF power that the demand needs"),
    "serving_cell": Variable(_BLOCK_USER, "1", "index along cell; NaN if none serves it"),
    "out_of_reach": Variable(_BLOCK_USER, "1", "it missed a target that a bound proves impossible"),
    "initial_energy": Variable(("user",), "J", "in the store before the first slot"),
    "first_brownout": Variable(("user",), "s", "start of its first unpaid slot; NaN if it had none"),
    "event_time": Variable(("event",), "s", "start of the first slot after a parameter changed"),
    "event_target": Variable(("event",), "1", "the node or link that changed"),
    "event_key": Variable(("event",), "1", "its parameter"),
    "event_value": Variable(("event",), "1", "the new value, as text"),
    "arrived_bits": Variable(
        _SLOT_USER, "bit", "came since the last slot; for a full buffer, those delivered"
    ),
    "delivered_bits": Variable(_SLOT_USER, "bit", "reached the user"),
    "dropped_bits": Variable(_SLOT_USER, "bit", "found the queue full"),
    "queued_bits": Variable(_SLOT_USER, "bit", "waiting at the slot's end"),
    "delivered_packets": Variable(_SLOT_USER, "1", "whose last bit reached the user"),
    "total_delay": Variable(_SLOT_USER, "s", "summed over those packets, from arrival to the last bit"),
    "max_delay": Variable(_SLOT_USER, "s", "the longest of those, or the age of a packet that still waits"),
    "energy_share": Variable(_BLOCK_CELL, "1", "the energy phase's share of the time that the pilots left"),
    "turn_share": Variable(_BLOCK_USER, "1", "the same, of its uplink turn"),
    "uplink_throughput": Variable(_SLOT_USER, "bit/s", "data delivered to the base station"),
    "uplink_energy": Variable(_SLOT_USER, "J", "the part of consumed_energy that went to reports or turns"),
    "uplink_share": Variable(_SLOT_CELL, "1", "the share of the slot in which it listened for reports"),
    "reports_made": Variable(_SLOT_USER, "1", "made and paid for"),
    "reports_sent": Variable(_SLOT_USER, "1", "that went on the air"),
    "reports_delivered": Variable(_SLOT_USER, "1", "that the base station decoded"),
    "reports_lost": Variable(_SLOT_USER, "1", "that it could not decode"),
    "reports_dropped": Variable(_SLOT_USER, "1", "never sent, for a newer one or a brown-out"),
    "reports_waiting": Variable(_SLOT_USER, "1", "for the channel or on the air, at the slot's end"),
    "report_gaps": Variable(_SLOT_USER, "1", "delivered reports that had one before them"),
    "total_report_gap": Variable(_SLOT_USER, "s", "summed over those, since the one before was made"),
    "age_of_information": Variable(
        _SLOT_USER, "s", "at the slot's end, since the newest delivered report was made; NaN with no reports"
    ),
    "interference": Variable(_SLOT_USER, "W", "at the antenna, from other cells on its radio channel"),
    "foreign_rf_power": Variable(_SLOT_USER, "W", "the part of rf_power that other cells sent"),
    "handovers": Variable(_BLOCK_USER, "1", "changes from one cell to another"),
    "radio_channel": Variable(("cell",), "1", "the cell's channel number"),
    "surface_cell": Variable(("surface",), "1", "index along cell of its controller"),
    "waiting": Variable(_BLOCK_USER, "1", "it had data, and the scheduler chose others"),
    "airtime": Variable(_BLOCK_CELL, "1", "the share of the block that the pilots left"),
    "decoding": Variable(_SLOT_USER, "1", "it had a beam and a rate"),
    "rate_outage": Variable(_SLOT_USER, "1", "the fixed rate was above the capacity, and was lost"),
    "min_stored_energy": Variable(_SLOT_USER, "J", "the least at the end of any slot of the row"),
    "max_stored_energy": Variable(_SLOT_USER, "J", "the most"),
    "status_count": Variable(("block", "status_name"), "1", "answers with each status, over all cells"),
    "beams": Variable((*_BLOCK_USER, "antenna"), "W^0.5", "information beams"),
    "tones": Variable(("block", "antenna"), "W^0.5", "of an energy signal of tones; 0 for a Gaussian one"),
    "energy_covariance": Variable(("block", "antenna", "other_antenna"), "W", "of the energy signal"),
    "block_split": Variable(_BLOCK_USER, "1", "the split at the block's start"),
    "energy_phase_covariance": Variable(
        ("block", "antenna", "other_antenna"), "W", "of the energy signal, in time switching's energy phase"
    ),
    "energy_phase_reflection": Variable(("block", "element"), "1", "coefficients in that phase"),
    "control": Variable(("block", "element"), "V or rad", "a varactor's bias, or an ideal element's phase"),
    "reflection": Variable(("block", "element"), "1", "coefficients at the block's start"),
    "transmission": Variable(("block", "element"), "1", "coefficients to a STAR surface's far side"),
    "behind": Variable((*_BLOCK_USER, "surface"), "1", "the user is on a STAR surface's far side"),
    "scattering": Variable(
        ("block", "element", "group_member"), "1", "each element's row of its group's block; then zeros"
    ),
    "direct": Variable((*_BLOCK_USER, "antenna"), "1", "true channel from base station to user"),
    "bs_irs": Variable(("block", "element", "antenna"), "1", "true channel from base station to surface"),
    "irs_user": Variable((*_BLOCK_USER, "element"), "1", "true channel from surface to user"),
    "position": Variable((*_BLOCK_USER, "axis"), "m", "x, y and z at the block's start"),
}

_REPORT_SUMS = (
    *("reports_made", "reports_sent", "reports_delivered", "reports_lost", "reports_dropped"),
    *("report_gaps", "total_report_gap"),
)
_SUPPLY_SUMS = tuple(f"surface_{flow}_energy" for flow in ("harvested", "consumed", "leaked", "spilled"))

# Variables that are logged only with a feature, or when `simulation.record` names them.
ON_REQUEST = {
    "traffic": (
        *("arrived_bits", "delivered_bits", "dropped_bits", "queued_bits"),
        *("delivered_packets", "total_delay", "max_delay"),
    ),
    "frames": ("energy_share",),
    "turns": ("turn_share",),
    "uplink": ("uplink_throughput", "uplink_energy"),
    "reports": (*_REPORT_SUMS, "reports_waiting", "age_of_information", "uplink_share"),
    "energy phase's beams": ("energy_phase_covariance",),
    "energy phase's controls": ("energy_phase_reflection",),
    "cells": ("interference", "foreign_rf_power", "handovers", "radio_channel", "surface_cell"),
    "scheduler": ("waiting",),
    "pilots": ("airtime",),
    "fixed rate": ("rate_outage", "decoding"),
    "objective": ("feasible_objective", "objective_counted"),
    "limits": ("limit_outage",),
    "max_eirp": ("max_eirp",),
    "thinning": ("min_stored_energy", "max_stored_energy", "status_count"),
    "beams": ("beams", "energy_covariance", "block_split"),
    "beams of tones": ("tones",),
    "controls": ("control", "reflection"),
    "STAR controls": ("transmission", "behind"),
    "connected controls": ("scattering",),
    "other kinds of surface": ("surface_kind",),
    "active surfaces": ("surface_power",),
    "a surface's supply": ("surface_stored_energy", *_SUPPLY_SUMS, "surface_powered"),
    "surface_eirp": ("surface_eirp",),
    "channels": ("direct", "bs_irs", "irs_user"),
    "positions": ("position",),
}
_ARRAYS: tuple[str, ...] = (
    "beams",
    "controls",
    "STAR controls",
    "connected controls",
    "channels",
    "positions",
)
_ARRAYS += ("beams of tones", "energy phase's beams", "energy phase's controls")
RECORDED = {name for extra in _ARRAYS for name in ON_REQUEST[extra]}

_IN_BAND = {"beams", "tones", "energy_covariance", "energy_phase_covariance", *ON_REQUEST["channels"]}


def dimensions_of(name: str, dimensions: tuple[str, ...], present: Container[str]) -> tuple[str, ...]:
    """A variable's, in a result that has these coordinates."""
    if name not in _IN_BAND:
        return dimensions
    rest = [
        "user_antenna" if axis == "user" and "user_antenna" in present else axis for axis in dimensions[1:]
    ]
    return ("block", *["subcarrier"] * ("subcarrier" in present), *rest)


SPAN = "span"  # the slots that each block had; it is no part of a result

# How a thinned row comes from its slots or blocks. The others are means.
THINNING = {
    name: rule
    for rule, names in {
        "sum": (
            *("harvested_energy", "consumed_energy", "leaked_energy", "spilled_energy"),
            *("radiated_energy", "supplied_energy", "arrived_bits", "delivered_bits", "dropped_bits"),
            *("delivered_packets", "total_delay", "brownouts", "handovers"),
            *("slot_count", "block_count", "status_count", SPAN, "uplink_energy", *_REPORT_SUMS),
            *_SUPPLY_SUMS,
        ),
        "last": ("stored_energy", "surface_stored_energy", "queued_bits", "reports_waiting", "serving_cell"),
        "min": ("min_stored_energy",),
        "max": ("max_stored_energy", "max_delay", "status", "eirp", "max_eirp", "surface_eirp"),
        "first": RECORDED,
        "mean over time": ("transmit_power", "energy_share"),  # the last block of a run may be short
    }.items()
    for name in names
}
