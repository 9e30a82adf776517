"""Named columns of numbers with units, from a table as people really save it."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..units import TIME, Dimension, find_unit, scaled
from . import clock
from .grids import Row, TableGrid, check_size
from .headers import Column as Column
from .headers import Heading, Rename, find_header, headings_in, is_comment, squashed, with_units
from .instruments import with_variables
from .numerals import NumberFormat, numeral, value_of
from .reading import cached_until_changed
from .selection import Selection, selected

_NO_VALUE = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_MOST_LISTED = 40


@dataclass(frozen=True, eq=False)
class Table:
    """The chosen rows of a file, in its order.

    Attributes:
        columns: read-only, in SI units.
        units: those that were found in each column.
        headings: where each column was found.
        time_note: how its times were taken, if they could have meant something else.
    """

    path: Path
    header: Sequence[str]
    body: Sequence[Row]
    headings: Mapping[str, Heading]
    columns: Mapping[str, NDArray[np.float64]]
    units: Mapping[str, frozenset[str]]
    time_note: str

    @property
    def rows(self) -> tuple[int, ...]:
        """Their numbers in the file."""
        return tuple(number for number, _ in self.body)

    @property
    def others(self) -> Iterator[tuple[str, list[str]]]:
        """The header and cells of each column that is passed over. A header may be empty."""
        read = {heading.position for heading in self.headings.values()}
        for position, text in enumerate(self.header):
            if position not in read:
                yield text, [cells[position] for _, cells in self.body]

    def passing_over(self, name: str) -> "Table":
        return replace(self, headings={own: at for own, at in self.headings.items() if own != name})

    def refuse(self, wrong: NDArray[np.intp], cause: str) -> None:
        """Raise an `InputError` for the first of these rows, if there is one."""
        if len(wrong):
            raise InputError(f"{self.path}, row {self.body[wrong[0]][0]}: {cause}")


class _Cells(NamedTuple):
    """A whole file. Its times are read here, so that all of its tags count from the same moment."""

    header: list[str]
    headings: dict[str, Heading]
    rows: list[Row]
    number_format: NumberFormat
    times: dict[str, tuple[list[float], str]]


def read_table(
    path: Path,
    wanted: Mapping[str, Dimension | Column],
    optional: Collection[str] = (),
    *,
    where: Selection | None = None,
    rename: Rename = list,
) -> Table:
    """Find the `wanted` columns in a text table or a workbook. An `optional` one may be missing."""
    columns = {name: kind if isinstance(kind, Column) else Column(kind) for name, kind in wanted.items()}
    return _read(path, tuple(columns.items()), frozenset(optional), rename, where)


@contextmanager
def listing(header: Sequence[str]) -> Iterator[None]:
    """Inside, a refusal ends with the table's headers."""
    try:
        yield
    except InputError as error:
        names = [repr(cell[:80]) for cell in header if cell]
        shown = ", ".join(names[:_MOST_LISTED])
        if len(names) > _MOST_LISTED:
            shown += ", ..."
        raise InputError(
            f"{error}{'' if error.message.endswith('?') else '.'} Headers found: {shown}"
        ) from None


@cached_until_changed(size=4)
def _read(
    path: Path,
    pairs: tuple[tuple[str, Column], ...],
    optional: frozenset[str],
    rename: Rename,
    where: Selection | None,
) -> Table:
    header, headings, rows, number_format, times = _cells(path, pairs, optional, rename)
    columns, units, wanted = {}, {}, dict(pairs)
    with listing(header):
        places = selected(path, header, rows, number_format, where or Selection())
        rows = [rows[place] for place in places]
        for name, heading in headings.items():
            if name in times:
                columns[name] = np.array(times[name][0])[places]
            else:
                columns[name], units[name] = _column(path, wanted[name], heading, rows, number_format)
            columns[name].flags.writeable = False
    return Table(path, header, rows, headings, columns, units, "".join(note for _, note in times.values()))


@cached_until_changed(size=4)
def _cells(
    path: Path, pairs: tuple[tuple[str, Column], ...], optional: frozenset[str], rename: Rename
) -> _Cells:
    wanted = dict(pairs)
    grid, top = find_header(path, wanted, rename)
    with listing(top[1]):
        written, below = with_variables(path, top, list(grid.filled_rows()))
    joined = with_units(written, below[0][1], wanted) if below else None
    header = joined or written
    with listing(header):
        headings = headings_in(path, header, wanted, optional, rename)
        body = _body(path, grid, written, below[bool(joined) :])
        rows = [row for row in body if any(row[1][heading.position] for heading in headings.values())]
        if not headings:
            raise InputError(f"{path} has none of the columns {', '.join(wanted)}")
        if not rows:
            raise InputError(f"{path} has no rows of numbers under its header")
        for name in [name for name in headings if wanted[name].labels]:
            if not any(numeral(cells[headings[name].position]) for _, cells in rows):
                del headings[name]
        number_format = NumberFormat.of(numeral(cell) for _, cells in rows for cell in cells)
        times = {
            name: _times(path, header, heading, rows, number_format)
            for name, heading in headings.items()
            if wanted[name].dimension is TIME
        }
    return _Cells(header, headings, rows, number_format, times)


