"""The loop that the methods share: reach a feasible point or the best effort, then raise the EE."""

import logging
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ...physics import link
from ...physics.link import Complexes, Reals
from ...problem.allocation import Allocation, Iteration, Status
from ...problem.problem import Problem, block_of
from ..best_effort import Requirements, give_way
from .beams import BeamSolver
from .block import Goal, Point, ScaledProblem, best
from .conic import Solver
from .elements import Elements
from .methods import Method
from .options import BeamOptions, SurfaceOptions
from .starts import first_guess, zero_forcing_surface

JAMMED = 1e-6  # below this, no power meets the SINR targets, and the beams are too faint to guide a step

progress = logging.getLogger("irs_netsim.runtime.progress")


class _Attempt(NamedTuple):
    """A point, as the rule of the best effort reads it."""

    point: Point
    sinr_met: bool
    sinr_share: float
    rf_power: Reals


class FixedSurface:
    """Solves a block by Algorithm 1 alone."""

    def __init__(self, problem: Problem, options: BeamOptions, split: float | None = None) -> None:
        self.problem, self.elements, self.beams = problem, Elements(problem), BeamSolver(options)
        self.block = ScaledProblem.of(problem, self.elements.cascade(), split)
        self._failed = False  # whether a solver's failure ended a search for a feasible point

    def allocate(self, reflection: Complexes) -> Allocation:
        point = self._on_states(self.elements.surface(reflection))
        return self._allocation(point, self.beams.ended)

    def _solve_beams(self, guess: Point) -> Point:
        point = self.beams.improve(guess)
        self._failed |= not point.feasible and not self.beams.ended
        return point

    def _on_states(self, surface: Complexes) -> Point:
        """The best point with the elements at the states nearest to `surface`."""
        surface = self.elements.surface(self.elements.reflection(surface))
        reach = link.beam_powers(surface @ self.block.cascade) * self.problem.decoder_noise
        return self._best_effort(surface, reach, self._solve_beams)

    def _best_effort(self, surface: Complexes, reach: Reals, improve: Callable[[Point], Point]) -> Point:
        """The point's own block holds the targets that were kept. `reach` is in watts."""
        problem, unit = self.problem, self.problem.decoder_noise

        def attempt(kept: Requirements) -> _Attempt:
            nonlocal surface
            min_sinr, demand = self.block.min_sinr * kept.decoding, kept.demand / unit
            block = replace(self.block, decoding=kept.decoding, min_sinr=min_sinr, demand=demand)
            point = improve(first_guess(block, surface))
            surface, rf_power = point.surface, point.reception.rf_power(point.split) * unit
            return _Attempt(point, point.goal is not Goal.SINR, point.worth[Goal.SINR], rf_power)

        asked = Requirements(problem.decoding, problem.min_rf_power)
        useful, split = np.minimum(problem.rf_threshold, problem.min_rf_power), self.block.split or 0.0
        return give_way(block_of(problem), asked, attempt, reach=reach, useful=useful, split=split).point

    def _allocation(self, point: Point, ended: bool) -> Allocation:
        """`point` in SI units, with a status that `Problem.evaluate` bears out."""
        power = self.problem.max_power
        if not point.block.decoding.any():  # the least power is the largest share, scaled down to 1
            power /= max(point.worth[Goal.HARVEST], 1.0)
        reflection = self.elements.reflection(point.surface)
        found = Allocation(point.beams * np.sqrt(power), reflection, point.split, point.covariance * power)
        status: Status
        if self.problem.evaluate(found).feasible:
            status = "converged" if ended else "iteration_limit"
        else:
            status = "solver_error" if self._failed else "no_feasible_point"
        return replace(found, status=status)


class MovingSurface(FixedSurface):
    """Solves a block by turns of a method's step and Algorithm 1. The steps assume ideal elements."""

    def __init__(
        self, problem: Problem, options: SurfaceOptions, method: Method, split: float | None
    ) -> None:
        self._clock = perf_counter()
        super().__init__(problem, options, split)
        self.options, self.method = options, method
        self.solver = Solver(
            options.solver, rough=True, deadline=self._clock + (options.time_limit or np.inf)
        )
        self._start, self._ended = options.start, True
        self._answer: Point | None = None  # the best feasible point that the elements can produce
        self._history: list[Iteration] = []

    def allocate(self, reflection: Complexes) -> Allocation:
        surface = self.elements.surface(reflection)
        if len(surface) == 1 or not (self.block.decoding | (self.block.demand > 0)).any():
            point = self._on_states(surface)
            self._record(point, 0.0)
        else:
            if self._start == "zero_forcing":
                surface = zero_forcing_surface(self.block, surface)
            point = self._best_effort(surface, self.problem.reach(), self._improve)
        point = self._answer or self._applied(point)
        return replace(
            self._allocation(point, self._ended and self.beams.ended), history=tuple(self._history)
        )

    def _improve(self, guess: Point) -> Point:
        point = self._solve_beams(guess)
        self._record(point, 0.0)
        if not point.feasible and point.worth[Goal.SINR] > JAMMED:
            point = self._climb(point)
        if point.feasible and (point.block.decoding.any() or point.block.demand.any()):
            point = self._climb(point)
        lost_in_rounding = self._meets_all(point) and self._answer is None
        if self._start == "random" and (lost_in_rounding or not point.feasible):
            self._start, self._failed = "zero_forcing", False
            again = first_guess(point.block, zero_forcing_surface(point.block, point.surface))
            return best(point, self._improve(again))
        return point

    def _climb(self, point: Point) -> Point:
        """Step until the gain is small, a limit is reached, or an infeasible point becomes feasible."""
        self._ended = False
        for steps_left in reversed(range(self.options.max_iterations)):
            last, failures = point, self.solver.failures
            step = self.method.step(point, point.aim, self.solver)
            if step is not None:
                point = best(point, *map(self.beams.improve, step.candidates))
                self._record(point, step.rank_residual)
            if step is None or not point.beats(last, self.options.tolerance):
                failed = self.solver.failures > failures
                self._failed |= failed and not point.feasible
                self._ended = step is not None and not failed and perf_counter() < self.solver.deadline
                break
            if not last.feasible and (point.feasible or self._in_vain(last, point, steps_left)):
                break
        return point

    def _in_vain(self, last: Point, point: Point, steps_left: int) -> bool:
        """Whether the goal is out of reach at this pace, and another start or fewer decoders come next."""
        now, before = point.worth[last.goal], last.worth[last.goal]
        return (last.goal is Goal.SINR or self._start == "random") and now + steps_left * (now - before) < 1

    def _applied(self, point: Point) -> Point:
        return point if self.elements.ideal else self._on_states(point.surface)

    def _meets_all(self, point: Point) -> bool:
        kept, block = point.block, self.block
        return point.feasible and all(kept.demand == block.demand) and all(kept.decoding == block.decoding)

    def _record(self, point: Point, rank_residual: float) -> None:
        if self._meets_all(point) and self._meets_all(applied := self._applied(point)):
            self._answer = best(applied, self._answer)
        min_ee, worth = np.nan, f"{point.aim} at {point.worth[point.aim]:.1%} of the targets"
        if self._answer is not None and self.block.decoding.any():
            min_ee = self._answer.worth[Goal.EFFICIENCY] / self.problem.max_power
            worth = f"least EE {min_ee:.4g}"
        elif point.aim is Goal.EFFICIENCY:
            worth = "best effort"
        began, self._clock = self._clock, perf_counter()
        self._history.append(
            Iteration(min_ee, rank_residual, self._clock - began, point.aim.value, self._start)
        )
        progress.info("iteration %d: %s", len(self._history), worth)
