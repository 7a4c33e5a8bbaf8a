"""The probability, under a fitted law, of a lower density than each row's.

One of the nine laws has a table by quadrature. Under a mixture or a bent warp, a row is
ranked among draws that are given its own holes.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..._families.holes import has_nan
from ..._typing import Array
from .._numerics.density_levels import Levels, levels_of, marginal_log_probabilities
from .column_tails import tail_log_pvalues
from .mixed import MixedLaw, numeric_part
from .observed import PatternDensities, component_marginals, observed_logpdf, split_law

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


def as_if_new(law: Any, X: Array) -> Array:
    """Return the log-densities of whole rows that stand for new ones."""
    logs = observed_logpdf(law, X)
    if isinstance(law, MixedLaw):
        logs += law.left_out_logs(X).sum(axis=1)
    return logs


@lru_cache(maxsize=8)
def _drawn(law: Any) -> tuple[Levels, tuple[Array, Array]]:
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
        law: Any,
        reference: tuple[Array, Array] | None = None,
        tails: Array | None = None,
    ) -> None:
        self.law, self.reference, self.tails = law, reference, tails
        self.warp, _, self.densities = split_law(law)
        is_plain = self.warp is None or not self.warp.bent.any()
        is_plain = is_plain and not isinstance(law, MixedLaw)
        self.has_table = is_plain and len(self.densities) == 1 and reference is None

    @cached_property
    def _levels(self) -> Levels:
        """Those of whole rows."""
        if self.has_table:
            kernels, below = levels_of(self.densities[0])
            shift = 0.0 if self.warp is None else np.log(self.warp.slope).sum()
            return Levels(kernels + shift, below)
        if self.reference is None:
            return _drawn(self.law)[0]
        X, weights = self.reference
        return Levels.of_sample(as_if_new(self.law, X), weights)

    def _incomplete(self, X: Array) -> Array:
        """Return the log p-values of rows with holes; 0 for an empty one."""
        result = np.zeros(len(X))
        if self.has_table:
            for rows, (own,), _ in component_marginals(self.law, X):
                result[rows] = marginal_log_probabilities(own, own.kernels)
        elif (is_seen := ~np.isnan(X).all(axis=1)).any():
            result[is_seen] = self._ranked(X[is_seen])
        return np.minimum(result, 0.0)

    def _ranked(self, X: Array) -> Array:
        sample, weights = self.reference or _drawn(self.law)[1]
        marginals = PatternDensities(self.law, sample)
        masks, patterns = np.unique(np.isnan(X), axis=0, return_inverse=True)
        patterns, step = patterns.ravel(), 1 + _SCORES_AT_ONCE // len(sample)
        members = np.split(np.argsort(patterns), np.cumsum(np.bincount(patterns)))
        result = observed_logpdf(self.law, X)
        # Patterns with equally many holes are computed together.
        order = np.argsort(masks.sum(axis=1))
        for some in np.split(order, range(step, len(order), step)):
            for k, log_densities in zip(some, marginals(masks[some]), strict=True):
                levels = Levels.of_sample(log_densities, weights)
                result[members[k]] = levels.log_probability(result[members[k]])
        return result

    @cached_property
    def _of_numbers(self) -> "DensityPValues":
        if self.reference is None:
            return DensityPValues(self.law.law)
        X, weights = self.reference
        return DensityPValues(self.law.law, (numeric_part(self.law, X), weights))

    def _ceilings(self, X: Array) -> Array:
        """Return the largest log p-value that the parts of each row allow."""
        if not isinstance(law := self.law, MixedLaw):
            return np.full(len(X), np.inf)
        logs, numbers = [law.new_level_log_pvalues(X)], numeric_part(law, X)
        if not law.n_levels.all():
            logs.append(self._of_numbers.log_pvalues(numbers))
        if self.tails is not None:
            logs.append(tail_log_pvalues(self.tails, numbers))
        return np.min(logs, axis=0) + np.log(_MOST_DILUTION)

    def _evaluated(self, X: Array) -> tuple[Array, Array]:
        """Return the log p-values, and the log-densities where those give them."""
        (logs, densities), is_holed = np.full((2, len(X)), np.nan), np.isnan(X).any(1)
        densities[~is_holed] = observed_logpdf(self.law, X[~is_holed])
        logs[~is_holed] = self._levels.log_probability(densities[~is_holed])
        logs[is_holed] = self._incomplete(X[is_holed])
        ceilings = self._ceilings(X)
        return np.minimum(logs, ceilings), np.where(ceilings < logs, np.nan, densities)

    def log_pvalues(self, X: Array) -> Array:
        """Return the log of the probability of a lower density than each row's."""
        return self._evaluated(X)[0]

    def scores(self, X: Array) -> Array:
        """Return log-densities; where not comparable, those of whole rows as rare."""
        if not (has_nan(X) or isinstance(self.law, MixedLaw)):
            return observed_logpdf(self.law, X)
        logs, densities = self._evaluated(X)
        return np.where(np.isnan(densities), self._levels.log_density(logs), densities)
