"""Reflecting elements: from a control value to a reflection coefficient."""

import math
import warnings
from abc import abstractmethod
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidationInfo, field_validator

from ..errors import InputError, Mistake, ModelWarning
from ..files.reading import InputFileOrList
from ..files.selection import WHERE, Where
from ..files.touchstone import is_touchstone
from ..parameters import (
    Angle,
    Capacitance,
    Frequency,
    Inductance,
    Number,
    Resistance,
    Settings,
    Voltage,
    Whole,
)
from ..units import readable, to_si
from .band_tables import across
from .link import TOLERANCE, Complexes, Indices, Reals
from .measurements import MOST_GAIN, SAME_FREQUENCY
from .states import CONTROL, MOST_STATES, ElementStates, frequencies_of, one_from_each, read_element

REFERENCE_CARRIER = 2.4e9  # Hz; the default circuit was designed for it
SAME_PHASE = 1e-5  # radians
SAME_IN_A_TABLE = 2e-3  # radians; rounded real and imaginary parts give only nearly equal phases


class Element(Settings):
    """A model of one element. Subclass it, and write `controls` and `reflection`.

    A real element comes down to its `states`, so one with a continuous control lists a fine grid.
    """

    @abstractmethod
    def controls(self) -> Reals | None:
        """The control values that it accepts, in order; `None` only for an ideal element."""

    @abstractmethod
    def reflection(self, control: ArrayLike, carrier: float) -> Any:
        """The complex coefficient for each control value, at `carrier` Hz."""

    def states(self, carrier: float) -> Complexes | None:
        """The coefficients that it can produce, in the order of its control value."""
        name, controls = type(self).__name__, self.controls()
        if controls is None:
            phases = _even_phases(4)
            if not np.allclose(self.reflection(phases, carrier), np.exp(1j * phases)):
                raise InputError(f"{name} is not ideal, so its controls must list values; use a fine grid")
            return None
        controls = np.asarray(controls)
        if controls.ndim != 1 or not controls.size or controls.dtype.kind not in "iuf":
            raise InputError(f"the controls of {name} must be a flat array of one or more real numbers")
        states = np.array(self.reflection(controls, carrier), dtype=complex)
        if states.shape != controls.shape or not np.isfinite(states).all():
            raise InputError(f"the reflection of {name} must be a finite number for each of its controls")
        if (largest := np.abs(states).max()) > MOST_GAIN:
            message = f"{name} reflects with magnitude {largest:.3g}; an amplifier's noise is not modelled"
            warnings.warn(message, ModelWarning, stacklevel=2)
        return states

    def in_band(self, carrier: float, offsets: Reals) -> Complexes:
        """(subcarriers, states): the `states` at these hertz from the carrier, from `reflection`."""
        controls = np.asarray(self.controls())
        return np.array([self.reflection(controls, carrier + offset) for offset in offsets.tolist()], complex)


class IdealElement(Element):
    """Lossless, with any phase. Its control value is that phase in radians."""

    def controls(self) -> None:
        return None

    def reflection(self, control: ArrayLike, carrier: float) -> Any:
        return np.exp(1j * np.asarray(control))


