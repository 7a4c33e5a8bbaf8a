"""The likelihood of values that may be known only to lie in an interval."""

from typing import Any

import numpy as np

from ..._families import BLOCK_ROWS, LogDensity
from ..._families.intervals import Intervals
from ..._families.mixing import MixtureSum
from ..._typing import Array
from .._derived.warp import Warp, warped_bounds
from .._derived.warped import WarpedLaw
from .observed import observed_log_jacobian, observed_logpdf, split_law


def _log_probabilities(density: LogDensity, bounds: Array) -> Array:
    with np.errstate(over="ignore"):
        ends = (bounds.T - density.location) * density.whitening.item()
    return Intervals(density.family, density.slant.item(), ends).log_probabilities


def exact_log_jacobian(warp: Warp, bounds: Array) -> Array:
    """Return what a warp adds to the log-likelihood of each interval or point."""
    points = np.where(bounds[:, :1] < bounds[:, 1:], np.nan, bounds[:, :1])
    return observed_log_jacobian(warp, points)


def censored_log_likelihoods(law: Any, bounds: Array) -> Array:
    """Return the log-probability of each interval; of a point, its log-density."""
    if isinstance(law, WarpedLaw):
        logs = censored_log_likelihoods(law.law, warped_bounds(law.warp, bounds))
        return logs + exact_log_jacobian(law.warp, bounds)
    _, weights, densities = split_law(law)
    is_censored = bounds[:, 0] < bounds[:, 1]
    is_exact = bounds[:, 0] == bounds[:, 1]  # a missing value is neither, and adds 0
    result, censored = np.zeros(len(bounds)), np.flatnonzero(is_censored)
    result[is_exact] = observed_logpdf(law, bounds[is_exact, :1])
    for start in range(0, len(censored), BLOCK_ROWS):
        rows = censored[start : start + BLOCK_ROWS]
        parts = [_log_probabilities(density, bounds[rows]) for density in densities]
        result[rows] = MixtureSum(parts, np.log(weights)).log_density()
    return result
