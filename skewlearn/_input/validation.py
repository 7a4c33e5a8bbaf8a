"""Check an estimator's X and y, in memory or in Dask, and the names of the columns."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from .._fitting.settings import Limits
from .._typing import Array
from .arrays import (
    DROP_OR_IMPUTE,
    as_numbers,
    check_finite,
    column_labels,
    column_names,
    is_censored,
    refuse_censored,
    unmasked,
)
from .categories import are_numbers, encoded, find_categories, is_from_dtype
from .dask_arrays import dask_array, is_dask, lazily
from .missing import hide_columns
from .records import read_censored


def _checked_chunk(
    name: str, names: Any, on_nan: str | None, limits: Limits | None, chunk: Array
) -> Array:
    chunk = unmasked(chunk)
    check_finite(chunk, name, names, on_nan, limits)
    return chunk


def _numbers(
    table: Any, name: str, names: Any, on_nan: str | None, limits: Limits | None
) -> Any:
    """Return a checked array, in memory or lazy; only y may be a vector."""
    check = partial(_checked_chunk, name, names, on_nan, limits)
    if not is_dask(table):
        return check(as_numbers(table, name, allow_1d=name == "y"))
    return lazily(check, dask_array(table, name))


def _with_codes(estimator: Any, X: Any, reset: bool) -> Any:
    """Replace any levels by their codes; in a fit, record them first."""
    if reset and hasattr(estimator, "categorical_features"):
        found = find_categories(X, estimator.categorical_features)
        if found and (fault := getattr(estimator, "_refusal_of_levels", None)):
            is_default = is_from_dtype(estimator.categorical_features)
            if not (is_default and are_numbers([*found.values()])):
                labels = column_labels([*found], column_names(X))
                raise ValueError(
                    f"With {fault}, a mixture cannot take the levels of {labels}. Use "
                    "a plain SkewNormalDensity or SNIDensity, or drop those columns."
                )
            found = {}  # flags and codes can still be fitted as numbers
        width = np.shape(X)[1] if found else 0
        estimator._categories_ = [found.get(j) for j in range(width)]
    categories = getattr(estimator, "_categories_", ())
    return encoded(X, categories) if categories else X


def check_features(
    estimator: BaseEstimator, X: Any, *, reset: bool, may_be_censored: bool = False
) -> Any:
    """Return X as a checked array, in memory or lazy, and record or check its names."""
    if not reset and not hasattr(estimator, "n_parameters_"):
        check_is_fitted(estimator, ["distribution_", "density_"], all_or_any=any)
    names, on_nan = column_names(X), getattr(estimator, "_on_nan", DROP_OR_IMPUTE)
    if names is not None:
        # A wrong name explains more than the NaN that it may have caused.
        _check_names(estimator, X, names, reset)
    if may_be_censored and is_censored(X):
        values = read_censored(X, "X")[:, None]
    elif is_censored(X) or not is_dask(X) or (X.ndim == 2 and X.shape[1]):
        limits = getattr(estimator, "_limits", None) if may_be_censored else None
        values = _numbers(_with_codes(estimator, X, reset), "X", names, on_nan, limits)
    else:
        raise ValueError(
            f"Expected a 2D table with columns, got shape {X.shape}. Reshape a single "
            "column with X[:, None], or X.to_frame()."
        )
    # validate_data would take longer than the rest of a small call.
    width = values.shape[1]
    count = vars(estimator).setdefault("n_features_in_", width)
    if count != width or (names is None and hasattr(estimator, "feature_names_in_")):
        validate_data(estimator, np.zeros((1, width)), reset=False)
    return hide_columns(getattr(estimator, "_ignored_features", ()), values)


def _check_names(
    estimator: BaseEstimator, X: Any, names: list[Any], reset: bool
) -> None:
    """Record or check names; older scikit-learn reads only those of pandas."""
    if hasattr(X, "iloc") and not is_dask(X):
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    elif reset:
        if all(isinstance(name, str) for name in names):
            estimator.feature_names_in_ = np.array(names, object)
    elif names != (fitted := list(getattr(estimator, "feature_names_in_", names))):
        raise ValueError(
            "The feature names should match those that were passed during fit, "
            f"{fitted}, but are {names}. Select those columns, in that order."
        )


def _require_target(estimator: BaseEstimator, y: Any) -> None:
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is "
            "None."
        )


def check_responses(
    estimator: BaseEstimator, y: Any, on_nan: str | None, limits: Limits | None
) -> Any:
    """Return numeric targets, of one or two dimensions."""
    _require_target(estimator, y)
    if is_censored(y):
        return read_censored(y, "y")
    return _numbers(y, "y", column_names(y), on_nan, limits)


def _checked_labels(labels: Any) -> Array:
    if np.ma.is_masked(labels):
        raise ValueError("y has masked labels. Drop the unlabelled rows.")
    labels = column_or_1d(labels, warn=True)
    check_finite(labels, "y", on_nan="Drop the unlabelled rows.")
    if labels.dtype.kind == "O" and not all(isinstance(label, str) for label in labels):
        raise ValueError(
            "Unknown label type: y has missing labels, or objects that are not all "
            "strings. Drop the unlabelled rows, and convert y to integers or strings."
        )
    if len(labels):
        check_classification_targets(labels)
    return labels


def check_labels(estimator: BaseEstimator, y: Any) -> Any:
    """Return class labels, of one dimension."""
    _require_target(estimator, y)
    refuse_censored(y, "y")
    if is_dask(y):
        y = dask_array(y, "y", numeric=False)
        return lazily(_checked_labels, y[:, 0] if y.shape[1:] == (1,) else y)
    return _checked_labels(y)
