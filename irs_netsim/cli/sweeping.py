"""The `sweep` and `reproduce` commands."""

import json
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from time import monotonic
from typing import Annotated, Any

import typer

from ..runtime.progress import as_progress
from ..solvers.allocator import ResourceAllocator
from ..studies.classics import CLASSICS
from ..studies.reproduction import ALL_CLASSICS, ON_REQUEST, STUDIES, Reproduction
from ..studies.sweeps import folder
from ..studies.sweeps.estimates import SweepCost, cost_of
from ..studies.sweeps.executors import Workers
from ..studies.sweeps.findings import Findings
from ..studies.sweeps.gathering import Analysis
from ..studies.sweeps.plan import Plan
from ..studies.sweeps.study import Study
from ..studies.sweeps.sweep import Sweep
from ..studies.sweeps.tables import table_of
from ..studies.sweeps.values import parse_variations, split_outside
from ..units import reading_text
from . import terminal
from .inputs import own_files
from .options import EXTRA_WORDS, AsJson, Assignments, Source, load_scenario
from .plugins import load_allocator
from .running import FAILED, INTERRUPTED, stop_signals
from .tables import show_table

MOST_ROWS = 100  # of a study's table
CLEANING_UP = 5.0  # seconds after a signal, in which another one would break into the pool's locks

commands = typer.Typer()

Slots = Annotated[int | None, typer.Option(metavar="N", help="Replaces the scenario's duration.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Runs at a time. By default, one for each core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Allocators = Annotated[
    list[str] | None,
    typer.Option("--allocator", metavar="NAME", help="A built-in name, or module:Class. Repeatable."),
]
Changed = Annotated[
    str,
    typer.Option(metavar="stop|redo|keep", help="For finished runs whose code or input files have changed."),
]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Check it, estimate time and disk, and write nothing.")
]

_progress = as_progress(True)


