"""The table of everything that a result can hold."""

from typing import NamedTuple


class Variable(NamedTuple):
    """A logged quantity. Flags are floats, with the unit 1."""

    dimensions: tuple[str, ...]
    units: str
    meaning: str


_SLOT_USER = ("slot", "user")
_BLOCK_USER = ("block", "user")
_BLOCK_CELL = ("block", "cell")

COORDINATES = {
    "slot": Variable(("slot",), "1", "slot number"),
    "time": Variable(("slot",), "s", "end of the slot"),
    "block": Variable(("block",), "1", "block number"),
    "block_time": Variable(("block",), "s", "end of the block, or of its last slot that ran"),
    "user": Variable(("user",), "1", "user's name"),
    "cell": Variable(("cell",), "1", "base station's name"),
    "surface": Variable(("surface",), "1", "surface's name"),
}

VARIABLES = {
    "stored_energy": Variable(_SLOT_USER, "J", "in the store at the slot's end"),
    "harvested_energy": Variable(_SLOT_USER, "J", "out of the harvester"),
    "consumed_energy": Variable(_SLOT_USER, "J", "paid to the load"),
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
    "sinr_outage": Variable(_SLOT_USER, "1", "a decoding user missed its SINR target"),
    "harvest_outage": Variable(_SLOT_USER, "1", "the demand was missed"),
    "surface_enabled": Variable(("slot", "surface"), "1", "the surface was switched on"),
    "status": Variable(_BLOCK_CELL, "1", "what the allocator reported"),
    "feasible": Variable(_BLOCK_CELL, "1", "no target was missed in any slot, on the true channel"),
    "solve_time": Variable(_BLOCK_CELL, "s", "wall-clock time of the allocator"),
    "transmit_power": Variable(_BLOCK_CELL, "W", "conducted power of all beams"),
    "min_sinr": Variable(_BLOCK_USER, "1", "linear SINR target; NaN if not decoding"),
    "min_harvest": Variable(_BLOCK_USER, "W", "demand of harvested power"),
    "min_rf_power": Variable(_BLOCK_USER, "W", "the RF power that the demand needs"),
    "serving_cell": Variable(_BLOCK_USER, "1", "index along cell"),
    "initial_energy": Variable(("user",), "J", "in the store before the first slot"),
    "event_time": Variable(("event",), "s", "start of the first slot after a parameter changed"),
    "event_target": Variable(("event",), "1", "the node or link that changed"),
    "event_key": Variable(("event",), "1", "its parameter"),
    "event_value": Variable(("event",), "1", "the new value, as text"),
    "beams": Variable((*_BLOCK_USER, "antenna"), "W^0.5", "information beams"),
    "energy_covariance": Variable(("block", "antenna", "other_antenna"), "W", "of the energy signal"),
    "control": Variable(("block", "element"), "V or rad", "a varactor's bias, or an ideal element's phase"),
    "reflection": Variable(("block", "element"), "1", "coefficients at the block's start"),
    "direct": Variable((*_BLOCK_USER, "antenna"), "1", "channel from base station to user"),
    "bs_irs": Variable(("block", "element", "antenna"), "1", "channel from base station to surface"),
    "irs_user": Variable((*_BLOCK_USER, "element"), "1", "channel from surface to user"),
    "position": Variable((*_BLOCK_USER, "axis"), "m", "x, y and z at the block's start"),
}
