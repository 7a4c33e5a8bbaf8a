"""Tell whether the means that a regression predicts are far from those of its data."""

import math
from typing import Any

import numpy as np

from ..._fitting.data.rows import Rows
from ..._fitting.settings import Settings
from ..._typing import Array
from ...distributions import PredictiveLaw
from ...exceptions import DegenerateDataWarning
from .prediction import warped_means

# Means are biased if their average error exceeds both this many standard errors and
# this share of the standard deviation of y.
_RATIO, _SHARE = 4.0, 0.05
_ROWS = 2000  # on which a linear fit is checked


def bias_of(means: Array, y: Array, counts: Array) -> float:
    """Return the average excess of the predicted means over y; 0 if it is slight."""
    if not (unit := np.ptp(y)):
        return 0.0
    errors = ((means - y) / unit).clip(-1e100, 1e100)
    bias = float(np.average(errors, weights=counts))
    noise, spread = (
        math.sqrt(np.cov(x, aweights=counts, bias=True)) for x in (errors, y / unit)
    )
    # A few huge means must not pass for noise.
    least = _RATIO * min(noise, spread) / math.sqrt(counts.sum()), _SHARE * spread
    return bias * unit if abs(bias) > max(least) else 0.0


def biased(bias: float, settings: Settings, subject: str) -> Warning:
    """Return the warning about biased means; it starts with the words ``subject``."""
    remedy = "Fit a transformed y" if settings.warp else "Give the density warp=True"
    return DegenerateDataWarning(
        f"{subject} are {abs(bias):.3g} too {'high' if bias > 0 else 'low'} on "
        f"average, as the family cannot follow the shape of the errors. {remedy}, "
        "check y for gross errors, or take means from a least-squares regressor."
    )


def _within(laws: PredictiveLaw, lower: float, upper: float) -> Array:
    """Return the means of y, if it is recorded as a limit wherever it lies beyond."""
    means = laws.mean()
    for limit, side, tail in (lower, "lower", laws.cdf), (upper, "upper", laws.sf):
        if math.isfinite(limit):
            shares = tail(limit).clip(1e-12, 1.0)
            means += shares * (limit - laws.tail_mean(shares, side))
    return means


def in_linear_fit(fit: Any, rows: Rows) -> list[Warning]:
    """Return the warning about a `RegressionFit` with biased means, if it applies."""
    sample, settings, limits = (
        rows.sample(_ROWS),
        fit.settings,
        fit.specification.limits,
    )
    X, y, subject = sample.covariates, sample.response, "The predicted means"
    assert X is not None
    if sample.bounds is not None and sample.is_censored.any():
        if limits is None or np.isnan(y).any():
            return []  # the data have no mean to compare with
        ends = sample.bounds.clip(*limits)
        if np.ptp(ends, axis=1).any():
            return []
        means, y = _within(fit.row_laws(X), *limits)[:, None], ends[:, :1]
        subject = "Within the limits, the predicted means"
    elif y.shape[1] == 1:
        means = fit.row_laws(X).mean()[:, None]
    elif fit.warp is None:
        means = fit.linear(X) + fit.errors.mean()
    else:
        means = warped_means(fit.errors, fit.warp, fit.parameters.arrays["slopes"].T, X)
    # Other responses may decide which are missing, so their own mean would mislead.
    for predicted, values in zip(means.T, y.T.astype(float), strict=True):
        if (is_seen := ~np.isnan(values)).all() or y.shape[1] == 1:
            counts = sample.counts[is_seen]
            counts = counts * (counts.sum() / (counts @ counts))  # Kish's sample size
            if bias := bias_of(predicted[is_seen], values[is_seen], counts):
                return [biased(bias, settings, subject)]
    return []
