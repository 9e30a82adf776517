"""What is worked out from a study's data: means, intervals and paired differences."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError, suggest
from ...figures.look import Scale, scale_to
from ...physics.link import Reals
from ...results.wording import scaled
from .axes import Axis, compared_axis
from .statistics import Estimate, estimate

if TYPE_CHECKING:
    import xarray as xr

DONE, FAILED, NOT_RUN = "done", "failed", "not run"
DETAILS = ("state", "error", "stop_condition", "file", "origin")  # text, for each run
HISTORY = "history"  # the least EE along a further dimension, `iteration`; only in a study of convergence

Row = dict[str, Any]


class Findings:
    """A study's `data` as arrays over `axes`, which are the varied keys; the allocator is the last."""

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data
        self.axes = [Axis(**axis) for axis in json.loads(data.attrs["axes"])]
        self.metrics = [str(name) for name in data.data_vars if name not in (*DETAILS, HISTORY)]
        self.confidence = float(data.attrs["confidence"])
        self.objectives: list[str] = json.loads(data.attrs.get("objectives", "[]"))  # 1.0 wrote none
        self.reference_title: str = data.attrs.get("reference", "")

    @property
    def varied(self) -> list[Axis]:
        """The axes that tell points apart; the allocator's if there is only one point."""
        return [axis for axis in self.axes if len(axis.labels) > 1] or self.axes[-1:]

    @property
    def sampling(self) -> str:
        """What a mean and its interval are, in words."""
        seeds = self.data.sizes["seed"]
        some = "up to " if (self.data["state"] != DONE).any() else ""
        if seeds == 1:
            return "one seed"
        return f"means of {some}{seeds} seeds, {100 * self.confidence:g} % intervals"

    def axis(self, key: str) -> Axis:
        for axis in self.axes:
            if axis.key == key:
                return axis
        raise InputError(f"this study does not vary {key}; {suggest(key, [axis.key for axis in self.axes])}")

    def samples(self, metric: str) -> Reals:
        """(*axes, seeds): each run's number."""
        if metric not in self.metrics:
            raise InputError(f"this study has no metric {metric!r}; {suggest(metric, self.metrics)}")
        return self.data[metric].values

    def estimate(self, metric: str) -> Estimate:
        """The mean over seeds and its interval."""
        found = estimate(self.samples(metric), self.confidence)
        if not self.data[metric].attrs["units"]:  # a user's metric or objective; no other can be negative
            return found
        most = 1 if metric.endswith(("_share", "uptime", "fairness")) else None
        return found._replace(low=found.low.clip(0), high=found.high.clip(0, most))

    def scale(self, metric: str) -> Scale:
        """In which a metric's means are shown: the study's own unit, or the prefix that suits them."""
        means = self.estimate(metric).mean
        unit, attributes = self.data[metric].attrs["units"], self.data.attrs
        has_own = metric == attributes["metric"] and "unit" in attributes
        own = scale_to(attributes["unit"], unit) if has_own else None
        return own or Scale(*scaled(unit, means))

    def reference(self, metric: str) -> Reals | None:
        """The means of what the study compares this metric with, if anything; NaN where it does not."""
        compared = self.reference_title and metric == self.data.attrs["metric"]
        return self.estimate(self.reference_title).mean if compared else None

    def baseline(self, value: object = None, key: str | None = None) -> tuple[Axis, int]:
        """The axis along which differences are taken, and the place on it from which they start."""
        axis = self.axis(key) if key else compared_axis(self.axes)
        if value is None and axis is compared_axis(self.axes):
            value = self.data.attrs["baseline"]
        return axis, 0 if value is None else axis.index(value)

    def paired(self, metric: str, axis: Axis, place: int) -> Estimate:
        """The mean and interval of each value of `axis` less the one at `place`, seed by seed."""
        samples = self.samples(metric)
        return estimate(samples - samples.take([place], self.axes.index(axis)), self.confidence)

    def summary(self) -> list[Row]:
        states = self.data["state"].values
        columns = {
            state.replace(" ", "_"): (states == state).sum(axis=-1) for state in (DONE, FAILED, NOT_RUN)
        }
        for metric in self.metrics:
            columns |= _columns(metric, self.estimate(metric))
        return self._rows(columns, np.ones(states.shape[:-1], dtype=bool))

    def differences(self, axis: Axis, place: int) -> list[Row]:
        others = np.indices(self.data["state"].shape[:-1])[self.axes.index(axis)] != place
        columns: dict[str, Any] = {"baseline": np.full(others.shape, axis.labels[place])}
        for metric in self.metrics:
            columns |= _columns(metric, self.paired(metric, axis, place))
        return self._rows(columns, others)

    def runs(self, *states: str) -> list[Row]:
        chosen = np.isin(self.data["state"].values, states)
        seeds = np.broadcast_to(self.data["seed"].values, chosen.shape)
        columns = {name: self.data[name].values for name in (*DETAILS, *self.metrics)}
        return self._rows({"seed": seeds} | columns, chosen)

    def _rows(self, columns: Mapping[str, Any], chosen: Any) -> list[Row]:
        """Where `chosen`: the keys' values, SI numbers or else labels, and then the columns."""
        places = np.nonzero(chosen)
        table = {
            axis.key: np.array(axis.numbers or axis.labels)[place].tolist()
            for axis, place in zip(self.axes, places, strict=False)
        }
        table |= {name: column[chosen].tolist() for name, column in columns.items()}
        return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def _columns(metric: str, found: Estimate) -> dict[str, Any]:
    return dict(zip((metric, f"{metric}_low", f"{metric}_high", f"{metric}_seeds"), found, strict=True))
