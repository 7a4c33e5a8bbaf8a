"""A mixture of any laws by row, with weights that vary by row."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from ..._typing import Array
from .base import RowLaws, Transform, elementwise


class Components(NamedTuple):
    """Laws that enter a mixture, each with its row of the mixture and its log-weight.

    ``rows`` is sorted. A row may appear several times, or not at all.
    """

    laws: RowLaws
    rows: Array
    log_weights: Array

    def take(self, rows: Array) -> "Components":
        """Return the components of some rows, which are numbered again from 0."""
        starts = np.searchsorted(self.rows, rows)
        counts = np.searchsorted(self.rows, rows, "right") - starts
        numbers = np.repeat(np.arange(len(rows)), counts)
        kept = np.arange(len(numbers)) + (starts + counts - counts.cumsum())[numbers]
        return Components(self.laws._take(kept), numbers, self.log_weights[kept])


def _of_rows(transform: Transform, rows: Array) -> Transform:
    """Adapt a transform of a mixture's rows to components that lie in ``rows``."""
    return lambda places, y: transform(rows[places], y)


class MixtureRows(RowLaws):
    """A mixture for each of ``size`` rows. The weights of each row sum to 1."""

    def __init__(self, parts: Sequence[Components], size: int) -> None:
        self.parts, self.size = [part for part in parts if len(part.rows)], size
        self.weights = [np.exp(part.log_weights) for part in self.parts]
        self._tolerance = max((part.laws._tolerance for part in parts), default=0.0)

    @classmethod
    def of(cls, laws: Sequence[RowLaws], log_weights: Array) -> Self:
        """Mix laws of the same n rows, given log-weights of shape (len(laws), n)."""
        rows = np.arange(log_weights.shape[1])
        pairs = zip(laws, log_weights, strict=True)
        return cls([Components(each, rows, logs) for each, logs in pairs], len(rows))

    def __len__(self) -> int:
        return self.size

    def _take(self, rows: Array) -> Self:
        return type(self)([part.take(rows) for part in self.parts], len(rows))

    def _reduce(self, ufunc: np.ufunc, start: float, values: Iterable[Array]) -> Array:
        """Combine the values of each row's components, given an array for each part."""
        total = np.full(self.size, start)
        for part, each in zip(self.parts, values, strict=True):
            ufunc.at(total, part.rows, each)
        return total

    def _average(self, values: Iterable[Array]) -> Array:
        total = np.zeros(self.size)
        for part, weights, each in zip(self.parts, self.weights, values, strict=True):
            total += np.bincount(part.rows, weights * each, self.size)
        return total

    @np.errstate(invalid="ignore")
    def _log_average(self, logs: Iterable[Array]) -> Array:
        """Return the log of each row's weighted sum, given the logs of the terms."""
        pairs = zip(self.parts, logs, strict=True)
        terms = (part.log_weights + each for part, each in pairs)
        return self._reduce(np.logaddexp, -np.inf, terms)

    @elementwise
    def _logpdf(self, x: Array) -> Array:
        return self._log_average(laws._logpdf(x[rows]) for laws, rows, _ in self.parts)

    @elementwise
    def _log_tail(self, x: Array, upper: bool) -> Array:
        tails = (laws._log_tail(x[rows], upper) for laws, rows, _ in self.parts)
        logs = np.minimum(self._log_average(tails), 0.0)
        return np.where(x == (-np.inf if upper else np.inf), 0.0, logs)

    def _tail_and_pdf(self, x: Array, upper: bool) -> tuple[Array, Array]:
        pairs = [part.laws._tail_and_pdf(x[part.rows], upper) for part in self.parts]
        tails, densities = zip(*pairs, strict=True)
        return self._average(tails), self._average(densities)

    def _bracket(self, levels: Array, upper: bool) -> Array:
        found = [part.laws._bracket(levels[part.rows], upper) for part in self.parts]
        lows, highs, guesses = zip(*found, strict=True)
        # The quantile of a mixture lies between those of its components.
        low = self._reduce(np.minimum, np.inf, lows)
        high = self._reduce(np.maximum, -np.inf, highs)
        return np.array([low, high, np.nan_to_num(self._average(guesses))])

    def _mean_of(self, transform: Transform) -> Array:
        return self._average(
            laws._mean_of(_of_rows(transform, rows)) for laws, rows, _ in self.parts
        )

    def _mean(self) -> Array:
        return self._average([part.laws._mean() for part in self.parts])

    @np.errstate(divide="ignore", over="ignore")
    def _var(self) -> Array:
        means = self._mean()
        squares = (
            laws._var() + (laws._mean() - means[rows]) ** 2
            for laws, rows, _ in self.parts
        )
        # In logs, an infinite variance counts even if its weight underflows.
        return np.exp(self._log_average(map(np.log, squares)))

    def _log_moment(
        self, limits: Array, centres: Array, order: int, transform: Transform
    ) -> Array:
        return self._log_average(
            laws._log_moment(
                limits[:, rows], centres[rows], order, _of_rows(transform, rows)
            )
            for laws, rows, _ in self.parts
        )

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._draw_by_race(np.empty(shape), rng)

    @elementwise
    def _draw_by_race(self, draws: Array, rng: np.random.Generator) -> Array:
        """Fill ``draws``. Each row uses the component with the highest Gumbel score."""
        best = np.full(self.size, -np.inf)
        for laws, rows, log_weights in self.parts:
            scores = log_weights + rng.gumbel(size=len(rows))
            np.maximum.at(best, rows, scores)
            chosen = np.flatnonzero(scores == best[rows])
            draws[rows[chosen]] = laws._take(chosen)._draw(chosen.shape, rng)
        return draws
