"""A text table or a workbook as rows of text cells."""

import csv
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import time, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..runtime.threads import ignoring, importing
from ..units import tidied
from .reading import read_text

MOST_ROWS = 200_000
MOST_CELLS = 2_000_000
LONGEST_LINE = 20_000  # characters
LARGEST_WORKBOOK = 32 * 2**20  # bytes, unpacked

Row = tuple[int, list[str]]  # its number in the file, and its cells
_GAPS = (r" {2,}", r"\s+(?![\s(\[%])")  # aligned columns; single spaces, but not before a unit

# A header such as dB(S(1,1)) or S1,1 [Re] that has lost its quotes.
_PORTS = re.compile(r'(?<![^,])[^,"]{0,40}\bS(?:t?\([\w:]+,[\w:]+\)|\d,\d(?=[ /]))[^,"]*')


@dataclass(frozen=True)
class TableGrid:
    """One way to read a file: a sheet, or the text cut at one kind of separator."""

    rows: Callable[[], Iterable[Row]]
    sheet: str | None = None
    keeps_empty_cells: bool = True

    def filled_rows(self) -> Iterator[Row]:
        """The rows that are not empty, with their cells tidied."""
        for number, cells in self.rows():
            if any(tidy := [tidied(cell) for cell in cells]):
                yield number, tidy


def grids(path: Path) -> list[TableGrid]:
    """Every reading of the file, the likelier first. Its content decides, not its suffix."""
    try:
        with path.open("rb") as file:
            signature = file.read(4)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if signature == b"\xd0\xcf\x11\xe0":
        raise InputError(f"cannot read {path}: it is an old or encrypted workbook; save it as .xlsx or .csv")
    if signature == b"PK\x03\x04":
        return _sheets(path)
    text = read_text(path)
    check_size(path, text.count("\n"), max(map(text.count, "\t;,|")))
    lines = text.removesuffix("\x1a").split("\n")
    if max(map(len, lines)) > LONGEST_LINE:
        raise InputError(f"cannot read {path}: a line is longer than {LONGEST_LINE:,} characters")
    separated = [TableGrid(partial(_separated, path, lines, separator)) for separator in "\t;,|"]
    return separated + [TableGrid(partial(_spaced, lines, gap), keeps_empty_cells=False) for gap in _GAPS]


def check_size(path: Path, rows: int, cells: int) -> None:
    if rows > MOST_ROWS or cells > MOST_CELLS:
        raise InputError(
            f"cannot read {path}: a table has at most {MOST_ROWS:,} rows and {MOST_CELLS:,} cells"
        )


def _separated(path: Path, lines: list[str], separator: str) -> Iterator[Row]:
    if separator == ",":
        lines = [_PORTS.sub(r'"\g<0>"', line) if "S" in line and '"' not in line else line for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if cells and reader.line_num == len(lines) and cells[-1].endswith("\n"):
                raise csv.Error("a quotation mark is not closed")
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, up to row {reader.line_num}: {error}") from None


def _spaced(lines: list[str], gap: str) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        yield number, re.split(gap, line.strip())


def _sheets(path: Path) -> list[TableGrid]:
    with importing:
        import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_WORKBOOK:
                raise InputError(
                    f"cannot read {path}: it unpacks to more than {LARGEST_WORKBOOK // 2**20} MiB"
                )
        with path.open("rb") as file, ignoring(UserWarning):  # of styles that openpyxl leaves out
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            found, cells = [], 0
            for sheet in [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]:
                sheet.reset_dimensions()  # some programs state them wrongly
                rows: list[Row] = []
                for number, row in enumerate(sheet.iter_rows(), 1):
                    cells += len(row) or 1
                    check_size(path, len(rows), cells)
                    if any(cell.value is not None for cell in row):
                        rows.append((number, [_text(cell) for cell in row]))
                found.append(TableGrid(rows.copy, sheet.title))
            return found
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in the zip and XML readers
        raise InputError(f"cannot read {path}: it is damaged, or not an .xlsx workbook ({error})") from None


def _text(cell: Any) -> str:
    """What the cell shows. A number gets an exponent, so that its point cannot mark thousands."""
    value = cell.value
    if isinstance(value, time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{Decimal(repr(value.total_seconds())):e} s"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return f"{Decimal(repr(value)) * 100:e} %"
    return f"{Decimal(repr(value)):e}"
