"""The options for a site, compared over the same seeds."""

import math
from dataclasses import dataclass

import numpy as np

from ..network.placement import Place
from ..physics.link import Reals
from ..scenario.scenario import Scenario
from ..studies.sweeps.statistics import estimate
from .metrics import Metric

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Interval:
    """A mean over the seeds, and its 95 % confidence interval, in SI units."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Option(Interval):
    """One way to equip the site, and its metric.

    Attributes:
        samples: the metric for each seed.
        users: each one's own figure, by its name.
        tied: whether these seeds fail to show that it is worse than the best place.
        positions: of the panels' centres; likewise `facings`, and `mounts` in words.
        antennas: of all base stations.
    """

    title: str
    samples: list[float]
    users: dict[str, Interval]
    tied: bool
    antennas: int
    positions: list[Place]
    facings: list[Place]
    mounts: list[str]


@dataclass(frozen=True)
class Sensitivity(Interval):
    """The metric at the best place after one change of the channels, on the first seeds.

    Attributes:
        samples: for each seed; `before` holds them without the change.
        moves_to: where the screen would now hang the panels; `None` if that is as before.
        near: the title of a confirmed place that is near there, if any.
    """

    title: str
    samples: list[float]
    before: list[float]
    moves_to: list[Place] | None
    near: str | None


@dataclass(frozen=True, eq=False)
class Comparison:
    """The numbers and notes of a `SitePlan`, which describes them. Its figure, page and words read these."""

    metric: Metric
    places: list[Option]
    no_surface: Option
    more_antennas: Option
    sensitivities: list[Sensitivity]
    scenario: Scenario
    seeds: list[int]
    search_seeds: list[int]
    assumptions: dict[str, str]
    notes: list[str]

    @property
    def best(self) -> Option:
        """The first of `places`."""
        return self.places[0]

    @property
    def options(self) -> list[Option]:
        """The `places`, and then the two without a surface."""
        return [*self.places, self.no_surface, self.more_antennas]


def interval_of(samples: Reals, unit: str) -> dict[str, float]:
    """Student's interval, of half-width h, for the logarithm of the mean: mean exp(+- h / mean).

    Shadowing makes a few seeds far worse than the rest, and mean - h would often be negative. A share
    gets mean +- h, between 0 and 1.
    """
    mean, low, high, _ = map(float, estimate(samples, CONFIDENCE))
    if unit == "1" or not mean:
        return {"value": mean, "low": max(low, 0.0), "high": max(min(high, 1.0), mean)}
    factor = math.exp((high - mean) / mean)
    return {"value": mean, "low": mean / factor, "high": mean * factor}


def is_tied(samples: Reals, best: Reals, less_is_better: bool, claims: int) -> bool:
    """Whether a paired test fails to show that `samples` are worse than the `best`.

    Seeds scale a site's figures rather than shift them, so ratios are tested where there is no zero.
    The confidence holds for this many `claims` together (Bonferroni).
    """
    gaps = np.log(best / samples) if min(samples.min(), best.min()) > 0 else best - samples
    return bool(estimate(-gaps if less_is_better else gaps, 1 - (1 - CONFIDENCE) / claims).low <= 0)
