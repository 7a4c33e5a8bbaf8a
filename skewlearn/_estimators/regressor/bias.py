"""Tell whether the means that a regression predicts are far from those of its data."""

import math
from typing import Any

import numpy as np

from ..._fitting.data.middles import middles
from ..._fitting.data.rows import Block, Rows, Totals
from ..._fitting.settings import Settings
from ..._typing import Array
from ...distributions import PredictiveLaw
from ...exceptions import DegenerateDataWarning
from .gross_errors import clipped
from .prediction import warped_means

# Means are biased if their average error exceeds both this many standard errors and
# this share of the standard deviation of y.
_RATIO, _SHARE = 4.0, 0.05
_ROWS = 2000  # on which a linear fit is checked


def evenly_over(y: Array, size: int) -> Array:
    """Return at most ``size`` row numbers, spread evenly over the order of y."""
    return np.argsort(y, kind="stable")[:: 1 + len(y) // size]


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


def _means(fit: Any, X: Array) -> Array:
    """Return the means that a `RegressionFit` predicts, as (n_rows, n_targets)."""
    if fit.errors.dim == 1:
        return fit.row_laws(X).mean()[:, None]
    if fit.warp is None:
        return fit.linear(X) + fit.errors.mean()
    return warped_means(fit.errors, fit.warp, fit.parameters.arrays["slopes"].T, X)


def _is_ordinary(values: Array, counts: Array) -> Array:
    """Return a mask of the values that are neither missing nor gross errors."""
    mask = ~np.isnan(values)
    if mask.any():
        mask[mask] = clipped(values[mask], counts[mask]) == values[mask]
    return mask


def _recorded(block: Block) -> Array:
    """Return the responses; if censored, an interval's middle or its finite end."""
    y = block.response if block.bounds is None else middles(block.bounds)
    return np.where(np.isfinite(y), y, np.nan).astype(float)


def _extremes(block: Block) -> Totals:
    y = _recorded(block)
    return Totals(([np.fmin.reduce(y), np.fmax.reduce(y)],))


def _by_gross_error(means: Array, sample: Block, rows: Rows) -> list[Warning]:
    """Warn if y has a gross error, and the means miss the rest by over its spread.

    This coarse test suits any rows. A censored one counts only by how far its mean is
    outside its interval, and a missing one counts as no miss.
    """
    found = rows.total(_extremes).sums[0]  # the sample may lack the gross error
    y = np.vstack([_recorded(sample), np.fmin.reduce(found), np.fmax.reduce(found)])
    counts = np.append(sample.counts, [sample.counts.min()] * 2)
    for predicted, values in zip(means.T, y.T, strict=True):
        is_ordinary = _is_ordinary(values, counts)
        if not len(gross := values[~is_ordinary & ~np.isnan(values)]):
            continue
        values, is_used = values[:-2], is_ordinary[:-2]
        ends = (values, values) if sample.bounds is None else sample.bounds.T
        weights = sample.counts[is_used]
        miss = (predicted - predicted.clip(*ends))[is_used] @ weights
        spread = math.sqrt(np.cov(values[is_used], aweights=weights, bias=True))
        if abs(miss) > spread * sample.counts.sum():
            average = np.average(predicted, weights=sample.counts)
            message = (
                f"y has the value {max(gross, key=abs):g}, far beyond the others, and "
                f"the predicted means average {average:.3g}, far from most of y. Such "
                "a value can distort a warp: check y for gross errors, or set "
                "warp=False."
            )
            return [DegenerateDataWarning(message)]
    return []


def in_linear_fit(fit: Any, rows: Rows) -> list[Warning]:
    """Return the warning about a `RegressionFit` with biased means, if it applies."""
    sample, settings = rows.sample(_ROWS), fit.settings
    X, y, subject = sample.covariates, sample.response, "The predicted means"
    assert X is not None
    means, limits = _means(fit, X), settings.limits
    if settings.warp and (found := _by_gross_error(means, sample, rows)):
        return found
    if settings.fixed.location is not None:
        return []  # nothing then makes the means match those of y
    if sample.bounds is not None and sample.is_censored.any():
        if limits is None or np.isnan(y).any():
            return []  # the data have no mean to compare with
        ends = sample.bounds.clip(*limits)
        if np.ptp(ends, axis=1).any():
            return []
        means, y = _within(fit.row_laws(X), *limits)[:, None], ends[:, :1]
        subject = "Within the limits, the predicted means"
    for predicted, values in zip(means.T, y.T.astype(float), strict=True):
        # Other responses may decide which are missing, so their own mean would mislead.
        if (is_used := ~np.isnan(values)).all() or y.shape[1] == 1:
            if settings.warp:
                # A gross error bends the warp, and would pass any bias off as noise.
                is_used = _is_ordinary(values, sample.counts)
            counts = sample.counts[is_used]
            counts = counts * (counts.sum() / (counts @ counts))  # Kish's sample size
            if bias := bias_of(predicted[is_used], values[is_used], counts):
                return [biased(bias, settings, subject)]
    return []
