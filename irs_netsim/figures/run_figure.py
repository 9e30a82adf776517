"""The figure of a run."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..physics.link import Reals
from ..problem.objectives import EFFICIENCY
from ..results.summary import objective_name
from . import marks
from .chart import DASHES
from .look import Look, Scale
from .picture import Picture, chosen_panels
from .timelines import WORST, Curves, PlottedSeries, Strip, Timelines

WIDTH = 9.0  # inches
INCHES, PAPER_INCHES = 0.72, 0.5  # for each unit of a panel's height
MOST_KINDS = 3  # of surface, that the title names
FAINTEST = 0.3  # the strength of a strip's colour for the shortest outage, so that none is too short to see


class RunFigure(Picture):
    """Panels over time. By default, those that have something to say of this run."""

    def __init__(
        self, data: xr.Dataset, panels: str | Sequence[str] | None = None, look: Look | None = None
    ) -> None:
        self._data, self._timelines, self.look = data, Timelines(data), look or Look()
        makers = self._timelines.panels
        names = self._timelines.telling() if panels is None else chosen_panels(panels, list(makers))
        self._panels = {name: makers[name]() for name in names}
        if self.look.for_paper:
            filled = {name: _in_grey(panel) for name, panel in self._panels.items() if not _is_empty(panel)}
            self._panels = filled or self._panels
        self._clock = marks.TimeAxis.of(float(data["time"].values[-1]))

    def fill(self, figure: Figure) -> list[Axes]:
        heights, width = [panel.height for panel in self._panels.values()], self.look.width(WIDTH)
        grid = figure.subplots(len(heights), 1, sharex=True, squeeze=False, height_ratios=heights)
        axes, attributes = list(grid[:, 0]), self._data.attrs
        lines = marks.legend(figure, self._draw(axes), width, self.look.for_paper)
        inches, margin = (PAPER_INCHES, 0.5) if self.look.for_paper else (INCHES, 1.1)
        self.look.set_size(figure, width, inches * max(sum(heights), 2.5) + margin + 0.22 * lines)
        objective = "" if objective_name(self._data) == EFFICIENCY.name else objective_name(self._data)
        kinds = dict.fromkeys(self._data["surface_kind"].values) if "surface_kind" in self._data else ()
        title = [
            attributes.get("scenario_name"),
            " + ".join(kinds) if len(kinds) <= MOST_KINDS else f"{len(kinds)} kinds of surface",
            objective,
            attributes["allocator"],
            f"seed {attributes['seed']}",
        ]
        self.entitle(figure, ", ".join(filter(None, title)))
        figure.align_ylabels(axes)
        return axes

    def draw(self, axes: list[Axes]) -> None:
        marks.legend(axes[0], self._draw(axes[: len(self._panels)]), WIDTH)

    def rows(self) -> list[dict[str, Any]]:
        """In seconds, and in SI units or the caller's. A strip has a row only where something is marked."""
        rows = []
        for name, panel in self._panels.items():
            edges = panel.edges.round(12).tolist()
            starts, ends = (
                (edges, edges) if isinstance(panel, Curves) and panel.levels else (edges, edges[1:])
            )
            scale = (
                self.look.scale(panel.unit, Scale(panel.unit)) if isinstance(panel, Curves) else Scale("1")
            )
            for label, window, numbers in _points(panel):
                place = {"panel": name, "series": label, "start [s]": starts[window], "end [s]": ends[window]}
                rows.append(
                    place
                    | dict(zip(("value", "low", "high"), scale(numbers).tolist(), strict=True))
                    | {"unit": scale.unit}
                )
        return rows or [{"panel": name} for name in self._panels]

    def _draw(self, axes: list[Axes]) -> list[tuple[str, Artist]]:
        """Returns the legend's entries."""
        keys: dict[tuple[str, str], Artist] = {}
        curves, means = [], self._timelines.means
        for axis, (name, panel) in zip(axes, self._panels.items(), strict=False):
            edges = panel.edges / self._clock.seconds
            if isinstance(panel, Curves):
                label_keys = [name, "y"] if len(self._panels) == 1 else [name]
                _draw_curves(axis, panel, edges, self.look, label_keys)
                curves.append(axis)
            else:
                _draw_strip(axis, panel, edges, self.look, name)
            axis.set_xlim(edges[0], edges[-1])
            self._clock.set_ticks(axis)
            for series in panel.series:
                if series.key and (handle := _handle(series, panel)):
                    keys.setdefault((series.label, series.colour), handle)
        averaged = means.slots > 1 and any(
            isinstance(panel, Curves) and not panel.levels for panel in self._panels.values()
        )
        title = self.look.title("Time", self._clock.unit, "x")
        if averaged and not self.look.for_paper:
            span = marks.TimeAxis.of(means.length * 10)
            title += f"; steps are means over {means.length / span.seconds:.4g} {span.unit}"
        axes[-1].set_xlabel(title, parse_math=False)
        if marks.shade_surface_off(curves, self._data, self._clock):
            keys["surface off", marks.SHADE] = Patch(color=marks.SHADE)
        marks.mark_events(axes, self._data, self._clock, labelled=not self.look.for_paper)
        return [(self._words(label), handle) for (label, _), handle in keys.items()]

    def _words(self, label: str) -> str:
        """Among many users, a user's name follows its rank."""
        rank, colon, name = label.partition(": ")
        return f"{rank}: {self.look.name(name)}" if colon and rank in WORST else self.look.name(label)


