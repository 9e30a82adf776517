"""A harvester's fit: its numbers, its lines for a scenario, and its figure."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ..errors import InputError
from ..files.writing import PathLike
from ..physics.harvesters import SigmoidHarvester
from ..physics.measurements import RectifierCurve
from ..units import readable
from .look import NARROW, Keywords, Look
from .picture import Picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .picture import Panels, SomePanels

DIGITS = 5  # of each parameter; the error is that of the rounded ones


class HarvesterFit:
    """What `fit_harvester` returns.

    Attributes:
        harvester: the fitted `SigmoidHarvester`.
        rms_error: over the fitted points, in percentage points of efficiency.
    """

    def __init__(self, figure: FitFigure) -> None:
        self.harvester, self.rms_error, self._figure = figure.harvester, figure.rms_error, figure

    def summary(self) -> dict[str, float]:
        """The four parameters in SI units, and the error."""
        names = ("steepness", "midpoint", "saturation", "threshold")
        return {name: getattr(self.harvester, name) for name in names} | {"rms_error": self.rms_error}

    def to_toml(self) -> str:
        """Lines for a scenario's table of users."""
        curve, fitted = self._figure.curve, self._figure.fitted
        inputs = curve.rf_power[:fitted]
        span = f"{readable(inputs[0], 'W')} to {readable(inputs[-1], 'W')}"
        span += f" at {readable(curve.frequency, 'Hz', 6)}" if curve.frequency else ""
        lines = [
            "# Paste under [users.NAME], in place of its harvester.",
            f"# {fitted} points from {span}; rms error {self.rms_error:.2f} efficiency points.",
            'harvester.name = "sigmoid"',
        ]
        lines += [
            f'harvester.sigmoid.{name} = "{parameter_text(name, value)}"' for name, value in self.harvester
        ]
        return "\n".join(lines)

    def plot(self, *, axes: SomePanels | None = None, **look: Unpack[Keywords]) -> Panels:
        """Draw the fit beside the measured points, in a new pyplot figure or in `axes`; return the axes."""
        return replace(self._figure, look=Look(**look)).plot(axes)

    def save_figure(self, path: PathLike, **look: Unpack[Keywords]) -> None:
        """Write the figure as PNG, PDF or SVG, or the measured and fitted numbers as CSV."""
        replace(self._figure, look=Look(**look)).save(path)

    def __repr__(self) -> str:
        return f"<HarvesterFit of {self._figure.name}, {self.rms_error:.2f} efficiency points off>"


@dataclass(frozen=True, eq=False)
class FitFigure(Picture):
    """Of `curve`, from the file called `name`, the `fitted` points with the lowest input were fitted."""

    harvester: SigmoidHarvester
    rms_error: float
    curve: RectifierCurve
    fitted: int
    name: str
    look: Look = field(default_factory=Look)

    def rows(self) -> list[dict[str, Any]]:
        points = zip(self.curve.rf_power.tolist(), self.curve.harvested.tolist(), strict=True)
        return [
            {
                "rf_power [W]": given,
                "measured [W]": got,
                "fit [W]": self.harvester(given),
                "fitted": int(at < self.fitted),
            }
            for at, (given, got) in enumerate(points)
        ]

    def fill(self, figure: Figure) -> Panels:
        width = self.look.width(10.0)
        stacked = width < NARROW
        self.look.set_size(figure, width, 1.15 * width if stacked else 0.42 * width)
        self.draw(panels := list(figure.subplots(*((2, 1) if stacked else (1, 2)), sharex=True)))
        figure.legend(loc="outside lower center", ncols=2 if stacked else 4, frameon=False)
        self.entitle(figure, self.name)
        return panels

    def draw(self, axes: Panels) -> None:
        """Efficiency against input, and in a second panel the output."""
        if len(axes) not in (1, 2):
            raise InputError(f"a fit is drawn in one or two axes, not {len(axes)}")
        inputs, outputs, fitted = self.curve.rf_power, self.curve.harvested, self.fitted
        inside = np.geomspace(inputs[0], inputs[fitted - 1], 600)
        beyond = np.geomspace(inputs[fitted - 1], inputs[-1], 200)
        series = [
            (inputs[:fitted], outputs[:fitted], "oC0", "measured"),
            (inside, self.harvester(inside), "-C1", f"fit, rms error {self.rms_error:.2f} points"),
            (inputs[fitted:], outputs[fitted:], "xC7", "measured, left out"),
            (beyond, self.harvester(beyond), "--C1", "fit, extrapolated"),
        ]
        for rf_power, harvested, style, label in series[: 4 if fitted < len(inputs) else 2]:
            level = 10 * np.log10(rf_power) + 30
            axes[0].plot(level, 100 * harvested / rf_power, style, label=label, markersize=4)
            for panel in axes[1:]:
                panel.semilogy(level, np.where(harvested > 0, harvested, np.nan), style, markersize=4)
        for panel in axes[1:]:
            panel.set_ylim(bottom=outputs[outputs > 0].min() / 2)
        for panel, label in zip(axes, ("Efficiency (%)", "Harvested power (W)"), strict=False):
            panel.set(xlabel="RF input (dBm)", ylabel=label)
            panel.grid(alpha=0.25)


def parameter_text(name: str, value: float) -> str:
    """One of the sigmoid's parameters, rounded, as a scenario would hold it."""
    return f"{value:.{DIGITS}g} /W" if name == "steepness" else readable(value, "W", DIGITS)
