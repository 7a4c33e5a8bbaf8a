"""Linear regression with skewed, heavy-tailed errors."""

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from .._fitting.rows import Block
from .._persistence import public
from .._typing import Array, Seed
from ..exceptions import UndefinedMomentWarning
from .base import SkewEstimator, warn, warn_about
from .densities import SkewDensity, check_density
from .tables import Table, check_features, check_responses, in_memory, map_rows
from .validation import check_flag, check_number, column_names


def regression_block(table: Table) -> Block:
    """Take y as the response and X as the covariates."""
    return Block(
        table.y[:, None] if table.y.ndim == 1 else table.y, table.X, table.weights
    )


@public("skewlearn")
class SkewRegressor(RegressorMixin, SkewEstimator):
    """Linear regression of one or several responses, by maximum likelihood.

    ``y − X @ coef_.T`` follows one of the nine laws. Collinear features are allowed;
    they share the coefficient, as in least squares on standardised features.

    Parameters
    ----------
    density : density estimator, optional
        The law of the errors, and the options of the fit. It is cloned. The default is
        ``SkewNormalDensity()``.
    fit_intercept : bool, default=True
        Whether to estimate the errors' location ξ. If False, ξ is 0. Skewed errors
        still have a mean, which ``intercept_`` then holds.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The slopes.
    intercept_ : float or ndarray of shape (n_targets,)
        The mean of ``distribution_``, or its median if it has no mean.
    distribution_ : law from :mod:`skewlearn.distributions`
        The law of ``y − X @ coef_.T``.
    location_, scale_matrix_, alpha_ : ndarray
        Its direct parameters.
    nu_, gamma_ : float
        Its tail parameters, where they apply.
    log_likelihood_, n_parameters_, converged_, n_iter_, boundary_, penalty_ : scalar
        As in :class:`SkewNormalDensity`.
    target_names_ : ndarray of shape (n_targets,)
        The names of the responses, if y was a frame with string names.

    Examples
    --------
    >>> import numpy as np
    >>> from skewlearn import SkewRegressor, SNIDensity
    >>> from skewlearn.distributions import SkewT
    >>> X = np.random.default_rng(0).normal(size=(5000, 2))
    >>> y = X @ [2.0, -1.0] + SkewT(0, 1, 5, nu=3).rvs(5000, random_state=1)[:, 0]
    >>> model = SkewRegressor(SNIDensity(family="t")).fit(X, y)
    >>> model.coef_.round(1)
    array([ 2., -1.])
    >>> model.predict_interval(X[:3], coverage=0.9).shape
    (3, 2)
    """

    def __init__(
        self, density: SkewDensity | None = None, fit_intercept: bool = True
    ) -> None:
        self.density = density
        self.fit_intercept = fit_intercept

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _table(self, X: Any, y: Any, sample_weight: Any, *, reset: bool) -> Table:
        X, y = check_features(self, X, reset=reset), check_responses(self, y)
        n_targets = y.shape[1] if y.ndim == 2 else 1
        if not reset and n_targets != self.distribution_.dim:
            raise ValueError(
                f"y has {n_targets} columns, but the regressor was fitted on "
                f"{self.distribution_.dim}. Pass the same responses as to fit."
            )
        return Table.of(X, y, sample_weight)

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: Any = None) -> Self:
        """Fit the slopes and the law of the errors together.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features: an array, a list, or a pandas, polars or Dask table.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The responses.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts; 0 drops it.

        Returns
        -------
        self
            The fitted estimator.
        """
        with self._fitting() as previous:
            density = check_density(self.density)
            intercept = check_flag(self.fit_intercept, "fit_intercept")
            table = self._table(X, y, sample_weight, reset=True)
            law, slopes = (
                previous.get("distribution_"),
                np.atleast_2d(previous.get("coef_", 0)).T,
            )
            with table.rows(regression_block, density.n_jobs) as rows:
                fit = density._fit_linear(rows, law, slopes, intercept=intercept)
            self.distribution_ = density._law(fit.direct)
            self._store_parameters(self.distribution_)
            self._store_report(fit.report)
            names = column_names(y)
            if names and all(isinstance(name, str) for name in names):
                self.target_names_ = np.array(names, object)
            warn_about(fit.report, names, "In the residuals of y, ")
            centre = (
                self.distribution_.mean()
                if self._has_mean()
                else self._quantiles([0.5])[:, 0]
            )
            single = table.y.ndim == 1
            self.coef_ = fit.direct.slopes[:, 0] if single else fit.direct.slopes.T
            self.intercept_ = float(centre[0]) if single else np.array(centre)
        return self

    def _has_mean(self) -> bool:
        """Say whether the errors have a mean, and warn if not."""
        if self.distribution_._log_density.family.radial.tail_index > 1:
            return True
        warn(
            f"With nu={self.distribution_.nu:.3g} the errors have no mean, so "
            "intercept_ and predict give the median. Hold nu at a larger value to "
            "get a mean.",
            UndefinedMomentWarning,
        )
        return False

    def _quantiles(self, levels: ArrayLike) -> Array:
        """Return the quantiles of each response's error, as (n_targets, n_levels)."""
        law = self.distribution_
        return np.array([law.marginal([j]).ppf(levels) for j in range(law.dim)])

    def _shifted(self, shifts: Any, X: Array) -> Array:
        """Add ``shifts``, whose last axis may be new, to the linear part."""
        linear = X @ self.coef_.T
        return linear[(..., *[None] * (np.ndim(shifts) + 1 - linear.ndim))] + shifts

    def _log_density(self, X: Array, *y: Array) -> Array:
        linear = X @ np.atleast_2d(self.coef_).T
        return self.distribution_.logpdf(y[0].reshape(linear.shape) - linear)

    def predict(self, X: ArrayLike) -> Array:
        """Return the conditional mean, ``X @ coef_.T + intercept_``.

        Where the errors have no mean it is the median, with a warning.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features. A Dask collection gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions.
        """
        X = check_features(self, X, reset=False)
        self._has_mean()
        return map_rows(partial(self._shifted, self.intercept_), X)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: Any = None) -> float:
        """Return the weighted R² of the predictions for X, averaged over responses."""
        y, predicted, weights = map(in_memory, (y, self.predict(X), sample_weight))
        return float(r2_score(y, predicted, sample_weight=weights))

    def log_density(self, X: ArrayLike, y: ArrayLike) -> Array:
        """Return the log-density of y given X, row by row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The responses.

        Returns
        -------
        ndarray of shape (n_samples,)
            The log-densities.
        """
        table = self._table(X, y, None, reset=False)
        return map_rows(self._log_density, table.X, table.y)

    def predict_quantiles(self, X: ArrayLike, quantiles: ArrayLike) -> Array:
        """Return quantiles of each response given X, at the fitted parameters.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        quantiles : float or array-like of shape (n_quantiles,)
            Probabilities between 0 and 1.

        Returns
        -------
        ndarray
            The shape of ``predict``, with a last axis of quantiles if they are a list.
        """
        X = check_features(self, X, reset=False)
        levels = np.asarray(quantiles, float)
        if levels.ndim > 1 or not np.all((levels >= 0) & (levels <= 1)):
            raise ValueError(
                "quantiles must be a probability, or a list of them; got "
                f"{quantiles!r}."
            )
        shifts = self._quantiles(levels.ravel()).reshape(
            np.shape(self.intercept_) + levels.shape
        )
        return map_rows(partial(self._shifted, shifts), X)

    def predict_interval(self, X: ArrayLike, coverage: float = 0.9) -> Array:
        """Return equal-tailed prediction intervals for each response.

        They take the fitted parameters as known, so few rows make them too narrow.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        coverage : float, default=0.9
            The probability that a new response falls in its interval.

        Returns
        -------
        ndarray
            The shape of ``predict``, with a last axis of (lower, upper).
        """
        if check_number(coverage, "coverage", 0) > 1:
            raise ValueError(
                f"coverage must be at most 1, as in 0.9; got {coverage!r}."
            )
        return self.predict_quantiles(X, [(1 - coverage) / 2, (1 + coverage) / 2])

    def sample_y(
        self, X: ArrayLike, n_samples: int = 1, random_state: Seed = None
    ) -> Array:
        """Draw responses given X.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The features.
        n_samples : int, default=1
            How many responses to draw for each row.
        random_state : int, Generator or RandomState, optional
            The source of randomness.

        Returns
        -------
        ndarray
            The shape of ``predict``, with a last axis of ``n_samples`` draws.
        """
        linear = np.asarray(check_features(self, X, reset=False)) @ self.coef_.T
        n_samples = check_number(n_samples, "n_samples", 1, integer=True)
        errors = self.distribution_.rvs(n_samples * len(linear), random_state)
        return np.moveaxis(linear + errors.reshape(n_samples, *linear.shape), 0, -1)
