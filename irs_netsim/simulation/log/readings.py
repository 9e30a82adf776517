"""The readings of the network's state that are too long for the table of variables.

With several cells, the antennas of all base stations follow one another.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...control.surfaces import coefficients_of
from ...network.base_station import BaseStation
from ...physics.link import Complexes, Indices, Reals
from ...physics.surfaces.blocks import as_rows
from .declaration import AppliedBlock, Ending, Judged, RunState


def eirp(block: AppliedBlock) -> list[float]:
    """(cells,), the largest watts of any phase that sends."""
    peaks = []
    for cell, answer, powers in zip(block.plan.cells, block.plan.answers, block.phase_powers, strict=True):
        by_phase = [
            cell.base_station._eirp(block.network.wavelength, (phase.beams, phase.energy_covariance))
            for phase, power in zip(answer.phases, powers, strict=True)
            if power
        ]
        peaks.append(max(by_phase, default=0.0))
    return peaks


def max_eirp(block: AppliedBlock) -> list[float]:
    return [station.max_eirp or math.nan for station in block.network.base_stations]


def waiting(block: AppliedBlock) -> Reals:
    has_data = np.array([block.rules.wants_rate(user) for user in block.network.users], dtype=bool)
    return np.asarray((has_data & ~block.plan.wants_data) * block.nan_if_absent)


def out_of_reach(judged: Judged) -> Reals:
    """(users,). The bound is costly, so it is found only for a cell that missed a target."""
    block, verdict = judged.block, judged.judgement.verdict
    flags = 0 * block.nan_if_absent
    missed = verdict.sinr_outage + verdict.harvest_outage > 0
    if missed.any():
        for index, cell in enumerate(block.plan.cells):
            if missed[cell.members].any():
                flags[cell.members] = block.plan.out_of_reach(index) & missed[cell.members]
    return flags


def initial_energy(run: RunState) -> list[float]:
    return [user.store._in_joules().initial_energy for user in run.network.users]


def radio_channel(ending: Ending) -> list[float]:
    network = ending.run.network
    return [float(network.graph.nodes[station.name]["radio_channel"]) for station in network.base_stations]


def surface_cell(ending: Ending) -> list[float]:
    network = ending.run.network
    cells = [station.name for station in network.base_stations]
    return [float(cells.index(network.graph.nodes[surface.name]["cell"])) for surface in network.surfaces]


def beams(block: AppliedBlock) -> Complexes:
    """([subcarriers], user antennas, antennas)."""
    values = zeros_by_antenna(block, len(block.antenna_rows))
    for station, antennas, members in antennas_of_cells(block):
        values[..., block.deployment.truth.rows(members), antennas] = station.beams
    return without_absent(block, values)


def tones(block: AppliedBlock) -> Complexes:
    """([subcarriers], antennas)."""
    values = zeros_by_antenna(block)
    for station, antennas, _ in antennas_of_cells(block):
        if station.tones is not None:
            values[..., antennas] = station.tones
    return values


def energy_covariance(block: AppliedBlock) -> Complexes:
    """([subcarriers], antennas, antennas), with a block on the diagonal for each base station."""
    values = zeros_by_antenna(block, antenna_count(block))
    for station, antennas, _ in antennas_of_cells(block):
        values[..., antennas, antennas] = station.energy_covariance
    return values


def reflection(block: AppliedBlock) -> Complexes:
    return coefficients_of(block.network.surfaces).reflection


def transmission(block: AppliedBlock) -> Complexes:
    return np.asarray(coefficients_of(block.network.surfaces).transmission)


def scattering(block: AppliedBlock) -> Complexes:
    return as_rows(coefficients_of(block.network.surfaces).all_blocks)


def behind(block: AppliedBlock) -> Reals:
    """(users, surfaces)."""
    truth, users = block.deployment.truth, len(block.network.users)
    sides = truth.snapshot().sides
    first_rows = truth.first_rows(np.arange(users))
    flags = np.zeros((users, len(block.network.surfaces)))
    for index, surface in enumerate(block.network.surfaces):
        if surface.name in sides:
            flags[:, index] = sides[surface.name].users[first_rows]
    return flags * block.nan_if_absent[:, None]


def position(block: AppliedBlock) -> Reals:
    """(users, 3), in metres."""
    positions = np.array([user.position for user in block.network.users]).reshape(-1, 3)
    return np.asarray(positions * block.nan_if_absent[:, None])


def without_absent(block: AppliedBlock, values: Complexes) -> Complexes:
    """`values`, (..., user antennas, any), with NaN in the rows of absent users."""
    owners = block.deployment.truth.owners(block.antenna_rows)
    return values * block.nan_if_absent[owners, None]


def antenna_count(run: RunState) -> int:
    return sum(station.antennas for station in run.network.base_stations)


def zeros_by_antenna(block: AppliedBlock, *shape: int) -> Complexes:
    return np.zeros((*block.network._band_shape, *shape, antenna_count(block)), complex)


def antennas_of_cells(block: AppliedBlock) -> Iterator[tuple[BaseStation, slice, Indices]]:
    """Each base station, its place among all antennas, and its users."""
    first = 0
    for cell in block.plan.cells:
        station = cell.base_station
        yield station, slice(first, first + station.antennas), cell.members
        first += station.antennas