def _body(path: Path, grid: TableGrid, header: list[str], rows: Iterable[Row]) -> Iterator[Row]:
    """The rows at the header's width, without comments, repeats of the header, and notes around them."""
    width = len(header)
    named = max(index for index, cell in enumerate(header) if cell) + 1
    count, note = 0, None
    for number, cells in rows:
        if is_comment(cells) or cells == header:
            continue
        if not any(map(numeral, cells)):
            note = note or (number if count else None)
            continue
        if note:  # it may be the title of another curve
            raise InputError(
                f"{path}, row {note}: text divides the table; keep one part, or begin the row with #"
            )
        spills = grid.sheet is None and any(map(numeral, cells[named:]))
        if spills or (not grid.keeps_empty_cells and len(cells) != width):
            raise InputError(
                f"{path}, row {number}: it has {len(cells)} cells under {named} headers; "
                "with decimal commas, separate the columns by semicolons or tabs"
            )
        count += 1
        check_size(path, count, count * width)
        yield number, (cells + [""] * width)[:width]


def _column(
    path: Path, column: Column, heading: Heading, rows: Sequence[Row], table: NumberFormat
) -> tuple[NDArray[np.float64], frozenset[str]]:
    numerals = [numeral(cells[heading.position]) for _, cells in rows]
    dimension, number_format = column.dimension, NumberFormat.of(numerals)
    values, units = np.full(len(rows), math.nan), set()
    for index, (row, found) in enumerate(zip(rows, numerals, strict=True)):
        if column.gaps and row[1][heading.position].lower() in _NO_VALUE:
            continue
        try:
            if found is None:
                raise ValueError("expected a number")
            unit = find_unit(found.unit, dimension) if found.unit else heading.unit
            if dimension.decibels and not (unit or column.bare):
                options = f"({next(iter(dimension.decibels))}) or ({dimension.unit})"
                raise ValueError(
                    f"{dimension.name} needs its unit: end the header with one, such as {options}"
                )
            value = value_of(found, number_format, table)
            values[index] = scaled(value, unit, dimension) if unit else float(value)
            if not abs(values[index]) <= dimension.largest:
                raise ValueError(f"must be at most {dimension.largest:g} {dimension.unit}".strip())
        except ValueError as error:
            raise _bad_cell(path, row, heading, error) from None
        units.add(unit)
    return values, frozenset(units)


def _times(
    path: Path, header: Sequence[str], heading: Heading, rows: Sequence[Row], table: NumberFormat
) -> tuple[list[float], str]:
    """Seconds, and a note on how they were taken. A time of day takes its date from a column of that name."""
    texts = [cells[heading.position] for _, cells in rows]
    dates = [index for index, cell in enumerate(header) if squashed(cell) in ("date", "dateutc")]
    if dates and all(map(clock.is_time_of_day, texts)) and all(cells[dates[0]] for _, cells in rows):
        days = (cells[dates[0]].removesuffix(" 00:00:00") for _, cells in rows)  # as a workbook has them
        texts = [f"{day} {text}" for day, text in zip(days, texts, strict=True)]
    numerals, day_first = list(map(numeral, texts)), clock.day_comes_first(texts)
    number_format, moments = NumberFormat.of(numerals), []
    for row, text, found in zip(rows, texts, numerals, strict=True):
        try:
            if found is None:
                moments.append(clock.moment(text, day_first))
            else:
                unit = find_unit(found.unit, TIME) if found.unit else heading.unit
                moments.append(clock.Moment(value_of(found, number_format, table), unit))
        except ValueError as error:
            raise _bad_cell(path, row, heading, error, text) from None
    try:
        return clock.elapsed(moments)
    except ValueError as error:
        raise InputError(f"{path}, column {heading.text!r}: {error}") from None


def _bad_cell(path: Path, row: Row, heading: Heading, cause: ValueError, text: str = "") -> InputError:
    cell = text or row[1][heading.position]
    shown = repr(cell[:40]) if cell else "an empty cell"
    return InputError(f"{path}, row {row[0]}, column {heading.text!r}: found {shown}; {cause}")
