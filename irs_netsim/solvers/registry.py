"""The built-in allocators by name."""

from typing import Any

from ..errors import InputError, suggest
from .allocator import ResourceAllocator
from .baselines import FixedSplitAllocator, NoIrsAllocator, RandomPhasesAllocator
from .fast.allocator import FastAllocator
from .paper.allocators import InnerApproximationAllocator, PenaltyAllocator, SdrAllocator
from .replay import ReplayAllocator

ALLOCATORS: dict[str, type[ResourceAllocator]] = {
    "fast": FastAllocator,
    "penalty": PenaltyAllocator,
    "inner_approximation": InnerApproximationAllocator,
    "sdr": SdrAllocator,
    "random_phases": RandomPhasesAllocator,
    "fixed_split": FixedSplitAllocator,
    "no_irs": NoIrsAllocator,
    "replay": ReplayAllocator,
}


def make_allocator(name: str, **options: Any) -> ResourceAllocator:
    """Build the allocator called `name`. Options may be given as text."""
    if str(name).lower() not in ALLOCATORS:
        raise InputError(f"unknown allocator {name!r}; {suggest(name, ALLOCATORS)}")
    return ALLOCATORS[name.lower()](**options)
