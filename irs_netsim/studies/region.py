"""The rate-energy region: what a cell's users can decode, for each harvest that they all get."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from pydantic import Field

from ..choices import choose
from ..control.demands import rf_to_ask
from ..errors import InputError
from ..figures.look import Keywords, Look
from ..figures.region_figure import RegionFigure
from ..files.writing import PathLike
from ..parameters import Settings, Whole
from ..physics.link import Reals
from ..physics.uplink import Sender
from ..problem.frames.frame import Frame
from ..problem.frames.kinds import FRAMES
from ..problem.problem import Problem, block_of
from ..problem.surfaces import Responses
from ..results.wording import scaled
from ..runtime.progress import Report, as_progress
from ..runtime.threads import importing
from ..scenario.scenario import Scenario
from ..solvers.fast.allocator import FastAllocator, posed, solve_beams
from ..solvers.fast.options import FastOptions
from .link_budget import common_harvest
from .sweeps.statistics import Estimate, estimate
from .sweeps.tables import as_text, interval

if TYPE_CHECKING:
    import xarray as xr

    from ..figures.picture import Panels, SomePanels

NEARLY_ALL = 0.98  # of the largest harvest; the boundary is vertical there, and leaves a solver no room


class _Sizes(Settings):
    points: Whole = Field(ge=2, le=1000)
    seeds: Whole = Field(ge=1, le=10**6)


class RateEnergyRegion:
    """What `rate_energy_region` returns.

    Attributes:
        data: an `xarray.Dataset`. `harvest`, on (share, seed), is the watts that every user must get.
            `rate`, on (frame, share, seed), is the sum in bit/s; 0 where a frame cannot give that harvest.
    """

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    def table(self) -> str:
        """Text to print: means with 95 % intervals, and each frame less the first, seed by seed."""
        harvest, rate, frames = self._estimates()
        less = estimate(self.data["rate"].values - self.data["rate"].values[0])
        (watts, of_watts), (bits, of_bits) = scaled("W", harvest.mean), scaled("bit/s", rate.mean)
        rows = [
            [
                interval(harvest, (point,), of_watts),
                *(interval(rate, (frame, point), of_bits) for frame in range(len(frames))),
                *(interval(less, (frame, point), of_bits, "+") for frame in range(1, len(frames))),
            ]
            for point in range(len(harvest.mean))
        ]
        headers = [f"Harvest ({watts})", *frames, *(f"{name} less {frames[0]}" for name in frames[1:])]
        return as_text(f"Sum rate in {bits}: {self._sampling}.", headers, rows)

    def plot(self, *, axes: SomePanels | None = None, **look: Unpack[Keywords]) -> Panels:
        """Draw in a new pyplot figure, or in `axes`, and return the axes."""
        return self._figure(Look(**look)).plot(axes)

    def save_figure(self, path: PathLike, **look: Unpack[Keywords]) -> None:
        """Write the figure as PNG, PDF or SVG, or its numbers as CSV."""
        self._figure(Look(**look)).save(path)

    def _estimates(self) -> tuple[Estimate, Estimate, list[str]]:
        harvest, rate = (estimate(self.data[name].values) for name in ("harvest", "rate"))
        return harvest, rate, self.data["frame"].values.tolist()

    def _figure(self, look: Look) -> RegionFigure:
        harvest, rate, frames = self._estimates()
        title = f"{self.data.attrs['scenario_name']}\n{self._sampling}"
        return RegionFigure(title, frames, np.array(harvest[:3]), np.array(rate[:3]), look)

    @property
    def _sampling(self) -> str:
        seeds = self.data.sizes["seed"]
        return "one seed" if seeds == 1 else f"means of {seeds} seeds, with 95 % intervals"

    def __repr__(self) -> str:
        return f"<RateEnergyRegion of {self.data.attrs['scenario_name']}, {self.data.sizes['seed']} seeds>"


def rate_energy_region(
    scenario: Scenario,
    frames: str | Sequence[str] = ("power_splitting", "time_switching"),
    *,
    points: int = 6,
    seeds: int = 10,
    progress: Report = None,
) -> RateEnergyRegion:
    """For each frame, the largest sum rate while every user harvests at least a given power.

    Each seed gives one block, as its allocator would see it. The harvest runs from 0 to 98 % of the most
    that all users can have at once in that block. It replaces their demands, and their SINR targets are
    dropped. The scenario's limits and surfaces hold; its objective, policy, stores and pilots play no part.

    Args:
        scenario: with one cell.
        frames: by name. Under `harvest_then_transmit` the rates are the uplink's.
        points: on each boundary.
        seeds: how many, counted from the scenario's own.
        progress: `True` shows it; a function is called with the seeds done, and their total.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected a Scenario, found {type(scenario).__name__}")
    sizes, names = _Sizes(points=points, seeds=seeds), [frames] if isinstance(frames, str) else list(frames)
    if not names or len(set(map(str, names))) < len(names):
        raise InputError(f"frames is {names}; expected some of {', '.join(FRAMES)}, each once")
    chosen: list[Frame] = [choose(name, Frame, FRAMES) for name in names]
    shares, first = np.linspace(0, NEARLY_ALL, sizes.points), scenario.build().settings.seed
    numbers = list(range(first, first + sizes.seeds))
    boundaries = []
    with as_progress(progress, "seeds")(len(numbers)) as advance:
        for seed in numbers:
            boundaries.append(_boundaries(scenario, seed, chosen, shares))
            advance(len(boundaries))
    harvests, rates = zip(*boundaries, strict=True)
    with importing:
        import xarray as xr

    variables: dict[str, Any] = {
        "harvest": (("share", "seed"), np.stack(harvests, axis=-1), {"units": "W"}),
        "rate": (("frame", "share", "seed"), np.stack(rates, axis=-1), {"units": "bit/s"}),
    }
    coordinates: dict[str, Any] = {"frame": names, "share": shares, "seed": numbers}
    return RateEnergyRegion(xr.Dataset(variables, coordinates, {"scenario_name": scenario.name}))


