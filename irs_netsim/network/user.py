"""The user: a power-splitting receiver, a harvester, a store and a load."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, ValidationInfo, field_validator

from ..channels.arrays import Array
from ..errors import InputError, Mistake
from ..parameters import Point, Power, Ratio, choice_table, choose
from ..physics.harvesters import HARVESTERS, Harvester, SigmoidHarvester
from ..physics.storage import Capacitor, EnergyStore, Ledger
from ..units import readable
from .part import Part
from .placement import Disc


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


HarvesterChoice = Annotated[
    Harvester,
    BeforeValidator(lambda value: choose(value, Harvester, HARVESTERS)),
    PlainSerializer(lambda harvester: choice_table(harvester, HARVESTERS)),
]
Store = Annotated[EnergyStore | Capacitor, BeforeValidator(_store)]


@dataclass(slots=True)
class _State:
    store: EnergyStore
    stored_energy: float
    powered: bool = True
    split: float = 0.0


class User(Part):
    """Splits what it receives between a decoder and a harvester, and pays for each slot from its store.

    When it cannot pay it browns out: it delivers nothing, and harvests all that it receives until
    the store reaches its restart level.
    """

    area: Disc | None = Field(default=None, frozen=True, description="where to draw the position from")
    position: Point | None = Field(default=None, validate_default=True, description="[x, y, z] in metres")
    harvester: HarvesterChoice = Field(default=SigmoidHarvester(), description="the harvester model")
    store: Store = Field(default=EnergyStore(), frozen=True, description="in joules, or as a capacitor")
    load: Power = Field(default=0.0, ge=0, description="drawn from the store while powered")
    min_sinr: Ratio = Field(default=10.0, ge=0, description="SINR target")
    min_harvest: Power = Field(default=0.0, ge=0, description="demand of harvested power")
    recovery_harvest: Power | None = Field(
        default=None, ge=0, description="the least demand while browned out; min_harvest if not given"
    )
    harvest_only: bool = Field(
        default=False, description="wants no data, so it has no beam and no SINR target"
    )
    antenna_noise: Power = Field(default=1e-10, ge=0, description="noise before the splitter")
    decoder_noise: Power = Field(default=1e-8, ge=1e-30, description="noise after the splitter")
    circuit_power: Power = Field(
        default=1.0, ge=1e-15, description="static term of the energy efficiency; not drawn from the store"
    )

    never_reopened: ClassVar = {"position": "missing; give [x, y, z] in metres, or an area to draw it from"}

    @field_validator("position")
    @classmethod
    def _placed(cls, position: object, info: ValidationInfo) -> object:
        if position is None and info.data.get("area", "invalid") is None:
            raise ValueError(cls.never_reopened["position"])
        return position

    @field_validator("min_harvest", "recovery_harvest")
    @classmethod
    def _harvestable(cls, demand: float | None, info: ValidationInfo) -> float | None:
        if demand is not None and "harvester" in info.data:
            info.data["harvester"].inverse(demand)
        return demand

    def model_post_init(self, _: Any, /) -> None:
        if self.position is not None and self.area is not None:
            raise ValueError("give a position or an area, not both")
        if self.position is None:
            self.model_fields_set.discard("position")

    @cached_property
    def _state(self) -> _State:
        store = self.store.in_joules()
        return _State(store, store.initial_energy)

    @property
    def stored_energy(self) -> float:
        """Joules in the store now."""
        return self._state.stored_energy

    @property
    def powered(self) -> bool:
        """False while browned out."""
        return self._state.powered

    @property
    def split(self) -> float:
        """The share of the received power that goes to the decoder now."""
        return self._state.split

    @property
    def can_decode(self) -> bool:
        return self._state.powered and not self.harvest_only

    @property
    def open_area(self) -> Disc | None:
        """The area from which its position is drawn, unless one has been assigned since."""
        return None if "position" in self.model_fields_set else self.area

    def given(self) -> dict[str, Any]:
        values = super().given()
        return values | {"area": None} if values.get("position") is not None else values

    def array(self, wavelength: float) -> Array:
        return Array(np.array([self.position], dtype=float))

    def check(self, slot_duration: float) -> None:
        mistakes = []
        cost, restart = self.load * slot_duration, self._state.store.restart_level
        if cost > restart * (1 + 1e-9):
            problem = (
                f"one slot costs {readable(cost, 'J')}, more than the store's restart level of "
                f"{readable(restart, 'J')}; raise that level, or shorten the slots"
            )
            mistakes.append(Mistake("load", problem, readable(self.load, "W")))
        try:
            self.harvester.inverse([self.min_harvest, self.recovery_harvest or 0.0])
        except InputError as error:
            mistakes += error.under("harvester")
        if mistakes:
            raise InputError(f"invalid user {self.name}", mistakes)

    def switch_on(self, slot_duration: float) -> None:
        """Start powered if the store can pay for one slot."""
        self._state.powered = self._state.stored_energy >= self.load * slot_duration * (1 - 1e-9)

    def set_split(self, split: float) -> None:
        self._state.split = split
        self.note_retuning()

    def live_slot(self, harvested_power: float, duration: float) -> Ledger:
        """Harvest for `duration` seconds and pay the load. A brown-out or restart acts from the next slot."""
        state = self._state
        cost = self.load * duration if state.powered else None
        ledger = state.store.step(state.stored_energy, harvested_power * duration, cost, duration)
        state.stored_energy = ledger.stored
        if not ledger.paid:
            state.split = 0.0
            state.powered = ledger.stored >= state.store.restart_level
        return ledger
