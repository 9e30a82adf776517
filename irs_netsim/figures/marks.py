"""What a figure has beside its curves: units, the legend, and events."""

import math
from collections.abc import Sequence
from itertools import groupby, product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..units import best_prefix

SHADE = "#ececec"
MOST_WRITTEN = 3  # events that are labelled in place; more are numbered, and listed above the panels
MOST_NUMBERED = 12


class TimeAxis(NamedTuple):
    """The unit of a time axis, and its length."""

    unit: str
    seconds: float

    @classmethod
    def of(cls, duration: float) -> "TimeAxis":
        """The unit that suits an axis of this many seconds."""
        if duration >= 3 * 3600:
            return cls("h", 3600.0)
        return cls("min", 60.0) if duration >= 600 else cls("s", 1.0)

    def set_ticks(self, axis: Axes) -> None:
        if self.unit == "h":  # so that they divide a day
            axis.xaxis.set_major_locator(MaxNLocator(steps=[1, 1.2, 2, 2.4, 3, 6, 10], integer=True))


def scaled(unit: str, largest: float) -> tuple[str, float]:
    """A unit with the prefix that suits the `largest` value, and its factor."""
    if (
        unit in ("", "1", "%", "bit/s/Hz", "bit/s/Hz/W")
        or (unit == "s" and largest >= 1)
        or (unit.startswith("bit") and largest < 1)
    ):
        return unit, 1.0
    prefix, factor = best_prefix(largest)
    return prefix.replace("u", "\N{MICRO SIGN}") + unit, factor


def shortened(names: list[str], length: int) -> list[str]:
    """Cut in the middle, unless that would make two of them the same."""
    cut = [name if len(name) <= length else f"{name[: length - 8]}...{name[-5:]}" for name in names]
    return cut if len(set(cut)) == len(set(names)) else shortened(names, length + 4)


def legend(
    holder: Figure | Axes, entries: Sequence[tuple[str, Artist]], width: float, small: bool = False
) -> int:
    """Under a figure of this `width` in inches, or inside axes. Returns the number of its lines."""
    if not entries:
        return 0
    # A space in front, since Matplotlib hides a label that starts with "_".
    labels = [f" {label}" for label in shortened([label for label, _ in entries], 24)]
    columns = min(max(int((19 if small else 12.5) * width) // (max(map(len, labels)) + 6), 1), 6)
    below: dict[str, Any] = {"loc": "outside lower center", "ncols": columns, "frameon": False}
    below |= {"fontsize": 8, "columnspacing": 1.0, "handletextpad": 0.3} if small else {}
    place = below if isinstance(holder, Figure) else {"fontsize": 8}
    for text in holder.legend([handle for _, handle in entries], labels, **place).get_texts():
        text.set_parse_math(False)
    return math.ceil(len(labels) / columns)


def shade_surface_off(axes: list[Axes], data: xr.Dataset, clock: TimeAxis) -> bool:
    """Where any surface is off. Returns whether anything is shaded."""
    time = (
        np.append(data["slot"].values[0] * data.attrs["slot_duration"], data["time"].values) / clock.seconds
    )
    off = np.diff((data["surface_enabled"].values < 1).any(axis=1).astype(int), prepend=0, append=0)
    spans = [(start, end - start) for start, end in zip(time[off > 0], time[off < 0], strict=True)]
    for panel in axes:
        panel.broken_barh(spans, (0, 1), transform=panel.get_xaxis_transform(), color=SHADE, zorder=0)
    return bool(spans and axes)


def mark_events(axes: list[Axes], data: xr.Dataset, clock: TimeAxis, labelled: bool) -> None:
    """A line at each moment when parameters changed; only a tick if there are many."""
    changes = zip(*(data[f"event_{part}"].values for part in ("time", "target", "key", "value")), strict=True)
    top, along_top, (start, end) = axes[0], axes[0].get_xaxis_transform(), axes[0].get_xlim()
    moments = {
        moment: list(group)
        for moment, group in groupby(changes, key=lambda change: change[0] / clock.seconds)
        if start <= moment <= end
    }
    if len(moments) > MOST_NUMBERED:
        top.plot(list(moments), np.ones(len(moments)), "|k", transform=along_top)
        return
    for moment, panel in product(moments, axes):
        panel.axvline(moment, color="#555555", linestyle=":", linewidth=1)
    if not labelled:
        return
    labels = []
    for (_, target, key, value), *others in moments.values():
        target, value = (shortened([str(text)], 24)[0] for text in (target, value))
        labels.append(f"{target}.{key} = {value}" + (f" (and {len(others)} more)" if others else ""))
    written, late = len(moments) <= MOST_WRITTEN, start + 0.6 * (end - start)
    for index, (moment, label) in enumerate(zip(moments, labels, strict=True)):
        top.annotate(
            label if written else str(index + 1),
            (moment, 1),
            (0, 3 + 10 * (index % (MOST_WRITTEN if written else 2))),
            xycoords=along_top,
            textcoords="offset points",
            horizontalalignment="center" if not written else "left" if moment < late else "right",
            fontsize=8,
            parse_math=False,
        )
    if not written:
        listing = [f"{index + 1}: {label}" for index, label in enumerate(labels)]
        lines = ["      ".join(listing[first : first + 2]) for first in range(0, len(listing), 2)]
        top.set_title("\n".join(lines), loc="left", fontsize=7, pad=26, parse_math=False)
