"""Scorers for searches, and the splitter to use with AIC and BIC."""

import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import BaseCrossValidator

from .._estimators.base import SkewEstimator, total_log_likelihood
from .._estimators.density_wrapper import DensityWrapper
from .._estimators.regressor.forecasts import Forecasts, final_step
from .._typing import Array
from .._warnings import warn
from ..distributions._row_laws.crps import crps
from ..exceptions import UndefinedMomentWarning
from ._routing import Scorer


def _may_predict_laws(estimator: Any) -> bool:
    is_wrapped = isinstance(estimator, TransformedTargetRegressor)
    return is_wrapped or hasattr(estimator, "predict_distribution")


def _refusal(estimator: Any) -> TypeError:
    """Return the error for an estimator that has no likelihood."""
    remedy = (
        "Use a skewlearn estimator, a Pipeline that ends in one, or a search that was "
        "refitted."
    )
    if isinstance(estimator, DensityWrapper):
        remedy = "Score its density_, or search over that density alone."
    if _may_predict_laws(estimator):
        remedy = "Score held-out rows, by log_likelihood_scorer or crps_scorer."
    return TypeError(f"{type(estimator).__name__} has no likelihood to score. {remedy}")


def _criterion(name: str, estimator: Any, X: Any, y: Any, sample_weight: Any) -> float:
    """Call the method ``name``, "aic" or "bic", with the arguments that it takes."""
    estimator, X = final_step(estimator, X)
    if not hasattr(estimator, name):
        raise _refusal(estimator)
    criterion = getattr(estimator, name)
    # GaussianMixture, which a search may also try, takes neither y nor weights.
    supervised = "y" in inspect.signature(criterion).parameters
    arguments = {"y": y} if supervised else {}
    if sample_weight is not None:
        arguments["sample_weight"] = sample_weight
    return float(criterion(X, **arguments))


@Scorer
def neg_aic_scorer(
    estimator: Any, X: Any, y: Any = None, sample_weight: Any = None
) -> float:
    """Score by minus the AIC. Use it with ``cv=InSample()``.

    Parameters
    ----------
    estimator : estimator
        A fitted estimator with an ``aic`` method, or a pipeline or search of one.
    X : array-like of shape (n_samples, n_features)
        The rows on which it was fitted.
    y : array-like, optional
        Their targets, if the estimator takes any.
    sample_weight : array-like of shape (n_samples,), optional
        How many times each row counts.

    Returns
    -------
    float
        The score; higher is better.
    """
    return -_criterion("aic", estimator, X, y, sample_weight)


@Scorer
def neg_bic_scorer(
    estimator: Any, X: Any, y: Any = None, sample_weight: Any = None
) -> float:
    """Score by minus the BIC. Use it with ``cv=InSample()``.

    Parameters
    ----------
    estimator : estimator
        A fitted estimator with a ``bic`` method, or a pipeline or search of one.
    X : array-like of shape (n_samples, n_features)
        The rows on which it was fitted.
    y : array-like, optional
        Their targets, if the estimator takes any.
    sample_weight : array-like of shape (n_samples,), optional
        How many times each row counts.

    Returns
    -------
    float
        The score; higher is better.
    """
    return -_criterion("bic", estimator, X, y, sample_weight)


@Scorer
def log_likelihood_scorer(
    estimator: Any, X: Any, y: Any = None, sample_weight: Any = None
) -> float:
    """Score by the mean log-density: of y given X for a regressor, else of X.

    For a discriminant it is the log-density of each row in its own class. At an atom
    or on a grid it is a log-probability, so compare only fits with the same ties.

    Parameters
    ----------
    estimator : estimator
        A fitted skewlearn estimator other than the detector and the imputer, or a
        pipeline, search or ``TransformedTargetRegressor`` of one.
    X : array-like of shape (n_samples, n_features)
        The rows, usually held out.
    y : array-like, optional
        Their targets, if the estimator takes any.
    sample_weight : array-like of shape (n_samples,), optional
        The weights of the mean.

    Returns
    -------
    float
        The score; higher is better.
    """
    estimator, X = final_step(estimator, X)
    if isinstance(estimator, SkewEstimator):
        total, weight = total_log_likelihood(estimator, X, y, sample_weight)
        return total / weight
    if not _may_predict_laws(estimator):
        raise _refusal(estimator)
    laws, y, weights = Forecasts.of(estimator, X, y, sample_weight)
    return float(np.average(laws.logpdf(y), weights=weights))


@Scorer
def crps_scorer(
    estimator: Any, X: Any, y: Any = None, sample_weight: Any = None
) -> float:
    """Score a regressor by minus the mean continuous ranked probability score.

    The CRPS of a row is ∫ (F(t) − [y ≤ t])² dt, where F is the predicted cdf. It is in
    the units of y, and is computed to about four digits. An outlier affects it less
    than it affects the log-likelihood, and it can compare fits whose atoms or steps
    differ. ``crps_scorer`` and ``neg_crps_scorer`` are two names of this scorer.

    A tail as heavy as the exponential of a Student law makes the integral infinite,
    though often only through extremely rare values. Such a tail is cut where it adds
    least, with a warning if it still adds 1% of the score there.

    Parameters
    ----------
    estimator : estimator
        Any fitted estimator that :func:`~skewlearn.predict_distribution` takes.
    X : array-like of shape (n_samples, n_features)
        The rows, usually held out.
    y : array-like of shape (n_samples,)
        Their exact responses.
    sample_weight : array-like of shape (n_samples,), optional
        The weights of the mean.

    Returns
    -------
    float
        The score; higher is better.
    """
    laws, y, weights = Forecasts.of(estimator, X, y, sample_weight)
    score, doubt = np.average(crps(laws, y), axis=1, weights=weights)
    if doubt > 0.01 * score:
        message = (
            "The predicted laws have so heavy a tail that their CRPS is infinite, and "
            "this score depends on where that tail was cut. Use log_likelihood_scorer, "
            "a lighter tail, or no transform of y."
        )
        warn(UndefinedMomentWarning(message))
    return -float(score)


class InSample(BaseCrossValidator):
    """A splitter with one split, which trains and scores on all rows.

    AIC and BIC already penalise overfitting, so they are computed on the training rows.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.model_selection import GridSearchCV
    >>> from skewlearn import SNIDensity
    >>> from skewlearn.model_selection import InSample, neg_bic_scorer
    >>> grid = {"nu": [2, 8, 30]}
    >>> search = GridSearchCV(SNIDensity(), grid, scoring=neg_bic_scorer, cv=InSample())
    >>> search.fit(load_wine().data[:, 2:5]).best_params_
    {'nu': 8}
    """

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the one split.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y, groups : array-like, optional
            Ignored.

        Yields
        ------
        train, test : ndarray of shape (n_samples,)
            The indices of all rows, in both.
        """
        rows = np.arange(X.shape[0] if hasattr(X, "shape") else len(X))
        yield rows, rows.copy()

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of splits.

        Parameters
        ----------
        X, y, groups : array-like, optional
            Ignored.

        Returns
        -------
        int
            Always 1.
        """
        return 1
