"""Linear regression with skewed, heavy-tailed errors."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from ..._families.holes import has_nan
from ..._input.containers import is_censored
from ..._input.dask_arrays import map_rows
from ..._input.options import check_flag, check_number
from ..._input.schema.schema import Schema
from ..._typing import Array, Seed
from ...distributions import PredictiveLaw
from ...distributions._rows.table_law import TableLaw
from ..base import stored_result, total_log_likelihood, with_predictions
from ..composite import CompositeEstimator
from ..density.base import SkewDensity
from ..fit import fit_of
from ..fit_warnings import warn
from .fit import RegressionFit
from .prediction import (
    centres,
    check_quantiles,
    has_mean,
    interval_levels,
    marginal_quantiles,
    no_mean,
    shifted,
    unwarp,
    warped_means,
)
from .specification import RegressionSpecification
from .uncertainty import Uncertainty

# The arrays of a fit that `Uncertainty` takes.
_LEVERAGE = "origin", "basis", "n_rows", "scale_rows", "pivot"
# The arrays of a scale or skewness that varies, and the attributes that show them.
_VARYING = {
    "scale": "scale_coef_",
    "skewness": "skewness_coef_",
    "means": "feature_means_",
}


class SkewRegressor(RegressorMixin, CompositeEstimator):
    """Linear regression of one or several responses, by maximum likelihood.

    ``y − X @ coef_.T`` follows one of the nine laws. Its spread and skewness are the
    same for every row, unless ``scale_features`` or ``skewness_features`` are given.
    Collinear features are allowed; they share the coefficient, as in least squares on
    standardised features.

    If the density has a warp, ``warp_(y)`` takes the place of y in that model and in
    the attributes. Predictions, intervals, draws and densities are in the units of y.
    With ``limits`` this is a Tobit model, and predictions describe the uncensored y.

    Parameters
    ----------
    density : density estimator, optional
        The law of the errors, and the options of the fit. It is cloned. The default is
        ``SkewNormalDensity()``.
    fit_intercept : bool, default=True
        Whether to estimate the errors' location ξ. If False, ξ is 0, or
        ``warp_(0)`` with a warp. Skewed errors still have a mean, which ``intercept_``
        then holds.
    scale_features, skewness_features : list of str or int, or "all", optional
        The columns of X, by name or position, in which the log of the errors' scale ω
        is linear, and those in which their α is. They need one uncensored response,
        and a density without shrinkage or ``solver="em"``.
    offset_feature : str or int, optional
        A column of X, by name or position, whose coefficient is fixed at 1 for every
        response. ``limits`` and a censored y still refer to y itself. It needs a
        density without a warp.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The slopes; that of ``offset_feature`` is exactly 1.
    intercept_ : float or ndarray of shape (n_targets,)
        The mean of ``distribution_``, or its median if it has no mean.
    distribution_ : law from :mod:`skewlearn.distributions`
        The law of ``y − X @ coef_.T``; if that varies, at ``feature_means_``.
    location_, scale_matrix_, alpha_ : ndarray
        Its direct parameters.
    nu_, gamma_ : float
        Its tail parameters, where they apply.
    scale_coef_, skewness_coef_, feature_means_ : ndarray of shape (n_features,)
        If the law varies: a row x adds ``(x − feature_means_) @ scale_coef_`` to its
        log ω, and likewise to its α. The slopes of other features are 0.
    log_likelihood_, n_parameters_, converged_, n_iter_, boundary_, penalty_ : scalar
        As in :class:`SkewNormalDensity`, and so are ``shrinkage_`` and ``warp_``.
    notes_ : list of str
        What was done about ties or redundant columns, and any tail on its bound.
    target_names_ : ndarray of shape (n_targets,)
        The names of the responses, if y was a frame with string names.

    See Also
    --------
    SkewRegressorCV : Predicts from any table, with no linear model.
    SNIDensity : Gives the errors heavy tails.
    skewlearn.distributions.SkewNormal : The default law of the errors.
    sklearn.linear_model.LinearRegression : Least squares.

    References
    ----------
    .. [1] Azzalini and Capitanio (1999). Statistical applications of the multivariate
       skew-normal distribution. *J. R. Statist. Soc.* B 61, 579–602. In the full-length
       version, section 7.1, for skew-normal errors.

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

    _specification = RegressionSpecification
    # The default for a subclass whose own __init__ does not set this option.
    offset_feature: int | str | None = None

    def __init__(
        self,
        density: SkewDensity | None = None,
        fit_intercept: bool = True,
        *,
        scale_features: Any = None,
        skewness_features: Any = None,
        offset_feature: int | str | None = None,
    ) -> None:
        self.density = density
        self.fit_intercept = fit_intercept
        self.scale_features = scale_features
        self.skewness_features = skewness_features
        self.offset_feature = offset_feature

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = (
            self.scale_features is self.skewness_features is None
        )
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: Any = None) -> Self:
        """Fit the slopes and the law of the errors together.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features: an array, a list, or a pandas, polars or Dask table.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The responses; one may come from :func:`censored`. SciPy's ``CensoredData``
            is taken with a warning, as it :doc:`reorders </censoring>` its values.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts; 0 drops it.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight)

    def _publish(self, fit: RegressionFit) -> None:
        super()._publish(fit)
        specification, arrays = fit.specification, fit.parameters.arrays
        intercept, self.coef_ = specification.coefficients(fit.parameters)
        self.intercept_ = intercept if intercept.ndim else float(intercept)
        self._leverage_ = {name: arrays[name] for name in _LEVERAGE if name in arrays}
        self.__dict__.update({_VARYING[k]: arrays[k] for k in _VARYING.keys() & arrays})
        if specification.targets.names is not None:
            self.target_names_ = np.array(specification.targets.names, object)

    def _restore(self, specification: Any) -> RegressionFit:
        state, errors = vars(self), self.distribution_
        arrays = {name: state[key] for name, key in _VARYING.items() if key in state}
        arrays |= state.get("_leverage_", {}) | {"slopes": np.atleast_2d(self.coef_).T}
        targets = Schema.of(errors.dim, state.get("target_names_"))
        shape = self.coef_.shape[:-1]
        known = replace(specification, targets=targets, target_shape=shape)
        result = stored_result(self, [errors], **arrays)
        return RegressionFit(
            specification=known, result=result, laws=[TableLaw(errors)]
        )

    def _map(self, function: Callable[[Array], Array], X: Any) -> Any:
        """Apply a function that predicts in warped units, and undo the warp."""
        warp = self._fit_.warp
        return map_rows(lambda rows: unwarp(warp, function(rows)), X)

    def _map_laws(self, function: Callable[[PredictiveLaw], Array], X: Any) -> Any:
        """Apply a function to the `PredictiveLaw` of the rows of X."""
        fit = self._fit_
        # The laws form their own blocks, of rows that share their tables.
        return map_rows(lambda rows: function(fit.row_laws(rows)), X, blocked=False)

    def predict(self, X: ArrayLike) -> Array:
        """Return the conditional mean, ``X @ coef_.T + intercept_``.

        Where the errors have no mean it is the median, with a warning. With a warp, or
        errors whose law varies, it is the mean of each row's law, and so not linear.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features. A Dask collection gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions.
        """
        X = self._rows(X)
        for warning in no_mean(self.distribution_):
            warn(warning)
        warp = self._fit_.warp
        if self._fit_.varies:
            return self._map_laws(centres, X)
        if warp is not None and warp.bent.any() and has_mean(self.distribution_):
            means = partial(warped_means, self.distribution_, warp, self.coef_)
            return map_rows(means, X)
        return self._map(partial(shifted, self.coef_, self.intercept_), X)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: Any = None) -> float:
        """Return the R² of the predictions, averaged over responses, unless censored.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The responses. Missing ones are left out of R².
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts.

        Returns
        -------
        float
            R²; with ``limits`` or a censored y, the mean of :meth:`log_density`.
        """
        if fit_of(self).specification.limits or is_censored(y):
            total, weight = total_log_likelihood(self, X, y, sample_weight)
            return total / weight
        y, predicted, weights = with_predictions(self, X, y, sample_weight)
        if not has_nan(y):
            return float(r2_score(y, predicted, sample_weight=weights))
        columns = (np.reshape(each, (len(y), -1)).T for each in (y, predicted))
        scores = [
            r2_score(
                column[seen],
                fitted[seen],
                sample_weight=None if weights is None else weights[seen],
            )
            for column, fitted in zip(*columns, strict=True)
            if (seen := ~np.isnan(column)).any()
        ]
        if not scores:
            raise ValueError("y has no observed value. Pass rows that have one.")
        return float(np.mean(scores))

    def log_density(self, X: ArrayLike, y: ArrayLike) -> Array:
        """Return the log-density of y given X, row by row.

        A censored value gets the log of its interval's probability.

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
        table = fit_of(self).table(X, y, None)
        return map_rows(self._fit_.log_likelihoods, table.X, table.y)

    def predict_distribution(self, X: ArrayLike) -> PredictiveLaw:
        """Return the law of the one response, for each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        PredictiveLaw
            The laws, in the units of y. They take the parameters as known.
        """
        X = self._rows(X)
        if self.distribution_.dim > 1:
            raise ValueError(
                "predict_distribution needs one response, but y had "
                f"{self.distribution_.dim}. Use distribution_, the joint law of the "
                "errors, or fit each column of y alone."
            )
        return self._fit_.row_laws(np.asarray(X))

    def predict_quantiles(
        self, X: ArrayLike, quantiles: ArrayLike, *, parameter_uncertainty: bool = False
    ) -> Array:
        """Return quantiles of each response given X.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        quantiles : float or array-like of shape (n_quantiles,)
            Probabilities between 0 and 1.
        parameter_uncertainty : bool, default=False
            Allow for the estimation of the parameters, as in :meth:`predict_interval`.

        Returns
        -------
        ndarray
            The shape of ``predict``, with a last axis of quantiles if they are a list.
        """
        X = self._rows(X)
        levels = check_quantiles(quantiles)
        shape = np.shape(self.intercept_) + levels.shape
        widens = check_flag(parameter_uncertainty, "parameter_uncertainty")
        if self._fit_.varies:
            if widens:
                raise ValueError(
                    "parameter_uncertainty cannot be combined with scale_features or "
                    "skewness_features. Leave it False, or use SkewRegressorCV, whose "
                    "intervals allow for the error of the fit."
                )
            return self._map_laws(lambda laws: laws.ppf(levels[..., None]).T, X)
        if not widens:
            shifts = marginal_quantiles(self.distribution_, levels.ravel())
            return self._map(partial(shifted, self.coef_, shifts.reshape(shape)), X)
        if not hasattr(self, "_leverage_"):
            raise ValueError(
                "This regressor was stored by an earlier release, which did not keep "
                "what parameter_uncertainty needs. Fit it again."
            )
        free_scale = self._fit_.settings.fixed.scale_matrix is None
        uncertainty = Uncertainty(
            self.distribution_, self.n_parameters_, free_scale, **self._leverage_
        )
        quantiles_at = uncertainty.quantiles(np.atleast_2d(self.coef_), levels.ravel())
        return self._map(lambda rows: quantiles_at(rows).reshape(len(rows), *shape), X)

    def predict_interval(
        self,
        X: ArrayLike,
        coverage: float = 0.9,
        *,
        parameter_uncertainty: bool = False,
    ) -> Array:
        """Return equal-tailed prediction intervals for each response.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        coverage : float, default=0.9
            The probability that a new response falls in its interval.
        parameter_uncertainty : bool, default=False
            Allow for the estimation of the parameters, which widens the intervals most
            for few rows, unusual features, and responses that were often missing or
            censored. Without it they are taken as known, and the intervals cover too
            little.

        Returns
        -------
        ndarray
            The shape of ``predict``, with a last axis of (lower, upper).
        """
        levels = interval_levels(coverage)
        return self.predict_quantiles(
            X, levels, parameter_uncertainty=parameter_uncertainty
        )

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
        X = np.asarray(self._rows(X))
        n_samples = check_number(n_samples, "n_samples", 1, integer=True)
        return self._fit_.sample(X, n_samples, random_state)
