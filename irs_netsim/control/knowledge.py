"""What a base station knows of its channels, what that costs, and the margins that it calls for."""

import math
from collections import deque
from collections.abc import Iterable
from statistics import NormalDist
from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from ..channels.links.sounding import pattern_count
from ..features import Feature, named, refuse_conflicts
from ..network.irs import IRS
from ..network.user import User
from ..parameters import Energy, Power, Ratio, Settings, Share, Time, Whole
from ..physics.uplink import Radio

SURFACE_DRAWS = 16
LEAST_HISTORY = 200  # blocks from which a margin is taken
OUTAGES_IN_HISTORY = 10  # a small outage target makes the history longer, so that it holds this many


class Knowledge(Settings):
    """By default the channels are known exactly, at once and for free."""

    estimation_error: Ratio = Field(
        default=0.0, ge=0, le=1e3, description="the error's power over the channel's, on each link to a user"
    )
    delay: Time = Field(default=0.0, ge=0, description="age of the estimate; rounded up to whole slots")
    pilot_time: Time = Field(
        default=0.0, ge=0, description="of one pilot; a user sends one, and one for each element group"
    )
    pilot_energy: Energy = Field(default=0.0, ge=0, description="taken from a user's store for each pilot")
    pilot_power: Power | None = Field(
        default=None, ge=1e-15, description="radiated by a user; if given, the error follows from the pilots"
    )
    estimator: Literal["least_squares", "mmse"] = Field(
        default="least_squares", description="with pilot_power; mmse also uses the links' means and variances"
    )
    surface: Literal["estimates", "statistics"] = Field(
        default="estimates",
        description="what the surface is set from; statistics need one pilot for each user",
    )
    patterns: Whole | None = Field(
        default=None,
        ge=1,
        le=2**13,
        description="a user's pilots that sound the surface, with pilot_power; orthogonal if not given",
    )
    surface_draws: Whole = Field(
        default=SURFACE_DRAWS,
        ge=1,
        le=10**4,
        description="with statistics: the channels on which settings are compared",
    )
    stale_when_unpowered: bool = Field(
        default=False, description="a browned-out user sends no pilots, and keeps its last estimate"
    )
    surface_period: Whole = Field(default=1, ge=1, description="the surface is set once in this many blocks")
    rate_model: Literal["capacity", "fixed"] = Field(
        default="capacity", description="of the true channel, or fixed from the estimate and lost in outage"
    )
    outage_target: Share | None = Field(
        default=None, ge=1e-4, le=0.5, description="robust mode: set margins to miss a target this often"
    )
    max_margin: Ratio = Field(default=10.0, ge=1, description="the most by which robust mode raises a target")
    count_foreign_rf: bool = Field(
        default=False, description="count the last block's RF from other cells towards a demand"
    )

    @field_validator("pilot_power")
    @classmethod
    def _one_source_of_error(cls, watts: float | None, info: ValidationInfo) -> float | None:
        if watts is not None and info.data.get("estimation_error"):
            refuse_conflicts(named(Feature.PILOT_POWER, Feature.ESTIMATION_ERROR))
        if watts is not None and info.data.get("pilot_time") == 0:
            raise ValueError("it needs a pilot_time")
        return watts

    @field_validator("estimator", "patterns")
    @classmethod
    def _needs_pilots(cls, value: object, info: ValidationInfo) -> object:
        if value not in (None, "least_squares") and info.data.get("pilot_power", 1.0) is None:
            raise ValueError("it needs a pilot_power")
        if isinstance(value, int) and info.data.get("surface") == "statistics":
            raise ValueError('with surface = "statistics" the surface is not sounded')
        return value

    @field_validator("surface_draws")
    @classmethod
    def _needs_statistics(cls, draws: int, info: ValidationInfo) -> int:
        """The default always passes, since a scenario that is written out holds it."""
        if draws != SURFACE_DRAWS and info.data.get("surface") == "estimates":
            raise ValueError('it needs surface = "statistics"')
        return draws

    @property
    def _from_statistics(self) -> bool:
        """Whether the surface is set from them."""
        return self.surface == "statistics"

    def _pilots(self, surfaces: Iterable[IRS]) -> int:
        """How many pilots a user sends in a block that sets these surfaces."""
        sounded = [] if self._from_statistics else list(surfaces)
        if self.pilot_power is None:
            return 1 + sum(surface._pilots for surface in sounded)
        return pattern_count(sounded, self.patterns)

    def _pilot_cost(self, user: User) -> float:
        """The joules that one pilot takes from its store."""
        watts, radio = self.pilot_power or 0.0, user.uplink
        if watts and isinstance(radio, Radio):
            watts = watts / radio.efficiency + radio.circuit_power
        return self.pilot_energy + watts * self.pilot_time


class Margin:
    """The factor by which one believed power exceeds the true one in all but `outage` of the blocks.

    At first it follows from the estimation error: a path of amplitude 1 has an error of variance
    error / 2 along itself. Once enough blocks are known, it is a quantile of their ratios of believed
    to true power. The next block exceeds the ratio of rank (n + 1) (1 - outage) among n with
    probability `outage`, whatever causes the errors.
    """

    def __init__(self, outage: float, estimation_error: float) -> None:
        self._outage = outage
        self._initial = (1 + NormalDist().inv_cdf(1 - outage) * math.sqrt(estimation_error / 2)) ** 2
        history = math.ceil(max(LEAST_HISTORY, OUTAGES_IN_HISTORY / outage))  # the n + 1 above
        self._ratios: deque[float] = deque(maxlen=history - 1)

    def observe(self, believed: float, true: float) -> None:
        if believed > 0:
            self._ratios.append(believed / max(true, 1e-12 * believed))

    def factor(self) -> float:
        ratios = sorted(self._ratios)
        rank = math.ceil((len(ratios) + 1) * (1 - self._outage) - 1e-9)
        factor = ratios[rank - 1] if rank <= len(ratios) else max([self._initial, *ratios])
        return factor if factor > 1 + 1e-9 else 1.0
