"""Text such as "30 dBm" to SI numbers, and back.

The table is closed on purpose: general unit libraries read "1,5 W" as 15 W without a word.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real

_PREFIXES = {"f": "1e-15", "p": "1e-12", "n": "1e-9", "u": "1e-6", "m": "1e-3", "k": "1e3", "M": "1e6"}
_PREFIXES |= {"G": "1e9", "T": "1e12"}
_QUANTITY = re.compile(r"([+-]?(?:inf|(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?)) ?(.*)", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2010\u2012\u2013\u2212", "-")
    | dict.fromkeys("\u03bc\u039c", "u")  # the second is a micro sign in upper case
    | {"\u03a9": "ohm", "\u00b0": "deg", "\u200b": "", "\ufeff": ""}
)
_from_text = ContextVar("from_text", default=False)


@dataclass(frozen=True, eq=False)
class Dimension:
    """A kind of quantity: the units in which it may be written, and how large it can sensibly be."""

    name: str
    unit: str
    example: str
    largest: float
    factors: Mapping[str, str]
    decibels: Mapping[str, float] = field(default_factory=dict)  # each unit's level of 1 SI unit

    def refusal(self, cause: str = "") -> ValueError:
        expected = f'expected {self.name} such as "{self.example}"'
        return ValueError(f"{cause}; {expected}" if cause else expected)


def _prefixed(unit: str, prefixes: str) -> dict[str, str]:
    return {prefix + unit: _PREFIXES[prefix] for prefix in prefixes} | {unit: "1"}


POWER = Dimension("a power", "W", "30 dBm", 1e6, _prefixed("W", "fpnumk"), {"dBm": 30.0, "dBW": 0.0})
RATIO = Dimension("a ratio", "linear", "10 dB", 1e30, {"linear": "1"}, {"dB": 0.0})
GAIN = Dimension("a gain", "linear", "6 dBi", 1e30, {"linear": "1"}, {"dBi": 0.0, "dB": 0.0})
SPECTRAL_EFFICIENCY = Dimension("a rate", "bit/s/Hz", "2 bit/s/Hz", 1e30, {"bit/s/Hz": "1", "bps/Hz": "1"})
ENERGY = Dimension("an energy", "J", "12 uJ", 1e9, _prefixed("J", "fpnumk"))
TIME = Dimension("a time", "s", "10 ms", 1e10, _prefixed("s", "num") | {"min": "60", "h": "3600"})
FREQUENCY = Dimension("a frequency", "Hz", "915 MHz", 1e13, _prefixed("Hz", "kMGT"))
LENGTH = Dimension("a length", "m", "1.5 m", 1e8, _prefixed("m", "mk") | {"cm": "1e-2"})
VOLTAGE = Dimension("a voltage", "V", "3.3 V", 1e4, _prefixed("V", "m"))
CAPACITANCE = Dimension("a capacitance", "F", "47 uF", 1e4, _prefixed("F", "fpnum"))
INDUCTANCE = Dimension("an inductance", "H", "2.5 nH", 1.0, _prefixed("H", "pnum"))
RESISTANCE = Dimension("a resistance", "ohm", "2.5 ohm", 1e9, _prefixed("ohm", "mk"))
PER_POWER = Dimension("a slope", "/W", "2650 /W", 1e15, {"/W": "1", "/mW": "1e3", "/uW": "1e6", "1/W": "1"})
SPEED = Dimension("a speed", "m/s", "1.4 m/s", 1e5, {"m/s": "1", "km/h": str(1 / Decimal("3.6"))})
_BYTES = {"byte": "8", "bytes": "8", "kB": "8e3", "MB": "8e6"}
BITS = Dimension(
    "an amount of data", "bit", "256 bit", 1e18, _prefixed("bit", "kMG") | {"bits": "1"} | _BYTES
)
BIT_RATE = Dimension("a bit rate", "bit/s", "250 kbit/s", 1e15, _prefixed("bit/s", "kMG"))
ENERGY_PER_BIT = Dimension("an energy per bit", "J/bit", "5 pJ/bit", 1e3, _prefixed("J/bit", "fpnum"))
ANGLE = Dimension(
    "an angle", "rad", "90 deg", 1e6, {"rad": "1", "deg": repr(math.pi / 180), "pi": repr(math.pi)}
)
SHARE = Dimension("a share", "", "30 %", 1e30, {"%": "1e-2", "fraction": "1"})
NUMBER = Dimension("a plain number", "", "2.2", 1e30, {})
DIMENSIONS = [kind for kind in list(vars().values()) if isinstance(kind, Dimension)]


@contextmanager
def reading_text(active: bool = True) -> Iterator[None]:
    """Inside, values come from a file or a command line, where a power or a ratio needs its unit."""
    token = _from_text.set(active)
    try:
        yield
    finally:
        _from_text.reset(token)


def to_si(value: object, dimension: Dimension) -> float:
    """Read a number or a string with a unit. A `ValueError` says what was expected."""
    if isinstance(value, str):
        number = _parse(value, dimension)
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e300 else math.inf  # type: ignore[operator]
        if _from_text.get():
            _check_bare(number, dimension)
    else:
        raise dimension.refusal()
    if not abs(number) <= dimension.largest:
        limit = f"{dimension.largest:g} {dimension.unit}".strip()
        raise dimension.refusal(f"must be finite and at most {limit}")
    return number


def _check_bare(number: float, dimension: Dimension) -> None:
    if dimension.decibels and not (number == 0 and dimension is POWER):
        readings = " or ".join(
            f'"{number:g} {unit}"' for unit in (next(iter(dimension.decibels)), dimension.unit)
        )
        raise ValueError(f"{dimension.name} needs its unit: write {readings}")


def tidied(text: str) -> str:
    """With single plain spaces, and typographic signs as the ASCII that they stand for."""
    plain = text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    return " ".join(plain.split())


def _parse(text: str, dimension: Dimension) -> float:
    match = _QUANTITY.fullmatch(tidied(text))
    if not match:
        raise dimension.refusal()
    digits, written_unit = match.groups()
    if _THOUSANDS.fullmatch(digits):
        raise ValueError(
            f"the comma is ambiguous: write {digits.replace(',', '')} or {digits.replace(',', '.')}"
        )
    number = Decimal(digits.replace(",", "."))  # decimal, so that "3.7 uW" is exactly 3.7e-6
    if not written_unit:
        _check_bare(float(number), dimension)
        return float(number)
    return scaled(number, find_unit(written_unit, dimension), dimension)


def scaled(number: Decimal, unit: str, dimension: Dimension) -> float:
    """The SI value of `number` in one of the dimension's units."""
    if unit in dimension.decibels:
        return float(10.0 ** min((float(number) - dimension.decibels[unit]) / 10, 300))
    return float(number * Decimal(dimension.factors[unit]))


