"""Any continuous laws by row, reshaped so that each row's PIT has a given histogram."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from ..._typing import Array
from .base import RowLaws, Transform, elementwise

_NODES, _WEIGHTS = legendre.leggauss(6)


@dataclass(frozen=True, eq=False)
class RecalibratedRows(RowLaws):
    """The laws of Y, where U = F(Y) is not uniform; F is the cdf of ``laws``.

    The density of U is the frequency polygon of a histogram with equal bins. It is
    linear between the bins' middles and constant beyond them, so each tail is a
    multiple of that of ``laws``.
    """

    laws: RowLaws
    # The density and the tail of U at the `_knots`, as (2, knots, histograms). The
    # second of each is counted from the upper end.
    heights: Array
    totals: Array
    rows: Array  # the number of each row's histogram

    @classmethod
    def of(cls, laws: RowLaws, shares: Array) -> Self:
        """Reshape by positive shares of shape (n_rows, n_bins)."""
        heights = np.pad(shares.T / shares.mean(axis=1), [(1, 1), (0, 0)], "edge")
        heights = np.array([heights, heights[::-1]])
        widths = np.diff(_knots(shares.shape[1]))[:, None]
        areas = widths * (heights[:, 1:] + heights[:, :-1]) / 2
        totals = np.pad(areas.cumsum(axis=1), [(0, 0), (1, 0), (0, 0)])
        return cls(laws, heights, totals, np.arange(len(laws)))

    def __len__(self) -> int:
        return len(self.laws)

    def _take(self, rows: Array) -> Self:
        tables = self.heights, self.totals
        return type(self)(self.laws._take(rows), *tables, self.rows[rows])

    def _order(self) -> Array:
        return self.laws._order()

    @property
    def _knots(self) -> Array:
        return _knots(self.heights.shape[1] - 2)

    def _piece(self, piece: Array, upper: bool) -> tuple[Array, Array, Array]:
        """Return the tail and the density of U where a piece starts, and its slope."""
        heights, totals = self.heights[int(upper)], self.totals[int(upper)]
        start, stop = heights[piece, self.rows], heights[piece + 1, self.rows]
        slope = (stop - start) / np.diff(self._knots)[piece]
        return totals[piece, self.rows], start, slope

    def _polygon(self, u: Array, upper: bool) -> tuple[Array, Array]:
        """Return the tail and the density of U, at a distance u from that end."""
        piece = np.searchsorted(self._knots[1:-1], u)
        (total, start, slope), run = self._piece(piece, upper), u - self._knots[piece]
        tail = np.minimum(total + run * (start + slope * run / 2), 1.0)
        return np.where(u == 1, 1.0, tail), start + slope * run

    def _tail(self, x: Array, upper: bool) -> Array:
        return self._polygon(self.laws._tail(x, upper), upper)[0]

    def _log_tail(self, x: Array, upper: bool) -> Array:
        logs = self.laws._log_tail(x, upper)
        u = np.maximum(np.exp(logs), self._knots[1])
        return np.minimum(logs + np.log(self._polygon(u, upper)[0] / u), 0.0)

    def _logpdf(self, x: Array) -> Array:
        heights = self._polygon(self.laws._tail(x, False), False)[1]
        return self.laws._logpdf(x) + np.log(heights)

    def _quantile(self, q: Array, upper: bool) -> Array:
        inside = q.clip(0.0, 1.0)
        totals = self.totals[int(upper), 1:-1]
        piece = sum(inside > total[self.rows] for total in totals)
        total, start, slope = self._piece(np.asarray(piece), upper)
        rest = inside - total
        stop = np.sqrt((start**2 + 2.0 * slope * rest).clip(0.0))
        u = np.minimum(self._knots[piece] + 2.0 * rest / (start + stop), 1 - 2.0**-53)
        return self.laws._quantile(np.where((q > 0) & (q < 1), u, q), upper)

    def _inner_rule(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return values of y and their weights, as (k, n), for two limits of U.

        The rule leaves out the two outer pieces, in which y may be unbounded.
        """
        edges = self._knots[1:-1, None].clip(lower, upper)
        edges = edges.clip(self._knots[1], self._knots[-2])
        halves = np.diff(edges, axis=0) / 2
        u = np.vstack(list(edges[:-1] + np.multiply.outer(1.0 + _NODES, halves)))
        weights = np.vstack(list(np.multiply.outer(_WEIGHTS, halves)))
        return self.laws._quantile(u, False), weights * self._polygon(u, False)[1]

    @elementwise
    @np.errstate(invalid="ignore")
    def _mean(self) -> Array:
        y, weights = self._inner_rule(np.zeros(1), np.ones(1))
        below, above = (
            self.totals[int(upper), 1, self.rows]
            * self.laws._tail_mean(self._knots[1:2], upper)
            for upper in (False, True)
        )
        means = below + (weights * y).sum(axis=0) + above
        return np.where(np.isfinite(means), means, np.nan)

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def _log_moment(
        self, limits: Array, centres: Array, order: int, transform: Transform
    ) -> Array:
        y, weights = self._inner_rule(*self.laws._tail(limits, False))
        distances = np.abs(transform(np.arange(len(self)), y.T).T - centres)
        logs = np.logaddexp.reduce(np.log(weights) + order * np.log(distances), axis=0)
        for upper in (False, True):
            cut = self.laws._quantile(self._knots[1:2], upper)
            outer = np.maximum(limits, cut) if upper else np.minimum(limits, cut)
            moment = self.laws._log_moment(outer, centres, order, transform)
            moment += np.log(self.heights[int(upper), 0, self.rows])
            logs = np.logaddexp(logs, np.where(outer[0] < outer[1], moment, -np.inf))
        return logs


def _knots(n_bins: int) -> Array:
    """Return 0, the middle of each bin, and 1."""
    return ((np.arange(n_bins + 2) - 0.5) / n_bins).clip(0.0, 1.0)
