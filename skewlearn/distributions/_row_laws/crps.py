"""The continuous ranked probability score of any laws by row."""

import numpy as np
from scipy import special

from ..._typing import Array
from .base import RowLaws

# The laws are evaluated at the quantile levels Φ(z), for these values of z.
_SCORES = np.linspace(-6.0, 6.0, 301)[:, None]
_LEVELS = special.ndtr(_SCORES)
_WEIGHTS = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()
_MIDDLE, _BLOCK = len(_SCORES) // 2, 1024


@np.errstate(invalid="ignore", over="ignore")
def _converging(quantiles: Array) -> tuple[Array, Array]:
    """Flag the quantiles before each tail's terms start to grow for good.

    Also return the size of the terms at those cuts, per unit of z.
    """
    terms = abs(quantiles - quantiles[_MIDDLE]) * special.ndtr(-abs(_SCORES)) * _WEIGHTS
    is_kept, sizes = np.ones(terms.shape, bool), np.zeros(terms.shape[1])
    for outward in slice(_MIDDLE, None), slice(_MIDDLE, None, -1):
        tail = terms[outward]
        grows = (tail[1:] > tail[:-1]) | np.isinf(tail[1:])
        is_cut = np.logical_and.accumulate(grows[::-1])[::-1]
        is_kept[outward][1:] = ~is_cut
        first = tail[1 + is_cut.argmax(axis=0), np.arange(len(sizes))]
        sizes += np.where(is_cut[-1], first, 0.0)
    return is_kept, 2.0 * sizes / np.ptp(_SCORES[:2])


def _jumps(laws: RowLaws, rows: Array, values: Array, levels: Array) -> Array:
    """Return the rows, the values, and the cdf just below and at each of them.

    ``levels`` has the cdf if the value is no tie, or NaN if it is not known.
    """
    masses, tops = laws[rows].pmf(values), levels.copy()
    if (is_needed := (masses > 0) | np.isnan(levels)).any():
        tops[is_needed] = laws[rows[is_needed]].cdf(values[is_needed])
    return np.array([rows, values, tops - masses, tops])


def _tied_scores(laws: RowLaws, y: Array, points: Array) -> Array:
    """Integrate (F(t) − [y ≤ t])² between points that `_jumps` has described."""
    rows, _, bottoms, tops = points[:, points[3] - points[2] > 1e-4]
    # The quantiles just beside a tie show where the cdf starts to rise again.
    margins = 1e-5 * (tops - bottoms)
    levels = np.append(bottoms - margins, tops + margins)
    is_inside = (levels > 1e-4) & (levels < 1 - 1e-4)
    rows, levels = np.tile(rows, 2)[is_inside].astype(int), levels[is_inside]
    parts = [points, _jumps(laws, np.arange(len(y)), y, np.full(len(y), np.nan))]
    if len(rows):
        parts.append(_jumps(laws, rows, laws[rows].ppf(levels), levels))
    points = np.hstack(parts)
    rows, values, bottoms, tops = points[:, np.lexsort(points[1::-1])]
    gaps = np.flatnonzero((np.diff(rows) == 0) & (np.diff(values) > 0))
    rows, starts, stops = rows[gaps].astype(int), values[gaps], values[gaps + 1]
    cdf = np.array([tops[gaps], tops[gaps], bottoms[gaps + 1]])
    # Simpson's rule. It is exact where the cdf is flat, as between values of a grid.
    if (rises := cdf[2] - cdf[0] > 1e-9).any():
        middles = (starts / 2 + stops / 2)[rises]
        jumps = _jumps(laws, rows[rises], middles, np.full(len(middles), np.nan))
        cdf[1, rises] = jumps[2:].mean(axis=0)
    heights = np.array([1, 4, 1]) / 6 @ (cdf - (y[rows] <= starts)) ** 2
    return np.bincount(rows, heights * (stops - starts), len(y))


def _of_block(laws: RowLaws, y: Array) -> Array:
    quantiles = laws.ppf(_LEVELS)
    is_kept, doubts = _converging(quantiles)
    # The CRPS is twice the integral of the pinball loss over all quantile levels.
    errors = np.where(is_kept, y - quantiles, 0.0)
    scores = 2.0 * (_WEIGHTS * errors * (_LEVELS - (errors < 0))).sum(axis=0)
    # That rule is too rough where the quantiles jump. A tie that matters repeats one.
    is_repeat = np.vstack([np.zeros(len(y), bool), quantiles[1:] == quantiles[:-1]])
    is_tied = (is_repeat & is_kept).any(axis=0) | (laws.pmf(quantiles[_MIDDLE]) > 0)
    if (is_tied := is_tied & np.isfinite(scores)).any():
        laws, values = laws[is_tied], quantiles[:, is_tied]
        places, rows = np.nonzero((is_kept & ~is_repeat)[:, is_tied])
        points = _jumps(laws, rows, values[places, rows], _LEVELS[places, 0])
        scores[is_tied] = _tied_scores(laws, y[is_tied], points)
    return np.array([scores, doubts])


def crps(laws: RowLaws, y: Array) -> Array:
    """Return each row's CRPS, and how much depends on where an endless tail was cut."""
    order, found = laws._order(), np.empty((2, len(y)))
    for rows in np.split(order, range(_BLOCK, len(y), _BLOCK)):
        found[:, rows] = _of_block(laws[rows], y[rows])
    return found
