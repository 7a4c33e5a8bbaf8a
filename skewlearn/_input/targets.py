"""Check an estimator's y, in memory or in Dask: responses, or class labels."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from .._fitting.settings import Limits
from .._typing import Array
from .containers import is_censored, is_dask, refuse_censored
from .dask_arrays import lazily, row_chunks
from .records import read_censored
from .schema.levels import Matcher
from .schema.numbers import check_finite, checked_numbers


def _require_target(y: Any) -> None:
    if y is None:
        raise ValueError(
            "This estimator requires y to be passed, but the target y is None."
        )


def check_responses(y: Any, on_nan: str | None, limits: Limits | None) -> Any:
    """Return numeric targets, of one or two dimensions."""
    _require_target(y)
    if is_censored(y):
        return read_censored(y, "y")
    return checked_numbers(y, "y", None, on_nan, limits)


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


def _respelt(labels: Array, y: Any) -> Any:
    values = np.asarray(y)
    is_plain = values.dtype.kind in "biu" and labels.dtype.kind in "biuf"
    if is_plain or np.ma.is_masked(y):
        return y
    codes = Matcher(labels.tolist()).codes(values.ravel())
    is_known = (codes < len(labels)).all()
    return labels[codes.astype(np.intp)].reshape(values.shape) if is_known else y


def as_fitted_labels(y: Any, labels: Array) -> Any:
    """Return y in the type of the fitted ``labels``, if every cell matches one."""
    if y is None or is_censored(y):
        return y  # `check_labels` refuses it
    if is_dask(y):
        return lazily(partial(_respelt, labels), row_chunks(y), labels.dtype)
    return _respelt(labels, y)


def check_labels(y: Any) -> Any:
    """Return class labels, of one dimension."""
    _require_target(y)
    refuse_censored(y, "y")
    if is_dask(y):
        y = row_chunks(y)
        return lazily(_checked_labels, y[:, 0] if y.shape[1:] == (1,) else y)
    return _checked_labels(y)
