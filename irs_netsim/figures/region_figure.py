"""The figure of a rate-energy region."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..physics.link import Reals
from ..results.wording import scaled
from .chart import COLOURS, DASHES, FONT, MARKERS, PAPER_HEIGHT, WIDTH
from .look import Look, Scale, in_words
from .picture import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class RegionFigure(Picture):
    """`harvest` is (3, points) watts, and `rate` (3, frames, points) bit/s: the mean, low and high."""

    title: str
    frames: Sequence[str]
    harvest: Reals
    rate: Reals
    look: Look

    def fill(self, figure: Figure) -> list[Axes]:
        self.look.set_size(figure, self.look.width(WIDTH), PAPER_HEIGHT if self.look.for_paper else 3.6)
        self.entitle(figure, self.title, FONT)
        self.draw(panels := [figure.subplots()])
        return panels

    def draw(self, axes: list[Axes]) -> None:
        watts = self.look.scale("W", Scale(*scaled("W", self.harvest[0])))
        bits = self.look.scale("bit/s", Scale(*scaled("bit/s", self.rate[0])))
        shown = np.isfinite(watts(self.harvest[0]))  # in decibels, a harvest of 0 has no place
        panel, x = axes[0], watts(self.harvest[:, shown])
        for number, name in enumerate(self.frames):
            y, label = bits(self.rate[:, number, shown]), self.look.name(name, usual=in_words(name))
            style: dict[str, Any] = {"color": COLOURS[number], "marker": MARKERS[number], "ms": 4.5}
            style |= {"linestyle": DASHES[number], "elinewidth": 0.7, "label": f" {label}"}
            panel.errorbar(x[0], y[0], abs(y[1:] - y[0]), abs(x[1:] - x[0]), **style)
        titles = (
            self.look.title("Harvest of every user", watts.unit, "x"),
            self.look.title("Sum rate", bits.unit, "y"),
        )
        panel.set_xlabel(titles[0], fontsize=FONT, parse_math=False)
        panel.set_ylabel(titles[1], fontsize=FONT, parse_math=False)
        panel.set_ylim(bottom=0)
        panel.tick_params(labelsize=FONT - 1)
        panel.grid(alpha=0.25)
        for text in panel.legend(fontsize=FONT - 1, frameon=False).get_texts():
            text.set_parse_math(False)

    def rows(self) -> list[dict[str, Any]]:
        """In SI units."""
        return [
            {"frame": name}
            | dict(zip(("harvest [W]", "harvest_low", "harvest_high"), watts.tolist(), strict=True))
            | dict(zip(("rate [bit/s]", "rate_low", "rate_high"), bits.tolist(), strict=True))
            for number, name in enumerate(self.frames)
            for watts, bits in zip(self.harvest.T, self.rate[:, number].T, strict=True)
        ]
