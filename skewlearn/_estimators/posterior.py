"""Posterior probabilities of classes or components, finite however far a row lies."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, special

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


def log_moves(
    logs: Array, log_priors: Array, posteriors: Array, background: Array, weight: Any
) -> Array:
    """Return the log of the share by which each row's posterior moves to the priors.

    The share is the probability that the row comes from the background law, whose prior
    is ``weight``, and so says nothing of its class. The first axis is that of classes.
    """
    evidence = MixtureSum(logs, log_priors).log_density()
    log_odds = background + special.logit(weight) - evidence
    log_shares = np.minimum(log_odds, 0.0) - np.log1p(np.exp(-np.abs(log_odds)))
    # No class may overtake the most probable one, however much larger its prior.
    priors, gaps = np.exp(log_priors), posteriors.max(axis=0) - posteriors
    gains = priors - (priors * (gaps == 0)).max(axis=0)
    return log_shares - np.log1p((gains / (gaps + 1e-300)).max(axis=0))


def log_posteriors(
    laws: Sequence[TableLaw],
    priors: Array,
    X: Array,
    scores: Callable[[Array], Array] | None = None,
    temperature: float = 1.0,
    background: tuple[TableLaw, float, float] | None = None,
) -> Array:
    """Return log P(law | row); ``scores`` may replace the log-densities.

    ``background`` is a broad law, its prior, and the share of `log_moves` to apply.
    """
    first = laws[0]
    # The laws share the warp, so its Jacobian cancels.
    numbers = _within_horizon(laws, first.warped_numbers(X))
    if not first.has_levels:
        X = numbers
    elif first.is_numeric.any():
        X = X.astype(float)
        X[:, first.is_numeric] = numbers
    if scores is None:
        logs = np.array([law.unwarped.logpdf(X) for law in laws])
    else:
        logs = scores(X).T
    with np.errstate(divide="ignore"):
        log_priors = np.log(priors)[:, None]
    if background is not None:
        law, weight, discount = background
        broad = law.unwarped.logpdf(X)
    result, step = np.empty(logs.shape[::-1]), 1 + _CELLS_AT_ONCE // len(laws)
    for start in range(0, len(X), step):
        rows = slice(start, start + step)
        # Subtract the maximum, or rounding would lose the priors in a remote row.
        tempered = (logs[:, rows] - logs[:, rows].max(axis=0)) / temperature
        part = MixtureSum(tempered, log_priors).log_posteriors()
        if background is not None:
            moved = log_moves(
                logs[:, rows], log_priors, np.exp(part), broad[rows], weight
            ) + np.log(discount)
            part = np.logaddexp(part + np.log1p(-np.exp(moved)), log_priors + moved)
        result[rows] = part.T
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
