"""A scenario's [plan]: where surfaces may hang, and what a good place is. Runs do not use it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, field_validator

from ..network.placement import Size
from ..parameters import Direction, Length, Name, Number, Point, Ratio, Settings, Time, Whole, pair_of

MetricName = Literal[
    "worst_report_interval",
    "mean_age",
    "least_harvest",
    "harvested_power",
    "uptime",
    "least_throughput",
    "throughput",
    "uplink_throughput",
    "min_energy_efficiency",
    "feasible_share",
]
_WALL = TypeAdapter[Any](Name | tuple[Point, Point])


class Ceiling(Settings):
    """A level rectangle with its sides along the axes. A panel hangs under it, and faces down."""

    centre: Point = Field(description="[x, y, z] in metres")
    size: Size = Field(description="[along x, along y] in metres")


class HangingPoint(Settings):
    """One place for a panel's centre."""

    position: Point = Field(description="[x, y, z] in metres")
    facing: Direction | None = Field(
        default=None, description="if not given, midway between the nearest base station and the users"
    )


class PlanSettings(Settings):
    """With no walls, ceiling or points, all the scenario's walls are tried."""

    walls: tuple[Name | tuple[Point, Point], ...] = Field(
        default=(), description="names of the scenario's walls, or faces of walls as [[x, y], [x, y]]"
    )
    heights: Annotated[tuple[Length, Length], pair_of(Length, "two heights [lowest, highest]")] | None = (
        Field(
            default=None,
            description="between which a panel on a wall must lie; 0 to 3 m, or a traced room's height",
        )
    )
    ceiling: Ceiling | None = Field(default=None, description="a table with a centre and a size")
    points: tuple[HangingPoint, ...] = Field(
        default=(), max_length=1000, description="each [x, y, z], or a table with a position and a facing"
    )
    surface: Name | None = Field(default=None, description="the one to place, if there are several")
    count: Whole = Field(default=1, ge=1, le=8, description="how many like it to hang")
    metric: MetricName | None = Field(
        default=None, description="by default worst_report_interval if users report, or else least_harvest"
    )
    clearance: Length = Field(
        default=0.5, ge=0, description="from a panel on a wall or ceiling to a base station or a fixed user"
    )
    spacing: Length | None = Field(
        default=None,
        ge=1e-3,
        description="between the places that are screened; 20 cm, or more in a large site",
    )
    rounds: Whole = Field(default=5, ge=1, le=100, description="of short runs, each at six places")
    seeds: Whole = Field(default=8, ge=2, le=1000, description="of the runs that confirm a place")
    duration: Time | None = Field(
        default=None, gt=0, description="of those runs; the simulation's if not given"
    )
    loss: Ratio = Field(default=10**0.3, gt=1, le=1e6, description="added, to see how the answer moves")
    elements_per_antenna: Number = Field(
        default=32.0, ge=0.01, description="how many elements cost as much as an antenna with its radio"
    )

    @field_validator("walls", mode="before")
    @classmethod
    def _names_or_ends(cls, walls: object) -> object:
        listed = [walls] if isinstance(walls, str) else walls
        try:
            found = [_WALL.validate_python(wall) for wall in listed]  # type: ignore[attr-defined]
        except (TypeError, ValueError):
            raise ValueError(
                'expected a list of names or of ends, as in ["north", [[0, 0], [10, 0]]]'
            ) from None
        if any(not isinstance(wall, str) and wall[0][:2] == wall[1][:2] for wall in found):
            raise ValueError("the two ends of a wall are at the same place")
        return found

    @field_validator("points", mode="before")
    @classmethod
    def _tables(cls, points: object) -> object:
        if not isinstance(points, list | tuple):
            raise ValueError("expected a list of positions, as in [[5, 6, 1.5]]")
        return [one if isinstance(one, Mapping | HangingPoint) else {"position": one} for one in points]

    @field_validator("heights")
    @classmethod
    def _upwards(cls, heights: tuple[float, float] | None) -> tuple[float, float] | None:
        if heights is not None and heights[0] >= heights[1]:
            raise ValueError("expected the lowest height, and then a higher one")
        return heights

    def model_post_init(self, _: Any, /) -> None:
        if self.heights and not self.walls and (self.ceiling or self.points):
            raise ValueError("heights are those on walls, and no walls are named")
        if self.spacing and self.points and not (self.walls or self.ceiling):
            raise ValueError("a spacing is that on walls or a ceiling, and there are only points")
