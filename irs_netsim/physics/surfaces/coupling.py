"""Mutual coupling between a surface's elements, and the channels at their ports."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...errors import InputError
from ...files.reading import InputFile
from ...files.touchstone import read_touchstone
from ...parameters import Settings, Share
from ...units import readable
from ..algebra import symmetric_root
from ..channels import coupling_matrix
from ..link import Complexes, Reals

BAND_MARGIN = 1e-3  # the carrier may lie outside a file's frequencies by this share


@dataclass(frozen=True, eq=False)
class Ports:
    """A surface's elements as a multiport.

    With Z its impedances, Z0 their reference, R the radiation resistance and L the loads, geometric
    channels give h = direct - 2 R irs_user (Z + L)^-1 bs_irs (Gradoni and Di Renzo, arXiv:2009.02694).

    Attributes:
        impedance: (elements, elements), Z / Z0.
        scale: (elements,), sqrt(R / Z0).
    """

    impedance: Complexes
    scale: Reals

    @cached_property
    def scattering(self) -> Complexes:
        """S = (Z - Z0) (Z + Z0)^-1."""
        identity = np.eye(len(self.scale))
        return np.asarray(identity - 2 * np.linalg.inv(self.impedance + identity), complex)

    @cached_property
    def apart(self) -> "Ports":
        """The same elements, as if none felt another."""
        return Ports(np.diag(self.impedance.diagonal()), self.scale)

    @cached_property
    def correlation_root(self) -> Reals:
        """Of fading from all directions, whose correlation is the mutual resistance over R."""
        correlation = self.impedance.real / np.outer(self.scale, self.scale)
        np.fill_diagonal(correlation, 1.0)
        return symmetric_root((correlation + correlation.T) / 2)

    def channels(
        self, direct: Complexes, bs_irs: Complexes, irs_user: Complexes
    ) -> tuple[Complexes, Complexes, Complexes]:
        """From geometric channels to those at the ports. `direct` gains what matched loads scatter."""
        unmatched, falling = np.eye(len(self.scale)) - self.scattering, self.scale[:, None] * bs_irs
        leaving = irs_user * self.scale @ unmatched
        return direct - leaving @ falling, unmatched @ falling, leaving


class Coupling(Settings):
    """A model of mutual coupling. `of_dipoles` gives each element the pattern of a short, upright dipole."""

    of_dipoles: ClassVar[bool] = False

    @abstractmethod
    def ports(self, places: Reals, carrier: float) -> Ports | None:
        """For elements at `places`, (elements, 2), horizontal and vertical in wavelengths."""


class NoCoupling(Coupling):
    """Each element acts alone."""

    def ports(self, places: Reals, carrier: float) -> None:
        return None


class DipoleCoupling(Coupling):
    """Short, upright dipoles, each tuned and matched on its own.

    With x = 2 pi distance / wavelength, and t the angle between the dipoles and the line that joins them,
    the field of a Hertzian dipole (Balanis, Antenna Theory, section 4.2) gives the mutual impedance

        Z / R = 1.5 j exp(-j x) (sin(t)^2 / x - (1 - 3 cos(t)^2) (j / x^2 + 1 / x^3))
    """

    efficiency: Share = Field(
        default=0.95, gt=0, le=0.999, description="radiation resistance over all resistance; assumed"
    )

    of_dipoles: ClassVar = True

    def ports(self, places: Reals, carrier: float) -> Ports:
        offsets, identity = places[:, None] - places, np.eye(len(places))
        distance = np.linalg.norm(offsets, axis=2) + identity
        along, x = (offsets[..., 1] / distance) ** 2, 2 * np.pi * distance
        mutual = 1.5j * np.exp(-1j * x) * ((1 - along) / x - (1 - 3 * along) * (1j / x**2 + 1 / x**3))
        impedance = np.where(identity, 1.0, self.efficiency * mutual)
        return Ports(impedance, np.full(len(places), np.sqrt(self.efficiency)))


class TouchstoneCoupling(Coupling):
    """Measured or simulated S-parameters, with a port for each element, in the elements' order.

    Between two frequencies they are interpolated. All of a port's resistance counts as radiation.
    """

    file: InputFile = Field(description="a Touchstone file with a port for each element, such as panel.s16p")

    def ports(self, places: Reals, carrier: float) -> Ports:
        (frequencies, matrices, references), name = read_touchstone(self.file), self.file.name
        if matrices.shape[1] != len(places):
            raise InputError(
                f"{name} has {matrices.shape[1]} ports, and the surface has {len(places)} elements"
            )
        lowest, highest = frequencies.min(), frequencies.max()
        if not lowest * (1 - BAND_MARGIN) <= carrier <= highest * (1 + BAND_MARGIN):
            band = " to ".join(dict.fromkeys(readable(end, "Hz", 5) for end in (lowest, highest)))
            raise InputError(f"{name} holds {band}, and the carrier is {readable(carrier, 'Hz', 5)}")
        if references.imag.any():
            raise InputError(
                f"{name} has complex reference impedances; export it for real ones, such as 50 ohm"
            )
        order = np.argsort(frequencies)
        below, share = divmod(float(np.interp(carrier, frequencies[order], np.arange(len(order)))), 1)
        lower, upper = matrices[order[int(below)]], matrices[order[min(int(below) + 1, len(order) - 1)]]
        scattering = coupling_matrix(lower + share * (upper - lower), len(places), f"the coupling in {name}")
        unmatched = np.eye(len(places)) - scattering
        if np.linalg.cond(unmatched) > 1e12:
            raise InputError(f"{name} has a port that is open, and so radiates nothing")
        impedance = np.asarray(2 * np.linalg.inv(unmatched) - np.eye(len(places)), complex)
        return Ports(impedance, np.sqrt(impedance.diagonal().real.clip(1e-30)))


COUPLINGS: dict[str, type[Coupling]] = {
    "none": NoCoupling,
    "dipoles": DipoleCoupling,
    "touchstone": TouchstoneCoupling,
}
