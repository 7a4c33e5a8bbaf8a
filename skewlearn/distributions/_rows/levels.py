"""Rows of floats in which some columns hold the codes of levels.

``n_levels`` has an entry for each column, which is 0 for a numeric one; it is None if
all are numeric. A column of L levels holds 0 to L − 1, NaN where it is missing, and L
for a level that the fit did not see.
"""

from collections.abc import Sequence

import numpy as np

from ..._typing import Array

# Numeric columns that count as categorical too: their positions and sorted values.
Ties = Sequence[tuple[int, Array]]


def numbers_of(X: Array, n_levels: Array | None) -> Array:
    """Return the numeric columns; if there are none, one that is never observed."""
    if n_levels is None:
        return X
    return np.full((len(X), 1), np.nan) if n_levels.all() else X[:, n_levels == 0]


def codes_of(X: Array, n_levels: Array) -> Array:
    """Return the categorical columns as integers, with −1 where they are missing."""
    return np.nan_to_num(X[:, n_levels > 0], nan=-1).astype(np.intp)


def with_tie_codes(X: Array, ties: Ties) -> Array:
    """Append each tied column again, as codes; any other value counts as missing."""
    codes = []
    for j, values in ties:
        places = np.searchsorted(values[:-1], X[:, j])
        codes.append(np.where(values[places] == X[:, j], places, np.nan))
    return np.column_stack([X, *codes]) if codes else X


def with_tie_levels(n_levels: Array, ties: Ties) -> Array:
    """Return ``n_levels`` for the rows that `with_tie_codes` gives."""
    return np.array([*n_levels, *(len(values) for _, values in ties)])
