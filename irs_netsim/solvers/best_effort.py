"""Which targets a block gives up when no point meets them all. Every built-in allocator follows this rule."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..physics import link
from ..physics.link import Flags, Reals
from ..problem import bounds
from ..problem.block import Block

NEAR = 0.4  # the share of a target from which another start might well reach it


class Requirements(NamedTuple):
    """Who decodes, and the RF watts that each user demands. A best effort asks less than the problem.

    `missed` are the last requirements that a solve came near and failed at, so that these took their place.
    `without` has the positions of the problem's `limits` that are set aside.
    """

    decoding: Flags
    demand: Reals
    missed: "Requirements | None" = None
    without: tuple[int, ...] = ()


class Attempt(Protocol):
    """The best that a solver found for some requirements."""

    @property
    def sinr_met(self) -> bool: ...

    @property
    def sinr_share(self) -> float:
        """The least SINR over its target."""

    @property
    def rf_power(self) -> Reals:
        """(users,), in watts."""


Found = TypeVar("Found", bound=Attempt)


def give_way(
    block: Block,
    asked: Requirements,
    attempt: Callable[[Requirements], Found | None],
    *,
    reach: Reals,
    useful: Reals,
    split: float,
) -> Found:
    """Attempt less and less, giving up as little as possible.

    1. Set aside the demand of a user that the whole budget could not lift to its threshold.
    2. Keep every SINR target, and deliver the largest common share of the demands. If that leaves
       users under their threshold, set the weakest one's demand aside and repeat.
    3. If the SINR targets alone cannot be met, stop decoding at the user with the lowest SNR over
       target, and repeat.

    Args:
        attempt: gives `None` if it has a proof that the SINR targets cannot be met.
        reach: (users,), a bound on the watts that each can receive.
        useful: (users,), the RF watts below which serving a demand is of no use.
        split: of every decoder; 0 where the splits are free.
    """
    decoding, wanted, missed, without = asked
    margins = snr_over_target(block, reach, split)
    while True:
        demand = wanted * (reach * (1 - split * decoding) > useful)
        whole = decoding is asked.decoding and demand.tolist() == asked.demand.tolist()
        kept = asked if whole else Requirements(decoding, demand, missed, without)
        found = attempt(kept)
        if found is None:
            decoding = decoding & ~_least(decoding, margins)
            continue
        starved = link.falls_short(found.rf_power, useful * (demand > 0))
        if not found.sinr_met:
            decoding, reached = decoding & ~_least(decoding, margins), found.sinr_share
        elif any(starved.tolist()):
            wanted = wanted * ~_least(starved, reach)
            reached = (found.rf_power[starved] / useful[starved]).min()
        else:
            return found
        missed = kept if reached > NEAR else None


def snr_over_target(block: Block, reach: Reals, split: float) -> Reals:
    """(users,): if each received its whole `reach`; infinite for a user with no target."""
    best, target = bounds.best_sinr(block, reach, split or 1.0), block.users.min_sinr
    margins: Reals = np.divide(best, target, np.full(len(reach), np.inf), where=target > 0)
    return margins


def _least(among: Flags, merit: Reals) -> Flags:
    candidates = np.flatnonzero(among)
    least: Flags = np.arange(len(among)) == candidates[np.argmin(merit[candidates])]
    return least
