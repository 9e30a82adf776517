"""The commands. Exit codes: 0 done, 1 failed in mid-run, 2 bad input, 130 interrupted."""

import json
import re
import shlex
import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, NetsimError
from ..files.reading import read_text
from ..files.writing import check_writable, expanded
from ..scenario import library
from ..scenario.scenario import Scenario
from ..studies.link_budget import link_budget
from ..version import __version__
from . import fitting, pictures, sweeping, tables, terminal
from .destination import Destination
from .options import EXTRA_WORDS, AsJson, Assignments, Seed, Source, load_scenario
from .plugins import load_allocator
from .running import BAD_INPUT, FAILED, run_and_save

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"irs-netsim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Simulate wireless information and power transfer with a reflecting surface.

    Start with: irs-netsim run sensor_room
    """


@app.command(context_settings=EXTRA_WORDS)
def run(
    context: typer.Context,
    source: Source,
    assignments: Assignments = None,
    seed: Seed = None,
    slots: Annotated[int | None, typer.Option(metavar="N", help="Replaces the scenario's duration.")] = None,
    allocator: Annotated[
        str | None, typer.Option(metavar="NAME", help="A built-in name, or module:Class.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A .nc, .csv, .mat or .npz file; the figure goes beside it. By default, a new .nc here.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Simulate a scenario, and save its result and figure."""
    is_custom = allocator is not None and ":" in allocator
    scenario = load_scenario(context, source, assignments, seed, None if is_custom else allocator)
    destination = Destination(out, scenario.name)
    with redirect_stdout(sys.stderr):  # a custom allocator may print
        simulation = scenario.build(allocator=load_allocator(allocator) if allocator and is_custom else None)
        simulation.check(slots)
        code, result = run_and_save(simulation, simulation.settings.run_length(slots), destination)
    if result is not None:
        summary = result.summary()
        if as_json:
            print(json.dumps(summary, indent=2, allow_nan=False))
        else:
            tables.show_summary(summary, simulation.objective_name)
        never = [name for name, user in summary["users"].items() if user["uptime"] == 0]
        terminal.warn([f"{name} was never powered; see its store's initial_energy" for name in never])
        if condition := result.data.attrs["stop_condition"]:
            terminal.say(f"The run ended at {summary['duration']:g} s, on the condition {condition}.")
    raise typer.Exit(code)


@app.command(context_settings=EXTRA_WORDS)
def check(
    context: typer.Context,
    source: Source,
    assignments: Assignments = None,
    seed: Seed = None,
    as_json: AsJson = False,
) -> None:
    """Validate a scenario, and print its link budget."""
    budget = link_budget(load_scenario(context, source, assignments, seed))
    if as_json:
        print(json.dumps(asdict(budget), indent=2, allow_nan=False))
    else:
        print(terminal.printable(f"{source} is valid."))
        tables.show_budget(budget)
    sys.stdout.flush()
    terminal.warn(budget.warnings)


@app.command("list")
def list_scenarios() -> None:
    """List the bundled scenarios."""
    rows = [(name, Scenario.load(path).description) for name, path in library.bundled().items()]
    tables.show_table(["scenario", "what it shows"], rows, numbers=False)


@app.command()
def new(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The scenario file to create.")],
    source: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="SCENARIO",
            help="What to copy: by default the bundled one of that name, or sensor_room.",
        ),
    ] = None,
) -> None:
    """Start a scenario file from a commented copy."""
    path = expanded(file)
    if path.name in ("", ".."):
        raise InputError(f"{file} is a folder; give the new file's name")
    path = path if path.suffix.lower() == ".toml" else Path(f"{path}.toml")
    original = library.locate(source or library.bundled().get(path.stem, "sensor_room"))
    text = read_text(original)
    check_writable(path, replace=False)
    try:
        with path.open("x", encoding="utf-8") as created:
            created.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists, and is left as it is; choose another name") from None
    if original.resolve().parent != path.resolve().parent and re.search(r"\bfile\s*=", text):
        terminal.warn([f"relative paths in {path} now start from its own folder, not from {original.parent}"])
    print(terminal.printable(f"Wrote {path}. Edit it, then: irs-netsim check {shlex.quote(str(path))}"))


for module in (sweeping, pictures, fitting):
    app.add_typer(module.commands)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with terminal.plain_warnings():
            app(prog_name="irs-netsim")
    except (NetsimError, OSError) as error:
        terminal.say(f"error: {error}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
