"""What a plan found."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ..display import card, paragraph, table
from ..figures.look import Keywords, Look
from ..files.writing import PathLike
from ..network.placement import Place
from ..physics.link import Reals
from ..runtime.threads import importing
from ..scenario.scenario import Scenario
from ..studies.sweeps.statistics import estimate

if TYPE_CHECKING:
    import xarray as xr

    from ..figures.picture import Panels, SomePanels
    from .figure import SiteFigure
    from .metrics import Metric

FORMAT = 1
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
class SitePlan:
    """What `plan_site` returns.

    Attributes:
        places: the confirmed places, best first. Each has `positions`, `value`, `low`, `high`, `tied`
            and `users`.
        no_surface: the same for the site without the surface.
        more_antennas: and with the surfaces' price spent on antennas.
        sensitivities: how the best place's value moves with more loss, and with other channel models.
        scenario: with the surfaces at the best place.
        seeds: of the runs that confirm; `search_seeds` are others.
        assumptions: in words, by their titles.
        notes: doubts that a reader should see first.
    """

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
    _floor: xr.Dataset = field(repr=False)

    @property
    def best(self) -> Option:
        """The first of `places`."""
        return self.places[0]

    @property
    def options(self) -> list[Option]:
        """The `places`, and then the two without a surface."""
        return [*self.places, self.no_surface, self.more_antennas]

    def summary(self) -> dict[str, Any]:
        """All its numbers in SI units, as ``--json`` prints them."""
        return {
            "format": FORMAT,
            "scenario_name": self.scenario.name,
            "metric": self.metric.name,
            "unit": self.metric.unit,
            "user_figure": self.metric.of_user,
            "confidence": CONFIDENCE,
            **{name: asdict(getattr(self, name)) for name in ("best", "no_surface", "more_antennas")},
            **{name: list(map(asdict, getattr(self, name))) for name in ("places", "sensitivities")},
            **{name: getattr(self, name) for name in ("seeds", "search_seeds", "assumptions", "notes")},
        }

    def plot(self, *, axes: SomePanels | None = None, **look: Unpack[Keywords]) -> Panels:
        """Draw the floor plan, the ranking and the users in a new pyplot figure, or in up to three `axes`."""
        return self._figure(Look(**look)).plot(axes)

    def save_figure(self, path: PathLike, **look: Unpack[Keywords]) -> None:
        """Write that figure as PNG, PDF or SVG, or its numbers as CSV."""
        self._figure(Look(**look)).save(path)

    def save_report(self, path: PathLike) -> None:
        """Write one HTML page, which needs no network."""
        with importing:
            from ..report.pages import write_page
            from .page import site_page

        write_page(lambda: site_page(self, self._figure(Look())), path)

    def _figure(self, look: Look) -> SiteFigure:
        with importing:
            from .figure import SiteFigure

        return SiteFigure(self, self._floor, look)

    def __repr__(self) -> str:
        best = self.best
        return f"<SitePlan of {self.scenario.name}: {best.positions}, {self.metric.name} {best.value:.3g}>"

    def _repr_html_(self) -> str:
        with importing:
            from .wording import headline, ranking

        rows = ranking(self)
        parts = paragraph(headline(self)), table(list(rows[0]), [list(row.values()) for row in rows])
        return card(f"Site plan of {self.scenario.name}", *parts, *map(paragraph, self.notes))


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
