"""Declared parameters: each has its unit, default, range and help in one place.

Python constructors and scenario files both go through `Settings`, so they accept the same values
and report every mistake at once.
"""

import json
import math
import operator
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    TypeAdapter,
    ValidationError,
)

from . import units
from .errors import InputError, Mistake, suggest

Item = TypeVar("Item")
Declared = TypeVar("Declared", bound="Settings")
MOST_SHOWN = 6
_BOUNDS = {
    "greater_than": "more than",
    "greater_than_equal": "at least",
    "less_than": "less than",
    "less_than_equal": "at most",
}


class Settings(BaseModel):
    """Base of everything that has declared parameters. They are fixed once it is built."""

    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise self._explain(error, values) from None

    def __setattr__(self, name: str, value: Any) -> None:
        try:
            super().__setattr__(name, value)
        except ValidationError as error:
            raise self._explain(error, {name: value}) from None

    def __repr__(self) -> str:
        """With units; of many parameters, only those given. It is exact, since caches use it as a key."""
        values = dict(self) if len(type(self).model_fields) <= MOST_SHOWN else stated(self)
        numbers = {name for name, value in values.items() if isinstance(value, float)}
        values |= self.model_dump(mode="json", include=numbers)
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in values.items())})"

    @classmethod
    def _explain(cls, error: ValidationError, values: Mapping[str, Any]) -> InputError:
        mistakes = []
        for detail in error.errors():
            key = str(detail["loc"][0]) if detail["loc"] else ""
            cause = detail.get("ctx", {}).get("error")
            found = show(values[key]) if key in values else None
            if isinstance(cause, InputError) and cause.mistakes:
                mistakes += cause._under(key)
            elif detail["type"] in ("extra_forbidden", "no_such_attribute"):
                mistakes.append(unknown_key(cls, key, values[key]))
            elif detail["type"] == "missing" and key not in values:
                mistakes.append(Mistake(key, f"missing ({cls.model_fields[key].description})"))
            elif detail["type"].startswith("frozen") and key not in cls.model_fields:
                problem = f'is no parameter; a subclass declares one in its body, as in "{key}: float = 1.0"'
                mistakes.append(Mistake(key, problem, found))
            elif detail["type"].startswith("frozen"):
                mistakes.append(Mistake(key, "cannot change once the object is built", found))
            elif detail["type"] == "model_type":
                mistakes.append(Mistake(key, "expected a table of settings", found))
            elif detail["type"] in _BOUNDS and key in cls.model_fields:
                (limit,) = detail["ctx"].values()
                limit = TypeAdapter(cls.model_fields[key].rebuild_annotation()).dump_python(
                    limit, mode="json"
                )
                mistakes.append(Mistake(key, f"expected {_BOUNDS[detail['type']]} {limit}", found))
            else:
                problem = str(cause) if cause else detail["msg"].replace("Input should be", "expected")
                mistakes.append(Mistake(key, problem, found))
        return InputError(f"invalid {cls.__name__}", list(dict.fromkeys(mistakes)))


def as_table(settings: Settings) -> dict[str, Any]:
    """Every parameter, defaults included, as a scenario file would hold it."""
    return settings.model_dump(mode="json", exclude_none=True)


def stated(settings: Settings) -> dict[str, Any]:
    """The parameters that were given, with which its class builds it again."""
    return {name: value for name, value in settings if name in settings.model_fields_set}


def unknown_key(kind: type[Settings], key: str, value: object) -> Mistake:
    return Mistake(key, f"unknown key; {suggest(key, kind.model_fields)}", show(value))


def show(value: object) -> str:
    """A value as it would be typed, cut to fit in a message."""
    try:
        text = json.dumps(value, ensure_ascii=False)
    except (TypeError, ValueError):
        text = str(value)
    return text if len(text) <= 70 else f"{text[:67]}..."


def listed(items: Iterable[Item], kind: type[Item]) -> list[Item]:
    """`items` as a list, each of them a `kind`."""
    if isinstance(items, Settings) or not isinstance(items, Iterable):
        raise InputError(f"expected a list of {kind.__name__} objects; put a single one in brackets")
    found = list(items)
    for item in found:
        if not isinstance(item, kind):
            raise InputError(f"expected {kind.__name__} objects, found {type(item).__name__}")
    return found


def settings_of(value: object, kind: type[Declared]) -> Declared:
    """A `kind` as it is, from a mapping of its keywords, or with its defaults for `None`."""
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping | None):
        raise InputError(f"expected a {kind.__name__}, or a dictionary of its settings; found {show(value)}")
    return kind(**value or {})


def _reads(dimension: units.Dimension) -> BeforeValidator:
    return BeforeValidator(lambda value: units.to_si(value, dimension))


def _writes(dimension: units.Dimension) -> PlainSerializer:
    return PlainSerializer(lambda value: units.to_text(value, dimension), when_used="json")


