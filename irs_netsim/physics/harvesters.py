"""Harvesters: RF watts in, direct-current watts out."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..errors import InputError
from ..parameters import PerPower, Power, Settings
from ..units import POWER, readable, to_si
from .link import Reals


class Harvester(Settings):
    """A monotone map from RF power to harvested power. Both methods take a number or an array."""

    threshold: Power = Field(default=0.0, ge=0, description="RF power below which nothing is harvested")

    @abstractmethod
    def __call__(self, rf_power: ArrayLike) -> Any:
        """Harvested watts for `rf_power` watts."""

    @abstractmethod
    def inverse(self, harvested: ArrayLike) -> Any:
        """The least RF watts that give `harvested` watts; an `InputError` if none do."""


class SigmoidHarvester(Harvester):
    """The paper's sigmoid, in a form without cancellation, and with a threshold.

        p = max(rf_power - threshold, 0)
        harvested = saturation (1 - exp(-steepness p)) / (1 + exp(-steepness (p - midpoint)))

    A threshold of 0 gives the paper's model exactly. The defaults are a fit to the AEM40940 data
    sheet from 10 uW to 1 mW.
    """

    threshold: Power = Field(default=7.8e-6, ge=0, description="RF power below which nothing is harvested")
    steepness: PerPower = Field(default=2650.0, gt=0, description="slope of the sigmoid, the paper's a")
    midpoint: Power = Field(default=0.0, ge=0, description="centre of the sigmoid, the paper's b")
    saturation: Power = Field(default=230e-6, gt=0, description="the most that can be harvested")

    def __call__(self, rf_power: ArrayLike) -> Any:
        drive = self.steepness * np.maximum(_watts(rf_power) - self.threshold, 0.0)
        logistic = np.exp(-np.logaddexp(0.0, self.steepness * self.midpoint - drive))
        return self.saturation * -np.expm1(-drive) * logistic

    def inverse(self, harvested: ArrayLike) -> Any:
        """With s = harvested / saturation, exp(steepness p) = (1 + s exp(steepness midpoint)) / (1 - s).

        No demand needs no power, whatever the threshold.
        """
        share = _watts(harvested) / self.saturation
        if not ((share >= 0) & (share < 1)).all():
            limit = readable(self.saturation, "W")
            raise InputError(f"a demand must be at least 0 and below the harvester's saturation, {limit}")
        log_share = np.log(share, out=np.full_like(share, -math.inf), where=share > 0)
        drive = np.logaddexp(0.0, log_share + self.steepness * self.midpoint) - np.log1p(-share)
        return (self.threshold + drive / self.steepness) * (share > 0)


def _watts(power: ArrayLike) -> Reals:
    try:
        return np.asarray(to_si(power, POWER) if isinstance(power, str) else power, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{power!r} is no power: {error}") from None


HARVESTERS: dict[str, type[Harvester]] = {"sigmoid": SigmoidHarvester}
