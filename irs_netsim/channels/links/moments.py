"""The means and variances of one cell's links: all that holds from one draw of the fading to the next."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...network.base_station import BaseStation
from ...network.irs import IRS
from ...network.network import size_of
from ...physics.link import Complexes, Indices, Reals
from ...randomness import complex_normal
from ..models.propagation import LinkStatistics
from .snapshot import with_spans
from .truth import TrueChannels

MOST_ELEMENTS = 2048  # of a cell, for whatever needs a matrix over all of them


@dataclass(frozen=True, eq=False)
class Moments:
    """With the shapes of `Channels`. They are geometric, and 0 for a surface that is off.

    Attributes:
        root: (elements, elements), which correlates white fading across them; `None` if it stays white.
    """

    direct: LinkStatistics
    bs_irs: LinkStatistics
    irs_user: LinkStatistics
    root: Reals | None

    @classmethod
    def of(
        cls, truth: TrueChannels, station: BaseStation, surfaces: Sequence[IRS], members: Indices
    ) -> "Moments":
        elements = sum(surface.elements for surface in surfaces)
        bs_irs, irs_user = _zeros(elements, station.antennas), _zeros(len(members), elements)
        feeds, root = {path.receiver.name: path for path in truth.feeds(station)}, None
        for surface, span in with_spans(surfaces):
            if surface.is_on and surface.name in feeds:
                feed, onward = feeds[surface.name].statistics(), _to_users(truth, surface, members)
                bs_irs.mean[span], bs_irs.deviation[span] = feed.mean, feed.deviation
                irs_user.mean[:, span], irs_user.deviation[:, span] = onward.mean, onward.deviation
                if (own := feeds[surface.name].correlation_root()) is not None:
                    root = np.eye(elements) if root is None else root
                    root[span, span] = own
        return cls(_to_users(truth, station, members), bs_irs, irs_user, root)

    @cached_property
    def correlation(self) -> Reals | None:
        return None if self.root is None else self.root @ self.root.T

    def draw(self, generator: np.random.Generator) -> tuple[Complexes, Complexes, Complexes]:
        """Channels that might occur: `direct`, `bs_irs` and `irs_user`."""
        bs_irs, direct, irs_user = (
            complex_normal(generator, link.mean.shape) for link in (self.bs_irs, self.direct, self.irs_user)
        )
        if self.root is not None:
            bs_irs, irs_user = self.root @ bs_irs, irs_user @ self.root.T
        return self.direct.channel(direct), self.bs_irs.channel(bs_irs), self.irs_user.channel(irs_user)


def _zeros(*shape: int) -> LinkStatistics:
    return LinkStatistics(np.zeros(shape, complex), np.zeros(shape))


def _to_users(truth: TrueChannels, sender: BaseStation | IRS, members: Indices) -> LinkStatistics:
    rows, paths = _zeros(len(members), size_of(sender)), truth.reached_by(sender)
    for row, member in enumerate(members.tolist()):
        if member in paths:
            own = paths[member].statistics()
            rows.mean[row], rows.deviation[row] = own.mean[0], own.deviation[0]
    return rows
