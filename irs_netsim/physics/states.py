"""A measured element's states, from a table or from one file for each state."""

import math
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError, ModelWarning
from ..files.instruments import Reflection, reflecting_ports
from ..files.reading import cached_until_changed
from ..files.selection import Selection
from ..files.series import check_one_curve, check_one_set, telling_apart
from ..files.tables import Column, Table, listing, read_table
from ..files.touchstone import is_touchstone, read_touchstone
from ..units import ANGLE, NUMBER, RATIO, Dimension, readable
from .link import Complexes, Indices, Reals
from .measurements import FREQUENCY_COLUMN, MOST_GAIN, SAME_FREQUENCY, at_frequency, rows_at

MOST_STATES = 2**16
LOSSLESS = 1.002  # a magnitude up to this is 1, but for rounding or a solver's error

CONTROL = Dimension("a control value", "V", "3.3 V", 1e9, {"V": "1", "mV": "1e-3"})
_GAMMA = "\N{GREEK SMALL LETTER GAMMA}"
_OF = f"(reflection|refl|gamma|{_GAMMA}|s11)?(coefficient)?"
_ELEMENT = {
    "control": Column(
        CONTROL,
        "(control|bias|reverse)(voltage|value)?|voltage|v|vbias",
        labels=True,
        otherwise=("state|code", "index"),
    ),
    "phase": Column(
        ANGLE,
        f"{_OF}(phase|phaseshift){_OF}",
        otherwise=(f"{_OF}(angle|ang|arg){_OF}|(gamma|{_GAMMA})(?=deg|rad)",),
    ),
    "magnitude": Column(
        RATIO,
        f"{_OF}(magnitude|mag|amplitude|amp|abs){_OF}|(gamma|s11)",
        bare=True,
        otherwise=(
            f"{_OF}(log|lin|linear)mag(nitude)?|reflection(coefficient)?|{_GAMMA}",
            f"{_OF}gain(?=(in)?db)",
        ),
    ),
    "loss": Column(
        RATIO,
        "(reflection|return)?loss",
        otherwise=("(s11)?(insertion|refl|return|amplitude)loss(s11)?|attenuation|rl(?=(in)?db)",),
    ),
    "real part": Column(NUMBER, f"{_OF}(re|real)(part)?{_OF}"),
    "imaginary part": Column(NUMBER, f"{_OF}(im|imag|imaginary)(part)?{_OF}"),
    "frequency": FREQUENCY_COLUMN,
}


@dataclass(frozen=True, eq=False)
class ElementStates:
    """An element's coefficients by ascending control value, and their frequency in hertz if it is known."""

    controls: Reals
    states: Complexes
    frequency: float | None


@cached_until_changed(size=1024)
def read_element(
    path: Path, frequency: float | None, where: Selection | None = None, port: int | None = None
) -> ElementStates:
    """Read one state from each row. Without a control column, the rows are numbered from 0."""
    if is_touchstone(path):
        if where:
            raise InputError(f"{path} is a Touchstone file, so it has no columns for `where` to choose by")
        return _from_touchstone(path, frequency, port)
    table = read_table(path, _ELEMENT, optional=_ELEMENT, where=where, rename=Reflection(port))
    with listing(table.header):
        if (ports := reflecting_ports(table.header)) or port:
            _check_port(path, ports, port)
        return _from_table(table, frequency)


def frequencies_of(path: Path, where: Selection | None = None, port: int | None = None) -> Reals:
    """Those that a file holds, ascending; none if it does not say."""
    if is_touchstone(path):
        return np.unique(read_touchstone(path)[0])
    table = read_table(path, _ELEMENT, optional=_ELEMENT, where=where, rename=Reflection(port))
    return np.unique(table.columns.get("frequency", np.empty(0)))


def one_from_each(
    paths: Sequence[Path], found: Sequence[ElementStates], controls: Sequence[float] | None
) -> ElementStates:
    """The states of several files, one in each. Without `controls`, the files are numbered from 0."""
    for path, own in zip(paths, found, strict=True):
        if len(own.states) != 1:
            raise InputError(f"{path} holds {len(own.states)} states, and each file of a list must hold one")
    known = sorted({own.frequency for own in found if own.frequency is not None})
    if known and not math.isclose(known[0], known[-1], rel_tol=SAME_FREQUENCY):
        lowest, highest = (readable(known[end], "Hz", 6) for end in (0, -1))
        raise InputError(f"the files are of different frequencies, from {lowest} to {highest}")
    values = np.arange(float(len(found))) if controls is None else np.array(controls)
    order = np.argsort(values)
    return _frozen(values[order], np.array([own.states[0] for own in found])[order], min(known, default=None))


