"""How a run's measures are spread over many users."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..figures import marks
from ..figures.look import Look
from ..figures.picture import Picture

MEASURES = {
    "uptime": ("Uptime", "%"),
    "min_energy": ("Least stored energy", "J"),
    "harvested_power": ("Harvest", "W"),
    "throughput": ("Throughput", "bit/s"),
    "mean_delay": ("Mean delay", "s"),
}


class Spread(Picture):
    """The distribution function of each measure in which a summary's `users` differ."""

    def __init__(self, users: Mapping[str, Mapping[str, Any]]) -> None:
        self.look = Look()
        found = {key: [user[key] for user in users.values() if user.get(key) is not None] for key in MEASURES}
        self.samples = {key: np.sort(values) for key, values in found.items() if len(set(values)) > 1}

    def fill(self, figure: Figure) -> list[Axes]:
        axes = list(figure.subplots(1, len(self.samples), sharey=True, squeeze=False).flat)
        figure.set_size_inches(min(0.6 + 2.6 * len(axes), 9.5), 2.4)
        self.draw(axes)
        return axes

    def draw(self, axes: list[Axes]) -> None:
        for axis, (key, values) in zip(axes, self.samples.items(), strict=False):
            title, unit = MEASURES[key]
            unit, factor = ("%", 0.01) if unit == "%" else marks.scaled(unit, values[-1])
            axis.step(
                np.append(values[0], values) / factor, np.linspace(0, 100, len(values) + 1), where="post"
            )
            axis.set_xlabel(f"{title} ({unit})", fontsize=9)
            axis.tick_params(labelsize=8)
            axis.grid(alpha=0.25)
        axes[0].set_ylabel("Users at or below (%)", fontsize=9)

    def rows(self) -> list[dict[str, Any]]:
        return [{"measure": key, "value": value} for key, values in self.samples.items() for value in values]
