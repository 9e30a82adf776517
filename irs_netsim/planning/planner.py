"""Planning a site: screen every place, search with short runs, and confirm on other seeds."""

import json
import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, model_warnings
from ..files.writing import PathLike, check_not_inputs, write_bytes
from ..network.placement import Place
from ..physics.link import Indices, Reals
from ..runtime.progress import Progress, Report, as_progress
from ..scenario.scenario import Scenario
from ..simulation.floor import floor_of, routes_of
from ..studies.coverage_map import floor_dataset
from ..studies.sweeps.executors import Workers
from ..studies.sweeps.folder import JOURNAL, Folder
from . import caveats
from .answer import SitePlan
from .comparison import Interval, Option, Sensitivity, interval_of, is_tied
from .metrics import Summary, metric_of
from .mounts import Mounts
from .runs import Runs, claimed
from .screen import Screen, scene_for_screen
from .site import Site, Spot
from .surrogate import Surrogate

PAGE, NUMBERS, BEST = OUTPUTS = "plan.html", "plan.json", "best.toml"
PER_ROUND, SEEDS_PER_ROUND, FINALISTS = 6, 2, 3
SHORT_RUN, FEWEST_BLOCKS = 0.1, 3  # of a whole run
APART = 1.0  # metres between two different answers, or the panel's size if that is more
SEARCH_SEEDS = 1_000_000  # after the scenario's own, from which those that confirm are counted


def plan_site(
    scenario: Scenario | PathLike,
    *,
    out: PathLike | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: Report = None,
) -> SitePlan:
    """Find where the scenario's surface should hang, among the places that its [plan] allows.

    Args:
        scenario: a `Scenario`, a bundled name or a path.
        out: a folder for the page, the numbers and the best scenario. With it, the same call resumes.
        jobs: runs at a time; by default one for each core.
        executor: as for `sweep`; likewise `scheduler`.
        progress: `True` shows it; a function is called with the runs done and the runs to do.
    """
    loaded = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
    inputs = [] if isinstance(scenario, Scenario) else [Path(scenario)]
    with Workers(jobs, executor, scheduler) as workers:
        return plan_in(loaded, out, inputs, workers, as_progress(progress))


def plan_in(
    scenario: Scenario, out: PathLike | None, inputs: Iterable[Path], workers: Workers, progress: Progress
) -> SitePlan:
    """`inputs` are files besides the scenario's own that must not be written over."""
    folder = None if out is None else Folder(out)
    if folder is not None:
        files = (folder.path / name for name in (*OUTPUTS, JOURNAL))
        check_not_inputs(files, [*inputs, *scenario.input_files().values()])
    with model_warnings():  # the runs at the best place give those that matter
        planner = Planner(Site(scenario))
        workers.connect()
        with claimed(folder, OUTPUTS) if folder else nullcontext():
            with progress(planner.total) as advance:
                found = planner.run(Runs(workers, folder, advance))
                advance(planner.total)
            if folder is not None:
                _write(found, folder.path)
    return found


def _write(found: SitePlan, folder: Path) -> None:
    write_bytes(json.dumps(found.summary(), indent=2, allow_nan=False).encode(), folder / NUMBERS)
    if found.scenario._custom_models():  # no file can build them
        (folder / BEST).unlink(missing_ok=True)
    else:
        found.scenario.save(folder / BEST)
    found.save_report(folder / PAGE)


