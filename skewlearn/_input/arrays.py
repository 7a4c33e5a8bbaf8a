"""From lists, arrays and data frames in memory to checked numeric arrays."""

import math
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse, stats
from sklearn.utils import check_array

from .._fitting.settings import Limits
from .._typing import Array

_SCAN_ROWS = 65536
DROP_OR_IMPUTE = (
    "Drop the rows with missing values, or impute them first (with SkewImputer, say)."
)
TAKE_CATEGORIES = (
    "Text is taken as categories only in the X of SkewDiscriminantCV, SkewImputer, "
    "SkewOutlierDetector and SkewMixture (see their categorical_features), and in a "
    "frame given to SkewRegressorCV."
)
NOT_CENSORED = (
    "Censored values are taken only as the response of a density, a SkewMixture or a "
    "SkewRegressor, to fit and to score."
)


def column_labels(columns: Sequence[int], names: Sequence[Any] | None) -> str:
    """Name columns in a message: "column 2", or "columns 'age', 'bmi'"."""
    labels = [str(j) if names is None else repr(names[j]) for j in columns[:10]]
    more = f" and {len(columns) - 10} more" if len(columns) > 10 else ""
    return f"column{'s' * (len(columns) > 1)} {', '.join(labels)}{more}"


def column_names(table: Any) -> list[Any] | None:
    """Return the column names of a data frame, or None for any other table."""
    if hasattr(table, "column_names") and hasattr(table, "schema"):  # PyArrow
        return list(table.column_names)
    is_frame = hasattr(table, "columns") and hasattr(table, "dtypes")
    return list(table.columns) if is_frame else None


def has_records(values: Any) -> bool:
    """Say whether values are the (lower, upper) records that `censored` makes."""
    return getattr(getattr(values, "dtype", None), "names", None) == ("lower", "upper")


def is_censored(values: Any) -> bool:
    """Say whether values come from `censored`, or are SciPy's ``CensoredData``."""
    return has_records(values) or isinstance(values, stats.CensoredData)


def refuse_censored(values: Any, name: str) -> None:
    """Refuse censored values, where only exact ones can be used."""
    if is_censored(values):
        kind = "censored" if has_records(values) else "CensoredData"
        raise ValueError(f"{name} is {kind}. {NOT_CENSORED}")


def _is_missing(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType"


def _without_nulls(table: Any) -> Any:
    """Put NaN for each None and ``pandas.NA`` in a list or an array of objects."""
    if not isinstance(table, (list, tuple, np.ndarray)):
        return table
    values = np.asanyarray(table)
    if values.dtype.kind != "O":
        return values
    return np.where(np.vectorize(_is_missing, [bool])(values), np.nan, values)


def numeric_column(column: Any, label: str, name: str) -> Array:
    """Convert one column to floats, or say why it holds no numbers."""
    values = np.asarray(column)
    if values.dtype in (np.float16, np.float32):
        return values  # a capped value equals its limit only in its own precision
    if values.dtype.kind in "biuf":
        return values.astype(float)
    number = (Real, Decimal, np.bool_)
    is_object = values.dtype.kind == "O"
    for value in values:
        if is_object and (isinstance(value, number) or _is_missing(value)):
            continue
        remedy = "Convert it to numbers, or drop it."
        if isinstance(value, str):
            value = str(value)
            remedy = f"Convert it to numbers, or drop it. {TAKE_CATEGORIES}"
            if any(
                "," in text and text[-1].isdigit()
                for text in values
                if isinstance(text, str) and text
            ):
                remedy += ' If it has decimal commas, read the file with decimal=",".'
        raise ValueError(
            f"In {name}, {label} is not numeric: it holds {value!r} "
            f"({type(value).__name__}). {remedy}"
        )
    return np.array(
        [math.nan if _is_missing(value) else value for value in values], float
    )


def column_of(frame: Any, place: int) -> Any:
    """Return a column of an array, or of a pandas, PyArrow or polars table."""
    if isinstance(frame, np.ndarray):
        return unmasked(frame[:, place])
    if hasattr(frame, "iloc"):
        return frame.iloc[:, place]
    is_arrow = hasattr(frame, "column_names")
    return frame.column(place) if is_arrow else frame[frame.columns[place]]


def unmasked(values: Any) -> Any:
    """Put NaN in the masked cells of a masked array, so that they are never read."""
    if np.ma.is_masked(values):
        return np.ma.filled(values.astype(float), np.nan)
    return values.data if isinstance(values, np.ma.MaskedArray) else values


def _frame_values(frame: Any, names: list[Any], name: str) -> Any:
    """Return a frame that scikit-learn can convert, or its values if it might not."""
    dtypes = getattr(frame, "dtypes", [None])
    if all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in dtypes):
        return frame
    if len(names) == 1:  # in its own precision
        return numeric_column(column_of(frame, 0), column_labels([0], names), name)[
            :, None
        ]
    values = np.empty(frame.shape, order="F")
    for j in range(len(names)):
        column = column_of(frame, j)
        values[:, j] = numeric_column(column, column_labels([j], names), name)
    return values


