"""Which users a start serves, for the objectives that may leave some out."""

import numpy as np

from ....physics import link
from ....physics.link import Complexes, Flags, Indices, Reals
from ....physics.surfaces.architecture import Response
from ....problem import bounds
from ....problem.block import Block
from ..engine import Design

WEAK_RATE = 2.0  # bit/s/Hz; a user with less may well be in the way of the others
WIDE_SEARCH = 256  # users times antennas; beyond it, sets grow from the best one alone


def has_choice(block: Block, first: Design) -> bool:
    """Whether other users than those of `first` might serve a `selective` objective better."""
    objective = block.objective
    if block.user_count < 2:
        return False
    if objective.is_own or not objective.of_rates:
        return True
    optional = first.targets.decoding & (block.users.min_sinr == 0)
    return bool(optional.any() and first.least_rate < WEAK_RATE)


def subsets(block: Block, first: Design, count: int) -> list[Flags]:
    """`count` sets of users. For rates, the most promising on the surface of `first`.

    For any other objective, or with streams, the strongest users alone, and then arbitrary sets.
    """
    users, antennas = block.user_count, block.links.antennas
    if block.objective.is_own or not block.objective.of_rates or not block.is_scalar:
        generator, strongest = (
            np.random.default_rng(0),
            np.argsort(-block.users.weights * bounds.reach(block)),
        )
        singles = [np.arange(users) == user for user in strongest[: count * 2 // 3]]
        others = [generator.permutation(users) <= index % (users - 1) for index in range(1, count + 1)]
        return (singles + others)[:count]
    decoders: list[int] = np.flatnonzero(first.targets.decoding).tolist()
    channel = block.propagate(first.responses or _as_responses(first.reflection)).channel[0]
    power = max(link.beam_powers(first.beams).sum(), 1e-9 * block.max_power)
    rows = channel * np.sqrt(link.ratio(power, block.users.noise + block.users.decoder_noise))[:, None]
    found: list[tuple[float, list[int]]] = []
    best: list[list[int]] = [[]]
    for _ in range(min(antennas, len(decoders))):
        grown = sorted(
            {tuple(sorted({*some, user})) for some in best for user in decoders if user not in some}
        )
        rates = _sum_rates(rows, block.users.weights, np.array(grown))
        ranked = [(rates[index], list(grown[index])) for index in np.argsort(-rates, kind="stable")[:count]]
        found, best = found + ranked, [some for _, some in ranked]
        best = best if users * antennas <= WIDE_SEARCH else best[:1]
    found.sort(key=lambda pair: -pair[0])
    return [np.isin(np.arange(users), found[index % len(found)][1]) for index in range(count)]


def _as_responses(reflection: Complexes) -> tuple[Response, ...]:
    return (Response(reflection),) if len(reflection) else ()


def _sum_rates(rows: Complexes, weights: Reals, sets: Indices) -> Reals:
    """(sets,): roughly each one's weighted sum rate with equal powers, for a noise and a budget of 1."""
    chosen, size = rows[sets], sets.shape[1]
    errors = np.linalg.inv(chosen @ chosen.conj().swapaxes(1, 2) / size + np.eye(size)).diagonal(0, 1, 2).real
    rates: Reals = -(weights[sets] * np.log(errors.clip(1e-30))).sum(axis=1)
    return rates
