"""The memory and time of one iteration, estimated before any program is built.

The factors are fits to `tests/benchmarks/paper.py size`, and only their order of magnitude matters.
"""

from dataclasses import dataclass

from ...errors import InputError
from ...problem.problem import Problem
from .elements import Elements

BYTES_PER_NUMBER = 600  # of a program's data, on their way through CVXPY
BEAM_SOLVES = 4  # in one run of Algorithm 1
SCS_ITERATIONS = 1500


@dataclass(frozen=True)
class Cost:
    """`advice` says what to do about too many `gigabytes`, and `subject` what needs them."""

    subject: str
    gigabytes: float
    seconds: float
    advice: str = "use the fast allocator"

    @classmethod
    def of_beams(cls, problem: Problem) -> "Cost":
        """Algorithm 1."""
        users, antennas = problem.channels.direct.shape
        size, count = min(users, antennas), problem.decoding.sum() + 1
        memory, seconds = _clarabel(size)
        memory = count * (memory + BYTES_PER_NUMBER * 4 * users * size**2)
        subject = f"the conic programs for {users} users and {antennas} antennas"
        return cls(subject, memory / 1e9, BEAM_SOLVES * (0.02 + 2 * count * seconds))

    @classmethod
    def of_step(cls, problem: Problem, solver: str, joint: bool) -> "Cost":
        """P9, or P11 if `joint`, and then Algorithm 1."""
        beams, phases = cls.of_beams(problem), len(Elements(problem).leaders)
        if not phases:
            return beams
        users, antennas = problem.channels.direct.shape
        sizes = [phases + 1]
        if joint:
            sizes += [antennas for _ in range(problem.decoding.sum() + 1)]
        numbers = (10 + users * (4 + joint * antennas**2)) * (phases + 1) ** 2
        memory, advice = float(BYTES_PER_NUMBER * numbers), cls.advice
        seconds = SCS_ITERATIONS * (1.2e-8 * numbers + 4e-9 * sum(size**3 for size in sizes))
        if solver == "clarabel":
            advice = f'set solver = "scs" ({memory / 1e9:.1f} GB), or {advice}'
            memories, times = zip(*map(_clarabel, sizes), strict=True)
            memory, seconds = memory + sum(memories), sum(times) * (1 + joint / 2)
        if memory / 1e9 < beams.gigabytes:
            return cls(beams.subject, beams.gigabytes, beams.seconds + seconds)
        subject = (
            f"the programs of {solver} for {phases} surface phases, {users} users and {antennas} antennas"
        )
        return cls(subject, memory / 1e9, beams.seconds + seconds, advice)

    def check(self, max_gigabytes: float) -> None:
        if self.gigabytes > max_gigabytes:
            raise InputError(
                f"{self.subject} would need about {self.gigabytes:,.1f} GB of memory, "
                f"above max_gigabytes = {max_gigabytes:g}; {self.advice}"
            )


def _clarabel(size: int) -> tuple[float, float]:
    """Bytes and seconds for a Hermitian cone. Clarabel factors a dense matrix with a row for each entry."""
    entries = float(size * (2 * size + 1))
    return 50 * entries**2, 5e-7 * entries**2 + 2.3e-10 * entries**3
