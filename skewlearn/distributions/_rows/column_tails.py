"""How extreme a number is in its column, by a generalised Pareto law for each tail."""

import numpy as np
from scipy import stats

from ..._typing import Array

# The share of a column's values that forms each tail.
_SHARE = 0.1
# The smallest scale that a tail may have, in standard deviations of its column.
_LEAST_SCALE = 0.25


def _tail(values: Array, weights: Array) -> tuple[float, float, float]:
    """Return the threshold, scale and shape of the upper tail, fitted by moments.

    The estimate of the shape is noisy, so it is moved one standard error towards 0.
    """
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
    """Return the thresholds, scales and shapes of the tails, as (3, 2 * n_columns).

    The upper tails of the columns come first, and then the upper tails of −X.
    """
    return np.transpose([_tail(column, weights) for column in np.hstack([X, -X]).T])


@np.errstate(over="ignore", invalid="ignore")
def tail_log_pvalues(tails: Array, X: Array) -> Array:
    """Return the log p-value of each row's most extreme cell, given `fit_tails`.

    The smallest tail probability is multiplied by the number of tails (Bonferroni's
    correction), so the p-value can exceed 1.
    """
    cuts, scales, shapes = tails
    excess = np.fmax((np.hstack([X, -X]) - cuts) / scales, 0.0)
    logs = stats.genpareto.logsf(excess, shapes).min(axis=1)
    return logs + np.log(_SHARE * len(cuts))
