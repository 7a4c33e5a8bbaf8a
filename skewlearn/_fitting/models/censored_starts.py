"""Choose the direction in which a censored response is skewed.

Imputed values have the skewness of the law that they were drawn from. So a screening of
them can choose the wrong direction, and a run from there would stall at α = 0. Here the
likelihood of the censored rows decides.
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
    """Invert `_centred`; a negative ``alpha`` skews the law the other way."""
    (shift,) = mean_offsets(np.array([alpha]))
    matrix = np.sign(alpha) * symmetric.matrix + shift * constant
    return Canonical(symmetric.family, matrix / np.hypot(1.0, shift), abs(alpha))


def _constant(sample: Sample) -> Array:
    """Return the coefficients that add 1 to z, when added to a point's matrix."""
    return np.append(sample.mean(sample.values[:-1]), 0.0)


def mirrored(point: Canonical, sample: Sample) -> Canonical:
    """Return a start that is slightly skewed in the direction opposite to a point."""
    constant = _constant(sample)
    return _skewed(_centred(point, constant), constant, -_ALPHAS[0])


def sided_starts(
    model: Model[Canonical],
    screened: Starts[Canonical],
    sample: Sample,
    penalty: Penalty,
) -> Starts[Canonical]:
    """Fit a symmetric law, skew it as the likelihood prefers, and make it a start."""
    constant = _constant(sample)
    start = model.allowed(_centred(screened.interior[0], constant))
    objective = model.objective(start, sample, Penalty(), held=[0])
    end = maximize(objective, tuning.SAMPLE_TOL, _STEPS)

    def value_at(point: Canonical) -> float:
        penalised = model.objective(point, sample, penalty)
        return np.nan_to_num(penalised(penalised.start, 0).value, nan=-np.inf)

    symmetric = objective.point(end.point)
    points = [model.allowed(_skewed(symmetric, constant, alpha)) for alpha in _ALPHAS]
    values = list(map(value_at, points))
    best = points[np.argmax(values)]
    # With no tail parameter to trade against the skewness, a large sample has only one
    # optimum.
    is_alone = model.family.has_profile and sample.size >= tuning.SAMPLE_ROWS
    others = [] if is_alone else screened.interior
    is_clear = max(values) - end.value > tuning.CLEAR_SKEWNESS
    return Starts([best, *others], screened.edges, not is_clear)
