"""The `report` and `map` commands."""

from pathlib import Path
from typing import Annotated

import typer

from ..figures.picture import SUFFIXES
from ..files.writing import check_not_inputs, expanded
from ..report.pages import load_subject, write_report
from ..results.wording import amount, percent
from ..simulation.result import Result
from ..studies.coverage import coverage_map
from ..studies.coverage_map import CoverageMap
from ..studies.sweeps import folder
from ..studies.sweeps.study import Study
from . import tables, terminal
from .destination import check_output, write_output
from .inputs import all_files
from .options import EXTRA_WORDS, Assignments, Seed, Source, load_scenario

commands = typer.Typer()


@commands.command()
def report(
    source: Annotated[Path, typer.Argument(metavar="RESULT", help="A run's file, or a study's folder.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The .html page; or only the figure as .png, .pdf or .svg, or its numbers as .csv. "
            "By default, a new page here.",
        ),
    ] = None,
) -> None:
    """Write one HTML page about a run or a study. It needs no network."""
    check_output(out, (".html", ".htm", *SUFFIXES), [expanded(source), expanded(source) / folder.DATA])
    subject = load_subject(source)
    if out is not None:
        check_not_inputs([expanded(out)], _files_behind(subject))
    if out is not None and out.suffix.lower() in SUFFIXES:
        write_output("Figure", subject.save_figure, out, "")
    else:
        stem = source.stem if isinstance(subject, Result) else subject.folder.name
        write_output("Report", lambda path: write_report(subject, path), out, f"{stem[:200] or 'study'}.html")


def _files_behind(subject: Result | Study) -> list[Path]:
    """What a run read, or a study's tables."""
    if isinstance(subject, Result):
        return list(map(Path, subject.input_files))
    return [subject.folder / name for name in (folder.SUMMARY, folder.DIFFERENCES)]


@commands.command("map", context_settings=EXTRA_WORDS)
def draw_map(
    context: typer.Context,
    source: Source,
    assignments: Assignments = None,
    seed: Seed = None,
    height: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Of the points, as in 1.5m. By default, the user's.")
    ] = None,
    resolution: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Between neighbouring points, as in 25cm.")
    ] = None,
    extent: Annotated[
        str | None, typer.Option(metavar="X0,Y0,X1,Y1", help="Two corners. By default, around everything.")
    ] = None,
    user: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Whose harvester, noise and targets count. By default, the first."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A .png, .pdf or .svg figure, or its numbers as .csv or .nc. By default, a new .png here.",
        ),
    ] = None,
) -> None:
    """Draw the floor plan, and what one user could harvest and decode at each point."""
    scenario = load_scenario(context, source, assignments, seed)
    check_output(out, (*SUFFIXES, ".nc"), all_files(source, scenario))
    corners = None if extent is None else extent.strip("[]() ").split(",")
    found = coverage_map(
        scenario, height=height, resolution=resolution, extent=corners, user=user, progress=True
    )
    is_data = out is not None and out.suffix.lower() == ".nc"
    write_output("Map", found.save if is_data else found.save_figure, out, f"{scenario.name}_map.png")
    _show_map(found)


def _show_map(found: CoverageMap) -> None:
    data = found.data
    (height, user), size = (data.attrs[key] for key in ("height", "user")), data.attrs["resolution"]
    print(terminal.printable(f"One user like {user}, alone, every {size:g} m at a height of {height:g} m:\n"))
    rows = [
        [
            title,
            percent(float((data[f"served_share{ending}"] >= 0.5).mean())),
            amount(float(data[f"harvest{ending}"].median()), "W"),
            amount(float(data[f"throughput{ending}"].median()), "bit/s"),
        ]
        for title, ending in {"without surfaces": "_direct", "with surfaces": ""}.items()
    ]
    tables.show_table(["", "floor where its\ntargets are met", "median\nharvest", "median\nthroughput"], rows)