@commands.command(context_settings=EXTRA_WORDS)
def sweep(
    context: typer.Context,
    source: Source,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V1,V2",
            help='Values, or a range as in "base_station.max_power=20..40:5 dBm". Repeatable.',
        ),
    ] = None,
    assignments: Assignments = None,
    allocators: Allocators = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="How many, from the scenario's seed on. By default 10.")
    ] = None,
    slots: Slots = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The study's folder. By default, SCENARIO-sweep.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    changed: Changed = "stop",
    metric: Annotated[
        str | None, typer.Option(metavar="NAME", help="What to plot. By default, the objective.")
    ] = None,
    confidence: Annotated[float, typer.Option(metavar="SHARE", help="Of the intervals.")] = 0.95,
    baseline: Annotated[
        str | None, typer.Option(metavar="NAME", help="The allocator that paired differences start from.")
    ] = None,
    common_blocks: Annotated[
        bool, typer.Option("--common-blocks", help="Also average over blocks feasible for every allocator.")
    ] = False,
    keep: Annotated[
        str,
        typer.Option(
            metavar="logs|metrics", help="Each run's whole log, or only its numbers, which is faster."
        ),
    ] = "logs",
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Run every combination of values with many seeds. The same command again resumes."""
    scenario = load_scenario(context, source, assignments, None)
    path = out or Path(f"{scenario.name}-sweep")
    with redirect_stdout(sys.stderr), resumable(), Workers(jobs, scheduler=scheduler) as workers:
        methods = _load_methods(allocators)
        folder.Folder(path).check_keeps(own_files(source, _names(allocators)))
        with reading_text():
            plan = Plan(scenario, parse_variations(vary or []), seeds, slots, methods)
        analysis = Analysis({}, metric, confidence, baseline, common_blocks)
        job = Sweep(plan, path, analysis, changed, keep=keep)
        if dry_run:
            workers.connect()
            cost, count = cost_of(job.remaining(), keep == "logs"), workers.count()
        else:
            study = job.run(workers, _progress)
    if dry_run:
        _show_cost(cost, plan.size, count, as_json)
        return
    if as_json:
        print(json.dumps(_as_json(study), indent=2, allow_nan=False))
    else:
        _show_study(study)
    _tell_of(study, path)
    raise typer.Exit(FAILED if study.failures else 0)


@commands.command()
def reproduce(
    context: typer.Context,
    studies: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[STUDY]...", help=f"By default {', '.join(STUDIES)}. Also: {', '.join(ON_REQUEST)}."
        ),
    ] = None,
    source: Annotated[
        str, typer.Option("--scenario", metavar="SCENARIO", help="paper, paper_near_bs, or a file like them.")
    ] = "paper",
    assignments: Assignments = None,
    full: Annotated[
        bool,
        typer.Option(
            "--full",
            help="Every method at the paper's size, which takes many hours; a classic with more seeds.",
        ),
    ] = False,
    conic: Annotated[bool, typer.Option(help="Whether to run the paper's conic methods.")] = True,
    allocators: Allocators = None,
    seeds: Annotated[int | None, typer.Option(metavar="N", help="Replaces each study's own number.")] = None,
    slots: Annotated[int | None, typer.Option(metavar="N", help="Replaces each run's length.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="For the studies' folders. By default, SCENARIO-quick or classics-quick; or -full.",
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    changed: Changed = "stop",
    dry_run: DryRun = False,
) -> None:
    """Run the paper's studies, or the field's classics. The same command again resumes."""
    scenario = load_scenario(context, source, assignments, None)
    stem = ALL_CLASSICS if set(studies or STUDIES) <= {ALL_CLASSICS, *CLASSICS} else scenario.name
    path, failed = out or Path(f"{stem}-{'full' if full else 'quick'}"), False
    output = sys.stdout
    with redirect_stdout(sys.stderr), resumable(), Workers(jobs, scheduler=scheduler) as workers:
        methods = _load_methods(allocators)
        whole = Reproduction(studies or STUDIES, scenario, full, conic, methods, seeds, slots, path, changed)
        for name in whole.sweeps:
            folder.Folder(path / name).check_keeps(own_files(source, _names(allocators)))
        if full or dry_run:
            workers.connect()
            terminal.say("Timing a few blocks.")
            print(whole.cost().describe(whole.total, workers.count()), file=output, flush=True)
        for name, study in () if dry_run else whole.run(workers, _progress):
            with redirect_stdout(output):
                print(terminal.printable(f"\n{name} ({study.data.attrs['title']})"))
                _show_study(study)
                _tell_of(study, path / name)
            failed |= bool(study.failures)
    raise typer.Exit(FAILED if failed else 0)


def _show_study(study: Study) -> None:
    caption, headers, rows = table_of(Findings(study.data))
    print(terminal.printable(f"{caption}\n"))
    show_table(headers, rows[:MOST_ROWS])
    if len(rows) > MOST_ROWS:
        print(f"... and {len(rows) - MOST_ROWS} more rows.")


def _show_cost(cost: SweepCost, total: int, jobs: int, as_json: bool = False) -> None:
    if as_json:
        numbers = {"runs": total, "remaining": cost.runs, "jobs": jobs, "core_seconds": cost.seconds}
        print(json.dumps(numbers | {"seconds": cost.wall_time(jobs), "bytes": round(cost.disk)}, indent=2))
    else:
        print(cost.describe(total, jobs))


def _tell_of(study: Study, path: Path) -> None:
    sys.stdout.flush()
    for kind, name in (("Study", folder.DATA), ("Table", folder.SUMMARY), ("Figure", folder.FIGURES[0])):
        terminal.say(f"{kind}: {path / name}")
    if study.failures:
        terminal.say(
            f"The tracebacks are in {path / folder.JOURNAL}. The same command tries those runs again."
        )


def _names(references: list[str] | None) -> list[str]:
    return [name for reference in references or [] for name in split_outside(reference, ",")]


def _load_methods(references: list[str] | None) -> list[str | ResourceAllocator]:
    return [load_allocator(name) if ":" in name else name for name in _names(references)]


def _as_json(study: Study) -> dict[str, Any]:
    tables = {"summary": study.summary(), "differences": study.differences(), "failures": study.failures}
    numbers: dict[str, Any] = json.loads(json.dumps(tables), parse_constant=lambda _: None)
    return numbers


@contextmanager
def resumable() -> Iterator[None]:
    """Take SIGTERM and a lost terminal as Ctrl-C, and end with a line that says how to go on."""
    numbers = (signal.SIGINT, *stop_signals())
    deaf_until = 0.0

    def interrupt(*_: object) -> None:
        nonlocal deaf_until
        if monotonic() >= deaf_until:
            deaf_until = monotonic() + CLEANING_UP
            raise KeyboardInterrupt

    before = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    except KeyboardInterrupt:
        terminal.say("Interrupted. The finished runs are kept, and the same command resumes.")
        raise typer.Exit(INTERRUPTED) from None
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
