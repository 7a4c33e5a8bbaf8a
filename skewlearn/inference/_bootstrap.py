"""Standard errors and intervals from refits."""

import math
from collections import Counter
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from .._estimators.fit import Fit
from .._estimators.fitted import checked_fit
from .._estimators.resampling import Resampler, count_rows, expanded
from .._input.bands import UNKNOWN_CENSORING
from .._input.options import check_flag, check_number, check_probability
from .._input.table import Table
from .._typing import Array, Seed
from ._results.layout import Layout, values_of
from ._results.summary import Covariance, Summary, assemble, chosen_form

_MOST_NOTES = 10


def _resampled(fit: Fit, table: Table, rng: np.random.Generator) -> Table:
    """Resample the rows within each class; the weights count each row's draws."""
    weights = np.ones(len(table.X)) if table.weights is None else table.weights
    counts = np.zeros(len(weights))
    for rows in filter(len, fit.class_rows(table)):
        total = weights[rows].sum()
        counts[rows] = rng.multinomial(max(round(total), 1), weights[rows] / total)
    return Table(table.X, table.y, counts)


def _aligned_estimates(layout: Layout, replicate: Fit) -> Array:
    """Return a refit's estimates, with its components matched to the original's."""
    estimates = values_of(replicate.quantities(layout.form))
    for (index, fit), (_, refit) in zip(layout.fit.parts, replicate.parts, strict=True):
        if refit.structure.n_components != fit.structure.n_components:
            raise ValueError(
                "BIC chose another number of components. Hold n_components at that of "
                "the fit."
            )
        if fit.structure.n_components > 1:
            modes = np.array([law.mode() for law in refit.plain_laws])
            scores = np.maximum([law.logpdf(modes) for law in fit.plain_laws], -1e6)
            order = optimize.linear_sum_assignment(scores, maximize=True)[1]
            for values in estimates.values():
                values[index] = values[index][order]
    return layout.flatten(estimates)


def _replicate(
    layout: Layout, table: Table, parametric: bool, rng: np.random.Generator
) -> tuple[Array, bool, bool, list[str]]:
    """Fit one resample; return its estimates, boundary, convergence and notes."""
    fit = layout.fit
    table = fit.simulate(table, rng) if parametric else _resampled(fit, table, rng)
    refit = fit.refit(table)
    estimates, result = _aligned_estimates(layout, refit), refit.result
    return estimates, result.boundary, result.converged, list(refit.notes)


def bootstrap(
    estimator: Any,
    X: ArrayLike,
    y: Any = None,
    *,
    sample_weight: Any = None,
    centred: bool = False,
    parametric: bool = False,
    confidence: float = 0.95,
    n_resamples: int = 999,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Summary:
    """Return a fit's estimates, with bootstrap errors and percentile intervals.

    Every resample is fitted with the estimator's options, including its treatment of
    infinite skewness. The components of a mixture are matched to those of the original
    fit. The rows are assumed to be independent.

    Parameters
    ----------
    estimator : fitted estimator
        Any of skewlearn's but :class:`~skewlearn.SkewDiscriminantCV` and
        :class:`~skewlearn.SkewRegressorCV`. For a detector or an imputer, pass its
        ``density_``. The estimator is not changed.
    X : array-like of shape (n_samples, n_features)
        The rows on which it was fitted.
    y : array-like, optional
        Their classes or responses, for an estimator that has them.
    sample_weight : array-like of shape (n_samples,), optional
        How many times each row counts; their sum is the size of each resample.
    centred : bool, default=False
        Report ``mean``, ``cov`` and ``skewness``, as in :func:`summary`.
    parametric : bool, default=False
        Draw from the fitted law. The default draws rows with replacement, within each
        class if there are classes, and does not assume that the law is right.
    confidence : float, default=0.95
        The level of the intervals.
    n_resamples : int, default=999
        The number of refits.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the resamples.
    n_jobs : int, optional
        How many resamples to fit at once. It does not change the samples.
    verbose : int, default=0
        1 prints progress.

    Returns
    -------
    Summary
        The estimates, their errors and their intervals.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skewlearn import SkewNormalDensity
    >>> from skewlearn.inference import bootstrap
    >>> X = load_wine().data[:, [4]]
    >>> result = bootstrap(SkewNormalDensity().fit(X), X, centred=True, n_resamples=99)
    >>> result.standard_errors["mean"].round()
    array([1.])
    """
    confidence = check_probability(confidence)
    count = check_number(n_resamples, "n_resamples", 2, integer=True)
    resampler = Resampler(count, random_state, n_jobs, verbose)
    fit = checked_fit(estimator, takes_codes=True)
    layout = Layout(fit, chosen_form(centred))
    table = fit.table(X, y, sample_weight).in_memory()
    totals = fit.totals(table)
    if check_flag(parametric, "parametric"):
        if not fit.can_simulate(table):
            raise ValueError(f"{UNKNOWN_CENSORING} Use parametric=False.")
        table = expanded(table)
    else:
        # A resample is stored as counts, so only too small a total weight is refused.
        count_rows(min(totals[1], 1e3), 1)
    notes: list[str] = []
    task = partial(_replicate, layout, table, parametric)
    *columns, remarks = zip(*resampler.run(task, notes), strict=True)
    values, on_boundary, converged = map(np.array, columns)
    if estimator.boundary_ or on_boundary.any():
        notes.append(
            f"{'The fit and ' * estimator.boundary_}{on_boundary.sum()} of "
            f"{len(values)} resamples met the boundary of infinite skewness. There the "
            "bootstrap shows how the estimates vary, but its intervals may miss."
        )
    if not converged.all():
        notes.append(f"{(~converged).sum()} resamples did not converge.")
    for note, times in Counter(chain.from_iterable(remarks)).most_common(_MOST_NOTES):
        notes.append(f"In {times} of {len(values)} resamples, {note}.")
    missing = ~np.isfinite(values).all(axis=0)
    values[:, missing] = 0.0
    deviations = (values - values.mean(axis=0)) / math.sqrt(len(values) - 1)
    covariance = Covariance(layout, deviations.T, notes)
    reason = "In some resamples the tail is too heavy for {} to exist."
    covariance.withdraw(missing, reason)
    levels = [(1 - confidence) / 2, (1 + confidence) / 2]
    intervals = np.quantile(values, levels, axis=0, method="weibull").T
    intervals[missing] = np.nan
    source = f"{'parametric ' * parametric}bootstrap of {len(values)} resamples"
    return assemble(covariance, source, totals, intervals, confidence)
