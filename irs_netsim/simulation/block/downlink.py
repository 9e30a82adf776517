"""What the users receive on the true channels, with the hardware as it is set now."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...channels.links.snapshot import UserChannels
from ...control.cell import Cell
from ...control.surfaces import coefficients_of
from ...physics import link
from ...physics.link import Complexes, Indices, Reals, Tensor
from ...physics.streams import Counts, covariance_at
from ...problem.frames.frame import averaged
from ...problem.measures import Measures, Receivers, Waveform, harvest_with, measure, rectifiers_of
from ..deployment import Deployment
from .amplifiers import amplifier_noise, coloured_noise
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
    channels, interference, foreign, coloured = _channels(deployment)
    noise = antenna_noise + interference
    if deployment.amplifiers:
        own_noise, foreign_noise = amplifier_noise(deployment)
        noise, interference = noise + own_noise + foreign_noise, interference + foreign_noise
    of_users = decoder_noise, circuit_power, plan.min_rf_power, plan.decoding, weights, foreign, 1 - cancels
    stray, cells = np.zeros(len(users)), []
    for index, user in compress(enumerate(users), ~plan.served):
        stray[index] = user.true_harvester(float((1 - split[index]) * foreign[index]))
    for cell, channel, of_others in zip(plan.cells, channels, coloured, strict=True):
        own, counts = cell.members, cell.counts(network.subcarriers)
        receivers = Receivers(
            (noise if counts is None else antenna_noise)[own], *(values[own] for values in of_users)
        )
        if counts is not None:  # over a band or an array, these are not white
            receivers = receivers.with_noise(of_others + coloured_noise(deployment, cell))
        cells.append(_measured(deployment, cell, channel, split[own], receivers, counts))
    supply = np.array(list(map(Cell.supply_power, plan.cells, plan.airtime.tolist())))
    outputs = np.array([surface.output_power for surface in network.surfaces])
    return Downlink(
        cells, interference, (1 - split) * foreign, stray, supply, outputs, _surface_harvest(deployment)
    )


def _measured(
    deployment: Deployment,
    cell: Cell,
    channel: Complexes,
    split: Reals,
    receivers: Receivers,
    counts: Counts | None,
) -> Measures:
    station, harvesters = cell.base_station, [user.true_harvester for user in cell.users]
    tones = station.tones
    if tones is None and station.energy_signal == "tones":
        tones = np.zeros(station.energy_covariance.shape[:-1], complex)
    return measure(
        channel,
        coefficients_of(cell.surfaces).reflection,
        station.beams,
        station.energy_covariance,
        split,
        receivers,
        harvest_with(harvesters),
        cell.user_names,
        np.array([surface.output_power for surface in cell.surfaces if surface in deployment.amplifiers]),
        Waveform(counts, rectifiers_of(harvesters, counts, tones is not None), tones),
    )


def _surface_harvest(deployment: Deployment) -> Reals:
    """(surfaces,) watts that those with a supply harvest, from every base station in reach."""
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
    """The rows of the cell's own users and of all others in its reach, and their effective channels."""
    truth, nodes = deployment.truth.snapshot(), deployment.network.graph.nodes
    # A surface reflects every base station on its radio channel, whoever controls it.
    near = [nodes[name] for name in truth.to_surface[cell.base_station.name]]
    surfaces = [node["entity"] for node in near if node["radio_channel"] == cell.radio_channel]
    return truth.heard(cell.base_station, surfaces, deployment.truth.rows(cell.members))


def _channels(deployment: Deployment) -> tuple[list[Complexes], Reals, Reals, list[Tensor]]:
    """What the users get of their own cell, and of the others.

    Returns:
        each cell's effective channel to its own users;
        (users,) watts from other cells on the user's radio channel;
        (users,) watts from all other cells;
        for each cell that needs `physics.streams`, the covariance of the interference at its users.
    """
    network, truth, cells = deployment.network, deployment.truth, deployment.cells
    channels, (interference, foreign) = [], np.zeros((2, len(network.users)))
    tuned_to = np.array([cell.radio_channel for cell in cells])[deployment.home]
    coloured: list[Tensor] = [0.0] * len(cells)
    wide = [index for index, cell in enumerate(cells) if cell.counts(network.subcarriers)]
    for cell in cells:
        station, heard = cell.base_station, UserChannels(*heard_by(deployment, cell))
        own = heard.users.searchsorted(truth.rows(cell.members))
        sent = station.beams, station.energy_covariance
        channels.append(heard.rows.take(own, axis=-2))
        if len(heard.users) > len(own):
            power = link.received_power(heard.rows, *sent)
            power[own] = 0.0
            power = np.bincount(truth.owners(heard.users), power, len(foreign))
            foreign += power
            interference += power * (tuned_to == cell.radio_channel)
            for index in wide:
                if cells[index] is not cell and cells[index].radio_channel == cell.radio_channel:
                    coloured[index] += covariance_at(heard.of(truth.rows(cells[index].members)), *sent)
    return channels, interference, foreign, coloured
