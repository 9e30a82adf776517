"""The figure of a run."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..physics.link import Reals
from ..units import best_prefix
from . import marks
from .summary import block_of_slots, least_efficiency

SIZE = (9.0, 9.0)  # inches
MOST_POINTS = 150  # fading makes a longer line a solid band, so slots are averaged down to this
COLOURS = 10  # the length of the colour cycle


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
    colours, legend = _colours(names)
    for column, colour in zip(stored.T, colours, strict=True):
        energy.plot(time, column / factor, color=colour, linewidth=1.3)
    energy.set_ylabel(f"Stored energy ({_micro(prefix)}J)")
    _steps(throughput, *_averaged(time, data["throughput"].values, width), colours, "Throughput", "bit/s")
    each_and_least = np.column_stack([data["energy_efficiency"].values, least_efficiency(data)])
    _steps(efficiency, *_averaged(time, each_and_least, width), [*colours, "black"], "EE", "bit/s/Hz/W")
    watts = data["transmit_power"].values[block_of_slots(data)].sum(axis=1, keepdims=True)
    _steps(power, *_averaged(time, watts, width), ["#555555"], "Transmit power", "W")
    marks.draw_outages(outages, time, data, names)
    for panel in axes[:-1]:
        top = panel.dataLim.ymax if 0 < panel.dataLim.ymax < np.inf else 1
        panel.set_ylim(-0.04 * top, 1.06 * top)  # so that a line at 0 clears the frame
        panel.grid(alpha=0.25)
    outages.set_xlim(0, time[-1])
    outages.set_xlabel(
        "Time (s)" + (f"; rates and power are means over {time[width]:g} s" if width > 1 else "")
    )
    _legend(figure, legend, shaded=marks.shade_surface_off(list(axes[:-1]), time, data))
    marks.mark_events(list(axes), time, data)
    title = [data.attrs.get("scenario_name"), data.attrs["allocator"], f"seed {data.attrs['seed']}"]
    figure.suptitle(", ".join(filter(None, title)), parse_math=False)
    figure.align_ylabels(axes)


def _micro(prefix: str) -> str:
    return prefix.replace("u", "\N{MICRO SIGN}")


def _colours(names: list[str]) -> tuple[list[str], dict[str, str]]:
    """Each user's colour, and the legend's. Where the colours would repeat, a group shares one."""
    labels = (
        names if len(names) <= COLOURS else [name.rstrip("0123456789").removesuffix("_") for name in names]
    )
    legend = {label: f"C{index}" for index, label in enumerate(dict.fromkeys(labels))}
    return [legend[label] for label in labels], legend if len(legend) <= COLOURS else {}


def _legend(figure: Figure, users: dict[str, str], shaded: bool) -> None:
    # A space in front, since Matplotlib hides a label that starts with "_".
    labels = [f" {label}" for label in [*marks.shortened(list(users), 24), "least EE"]]
    handles: list[Line2D | Patch] = [Line2D([], [], color=colour) for colour in (*users.values(), "black")]
    areas = marks.OUTAGES | ({"surface off": marks.SHADE} if shaded else {})
    handles += [Patch(color=colour) for colour in areas.values()]
    columns = min(max(100 // (max(map(len, labels)) + 7), 1), 5)
    legend = figure.legend(
        handles,
        [*labels, *(f" {area}" for area in areas)],
        loc="outside lower center",
        ncols=columns,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _averaged(time: Reals, values: Reals, width: int) -> tuple[Reals, Reals]:
    """Edges in seconds, and the means of (slots, columns) over `width` slots."""
    starts = np.arange(0, len(values), width)
    means = np.add.reduceat(values, starts) / np.diff(starts, append=len(values))[:, None]
    return np.append(time[starts], time[-1]), means


def _steps(panel: Axes, edges: Reals, means: Reals, colours: list[str], label: str, unit: str) -> None:
    prefix, factor = best_prefix(1.0 if label == "EE" else float(np.nanmax(means, initial=0.0)))
    for column, colour in zip(means.T, colours, strict=True):
        panel.stairs(column / factor, edges, baseline=None, color=colour, linewidth=1.1)
    panel.set_ylabel(f"{label}\n({_micro(prefix)}{unit})")
