"""The declaration of a logged variable, and the moments at which one can be read."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from ...physics import link
from ...physics.channels import Channels
from ...physics.link import Indices, Reals
from ..block.judge import Judgement
from ..block.plan import BlockPlan
from ..chunk import Series
from ..deployment import Deployment
from ..settings import SimulationSettings
from ..thinning import Columns, Thinning

OF_OBJECTIVE = "the objective's"  # a unit that a result replaces by that of its objective

Source = TypeVar("Source")


class RunState:
    """The parts of a simulation, which every reading may look at."""

    def __init__(self, deployment: Deployment, settings: SimulationSettings) -> None:
        self.deployment = deployment
        self.settings = settings
        self.network = deployment.network
        self.rules = deployment.rules


class AppliedBlock(RunState):
    """A block whose allocations have just been applied to the hardware.

    Attributes:
        statuses: (cells,), as the allocator reported them.
        solve_times: (cells,), in seconds.
        nan_if_absent: (users,), a factor that is 1 for a user that is present.
    """

    def __init__(
        self, run: RunState, plan: BlockPlan, statuses: Sequence[str], solve_times: Sequence[float]
    ) -> None:
        super().__init__(run.deployment, run.settings)
        self.plan = plan
        self.statuses = statuses
        self.solve_times = solve_times
        self.nan_if_absent: Reals = np.where(plan.here, 1.0, np.nan)

    @cached_property
    def phase_powers(self) -> list[Reals]:
        """For each cell, (phases,): the watts of each phase, times its share of the time."""
        return [
            answer.shares * [link.transmit_power(one.beams, one.energy_covariance) for one in answer.phases]
            for answer in self.plan.answers
        ]

    @cached_property
    def antenna_rows(self) -> Indices:
        """(user antennas,), the rows of all users in the true channels."""
        return self.deployment.truth.rows(np.arange(len(self.network.users)))

    @cached_property
    def channels(self) -> Channels:
        """The true channels of the whole network."""
        snapshot = self.deployment.truth.snapshot()
        return snapshot.channels(self.network.base_stations, self.network.surfaces, self.antenna_rows)


class Judged(NamedTuple):
    """A block, with what the judge has just found on the true channels."""

    block: AppliedBlock
    judgement: Judgement


class LoggedChange(NamedTuple):
    """A parameter that changed before the slot of number `slot`. `value` is text."""

    slot: int
    target: str
    key: str
    value: str


class Ending(NamedTuple):
    """A run of which a result is asked. `rows` holds the thinned variables of its slots and blocks."""

    run: RunState
    slots: int
    changes: Sequence[LoggedChange]
    rows: Columns


@dataclass(frozen=True)
class _Reading(Generic[Source]):
    function: Callable[[Source], ArrayLike]


class AtStart(_Reading[RunState]):
    """A reading of the whole variable, before the first slot."""


class AtBlock(_Reading[AppliedBlock]):
    """A reading of one block's values, at its start."""


class AtJudgement(_Reading[Judged]):
    """A reading of one slot's values, which hold until the links are judged again.

    A variable along `block` is read only at each block's first judgement.
    """


class FromSeries(_Reading[Series]):
    """A calculation for many slots or blocks at once, from the raw log and from other variables.

    For a variable with no axis of time, it gives values for each slot. They are thinned to one row.
    """


class AtEnd(_Reading[Ending]):
    """A reading of the whole variable, whenever a result is asked for."""


class Condition(NamedTuple):
    """A feature that a variable needs: its name in the manual, and the test of whether a run has it."""

    name: str
    holds: Callable[[RunState], bool]


ALWAYS = Condition("", lambda run: True)


@dataclass(frozen=True)
class LoggedVariable:
    """All that the log knows of a variable. Flags are floats, with the unit 1.

    Attributes:
        dimensions: `slot` or `block` comes first, if it changes in time.
        units: SI.
        reading: when and how it is read.
        thinning: how a row of the log comes from several slots or blocks.
        when: the runs that log it.
        labels: texts, for a variable that is read and thinned as an index into them.
        is_complex: for the estimate of the log's size.
        per_subcarrier: it gains the axis `subcarrier`, and `user_antenna` for `user`, in a run with those.
    """

    dimensions: tuple[str, ...]
    units: str
    meaning: str
    reading: AtStart | AtBlock | AtJudgement | FromSeries | AtEnd
    thinning: Thinning = "mean"
    when: Condition = ALWAYS
    labels: Sequence[str] = ()
    is_complex: bool = False
    per_subcarrier: bool = False

    def __post_init__(self) -> None:
        if self.thinning not in get_args(Thinning):
            raise ValueError(f"thinning = {self.thinning!r}: expected one of {', '.join(get_args(Thinning))}")
        if isinstance(self.reading, AtBlock) and self.time_axis != "block":
            raise ValueError("a variable that is read AtBlock needs `block` as its first dimension")
        if isinstance(self.reading, AtJudgement) and self.time_axis is None:
            raise ValueError(
                "a variable that is read AtJudgement needs `slot` or `block` as its first dimension"
            )

    @property
    def time_axis(self) -> str | None:
        """`slot`, `block`, or `None` for a variable of the whole run."""
        return next((axis for axis in self.dimensions[:1] if axis in ("slot", "block")), None)

    def dimensions_in(self, coordinates: Container[str]) -> tuple[str, ...]:
        """The dimensions in a run that has these coordinates."""
        if not self.per_subcarrier:
            return self.dimensions
        time, *others = self.dimensions
        if "user_antenna" in coordinates:
            others = ["user_antenna" if axis == "user" else axis for axis in others]
        if "subcarrier" in coordinates:
            others = ["subcarrier", *others]
        return (time, *others)


Declarations = Mapping[str, LoggedVariable]
