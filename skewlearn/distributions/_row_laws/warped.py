"""Any laws by row, seen through a warp."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ..._typing import Array
from .._derived.warp import Warp
from .base import RowLaws, Transform


class WarpedRows(RowLaws):
    """The laws of Y, where ``warp(Y)`` follows ``laws``.

    ``columns`` is the column of the warp to use: one for all rows, or one for each.
    """

    def __init__(self, laws: RowLaws, warp: Warp, columns: Any = 0) -> None:
        self.laws, self.warp, self.columns = laws, warp, np.asarray(columns)

    def __len__(self) -> int:
        return len(self.laws)

    def _take(self, rows: Array) -> Self:
        columns = self.columns[rows] if self.columns.ndim else self.columns
        return type(self)(self.laws._take(rows), self.warp, columns)

    def _map(self, method: Callable[[Array, Array], Array], x: Array) -> Array:
        """Apply a method of the warp to values that broadcast against the rows."""
        x, columns = np.broadcast_arrays(x, self.columns)[0], self.columns.ravel()
        by_column = x.reshape(-1, max(len(columns), 1)).T
        return self.warp._of_rows(method, columns, by_column).T.reshape(x.shape)

    def _after_inverse(self, transform: Transform) -> Transform:
        columns, warp = np.broadcast_to(self.columns, len(self)), self.warp
        return lambda rows, y: transform(
            rows, warp._of_rows(warp._root, columns[rows], y)
        )

    @np.errstate(divide="ignore")
    def _logpdf(self, x: Array) -> Array:
        log_slopes = np.log(self._map(self.warp._derivative, x))
        return self.laws._logpdf(self._map(self.warp._value, x)) + log_slopes

    def _tail(self, x: Array, upper: bool) -> Array:
        return self.laws._tail(self._map(self.warp._cut, x), upper)

    def _log_tail(self, x: Array, upper: bool) -> Array:
        return self.laws._log_tail(self._map(self.warp._cut, x), upper)

    def _quantile(self, q: Array, upper: bool) -> Array:
        return self._map(self.warp._root, self.laws._quantile(q, upper))

    def _mean_of(self, transform: Transform) -> Array:
        return self.laws._mean_of(self._after_inverse(transform))

    def _log_moment(
        self, limits: Array, centres: Array, order: int, transform: Transform
    ) -> Array:
        cuts = self._map(self.warp._cut, limits)
        return self.laws._log_moment(
            cuts, centres, order, self._after_inverse(transform)
        )

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._map(self.warp._root, self.laws._draw(shape, rng))
