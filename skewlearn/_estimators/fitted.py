"""The fit of an estimator that was passed to inference or to a plot."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from ..distributions._rows.table_law import TableLaw
from .base import SkewEstimator
from .density_wrapper import DensityWrapper, drop_from_support
from .fit import Fit, fit_of


def _numeric_part(whole: Fit) -> Fit:
    """Leave a fit's categorical columns out of its laws, its schema and its options."""
    specification, is_numeric = whole.specification, whole.laws[0].is_numeric
    if not is_numeric.any():
        raise ValueError("This describes numeric columns, but the fit has none.")
    density = clone(specification.density)
    schema = specification.whole_schema
    dropped = [j for j, c in enumerate(schema.columns) if c.kind == "categorical"]
    drop_from_support(density, [*dropped, *schema.aside], len(schema))
    numeric = replace(
        specification.with_options(density=density, categorical_features=None),
        schema=specification.schema.select(np.flatnonzero(is_numeric)),
        aside={},
    )
    laws = [TableLaw(law.numeric) for law in whole.laws]
    return replace(whole, specification=numeric, laws=laws, whole=whole)


def _check_family(fit: Fit) -> None:
    """Refuse a pickle of format 1 whose family was changed after its fit."""
    wanted, fitted = fit.settings.family, fit.parts[0][1].parameters.laws[0].family
    tail = fitted.radial.tail
    if len(tail) == len(wanted.radial.tail):
        tail = np.where(fit.settings.free, tail, wanted.radial.tail).tolist()
    if fitted != wanted.with_tail(tail):
        raise ValueError(
            "The estimator's family or tail was changed after the fit, and before it "
            "was stored by an earlier release. Fit it again."
        )


def _has_codes(fit: Fit) -> bool:
    """Say whether a fit is a mixture with laws to report, and only numeric levels."""
    specification, law = fit.specification, fit.laws[0]
    if not (law.has_levels and specification.target == "rows"):
        return False
    has_laws = specification.has_flags or law.is_numeric.any()
    return bool(has_laws) and specification.schema.array_type is float


def checked_fit(estimator: Any, takes_codes: bool = False) -> Fit:
    """Return an estimator's `Fit`; refuse other objects, and fits with levels.

    With ``takes_codes``, a mixture may have levels that are numbers or booleans.
    """
    if isinstance(estimator, DensityWrapper):
        raise ValueError(
            f"A {type(estimator).__name__} has no estimates of its own. Pass its "
            "density_, or fit that density yourself."
        )
    if hasattr(estimator, "predict_distribution") and not hasattr(estimator, "aic"):
        raise ValueError(
            f"A {type(estimator).__name__} only predicts. Use SkewRegressor for "
            "estimates and tests, or check this one by PITDisplay."
        )
    if not isinstance(estimator, SkewEstimator):
        raise ValueError(
            "Expected a skewlearn estimator of one of the nine laws; got "
            f"{type(estimator).__name__}. From a search pass best_estimator_; from a "
            "pipeline pass pipeline[-1], with pipeline[:-1].transform(X) as the rows."
        )
    fit = fit_of(estimator)
    if takes_codes and _has_codes(fit):
        return fit
    if fit.laws[0].has_levels:
        raise ValueError(
            "This needs a fit of numbers alone, but some columns were categorical. "
            "Fit without them, or with categorical_features=None."
        )
    if not fit.regulariser:
        _check_family(fit)
    return fit


def checked_density_fit(estimator: Any) -> Fit:
    """Return the `Fit` of the numeric columns; also of a detector or an imputer."""
    if isinstance(estimator, DensityWrapper):
        check_is_fitted(estimator, "density_")
        estimator = estimator.density_
    if isinstance(estimator, SkewEstimator) and fit_of(estimator).laws[0].has_levels:
        return _numeric_part(fit_of(estimator))
    return checked_fit(estimator)
