"""The last step of a block: what really happens to the users, whatever the allocators believed."""

import math
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...allocation.measures import Measures, Receivers, harvest_with, measure
from ...allocation.objectives import EFFICIENCY
from ...control.rules import Rules
from ...control.surfaces import coefficients_of
from ...physics import link
from ...physics.link import Complexes, Reals
from ..deployment import Deployment
from .amplifiers import amplifier_noise, limit_gains
from .plan import BlockPlan


class Verdict(NamedTuple):
    """The state of each user's link, (users,), NaN for an absent one. It holds until an input changes.

    `throughput` and `energy_efficiency` are those of a user that has data and pays for the slot.
    The others are as the result's variables.
    """

    split: Reals
    sinr: Reals
    rf_power: Reals
    harvested_power: Reals
    throughput: Reals
    energy_efficiency: Reals
    sinr_outage: Reals
    harvest_outage: Reals
    decoding: Reals
    rate_outage: Reals
    sinr_shortfall: Reals
    harvest_shortfall: Reals
    interference: Reals
    foreign_rf_power: Reals


class Attainment(NamedTuple):
    """What a cell makes of its goal.

    Attributes:
        objective: NaN if no user counts in it, or if it `is_undefined` there.
        limit_outage: whether it breaks one of the user's own limits.
        received: the watts at all its users' antennas.
    """

    objective: float = math.nan
    limit_outage: bool = False
    is_undefined: bool = False
    received: float = 0.0


def judge(deployment: Deployment, plan: BlockPlan) -> tuple[Verdict, list[Attainment]]:
    """Evaluate the hardware's present settings on the true channels, against the block's targets.

    Only a user that is still decoding, or left out, has an SINR target. Another cell's signal, its
    energy signal too, interferes if it is on the same radio channel, and always adds to the harvest.
    """
    users, fixed_rate = deployment.network.users, deployment.rules.knowledge.rate_model == "fixed"
    attributes = [
        (user.split, user.antenna_noise, user.decoder_noise, user.circuit_power, user.decoding, user.weight)
        for user in users
    ]
    split, antenna_noise, decoder_noise, circuit_power, decoding, weights = np.reshape(attributes, (-1, 6)).T
    if deployment.amplifiers:
        limit_gains(deployment)
    channels, interference, foreign = _channels(deployment)
    if deployment.amplifiers:
        own_noise, foreign_noise = amplifier_noise(deployment)
        antenna_noise, interference = antenna_noise + own_noise, interference + foreign_noise
    everyone = Receivers(
        antenna_noise + interference,
        decoder_noise,
        circuit_power,
        plan.min_rf_power,
        plan.decoding,
        weights,
        foreign,
    )
    sinr, rate, efficiency, harvested, rate_outage = np.zeros((5, len(users)))
    rf_power, foreign_rf_power = (1 - split) * foreign, (1 - split) * foreign
    for index, user in compress(enumerate(users), ~plan.served):
        harvested[index] = user.harvester(float(rf_power[index]))
    attainments = []
    for cell, channel in zip(plan.cells, channels, strict=True):
        station, own = cell.base_station, cell.members
        found = measure(
            channel,
            coefficients_of(cell.surfaces).reflection,
            station.beams,
            station.energy_covariance,
            split[own],
            Receivers(*(values[own] for values in everyone)),
            harvest_with([user.harvester for user in cell.users]),
            cell.user_names,
            np.array([surface.output_power for surface in cell.surfaces if surface in deployment.amplifiers]),
        )
        if fixed_rate:
            chosen = decoding[own] * plan.believed_sinr[own] / np.maximum(plan.sinr_margin[own], 1.0)
            rate_outage[own] = lost = link.falls_short(found.sinr, chosen)
            found = replace(found, rate=link.spectral_efficiency(chosen * ~lost))
        sinr[own], rate[own], efficiency[own] = found.sinr, found.rate, found.energy_efficiency
        rf_power[own], harvested[own] = found.rf_power, found.harvested_power
        attainment = _attainment(deployment.rules, found, plan, own)
        attainments.append(Attainment(*attainment[:-1], found.received_power.dot(plan.here[own])))
    airtime, target = plan.airtime[deployment.home], plan.min_sinr * (decoding + plan.left_out)
    sinr_outage, harvest_outage = (
        link.falls_short(sinr, target),
        link.falls_short(rf_power, plan.min_rf_power),
    )
    verdict = Verdict(
        split=split,
        sinr=sinr,
        rf_power=rf_power,
        harvested_power=airtime * harvested,
        throughput=deployment.network.bandwidth * airtime * rate,
        energy_efficiency=np.where(plan.wants_data, efficiency, np.nan),
        sinr_outage=sinr_outage.astype(float),
        harvest_outage=harvest_outage.astype(float),
        decoding=decoding,
        rate_outage=rate_outage,
        sinr_shortfall=_shortfall(sinr, target, sinr_outage),
        harvest_shortfall=_shortfall(airtime * harvested, plan.min_harvest, harvest_outage),
        interference=interference,
        foreign_rf_power=foreign_rf_power,
    )
    return verdict if plan.here.all() else Verdict(*np.where(plan.here, verdict, np.nan)), attainments


