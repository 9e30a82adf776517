"""Any harvester as a smooth table, so that a user's NumPy class needs no gradient."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....physics.harvesters import Harvester
from ....physics.link import Reals, Tensor, namespace

POINTS, DECADES = 2048, 10  # below the most RF power that a user could get
LEAK = 1e-7  # this share of the RF power is harvested, so that a user under its threshold has a gradient


class HarvestTable(NamedTuple):
    """Straight lines of log(harvest) over log(RF power - threshold), on which usual curves bend little."""

    threshold: Tensor  # (K,)
    lowest: Tensor  # (K,), watts above the threshold at the first point
    logarithms: Tensor  # (K, POINTS)

    @classmethod
    def of(cls, harvesters: Sequence[Harvester], reach: Reals, padding: int) -> "HarvestTable":
        """`reach` is a bound on each user's RF watts."""
        threshold = np.array([harvester.threshold for harvester in harvesters])
        lowest = np.maximum(reach, 1e-30) * 10.0**-DECADES
        excess = np.outer(lowest, np.logspace(0, DECADES, POINTS))
        watts = [
            harvester(harvester.threshold + row) for harvester, row in zip(harvesters, excess, strict=True)
        ]
        logarithms = np.log(np.maximum(watts, 1e-6 * LEAK * excess))
        return cls(
            np.pad(threshold, (0, padding)),
            np.pad(lowest, (0, padding), constant_values=1.0),
            np.pad(logarithms, ((0, padding), (0, 0))),
        )

    def __call__(self, rf_power: Tensor) -> Tensor:
        """(..., K) harvested watts."""
        xp, excess = namespace(rf_power), (rf_power - self.threshold) / self.lowest
        position = xp.log(xp.maximum(excess, 1.0)) * ((POINTS - 1) / (DECADES * np.log(10)))
        below, users = xp.minimum(position.astype(int), POINTS - 2), np.arange(len(self.lowest))
        low, high = self.logarithms[users, below], self.logarithms[users, below + 1]
        return xp.where(excess > 1, xp.exp(low + (position - below) * (high - low)), 0.0) + LEAK * rf_power
