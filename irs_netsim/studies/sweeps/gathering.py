"""From a folder's finished runs to the data of a study."""

from __future__ import annotations

import json
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError, ModelWarning, suggest
from ...physics.link import Reals
from ...results.summary import MEASURES, block_of_slots
from ...simulation.result import Result
from .axes import compared_axis
from .findings import DETAILS, DONE, FAILED, HISTORY, NOT_RUN
from .folder import FORMAT, FORMAT_KEY, Entry, Folder, file_of
from .plan import Plan
from .points import Run
from .statistics import check_confidence

if TYPE_CHECKING:
    import xarray as xr

EFFICIENCY, COMMON_EFFICIENCY, COMMON_SHARE = "min_energy_efficiency", "common_efficiency", "common_share"
KNOWN = MEASURES | {
    "limited_share": ("Blocks that a limit stopped", "1"),
    "solver_error_share": ("Blocks with a solver error", "1"),
    "slots": ("Slots", "1"),
    "blocks": ("Blocks", "1"),
}
COMMON = {
    COMMON_EFFICIENCY: ("Least EE where all are feasible", "bit/s/Hz/W"),
    COMMON_SHARE: ("Blocks feasible for all", "1"),
}

Metric = Callable[[Result], float | None]


@dataclass(frozen=True)
class Analysis:
    """What is made of the runs. It can change without running anything again."""

    metrics: Mapping[str, Metric] = field(default_factory=dict)
    metric: str | None = None
    confidence: float = 0.95
    baseline: object = None
    common_blocks: bool = False
    title: str = ""

    @property
    def _added(self) -> list[str]:
        return [*self.metrics, *(COMMON if self.common_blocks else ())]

    @property
    def asked_for(self) -> list[str]:
        """The metrics that the study has even if no run gives them."""
        return self._added + ([self.metric] if self.metric else [])

    def check(self, plan: Plan) -> None:
        check_confidence(self.confidence)
        if not isinstance(self.metrics, Mapping) or not all(map(callable, self.metrics.values())):
            raise InputError("metrics: expected names with their functions, each from a Result to a number")
        taken = {*KNOWN, *COMMON, *DETAILS, HISTORY, "seed", "baseline", DONE, FAILED, "not_run"}
        for name in taken & {axis.dimension for axis in plan.axes}:
            raise InputError(f"the cases of {name!r} need another name: a study already uses this one")
        taken |= {axis.dimension for axis in plan.axes}
        for name in self.metrics:
            if not (isinstance(name, str) and name.strip(" .") and name.isprintable()) or "/" in name:
                raise InputError(f"metric {name!r}: expected a name of printable characters, with no slash")
            stem, _, ending = name.rpartition("_")
            if name in taken or (ending in ("low", "high", "seeds") and stem in {*taken, *self.metrics}):
                raise InputError(f"metric {name!r}: a study already uses this name")
        known = [*KNOWN, *self._added]
        if self.metric is not None and self.metric not in known:
            raise InputError(f"unknown metric {self.metric!r}; {suggest(self.metric, known)}")
        if self.common_blocks and plan.thins_blocks:
            raise InputError("common blocks need a row for each block; lower simulation.record_every")
        self.baseline_of(plan)

    def baseline_of(self, plan: Plan) -> str:
        axis = compared_axis(plan.axes)
        return axis.labels[0 if self.baseline is None else axis.index(self.baseline)]


