"""The figure of a run."""

from itertools import groupby

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..physics.link import Reals
from ..units import best_prefix
from .summary import block_of_slots, least_efficiency

SIZE = (9.0, 9.0)  # inches
MOST_POINTS = 150  # fading makes a longer line a solid band, so slots are averaged down to this
MOST_NAMES = 10  # the length of the colour cycle
MOST_EVENTS = 12
OUTAGES = {"harvest outage": "#f0b840", "SINR outage": "#8e6bbf", "browned out": "#333333"}
SHADE = "#ececec"


def draw(figure: Figure, data: xr.Dataset) -> None:
    """Stored energy, throughput, EE and transmit power over time, above each user's outages."""
    axes = figure.subplots(5, 1, sharex=True, height_ratios=[3, 2.2, 2.2, 1.8, 1.2])
    energy, throughput, efficiency, power, outages = axes
    time = np.concatenate([[0.0], data["time"].values])
    names = [str(name) for name in data["user"].values]
    block_length = int(data.attrs["slots_per_block"])
    width = block_length * -(-data.sizes["block"] // MOST_POINTS) if data.sizes["block"] > MOST_POINTS else 1

    stored = np.vstack([data["initial_energy"].values, data["stored_energy"].values])
    prefix, factor = best_prefix(stored.max(initial=0.0))
    lines = energy.plot(time, stored / factor, linewidth=1.3) if names else []
    energy.set_ylabel(f"Stored energy ({_micro(prefix)}J)")
    _steps(throughput, time, data["throughput"].values, width, "Throughput", "bit/s")
    _steps(efficiency, time, data["energy_efficiency"].values, width, "EE", "bit/s/Hz/W", prefixed=False)
    edges, least = _averaged(time, least_efficiency(data)[:, None], width)
    efficiency.stairs(least[:, 0], edges, baseline=None, color="black", linewidth=1.3)
    watts = data["transmit_power"].values[block_of_slots(data)]
    _steps(power, time, watts, width, "Transmit power", "W", colour="#555555")
    _outages(outages, time, data, names)
    for panel in axes[:-1]:
        top = panel.dataLim.ymax if 0 < panel.dataLim.ymax < np.inf else 1
        panel.set_ylim(-0.04 * top, 1.06 * top)  # so that a line at 0 clears the frame
        panel.grid(alpha=0.25)
    outages.set_xlim(0, time[-1])
    outages.set_xlabel(
        "Time (s)" + (f"; rates and power are means over {time[width]:g} s" if width > 1 else "")
    )
    shaded = _events(list(axes), time, data)

    keys: dict[str, Line2D | Patch] = {}
    if len(names) <= MOST_NAMES:  # a space in front, since Matplotlib hides a label that starts with "_"
        keys = {f" {_short(name)}": line for name, line in zip(names, lines, strict=True)}
    keys["least EE"] = Line2D([], [], color="black")
    keys |= {label: Patch(color=colour) for label, colour in OUTAGES.items()}
    keys |= {"surface off": Patch(color=SHADE)} if shaded else {}
    legend = figure.legend(keys.values(), keys, loc="outside lower center", ncols=5, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    title = [data.attrs.get("scenario_name"), data.attrs["allocator"], f"seed {data.attrs['seed']}"]
    figure.suptitle(", ".join(filter(None, title)), parse_math=False)
    figure.align_ylabels(axes)


def _micro(prefix: str) -> str:
    return prefix.replace("u", "\N{MICRO SIGN}")


def _short(text: str, length: int = 24) -> str:
    return text if len(text) <= length else f"{text[: length - 8]}...{text[-5:]}"


def _averaged(time: Reals, values: Reals, width: int) -> tuple[Reals, Reals]:
    """Edges in seconds, and the means of (slots, columns) over `width` slots."""
    starts = np.arange(0, len(values), width)
    means = np.add.reduceat(values, starts) / np.diff(starts, append=len(values))[:, None]
    return np.append(time[starts], time[-1]), means


def _steps(
    panel: Axes,
    time: Reals,
    values: Reals,
    width: int,
    label: str,
    unit: str,
    prefixed: bool = True,
    colour: str = "",
) -> None:
    edges, means = _averaged(time, values, width)
    prefix, factor = best_prefix(float(np.nanmax(means, initial=0.0)) if prefixed else 1.0)
    for index, column in enumerate(means.T):
        panel.stairs(column / factor, edges, baseline=None, color=colour or f"C{index}", linewidth=1.0)
    panel.set_ylabel(f"{label}\n({_micro(prefix)}{unit})")


def _outages(panel: Axes, time: Reals, data: xr.Dataset, names: list[str]) -> None:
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
    if len(names) <= MOST_NAMES:
        size = 8 if len(names) <= 5 else 5
        panel.set_yticks(
            range(len(names)), [_short(name, 14) for name in names], fontsize=size, parse_math=False
        )
    panel.set_ylabel("Outages")


def _events(axes: list[Axes], time: Reals, data: xr.Dataset) -> bool:
    """Shade the time with a surface off, and mark changed parameters. Returns whether anything is shaded."""
    off = np.diff((data["surface_enabled"].values < 1).any(axis=1).astype(int), prepend=0, append=0)
    spans = [(start, end - start) for start, end in zip(time[off > 0], time[off < 0], strict=True)]
    for panel in axes[:-1]:
        panel.broken_barh(spans, (0, 1), transform=panel.get_xaxis_transform(), color=SHADE, zorder=0)
    changes = zip(*(data[f"event_{part}"].values for part in ("time", "target", "key", "value")), strict=True)
    moments = [(moment, list(group)) for moment, group in groupby(changes, key=lambda change: change[0])]
    if len(moments) > MOST_EVENTS:
        axes[0].plot(
            [at for at, _ in moments], np.ones(len(moments)), "|k", transform=axes[0].get_xaxis_transform()
        )
        return bool(spans)
    for number, (moment, group) in enumerate(moments):
        for panel in axes:
            panel.axvline(moment, color="#555555", linestyle=":", linewidth=1)
        _, target, key, value = group[0]
        more = f" and {len(group) - 1} more" if len(group) > 1 else ""
        axes[0].annotate(
            f"{_short(target)}.{key} = {_short(value)}{more}",
            (moment, 1),
            (0, 3 + 10 * (number % 3)),
            xycoords=axes[0].get_xaxis_transform(),
            textcoords="offset points",
            horizontalalignment="left" if moment < 0.7 * time[-1] else "right",
            fontsize=8,
            parse_math=False,
        )
    return bool(spans)
