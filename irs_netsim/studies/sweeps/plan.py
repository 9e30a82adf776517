"""What a sweep will run. Every point is checked here, before the first run starts."""

import itertools
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np

from ...choices import CUSTOM
from ...errors import InputError, Mistake, ModelWarning
from ...files.digests import file_hash
from ...problem.objectives import Unstated
from ...scenario.keys import split
from ...scenario.scenario import Scenario
from .axes import METHOD, Axis, Cases, axis_of_cases, checked_cases, make_axis
from .methods import Method, Methods, by_label
from .parcels import Parcel, table_hash
from .points import SEED, Run, SweepPoint, decisive, settings_of
from .values import MOST_POINTS, parse_values, split_outside, too_many

MOST_SEEDS = 100_000
MOST_RUNS = 1_000_000
MOST_MISTAKES = 20


class Plan:
    """The points of a grid in C order, each with every seed. The last axis is always the allocator."""

    def __init__(
        self,
        scenario: Scenario,
        vary: Mapping[str, Any],
        seeds: int | Iterable[int] | None = None,
        slots: int | None = None,
        allocators: Methods = (),
    ) -> None:
        if not isinstance(vary, Mapping):
            raise InputError('vary: expected keys with their values, as in {"irs.shape": [(4, 4), (8, 8)]}')
        self.scenario, self.slots = scenario, slots
        named = {str(key).strip(): values for key, values in vary.items()}
        self._cases: dict[str, Cases] = {
            name: checked_cases(name, cases) for name, cases in named.items() if isinstance(cases, Mapping)
        }
        varied = {
            key: _listed(key, list(self._cases.get(key, ())) or values) for key, values in named.items()
        }
        base = settings_of(scenario)
        if SEED in varied and seeds is not None:
            raise InputError(f"give a number of seeds or vary {SEED}, not both")
        self.seeds = _seeds(varied.pop(SEED, 10 if seeds is None else seeds), base[SEED])
        if all(isinstance(value, Method) for value in varied.get("allocator", [None])):
            varied.setdefault(METHOD, []).extend(varied.pop("allocator"))
        methods = by_label(varied.pop(METHOD, []), allocators)
        # An empty name leaves the choice to the scenario, or to whole tables that are varied.
        own = base.get(METHOD) or base[f"allocator.{CUSTOM}"]
        methods = methods or {"as varied" if "allocator" in varied else own: ""}
        self._check_size([*map(len, varied.values()), len(methods)])
        self.keys = [part for key in varied if key not in self._cases for part in split_outside(key, "+")]
        self._check_keys(list(varied))
        self._choices = {
            label: {METHOD: method} if method and isinstance(method, str) else {}
            for label, method in methods.items()
        }
        self.thins_blocks = False  # whether some log has several blocks in a row
        self.objectives: set[str] = set()  # the names of those that the points are solved for
        self.states_objective = False
        built = self._check_points(varied, methods)
        first = settings_of(built[0][0])
        self.axes = [
            axis_of_cases(key, values)
            if key in self._cases
            else make_axis(key, values, first.get(key.partition("+")[0]))
            for key, values in varied.items()
        ]
        self.axes.append(Axis(METHOD, list(methods), list(methods)))
        self.points = self._points(built, methods)
        self._warn_of_idle_keys()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.labels) for axis in self.axes)

    @property
    def size(self) -> int:
        return len(self.points) * len(self.seeds)

    def runs(self) -> Iterator[Run]:
        """Seed by seed, so that a sweep that is stopped has the same seeds at every point."""
        return (Run(point, seed) for seed in self.seeds for point in self.points)

    def fixed_settings(self) -> dict[str, Any]:
        """What all runs share, by dotted key. Another study differs in this."""
        settings: dict[str, Any] = {"the number of slots": int(self.slots or 0) or "simulation.duration"}
        for choice in self._choices.values():
            settings |= settings_of(self.scenario.replace(choice))
        return decisive(settings, [re.sub("[\"']", "", key) for key in self.keys])

    def _check_keys(self, names: list[str]) -> None:
        """A key that two axes set would leave one of them with labels that are untrue."""
        keys: list[str] = []
        for name in names:
            own = {key for value in self._cases.get(name, [None]) for key in self._changes(name, value)}
            for outer, inner in itertools.product(own, keys):
                if outer != inner and split(outer) == split(inner)[: len(split(outer))]:
                    raise InputError(f"{outer} would undo the values of {inner}; vary it first")
            keys += own if name in self._cases else split_outside(name, "+")
        if self.slots is not None and "simulation.duration" in keys:
            raise InputError("a number of slots would override simulation.duration, which is varied")
        if len({*keys, METHOD, SEED}) < len(keys) + 2:
            raise InputError(
                f"a key is varied twice, or together with {METHOD} or {SEED}: {', '.join(names)}"
            )

    def _changes(self, key: str, value: Any) -> Mapping[str, Any]:
        return (
            self._cases[key][value] if key in self._cases else dict.fromkeys(split_outside(key, "+"), value)
        )

    def _check_size(self, counts: list[int]) -> None:
        points = math.prod(counts)
        if points > MOST_POINTS or points * len(self.seeds) > MOST_RUNS:
            raise InputError(
                f"this sweep has {points:,} points and {points * len(self.seeds):,} runs; "
                f"the limits are {MOST_POINTS:,} and {MOST_RUNS:,}"
            )

    def _check_points(
        self, varied: Mapping[str, list[Any]], methods: Mapping[str, Method]
    ) -> list[tuple[Scenario, int, str]]:
        """Each point's scenario, slots and hash of meshes, or else an error with every mistake."""
        built, mistakes, stored, steady = [], dict[Mistake, None](), False, False
        for *values, label in itertools.product(*varied.values(), methods):
            changes: dict[str, Any] = {}
            for key, value in zip(varied, values, strict=True):
                changes |= self._changes(key, value)
            try:
                scenario = self.scenario.replace(changes | self._choices[label])
                simulation = scenario.build(self.seeds[0], methods[label] or None)
                simulation.check(self.slots)
                self.thins_blocks |= simulation.settings.blocks_per_row > 1
                self.objectives.add(simulation._objective_name)
                self.states_objective |= not isinstance(simulation.objective, Unstated)
                stored |= simulation.network.settings.trace is not None
                steady |= not simulation.network._has_fading
                building = simulation.network.building
                meshes = building.mesh_hash() if building and building.files else ""
                built.append((scenario, simulation.settings.run_length(self.slots), meshes))
            except InputError as error:
                mistakes |= dict.fromkeys(error._under(""))
            if len(mistakes) >= MOST_MISTAKES:
                break
        if mistakes:
            raise InputError(
                f"the sweep of {self.scenario.name} has points that are not valid", list(mistakes)
            )
        if steady and len(self.seeds) > 1:
            warnings.warn(
                "every seed has the same traced channels at the same places, so the intervals leave out "
                "fading; to get that, give the links a rician_factor",
                ModelWarning,
                stacklevel=4,
            )
        if stored and len(self.seeds) > 1:
            warnings.warn(
                "every seed reads the same channels from the trace, so the intervals leave out the channels' "
                "own variation; to get that, vary network.trace.file over several files",
                ModelWarning,
                stacklevel=4,
            )
        return built

    def _points(
        self, built: list[tuple[Scenario, int, str]], methods: Mapping[str, Method]
    ) -> list[SweepPoint]:
        parcels = {label: Parcel(method) for label, method in methods.items() if not isinstance(method, str)}
        hashed, points = cache(file_hash), []
        for index, (scenario, slots, meshes) in zip(np.ndindex(self.shape), built, strict=True):
            places = list(zip(self.axes, index, strict=True))
            values = {axis.key: axis.identities[place] for axis, place in places}
            method = self.axes[-1].labels[index[-1]]
            word = re.sub(r"[^a-z0-9]+", "_", method.lower()).strip("_")[:24] or "run"
            name = f"{word}-{table_hash(values)}"
            label = ", ".join(
                [method, *(f"{axis.key} = {axis.labels[place]}" for axis, place in places[:-1])]
            )
            files = {key: (path, hashed(path)) for key, path in scenario.input_files().items()}
            choice = self._choices[method].get(METHOD, method).lower()
            models = list(scenario._custom_models().values())
            source = Parcel(scenario, models) if models else scenario
            points.append(
                SweepPoint(name, label, method, source, choice, parcels.get(method), slots, files, meshes)
            )
        return points

    def _warn_of_idle_keys(self) -> None:
        """As when the options of an allocator that is not selected are varied."""
        texts = np.reshape([table_hash(point.origin) for point in self.points], self.shape)
        for number, axis in enumerate(self.axes[:-1]):
            if len(axis.labels) > 1 and (texts == texts.take([0], number)).all():
                message = f"{axis.key} has no effect: all of its values give the same scenario"
                warnings.warn(message, ModelWarning, stacklevel=4)


