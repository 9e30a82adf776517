"""The interface that every allocator has."""

from abc import ABC, abstractmethod

from .allocation import Allocation
from .objectives import DEFAULT_OBJECTIVE
from .problem import Problem


class ResourceAllocator(ABC):
    """Decides beams, reflection and splits for one block. Subclass it and write `allocate`.

    Attributes:
        tunes_surface: set it to false if the reflection does not depend on the channels. Users then
            send no pilots for the element groups.
    """

    tunes_surface = True

    @property
    def _own_objective(self) -> str:
        """What it solves for where no objective is stated."""
        return DEFAULT_OBJECTIVE

    @abstractmethod
    def allocate(self, problem: Problem) -> Allocation:
        """Answer `problem`, with a best effort if it has no feasible point."""

    def prepare(self) -> None:  # noqa: B027
        """Do any one-off work, such as compiling, that should not count as solve time."""

    def prepare_for(self, problem: Problem) -> None:
        """The same, for work that depends on the problem. A run calls it with each cell's first one."""
        self.prepare()

    def check(self, problem: Problem) -> None:  # noqa: B027
        """Raise an `InputError` for a problem that `allocate` would refuse, as for its size or objective."""

    def expected_seconds(self, problem: Problem) -> float | None:
        """A rough estimate of the time that `allocate` takes, or `None` if there is none."""
        return None
