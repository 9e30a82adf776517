"""The last step of a block: what really happens to the users, whatever the allocators believed."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...control.cell import Cell
from ...control.rules import Rules
from ...physics import link
from ...physics.link import Reals
from ...physics.receivers import decoded_rate
from ...problem.frames.frame import with_rate
from ...problem.frames.kinds import PowerSplitting
from ...problem.measures import Measures
from ...problem.objectives import EFFICIENCY
from ...problem.problem import block_of
from ..deployment import Deployment
from .air import Air, Subblock, air_of, subblocks
from .downlink import Downlink, combined, downlink
from .plan import BlockPlan
from .uplink import Arrival, turn_rates


class Verdict(NamedTuple):
    """The state of each user's link, (users,), NaN for an absent one. It holds until an input changes.

    `throughput` and `energy_efficiency` are those of a user that has data and pays for the slot.
    Likewise `turn_throughput`, in bit/s, for which it spends `turn_power` watts.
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
    turn_throughput: Reals
    turn_power: Reals


class Attainment(NamedTuple):
    """What a cell makes of its goal.

    Attributes:
        objective: NaN if no user counts in it, or if it `is_undefined` there.
        limit_outage: whether it breaks one of the user's own limits.
        received: the watts at all its users' antennas.
        sent: the watts that its base station sends, over the time that the pilots leave.
        supplied: the watts that it and its surfaces draw.
    """

    objective: float
    limit_outage: bool
    is_undefined: bool
    received: float
    sent: float
    supplied: float


class Judgement(NamedTuple):
    """All that `judge` finds. `surface_power` and `surface_harvest` are as in `Downlink`.

    `main` is what is on the air while every cell is in its main phase.
    """

    verdict: Verdict
    attainments: list[Attainment]
    surface_power: Reals
    surface_harvest: Reals
    main: Air


def judge(deployment: Deployment, plan: BlockPlan) -> Judgement:
    """Evaluate the hardware's present settings on the true channels, against the block's targets.

    Only a user that is still decoding, or left out, has an SINR target.
    """
    users, rules = deployment.network.users, deployment.rules
    split, decoding = np.reshape([(user.split, user.decoding) for user in users], (-1, 2)).T
    main = air_of(deployment, split, {}, plan.sets_surface)
    heard, turn_power = _over_phases(deployment, plan, main)
    sinr, rate, efficiency, rate_outage = np.zeros((4, len(users)))
    rf_power, harvested, attainments = heard.foreign_rf_power.copy(), heard.stray_harvest, []
    for cell, answer, found, supplied in zip(
        plan.cells, plan.answers, heard.cells, heard.supply_power, strict=True
    ):
        own = cell.members
        if rules.knowledge.rate_model == "fixed":
            chosen = decoding[own] * plan.believed_sinr[own] / np.maximum(plan.sinr_margin[own], 1.0)
            rate_outage[own] = lost = link.falls_short(found.sinr, chosen)
            found = replace(found, rate=link.spectral_efficiency(chosen * ~lost))
        found = _as_decoded(cell, found, float(answer.shares[-1]), deployment.network._symbol_rate)
        sinr[own], rate[own], efficiency[own] = found.sinr, found.rate, found.energy_efficiency
        rf_power[own], harvested[own] = found.rf_power, found.harvested_power
        received, sent = found.received_power.dot(plan.here[own]), float(found.transmit_power)
        attainments.append(Attainment(*_goal_reached(rules, found, plan, own), received, sent, supplied))
    airtime, target = plan.airtime[deployment.home], plan.min_sinr * (decoding + plan.left_out)
    sinr_outage = link.falls_short(sinr, target)
    if any(block_of(problem).plans_harvest for problem in plan.problems):
        # The mean RF power does not tell the harvest.
        harvest_outage = link.falls_short(airtime * harvested, plan.min_harvest)
    else:
        harvest_outage = link.falls_short(rf_power, plan.min_rf_power)
    throughput = deployment.network._symbol_rate * airtime * rate
    verdict = Verdict(
        split=split,
        sinr=sinr,
        rf_power=rf_power,
        harvested_power=airtime * harvested,
        throughput=throughput * (not rules.frame.has_turns),
        energy_efficiency=np.where(plan.wants_data, efficiency, np.nan),
        sinr_outage=sinr_outage.astype(float),
        harvest_outage=harvest_outage.astype(float),
        decoding=decoding,
        rate_outage=rate_outage,
        sinr_shortfall=_shortfall(sinr, target, sinr_outage),
        harvest_shortfall=_shortfall(airtime * harvested, plan.min_harvest, harvest_outage),
        interference=heard.interference,
        foreign_rf_power=heard.foreign_rf_power,
        turn_throughput=throughput * rules.frame.has_turns,
        turn_power=airtime * turn_power,
    )
    verdict = verdict if plan.here.all() else Verdict(*np.where(plan.here, verdict, np.nan))
    return Judgement(verdict, attainments, heard.surface_power, heard.surface_harvest, main)


