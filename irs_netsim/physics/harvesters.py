"""Harvesters: RF watts in, direct-current watts out."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from itertools import compress
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..choices import one_of
from ..errors import InputError, Mistake
from ..files.reading import InputFile
from ..files.selection import WHERE, Where
from ..parameters import Frequency, PerPower, Power, Settings, Share
from ..units import POWER, readable, to_si
from .link import Flags, Reals, Tensor
from .measurements import RectifierCurve, read_rectifier

FLOOD = 1e6  # watts of RF, at which any harvester gives all that it can

Harvest = Callable[[Tensor], Tensor]  # each user's harvested watts for its RF watts, both (..., users)


class Harvester(Settings):
    """A monotone map from RF power to harvested power. Subclass it and write `__call__`.

    Both methods take a number or an array. `threshold` is what allocators are told; `__call__` itself
    must apply it. The built-in ones also have a `saturation`: the most that they give, in watts.
    """

    threshold: Power = Field(default=0.0, ge=0, description="RF power below which nothing is harvested")

    def __init_subclass__(cls, **keywords: Any) -> None:
        """A parent's closed form is not the inverse of a new curve."""
        super().__init_subclass__(**keywords)
        if "__call__" in vars(cls) and "inverse" not in vars(cls):
            cls.inverse = Harvester.inverse  # type: ignore[method-assign]

    @abstractmethod
    def __call__(self, rf_power: ArrayLike) -> Any:
        """Harvested watts for `rf_power` watts."""

    def inverse(self, harvested: ArrayLike) -> Any:
        """The least RF watts that give `harvested` watts; an `InputError` if none do.

        It is found by bisection in every block. Write it too, if there is a closed form.
        """
        demand = in_watts(harvested)
        return np.reshape([_bisected(self, watts) for watts in demand.ravel().tolist()], demand.shape)[()]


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
        if isinstance(rf_power, float):  # NumPy takes several times longer for one number
            single = self.steepness * max(rf_power - self.threshold, 0.0)
            softplus = _log_one_plus_exp(self.steepness * self.midpoint - single)
            return self.saturation * (-math.expm1(-single) * math.exp(-softplus))
        drive = self.steepness * np.maximum(in_watts(rf_power) - self.threshold, 0.0)
        return self.saturation * sigmoid_share(drive, self.steepness * self.midpoint)

    def inverse(self, harvested: ArrayLike) -> Any:
        """With s = harvested / saturation, exp(steepness p) = (1 + s exp(steepness midpoint)) / (1 - s).

        No demand needs no power, whatever the threshold.
        """
        if isinstance(harvested, float) and 0 <= (single := harvested / self.saturation) < 1:
            if not single:
                return 0.0
            rise = _log_one_plus_exp(math.log(single) + self.steepness * self.midpoint)
            return self.threshold + (rise - math.log1p(-single)) / self.steepness
        share = in_watts(harvested) / self.saturation
        if not ((share >= 0) & (share < 1)).all():
            limit = readable(self.saturation, "W")
            raise InputError(f"a demand must be at least 0 and below the harvester's saturation, {limit}")
        log_share = np.log(share, out=np.full_like(share, -math.inf), where=share > 0)
        drive = np.logaddexp(0.0, log_share + self.steepness * self.midpoint) - np.log1p(-share)
        return (self.threshold + drive / self.steepness) * (share > 0)


class LinearHarvester(Harvester):
    """harvested = efficiency max(rf_power - threshold, 0), without limit."""

    efficiency: Share = Field(default=0.5, gt=0, le=1, description='a share such as 0.5 or "50 %"')

    @property
    def saturation(self) -> float:
        """Infinite."""
        return math.inf

    def __call__(self, rf_power: ArrayLike) -> Any:
        return _ramp(rf_power, self.threshold, self.efficiency, math.inf)

    def inverse(self, harvested: ArrayLike) -> Any:
        return _ramp_inverse(harvested, self.threshold, self.efficiency, math.inf)


class SaturatingLinearHarvester(Harvester):
    """harvested = min(efficiency max(rf_power - threshold, 0), saturation)."""

    efficiency: Share = Field(default=0.5, gt=0, le=1, description='a share such as 0.5 or "50 %"')
    saturation: Power = Field(default=230e-6, gt=0, description="the most that can be harvested")

    def __call__(self, rf_power: ArrayLike) -> Any:
        return _ramp(rf_power, self.threshold, self.efficiency, self.saturation)

    def inverse(self, harvested: ArrayLike) -> Any:
        return _ramp_inverse(harvested, self.threshold, self.efficiency, self.saturation)


