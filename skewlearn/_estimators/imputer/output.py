"""Put fills into the caller's own table, whose other cells stay exactly as they are."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._input.arrays import as_numbers, column_names, column_of
from ..._input.categories import Categories, are_numbers, cells_of
from ..._optional import require
from ..._typing import Array


def _holes(
    checked: Array, filled: Array, categories: Categories
) -> Iterator[tuple[int, Array, Array]]:
    """Yield each column that has fills, a mask of its holes, and the fills."""
    is_filled = np.isnan(checked) & ~np.isnan(filled)
    for j in np.flatnonzero(is_filled.any(axis=0)).tolist():
        fills = filled[is_filled[:, j], j]
        levels = categories[j] if categories else None
        if levels is None:
            yield j, is_filled[:, j], fills
        elif len(levels):
            yield j, is_filled[:, j], levels[fills.astype(np.intp)]


def array_dtype(categories: Categories, kinds: Array) -> Any:
    """Return float, if that can hold every column; else object."""
    has_objects = {"text", "other"} & {*kinds} or not are_numbers(categories)
    return object if has_objects else float


def filled_array(
    X: Any, checked: Array, filled: Array, categories: Categories, dtype: Any
) -> Array:
    """Return the table as an array."""
    X = np.array(X, object) if column_names(X) is None else X
    table = filled.astype(object)
    for j in (j for j, levels in enumerate(categories) if levels is not None):
        cells = cells_of(column_of(X, j))
        table[:, j] = np.fromiter(cells, object, len(cells))
    for j, is_hole, fills in _holes(checked, filled, categories):
        table[is_hole, j] = fills
    return table if dtype is object else as_numbers(table, "X", False).astype(float)


def _whole(fills: Array, dtype: str) -> Array:
    """Round numbers for a column whose dtype has that name, if it takes integers."""
    match = re.match(r"u?int(8|16|32|64)", dtype.lower())
    if not match or fills.dtype == object:
        return fills
    ends = np.iinfo(match[0])
    greatest = np.nextafter(ends.max + 1.0, 0)
    return fills.round().clip(ends.min, greatest).astype(match[0])


def _pandas_column(column: Any, is_hole: Array, fills: Array) -> Any:
    if str(column.dtype) == "category":
        known = set(column.cat.categories)
        column = column.cat.add_categories(
            [own for own in dict.fromkeys(fills) if own not in known]
        )
    elif column.dtype.kind == "f" and not all(
        type(own) in (int, float) for own in fills.tolist()
    ):
        column = column.astype(object)  # as when the column has nothing but NaN
    cells = column.array.copy()
    cells[is_hole] = _whole(fills, str(column.dtype)).tolist()
    return type(column)(cells, column.index, column.dtype)


def _polars_column(column: Any, is_hole: Array, fills: Array) -> Any:
    polars = require("polars", "polars")
    series = polars.Series(column.name, _whole(fills, str(column.dtype)).tolist())
    if column.dtype == polars.Null:
        return series
    # Each row takes the last fill so far, which only the holes keep.
    others = series.cast(column.dtype).gather(np.maximum(is_hole.cumsum() - 1, 0))
    return others.zip_with(polars.Series(is_hole), column)


def filled_frame(X: Any, checked: Array, filled: Array, categories: Categories) -> Any:
    """Return a pandas or polars frame with the index and the dtypes of X."""
    frame = X.copy() if (is_pandas := hasattr(X, "iloc")) else X.clone()
    for j, *holes in _holes(checked, filled, categories):
        if is_pandas:
            frame.isetitem(j, _pandas_column(column_of(X, j), *holes))
        else:
            frame.replace_column(j, _polars_column(column_of(X, j), *holes))
    return frame
