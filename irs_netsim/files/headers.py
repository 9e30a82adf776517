"""Finding a table's header, and the wanted columns and their units in it."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..units import Dimension
from .grids import Row, TableGrid, grids
from .numerals import numeral

LATEST_HEADER = 200  # rows
_SEARCHED_CELLS = 256  # of each row, while the header is not known
_SPELT_OUT = {"percent": "%", "pct": "%", "sec": "s", "seconds": "s", "minutes": "min", "hours": "h"}
_SPELT_OUT |= {"meters": "m", "metres": "m", "volts": "V", "watts": "W", "degrees": "deg", "degree": "deg"}
_SPELT_OUT |= {"radians": "rad", "secs": "s", "millis": "ms", "msec": "ms", "usec": "us", "nsec": "ns"}
_SPELT_OUT |= {"milliseconds": "ms", "microseconds": "us", "nanoseconds": "ns"}

Rename = Callable[[Sequence[str]], list[str]]  # a header in the words that the wanted columns know


@dataclass(frozen=True)
class Column:
    """A wanted column.

    Attributes:
        dimension: its units. One that has decibels must state its unit; others are SI without.
        names: a regular expression for its header, in lower case with only letters and digits, and
            without the unit. By default, the name under which it is asked for.
        gaps: whether a cell may be empty, which gives NaN.
        bare: whether it may go without a unit even though its dimension has decibels.
        labels: whether it may hold words, such as ON and OFF, and is then passed over.
        otherwise: further expressions, each tried only if no column fits those before it.
    """

    dimension: Dimension
    names: str = ""
    gaps: bool = False
    bare: bool = False
    labels: bool = False
    otherwise: tuple[str, ...] = ()


class Heading(NamedTuple):
    """A column's place, its header cell, and the unit in that; "" for none."""

    position: int
    text: str
    unit: str


def find_header(path: Path, wanted: Mapping[str, Column], rename: Rename) -> tuple[TableGrid, Row]:
    """The row that names the most wanted columns; among equals, the first that has numbers under it."""
    candidates = []
    for grid in grids(path):
        top: list[Row] = []
        with suppress(InputError):  # it may be the wrong separator; if not, the fault is found again
            top.extend(islice(grid.filled_rows(), LATEST_HEADER + 1))
        for (number, cells), (_, below) in zip(top, [*top[1:], (0, [])], strict=False):
            if not grid.keeps_empty_cells and cells[0] in ("#", "%") and len(cells) > 1:
                cells = cells[1:]
            words = [cell for cell in cells[:_SEARCHED_CELLS] if cell and not numeral(cell)]
            plain = rename(words)
            named = sum(bool(_fitting(plain, name, column)) for name, column in wanted.items())
            numbers = sum(bool(numeral(cell)) for cell in below[: min(len(cells), _SEARCHED_CELLS)])
            candidates.append(((named, min(numbers, len(words), 2)), grid, (number, cells)))
    if not candidates:
        raise InputError(f"{path} is empty")
    best, grid, row = max(candidates, key=lambda candidate: candidate[0])
    sheets = dict.fromkeys(repr(other.sheet) for score, other, _ in candidates if score[0] == best[0] > 0)
    if len(sheets) > 1:
        raise InputError(f"{path}: the sheets {' and '.join(sheets)} each hold such a table; save one alone")
    return grid, row


def with_units(header: Sequence[str], below: Sequence[str], wanted: Mapping[str, Column]) -> list[str] | None:
    """The header joined to the row `below`, if that holds units."""
    known = {unit for column in wanted.values() for unit in _units(column.dimension)}
    if below == header or any(map(numeral, below)):
        return None
    if not known.intersection(map(squashed, below)) and (sum(map(bool, below)) < 2 or is_comment(below)):
        return None
    joined = list(header)
    for index, (cell, unit) in enumerate(zip(header, below, strict=False)):
        if squashed(unit) not in ("", *re.findall(r"[^\W_]+|%", cell.lower())[-1:]):  # not said twice
            joined[index] = f"{cell} ({unit})"
    return joined


def is_comment(cells: Sequence[str]) -> bool:
    """A spreadsheet's #N/A or #REF! is none."""
    return cells[0].startswith(("#", "%", "//")) and not re.fullmatch("#[A-Z/0]+[!?A]", cells[0])


def headings_in(
    path: Path, header: Sequence[str], wanted: Mapping[str, Column], optional: Collection[str], rename: Rename
) -> dict[str, Heading]:
    """Where each wanted column is. A cell serves the first one that it could be."""
    headings: dict[str, Heading] = {}
    free = rename(header)
    for name, column in wanted.items():
        found = [Heading(index, header[index], unit) for index, unit in _fitting(free, name, column).items()]
        if len(found) > 1:
            raise InputError(
                f"{path}: {found[0].text!r} and {found[1].text!r} could both be the {name}; keep one"
            )
        if found and re.search(r"\bMW\b", found[0].text) and not found[0].text.isupper():
            raise InputError(f"{path}, column {found[0].text!r}: a capital M means mega; for milli write mW")
        if found:
            headings[name], free[found[0].position] = found[0], ""
            continue
        # An optional column must not go unnoticed because of its unit.
        for cell in free:
            parts = re.fullmatch(r"(.+?) ?[(\[](.+)[)\]]|(.+)[ _/](.{1,4})", cell[:100])
            if parts and _unit_in(parts[1] or parts[3], column.names or squashed(name), column) == "":
                known = ", ".join([*column.dimension.decibels, *column.dimension.factors]) or "no unit"
                raise InputError(
                    f"{path}, column {cell!r}: unknown unit {parts[2] or parts[4]!r}; expected {known}"
                )
        if name not in optional:
            example = f"{name} ({column.dimension.example.split()[-1]})" if column.dimension.factors else name
            raise InputError(f"{path} has no column for the {name}; expected a header such as {example!r}")
    return headings


@lru_cache(1024)
def squashed(text: str) -> str:
    return re.sub(r"[^\w%]|_", "", text.lower())


@lru_cache(64)
def _units(dimension: Dimension) -> dict[str, str]:
    """Its units, by how they look in a squashed header."""
    known = {squashed(unit): unit for unit in (*dimension.decibels, *dimension.factors)}
    return known | {word: unit for word, unit in _SPELT_OUT.items() if unit in dimension.factors}


def _fitting(header: Sequence[str], name: str, column: Column) -> dict[int, str]:
    """The places of the cells that name `column`, each with its unit."""
    for names in (column.names or squashed(name), *column.otherwise):
        units = {index: _unit_in(cell, names, column) for index, cell in enumerate(header)}
        if found := {index: unit for index, unit in units.items() if unit is not None}:
            return found
    return {}


def _unit_in(cell: str, names: str, column: Column) -> str | None:
    """The unit of a header cell that has one of the `names`, "" for none; `None` if it has not."""
    known = _units(column.dimension)
    pattern = f"(?:{names})(?:(?:in)?(?P<unit>{'|'.join(known)}))?"
    match = re.fullmatch(pattern, squashed(cell)) if len(cell) <= 100 else None
    return None if match is None else known.get(match["unit"], "")
