"""The moments of warped laws of one family, by rules whose nodes all rows share."""

import numpy as np
from scipy import special

from ..._typing import Array
from .._derived.warp import Warp
from .base import RowLaws, elementwise
from .slanted import SlantedRows
from .warped import WarpedRows

# The variance is an integral over t, where the standard variable grows like
# sinh(_BEND · sinh(t / _BEND)). So few nodes cover a tail, out to 1e92 at _REACH.
_BEND, _REACH = 3.0, 14.9
_FIRST_STEP, _LAST_STEP, _TOL = 0.4, 0.005, 3e-9


class _WarpedSlantedRows(WarpedRows):
    """Warped laws whose moments come from trapezoid rules, which are fastest."""

    laws: SlantedRows

    @np.errstate(over="ignore", invalid="ignore")
    def _unwarped_means(self, plain: Array, shares: Array, upper: bool) -> Array:
        """Return the tail means of y, given the ``plain`` tail means of ``warp(y)``.

        Each share is integrated by a trapezoid rule in the quantile's normal score.
        """
        if not self.warp.bent.any():
            return self.warp.inverse(plain)
        # Beyond the last node the warp is almost linear, so ``plain`` gives the rest of
        # a heavy tail. That fails if the support has an end, so the nodes go farther.
        is_open = np.isinf(self.warp.support[0])
        reach = 6.0 if is_open.all() else 12.0
        half = np.arange(0.05, reach, 0.1).reshape(-1, *[1] * plain.ndim)
        mass = 2.0 * np.exp(-0.5 * half**2).sum()
        total = missed = np.zeros(plain.shape)
        for scores in np.array_split(half, min(1 + plain.size // 40_000, len(half))):
            outer, weights = special.ndtr(-scores), np.exp(-0.5 * scores**2) / mass
            inner = shares * (1.0 - outer), upper
            if shares.min(initial=1.0) > 0.5:
                inner = 1.0 - shares + shares * outer, not upper
            for levels, side in ((shares * outer, upper), inner):
                nodes = self.laws._quantile(levels.clip(1e-300, 1.0 - 1e-16), side)
                total = total + (weights * self.warp.inverse(nodes)).sum(axis=0)
                missed = missed - (weights * nodes).sum(axis=0)
        if is_open.all():
            return total + (plain + missed) / self.warp.slope
        is_endless = np.where(np.isnan(plain), is_open.any(), is_open[(plain > 0) * 1])
        return np.where(~np.isfinite(plain) & is_endless, plain, total)

    def _mean(self) -> Array:
        return self._unwarped_means(self.laws._mean(), np.ones(1), False)

    @np.errstate(over="ignore", invalid="ignore")
    def _moment_terms(self, t: Array, centres: Array) -> Array:
        """Return the integrands of the first two moments about the centres.

        They have shape (2, len(t), n). If all rows have one α, they share the weights.
        """
        laws, v = self.laws, _BEND * np.sinh(t[:, None] / _BEND)
        rows = slice(None if np.ptp(laws.alpha) else 1)
        units = 2.0 / np.maximum(np.abs(laws.alpha[rows]), 1.0)
        w, slopes = units * np.sinh(v), units * np.cosh(v) * np.hypot(1.0, v / _BEND)
        roots = np.exp(0.5 * laws._log_near(rows, w)) * np.sqrt(slopes)
        distances = roots * (self.warp.inverse(laws._from_standard(w)) - centres)
        return np.array([roots * distances, distances**2])

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def _trapezoid_variances(self) -> Array:
        """Halve the rule's step until each variance settles, or else give NaN.

        The result is inf where the integrand has not died away at the outermost nodes.
        """
        medians, step = self._quantile(np.full(1, 0.5), False), _FIRST_STEP
        nodes = step * np.arange(-(count := _REACH // step), count + 1)
        terms = self._moment_terms(nodes, medians)
        moments = step * terms.sum(axis=1)
        matters = ~(terms[1] <= 1e-11 * moments[1]) | np.isinf(terms[1])
        result = np.where(matters[0] | matters[-1], np.inf, np.nan)
        rows, last_changes = np.flatnonzero(np.isnan(result)), np.zeros(len(self))
        while len(rows) and step > _LAST_STEP:
            used = np.append(nodes[matters[:, rows].any(axis=1)], 0.0)
            start, stop = used.min() - _FIRST_STEP, used.max() + _FIRST_STEP
            laws, between = self._take(rows), np.arange(start + step / 2, stop, step)
            step, coarse = step / 2, moments[:, rows]
            first, second = moments[:, rows] = coarse / 2 + step * sum(
                laws._moment_terms(t, medians[rows]).sum(axis=1)
                for t in np.array_split(between, 1 + len(between) // 64)
            )
            # The next change is expected to shrink by as much as this one did.
            changes = np.abs(second - coarse[1])
            errors = changes * np.fmin(changes / last_changes[rows], 1.0).clip(1e-3)
            is_done, last_changes[rows] = errors <= _TOL * second, changes
            result[rows[is_done]] = (second - first**2)[is_done]
            rows = rows[~is_done]
        return result

    @elementwise
    @np.errstate(over="ignore")
    def _var(self) -> Array:
        if not self.warp.bent.any():
            return self.laws._var() / self.warp.slope**2
        result = self._trapezoid_variances()
        is_infinite = np.isinf(result) & (self.laws.tail_index <= 2)
        rows = np.flatnonzero(~(np.isfinite(result) | is_infinite))
        result[rows] = RowLaws._var(self._take(rows))
        if self.laws.tail_index <= 1:  # then the mean is missing too
            result[is_infinite] = np.nan
        return result

    def _tail_mean(self, shares: Array, upper: bool) -> Array:
        return self._unwarped_means(self.laws._tail_mean(shares, upper), shares, upper)


def warped_rows(laws: SlantedRows, warp: Warp) -> RowLaws:
    """Return the laws of y, where ``warp(y)`` follows the given ones."""
    # On a half-line, `_WarpedSlantedRows` misses part of a tail this heavy.
    if np.isinf(warp.support).sum() == 1 and 1 < laws.tail_index < 1.4:
        return WarpedRows(laws, warp)
    return _WarpedSlantedRows(laws, warp)