class Planner:
    """Building it checks the site and screens the places. `total` is the most runs that `run` asks for."""

    def __init__(self, site: Site) -> None:
        self.site, settings, timing = site, site.settings, site.timing
        self.metric = metric_of(settings.metric, site.network)
        self.seeds = [(timing.seed + number) % 2**63 for number in range(settings.seeds)]
        self.slots = timing.run_length(timing.slots_in(settings.duration or timing.duration))
        blocks = max(math.ceil(SHORT_RUN * self.slots / timing.slots_per_block), FEWEST_BLOCKS)
        self.short_slots = (
            self.slots if site.changes_in_time else min(blocks * timing.slots_per_block, self.slots)
        )
        self.added = max(round(settings.count * site.surface.elements / settings.elements_per_antenna), 1)
        self._without = [site.bare(), site.bare(self.added)]
        self._without[0].build().check(self.slots)
        try:
            self._without[1].build().check(self.slots)
        except InputError as error:
            raise InputError(
                f"the plan compares with {self.added} more antennas, as plan.elements_per_antenna says, and "
                "they do not work",
                error._under(""),
            ) from None
        self._calm = site.without_shadowing()
        scene = scene_for_screen(site.scenario.replace(self._calm)._network(), self._search_seeds(0)[0])
        self.mounts = Mounts(site, scene)
        self._apart = max(APART, *self.mounts.panel(self.mounts.spots[0]).size)
        self._screen = Screen.of(scene, site.surface.name, self.mounts.spots)
        if not self._screen.reflected.any():
            raise InputError("at no place in the [plan] does the panel face both a base station and a user")
        self._layouts = self._screen.layouts(self.mounts, settings.count, self.metric.score)
        self.rounds = settings.rounds if len(self._layouts) > FINALISTS else 0
        self._few_seeds = self.seeds[: max(math.ceil(len(self.seeds) / 2), 2)]
        self.total = (
            self.rounds * min(PER_ROUND, len(self._layouts)) * SEEDS_PER_ROUND
            + (min(FINALISTS, len(self._layouts)) + len(self._without)) * len(self.seeds)
            + (len(site.losses()) + len(site.other_models())) * len(self._few_seeds)
        )

    def run(self, runs: Runs) -> SitePlan:
        layouts = self._search(runs)
        scenarios = [*map(self.site.hung, layouts), *self._without]
        summaries = runs(scenarios, self.seeds, self.slots)
        means = [self._samples(row).mean() for row in summaries]
        order = sorted(range(len(layouts)), key=lambda at: means[at] * (1 if self.metric.is_time else -1))
        best, antennas = summaries[order[0]], sum(one.antennas for one in self.site.network.base_stations)

        def option(
            title: str, row: list[dict[str, Any]], spots: Sequence[Spot] = (), added: int = 0
        ) -> Option:
            samples = self._samples(row)
            return Option(
                **interval_of(samples, self.metric.unit),
                title=title,
                samples=samples.tolist(),
                users=self._users(row),
                tied=is_tied(samples, self._samples(best), self.metric.is_time, len(scenarios) - 1),
                antennas=antennas + added,
                positions=[spot.position for spot in spots],
                facings=[spot.facing for spot in spots],
                mounts=[spot.mount for spot in spots],
            )

        places = [option(f"place {rank}", summaries[at], layouts[at]) for rank, at in enumerate(order, 1)]
        no_surface = option("no surface", summaries[-2])
        more_antennas = option(
            f"no surface, {antennas + self.added} antennas", summaries[-1], added=self.added
        )
        options, scenario = [*places, no_surface, more_antennas], scenarios[order[0]]
        rows = [*(summaries[at] for at in order), *summaries[-2:]]
        simulation = scenario.build()
        return SitePlan(
            self.metric,
            places,
            no_surface,
            more_antennas,
            self._sensitivities(runs, scenario, places),
            scenario,
            self.seeds,
            [seed for number in range(self.rounds) for seed in self._search_seeds(number)],
            caveats.assumptions(self.site, simulation) | self._method(),
            [*caveats.notes(self.metric, simulation, options, rows), *self.mounts.notes],
            floor_dataset(floor_of(simulation.network, routes_of(simulation))).assign(self._screened()),
        )

    def _method(self) -> dict[str, str]:
        """How it searched and confirmed, in words."""
        slot = self.site.timing.slot_duration
        search = f"a screen of {len(self.mounts.spots):,} places"
        if self.rounds:
            search += f", and {self.rounds} rounds of runs of {self.short_slots * slot:g} s"
        runs = f"runs of {self.slots * slot:g} s, on {len(self.seeds)} seeds that the search did not use"
        return {"Search": f"{search}, with no shadowing", "Confirmation": runs}

    def _search_seeds(self, number: int) -> list[int]:
        first = self.site.timing.seed + SEARCH_SEEDS + number * SEEDS_PER_ROUND
        return [(first + offset) % 2**63 for offset in range(SEEDS_PER_ROUND)]

    def _spots(self, layout: Indices) -> list[Spot]:
        return [self.mounts.spots[spot] for spot in layout]

    def _search(self, runs: Runs) -> list[list[Spot]]:
        """Each round has new seeds, so that no one draw of the fading decides."""
        places = np.array([(*spot.position, *spot.facing) for spot in self.mounts.spots])
        surrogate = Surrogate(
            self._screen.scores(self._layouts), places[self._layouts], self.metric.score, self._apart
        )
        for number in range(self.rounds):
            chosen = surrogate.next_round(PER_ROUND)
            scenarios = [self.site.hung(self._spots(self._layouts[at])).replace(self._calm) for at in chosen]
            rows = runs(scenarios, self._search_seeds(number), self.short_slots)
            promises = [[self.metric.promise(run, self.site.network) for run in row] for row in rows]
            surrogate.add(chosen, np.mean(promises, axis=1).tolist())
        return [self._spots(self._layouts[at]) for at in surrogate.best(FINALISTS)]

    def _sensitivities(self, runs: Runs, best: Scenario, places: list[Option]) -> list[Sensitivity]:
        site, seeds = self.site, self._few_seeds
        cases = {
            title: (site.with_loss(*losses), self._screen.weakened(*losses))
            for title, losses in site.losses().items()
        }
        for title, changes in site.other_models().items():
            network = site.scenario.replace(changes).replace(self._calm)._network()
            scene = scene_for_screen(network, self._search_seeds(0)[0])
            cases[title] = changes, Screen.of(scene, site.surface.name, self.mounts.spots)
        rows = runs([best.replace(changes) for changes, _ in cases.values()], seeds, self.slots)
        before, found = self._favourite(self._screen), []
        for (title, (_, screen)), row in zip(cases.items(), rows, strict=True):
            now = self._favourite(screen)
            near = (place.title for place in places if self._is_near(now, place.positions))
            found.append(
                Sensitivity(
                    **interval_of(self._samples(row), self.metric.unit),
                    title=title,
                    samples=self._samples(row).tolist(),
                    before=places[0].samples[: len(seeds)],
                    moves_to=None if self._is_near(now, before) else now,
                    near=next(near, None),
                )
            )
        return found

    def _is_near(self, some: list[Place], others: list[Place]) -> bool:
        return all(min(math.dist(one[:2], other[:2]) for other in others) < self._apart for one in some)

    def _favourite(self, screen: Screen) -> list[Place]:
        return [spot.position for spot in self._spots(screen.best(self._layouts, self.metric.score))]

    def _screened(self) -> dict[str, Any]:
        """For the figure: each spot's position, and the best score of a layout that has it."""
        scores = self._screen.scores(self._layouts)[:, self.metric.score]
        each = np.zeros(len(self.mounts.spots))
        np.maximum.at(each, self._layouts, scores[:, None])
        return {
            "spot_position": (("spot", "axis"), [spot.position for spot in self.mounts.spots]),
            "spot_facing": (("spot", "axis"), [spot.facing for spot in self.mounts.spots]),
            "spot_score": ("spot", each / (each.max() or 1.0)),
        }

    def _samples(self, row: Sequence[Summary]) -> Reals:
        return np.array([self.metric.value(run, self.site.network) for run in row])

    def _users(self, row: Sequence[Summary]) -> dict[str, Interval]:
        users = self.metric.users(self.site.network)
        figures = {user.name: np.array([self.metric.figure(run, user) for run in row]) for user in users}
        return {
            name: Interval(**interval_of(values, self.metric.user_unit))
            for name, values in figures.items()
            if np.isfinite(values).all()
        }