def calibrate(deployment: Deployment, plan: BlockPlan, verdict: Verdict) -> None:
    """Tell robust mode how far the truth fell below the belief."""
    for index, user in compress(enumerate(deployment.network.users), plan.here & plan.served):
        sinr, rf_power = deployment.rules.margins_of(user)
        if user.decoding or not plan.decoding[index]:  # a brown-out is no error of the estimate
            sinr.observe(plan.believed_sinr[index], verdict.sinr[index])
            if plan.min_rf_power[index]:
                rf_power.observe(plan.believed_rf_power[index], verdict.rf_power[index])


def _attainment(rules: Rules, found: Measures, plan: BlockPlan, own: link.Indices) -> Attainment:
    """The least EE is left to the log, which knows who paid for each slot."""
    objective = rules.criterion
    if not len(own):
        return Attainment()
    broken = not all(limit.allows(limit.slack(found)) for limit in rules.limits)
    if objective is EFFICIENCY:
        return Attainment(limit_outage=broken)
    if not objective.is_own:  # a browned-out user counts, with no rate, or losing it would look like a gain
        here = plan.here[own]
        found = replace(
            found,
            decoding=plan.wants_data[own] & here,
            weights=found.weights * here,
            min_rf_power=np.where(here, found.min_rf_power, 0.0),
        )
    value = objective.least(found)
    return Attainment(value if math.isfinite(value) else math.nan, broken, not value > -math.inf)


def _channels(deployment: Deployment) -> tuple[list[Complexes], Reals, Reals]:
    """Each cell's channel to its users; other cells' watts on a user's radio channel; and on any."""
    network, cells, truth = deployment.network, deployment.cells, deployment.truth.snapshot()
    channels, (interference, foreign) = [], np.zeros((2, len(network.users)))
    nodes, tuned_to = network.graph.nodes, np.array([cell.radio_channel for cell in cells])[deployment.home]
    for cell in cells:
        station = cell.base_station
        # A surface reflects every base station on its radio channel, whoever controls it.
        near = [nodes[name] for name in truth.to_surface[station.name]]
        surfaces = [node["entity"] for node in near if node["radio_channel"] == cell.radio_channel]
        users, channel = truth.heard(station, surfaces, cell.members)
        rows = users.searchsorted(cell.members)
        channels.append(channel[rows])
        if len(users) > len(rows):
            power = link.received_power(channel, station.beams, station.energy_covariance)
            power[rows] = 0.0
            foreign[users] += power
            interference[users] += power * (tuned_to[users] == cell.radio_channel)
    return channels, interference, foreign


def _shortfall(value: Reals, target: Reals, missed: link.Flags) -> Reals:
    return 1 - np.divide(value, target, out=np.ones(len(value)), where=missed)
