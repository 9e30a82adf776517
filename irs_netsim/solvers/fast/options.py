"""The `fast` allocator's options."""

from typing import Literal

from pydantic import Field

from ...parameters import Number, Settings, Whole


class FastOptions(Settings):
    """Options of the `fast` allocator."""

    objective: Literal["efficiency", "max_harvest"] = Field(
        default="efficiency",
        description="`max_harvest` here counts where no `objective` is stated; prefer to state one",
    )
    engine: Literal["auto", "kernel", "general"] = Field(
        default="auto",
        description="`auto` takes the `kernel` where it applies, and else the `general` engine",
    )
    effort: Literal["quick", "careful", "thorough"] = Field(
        default="quick", description="as few starts as the block seems to need, 12 starts, or 48"
    )
    design_for: Literal["real", "ideal", "ideal_phases"] = Field(
        default="real",
        description="the real elements; ideal ones, applied as it is; or ideal ones, with beams solved again",
    )
    least_power: bool = Field(default=False, description="end with the least power at the objective reached")
    warm_start: bool = Field(default=True, description="start from the previous block's answer")
    tolerance: Number = Field(
        default=1e-5,
        ge=1e-12,
        le=1e-2,
        description="stop when a step promises less than this share of the objective",
    )
    max_evaluations: Whole = Field(default=3000, ge=10, le=10**9, description="limit for each solve")
