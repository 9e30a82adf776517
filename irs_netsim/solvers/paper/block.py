"""A problem in the units of the conic programs, and the true worth of a point.

The budget is 1, and so is each user's decoder noise. K users, M antennas, G free phases.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ...physics import link
from ...physics.link import Complexes, Flags, Reals
from ...physics.receive import scalar_reception
from ...physics.streams import private_streams
from ...problem.problem import Problem


class Goal(StrEnum):
    """What a step raises. The first two lead to a feasible point, or else to the best effort."""

    SINR = "sinr"  # 1 / the least power that meets the SINR targets
    HARVEST = "harvest"  # the common share of the demands, under the SINR targets
    EFFICIENCY = "efficiency"  # the least EE, under all targets


@dataclass(frozen=True, eq=False)
class ScaledProblem:
    """The channel of user k is surface @ cascade[k], where `surface` is (G + 1,) and ends in 1.

    Attributes:
        cascade: (K, G + 1, M), the paper's L. The last row is the path that no phase changes.
        noise: (K,), added before the splitter.
        split: the split of every decoder, or `None` where it is free.
    """

    cascade: Complexes
    noise: Reals
    min_sinr: Reals
    demand: Reals
    circuit_power: Reals
    decoding: Flags
    split: float | None

    @classmethod
    def of(cls, problem: Problem, cascade: Complexes, split: float | None = None) -> "ScaledProblem":
        """Scale `problem`, whose channels are given as a `cascade` of absolute gains."""
        unit = problem.decoder_noise
        return cls(
            cascade=cascade * np.sqrt(problem.max_power / unit)[:, None, None],
            noise=(problem.antenna_noise + problem.interference) / unit,
            min_sinr=problem.min_sinr * problem.decoding,
            demand=problem.min_rf_power / unit,
            circuit_power=problem.circuit_power / problem.max_power,
            decoding=problem.decoding,
            split=split,
        )


class Point:
    """A surface, beams and an energy covariance, with the best splits for them and their true worth.

    The splits solve P10 in closed form. The rate rises with the split, so it is the largest that
    meets the demand; where that would miss the SINR target, it is the smallest that meets the target.
    Power above the budget is scaled away.
    """

    def __init__(
        self, block: ScaledProblem, surface: Complexes, beams: Complexes, covariance: Complexes
    ) -> None:
        excess = max(link.transmit_power(beams, covariance), 1.0)
        self.block, self.surface = block, surface
        self.beams, self.covariance = beams / np.sqrt(excess), covariance / excess
        self.channel = surface @ block.cascade
        streams = private_streams((1,) * len(beams))
        self.reception = reception = scalar_reception(self.channel, self.beams, self.covariance, streams)
        one, target = np.ones(len(beams)), block.min_sinr
        if block.split is None:
            least = reception.smallest_split(target, block.noise, one) * (target > 0)
            self.split = np.maximum(least, reception.largest_split(block.demand)) * block.decoding
        else:
            self.split = least = np.where(block.decoding, block.split, 0.0)
        sinr = reception.sinr(self.split, block.noise, one)
        rate, powers = link.spectral_efficiency(sinr), link.beam_powers(self.beams)
        efficiency = link.energy_efficiency(rate, powers, self.covariance, block.circuit_power)
        spare = reception.signal - target * reception.interference
        self.worth = {
            Goal.SINR: _least_ratio(spare, target * (block.noise + 1 / (block.split or 1))),
            Goal.HARVEST: _least_ratio(reception.rf_power(least), block.demand),
            Goal.EFFICIENCY: float(efficiency[block.decoding].min(initial=np.inf)),
        }
        # The first goal that this point has not reached.
        self.goal = next(goal for goal in Goal if goal is Goal.EFFICIENCY or self.worth[goal] < 1)

    @property
    def feasible(self) -> bool:
        return self.goal is Goal.EFFICIENCY

    @property
    def aim(self) -> Goal:
        """What to raise next. With nobody decoding, the largest share gives the least power."""
        return self.goal if self.block.decoding.any() else Goal.HARVEST

    @property
    def standing(self) -> tuple[int, float]:
        """Orders points: by the goals that they have reached, then by their worth for the next."""
        return list(Goal).index(self.aim), self.worth[self.aim]

    def beats(self, other: "Point", tolerance: float) -> bool:
        """Whether this point is better than `other` by more than a relative `tolerance`."""
        reached, worth = other.standing
        return self.standing > (reached, worth + tolerance * abs(worth))

    def on(self, surface: Complexes) -> "Point":
        """The same transmission with another surface."""
        return Point(self.block, surface, self.beams, self.covariance)

    def covariances(self) -> Complexes:
        """(decoders + 1, M, M): the paper's W of each decoder, then that of the energy signal."""
        beams = self.beams[self.block.decoding]
        return np.concatenate([beams[:, :, None] * beams[:, None, :].conj(), self.covariance[None]])


def best(*points: Point | None) -> Point:
    return max((point for point in points if point is not None), key=lambda point: point.standing)


def _least_ratio(values: Reals, wanted: Reals) -> float:
    """The least of values / wanted, over those that want anything."""
    return float((values[wanted > 0] / wanted[wanted > 0]).min(initial=np.inf))
