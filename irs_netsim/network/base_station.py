"""The base station."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from ..channels.models.arrays import Array, linear_array
from ..parameters import Direction, Gain, Length, Point, Power, Ratio, Share, Whole
from ..physics import link, radiation
from ..physics.link import Complexes
from ..physics.power_limits import PowerLimit, Sent, power_limits_of
from .part import Part


@dataclass
class _StationState:
    beams: Complexes
    energy_covariance: Complexes
    power: float = 0.0
    radiated_energy: float = 0.0
    tones: Complexes | None = None


class BaseStation(Part):
    """A line of antennas that sends data and power. It holds its beams and its energy account."""

    position: Point = Field(description="centre of the array, [x, y, z] in metres")
    antennas: Whole = Field(default=4, ge=1, le=4096, frozen=True, description="number of antennas")
    max_power: Power = Field(
        default=1.0, ge=1e-15, description="budget of conducted power, over all antennas"
    )
    max_antenna_power: Power | None = Field(
        default=None, ge=1e-15, description="the most mean power of each antenna; any if not given"
    )
    max_eirp: Power | None = Field(
        default=None, ge=1e-15, description="the most mean EIRP in any direction; any if not given"
    )
    antenna_gain: Gain = Field(
        default=1.0, ge=1e-6, le=1e6, description="of each antenna; it multiplies all its paths and its EIRP"
    )
    energy_signal: Literal["gaussian", "tones"] = Field(
        default="gaussian", frozen=True, description="like noise, or one steady tone on each subcarrier"
    )
    axis: Direction = Field(default=(0.0, 1.0, 0.0), description="direction along which the antennas stand")
    spacing: Length | None = Field(default=None, gt=0, description="half a wavelength if not given")
    amplifier_efficiency: Share = Field(
        default=1.0, ge=1e-6, le=1, description="conducted over supplied power, for bits per joule"
    )
    circuit_power: Power = Field(default=0.0, ge=0, description="always drawn, for bits per joule")
    max_supply_power: Power | None = Field(
        default=None,
        ge=1e-15,
        description="the most that it and its surfaces draw together; any if not given",
    )
    noise: Power = Field(default=1e-13, ge=1e-30, description="of its receiver, at each antenna, in the band")
    self_interference: Ratio = Field(
        default=0.0, ge=0, le=1, description='the share of what it sends that it hears, such as "-110 dB"'
    )
    max_users: Whole | None = Field(
        default=None, ge=0, description="the most that it serves; any if not given"
    )
    max_surfaces: Whole | None = Field(
        default=None, ge=0, frozen=True, description="the most that it controls; any if not given"
    )
    radio_channel: Whole | None = Field(
        default=None,
        ge=0,
        le=10**6,
        frozen=True,
        description="its channel's number; by colouring if no base station has one",
    )

    @field_validator("max_eirp")
    @classmethod
    def _few_enough(cls, watts: float | None, info: ValidationInfo) -> float | None:
        if watts is not None and info.data.get("antennas", 0) > radiation.MOST_STEERED:
            raise ValueError(f"it can be kept for at most {radiation.MOST_STEERED} antennas")
        return watts

    @cached_property
    def _state(self) -> _StationState:
        return _StationState(np.zeros((0, self.antennas), complex), np.zeros((self.antennas,) * 2, complex))

    @property
    def beams(self) -> Complexes:
        """(users, antennas), in square-root watts; in general, of the shape of the channel."""
        return self._state.beams

    @property
    def energy_covariance(self) -> Complexes:
        """(antennas, antennas), in watts."""
        return self._state.energy_covariance

    @property
    def tones(self) -> Complexes | None:
        """(antennas,), or (subcarriers, antennas), in square-root watts; `None` if it sends none."""
        return self._state.tones

    @property
    def transmit_power(self) -> float:
        """Conducted watts now."""
        return self._state.power

    @property
    def radiated_energy(self) -> float:
        """Joules sent so far."""
        return self._state.radiated_energy

    @property
    def usable_power(self) -> float:
        """The watts that the budget and the limits on radiation leave for one beam along a line of sight."""
        supply = None if self.max_supply_power is None else max(self.max_supply_power - self.circuit_power, 0)
        return _along_one_direction(
            self.antennas,
            self.antenna_gain,
            max_power=self.max_power,
            max_antenna_power=self.max_antenna_power,
            max_eirp=self.max_eirp,
            max_total_power=supply,
            amplifier_efficiency=self.amplifier_efficiency,
        )

    def _steering(self, wavelength: float) -> Complexes | None:
        """The rows along which `max_eirp` is kept, if it has one."""
        if self.max_eirp is None:
            return None
        return radiation.steering_of(self.antennas, self._pitch(wavelength), self.antenna_gain)

    def _eirp(self, wavelength: float, sent: tuple[Complexes, Complexes] | None = None) -> float:
        """Watts in the strongest direction, of these beams and energy covariance, or else now."""
        beams, covariance = sent or (self.beams, self.energy_covariance)
        return radiation.peak_eirp(beams, covariance, self._pitch(wavelength), self.antenna_gain)

    def _array(self, wavelength: float) -> Array:
        """Where its antennas stand."""
        return linear_array(self.position, self.axis, self.antennas, self.spacing or wavelength / 2)

    def _steer(self, beams: Complexes, energy_covariance: Complexes, tones: Complexes | None = None) -> None:
        """Send these beams until told otherwise."""
        self._state.beams, self._state.energy_covariance, self._state.tones = beams, energy_covariance, tones
        self._state.power = float(link.transmit_power(beams, energy_covariance))
        self._note_retuning()

    def _radiate(self, energy: float) -> None:
        """Account for these joules."""
        self._state.radiated_energy += energy

    def _pitch(self, wavelength: float) -> float:
        """The spacing in wavelengths."""
        return self.spacing / wavelength if self.spacing else 0.5


def limits_on_power(station: BaseStation, wavelength: float, supply: float | None) -> tuple[PowerLimit, ...]:
    """The limits on what it sends, where its amplifier may draw `supply` watts."""
    return power_limits_of(
        station.max_power,
        max_antenna_power=station.max_antenna_power,
        max_eirp=station.max_eirp,
        steering=station._steering(wavelength),
        max_total_power=supply,
        amplifier_efficiency=station.amplifier_efficiency,
    )


@lru_cache(maxsize=256)  # association asks for every user
def _along_one_direction(antennas: int, antenna_gain: float, **keywords: Any) -> float:
    """The most watts of a beam with equal antennas, under the limits that `power_limits_of` makes."""
    beam = np.ones((1, antennas), complex)
    limits = power_limits_of(steering=np.full(beam.shape, math.sqrt(antenna_gain), complex), **keywords)
    sent = Sent(beam, np.zeros((antennas, antennas), complex))
    return min(float(limit.watts * (antennas / limit.used(sent).max())) for limit in limits)
