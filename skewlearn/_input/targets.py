"""Check an estimator's y, in memory or in Dask: responses, or class labels."""

from typing import Any

import numpy as np
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from .._fitting.settings import Limits
from .._typing import Array
from .containers import is_censored, is_dask, refuse_censored
from .dask_arrays import lazily, row_chunks
from .records import read_censored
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


def check_labels(y: Any) -> Any:
    """Return class labels, of one dimension."""
    _require_target(y)
    refuse_censored(y, "y")
    if is_dask(y):
        y = row_chunks(y)
        return lazily(_checked_labels, y[:, 0] if y.shape[1:] == (1,) else y)
    return _checked_labels(y)
