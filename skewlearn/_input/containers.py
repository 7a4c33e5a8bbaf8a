"""Names, columns and cells of any container: an array, a list or a data frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse, stats

NOT_CENSORED = (
    "Censored values are taken only as the response of a density, a SkewMixture or a "
    "SkewRegressor, to fit and to score."
)


def column_labels(columns: Sequence[int], names: Sequence[Any] | None) -> str:
    """Name columns in a message: "column 2", or "columns 'age', 'bmi'"."""
    labels = [str(j) if names is None else repr(names[j]) for j in columns[:10]]
    more = f" and {len(columns) - 10} more" if len(columns) > 10 else ""
    return f"column{'s' * (len(columns) > 1)} {', '.join(labels)}{more}"


def _is_lazy_frame(table: Any) -> bool:
    return hasattr(type(table), "collect") and hasattr(type(table), "collect_schema")


def collected(table: Any) -> Any:
    """Collect a polars ``LazyFrame``; return anything else as it is."""
    return table.collect() if _is_lazy_frame(table) else table


def column_names(table: Any) -> list[Any] | None:
    """Return the column names of a data frame, or None for any other table."""
    if hasattr(table, "column_names") and hasattr(table, "schema"):  # PyArrow
        return list(table.column_names)
    if _is_lazy_frame(table):
        return table.collect_schema().names()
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


def is_dask(table: Any) -> bool:
    """Say whether a table is a Dask array, frame or series."""
    return type(table).__module__.startswith("dask") and hasattr(table, "compute")


def as_table(X: Any) -> Any:
    """Return a frame, or an array of two dimensions whose cells may be objects."""
    if column_names(X) is not None:
        return collected(X)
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


def column_of(frame: Any, place: int) -> Any:
    """Return a column of an array, or of a pandas, PyArrow or polars table."""
    if isinstance(frame, np.ndarray):
        return unmasked(frame[:, place])
    if hasattr(frame, "iloc"):
        return frame.iloc[:, place]
    is_arrow = hasattr(frame, "column_names")
    return frame.column(place) if is_arrow else frame[frame.columns[place]]


def dtype_class(column: Any) -> str:
    """Name the class of a column's dtype, so that its library need not be imported."""
    return type(getattr(column, "dtype", None)).__name__


def dense_of(column: Any) -> Any:
    """Return a sparse pandas column as a dense one, and any other column as it is."""
    if dtype_class(column) != "SparseDtype":
        return column
    # Sparse integers may have NaN between them, which their own dtype cannot hold.
    has_nan = column.dtype.kind in "iu" and column.isna().any()
    values = np.asarray(column, float if has_nan else None)
    return type(column)(values, column.index) if hasattr(column, "iloc") else values


def unmasked(values: Any) -> Any:
    """Put NaN in the masked cells of a masked array, so that they are never read."""
    if np.ma.is_masked(values):
        return np.ma.filled(values.astype(float), np.nan)
    return values.data if isinstance(values, np.ma.MaskedArray) else values


def select_columns(frame: Any, places: list[int]) -> Any:
    """Return some columns of a frame."""
    if hasattr(frame, "iloc"):
        return frame.iloc[:, places]
    names = column_names(frame) or []
    return frame.select([names[j] for j in places])


def select_rows(table: Any, rows: Any) -> Any:
    """Select rows in memory by position; scikit-learn's function is private."""
    if isinstance(table, (list, tuple, range)):
        return [table[row] for row in rows]
    if hasattr(table, "iloc"):
        return table.iloc[rows]
    is_arrow = type(table).__module__.startswith("pyarrow")
    return table.take(rows) if is_arrow else table[rows]
