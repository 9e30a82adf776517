"""Where the surfaces' places and spacings make the model doubtful."""

import math
from collections.abc import Iterator
from itertools import combinations, product

from ..channels.links.scene import Scene
from ..network.irs import IRS
from ..network.network import Network

# In wavelengths, for waves up to 60 degrees from the normal. Between them a large panel sends out at most
# what falls on it. Isotropic elements that stand closer catch more than their slanted area does, and
# aperture elements that stand wider have grating lobes, each of them as strong as the beam.
CLOSEST_ISOTROPIC = 1 / math.sqrt(2 * math.pi)
WIDEST_APERTURE = 1 / (1 + math.sin(math.radians(60)))
OPPOSITE = -0.99  # the cosine between two normals, under which panels stand back to back


def notes(network: Network) -> list[str]:
    """Nothing where the channels come from a file, since places then play no part."""
    trace = network.settings.trace
    if trace is not None and trace.holds == "channels":
        return []
    surfaces = [surface for surface in network.surfaces if surface.elements]
    return [*_making_energy(surfaces, network.wavelength), *_overlapping(surfaces, network.wavelength)]


def crossings(scene: Scene) -> Iterator[str]:
    """Direct paths that go through a panel with no `shadow_loss`."""
    network = scene.network
    for surface in (irs for irs in network.surfaces if irs.elements and irs.shadow_loss == 1):
        pairs = product(network.base_stations, network.users)
        crossing = [(station, user) for station, user in pairs if scene.crossed(station, user, [surface])]
        if crossing:
            station, user = crossing[0]
            others = f", and {len(crossing) - 1} more," if len(crossing) > 1 else ""
            yield (
                f"the direct path from {station.name} to {user.name}{others} goes through {surface.name} "
                "as if the panel were air; give the surface a shadow_loss"
            )


def _making_energy(surfaces: list[IRS], wavelength: float) -> Iterator[str]:
    for surface in surfaces:
        pitch = (surface.spacing or wavelength / 2) / wavelength
        is_aperture = surface.element_gain == "aperture"
        if is_aperture and pitch > WIDEST_APERTURE:
            advice = "keep the spacing to half a wavelength, or leave grating lobes out of your conclusions"
        elif not is_aperture and pitch < CLOSEST_ISOTROPIC and not surface.coupling.of_dipoles:
            advice = (
                'use element_gain = "aperture"'
                if surface._ports is None
                else "their pattern is not in the file"
            )
        else:
            continue
        yield (
            f"{surface.name} can radiate more power than falls on it, and so make energy: its "
            f"{surface.element_gain} elements have a spacing of {pitch:.2g} wavelengths; {advice}"
        )


def _overlapping(surfaces: list[IRS], wavelength: float) -> Iterator[str]:
    """Two panels back to back serve different sides, unless one has two."""
    panels = {surface: surface._panel(wavelength) for surface in surfaces}
    for (one, first), (other, second) in combinations(panels.items(), 2):
        if first.overlaps(second) or second.overlaps(first):
            back_to_back = first.axes[2] @ second.axes[2] < OPPOSITE
            if not back_to_back or one.architecture.transmits or other.architecture.transmits:
                yield (
                    f"{one.name} and {other.name} overlap: each reflects the whole wave, so where they do "
                    "it counts twice; move one of them"
                )
