"""The commands. Exit codes: 0 done, 1 failed in mid-run, 2 bad input, 130 interrupted."""

import json
import signal
import sys
import traceback
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, NetsimError
from ..files.reading import read_text
from ..files.writing import check_writable
from ..scenario import library
from ..scenario.scenario import Scenario
from ..simulation.simulation import Simulation
from ..studies.link_budget import link_budget
from ..version import __version__
from . import tables, terminal
from .destination import Destination
from .plugins import load_allocator

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

Source = Annotated[str, typer.Argument(metavar="SCENARIO", help="A bundled name (see list), or a TOML file.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help='Change any key, as in "base_station.max_power=33 dBm". Repeatable.',
    ),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Replaces the scenario's seed.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print only the summary, as JSON in SI units.")]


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


@app.command()
def run(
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
            metavar="FILE", help="A .nc or .csv file; the figure goes beside it. By default, a new file here."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Simulate a scenario, and save its result and figure."""
    is_custom = allocator is not None and ":" in allocator
    scenario = _load(source, assignments, seed, None if is_custom else allocator)
    destination = Destination(out, scenario.name)
    with redirect_stdout(sys.stderr):  # a custom allocator may print
        simulation = scenario.build(allocator=load_allocator(allocator) if allocator and is_custom else None)
        code = _run_to_the_end(simulation, simulation.settings.run_length(slots))
    if simulation.slot:
        result = simulation.result()
        try:
            code = code if destination.save(result) else code or FAILED
        finally:
            if as_json:
                print(json.dumps(result.summary(), indent=2, allow_nan=False))
            else:
                tables.show_summary(result.summary())
    raise typer.Exit(code)


def _run_to_the_end(simulation: Simulation, slots: int) -> int:
    """Turn whatever stops the run into a message and an exit code, so that the slots done can be saved."""
    try:
        with terminal.progress(slots) as advance:
            simulation.run(slots, advance)
    except KeyboardInterrupt:
        terminal.say(f"Interrupted after {simulation.slot} of {slots} slots.")
        return INTERRUPTED
    except Exception as error:
        terminal.say(f"error: {error}" if isinstance(error, NetsimError) else traceback.format_exc().rstrip())
        terminal.say(f"Stopped after {simulation.slot} of {slots} slots.")
        return FAILED
    return 0


@app.command()
def check(
    source: Source, assignments: Assignments = None, seed: Seed = None, as_json: AsJson = False
) -> None:
    """Validate a scenario, and print its link budget."""
    budget = link_budget(_load(source, assignments, seed))
    if as_json:
        print(json.dumps(asdict(budget), indent=2, allow_nan=False))
    else:
        print(terminal.printable(f"{source} is valid."))
        tables.show_budget(budget)
    sys.stdout.flush()
    for warning in budget.warnings:
        terminal.say(f"warning: {warning}")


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
    path = file.expanduser()
    path = path if path.suffix.lower() == ".toml" else Path(f"{path}.toml")
    text = read_text(library.locate(source or library.bundled().get(path.stem, "sensor_room")))
    check_writable(path, replace=False)
    try:
        with path.open("x", encoding="utf-8") as created:
            created.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists, and is left as it is; choose another name") from None
    print(terminal.printable(f"Wrote {path}. Edit it, then: irs-netsim check {path}"))


def _load(
    source: str, assignments: list[str] | None, seed: int | None, allocator: str | None = None
) -> Scenario:
    flags = {"simulation.seed": seed, "allocator.name": allocator}
    extra = [f"{key}={json.dumps(value)}" for key, value in flags.items() if value is not None]
    return Scenario.load(source, [*(assignments or []), *extra])


def main() -> None:
    # A cluster ends a job with SIGTERM, and a shell starts a background job with SIGINT ignored.
    # Both signals should save the slots done.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with terminal.plain_warnings():
            app(prog_name="irs-netsim")
    except (NetsimError, OSError) as error:
        terminal.say(f"error: {error}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
