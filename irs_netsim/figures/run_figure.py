"""The figure of a run."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..allocation.objectives import EFFICIENCY
from ..physics.link import Reals
from ..results.summary import objective_name
from . import marks
from .picture import Picture, chosen_panels
from .timelines import Curves, Series, Strip, Timelines

WIDTH = 9.0  # inches
INCHES = 0.72  # for each unit of a panel's height
MOST_KINDS = 3  # of surface, that the title names
FAINTEST = 0.3  # the strength of a strip's colour for the shortest outage, so that none is too short to see


class RunFigure(Picture):
    """Panels over time. By default, those that have something to say of this run."""

    def __init__(self, data: xr.Dataset, panels: str | Sequence[str] | None = None) -> None:
        self._data, self._timelines = data, Timelines(data)
        makers = self._timelines.panels
        names = self._timelines.telling() if panels is None else chosen_panels(panels, list(makers))
        self._panels = {name: makers[name]() for name in names}
        self._clock = marks.TimeAxis.of(float(data["time"].values[-1]))

    def fill(self, figure: Figure) -> list[Axes]:
        heights = [panel.height for panel in self._panels.values()]
        grid = figure.subplots(len(heights), 1, sharex=True, squeeze=False, height_ratios=heights)
        axes, attributes = list(grid[:, 0]), self._data.attrs
        lines = marks.legend(figure, self._draw(axes), WIDTH)
        figure.set_size_inches(WIDTH, INCHES * max(sum(heights), 2.5) + 1.1 + 0.22 * lines)
        objective = "" if objective_name(self._data) == EFFICIENCY.name else objective_name(self._data)
        kinds = dict.fromkeys(self._data["surface_kind"].values) if "surface_kind" in self._data else ()
        title = [
            attributes.get("scenario_name"),
            " + ".join(kinds) if len(kinds) <= MOST_KINDS else f"{len(kinds)} kinds of surface",
            objective,
            attributes["allocator"],
            f"seed {attributes['seed']}",
        ]
        figure.suptitle(", ".join(filter(None, title)), parse_math=False)
        figure.align_ylabels(axes)
        return axes

    def draw(self, axes: list[Axes]) -> None:
        marks.legend(axes[0], self._draw(axes[: len(self._panels)]), WIDTH)

    def rows(self) -> list[dict[str, Any]]:
        """In seconds and SI units. A strip has a row only where something is marked."""
        rows = []
        for name, panel in self._panels.items():
            edges = panel.edges.round(12).tolist()
            starts, ends = (
                (edges, edges) if isinstance(panel, Curves) and panel.levels else (edges, edges[1:])
            )
            unit = panel.unit if isinstance(panel, Curves) else "1"
            for label, window, numbers in _points(panel):
                place = {"panel": name, "series": label, "start [s]": starts[window], "end [s]": ends[window]}
                rows.append(
                    place | dict(zip(("value", "low", "high"), numbers, strict=True)) | {"unit": unit}
                )
        return rows or [{"panel": name} for name in self._panels]

    def _draw(self, axes: list[Axes]) -> list[tuple[str, Artist]]:
        """Returns the legend's entries."""
        keys: dict[tuple[str, str], Artist] = {}
        curves, means = [], self._timelines.means
        for axis, panel in zip(axes, self._panels.values(), strict=False):
            edges = panel.edges / self._clock.seconds
            if isinstance(panel, Curves):
                _draw_curves(axis, panel, edges)
                curves.append(axis)
            else:
                _draw_strip(axis, panel, edges)
            axis.set_xlim(edges[0], edges[-1])
            self._clock.set_ticks(axis)
            for series in panel.series:
                if series.key and (handle := _handle(series, panel)):
                    keys.setdefault((series.label, series.colour), handle)
        averaged = means.slots > 1 and any(
            isinstance(panel, Curves) and not panel.levels for panel in self._panels.values()
        )
        span = marks.TimeAxis.of(means.length * 10)
        note = f"; steps are means over {means.length / span.seconds:.4g} {span.unit}" * averaged
        axes[-1].set_xlabel(f"Time ({self._clock.unit}){note}")
        if marks.shade_surface_off(curves, self._data, self._clock):
            keys["surface off", marks.SHADE] = Patch(color=marks.SHADE)
        marks.mark_events(axes, self._data, self._clock)
        return [(label, handle) for (label, _), handle in keys.items()]


def _parts(series: Series) -> list[Reals]:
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


def _handle(series: Series, panel: Curves | Strip) -> Artist | None:
    if isinstance(panel, Strip):
        return Patch(color=series.colour) if _parts(series)[0].any() else None
    return Patch(color=series.colour) if series.values is None else Line2D([], [], color=series.colour)


def _draw_curves(axis: Axes, panel: Curves, edges: Reals) -> None:
    parts = [part for series in panel.series for part in _parts(series)]
    top = float(np.fmax.reduce(parts, axis=None, initial=0.0))
    bottom = float(np.fmin.reduce(parts, axis=None, initial=0.0))  # a user's objective may be negative
    unit, factor = marks.scaled(panel.unit, top)
    for series in panel.series:
        if series.low is not None and series.high is not None:
            look: dict[str, Any] = {"color": series.colour, "linewidth": 0}
            look["alpha"] = 1.0 if series.values is None else 0.25
            low, high = series.low / factor, series.high / factor
            if panel.levels:
                axis.fill_between(edges, low, high, **look)
            else:
                axis.fill_between(edges.repeat(2)[1:-1], low.repeat(2), high.repeat(2), **look)
        if series.values is not None and panel.levels:
            axis.plot(edges, series.values / factor, color=series.colour, linewidth=1.3)
        elif series.values is not None:
            _steps(axis, edges, series.values / factor, series.colour)
    suffix = "" if unit in ("", "1") else f"{' ' if panel.levels else chr(10)}({unit})"
    axis.set_ylabel(textwrap.fill(panel.title, 16, max_lines=2, placeholder="...") + suffix, parse_math=False)
    bottom, span = bottom / factor, (top - bottom) / factor or 1.0
    axis.set_ylim(bottom - 0.04 * span, bottom + 1.06 * span)  # so that a line at 0 clears the frame
    axis.grid(alpha=0.25)


def _steps(axis: Axes, edges: Reals, values: Reals, colour: str) -> None:
    """A value with no neighbour, as of a lone packet, gets a dot as well."""
    axis.stairs(values, edges, baseline=None, color=colour, linewidth=1.1, zorder=2)
    known = np.pad(~np.isnan(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if alone.any():
        axis.plot(((edges[:-1] + edges[1:]) / 2)[alone], values[alone], ".", color=colour, markersize=4)


def _draw_strip(axis: Axes, panel: Strip, edges: Reals) -> None:
    """The larger a layer's share of a column, the stronger its colour."""
    count = len(panel.users)
    image = np.ones((count, len(edges) - 1, 3))
    for series in panel.series:
        share = _parts(series)[0].T[..., None]
        strength = np.where(share > 0, FAINTEST + (1 - FAINTEST) * share.clip(max=1), 0.0)
        image += strength * (to_rgb(series.colour) - image)
    if count:
        axis.pcolormesh(edges, np.arange(count + 1) - 0.5, image.clip(0, 1), rasterized=True)
    if (image == 1).all():
        axis.text(0.5, 0.5, "none", color="#777777", ha="center", va="center", transform=axis.transAxes)
    axis.set_ylim(max(count, 1) - 0.5, -0.5)
    labels = marks.shortened(panel.users, 16)
    axis.set_yticks(range(count), labels, fontsize=8 if count <= 5 else 7, parse_math=False)
    axis.set_ylabel(panel.title)