class VaractorElement(Element):
    """A resonant circuit tuned by a varactor's bias voltage V (arXiv:1907.06002), time convention exp(+jwt).

        C = junction_capacitance / (1 + V / junction_potential)^grading + package_capacitance
        Zs = resistance + jw series_inductance + 1 / (jw C)
        Z = Zs in parallel with jw shunt_inductance
        reflection = (Z - wave_impedance) / (Z + wave_impedance)

    The circuit is narrowband. An inductance or capacitance that is not given takes its 2.4 GHz
    value times 2.4 GHz / carrier, which keeps the response. Given values are used as they are.
    """

    shunt_inductance: Inductance | None = Field(default=None, gt=0, description="L1; 2.5 nH at 2.4 GHz")
    series_inductance: Inductance | None = Field(default=None, ge=0, description="L2; 0.7 nH at 2.4 GHz")
    resistance: Resistance = Field(default=2.5, ge=0, description="loss in series with the diode")
    wave_impedance: Resistance = Field(default=377.0, gt=0, description="impedance of free space")
    junction_capacitance: Capacitance | None = Field(
        default=None, gt=0, description="CJO; 1.88 pF at 2.4 GHz"
    )
    junction_potential: Voltage = Field(default=10.13, gt=0, description="the diode model's VJ")
    grading: Number = Field(default=4.999, gt=0, le=50, description="the diode model's exponent m")
    package_capacitance: Capacitance | None = Field(default=None, ge=0, description="CP; 0.44 pF at 2.4 GHz")
    min_voltage: Voltage = Field(default=0.0, ge=0, description="lowest bias")
    max_voltage: Voltage = Field(default=15.0, validate_default=True, description="highest bias")
    dac_bits: Whole = Field(default=10, ge=1, le=16, description="the bias takes 2^bits evenly spaced values")

    @field_validator("max_voltage")
    @classmethod
    def _above_minimum(cls, voltage: float, info: ValidationInfo) -> float:
        if voltage <= info.data.get("min_voltage", 0.0):
            raise ValueError("expected more than min_voltage")
        return voltage

    def controls(self) -> Reals:
        return np.linspace(self.min_voltage, self.max_voltage, 2**self.dac_bits)

    def capacitance(self, voltage: ArrayLike, carrier: float = REFERENCE_CARRIER) -> Any:
        """Farads at a reverse bias of `voltage` volts."""
        junction = _or_scaled(self.junction_capacitance, 1.88e-12, carrier)
        package = _or_scaled(self.package_capacitance, 0.44e-12, carrier)
        return junction / (1 + np.asarray(voltage) / self.junction_potential) ** self.grading + package

    def circuit_reflection(
        self, capacitance: ArrayLike, carrier: float = REFERENCE_CARRIER, offset: ArrayLike = 0.0
    ) -> Any:
        """The complex coefficient with the diode at `capacitance` farads, `offset` hertz from the carrier."""
        angular = 2j * np.pi * (carrier + np.asarray(offset))
        shunt = angular * _or_scaled(self.shunt_inductance, 2.5e-9, carrier)
        series = self.resistance + angular * _or_scaled(self.series_inductance, 0.7e-9, carrier)
        series = series + 1 / (angular * np.asarray(capacitance))
        # Multiplied through by (shunt + series), which is 0 at a lossless resonance.
        product, matched = shunt * series, self.wave_impedance * (shunt + series)
        return (product - matched) / (product + matched)

    def reflection(self, control: ArrayLike, carrier: float = REFERENCE_CARRIER) -> Any:
        return self.circuit_reflection(self.capacitance(control, carrier), carrier)

    def in_band(self, carrier: float, offsets: Reals) -> Complexes:
        """The circuit stays that of the carrier."""
        capacitance = self.capacitance(self.controls(), carrier)
        return np.asarray(self.circuit_reflection(capacitance, carrier, offsets[:, None]))


class DiscreteElement(Element):
    """2^bits evenly spaced phases, from 0, at one amplitude. Its control value is the phase in radians."""

    bits: Whole = Field(default=2, ge=1, le=16, description="the phase takes 2^bits evenly spaced values")
    amplitude: Number = Field(default=1.0, gt=0, le=1, description="magnitude of every state")

    def controls(self) -> Reals:
        return _even_phases(self.bits)

    def reflection(self, control: ArrayLike, carrier: float = REFERENCE_CARRIER) -> Any:
        return self.amplitude * np.exp(1j * np.asarray(control))


class PhaseDependentElement(Element):
    """An amplitude that dips with the phase t, its control value in radians (arXiv:1907.06002).

        amplitude = (1 - min_amplitude) ((sin(t - offset) + 1) / 2)^exponent + min_amplitude

    The defaults are that paper's.
    """

    min_amplitude: Number = Field(default=0.2, gt=0, le=1, description="magnitude at the bottom of the dip")
    offset: Angle = Field(default=0.43 * math.pi, description="the dip is a quarter turn before this phase")
    exponent: Number = Field(default=1.6, ge=0, le=100, description="a larger one widens the dip")
    bits: Whole = Field(default=8, ge=1, le=16, description="the phase takes 2^bits evenly spaced values")

    def controls(self) -> Reals:
        return _even_phases(self.bits)

    def reflection(self, control: ArrayLike, carrier: float = REFERENCE_CARRIER) -> Any:
        phase = np.asarray(control)
        height = ((np.sin(phase - self.offset) + 1) / 2) ** self.exponent
        return ((1 - self.min_amplitude) * height + self.min_amplitude) * np.exp(1j * phase)


