"""Which places to try next, and which look best, from the screen and the short runs so far."""

from itertools import cycle, islice, product
from typing import NamedTuple

import numpy as np

from ..physics.link import Flags, Reals

EXPLORATION = 1.5  # standard deviations by which a place may be better than it looks
# In standard deviations of the runs, and of a score over the places that were run:
LEAD_WEIGHT = 0.5  # the leading score's weight before any run
WEIGHT_DEVIATION = 0.5  # the prior standard deviation of any score's weight


class Hyperparameters(NamedTuple):
    """The screen's error is correlated over `length` metres.

    `error` and `noise` are variances, as shares of that of the runs.
    """

    length: float
    error: float
    noise: float


LENGTHS, ERRORS, NOISES = (0.25, 1, 3), (0.01, 0.1, 0.5), (0.003, 0.03, 0.15, 0.6)
CANDIDATES = [Hyperparameters(*values) for values in product(LENGTHS, ERRORS, NOISES)]


class Surrogate:
    """A Gaussian process that pools all the short runs, since each is noisy:

        value = weighted sum of the screen's scores + smooth error + luck of the round's seeds + noise

    Args:
        scores: (layouts, scores) of the screen.
        places: (layouts, panels, 6): each panel's position and facing.
        lead: the score that is trusted until runs say otherwise.
        apart: the metres between two places that count as different answers.
    """

    def __init__(self, scores: Reals, places: Reals, lead: int, apart: float) -> None:
        self._scores, self._places, self._lead, self._apart = scores, places, lead, apart
        self._tried: list[int] = []
        self._rounds: list[int] = []
        self._values: list[float] = []
        self._kernel, self._mean = CANDIDATES[0], scores[:, lead]

    def add(self, layouts: list[int], values: list[float]) -> None:
        """Take in what a round gave; more is better. The likelihood of all runs chooses the kernel."""
        self._rounds += [len(self._tried)] * len(layouts)
        self._tried += layouts
        self._values += values
        tried = self._scores[self._tried]
        spread = np.maximum(tried.std(axis=0), 0.01 * self._scores.max(axis=0))
        self._standard = (self._scores - tried.mean(axis=0)) / np.where(spread > 0, spread, 1.0)
        prior = LEAD_WEIGHT * self._standard[:, self._lead]
        runs = np.array(self._values)
        residual = (runs - runs.mean()) / (runs.std() or 1.0) - prior[self._tried]

        def deviance(kernel: Hyperparameters) -> float:
            covariance = self._of_runs(kernel, [])
            return float(residual @ np.linalg.solve(covariance, residual) + np.linalg.slogdet(covariance)[1])

        self._kernel = min(CANDIDATES, key=deviance)
        weights = np.linalg.solve(self._of_runs(self._kernel, []), residual)
        self._mean = prior + self._covariance(self._kernel, slice(None), self._tried) @ weights

    def next_round(self, count: int) -> list[int]:
        """At first the peaks of each score in turn. Later, those that could still be best."""
        chosen: list[int] = []
        for score in islice(cycle(np.roll(self._scores.T, -self._lead, axis=0)), min(count, len(self._mean))):
            is_new = ~np.isin(range(len(score)), chosen)
            if self._tried:
                keys = self._mean + EXPLORATION * self._deviation(chosen), is_new
                chosen.append(int(np.lexsort(keys)[-1]))
            else:
                chosen.append(int(np.lexsort((score, self._is_far(chosen), is_new))[-1]))
        return chosen

    def best(self, count: int) -> list[int]:
        """The best, and then the best ones elsewhere. Of so few layouts, all."""
        if len(self._mean) <= count:
            return list(map(int, np.argsort(-self._mean)))
        chosen: list[int] = []
        while len(chosen) < count and (is_far := self._is_far(chosen)).any():
            chosen.append(int(np.where(is_far, self._mean, -np.inf).argmax()))
        return chosen

    def _is_far(self, layouts: list[int]) -> Flags:
        """(all layouts,): whether each of these lacks one of its panels, as seen from above."""
        steps = self._places[:, None, :, None] - self._places[layouts][None, :, None]
        metres = np.linalg.norm(steps * [1, 1, 0, *[self._apart] * 3], axis=-1)
        return np.asarray((metres.min(axis=3).max(axis=2) >= self._apart).all(axis=1))

    def _covariance(self, kernel: Hyperparameters, rows: list[int] | slice, columns: list[int]) -> Reals:
        """Of the true values of layouts. The error has Matern's kernel of order 3/2."""
        steps = self._places[rows][:, None] - self._places[columns]
        far = np.sqrt(3 * (steps**2).sum(axis=(2, 3))) / kernel.length
        linear = WEIGHT_DEVIATION**2 * self._standard[rows] @ self._standard[columns].T
        return np.asarray(linear + kernel.error * (1 + far) * np.exp(-far))

    def _of_runs(self, kernel: Hyperparameters, planned: list[int]) -> Reals:
        """The covariance of the runs so far, and of those `planned` for the next round."""
        layouts, rounds = self._tried + planned, np.array(self._rounds + [-1] * len(planned))
        luck = 1.0 + (rounds[:, None] == rounds)
        return np.asarray(
            self._covariance(kernel, layouts, layouts) + luck + kernel.noise * np.eye(len(rounds))
        )

    def _deviation(self, planned: list[int]) -> Reals:
        """Of each layout's value less the best one's, once the `planned` have run."""
        kernel, top = self._kernel, int(self._mean.argmax())
        variance = WEIGHT_DEVIATION**2 * (self._standard**2).sum(axis=1) + kernel.error
        before = variance + variance[top] - 2 * self._covariance(kernel, slice(None), [top])[:, 0]
        with_runs = self._covariance(kernel, slice(None), self._tried + planned)
        with_runs = with_runs - with_runs[top]
        explained = (with_runs * np.linalg.solve(self._of_runs(kernel, planned), with_runs.T).T).sum(axis=1)
        return np.asarray(np.sqrt(np.maximum(before - explained, 0.0)))
