"""A regression's quantiles, intervals and draws."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._input.dask_arrays import map_rows
from ..._input.options import check_flag, check_number
from ..._typing import Array, Seed
from ...distributions import PredictiveLaw
from ..base import SkewEstimator
from .prediction import (
    check_quantiles,
    interval_levels,
    marginal_quantiles,
    shifted,
    unwarp,
)
from .uncertainty import Uncertainty


class QuantilePredictor(SkewEstimator):
    """An estimator of a `RegressionFit`."""

    coef_: Array
    intercept_: Any
    _leverage_: dict[str, Array]  # the fields of `Uncertainty` that the rows give

    def _map(self, function: Callable[[Array], Array], X: Any) -> Any:
        """Apply a function that predicts in warped units, and undo the warp."""
        warp = self._fit_.warp
        return map_rows(lambda rows: unwarp(warp, function(rows)), X)

    def _map_laws(self, function: Callable[[PredictiveLaw], Array], X: Any) -> Any:
        """Apply a function of the rows' laws."""
        fit = self._fit_
        return map_rows(lambda rows: function(fit.row_laws(rows)), X)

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
