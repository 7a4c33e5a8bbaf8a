"""The increasing basis functions; a column's warp is a positive combination of them."""

import math
from typing import Any

import numpy as np

from ..._typing import Array
from ...distributions import Warp
from ..data.ties import observed, rounding_variance
from ..em.numeric import FLOOR
from ..em.subsample import Subsample
from ..em.subsample_fit import BORROWED_ROWS, SubsampleFit

_FEWEST_KNOTS, _MOST_KNOTS = 3, 12
# With fewer distinct values, a warp could only widen or narrow the gaps between them.
_LEAST_DISTINCT = 4


def _quantiles(values: Array, weights: Array, levels: Array) -> Array:
    """Return quantiles in which a value with n tied rows has the weight √n."""
    values, weights = observed(values, weights)
    if not len(values):
        return np.zeros(len(levels))
    distinct, codes = np.unique(values, return_inverse=True)
    masses = np.sqrt(np.bincount(codes, weights))
    ranks = np.cumsum(masses) - masses / 2
    return np.interp(ranks[0] + levels * (ranks[-1] - ranks[0]), ranks, distinct)


class Basis:
    """A linear function, an arcsinh at each knot, and a wide arcsinh at the median.

    There are ``detail`` · ∛n knots. ``values`` and ``slopes`` hold the functions,
    scaled to unit variance, as (columns, functions, rows).

    EM treats the *warped* value of a hidden cell as the missing datum. In such a cell
    every function takes that value, with a slope of 1, since their weights sum to 1.
    """

    def __init__(self, subsample: Subsample, detail: float) -> None:
        self.subsample, columns = subsample, subsample.values.T
        n_distinct = [np.isfinite(np.unique(column)).sum() for column in columns]
        self.can_bend = np.array(n_distinct) >= _LEAST_DISTINCT
        self._place_knots(detail * math.cbrt(subsample.size))
        t = (columns[:, None] - self.centres[..., None]) / self.widths[..., None]
        values = np.concatenate([columns[:, None], np.arcsinh(t)], axis=1)
        slopes = 1.0 / (np.sqrt(1.0 + t * t) * self.widths[..., None])
        slopes = np.pad(slopes, ((0, 0), (1, 0), (0, 0)), constant_values=1.0)
        values -= self._means(values)[..., None]
        self.sizes = np.sqrt(self._means(np.square(values)))
        self.sizes[~self.can_bend & (self.sizes[:, 0] == 0)] = 1.0
        self.values = values / self.sizes[..., None]
        self.slopes = slopes / self.sizes[..., None]
        if subsample.holes:
            np.copyto(self.slopes, 1.0, where=subsample.holes.mask.T[:, None])

    def _means(self, values: Array) -> Array:
        """Average each function over the observed cells."""
        subsample = self.subsample
        if not subsample.holes:
            return values @ subsample.weights / subsample.size
        seen = np.maximum(subsample.weights @ ~subsample.holes.mask, 1e-300)
        return np.nan_to_num(values) @ subsample.weights / seen[:, None]

    def _place_knots(self, wanted: float) -> None:
        subsample = self.subsample
        count = int(np.clip(wanted, _FEWEST_KNOTS, _MOST_KNOTS))
        # Knots are denser near the ends, where a column departs most from normality.
        levels = (1.0 - np.cos(np.linspace(0.0, math.pi, count))) / 2
        levels = np.append(levels, [0.25, 0.5, 0.75])
        columns = subsample.values.T
        table = [_quantiles(column, subsample.weights, levels) for column in columns]
        knots, self.quartiles = np.split(np.array(table), [count], axis=1)
        gaps = np.pad(np.diff(knots), ((0, 0), (1, 1)), "edge")
        widths = np.sqrt(gaps[:, 1:] * gaps[:, :-1]) / 2
        widths = np.column_stack([widths, np.ptp(self.quartiles, axis=1)])
        # A function narrower than the rounding step would be a spike on tied rows.
        self.widths = np.maximum(widths, np.maximum(subsample.steps, 1e-12)[:, None])
        self.centres = np.column_stack([knots, self.quartiles[:, 1]])

    def scatters(self, fit: SubsampleFit, amount: float, columns: Array) -> Array:
        """Return the scatter matrix of some columns' basis functions, in each cluster.

        It is regularised so that the scatter of any combination of them is shrunk.
        """
        subsample = self.subsample
        values, slopes = self.values[columns], self.slopes[columns]
        dim, size, _ = values.shape
        if subsample.holes:
            fills = fit.expected.values.T[columns, None]
            values = np.where(np.isnan(values), fills, values)
        moments = fit.moments(values.reshape(dim * size, -1).T)
        if subsample.holes:
            hidden = fit.expected.hidden_scatters[:, columns][..., columns]
            moments.scatters[...] += hidden.repeat(size, axis=1).repeat(size, axis=2)
        scatters = moments.toward(moments.pooled(), BORROWED_ROWS)
        scatters = scatters.reshape(-1, dim, size, dim, size)
        blocks = np.einsum("kiaib->kiab", scatters)
        # The variance of the rounding error grows with the square of the warp's slope.
        squares = (slopes * subsample.weights) @ slopes.mT / subsample.size
        rounding = rounding_variance(subsample.steps[columns])[:, None, None]
        unshrunk = blocks + rounding * squares + FLOOR
        scatters *= 1.0 - amount
        blocks[...] = unshrunk
        return scatters

    def combined(self, shares: Array, fills: Any = 0.0) -> tuple[Array, float]:
        """Return the warped rows, with ``fills`` in any holes, and the log-Jacobian."""
        values = np.einsum("ia,ian->ni", shares, self.values)
        values = np.where(np.isnan(values), fills, values)
        slopes = np.einsum("ia,ian->in", shares, self.slopes)
        return values, float(np.log(slopes).sum(axis=0) @ self.subsample.weights)

    def warp(self, shares: Array) -> Warp:
        """Return a combination of the functions, as a warp of standardised values."""
        line, heights = (shares / self.sizes)[:, 0], (shares / self.sizes)[:, 1:]
        return Warp(0 * line, line, self.centres, self.widths, heights)

    def in_units(self, raw: Warp) -> Warp:
        """Return such a warp in the caller's units; it keeps the median and the IQR."""
        centre, spread = self.subsample.centre, self.subsample.spread
        (low, middle, high), bent = raw(self.quartiles.T), raw.bent
        factor = np.ptp(self.quartiles, axis=1) / np.where(bent, high - low, 1.0)
        slope = np.where(bent, factor * raw.slope, 1.0)
        shift = bent * spread * (self.quartiles[:, 1] - factor * middle)
        return Warp(
            shift + centre * (1.0 - slope),
            slope,
            centre[:, None] + spread[:, None] * raw.centres,
            spread[:, None] * raw.widths,
            (spread * factor)[:, None] * raw.heights,
        )