def _boundaries(scenario: Scenario, seed: int, frames: list[Frame], shares: Reals) -> tuple[Reals, Reals]:
    """(points,) watts, and (frames, points) bit/s."""
    simulation = scenario.build(seed, "fast")
    problem, *others = simulation.begin_block()
    if others:
        raise InputError(f"a rate-energy region is that of one cell, and this scenario has {1 + len(others)}")
    users = [simulation.network[name] for name in problem.user_names]
    nobody, zeros = np.zeros(len(users), bool), np.zeros(len(users))
    free = replace(problem, min_sinr=zeros, weights=zeros + 1, upkeep=zeros, previous=None)
    only_energy = replace(free, frame=choose("power_splitting", Frame, FRAMES), decoding=nobody)
    only_energy = replace(only_energy, objective="max_harvest")
    harvests = shares * common_harvest(only_energy, users, ~nobody)
    richest = (
        block_of(problem).phase_of(FastAllocator().allocate(_asking(only_energy, harvests[-1]))).responses
    )
    rates = np.zeros((len(frames), len(shares)))
    for row, frame in zip(rates, frames, strict=True):
        decoding = np.array(
            [isinstance(user.uplink, Sender) if frame.has_turns else not user.harvest_only for user in users]
        )
        if not decoding.any():
            lacking = "an uplink" if frame.has_turns else "data to decode: all are harvest_only"
            raise InputError(f"there is no rate to trade, since no user of {problem.cell} has {lacking}")
        of_frame = replace(free, frame=frame, objective="sum_rate", decoding=decoding)
        row[:] = [_sum_rate(_asking(of_frame, watts), richest) for watts in harvests.tolist()]
    # What gives more harvest also gives less.
    return harvests, simulation.network._symbol_rate * np.maximum.accumulate(rates[:, ::-1], axis=1)[:, ::-1]


def _asking(problem: Problem, harvest: float) -> Problem:
    """With these watts for every user. A turn cannot spend them."""
    demands = np.array([rf_to_ask(harvester, harvest) for harvester in problem.harvesters or ()])
    return replace(problem, min_rf_power=demands, upkeep=np.full(len(demands), harvest))


def _sum_rate(problem: Problem, richest: Responses) -> float:
    """In bit/s/Hz. Near the largest harvest a solver may miss the few surfaces that give it, as `richest`."""
    found = problem.evaluate(FastAllocator().allocate(problem))
    if not found.feasible:
        found = problem.evaluate(solve_beams(posed(problem, FastOptions()), FastOptions(), richest))
    return found.value if found.feasible else 0.0
