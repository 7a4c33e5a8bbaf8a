"""The probability, under a fitted law, of a lower density than each row's.

One of the nine laws has a table by quadrature. Under a mixture or a bent warp, a row is
ranked among draws that are given its own holes.
"""

from functools import cached_property, lru_cache

import numpy as np

from ..._families.holes import has_nan
from ..._typing import Array
from .._numerics.density_levels import Levels, levels_of, marginal_log_probabilities
from .column_tails import tail_log_pvalues
from .pattern_densities import PatternDensities
from .rare_levels import RareLevelLaw, left_out_logs
from .table_law import TableLaw

_DRAWS = 100_000
# Each pattern of holes scores so many of them: most where there can be few patterns.
_FEWEST_ROWS, _MOST_ROWS, _ROWS_IN_ALL_PATTERNS = 1000, 20_000, 2**19
_SCORES_AT_ONCE = 16_000
# Many usual cells could hide an odd one. So a row with levels has at most this many
# times the p-value of its numbers, of the rarest among them, or of a new level.
_MOST_DILUTION = 10.0


def thinned(X: Array, weights: Array, log_densities: Array) -> tuple[Array, Array]:
    """Return a weighted sample of rows, in strata that are finest in the tail."""
    count = min(max(_ROWS_IN_ALL_PATTERNS >> X.shape[1], _FEWEST_ROWS), _MOST_ROWS)
    if len(X) <= count:
        return X, weights
    order, edges = np.argsort(log_densities), np.linspace(0.0, 1.0, count + 1) ** 2
    ends = np.cumsum(weights[order]) / weights.sum()
    places = np.searchsorted(ends[:-1], (edges[1:] + edges[:-1]) / 2)
    places, strata = np.unique(places, return_inverse=True)
    return X[order[places]], np.bincount(strata, np.diff(edges))


def as_if_new(law: TableLaw, X: Array) -> Array:
    """Return the log-densities of whole rows that stand for new ones."""
    return law.logpdf(X) + left_out_logs(law, X).sum(axis=1)


@lru_cache(maxsize=8)
def _drawn(law: TableLaw) -> tuple[Levels, tuple[Array, Array]]:
    X, weights = law.rvs(_DRAWS, 0), np.ones(_DRAWS)
    log_densities = as_if_new(law, X)
    return Levels.of_sample(log_densities, weights), thinned(X, weights, log_densities)


class DensityPValues:
    """It takes any of the nine laws, warped or mixed, and NaN where they allow it.

    A ``reference`` of whole rows and their weights takes the place of the law's draws.
    Beside levels, the ``tails`` of the numeric columns may bound the p-values too.
    """

    def __init__(
        self,
        law: TableLaw,
        reference: tuple[Array, Array] | None = None,
        tails: Array | None = None,
    ) -> None:
        self.law, self.reference, self.tails = law, reference, tails
        is_plain = not law.has_levels and (law.warp is None or not law.warp.bent.any())
        self.has_table = is_plain and len(law.densities) == 1 and reference is None

    @cached_property
    def _levels(self) -> Levels:
        """Those of whole rows."""
        if self.has_table:
            kernels, below = levels_of(self.law.densities[0])
            shift = 0.0 if self.law.warp is None else np.log(self.law.warp.slope).sum()
            return Levels(kernels + shift, below)
        if self.reference is None:
            return _drawn(self.law)[0]
        X, weights = self.reference
        return Levels.of_sample(as_if_new(self.law, X), weights)

    def _incomplete(self, X: Array) -> Array:
        """Return the log p-values of rows with holes; 0 for an empty one."""
        result = np.zeros(len(X))
        if self.has_table:
            for rows, (part,), _ in self.law.marginals(X):
                result[rows] = marginal_log_probabilities(part, part.kernels)
        elif (is_seen := ~np.isnan(X).all(axis=1)).any():
            result[is_seen] = self._ranked(X[is_seen])
        return np.minimum(result, 0.0)

    def _ranked(self, X: Array) -> Array:
        sample, weights = self.reference or _drawn(self.law)[1]
        marginals = PatternDensities(self.law, sample)
        masks, patterns = np.unique(np.isnan(X), axis=0, return_inverse=True)
        patterns, step = patterns.ravel(), 1 + _SCORES_AT_ONCE // len(sample)
        members = np.split(np.argsort(patterns), np.cumsum(np.bincount(patterns)))
        result = self.law.logpdf(X)
        # Patterns with equally many holes are computed together.
        order = np.argsort(masks.sum(axis=1))
        for some in np.split(order, range(step, len(order), step)):
            for k, log_densities in zip(some, marginals(masks[some]), strict=True):
                levels = Levels.of_sample(log_densities, weights)
                result[members[k]] = levels.log_probability(result[members[k]])
        return result

    @cached_property
    def _of_numbers(self) -> "DensityPValues":
        numeric = TableLaw(self.law.numeric)
        if self.reference is None:
            return DensityPValues(numeric)
        X, weights = self.reference
        return DensityPValues(numeric, (self.law.numbers(X), weights))

    def _ceilings(self, X: Array) -> Array:
        """Return the largest log p-value that the parts of each row allow."""
        if not (law := self.law).has_levels:
            return np.full(len(X), np.inf)
        logs, numbers = [np.zeros(len(X))], law.numbers(X)
        if isinstance(law, RareLevelLaw):
            logs.append(law.new_level_log_pvalues(X))
        if law.is_numeric.any():
            logs.append(self._of_numbers.log_pvalues(numbers))
        if self.tails is not None:
            logs.append(tail_log_pvalues(self.tails, numbers))
        return np.min(logs, axis=0) + np.log(_MOST_DILUTION)

    def _evaluated(self, X: Array) -> tuple[Array, Array]:
        """Return the log p-values, and the log-densities where those give them."""
        (logs, densities), is_holed = np.full((2, len(X)), np.nan), np.isnan(X).any(1)
        densities[~is_holed] = self.law.logpdf(X[~is_holed])
        logs[~is_holed] = self._levels.log_probability(densities[~is_holed])
        logs[is_holed] = self._incomplete(X[is_holed])
        ceilings = self._ceilings(X)
        return np.minimum(logs, ceilings), np.where(ceilings < logs, np.nan, densities)

    def log_pvalues(self, X: Array) -> Array:
        """Return the log of the probability of a lower density than each row's."""
        return self._evaluated(X)[0]

    def scores(self, X: Array) -> Array:
        """Return log-densities; where not comparable, those of whole rows as rare."""
        if not (has_nan(X) or self.law.has_levels):
            return self.law.logpdf(X)
        logs, densities = self._evaluated(X)
        return np.where(np.isnan(densities), self._levels.log_density(logs), densities)
