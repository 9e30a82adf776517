"""Which further starts a block gets. Its first design shows where local optima are likely.

The thresholds are rules of thumb. The benchmark's section `kinds` shows what they are worth.
"""

import numpy as np

from ...problem import Problem
from ..engine import OBJECTIVE, ColdStart, Design
from .search import HARVEST_ODDS, Search

LARGE = 2048  # elements; beyond it, a quick solve saves on starts, and on the long tail of the descent
SLIGHT = 0.25  # a change of the channels after which the last block's optimum is probably still the best
RESTART_PERIOD = 4  # blocks; while the channels drift, one in so many gets a fresh start
RESTART_SEEDS = 64  # those fresh starts repeat after so many
COARSE_STARTS = 7  # where the states lie far apart

RUGGED = 0.55  # the surface's share of the channels, from which local optima are common
SLOW = 60  # evaluations; a longer first solve suggests a difficult block
LOW_RATE = 2.0  # bit/s/Hz; below it the rate is proportional to the gain, so a local optimum costs most
TIGHT_SPLIT = 0.5  # a smaller split shows that the demand is tight
ENERGY_SHARE = 0.05  # of the beams' power; an energy signal with more shows the same

# A start reaches the optimum with one common energy beam if it prices RF power above the first design.
MOST_ODDS = 25.0  # of the first design, as far as they count
DEARER, MUCH_DEARER, THOROUGH_DEARER = 3.0, 12.0, 4.0  # factors on those odds


def further_starts(search: Search, first: Design, least: int, age: int) -> list[ColdStart]:
    """The starts after the one that gave `first`, which make at least `least` in all.

    `age` counts the blocks that have gone on from one another.
    """
    odds = _called_for(search.problem, first)
    if search.tuning.coarse:
        odds += [0.0] * (COARSE_STARTS - len(odds))
    if least == 1 and first.change < SLIGHT:
        turn, wait = divmod(age, 1 if search.tuning.coarse else RESTART_PERIOD)
        if wait or not odds:
            return []
        return [ColdStart(search.tuning.scattered_angles(turn % RESTART_SEEDS), odds[turn % len(odds)])]
    if len(odds) + 1 < least:
        pressed = _odds(first) if _is_tight(first) and first.goal == OBJECTIVE else 0.0
        cycle = (
            0.0,
            HARVEST_ODDS * bool(_harvesting_splits(first)),
            THOROUGH_DEARER * pressed,
            MUCH_DEARER * pressed,
        )
        odds += [cycle[index % len(cycle)] for index in range(len(odds), least - 1)]
    return [ColdStart(search.tuning.scattered_angles(seed), each) for seed, each in enumerate(odds, start=1)]


def _called_for(problem: Problem, first: Design) -> list[float]:
    """The odds of each start that the block itself calls for; 0 is a start like the first."""
    users, antennas = first.beams.shape
    if users <= 1:
        return []
    if first.targets.missed is not None and first.reflected_share <= RUGGED:
        return []  # its other starts went into keeping more targets
    rugged = first.reflected_share > RUGGED or first.goal != OBJECTIVE
    if _is_tight(first):
        # Tight demands can be met by nulling or by one common energy beam, which are far apart.
        odds = _odds(first)
        starts = [DEARER * odds]
        if odds > HARVEST_ODDS:
            starts.append(MUCH_DEARER * odds)
        elif rugged or _beams_energy(first):
            starts.append(DEARER * odds)
        return [*starts, 0.0] if rugged else starts
    if len(first.reflection) > LARGE:
        return []
    if rugged:
        return [0.0, 0.0]
    no_antenna_to_spare = users >= antennas
    return (
        [0.0] if no_antenna_to_spare or first.evaluations > SLOW or _rate(problem, first) < LOW_RATE else []
    )


def _harvesting_splits(design: Design) -> list[float]:
    """The splits of the users that have a demand."""
    pairs = zip(design.split.tolist(), design.targets.demand.tolist(), strict=True)
    return [split for split, demand in pairs if demand > 0]


def _is_tight(design: Design) -> bool:
    """Whether the demands, and not the rates, shape the design."""
    if not design.feasible:
        return True
    if design.beams.shape[1] == 1:
        return False  # one antenna has no choice of beams
    return min(_harvesting_splits(design), default=1.0) < TIGHT_SPLIT or _beams_energy(design)


def _odds(design: Design) -> float:
    """Harvested over decoded power, at the mean split."""
    splits = _harvesting_splits(design)
    if design.goal != OBJECTIVE or not any(splits):
        return 1.0
    decoders = sum(map(bool, splits))
    return min(max(decoders / sum(splits) - 1, 1.0), MOST_ODDS)


def _rate(problem: Problem, design: Design) -> float:
    """Roughly the least decoder's bit/s/Hz."""
    power = np.vdot(design.beams, design.beams).real / len(design.beams)
    return float(design.value * (power + min(problem.circuit_power.tolist())))


def _beams_energy(design: Design) -> bool:
    """Whether the energy signal has a fair share of the power."""
    beams = np.vdot(design.beams, design.beams).real
    return bool(design.energy_covariance.trace().real > ENERGY_SHARE * beams)
