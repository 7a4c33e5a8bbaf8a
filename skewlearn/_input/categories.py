"""Which columns of a table are categorical, and their levels as codes and back."""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from .._optional import require
from .._typing import Array
from .arrays import column_labels, column_names, column_of, is_censored, numeric_column
from .dask_arrays import dask_array, is_dask, lazily
from .names import chosen_columns

# The levels of each column; None for a numeric one.
Categories = Sequence[Array | None]
_KINDS_OF_DTYPES = {
    "categorical": ("categor", "enum", "dictionary", "bool"),
    "text": ("str", "large_string", "utf8"),
    "integer": ("int8", "int16", "int32", "int64", "int128", "uint"),
    "numeric": ("float", "double", "halffloat", "decimal"),
    "other": ("date", "time", "duration", "period", "interval", "list", "struct"),
}


def is_null(value: Any) -> bool:
    """Say whether a cell is None, NaN, or one of pandas' nulls."""
    if type(value).__name__ in ("NoneType", "NAType", "NaTType"):
        return True
    return isinstance(value, (float, np.floating)) and value != value


def cells_of(column: Any) -> list[Any]:
    """Return a column's cells as Python objects."""
    for method in ("tolist", "to_list", "to_pylist"):
        if hasattr(column, method):
            return getattr(column, method)()
    return list(column)


def _kind_of_cells(column: Any) -> set[str]:
    """Name the kinds of cell in a column of objects."""
    kinds = {"categorical": (bool, np.bool_), "text": str, "numeric": (Real, Decimal)}
    types = {type(cell) for cell in cells_of(column) if not is_null(cell)}
    return {
        next((kind for kind, own in kinds.items() if issubclass(each, own)), "other")  # type: ignore[arg-type]
        for each in types
    }


def _over_chunks(function: Callable[[Any], set[Any]], X: Any, columns: Any) -> Any:
    """Gather what a function finds in each of some columns, in one pass."""
    in_chunk = partial(_in_chunk, function, list(columns))
    if not (is_dask(X) and len(columns)):
        return in_chunk(X)
    dask = require("dask", "dask")
    chunks = (X if column_names(X) else X.rechunk({1: -1})).to_delayed()
    chunks = chunks if isinstance(chunks, list) else chunks.ravel()
    found = dask.compute(*map(dask.delayed(in_chunk), chunks))
    return [set().union(*own) for own in zip(*found, strict=True)]


def _in_chunk(function: Callable[[Any], Any], columns: list[int], X: Any) -> list[Any]:
    return [function(column_of(X, j)) for j in columns]


def kinds_of(X: Any) -> list[str]:
    """Call each column of a frame numeric, integer, categorical, text or other."""
    dtypes = X.dtypes if hasattr(X, "dtypes") else X.schema.types
    kinds = [
        next(
            (kind for kind, own in _KINDS_OF_DTYPES.items() if name.startswith(own)), ""
        )
        for name in (str(dtype).lower() for dtype in dtypes)
    ]
    unknown = [j for j, kind in enumerate(kinds) if not kind]
    for j, own in zip(unknown, _over_chunks(_kind_of_cells, X, unknown), strict=True):
        ranked = ("text", "other", "numeric", "categorical")
        kinds[j] = next((kind for kind in ranked if kind in own), "numeric")
    return kinds


def is_from_dtype(option: Any) -> bool:
    """Say whether ``categorical_features`` has its default."""
    return isinstance(option, str) and option == "from_dtype"


def categorical_columns(X: Any, option: Any) -> list[int]:
    """Return the positions of the columns that ``categorical_features`` means."""
    names = column_names(X)
    if option is None or (is_from_dtype(option) and names is None):
        return []
    if is_from_dtype(option):
        kinds = enumerate(kinds_of(X))
        return [j for j, kind in kinds if kind in ("categorical", "text")]
    if isinstance(option, (str, dict)) or not np.iterable(option):
        raise ValueError(
            'categorical_features must be "from_dtype", None, or a list of names, of '
            f"positions, or of a flag for each column; got {option!r}."
        )
    width = _as_table(X).shape[1]
    return chosen_columns(cells_of(option), names, width, "categorical_features")


def _as_table(X: Any) -> Any:
    """Return a frame, or an array of two dimensions."""
    if column_names(X) is not None:
        return X
    if sparse.issparse(X) or is_censored(X):
        raise TypeError(
            "A table with categorical columns must be a frame or a dense array, not "
            "sparse or censored."
        )
    table = X if is_dask(X) or isinstance(X, np.ndarray) else np.array(X, object)
    if table.ndim != 2:
        raise ValueError(
            f"Expected a 2D table, got shape {table.shape}. Reshape a single row as "
            "[row], or a single column with X[:, None]."
        )
    return table


