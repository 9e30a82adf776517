"""Problems whose values are each in order, and that still cannot be solved."""

from __future__ import annotations

from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from .objectives import EFFICIENCY, TOTAL_EFFICIENCY

if TYPE_CHECKING:
    from .problem import Problem

MOST_IN_BAND = 2**22  # subcarriers times the square of the antennas at one end; a solve keeps 50 of such


def check_optimum_exists(problem: Problem) -> None:
    """Refuse a zero with which every answer has a better one."""
    objective, decoding = problem.criterion, problem.decoding
    noiseless = decoding & (problem.decoder_noise == 0) & (not problem.frame.has_turns)
    harvests = (problem.min_rf_power > 0) | (objective.of_harvest and not objective.is_own)
    harvests &= not problem.frame.is_divided  # then there is no split to choose
    for name, free, unbounded in zip(
        problem.user_names, noiseless & harvests, noiseless & (problem.receivers.noise == 0), strict=True
    ):
        if unbounded:
            raise InputError(
                f"decoder_noise and antenna_noise are both 0 for {name}, so its SINR has no bound"
            )
        if free:
            raise InputError(
                f"decoder_noise is 0 for {name}, which also harvests, so it must be above 0: "
                "a smaller split would always be better, and there would be no optimum"
            )
    costs = problem.circuit_power * (decoding if objective is EFFICIENCY else 1)
    needs_power = (
        costs.any() or (problem.min_sinr * decoding).any() or problem.min_rf_power.any() or problem.limits
    )
    if objective in (EFFICIENCY, TOTAL_EFFICIENCY) and decoding.any() and not needs_power:
        raise InputError(
            "circuit_power is 0, and nobody has a target or a demand: for the objective "
            f"{objective.name}, less power is then always better, so there is no optimum"
        )


def check_waveform(problem: Problem) -> None:
    if problem.frame.has_turns and any(uplink.reflected_share for uplink in problem.uplinks):
        raise InputError(f"backscatter cannot work with {' or '.join(waveform_features(problem))}")
    if problem.rectifiers and problem.has_tones and problem.user_antennas:
        for name in compress(
            problem.user_names, problem.rectifiers.is_shaped & (np.array(problem.counts) > 1)
        ):
            raise InputError(
                f"tones cannot serve {name}, which has several antennas and harvests from the envelope"
            )
    size = problem.channels.subcarriers * max(problem.channels.users, problem.channels.antennas) ** 2
    if size > MOST_IN_BAND:
        raise InputError(
            f"{problem.channels.subcarriers} subcarriers with {problem.channels.users} receiving and "
            f"{problem.channels.antennas} sending antennas need matrices of {size:,} entries, and the limit "
            f"is {MOST_IN_BAND:,}; use fewer subcarriers"
        )


def waveform_features(problem: Problem) -> list[str]:
    features = ["subcarriers"] * (problem.channels.direct.ndim == 3)
    features += ["a user with several antennas"] * bool(problem.user_antennas)
    return features + ["an energy_signal of tones"] * problem.has_tones
