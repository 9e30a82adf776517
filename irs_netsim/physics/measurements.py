"""Measured rectifiers from tables, and the choice of a measured frequency."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError, ModelWarning
from ..files.reading import cached_until_changed
from ..files.selection import Selection
from ..files.series import check_one_curve, telling_apart
from ..files.tables import Column, Table, listing, read_table
from ..units import FREQUENCY, POWER, SHARE, readable
from .link import Indices, Reals

SAME_FREQUENCY = 0.005  # two that differ by less than this share count as one
MOST_GAIN = 1.05  # a passive part stays below 1; the rest allows for errors of measurement

FREQUENCY_COLUMN = Column(FREQUENCY, "f[c0]?|.*?freq(uency)?(f[c0]?)?|carrier|band", otherwise=("stimulus",))
_POWER = "(p|pwr|power|level|powerlevel)"
_IN = "(rf|in|input|inc|incident|received|rx|available|source|signal)"
_WHERE = "(p(in|rf|inc|avs?)|at(the)?(rectifier|rectenna|harvester)(input)?)?"
_ETA = "eta|\N{GREEK SMALL LETTER ETA}"
_WHICH = f"(measured|meas|simulated|sim|pce|{_ETA}|(at)?[0-9]+[kmg]hz)*"
_OUT = "(dc|out|output|harvested|rectified|load)"
# A bare "power" is taken for the input if it is in decibels, and for the output if it is in watts.
_RECTIFIER = {
    "input power": Column(
        POWER, f"{_IN}+{_POWER}?{_IN}*{_WHERE}|pavs?|{_POWER}{_IN}+|level|powerlevel|{_POWER}(?=(in)?db)"
    ),
    "efficiency": Column(SHARE, f"(.*?(efficiency|pce)|(.*?conversion)?eff|{_ETA}){_WHICH}", gaps=True),
    "output power": Column(
        POWER,
        f"{_OUT}*{_POWER}{_OUT}+|{_OUT}+{_POWER}(pout|pdc)?"
        f"|({_OUT}+|p|pwr|power)(?=(in)?[munp]?w$)|{_OUT}+(?=(in)?db)",
        gaps=True,
    ),
    "frequency": FREQUENCY_COLUMN,
}


@dataclass(frozen=True, eq=False)
class RectifierCurve:
    """A rectifier's points in watts, by ascending input, and their frequency in hertz if it is known."""

    rf_power: Reals
    harvested: Reals
    frequency: float | None = None

    def rising(self) -> "RectifierCurve":
        """Points that start at the threshold with output 0, and never fall. Repeated inputs are averaged."""
        inputs, which = np.unique(self.rf_power, return_inverse=True)
        means = np.bincount(which, self.harvested) / np.bincount(which)
        outputs = np.maximum.accumulate(np.maximum(means, 0.0))
        first = int(np.argmax(outputs > 0))
        if first:
            threshold = inputs[first - 1]
        elif len(inputs) > 1 and outputs[1] > outputs[0]:
            threshold = max(inputs[0] - outputs[0] * (inputs[1] - inputs[0]) / (outputs[1] - outputs[0]), 0.0)
        else:
            threshold = 0.0
        return RectifierCurve(
            np.append(threshold, inputs[first:]), np.append(0.0, outputs[first:]), self.frequency
        )


@cached_until_changed(size=256)
def read_rectifier(path: Path, frequency: float | None, where: Selection | None = None) -> RectifierCurve:
    """Read input power with efficiency, or else with output power. Slightly negative values are kept."""
    table = read_table(path, _RECTIFIER, optional=("efficiency", "output power", "frequency"), where=where)
    with listing(table.header):
        return _curve(table, frequency)


