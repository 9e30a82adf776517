"""The interface that every allocator has."""

from abc import ABC, abstractmethod

from .allocation import Allocation
from .problem import Problem


class ResourceAllocator(ABC):
    """Decides beams, reflection and splits for one block. Subclass it and write `allocate`."""

    @abstractmethod
    def allocate(self, problem: Problem) -> Allocation:
        """Answer `problem`, with a best effort if it has no feasible point."""

    def prepare(self) -> None:  # noqa: B027
        """Do any one-off work, such as compiling, that should not count as solve time."""
