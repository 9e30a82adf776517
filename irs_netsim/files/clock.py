"""A table's times as seconds. Dates, times of day and times since 1970 count from the earliest one."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from statistics import median_low
from typing import NamedTuple

from ..runtime.threads import ignoring, importing
from ..units import TIME

DATE, TIME_OF_DAY = "date", "time of day"
HOUR, DAY = 3600, 86400
_SINCE_1970 = (3 * 10**8, 10**10)  # seconds, from 1979 on
_DAY_NUMBERS = ((36526, 73051), (730486, 767011))  # the years 2000 to 2099, in Excel and in MATLAB
_TICKS = (63 * 10**16, 66 * 10**16)  # .NET's 100 ns since the year 1; as nanoseconds they would be about 1990
_ZERO = datetime(1970, 1, 1, tzinfo=UTC)

_CLOCK = re.compile(r"(?:(\d{1,4}):)?([0-5]?\d):([0-5]\d)(?:[.,](\d+))? ?(?:([ap])\.?m\.?)?", re.IGNORECASE)
_YEAR_LAST = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d\d|\d{4})\b")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d([.,]\d+)?)?(Z|[+-]\d\d:?\d\d)?)?")
_OTHER_DATE = re.compile(r"\d{4}([./-])\d\d?\1\d|\d{8}T\d|.*(\b|\d)[a-z]{3,9}[ .,/-]+\d", re.IGNORECASE)
_NO_COLONS = re.compile(r"(?<=\d)[ _T](\d\d)[-._](\d\d)[-._](\d\d)(?=\.\d+$|$)")  # as in a file's name


class Moment(NamedTuple):
    """A cell's number, in a `unit` of time or with none; or its seconds, as a `DATE` or `TIME_OF_DAY`."""

    value: Decimal
    unit: str


def is_time_of_day(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """For dates such as 01/02/2024; `None` if nothing shows it, and it matters."""
    dates = {match.groups() for cell in cells if (match := _YEAR_LAST.match(cell))}
    if len({year for *_, year in dates if len(year) == 2}) > 1:  # it may be the day of 24-03-01
        return None
    day_first = any(int(first) > 12 or mark == "." for first, mark, _, _ in dates)
    month_first = any(int(second) > 12 for _, _, second, _ in dates)
    return None if day_first == month_first and len(dates) > 1 else not month_first


def moment(cell: str, day_first: bool | None) -> Moment:
    """A date or a time of day. A `ValueError` says why it is neither."""
    if match := _CLOCK.fullmatch(cell):
        hours, minutes, seconds, fraction, half = match.groups("")
        if not hours and half:
            hours, minutes, seconds = minutes, seconds, "0"
        elif not hours and not fraction:
            raise ValueError("it may be hours or minutes; write hours, minutes and seconds, as in 0:01:30")
        hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours or 0)
        return Moment(HOUR * hour + 60 * int(minutes) + Decimal(f"{seconds}.{fraction}"), TIME_OF_DAY)
    when = _date(_NO_COLONS.sub(r" \1:\2:\3", cell), day_first)
    since = when.replace(tzinfo=when.tzinfo or UTC) - _ZERO
    return Moment(Decimal(since // timedelta(microseconds=1)) / 10**6, DATE)


def _date(cell: str, day_first: bool | None) -> datetime:
    if _ISO.fullmatch(cell):  # the usual form, at a hundredth of dateutil's time
        return datetime.fromisoformat(cell)
    with importing:
        from dateutil import parser

    is_year_last = bool(_YEAR_LAST.match(cell))
    if is_year_last and day_first is None:
        raise ValueError("the order of day and month is ambiguous; write dates as 2024-03-01")
    try:
        # Without colons, dateutil would take the minutes of 10-30 for a time zone.
        is_clear = ":" in cell or "T" in cell or len(re.findall(r"\d+", cell)) <= 3
        if is_clear and (is_year_last or _OTHER_DATE.match(cell[:100])):
            with ignoring(parser.UnknownTimezoneWarning):  # only differences count
                when: datetime = parser.parse(cell, dayfirst=is_year_last and bool(day_first))
            return when
    except (ValueError, OverflowError):
        pass
    raise ValueError("expected a number, a time such as 14:30:00, or a date such as 2024-03-01 14:30:00")


def elapsed(moments: Sequence[Moment]) -> tuple[list[float], str]:
    """Seconds, and a note where the file may have meant otherwise."""
    units = {unit for _, unit in moments}
    values = [value * Decimal(TIME.factors.get(unit, 1)) for value, unit in moments]
    if DATE in units and len(units) > 1:
        raise ValueError("some times have a date, and others have none")
    if units == {TIME_OF_DAY}:
        values = _past_midnight(values)
    first, last = min(values), max(values)
    scale, note = Decimal(1), ""
    if not any(units):
        scales = (Decimal(1000) ** -power for power in range(4))  # s, ms, us and ns
        scale = next((each for each in scales if _SINCE_1970[0] <= first * each < _SINCE_1970[1]), scale)
    if units == {TIME_OF_DAY} and first >= HOUR:
        note = (
            f"its times are taken as times of day, and the earliest, {timedelta(seconds=int(first))}, as 0 s"
        )
    elif not any(units) and 0 < last - first < 1 and any(low <= first < high for low, high in _DAY_NUMBERS):
        scale, note = Decimal(DAY), "its times are taken as a spreadsheet's days, and the earliest as 0 s"
    elif not any(units) and _TICKS[0] <= first < _TICKS[1]:
        scale, note = Decimal("1e-7"), "its times are taken as .NET's ticks, and the earliest as 0 s"
    elif DATE not in units and not _SINCE_1970[0] <= first * scale < _SINCE_1970[1]:
        first = Decimal(0)
        if min(values) < _SINCE_1970[0] <= median_low(values):
            raise ValueError("most times count from 1970, but not all")
    seconds = [float((value - first) * scale) for value in values]
    if max(map(abs, seconds)) > TIME.largest:
        raise ValueError(f"a time must be at most {TIME.largest:g} s, or count from 1970; check the unit")
    return seconds, note


def _past_midnight(values: list[Decimal]) -> list[Decimal]:
    """Rows out of order that lie only within three hours of midnight are of one night."""
    if values == sorted(values) or any(3 * HOUR <= value <= 21 * HOUR or value >= DAY for value in values):
        return values
    is_night = max(values) > 21 * HOUR
    return [value + DAY if is_night and value < 3 * HOUR else value for value in values]
