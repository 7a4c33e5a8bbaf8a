"""Put values into a copy of the caller's table, whose other cells stay as they are."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._optional import require
from ..._typing import Array
from ..containers import column_names, column_of


def _whole(fills: Array, dtype: str) -> Array:
    """Round the fills, if ``dtype`` is the name of an integer type."""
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
            [level for level in dict.fromkeys(fills) if level not in known]
        )
    elif column.dtype.kind == "f" and not all(
        type(fill) in (int, float) for fill in fills.tolist()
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
    # Stretch the fills to the column's length; zip_with keeps only those at holes.
    others = series.cast(column.dtype).gather(np.maximum(is_hole.cumsum() - 1, 0))
    return others.zip_with(polars.Series(is_hole), column)


def with_fills(X: Any, fills: Iterable[tuple[int, Array, Array]]) -> Any:
    """Return a copy of a pandas or polars frame, with its index and its dtypes.

    Each of ``fills`` is a column's position, a mask of its holes, and their values.
    """
    frame = X.copy() if (is_pandas := hasattr(X, "iloc")) else X.clone()
    for j, *holes in fills:
        if is_pandas:
            frame.isetitem(j, _pandas_column(column_of(X, j), *holes))
        else:
            frame.replace_column(j, _polars_column(column_of(X, j), *holes))
    return frame


def with_column(table: Any, place: int, values: Array) -> Any:
    """Return a copy of a table in memory, with other numbers in one column."""
    if (names := column_names(table)) is None:
        table = table.astype(object if table.dtype.kind in "OUS" else float)
        table[:, place] = values
        return table
    if hasattr(table, "iloc"):
        (table := table.copy()).isetitem(place, values)
        return table
    if hasattr(table, "set_column"):
        return table.set_column(place, names[place], [values])
    return table.with_columns(**{names[place]: values})