def _listed(key: str, values: object) -> list[Any]:
    if isinstance(values, str):
        return parse_values(key, values)
    if not isinstance(values, Iterable) or isinstance(values, set | frozenset):
        raise InputError(f"{key}: expected a list of values, found {type(values).__name__}")
    most = MOST_SEEDS if key == SEED else MOST_POINTS
    items = list(itertools.islice(values, most + 1))
    if not items:
        raise InputError(f"{key} has no values")
    if len(items) > most and key != SEED:
        raise too_many(key)
    return [item.tolist() if isinstance(item, np.ndarray | np.generic) else item for item in items]


def _seeds(seeds: object, first: int) -> list[int]:
    """A number of seeds counts up from the scenario's own."""
    if isinstance(seeds, Integral) and not isinstance(seeds, bool):
        seeds = range(first, first + int(seeds))
    found = list(itertools.islice(seeds, MOST_SEEDS + 1)) if isinstance(seeds, Iterable) else []
    if not 1 <= len(found) <= MOST_SEEDS:
        raise InputError(f"seeds: expected a whole number of them from 1 to {MOST_SEEDS:,}")
    for seed in found:
        if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
            raise InputError(f"seed {seed!r}: expected a whole number, at least 0 and below 2^63")
    if len(set(found)) < len(found):
        raise InputError("a seed is listed twice, which would make the intervals too narrow")
    return [int(seed) for seed in found]
