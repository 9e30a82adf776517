"""A plan's runs. They go to a sweep's workers, and each is noted in the folder, so that a plan resumes."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

from ..errors import InputError, SimulationError, model_warnings
from ..scenario.scenario import Scenario
from ..studies.sweeps.executors import Workers
from ..studies.sweeps.folder import JOURNAL, MANIFEST, Folder
from ..studies.sweeps.parcels import table_hash
from ..studies.sweeps.plan import Plan
from ..studies.sweeps.points import Run
from ..studies.sweeps.recheck import Recheck
from ..studies.sweeps.worker import Task


class Runs:
    """A run is named by a hash of its scenario, its files and the code. So a changed one is done again.

    Attributes:
        done: how many have been asked for and are finished.
    """

    def __init__(self, workers: Workers, folder: Folder | None, advance: Callable[[int], object]) -> None:
        self._workers, self._folder, self._advance = workers, folder, advance
        self._entries = {
            name: one for name, one in (folder.entries() if folder else {}).items() if "users" in one
        }
        self._recheck = Recheck(workers)
        self._told: set[str] = set()
        self.done = 0

    def __call__(
        self, scenarios: Sequence[Scenario], seeds: Sequence[int], slots: int
    ) -> list[list[dict[str, Any]]]:
        """For each scenario and seed, the run's summary, with its `warnings`."""
        wanted = []
        for scenario in scenarios:
            with model_warnings():  # its runs give them too
                (point,) = Plan(scenario, {}, seeds, slots).points
            point = replace(point, name=table_hash([point.origin, slots]))
            wanted.append([Run(point, seed) for seed in seeds])
        self._forget_outdated([run for runs in wanted for run in runs])
        missing = {run.name: run for runs in wanted for run in runs if run.name not in self._entries}
        self._count(len(scenarios) * len(seeds) - len(missing))
        tasks = (Task(run, run.point.origin, metrics={}, users=True) for run in missing.values())
        with closing(self._workers.perform(tasks, len(missing))) as outcomes:
            for task, outcome in outcomes:
                entry = {"run": task.run.name, "call": self._recheck.call} | outcome.entry
                if self._folder is not None:
                    self._folder.add(entry, b"")
                if "error" in entry:
                    where = f"; the traceback is in {self._folder.path / JOURNAL}" if self._folder else ""
                    raise SimulationError(
                        f"a run with the seed {task.run.seed} failed: {entry['error']}{where}"
                    )
                self._entries[task.run.name] = entry
                for notice in set(outcome.notices) - self._told:
                    self._told.add(notice)
                    logging.getLogger("irs_netsim").warning(notice)
                self._count(1)
        entries = [[self._entries[run.name] for run in runs] for runs in wanted]
        return [
            [one["metrics"] | {key: one[key] for key in ("users", "warnings")} for one in row]
            for row in entries
        ]

    def _forget_outdated(self, runs: Sequence[Run]) -> None:
        """Drop the stored runs for which a user's code now gives other numbers."""
        stored = [
            (Task(run, run.point.origin, metrics={}, users=True), self._entries[run.name])
            for run in runs
            if run.name in self._entries
        ]
        if outdated := self._recheck.changes(stored):
            logging.getLogger("irs_netsim").warning(
                f"Redoing {len(outdated)} runs, since your code now gives other numbers."
            )
        for name in outdated:
            del self._entries[name]

    def _count(self, more: int) -> None:
        self.done += more
        self._advance(self.done)


@contextmanager
def claimed(folder: Folder, outputs: Sequence[str]) -> Iterator[None]:
    """Refuse a folder that holds other work, and keep other plans out."""
    if (folder.path / MANIFEST).exists():
        raise InputError(f"{folder.path} holds a sweep; give this plan another folder")
    for name in () if (folder.path / JOURNAL).exists() else outputs:
        if (folder.path / name).exists():
            raise InputError(f"{folder.path} has a {name} that no plan wrote; give this plan another folder")
    with folder.locked("plan"):
        yield
