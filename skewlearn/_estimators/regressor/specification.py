"""The options of a linear regression, and how its estimates are reported."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy.stats import CensoredData
from sklearn.utils.validation import column_or_1d

from ..._fitting.data.design import Design
from ..._fitting.data.rows import Block, Rows
from ..._fitting.models.base import Model
from ..._fitting.models.parameters import Direct, Parameters
from ..._fitting.search.report import FitResult
from ..._fitting.search.warping import warped_rows
from ..._fitting.settings import Settings
from ..._input.containers import column_names
from ..._input.names import column_positions
from ..._input.options import check_flag
from ..._input.records import reordering
from ..._input.schema.numbers import DROP_OR_IMPUTE
from ..._input.schema.schema import Schema
from ..._input.table import Table, most_directions
from ..._input.targets import check_responses
from ..._typing import Array
from ...distributions._rows.table_law import TableLaw
from ...exceptions import DegenerateDataWarning
from ..censoring_warnings import in_design
from ..composite import CompositeSpecification
from ..fit import Fit
from ..fit_warnings import Finding, warn
from ..quantities import Form, Quantities, Quantity
from ..structure import DesignRoles, Structure
from .bias import in_linear_fit
from .fit import RegressionFit
from .prediction import has_mean, no_mean
from .tied_targets import in_targets
from .uncertainty import for_censored, for_missing
from .varying import OPTIONS, check_compatible, regression_model, varying_columns

_VARYING = "scale", "skewness"


@lru_cache(maxsize=4)
def _centre(law: Any) -> Array:
    """Return the mean of a law; its marginal medians, if it has no mean."""
    if has_mean(law):
        return law.mean()
    return np.array([law.marginal([j]).median() for j in range(law.dim)])


def _check_offset(feature: Any, settings: Settings) -> None:
    if feature is None:
        return
    if isinstance(feature, bool) or not isinstance(feature, (str, Integral)):
        raise ValueError(
            "offset_feature must be the name or the position of one column of X; got "
            f"a {type(feature).__name__}. Put the offset in X, and name that column."
        )
    if settings.warp:
        raise ValueError(
            "offset_feature cannot be combined with a warp: a fitted warp has no units "
            "of its own, so a coefficient of 1 would mean nothing. Set warp=False and "
            "transform y yourself, as in log(y) with the offset log(exposure), or use "
            "SkewRegressorCV with exposure_feature."
        )


def _regression_block(table: Table) -> Block:
    """Take y as the response and X as the covariates."""
    responses = table.y[:, None] if table.y.ndim == 1 else table.y
    return Block(responses, table.X, table.weights)


@dataclass(frozen=True, eq=False)
class RegressionSpecification(CompositeSpecification):
    """Responses that are linear in X, with errors of the density's law."""

    targets: Schema = field(default_factory=Schema)
    target_shape: tuple[int, ...] = ()  # of one row of y: empty if y is a vector

    target = "responses"
    subject = "In the residuals of y, "

    def check_options(self) -> Settings:
        settings = super().check_options()
        _check_offset(self.options.offset_feature, settings)
        if check_flag(self.options.fit_intercept, "fit_intercept"):
            return settings
        if np.any(settings.fixed.location):
            raise ValueError(
                "fit_intercept=False holds the location at 0, but fixed gives it "
                "another value. Leave fit_intercept=True."
            )
        if settings.fixed.location is not None:
            return settings
        return replace(settings, fixed=replace(settings.fixed, location=np.zeros(1)))

    @cached_property
    def settings(self) -> Settings:
        names, width = self.schema.names, len(self.schema)
        varying = tuple(
            varying_columns(getattr(self.options, option), names, width, option)
            for option in OPTIONS
        )
        settings, offset = super().settings, self.options.offset_feature
        if offset is not None:
            (offset,) = column_positions([offset], names, width, "offset_feature")
        return replace(settings, varying=varying, offset=offset)

    @property
    def on_nan(self) -> str:
        return (
            "A regression has no model of its features, so only y may have missing "
            f"values. {DROP_OR_IMPUTE}"
        )

    @property
    def law_columns(self) -> Schema:
        return self.targets

    @property
    def columns(self) -> list[str]:
        if len(self.targets) == 1:
            return [self.targets.columns[0].name or "y"]
        return [c.name or f"y{j}" for j, c in enumerate(self.targets.columns)]

    def check_y(self, y: Any) -> Any:
        if isinstance(y, CensoredData):
            warn(reordering("y", "X (and any sample_weight)"))
        return check_responses(y, self.inner.on_nan, self.limits)

    def learn(self, X: Any, y: Any, on_levels: str = "") -> tuple[Self, Any, Any]:
        names, (specification, X, y) = column_names(y), super().learn(X, y)
        takes_one = any(getattr(self.options, name) is not None for name in OPTIONS)
        if takes_one and y.shape[1:] == (1,):
            column_or_1d(np.zeros((1, 1)), warn=True)  # y itself may be lazy
            y = y[:, 0]
        targets = Schema.of(y.shape[1] if y.ndim == 2 else 1, names)
        return replace(specification, targets=targets, target_shape=y.shape[1:]), X, y

    def check_size(self, table: Table) -> None:
        settings = self.settings
        check_compatible(settings, table.y)
        dim, n_design = most_directions(table.y, settings), 1 + most_directions(table.X)
        self.check_laws(dim, n_design, settings)

    @property
    def block(self) -> Callable[[Table], Block]:
        return _regression_block

    def model(self, rows: Rows, settings: Settings, n_laws: int = 1) -> Model:
        return regression_model(rows, settings)

    def solve(
        self, rows: Rows, settings: Settings, start: Parameters | None
    ) -> FitResult:
        """Run the engine, and add what `Uncertainty` needs if some y are not exact."""
        result = self._with_offset(super().solve(rows, settings, start))
        if not rows.has_gaps:
            return result
        parameters, arrays = result.parameters, result.parameters.arrays
        design = arrays["origin"], arrays["basis"]
        if rows.has_holes:
            leverage = for_missing(rows, *design)
        else:
            leverage = for_censored(
                warped_rows(rows, parameters.warp),
                *design,
                arrays["slopes"][:, 0],
                self.freeze(parameters.laws[0]),
                settings.fixed.scale_matrix is None,
            )
        parameters = replace(parameters, arrays={**arrays, **leverage})
        return replace(result, parameters=parameters)

    def _with_offset(self, result: FitResult) -> FitResult:
        """Set the offset's slope to 1; the model, which subtracted it, exports 0."""
        if self.settings.offset is None:
            return result
        arrays = result.parameters.arrays
        slopes = arrays["slopes"].copy()
        slopes[self.settings.offset] = 1.0
        parameters = replace(result.parameters, arrays={**arrays, "slopes": slopes})
        return replace(result, parameters=parameters)

    def fit_rows(self, rows: Rows, settings: Settings, earlier: Any) -> Fit:
        """Fit, and warn of biased means unless another warning explains them."""
        fit = super().fit_rows(rows, settings, earlier)
        is_told = any(isinstance(w, DegenerateDataWarning) for w in fit.warnings)
        if is_told or not has_mean(fit.laws[0].numeric) or self._is_least_squares(rows):
            return fit
        return replace(fit, warnings=[*fit.warnings, *in_linear_fit(fit, rows)])

    def fitted(self, result: FitResult) -> Fit:
        result = self._with_offset(result)
        errors = TableLaw(self.freeze(result.parameters.laws[0]))
        return RegressionFit(specification=self, result=result, laws=[errors])

    def warnings(self, fit: Fit) -> list[Warning]:
        return super().warnings(fit) + no_mean(fit.laws[0].numeric)

    def in_censored(self, rows: Rows, fit: Fit) -> Iterable[Finding]:
        return in_design(rows, self.settings, self.schema.names)

    def in_ties(self, rows: Rows) -> Iterable[Finding]:
        return (
            () if self._is_least_squares(rows) else in_targets(rows, self.targets.names)
        )

    def _is_least_squares(self, rows: Rows) -> bool:
        """Say whether the fit is least squares, whose means need no law to be right."""
        is_normal = self.settings.symmetric and self.settings.family.has_profile
        return is_normal and not (self.settings.warp or rows.is_censored)

    def coefficients(self, parameters: Parameters) -> tuple[Array, Array]:
        """Return the intercept and slopes, with an axis of targets if y had one."""
        law: Direct = parameters.laws[0]
        # Move the law to 0, so that calls that differ only in location hit the cache.
        centre = _centre(self.freeze(replace(law, location=0.0 * law.location)))
        slopes = parameters.arrays["slopes"].T.reshape(*self.target_shape, -1)
        return (law.location + centre).reshape(self.target_shape), slopes

    def structure(self, parameters: Parameters) -> Structure:
        return Structure("responses", varying=self.settings.varying)

    def quantities(self, parameters: Parameters, form: Form) -> Quantities:
        errors = super().quantities(parameters, form)
        errors.pop("mean", None)  # it is the intercept
        targets, features = (self.columns,) * len(self.target_shape), self.features
        intercept, coef = self.coefficients(parameters)
        is_offset = np.arange(len(features)) == self.settings.offset
        quantities = {
            "intercept": Quantity(intercept, targets),
            "coef": Quantity(coef, (*targets, features), fixed=is_offset),
        } | errors
        for name, columns in zip(_VARYING, self.settings.varying, strict=False):
            if columns and name in parameters.arrays:
                quantities[f"{name}_coef"] = Quantity(
                    parameters.arrays[name],
                    (features,),
                    fixed=~np.isin(range(len(features)), columns),
                    spoilt_by="singularity" if name == "skewness" else "",
                )
        return quantities

    def design_roles(self, design: Design | None) -> DesignRoles:
        assert design is not None
        roles = DesignRoles({"coef": (..., design.unidentified[1:])}, {})
        if self.settings.fixed.location is None and design.unidentified[0]:
            roles.unidentified.update(intercept=..., location=...)
        if design.constant.any():
            roles.locating.update(coef=(..., design.constant), intercept=...)
        for name, mask in zip(_VARYING, design.varying, strict=False):
            if mask.any():
                roles.unidentified[f"{name}_coef"] = mask
        return roles
