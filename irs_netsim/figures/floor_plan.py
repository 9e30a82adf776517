"""A map's nodes and walls, seen from above."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Text

from ..physics.link import Reals
from ..units import decibels
from .look import Look
from .marks import shortened

MOST_NAMES = {"station": 24, "surface": 8, "user": 8}  # of more, none is named
NAME_HEIGHTS = {"station": 9, "surface": 16, "user": -9}  # in points; a surface's clears its arrow
STEEP = 0.3  # a unit vector that is shorter than this from above points up or down
SURFACE, OFF, UNSERVED = "#d81b60", "#999999", "#d00000"
_BOX = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
_HALO = [withStroke(linewidth=2, foreground="white")]


def cell_colour(cell: float) -> str:
    return UNSERVED if np.isnan(cell) else f"C{(0, 1, 2, 4, 5, 8, 9, 7)[int(cell) % 8]}"


def draw_nodes(axis: Axes, data: xr.Dataset, size: float) -> None:
    """Walls, base stations along their arrays, and surfaces with an arrow to each side that they serve.

    `size` is the least length in metres that can be seen.
    """
    walls = np.stack([_flat(data, "wall_start"), _flat(data, "wall_end")], axis=1)
    axis.add_collection(LineCollection(list(walls), colors="white", linewidths=4, zorder=3))
    axis.add_collection(LineCollection(list(walls), colors="black", linewidths=2.5, zorder=3))
    stations = _flat(data, "station_position")
    arrays = _segments(stations, 0.9 * size * _directions(data, "station_axis"))
    axis.add_collection(LineCollection(arrays, colors="black", linewidths=1.2, zorder=4))
    axis.plot(*stations.T, "^", color="black", markeredgecolor="white", markersize=8, zorder=5)
    centres, front = _flat(data, "surface_position"), _directions(data, "surface_facing")
    half = np.maximum(data["surface_width"].values, size)[:, None] / 2
    level = np.linalg.norm(front, axis=1) < STEEP  # it faces the floor or the ceiling
    across = np.cross([0, 0, 1], np.pad(front, ((0, 0), (0, 1))))[:, :2]
    across = np.where(
        level[:, None], [1, 0], across / np.maximum(np.linalg.norm(across, axis=1), STEEP)[:, None]
    )
    colours = [SURFACE if enabled else OFF for enabled in data["surface_enabled"].values]
    # A stored map may lack the sides.
    sides = data["surface_sides"].values if "surface_sides" in data else np.ones(len(colours))
    for segment, centre, facing, colour, count in zip(
        _segments(centres, half * across), centres, front, colours, sides, strict=True
    ):
        axis.plot(*segment.T, color=colour, linewidth=2.5, solid_capstyle="butt", zorder=4)
        if np.linalg.norm(facing) < STEEP:
            axis.plot(*centre, "s", color=colour, markersize=6, zorder=4)
            continue
        head = {"head_width": 0.45 * size, "head_length": 0.45 * size}
        for sign in (1, -1)[: int(count)]:
            axis.arrow(*centre, *(0.7 * size * sign * facing), color=colour, linewidth=0.8, zorder=4, **head)


def draw_cells(axis: Axes, data: xr.Dataset, look: Look) -> None:
    """Users in their cell's colour, a line from each user and surface to its base station, and names."""
    stations = _flat(data, "station_position")
    for kind, style in {"surface": "--", "user": "-"}.items():
        cells = data[f"{kind}_cell"].values
        served = ~np.isnan(cells)
        ends = np.stack(
            [_flat(data, f"{kind}_position")[served], stations[cells[served].astype(int)]], axis=1
        )
        colours = [cell_colour(cell) for cell in cells[served]]
        axis.add_collection(
            LineCollection(list(ends), colors=colours, linewidths=0.6, linestyles=style, alpha=0.6)
        )
    many = data.sizes["user"] > 50
    users = _flat(data, "user_position"), _flat(data, "user_route"), data["user_cell"].values
    for position, route, cell in zip(*users, strict=True):
        if np.ptp(route, axis=0).any():
            axis.plot(*route.T, ":", color="#444444", linewidth=0.9)
        marker = "x" if np.isnan(cell) else "o"
        axis.plot(*position, marker, color=cell_colour(cell), markersize=2.5 if many else 5, zorder=4)
    for kind, most in MOST_NAMES.items():
        names = shortened([look.name(str(name)) for name in data[kind].values], 16)
        if kind == "surface" and "surface_kind" in data:  # a stored map may lack it
            pairs = zip(names, data["surface_kind"].values, strict=True)
            names = [name if words == "passive" else f"{name} ({words})" for name, words in pairs]
        if len(names) <= most:
            for name, position in zip(names, _flat(data, f"{kind}_position"), strict=True):
                label(axis, name, position, (0, NAME_HEIGHTS[kind]), 6 if kind == "user" else 7)
    middles = (_flat(data, "wall_start") + _flat(data, "wall_end")) / 2
    for middle, loss in zip(middles, data["wall_loss"].values, strict=True) if len(middles) <= 12 else ():
        label(axis, f"{decibels(loss):.3g} dB", middle, (0, 0), 6).set_bbox(_BOX)


def keys(data: xr.Dataset) -> list[tuple[str, Artist]]:
    """The legend's entries for what this plan has."""
    enabled, cells = data["surface_enabled"].values, data["user_cell"].values
    entries = [
        ("base station", True, Line2D([], [], color="black", marker="^", linewidth=1.2)),
        ("surface", enabled.any(), Line2D([], [], color=SURFACE, linewidth=2.5, marker=6)),
        ("surface, off", not enabled.all(), Line2D([], [], color=OFF, linewidth=2.5, marker=6)),
        ("wall", data.sizes["wall"], Line2D([], [], color="black", linewidth=2.5)),
        ("user", len(cells), Line2D([], [], color="C0", marker="o", markersize=5, linestyle="")),
        (
            "user with no cell",
            np.isnan(cells).any(),
            Line2D([], [], color=UNSERVED, marker="x", linestyle=""),
        ),
        (
            "route",
            np.ptp(data["user_route"].values, axis=1).any(),
            Line2D([], [], color="#444444", linestyle=":"),
        ),
    ]
    return [(title, handle) for title, shown, handle in entries if shown]


def label(axis: Axes, text: str, position: Reals, offset: tuple[float, float], size: float) -> Text:
    written = axis.annotate(
        text, tuple(position), offset, textcoords="offset points", ha="center", va="center", fontsize=size
    )
    written.set(path_effects=_HALO, parse_math=False, zorder=6, in_layout=False)
    return written


def _flat(data: xr.Dataset, name: str) -> Reals:
    return data[name].values[..., :2]


def _directions(data: xr.Dataset, name: str) -> Reals:
    """Unit vectors, seen from above: a steep one is short."""
    flat: Reals = _flat(data, name) / np.linalg.norm(data[name].values, axis=1, keepdims=True)
    return flat


def _segments(centres: Reals, halves: Reals) -> list[Reals]:
    return list(np.stack([centres - halves, centres + halves], axis=1))
