"""Rows of floats in which some columns hold the codes of levels.

``n_levels`` gives the number of levels of each column, and 0 for a numeric column. It
is None if every column is numeric. A column of L levels holds the codes 0 to L − 1, NaN
for a missing cell, and L for a level that the fit did not see.
"""

from collections.abc import Sequence

import numpy as np

from ..._typing import Array

# The numeric columns that are also modelled as categorical, because their values are
# tied. Each entry holds a column's position and its sorted tied values.
Ties = Sequence[tuple[int, Array]]


def numbers_of(X: Array, n_levels: Array | None) -> Array:
    """Return the numeric columns, or one column of NaN if there are none."""
    if n_levels is None:
        return X
    return np.full((len(X), 1), np.nan) if n_levels.all() else X[:, n_levels == 0]


def codes_of(X: Array, n_levels: Array) -> Array:
    """Return the categorical columns as integers, with −1 where they are missing."""
    return np.nan_to_num(X[:, n_levels > 0], nan=-1).astype(np.intp)


def with_tie_codes(X: Array, ties: Ties) -> Array:
    """Append a categorical copy of each tied column.

    A cell's code is its position among the column's tied values, or NaN if it is not
    one of those values.
    """
    codes = []
    for j, values in ties:
        places = np.searchsorted(values[:-1] / 2 + values[1:] / 2, X[:, j])
        nearest = values[places]
        # A float may have been rounded to float32, but whole numbers must be equal.
        error = 2.0**-22 * np.abs(nearest) * (nearest % 1 != 0)
        codes.append(np.where(np.abs(X[:, j] - nearest) <= error, places, np.nan))
    return np.column_stack([X, *codes]) if codes else X


def with_tie_levels(n_levels: Array, ties: Ties) -> Array:
    """Return ``n_levels`` for the rows that `with_tie_codes` gives."""
    return np.array([*n_levels, *(len(values) for _, values in ties)])
