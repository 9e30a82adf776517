"""Policies, which set each block's targets."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..channels.channels import Channels
from ..network.user import User
from ..parameters import Settings
from ..physics.link import Reals


@dataclass(frozen=True, eq=False)
class Targets:
    """For each user, a linear SINR and the watts to be harvested."""

    min_sinr: Reals
    min_harvest: Reals


class Policy(Settings):
    """Decides what to ask of the allocator."""

    @abstractmethod
    def targets(self, users: Sequence[User], channels: Channels, block: int) -> Targets:
        """This block's targets for a cell's users."""


class FixedPolicy(Policy):
    """Asks for each user's own `min_sinr` and `min_harvest`, whatever its state."""

    def targets(self, users: Sequence[User], channels: Channels, block: int) -> Targets:
        return Targets(
            np.array([user.min_sinr for user in users]), np.array([user.min_harvest for user in users])
        )


POLICIES: dict[str, type[Policy]] = {"fixed": FixedPolicy}
