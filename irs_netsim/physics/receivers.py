"""What a real decoder makes of its SINR."""

import math
from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from ..parameters import BitRate, Ratio, Settings
from .link import TOLERANCE

THERMAL_NOISE = 1.380649e-23 * 290  # watts in a hertz, at the noise figure's reference temperature


class RateStep(Settings):
    """One row of a table of rates."""

    sinr: Ratio = Field(gt=0, description="the least at which this rate is decoded")
    rate: BitRate = Field(gt=0, description="a rate such as 250 kbit/s")


def _rows(value: object) -> object:
    if not isinstance(value, list | tuple) or not value:
        raise ValueError('expected rows such as [{ sinr = "5 dB", rate = "250 kbit/s" }]')
    return value


def _rising(steps: tuple[RateStep, ...]) -> tuple[RateStep, ...]:
    steps = tuple(sorted(steps, key=lambda step: step.sinr))
    if any(low.sinr == high.sinr or low.rate > high.rate for low, high in pairwise(steps)):
        raise ValueError("expected one rate for each SINR, and no lower rate at a higher SINR")
    return steps


RateTable = Annotated[tuple[RateStep, ...], BeforeValidator(_rows), AfterValidator(_rising)]


def decoded_rate(capacity: float, bandwidth: float, most: float | None, table: RateTable | None) -> float:
    """In bit/s/Hz, where Shannon's rate is `capacity`. `most` and the `table` are in bit/s."""
    if table is not None:
        reached = (step.rate for step in table if math.log2(1 + step.sinr * (1 - TOLERANCE)) <= capacity)
        capacity = min(max(reached, default=0.0) / bandwidth, capacity)
    return capacity if most is None else min(capacity, most / bandwidth)
