"""The base station."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field

from ..channels.arrays import Array, linear_array
from ..parameters import Direction, Length, Point, Power, Whole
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
        return linear_array(self.position, self.axis, self.antennas, self.spacing or wavelength / 2)

    def steer(self, beams: Complexes, energy_covariance: Complexes) -> None:
        """Send these beams until told otherwise."""
        self._state.beams, self._state.energy_covariance = beams, energy_covariance
        self._state.power = link.transmit_power(beams, energy_covariance)
        self.note_retuning()

    def radiate(self, duration: float) -> None:
        """Account for `duration` seconds of sending."""
        self._state.radiated_energy += self._state.power * duration
