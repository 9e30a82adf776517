"""The figure of a study: means with their intervals, above the share of feasible blocks."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..physics.link import Flags, Reals
from ..runtime.threads import importing
from .look import Look
from .picture import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart; markers do so in grey print.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#56b4e9", "#e69f00", "#cc79a7", "#000000", "#888888"]
MARKERS = "osD^vP<>X*h"
DASHES = ["-", "--", ":", "-.", (0, (8, 2)), (0, (1, 3)), (0, (4, 1, 1, 1, 1, 1)), (0, (2, 2))]
WIDTH, HEIGHT = 5.0, 4.0  # inches, without the legend
PAPER_HEIGHT = 2.3  # of the upper panel
MOST_LABELS = 32  # in the legend
MOST_TICKS = 12
FONT = 9


@dataclass(frozen=True, eq=False)
class Curve:
    """One line. Each array has an entry for each of the chart's `x`.

    `limited` is the share of blocks that a limit stopped, and `missing` counts seeds with no value.
    Curves of one `family` share a colour and a marker, and those of one `variant` a dash. Each of
    the two is a number and its words for the legend. `reference` is a closed form or a published number.
    """

    family: tuple[int, str]
    variant: tuple[int, str]
    mean: Reals
    low: Reals
    high: Reals
    seeds: Reals
    feasible: Reals
    limited: Reals
    missing: Reals
    reference: Reals | None = None

    @property
    def label(self) -> str:
        return ", ".join(filter(None, (self.family[1], self.variant[1])))


@dataclass(frozen=True, eq=False)
class Chart(Picture):
    """Curves in the units that the titles name. `x` holds numbers, or the names of categories."""

    title: str
    x_title: str
    y_title: str
    x: Sequence[float] | Sequence[str]
    curves: Sequence[Curve]
    logarithmic: bool = False
    reference_title: str = ""
    look: Look = field(default_factory=Look)

    def draw(self, axes: list[Axes]) -> None:
        """The means go in the first, and the feasible share in the second."""
        self._draw(axes)
        self._legend(axes[0])

    def rows(self) -> list[dict[str, Any]]:
        """The plotted numbers: a row for each point of each curve."""
        return [
            {
                "curve": curve.label,
                self.x_title: x,
                self.y_title: curve.mean[index],
                "low": curve.low[index],
                "high": curve.high[index],
                "seeds": int(curve.seeds[index]),
                "feasible_share": curve.feasible[index],
                "limited_share": curve.limited[index],
                "missing_seeds": int(curve.missing[index]),
            }
            | (
                {"reference": np.nan if curve.reference is None else curve.reference[index]}
                if self.reference_title
                else {}
            )
            for curve in self.curves
            for index, x in enumerate(self.x)
        ]

    def fill(self, figure: Figure) -> list[Axes]:
        """A paper has no room for a feasible share that is always 100 %."""
        all_feasible = not any((curve.feasible < 1).any() for curve in self.curves)
        heights = [3] if self.look.for_paper and all_feasible else [3, 1]
        grid = figure.subplots(len(heights), 1, sharex=True, squeeze=False, height_ratios=heights)
        self._draw(panels := list(grid[:, 0]))
        self.entitle(figure, "\n".join(textwrap.fill(line, 72) for line in self.title.splitlines()), FONT)
        height = PAPER_HEIGHT * sum(heights) / 3 if self.look.for_paper else HEIGHT
        self.look.set_size(figure, self.look.width(WIDTH), height + 0.19 * self._legend(figure))
        figure.align_ylabels(panels)
        return panels

    def _draw(self, panels: list[Axes]) -> None:
        with importing:
            from .marks import shortened

        named = isinstance(self.x[0], str)
        places = np.arange(len(self.x), dtype=float) if named else np.array(self.x, dtype=float)
        order = np.argsort(places)
        for number, curve in enumerate(self.curves):
            beside = 0.6 * ((number + 0.5) / len(self.curves) - 0.5) if named else 0.0
            x, style = places[order] + beside, self._style(curve.family[0], curve.variant[0])
            mean, limited = curve.mean[order], curve.limited[order] > 0
            _draw_interval(panels[0], x, mean, curve.low[order], curve.high[order], style["color"])
            panels[0].plot(x, mean, label=curve.label, **style)
            _mark(
                panels[0], x, mean, limited, _LIMITED | {"marker": style["marker"], "color": style["color"]}
            )
            _mark(panels[0], x, mean, curve.missing[order] > 0, _MISSING)
            if curve.reference is not None:
                panels[0].plot(x, curve.reference[order], **_REFERENCE)
            for panel in panels[1:2]:
                panel.plot(x, 100 * curve.feasible[order], **style)
        for panel, title in zip(panels, (self.y_title, "Feasible\nblocks (%)"), strict=False):
            panel.set_ylabel(
                title if "\n" in title else textwrap.fill(title, 38), fontsize=FONT, parse_math=False
            )
            panel.tick_params(labelsize=FONT - 1)
            panel.grid(alpha=0.25)
            if self.logarithmic:
                panel.set_xscale("log")
                panel.xaxis.minorticks_off()
            if named:
                labels = shortened([str(name) for name in self.x], 24)
                crowded = len("  ".join(labels)) > 10 * self.look.width(WIDTH)  # ten letters to an inch
                slant: dict[str, Any] = {"rotation": 25, "ha": "right"} if crowded else {}
                step = math.ceil(len(labels) / (2 * MOST_TICKS))
                panel.set_xticks(places[::step], labels[::step], parse_math=False, **slant)
                panel.set_xlim(-0.5, len(places) - 0.5)
            elif _ticks_fit(np.log(places) if self.logarithmic else places):
                panel.set_xticks(places, [f"{place:.6g}" for place in places])
        for panel in panels[1:2]:
            panel.set(ylim=(-10, 110), yticks=[0, 50, 100])
        panels[-1].set_xlabel(textwrap.fill(self.x_title, 70), fontsize=FONT, parse_math=False)

    def _legend(self, holder: Figure | Axes) -> int:
        """Returns the number of its rows."""
        with importing:
            from matplotlib.figure import Figure
            from matplotlib.lines import Line2D

            from .marks import shortened

        entries = {words: self._style(family, 0) for family, words in (curve.family for curve in self.curves)}
        neutral = {"color": "#555555"} | ({} if isinstance(self.x[0], str) else {"marker": ""})
        entries |= {
            words: self._style(0, variant) | neutral
            for variant, words in (curve.variant for curve in self.curves)
        }
        if self.look.for_paper and isinstance(self.x[0], str):
            entries = {curve.label: self._style(curve.family[0], curve.variant[0]) for curve in self.curves}
        entries.pop("", None)
        labels, styles = shortened(list(entries)[:MOST_LABELS], 60), list(entries.values())[:MOST_LABELS]
        notes = {
            self.reference_title: (_REFERENCE, bool(self.reference_title)),
            f"and {len(entries) - MOST_LABELS} more": ({"linestyle": ""}, len(entries) > MOST_LABELS),
            "stopped by a limit": (_LIMITED, any((curve.limited > 0).any() for curve in self.curves)),
            "some seeds have no value": (_MISSING, any(curve.missing.any() for curve in self.curves)),
        }
        labels += [note for note, (_, applies) in notes.items() if applies]
        styles += [style for style, applies in notes.values() if applies]
        if not labels:
            return 0
        letters = int(self.look.width(WIDTH) * (20 if self.look.for_paper else 16.8))
        columns = min(max(letters // (max(map(len, labels)) + 7), 1), 4)
        below: dict[str, Any] = {"loc": "outside lower center", "ncols": columns, "frameon": False}
        legend = holder.legend(
            [Line2D([], [], **style) for style in styles],
            [f" {label}" for label in labels],  # Matplotlib hides a label that starts with "_"
            fontsize=FONT - 1,
            handlelength=2.6,
            handletextpad=0.3,
            columnspacing=1.0 if self.look.for_paper else 2.0,
            **(below if isinstance(holder, Figure) else {}),
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
        return math.ceil(len(labels) / columns)

    def _style(self, family: int, variant: int) -> dict[str, Any]:
        """Categories are not joined by a line, so there the marker tells the variant."""
        named, shape = isinstance(self.x[0], str), variant
        if self.look.for_paper:  # grey print has only markers and dashes
            families = list(dict.fromkeys(curve.family[0] for curve in self.curves))
            place = families.index(family) if family in families else 0
            if not any(curve.variant[0] for curve in self.curves):
                shape = variant = place
            elif named:
                shape = place + len(families) * variant
        return {
            "color": COLOURS[family % len(COLOURS)],
            "marker": MARKERS[(shape if named else family) % len(MARKERS)],
            "linestyle": "" if named else DASHES[variant % len(DASHES)],
            "linewidth": 1.2,
            "markersize": 4.5 if len(self.x) <= MOST_TICKS else 2.5,
        }


_LIMITED: dict[str, Any] = {"marker": "o", "color": "#555555", "mfc": "white", "ms": 5, "linestyle": ""}
_REFERENCE: dict[str, Any] = {
    "marker": "o",
    "color": "black",
    "mfc": "none",
    "mew": 0.6,
    "ms": 9,
    "linestyle": "",
}
_MISSING: dict[str, Any] = {"marker": "x", "color": "#cc0000", "ms": 9, "linestyle": ""}


def _draw_interval(panel: Axes, x: Reals, mean: Reals, low: Reals, high: Reals, colour: str) -> None:
    """In decibels, one that reaches 0 has no lower end. It gets an arrow."""
    x, mean, low, high = np.array([x, mean, low, high])[:, np.isfinite(mean)]
    open_ended = np.isneginf(low)
    reach = [np.where(open_ended, high - mean, mean - low), high - mean]
    panel.errorbar(x, mean, reach, fmt="none", ecolor=colour, elinewidth=0.7, capsize=2)
    arrow = {"marker": 7, "color": colour, "ms": 4, "linestyle": ""}  # Matplotlib's CARETDOWN
    _mark(panel, x, mean - reach[0], open_ended, arrow)


def _mark(panel: Axes, x: Reals, y: Reals, where: Flags, style: dict[str, Any]) -> None:
    if where.any():
        panel.plot(x[where], y[where], zorder=3, **style)


def _ticks_fit(places: Reals) -> bool:
    """Whether a tick at each value leaves room for its label."""
    return bool((np.diff(np.sort(places)) * MOST_TICKS >= np.ptp(places)).all())
