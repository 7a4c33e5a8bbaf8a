"""The p-value of a row: the probability that a random row has a lower density.

For one of the nine laws, the p-values are tabulated by quadrature. For a mixture, a
nonlinear warp or a law with levels, a row is ranked among draws from the law, with the
same cells hidden as in the row.
"""

from functools import cached_property, lru_cache

import numpy as np

from ..._families.holes import has_nan
from ..._typing import Array
from .._numerics.density_levels import Levels, levels_of, marginal_log_probabilities
from .column_tails import tail_log_pvalues
from .pattern_densities import PatternDensities
from .rare_levels import RareLevelLaw
from .table_law import TableLaw

_DRAWS = 100_000
# Each pattern of holes needs the densities of a sample of rows. The sample's size is
# _ROWS_IN_ALL_PATTERNS divided by the number of possible patterns, within these bounds.
_FEWEST_ROWS, _MOST_ROWS, _ROWS_IN_ALL_PATTERNS = 1000, 20_000, 2**19
# The number of densities (patterns times rows) that are computed in one batch.
_SCORES_AT_ONCE = 16_000
# Later blocks of rows repeat most patterns, so this many of those densities are kept.
_SCORES_KEPT = 2**21
# Many usual cells could hide one odd cell. So the p-value of a row with levels is
# capped at this multiple of three p-values: those of its numbers taken together, of its
# most extreme number, and of any level that the fit did not see.
_MOST_DILUTION = 10.0


def thinned(X: Array, weights: Array, log_densities: Array) -> tuple[Array, Array]:
    """Return fewer rows, with weights, that represent the distribution of densities.

    The rows are sorted by density and split into strata, and one row stands for each
    stratum. The strata are smallest at low densities, where p-values need precision.
    """
    count = min(max(_ROWS_IN_ALL_PATTERNS >> X.shape[1], _FEWEST_ROWS), _MOST_ROWS)
    if len(X) <= count:
        return X, weights
    order, edges = np.argsort(log_densities), np.linspace(0.0, 1.0, count + 1) ** 2
    ends = np.cumsum(weights[order]) / weights.sum()
    places = np.searchsorted(ends[:-1], (edges[1:] + edges[:-1]) / 2)
    places, strata = np.unique(places, return_inverse=True)
    return X[order[places]], np.bincount(strata, np.diff(edges))


def as_if_new(law: TableLaw, X: Array) -> Array:
    """Return the log-densities of complete rows, as if the fit had not seen them."""
    return law.logpdf(X) + law.left_out_logs(X).sum(axis=1)


@lru_cache(maxsize=8)
def _drawn(law: TableLaw) -> tuple[Levels, tuple[Array, Array]]:
    """Return the p-value table of seeded draws, and a `thinned` sample of them."""
    X, weights = law.rvs(_DRAWS, 0), np.ones(_DRAWS)
    log_densities = as_if_new(law, X)
    return Levels.of_sample(log_densities, weights), thinned(X, weights, log_densities)


class DensityPValues:
    """P-values and scores of rows under a law. Rows may have holes if the law is SNI.

    ``reference`` holds complete rows and their weights. If it is given, rows are ranked
    among those rows, not among draws. ``tails`` is the result of `fit_tails`. If it is
    given and the law has levels, one extreme number caps the p-value of its row.
    """

    def __init__(
        self,
        law: TableLaw,
        reference: tuple[Array, Array] | None = None,
        tails: Array | None = None,
    ) -> None:
        self.law, self.reference, self.tails = law, reference, tails
        self._by_pattern: dict[bytes, Levels] = {}
        is_plain = not law.has_levels and (law.warp is None or not law.warp.bent.any())
        self.has_table = is_plain and len(law.densities) == 1 and reference is None

    @cached_property
    def _levels(self) -> Levels:
        """The table of p-values by log-density, for complete rows."""
        if self.has_table:
            kernels, below = levels_of(self.law.densities[0])
            shift = 0.0 if self.law.warp is None else np.log(self.law.warp.slope).sum()
            return Levels(kernels + shift, below)
        if self.reference is None:
            return _drawn(self.law)[0]
        X, weights = self.reference
        return Levels.of_sample(as_if_new(self.law, X), weights)

    def _incomplete(self, X: Array) -> Array:
        """Return the log p-values of rows with holes; 0 if no cell is observed."""
        result = np.zeros(len(X))
        if self.has_table:
            for rows, (part,), _ in self.law.marginals(X):
                result[rows] = marginal_log_probabilities(part, part.kernels)
        elif (is_seen := ~np.isnan(X).all(axis=1)).any():
            result[is_seen] = self._ranked(X[is_seen])
        return np.minimum(result, 0.0)

    def _ranked(self, X: Array) -> Array:
        """Return log p-values from each row's rank in a sample with its holes."""
        sample, weights = self.reference or _drawn(self.law)[1]
        marginals = PatternDensities(self.law, sample)
        masks, patterns = np.unique(np.isnan(X), axis=0, return_inverse=True)
        patterns, step = patterns.ravel(), 1 + _SCORES_AT_ONCE // len(sample)
        members = np.split(np.argsort(patterns), np.cumsum(np.bincount(patterns)))
        result = self.law.logpdf(X)
        # Patterns with equally many holes are computed together.
        new = []
        for k in np.argsort(masks.sum(axis=1)):
            if (levels := self._by_pattern.get(masks[k].tobytes())) is None:
                new.append(k)
            else:
                result[members[k]] = levels.log_probability(result[members[k]])
        for start in range(0, len(new), step):
            some = new[start : start + step]
            for k, log_densities in zip(some, marginals(masks[some]), strict=True):
                levels = Levels.of_sample(log_densities, weights)
                if len(self._by_pattern) * len(sample) < _SCORES_KEPT:
                    self._by_pattern[masks[k].tobytes()] = levels
                result[members[k]] = levels.log_probability(result[members[k]])
        return result

    @cached_property
    def _of_numbers(self) -> "DensityPValues":
        """The p-values of the numeric columns alone."""
        numeric = TableLaw(self.law.numeric)
        if self.reference is None:
            return DensityPValues(numeric)
        X, weights = self.reference
        return DensityPValues(numeric, (self.law.numbers(X), weights))

    def _ceilings(self, X: Array) -> Array:
        """Return the cap on each row's log p-value; see `_MOST_DILUTION`."""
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
        """Return the rows' log p-values and log-densities.

        The log-density is NaN if it does not determine the p-value: that is, if the row
        has holes, or if its p-value is capped.
        """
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
        """Return log-densities that order the rows as their p-values do.

        A row with holes or a capped p-value gets the log-density of a complete row that
        has the same p-value.
        """
        if not (has_nan(X) or self.law.has_levels):
            return self.law.logpdf(X)
        logs, densities = self._evaluated(X)
        return np.where(np.isnan(densities), self._levels.log_density(logs), densities)
