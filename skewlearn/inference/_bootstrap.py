"""Standard errors and intervals from refits."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from .._estimators.tables import Table
from .._estimators.validation import check_flag, check_number
from .._persistence import public
from .._typing import Array, Seed
from ._covariance import Covariance
from ._layout import Named
from ._models import ClassModel, MixtureModel, Model, model_of
from ._printing import MODULE
from ._refitting import Resampler, configured, count_rows, expanded, in_memory, refit
from ._summary import Summary, assemble, check_probability, summarised_model


def _resampled(model: Model, table: Table, rng: np.random.Generator) -> Table:
    """Draw rows with replacement, as counts; classes keep their sizes."""
    weights = np.ones(len(table.X)) if table.weights is None else table.weights
    is_classes = isinstance(model, ClassModel)
    strata = np.unique(table.y, return_inverse=True)[1] if is_classes else 0 * weights
    counts = np.zeros(len(weights))
    for stratum in range(int(strata.max()) + 1):
        own = weights[strata == stratum]
        size = max(round(own.sum()), 1)
        counts[strata == stratum] = rng.multinomial(size, own / own.sum())
    return Table(table.X, table.y, counts)


def _aligned_estimates(model: Model, replicate: Model) -> Named:
    """Return a replicate's estimates, with any components in the model's order."""
    estimates = replicate.estimates()
    for (index, own), (_, other) in zip(model.members, replicate.members, strict=True):
        if isinstance(own, MixtureModel):
            modes = np.array([law.mode() for law in other.laws])
            fits = np.maximum([law.logpdf(modes) for law in own.laws], -1e6)
            order = optimize.linear_sum_assignment(fits, maximize=True)[1]
            for values in estimates.values():
                values[index] = values[index][order]
    return estimates


def _replicate(
    model: Model, template: Any, table: Table, parametric: bool, rng: Any
) -> tuple[Array, bool, bool]:
    table = model.simulate(table, rng) if parametric else _resampled(model, table, rng)
    fit = refit(template, table)
    estimates = _aligned_estimates(model, model_of(fit, model.form))
    return model.layout.flatten(estimates), fit.boundary_, fit.converged_


@public(MODULE)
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

    Every resample is fitted with the estimator's own options, its boundary policy
    included. The components of a mixture are matched to those of the fit.

    Parameters
    ----------
    estimator : fitted estimator
        Any of skewlearn's. It is not changed.
    X : array-like of shape (n_samples, n_features)
        The rows on which it was fitted.
    y : array-like, optional
        Their classes or responses, for an estimator that has them.
    sample_weight : array-like of shape (n_samples,), optional
        How many times each row counts; a resample has as many rows as they sum to.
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
        How many to fit at once. It does not change the result.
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
    model = summarised_model(estimator, centred)
    table = in_memory(model.table(X, y, sample_weight))
    totals = table.weighted_total(estimator._log_density)
    if check_flag(parametric, "parametric"):
        table = expanded(table)
    else:
        # Counts take no more memory for a larger total, so only a small one is refused.
        count_rows(min(totals[1], 1e3), 1)
    notes: list[str] = []
    task = partial(_replicate, model, configured(estimator), table, parametric)
    values, on_boundary, converged = map(
        np.array, zip(*resampler.run(task, notes), strict=True)
    )
    if estimator.boundary_ or on_boundary.any():
        notes.append(
            f"{'The fit and ' * estimator.boundary_}{on_boundary.sum()} of "
            f"{len(values)} resamples met the boundary of infinite skewness. There the "
            "bootstrap shows how the estimates vary, but its intervals may miss."
        )
    if not converged.all():
        notes.append(f"{(~converged).sum()} resamples did not converge.")
    missing = ~np.isfinite(values).all(axis=0)
    values[:, missing] = 0.0
    deviations = (values - values.mean(axis=0)) / math.sqrt(len(values) - 1)
    covariance = Covariance.from_root(deviations.T)
    covariance.notes += notes
    covariance.withdraw(
        missing,
        f"In some resamples the tail is too heavy for {model.layout.describe(missing)} "
        "to exist.",
    )
    levels = [(1 - confidence) / 2, (1 + confidence) / 2]
    intervals = np.quantile(values, levels, axis=0, method="weibull").T
    intervals[missing] = np.nan
    source = f"{'parametric ' * parametric}bootstrap of {len(values)} resamples"
    return assemble(model, source, totals, covariance, intervals, confidence)
