"""Running a study: what is left to do, doing it, and gathering the numbers."""

import logging
import shutil
import tempfile
import warnings
import weakref
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing, suppress
from typing import Any, Literal, get_args

from ...errors import InputError, Mistake, ModelWarning, NetsimError
from ...figures.fonts import one_font_warning
from ...files.writing import PathLike
from ...problem.limits import Limit
from ...problem.objectives import Function
from ...runtime.progress import Progress, Report, as_progress
from ...scenario.scenario import Scenario
from .executors import Workers
from .folder import OUTDATED, Entry, Folder, input_files
from .gathering import Analysis, Metric, gather
from .methods import Methods
from .parcels import Parcel
from .plan import Plan
from .points import Run
from .recheck import Recheck
from .study import Study, write_outputs
from .worker import Task, build

Changed = Literal["stop", "redo", "keep"]
Keep = Literal["logs", "metrics"]

_log = logging.getLogger("irs_netsim")


def sweep(
    scenario: Scenario | PathLike,
    vary: Mapping[str, Any] | None = None,
    *,
    seeds: int | Iterable[int] | None = None,
    slots: int | None = None,
    allocators: Methods = (),
    objective: str | Function | None = None,
    limits: Iterable[Limit] | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    changed: Changed = "stop",
    metrics: Mapping[str, Metric] | None = None,
    metric: str | None = None,
    confidence: float = 0.95,
    baseline: object = None,
    common_blocks: bool = False,
    progress: Report = None,
    keep: Keep = "logs",
) -> Study:
    """Run every combination of the values in `vary` with every seed. The same call again resumes.

    Args:
        scenario: a `Scenario`, a bundled name or a path.
        vary: dotted keys, each with a list of values or with text as for ``--vary``. Bare numbers are SI.
            Or a name of your own with its cases: ``{label: {key: value, ...}, ...}``.
        seeds: how many, counted from the scenario's seed (10 by default); or a list of them.
        slots: the length of each run, in place of the scenario's duration.
        allocators: names or objects to compare; a dictionary gives each a label.
        objective: a name or a function, in place of the scenario's. It can also be varied, as can `limits`.
        limits: each an `AtMost` or an `AtLeast`.
        out: the study's folder. Without one, the files last as long as the `Study`.
        jobs: runs at a time; by default one for each core, or each worker of a cluster.
        executor: any `concurrent.futures.Executor`, or a Dask client, in place of joblib's processes.
        scheduler: the address of a Dask scheduler.
        changed: `stop`, `redo` or `keep`, for finished runs whose code or input files have changed.
        metrics: names, each with a function from a `Result` to a number.
        metric: what the figure and the table show; by default the objective.
        confidence: of the intervals.
        baseline: where paired differences start: an allocator, or if there is only one, a value of the
            last varied key. By default the first.
        common_blocks: also average the objective over the blocks that are feasible for every allocator.
        progress: `True` shows it; a function is called with the runs done and the runs to do.
        keep: each run's whole log, or only its `metrics`, which is faster and needs almost no disk.

    A run that fails does not stop the others: see `Study.failures`.
    """
    loaded = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
    plan = Plan(loaded._aimed_at(objective, limits), {} if vary is None else vary, seeds, slots, allocators)
    analysis = Analysis({} if metrics is None else metrics, metric, confidence, baseline, common_blocks)
    with Workers(jobs, executor, scheduler) as workers:
        return Sweep(plan, out, analysis, changed, keep=keep).run(workers, as_progress(progress))


def _parcels_of(metrics: Mapping[str, Metric]) -> dict[str, Parcel[Metric]]:
    try:
        return {name: Parcel(metric) for name, metric in metrics.items()}
    except InputError as error:
        raise InputError(f"with keep = metrics, the workers work out your metrics; but a {error}") from None


