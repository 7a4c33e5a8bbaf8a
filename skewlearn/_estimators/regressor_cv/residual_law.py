"""The law of the out-of-fold residuals, whose median, scale and slant vary by row.

One Newton run maximises `DistributionalLikelihood`. Normal priors keep it off any
boundary, and make the law safe on new rows.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._families import Family
from ..._fitting.data.views import Sample
from ..._fitting.likelihoods.distributional import (
    MEDIAN_SIZE,
    Coefficients,
    DistributionalLikelihood,
    Regularisation,
    centre_of,
)
from ..._fitting.likelihoods.tail import FreeTail
from ..._fitting.models.parameters import Direct
from ..._fitting.settings import Settings
from ..._fitting.solve.newton import maximize
from ..._fitting.solve.outcome import Outcome
from ..._fitting.solve.penalty import Penalty
from ..._fitting.solve.reparametrised import Reparametrised
from ..._typing import Array
from ...distributions._numerics.varying_slant import means
from ..features import Features, percentiles, ranks
from .scale_forest import LEAST_SIZE
from .stack import residual_scale

# The priors' precisions: of a slope in the prediction or a spread, of α and its slope,
# and of a slope in a feature, which grows with their number.
_SLOPE, _ALPHA, _ALPHA_SLOPE = 30.0, 0.5, 5.0
_FEATURE, _FEATURE_PER_COLUMN = 100.0, 8.0
_MEDIAN_FACTOR = 2.0  # the median only corrects the centre, so its prior is tighter
# The forest's log-size is in this unit, so that the prior allows it a slope of 1.
_SIZE_UNIT = 0.25
# With more columns the prior would leave them no effect, and the Hessian is slow.
_MOST_COLUMNS = 400
# A row's variance stays above about _FLOOR + _FEW_FLOOR / n² times that of the quietest
# rows. Otherwise a heavy tail lets the median pass through most of a few rows.
_FLOOR, _FEW_FLOOR = 1e-6, 1.5
# The tail index stays above 2, or the mean would be erratic. It stays below the square
# root of the number of rows, as a small sample cannot show that the tail is light.
# With under 100 rows the bound is 10, or Student's n − 1 if that is less.
_HEAVIEST_INDEX, _LEAST_LIGHTEST_INDEX = 2.1, 10.0
# A law fits new rows worse than the n that it was fitted to, so its scale is multiplied
# by 1 + _SPENT_ROWS / n; that is about the number of parameters that the priors leave
# free. Beyond _AMPLE_ROWS this fades, as the final centre beats those of the folds.
_SPENT_ROWS, _AMPLE_ROWS = 6.0, 150.0


class Summaries(NamedTuple):
    """The centre's predictions for some rows, and the rows' features."""

    centre: Array
    spreads: Array  # among its trees: one column, or none
    sizes: Array  # of the residuals, by the scale forest: one column, or none
    features: Features


class ResidualLaw(NamedTuple):
    """The coefficients of the residuals' law, as plain arrays, without its family."""

    unit: float
    knots: Array  # the percentiles of the prediction
    averages: Any = None  # of the columns of the scale's design
    sizes: Any = None
    ends: Any = None  # the range of those columns, to which new rows are clipped
    median: Any = None  # coefficients; if empty, the law's mean is the centre
    log_scale: Any = None
    slant: Any = None
    scale_ends: Any = None

    def columns(self, rows: Summaries) -> Array:
        """Return the prediction, its squared rank, two log-spreads and the features."""
        ranked = rows.features.ranks
        features = np.hstack([ranked, 0.5 * ranked**2, rows.features.flags])
        return np.column_stack(
            [
                (rows.centre - self.knots[len(self.knots) // 2]) / self.unit,
                (ranks(self.knots, rows.centre) - 0.5) ** 2,
                np.log(rows.spreads / self.unit + 0.1),
                np.log(rows.sizes / self.unit + LEAST_SIZE),
                features[:, : None if features.shape[1] <= _MOST_COLUMNS else 0],
            ]
        )

    def design(self, rows: Summaries) -> Array:
        """Return the design of the median and log-scale; α uses its first two rows."""
        standard = (self.columns(rows).clip(*self.ends) - self.averages) / self.sizes
        return np.vstack([np.ones(len(standard)), standard.T])

    def _residuals(self, design: Array, family: Family) -> tuple[Array, Array, Array]:
        scale = np.exp((self.log_scale @ design).clip(*self.scale_ends))
        median, alpha = (b @ design[: len(b)] for b in (self.median, self.slant))
        is_median = len(self.median) or family.radial.tail_index <= 1
        centre = centre_of(alpha)[0] if is_median else means(family, alpha)
        return self.unit * (median - scale * centre), self.unit * scale, alpha

    def with_lower_cap(self) -> "ResidualLaw":
        """Halve the largest scale that a row may get, but not below the least."""
        lowest, highest = self.scale_ends
        highest = max(highest - math.log(2.0), lowest)
        return self._replace(scale_ends=np.array([lowest, highest]))

    def at_average(self, family: Family) -> Direct:
        """Return the law of an average row's residual."""
        location, scale, alpha = self._residuals(np.eye(len(self.log_scale), 1), family)
        return Direct(family, location, np.square(scale)[None], alpha)

    def __call__(self, rows: Summaries, family: Family) -> tuple[Array, Array, Array]:
        """Return each row's ξ, ω and α."""
        location, scale, alpha = self._residuals(self.design(rows), family)
        return rows.centre + location, scale, alpha


def _free_tail(settings: Settings, n_rows: float, reach: float) -> FreeTail:
    family, radial = settings.family, settings.family.radial
    student = min(max(n_rows - 1.0, 3.0), _LEAST_LIGHTEST_INDEX)
    lightest = max(math.sqrt(n_rows), student)
    tail = FreeTail.of(family, settings.free, reach, lightest)
    if math.isinf(radial.tail_index):
        return tail
    lowest = _HEAVIEST_INDEX * radial.tail[0] / radial.tail_index
    return replace(tail, ranges=tuple((lowest, top) for _, top in tail.ranges))


# Trial points may overflow; the solver rejects whatever is not finite.
@np.errstate(all="ignore")
def fit_residual_law(
    rows: Summaries,
    y: Array,
    weights: Array,
    settings: Settings,
    keeps_mean: bool,
    slant_varies: bool,
) -> tuple[ResidualLaw, Family, Outcome[Array]]:
    """Fit the law to held-out rows, each of which counts as ``weights`` rows.

    y has shape (k, n_rows): k values that share each row's weight. With ``keeps_mean``
    the law's mean is the centre, and its tail is fixed.
    """
    residuals, n_rows = (y - rows.centre).ravel(), float(weights.sum())
    shares = np.tile(weights, len(y)) / len(y)
    unit = max(residual_scale(residuals, shares), 1e-12 * np.abs(y).max())
    law = ResidualLaw(unit, percentiles(rows.centre, weights))
    columns, first_size = law.columns(rows), 2 + rows.spreads.shape[1]
    n_summaries = first_size + rows.sizes.shape[1]
    averages = np.average(columns, axis=0, weights=weights)
    sizes = np.sqrt(np.average((columns - averages) ** 2, axis=0, weights=weights))
    sizes[n_summaries:] = 1.0  # a rare level must not get a looser prior
    sizes[first_size:n_summaries] = _SIZE_UNIT
    ends = np.array([columns.min(axis=0), columns.max(axis=0)])
    law = law._replace(averages=averages, sizes=np.maximum(sizes, 1e-6), ends=ends)
    design, z = law.design(rows), residuals / unit

    tail = _free_tail(settings, n_rows, float(np.square(z).max()) + 1.0)
    family = settings.family.with_radial(settings.family.radial.smoothed()[0])
    family = tail.adopt(family, family.radial.starts[0])
    alpha, size = settings.fixed.sized(1).alpha, MEDIAN_SIZE
    if keeps_mean and family.radial.tail_index > 1:
        if math.isfinite(family.radial.tail_index):
            family = tail.adopt(family, [0.0])  # the heaviest, which suits a spike
        tail, size = FreeTail(), family.radial.distance_moment(0.5, 1)
    side = math.copysign(1.0, shares @ np.tanh(z / 2) ** 3)
    slant = np.array([side, 0.0][: 1 + slant_varies]) if alpha is None else alpha.copy()
    n_median, n_features = 0 if keeps_mean else len(design), len(sizes) - n_summaries
    start = Coefficients(family, np.zeros(n_median), np.zeros(len(design)), slant)
    feature = max(_FEATURE, _FEATURE_PER_COLUMN * n_features)
    # Without slopes in the median, the scale would be bent to track the law's edge.
    by_median = [0.0, _SLOPE] + [_MEDIAN_FACTOR * feature] * (len(design) - 2)
    by_scale = [0.0] + [_SLOPE] * n_summaries + [feature] * n_features
    by_slant = [_ALPHA, _ALPHA_SLOPE][: len(slant)] if alpha is None else [0.0]
    ridge = by_median[:n_median] + by_scale + by_slant
    designs = np.vstack([design[:n_median], design, design[: len(slant)]])
    u = np.vstack([z, np.tile(designs, len(y))])
    quietest = np.clip(rows.sizes.min(initial=unit) / unit, 1e-3, 1.0)
    whole = DistributionalLikelihood(
        start,
        Sample(u, shares, n_rows),
        tail,
        Penalty(settings.penalty or 0.0),
        Regularisation((_FLOOR + _FEW_FLOOR / n_rows**2) * quietest**2, ridge, size),
    )
    fixed = whole.slant_variables[0][: 0 if alpha is None else None]
    objective = Reparametrised(whole, np.delete(np.arange(len(whole.start)), fixed))
    end = maximize(objective, settings.tol, settings.max_iter)
    point = objective.point(end.point).with_radial(settings.family.radial)
    log_scale = point.log_scale.copy()
    fading = 1.0 + (n_rows / _AMPLE_ROWS) ** 2
    log_scale[0] += math.log1p(_SPENT_ROWS / n_rows / fading)
    log_scales = log_scale @ design
    law = law._replace(
        median=point.location,
        log_scale=log_scale,
        slant=point.slant,
        scale_ends=np.array([log_scales.min(), log_scales.max()]),
    )
    return law, point.family, end
