"""The `plan` command."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from ..planning import wording
from ..planning.answer import SitePlan
from ..planning.planner import BEST, NUMBERS, PAGE, plan_in
from ..runtime.progress import as_progress
from ..studies.sweeps.executors import Workers
from . import tables, terminal
from .inputs import own_files
from .options import EXTRA_WORDS, AsJson, Assignments, Seed, Source, load_scenario
from .sweeping import Jobs, Scheduler, resumable

commands = typer.Typer()


@commands.command(context_settings=EXTRA_WORDS)
def plan(
    context: typer.Context,
    source: Source,
    assignments: Assignments = None,
    seed: Seed = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The plan's folder. By default, SCENARIO-plan.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Find where to hang the surface, and what it will deliver. The same command again resumes."""
    scenario = load_scenario(context, source, assignments, seed)
    path = out or Path(f"{scenario.name}-plan")
    with redirect_stdout(sys.stderr), resumable(), Workers(jobs, scheduler=scheduler) as workers:
        found = plan_in(scenario, path, own_files(source), workers, as_progress(True))
    if as_json:
        print(json.dumps(found.summary(), indent=2, allow_nan=False))
    else:
        _show(found)
    sys.stdout.flush()
    terminal.warn(found.notes)
    for kind, name in (("Page", PAGE), ("Numbers", NUMBERS), ("Scenario", BEST)):
        terminal.say(f"{kind}: {path / name}")


def _show(found: SitePlan) -> None:
    print(terminal.printable(wording.headline(found)))
    users = wording.users(found)
    shown = users if len(users) <= tables.MOST_ROWS else users[: tables.WORST_ROWS]
    cut = f", the worst {len(shown)} of {len(users)} users" if len(shown) < len(users) else ""
    seeds = len(found.sensitivities[0].samples)
    parts = {
        "": wording.ranking(found),
        f"{found.metric.user_title}{cut}:\n": shown,
        f"Place 1 if the channels differ, on {seeds} seeds:\n": wording.sensitivities(found),
    }
    for title, rows in parts.items():
        if rows:
            print(f"\n{title}", end="")
            tables.show_table(list(rows[0]), [list(row.values()) for row in rows], numbers=False)
