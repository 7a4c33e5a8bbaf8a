"""Apply a function of rows to one block of them at a time, which bounds its memory."""

from collections.abc import Callable, Iterator

import numpy as np

from ._typing import Array

# A block has up to _MOST_ROWS rows, and fewer if they would exceed _MOST_CELLS. Below
# _FEWEST_ROWS, the fixed cost of each call would outweigh the work on the rows.
_MOST_ROWS, _FEWEST_ROWS, _MOST_CELLS = 2**15, 2**11, 2**19


def row_blocks(n_rows: int, width: int = 1) -> Iterator[slice]:
    """Yield slices of about equal length, for rows that each need ``width`` numbers."""
    size = min(max(_MOST_CELLS // max(width, 1), _FEWEST_ROWS), _MOST_ROWS)
    count = max(-(-n_rows // size), 1)
    for k in range(count):
        yield slice(k * n_rows // count, (k + 1) * n_rows // count)


def in_blocks(
    function: Callable[..., Array], X: Array, *others: Array, width: int = 1
) -> Array:
    """Return ``function(X, *others)``, for a function that treats each row alone.

    ``width`` is the size of the function's work for a row, if that exceeds the row.
    """
    first, *later = row_blocks(len(X), max(width, X[:1].size))
    if not later:
        return function(X, *others)

    def of(rows: slice) -> Array:
        return function(X[rows], *(other[rows] for other in others))

    start = of(first)
    result = np.empty((len(X), *start.shape[1:]), start.dtype)
    result[first] = start
    for rows in later:
        result[rows] = of(rows)
    return result
