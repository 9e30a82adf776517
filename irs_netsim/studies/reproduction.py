"""The paper's studies and the classics, as sweeps. The grids and the sample sizes are ours."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..errors import InputError, suggest
from ..files.writing import PathLike, expanded
from ..runtime.progress import Progress, Report, as_progress
from ..scenario.scenario import Scenario
from . import classics
from .sweeps.estimates import SweepCost, cost_of
from .sweeps.executors import Workers
from .sweeps.folder import Folder
from .sweeps.gathering import Analysis
from .sweeps.methods import Methods, by_label
from .sweeps.plan import Plan
from .sweeps.points import settings_of
from .sweeps.study import Study
from .sweeps.sweep import Changed, Sweep

STUDIES = ("power", "sinr", "elements", "harvest", "convergence")
DEFAULT_HARVESTER = "harvest_default"  # the harvest study again, with our default harvester
METHODS = "methods"  # every method at the scenario's own size and values, on independent blocks
ALL_CLASSICS = "classics"
ON_REQUEST = (METHODS, DEFAULT_HARVESTER, ALL_CLASSICS, *classics.CLASSICS)
PENALTY_WEIGHT = 1e-5  # docs/reproduction.md has the evidence
SMALL_SHAPE = (3, 3)

_POWER, _SHAPE = "base_station.max_power", "irs.shape"
_RICIAN = "network.channel.bs_irs.rician_factor+network.channel.irs_user.rician_factor"
_PROPOSED = ("penalty", "inner_approximation")
_BASELINES = ("fixed_split", "random_phases")
_CONIC_BASELINES = {f"allocator.{name}.solver": "conic" for name in _BASELINES}
# At the paper's size SCS is about ten times as fast as Clarabel, and needs far less memory.
_FIRST_ORDER = {f"allocator.{name}.solver": "scs" for name in (*_PROPOSED, "sdr", "fixed_split.conic")}


@dataclass(frozen=True)
class _Size:
    """The paper's methods take seconds a block, so they get fewer blocks than the compiled ones."""

    methods: tuple[str, ...]
    seeds: int
    blocks: int


class _Design(NamedTuple):
    """One sweep, before the caller's seeds, slots and allocators."""

    name: str
    scenario: Scenario
    vary: Mapping[str, Any]
    methods: tuple[str, ...]
    seeds: int
    slots: int | None
    analysis: Analysis
    has_histories: bool = False


_COMPILED = _Size(("fast", *_BASELINES, "no_irs"), seeds=10, blocks=10)
_SMALL = _Size(("fast", *_BASELINES, *_PROPOSED, "sdr"), seeds=3, blocks=1)
_FULL = _Size(("fast", *_BASELINES, "no_irs", *_PROPOSED, "sdr"), seeds=20, blocks=1)


def reproduce(
    studies: str | Iterable[str] = STUDIES,
    *,
    scenario: Scenario | PathLike = "paper",
    full: bool = False,
    conic: bool = True,
    allocators: Methods = (),
    seeds: int | None = None,
    slots: int | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    changed: Changed = "stop",
    progress: Report = None,
) -> dict[str, Study]:
    """Run the paper's studies or the field's classics, and return each by the name of its folder in `out`.

    By default a study has two parts: NAME, with the compiled allocators at the scenario's size, and
    NAME_small, with the paper's conic methods on a small surface. Convergence has only the second.

    Args:
        studies: by default power, sinr, elements, harvest and convergence. Also methods and
            harvest_default; and classics, or one of them by its name. Those have their own scenarios.
        full: run every method at the scenario's size, and a classic with more seeds. It first logs the
            expected time.
        conic: false leaves out the paper's conic methods.
        allocators: more to compare, in every study.

    The other keywords are those of `sweep`.
    """
    loaded = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
    with Workers(jobs, executor, scheduler) as workers:
        whole = Reproduction(studies, loaded, full, conic, allocators, seeds, slots, out, changed)
        if full:
            workers.connect()
            logging.getLogger("irs_netsim").warning(whole.cost().describe(whole.total, workers.count()))
        return dict(whole.run(workers, as_progress(progress)))


class Reproduction:
    """The sweeps by name. All of them, and their folders, are checked before the first one runs."""

    def __init__(
        self,
        studies: str | Iterable[str],
        scenario: Scenario,
        full: bool,
        conic: bool,
        allocators: Methods,
        seeds: int | None,
        slots: int | None,
        out: PathLike | None,
        changed: str,
    ) -> None:
        chosen, own = _chosen(studies), by_label(allocators)
        self.sweeps: dict[str, Sweep] = {}
        for study in chosen:
            if study in classics.CLASSICS:
                designs = [_classic(study, scenario, full)]
            else:
                designs = [_of_paper(study, scenario, size, out) for size in _sizes(study, full, conic)]
            for one in designs:
                methods = {name: name for name in one.methods} | own
                length = one.slots if slots is None else slots
                plan = Plan(one.scenario, one.vary, one.seeds if seeds is None else seeds, length, methods)
                folder = None if out is None else expanded(out) / one.name
                keep = "metrics" if study in classics.CLASSICS else "logs"
                self.sweeps[one.name] = Sweep(plan, folder, one.analysis, changed, one.has_histories, keep)
        if not self.sweeps:
            raise InputError(
                "nothing is left to run; the studies convergence and methods need the conic methods"
            )
        self._remaining = [sweep.remaining() for sweep in self.sweeps.values()]
        self.total = sum(sweep.plan.size for sweep in self.sweeps.values())

    def cost(self) -> SweepCost:
        parts = zip(self.sweeps, self._remaining, strict=True)
        return sum((cost_of(runs, logs=name not in classics.CLASSICS) for name, runs in parts), SweepCost())

    def run(self, workers: Workers, progress: Progress) -> Iterator[tuple[str, Study]]:
        """The quick ones first."""
        for name in sorted(self.sweeps, key=lambda name: name.endswith("_small")):
            yield name, self.sweeps[name].run(workers, progress)


