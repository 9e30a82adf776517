"""Whether a user's code still gives what is stored. No hash can say that, so some runs are done again."""

import logging
import math
import secrets
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from ...errors import SimulationError
from .executors import Workers
from .folder import Entry
from .worker import Task

SPARE_SECONDS = 5.0  # for runs at further points, where a value may matter that does not at the first
TOLERANCE = 1e-9  # relative

_UserCode = tuple[str, ...]  # the digests of the user's parts in a run


class Recheck:
    """One stored run is done again for each distinct user code, and each earlier call that stored runs of it.

    Two calls may have seen different values, so a run of one cannot vouch for those of the other.

    Attributes:
        call: a name for the present call. Each entry that it stores must have it, under "call".
    """

    def __init__(self, workers: Workers) -> None:
        self.call = secrets.token_hex(6)
        self._workers = workers
        self._spare_seconds = SPARE_SECONDS
        self._checked: set[tuple[_UserCode, str]] = set()
        self._changed: dict[_UserCode, list[str]] = {}

    def changes(self, stored: Iterable[tuple[Task, Entry]]) -> dict[str, list[str]]:
        """The name of each outdated run, with words for the parts that now give other numbers.

        Each task is what would be sent if its run were not stored.
        """
        runs = [
            (_without_log(task, entry), entry) for task, entry in stored if entry.get("call") != self.call
        ]
        sample = self._sample(runs)
        if sum(entry["seconds"] for _, entry in sample) > SPARE_SECONDS:
            message = (
                f"Doing {len(sample)} stored runs again, to see that your code still gives their numbers."
            )
            logging.getLogger("irs_netsim").warning(message)
        for (task, entry), repeated in zip(sample, self._perform([task for task, _ in sample]), strict=True):
            if parts := self._differences(task, entry, repeated):
                self._changed.setdefault(_user_code(task), parts)
        codes = {task.run.name: _user_code(task) for task, _ in runs}
        return {name: self._changed[code] for name, code in codes.items() if code in self._changed}

    def _sample(self, runs: Sequence[tuple[Task, Entry]]) -> list[tuple[Task, Entry]]:
        # The last seed of each point, since the time of the first may include compiling.
        candidates = {
            (task.run.point.name, _user_code(task), entry.get("call", "")): (task, entry)
            for task, entry in runs
        }
        sample = []
        for (_, code, call), (task, entry) in reversed(candidates.items()):
            if not code or code in self._changed:
                continue
            if (code, call) in self._checked:
                if entry["seconds"] > self._spare_seconds:
                    continue
                self._spare_seconds -= entry["seconds"]
            self._checked.add((code, call))
            sample.append((task, entry))
        return sample

    def _differences(self, task: Task, stored: Entry, repeated: Entry) -> list[str]:
        if not all(_agree(stored[key], repeated[key]) for key in ("metrics", "users") if key in stored):
            return [f"the behaviour of {' or '.join(task.run.point.user_code) or 'the libraries'}"]
        old, new = stored.get("own_metrics", {}), repeated["own_metrics"]
        names = [name for name in new if not _agree(old[name], new[name])]
        if names:  # a metric that never repeats, such as a time, says nothing about the code
            newer = self._perform([task])[0]["own_metrics"]
            names = [name for name in names if _agree(new[name], newer[name])]
        return [f"the behaviour of the metric {name}" for name in names]

    def _perform(self, tasks: Sequence[Task]) -> list[Entry]:
        with closing(self._workers.perform(tasks, len(tasks))) as outcomes:
            entries = {task.run.name: outcome.entry for task, outcome in outcomes}
        for name, entry in entries.items():
            if "error" in entry:
                raise SimulationError(
                    f"the stored run {name} was done again to check your code, and now fails: "
                    f"{entry['error']}. The stored runs are kept"
                )
        return [entries[task.run.name] for task in tasks]


def _without_log(task: Task, entry: Entry) -> Task:
    """The user's metrics need no check if there is a log, from which they are worked out in every call."""
    return replace(task, metrics={} if "file" in entry else task.metrics)


def _user_code(task: Task) -> _UserCode:
    metrics = [parcel.digest for parcel in (task.metrics or {}).values() if parcel.has_user_code]
    return *task.run.point.user_code.values(), *metrics


def _agree(stored: Any, repeated: Any) -> bool:
    """Whether two values of an entry are the same, but for rounding."""
    if isinstance(stored, dict) and isinstance(repeated, dict):
        return stored.keys() == repeated.keys() and all(_agree(stored[key], repeated[key]) for key in stored)
    if isinstance(stored, list) and isinstance(repeated, list | tuple):
        return len(stored) == len(repeated) and all(map(_agree, stored, repeated))
    if isinstance(stored, float) and isinstance(repeated, float):
        both_nan = math.isnan(stored) and math.isnan(repeated)
        return both_nan or math.isclose(stored, repeated, rel_tol=TOLERANCE)
    return bool(stored == repeated)