def _ratio_or_infinity(value: object) -> float:
    text = units.tidied(value).lower() if isinstance(value, str) else value
    infinite = isinstance(text, str | float) and text in (math.inf, "inf", "inf db", "inf linear")
    return math.inf if infinite else units.to_si(value, units.RATIO)


def _whole_number(value: object) -> int:
    if isinstance(value, str) and value.strip().isdecimal():
        return int(value)
    if isinstance(value, Real) and not isinstance(value, bool) and value % 1 == 0:
        return operator.index(math.floor(value))
    raise ValueError("expected a whole number")


def _point(value: object, dimension: units.Dimension = units.LENGTH) -> tuple[float, ...]:
    items = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(items, list | tuple) or len(items) not in (2, 3):
        unit = "metres" if dimension is units.LENGTH else dimension.unit
        raise ValueError(f"expected [x, y] or [x, y, z] in {unit}")
    return (*(units.to_si(item, dimension) for item in items), 0.0)[:3]


def _direction(value: object) -> tuple[float, ...]:
    if isinstance(value, str) and value.lower().lstrip("+-") in ("x", "y", "z"):
        return tuple((-1.0 if value[0] == "-" else 1.0) if axis in value.lower() else 0.0 for axis in "xyz")
    try:
        vector = _point(value)
    except ValueError:
        vector = (0.0,)
    if math.hypot(*vector) < 1e-100:
        raise ValueError('expected an axis such as "-y", or a vector [x, y, z] that is not zero')
    return vector


def _name(value: str) -> str:
    if not value.strip() or not value.isprintable():
        raise ValueError("expected a name of printable characters")
    return value


Power = Annotated[float, _reads(units.POWER), _writes(units.POWER)]
Ratio = Annotated[float, _reads(units.RATIO), _writes(units.RATIO)]
RatioOrInfinity = Annotated[
    float,
    BeforeValidator(_ratio_or_infinity),
    PlainSerializer(
        lambda value: units.to_text(value, units.RATIO) if value < math.inf else "inf", when_used="json"
    ),
]
Gain = Annotated[float, _reads(units.GAIN), _writes(units.GAIN)]
Energy = Annotated[float, _reads(units.ENERGY), _writes(units.ENERGY)]
Time = Annotated[float, _reads(units.TIME), _writes(units.TIME)]
Frequency = Annotated[float, _reads(units.FREQUENCY), _writes(units.FREQUENCY)]
Length = Annotated[float, _reads(units.LENGTH), _writes(units.LENGTH)]
Voltage = Annotated[float, _reads(units.VOLTAGE), _writes(units.VOLTAGE)]
Capacitance = Annotated[float, _reads(units.CAPACITANCE), _writes(units.CAPACITANCE)]
Inductance = Annotated[float, _reads(units.INDUCTANCE), _writes(units.INDUCTANCE)]
Resistance = Annotated[float, _reads(units.RESISTANCE), _writes(units.RESISTANCE)]
PerPower = Annotated[float, _reads(units.PER_POWER), _writes(units.PER_POWER)]
Angle = Annotated[float, _reads(units.ANGLE), _writes(units.ANGLE)]
Speed = Annotated[float, _reads(units.SPEED), _writes(units.SPEED)]
Bits = Annotated[float, _reads(units.BITS), _writes(units.BITS)]
BitRate = Annotated[float, _reads(units.BIT_RATE), _writes(units.BIT_RATE)]
EnergyPerBit = Annotated[float, _reads(units.ENERGY_PER_BIT), _writes(units.ENERGY_PER_BIT)]
Number = Annotated[float, _reads(units.NUMBER)]
Share = Annotated[float, _reads(units.SHARE)]
Whole = Annotated[int, BeforeValidator(_whole_number)]
Point = Annotated[tuple[float, float, float], BeforeValidator(_point)]
Velocity = Annotated[tuple[float, float, float], BeforeValidator(partial(_point, dimension=units.SPEED))]
Direction = Annotated[tuple[float, float, float], BeforeValidator(_direction)]
Name = Annotated[str, AfterValidator(_name)]


def pair_of(kind: Any, expected: str, most: float = math.inf, least: float = 0) -> BeforeValidator:
    """Two values of this `kind`, at least `least` each. Neither they nor their product exceed `most`."""
    adapter = TypeAdapter(tuple[kind, kind])

    def read(value: object) -> object:
        try:
            pair = adapter.validate_python(value.tolist() if isinstance(value, np.ndarray) else value)
        except ValueError:
            pair = (-1, -1)
        if min(pair) < least or max(*pair, math.prod(pair)) > most:
            raise ValueError(
                f"expected {expected}" + (f", with at most {most} in all" if most < math.inf else "")
            )
        return pair

    return BeforeValidator(read)
