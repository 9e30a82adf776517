"""Fitting the threshold sigmoid to a measured rectifier."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from ..errors import InputError, ModelWarning
from ..figures.harvester_fit import FitFigure, parameter_text
from ..figures.harvester_fit import HarvesterFit as HarvesterFit
from ..files.reading import InputFile
from ..files.selection import Where
from ..files.writing import PathLike
from ..parameters import Frequency, Power, Settings
from ..physics.harvesters import SigmoidHarvester, sigmoid_share
from ..physics.link import Reals
from ..physics.measurements import read_rectifier
from ..runtime.threads import importing
from ..units import readable

FEWEST_LEVELS = 5  # one more than the parameters
POOR_FIT = 5.0  # efficiency points
_STARTS, _GRID_POINTS = 3, 200


class _Request(Settings):
    file: InputFile
    frequency: Frequency | None = Field(gt=0)
    max_input: Power | None = Field(gt=0)
    where: Where | None


def fit_harvester(
    file: PathLike,
    *,
    frequency: float | str | None = None,
    max_input: float | str | None = None,
    where: Mapping[str, float | str] | None = None,
) -> HarvesterFit:
    """Least squares on efficiency, so that microwatts count as much as milliwatts.

    Args:
        file: a table of input power, and efficiency or output power.
        frequency: which rows, if the table has several frequencies.
        max_input: leave out the points above this RF power.
        where: only the rows with these values in these columns, such as ``{"temperature": 25}``.
    """
    given: dict[str, Any] = {"file": file, "frequency": frequency, "max_input": max_input, "where": where}
    try:
        request = _Request(**given)
    except InputError as error:
        raise InputError("cannot fit", error.mistakes) from None
    curve = read_rectifier(request.file, request.frequency, request.where)
    fitted = int(np.count_nonzero(curve.rf_power <= (request.max_input or np.inf) * (1 + 1e-9)))
    inputs, outputs = curve.rf_power[:fitted], curve.harvested[:fitted]
    bound = f" up to {readable(request.max_input, 'W')}" if request.max_input else ""
    if (levels := len(np.unique(inputs))) < FEWEST_LEVELS:
        raise InputError(
            f"a fit needs {FEWEST_LEVELS} input powers, and {request.file.name} has {levels}{bound}"
        )
    if outputs.max() <= 0:
        raise InputError(f"{request.file.name} shows no harvest{bound}")
    harvester = _best_sigmoid(inputs, outputs / inputs)
    rms_error = 100 * float(np.sqrt(np.mean(((harvester(inputs) - outputs) / inputs) ** 2)))
    if rms_error > POOR_FIT:
        warnings.warn(
            f"the sigmoid is {rms_error:.1f} efficiency points off; fit up to a lower input power, "
            'or use the table itself, with harvester.name = "table"',
            ModelWarning,
            stacklevel=2,
        )
    return HarvesterFit(FitFigure(harvester, rms_error, curve, fitted, request.file.name))


def _best_sigmoid(inputs: Reals, efficiency: Reals) -> SigmoidHarvester:
    """The error has a kink wherever the threshold passes a point, and several minima: so many starts.

    The unknowns are log steepness, steepness times midpoint, log saturation and threshold, with
    powers in units of the largest input.
    """
    with importing:
        from scipy.optimize import least_squares

    scale = inputs[-1]
    levels = inputs / scale
    lower = np.array([np.log(1e-3), 0.0, np.log(1e-12), 0.0])
    upper = np.array([np.log(1e3 / levels[0]), 100.0, np.log(1e4), 1.0])

    def errors(unknowns: Reals, rows: slice) -> Reals:
        share = sigmoid_share(np.exp(unknowns[0]) * np.maximum(levels[rows] - unknowns[3], 0.0), unknowns[1])
        return np.asarray(np.exp(unknowns[2]) * share / levels[rows] - efficiency[rows])

    def refined(start: Reals, rows: slice, tolerance: float) -> tuple[float, Reals]:
        found = least_squares(
            errors,
            np.clip(start, lower, upper),
            bounds=(lower, upper),
            args=(rows,),
            x_scale=[1.0, 1.0, 1.0, max(start[3], levels[0])],
            ftol=tolerance,
            xtol=tolerance,
            gtol=1e-14,
        )
        return float(found.cost), found.x

    some = slice(None, None, -(-len(levels) // _GRID_POINTS))
    rough = [refined(start, some, 1e-6) for start in _starts(levels[some], efficiency[some])]
    rough.sort(key=lambda pair: pair[0])
    _, best = min(
        (refined(start, slice(None), 1e-12) for _, start in rough[:_STARTS]), key=lambda pair: pair[0]
    )
    steepness = np.exp(best[0]) / scale
    values = {
        "steepness": steepness,
        "midpoint": best[1] / steepness * (best[1] > 1e-6),  # the solver stays just inside its bounds
        "saturation": np.exp(best[2]) * scale,
        "threshold": best[3] * scale * (best[3] > 1e-6 * levels[0]),
    }
    written: dict[str, Any] = {name: parameter_text(name, value) for name, value in values.items()}
    return SigmoidHarvester(**written)


def _starts(levels: Reals, efficiency: Reals) -> list[Reals]:
    """The best few points of a grid for each midpoint. The saturation is linear, so it is solved for."""
    thresholds = np.append(0.0, np.geomspace(levels[0] / 4, levels[-1], 60, endpoint=False))
    slopes = np.geomspace(1e-2, 10 / levels[0], 40)
    drive = slopes[:, None] * np.maximum(levels - thresholds[:, None, None], 0.0)
    starts = []
    for centre in (0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0):
        shapes = sigmoid_share(drive, centre) / levels  # (threshold, slope, level)
        saturation = np.maximum(shapes @ efficiency / np.maximum((shapes**2).sum(axis=2), 1e-300), 1e-12)
        cost = ((saturation[..., None] * shapes - efficiency) ** 2).sum(axis=2)
        for row in np.argsort(cost.min(axis=1))[:_STARTS]:
            column = cost[row].argmin()
            starts.append(
                np.array([np.log(slopes[column]), centre, np.log(saturation[row, column]), thresholds[row]])
            )
    return starts
