"""The figure of a rate-energy region."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..physics.link import Reals
from ..results.wording import scaled
from .chart import COLOURS, DASHES, FONT, MARKERS, WIDTH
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

    def fill(self, figure: Figure) -> list[Axes]:
        figure.set_size_inches(WIDTH, 3.6)
        figure.suptitle(self.title, fontsize=FONT, parse_math=False)
        self.draw(panels := [figure.subplots()])
        return panels

    def draw(self, axes: list[Axes]) -> None:
        (watts, of_watts), (bits, of_bits) = scaled("W", self.harvest[0]), scaled("bit/s", self.rate[0])
        panel, x = axes[0], self.harvest / of_watts
        for number, name in enumerate(self.frames):
            y = self.rate[:, number] / of_bits
            style: dict[str, Any] = {"color": COLOURS[number], "marker": MARKERS[number], "ms": 4.5}
            style |= {"linestyle": DASHES[number], "elinewidth": 0.7, "label": name.replace("_", " ")}
            panel.errorbar(x[0], y[0], abs(y[1:] - y[0]), abs(x[1:] - x[0]), **style)
        unit = watts.replace("u", "\N{MICRO SIGN}")
        panel.set_xlabel(f"Harvest of every user ({unit})", fontsize=FONT)
        panel.set_ylabel(f"Sum rate ({bits})", fontsize=FONT)
        panel.set_ylim(bottom=0)
        panel.tick_params(labelsize=FONT - 1)
        panel.grid(alpha=0.25)
        panel.legend(fontsize=FONT - 1, frameon=False)

    def rows(self) -> list[dict[str, Any]]:
        """In SI units."""
        return [
            {"frame": name}
            | dict(zip(("harvest [W]", "harvest_low", "harvest_high"), watts.tolist(), strict=True))
            | dict(zip(("rate [bit/s]", "rate_low", "rate_high"), bits.tolist(), strict=True))
            for number, name in enumerate(self.frames)
            for watts, bits in zip(self.harvest.T, self.rate[:, number].T, strict=True)
        ]
