"""How rare a row is under a fitted law, and which of its cells make it so."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from ..._families import DISTANCE, TILT
from ..._families.holes import Marginals, blocks_of
from ..._typing import Array
from .._numerics.density_levels import Levels, levels_of, marginal_log_probabilities
from .observed import marginals_of, split_law, warped_values

_DRAWS = 100_000
# A cell's best value is sought from so many conditional scales beyond the nearest.
_LEAST_MOVE, _HALVINGS = 1e-9, 36


@lru_cache(maxsize=8)
def _drawn_levels(law: Any) -> Levels:
    return Levels.of_draws(law.logpdf(law.rvs(_DRAWS, 0)))


class DensityPValues:
    """It takes any of the nine laws, warped or mixed, and NaN where they allow it."""

    def __init__(self, law: Any) -> None:
        self.law = law
        self.warp, self.weights, self.densities = split_law(law)

    def _levels(self) -> Levels:
        is_plain = self.warp is None or not self.warp.bent.any()
        if is_plain and len(self.densities) == 1:
            kernels, below = levels_of(self.densities[0])
            shift = 0.0 if self.warp is None else np.log(self.warp.slope).sum()
            return Levels(kernels + shift, below)
        return _drawn_levels(self.law)

    def _marginals(self, X: Array) -> tuple[list[Marginals], Array]:
        """Return each component's view of a block, and its weighted log-densities."""
        parts = marginals_of(self.densities, warped_values(self.warp, X))
        joint = np.array([own.log_densities() for own in parts]).clip(-1e300)
        return parts, joint + np.log(self.weights)[:, None]

    def _incomplete(self, X: Array) -> Array:
        """Return log p-values inside any warp, taking the components as far apart."""
        result = np.empty(len(X))
        for rows in blocks_of(X):
            parts, joint = self._marginals(X[rows])
            excesses = joint.max(axis=0) - joint
            logs = [
                marginal_log_probabilities(own, own.kernels + excess)
                for own, excess in zip(parts, excesses, strict=True)
            ]
            result[rows] = special.logsumexp(logs, axis=0, b=self.weights[:, None])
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

    def gains(self, X: Array) -> Array:
        """Return what each row's log-density would gain by moving one cell alone."""
        result = np.empty(X.shape)
        for rows in blocks_of(X):
            parts, joint = self._marginals(X[rows])
            best = (
                np.array(list(map(_gains, parts)))
                + (joint - joint.max(axis=0))[..., None]
            )
            result[rows] = best.max(axis=0)
        return np.where(np.isnan(X), 0.0, result)


def _gains(own: Marginals) -> Array:
    """At w conditional scales from its nearest value, a cell has k(d + w², a + bw)."""
    whitening, family = own.density.whitening, own.density.family
    precisions = own.hidden.precisions()
    scales = 1.0 / np.sqrt(np.where(precisions > 0, precisions, np.inf))
    places = own.z @ whitening * scales
    slopes = (own.eta - own.pulls @ whitening.T @ whitening) * scales
    slopes /= np.sqrt(1.0 + own.hidden_slants)[:, None]
    distances = np.maximum(own.distances[:, None] - places * places, 0.0)
    tilts, best = own.tilts[:, None] - slopes * places, np.empty(places.shape)
    for rows, _ in own.holes.batches:
        d, a, b = (part[rows].ravel() for part in (distances, tilts, np.abs(slopes)))
        dim = int(own.dims[rows[0]])
        lower = np.full(len(d), _LEAST_MOVE)
        upper = 10.0 * (1.0 + np.sqrt(d) + np.abs(a) / np.maximum(b, _LEAST_MOVE))
        for _ in range(_HALVINGS):
            w = np.sqrt(lower * upper)
            first = family.terms(d + w * w, a + b * w, dim, 1).first
            rises = 2.0 * w * first[DISTANCE] + b * first[TILT] > 0
            lower, upper = np.where(rises, (w, upper), (lower, w))
        best[rows] = family.log_kernel(d + w * w, a + b * w, dim).reshape(len(rows), -1)
    return np.maximum(best - own.kernels.clip(-1e300)[:, None], 0.0)
