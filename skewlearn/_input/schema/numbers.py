"""From a table of numbers in any container to a checked array, in memory or lazy."""

import math
from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from ..._fitting.settings import Limits
from ..._typing import Array
from ..containers import (
    column_labels,
    column_names,
    column_of,
    is_dask,
    is_null,
    refuse_censored,
    unmasked,
)
from ..dask_arrays import lazily, row_chunks

_SCAN_ROWS = 65536
DROP_OR_IMPUTE = (
    "Drop the rows with missing values, or impute them first (with SkewImputer, say)."
)
TAKE_CATEGORIES = (
    "Text is taken as categories only in the X of SkewDiscriminantCV, SkewImputer, "
    "SkewOutlierDetector and SkewMixture (see their categorical_features), and in a "
    "frame given to SkewRegressorCV."
)


def _without_nulls(table: Any) -> Any:
    """Put NaN for each None and ``pandas.NA`` in a list or an array of objects."""
    if not isinstance(table, (list, tuple, np.ndarray)):
        return table
    values = np.asanyarray(table)
    if values.dtype.kind != "O":
        return values
    return np.where(np.vectorize(is_null, [bool])(values), np.nan, values)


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
        if is_object and (isinstance(value, number) or is_null(value)):
            continue
        remedy = "Convert it to numbers, or drop it."
        if isinstance(value, str):
            value = str(value)
            remedy = f"Convert it to numbers, or drop it. {TAKE_CATEGORIES}"
            texts = (text for text in values if isinstance(text, str))
            if any("," in text and text[-1].isdigit() for text in texts):
                remedy += ' If it has decimal commas, read the file with decimal=",".'
        raise ValueError(
            f"In {name}, {label} is not numeric: it holds {value!r} "
            f"({type(value).__name__}). {remedy}"
        )
    return np.array([math.nan if is_null(value) else value for value in values], float)


def _frame_values(frame: Any, names: list[Any], name: str) -> Any:
    """Return a frame of NumPy numbers as it is, and convert any other to an array."""
    dtypes = getattr(frame, "dtypes", [None])
    if all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in dtypes):
        return frame
    if len(names) == 1:  # in its own precision
        column = numeric_column(column_of(frame, 0), column_labels([0], names), name)
        return column[:, None]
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
            columns = np.flatnonzero(bad.any(axis=0)).tolist()
            where = f" in {column_labels(columns, names)}"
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


def _precision(dtypes: list[Any]) -> Any:
    """Return float64, or a lone column's smaller float dtype, which limits need."""
    dtype = getattr(dtypes[0], "numpy_dtype", dtypes[0])
    return dtype if len(dtypes) == 1 and dtype in (np.float16, np.float32) else float


def _chunk_floats(name: str, chunk: Any) -> Array:
    if not len(chunk):
        return np.empty(chunk.shape)
    return as_numbers(chunk, name, True).astype(float)


def _numeric_partition(frame: Any, name: str, dtype: Any) -> Any:
    values = _chunk_floats(name, frame).astype(dtype)
    return type(frame)(values, frame.index, frame.columns)


def lazy_numbers(table: Any, name: str) -> Any:
    """Return a Dask collection as a numeric array whose chunks are whole rows."""
    refuse_censored(table, name)
    if hasattr(table, "to_dask_array"):
        frame = table if table.ndim == 2 else table.to_frame()
        dtype = _precision(list(frame.dtypes))
        meta = dict.fromkeys(frame.columns, dtype)
        frame = frame.map_partitions(_numeric_partition, name, dtype, meta=meta)
        table = frame if table.ndim == 2 else frame.iloc[:, 0]
    table = row_chunks(table)
    if table.dtype.kind == "O":
        return lazily(partial(_chunk_floats, name), table, float)
    if table.dtype.kind not in "biuf":
        raise ValueError(f"{name} has dtype {table.dtype}. Convert it to numbers.")
    return table


def _checked_chunk(
    name: str, names: Any, on_nan: str | None, limits: Limits | None, chunk: Array
) -> Array:
    chunk = unmasked(chunk)
    check_finite(chunk, name, names, on_nan, limits)
    return chunk


def checked_numbers(
    table: Any,
    name: str,
    names: Sequence[Any] | None = None,
    on_nan: str | None = DROP_OR_IMPUTE,
    limits: Limits | None = None,
) -> Any:
    """Return an array that passes `check_finite`; only y may be a vector."""
    check = partial(_checked_chunk, name, names or column_names(table), on_nan, limits)
    if is_dask(table):
        return lazily(check, lazy_numbers(table, name))
    return check(as_numbers(table, name, allow_1d=name == "y"))
