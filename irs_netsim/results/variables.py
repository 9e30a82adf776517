"""The description of a stored quantity."""

from typing import NamedTuple


class Variable(NamedTuple):
    """A quantity's axes, SI unit and meaning. Flags are floats, with the unit 1."""

    dimensions: tuple[str, ...]
    units: str
    meaning: str
