"""How the imputer reads each column: as numbers, as levels, or not at all."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from ..._input.arrays import column_names, column_of
from ..._input.categories import (
    categorical_columns,
    cells_of,
    is_from_dtype,
    is_null,
    kinds_of,
)
from ..._input.dask_arrays import is_dask
from ..._input.table import Table
from ..._typing import Array

MODELLED = "numeric", "integer", "categorical"
# So many rows show what a column is, and fewer than the second cannot.
_MOST_ROWS, _FEWEST_ROWS = 100_000, 20
# Text with a greater share of distinct cells has no levels to learn.
_DISTINCT_SHARE = 0.8
_ID_NAME = re.compile(r"(^|[\W_])(?i:id|key)([\W_]|$)|[a-z](Id|ID)$")
_LARGEST_EXACT = 2**53


def _is_identifier(name: Any, cells: list[Any]) -> bool:
    """Say whether integers overflow a float, or are distinct and plainly labels."""
    seen = [cell for cell in cells if not is_null(cell)]
    if max(map(abs, seen), default=0) > _LARGEST_EXACT:
        return True
    if len(set(seen)) < len(seen) or not seen:
        return False
    is_run = max(seen) - min(seen) + 1 == len(seen) == len(cells) >= _FEWEST_ROWS
    return is_run or bool(_ID_NAME.search(str(name)))


def _is_free_text(name: Any, cells: list[Any]) -> bool:
    seen = [str(cell) for cell in cells if not is_null(cell)]
    is_telling = len(seen) >= _FEWEST_ROWS or _ID_NAME.search(str(name))
    return bool(is_telling) and len(set(seen)) > _DISTINCT_SHARE * len(seen)


def _head(frame: Any, size: int) -> Any:
    return frame[:size] if not hasattr(frame, "iloc") else frame.iloc[:size]


def _kinds_in_frame(X: Any, names: list[Any]) -> list[str]:
    """Tell IDs from other integers, and free text from levels."""
    kinds = kinds_of(X)
    doubtful = [j for j, own in enumerate(kinds) if own in ("integer", "text")]
    if doubtful and is_dask(X):
        X = X.map_partitions(_head, 1 + _MOST_ROWS // X.npartitions).compute()
    for j in doubtful:
        cells = cells_of(column_of(_head(X, _MOST_ROWS), j))
        if kinds[j] == "integer":
            kinds[j] = "id" if _is_identifier(names[j], cells) else "integer"
        elif not _is_free_text(names[j], cells):
            kinds[j] = "categorical"
    return kinds


def kinds_to_fit(X: Any, option: Any) -> dict[int, str]:
    """Return one of `MODELLED`, "id", "text" or "other", by position.

    Of an array, it gives the columns up to the last categorical one.
    """
    names = column_names(X)
    kinds = [] if names is None else _kinds_in_frame(X, names)
    if is_from_dtype(option):
        return dict(enumerate(kinds))
    listed = categorical_columns(X, option)
    # What the caller has not listed is read as numbers, or refused.
    kinds = [own.replace("categorical", "numeric") for own in kinds]
    kinds = kinds or ["numeric"] * max(listed, default=0)
    return dict(enumerate(kinds)) | dict.fromkeys(listed, "categorical")


def without_columns(X: Any, others: Collection[int]) -> Any:
    """Return a frame without some columns."""
    if not others:
        return X
    names = column_names(X) or []
    if not (kept := [j for j in range(len(names)) if j not in others]):
        raise ValueError(
            f"X has only IDs, dates or free text, {names}, so there is nothing to fit. "
            "Give a column the dtype float or category."
        )
    return X.iloc[:, kept] if hasattr(X, "iloc") else X.select([names[j] for j in kept])


def bounds_of_fills(table: Table) -> Array:
    """Keep a column on its side of 0, a constant one at its value, an empty at 0."""
    least, greatest = table.ranges()
    signs = np.where([least >= 0, greatest <= 0], 0.0, [[-np.inf], [np.inf]])
    return np.where(least == greatest, least, signs)