class TableElement(Element):
    """A measured element. Each row of a table, or each file of a list, is a state. None is made up."""

    file: InputFileOrList = Field(
        description="a table of states; or a list of Touchstone files or tables, with one state in each"
    )
    frequency: Frequency | None = Field(default=None, gt=0, description="which rows, if it has several")
    where: Where | None = Field(default=None, description=WHERE % "angle = 30")
    control: tuple[float, ...] | None = Field(
        default=None, description='the control value of each file in a list, such as ["0 V", "3.3 V"]'
    )
    port: Whole | None = Field(
        default=None, ge=1, description="whose reflection, if it has several; 2 is S22"
    )

    @field_validator("control", mode="before")
    @classmethod
    def _control_values(cls, given: object) -> object:
        items = given.tolist() if isinstance(given, np.ndarray) else given
        if not isinstance(items, list | tuple | range):
            return given
        values = [to_si(item, CONTROL) for item in items]
        if len(set(values)) < len(values):
            raise ValueError("expected another value for each file")
        return values

    def model_post_init(self, _: Any, /) -> None:
        files = self.file if isinstance(self.file, tuple) else ()
        if self.control is not None and (not files or len(self.control) != len(files)):
            problem = f"expected {len(files)} values, one for each file" if files else "needs a list of files"
            raise InputError("invalid TableElement", [Mistake("control", problem)])
        if len(files) > MOST_STATES:
            raise InputError(f"there are {len(files):,} files; the limit is {MOST_STATES:,} states")
        _ = self._measured  # a bad file is a mistake now, not in the run

    @cached_property
    def _measured(self) -> ElementStates:
        found = self._read(self.frequency)
        if not isinstance(self.file, tuple) and len(found.states) == 1 and is_touchstone(self.file):
            message = (
                f"{self.file.name} is one state, so the surface is fixed; give a list of files, one for each"
            )
            warnings.warn(message, ModelWarning, stacklevel=2)
        return found

    @property
    def _first_file(self) -> Path:
        return self.file[0] if isinstance(self.file, tuple) else self.file

    def _read(self, frequency: float | None) -> ElementStates:
        if not isinstance(self.file, tuple):
            return read_element(self.file, frequency, self.where, self.port)
        each = [read_element(path, frequency, self.where, self.port) for path in self.file]
        return one_from_each(self.file, each, self.control)

    def controls(self) -> Reals:
        return self._measured.controls

    def in_band(self, carrier: float, offsets: Reals) -> Complexes:
        """Around its own `frequency`. A file with one frequency is flat."""
        first, centre = self._first_file, self._measured.frequency
        known = frequencies_of(first, self.where, self.port)
        if len(known) < 2 or centre is None:
            return super().in_band(carrier, offsets)
        return across(first, known, centre + offsets, self._read, self._measured)

    def reflection(self, control: ArrayLike, carrier: float = REFERENCE_CARRIER) -> Any:
        """The state whose control value is nearest."""
        controls = self._measured.controls
        return self._measured.states[np.searchsorted((controls[1:] + controls[:-1]) / 2, np.asarray(control))]

    def states(self, carrier: float) -> Complexes | None:
        measured_at = self._measured.frequency
        if measured_at is not None and not math.isclose(measured_at, carrier, rel_tol=SAME_FREQUENCY):
            warnings.warn(
                f"{self._first_file.name} holds for {readable(measured_at, 'Hz', 5)}, and is used as it is "
                f"at {readable(carrier, 'Hz', 5)}",
                ModelWarning,
                stacklevel=2,
            )
        return super().states(carrier)


ELEMENTS: dict[str, type[Element]] = {
    "ideal": IdealElement,
    "varactor": VaractorElement,
    "discrete": DiscreteElement,
    "phase_dependent": PhaseDependentElement,
    "table": TableElement,
}


def _even_phases(bits: int) -> Reals:
    return np.linspace(0.0, 2 * np.pi, 2**bits, endpoint=False)


def _or_scaled(given: float | None, default: float, carrier: float) -> float:
    return default * REFERENCE_CARRIER / carrier if given is None else given


