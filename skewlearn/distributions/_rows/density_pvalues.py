"""The probability, under a fitted law, of a lower density than each row's."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..._families.mixing import MixtureSum
from ..._typing import Array
from .._numerics.density_levels import Levels, levels_of, marginal_log_probabilities
from .observed import component_marginals, split_law

_DRAWS = 100_000


@lru_cache(maxsize=8)
def _drawn_levels(law: Any) -> Levels:
    return Levels.of_draws(law.logpdf(law.rvs(_DRAWS, 0)))


class DensityPValues:
    """It takes any of the nine laws, warped or mixed, and NaN where they allow it."""

    def __init__(self, law: Any) -> None:
        self.law = law
        self.warp, _, self.densities = split_law(law)

    def _levels(self) -> Levels:
        is_plain = self.warp is None or not self.warp.bent.any()
        if is_plain and len(self.densities) == 1:
            kernels, below = levels_of(self.densities[0])
            shift = 0.0 if self.warp is None else np.log(self.warp.slope).sum()
            return Levels(kernels + shift, below)
        return _drawn_levels(self.law)

    def _incomplete(self, X: Array) -> Array:
        """Return log p-values inside any warp, taking the components as far apart."""
        result = np.empty(len(X))
        for block in component_marginals(self.law, X):
            joint = block.weighted_log_densities()
            excesses = joint.max(axis=0) - joint
            logs = [
                marginal_log_probabilities(own, own.kernels + excess)
                for own, excess in zip(block.parts, excesses, strict=True)
            ]
            result[block.rows] = MixtureSum(logs, block.log_weights).log_density()
        return np.minimum(result, 0.0)

    def log_pvalues(self, X: Array) -> Array:
        """Return the log of the probability of a lower density than each row's."""
        result = self._levels().log_probability(self.law.logpdf(X))
        is_holed = np.isnan(X).any(axis=1)
        result[is_holed] = self._incomplete(X[is_holed])
        return result

    def scores(self, X: Array) -> Array:
        """Return log-densities; for a row with holes, that of a whole row as rare."""
        result = self.law.logpdf(X)
        if (is_holed := np.isnan(X).any(axis=1)).any():
            result[is_holed] = self._levels().log_density(self._incomplete(X[is_holed]))
        return result
