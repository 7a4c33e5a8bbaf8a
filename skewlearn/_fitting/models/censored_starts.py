"""Which way a censored response is skewed.

Imputed values are skewed as the law that they were drawn from, so a screening of them
can choose the wrong side, whose climb would stall at α = 0. Here the true likelihood
decides.
"""

import numpy as np

from ..._typing import Array
from .. import tuning
from ..data.views import Sample
from ..likelihoods.canonical import Canonical
from ..solve.newton import maximize
from ..solve.penalty import Penalty
from .base import Model, Starts
from .screening import mean_offsets

_ALPHAS, _STEPS = (0.7, -0.7, 2.5, -2.5), 15


def _centred(point: Canonical, constant: Array) -> Canonical:
    """Return the symmetric law with about the mean and variance of a skewed one."""
    (shift,) = mean_offsets(np.array([max(point.alpha_star, 1e-9)]))
    matrix = point.matrix * np.hypot(1.0, shift) - shift * constant
    return Canonical(point.family, matrix, 0.0)


def _skewed(symmetric: Canonical, constant: Array, alpha: float) -> Canonical:
    """Invert `_centred`; a negative ``alpha`` gives the other side."""
    (shift,) = mean_offsets(np.array([alpha]))
    matrix = np.sign(alpha) * symmetric.matrix + shift * constant
    return Canonical(symmetric.family, matrix / np.hypot(1.0, shift), abs(alpha))


def _constant(sample: Sample) -> Array:
    """Return the row of A that adds 1 to z."""
    return np.append(sample.mean(sample.values[:-1]), 0.0)


def mirrored(point: Canonical, sample: Sample) -> Canonical:
    """Return a start with slight skewness, on the other side."""
    constant = _constant(sample)
    return _skewed(_centred(point, constant), constant, -_ALPHAS[0])


def sided_starts(
    model: Model[Canonical],
    screened: Starts[Canonical],
    sample: Sample,
    penalty: Penalty,
) -> Starts[Canonical]:
    """Lead with the symmetric fit, skewed as the likelihood prefers."""
    constant = _constant(sample)
    start = model.allowed(_centred(screened.interior[0], constant))
    objective = model.objective(start, sample, Penalty(), held=[0])
    end = maximize(objective, tuning.SAMPLE_TOL, _STEPS)

    def height(point: Canonical) -> float:
        own = model.objective(point, sample, penalty)
        return np.nan_to_num(own(own.start, 0).value, nan=-np.inf)

    symmetric = objective.point(end.point)
    points = [model.allowed(_skewed(symmetric, constant, own)) for own in _ALPHAS]
    heights = list(map(height, points))
    best = points[np.argmax(heights)]
    # Without a tail to trade against the skewness, so many rows leave one optimum.
    is_alone = model.family.has_profile and sample.size >= tuning.SAMPLE_ROWS
    others = [] if is_alone else screened.interior
    is_clear = max(heights) - end.value > tuning.CLEAR_SKEWNESS
    return Starts([best, *others], screened.edges, not is_clear)
