"""Amplifying surfaces on the true channels: the gain that their limits leave, and their noise."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...channels.links.snapshot import UserChannels
from ...control.cell import Cell
from ...control.problems import signal_budget
from ...network.irs import IRS
from ...physics import link
from ...physics.channels import in_band
from ...physics.link import Reals
from ...physics.phase import Phase
from ...physics.surfaces.architecture import Response
from ..deployment import Deployment


class Backoff(NamedTuple):
    """A surface's amplitudes are `amplitude` times those that were set, and it sends out `output` watts."""

    amplitude: float
    output: float


def backoffs_of(
    deployment: Deployment, signals: Sequence[Phase], responses: Mapping[str, Response]
) -> dict[str, Backoff]:
    """By their names. A surface lowers its gains if it gets more than was planned, as from another cell."""
    backoffs = {}
    for cell, signal in zip(deployment.cells, signals, strict=True):
        wanted, shares, drawn = {}, {}, 0.0
        for surface in cell.surfaces:
            name, amplifier = surface.name, surface.architecture.amplifier
            if amplifier is not None and name in responses:
                incident = _incident(deployment, surface, signals)
                wanted[name] = float(amplifier.output(responses[name].power_gain, incident))
                shares[name] = amplifier.allowed_share(wanted[name])
                drawn += wanted[name] * shares[name] / amplifier.efficiency
        supplied = _supplied_share(cell, signal, drawn)
        for name, share in shares.items():
            backoffs[name] = Backoff(math.sqrt(supplied * share), supplied * share * wanted[name])
    return backoffs


def noise_sources(
    deployment: Deployment, responses: Mapping[str, Response]
) -> Iterator[tuple[int, UserChannels]]:
    """For each amplifying surface: its cell's number, and `Amplifier.noise_at` the antennas in its reach."""
    truth = deployment.truth.snapshot()
    for number, cell in enumerate(deployment.cells):
        for surface in cell.surfaces:
            amplifier = surface.architecture.amplifier
            if amplifier is not None and surface.name in responses:
                reach = truth.to_user[surface.name]
                across = truth.across(surface, cell.base_station.name, reach.users)
                scattered = responses[surface.name].scatter(in_band(reach.rows), across)
                yield number, UserChannels(reach.users, amplifier.noise_at(scattered))


def _incident(deployment: Deployment, surface: IRS, signals: Sequence[Phase]) -> Reals:
    """(elements,) watts."""
    incident = np.zeros(surface.elements)
    for number, feed in deployment.lighting(surface).items():
        incident += link.received_power(feed, signals[number].beams, signals[number].energy_covariance)
    return incident


def _supplied_share(cell: Cell, signal: Phase, drawn: float) -> float:
    """The share of the watts `drawn` by its amplifiers that the base station's `max_supply_power` allows."""
    station = cell.base_station
    budget = signal_budget(station, cell.surfaces) if drawn else None
    if budget is None:
        return 1.0
    sent = float(link.transmit_power(signal.beams, signal.energy_covariance)) / station.amplifier_efficiency
    return 1.0 if sent + drawn <= budget * (1 + link.TOLERANCE) else max(budget - sent, 0.0) / drawn
