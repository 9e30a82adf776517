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
from ...problem.objectives import DEFAULT_OBJECTIVE, Description, described
from ...results.summary import MEASURES, block_of_slots, counted_objective
from ...runtime.threads import importing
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
OBJECTIVE, COMMON_OBJECTIVE = "objective_value", "common_objective"
KNOWN = MEASURES | {
    "limited_share": ("Blocks that a limit stopped", "1"),
    "solver_error_share": ("Blocks with a solver error", "1"),
    "slots": ("Slots", "1"),
    "blocks": ("Blocks", "1"),
}
COMMON = {
    COMMON_EFFICIENCY: ("Least EE where all are feasible", "bit/s/Hz/W"),
    COMMON_OBJECTIVE: ("Objective where all are feasible", ""),
    COMMON_SHARE: ("Blocks feasible for all", "1"),
}

Metric = Callable[[Result], float | None]


@dataclass(frozen=True)
class Analysis:
    """What is made of the runs. It can change without running anything again.

    `reference` names the one of `metrics` that `metric` is compared with, and `unit` is theirs in a figure.
    """

    metrics: Mapping[str, Metric] = field(default_factory=dict)
    metric: str | None = None
    confidence: float = 0.95
    baseline: object = None
    common_blocks: bool = False
    title: str = ""
    reference: str = ""
    unit: str = ""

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
    with importing:
        import xarray as xr

    size = len(plan.points), len(plan.seeds)
    numbers: dict[str, Reals] = defaultdict(lambda: np.full(size, np.nan))
    always = [
        EFFICIENCY,
        OBJECTIVE,
        "feasible_share",
        "limited_share",
        "solver_error_share",
        *analysis.asked_for,
    ]
    texts = {name: np.full(size, NOT_RUN if name == "state" else "", dtype=object) for name in DETAILS}
    methods = plan.shape[-1]
    for first, column in np.ndindex(len(plan.points) // methods, len(plan.seeds)):
        rows, series = range(first * methods, (first + 1) * methods), []
        for row in rows:
            run = Run(plan.points[row], plan.seeds[column])
            entry = entries.get(run.name, {})
            found = dict(entry.get("metrics", {}))
            if found and "file" not in entry:
                found |= {name: entry["own_metrics"][name][1] for name in analysis.metrics}
            elif found and (analysis.metrics or analysis.common_blocks):
                result = Result.load(folder.path / file_of(run.name))
                found |= {name: measured(name, metric, result) for name, metric in analysis.metrics.items()}
                series += [_slot_series(result.data)] if analysis.common_blocks else []
            for name, value in found.items():
                numbers[name][row, column] = np.nan if value is None else value
            for name, text in _details(run, entry).items():
                texts[name][row, column] = text
        if len(series) == methods:
            for name, values in zip(COMMON, _common(series), strict=True):
                numbers[name][rows, column] = values

    # Leaving out the runs that failed would make a method look better for crashing on hard blocks.
    objective, labels = _objective_of(plan), KNOWN | COMMON
    void = {name for name in (EFFICIENCY, OBJECTIVE) if np.isnan(numbers[name]).all()}
    void = void if (texts["state"] == DONE).any() else set()
    worst_at_zero = {"feasible_share", EFFICIENCY}
    if objective.zero_is_worst:
        worst_at_zero.add(OBJECTIVE)
    for name in worst_at_zero - void:
        numbers[name][texts["state"] == FAILED] = 0.0
    labels[OBJECTIVE] = objective.title, objective.unit
    labels[COMMON_OBJECTIVE] = f"{objective.title} where all are feasible", objective.unit

    dimensions, shape = [*(axis.dimension for axis in plan.axes), "seed"], (*plan.shape, len(plan.seeds))
    variables: dict[str, Any] = {}
    for name in dict.fromkeys(
        [*(name for name in KNOWN if name in numbers or name in always), *always, *numbers]
    ):
        title, unit = labels.get(name, (name, ""))
        variables[name] = dimensions, numbers[name].reshape(shape), {"long_name": title, "units": unit}
    variables |= {name: (dimensions, text.reshape(shape)) for name, text in texts.items()}
    variables |= _histories(plan, entries, numbers[EFFICIENCY].reshape(shape), dimensions)
    coordinates: dict[str, Any] = {
        axis.dimension: (axis.dimension, axis.numbers or axis.labels, {"units": axis.unit or "1"})
        for axis in plan.axes
    }
    attributes = {
        FORMAT_KEY: FORMAT,
        "title": analysis.title or plan.scenario.name,
        "scenario_name": plan.scenario.name,
        "scenario": plan.scenario.to_toml(),
        "axes": json.dumps([asdict(axis) for axis in plan.axes]),
        "metric": analysis.metric or _usual_metric(plan, analysis.common_blocks, void),
        "objectives": json.dumps(sorted(plan.objectives)),
        "confidence": float(analysis.confidence),
        "baseline": analysis.baseline_of(plan),
    } | {name: text for name in ("reference", "unit") if (text := getattr(analysis, name))}
    return xr.Dataset(variables, coordinates | {"seed": plan.seeds}, attributes)


def _objective_of(plan: Plan) -> Description:
    if len(plan.objectives) == 1:
        return described(*plan.objectives)
    return Description("Each point's own objective", "", False)


def _usual_metric(plan: Plan, common_blocks: bool, void: set[str]) -> str:
    """The objective, if all points share one. `void` are the metrics in which no user ever counted."""
    if not plan.states_objective or plan.objectives == {DEFAULT_OBJECTIVE}:
        whole, common = EFFICIENCY, COMMON_EFFICIENCY
    elif len(plan.objectives) == 1:
        whole, common = OBJECTIVE, COMMON_OBJECTIVE
    else:
        return "throughput"
    if whole in void and (whole == EFFICIENCY or _objective_of(plan).zero_is_worst):
        return "transmit_power"
    return common if common_blocks else whole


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
        "file": file_of(run.name) if "file" in entry else "",
        "stop_condition": entry["stop_condition"],
        "origin": origin,
    }


def measured(name: str, metric: Metric, result: Result) -> float:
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
    """(6, rows, cells): whether all is feasible, and the slots; then the least EE and the objective,
    each with the slots in which it counts."""
    feasible = (data["feasible"].values == 1)[block_of_slots(data)]
    slots = np.broadcast_to(data["slot_count"].values[:, None], feasible.shape)
    series = [feasible, slots]
    for values, counted in ((data["feasible_efficiency"], data["data_wanted"]), counted_objective(data)):
        series += [np.nan_to_num(values.values), slots * counted.values]
    return np.array(series)


def _common(series: list[Reals]) -> list[Any]:
    """Each allocator's mean least EE and objective where all are feasible; and the share of those blocks."""
    rows = min(one.shape[1] for one in series)  # a stop condition may end one run before the others
    feasible, slots, *pairs = np.array([one[:, :rows] for one in series]).swapaxes(0, 1)
    common = feasible.all(axis=0)
    with np.errstate(invalid="ignore"):
        least, objective = (
            (values * counted * common).sum(axis=(1, 2)) / (counted * common).sum(axis=(1, 2))
            for values, counted in (pairs[:2], pairs[2:])
        )
    return [least, objective, float(np.average(common, weights=slots[0]))]