def _from_touchstone(path: Path, frequency: float | None, port: int | None) -> ElementStates:
    frequencies, s, _ = read_touchstone(path)
    _check_port(path, range(1, s.shape[1] + 1), port)
    rows, frequency = at_frequency(path, frequencies, frequency)
    states = np.unique(s[rows, (port or 1) - 1, (port or 1) - 1])
    if len(states) > 1:
        raise InputError(f"{path} has {len(states)} values at one frequency; save each state in its own file")
    if abs(states[0]) > MOST_GAIN:
        raise InputError(
            f"{path}: the magnitude is {abs(states[0]):.3g}, above 1; check the format in its # line"
        )
    _warn_of_gain(path, states)
    return _frozen(np.zeros(1), states, frequency)


def _check_port(path: Path, ports: Collection[int], port: int | None) -> None:
    known = ", ".join(map(str, sorted(ports)[:24]))
    if port is not None and port not in ports:
        advice = f"; choose one of {known}" if known else ""
        raise InputError(f"{path} has no reflection at port {port}{advice}")
    if port is None and len(ports) > 1:
        message = (
            f"{path.name} has the ports {known}; the reflection at the first is used, unless `port` is set"
        )
        warnings.warn(message, ModelWarning, stacklevel=2)


def _from_table(table: Table, frequency: float | None) -> ElementStates:
    path, columns = table.path, table.columns
    rows, frequency = rows_at(table, frequency)
    if len(rows) > MOST_STATES:
        raise InputError(f"{path} has {len(rows):,} states; the limit is {MOST_STATES:,}")
    if "real part" in columns and "imaginary part" in columns:
        states = (columns["real part"] + 1j * columns["imaginary part"])[rows]
        table = table.passing_over("phase")  # a column called Angle may then be the angle of incidence
    elif "phase" in columns and columns.keys() & {"magnitude", "loss"}:
        states = _magnitudes(table, rows) * np.exp(1j * _phases(table)[rows])
    else:
        raise InputError(
            f"{path} needs 'phase (deg)' with 'magnitude' or 'loss (dB)', or else 'real' and 'imaginary'"
        )
    table.refuse(rows[np.abs(states) > MOST_GAIN], "the magnitude is above 1; check the units and the sign")
    controls = columns["control"][rows] if "control" in columns else np.arange(float(len(rows)))
    order = np.argsort(controls, kind="stable")
    again = np.diff(controls[order]) == 0
    for at in np.flatnonzero(again & (np.diff(states[order]) != 0))[:1]:
        apart = telling_apart(table, rows, order[at], order[at + 1])
        raise InputError(f"{path}: the control value {controls[order[at]]:g} has two different states{apart}")
    if not again.any() and not ("control" in columns and check_one_curve(table, rows, controls, states)):
        check_one_set(table, rows, states)
    _warn_of_gain(path, states)
    kept = order[np.append(True, ~again)]
    return _frozen(controls[kept], states[kept], frequency)


def _phases(table: Table) -> Reals:
    phases = table.columns["phase"]
    if "" in table.units["phase"] and np.abs(phases).max() > 2 * math.pi * 1.01:
        raise InputError(
            f"{table.path}: the phase has no unit and is too large for radians; end its header with (deg)"
        )
    return phases


def _magnitudes(table: Table, rows: Indices) -> Reals:
    """Decibels that would make the element an amplifier, on average, have the opposite sign."""
    name = "magnitude" if "magnitude" in table.columns else "loss"
    values, units = table.columns[name], table.units[name]
    if name == "magnitude" and units != {"dB"}:
        if "dB" in units or values.min() < 0:
            raise InputError(f"{table.path}: give every magnitude from 0 to 1, or end its header with (dB)")
        return values[rows]
    if name == "loss":
        table.refuse(rows[values[rows] <= 0], "a linear loss is at least 1; is it in dB, with a minus sign?")
    # The decibels were read as those of a power.
    magnitudes = values[rows] ** (0.5 if name == "magnitude" else -0.5)
    is_gain = units == {"dB"} and np.log(np.maximum(magnitudes, 1e-30)).mean() > math.log(LOSSLESS)
    if is_gain and (name == "loss" or magnitudes.max() <= MOST_GAIN):  # a large one may be a real amplifier's
        warnings.warn(
            f"{table.path.name}: {table.headings[name].text!r} would be a gain, so its sign is taken to be "
            f"the opposite; a {name} in dB is {'positive' if name == 'loss' else 'negative'}",
            ModelWarning,
            stacklevel=2,
        )
        return 1 / magnitudes
    return magnitudes


def _warn_of_gain(path: Path, states: Complexes) -> None:
    if (largest := np.abs(states).max()) > 1.01:
        message = (
            f"{path.name} has a magnitude of {largest:.3f}, above 1, which is kept; check its sign and units"
        )
        warnings.warn(message, ModelWarning, stacklevel=2)


def _frozen(controls: Reals, states: Complexes, frequency: float | None) -> ElementStates:
    controls.flags.writeable = states.flags.writeable = False
    return ElementStates(controls, states, frequency)