def check_finite(
    values: Array,
    name: str,
    names: Sequence[Any] | None = None,
    on_nan: str | None = DROP_OR_IMPUTE,
    limits: Limits | None = None,
) -> None:
    """Refuse infinities that no limit censors, and NaN unless ``on_nan`` is None."""
    if values.dtype.kind != "f":
        return
    for start in range(0, len(values), _SCAN_ROWS):
        block = values[start : start + _SCAN_ROWS]
        if np.isfinite(block).all():
            continue
        if limits:
            block = block.astype(float).clip(*limits)
        missing = on_nan is not None and np.isnan(block).any()
        bad = np.isnan(block) if missing else np.isinf(block)
        if not bad.any():
            continue
        where = ""
        if bad.ndim == 2 and (name == "X" or bad.shape[1] > 1):
            where = " in " + column_labels(
                np.flatnonzero(bad.any(axis=0)).tolist(), names
            )
        if missing:
            raise ValueError(f"Input {name} contains NaN{where}. {on_nan}")
        raise ValueError(
            f"Input {name} contains infinity{where}. Drop those rows, or replace the "
            "values with finite ones. If they are values of one response that lie past "
            "a limit, as the log of a zero does, keep them and give the density limits."
        )


def as_numbers(table: Any, name: str, allow_1d: bool) -> Array:
    """Return a numeric array, with NaN for nulls; a ready one is not copied."""
    is_ready = type(table) is np.ndarray and table.dtype.kind == "f" and table.ndim == 2
    if not (is_ready and table.size):
        refuse_censored(table, name)
        if (names := column_names(table)) is not None:
            table = _frame_values(table, names, name)
        elif sparse.issparse(table):
            raise TypeError(
                f"{name} is sparse, but dense data are required. Convert it with "
                f"{name}.toarray(), or give the encoder before it sparse_output=False "
                "(a ColumnTransformer: sparse_threshold=0)."
            )
        elif np.ma.is_masked(table):
            table = unmasked(table)
        elif isinstance(table, (list, tuple)) and any(map(np.ma.isMA, table)):
            table = unmasked(np.ma.array(table))
        elif allow_1d and hasattr(table, "to_numpy") and np.ndim(table) == 1:
            table = numeric_column(table, "the column", name)
        table = _without_nulls(table)
        if isinstance(table, np.ndarray) and table.dtype.kind in "SUT":
            raise ValueError(
                f"{name} holds text (its dtype is {table.dtype}). Convert it to "
                f"numbers, or drop the columns of text. {TAKE_CATEGORIES}"
            )
        try:
            table = check_array(
                table, ensure_2d=not allow_1d, ensure_all_finite=False, input_name=name
            )
            if table.dtype.kind == "O":
                table = table.astype(float)
        except ValueError as error:
            if "could not convert string" not in str(error):
                raise
            raise ValueError(
                f"{name} holds text ({error}). Convert it to numbers, or drop it. "
                + TAKE_CATEGORIES
            ) from error
        if table.dtype.kind not in "biuf":
            raise ValueError(
                f"{name} has dtype {table.dtype}, which is not numeric. Convert it to "
                "numbers."
            )
    return table.astype(float) if table.dtype.itemsize > 8 else table


def check_table(
    table: Any,
    name: str = "X",
    *,
    allow_1d: bool = False,
    on_nan: str | None = DROP_OR_IMPUTE,
    limits: Limits | None = None,
) -> Array:
    """Return `as_numbers`, checked by `check_finite`."""
    values = as_numbers(table, name, allow_1d)
    check_finite(values, name, column_names(table), on_nan, limits)
    return values