def _over_phases(deployment: Deployment, plan: BlockPlan, main: Air) -> tuple[Downlink, Reals | float]:
    """The means over the block, with the rates of its frame; and the watts that each spends on its turn."""
    users, frame = deployment.network.users, deployment.rules.frame
    in_main = downlink(deployment, plan, main)
    if type(frame) is PowerSplitting:
        return in_main, 0.0
    parts: dict[object, Downlink] = {}
    shares: dict[object, float] = defaultdict(float)
    turns = []
    for number, subblock in enumerate(subblocks(plan)):
        senders = [user for user in subblock.senders if users[user].decoding and plan.here[user]]
        split = _split_in(deployment, subblock, main.split, senders)
        air = air_of(deployment, split, subblock.phases, plan.sets_surface) if subblock.phases else main
        turns.append((subblock.share, [Arrival.of(deployment, user, air) for user in senders]))
        # Turns in which no base station sends differ only in which surfaces draw power, so they are joined.
        is_silent = not any(phase.beams.any() or phase.energy_covariance.any() for phase in air.phases)
        key = frozenset(air.responses) if subblock.senders and is_silent else number
        if key not in parts:
            parts[key] = in_main if air is main else downlink(deployment, plan, air)
        shares[key] += subblock.share
    heard = combined(frame, in_main, list(parts.values()), np.array(list(shares.values())))
    if not frame.has_turns:
        return heard, 0.0
    harvested = np.zeros(len(users))
    for cell, measures in zip(plan.cells, heard.cells, strict=True):
        harvested[cell.members] = measures.harvested_power
    rates, watts = turn_rates(deployment, plan, harvested, turns)
    cells = [with_rate(one, rates[cell.members]) for cell, one in zip(plan.cells, heard.cells, strict=True)]
    return heard._replace(cells=cells), watts


def _split_in(deployment: Deployment, subblock: Subblock, in_main: Reals, senders: list[int]) -> Reals:
    """(users,): the share that does not reach a harvester. It is decoded, or a sender reflects it."""
    split = in_main.copy()
    for number, phase in subblock.phases.items():
        cell = deployment.cells[number]
        split[cell.members] = phase.split * [user.decoding for user in cell.users]
    split[senders] = [deployment.network.users[user].uplink.reflected_share for user in senders]
    return split


def _as_decoded(cell: Cell, found: Measures, share: float, bandwidth: float) -> Measures:
    """With the rates of real receivers, which hold in this `share` of the time."""
    if not (share and any(user.max_rate or user.rates for user in cell.users)):
        return found
    pairs = zip(cell.users, (found.rate / share).tolist(), strict=True)
    rates = [decoded_rate(rate, bandwidth, user.max_rate, user.rates) for user, rate in pairs]
    return replace(found, rate=share * np.array(rates))


def calibrate(deployment: Deployment, plan: BlockPlan, verdict: Verdict) -> None:
    """Tell robust mode how far the truth fell below the belief."""
    for index, user in compress(enumerate(deployment.network.users), plan.here & plan.served):
        sinr, rf_power = deployment.rules.margins_of(user)
        if user.decoding or not plan.decoding[index]:  # a brown-out is no error of the estimate
            sinr.observe(plan.believed_sinr[index], verdict.sinr[index])
            if plan.min_rf_power[index]:
                rf_power.observe(plan.believed_rf_power[index], verdict.rf_power[index])


def _goal_reached(
    rules: Rules, found: Measures, plan: BlockPlan, own: link.Indices
) -> tuple[float, bool, bool]:
    """The first three fields of an `Attainment`.

    The least EE is left to the log, which knows who paid for each slot.
    """
    objective = rules.criterion
    if not len(own):
        return math.nan, False, False
    broken = not all(limit._allows(limit.slack(found)) for limit in rules.limits)
    if objective is EFFICIENCY:
        return math.nan, broken, False
    if not objective.is_own:  # a browned-out user counts, with no rate, or losing it would look like a gain
        here = plan.here[own]
        found = replace(
            found,
            decoding=plan.wants_data[own] & here,
            weights=found.weights * here,
            min_rf_power=np.where(here, found.min_rf_power, 0.0),
        )
    value = objective.least(found)
    return value if math.isfinite(value) else math.nan, broken, not value > -math.inf


def _shortfall(value: Reals, target: Reals, missed: link.Flags) -> Reals:
    return 1 - np.divide(value, target, out=np.ones(len(value)), where=missed)
