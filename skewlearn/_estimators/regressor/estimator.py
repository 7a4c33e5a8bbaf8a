"""Linear regression with skewed, heavy-tailed errors."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import CensoredData
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, column_or_1d

from ..._families.holes import has_nan
from ..._fitting.data.design import Design
from ..._fitting.data.rows import Block, Rows
from ..._fitting.models.base import Model
from ..._fitting.models.parameters import Direct, Parameters
from ..._fitting.search.report import Report
from ..._fitting.search.warping import warped_rows
from ..._fitting.settings import Settings
from ..._input.arrays import DROP_OR_IMPUTE, column_names, is_censored
from ..._input.censoring import bounds_of
from ..._input.dask_arrays import map_rows
from ..._input.missing import hide_columns
from ..._input.options import check_flag
from ..._input.records import reordering
from ..._input.table import Table, most_directions
from ..._input.validation import check_features, check_responses
from ..._persistence import public
from ..._typing import Array
from ...distributions._derived.warp import warped_bounds
from ...distributions._rows.table_law import (
    TableLaw,
    exact_log_jacobian,
    observed_log_jacobian,
)
from ..base import total_log_likelihood
from ..censoring_warnings import in_design
from ..composite import CompositeEstimator
from ..density.base import SkewDensity
from ..fit_warnings import Finding, warn
from ..quantities import Form, Quantities, Quantity
from ..structure import Assignment, DesignRoles, Structure
from .prediction import centres, has_mean, no_mean, shifted, warped_means
from .quantiles import QuantilePredictor
from .tied_targets import in_targets
from .uncertainty import for_censored, for_missing
from .varying import OPTIONS, check_compatible, regression_model, varying_columns

_LEVERAGE = "origin", "basis", "n_rows"
_VARYING = {
    "scale": "scale_coef_",
    "skewness": "skewness_coef_",
    "means": "feature_means_",
}


@lru_cache(maxsize=4)
def _centre(law: Any) -> Array:
    """Return what the intercept holds: the mean, or else the medians."""
    if has_mean(law):
        return law.mean()
    return np.array([law.marginal([j]).median() for j in range(law.dim)])


def _regression_block(table: Table) -> Block:
    """Take y as the response and X as the covariates."""
    return Block(
        table.y[:, None] if table.y.ndim == 1 else table.y, table.X, table.weights
    )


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

    _takes_y = True
    _censors = "y"
    _subject = "In the residuals of y, "
    _later_options: ClassVar = dict.fromkeys(OPTIONS)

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
        tags.target_tags.multi_output = self._takes_several
        return tags

    @property
    def _takes_several(self) -> bool:
        return self.scale_features is None and self.skewness_features is None

    @property
    def _on_nan(self) -> str:
        return (
            "A regression has no model of its features, so only y may have missing "
            f"values. {DROP_OR_IMPUTE}"
        )

    def _check_y(self, y: Any, reset: bool) -> Any:
        if isinstance(y, CensoredData):
            warn(reordering("y", "X (and any sample_weight)"))
        names = column_names(y)
        y = check_responses(self, y, super()._on_nan, self._limits)
        fitted = self._column_names()
        if reset:
            if y.shape[1:] == (1,) and not self._takes_several:
                column_or_1d(np.zeros((1, 1)), warn=True)  # y itself may be lazy
                y = y[:, 0]
            if names and all(isinstance(name, str) for name in names):
                self.target_names_ = np.array(names, object)
        elif names and fitted and names != fitted:
            raise ValueError(
                "The feature names should match those that were passed during fit: "
                f"the responses were {fitted}, but are {names}. Select those columns "
                "of y, in that order."
            )
        elif (n_targets := y.shape[1] if y.ndim == 2 else 1) != self.distribution_.dim:
            raise ValueError(
                f"y has {n_targets} columns, but the regressor was fitted on "
                f"{self.distribution_.dim}. Pass the same responses as to fit."
            )
        return hide_columns(self._empty_columns_, y)

    def _column_names(self) -> list[str] | None:
        return self.target_names_.tolist() if hasattr(self, "target_names_") else None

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

    def _settings(self) -> Settings:
        settings = super()._settings()
        if check_flag(self.fit_intercept, "fit_intercept"):
            return settings
        if np.any(settings.fixed.location):
            raise ValueError(
                "fit_intercept=False holds the location at 0, but fixed gives it "
                "another value. Leave fit_intercept=True."
            )
        if settings.fixed.location is not None:
            return settings
        return replace(settings, fixed=replace(settings.fixed, location=np.zeros(1)))

    def _varying(self) -> tuple[tuple[int, ...], ...]:
        """Return the positions of the scale's features, and those of the skewness."""
        names, width = self._feature_names(), self.n_features_in_
        return tuple(
            varying_columns(getattr(self, own), names, width, own) for own in OPTIONS
        )

    def _by_name(self, settings: Settings) -> Settings:
        return replace(super()._by_name(settings), varying=self._varying())

    def _check_size(self, X: Any, y: Any, settings: Settings) -> None:
        check_compatible(settings, y)
        self._check_laws(most_directions(y, settings), 1 + most_directions(X), settings)

    def _to_block(self) -> Callable[[Table], Block]:
        return _regression_block

    def _model(self, rows: Rows, settings: Settings) -> Model:
        return regression_model(rows, settings)

    def _fit_table(
        self, table: Table, settings: Settings, earlier: Any
    ) -> list[Warning]:
        warnings = super()._fit_table(table, settings, earlier)
        if table.y.ndim == 1:
            self.coef_, self.intercept_ = self.coef_[0], float(self.intercept_[0])
        return warnings

    def _fit_rows(self, rows: Rows, settings: Settings, earlier: Any) -> Report:
        report = super()._fit_rows(rows, settings, earlier)
        if not rows.has_gaps:
            return report
        design = self._leverage_["origin"], self._leverage_["basis"]
        if rows.has_holes:
            self._leverage_ |= for_missing(rows, *design)
        else:
            self._leverage_ |= for_censored(
                warped_rows(rows, self._fitted_warp),
                *design,
                self.coef_[0],
                self.distribution_,
                settings.fixed.scale_matrix is None,
            )
        return report

    def _left_open(self, rows: Rows, settings: Settings) -> Iterable[Finding]:
        return in_design(rows, settings, self._feature_names())

    def _in_ties(self, rows: Rows, settings: Settings) -> Iterable[Finding]:
        is_least_squares = settings.symmetric and settings.family.has_profile
        if is_least_squares and not (settings.warp or rows.is_censored):
            return ()
        return in_targets(rows, self._column_names())

    def _warnings(self, report: Report) -> list[Warning]:
        return super()._warnings(report) + no_mean(self.distribution_)

    def _intercept(self, law: Direct) -> Array:
        # At a location of 0 the law is the same for any slopes: its centre is cached.
        errors = self._law(replace(law, location=0.0 * law.location))
        return law.location + _centre(errors)

    def _store(self, parameters: Parameters) -> None:
        self.distribution_ = self._law(parameters.laws[0])
        self._store_parameters(self.distribution_)
        self.coef_ = parameters.arrays["slopes"].T
        self.intercept_ = self._intercept(parameters.laws[0])
        arrays = parameters.arrays
        self._leverage_ = {name: arrays[name] for name in _LEVERAGE if name in arrays}
        for name in _VARYING.keys() & arrays:
            setattr(self, _VARYING[name], arrays[name])

    def _parameters(self) -> Parameters:
        arrays = {k: getattr(self, own) for k, own in _VARYING.items() if self._varies}
        arrays["slopes"] = np.atleast_2d(self.coef_).T
        return Parameters([Direct.of(self.distribution_)], arrays)

    def _column_labels(self) -> list[str]:
        dim = self.distribution_.dim
        default = [f"y{j}" for j in range(dim)] if dim > 1 else ["y"]
        return self._column_names() or default

    def _structure(self) -> Structure:
        return Structure("responses", varying=self._varying())

    def _quantities(self, parameters: Parameters, form: Form) -> Quantities:
        errors = super()._quantities(parameters, form)
        errors.pop("mean", None)  # it is the intercept
        targets = (self._column_labels(),) * np.ndim(self.intercept_)
        intercept = self._intercept(parameters.laws[0]).reshape(
            np.shape(self.intercept_)
        )
        coef = parameters.arrays["slopes"].T.reshape(self.coef_.shape)
        features = self._feature_labels()
        quantities = {
            "intercept": Quantity(intercept, targets),
            "coef": Quantity(coef, (*targets, features)),
        } | errors
        for name, columns in zip(_VARYING, self._varying(), strict=False):
            if columns and name in parameters.arrays:
                quantities[f"{name}_coef"] = Quantity(
                    parameters.arrays[name],
                    (features,),
                    fixed=~np.isin(range(len(features)), columns),
                    spoilt_by="singularity" if name == "skewness" else "",
                )
        return quantities

    def _design_roles(self, design: Design | None) -> DesignRoles:
        assert design is not None
        roles = DesignRoles({"coef": (..., design.unidentified[1:])}, {})
        if self._settings().fixed.location is None and design.unidentified[0]:
            roles.unidentified.update(intercept=..., location=...)
        if design.constant.any():
            roles.locating.update(coef=(..., design.constant), intercept=...)
        for name, mask in zip(_VARYING, design.varying, strict=False):
            if mask.any():
                roles.unidentified[f"{name}_coef"] = mask
        return roles

    def _linear(self, X: Array) -> Array:
        """Return the linear part, as (n_samples, n_targets)."""
        return X @ np.atleast_2d(self.coef_).T

    def _residuals(self, X: Array, y: Array) -> Array:
        """Return what follows ``distribution_``."""
        return self._warp(y.reshape(len(X), -1)) - self._linear(X)

    def _assign(self, table: Table) -> list[Assignment]:
        residuals = self._residuals(table.X, table.y)
        if self._varies and self.skewness_coef_.any():
            raise ValueError(
                "This needs errors of one shape, but the fit has skewness_features. "
                "Use predict_distribution(X).cdf(y), or PITDisplay."
            )
        if self._varies:  # bring all rows to the scale of distribution_
            ratios = (
                np.sqrt(self.scale_matrix_) / self._row_laws(table.X).scale[:, None]
            )
            residuals = self.location_ + (residuals - self.location_) * ratios
        return [Assignment(self.distribution_, np.arange(len(residuals)), residuals)]

    def _simulate(self, table: Table, rng: np.random.Generator) -> Table:
        y = self._draws(table.X, 1, rng)
        return Table(table.X, y.reshape(table.y.shape))

    def _row_log_likelihoods(self, X: Array, *y: Array) -> Array:
        values, law = y[0].reshape(len(X), -1), TableLaw(self.distribution_)
        if self._varies:
            if is_censored(values):
                check_compatible(self._by_name(self._settings()), values)
            logs = self._row_laws(X).logpdf(values[:, 0])
            return np.where(np.isnan(values[:, 0]), 0.0, logs)
        bounds, warp = bounds_of(values, self._limits), self._fitted_warp
        if bounds is None:
            logs = law.logpdf(self._residuals(X, values))
            return logs if warp is None else logs + observed_log_jacobian(warp, values)
        if warp is None:
            return law.censored_logpdf(bounds - self._linear(X))
        errors = warped_bounds(warp, bounds) - self._linear(X)
        return law.censored_logpdf(errors) + exact_log_jacobian(warp, bounds)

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
        X = check_features(self, X, reset=False)
        for warning in no_mean(self.distribution_):
            warn(warning)
        warp = self._fitted_warp
        if self._varies:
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
        check_is_fitted(self)
        if self._limits or is_censored(y):
            total, weight = total_log_likelihood(self, X, y, sample_weight)
            return total / weight
        y, predicted, weights = self._beside_predictions(X, y, sample_weight)
        if not has_nan(y):
            return float(r2_score(y, predicted, sample_weight=weights))
        columns = (np.reshape(each, (len(y), -1)).T for each in (y, predicted))
        scores = [
            r2_score(
                own[seen],
                fitted[seen],
                sample_weight=None if weights is None else weights[seen],
            )
            for own, fitted in zip(*columns, strict=True)
            if (seen := ~np.isnan(own)).any()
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
        table = self._table(X, y, None)
        return map_rows(self._as_fitted()._row_log_likelihoods, table.X, table.y)
