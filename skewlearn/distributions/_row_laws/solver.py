"""Quantiles of a law for each row, by Newton's method within a bracket."""

from typing import Any

import numpy as np

from ..._typing import Array

# Newton's method has this many steps. Then 64 bisections reach any double exactly.
_NEWTON_STEPS, _BISECTIONS = 30, 64


def solve_quantiles(laws: Any, q: Array, upper: bool) -> Array:
    """Return one quantile of each of the `RowLaws`; NaN where q is no probability."""
    result = np.full(len(q), np.nan)
    # A quantile is sought in its smaller tail, where probabilities keep their digits.
    sides = (q, upper, q <= 0.5), (1 - q, not upper, q > 0.5)
    for levels, is_upper, is_smaller in sides:
        result[is_smaller & (levels == 0)] = np.inf if is_upper else -np.inf
        if len(rows := np.flatnonzero(is_smaller & (levels > 0))):
            chosen = laws if len(rows) == len(q) else laws._take(rows)
            result[rows] = _search(chosen, levels[rows], is_upper)
    return result


def _middle_double(low: Array, high: Array) -> Array:
    """Return the double that has equally many doubles between itself and each end."""
    first, last = (np.sign(x).astype(int) * abs(x).view(np.int64) for x in (low, high))
    rank = (first >> 1) + (last >> 1) + (first & last & 1)
    return np.sign(rank) * abs(rank).view(float)


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def _search(laws: Any, levels: Array, upper: bool) -> Array:
    """Solve logit(tail) = logit(level), and drop each row once it is done.

    The logit is nearly straight both in a light tail and near the median.
    """
    low, high, y = laws._bracket(levels, upper)
    result, rows = np.empty(len(y)), np.arange(len(y))
    sign = -1.0 if upper else 1.0
    for step in range(_NEWTON_STEPS + _BISECTIONS):
        tail, density = laws._tail_and_pdf(y, upper)
        rest = np.maximum(1.0 - tail, 0.0)
        excess = np.log(tail * (1.0 - levels) / (levels * rest)) * sign
        low, high = np.where(excess < 0, y, low), np.where(excess < 0, high, y)
        is_close = np.abs(excess) < laws._tolerance
        trial = y - excess * tail * rest / density
        is_newton = (low <= trial) & (trial <= high) & np.isfinite(trial + density)
        is_newton &= is_close | (step < _NEWTON_STEPS)
        if not is_newton.all():
            middle = low / 2 + high / 2
            if step >= _NEWTON_STEPS // 2 or not np.isfinite(middle).all():
                middle = _middle_double(low, high)
            trial = np.where(is_newton, trial, np.where(is_close, y, middle))
        is_open = ~is_close & (trial != y)
        result[rows] = y = trial
        if not is_open.any():
            break
        if not is_open.all():
            laws = laws._take(np.flatnonzero(is_open))
            rows, levels = rows[is_open], levels[is_open]
            low, high, y = low[is_open], high[is_open], y[is_open]
    # A quantile beyond the largest double is infinite.
    return np.where(np.abs(result) > 1.79e308, result * np.inf, result)
