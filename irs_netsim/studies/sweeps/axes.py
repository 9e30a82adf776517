"""What a varied key's values are: to the folder, in the data, and on a figure."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ... import units
from ...choices import custom_table
from ...control.policies import Policy
from ...control.schedulers import Scheduler
from ...errors import InputError, suggest
from ...parameters import Settings
from ...problem.limits import Limit
from ...problem.own_function import name_of

Cases = Mapping[Any, Mapping[str, Any]]  # labelled sets of changes, varied under a name that the user gives

METHOD = "allocator.name"
LONGEST_LABEL = 60
_CASES_EXAMPLE = '{"Surface": {"on": {}, "off": {"irs.enabled": False}}}'
_RESERVED = ("allocator", METHOD, "simulation.seed")  # they have dimensions of their own
_TITLES = {
    METHOD: "Allocator",
    "objective": "Objective",
    "objective.name": "Objective",
    "policy": "Policy",
    "policy.name": "Policy",
    "antenna_gain": "Antenna gain",
    "antennas": "Antennas",
    "believed_harvester": "Believed harvester",
    "bits": "Phase bits",
    "capacity": "Store capacity",
    "element": "Element",
    "energy_signal": "Energy signal",
    "estimation_error": "Estimation error",
    "exponent": "Path-loss exponent",
    "architecture": "Surface",
    "frame": "Frame",
    "harvester": "Harvester",
    "load": "Load",
    "limits": "Limits",
    "max_antenna_power": "Limit on each antenna",
    "max_eirp": "EIRP limit",
    "max_power": "Power budget",
    "min_harvest": "Harvest demand",
    "min_sinr": "SINR target",
    "rician_factor": "Rician factor",
    "shape": "Reflecting elements",
    "speed": "Speed",
    "stuck_share": "Share of stuck elements",
    "subcarriers": "Subcarriers",
    "bandwidth": "Bandwidth",
    "surface_period": "Blocks between surface updates",
}


@dataclass(frozen=True)
class Axis:
    """One varied key. Each list has an entry for each value.

    Attributes:
        labels: the values as people read them.
        identities: the same for two spellings of one value, such as "30 dBm" and "1 W".
        numbers: in `unit`, which is SI; `None` unless every value is a number or a quantity.
        positions: places along a figure's axis, in `shown_unit`; `None` for categories.
        cases: whether `key` is the user's own name for labelled sets of changes.
    """

    key: str
    labels: list[str]
    identities: list[str]
    numbers: list[float] | None = None
    unit: str = ""
    positions: list[float] | None = None
    shown_unit: str = ""
    cases: bool = False

    @property
    def dimension(self) -> str:
        """Its name in the data. netCDF takes a slash for a group."""
        return self.key.replace("/", "_")

    @property
    def title(self) -> str:
        if self.cases:
            return self.key
        return _TITLES.get(self.key) or _TITLES.get(self.key.rpartition(".")[2], self.key)

    @property
    def needs_no_title(self) -> bool:
        """Whether its labels speak for themselves in a legend."""
        return self.key == METHOD or (self.cases and self.numbers is None)

    def index(self, value: object) -> int:
        """The place of `value`, in any spelling or by its label."""
        if isinstance(value, str) and value in self.labels:
            return self.labels.index(value)
        if identity(value) in self.identities:
            return self.identities.index(identity(value))
        raise InputError(f"{self.key} has no value {value!r} in this study; {suggest(value, self.labels)}")


def make_axis(key: str, values: Sequence[Any], example: object = None) -> Axis:
    """`example` is the key's value in a resolved scenario, whose unit tells what a bare number is."""
    labels, identities = [_label(key, value) for value in values], [identity(value) for value in values]
    first: dict[str, int] = {}
    for index, same in enumerate(identities):
        if first.setdefault(same, index) != index:
            hint = "; functions of one name need labelled cases" if "<function" in same else ""
            raise InputError(f"{key} has one value twice: {labels[first[same]]} and {labels[index]}{hint}")
    if len(set(labels)) < len(labels):
        numbered = [f"{label} {number}" for number, label in enumerate(labels, 1)]
        labels = identities if max(map(len, identities)) <= LONGEST_LABEL else numbered
    quantities = [quantity for value in values if (quantity := _quantity(value))]
    if len(quantities) < len(values):
        counts = [float(math.prod(map(float, value))) for value in values if _is_shape(key, value)]
        return Axis(key, labels, identities, positions=counts if len(set(counts)) == len(values) else None)
    numbers = [number for number, _ in quantities]
    kinds = [kind for _, kind in (*quantities, _quantity(example) or quantities[0]) if kind.unit]
    if not kinds:
        return Axis(key, labels, identities, numbers, positions=numbers)
    shown, positions = _shown(values, numbers, kinds[0])
    labels = [
        label if isinstance(value, str) else f"{position:.12g} {shown}".strip()
        for value, label, position in zip(values, labels, positions, strict=True)
    ]
    return Axis(key, labels, identities, numbers, kinds[0].unit.replace("linear", ""), positions, shown)


