"""What a figure marks beside the curves: outages and events."""

from itertools import groupby

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from ..physics.link import Reals

OUTAGES = {"harvest outage": "#f0b840", "SINR outage": "#8e6bbf", "browned out": "#333333"}
SHADE = "#ececec"
MOST_ROWS = 10  # of outages that get a name
MOST_WRITTEN = 3  # events that are labelled in place; more are numbered, and listed above the panels
MOST_NUMBERED = 12


def shortened(names: list[str], length: int) -> list[str]:
    """Cut in the middle, unless that would make two of them the same."""
    cut = [name if len(name) <= length else f"{name[: length - 8]}...{name[-5:]}" for name in names]
    return cut if len(set(cut)) == len(set(names)) else shortened(names, length + 4)


def draw_outages(panel: Axes, time: Reals, data: xr.Dataset, names: list[str]) -> None:
    """A row for each user. A column takes the worst outage in it, so that none is too short to see."""
    starts = np.arange(0, len(time) - 1, max((len(time) - 1) // 600, 1))
    image = np.ones((len(names), len(starts), 3))
    flags = data["harvest_outage"].values, data["sinr_outage"].values, 1 - data["powered"].values
    for flag, colour in zip(flags, OUTAGES.values(), strict=True):
        image[np.maximum.reduceat(flag, starts).T > 0] = to_rgb(colour)
    if names:
        panel.pcolormesh(
            np.append(time[starts], time[-1]), np.arange(len(names) + 1) - 0.5, image, rasterized=True
        )
    panel.set_ylim(max(len(names), 1) - 0.5, -0.5)
    rows = range(0, len(names), -(-len(names) // MOST_ROWS) or 1)
    labels = shortened([names[row] for row in rows], 16)
    panel.set_yticks(rows, labels, fontsize=8 if len(rows) <= 5 else 5, parse_math=False)
    panel.set_ylabel("Outages")


def shade_surface_off(axes: list[Axes], time: Reals, data: xr.Dataset) -> bool:
    """Returns whether anything is shaded."""
    off = np.diff((data["surface_enabled"].values < 1).any(axis=1).astype(int), prepend=0, append=0)
    spans = [(start, end - start) for start, end in zip(time[off > 0], time[off < 0], strict=True)]
    for panel in axes:
        panel.broken_barh(spans, (0, 1), transform=panel.get_xaxis_transform(), color=SHADE, zorder=0)
    return bool(spans)


def mark_events(axes: list[Axes], time: Reals, data: xr.Dataset) -> None:
    """A line at each moment when parameters changed; only a tick if there are many."""
    changes = zip(*(data[f"event_{part}"].values for part in ("time", "target", "key", "value")), strict=True)
    moments = {moment: list(group) for moment, group in groupby(changes, key=lambda change: change[0])}
    top, along_top = axes[0], axes[0].get_xaxis_transform()
    if len(moments) > MOST_NUMBERED:
        top.plot(list(moments), np.ones(len(moments)), "|k", transform=along_top)
        return
    labels = []
    for (_, target, key, value), *others in moments.values():
        target, value = (shortened([str(text)], 24)[0] for text in (target, value))
        labels.append(f"{target}.{key} = {value}" + (f" (and {len(others)} more)" if others else ""))
    written = len(moments) <= MOST_WRITTEN
    for index, (moment, label) in enumerate(zip(moments, labels, strict=True)):
        for panel in axes:
            panel.axvline(moment, color="#555555", linestyle=":", linewidth=1)
        top.annotate(
            label if written else str(index + 1),
            (moment, 1),
            (0, 3 + 10 * (index % (MOST_WRITTEN if written else 2))),
            xycoords=along_top,
            textcoords="offset points",
            horizontalalignment="center" if not written else "left" if moment < 0.6 * time[-1] else "right",
            fontsize=8,
            parse_math=False,
        )
    if not written:
        listing = [f"{index + 1}: {label}" for index, label in enumerate(labels)]
        lines = ["      ".join(listing[first : first + 2]) for first in range(0, len(listing), 2)]
        top.set_title("\n".join(lines), loc="left", fontsize=7, pad=26, parse_math=False)
