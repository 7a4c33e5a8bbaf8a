"""Any continuous laws by row, each multiplied by a positive factor."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._typing import Array
from .base import RowLaws, Transform


@dataclass(frozen=True, eq=False)
class ScaledRows(RowLaws):
    """The laws of factor · Y, where Y follows ``laws``."""

    laws: RowLaws
    factors: Array

    def __len__(self) -> int:
        return len(self.laws)

    def _take(self, rows: Array) -> Self:
        return type(self)(self.laws._take(rows), self.factors[rows])

    def _order(self) -> Array:
        return self.laws._order()

    @np.errstate(over="ignore")
    def _scaled(self, y: Array) -> Array:
        return self.factors * y

    @np.errstate(over="ignore")
    def _unscaled(self, x: Array) -> Array:
        return x / self.factors

    def _after_scaling(self, transform: Transform) -> Transform:
        return lambda rows, y: transform(rows, self.factors[rows, None] * y)

    def _logpdf(self, x: Array) -> Array:
        return self.laws._logpdf(self._unscaled(x)) - np.log(self.factors)

    def _tail(self, x: Array, upper: bool) -> Array:
        return self.laws._tail(self._unscaled(x), upper)

    def _log_tail(self, x: Array, upper: bool) -> Array:
        return self.laws._log_tail(self._unscaled(x), upper)

    def _quantile(self, q: Array, upper: bool) -> Array:
        return self._scaled(self.laws._quantile(q, upper))

    def _mean(self) -> Array:
        return self._scaled(self.laws._mean())

    def _var(self) -> Array:
        return self._scaled(self._scaled(self.laws._var()))

    def _tail_mean(self, shares: Array, upper: bool) -> Array:
        return self._scaled(self.laws._tail_mean(shares, upper))

    def _mean_of(self, transform: Transform) -> Array:
        return self.laws._mean_of(self._after_scaling(transform))

    def _log_moment(
        self, limits: Array, centres: Array, order: int, transform: Transform
    ) -> Array:
        scaling = self._after_scaling(transform)
        return self.laws._log_moment(self._unscaled(limits), centres, order, scaling)

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._scaled(self.laws._draw(shape, rng))
