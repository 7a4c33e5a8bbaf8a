"""Fit the link that maps a bounded support onto the real line, before a warp."""

from collections.abc import Mapping
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from ..._typing import Array
from ...distributions import Warp
from ...distributions._rounding import reaches
from ..data.rows import Block
from ..data.standardise import medians
from .censored_likelihood import Ends
from .censored_warp import Scorer

# The widths to try and the least margin, in units of the median distance to a bound.
_WIDTHS, _LEAST_MARGIN = np.array([1.0, 4.0, 16.0, 64.0]), 1e-6
_CENSORED_WIDTHS = np.append(_WIDTHS, 256.0)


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


def _width_and_margin(
    ends: Array, values: Array, weights: Array, censored: Ends | None = None
) -> tuple[float, ...]:
    """Return the most normalising width, and half the least distance to a bound."""
    is_inside = ~(reaches(values, ends[0], -1) | reaches(values, ends[1], 1))
    is_inside &= ~np.isnan(values)
    values, weights = values[is_inside], weights[is_inside]
    if not (len(values) and np.isfinite(ends).any()):
        return (min(np.ptp(ends) / 4, 1.0),) * 2
    gaps = np.minimum(values - ends[0], ends[1] - values)
    typical, rounding = medians(gaps[None], weights).item(), np.spacing(ends)
    margin = max(gaps.min() / 2, _LEAST_MARGIN * typical, 4 * np.nanmax(abs(rounding)))
    score = partial(_normality, values=values, weights=weights)
    widths = np.minimum(typical * _WIDTHS, 2.0 * gaps.max())
    if censored is not None:
        # The true values may lie far beyond those seen.
        widths = np.minimum(typical * _CENSORED_WIDTHS, np.ptp(ends))
        score = partial(Scorer(censored, False).log_likelihood, y=censored.values)
    if not np.ptp(values):
        return widths[0], margin
    return max(widths, key=lambda w: score(_link(ends[None], w, margin))), margin


@np.errstate(all="ignore")
def fit_links(sample: Block, ends: Array) -> list[Warp]:
    """Return the warps to try that apply only the link of the support ``ends``."""
    if not sample.is_censored.any():
        columns = sample.response.astype(float).T
        sizes = map(_width_and_margin, ends, columns, repeat(sample.counts))
        return [_link(ends, *zip(*sizes, strict=True))]
    seen = Ends.of(sample)
    width, margin = _width_and_margin(ends[0], seen.values, seen.points.weights, seen)
    # A link's bend would carry on past the censoring limit. So the first link is too
    # narrow to bend the values, and leaves the shape to the warp.
    return [_link(ends, each, margin) for each in (margin / 2, width)]
