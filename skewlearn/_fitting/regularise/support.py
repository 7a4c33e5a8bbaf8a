"""Fit the link that maps a bounded support onto the real line, before a warp."""

from collections.abc import Mapping
from itertools import repeat
from typing import Any

import numpy as np

from ..._typing import Array
from ...distributions import Warp
from ...distributions._rounding import reaches
from ..data.rows import Block
from ..data.standardise import medians

# The widths to try and the least margin, in units of the median distance to a bound.
_WIDTHS, _LEAST_MARGIN = np.array([1.0, 4.0, 16.0, 64.0]), 1e-6


def ends_of(support: Mapping[Any, Any], width: int, n_levels: Array | None) -> Array:
    """Return (lower, upper) for each column; the key None means all numeric ones."""
    ends = np.tile([-np.inf, np.inf], (width, 1))
    numeric = slice(None) if n_levels is None else n_levels == 0
    for place, pair in support.items():
        ends[numeric if place is None else place] = pair
    return ends


def _normality(link: Warp, values: Array, weights: Array) -> float:
    """Return the mean log-density of values under the best normal law after a link."""
    linked, shares = link(values), weights / weights.sum()
    spread = np.linalg.norm(np.sqrt(shares) * (linked - shares @ linked))
    return float(shares @ link.log_jacobian(values) - np.log(spread + 1e-300))


def _link(ends: Array, widths: Any, margins: Any) -> Warp:
    line = np.zeros(len(ends)), np.ones(len(ends)), *np.empty((3, len(ends), 0))
    return Warp(*line, support=ends, end_widths=widths, end_margins=margins)


def _width_and_margin(ends: Array, values: Array, weights: Array) -> tuple[float, ...]:
    """Return the most normalising width, and half the least distance to a bound."""
    is_inside = ~(reaches(values, ends[0], -1) | reaches(values, ends[1], 1))
    is_inside &= np.isfinite(values)
    values, weights = values[is_inside], weights[is_inside]
    if not (len(values) and np.isfinite(ends).any()):
        return (min(np.ptp(ends) / 4, 1.0),) * 2
    gaps = np.minimum(values - ends[0], ends[1] - values)
    typical, rounding = medians(gaps[None], weights).item(), np.spacing(ends)
    margin = max(gaps.min() / 2, _LEAST_MARGIN * typical, 4 * np.nanmax(abs(rounding)))
    widths = np.minimum(typical * _WIDTHS, 2.0 * gaps.max())
    scores = [
        _normality(_link(ends[None], width, margin), values, weights)
        for width in widths
    ]
    return widths[np.argmax(scores) if np.ptp(values) else 0], margin


@np.errstate(invalid="ignore")
def fit_link(sample: Block, ends: Array) -> Warp:
    """Return a `Warp` that applies only the link of the support ``ends``."""
    values, weights = sample.response.astype(float), sample.counts
    if sample.bounds is not None:
        values, weights = sample.bounds.reshape(-1, 1), weights.repeat(2)
    sizes = map(_width_and_margin, ends, values.T, repeat(weights))
    return _link(ends, *zip(*sizes, strict=True))
