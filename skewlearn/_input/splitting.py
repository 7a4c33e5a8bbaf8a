"""What a scikit-learn splitter is given: rows in the caller's order, and groups."""

import inspect
import warnings
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv
from sklearn.utils import indexable

from .._optional import require
from .._typing import Array
from .dask_arrays import is_dask
from .options import check_number


def check_folds(cv: Any) -> None:
    """Refuse what is neither a number of folds, a splitter nor a list of splits."""
    if isinstance(cv, Integral):
        check_number(cv, "cv", 2, integer=True)
    elif cv is not None and (
        isinstance(cv, str) or not (hasattr(cv, "split") or np.iterable(cv))
    ):
        raise ValueError(
            "cv must be None, a number of folds, a splitter or a list of (train, test) "
            f"indices; got {cv!r}."
        )


def lists_no_rows(cv: Any) -> bool:
    """Say whether ``cv`` leaves it to us which rows go into each fold."""
    return cv is None or isinstance(cv, Integral)


def group_codes(groups: Any, n_rows: int) -> Array:
    """Number the groups from 0, in sorted order; there must be two to split."""
    labels = np.asarray(groups)
    if labels.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"groups has shape {labels.shape}, but X has {n_rows} rows. Pass one group "
            "for each row."
        )
    try:
        names, codes = np.unique(labels.ravel(), return_inverse=True)
        is_whole = all(name is not None and name == name for name in names.tolist())
    except TypeError:
        is_whole = False
    if not is_whole:
        raise ValueError(
            "groups has missing labels, or mixes text with numbers. Give every row a "
            "label of one type; a row that stands alone needs a label of its own."
        )
    if len(names) < 2:
        raise ValueError(
            "groups has only 1 group, so there is no other to compare it with. Pass at "
            "least two, or groups=None."
        )
    return codes


def split_rows(
    cv: Any, X: Any, y: Any, n_rows: int, params: dict[str, Any]
) -> Iterator[tuple[Array, Array]]:
    """Yield the row numbers of a splitter's splits, or of a list of splits."""
    if not hasattr(cv, "split"):
        if params.get("groups") is not None:
            warnings.warn(
                "groups is ignored, as cv lists the rows of each split. Pass a "
                "splitter such as GroupKFold(), or leave groups out.",
                stacklevel=2,
            )
        cv = check_cv(cv)
    if "groups" in inspect.signature(cv.split).parameters:
        params = {"groups": None} | params
    rows = np.arange(n_rows)
    for train, test in cv.split(X, y, **params):
        yield rows[train], rows[test]


def has_rows(value: Any, n_rows: int) -> bool:
    """Say whether metadata has an entry for each row, and so is split with them."""
    is_sized = hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0
    return is_sized and not isinstance(value, (str, dict)) and len(value) == n_rows


def _rows_in_memory(table: Any, rows: Array) -> Any:
    """Select rows by position; scikit-learn's function for this is private."""
    if isinstance(table, (list, tuple, range)):
        return [table[row] for row in rows]
    if hasattr(table, "iloc"):
        return table.iloc[rows]
    is_arrow = type(table).__module__.startswith("pyarrow")
    return table.take(rows) if is_arrow else table[rows]


def take_rows(table: Any, parts: list[Array], lengths: Any = None) -> list[Any]:
    """Return each of several selections of rows, in the table's own kind of container.

    A Dask table is read once; ``lengths`` are those of a frame's partitions.
    """
    if is_dask(table):
        wanted = np.unique(np.concatenate(parts))
        parts = [np.searchsorted(wanted, rows) for rows in parts]
        if hasattr(table, "to_dask_array"):
            dask, starts = require("dask", "dask"), np.cumsum([0, *lengths[:-1]])
            places = np.split(wanted, np.searchsorted(wanted, starts[1:]))
            local = (rows - start for rows, start in zip(places, starts, strict=True))
            pieces = map(dask.delayed(_rows_in_memory), table.to_delayed(), local)
            table = require("pandas", "pandas").concat(dask.compute(*pieces))
        else:
            table = table[wanted].compute()
    (table,) = indexable(table)
    return [_rows_in_memory(table, rows) for rows in parts]
