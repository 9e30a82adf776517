"""The data that waits at the base station for one user."""

import itertools
import math
from abc import abstractmethod
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pydantic import Field

from ..parameters import Bits, Settings, Time, Whole


class Traffic(Settings):
    """What a user has to receive."""


class FullBuffer(Traffic):
    """There is always data, so there is no queue and no delay."""


class PacketTraffic(Traffic):
    """Packets of one size, in a finite queue. Subclass it and write `arrivals`."""

    packet_size: Bits = Field(default=1000.0, ge=1, description="a size such as 125 byte")
    queue_length: Whole = Field(
        default=1000, ge=1, le=10**7, description="packets; one that finds the queue full is dropped"
    )

    @abstractmethod
    def arrivals(self, generator: np.random.Generator) -> Iterator[float]:
        """The seconds at which packets arrive, in order."""


class PeriodicTraffic(PacketTraffic):
    """A packet at regular times."""

    interval: Time = Field(default=1.0, ge=1e-6, description="from one packet to the next")
    first: Time | None = Field(
        default=None, ge=0, description="when the first arrives; at random within an interval if not given"
    )

    def arrivals(self, generator: np.random.Generator) -> Iterator[float]:
        first = self.interval * generator.random() if self.first is None else self.first
        return (first + number * self.interval for number in itertools.count())


class PoissonTraffic(PacketTraffic):
    """Packets at independent random times."""

    interval: Time = Field(default=1.0, ge=1e-6, description="from one packet to the next, on average")

    def arrivals(self, generator: np.random.Generator) -> Iterator[float]:
        return itertools.accumulate(generator.exponential(self.interval) for _ in itertools.count())


TRAFFICS: dict[str, type[Traffic]] = {
    "full_buffer": FullBuffer,
    "periodic": PeriodicTraffic,
    "poisson": PoissonTraffic,
}


class Tally(NamedTuple):
    """One slot of a queue: queued = queued before + arrived - delivered - dropped. Delays are seconds."""

    arrived_bits: float
    delivered_bits: float
    dropped_bits: float
    queued_bits: float
    delivered_packets: float
    total_delay: float
    max_delay: float


class Queue:
    """First in, first out. A packet may take several slots, from the first that starts after it came."""

    def __init__(self, traffic: PacketTraffic, generator: np.random.Generator) -> None:
        self._size, self._length = traffic.packet_size, traffic.queue_length
        self._arrivals = traffic.arrivals(generator)
        self._next = next(self._arrivals, math.inf)
        self._waiting: deque[float] = deque()  # each packet's time of arrival
        self._sent = 0.0  # bits of the first packet
        self._now, self._arrived, self._dropped = 0.0, 0, 0

    @property
    def bits(self) -> float:
        return len(self._waiting) * self._size - self._sent

    def admit(self, now: float, listening: bool = True) -> None:
        """Take the packets that have come by `now`. If the user is not `listening`, they are not counted."""
        self._now = now
        while self._next <= now * (1 + 1e-12):
            if listening:
                self._arrived += 1
                if len(self._waiting) < self._length:
                    self._waiting.append(self._next)
                else:
                    self._dropped += 1
            self._next = next(self._arrivals, math.inf)

    def send(self, rate: float, duration: float) -> Tally:
        """Send at `rate` bit/s through the slot that began at the last `admit`, and close its account."""
        delivered, delays = 0.0, []
        room = rate * duration
        while self._waiting and room > 0 and self._size - self._sent <= room * (1 + 1e-9) - delivered:
            delivered += self._size - self._sent
            delays.append(self._now + delivered / rate - self._waiting.popleft())
            self._sent = 0.0
        if self._waiting and room > delivered:
            self._sent, delivered = self._sent + room - delivered, room
        arrived, dropped = self._arrived * self._size, self._dropped * self._size
        self._arrived = self._dropped = 0
        ages = [self._now + duration - self._waiting[0]] if self._waiting else []
        longest = max(delays + ages, default=math.nan)
        return Tally(arrived, delivered, dropped, self.bits, len(delays), sum(delays), longest)
