"""Posterior probabilities of classes or components, finite however far a row lies."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import linalg

from .._blocks import in_blocks
from .._families.holes import has_nan
from .._families.mixing import MixtureSum
from .._fitting.settings import Limits
from .._input.censoring import censored_rows, log_likelihoods, nearest_values
from .._typing import Array
from ..distributions import SkewNormal
from ..distributions._rows.table_law import TableLaw
from .structure import Assignment

# At this many scales from the laws, rounding hides how their log-densities differ.
_HORIZON = 1e6
# Bayes's rule needs several work arrays, so it takes this many log-densities at a time.
_CELLS_AT_ONCE = 100_000


def _within_horizon(laws: Sequence[TableLaw], X: Array) -> Array:
    """Move very remote rows straight toward the laws, to within `_HORIZON` scales."""
    parts = [part for law in laws for part in law.components]
    locations = np.array([part.location for part in parts])
    centre = locations.mean(axis=0)
    spreads = np.sqrt(np.max([part.scale_matrix.diagonal() for part in parts], axis=0))
    reach = _HORIZON * (spreads + np.ptp(locations, axis=0))
    offsets = np.abs(X - centre)
    if not (offsets > reach).any():
        return X
    shrink = (reach / np.fmax(offsets, reach)).min(axis=1, keepdims=True)
    return np.where(shrink < 1, centre + (X - centre) * shrink, X)


def unwarped_rows(laws: Sequence[TableLaw], X: Array) -> Array:
    """Return the rows for the laws' `unwarped` forms; one warp's Jacobian cancels."""
    first = laws[0]
    numbers = _within_horizon(laws, first.warped_numbers(X))
    if not first.has_levels:
        return numbers
    if first.is_numeric.any():
        X = X.astype(float)
        X[:, first.is_numeric] = numbers
    return X


@np.errstate(divide="ignore")
def log_of(priors: Array) -> Array:
    """Return the logs of the priors, as a column."""
    return np.log(priors)[:, None]


def cell_blocks(logs: Array) -> Iterator[slice]:
    """Yield slices of the rows of log-densities (laws, rows), for Bayes's rule."""
    step = 1 + _CELLS_AT_ONCE // len(logs)
    return (slice(start, start + step) for start in range(0, logs.shape[1], step))


def log_posteriors(
    laws: Sequence[TableLaw],
    priors: Array,
    X: Array,
    scores: Callable[[Array], Array] | None = None,
) -> Array:
    """Return log P(law | row); ``scores`` may replace the log-densities."""
    X = unwarped_rows(laws, X)
    if scores is None:
        logs = np.array([law.unwarped.logpdf(X) for law in laws])
    else:
        logs = scores(X).T
    result = np.empty(logs.shape[::-1])
    for rows in cell_blocks(logs):
        # Subtract the maximum, or rounding would lose the priors in a remote row.
        gaps = logs[:, rows] - logs[:, rows].max(axis=0)
        result[rows] = MixtureSum(gaps, log_of(priors)).log_posteriors().T
    return result


def component_posteriors(law: TableLaw, limits: Limits | None, X: Array) -> Array:
    """Return log P(component | row); X may be a column of censored values."""
    laws, priors = law.by_component, law.weights
    posteriors = partial(log_posteriors, laws, priors)
    result = in_blocks(posteriors, nearest_values(limits, X), width=len(laws))
    if (rows := censored_rows(X, limits)).size:
        logs = np.array([log_likelihoods(part, limits, X[rows]) for part in laws])
        result[rows] = MixtureSum(logs.clip(-1e300), np.log(priors)).log_posteriors().T
    return result


def assignments(law: TableLaw, rows: Array, X: Array) -> list[Assignment]:
    """Assign each row to the most probable component of a law without levels."""
    values = X if law.warp is None else law.warp(X)
    if len(law.components) == 1 or not len(rows):
        return [Assignment(law.components[0], rows, values)]
    labels = component_posteriors(law, None, X).argmax(axis=1)
    return [
        Assignment(part, rows[labels == k], values[labels == k])
        for k, part in enumerate(law.components)
    ]


def log_odds(scores: Array) -> Array:
    """Return the log-odds of the second of two classes, or else the log-posteriors."""
    # Calibration needs finite scores, and exp(−750) is still exactly 0.
    scores = np.where(np.isneginf(scores), -750.0, scores)
    return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores


def fisher_scores(means: Array, covariance: Array, X: Array) -> Array:
    """Return the linear scores of normal classes with a common covariance."""
    if has_nan(X):
        laws = (SkewNormal(mean, covariance, 0.0 * mean) for mean in means)
        return np.column_stack([TableLaw(law).logpdf(X) for law in laws])
    centre, spreads = means.mean(axis=0), np.sqrt(covariance.diagonal())
    offsets = (means - centre) / spreads
    factor = linalg.cho_factor(covariance / spreads / spreads[:, None])
    directions = linalg.cho_solve(factor, offsets.T)
    intercepts = -0.5 * (offsets * directions.T).sum(axis=1)
    return (X - centre) / spreads @ directions + intercepts