def project(states: Complexes | None, wanted: Complexes) -> tuple[Complexes, Indices | None]:
    """What elements with these `states` produce when asked for `wanted`, and the index of each one's state.

    A real element takes the state nearest in phase. An ideal one takes the phase alone, and has no index.
    """
    if states is None:
        return ideal_reflection(wanted), None
    chosen = select_states(states, wanted)
    return states[chosen], chosen


def ideal_reflection(wanted: Complexes) -> Complexes:
    """What ideal elements make of `wanted`: its phase alone.

    A coefficient within the tolerance below magnitude 1 is kept as it is, so that another solver's
    answer, or a stored one, gives the very numbers that it gave before.
    """
    shortfall = 1 - np.abs(wanted)
    kept = (shortfall > -1e-15) & (shortfall <= TOLERANCE)
    return wanted.astype(complex) if kept.all() else np.where(kept, wanted, np.exp(1j * np.angle(wanted)))


def phase_coverage(states: Complexes) -> float:
    """Radians of phase that the states span: the full circle less its widest gap."""
    phases = np.sort(np.angle(states))
    return float(2 * np.pi - np.diff(phases, append=phases[0] + 2 * np.pi).max())


def nearest_on_circle(angles: Reals, wanted: Reals) -> Indices:
    """For each `wanted` angle, the index of the nearest of the ascending `angles`, all within one turn."""
    after = np.searchsorted(angles, wanted) % len(angles)
    before = (after - 1) % len(angles)
    closer = np.abs(np.sin((angles[after] - wanted) / 2)) <= np.abs(np.sin((angles[before] - wanted) / 2))
    return np.where(closer, after, before)


def select_states(states: Complexes, wanted: Complexes) -> Indices:
    """For each wanted coefficient, the index of that very state, or else of the state nearest in phase.

    Among states of one phase it is the nearest in amplitude. The phase is searched and never inverted,
    since a lossy element's phase turns back.
    """
    by_value, values, by_phase, phases, equals = _sorted(states.astype(complex, copy=False).tobytes())
    same = by_value[values.searchsorted(wanted) % len(states)]
    exact = states[same] == wanted
    if exact.all():
        return same
    nearest = by_phase[nearest_on_circle(phases, np.angle(wanted))]
    if equals is not None:
        options = equals[nearest]
        is_off = np.abs(np.angle(states[options] * wanted.conj()[..., None])) > 1e-9
        # A state with exactly the wanted phase goes before one that only has it to the table's digits.
        distance = np.abs(np.abs(states[options]) - np.abs(wanted)[..., None])
        distance[is_off & ~is_off.all(axis=-1, keepdims=True)] = np.inf
        nearest = np.take_along_axis(options, distance.argmin(axis=-1)[..., None], -1)[..., 0]
    return np.where(exact, same, nearest)


@lru_cache(32)
def _sorted(raw: bytes) -> tuple[Indices, Complexes, Indices, Reals, Indices | None]:
    """The tables of `select_states`, cached because every block needs them.

    They are the states' order and values when sorted by value, their order and phases when sorted by
    phase, and `_of_equal_phase`.
    """
    states = np.frombuffer(raw, dtype=complex)
    phases = np.angle(states)
    by_value, by_phase = np.argsort(states, kind="stable"), np.argsort(phases, kind="stable")
    return by_value, states[by_value], by_phase, phases[by_phase], _of_equal_phase(states)


def _of_equal_phase(states: Complexes) -> Indices | None:
    """(states, any): for each state, those with its phase. `None` if no phase has several amplitudes."""
    is_rounded = np.allclose(states, states.round(6), rtol=0, atol=1e-12)
    same = SAME_IN_A_TABLE if is_rounded else SAME_PHASE
    phases = (np.angle(states) - same) % (2 * np.pi)  # shifted, so that phases near 0 stay together
    order = np.argsort(phases, kind="stable")
    runs = np.split(order, 1 + np.flatnonzero(np.diff(phases[order]) > same))
    runs = [run for run in runs if len(run) > 1 and np.ptp(phases[run]) <= same < np.ptp(np.abs(states[run]))]
    if not runs:
        return None
    table = np.repeat(np.arange(len(states))[:, None], max(map(len, runs)), axis=1)
    for run in runs:
        table[run] = np.resize(run, table.shape[1])
    return table
