"""What a surface itself radiates, in its strongest direction."""

import numpy as np

from ...channels.models.arrays import Array, Panel
from ...network.irs import IRS
from ...physics import link
from ...physics.link import Complexes, Reals
from ...physics.phase import Phase
from ...physics.propagate import arriving
from ...physics.surfaces.architecture import Response, Section
from ..deployment import Deployment
from .air import Air

PER_LOBE = 3  # directions of the coarse grid across half a lobe
REFINED = 8  # the best directions of that grid, around which a fine grid is searched
FINE_POINTS = 21  # along each side of a fine grid


def surface_eirp(deployment: Deployment, surface: IRS, air: Air) -> float:
    """Watts: the most, over directions u on either side, of

        element gain(u) (sum over signals of |sum over n of leaving[n] exp(j k u . place[n])|^2 + noise)

    where `leaving` is the wave from each element, and `noise` that of an active surface's amplifiers.
    """
    response, kind = air.responses.get(surface.name), surface.architecture
    if response is None or not surface.elements:
        return 0.0
    truth, wavelength = deployment.truth.snapshot(), deployment.network.wavelength
    stations_behind = truth.sides[surface.name].stations if kind.transmits else set()
    sides: list[list[Complexes]] = [[], []]  # front and back
    for number, feed in deployment.lighting(surface).items():
        is_behind = deployment.cells[number].base_station.name in stations_behind
        seen = response._from_behind() if is_behind else response
        falling = feed[0] @ _signals(air.phases[number]).T
        sides[is_behind].append(_leaving(surface, Response(seen.reflection), falling))
        if seen.transmission is not None:
            sides[not is_behind].append(seen.transmission[:, None] * falling)
    noise = 0.0 if kind.amplifier is None else kind.amplifier.output(response.power_gain, 0.0)
    panel, array = surface._panel(wavelength), surface._array(wavelength)
    return surface._scattered_share * max(
        (_peak(panel, array, np.hstack(waves), noise, wavelength) for waves in sides if waves), default=0.0
    )


def _signals(phase: Phase) -> Complexes:
    """(signals, antennas): the beams, and independent parts of the energy signal."""
    powers, directions = np.linalg.eigh(phase.energy_covariance[0])
    return np.vstack([phase.beams[0], (directions * np.sqrt(powers.clip(0))).T[powers > 0]])


def _leaving(surface: IRS, response: Response, falling: Complexes) -> Complexes:
    """(elements, signals), from the waves that fall on the elements."""
    ports, section = surface._ports, Section(surface.architecture, 0, surface.elements)
    transposed = Response(
        response.reflection if response.reflection.ndim == 1 else response.reflection.swapaxes(1, 2)
    )
    if ports is None:
        return np.asarray(transposed.scatter(falling.T).T)
    matched, at_ports, outwards = ports.channels(
        0 * falling, falling, np.eye(surface.elements, dtype=complex)
    )
    return np.asarray(
        matched
        + outwards @ transposed.scatter(arriving(at_ports, ports.scattering, [section], [response]).T).T
    )


def _peak(panel: Panel, array: Array, waves: Complexes, noise: float, wavelength: float) -> float:
    pitch, grid = panel.spacing / wavelength, waves.reshape(*panel.shape, -1)

    def pattern(across: Reals, up: Reals) -> Reals:
        """At each pair of these direction cosines."""
        columns, rows = (
            np.exp(2j * np.pi * pitch * np.outer(cosines, np.arange(count)))
            for cosines, count in zip((across, up), panel.shape, strict=True)
        )
        watts = link.power(np.einsum("ai,bj,ijs->abs", columns, rows, grid, optimize=True)).sum(axis=2)
        flat = np.stack(np.meshgrid(across, up, indexing="ij"), axis=-1)
        outwards = np.sqrt(np.maximum(1 - (flat**2).sum(axis=2, keepdims=True), 0.0))
        return np.asarray((watts + noise) * array.gain(np.concatenate([flat, outwards], axis=2) @ panel.axes))

    across, up = (np.linspace(-1, 1, 2 * int(PER_LOBE * max(count * pitch, 2)) + 1) for count in panel.shape)
    coarse, near = pattern(across, up), np.linspace(-1, 1, FINE_POINTS)
    best = zip(*np.unravel_index(np.argsort(-coarse, axis=None)[:REFINED], coarse.shape), strict=True)
    step_across, step_up = across[1] - across[0], up[1] - up[0]
    return max(float(pattern(across[a] + near * step_across, up[b] + near * step_up).max()) for a, b in best)
