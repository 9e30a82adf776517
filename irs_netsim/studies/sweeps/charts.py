"""From a study's grid to the curves of its figure."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...figures.chart import Chart, Curve
from ...figures.look import Look, Scale, micro, scale_to
from ...physics.link import Reals
from ...results.wording import scaled
from ...solvers.registry import ALLOCATORS
from .axes import METHOD, Axis, titles_of
from .findings import HISTORY, Findings
from .statistics import estimate

if TYPE_CHECKING:
    import xarray as xr


def chart_of(
    study: Findings,
    metric: str | None = None,
    x: str | None = None,
    paired: bool = False,
    look: Look | None = None,
) -> Chart:
    """Along x is the first key with numbers, unless it is named."""
    look = look or Look()
    if HISTORY in study.data and not (metric or x or paired):
        return _chart_of_history(study, study.data[HISTORY], look)
    metric = metric or study.data.attrs["metric"]
    along = study.axis(x) if x else next((axis for axis in study.varied if axis.positions), study.varied[0])
    found, variable = study.estimate(metric), study.data[metric]
    if paired:
        axis, place = study.baseline()
        if len(axis.labels) == 1:
            raise InputError("there is nothing to pair: this study has only one point")
        found = study.paired(metric, axis, place)
        variable = variable.assign_attrs(
            long_name=f"{variable.attrs['long_name']}, less {look.name(axis.labels[place])}"
        )
    usual = Scale(*scaled(variable.attrs["units"], found.mean)) if paired else study.scale(metric)
    scale = look.scale(variable.attrs["units"], usual)
    if paired and scale.level is not None:
        raise InputError(f"a paired difference may be negative, so it cannot be shown in {scale.unit}")
    reference = None if paired else study.reference(metric)
    arrays = [*map(scale, found[:3]), found.seeds, *_beside(study, metric)]
    arrays += [] if reference is None else [scale(reference)]
    return _chart(study, study.axes, along, variable, scale, arrays, look)


def _chart_of_history(study: Findings, history: xr.DataArray, look: Look) -> Chart:
    """The EE after each iteration, above the share of the seeds that have a feasible point by then."""
    samples = history.values.swapaxes(-1, -2)
    steps = [str(step) for step in range(samples.shape[-2])]
    along = Axis("Iteration", steps, steps, positions=list(map(float, steps)))
    _, limited, missing = (array[..., None] for array in _beside(study, "feasible_share"))
    at_end = np.arange(len(steps)) == len(steps) - 1
    mean, low, high, seeds = estimate(samples, study.confidence)
    ends = [np.where(at_end, end, np.nan) for end in (low.clip(0), high)]  # more bars would hide the curves
    arrays = [mean, *ends, seeds, estimate(np.sign(samples)).mean, limited * at_end, missing * at_end]
    return _chart(study, [*study.axes, along], along, history, Scale(history.attrs["units"]), arrays, look)


def _beside(study: Findings, metric: str) -> list[Reals]:
    """What is always shown with a mean: the feasible share, the limited share, and seeds with no value."""
    shares = [study.estimate(name).mean for name in ("feasible_share", "limited_share")]
    return [*shares, np.isnan(study.samples(metric)).sum(axis=-1)]


def _chart(
    study: Findings,
    axes: list[Axis],
    along: Axis,
    variable: xr.DataArray,
    scale: Scale,
    arrays: list[Reals],
    look: Look,
) -> Chart:
    """`arrays` are those of a `Curve`, over `axes`. Allocators get the colours, and other keys the dashes."""
    others = sorted((axis for axis in axes if axis is not along), key=lambda axis: axis.key != METHOD)
    order = [axes.index(axis) for axis in (*others, along)]
    arrays = [array.transpose(order).reshape(-1, len(along.labels)) for array in arrays]
    titles = titles_of(axes)
    told_apart = [axis for axis in others if len(axis.labels) > 1]
    if not told_apart and others and others[0].key == METHOD and not look.for_paper:
        told_apart = others[:1]
    words = [_legend_words(axis, titles[axis.key], told_apart, look) for axis in told_apart]
    families, *rest = words or [[""]]
    variants = [", ".join(parts) for parts in itertools.product(*rest)]
    colours = _colours(told_apart[0].labels if told_apart else [""])
    styles = itertools.product(zip(colours, families, strict=True), enumerate(variants))
    curves = [_curve(*style, [array[number] for array in arrays]) for number, style in enumerate(styles)]
    along = _in_callers_unit(along, scale, look)
    has_reference = any(curve.reference is not None for curve in curves)
    return Chart(
        f"{study.data.attrs['title']}\n{study.sampling}",
        look.title(titles[along.key], along.shown_unit, "x", along.key),
        look.title(variable.attrs["long_name"], scale.unit, "y", str(variable.name)),
        along.positions or [look.name(label) for label in along.labels],
        curves,
        logarithmic=_is_geometric(along),
        reference_title=look.name(study.reference_title) if has_reference else "",
        look=look,
    )


def _curve(family: tuple[int, str], variant: tuple[int, str], arrays: list[Reals]) -> Curve:
    """A reference that has no value for this curve is left out."""
    return Curve(family, variant, *arrays[:7], *(one for one in arrays[7:] if np.isfinite(one).any()))


def _legend_words(axis: Axis, title: str, axes: list[Axis], look: Look) -> list[str]:
    """In a paper, a name that tells its own key goes without the `title`."""
    unclear = {"true", "false"}.union(*(other.labels for other in axes if other is not axis))
    are_names = axis.positions is None and not unclear & set(axis.labels)
    if axis.needs_no_title or (look.for_paper and are_names):
        return [micro(look.name(label)) for label in axis.labels]
    title = look.name(title, axis.key)
    return [look.name(label, usual=f"{title} {micro(label)}") for label in axis.labels]


def _in_callers_unit(along: Axis, vertical: Scale, look: Look) -> Axis:
    """The caller's unit is for the horizontal axis only if it does not fit the vertical one."""
    if look.unit is None or not along.unit or scale_to(look.unit, "") == vertical:
        return along
    scale = look.scale(along.unit, Scale(""))
    if not scale.unit:
        return along
    if not np.isfinite(positions := scale(along.numbers)).all():
        raise InputError(f"{along.key} has the value 0, which has no place on an axis in {scale.unit}")
    return replace(along, positions=positions.round(9).tolist(), shown_unit=scale.unit)


def _colours(families: list[str]) -> list[int]:
    """A built-in allocator has the same colour in every figure."""
    own = {name: number for number, name in enumerate(ALLOCATORS) if name in families}
    free = (number for number in itertools.count() if number not in own.values())
    return [own[name] if name in own else next(free) for name in families]


def _is_geometric(axis: Axis) -> bool:
    """Whether the values span a wide range, and are spread more evenly on a logarithmic scale."""
    places = np.sort(axis.positions or [])
    if len(places) < 3 or axis.shown_unit.startswith("dB") or not 0 < 30 * places[0] <= places[-1]:
        return False
    linear, logarithmic = (np.diff(scale).max() / np.ptp(scale) for scale in (places, np.log(places)))
    return bool(logarithmic < linear)
