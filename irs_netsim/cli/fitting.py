"""The `fit-harvester` command."""

import errno
import json
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..figures.picture import check_figure_path
from ..files.writing import check_not_inputs, expanded
from ..studies.fitting import fit_harvester
from ..units import reading_text
from .destination import write_output
from .options import EXTRA_WORDS, AsJson
from .terminal import say

commands = typer.Typer()


@commands.command("fit-harvester", context_settings=EXTRA_WORDS)
def fit(
    context: typer.Context,
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A table or workbook of input power, and efficiency or output."),
    ],
    frequency: Annotated[
        str | None, typer.Option(metavar="F", help="Which rows, if it has several frequencies, as in 915MHz.")
    ] = None,
    max_input: Annotated[
        str | None, typer.Option(metavar="P", help="Leave out the points above this power, as in 1mW.")
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN=VALUE", help="Only the rows with this value, as in load=1500. Repeatable."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The figure, as .png, .pdf or .svg. By default, a new file here."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Fit the sigmoid harvester to a measured curve."""
    if context.args:
        raise InputError(
            f'unexpected {" ".join(context.args)!r}; a value with a space needs quotes, as in "1 mW"'
        )
    if out is not None:
        check_not_inputs([expanded(out)], [expanded(file)])
        check_figure_path(out)
    with reading_text():
        found = fit_harvester(file, frequency=frequency, max_input=max_input, where=_columns(where or []))
    print(json.dumps(found.summary(), indent=2, allow_nan=False) if as_json else found.to_toml(), flush=True)
    try:
        write_output("Figure", found.save_figure, out, f"{file.stem[:100]}_fit.png")
    except OSError as error:
        if out is not None or error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS):
            raise
        say(f"warning: no figure, since this folder cannot be written ({error.strerror}); give --out")


def _columns(assignments: list[str]) -> dict[str, str]:
    chosen = {}
    for text in assignments:
        column, equals, value = (part.strip() for part in text.partition("="))
        if not (column and equals) or column in chosen:
            raise InputError(f"--where {text}: expected COLUMN=VALUE, as in load=1500, once for each column")
        chosen[column] = value
    return chosen
