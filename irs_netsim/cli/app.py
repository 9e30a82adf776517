"""The commands. Exit codes: 0 done, 1 failed in mid-run, 2 bad input, 130 interrupted."""

import errno
import io
import json
import os
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ..errors import InputError, NetsimError, SaveError
from ..files.reading import read_text
from ..files.writing import check_writable, expanded, free_name, write_bytes
from ..scenario import library
from ..scenario.scenario import Scenario
from ..studies.link_budget import link_budget
from ..version import __version__
from . import fitting, pictures, planning, sweeping, tables, terminal
from .destination import Destination
from .inputs import own_files
from .options import EXTRA_WORDS, AsJson, Assignments, Seed, Source, load_scenario
from .plugins import load_allocator
from .running import BAD_INPUT, FAILED, run_and_save


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except EOFError as error:  # Typer would take it for the end of a prompt, and say only "Aborted!"
            trace = "".join(traceback.format_exception(error)).rstrip()
            raise NetsimError(f"a file or a pipe ended too early:\n{trace}") from None


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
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
    with redirect_stdout(sys.stderr):  # a custom allocator may print
        simulation = scenario.build(allocator=load_allocator(allocator) if allocator and is_custom else None)
        simulation._inputs.add([*own_files(source, [allocator or ""]), *scenario.input_files().values()])
        destination = Destination(out, scenario.name, simulation._inputs.hashes)
        simulation.check(slots)
        code, result = run_and_save(simulation, simulation.settings.run_length(slots), destination)
    if result is not None:
        summary = result.summary()
        if as_json:
            print(json.dumps(summary, indent=2, allow_nan=False))
        else:
            tables.show_summary(summary, simulation._objective_name)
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
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and is left as it is; choose another name")
    with free_name(path) as path:
        write_bytes(text.encode(), path)
    if original.resolve().parent != path.resolve().parent and re.search(r"\bfile\s*=", text):
        terminal.warn([f"relative paths in {path} now start from its own folder, not from {original.parent}"])
    print(terminal.printable(f"Wrote {path}. Edit it, then: irs-netsim check {terminal.quoted(path)}"))


for module in (sweeping, planning, pictures, fitting):
    app.add_typer(module.commands)


@contextmanager
def _whole_output() -> Iterator[None]:
    """Standard output may be a file on a full disk. Every other write of ours names its file."""
    try:
        try:
            yield
        finally:
            with suppress(BrokenPipeError):
                print(end="", flush=True)
    except OSError as error:
        if error.filename or error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        sys.stdout = io.StringIO()  # or Python tries again as it exits, and changes the exit code
        raise SaveError(error.errno, error.strerror, "the standard output") from None


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with terminal.plain_warnings(), _whole_output():
            app(prog_name="irs-netsim")
    except (NetsimError, OSError) as error:
        terminal.say(f"error: {error}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
