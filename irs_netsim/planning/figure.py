"""The figure of a plan: the floor, the ranking, and each user."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..figures import floor_plan
from ..figures.look import NARROW, Look
from ..figures.marks import shortened
from ..figures.picture import Picture
from ..results.wording import scaled
from . import wording
from .comparison import Comparison, Interval

WIDTH, FONT = 8.5, 9
MOST_USERS = 24  # of more, the worst are shown
STYLES = ((floor_plan.SURFACE, "o"), ("#444444", "s"), ("C0", "^"))  # with a surface, none, more antennas


class SiteFigure(Picture):
    """`floor` has a floor plan's variables, and each screened spot's position, facing and score."""

    def __init__(self, plan: Comparison, floor: xr.Dataset, look: Look) -> None:
        self._plan, self._floor, self.look = plan, floor, look
        names = [str(name) for name in floor["user"].values]
        shared = os.path.commonprefix(names).rpartition("_")[0] + "_"  # noqa: RUF071
        labels = shortened([look.name(name.removeprefix(shared), name) for name in names], 12)
        self._short = dict(zip(names, labels, strict=True))
        parts = [
            name for name in floor.data_vars if str(name).endswith(("position", "start", "end", "route"))
        ]
        points = np.vstack([floor[name].values.reshape(-1, 3) for name in parts])[:, :2]
        self._size = float(np.ptp(points, axis=0).max()) / 30
        self._low, self._high = points.min(axis=0) - 3.5 * self._size, points.max(axis=0) + 3.5 * self._size

    def fill(self, figure: Figure) -> list[Axes]:
        width, depth = self._high - self._low
        inches = self.look.width(WIDTH)
        height, stacked = float(np.clip(0.8 * inches * depth / width, 2.0, 5.5)), inches < NARROW
        below = 4.4 if stacked else 3.0
        self.look.set_size(figure, inches, height + 0.9 + below)
        parts: Any = figure.subfigures(2, 1, height_ratios=[height + 0.9, below])
        top, bottom = parts
        others = bottom.subfigures(2, 1) if stacked else bottom.subfigures(1, 2, width_ratios=[4, 5])
        self.draw(axes := [part.subplots() for part in (top, *others)])
        return axes

    def draw(self, axes: list[Axes]) -> None:
        for axis, draw in zip(axes, (self._draw_floor, self._draw_ranking, self._draw_users), strict=False):
            draw(axis)
            axis.tick_params(labelsize=FONT - 1)

    def rows(self) -> list[dict[str, Any]]:
        """In SI units. The row with no user holds the metric."""
        return [
            {"option": option.title, "positions [m]": wording.points(option.positions), "user": name}
            | {key: asdict(interval)[key] for key in ("value", "low", "high")}
            for option in self._plan.options
            for name, interval in [("", option), *option.users.items()]
        ]

    def _draw_floor(self, axis: Axes) -> None:
        floor, size = self._floor, self._size
        order = np.argsort(floor["spot_score"].values)  # the best of each column of heights lies on top
        spots = (floor["spot_position"] - 0.8 * size * floor["spot_facing"]).values[order, :2]
        dots = axis.scatter(
            spots[:, 0], spots[:, 1], c=floor["spot_score"].values[order], s=28, marker="s", linewidths=0
        )
        bar = axis.figure.colorbar(dots, ax=axis, shrink=0.7, pad=0.02)
        bar.set_label("Score in the screen, over the best", fontsize=FONT)
        bar.ax.tick_params(labelsize=FONT - 1)
        floor_plan.draw_nodes(axis, floor, size)
        for name, route in zip(self._short.values(), floor["user_route"].values[..., :2], strict=True):
            axis.plot(*route.T, ":", color="#444444", linewidth=0.9)
            axis.plot(*route[0], "o", color="C0", markersize=5)
            if len(self._short) <= MOST_USERS:
                floor_plan.label(axis, name, route[0], (0, -9), FONT - 2)
        ring = {"boxstyle": "circle", "facecolor": "white", "edgecolor": floor_plan.SURFACE}
        for rank, place in enumerate(self._plan.places, 1):
            shared = self._plan.best.positions if rank > 1 else []
            for position, facing in zip(place.positions, place.facings, strict=True):
                if position not in shared:
                    behind = np.subtract(position, 2.2 * size * np.array(facing))[:2]
                    floor_plan.label(axis, str(rank), behind, (0, 0), FONT).set_bbox(ring)
        axis.update_datalim([self._low, self._high])
        axis.set(aspect="equal", adjustable="datalim", xmargin=0, ymargin=0)
        axis.set_xlabel("x (m)", fontsize=FONT)
        axis.set_ylabel("y (m)", fontsize=FONT)
        labels, handles = zip(*floor_plan.keys(floor), strict=True)
        place_of_key: dict[str, Any] = {
            "loc": "lower center",
            "bbox_to_anchor": (0.5, 1),
            "ncols": len(labels),
        }
        axis.legend(handles, labels, fontsize=FONT - 1, frameon=False, columnspacing=0.8, **place_of_key)

    def _draw_ranking(self, axis: Axes) -> None:
        options, metric = self._plan.options, self._plan.metric
        unit, factor = scaled(metric.unit, np.array([max(option.samples) for option in options]))
        styles = [STYLES[0]] * len(self._plan.places) + list(STYLES[1:])
        for row, (option, (colour, marker)) in enumerate(zip(options, styles, strict=True)):
            value, errors = _bars([option], factor)
            axis.errorbar(value, row, xerr=errors, color=colour, marker=marker, capsize=2, linewidth=1)
            seeds = np.divide(option.samples, factor)
            axis.plot(seeds, np.full(len(seeds), row + 0.22), "|", color=colour, alpha=0.6, markersize=5)
        axis.set_yticks(
            range(len(options)),
            [self.look.name(option.title).replace(", ", ",\n") for option in options],
            parse_math=False,
        )
        axis.set_ylim(len(options) - 0.4, -0.6)
        axis.set_xlim(left=0)
        axis.set_xlabel(self.look.title(metric.title, unit), fontsize=FONT, parse_math=False)
        axis.set_title("" if self.look.for_paper else "Mean, 95 % interval, each seed", fontsize=FONT)
        axis.grid(axis="x", alpha=0.25)

    def _draw_users(self, axis: Axes) -> None:
        plan, metric = self._plan, self._plan.metric
        names = [row["User"] for row in wording.users(plan)[:MOST_USERS]]
        options = plan.best, plan.no_surface, plan.more_antennas
        means = np.array([[option.users[name].value for name in names] for option in options])
        unit, factor = scaled(metric.user_unit, means)
        for shift, option, (colour, marker) in zip((-0.22, 0, 0.22), options, STYLES, strict=True):
            values, errors = _bars([option.users[name] for name in names], factor)
            style: dict[str, Any] = {
                "color": colour,
                "marker": marker,
                "markersize": 4,
                "label": self.look.name(option.title),
            }
            axis.errorbar(
                np.arange(len(names)) + shift, values, errors, linestyle="", elinewidth=0.7, **style
            )
        if means.size and means.max() > 10 * means.min() > 0:
            axis.set_yscale("log")
            axis.set_ylim(means.min() / factor / 2, means.max() / factor * 2)
            axis.yaxis.set_major_locator(LogLocator(subs=(1, 3) if means.max() < 1e3 * means.min() else (1,)))
            axis.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.yaxis.set_minor_formatter(NullFormatter())
        labels = [self._short[name] for name in names]
        upright = sum(map(len, labels)) < 40
        axis.set_xticks(range(len(names)), labels, rotation=0 if upright else 90, parse_math=False)
        axis.set_xlabel("User, the worst first", fontsize=FONT)
        axis.set_ylabel(self.look.title(metric.user_title, unit), fontsize=FONT)
        place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 3}
        key = axis.legend(fontsize=FONT - 1, frameon=False, columnspacing=0.6, handletextpad=0.1, **place)
        for text in (*key.get_texts(), axis.yaxis.label):
            text.set_parse_math(False)
        axis.grid(axis="y", alpha=0.25)


def _bars(intervals: Sequence[Interval], factor: float) -> tuple[Any, Any]:
    """The values, and how far the bars reach below and above them."""
    value, low, high = np.reshape([(one.value, one.low, one.high) for one in intervals], (-1, 3)).T / factor
    return value, np.abs([value - low, high - value])