def gather(plan: Plan, folder: Folder, entries: Mapping[str, Entry], analysis: Analysis) -> xr.Dataset:
    """Logs are read only for custom metrics and common blocks, and then one at a time."""
    import xarray as xr

    size = len(plan.points), len(plan.seeds)
    numbers: dict[str, Reals] = defaultdict(lambda: np.full(size, np.nan))
    always = [EFFICIENCY, "feasible_share", "limited_share", "solver_error_share", *analysis.asked_for]
    texts = {name: np.full(size, NOT_RUN if name == "state" else "", dtype=object) for name in DETAILS}
    methods = plan.shape[-1]
    for first, column in np.ndindex(len(plan.points) // methods, len(plan.seeds)):
        rows, series = range(first * methods, (first + 1) * methods), []
        for row in rows:
            run = Run(plan.points[row], plan.seeds[column])
            entry = entries.get(run.name, {})
            found = dict(entry.get("metrics", {}))
            if found and (analysis.metrics or analysis.common_blocks):
                result = Result.load(folder.path / file_of(run.name))
                found |= {name: _measured(name, metric, result) for name, metric in analysis.metrics.items()}
                series += [_slot_series(result.data)] if analysis.common_blocks else []
            for name, value in found.items():
                numbers[name][row, column] = np.nan if value is None else value
            for name, text in _details(run, entry).items():
                texts[name][row, column] = text
        if len(series) == methods:
            numbers[COMMON_EFFICIENCY][rows, column], numbers[COMMON_SHARE][rows, column] = _common(series)

    # Leaving out the runs that failed would make a method look better for crashing on hard blocks.
    nobody_decodes = np.isnan(numbers[EFFICIENCY]).all() and (texts["state"] == DONE).any()
    for name in ["feasible_share"] + [EFFICIENCY] * (not nobody_decodes):
        numbers[name][texts["state"] == FAILED] = 0.0

    dimensions, shape = [*(axis.dimension for axis in plan.axes), "seed"], (*plan.shape, len(plan.seeds))
    variables: dict[str, Any] = {}
    for name in dict.fromkeys(
        [*(name for name in KNOWN if name in numbers or name in always), *always, *numbers]
    ):
        title, unit = (KNOWN | COMMON).get(name, (name, ""))
        variables[name] = dimensions, numbers[name].reshape(shape), {"long_name": title, "units": unit}
    variables |= {name: (dimensions, text.reshape(shape)) for name, text in texts.items()}
    variables |= _histories(plan, entries, numbers[EFFICIENCY].reshape(shape), dimensions)
    coordinates: dict[str, Any] = {
        axis.dimension: (axis.dimension, axis.numbers or axis.labels, {"units": axis.unit or "1"})
        for axis in plan.axes
    }
    usual = COMMON_EFFICIENCY if analysis.common_blocks else EFFICIENCY
    attributes = {
        FORMAT_KEY: FORMAT,
        "title": analysis.title or plan.scenario.name,
        "scenario_name": plan.scenario.name,
        "scenario": plan.scenario.to_toml(),
        "axes": json.dumps([asdict(axis) for axis in plan.axes]),
        "metric": analysis.metric or ("transmit_power" if nobody_decodes else usual),
        "confidence": float(analysis.confidence),
        "baseline": analysis.baseline_of(plan),
    }
    return xr.Dataset(variables, coordinates | {"seed": plan.seeds}, attributes)


def _histories(
    plan: Plan, entries: Mapping[str, Entry], final: Reals, dimensions: list[str]
) -> dict[str, Any]:
    """A history stays at its last value. An allocator that keeps none is flat at its `final` EE."""
    runs = (Run(point, seed) for point in plan.points for seed in plan.seeds)
    histories = [entries.get(run.name, {}).get("history", []) for run in runs]
    longest = max(map(len, histories))
    if not longest:
        return {}
    padded = [
        np.pad(steps or [last], (0, longest - (len(steps) or 1)), "edge")
        for steps, last in zip(histories, final.ravel(), strict=True)
    ]
    counts = np.reshape([len(steps) - 1 if steps else np.nan for steps in histories], final.shape)
    title, unit = KNOWN[EFFICIENCY]
    return {
        "iterations": (dimensions, counts, {"long_name": "Iterations", "units": "1"}),
        HISTORY: (
            [*dimensions, "iteration"],
            np.reshape(padded, (*final.shape, -1)),
            {"long_name": title, "units": unit},
        ),
    }


def _details(run: Run, entry: Entry) -> dict[str, str]:
    if not entry:
        return {}
    origin = "; ".join(f"{part}: {code}" for part, code in entry["origin"].items())
    if "error" in entry:
        cause = "".join(letter if letter.isprintable() else " " for letter in entry["error"])
        return {"state": FAILED, "error": cause, "origin": origin}
    return {
        "state": DONE,
        "file": file_of(run.name),
        "stop_condition": entry["stop_condition"],
        "origin": origin,
    }


def _measured(name: str, metric: Metric, result: Result) -> float:
    """A metric that fails must not cost the study."""
    try:
        value = metric(result)
        number = math.nan if value is None else float(value)
    except Exception as error:
        message = f"the metric {name} is NaN for some runs, where it raised {type(error).__name__}: {error}"
        warnings.warn(message, ModelWarning, stacklevel=2)
        return math.nan
    return number


def _slot_series(data: xr.Dataset) -> Reals:
    """(4, rows, cells): the least EE, whether all is feasible, the slots, and those that want data."""
    feasible = (data["feasible"].values == 1)[block_of_slots(data)]
    slots = np.broadcast_to(data["slot_count"].values[:, None], feasible.shape)
    least = np.nan_to_num(data["feasible_efficiency"].values)
    return np.array([least, feasible, slots, slots * data["data_wanted"].values])


def _common(series: list[Reals]) -> tuple[Reals, float]:
    """Each allocator's mean least EE over the blocks that are feasible for all, and those blocks' share."""
    rows = min(one.shape[1] for one in series)  # a stop condition may end one run before the others
    least, feasible, slots, wanting = np.array([one[:, :rows] for one in series]).swapaxes(0, 1)
    common = feasible.all(axis=0)
    with np.errstate(invalid="ignore"):
        means = (least * wanting * common).sum(axis=(1, 2)) / (wanting * common).sum(axis=(1, 2))
    return means, float(np.average(common, weights=slots[0]))
