"""The option ``support``, and whether the rows keep to it."""

from collections.abc import Collection, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._fitting.regularise.support import ends_of
from .._fitting.settings import Limits, Settings
from .._typing import Array
from ..distributions._rounding import exceeds
from .censoring import check_limits
from .containers import column_labels, column_names
from .names import column_positions
from .table import Table


def by_column(support: Any) -> Any:
    """Turn a frame with a pair in each column, or a Series of pairs, into a dict."""
    if (names := column_names(support)) is not None:
        return {name: support[name] for name in names}
    is_series = hasattr(support, "iloc")
    return support.to_dict() if is_series and any(map(np.ndim, support)) else support


def check_support(support: Any) -> dict[Any, Limits]:
    """Return the ends by column; the key None stands for every column."""
    support = by_column(support)
    pairs = support if isinstance(support, Mapping) else {None: support}
    try:
        checked = {column: check_limits(pair) for column, pair in pairs.items()}
    except (TypeError, ValueError) as error:
        raise ValueError(
            "support must be None, a pair (lower, upper) with lower below upper and "
            "None for no end, or a dict of such pairs by the name or the position of a "
            f"column; got {support!r}."
        ) from error
    return {column: pair for column, pair in checked.items() if pair}


def support_by_name(
    support: Mapping[Any, Limits], names: Sequence[Any] | None
) -> dict[Any, Limits]:
    """Replace the names of columns by their positions."""
    places = {name: j for j, name in enumerate([] if names is None else names)}
    return {places.get(column, column): pair for column, pair in support.items()}


def support_without(support: Any, dropped: Collection[int], width: int) -> Any:
    """Return the option for a table that has lost some of its ``width`` columns."""
    if not isinstance(support := by_column(support), Mapping):
        return support

    def moved(column: Any) -> Any:
        if not isinstance(column, Integral):
            return column
        (place,) = column_positions([column], None, width, "support")
        if place in dropped:
            raise ValueError(f"support has {column}, which is no numeric column.")
        return place - sum(other < place for other in dropped)

    return {moved(column): pair for column, pair in support.items()}


def check_inside(table: Table, settings: Settings) -> None:
    """Refuse a support of columns that X lacks, and values outside it."""
    if not settings.support:
        return
    width, n_levels = table.X.shape[1] if table.X.ndim == 2 else 1, settings.n_levels
    given = [column for column in settings.support if column is not None]
    for j in column_positions(given, table.names, width, "support"):
        if n_levels is not None and n_levels[j]:
            label = column_labels([j], table.names)
            raise ValueError(f"support has {label}, which is categorical. Drop it.")
    ends = ends_of(settings.support, width, n_levels)
    for j, extremes in enumerate(table.ranges(settings.limits).T):
        check_within(extremes, ends[j], column_labels([j], table.names))


def check_within(extremes: Array, ends: Any, label: str) -> None:
    """Refuse a column whose least or greatest value lies beyond its support."""
    for side in 0, 1:
        if exceeds(extremes[side, None], ends[side], 2 * side - 1).any():
            raise ValueError(
                f"The support of {label} is {tuple(map(float, ends))}, but it has the "
                f"value {extremes[side]}. Widen the support, or correct or drop "
                "such rows."
            )
