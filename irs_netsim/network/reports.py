"""A sensor's reports: when they are made, and how old the base station's newest one is."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from ..parameters import BitRate, Bits, Energy, Settings, Time


class Reports(Settings):
    """What a user sends to its base station. A new report takes the place of one that still waits."""

    size: Bits = Field(default=256.0, ge=8, description="a size such as 32 byte, with its headers")
    energy: Energy = Field(default=0.0, ge=0, description="of making one; sending it costs more")
    interval: Time | None = Field(
        default=None, ge=1e-6, description="from one to the next; whenever the store allows, if not given"
    )
    first: Time | None = Field(
        default=None, ge=0, description="when the first is due; at random within an interval if not given"
    )
    rate: BitRate | None = Field(
        default=None, ge=1e-3, description="at which it is sent; 1 bit/s for each hertz if not given"
    )
    reserve: Energy = Field(default=0.0, ge=0, description="that a report must leave in the store")

    @field_validator("first")
    @classmethod
    def _has_an_effect(cls, time: float | None, info: ValidationInfo) -> float | None:
        if time is not None and info.data.get("interval", 1.0) is None:
            raise ValueError("it needs an interval")
        return time

    def airtime(self, bandwidth: float) -> float:
        """Seconds of one report, in a band of this many hertz."""
        return self.size / (self.rate or bandwidth)


class ReportTally(NamedTuple):
    """One slot: waiting = waiting before + made - delivered - lost - dropped. One on the air still waits."""

    reports_made: float
    reports_sent: float
    reports_delivered: float
    reports_lost: float
    reports_dropped: float
    report_gaps: float
    total_report_gap: float
    reports_waiting: float
    age_of_information: float


class Outbox:
    """One user's reports. Times are seconds of the run.

    Attributes:
        waiting: when the report that waits for the channel was made; `None` if there is none.
        is_sending: whether one is on the air.
        age: of the newest delivered one at the last slot's end. Before the first, the time in the network.
    """

    def __init__(self, reports: Reports, generator: np.random.Generator) -> None:
        self.generator = generator
        share = generator.random()
        self._due = (reports.interval or 0.0) * share if reports.first is None else reports.first
        self.waiting: float | None = None
        self.is_sending, self.age, self._newest = False, 0.0, math.nan
        self._made = self._sent = self._delivered = self._lost = self._dropped = self._gaps = 0
        self._has_arrived, self._gap = False, 0.0

    def is_due(self, now: float) -> bool:
        return self._due <= now * (1 + 1e-12)

    def make(self, now: float, interval: float | None) -> None:
        """Make a report. Due times that have passed without one are skipped."""
        self.drop()
        self.waiting, self._made = now, self._made + 1
        if interval:
            self._due += interval * (math.floor((now * (1 + 1e-12) - self._due) / interval) + 1)
        else:
            self._due = now

    def drop(self) -> None:
        self._dropped += self.waiting is not None
        self.waiting = None

    def send(self) -> float:
        """Put the waiting report on the air. Returns when it was made."""
        assert self.waiting is not None
        made, self.waiting, self.is_sending = self.waiting, None, True
        self._sent += 1
        return made

    def end(self, made: float, arrived: bool) -> None:
        self.is_sending = False
        self._delivered, self._lost = self._delivered + arrived, self._lost + (not arrived)
        if arrived and self._has_arrived:
            self._gaps, self._gap = self._gaps + 1, self._gap + made - self._newest
        if arrived:
            self._newest, self._has_arrived = made, True

    def close(self, start: float, end: float) -> ReportTally:
        """The account of a slot in which the user was present."""
        if math.isnan(self._newest):
            self._newest = start
        self.age = end - self._newest
        counts = self._made, self._sent, self._delivered, self._lost, self._dropped, self._gaps, self._gap
        self._made = self._sent = self._delivered = self._lost = self._dropped = self._gaps = 0
        self._gap = 0.0
        return ReportTally(*counts, (self.waiting is not None) + self.is_sending, self.age)
