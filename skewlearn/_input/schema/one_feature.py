"""The kind and the levels of one column, for a plot along it."""

from collections import Counter
from typing import Any

import numpy as np

from ..._typing import Array
from ..containers import (
    cells_of,
    column_names,
    column_of,
    dtype_class,
    is_null,
    select_columns,
)
from .kinds import column_kinds, readable_kinds
from .levels import sorted_levels
from .numbers import has_text
from .text import Reading


def kind_of_feature(table: Any, place: int, listed: Any) -> str:
    """Return a column's kind, by its cells or by any ``listed`` categorical columns."""
    alone = None if column_names(table) is None else select_columns(table, [place])
    if alone is not None and readable_kinds(alone)[0] in ("date", "other"):
        return "other"
    if not (listed is None or isinstance(listed, str)):
        return column_kinds(table, listed).get(place) or "numeric"
    if alone is not None:
        return column_kinds(alone, "from_dtype")[0]
    cells = cells_of(column_of(table, place))
    is_text = has_text(cells) and bool(Reading.of(cells).others)
    is_flag = all(isinstance(cell, bool) for cell in cells)
    return "categorical" if is_text or is_flag else "numeric"


def levels_to_draw(
    column: Any, most: int, by_count: bool
) -> tuple[list[Any], Array, Array]:
    """Choose levels; return them, a row that has each, and each row's level or NaN.

    Of too many levels, the commonest are kept, or else evenly spaced ones.
    """
    cells = cells_of(column)
    counts = Counter(cell for cell in cells if not is_null(cell))
    # The categories of polars' Categorical have no meaningful order.
    is_ordered = dtype_class(column) in ("CategoricalDtype", "Enum")
    order = (
        cells_of(column.dtype.categories) if is_ordered else sorted_levels({*counts})
    )
    levels = [level for level in order if level in counts]
    if by_count:
        commonest = dict(counts.most_common(most))
        levels = [level for level in levels if level in commonest]
    elif len(levels) > most:
        levels = [levels[k] for k in np.linspace(0, len(levels) - 1, most).astype(int)]
    rows = {cell: row for row, cell in enumerate(cells)}
    codes = {level: code for code, level in enumerate(levels)}
    positions = np.array([codes.get(cell, np.nan) for cell in cells], float)
    return levels, np.array([rows[level] for level in levels], int), positions
