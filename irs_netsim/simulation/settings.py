"""The parameters of a simulation."""

import math
from numbers import Integral
from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from ..errors import InputError
from ..parameters import Settings, Time, Whole

Extra = Literal["beams", "controls", "channels", "positions", "surface_eirp"]
MOST_SLOTS = 10**9


class SimulationSettings(Settings):
    """Time, seed, recording and stopping."""

    slot_duration: Time = Field(default=0.01, ge=1e-9, description="the step in which stores are updated")
    slots_per_block: Whole = Field(default=10, ge=1, le=MOST_SLOTS, description="length of a coherence block")
    duration: Time = Field(default=10.0, gt=0, description="length of a run that is given no number of slots")
    seed: Whole = Field(default=0, ge=0, lt=2**63, description="the key of every random stream")
    record: tuple[Extra, ...] = Field(
        default=(), description="also log these: beams, controls, channels, positions, surface_eirp"
    )
    record_every: Whole = Field(
        default=1,
        ge=1,
        le=MOST_SLOTS,
        description="slots in one row of the log; a divisor or multiple of a block",
    )
    on_infeasible: Literal["best_effort", "idle", "stop"] = Field(
        default="best_effort",
        description="if an answer misses a target: apply it, send nothing, or apply it and end the run",
    )
    stop_when: Literal["first_brownout", "all_browned_out", "all_full"] | None = Field(
        default=None, description="end the run early: first_brownout, all_browned_out or all_full"
    )

    @field_validator("record_every")
    @classmethod
    def _fits_blocks(cls, width: int, info: ValidationInfo) -> int:
        block = info.data.get("slots_per_block", 1)
        if width % block and block % width:
            raise ValueError(f"expected a divisor or a multiple of slots_per_block, {block}")
        return width

    @field_validator("record", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return [word.strip() for word in value.split(",")] if isinstance(value, str) else value

    @field_validator("duration")
    @classmethod
    def _not_endless(cls, duration: float, info: ValidationInfo) -> float:
        if duration > MOST_SLOTS * info.data.get("slot_duration", duration):
            raise ValueError(f"expected at most {MOST_SLOTS:,} slots")
        return duration

    @property
    def blocks_per_row(self) -> int:
        return max(self.record_every // self.slots_per_block, 1)

    def run_length(self, slots: int | None) -> int:
        """`slots`, checked; by default the slots of `duration`."""
        slots = self.slots_in(self.duration) if slots is None else slots
        if isinstance(slots, bool) or not isinstance(slots, Integral) or not 1 <= slots <= MOST_SLOTS:
            raise InputError(f"slots = {slots!r}: expected a whole number from 1 to {MOST_SLOTS:,}")
        return int(slots)

    def slots_in(self, seconds: float) -> int:
        """The number of the first slot that starts at or after `seconds`."""
        return math.ceil(seconds / self.slot_duration * (1 - 1e-12))
