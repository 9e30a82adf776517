"""A network at one moment: the floor from above, and how full each store is."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from . import floor_plan, marks
from .look import Look
from .picture import Picture

INCHES, DPI = (9.6, 4.8), 100
MOST_NAMED = 24  # bars


class MomentFigure(Picture):
    """`data` is a map's floor plan, with each user's `charge` and `powered`, and the `time` in seconds.

    `extent` is the least x and y, and then the largest.
    """

    def __init__(self, data: xr.Dataset, extent: tuple[float, ...]) -> None:
        self._data, self._extent, self.look = data, extent, Look()

    def pixels(self) -> NDArray[np.uint8]:
        """(height, width, 3): red, green and blue."""
        with self._figure() as figure:
            canvas: Any = FigureCanvasAgg(figure)
            canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def fill(self, figure: Figure) -> list[Axes]:
        # A fixed layout, so that nothing jumps between the frames of a film.
        figure.set(size_inches=INCHES, dpi=DPI, layout_engine="none")
        axes = [figure.add_axes((0.07, 0.17, 0.5, 0.75)), figure.add_axes((0.72, 0.17, 0.26, 0.75))]
        self.draw(axes)
        labels, handles = zip(*floor_plan.keys(self._data), strict=True)
        figure.legend(handles, labels, loc="lower center", ncols=len(labels), frameon=False, fontsize=8)
        return axes

    def draw(self, axes: list[Axes]) -> None:
        data, (floor, stores), (left, low, right, high) = self._data, axes, self._extent
        floor_plan.draw_cells(floor, data, self.look)
        floor_plan.draw_nodes(floor, data, max(right - left, high - low) / 40)
        floor.set(xlim=(left, right), ylim=(low, high), aspect="equal", xlabel="x (m)", ylabel="y (m)")
        floor.set_title(f"Floor at {float(data['time']):.6g} s", fontsize=10)
        rows, powered = np.arange(data.sizes["user"]), data["powered"].values
        colours = np.where(
            powered, list(map(floor_plan.cell_colour, data["user_cell"].values)), floor_plan.OFF
        )
        stores.barh(rows, 100 * data["charge"].values, color=colours.tolist())
        if not powered.all():  # an empty bar could not show it
            stores.plot(0 * rows[~powered] + 3, rows[~powered], "x", color=floor_plan.UNSERVED, markersize=5)
        stores.set(xlim=(0, 100), ylim=(max(len(rows), 1) - 0.5, -0.5), xlabel="Stored energy (%)")
        stores.set_title("Stores (a cross: not powered)", fontsize=10)
        if len(rows) <= MOST_NAMED:
            names = marks.shortened([str(name) for name in data["user"].values], 16)
            stores.set_yticks(rows, names, fontsize=8, parse_math=False)
        else:
            stores.set_ylabel("User")

    def rows(self) -> list[dict[str, Any]]:
        columns = {name: self._data[name].values.tolist() for name in ("user", "charge", "powered")}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
