"""The interface that every allocator has."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial

from ..display import attributes_repr
from ..errors import InputError
from ..problem.allocation import Allocation
from ..problem.objectives import DEFAULT_OBJECTIVE
from ..problem.problem import Problem
from ..runtime.processes import checked_jobs, cores
from .many import Workers, at_once, one_by_one


class ResourceAllocator(ABC):
    """Decides beams, reflection and splits for one block. Subclass it and write `allocate`.

    Attributes:
        tunes_surface: set it to false if the reflection does not depend on the channels. Users then
            send no pilots for the element groups.
    """

    tunes_surface = True

    __repr__ = attributes_repr

    @property
    def _own_objective(self) -> str:
        """The objective that it solves for where none is stated."""
        return DEFAULT_OBJECTIVE

    @abstractmethod
    def allocate(self, problem: Problem) -> Allocation:
        """Answer `problem`, with a best effort if it has no feasible point."""

    def allocate_many(self, problems: Iterable[Problem], jobs: int | None = None) -> list[Allocation]:
        """What `allocate` gives for each of `problems`, in their order.

        The built-in solvers work on `jobs` cores, by default all. Any other allocator may hold state, so
        it takes one problem after another. Your own code in a problem never leaves this process.
        """
        if isinstance(problems, Problem) or not isinstance(problems, Iterable):
            raise InputError(f"expected a list of problems, found {type(problems).__name__}")
        problems, jobs = list(problems), checked_jobs(jobs) or cores()
        for number, problem in enumerate(problems):
            if not isinstance(problem, Problem):
                raise InputError(f"problem {number} is a {type(problem).__name__}; expected a Problem")
        is_built_in = type(self).__module__.startswith("irs_netsim.")
        workers = self._workers_for(problems) if is_built_in and problems and jobs > 1 else None
        if workers == "threads":
            return at_once(self.allocate, problems, jobs, None)
        if workers == "processes":
            return at_once(self.allocate, problems, jobs, partial(type(self), **dict(vars(self)["options"])))
        return one_by_one(self.allocate, problems, range(len(problems)))

    def _workers_for(self, problems: Sequence[Problem]) -> Workers:
        """The workers that can share these problems. Threads serve where the time goes into compiled code."""
        return None

    def prepare(self) -> None:  # noqa: B027
        """Do any one-off work, such as compiling, that should not count as solve time."""

    def prepare_for(self, problem: Problem) -> None:
        """Do the one-off work that depends on the problem. A run calls it with each cell's first one."""
        self.prepare()

    def check(self, problem: Problem) -> None:  # noqa: B027
        """Raise an `InputError` for a problem that `allocate` would refuse, as for its size or objective."""

    def expected_seconds(self, problem: Problem) -> float | None:
        """A rough estimate of the time that `allocate` takes, or `None` if there is none."""
        return None