def find_unit(written: str, dimension: Dimension) -> str:
    """The dimension's own spelling of a unit that is written in any letter case."""
    units = [*dimension.decibels, *dimension.factors]
    for unit in units:
        if unit.lower() == written.lower():
            if written[0] == "M" and dimension.factors.get(unit) == _PREFIXES["m"]:
                raise ValueError(f"a capital M means mega; for milli write {unit}")
            if unit in ("kB", "MB") and written[1] == "b":
                raise ValueError(f"a small b may mean bit or byte; write {unit[0]}bit or {unit}")
            return unit
    if not units:
        raise dimension.refusal()
    raise dimension.refusal(f"{written!r} is not one of {', '.join(units)}")


def readable(value: float, unit: str, digits: int = 3) -> str:
    """A value with the SI prefix that suits it: 3.7e-6 W is "3.7 uW"."""
    if not math.isfinite(value):
        return "-"
    prefix, factor = best_prefix(float(f"{value:.{digits}g}"))
    return f"{value / factor:.{digits}g} {prefix}{unit}"


def best_prefix(value: float) -> tuple[str, float]:
    """The prefix, and its factor, that puts `value` between 1 and 1000."""
    scales = {prefix: float(factor) for prefix, factor in _PREFIXES.items()} | {"": 1.0}
    fitting = [prefix for prefix, factor in scales.items() if factor <= abs(value)]
    prefix = max(fitting, key=scales.__getitem__, default="f" if value else "")
    return prefix, scales[prefix]


def decibels(ratio: float) -> float:
    """10 log10 of a power ratio; minus infinity for 0."""
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def to_text(value: float, dimension: Dimension) -> str:
    """Short text that `to_si` reads back as exactly `value`."""
    exact = f"{value!r} {dimension.unit}"
    if value == 0:
        return f"0 {dimension.unit}"
    numbers = {unit: value / float(factor) for unit, factor in dimension.factors.items()}
    candidates = [f"{decibels(value) + level:.3g} {unit}" for unit, level in dimension.decibels.items()]
    candidates += [f"{number:g} {unit}" for unit, number in numbers.items() if 1 <= abs(number) < 1e4]
    return min((text for text in [*candidates, exact] if _parse(text, dimension) == value), key=len)
