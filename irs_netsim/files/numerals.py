"""Numbers in a table's cells, with a decimal point or comma, and perhaps with thousands marks."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

_CELL = re.compile(
    r"'?([+-]?) ?([.,]?\d(?:[\d.,]|[ '\u2019](?=\d))*+)(e[+-]?\d{1,3})? ?([^\d]*)", re.IGNORECASE
)
_TWO_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_ONE_MARK = re.compile(r"\d*([.,]?)\d*")
_GROUPED = re.compile(r"[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")


class Numeral(NamedTuple):
    """A cell's number. With `doubtful`, as in 1,500, its `decimal` mark may be a thousands mark."""

    text: str
    unit: str
    decimal: str
    thousands: str
    doubtful: bool


def numeral(cell: str) -> Numeral | None:
    """The number at the start of a tidied cell, and the text after it; `None` if there is none."""
    match = _CELL.fullmatch(cell)
    if not match:
        return None
    sign, digits, exponent, unit = match.groups("")
    if plain := _ONE_MARK.fullmatch(digits):
        doubtful = not exponent and bool(_TWO_WAYS.fullmatch(digits))
        return Numeral(sign + digits.replace(",", ".") + exponent, unit, plain[1], "", doubtful)
    if grouped := _GROUPED.fullmatch(digits):
        thousands, decimal = grouped.groups("")
        return Numeral(
            sign + digits.replace(thousands, "").replace(",", ".") + exponent, unit, decimal, thousands, False
        )
    return None


@dataclass(frozen=True)
class NumberFormat:
    """The decimal marks and the thousands marks that some cells use beyond doubt."""

    decimal: frozenset[str]
    thousands: frozenset[str]

    @classmethod
    def of(cls, numerals: Iterable[Numeral | None]) -> "NumberFormat":
        marks = {(found.decimal, found.thousands) for found in numerals if found and not found.doubtful}
        return cls(frozenset(mark for mark, _ in marks if mark), frozenset(mark for _, mark in marks if mark))


def value_of(found: Numeral, column: NumberFormat, table: NumberFormat) -> Decimal:
    """The number. Its column, or else its table, must show what a doubtful mark means."""
    if not found.doubtful:
        return Decimal(found.text)
    mark, whole = found.decimal, found.text.replace(".", "")
    decimal = column.decimal or table.decimal or {"."}
    if mark not in table.thousands and decimal == {mark}:
        return Decimal(found.text)
    if mark in table.thousands and mark not in column.decimal | table.decimal:
        return Decimal(whole)
    raise ValueError(
        f"the {'comma' if mark == ',' else 'point'} is ambiguous: write {whole} or {found.text}0"
    )
