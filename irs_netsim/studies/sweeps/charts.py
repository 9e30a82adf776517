"""From a study's grid to the curves of its figure."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from ...allocation.registry import ALLOCATORS
from ...errors import InputError
from ...figures.chart import Chart, Curve
from ...physics.link import Reals
from ...results.wording import scaled
from .axes import METHOD, Axis, titles_of
from .findings import HISTORY, Findings
from .statistics import estimate

if TYPE_CHECKING:
    import xarray as xr


def chart_of(study: Findings, metric: str | None = None, x: str | None = None, paired: bool = False) -> Chart:
    """Along x is the first key with numbers, unless it is named."""
    if HISTORY in study.data and not (metric or x or paired):
        return _chart_of_history(study, study.data[HISTORY])
    metric = metric or study.data.attrs["metric"]
    along = study.axis(x) if x else next((axis for axis in study.varied if axis.positions), study.varied[0])
    found, variable = study.estimate(metric), study.data[metric]
    if paired:
        axis, place = study.baseline()
        if len(axis.labels) == 1:
            raise InputError("there is nothing to pair: this study has only one point")
        found = study.paired(metric, axis, place)
        variable = variable.assign_attrs(
            long_name=f"{variable.attrs['long_name']}, less {axis.labels[place]}"
        )
    return _chart(study, study.axes, along, variable, [*found, *_beside(study, metric)])


def _chart_of_history(study: Findings, history: xr.DataArray) -> Chart:
    """The EE after each iteration, above the share of the seeds that have a feasible point by then."""
    samples = history.values.swapaxes(-1, -2)
    steps = [str(step) for step in range(samples.shape[-2])]
    along = Axis("Iteration", steps, steps, positions=list(map(float, steps)))
    _, limited, missing = (array[..., None] for array in _beside(study, "feasible_share"))
    at_end = np.arange(len(steps)) == len(steps) - 1
    mean, low, high, seeds = estimate(samples, study.confidence)
    ends = [np.where(at_end, end, np.nan) for end in (low.clip(0), high)]  # more bars would hide the curves
    arrays = [mean, *ends, seeds, estimate(np.sign(samples)).mean, limited * at_end, missing * at_end]
    return _chart(study, [*study.axes, along], along, history, arrays)


def _beside(study: Findings, metric: str) -> list[Reals]:
    """What is always shown with a mean: the feasible share, the limited share, and seeds with no value."""
    shares = [study.estimate(name).mean for name in ("feasible_share", "limited_share")]
    return [*shares, np.isnan(study.samples(metric)).sum(axis=-1)]


def _chart(
    study: Findings, axes: list[Axis], along: Axis, variable: xr.DataArray, arrays: list[Reals]
) -> Chart:
    """`arrays` are those of a `Curve`, over `axes`. Allocators get the colours, and other keys the dashes."""
    others = sorted((axis for axis in axes if axis is not along), key=lambda axis: axis.key != METHOD)
    unit, factor = scaled(variable.attrs["units"], arrays[0])
    order = [axes.index(axis) for axis in (*others, along)]
    arrays = [
        array.transpose(order).reshape(-1, len(along.labels))
        for array in (*(array / factor for array in arrays[:3]), *arrays[3:])
    ]
    titles = titles_of(axes)
    words = [
        [
            _micro(label) if axis.needs_no_title else f"{titles[axis.key]} {_micro(label)}"
            for label in axis.labels
        ]
        for axis in others
        if len(axis.labels) > 1
    ]
    families, *rest = words or [others[0].labels if others and others[0].key == METHOD else [""]]
    variants = [", ".join(parts) for parts in itertools.product(*rest)]
    looks = itertools.product(zip(_colours(families), families, strict=True), enumerate(variants))
    curves = [Curve(*look, *(array[number] for array in arrays)) for number, look in enumerate(looks)]
    return Chart(
        f"{study.data.attrs['title']}\n{study.sampling}",
        _with_unit(titles[along.key], along.shown_unit),
        _with_unit(variable.attrs["long_name"], unit),
        along.positions or along.labels,
        curves,
        logarithmic=_is_geometric(along),
    )


def _colours(families: list[str]) -> list[int]:
    """A built-in allocator has the same colour in every figure."""
    own = {name: number for number, name in enumerate(ALLOCATORS) if name in families}
    free = (number for number in itertools.count() if number not in own.values())
    return [own[name] if name in own else next(free) for name in families]


def _with_unit(title: str, unit: str) -> str:
    return f"{title} ({_micro(f' {unit}').strip()})" if unit else title


def _micro(text: str) -> str:
    for unit in "WJsF":
        if text.endswith(f" u{unit}"):
            return f"{text[:-2]}\N{MICRO SIGN}{unit}"
    return text


def _is_geometric(axis: Axis) -> bool:
    """Whether the values span a wide range, and are spread more evenly on a logarithmic scale."""
    places = np.sort(axis.positions or [])
    if len(places) < 3 or axis.shown_unit.startswith("dB") or not 0 < 30 * places[0] <= places[-1]:
        return False
    linear, logarithmic = (np.diff(scale).max() / np.ptp(scale) for scale in (places, np.log(places)))
    return bool(logarithmic < linear)
