"""The law of the out-of-fold residuals, whose median, scale and slant vary by row.

It is one climb on `DistributionalLikelihood`. Normal priors keep that off any boundary,
and make the law safe on new rows.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._families import Family
from ..._fitting.data.views import Sample
from ..._fitting.likelihoods.distributional import (
    Coefficients,
    DistributionalLikelihood,
    Regularisation,
    median_shift,
)
from ..._fitting.likelihoods.tail import FreeTail
from ..._fitting.settings import Settings
from ..._fitting.solve.newton import maximize
from ..._fitting.solve.outcome import Outcome
from ..._fitting.solve.penalty import Penalty
from ..._fitting.solve.reparametrised import Reparametrised
from ..._typing import Array
from .features import Features, percentiles, ranks
from .stack import residual_scale

# The priors' precisions: of a slope in the prediction or a spread, of α and its slope,
# and of a slope in a feature, which grows with their number.
_SLOPE, _ALPHA, _ALPHA_SLOPE = 30.0, 0.5, 5.0
_FEATURE, _FEATURE_PER_COLUMN = 100.0, 8.0
# With more columns that prior leaves them no say, and their Hessian is dear.
_MOST_COLUMNS = 500
_FLOOR = 1e-6  # of the residuals' typical variance
# The tail index stays above 2, or the mean would be erratic; and below the root of the
# rows, as few of them cannot show that new ones will have a light tail.
_HEAVIEST_INDEX, _LEAST_LIGHTEST_INDEX = 2.1, 10.0


class Summaries(NamedTuple):
    """What a centre says of some rows."""

    centre: Array
    spreads: Array  # among the trees of each forest, if it has any
    features: Features


class ResidualLaw(NamedTuple):
    """A fitted law, as plain arrays; its family is kept apart."""

    unit: float
    knots: Array  # the percentiles of the prediction
    means: Any = None  # of the columns of the scale's design
    sizes: Any = None
    ends: Any = None  # their range, which a new row cannot leave
    median: Any = None
    log_scale: Any = None
    slant: Any = None
    scale_ends: Any = None

    def columns(self, rows: Summaries) -> Array:
        """Return the prediction, its squared rank, the log-spreads and the features."""
        own = rows.features.ranks
        features = np.hstack([own, 0.5 * own**2, rows.features.flags])
        return np.column_stack(
            [
                (rows.centre - self.knots[len(self.knots) // 2]) / self.unit,
                (ranks(self.knots, rows.centre) - 0.5) ** 2,
                np.log(rows.spreads / self.unit + 0.1),
                features[:, : None if features.shape[1] <= _MOST_COLUMNS else 0],
            ]
        )

    def design(self, rows: Summaries) -> Array:
        """Return that of the log-scale; the median and α use its first two rows."""
        standard = (self.columns(rows).clip(*self.ends) - self.means) / self.sizes
        return np.vstack([np.ones(len(standard)), standard.T])

    def at_average(self) -> tuple[Array, Array, Array]:
        """Return the direct parameters of an average row's residual."""
        scale, alpha = np.exp(self.log_scale[:1]), self.slant[:1]
        offset = self.median[:1].sum() - scale * median_shift(alpha)[0]
        return self.unit * offset, np.square(self.unit * scale)[None], alpha

    def __call__(self, rows: Summaries) -> tuple[Array, Array, Array]:
        """Return each row's ξ, ω and α."""
        design = self.design(rows)
        scale = np.exp((self.log_scale @ design).clip(*self.scale_ends))
        median, alpha = (own @ design[: len(own)] for own in (self.median, self.slant))
        offset = median - scale * median_shift(alpha)[0]
        return rows.centre + self.unit * offset, self.unit * scale, alpha


def _free_tail(settings: Settings, n_rows: float, reach: float) -> FreeTail:
    family, radial = settings.family, settings.family.radial
    lightest = max(math.sqrt(n_rows), _LEAST_LIGHTEST_INDEX)
    tail = FreeTail.of(family, settings.free, reach, lightest)
    if math.isinf(radial.tail_index):
        return tail
    lowest = _HEAVIEST_INDEX * radial.tail[0] / radial.tail_index
    return replace(tail, ranges=tuple((lowest, own[1]) for own in tail.ranges))


# Trial points may overflow; the solver rejects whatever is not finite.
@np.errstate(all="ignore")
def fit_residual_law(
    rows: Summaries, y: Array, weights: Array, settings: Settings, keeps_mean: bool
) -> tuple[ResidualLaw, Family, Outcome[Array]]:
    """Fit it to rows that the ``weights`` count.

    With ``keeps_mean`` it is symmetric about the centre, and its tail is light.
    """
    residuals, n_rows = y - rows.centre, float(weights.sum())
    unit = max(residual_scale(residuals, weights), 1e-12 * np.abs(y).max())
    law = ResidualLaw(unit, percentiles(rows.centre, weights))
    columns, n_summaries = law.columns(rows), 2 + rows.spreads.shape[1]
    means = np.average(columns, axis=0, weights=weights)
    sizes = np.sqrt(np.average((columns - means) ** 2, axis=0, weights=weights))
    sizes[n_summaries:] = 1.0  # a rare level must not get a looser prior
    ends = np.array([columns.min(axis=0), columns.max(axis=0)])
    law = law._replace(means=means, sizes=np.maximum(sizes, 1e-6), ends=ends)
    design, z = law.design(rows), residuals / unit

    tail = _free_tail(settings, n_rows, float(np.square(z).max()) + 1.0)
    family = settings.family.with_radial(settings.family.radial.smoothed()[0])
    family = tail.adopt(family, family.radial.starts[0])
    alpha = np.zeros(1) if keeps_mean else settings.fixed.sized(1).alpha
    side = math.copysign(1.0, weights @ np.tanh(z / 2) ** 3)
    slant = np.array([side, 0.0]) if alpha is None else alpha.copy()
    start = Coefficients(
        family, np.zeros(2 * (not keeps_mean)), np.zeros(len(design)), slant
    )
    n_features = len(design) - 1 - n_summaries
    ridge = [
        *[0.0, _SLOPE][: len(start.location)],
        *[0.0] + [_SLOPE] * n_summaries,
        *[max(_FEATURE, _FEATURE_PER_COLUMN * n_features)] * n_features,
        *([_ALPHA, _ALPHA_SLOPE] if alpha is None else [0.0]),
    ]
    u = np.vstack([z, design[: len(start.location)], design, design[: len(slant)]])
    whole = DistributionalLikelihood(
        start,
        Sample(u, weights, n_rows),
        tail,
        Penalty(settings.penalty or 0.0),
        Regularisation(_FLOOR, ridge, by_median=True),
    )
    held = [] if alpha is None else whole.slant_variables[0]
    objective = Reparametrised(whole, np.delete(np.arange(len(whole.start)), held))
    end = maximize(objective, settings.tol, settings.max_iter)
    point = objective.point(end.point).with_radial(settings.family.radial)
    log_scales = point.log_scale @ design
    law = law._replace(
        median=point.location,
        log_scale=point.log_scale,
        slant=point.slant,
        scale_ends=np.array([log_scales.min(), log_scales.max()]),
    )
    return law, point.family, end
