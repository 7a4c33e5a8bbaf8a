"""A fitted linear regression: the law of y in each row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._blocks import in_blocks
from ..._input.censoring import bounds_of
from ..._input.containers import column_names, is_censored
from ..._input.missing import hide_columns
from ..._input.table import Table
from ..._typing import Array, Seed
from ...distributions import PredictiveLaw, Warp
from ...distributions._derived.warp import warped_bounds
from ...distributions._rows.table_law import exact_log_jacobian, observed_log_jacobian
from ..fit import Fit
from ..structure import Assignment
from .prediction import unwarp
from .varying import check_compatible

# A remote row's log-scale and α are clipped at these sizes, so that they stay finite.
_WIDEST_LOG_RATIO, _STEEPEST = 300.0, 1e30


@dataclass(frozen=True, eq=False, kw_only=True)
class RegressionFit(Fit):
    """A fit in which the warped responses are linear in X, plus skewed errors."""

    @property
    def errors(self) -> Any:
        """The law of the errors; if that varies, at the features' means."""
        return self.laws[0].numeric

    @property
    def warp(self) -> Warp | None:
        """The warp of the responses, if any."""
        return self.parameters.warp

    @property
    def varies(self) -> bool:
        """Whether the fitted scale or skewness depends on the row."""
        return "means" in self.parameters.arrays

    def encode_y(self, y: Any) -> Any:
        names, y = column_names(y), super().encode_y(y)
        targets = self.specification.targets
        if names and targets.names and names != targets.names:
            raise ValueError(
                "The feature names should match those that were passed during fit: "
                f"the responses were {targets.names}, but are {names}. Select those "
                "columns of y, in that order."
            )
        if (n_targets := y.shape[1] if y.ndim == 2 else 1) != len(targets):
            raise ValueError(
                f"y has {n_targets} columns, but the regressor was fitted on "
                f"{len(targets)}. Pass the same responses as to fit."
            )
        return hide_columns(self.empty, y)

    def linear(self, X: Array) -> Array:
        """Return the linear part, as (n_samples, n_targets)."""
        return X @ self.parameters.arrays["slopes"]

    def _residuals(self, X: Array, y: Array) -> Array:
        values = y.reshape(len(X), -1)
        return (values if self.warp is None else self.warp(values)) - self.linear(X)

    def row_laws(self, X: Array) -> PredictiveLaw:
        """Return the laws of the one response, for checked rows in memory."""
        law, arrays = self.errors, self.parameters.arrays
        scale, alpha = np.sqrt(law.scale_matrix[0]), law.alpha
        if self.varies:
            slopes = np.column_stack([arrays["scale"], arrays["skewness"]])
            logs, shifts = in_blocks(lambda x: (x - arrays["means"]) @ slopes, X).T
            scale = scale * np.exp(logs.clip(-_WIDEST_LOG_RATIO, _WIDEST_LOG_RATIO))
            alpha = (alpha + shifts).clip(-_STEEPEST, _STEEPEST)
        location = X @ arrays["slopes"].ravel() + law.location
        return PredictiveLaw(law, location, scale, alpha, self.warp)

    def log_likelihoods(self, X: Array, y: Any = None) -> Array:
        values, (law,), warp = y.reshape(len(X), -1), self.laws, self.warp
        if self.varies:
            if is_censored(values):
                check_compatible(self.settings, values)
            logs = self.row_laws(X).logpdf(values[:, 0])
            return np.where(np.isnan(values[:, 0]), 0.0, logs)
        if (bounds := bounds_of(values, self.specification.limits)) is None:
            logs = law.logpdf(self._residuals(X, values))
            return logs if warp is None else logs + observed_log_jacobian(warp, values)
        if warp is None:
            return law.censored_logpdf(bounds - self.linear(X))
        errors = warped_bounds(warp, bounds) - self.linear(X)
        return law.censored_logpdf(errors) + exact_log_jacobian(warp, bounds)

    def assign(self, table: Table) -> list[Assignment]:
        law, residuals = self.errors, self._residuals(table.X, table.y)
        if self.varies and self.parameters.arrays["skewness"].any():
            raise ValueError(
                "This needs errors of one shape, but the fit has skewness_features. "
                "Use predict_distribution(X).cdf(y), or PITDisplay."
            )
        if self.varies:  # bring all rows to the scale at the features' means
            ratios = np.sqrt(law.scale_matrix) / self.row_laws(table.X).scale[:, None]
            residuals = law.location + (residuals - law.location) * ratios
        return [Assignment(law, np.arange(len(residuals)), residuals)]

    def sample(self, X: Array, n_samples: int, random_state: Seed) -> Array:
        """Draw responses, in the shape of the predictions with a last axis of draws."""
        if self.varies:
            return self.row_laws(X).rvs((n_samples, len(X)), random_state).T
        linear = self.linear(X).reshape(len(X), *self.specification.target_shape)
        errors = self.errors.rvs(n_samples * len(X), random_state)
        draws = linear + errors.reshape(n_samples, *linear.shape)
        return unwarp(self.warp, np.moveaxis(draws, 0, -1))

    def draw(self, table: Table, rng: np.random.Generator) -> Array:
        return self.sample(table.X, 1, rng).reshape(table.y.shape)
