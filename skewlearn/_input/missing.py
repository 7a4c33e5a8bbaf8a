"""Checks of missing values, and the masking of columns that were empty in a fit."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._fitting.data.rows import Rows
from .containers import column_labels
from .dask_arrays import is_dask, lazily

NO_MARGINALS = (
    "SSMN and MSN laws are not closed under marginals, so they take no missing values. "
    'Use SkewNormalDensity or SNIDensity (family "t", "slash" or "contaminated"), '
    "which do."
)


def check_observed(rows: Rows, names: Sequence[Any] | None, dim: int) -> None:
    """Refuse rows in which none of the ``dim`` responses was observed."""
    if not rows.n_stored:
        raise ValueError(
            f"Nothing was observed in {column_labels(range(dim), names)}: all values "
            "are missing (NaN), or have no weight. Pass rows that have values."
        )


def hide_columns(columns: Sequence[int], values: Any) -> Any:
    """Return a checked table with NaN in some columns; a copy, if there are any."""
    if not columns:
        return values
    if is_dask(values):
        return lazily(partial(hide_columns, columns), values, float)
    hidden = values.astype(float)
    hidden[:, columns] = np.nan
    return hidden