def _is_empty(panel: Curves | Strip) -> bool:
    return not any(np.nan_to_num(part).any() for series in panel.series for part in _parts(series))


def _in_grey(panel: Curves | Strip) -> Curves | Strip:
    """Lines differ by their dashes, and a strip's layers by their greys."""
    if isinstance(panel, Curves):
        lines = [replace(one, dashes=DASHES[at % len(DASHES)]) for at, one in enumerate(panel.series)]
        return replace(panel, series=lines)
    layers = [series for series in panel.series if _parts(series)[0].any()]
    greys = np.linspace(0.1, 0.75, len(layers))[::-1]
    return replace(
        panel, series=[replace(one, colour=f"{grey:.2f}") for one, grey in zip(layers, greys, strict=True)]
    )


def _parts(series: PlottedSeries) -> list[Reals]:
    return [part for part in (series.values, series.low, series.high) if part is not None]


def _points(panel: Curves | Strip) -> Iterator[tuple[str, int, Sequence[float]]]:
    """A label, a window, and its value, low and high."""
    for series in panel.series:
        if isinstance(panel, Strip):
            (shares,) = _parts(series)
            for user, window in np.argwhere(shares.T > 0):
                yield f"{panel.users[user]}: {series.label}", window, (shares[window, user], np.nan, np.nan)
        else:
            blank = np.nan * _parts(series)[0]
            table = [blank if part is None else part for part in (series.values, series.low, series.high)]
            for window, numbers in enumerate(np.transpose(table).tolist()):
                yield series.label, window, numbers


def _handle(series: PlottedSeries, panel: Curves | Strip) -> Artist | None:
    if isinstance(panel, Strip):
        return Patch(color=series.colour) if _parts(series)[0].any() else None
    return (
        Patch(color=series.colour)
        if series.values is None
        else Line2D([], [], color=series.colour, linestyle=series.dashes)
    )


def _draw_curves(axis: Axes, panel: Curves, edges: Reals, look: Look, keys: list[str]) -> None:
    """`keys` are those by which the caller may name it."""
    parts = [part for series in panel.series for part in _parts(series)]
    top = float(np.fmax.reduce(parts, axis=None, initial=0.0))
    bottom = float(np.fmin.reduce(parts, axis=None, initial=0.0))  # a user's objective may be negative
    scale = look.scale(panel.unit, Scale(*marks.scaled(panel.unit, top)))
    for series in panel.series:
        if series.low is not None and series.high is not None:
            band: dict[str, Any] = {"color": series.colour, "linewidth": 0}
            band["alpha"] = 1.0 if series.values is None else 0.25
            low, high = scale(series.low), scale(series.high)
            if panel.levels:
                axis.fill_between(edges, low, high, **band)
            else:
                axis.fill_between(edges.repeat(2)[1:-1], low.repeat(2), high.repeat(2), **band)
        if series.values is not None and panel.levels:
            axis.plot(
                edges, scale(series.values), color=series.colour, linestyle=series.dashes, linewidth=1.3
            )
        elif series.values is not None:
            _steps(axis, edges, scale(series.values), series)
    title = look.title(panel.title, scale.unit.removeprefix("1"), *keys)
    words, unit = re.fullmatch(r"(?s)(.*?)( \([^()]*\))?", title).groups("")  # type: ignore[union-attr]
    words = textwrap.fill(words, 16, max_lines=None if look.for_paper else 2, placeholder="...")
    axis.set_ylabel(words + (unit if panel.levels else unit.replace(" ", "\n", 1)), parse_math=False)
    if scale.level is None:
        bottom, span = bottom / scale.factor, (top - bottom) / scale.factor or 1.0
        axis.set_ylim(bottom - 0.04 * span, bottom + 1.06 * span)  # so that a line at 0 clears the frame
    axis.grid(alpha=0.25)


def _steps(axis: Axes, edges: Reals, values: Reals, series: PlottedSeries) -> None:
    """A value with no neighbour, as of a lone packet, gets a dot as well."""
    known, colour = np.pad(np.isfinite(values), 1), series.colour
    values = np.where(known[1:-1], values, np.nan)
    axis.stairs(values, edges, baseline=None, color=colour, linestyle=series.dashes, linewidth=1.1, zorder=2)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if alone.any():
        axis.plot(((edges[:-1] + edges[1:]) / 2)[alone], values[alone], ".", color=colour, markersize=4)


def _draw_strip(axis: Axes, panel: Strip, edges: Reals, look: Look, key: str) -> None:
    """The larger a layer's share of a column, the stronger its colour. A grey has one strength."""
    faintest = 1.0 if look.for_paper else FAINTEST
    count = len(panel.users)
    image = np.ones((count, len(edges) - 1, 3))
    for series in panel.series:
        share = _parts(series)[0].T[..., None]
        strength = np.where(share > 0, faintest + (1 - faintest) * share.clip(max=1), 0.0)
        image += strength * (to_rgb(series.colour) - image)
    if count:
        axis.pcolormesh(edges, np.arange(count + 1) - 0.5, image.clip(0, 1), rasterized=True)
    if (image == 1).all():
        axis.text(0.5, 0.5, "none", color="#777777", ha="center", va="center", transform=axis.transAxes)
    axis.set_ylim(max(count, 1) - 0.5, -0.5)
    labels = marks.shortened([look.name(user) for user in panel.users], 16)
    axis.set_yticks(range(count), labels, fontsize=8 if count <= 5 else 7, parse_math=False)
    axis.set_ylabel(look.name(panel.title, key), parse_math=False)
