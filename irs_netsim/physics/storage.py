"""Energy stores. They hold no charge themselves, so users may share one description."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from ..parameters import Capacitance, Energy, Power, Settings, Voltage
from ..units import readable


class Ledger(NamedTuple):
    """One slot's joules: stored = stored before + harvested - consumed - leaked - spilled."""

    stored: float
    harvested: float
    consumed: float
    leaked: float
    spilled: float
    paid: bool


class EnergyStore(Settings):
    """A store given in joules, with a constant leakage."""

    capacity: Energy = Field(default=100e-6, gt=0, description="the most that it holds")
    initial_energy: Energy = Field(default=0.0, ge=0, description="charge at the start")
    restart_energy: Energy | None = Field(
        default=None, ge=0, description="charge that ends a brown-out; a tenth of the capacity if not given"
    )
    leakage: Power = Field(default=0.0, ge=0, description="constant loss while any charge is left")

    @field_validator("initial_energy", "restart_energy")
    @classmethod
    def _fits(cls, energy: float | None, info: ValidationInfo) -> float | None:
        if energy is not None and energy > info.data.get("capacity", energy):
            raise ValueError(f"expected at most the capacity, {readable(info.data['capacity'], 'J')}")
        return energy

    @property
    def _restart_level(self) -> float:
        """The joules at which a browned-out user is powered again."""
        return self.capacity / 10 if self.restart_energy is None else self.restart_energy

    def _in_joules(self) -> "EnergyStore":
        """Itself, as for a `Capacitor`."""
        return self

    def _step(self, stored: float, harvested: float, cost: float | None, duration: float) -> Ledger:
        """Leak, harvest, pay `cost` joules in full or not at all, spill. `None` pays nothing."""
        leaked = min(self.leakage * duration, stored)
        stored = stored - leaked + harvested
        # The allowance keeps rounding from taking away the last slot of an exact budget.
        paid = cost is not None and stored >= cost * (1 - 1e-9)
        consumed = min(cost, stored) if cost and paid else 0.0
        stored -= consumed
        kept = min(stored, self.capacity)
        return Ledger(kept, harvested, consumed, leaked, stored - kept, paid)


class Capacitor(Settings):
    """A store given as a capacitor with voltage thresholds.

    Only the charge above the cut-off counts: energy = capacitance (V^2 - cutoff_voltage^2) / 2.
    The voltage never falls below the cut-off, so a cold start from 0 V is not modelled.
    """

    capacitance: Capacitance = Field(gt=0, description="a capacitance such as 47 uF")
    cutoff_voltage: Voltage = Field(default=0.0, ge=0, description="voltage at which the load browns out")
    max_voltage: Voltage = Field(gt=0, description="voltage above which harvest is spilled")
    restart_voltage: Voltage = Field(description="voltage that ends a brown-out")
    initial_voltage: Voltage | None = Field(
        default=None, description="at the start; the cut-off if not given"
    )
    leakage: Power = Field(default=0.0, ge=0, description="constant loss while above the cut-off")

    @field_validator("max_voltage", "restart_voltage", "initial_voltage")
    @classmethod
    def _in_order(cls, voltage: float | None, info: ValidationInfo) -> float | None:
        if voltage is not None:
            lowest, highest = info.data.get("cutoff_voltage", 0.0), info.data.get("max_voltage", voltage)
            if voltage < lowest or (voltage == lowest and info.field_name == "max_voltage"):
                raise ValueError(f"expected a voltage above the cut-off, {lowest:g} V")
            if voltage > highest:
                raise ValueError(f"expected at most max_voltage, {highest:g} V")
        return voltage

    def energy(self, voltage: float) -> float:
        """Usable joules at `voltage`."""
        return self.capacitance * (voltage**2 - self.cutoff_voltage**2) / 2

    def _in_joules(self) -> EnergyStore:
        """The store that behaves as this capacitor does."""
        return EnergyStore.model_construct(
            capacity=self.energy(self.max_voltage),
            initial_energy=0.0 if self.initial_voltage is None else self.energy(self.initial_voltage),
            restart_energy=self.energy(self.restart_voltage),
            leakage=self.leakage,
        )


def _store(value: object) -> object:
    if isinstance(value, EnergyStore | Capacitor):
        return value
    if not isinstance(value, Mapping):
        raise ValueError("expected a table with a capacity, or with a capacitance and its voltages")
    in_volts = [key for key in value if key in Capacitor.model_fields and key != "leakage"]
    in_joules = [key for key in value if key in EnergyStore.model_fields and key != "leakage"]
    if in_volts and in_joules:
        raise ValueError(f"give it in joules ({in_joules[0]}) or as a capacitor ({in_volts[0]}), not both")
    return Capacitor(**value) if in_volts else EnergyStore(**value)


Store = Annotated[EnergyStore | Capacitor, BeforeValidator(_store)]
