"""How rare a number is in its own column, by a generalised Pareto law of each tail."""

import numpy as np
from scipy import stats

from ..._typing import Array

# A tail's share of its column, and its least scale in standard deviations.
_SHARE, _LEAST_SCALE = 0.1, 0.25


def _tail(values: Array, weights: Array) -> tuple[float, float, float]:
    """Fit the upper tail by moments, with the shape one standard error nearer 0."""
    values, weights = values[~np.isnan(values)], weights[~np.isnan(values)]
    if not (len(values) and (unit := np.ptp(values))):
        return np.inf, 1.0, 0.0
    cut = np.quantile(values, 1.0 - _SHARE, weights=weights, method="inverted_cdf")
    excess, shares = (values - cut) / unit, weights / weights.sum()
    least = _LEAST_SCALE * np.sqrt(shares @ np.square(excess - shares @ excess))
    if not (count := weights @ (excess > 0)):
        return cut, unit * least, 0.0
    shares = weights * (excess > 0) / count
    mean = shares @ excess
    ratio = mean * mean / max(shares @ np.square(excess - mean), 1e-300)
    shape = max((1.0 - ratio) / 2 - count**-0.5, 0.0)
    return cut, unit * max(mean * (1.0 - shape), least), shape


def fit_tails(X: Array, weights: Array) -> Array:
    """Return the threshold, scale and shape of the tails of X and of −X."""
    return np.transpose([_tail(own, weights) for own in np.hstack([X, -X]).T])


@np.errstate(over="ignore", invalid="ignore")
def tail_log_pvalues(tails: Array, X: Array) -> Array:
    """Return that of each row's rarest cell, times the number of tails."""
    cuts, scales, shapes = tails
    excess = np.fmax((np.hstack([X, -X]) - cuts) / scales, 0.0)
    logs = stats.genpareto.logsf(excess, shapes).min(axis=1)
    return logs + np.log(_SHARE * len(cuts))
