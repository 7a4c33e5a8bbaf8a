"""The likelihood of values that may be known only to lie in an interval."""

from typing import Any

import numpy as np

from ..._families import BLOCK_ROWS, LogDensity
from ..._families.intervals import Intervals
from ..._families.mixing import MixtureSum
from ..._typing import Array
from .observed import observed_logpdf, split_law


def _log_probabilities(density: LogDensity, bounds: Array) -> Array:
    with np.errstate(over="ignore"):
        ends = (bounds.T - density.location) * density.whitening.item()
    return Intervals(density.family, density.slant.item(), ends).log_probabilities


def censored_log_likelihoods(law: Any, bounds: Array) -> Array:
    """Return the log-probability of each interval; of a point, its log-density."""
    warp, weights, densities = split_law(law)
    is_censored = bounds[:, 0] < bounds[:, 1]
    is_exact = bounds[:, 0] == bounds[:, 1]  # a missing value is neither, and adds 0
    result, censored = np.zeros(len(bounds)), np.flatnonzero(is_censored)
    result[is_exact] = observed_logpdf(law, bounds[is_exact, :1])
    for start in range(0, len(censored), BLOCK_ROWS):
        rows = censored[start : start + BLOCK_ROWS]
        own = bounds[rows] if warp is None else warp(bounds[rows])
        parts = [_log_probabilities(density, own) for density in densities]
        result[rows] = MixtureSum(parts, np.log(weights)).log_density()
    return result
