"""Who fell short of which target, and by how much."""

import math
from dataclasses import dataclass
from typing import Literal

from ..physics.link import TOLERANCE, Reals, falls_short
from ..units import decibels, readable
from . import bounds
from .allocation import Allocation
from .block import Block
from .evaluation import steady_rf_power

Target = Literal["sinr", "rf_power", "limit"]


@dataclass(frozen=True)
class Shortfall:
    """One target that one user misses. Values are linear for `sinr`, and watts for `rf_power`.

    Attributes:
        user: its name; or the missed limit, as text.
        target: `sinr`, `rf_power`, or `limit` for one of a problem's `limits`.
        wanted: what it needs.
        delivered: what it gets.
        bound: no allocation delivers more, even with the whole budget and surface for this user alone.
    """

    user: str
    target: Target
    wanted: float
    delivered: float
    bound: float

    @property
    def out_of_reach(self) -> bool:
        """Whether the bound proves that no allocation meets the target. If not, one may or may not."""
        return self.bound < self.wanted * (1 - TOLERANCE)

    def __str__(self) -> str:
        if self.target == "limit":
            return f"{self.user} is missed: its function gives {self.delivered:.4g}, not {self.wanted:.4g}"
        wanted, delivered, bound = map(self._shown, (self.wanted, self.delivered, self.bound))
        if self.target == "sinr":
            text = f"{self.user} needs an SINR of {wanted} and gets {delivered}"
        else:
            share = min(int(100 * self.delivered / self.wanted), 99)
            text = f"{self.user} needs {wanted} of RF power and gets {delivered} ({share} %)"
        return f"{text}; out of reach: even alone it could get at most {bound}" if self.out_of_reach else text

    def _shown(self, value: float) -> str:
        if self.target == "rf_power":
            return readable(value, "W")
        return f"{decibels(value):.2f} dB" if value > 0 else "no signal"


def diagnose(block: Block, allocation: Allocation) -> list[Shortfall]:
    """Every target that `allocation` misses, user by user; then the limits."""
    found, users, reach = block.measure(allocation), block.users, bounds.reach(block)
    targets: dict[Target, tuple[Reals, Reals, Reals]] = {
        "sinr": (users.min_sinr * users.decoding, found.sinr, bounds.best_sinr(block, reach)),
        "rf_power": (users.min_rf_power, steady_rf_power(block, found), bounds.best_rf_power(block, reach)),
    }
    shortfalls = []
    for user, name in enumerate(block.view.user_names):
        for target, arrays in targets.items():
            wanted, delivered, bound = (values[user] for values in arrays)
            if falls_short(delivered, wanted):
                shortfalls.append(Shortfall(name, target, float(wanted), float(delivered), float(bound)))
    for limit in block.limits:
        if not limit._allows(limit.slack(found)):
            shortfalls.append(Shortfall(repr(limit), "limit", limit.limit, limit.value(found), math.inf))
    return shortfalls
