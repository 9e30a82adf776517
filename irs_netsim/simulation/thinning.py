"""Many slots or blocks to one row of the log."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..results.variables import SPAN, THINNING

Columns = dict[str, NDArray[Any]]  # the first axis of each runs over slots, blocks or rows


class LogRows:
    """Takes items in batches, and keeps one row for each `width` of them. NaN counts as no value."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._full: list[Columns] = []
        self._open: Columns = {}  # the last row, while it has room
        self._weights: Columns = {}  # how many values stand behind each of its means
        self._filled = 0

    def add(self, batch: Columns) -> None:
        rows, weights = self._reduced(batch)
        self._filled = (self._filled + _length(batch)) % self._width
        full = _length(rows) - (self._filled > 0)
        if full:
            self._full.append({name: np.array(values[:full]) for name, values in rows.items()})
        self._open = {name: values[full:].copy() for name, values in rows.items()} if self._filled else {}
        self._weights = {name: values[-1:].copy() for name, values in weights.items()}

    def with_batch(self, batch: Columns) -> Columns:
        """Every row, as if `batch` had been added."""
        parts = [*self._full, self._reduced(batch)[0] if batch else self._open]
        return {name: np.concatenate([part[name] for part in parts if part]) for name in parts[0]}

    def _reduced(self, batch: Columns) -> tuple[Columns, Columns]:
        if self._width == 1:
            return batch, {}
        carried = bool(self._open)  # the open row then goes in front of the batch, as one more item
        starts = np.arange(-self._filled % self._width, _length(batch), self._width) + carried
        starts = np.append(0, starts) if carried else starts
        rows, weights = {}, {}
        for name, items in batch.items():
            values = np.concatenate([self._open[name], items]) if carried else items
            rule = THINNING.get(name, "mean")
            if rule == "first":
                rows[name] = values[starts]
            elif rule == "last":
                numbers = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
                last_known = np.maximum(np.maximum.reduceat(numbers, starts), starts[:, None])
                rows[name] = np.take_along_axis(values, last_known, 0)
            elif rule in ("min", "max"):
                rows[name] = (np.fmin if rule == "min" else np.fmax).reduceat(values, starts)
            else:
                weight = 1.0 - np.isnan(values)
                if rule == "mean over time":
                    weight[carried:] *= batch[SPAN].reshape(-1, *[1] * (items.ndim - 1))
                if carried and rule != "sum":
                    weight[0] = self._weights[name][0]
                weights[name] = count = np.add.reduceat(weight, starts)
                total = np.add.reduceat(np.where(weight > 0, values, 0.0) * weight, starts)
                rows[name] = total / np.where(count > 0, 1.0 if rule == "sum" else count, np.nan)
        return rows, weights


def _length(columns: Columns) -> int:
    return len(next(iter(columns.values())))
