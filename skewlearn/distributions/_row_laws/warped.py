"""Any laws by row, seen through a warp."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._typing import Array
from .._derived.warp import Warp
from .base import RowLaws, Transform


@dataclass(frozen=True, eq=False)
class WarpedRows(RowLaws):
    """The laws of Y, where ``warp(Y)`` follows ``laws``; the warp has one column."""

    laws: RowLaws
    warp: Warp

    def __len__(self) -> int:
        return len(self.laws)

    def _take(self, rows: Array) -> Self:
        return type(self)(self.laws._take(rows), self.warp)

    def _order(self) -> Array:
        return self.laws._order()

    def _after_inverse(self, transform: Transform) -> Transform:
        return lambda rows, y: transform(rows, self.warp.inverse(y))

    def _logpdf(self, x: Array) -> Array:
        return self.laws._logpdf(self.warp(x)) + self.warp._log_slopes(x)

    def _tail(self, x: Array, upper: bool) -> Array:
        return self.laws._tail(self.warp._of_cuts(x), upper)

    def _log_tail(self, x: Array, upper: bool) -> Array:
        return self.laws._log_tail(self.warp._of_cuts(x), upper)

    def _quantile(self, q: Array, upper: bool) -> Array:
        return self.warp.inverse(self.laws._quantile(q, upper))

    def _mean_of(self, transform: Transform) -> Array:
        return self.laws._mean_of(self._after_inverse(transform))

    def _log_moment(
        self, limits: Array, centres: Array, order: int, transform: Transform
    ) -> Array:
        cuts, unwarping = self.warp._of_cuts(limits), self._after_inverse(transform)
        return self.laws._log_moment(cuts, centres, order, unwarping)

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.warp.inverse(self.laws._draw(shape, rng))
