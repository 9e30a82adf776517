"""Choosing a table's rows by the values in any of its columns."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, time
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated

from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from ..errors import InputError
from ..parameters import show
from ..units import tidied
from .grids import Row
from .headers import squashed
from .numerals import NumberFormat, numeral, value_of

Value = str | int | float
_UNIT = re.compile(r" ?[(\[]([^()\[\]]*)[)\]]$| / (\S+)$")


class Selection(dict[str, Value]):
    """The value that a row must have, by column. It is hashed, so never change one."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _selection(given: object) -> Selection:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise ValueError("expected columns with the value that each must have, such as { tag = 2 }")
    return Selection({name: _value(name, value) for name, value in given.items()})


def _value(name: str, value: object) -> Value:
    if isinstance(value, str | bool | date | time):
        return str(value)
    if isinstance(value, Real) and math.isfinite(value):
        return int(value) if isinstance(value, Integral) else float(value)
    raise ValueError(f"expected one number or text for the column {name!r}")


Where = Annotated[
    Selection,
    GetPydanticSchema(
        lambda _, __: core_schema.no_info_plain_validator_function(
            _selection, serialization=core_schema.plain_serializer_function_ser_schema(dict)
        )
    ),
]
WHERE = "only the rows with these values in these columns, such as { %s }"


def selected(
    path: Path, header: Sequence[str], rows: Sequence[Row], number_format: NumberFormat, where: Selection
) -> list[int]:
    """The places in `rows` of those that are chosen."""
    places = list(range(len(rows)))
    for name, value in where.items():
        position = _position(path, header, name)
        cells = list(dict.fromkeys(rows[place][1][position] for place in places))
        fitting = _fitting(cells, value, header[position], number_format)
        if not fitting:
            raise InputError(
                f"{path} has no rows with {show(value)} in the column {header[position]!r}; "
                f"choose one of {some_of(cells)}"
            )
        places = [place for place in places if rows[place][1][position] in fitting]
    return places


def shown(cell: str) -> str:
    """A workbook's numbers carry an exponent that the user never saw."""
    return f"{float(cell):.15g}" if re.fullmatch(r"-?\d(\.\d+)?e[+-]\d+", cell) else cell


def some_of(cells: Iterable[str], most: int = 12) -> str:
    listed = [shown(cell)[:40] or '""' for cell in cells]
    text = ", ".join(listed[:most])
    return f"{text}, ..." if len(listed) > most else text


def example(header: str, cell: str) -> str:
    """The setting that chooses the rows with this cell."""
    name, value = _UNIT.sub("", header) or header, shown(cell)
    key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else show(name)
    is_number = re.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?", value)
    return f"where = {{ {key} = {value if is_number else show(value)} }}"


def _position(path: Path, header: Sequence[str], name: str) -> int:
    """The column with this very header; or else in any spelling; or else without its unit."""
    for plain in (str, squashed, lambda text: squashed(_UNIT.sub("", text))):
        found = [index for index, cell in enumerate(header) if plain(cell) == plain(tidied(name))]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{path} has several columns that could be {name!r}, which `where` names")
    raise InputError(f"{path} has no column {name!r}, which `where` names")


def _fitting(cells: Sequence[str], value: Value, header: str, number_format: NumberFormat) -> set[str]:
    """Text that is a cell's very text means that cell alone, so that 007 is not 7."""
    text = tidied(str(value))
    if isinstance(value, str):
        for plain in (str, str.casefold):
            if same := {cell for cell in cells if plain(cell) == plain(text)}:
                return same
    wanted, own_unit = numeral(text), "".join(match.groups("")) if (match := _UNIT.search(header)) else ""
    fitting = set()
    for cell in cells:
        found = numeral(cell)
        if wanted and found and (not wanted.unit or _unit(wanted.unit) == _unit(found.unit or own_unit)):
            try:
                number = value_of(found, number_format, number_format)
            except ValueError:
                continue
            is_whole = number % 1 == 0 if abs(number) < 10**25 else True  # a long one may be a serial number
            if number == type(number)(wanted.text) or (
                not is_whole and math.isclose(number, float(wanted.text))
            ):
                fitting.add(cell)
    return fitting


def _unit(text: str) -> str:
    return squashed(text).removeprefix("deg").removeprefix("rees")
