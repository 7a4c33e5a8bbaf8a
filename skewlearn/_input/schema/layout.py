"""Build a new table with the library, the names and the dtypes of the caller's."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..._optional import require
from ..._typing import Array
from ..containers import column_names, is_dask
from .frames import whole_for
from .kinds import dtypes_of, kind_of_dtype

# What Dask lists as the categories of a column that it has not yet read.
_UNKNOWN = "__UNKNOWN_CATEGORIES__"


def _cells(values: Array, dtype: Any) -> Array:
    """Return values ready for a dtype: whole if it is, and with None for NaN."""
    if values.dtype == object:
        return values
    if (is_hole := np.isnan(values)).any():
        return np.where(is_hole, None, values)  # type: ignore[call-overload]
    if isinstance(dtype, np.dtype) and dtype.kind == "f":
        return values.clip(np.finfo(dtype).min, np.finfo(dtype).max)
    return whole_for(values, str(getattr(dtype, "subtype", dtype)))


def _pandas_column(values: Array, dtype: Any) -> Any:
    column = require("pandas", "pandas").Series(values, dtype=values.dtype)
    with suppress(TypeError, ValueError, NotImplementedError):
        return column.astype(dtype)
    return column  # as for holes in a column of plain integers


def _polars_column(values: Array, dtype: Any) -> Any:
    polars = require("polars", "polars")
    if values.dtype != object:
        return polars.Series(values).cast(dtype)
    return polars.Series(values.tolist(), dtype=dtype, strict=False)


def _arrow_column(values: Array, dtype: Any) -> Any:
    return require("pyarrow", "pyarrow").array(values).cast(dtype, safe=False)


class Layout(NamedTuple):
    """The library of a table, and the label and the dtype of each of its columns."""

    library: str  # "numpy", "pandas", "polars" or "pyarrow"
    labels: list[Any] | None
    dtypes: list[Any]  # an array has just one

    @classmethod
    def of(cls, X: Any) -> "Layout":
        """Describe a table; one of Dask is described as its partitions are."""
        if (labels := column_names(X)) is None:
            dtype = np.dtype(getattr(X, "dtype", object))
            return cls("numpy", None, [dtype if dtype.kind in "biuf" else None])
        if not hasattr(X, "iloc"):
            library = "pyarrow" if hasattr(X, "column_names") else "polars"
            return cls(library, labels, dtypes_of(X))
        dtypes = [
            "category"
            if is_dask(X) and _UNKNOWN in getattr(each, "categories", ())
            else each
            for each in dtypes_of(X)
        ]
        return cls("pandas", labels, dtypes)

    def array(self, cells: Array) -> Array:
        """Return decoded rows in the array's dtype, if that was numeric."""
        (dtype,) = self.dtypes
        return cells if dtype is None else _cells(cells, dtype).astype(dtype)

    def frame(self, columns: list[Array], index: Any = None) -> Any:
        """Return a frame of these columns, each an array of floats or of objects.

        Numbers that had come as text stay floats.
        """
        build = {"pandas": _pandas_column, "polars": _polars_column}
        library, built = require(self.library, self.library), []
        for values, dtype in zip(columns, self.dtypes, strict=True):
            is_text = kind_of_dtype(dtype) in ("text", "categorical")
            if values.dtype != object and is_text and "bool" not in str(dtype).lower():
                built.append(values)
            else:
                column = build.get(self.library, _arrow_column)
                built.append(column(_cells(values, dtype), dtype))
        if self.library != "pandas":
            table = library.table if self.library == "pyarrow" else library.DataFrame
            return table(dict(zip(self.labels or (), built, strict=True)))
        frame = library.DataFrame(dict(enumerate(built))).set_axis(self.labels, axis=1)
        return frame if index is None else frame.set_axis(index)
