"""One point of a sweep, one of its runs, and the settings that decide them."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...scenario.paths import is_file_key
from ...scenario.scenario import Scenario
from ...solvers.allocator import ResourceAllocator
from .axes import METHOD
from .parcels import Parcel, package_code, table_hash

SEED = "simulation.seed"


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """One value of every varied key, the allocator among them.

    Attributes:
        name: stands for these values in the folder, however they are spelt or ordered.
        method: the allocator's label. It is the object in `parcel`, or else the built-in `choice`.
        source: its scenario, which is packed if it holds the user's own models.
        files: each input file's key, with its path and its hash.
        meshes: the hash of the meshes that its scene file names; empty if there are none.
    """

    name: str
    label: str
    method: str
    source: Scenario | Parcel[Scenario]
    choice: str
    parcel: Parcel[ResourceAllocator] | None
    slots: int
    files: dict[str, tuple[Path, str]]
    meshes: str = ""

    @property
    def scenario(self) -> Scenario:
        return self.source.open() if isinstance(self.source, Parcel) else self.source

    @cached_property
    def origin(self) -> dict[str, str]:
        """The code and data behind this point's runs, each part under words for it."""
        settings = decisive(settings_of(self.scenario), ["allocator"] if self.parcel else [])
        origin = {"irs_netsim": package_code(), "the scenario": table_hash(settings)}
        if isinstance(self.source, Parcel):
            origin["the code of your models"] = self.source.digest
        for key, (_, digest) in self.files.items():
            origin[f"the file of {key}"] = digest
        if self.meshes:
            origin["the scene's meshes"] = self.meshes
        origin[f"the allocator {self.method}"] = self.parcel.digest if self.parcel else self.choice
        return origin

    @cached_property
    def user_code(self) -> dict[str, str]:
        """The digest of each part that has a user's class or function, under words for it."""
        parts = {"your models": self.source, f"the allocator {self.method}": self.parcel}
        return {
            words: part.digest
            for words, part in parts.items()
            if isinstance(part, Parcel) and part.has_user_code
        }


@dataclass(frozen=True)
class Run:
    point: SweepPoint
    seed: int

    @property
    def name(self) -> str:
        return f"{self.point.name}-seed{self.seed}"


def settings_of(scenario: Scenario) -> dict[str, Any]:
    """Every resolved setting by its dotted key."""

    def flat(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            yield from flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]

    return dict(flat(tomllib.loads(scenario.to_toml()), ""))


def decisive(settings: Mapping[str, Any], without: list[str]) -> dict[str, Any]:
    """The settings that decide what a seed gives, except those under the keys `without`."""
    free = ("description", "plan", SEED, METHOD, *without)
    return {
        key: "a file" if is_file_key(key) else value  # it may move, and has its own hash
        for key, value in settings.items()
        if not any(key == other or key.startswith(f"{other}.") for other in free)
    }
