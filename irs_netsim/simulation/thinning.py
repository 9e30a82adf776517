"""Many slots or blocks to one row of the log."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..physics.link import Indices, Reals

Columns = dict[str, NDArray[Any]]  # the first axis of each runs over slots, blocks or rows

# "mean over time" weighs each block by its slots, since the last block of a run may be short.
Thinning = Literal["mean", "mean over time", "sum", "first", "last", "min", "max"]


class ThinnedLog:
    """Takes slots or blocks in batches, and keeps one row for each `width` of them.

    `rules` names the variables that it keeps. NaN counts as no value.
    """

    def __init__(self, width: int, rules: Mapping[str, Thinning]) -> None:
        self._width = width
        self._rules = rules
        self._full: list[Columns] = []
        self._open: Columns = {}  # the last row, until it is full
        self._weights: Columns = {}  # how many values stand behind each of its means
        self._filled = 0  # items in the open row

    def add(self, batch: Mapping[str, NDArray[Any]], lengths: Indices) -> None:
        """Add a batch. `lengths`, (items,), is the number of slots in each of its items."""
        rows, weights = self._reduced(batch, lengths)
        full_rows, self._filled = divmod(self._filled + len(lengths), self._width)
        if full_rows:
            self._full.append({name: np.array(values[:full_rows]) for name, values in rows.items()})
        self._open = {}
        if self._filled:
            self._open = {name: values[full_rows:].copy() for name, values in rows.items()}
        self._weights = {name: values[-1:].copy() for name, values in weights.items()}

    def rows(self) -> Columns:
        """Every row so far."""
        return self._joined(self._open)

    def rows_with(self, batch: Mapping[str, NDArray[Any]], lengths: Indices) -> Columns:
        """Every row, as if `batch` had been added."""
        return self._joined(self._reduced(batch, lengths)[0])

    def _joined(self, last: Columns) -> Columns:
        parts = [*self._full, last] if last else self._full
        return {name: np.concatenate([part[name] for part in parts]) for name in self._rules}

    def _reduced(self, batch: Mapping[str, NDArray[Any]], lengths: Indices) -> tuple[Columns, Columns]:
        """The rows from the open one on, and the weight behind each of their means."""
        if self._width == 1:
            return {name: batch[name] for name in self._rules}, {}
        starts = np.arange(-self._filled % self._width, len(lengths), self._width)
        if self._filled:  # the open row goes in front of the batch, as one more item
            starts = np.append(0, starts + 1)
        rows, weights = {}, {}
        for name, rule in self._rules.items():
            values = np.concatenate([self._open[name], batch[name]]) if self._filled else batch[name]
            if rule == "first":
                rows[name] = values[starts]
            elif rule == "last":
                rows[name] = _last_values(values, starts)
            elif rule == "min":
                rows[name] = np.fmin.reduceat(values, starts)
            elif rule == "max":
                rows[name] = np.fmax.reduceat(values, starts)
            else:
                weight = self._weight_of_items(name, values, lengths)
                weights[name] = count = np.add.reduceat(weight, starts)
                total = np.add.reduceat(np.where(weight > 0, values, 0.0) * weight, starts)
                rows[name] = total / np.where(count > 0, 1.0 if rule == "sum" else count, np.nan)
        return rows, weights

    def _weight_of_items(self, name: str, values: NDArray[Any], lengths: Indices) -> Reals:
        weight: Reals = 1.0 - np.isnan(values)
        if self._rules[name] == "mean over time":
            weight[-len(lengths) :] *= _along_time(lengths, values)
        if self._filled and self._rules[name] != "sum":
            weight[0] = self._weights[name][0]
        return weight


def _last_values(values: NDArray[Any], starts: Indices) -> NDArray[Any]:
    """The last value of each row that is not NaN, or NaN if it has none."""
    numbers = np.where(np.isnan(values), 0, _along_time(np.arange(len(values)), values))
    last_known = np.maximum(np.maximum.reduceat(numbers, starts), _along_time(starts, values))
    return np.take_along_axis(values, last_known, axis=0)


def _along_time(vector: Indices, values: NDArray[Any]) -> Indices:
    """`vector` on the first axis, with as many axes as `values`."""
    return np.expand_dims(vector, tuple(range(1, values.ndim)))