def _chosen(studies: str | Iterable[str]) -> list[str]:
    names, known = [studies] if isinstance(studies, str) else list(studies), (*STUDIES, *ON_REQUEST)
    for name in names:
        if name not in known:
            raise InputError(f"unknown study {name!r}; {suggest(name, known)}")
    return [one for name in names for one in (classics.CLASSICS if name == ALL_CLASSICS else [name])]


def _classic(name: str, given: Scenario, full: bool) -> _Design:
    classic = classics.CLASSICS[name]
    if given.to_toml() != Scenario.load("paper").to_toml():
        raise InputError(
            f"{name} has the settings of its source, so it takes no other scenario and no --set; "
            f"to change them, sweep its scenario, {classic.scenario}"
        )
    seeds = classics.FULL_SEEDS if full else classics.SEEDS
    return _Design(name, classic.load(), classic.vary, classic.allocators, seeds, None, classic.analysis())


def _sizes(study: str, full: bool, conic: bool) -> list[_Size]:
    if not conic:
        return [] if study in ("convergence", METHODS) else [_COMPILED]
    if full or study == METHODS:
        return [_FULL]
    return [_SMALL] if study == "convergence" else [_COMPILED, _SMALL]


def _of_paper(study: str, scenario: Scenario, size: _Size, out: PathLike | None) -> _Design:
    settings = settings_of(scenario)
    if _POWER not in settings or _SHAPE not in settings or not _groups(settings):
        raise InputError(f"{scenario.name}: the paper's studies need [base_station], [irs] and users")
    name = f"{study}_small" if size is _SMALL else study
    if size is not _COMPILED:
        stored = {} if out is None else Folder(expanded(out) / name).stored_settings()
        scenario = scenario.replace(_penalty_weights(scenario, stored))
    base, vary = _variations(study, scenario, size)
    analysis = Analysis(title=_title(study, base, size))
    methods = ("fast", *_PROPOSED) if study == "convergence" else size.methods
    slots = size.blocks * settings["simulation.slots_per_block"]
    return _Design(name, base, vary, methods, size.seeds, slots, analysis, study in ("convergence", METHODS))


def _penalty_weights(scenario: Scenario, stored: Mapping[str, Any]) -> dict[str, float]:
    """Changes. A weight that the scenario states stays, and so does that of a folder's `stored` runs."""
    keys = (f"allocator.{name}.penalty_weight" for name in (*_PROPOSED, "fixed_split.conic"))
    return {key: stored.get(key, PENALTY_WEIGHT) for key in keys if not scenario._states(key)}


def _groups(settings: Mapping[str, Any]) -> list[str]:
    return [
        key.removesuffix(".count") for key in settings if key.startswith("users.") and key.endswith(".count")
    ]


def _variations(study: str, scenario: Scenario, size: _Size) -> tuple[Scenario, dict[str, Any]]:
    """The study's scenario, and what it varies."""
    small, groups = size is _SMALL, _groups(settings_of(scenario))
    changes: dict[str, Any] = {} if size is _COMPILED else dict(_CONIC_BASELINES)
    if small:
        changes[_SHAPE] = SMALL_SHAPE
    if size is _FULL:
        changes |= _FIRST_ORDER
    targets, demands = ("+".join(f"{group}.{key}" for group in groups) for key in ("min_sinr", "min_harvest"))
    vary: dict[str, Any]
    if study == "power":
        vary = {_POWER: "25..40:5 dBm" if small else "20..40:4 dBm"}
    elif study == "sinr":
        vary = {targets: "0..10:10 dB, 15 dB, 35 dB" if small else "0..20:5 dB, 30..35:5 dB"}
    elif study == "elements":
        vary = {_SHAPE: [(2, 2), (3, 3), (4, 3)] if small else [(width, 5) for width in (2, 4, 7, 10, 14)]}
    elif study == METHODS:
        vary = {}
    elif study == "convergence":
        vary = {_POWER: "30 dBm, 40 dBm"}
    else:
        if study == DEFAULT_HARVESTER:
            changes |= {f"{group}.harvester": {"name": "sigmoid"} for group in groups}
        usual = 1e-6 if study == DEFAULT_HARVESTER else _demand(scenario)
        factors = (0.3, 1) if small else (0.3, 1, 3, 10)
        vary = {demands: [float(f"{usual * factor:.3g}") for factor in factors], _RICIAN: "5 dB, 10 dB"}
    return scenario.replace(changes), vary


def _demand(scenario: Scenario) -> float:
    demand = max(user.min_harvest for user in scenario.build().network.users)
    if not demand:
        raise InputError(f"{scenario.name}: the harvest study scales the users' min_harvest, which is 0")
    return demand


def _title(study: str, scenario: Scenario, size: _Size) -> str:
    width, height = settings_of(scenario)[_SHAPE]
    words = [scenario.name]
    if study == DEFAULT_HARVESTER:
        words.append("default harvester")
    if study != "elements":
        remark = " (fewer than the paper's)" if size is _SMALL else ""
        words.append(f"{width * height} elements{remark}")
    elif size is _SMALL:
        words.append("smaller surfaces than the paper's")
    return ", ".join(words)
