"""Read labelled arguments, such as frames, Series and dicts, by the names of columns.

``labels`` are the names of a law's columns, or None if it has none. The functions
return an argument with its entries in the law's order, or unchanged if it has no names.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._warnings import warn

Labels = tuple[str, ...] | None


def as_labels(names: Any) -> Labels:
    """Return names as labels, if they are distinct strings."""
    if names is None or not all(isinstance(name, str) for name in names):
        return None
    return tuple(map(str, names)) if 0 < len(set(names)) == len(names) else None


def take(labels: Labels, columns: Any) -> Labels:
    """Return the labels at some positions."""
    return labels and tuple(labels[j] for j in columns)


def _is_series(values: Any) -> bool:
    return hasattr(values, "iloc") and values.ndim == 1


def keys_of(values: Any) -> list[Any] | None:
    """Return a frame's columns, a Series' index or a dict's keys; otherwise None."""
    if isinstance(values, Mapping):
        return list(values)
    if _is_series(values):
        has_text = values.index.dtype.kind not in "iufmM"  # else it numbers the rows
        return values.index.tolist() if has_text else None
    if hasattr(values, "column_names"):  # PyArrow
        return list(values.column_names)
    return list(values.columns) if hasattr(values, "columns") else None


def labels_of(*parameters: Any) -> Labels:
    """Return the names of the first parameter that has any."""
    labelled = (each for each in parameters if not isinstance(each, np.ndarray))
    return next(filter(None, map(as_labels, map(keys_of, labelled))), None)


def row_labels(matrix: Any) -> Labels:
    """Return the index of a pandas frame, as labels."""
    is_frame = hasattr(matrix, "iloc") and matrix.ndim == 2
    return as_labels(matrix.index) if is_frame else None


def _entries(values: Any, keys: list[Any], labels: Sequence[str], name: str) -> Any:
    """Stack the labelled entries along a last axis; an absent one is 0."""
    present = set(keys)
    parts = [values[label] if label in present else 0.0 for label in labels]
    try:
        return np.stack(np.broadcast_arrays(*parts), axis=-1)
    except ValueError:
        raise ValueError(f"The entries of {name} must have the same length.") from None


def _listed(names: Sequence[Any]) -> str:
    return ", ".join(map(repr, names[:8])) + ", ..." * (len(names) > 8)


def by_name(values: Any, labels: Labels, name: str, *, weights: bool = False) -> Any:
    """Order the last axis of points, whose other columns are ignored.

    If the values are ``weights``, a column that they omit gets 0, and they may have no
    others.
    """
    if isinstance(values, np.ndarray):
        return values
    is_dict = isinstance(values, Mapping)
    if is_dict and labels is None:
        raise ValueError(
            f"{name} is a dict, but the columns that it refers to have no names. Pass "
            "an array, or fit the law to a frame."
        )
    if labels is None or (keys := keys_of(values)) is None:
        return values
    known = set(labels)
    found = [key for key in keys if key in known]
    needed = len(keys) if weights else len(labels)
    if found and len(set(found)) == len(found) == needed:
        return _entries(values, keys, labels, name)
    has_names = any(isinstance(key, str) for key in keys)
    is_column = len(labels) == 1 and _is_series(values)  # its index labels rows
    if not is_dict and (is_column or not has_names):
        return values
    mismatch = f"{name} is labelled {_listed(keys)}, but the law's columns there are "
    mismatch += _listed(labels)
    # One dimension takes a table of any width, element by element.
    if is_dict or len(labels) not in (1, len(keys)):
        raise ValueError(f"{mismatch}. Rename it, or pass an array.")
    warn(
        UserWarning(
            f"{mismatch}, so it is read by position. Rename it, or pass an array."
        )
    )
    return np.asarray(values)


def square_by_name(matrix: Any, labels: Labels, name: str) -> Any:
    """Order both axes of a matrix. Rows without names are in its columns' order."""
    keys = as_labels(keys_of(matrix))
    if labels is None or keys is None or sorted(keys) != sorted(labels):
        return by_name(matrix, labels, name, weights=True)
    rows = row_labels(matrix)
    rows = rows if rows and sorted(rows) == sorted(keys) else keys
    ordered = np.atleast_2d(by_name(matrix, labels, name))
    if len(ordered) != len(labels):
        return ordered  # the caller refuses its shape
    return ordered[[rows.index(label) for label in labels]]


def image_labels(given: Any, matrix: Any, labels: Labels) -> Labels:
    """Name the results of a linear map, which was ``given`` and read as ``matrix``.

    They take the names of its rows; or, if each is a multiple of one column, of those.
    """
    if (rows := row_labels(given)) or labels is None:
        return rows
    is_choice = (np.count_nonzero(matrix, axis=1) == 1).all()
    return as_labels(take(labels, matrix.nonzero()[1])) if is_choice else None
