"""A cell's surfaces, set from the links' means and variances alone."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..channels.links.moments import Moments
from ..channels.links.snapshot import at_ports
from ..channels.links.truth import TrueChannels
from ..physics import link
from ..physics.channels import Channels
from ..physics.link import Complexes, Flags, Reals
from ..physics.surfaces.answers import Coefficients
from ..problem.evaluation import evaluate
from ..problem.problem import Problem, block_of
from ..problem.surfaces import Responses
from ..randomness import stream
from ..solvers.fast.allocator import FastAllocator, posed, solve_posed
from .cell import Cell
from .demands import rf_to_ask
from .mean_gains import MeanGains
from .policies import FixedPolicy
from .problems import problem_of
from .rules import Rules
from .schedulers import decoders_at_once

NORM_ORDER = 8  # the norm of this order is a smooth stand-in for the largest need over gain


class _Merit(NamedTuple):
    """Means over the draws. An earlier field decides before a later one."""

    met: float  # the share of a target that is reached, as a mean over targets and limits
    objective: float
    minus_transmit_power: float


class StatisticalSurfaces:
    """Chooses one setting of a cell's surfaces for many drawn channels, each with beams of its own.

    The candidates make the users' mean gains large: their sum, their product, and the least of them over
    its need. Two more are the allocator's answers on the mean channel and on one draw. `fast` solves the
    beams of each candidate on the same draws, and the cell's targets and objective pick the winner.
    """

    def __init__(self, truth: TrueChannels, rules: Rules, seed: int) -> None:
        self._truth, self._rules, self._seed = truth, rules, seed
        self._allocator = FastAllocator()
        self._designs: dict[object, tuple[int, Responses]] = {}

    def set(self, cell: Cell) -> None:
        """It designs again only if a node or a link has changed."""
        key = cell, *(surface.is_on for surface in cell.surfaces)
        if self._designs.get(key, [None])[0] != self._truth.revision:
            self._designs[key] = self._truth.revision, self._design(cell)
        responses = self._designs[key][1]
        for surface, section in zip(cell.surfaces, cell.sections, strict=True):
            surface._respond(Coefficients.of(responses).wanted_of(section) if responses else None)

    def _design(self, cell: Cell) -> Responses:
        station, surfaces = cell.base_station, cell.surfaces
        moments = Moments.of(self._truth, station, surfaces, cell.members)
        if not cell.users or not any(surface.is_on and surface.elements for surface in surfaces):
            return ()
        behind = self._truth.snapshot().behind(station, surfaces, cell.members)
        generator = stream(self._seed, "statistics", station.name)
        one, *draws = (
            self._problem(cell, at_ports(*moments.draw(generator), surfaces), behind, turn)
            for turn in range(1 + self._rules.knowledge.surface_draws)
        )
        candidates = list(self._aligned(moments, one))
        mean = at_ports(moments.direct.mean, moments.bs_irs.mean, moments.irs_user.mean, surfaces)
        has_mean = mean.bs_irs.any() and mean.irs_user.any()
        for problem in [replace(one, channels=mean), one] if has_mean else [one]:
            found = self._allocator.allocate(problem)
            candidates.append(block_of(problem).phase_of(found).responses or candidates[0])
        distinct = {_fingerprint(responses): responses for responses in candidates}
        return max(distinct.values(), key=lambda responses: self._merit(draws, responses))

    def _aligned(self, moments: Moments, problem: Problem) -> Iterator[Responses]:
        """The settings for the product, the least and the sum of the mean gains. One user needs only one."""
        gains, block = MeanGains(moments), block_of(problem)
        noise = problem.antenna_noise + problem.decoder_noise
        needs = problem.min_rf_power + problem.min_sinr * problem.decoding * noise
        # The gain under random phases. Infinity leaves out a user that no path reaches.
        usual = np.where(gains.unaligned > 0, gains.unaligned, math.inf)
        counts = (usual < math.inf) * (problem.weights if block.objective.weighted else 1.0)
        needs = np.where(usual < math.inf, needs if needs.any() else 1.0, 0.0)

        def total(gain: Reals) -> Reals:
            return np.asarray(counts @ gain)

        def product(gain: Reals) -> Reals:
            return np.asarray(counts @ np.log(np.maximum(gain, 1e-300)))

        def least(gain: Reals) -> Reals:
            lacking = needs / np.maximum(gain.T, 1e-12 * usual) / max((needs / usual).max(), 1e-300)
            return np.asarray(-(lacking**NORM_ORDER).sum(axis=-1))

        # Each utility, with the users' weights from which its search starts.
        aims = [(counts / usual, product), (needs / usual**2, least), (counts, total)]
        for weights, utility in aims if len(needs) > 1 else aims[:1]:
            reflection: Complexes = gains.best(block.surfaces.hardware, np.asarray(weights), utility)
            yield block.with_phases(reflection)

    def _problem(self, cell: Cell, channels: Channels, behind: Flags | None, turn: int) -> Problem:
        """With the users' lasting needs, since a setting outlives the policy's choice for one block."""
        rules, users = self._rules, cell.users
        demands = [user.min_harvest for user in users]
        if not isinstance(rules.policy, FixedPolicy):
            demands = [max(user.min_harvest, user.load + user.store.leakage) for user in users]
        listeners = np.flatnonzero([not user.harvest_only for user in users])
        places, decoding = decoders_at_once(rules.scheduler, cell.base_station), np.zeros(len(users), bool)
        decoding[np.roll(listeners, -turn * (places or 0))[:places]] = True
        objective: Any = rules.objective if rules.criterion.is_own else rules.criterion.name
        return problem_of(
            channels,
            cell,
            cell.base_station,
            users,
            replace(rules, objective=objective),
            min_sinr=[user.min_sinr for user in users],
            min_rf_power=list(map(rf_to_ask, (user.assumed_harvester for user in users), demands)),
            decoding=decoding,
            behind=behind,
        )

    def _merit(self, draws: list[Problem], responses: Responses) -> _Merit:
        found = []
        for problem in draws:
            block = posed(problem, self._allocator.options).with_surfaces_at(responses)
            outcome = evaluate(block, solve_posed(block, self._allocator.options))
            got = np.append(outcome.sinr, outcome.rf_power)
            wanted = np.append(problem.min_sinr * problem.decoding, problem.min_rf_power)
            met = np.where(link.falls_short(got, wanted), link.ratio(got, wanted), 1.0)[wanted > 0].tolist()
            met += [
                one._allows(slack) for one, slack in zip(problem.limits, outcome.limit_slack, strict=True)
            ]
            value = np.nan_to_num(-outcome.value if block.objective.minimised else outcome.value)
            found.append((np.mean(met or [1.0]), value, -outcome.transmit_power))
        return _Merit(*np.mean(found, axis=0))


def _fingerprint(responses: Responses) -> bytes:
    return b"".join(part.tobytes() for response in responses for part in response if part is not None)
