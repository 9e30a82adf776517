"""The options of the conic allocators."""

from typing import Literal

from pydantic import Field

from ...parameters import Number, Settings, Time, Whole


class BeamOptions(Settings):
    """Options of Algorithm 1, which solves a fixed surface."""

    beam_tolerance: Number = Field(
        default=1e-4, ge=1e-9, le=0.1, description="Algorithm 1 stops when a solve gains less than this share"
    )
    beam_iterations: Whole = Field(default=30, ge=1, le=10**6, description="limit of Algorithm 1")
    max_gigabytes: Number = Field(
        default=6.0, gt=0, le=1e6, description="refuse a problem whose programs would need more memory"
    )


class SurfaceOptions(BeamOptions):
    """Options of every method that moves the surface."""

    start: Literal["random", "zero_forcing"] = Field(
        default="random", description="the first surface: `random` as in the paper, or `zero_forcing`"
    )
    solver: Literal["clarabel", "scs"] = Field(
        default="clarabel",
        description="for the programs with the surface: `clarabel`, or `scs` if it is large",
    )
    move_splits: bool = Field(default=True, description="let the splits move with the surface")
    tolerance: Number = Field(
        default=2e-4, ge=1e-9, le=0.1, description="stop when an iteration gains less than this share"
    )
    max_iterations: Whole = Field(
        default=30, ge=0, le=10**6, description="limit of the steps to a feasible point, and of those from it"
    )
    time_limit: Time | None = Field(
        default=None, gt=0, description="for each block; after it the surface stays as it is"
    )


class PenaltyOptions(SurfaceOptions):
    """Options of the `penalty` and `inner_approximation` allocators."""

    penalty_weight: Number = Field(
        default=1e-3, ge=1e-9, le=1e6, description="of the rank penalty, against a relative gain in EE"
    )
    penalty_growth: Number = Field(
        default=3.0, gt=1, le=1e3, description="its factor while the surface is not of rank one"
    )
    rank_tolerance: Number = Field(
        default=1e-4, ge=1e-9, le=1, description="the rank residual that counts as rank one"
    )


class SdrOptions(SurfaceOptions):
    """Options of the `sdr` allocator."""

    samples: Whole = Field(default=1000, ge=1, le=10**6, description="Gaussian draws in each iteration")
