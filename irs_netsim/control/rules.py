"""What all cells share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..network.irs import IRS
from ..network.user import User
from ..physics.link import Reals
from ..physics.uplink import Sender
from ..problem.frames.frame import Frame
from ..problem.limits import Limit
from ..problem.objectives import Function, Objective
from .access import Access
from .knowledge import Knowledge, Margin
from .policies import Policy
from .schedulers import Scheduler


@dataclass(eq=False)
class Rules:
    """How every cell is run.

    Attributes:
        objective: as it was given, for the problems.
        criterion: what the run is solved for, and judged by.
        reflects: false for the allocator that does without the surfaces.
        margins: each user's for the SINR and for the RF power, by its name.
    """

    objective: str | Function
    criterion: Objective
    limits: tuple[Limit, ...]
    policy: Policy
    scheduler: Scheduler
    knowledge: Knowledge
    block_duration: float
    wavelength: float
    tunes_surface: bool
    frame: Frame
    access: Access
    reflects: bool = True
    margins: dict[str, tuple[Margin, Margin]] = field(default_factory=dict)

    @property
    def sounds_surfaces(self) -> bool:
        """Whether the users' pilots are heard through patterns of the surfaces."""
        return (
            self.knowledge.pilot_power is not None
            and self.tunes_surface
            and not self.knowledge._from_statistics
        )

    def pilots(self, surfaces: Iterable[IRS]) -> int:
        """How many pilots a user sends in a block that sets these surfaces."""
        return self.knowledge._pilots(surfaces) if self.tunes_surface else 1

    def wants_rate(self, user: User) -> bool:
        """Whether it has data: to send in a frame with turns, and otherwise to receive."""
        return isinstance(user.uplink, Sender) if self.frame.has_turns else user.wants_data

    def margins_of(self, user: User) -> tuple[Margin, Margin]:
        if user.name not in self.margins:
            outage, error = self.knowledge.outage_target, self.knowledge.estimation_error
            assert outage is not None
            self.margins[user.name] = Margin(outage, error), Margin(outage, error)
        return self.margins[user.name]

    def factors(self, users: Sequence[User]) -> Reals:
        """(2, users): the margins on the SINR and on the RF power; 1 outside robust mode."""
        if self.knowledge.outage_target is None or not users:
            return np.ones((2, len(users)))
        return np.array([[margin.factor() for margin in self.margins_of(user)] for user in users]).T