def checked_cases(name: str, cases: Mapping[Any, Any]) -> Cases:
    if not cases or not all(isinstance(changes, Mapping) for changes in cases.values()):
        raise InputError(
            f"{name}: expected a list of values, or labels with their changes, as in {_CASES_EXAMPLE}"
        )
    if not (name.strip(" .") and name.isprintable()) or name in _RESERVED:
        raise InputError(f"the cases of {name!r} need another name")
    if len(set(map(str, cases))) < len(cases):
        raise InputError(f"{name} has one label twice")
    for label, changes in cases.items():
        if not (
            isinstance(label, Real) or (isinstance(label, str) and label.strip() and label.isprintable())
        ):
            raise InputError(f"{name}: expected a number or printable text as a label, found {label!r}")
        for key in changes:
            if not isinstance(key, str):
                raise InputError(f"{name}, {label}: expected dotted keys, found {key!r}")
            if key in _RESERVED:
                raise InputError(f"{name}, {label}: a case cannot set {key}; use allocators= or seeds=")
    return cases


def axis_of_cases(name: str, labels: Sequence[Any]) -> Axis:
    """Labels that are quantities of one kind lie along a scale. Any others are names."""
    kinds = {quantity[1].unit if (quantity := _quantity(label)) else None for label in labels}
    if len(kinds) == 1 and None not in kinds:
        return replace(make_axis(name, labels), cases=True)
    identities = [json.dumps(label) if isinstance(label, str) else identity(label) for label in labels]
    return Axis(name, [_label(name, label) for label in labels], identities, cases=True)


def compared_axis(axes: Sequence[Axis]) -> Axis:
    return next((axis for axis in reversed(axes) if len(axis.labels) > 1), axes[-1])


def titles_of(axes: Sequence[Axis]) -> dict[str, str]:
    """In words, unless two keys would then read the same."""
    titles = [axis.title for axis in axes]
    return {axis.key: axis.title if titles.count(axis.title) == 1 else axis.key for axis in axes}


def identity(value: object) -> str:
    return json.dumps(_canonical(value), sort_keys=True)


def _canonical(value: object) -> object:
    if isinstance(value, Settings):
        return [type(value).__name__, _canonical(dict(value))]
    if isinstance(value, partial):
        return _canonical([value.func, value.args, value.keywords])
    if isinstance(value, Policy | Scheduler) or (callable(value) and not hasattr(value, "__name__")):
        return [type(value).__name__, _canonical(getattr(value, "__dict__", {}))]
    if isinstance(value, Limit):
        return [type(value).__name__, _canonical(value.function), _canonical(value.limit)]
    if isinstance(value, np.ndarray):
        return _canonical(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if quantity := _quantity(value):
        return quantity[0]
    if value is None or isinstance(value, bool | str):
        return value
    return re.sub(" at 0x[0-9a-fA-F]+", "", str(value))  # an address differs in every process


def _quantity(value: object) -> tuple[float, units.Dimension] | None:
    """The SI number and its kind. Twelve digits make 20 dBm and 100 mW the same."""
    with units.reading_text(False):
        for kind in (units.NUMBER, *units.DIMENSIONS):
            with suppress(ValueError):
                return float(f"{units.to_si(value, kind):.12g}") + 0.0, kind
    return None


def _shown(values: Sequence[Any], numbers: list[float], kind: units.Dimension) -> tuple[str, list[float]]:
    """Decibels if the values were written so, and otherwise the unit that suits the largest."""
    written = [re.sub(r".*[\d\s]", "", value).lower() for value in values if isinstance(value, str)]
    for unit, level in kind.decibels.items():
        if unit.lower() in written and min(numbers) > 0:
            return unit, [round(units.decibels(number) + level, 9) for number in numbers]
    unit = units.best_prefix(max(map(abs, numbers)))[0] + kind.unit
    unit = unit if unit in kind.factors else kind.unit
    return unit.replace("linear", ""), [number / float(kind.factors[unit]) for number in numbers]


def _is_shape(key: str, value: object) -> bool:
    return key.endswith(".shape") and isinstance(value, list | tuple)


def _with_arguments(name: str, arguments: str) -> str:
    return f"{name}({arguments})" if arguments else name


def _label(key: str, value: Any) -> str:
    if _is_shape(key, value):
        return "x".join(map(str, value))
    if isinstance(value, Settings):
        given = [
            f"{name}={item}" for name, item in custom_table(value).items() if name in value.model_fields_set
        ]
        return _with_arguments(type(value).__name__, ", ".join(given))
    if isinstance(value, Policy | Scheduler):
        return type(value).__name__
    if callable(value):
        attributes = {} if hasattr(value, "__name__") else getattr(value, "__dict__", {})
        bound = value.keywords if isinstance(value, partial) else attributes
        listed = ", ".join(
            f"{name}={item}" for name, item in bound.items() if isinstance(item, int | float | str)
        )
        return _with_arguments(name_of(value), listed)
    if key == "limits" and isinstance(value, list | tuple):
        return ", ".join(map(str, value)) or "none"
    if isinstance(value, bool | list | tuple | Mapping):
        return json.dumps(value, ensure_ascii=False, default=str)
    return "none" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
