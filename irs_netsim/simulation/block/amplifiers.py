"""Active surfaces on the true channels: the gain that their limits leave, and the noise that they spread."""

import math

import numpy as np

from ...control.cell import Cell
from ...control.problems import signal_budget
from ...network.irs import IRS
from ...physics import link
from ...physics.link import Complexes, Flags, Reals, Tensor
from ...physics.surfaces.active import ActiveSurface
from ..deployment import Deployment


def limit_gains(deployment: Deployment) -> None:
    """Lower the gains of a surface that gets more than was planned, as from another cell."""
    for cell in deployment.cells:
        station, drawn = cell.base_station, 0.0
        outputs = {}  # each one's watts at the gains that were set, and the share that its own limit allows
        for surface in cell.surfaces:
            if isinstance(kind := surface.architecture, ActiveSurface):
                wanted = _output(deployment, surface, kind)
                own_share = _within(wanted, kind.max_power)
                outputs[surface] = wanted, own_share
                drawn += wanted * own_share / kind.efficiency
        budget = signal_budget(station, cell.surfaces) if drawn else None
        share = 1.0  # of all outputs, that the base station's `max_supply_power` allows
        if budget is not None:
            sent = station.transmit_power / station.amplifier_efficiency
            share = 1.0 if _within(sent + drawn, budget) == 1 else max(budget - sent, 0.0) / drawn
        for surface, (wanted, own_share) in outputs.items():
            surface.amplify(math.sqrt(share * own_share), share * own_share * wanted)


def amplifier_noise(deployment: Deployment) -> tuple[Reals, Reals]:
    """(users,) watts at each antenna: from its own cell's surfaces, and from others on its radio channel."""
    antennas = np.array([user.antennas for user in deployment.network.users])
    own, foreign = np.zeros((2, len(antennas)))
    truth, tuned_to = deployment.truth.snapshot(), np.array([cell.radio_channel for cell in deployment.cells])
    for number, cell in enumerate(deployment.cells):
        for surface in cell.surfaces:
            if isinstance(kind := surface.architecture, ActiveSurface) and surface.response:
                reach = truth.to_user[surface.name]
                across = truth.across(surface, cell.base_station.name, reach.users)
                users = deployment.truth.owners(reach.users)
                watts = np.atleast_2d(kind.noise_at(_scattered(surface, reach.rows, across))).mean(axis=0)
                watts, home = np.bincount(users, watts, len(antennas)) / antennas, deployment.home
                own += watts * (home == number)
                foreign += watts * ((home != number) & (tuned_to[home] == cell.radio_channel))
    return own, foreign


def coloured_noise(deployment: Deployment, cell: Cell) -> Tensor:
    """The noise of all amplifiers on its radio channel, as a covariance at this cell's users; or 0."""
    truth, rows, noise = deployment.truth.snapshot(), deployment.truth.rows(cell.members), 0.0
    for other in (other for other in deployment.cells if other.radio_channel == cell.radio_channel):
        for surface in other.surfaces:
            if isinstance(kind := surface.architecture, ActiveSurface) and surface.response:
                across = truth.across(surface, other.base_station.name, rows)
                scattered = _scattered(surface, truth.to_user[surface.name].of(rows), across)
                noise += kind.noise_at(scattered, coloured=True)
    return noise


def _scattered(surface: IRS, rows: Complexes, across: Flags | None) -> Tensor:
    assert surface.response is not None
    return surface.response.scatter(rows, across)


def _output(deployment: Deployment, surface: IRS, kind: ActiveSurface) -> float:
    """The watts that it would send out at the gains that were set."""
    surface.amplify(1.0, 0.0)
    if surface.response is None:
        return 0.0
    feeds, incident = deployment.truth.snapshot().to_surface, np.zeros(surface.elements)
    for station in deployment.lighting(surface):
        incident += link.received_power(
            feeds[station.name][surface.name], station.beams, station.energy_covariance
        )
    return float(kind.output(surface.response, incident))


def _within(watts: float, limit: float) -> float:
    """The share of `watts` that keeps the limit."""
    return 1.0 if watts <= limit * (1 + link.TOLERANCE) else limit / watts