def _curve(table: Table, wanted: float | None) -> RectifierCurve:
    path, rf_power, harvested = table.path, table.columns["input power"], _harvested(table)
    rows, frequency = rows_at(table, wanted)
    table.refuse(rows[rf_power[rows] < 0], "the input power is negative; is it in dBm?")
    rows = rows[rf_power[rows] > 0]
    efficiency = harvested[rows] / rf_power[rows]
    table.refuse(rows[efficiency > MOST_GAIN], "the efficiency is above 100 %; check the units")
    table.refuse(rows[efficiency < -1], "the efficiency is below -100 %; check the units")
    if (empty := np.isnan(efficiency)).any():
        which = f"{empty.sum()}, from row {table.rows[rows[empty][0]]}"
        warnings.warn(f"{path.name}: rows without a value are left out ({which})", ModelWarning, stacklevel=2)
    rows, efficiency = rows[~empty], efficiency[~empty]
    if wanted and "frequency" not in table.columns and len(np.unique(rf_power)) <= len(rf_power) / 2:
        apart = telling_apart(table, rows, *np.argsort(rf_power[rows])[:2]) if len(rows) > 1 else ""
        raise InputError(
            f"{path} repeats its input powers, and has no column such as 'frequency (MHz)' to choose rows by"
            + apart
        )
    has_warned = check_one_curve(table, rows, np.log(rf_power[rows]), efficiency)
    rows = rows[np.lexsort((harvested[rows], rf_power[rows]))]
    curve = RectifierCurve(rf_power[rows], harvested[rows], frequency)
    if not rows.size or not curve.rising().harvested[-1] > 0:
        sign = "; is the sign of its output reversed?" if (efficiency < -0.01).any() else ""
        raise InputError(f"{path} shows no harvest at any input power{sign}")
    steps = np.diff(curve.harvested / curve.rf_power)[np.diff(curve.rf_power) == 0]
    if (steps > 0.1).any() and not has_warned:
        warnings.warn(
            f"{path.name} has efficiencies {100 * steps.max():.0f} points apart at one input power; "
            "if it holds several curves, keep one, or choose it with `where`",
            ModelWarning,
            stacklevel=2,
        )
    return curve


def _harvested(table: Table) -> Reals:
    """Watts. Without a unit, an efficiency is in percent if a value is above 1."""
    path, columns = table.path, table.columns
    if "efficiency" in columns:
        efficiency, units = columns["efficiency"], table.units["efficiency"]
        if "" not in units:
            return efficiency * columns["input power"]
        if units == {""} and np.nanmax(efficiency) > MOST_GAIN:
            return efficiency / 100 * columns["input power"]
    if "output power" in columns:
        return columns["output power"]
    if "efficiency" in columns:
        raise InputError(
            f"{path}: the efficiency is ambiguous, since it may be in percent or a fraction; "
            "end its header with (%) or (fraction)"
        )
    raise InputError(f"{path} needs a column such as 'efficiency (%)' or 'output power (uW)'")


def rows_at(table: Table, wanted: float | None) -> tuple[Indices, float | None]:
    """The rows of one frequency, and that frequency. With no such column, all rows are at `wanted`."""
    if "frequency" not in table.columns:
        return np.arange(len(table.body)), wanted
    return at_frequency(table.path, table.columns["frequency"], wanted)


def at_frequency(path: Path, frequencies: Reals, wanted: float | None) -> tuple[Indices, float]:
    """The places of the one frequency that there is, or of that nearest to `wanted`; and its value."""
    known = np.unique(frequencies)
    if wanted is None and len(known) > 1:
        raise InputError(f"{path} holds several frequencies; set `frequency` to one of {_listed(known)}")
    nearest = known if wanted is None else known[np.argsort(np.abs(known - wanted), kind="stable")]
    found = float(nearest[0])
    if wanted is not None and not math.isclose(found, wanted, rel_tol=1e-9):
        missing = f"{path.name} has no rows at {readable(wanted, 'Hz', 6)}"
        if not math.isclose(found, wanted, rel_tol=SAME_FREQUENCY):
            raise InputError(f"{missing}; the nearest are at {_listed(np.sort(nearest[:6]))}")
        warnings.warn(f"{missing}; those at {readable(found, 'Hz', 6)} are used", ModelWarning, stacklevel=2)
    return np.flatnonzero(frequencies == found), found


def _listed(frequencies: Reals) -> str:
    first = [readable(value, "Hz", 6) for value in frequencies[:12]]
    if len(frequencies) > 12:
        first.append(f"... up to {readable(frequencies[-1], 'Hz', 6)}")
    return ", ".join(first)
