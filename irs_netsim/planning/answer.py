"""What a plan found, and the ways to show and save it."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

from ..display import card, paragraph, table
from ..figures.look import Keywords, Look
from ..files.writing import PathLike
from ..runtime.threads import importing
from .comparison import CONFIDENCE, Comparison
from .wording import headline, ranking

if TYPE_CHECKING:
    import xarray as xr

    from ..figures.picture import Panels, SomePanels
    from .figure import SiteFigure

FORMAT = 1


@dataclass(frozen=True, eq=False)
class SitePlan(Comparison):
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

    _floor: xr.Dataset = field(repr=False)

    # The API page shows no inherited members.
    best: ClassVar[Any] = Comparison.best
    options: ClassVar[Any] = Comparison.options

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
        rows = ranking(self)
        parts = paragraph(headline(self)), table(list(rows[0]), [list(row.values()) for row in rows])
        return card(f"Site plan of {self.scenario.name}", *parts, *map(paragraph, self.notes))
