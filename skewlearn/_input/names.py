"""Column names: check those of new rows, and resolve the options that use them."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from .._fitting.likelihoods.fixed import Fixed
from .._typing import Array
from .._warnings import warn
from .containers import column_names, is_dask


def check_names(estimator: Any, X: Any, reset: bool = False) -> None:
    """Compare a frame's names with the fit's; in a fit, refuse unusable names."""
    if (names := column_names(X)) is None:
        return
    if hasattr(X, "iloc") and not is_dask(X):
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    # Older scikit-learn reads only the names of pandas.
    elif names != (fitted := list(getattr(estimator, "feature_names_in_", names))):
        raise ValueError(
            "The feature names should match those that were passed during fit, "
            f"{fitted}, but are {names}. Select those columns, in that order."
        )


def check_width(estimator: Any, width: int, is_named: bool) -> None:
    """Refuse another number of columns than the fit's, and warn if names are lost."""
    is_unnamed = not is_named and hasattr(estimator, "feature_names_in_")
    # Calling validate_data every time would take longer than a small prediction.
    if is_unnamed or width != estimator.n_features_in_:
        validate_data(estimator, np.zeros((1, width)), reset=False)


def index_labels(values: Any) -> list[Any] | None:
    """Return the index of a pandas Series or frame, or None for anything else."""
    return values.index.tolist() if hasattr(values, "iloc") else None


def positions(labels: list[Any] | None, wanted: Any, option: str) -> Array | slice:
    """Return the index that orders ``labels`` as ``wanted``; without either, all."""
    if labels is None or wanted is None:
        return slice(None)
    wanted = wanted.tolist() if isinstance(wanted, np.ndarray) else list(wanted)
    places = {label: place for place, label in enumerate(labels)}
    if len(labels) == len(wanted) and places.keys() == set(wanted):
        return np.array([places[label] for label in wanted])
    if labels == list(range(len(labels))):
        return slice(None)  # pandas' default index, so go by position
    mismatch = (
        f"{option} is labelled {labels}, but needs one entry for each of {wanted}"
    )
    if len(labels) != len(wanted):
        raise ValueError(f"{mismatch}. Relabel it, or pass an array.")
    warn(
        UserWarning(
            f"{mismatch}, so it is read by position. Relabel it, or pass an array."
        )
    )
    return slice(None)


def column_positions(
    labels: Sequence[Any], names: Sequence[Any] | None, width: int, option: str
) -> list[int]:
    """Return the columns that an option gives by their names or their positions."""
    known = [] if names is None else list(names)
    for label in labels:
        is_place = isinstance(label, Integral) and -width <= int(label) < width
        if not (is_place or (isinstance(label, str) and label in known)):
            choices = f"one of {known}, or " * bool(known)
            raise ValueError(
                f"{option} has {label!r}, which is no column. Give {choices}a position "
                f"below {width}."
            )
    return [known.index(x) if isinstance(x, str) else x % width for x in labels]


def chosen_columns(
    given: Any, names: Sequence[Any] | None, width: int, option: str
) -> list[int]:
    """Return, in order, the columns given by names, positions or a flag for each."""
    given = list(given)
    if not (given and all(isinstance(flag, (bool, np.bool_)) for flag in given)):
        return sorted({*map(int, column_positions(given, names, width, option))})
    if len(given) != width:
        raise ValueError(
            f"{option} has {len(given)} flags, but X has {width} columns. Give one for "
            "each, or list the columns that you mean."
        )
    return np.flatnonzero(given).tolist()


def fixed_by_name(fixed: Fixed, names: Sequence[Any] | None) -> Fixed:
    """Put fixed values that have pandas labels in the order of the law's columns."""
    values: dict[str, Any] = fixed.values
    for name, labels in fixed.labels.items():
        order, given = positions(labels, names, f"fixed[{name!r}]"), values[name]
        values[name] = given[order] if given.ndim == 1 else given[order][:, order]
    return replace(fixed, **values, labels={})
