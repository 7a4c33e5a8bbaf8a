"""Linear regression with skewed, heavy-tailed errors."""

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
from ..._input.schema.schema import Schema
from ..._persistence import public
from ..._typing import Array
from ...distributions._rows.table_law import TableLaw
from ..base import stored_result, total_log_likelihood, with_predictions
from ..composite import CompositeEstimator
from ..density.base import SkewDensity
from ..fit import fit_of
from ..fit_warnings import warn
from .fit import RegressionFit
from .prediction import centres, has_mean, no_mean, shifted, warped_means
from .quantiles import QuantilePredictor
from .specification import RegressionSpecification

# The arrays of a fit that `Uncertainty` takes, and the attributes of a varying law.
_LEVERAGE = "origin", "basis", "n_rows", "scale_rows", "pivot"
_VARYING = {
    "scale": "scale_coef_",
    "skewness": "skewness_coef_",
    "means": "feature_means_",
}


@public("skewlearn")
class SkewRegressor(RegressorMixin, QuantilePredictor, CompositeEstimator):
    """Linear regression of one or several responses, by maximum likelihood.

    ``y − X @ coef_.T`` follows one of the nine laws. Its spread and skewness are the
    same for every row, unless ``scale_features`` or ``skewness_features`` are given.
    Collinear features are allowed; they share the coefficient, as in least squares on
    standardised features.

    If the density has a warp, ``warp_(y)`` takes the place of y in that model and in
    the attributes. Predictions, intervals, draws and densities are in the units of y.
    If it has ``limits`` this is a Tobit model, and they describe the uncensored y.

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

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The slopes.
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

    def __init__(
        self,
        density: SkewDensity | None = None,
        fit_intercept: bool = True,
        *,
        scale_features: Any = None,
        skewness_features: Any = None,
    ) -> None:
        self.density = density
        self.fit_intercept = fit_intercept
        self.scale_features = scale_features
        self.skewness_features = skewness_features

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
        return RegressionFit(
            specification=replace(
                specification, targets=targets, target_shape=self.coef_.shape[:-1]
            ),
            result=stored_result(self, [errors], **arrays),
            laws=[TableLaw(errors)],
        )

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