def _distinct(column: Any) -> set[Any]:
    try:
        return {cell for cell in set(cells_of(column)) if not is_null(cell)}
    except TypeError as error:
        name = getattr(column, "name", None)
        raise ValueError(
            f"The cells of {'a column' if name is None else repr(name)} cannot be "
            f"levels ({error}). Convert them to strings, or drop the column."
        ) from error


def _sorted(levels: set[Any]) -> Array:
    try:
        ordered = sorted(levels)
    except TypeError:
        ordered = sorted(levels, key=repr)
    return np.fromiter(ordered, object, len(ordered))


def find_categories(X: Any, option: Any) -> dict[int, Array]:
    """Return the sorted levels of each categorical column, by its position."""
    if not (columns := categorical_columns(X, option)):
        return {}
    found = _over_chunks(_distinct, _as_table(X), columns)
    return dict(zip(columns, map(_sorted, found), strict=True))


def _first_numbers(column: Any) -> set[Any]:
    """Return up to three distinct values of a column."""
    values = np.asarray(numeric_column(column, "a column", "X"), float)
    values = values[~np.isnan(values)]
    ends = values.min(initial=np.inf), values.max(initial=-np.inf)
    return {*ends, *values[~np.isin(values, ends)][:1]} if len(values) else set()


def binary_columns(X: Any, others: Sequence[int]) -> list[int]:
    """Return the columns, beside some ``others``, that hold just two numbers."""
    try:
        columns = np.setdiff1d(range((X := _as_table(X)).shape[1]), others).tolist()
        found = _over_chunks(_first_numbers, X, columns)
    except (TypeError, ValueError):
        return []  # the checks of the fit say what is wrong
    pairs = zip(columns, found, strict=True)
    return [j for j, own in pairs if len(own) == 2 and np.isfinite([*own]).all()]


def count_levels(categories: Categories) -> Array | None:
    """Return the levels of each column, 0 for a numeric one; None if all are."""
    counts = [0 if own is None else max(len(own), 1) for own in categories]
    return np.array(counts) if any(counts) else None


def _codes(cells: Iterable[Any], levels: Array) -> list[float]:
    codes, new = {level: code for code, level in enumerate(levels)}, len(levels)
    return [
        codes[cell] if cell in codes else np.nan if is_null(cell) else new
        for cell in cells
    ]


def _encoded(categories: Categories, X: Any) -> Array:
    values, names = np.empty(X.shape, order="F"), column_names(X)
    for j, levels in enumerate(categories):
        if levels is None:
            column = column_of(X, j)
            values[:, j] = numeric_column(column, column_labels([j], names), "X")
        else:
            # A column of which no level was seen has nothing to tell.
            cells = cells_of(column_of(X, j))
            values[:, j] = _codes(cells, levels) if len(levels) else np.nan
    return values


def _encoded_partition(categories: Categories, frame: Any) -> Any:
    return type(frame)(_encoded(categories, frame), frame.index, frame.columns)


def encoded(X: Any, categories: Categories) -> Any:
    """Return a table of floats, with the codes of the levels; lazily, for Dask."""
    if (X := _as_table(X)).shape[1] != len(categories):
        return np.zeros((1, X.shape[1]))  # its width is refused next
    if not is_dask(X):
        return _encoded(categories, X)
    if column_names(X) is None:
        chunks = dask_array(X, "X", numeric=False)
        return lazily(partial(_encoded, categories), chunks, float)
    meta = dict.fromkeys(X.columns, float)
    return X.map_partitions(partial(_encoded_partition, categories), meta=meta)


def decoded(values: Array, categories: Categories) -> Array:
    """Return rows with their levels; as objects, unless all of those are numbers."""
    rows = values.astype(object)
    for j, levels in enumerate(categories):
        if levels is not None:
            places = np.nan_to_num(values[:, j], nan=len(levels)).astype(np.intp)
            rows[:, j] = np.append(levels, np.nan)[places]
    return rows.astype(float) if are_numbers(categories) else rows


def are_numbers(categories: Categories) -> bool:
    """Say whether a table of floats can hold every level."""
    levels = (level for own in categories if own is not None for level in own)
    return all(isinstance(level, (Real, np.bool_)) for level in levels)
