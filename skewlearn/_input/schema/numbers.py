"""From a table of numbers in any container to a checked array, in memory or lazy."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import DataConversionWarning
from sklearn.utils import check_array

from ..._fitting.settings import Limits
from ..._typing import Array
from ..._warnings import warn
from ..containers import (
    cells_of,
    collected,
    column_labels,
    column_names,
    column_of,
    dense_of,
    dtype_class,
    is_dask,
    is_null,
    refuse_censored,
    unmasked,
)
from ..dask_arrays import lazily, row_chunks
from .text import NUMBER, TEXT, Reading, as_text

_SCAN_ROWS = 65536
DROP_OR_IMPUTE = (
    "Drop the rows with missing values, or impute them first (with SkewImputer, say)."
)
TAKE_CATEGORIES = (
    "Text is taken as categories only in the X of SkewDensityCV, SkewDiscriminantCV, "
    "SkewRegressorCV, SkewImputer, SkewOutlierDetector and SkewMixture; list such "
    "columns in their categorical_features."
)


def has_text(cells: Any) -> bool:
    """Say whether any of some cells is a string or bytes."""
    return any(issubclass(kind, TEXT) for kind in set(map(type, cells)))


def _text_error(cells: list[Any], label: str, name: str) -> ValueError:
    remedy = f"Convert it to numbers, or drop it. {TAKE_CATEGORIES}"
    if any("," in text and text[-1].isdigit() for text in map(as_text, cells)):
        remedy += ' If it has decimal commas, read the file with decimal=",".'
    return ValueError(
        f"{name} holds text: {label} is not numeric, as it has {cells[0]!r}. {remedy}"
    )


def _parsed(cells: list[Any], label: str, name: str, holes: bool) -> Array:
    """Read the numbers in a column that has text; with ``holes``, marks become NaN."""
    reading = Reading.of(cells)
    if refused := reading.unreadable() if holes else reading.others:
        raise _text_error(refused, label, name)
    if reading.others:
        marks = ", ".join(sorted(map(repr, reading.others))[:5])
        message = (
            f"In {name}, {label} is read as numbers, and its text ({marks}) as missing "
            "values. Replace that text by NaN, or if the column holds codes, fit it as "
            "a category."
        )
        warn(DataConversionWarning(message))
    return np.array([reading.numbers.get(cell, math.nan) for cell in cells], float)


def numeric_column(column: Any, label: str, name: str, holes: bool = False) -> Array:
    """Convert one column to floats, or say why it holds no numbers.

    With ``holes``, a stray mark such as "?" is a missing value, and gets a warning.
    """
    # NumPy has no integers as long as polars' longest.
    is_long = dtype_class(column) in ("Int128", "UInt128")
    values = np.asarray(cells_of(column) if is_long else dense_of(column))
    if values.dtype in (np.float16, np.float32):
        return values  # a capped value equals its limit only in its own precision
    if values.dtype.kind in "biuf":
        return values.astype(float)
    is_cells = values.dtype.kind in "OSUT"
    cells = values.tolist() if is_cells else list(values)
    for cell in cells:
        if not (is_cells and (isinstance(cell, NUMBER + TEXT) or is_null(cell))):
            raise ValueError(
                f"In {name}, {label} is not numeric: it holds {cell!r} "
                f"({type(cell).__name__}). Convert it to numbers, or drop it."
            )
    if has_text(cells):
        return _parsed(cells, label, name, holes)
    return np.array([math.nan if is_null(cell) else cell for cell in cells], float)


def _by_column(table: Any, names: list[Any] | None, name: str, holes: bool) -> Array:
    """Convert a table column by column; a lone column keeps its own precision."""
    columns = (
        numeric_column(column_of(table, j), column_labels([j], names), name, holes)
        for j in range(table.shape[1])
    )
    if table.shape[1] == 1:
        return next(columns)[:, None]
    values = np.empty(table.shape, order="F")
    for j, column in enumerate(columns):
        values[:, j] = column
    return values


def _without_objects(table: Any, name: str, holes: bool) -> Any:
    """Read the text in a list or an array, and put NaN for None and ``pandas.NA``."""
    if not isinstance(table, (list, tuple, np.ndarray)):
        return table
    values = np.asanyarray(table)
    if values.dtype.kind not in "OSUT":
        return values
    if not has_text(values.flat):
        return np.where(np.vectorize(is_null, [bool])(values), np.nan, values)
    if values.ndim == 2:
        return _by_column(values, None, name, holes)
    numbers = numeric_column(values.ravel(), "the column", name, holes)
    return numbers.reshape(values.shape)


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


def as_numbers(table: Any, name: str, allow_1d: bool, holes: bool = False) -> Array:
    """Return a numeric array, with NaN for nulls; a ready one is not copied."""
    is_ready = type(table) is np.ndarray and table.dtype.kind == "f" and table.ndim == 2
    if not (is_ready and table.size):
        refuse_censored(table, name)
        if (names := column_names(table := collected(table))) is not None:
            dtypes = getattr(table, "dtypes", [None])
            if not all(isinstance(d, np.dtype) and d.kind in "iuf" for d in dtypes):
                table = _by_column(table, names, name, holes)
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
        table = check_array(
            _without_objects(table, name, holes),
            ensure_2d=not allow_1d,
            ensure_all_finite=False,
            input_name=name,
        )
        if table.dtype.kind == "O":
            table = table.astype(float)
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


def _chunk_floats(name: str, holes: bool, chunk: Any) -> Array:
    if not len(chunk):
        return np.empty(chunk.shape)
    return as_numbers(chunk, name, True, holes).astype(float)


def _numeric_partition(frame: Any, name: str, holes: bool, dtype: Any) -> Any:
    values = _chunk_floats(name, holes, frame).astype(dtype)
    return type(frame)(values, frame.index, frame.columns)


def lazy_numbers(table: Any, name: str, holes: bool = False) -> Any:
    """Return a Dask collection as a numeric array whose chunks are whole rows."""
    refuse_censored(table, name)
    if hasattr(table, "to_dask_array"):
        frame = table if table.ndim == 2 else table.to_frame()
        dtype = _precision(list(frame.dtypes))
        meta = dict.fromkeys(frame.columns, dtype)
        frame = frame.map_partitions(_numeric_partition, name, holes, dtype, meta=meta)
        table = frame if table.ndim == 2 else frame.iloc[:, 0]
    table = row_chunks(table)
    if table.dtype.kind == "O":
        return lazily(partial(_chunk_floats, name, holes), table, float)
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
    holes = on_nan is None and name == "X"
    if is_dask(table):
        return lazily(check, lazy_numbers(table, name, holes))
    return check(as_numbers(table, name, name == "y", holes))
