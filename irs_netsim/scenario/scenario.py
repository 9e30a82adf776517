"""A scenario: a validated description from which simulations are built."""

from collections.abc import Iterable, Mapping
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import tomli_w

from ..choices import choice_name, choice_table
from ..control.policies import Policy
from ..control.schedulers import Scheduler
from ..display import card, facts, folded, paragraph
from ..errors import InputError, model_warnings
from ..files.reading import read_text
from ..files.writing import PathLike, expanded, replacing
from ..network.network import Network
from ..parameters import Settings
from ..problem.limits import Limit, limits_of
from ..problem.objectives import Function
from ..simulation.simulation import Simulation
from ..solvers.allocator import ResourceAllocator
from ..solvers.registry import ALLOCATORS
from ..units import reading_text
from . import keys, library, paths
from .assembly import Assembly
from .overrides import overridden, parse_assignment


class Scenario:
    """The tables of a scenario file. It never changes: `replace` gives another one.

    An `InputError` lists every mistake at once. A relative path under the key `file` starts from the
    scenario file's folder; one given in any other way starts from the working folder.

    Args:
        tables: nested dictionaries, as a TOML reader gives them.
        name: for titles and results; it is kept as `name`.
        origin: what error messages call it; by default its name.
    """

    def __init__(
        self, tables: Mapping[str, Any], name: str = "scenario", *, origin: str | None = None
    ) -> None:
        self.name, self._origin = name, origin or name
        library.check_nesting(tables, self._origin)
        self._tables = paths.anchored(overridden(tables, {}), Path())
        self._resolved = Assembly(self._tables, self._origin).resolved

    @classmethod
    def load(cls, source: PathLike, assignments: Iterable[str] = ()) -> "Scenario":
        """Read a bundled scenario by name, or a file. `assignments` are KEY=VALUE, as for ``--set``."""
        path = library.locate(source)
        return cls._parse(read_text(path), path.stem, str(source), path.parent, assignments)

    @classmethod
    def from_toml(cls, text: str, name: str = "scenario") -> "Scenario":
        """Read TOML text, such as `Result.scenario`."""
        return cls._parse(text, name, name, Path(), ())

    @classmethod
    def _parse(
        cls, text: str, name: str, origin: str, folder: Path, assignments: Iterable[str]
    ) -> "Scenario":
        tables, mistakes = paths.anchored(library.parse(text, origin), folder), []
        assignments = [assignments] if isinstance(assignments, str) else list(assignments)
        for assignment in assignments:
            try:
                library.check_keys(assignment, "a change")
                changed = overridden(tables, dict([parse_assignment(assignment)]))
                library.check_nesting(changed, "a change")
                tables = changed
            except InputError as error:
                mistakes += error._under("")
        origin = f"{origin}, with its changes," if assignments else origin
        with reading_text():
            if mistakes:
                Assembly(tables, origin, mistakes)  # raises, with the file's own mistakes too
            return cls(tables, name, origin=origin)

    @property
    def description(self) -> str:
        """One line on what the scenario shows."""
        return str(self._resolved["description"])

    def input_files(self) -> dict[str, Path]:
        """The absolute path of each file that it names, by the dotted key that `replace` takes."""
        return paths.named(self._tables)

    def _table(self, key: str) -> dict[str, Any]:
        """The table under this dotted key, as it was given."""
        return dict(reduce(getitem, keys.split(key), self._tables))  # type: ignore[arg-type]

    def _states(self, key: str) -> bool:
        """Whether this dotted key was given, and is no default."""
        return key in dict(keys.walk(self._tables))

    def _network(self) -> Network:
        """A new network, in no simulation."""
        return Assembly(self._tables, self._origin).network

    def _custom_models(self) -> dict[str, Any]:
        """The user's own classes, objects of them, and functions, by dotted key."""
        return {key: value for key, value in keys.walk(self._tables) if _is_custom(key, value)}

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """A scenario with these dotted keys changed. Bare numbers are SI, and `None` removes a key.

        A value may be an object, such as a harvester of your own. Each simulation gets a copy of it.
        """
        origin = f"{self.name}, with its changes,"
        library.check_nesting(changes, origin)
        return Scenario(overridden(self._tables, changes), self.name, origin=origin)

    def build(
        self,
        seed: int | None = None,
        allocator: str | ResourceAllocator | None = None,
        *,
        objective: str | Function | None = None,
        limits: Iterable[Limit] | None = None,
    ) -> Simulation:
        """A new simulation on a new network. Each argument that is given replaces the scenario's own."""
        if objective is not None or limits is not None:
            return self._aimed_at(objective, limits).build(seed, allocator)
        changes: dict[str, Any] = {} if seed is None else {"simulation.seed": seed}
        if isinstance(allocator, str):
            changes["allocator.name"] = allocator
        parts = Assembly(overridden(self._tables, changes), self._origin)
        if allocator is None or isinstance(allocator, str):
            allocator = parts.allocator
        elif type(allocator) in ALLOCATORS.values():
            parts.resolved["allocator"] = choice_table(allocator, ALLOCATORS)
        provenance: dict[str, str | int] = {
            "scenario_name": self.name,
            "scenario": tomli_w.dumps(parts.resolved),
            "repeatable": type(allocator) in ALLOCATORS.values() and not self._custom_models(),
        }
        return Simulation(parts.network, allocator, provenance=provenance, **parts.keywords)

    def _aimed_at(self, objective: str | Function | None, limits: Iterable[Limit] | None) -> "Scenario":
        """With this objective and these limits, where they are given."""
        goal = {"objective": objective, "limits": None if limits is None else limits_of(limits)}
        changes = {key: value for key, value in goal.items() if value is not None}
        return self.replace(changes) if changes else self

    def to_toml(self) -> str:
        """The scenario with every default written out."""
        return tomli_w.dumps(self._resolved)

    def save(self, path: PathLike) -> None:
        """Write `to_toml` to a file. Input files in its folder get relative paths, so that it can move."""
        if custom := self._custom_models():
            kind = "function" if next(iter(custom)).startswith(("objective", "limits")) else "class"
            raise InputError(
                f"cannot write {path}: no file can build the custom {kind} in {', '.join(custom)}"
            )
        portable = paths.relative(self._resolved, expanded(path).parent)
        with replacing(path) as temporary:
            temporary.write_text(tomli_w.dumps(portable), encoding="utf-8")

    def __repr__(self) -> str:
        if self.description:
            return f"<Scenario {self.name}: {self.description}>"
        return f"<Scenario {self.name}>"

    def _repr_html_(self) -> str:
        with model_warnings():  # loading it gave them
            simulation = self.build()
        timing = simulation.settings
        entries = {
            "Network": simulation.network._census(),
            "Objective": simulation._objective_name,
            "Allocator": choice_name(simulation.allocator, ALLOCATORS),
            "Run": f"{timing.duration:g} s, in blocks of {timing.slots_per_block * timing.slot_duration:g} s",
        }
        parts = paragraph(self.description), facts(entries), folded("Every setting", self.to_toml())
        return card(f"Scenario {self.name}", *parts)


def _is_custom(key: str, value: object) -> bool:
    if isinstance(value, Limit) or (key.startswith("objective") and callable(value)):
        return True
    kind = value if isinstance(value, type) else type(value)
    is_ours = kind.__module__.startswith("irs_netsim.")
    return not is_ours and issubclass(kind, Settings | Policy | Scheduler | ResourceAllocator)
