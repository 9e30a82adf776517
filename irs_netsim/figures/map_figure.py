"""The figure of a map: the floor plan, and heat maps."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import EngFormatter, NullFormatter

from ..physics.link import Reals
from ..results.map_variables import FIELDS
from . import floor_plan, marks
from .look import NARROW, Look, Scale, micro
from .picture import Picture, chosen_panels

TITLES = {
    "plan": "Floor plan and cells",
    "gain": "Received power that the surfaces add",
    "harvest_direct": "Harvest without surfaces",
    "harvest": "Harvest with surfaces",
    "throughput_direct": "Throughput without surfaces",
    "throughput": "Throughput with surfaces",
}
PANEL_WIDTH, TALLEST = 4.6, 4.4  # inches
DECADES = 4  # of harvest on the colour scale
NOTHING = "#d9d9d9"
_LIMIT: dict[str, Any] = {"path_effects": [withStroke(linewidth=2.2, foreground="#333333")]}


class MapFigure(Picture):
    """By default all panels; only three where there is no surface."""

    def __init__(
        self, data: xr.Dataset, panels: str | Sequence[str] | None = None, look: Look | None = None
    ) -> None:
        self.look = look or Look()
        usual = list(TITLES) if data.sizes["surface"] else ["plan", "harvest_direct", "throughput_direct"]
        self._data, self._names = data, chosen_panels(usual if panels is None else panels, list(TITLES))
        half = data.attrs["resolution"] / 2
        self._x, self._y = (
            np.append(data[name].values - half, data[name].values[-1] + half) for name in "xy"
        )

    def fill(self, figure: Figure) -> list[Axes]:
        data, count = self._data, len(self._names)
        columns = 1 if count % 2 or self.look.width(NARROW) < NARROW else 2
        axes = list(figure.subplots(count // columns, columns, sharex=True, sharey=True, squeeze=False).flat)
        shape = np.ptp(self._y) / np.ptp(self._x)
        widest = self.look.width(columns * (PANEL_WIDTH + 1.0)) / columns - 1.0
        height = min(max(widest * shape, 1.0), TALLEST)
        width = self.look.width(max(columns * (min(PANEL_WIDTH, height / shape) + 1.0) + 0.4, 5.5))
        lines = marks.legend(figure, self._draw(axes), width, self.look.for_paper)
        for axis in axes:
            axis.label_outer()
        name, user = (marks.shortened([data.attrs[key]], 40)[0] for key in ("scenario_name", "user"))
        title = f"one user like {user}, alone, at a height of {data.attrs['height']:g} m"
        if name:
            title = f"{name}: {title}"
        notes = [f"{note[0].upper()}{note[1:]}." for note in data.attrs["notes"].splitlines()]
        wrapped = [line for note in notes for line in textwrap.wrap(note, int(15 * width))]
        small = [] if self.look.for_paper else wrapped
        self.entitle(figure, textwrap.fill(title, int(10.5 * width)), 11)
        if small:
            axes[0].annotate(
                "\n".join(small),
                (0, 1),
                (0, 22),
                xycoords="axes fraction",
                textcoords="offset points",
                fontsize=8,
                color="#555555",
                in_layout=False,
            )
            for axis in axes[:columns]:  # makes room for the notes
                axis.set_title("\n" * (len(small) + 1) + axis.get_title(), fontsize=9)
        margins = 0.22 * (lines + len(small)) + (0.3 if self.look.for_paper else 0.9)
        self.look.set_size(figure, width, count // columns * (height + 0.35) + margins)
        return axes

    def draw(self, axes: list[Axes]) -> None:
        self._draw(axes)

    def rows(self) -> list[dict[str, Any]]:
        """Every field at every point, in SI units; a cell is its base station's name."""
        data = self._data
        columns: dict[str, Any] = dict(
            zip(("x [m]", "y [m]"), np.meshgrid(data["x"], data["y"]), strict=True)
        )
        stations = np.append(data["station"].values, "")
        for name, field in FIELDS.items():
            values = data[name].values
            named = stations[np.nan_to_num(values, nan=-1).astype(int)] if name.startswith("cell") else values
            columns[name if field.units == "1" else f"{name} [{field.units}]"] = named
        columns["gain [dB]"] = self._gain()
        table = zip(*(column.ravel().tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in table]

    def _draw(self, axes: list[Axes]) -> list[tuple[str, Artist]]:
        """Returns the legend's entries."""
        keys = dict(floor_plan.keys(self._data))
        for axis, name in zip(axes, self._names, strict=False):
            if name == "plan":
                self._draw_cells(axis)
            else:
                keys |= self._draw_heat(axis, name)
            floor_plan.draw_nodes(axis, self._data, max(np.ptp(self._x), np.ptp(self._y)) / 40)
            axis.set(xlim=self._x[[0, -1]], ylim=self._y[[0, -1]], aspect="equal")
            axis.set_xlabel("x (m)", fontsize=9)
            axis.set_ylabel("y (m)", fontsize=9)
            title = self.look.name(TITLES[name], name)
            if len(self._names) == 1 and self.look.for_paper:
                title = ""
            axis.set_title(title, fontsize=9, parse_math=False)
            axis.tick_params(labelsize=8)
        return list(keys.items())

    def _draw_cells(self, axis: Axes) -> None:
        """Each point is tinted by its strongest cell."""
        cells, count = self._data["cell"].values, self._data.sizes["station"]
        tints = 0.88 + 0.12 * to_rgba_array([*map(floor_plan.cell_colour, range(count)), "white"])
        axis.pcolormesh(
            self._x, self._y, tints[np.nan_to_num(cells, nan=-1).astype(int), :3], rasterized=True
        )
        floor_plan.draw_cells(axis, self._data, self.look)

    def _draw_heat(self, axis: Axes, name: str) -> dict[str, Artist]:
        """With and without the surfaces share one colour scale."""
        data, quantity = self._data, name.removesuffix("_direct")
        keys: dict[str, Artist] = {}
        if name == "gain":
            values, colours, unit = self._gain(), "cividis", "dB"
            top: float = max(math.ceil(np.max(values, where=np.isfinite(values), initial=0)), 1)
            norm, values = Normalize(0, top), np.minimum(values, top)
        else:
            both = np.array([data[quantity].values, data[f"{quantity}_direct"].values])
            top = float(both.max()) or 1e-6
            low = min(float(both.min(where=both > 0, initial=top)), top / 2)
            values = np.where(data[name].values > 0, data[name].values, np.nan)
            if quantity == "harvest":
                low, colours = min(max(low, top / 10**DECADES), top / 10), "viridis"
                scale = self.look.scale("W", Scale("W"))
            else:
                colours, scale = "YlGnBu_r", self.look.scale("bit/s", Scale(*marks.scaled("bit/s", top)))
            spacing = LogNorm if quantity == "harvest" and scale.level is None else Normalize
            norm, unit, values = spacing(*scale([low, top])), scale.unit, scale(values)
        palette = colormaps[colours].with_extremes(bad=NOTHING)
        mesh = axis.pcolormesh(self._x, self._y, values, cmap=palette, norm=norm, rasterized=True)
        bar = axis.figure.colorbar(mesh, cax=axis.inset_axes((1.02, 0, 0.03, 1)))
        bar.ax.tick_params(labelsize=8)
        if unit == "W":
            bar.ax.yaxis.set(major_formatter=EngFormatter(unit), minor_formatter=NullFormatter())
        else:
            bar.set_label(micro(f" {unit}").strip(), fontsize=8)
        if np.isnan(values).any():
            keys["nothing"] = Patch(color=NOTHING)
        served = data[name.replace(quantity, "served_share")].values
        if name != "gain" and min(served.shape) > 1 and served.min() < 0.5 < served.max():
            axis.contour(data["x"], data["y"], served, [0.5], colors="white", linewidths=1).set(**_LIMIT)
            keys["served half the time"] = Line2D([], [], color="white", linewidth=1, **_LIMIT)
        users = data["user_position"].values[:, :2]
        axis.plot(*users.T, "o", color="white", mec="black", mew=0.4, markersize=2 if len(users) > 50 else 4)
        return keys

    def _gain(self) -> Reals:
        """In dB; infinite where only a surface reaches, and NaN where nothing does."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(
                10 * np.log10(self._data["received"].values / self._data["received_direct"].values)
            )
