"""Building materials, and the loss of a wall that is made of one."""

import cmath
import math
from collections.abc import Mapping
from typing import NamedTuple

from pydantic import Field

from ...errors import InputError, suggest
from ...parameters import Number, Settings
from ...units import readable
from .arrays import SPEED_OF_LIGHT

VACUUM_PERMITTIVITY = 8.8541878128e-12  # F/m
USUAL_THICKNESS = 0.1  # metres; Sionna takes the same


class Material(Settings):
    """A building material, at the carrier."""

    permittivity: Number = Field(ge=1, le=1e4, description="relative; the real part")
    conductivity: Number = Field(ge=0, le=1e8, description="in S/m")

    def _loss(self, thickness: float, carrier: float) -> float:
        """The power loss of a wave that meets a slab of it head-on, with its inner reflections.

        With index n, R = (1 - n) / (1 + n) and q = 2 pi n thickness / wavelength, the amplitude that
        passes is (1 - R^2) exp(-j q) / (1 - R^2 exp(-2 j q)).
        """
        index = cmath.sqrt(
            self.permittivity - 1j * self.conductivity / (math.tau * carrier * VACUUM_PERMITTIVITY)
        )
        reflected = ((1 - index) / (1 + index)) ** 2
        passed = cmath.exp(-1j * math.tau * index * thickness * carrier / SPEED_OF_LIGHT)
        return 1 / max(abs((1 - reflected) * passed / (1 - reflected * passed**2)) ** 2, 1e-30)


class _Fit(NamedTuple):
    """Permittivity and conductivity are each their value at 1 GHz, times (frequency / 1 GHz)^power."""

    lowest: float  # GHz
    highest: float
    permittivity: float
    conductivity: float
    conductivity_power: float
    permittivity_power: float = 0.0

    def at(self, gigahertz: float) -> Material:
        return Material(
            permittivity=self.permittivity * gigahertz**self.permittivity_power,
            conductivity=self.conductivity * gigahertz**self.conductivity_power,
        )


# Recommendation ITU-R P.2040, table 3, up to 100 GHz.
ITU_MATERIALS = {
    "vacuum": _Fit(0.001, 100, 1.0, 0.0, 0.0),
    "concrete": _Fit(1, 100, 5.24, 0.0462, 0.7822),
    "brick": _Fit(1, 40, 3.91, 0.0238, 0.16),
    "plasterboard": _Fit(1, 100, 2.73, 0.0085, 0.9395),
    "wood": _Fit(0.001, 100, 1.99, 0.0047, 1.0718),
    "glass": _Fit(0.1, 100, 6.31, 0.0036, 1.3394),
    "ceiling_board": _Fit(1, 100, 1.48, 0.0011, 1.075),
    "chipboard": _Fit(1, 100, 2.58, 0.0217, 0.78),
    "plywood": _Fit(1, 40, 2.71, 0.33, 0.0),
    "marble": _Fit(1, 60, 7.074, 0.0055, 0.9262),
    "floorboard": _Fit(50, 100, 3.66, 0.0044, 1.3515),
    "vinyl_tile": _Fit(1, 40, 3.62, 0.0051, 0.8422),
    "carpet_tile": _Fit(1, 40, 2.08, 0.0009, 0.82),
    "asphalt_concrete": _Fit(1, 40, 4.83, 0.0108, 1.3969),
    "metal": _Fit(1, 100, 1.0, 1e7, 0.0),
    "very_dry_ground": _Fit(1, 10, 3.0, 0.00015, 2.52),
    "medium_dry_ground": _Fit(1, 10, 15.0, 0.035, 1.63, -0.1),
    "wet_ground": _Fit(1, 10, 30.0, 0.15, 1.3, -0.4),
}


def material_named(name: str, own: Mapping[str, Material], carrier: float) -> Material:
    """One of the network's `own`, or else the ITU's. Its fits are never used outside their range."""
    if name in own:
        return own[name]
    if name not in ITU_MATERIALS:
        hint = suggest(name, [*own, *ITU_MATERIALS])
        raise InputError(f"the material {name!r} is not the ITU's, and not in network.materials; {hint}")
    fit, gigahertz = ITU_MATERIALS[name], carrier / 1e9
    nearest = min(max(gigahertz, fit.lowest), fit.highest)
    found = fit.at(nearest)
    if nearest != gigahertz:
        raise InputError(
            f"the material {name} has no data at {readable(carrier, 'Hz')}: the ITU's hold from "
            f"{fit.lowest:g} to {fit.highest:g} GHz. State your own; those of {nearest:g} GHz would be "
            f"network.materials.{name} = {{ permittivity = {found.permittivity:.3g}, "
            f"conductivity = {found.conductivity:.3g} }}"
        )
    return found
