"""Laws of one family by row, each with its location, scale and α."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._families import Family
from ..._families.quadrature import step_breaks
from ..._typing import Array
from .._numerics import varying_slant
from .base import elementwise
from .integrated import IntegratedRows


class SlantedRows(IntegratedRows):
    """Laws of one column, whose probabilities and quantiles are interpolated in α."""

    def __init__(
        self, family: Family, centres: Array, scales: Array, alpha: Array
    ) -> None:
        self.family, self.tail_index = family, family.radial.tail_index
        self.centres, self.scales, self.alpha = centres, scales, alpha

    def _take(self, rows: Array) -> Self:
        parts = self.centres[rows], self.scales[rows], self.alpha[rows]
        return type(self)(self.family, *parts)

    def _order(self) -> Array:
        # Each range of α needs its own tables, which are slow to build.
        return np.argsort(self.alpha, kind="stable")

    @cached_property
    def _layout(self) -> tuple[Array, Array, Array]:
        zeros = np.zeros(len(self))
        return zeros, zeros + 1.0, step_breaks(zeros, np.maximum(abs(self.alpha), 1.0))

    def _log_near(self, rows: Any, w: Array) -> Array:
        return self.family.log_kernel(w * w, self.alpha[rows] * w, 1)

    @np.errstate(over="ignore")
    def _from_standard(self, w: Array) -> Array:
        return self.centres + self.scales * w

    def _tail(self, x: Array, upper: bool) -> Array:
        w = self._standard(x)
        return varying_slant.probabilities(self.family, self.alpha, w, upper)

    @np.errstate(divide="ignore")
    def _log_tail(self, x: Array, upper: bool) -> Array:
        logs = np.log(self._tail(x, upper))
        # Where the probability is about to underflow, the density is integrated.
        tiny = np.flatnonzero((logs < -700.0) & np.isfinite(x))
        laws, x = self._take(tiny % len(self)), np.broadcast_to(x, logs.shape)
        logs.flat[tiny] = IntegratedRows._log_tail(laws, x.flat[tiny], upper)
        return logs

    def _quantile(self, q: Array, upper: bool) -> Array:
        w = varying_slant.quantiles(self.family, self.alpha, q, upper)
        return self._from_standard(w)

    def _bracket(self, levels: Array, upper: bool) -> Array:
        return np.tile(self._quantile(levels, upper), (3, 1))

    def _mean(self) -> Array:
        return self._from_standard(varying_slant.means(self.family, self.alpha))

    @np.errstate(over="ignore")
    def _var(self) -> Array:
        # Skewing does not change E[w²].
        square = self.family.radial.distance_moment(1, 1)
        means = varying_slant.means(self.family, self.alpha)
        return self.scales**2 * (square - means**2)

    def _tail_mean(self, shares: Array, upper: bool) -> Array:
        w = varying_slant.tail_means(self.family, self.alpha, shares, upper)
        return self._from_standard(w)

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        w = self.family.radial.draw(rng, int(np.prod(shape)), 1).reshape(shape)
        # A draw of the symmetric law is kept with this probability, or else negated.
        is_kept = rng.random(shape) < self._share_of_pair(w)
        return self._from_standard(np.where(is_kept, w, -w))

    @elementwise
    def _share_of_pair(self, w: Array) -> Array:
        """Return f(w) / (f(w) + f(−w)), for the standard density f."""
        w = w.clip(-1e100, 1e100)
        symmetric = self.family.log_kernel(w * w, 0.0, 1)
        return np.exp(self._log_near(slice(None), w) - symmetric) / 2