class TableHarvester(Harvester):
    """A measured curve, with straight lines in watts between its points.

    Where the measured output falls, the highest value so far is held, as it is past the last point.
    Below the first point the first line goes on down to zero, which gives the threshold.
    """

    threshold: Power = Field(default=0.0, exclude=True, description="follows from the table; cannot be given")
    file: InputFile = Field(description="a table of input power, and efficiency or output power")
    frequency: Frequency | None = Field(default=None, gt=0, description="which rows, if it has several")
    where: Where | None = Field(default=None, description=WHERE % "temperature = 25")

    def model_post_init(self, _: Any, /) -> None:
        if "threshold" in self.model_fields_set:
            raise InputError("invalid TableHarvester", [Mistake("threshold", "follows from the table")])
        vars(self)["threshold"] = float(self._curve.rf_power[0])

    @cached_property
    def _curve(self) -> RectifierCurve:
        return read_rectifier(self.file, self.frequency, self.where).rising()

    @property
    def saturation(self) -> float:
        """The highest measured output, in watts."""
        return float(self._curve.harvested[-1])

    def __call__(self, rf_power: ArrayLike) -> Any:
        return np.interp(in_watts(rf_power), self._curve.rf_power, self._curve.harvested)

    def inverse(self, harvested: ArrayLike) -> Any:
        demand = _demand(harvested, self.saturation)
        inputs, outputs = self._curve.rf_power, self._curve.harvested
        above = outputs[1:].searchsorted(demand) + 1  # the first point that gives enough, so no flat line
        below = above - 1
        along = (demand - outputs[below]) / (outputs[above] - outputs[below])
        return (inputs[below] + along * (inputs[above] - inputs[below])) * (demand > 0)


class Harvesters(tuple[Harvester, ...]):
    """One for each user, as a `Harvest` on NumPy arrays."""

    def __call__(self, rf_power: Reals) -> Reals:
        if rf_power.ndim == 1:  # a harvester is several times quicker on a plain number
            return np.array(
                [curve(watts) for curve, watts in zip(self, rf_power.tolist(), strict=True)], float
            )
        columns = zip(self, rf_power.reshape(-1, len(self)).T, strict=True)
        return np.transpose([curve(watts) for curve, watts in columns]).reshape(rf_power.shape)

    def select(self, mask: Flags) -> "Harvesters":
        return Harvesters(compress(self, mask))


def rf_needed(harvester: Harvester, demand: float) -> float:
    """Infinite for a demand beyond the harvester's saturation. A policy or the pilots can cause one."""
    try:
        needed = float(harvester.inverse(demand)) if demand else 0.0
    except InputError:
        return math.inf
    return needed if needed >= 0 else math.inf  # past saturation, a user's formula gives NaN or less than 0


def sigmoid_share(drive: Reals, centre: float) -> Any:
    """The sigmoid's share of its saturation, for `drive` = steepness p and `centre` = steepness midpoint."""
    return -np.expm1(-drive) * np.exp(-np.logaddexp(0.0, centre - drive))


def _bisected(harvester: Harvester, demand: float) -> float:
    """Bisection on a logarithmic scale. The bracket grows from below: a formula may overflow at `FLOOD`."""
    if not demand:
        return 0.0
    low, high = 1e-30, 1e-9
    while not (given := float(harvester(high))) >= demand > 0:
        if high >= FLOOD:
            raise InputError(
                f"a demand must be at least 0 and at most the harvester's saturation, {readable(given, 'W')}"
            )
        low, high = high, 4 * high
    while high > low * (1 + 1e-12):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if harvester(middle) >= demand else (middle, high)
    return high


def _ramp(rf_power: ArrayLike, threshold: float, efficiency: float, saturation: float) -> Any:
    if isinstance(rf_power, float):
        return min(efficiency * max(rf_power - threshold, 0.0), saturation)
    return np.minimum(efficiency * np.maximum(in_watts(rf_power) - threshold, 0.0), saturation)


def _ramp_inverse(harvested: ArrayLike, threshold: float, efficiency: float, saturation: float) -> Any:
    demand = _demand(harvested, saturation)
    return (threshold + demand / efficiency) * (demand > 0)


def _demand(harvested: ArrayLike, saturation: float) -> Any:
    """The demand in watts, checked for a harvester that can give exactly its `saturation`."""
    if isinstance(harvested, float) and 0 <= harvested < saturation:
        return harvested
    demand = in_watts(harvested)
    if not ((demand >= 0) & (demand <= saturation) & np.isfinite(demand)).all():
        limit = f"at most the harvester's saturation, {readable(saturation, 'W')}"
        raise InputError(f"a demand must be at least 0 and {limit if saturation < math.inf else 'finite'}")
    return demand


def _log_one_plus_exp(exponent: float) -> float:
    return max(exponent, 0.0) + math.log1p(math.exp(-abs(exponent)))


def in_watts(power: ArrayLike) -> Reals:
    try:
        return np.asarray(to_si(power, POWER) if isinstance(power, str) else power, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{power!r} is no power: {error}") from None


HARVESTERS: dict[str, type[Harvester]] = {
    "sigmoid": SigmoidHarvester,
    "linear": LinearHarvester,
    "saturating_linear": SaturatingLinearHarvester,
    "table": TableHarvester,
}
HarvesterChoice = Annotated[Harvester, one_of(Harvester, HARVESTERS)]
