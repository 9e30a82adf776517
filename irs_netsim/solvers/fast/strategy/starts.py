"""Which further starts a block gets. Its first design shows where local optima are likely.

The thresholds are rules of thumb. The benchmark's section `kinds` shows what they are worth.
"""

from ....physics.link import Flags
from ....physics.streams import MOST_ANTENNAS
from ....problem.block import Block
from ....problem.objectives import EFFICIENCY, MAX_HARVEST
from ..engine import OBJECTIVE, ColdStart, Design
from .search import HARVEST_ODDS, Search
from .subsets import has_choice, subsets

LARGE = 2048  # elements; beyond it, a quick solve saves on starts, and on the long tail of the descent
SLIGHT = 0.25  # a change of the channels after which the last block's optimum is probably still the best
RESTART_PERIOD = 4  # blocks; while the channels drift, one in so many gets a fresh start
RESTART_SEEDS = 64  # those fresh starts repeat after so many
OTHER_STARTS = 3  # for an objective with no rules of its own
SENSITIVE = 3  # a factor on those, for a power or a low rate on a rugged or crowded block
CHOICE_STARTS = 6  # where it may pay to serve other users
SEEDED_STARTS = 1  # after a start from the passive surface's answer
COARSE_STARTS = 7  # where the states lie far apart

RUGGED = 0.55  # the surface's share of the channels, from which local optima are common
SLOW = 60  # evaluations; a longer first solve suggests a difficult block
LOW_RATE = 2.0  # bit/s/Hz; below it the rate is proportional to the gain, so a local optimum costs most
TIGHT_SPLIT = 0.5  # a smaller split shows that the demand is tight
TIGHT_ENERGY = 0.05  # of the beams' power; an energy signal with more shows the same

# A start reaches the optimum with one common energy beam if it prices RF power above the first design.
MOST_ODDS = 25.0  # of the first design, as far as they count
DEARER, MUCH_DEARER, THOROUGH_DEARER = 3.0, 12.0, 4.0  # factors on those odds


def further_starts(search: Search, first: Design, least: int, age: int, can_turn: bool) -> list[ColdStart]:
    """The starts after the one that gave `first`, which make at least `least` in all.

    `age` counts the blocks that have gone on from one another. Unless the surface `can_turn`, only a
    choice among the users leaves local optima to speak of.
    """
    block, tuning = search.block, search.tuning
    choice = block.objective.selective and has_choice(block, first)
    if not (can_turn or choice):
        return []
    odds = _called_for(block, first)
    odds += [0.0] * (max(COARSE_STARTS * tuning.coarse, _at_least(block, first)) - len(odds))
    if not (odds or choice or least > 1):
        return []
    if least == 1 and search.is_seeded:
        odds = odds[:SEEDED_STARTS]
    if least == 1 and first.change < SLIGHT:
        return _while_drifting(search, first, odds or [0.0], choice, age)
    if len(odds) + 1 < least:
        pressed = _odds(first) if _is_tight(first) and first.goal == OBJECTIVE else 0.0
        cycle = (
            0.0,
            HARVEST_ODDS * bool(_harvesting_splits(first)),
            THOROUGH_DEARER * pressed,
            MUCH_DEARER * pressed,
        )
        odds += [cycle[index % len(cycle)] for index in range(len(odds), least - 1)]
    plans: list[tuple[float, Flags | None]] = [(each, None) for each in odds] if can_turn else []
    plans += [(0.0, some) for some in subsets(block, first, max(CHOICE_STARTS, least))] if choice else []
    return [
        ColdStart(tuning.scattered_angles(seed), *plan, _streams(block, seed))
        for seed, plan in enumerate(plans, start=1)
    ]


def _streams(block: Block, seed: int) -> int:
    """Each number of streams has an optimum of its own, so every other start has fewer than all."""
    most = min(block.streams.antennas.slots.shape[1], block.links.antennas)
    return most - 1 - (seed // 2 - 1) % (most - 1) if seed % 2 == 0 and most > 1 else MOST_ANTENNAS


def _while_drifting(
    search: Search, first: Design, odds: list[float], choice: bool, age: int
) -> list[ColdStart]:
    """Now and then one of the starts that a cold block would get, each in its turn."""
    turn, wait = divmod(age, 1 if search.tuning.coarse else RESTART_PERIOD)
    if wait:
        return []
    favoured = subsets(search.block, first, CHOICE_STARTS)[turn % CHOICE_STARTS] if choice else None
    return [ColdStart(search.tuning.scattered_angles(turn % RESTART_SEEDS), odds[turn % len(odds)], favoured)]


def _called_for(block: Block, first: Design) -> list[float]:
    """The odds of each start that the block itself calls for; 0 is a start like the first."""
    users, antennas = first.beams.shape[-2:]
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
        elif rugged or _has_energy_signal(first):
            starts.append(DEARER * odds)
        return [*starts, 0.0] if rugged else starts
    if len(first.reflection) > LARGE:
        return []
    if rugged:
        return [0.0, 0.0]
    no_antenna_to_spare = users >= antennas
    return [0.0] if no_antenna_to_spare or first.evaluations > SLOW or _has_low_rate(block, first) else []


def _at_least(block: Block, first: Design) -> int:
    """Further starts for an objective that has no rules of its own. A power feels a local optimum most."""
    objective, (users, antennas) = block.objective, first.beams.shape[-2:]
    has_rules = (objective is EFFICIENCY or objective is MAX_HARVEST) and block.is_scalar
    if has_rules or len(first.reflection) > LARGE:
        return 0
    is_hard = users > 1 and (first.reflected_share > RUGGED or users >= antennas)
    is_sensitive = not objective.of_rates or objective.is_own or first.least_rate < LOW_RATE
    is_cheap = block.is_diagonal and block.is_scalar
    return OTHER_STARTS * (SENSITIVE if is_hard and is_sensitive and is_cheap else 1)


def _harvesting_splits(design: Design) -> list[float]:
    """The splits of the users that have a demand."""
    pairs = zip(design.split.tolist(), design.targets.demand.tolist(), strict=True)
    return [split for split, demand in pairs if demand > 0]


def _is_tight(design: Design) -> bool:
    """Whether the demands, and not the rates, shape the design."""
    if not design.feasible:
        return True
    if design.beams.shape[-1] == 1:
        return False  # one antenna has no choice of beams
    return min(_harvesting_splits(design), default=1.0) < TIGHT_SPLIT or _has_energy_signal(design)


def _odds(design: Design) -> float:
    """Harvested over decoded power, at the mean split."""
    splits = _harvesting_splits(design)
    if design.goal != OBJECTIVE or not any(splits):
        return 1.0
    decoders = sum(map(bool, splits))
    return min(max(decoders / sum(splits) - 1, 1.0), MOST_ODDS)


def _has_low_rate(block: Block, design: Design) -> bool:
    """By a rough value from the least EE."""
    circuit = min(block.users.circuit_power.tolist())
    return bool(design.value * (design.data_power / len(design.split) + circuit) < LOW_RATE)


def _has_energy_signal(design: Design) -> bool:
    """Whether the energy signal has a fair share of the power."""
    return design.energy_power > TIGHT_ENERGY * design.data_power
