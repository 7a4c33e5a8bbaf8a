"""Laws by row whose probabilities and moments are integrals of the density."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from ..._families.quadrature import log_integral
from ..._typing import Array
from .._numerics.expectations import LIGHT_TAIL_BELOW
from .._numerics.univariate_cdf import POWER_LAW_FROM
from .base import RowLaws, Transform, elementwise, identity

_FARTHEST = 1e100
# The first panels of an integral, in v = asinh((w − middle) / width).
_EDGES = np.array([-np.inf, -40, -14, -6, -3, -1.5, 0, 1.5, 3, 6, 14, 40, np.inf])


class IntegratedRows(RowLaws):
    """The laws of y = centre + scale · w, given the log-density of w.

    Moments of an order below ``tail_index`` exist. It is one number or one a row.
    """

    centres: Array
    scales: Array
    tail_index: Any

    @abstractmethod
    def _log_near(self, rows: Any, w: Array) -> Array:
        """Return the log-density of w, for |w| up to 1e100; ``rows`` is an index."""

    @cached_property
    def _layout(self) -> tuple[Array, Array, Array]:
        """The middle and width of each law of w, and any w at which it has a step."""
        return np.zeros(len(self)), np.ones(len(self)), np.empty((len(self), 0))

    def __len__(self) -> int:
        return len(self.centres)

    @np.errstate(over="ignore")
    def _standard(self, x: Array) -> Array:
        return (x - self.centres) / self.scales

    def _log_standard(self, rows: Any, w: Array) -> Array:
        if np.abs(w).max(initial=0.0) <= _FARTHEST:
            return self._log_near(rows, w)
        # Farther out a heavy tail is a pure power, and a light tail has no density.
        beyond = np.log(np.maximum(np.abs(w) / _FARTHEST, 1.0))
        power = np.broadcast_to(self.tail_index, len(self))[rows] + 1.0
        near = self._log_near(rows, np.nan_to_num(w.clip(-_FARTHEST, _FARTHEST)))
        return near - np.where(beyond > 0, power, 0.0) * beyond

    @elementwise
    def _logpdf(self, x: Array) -> Array:
        return self._log_standard(slice(None), self._standard(x)) - np.log(self.scales)

    @elementwise
    def _log_tail(self, x: Array, upper: bool) -> Array:
        end = np.full(len(x), np.inf if upper else -np.inf)
        limits = np.array([x, end] if upper else [end, x])
        logs = np.minimum(self._log_integral(limits), 0.0)
        return np.select([np.isnan(x), x == -end], [np.nan, 0.0], logs)

    @np.errstate(over="ignore", invalid="ignore")
    def _mean_of(self, transform: Transform) -> Array:
        middles = self.centres + self.scales * self._layout[0]
        centres = transform(np.arange(len(self)), middles[:, None])[:, 0]
        below, above = (
            np.exp(self._log_moment(np.array(limits), centres, 1, transform))
            for limits in ([middles - np.inf, middles], [middles, middles + np.inf])
        )
        return np.where(np.isfinite(above - below), centres + (above - below), np.nan)

    @np.errstate(divide="ignore", invalid="ignore")
    def _log_moment(
        self, limits: Array, centres: Array, order: int, transform: Transform
    ) -> Array:
        # Distances far below the size of the centre are mostly rounding error, which
        # no quadrature resolves. So a first moment adds a floor, then subtracts it.
        floors = 1e-6 * np.abs(centres) * (order == 1)

        def distances(rows: Array, y: Array) -> Array:
            return np.abs(transform(rows, y) - centres[rows, None]) + floors[rows, None]

        logs = self._log_integral(limits, distances, order)
        if order != 1:
            return logs
        added = np.log(floors) + self._log_integral(limits)
        return logs + np.log1p(-np.exp(np.fmin(added - logs, 0.0)))

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def _log_integral(
        self, limits: Array, factor: Transform = identity, order: int = 0
    ) -> Array:
        """Return log E[factor(Y)^order; Y lies between the limits].

        Towards each infinity, the positive ``factor`` is bounded or grows like |y|.
        """
        (middles, widths, steps), rows = self._layout, np.arange(len(self))

        def integrand(rows: Array, v: Array) -> Array:
            w = middles[rows] + widths[rows] * np.sinh(v)
            logs = self._log_standard(rows, w) + np.log(widths[rows] * np.cosh(v))
            if order:
                y = self.centres[rows] + self.scales[rows] * w
                logs += order * np.log(factor(rows[:, 0], y))
            return logs

        # An infinite limit is replaced by one beyond which the integrand is a power.
        ends = (self._standard(limits) - middles) / widths
        reach = np.where(np.isfinite(ends), np.abs(ends), 0.0).max(axis=0)
        largest = 1e280 / (np.maximum(widths, 1.0) * np.maximum(self.scales, 1.0))
        far = np.minimum(np.maximum(1e20 * reach, POWER_LAW_FROM), largest)
        far = np.maximum(far, reach)
        start, stop = np.arcsinh(ends.clip(-far, far))[..., None]
        marks = np.arcsinh((steps - middles[:, None]) / widths[:, None])
        edges = np.sort(np.hstack([np.tile(_EDGES, (len(self), 1)), marks]), axis=1)
        logs = log_integral(integrand, edges.clip(start, stop))
        for end, v in (-np.inf, start), (np.inf, stop):
            level = integrand(rows[:, None], v)[:, 0]
            grows = np.isinf(factor(rows, np.full(v.shape, end))[:, 0])
            rest = level - np.log(np.maximum(self.tail_index - order * grows, 0.0))
            counts = ((ends == end).sum(axis=0) == 1) & (level > LIGHT_TAIL_BELOW)
            logs = np.where(counts, np.logaddexp(logs, rest), logs)
        return logs
