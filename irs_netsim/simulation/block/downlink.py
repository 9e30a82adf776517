"""What the users receive on the true channels, with the hardware as it is set now."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...allocation.frames.frame import averaged
from ...allocation.measures import Measures, Receivers, harvest_with, measure
from ...control.cell import Cell
from ...control.surfaces import coefficients_of
from ...physics import link
from ...physics.link import Complexes, Indices, Reals
from ..deployment import Deployment
from .amplifiers import amplifier_noise
from .plan import BlockPlan


class Downlink(NamedTuple):
    """Arrays are (users,) watts unless stated.

    Attributes:
        cells: what each gives its own users.
        interference: from other cells on the user's radio channel.
        foreign_rf_power: from all other cells, at its harvester.
        stray_harvest: of a user that no cell serves.
        supply_power: (cells,), drawn by base station and surfaces.
        surface_power: (surfaces,), sent out by the active ones.
        surface_harvest: (surfaces,), of those with a supply of their own.
    """

    cells: list[Measures]
    interference: Reals
    foreign_rf_power: Reals
    stray_harvest: Reals
    supply_power: Reals
    surface_power: Reals
    surface_harvest: Reals


def downlink(deployment: Deployment, plan: BlockPlan, split: Reals) -> Downlink:
    """Another cell's signal, its energy signal too, interferes if it is on the same radio channel.

    It always adds to the harvest.
    """
    network, users = deployment.network, deployment.network.users
    attributes = [
        (user.antenna_noise, user.decoder_noise, user.circuit_power, user.weight, user.cancels_energy_signal)
        for user in users
    ]
    antenna_noise, decoder_noise, circuit_power, weights, cancels = np.reshape(attributes, (-1, 5)).T
    channels, interference, foreign = _channels(deployment)
    if deployment.amplifiers:
        own_noise, foreign_noise = amplifier_noise(deployment)
        antenna_noise, interference = antenna_noise + own_noise, interference + foreign_noise
    of_users = decoder_noise, circuit_power, plan.min_rf_power, plan.decoding, weights, foreign, 1 - cancels
    everyone, stray = Receivers(antenna_noise + interference, *of_users), np.zeros(len(users))
    for index, user in compress(enumerate(users), ~plan.served):
        stray[index] = user.harvester(float((1 - split[index]) * foreign[index]))
    cells = [
        measure(
            channel,
            coefficients_of(cell.surfaces).reflection,
            cell.base_station.beams,
            cell.base_station.energy_covariance,
            split[cell.members],
            Receivers(*(np.asarray(values)[cell.members] for values in everyone)),
            harvest_with([user.harvester for user in cell.users]),
            cell.user_names,
            np.array([surface.output_power for surface in cell.surfaces if surface in deployment.amplifiers]),
        )
        for cell, channel in zip(plan.cells, channels, strict=True)
    ]
    supply = np.array(list(map(Cell.supply_power, plan.cells, plan.airtime.tolist())))
    outputs = np.array([surface.output_power for surface in network.surfaces])
    return Downlink(
        cells, interference, (1 - split) * foreign, stray, supply, outputs, _surface_harvest(deployment)
    )


def _surface_harvest(deployment: Deployment) -> Reals:
    """From every base station in reach."""
    network, watts = deployment.network, np.zeros(len(deployment.network.surfaces))
    for index in deployment.supplies:
        surface, feeds = network.surfaces[index], deployment.truth.snapshot().to_surface
        incident = sum(
            link.received_power(feeds[one.name][surface.name], one.beams, one.energy_covariance).sum()
            for one in network.base_stations
            if surface.name in feeds[one.name]
        )
        assert surface.supply is not None
        watts[index] = surface.supply.harvest(float(incident), surface.response is not None)
    return watts


def mean_downlink(main: Downlink, each: Sequence[Downlink], shares: Reals) -> Downlink:
    """Over the stretches of a block. Beams and reflection are those of `main`."""
    cells = [
        averaged(own, [one.cells[index] for one in each], shares) for index, own in enumerate(main.cells)
    ]
    return Downlink(cells, *(shares @ np.array(values) for values in list(zip(*each, strict=True))[1:]))


def heard_by(deployment: Deployment, cell: Cell) -> tuple[Indices, Complexes]:
    """The cell's own users and all others in its base station's reach, and their effective channels."""
    truth, nodes = deployment.truth.snapshot(), deployment.network.graph.nodes
    # A surface reflects every base station on its radio channel, whoever controls it.
    near = [nodes[name] for name in truth.to_surface[cell.base_station.name]]
    surfaces = [node["entity"] for node in near if node["radio_channel"] == cell.radio_channel]
    return truth.heard(cell.base_station, surfaces, cell.members)


def _channels(deployment: Deployment) -> tuple[list[Complexes], Reals, Reals]:
    """Each cell's channel to its users; other cells' watts on a user's radio channel; and on any."""
    channels, (interference, foreign) = [], np.zeros((2, len(deployment.network.users)))
    tuned_to = np.array([cell.radio_channel for cell in deployment.cells])[deployment.home]
    for cell in deployment.cells:
        station, (users, channel) = cell.base_station, heard_by(deployment, cell)
        rows = users.searchsorted(cell.members)
        channels.append(channel[rows])
        if len(users) > len(rows):
            power = link.received_power(channel, station.beams, station.energy_covariance)
            power[rows] = 0.0
            foreign[users] += power
            interference[users] += power * (tuned_to[users] == cell.radio_channel)
    return channels, interference, foreign
