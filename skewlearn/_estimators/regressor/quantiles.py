"""A regression's quantiles, intervals and draws."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._input.dask_arrays import map_rows
from ..._input.options import check_flag, check_number
from ..._input.validation import check_features
from ..._typing import Array, Seed
from ..base import SkewEstimator
from .prediction import marginal_quantiles, shifted, unwarp
from .uncertainty import Uncertainty


class QuantilePredictor(SkewEstimator):
    """Its responses, once warped, are ``X @ coef_.T`` plus errors of one law."""

    coef_: Array
    intercept_: Any
    _leverage_: dict[str, Array]  # the fields of `Uncertainty` that the rows give

    def _map(self, function: Callable[[Array], Array], X: Any) -> Any:
        """Apply a function that predicts in warped units, and undo the warp."""
        warp = self._fitted_warp
        return map_rows(lambda rows: unwarp(warp, function(rows)), X)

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
        X = check_features(self, X, reset=False)
        levels = np.asarray(quantiles, float)
        if levels.ndim > 1 or not np.all((levels >= 0) & (levels <= 1)):
            raise ValueError(
                "quantiles must be a probability, or a list of them; got "
                f"{quantiles!r}."
            )
        shape = np.shape(self.intercept_) + levels.shape
        if not check_flag(parameter_uncertainty, "parameter_uncertainty"):
            shifts = marginal_quantiles(self.distribution_, levels.ravel())
            return self._map(partial(shifted, self.coef_, shifts.reshape(shape)), X)
        if not hasattr(self, "_leverage_"):
            raise ValueError(
                "This regressor was stored by an earlier release, which did not keep "
                "what parameter_uncertainty needs. Fit it again."
            )
        free_scale = self._as_fitted()._settings().fixed.scale_matrix is None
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
        if check_number(coverage, "coverage", 0) > 1:
            raise ValueError(
                f"coverage must be at most 1, as in 0.9; got {coverage!r}."
            )
        levels = [(1 - coverage) / 2, (1 + coverage) / 2]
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
        linear = np.asarray(check_features(self, X, reset=False)) @ self.coef_.T
        n_samples = check_number(n_samples, "n_samples", 1, integer=True)
        errors = self.distribution_.rvs(n_samples * len(linear), random_state)
        draws = linear + errors.reshape(n_samples, *linear.shape)
        return unwarp(self._fitted_warp, np.moveaxis(draws, 0, -1))
