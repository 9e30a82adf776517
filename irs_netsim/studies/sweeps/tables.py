"""One metric of a study as a table of text, for the terminal and for reports."""

import math

import numpy as np

from ...figures.look import Scale
from ...problem.objectives import EFFICIENCY, described
from ...results.wording import percent, scaled
from .axes import titles_of
from .findings import Findings
from .statistics import Estimate


def table_of(
    study: Findings, metric: str | None = None, baseline: object = None, key: str | None = None
) -> tuple[str, list[str], list[list[str]]]:
    """A caption, headers and rows."""
    metric = metric or study.data.attrs["metric"]
    means, (compared, start) = study.estimate(metric), study.baseline(baseline, key)
    reference, scale = study.reference(metric), study.scale(metric)
    if baseline is not None or key:  # differences take the reference's place, and have no decibels
        reference, scale = None, Scale(*scaled(study.data[metric].attrs["units"], means.mean))
    differences = study.paired(metric, compared, start)
    paired = len(compared.labels) > 1 and reference is None
    shown = means._replace(mean=scale(means.mean), low=scale(means.low), high=scale(means.high))
    title = study.data[metric].attrs["long_name"]
    rows = []
    for index, row in zip(np.ndindex(means.mean.shape), study.summary(), strict=True):
        places = {axis.key: place for axis, place in zip(study.axes, index, strict=True)}
        cells = [*(axis.labels[places[axis.key]] for axis in study.varied), interval(shown, index, 1.0)]
        if reference is not None:
            cells.append("" if np.isnan(reference[index]) else f"{scale(reference[index]):.4g}")
        cells.append(percent(row["feasible_share"] if row["done"] else None))
        if paired:
            cells.append(
                "" if places[compared.key] == start else interval(differences, index, scale.factor, "+")
            )
        rows.append([*cells, _notes(row, metric)])
    quantity = f"{title} in {scale.unit}" if scale.unit else title
    caption = f"{quantity}: {study.sampling}.{rule_of(study, metric)}"
    headers = [*titles_of(study.varied).values(), title]
    if reference is not None:
        headers.append(study.reference_title)
    headers.append("Feasible")
    if paired:
        headers.append(f"Paired, less {compared.labels[start]}")
    headers.append("")  # of the notes
    return caption, headers, rows


def rule_of(study: Findings, metric: str) -> str:
    """What the metric's mean does with an infeasible block."""
    names = {"min_energy_efficiency": [EFFICIENCY.name], "objective_value": study.objectives}.get(metric, [])
    rules = sorted({described(name).rule for name in names})
    return f" A block that misses a target {' or '.join(rules)}." if rules else ""


def as_text(caption: str, headers: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(headers, *rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in (headers, *rows)]
    return "\n".join([caption, *lines])


def interval(found: Estimate, index: tuple[int, ...], factor: float, sign: str = "") -> str:
    mean, low, high = (float(array[index]) / factor for array in found[:3])
    if math.isnan(mean):
        return "-"
    half = float(f"{max(high - mean, mean - low if low > -math.inf else 0):.2g}")
    if half < 1e-12 * abs(mean):  # seeds that agree but for rounding
        half = 0.0
    return f"{mean:{sign}.4g}" + ("" if math.isnan(half) else f" +- {half:g}")


def _notes(row: dict[str, float], metric: str) -> str:
    notes = [f"{row[state]} {state.replace('_', ' ')}" for state in ("failed", "not_run") if row[state]]
    if row[f"{metric}_seeds"] < row["done"]:
        notes.append(f"{row[f'{metric}_seeds']} seeds have a value")
    shares = {"limited_share": "stopped by a limit", "solver_error_share": "solver errors"}
    return ", ".join(
        notes + [f"{percent(row[key])} {words}" for key, words in shares.items() if row[key] > 0]
    )
