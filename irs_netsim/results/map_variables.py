"""The table of everything that a map of the floor holds."""

from typing import NamedTuple


class Variable(NamedTuple):
    """A quantity's axes, SI unit and meaning. Flags are floats, with the unit 1."""

    dimensions: tuple[str, ...]
    units: str
    meaning: str


GRID = ("y", "x")
AIDED = {
    "received": Variable(GRID, "W", "mean power at the antenna"),
    "harvest": Variable(GRID, "W", "mean harvested power, if it does not decode"),
    "throughput": Variable(GRID, "bit/s", "mean throughput, if it does not harvest"),
    "served_share": Variable(GRID, "1", "fading draws in which both of its targets can be met"),
    "cell": Variable(GRID, "1", "index along station of the strongest cell; NaN if none is in reach"),
}
FIELDS = AIDED | {
    f"{name}_direct": field._replace(meaning=f"{field.meaning}, with no surface")
    for name, field in AIDED.items()
}
PLAN = {
    "station_position": Variable(("station", "axis"), "m", "centre of the array"),
    "station_axis": Variable(("station", "axis"), "1", "direction along which the antennas stand"),
    "surface_position": Variable(("surface", "axis"), "m", "centre of the surface"),
    "surface_facing": Variable(("surface", "axis"), "1", "direction of its front"),
    "surface_width": Variable(("surface",), "m", "along its horizontal side"),
    "surface_kind": Variable(("surface",), "1", "its architecture, and whether it has coupling"),
    "surface_sides": Variable(("surface",), "1", "how many of its sides it serves"),
    "surface_enabled": Variable(("surface",), "1", "the surface is switched on"),
    "surface_cell": Variable(("surface",), "1", "index along station of its controller"),
    "user_position": Variable(("user", "axis"), "m", "at the start"),
    "user_route": Variable(("user", "step", "axis"), "m", "through the run, or its first minute"),
    "user_cell": Variable(("user",), "1", "index along station of its first cell; NaN if it has none"),
    "wall_start": Variable(("wall", "axis"), "m", "one end"),
    "wall_end": Variable(("wall", "axis"), "m", "the other end"),
    "wall_loss": Variable(("wall",), "1", "for each crossing"),
}
