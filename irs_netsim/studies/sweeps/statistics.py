"""Means over seeds, with Student's confidence intervals."""

from numbers import Real
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...physics.link import Reals
from ...runtime.threads import importing


class Estimate(NamedTuple):
    """`low` and `high` are NaN with fewer than two seeds, and `mean` with none."""

    mean: Reals
    low: Reals
    high: Reals
    seeds: Reals


def check_confidence(confidence: float) -> None:
    if not isinstance(confidence, Real) or not 0 < confidence < 1:
        raise InputError(f"confidence = {confidence!r}: expected a share between 0 and 1, such as 0.95")


def estimate(samples: Reals, confidence: float = 0.95) -> Estimate:
    """mean +- t s / sqrt(n) along the last axis, over the n samples that are not NaN.

    Blocks of one run share positions and stores, so only whole runs count as independent.
    """
    with importing:
        from scipy.special import stdtrit

    check_confidence(confidence)
    seeds = np.count_nonzero(~np.isnan(samples), axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(samples, axis=-1) / seeds
        variance = np.nansum((samples - mean[..., None]) ** 2, axis=-1) / (seeds - 1)
        quantile = stdtrit(np.where(seeds > 1, seeds - 1, np.nan), (1 + confidence) / 2)
        half = quantile * np.sqrt(variance / seeds)
    return Estimate(mean, mean - half, mean + half, seeds)