def _changes(run: Run, entry: Entry) -> list[str]:
    """Words for each part of the run's code and data that is known to differ from what made the entry."""
    parts = [part for part, code in run.point.origin.items() if entry["origin"].get(part) != code]
    return [*parts, *entry.get(OUTDATED, ())]


class Sweep:
    """A plan, and the folder in which it is carried out. With `histories`, runs keep each iteration's EE."""

    def __init__(
        self,
        plan: Plan,
        out: PathLike | None,
        analysis: Analysis,
        changed: str,
        histories: bool = False,
        keep: str = "logs",
    ) -> None:
        for name, given, known in (("changed", changed, Changed), ("keep", keep, Keep)):
            if given not in get_args(known):
                raise InputError(f"{name} = {given!r}: expected one of {', '.join(get_args(known))}")
        analysis.check(plan)
        if keep == "metrics" and analysis.common_blocks:
            raise InputError(
                "common blocks are found in the runs' logs, so they cannot go with keep = metrics"
            )
        self._in_place_of_logs = _parcels_of(analysis.metrics) if keep == "metrics" else None
        self.plan, self._out = plan, out
        self._analysis, self._changed, self._histories = analysis, changed, histories

    def remaining(self) -> list[Run]:
        """The runs that `run` would do, as far as hashes tell. It runs and writes nothing."""
        if self._out is None:
            return list(self.plan.runs())
        folder = Folder(self._out)
        folder.manifest_for(self.plan)
        finished = self._finished(folder, lambda _: None)
        return self._unfinished(folder, finished)

    def run(self, workers: Workers, progress: Progress) -> Study:
        if self._out is not None:
            return self._run_in(Folder(self._out), workers, progress)
        path = tempfile.mkdtemp(prefix="irs_netsim-")
        remove = weakref.finalize(self, shutil.rmtree, path, ignore_errors=True)
        study = self._run_in(Folder(path), workers, progress)
        remove.detach()
        weakref.finalize(study, shutil.rmtree, path, ignore_errors=True)
        return study

    def _run_in(self, folder: Folder, workers: Workers, progress: Progress) -> Study:
        workers.connect()
        with folder.claimed(self.plan):
            recheck = Recheck(workers)
            entries = self._finished(folder, _log.warning, recheck)
            remaining = self._unfinished(folder, entries)
            try:
                if remaining and self._changed == "redo":
                    folder.remove_outputs()  # after a kill, they would describe runs that are gone
                if remaining:
                    self._perform(remaining, folder, entries, workers, progress, recheck.call)
            except (KeyboardInterrupt, NetsimError):
                with suppress(NetsimError):  # the disk may be full
                    self._study(folder, entries)
                raise
            study = self._study(folder, entries)
        if failures := study.failures:
            causes = Counter(failure["error"] for failure in failures).most_common(5)
            listing = "".join(f"\n  {count} x {cause}" for cause, count in causes)
            _log.warning(f"{len(failures)} of {study.data['state'].size} runs failed:{listing}")
        return study

    def _unfinished(self, folder: Folder, finished: Mapping[str, Entry]) -> list[Run]:
        runs = [run for run in self.plan.runs() if run.name not in finished]
        folder.check_keeps(input_files(self.plan), runs)  # a replay may read one of the folder's runs
        return runs

    def _stored(self, folder: Folder, tell: Callable[[str], object]) -> dict[Run, Entry]:
        """The runs of the plan that the folder holds whole, whatever code made them."""
        entries = {name: entry for name, entry in folder.entries().items() if "metrics" in entry}
        stored, damaged, without_log = {}, 0, 0
        for run in self.plan.runs():
            entry = entries.pop(run.name, None)
            if entry is None:
                continue
            if folder.is_whole(entry):
                stored[run] = entry
                continue
            had_log = bool(entry.pop("file", None))
            if self._serves_without_log(entry):
                stored[run] = entry
            elif had_log:
                damaged += 1
            else:
                without_log += 1
        if damaged:
            tell(f"Redoing {damaged} runs whose files are damaged or missing.")
        if without_log:
            tell(f"Redoing {without_log} runs that kept only their metrics, since this sweep needs more.")
        if entries:
            tell(
                f"{len(entries)} runs in the folder are not part of this sweep. They are kept, and count "
                "again once their values and seeds are listed."
            )
        return stored

    def _finished(
        self, folder: Folder, tell: Callable[[str], object], recheck: Recheck | None = None
    ) -> dict[str, Entry]:
        """The entries of the runs that need not be done again. Without `recheck`, hashes alone decide."""
        stored = self._stored(folder, tell)
        outdated = {run.name: parts for run, entry in stored.items() if (parts := _changes(run, entry))}
        stops_anyway = bool(outdated) and self._changed == "stop"
        if recheck is not None and self._changed != "keep" and not stops_anyway:
            unchanged = (
                (self._task(run), entry) for run, entry in stored.items() if run.name not in outdated
            )
            behaving_otherwise = recheck.changes(unchanged)
            outdated |= behaving_otherwise
            if self._changed == "redo":  # so that a redo that is interrupted goes on where it stopped
                folder.mark_outdated(behaving_otherwise)
        changes = Counter(part for parts in outdated.values() for part in parts)
        if outdated and self._changed == "stop":
            raise InputError(
                f"{folder.path} has {len(outdated)} runs from other code or data. Redo them with "
                "--changed redo, or use them with --changed keep "
                '(from Python, changed="redo" or "keep")',
                [Mistake(part, f"has changed since {count} runs") for part, count in changes.items()],
            )
        if outdated:
            verb = "Redoing" if self._changed == "redo" else "Keeping"
            tell(f"{verb} {len(outdated)} runs from before a change of {', '.join(changes)}.")
        redone = outdated if self._changed == "redo" else {}
        return {run.name: entry for run, entry in stored.items() if run.name not in redone}

    def _serves_without_log(self, entry: Entry) -> bool:
        """Whether the entry has all of the user's metrics, from the same code."""
        wanted, stored = self._in_place_of_logs, entry.get("own_metrics", {})
        return wanted is not None and all(
            name in stored and stored[name][0] == parcel.digest for name, parcel in wanted.items()
        )

    def _task(self, run: Run) -> Task:
        return Task(run, run.point.origin, self._histories, self._in_place_of_logs)

    def _perform(
        self,
        runs: list[Run],
        folder: Folder,
        entries: dict[str, Entry],
        workers: Workers,
        progress: Progress,
        call: str,
    ) -> None:
        for point in {run.point.method: run.point for run in runs}.values():
            if workers.local or not point.parcel:  # or every worker would compile at once
                with suppress(Exception, SystemExit):  # its runs fail too, and record the cause
                    simulation = build(point, 0)
                    simulation.allocator.prepare_for(simulation.begin_block()[0])
        tasks = map(self._task, runs)
        warned, told = set(), set[str]()
        with progress(len(runs)) as advance, closing(workers.perform(tasks, len(runs))) as outcomes:
            for done, (task, outcome) in enumerate(outcomes, 1):
                run = task.run
                entry = {"run": run.name, "point": run.point.label, "origin": task.origin, "call": call}
                entry = folder.add(entry | outcome.entry, outcome.file)
                entries[run.name] = {key: value for key, value in entry.items() if key != "traceback"}
                if run.point not in warned and outcome.entry.get("warnings"):
                    warned.add(run.point)
                    for message in entry["warnings"]:
                        warnings.warn(message, ModelWarning, stacklevel=5)
                for notice in (notice for notice in outcome.notices if notice not in told):
                    told.add(notice)
                    _log.warning(notice)
                advance(done)

    def _study(self, folder: Folder, entries: Mapping[str, Entry]) -> Study:
        study = Study(gather(self.plan, folder, entries, self._analysis), folder.path.resolve())
        if self._out is not None:
            with folder.writing(), one_font_warning():
                write_outputs(study)
        return study
