"""The base station."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field

from ..channels.models.arrays import Array, linear_array
from ..parameters import Direction, Length, Point, Power, Share, Whole
from ..physics import link
from ..physics.link import Complexes
from .part import Part


@dataclass
class _State:
    beams: Complexes
    energy_covariance: Complexes
    power: float = 0.0
    radiated_energy: float = 0.0


class BaseStation(Part):
    """A line of antennas that sends data and power. It holds its beams and its energy account."""

    position: Point = Field(description="centre of the array, [x, y, z] in metres")
    antennas: Whole = Field(default=4, ge=1, le=4096, frozen=True, description="number of antennas")
    max_power: Power = Field(
        default=1.0, ge=1e-15, description="budget of conducted power, over all antennas"
    )
    axis: Direction = Field(default=(0.0, 1.0, 0.0), description="direction along which the antennas stand")
    spacing: Length | None = Field(default=None, gt=0, description="half a wavelength if not given")
    amplifier_efficiency: Share = Field(
        default=1.0, ge=1e-6, le=1, description="conducted over supplied power, for bits per joule"
    )
    circuit_power: Power = Field(default=0.0, ge=0, description="always drawn, for bits per joule")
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

    @cached_property
    def _state(self) -> _State:
        return _State(np.zeros((0, self.antennas), complex), np.zeros((self.antennas,) * 2, complex))

    @property
    def beams(self) -> Complexes:
        """(users, antennas), in square-root watts."""
        return self._state.beams

    @property
    def energy_covariance(self) -> Complexes:
        """(antennas, antennas), in watts."""
        return self._state.energy_covariance

    @property
    def transmit_power(self) -> float:
        """Conducted watts now."""
        return self._state.power

    @property
    def radiated_energy(self) -> float:
        """Joules sent so far."""
        return self._state.radiated_energy

    def array(self, wavelength: float) -> Array:
        """Internal: where its antennas stand."""
        return linear_array(self.position, self.axis, self.antennas, self.spacing or wavelength / 2)

    def steer(self, beams: Complexes, energy_covariance: Complexes) -> None:
        """Internal: send these beams until told otherwise."""
        self._state.beams, self._state.energy_covariance = beams, energy_covariance
        self._state.power = float(link.transmit_power(beams, energy_covariance))
        self.note_retuning()

    def supply_power(self, airtime: float) -> float:
        """Internal: watts drawn from the mains, if it sends for this share of the time."""
        return self._state.power * airtime / self.amplifier_efficiency + self.circuit_power

    def radiate(self, duration: float) -> None:
        """Internal: account for `duration` seconds of sending."""
        self._state.radiated_energy += self._state.power * duration
