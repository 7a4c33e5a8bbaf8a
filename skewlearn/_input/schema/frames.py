"""Put values into a copy of the caller's table, whose other cells stay as they are."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from numbers import Integral
from typing import Any

import numpy as np

from ..._optional import require
from ..._typing import Array
from ..containers import (
    cells_of,
    column_names,
    column_of,
    dense_of,
    dtype_class,
    is_null,
)
from .kinds import kind_of_dtype
from .levels import Matcher
from .text import NUMBER, TEXT, as_text, meaning


def whole_for(fills: Array, dtype: str) -> Array:
    """Round numeric fills, if ``dtype`` is the name of an integer or boolean type."""
    match = re.match(r"u?int(8|16|32|64)|bool", dtype.lower().replace("128", "64"))
    if not match or fills.dtype == object:
        return fills
    if match[0] == "bool":
        return fills > 0.5
    ends = np.iinfo(match[0])
    greatest = np.nextafter(ends.max + 1.0, 0)
    return fills.round().clip(ends.min, greatest).astype(match[0])


def _in_type_of(example: Any, level: Any) -> Any:
    """Return a level in the type of an example cell, if that type can spell it."""
    if type(level) is type(example):
        return level
    if isinstance(example, TEXT):
        text = level if isinstance(level, str) else as_text(level)
        return text.encode() if isinstance(example, bytes) else text
    value: Any = meaning(level)
    if isinstance(example, date) and isinstance(value, datetime):
        return value if isinstance(example, datetime) else value.date()
    if not (isinstance(example, NUMBER) and isinstance(value, (int, float))):
        return level
    if isinstance(example, (bool, np.bool_)):
        return bool(value) if value in (0, 1) else level
    return int(value) if isinstance(example, Integral) and not value % 1 else value


def spelt_as(column: Any, matcher: Matcher, codes: Array) -> Array:
    """Return the levels of some codes, spelt as this column spells its own cells."""
    dtype = getattr(column, "dtype", None)
    declared = getattr(dtype, "categories", ())
    cells = [*(declared if np.iterable(declared) else ()), *cells_of(column)]
    cells = [cell for cell in dict.fromkeys(cells) if not is_null(cell)]
    pairs = zip(matcher.codes(cells).tolist(), cells, strict=True)
    known = {code: cell for code, cell in pairs if code < matcher.new}
    by_dtype = {"text": "", "integer": 0}.get(kind_of_dtype(dtype))
    example = next(iter(known.values()), by_dtype)
    spellings = np.empty(matcher.new, object)
    for code in np.unique(codes).tolist():
        spellings[code] = known.get(code, _in_type_of(example, matcher.levels[code]))
    return spellings[codes]


def _pandas_column(column: Any, is_hole: Array, fills: Array) -> Any:
    dtype = column.dtype
    if dtype_class(column) == "SparseDtype":
        dense = _pandas_column(
            dense_of(column), is_hole, whole_for(fills, str(dtype.subtype))
        )
        return dense if dense.dtype == object else dense.astype(dtype)
    if str(dtype) == "category":
        known = set(column.cat.categories)
        column = column.cat.add_categories(
            [level for level in dict.fromkeys(fills) if level not in known]
        )
    values = whole_for(fills, str(dtype)).tolist()
    # NumPy would make floats of flags and of text, as when a column has only NaN.
    if dtype.kind != "f" or all(type(value) in (int, float) for value in values):
        with suppress(TypeError, ValueError, OverflowError):
            cells = column.array.copy()
            cells[is_hole] = values
            return type(column)(cells, column.index, column.dtype)
    cells = np.fromiter(cells_of(column), object, len(column))
    cells[is_hole] = fills
    return type(column)(cells, column.index, object)


def _polars_column(column: Any, is_hole: Array, fills: Array) -> Any:
    polars = require("polars", "polars")
    values = whole_for(fills, str(column.dtype)).tolist()
    series = polars.Series(column.name, values, strict=False)
    if column.dtype == polars.Null:
        return series
    try:
        cast = series.cast(column.dtype)
    except polars.exceptions.InvalidOperationError:
        cast = None
    # A cast may round a number, but must not change a level.
    is_number = fills.dtype != object or column.dtype.is_float()
    if cast is None or not (is_number or cast.to_list() == values):
        cast, column = series, column.cast(series.dtype)
    # Stretch the fills to the column's length; zip_with keeps only those at holes.
    others = cast.gather(np.maximum(is_hole.cumsum() - 1, 0))
    return others.zip_with(polars.Series(is_hole), column)


def with_fills(X: Any, fills: Iterable[tuple[int, Array, Array]]) -> Any:
    """Return a copy of a pandas or polars frame, with its index and its dtypes.

    Each of ``fills`` is a column's position, a mask of its holes, and their values. A
    column whose dtype cannot hold those values gets one that can.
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


def _to_pandas(column: Any) -> Any:
    """Convert a column of polars or PyArrow; integers with nulls stay integers."""
    name = str(column.dtype if hasattr(column, "dtype") else column.type).lower()
    if name == "int128":  # which pandas lacks
        return np.array(cells_of(column), object)
    if not re.match("u?int|bool|float", name):
        return column.to_pandas()
    if (values := np.asarray(column)).dtype.kind in "biu" or name.startswith("float"):
        return values
    nullable = name.replace("u", "U").replace("i", "I") if "int" in name else "boolean"
    return require("pandas", "pandas").array(cells_of(column), nullable)


def _to_polars(column: Any) -> Any:
    """Convert a column of pandas or PyArrow; one of mixed objects becomes text."""
    polars = require("polars", "polars")
    column = dense_of(column)
    # Without PyArrow, polars converts only the columns that have a NumPy dtype.
    with suppress(TypeError, ValueError, OverflowError, ImportError):
        return polars.Series(column.rename("") if hasattr(column, "iloc") else column)
    cells = [None if is_null(cell) else cell for cell in cells_of(column)]
    return polars.Series(cells, strict=False)


def in_library_of(like: Any, frame: Any) -> Any:
    """Return a frame with the library and the names of a pandas or polars ``like``."""
    is_pandas = hasattr(like, "iloc")
    if hasattr(frame, "iloc") != is_pandas or hasattr(frame, "column_names"):
        convert = _to_pandas if is_pandas else _to_polars
        names = enumerate(like.columns)
        return type(like)({name: convert(column_of(frame, j)) for j, name in names})
    frame.columns = like.columns
    return frame
