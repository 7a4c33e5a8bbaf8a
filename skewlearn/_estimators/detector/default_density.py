"""The default law: that of all rows if they bear it out, else a trimmed mixture."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from ..._fitting.data.shrinkage import count_entries
from ..._fitting.em.class_laws import ClusterLaws
from ..._fitting.em.k_means import bisecting_k_means
from ..._fitting.em.numeric import FLOOR, WEIGHING_NU
from ..._fitting.em.subsample_fit import SubsampleFit, student
from ..._fitting.models.parameters import Direct, Parameters
from ..._fitting.search.em_fits import WarpedTable, level_arrays
from ..._input.table import Table
from ..._typing import Array
from ..density.base import SkewDensity
from ..density.estimators import SNIDensity
from ..mixture.estimator import SkewMixture
from .calibration import is_calibrated, is_collinear

_COMPONENTS, _ROWS_PER_COMPONENT = 3, 10
# Only components can relate levels to other columns, so those get more.
_MIXED_COUNTS = 2, 3, 5, 8
# Of the EM fits: their ν, and how far each scale matrix moves to the pooled one.
_NU, _POOLING = 4.0, 0.01
# A mixture may be describing outliers if it has a smaller component, or heavier tails
# and components that overlap.
_LEAST_SHARE, _LEAST_NU, _MOST_OVERLAP = 0.1, 10.0, 0.002
# The share of the rows that each distance trims, and the fit of the others.
_TRIMMED, _LEAST_SHRINKAGE, _STEPS = 0.2, 0.04, 6
# In the logs of the scale matrices' common factor, and of ν.
_START, _BOUNDS = [0.0, math.log(4.0)], [(-3.0, 3.0), (math.log(0.5), math.log(1e3))]


def _trimmed_fit(one: SubsampleFit, count: int, shrinkage: float) -> SubsampleFit:
    """Cluster the rows that are near one law, both with its correlations and without.

    A group of outliers can make a correlation of its own, and hide behind it.
    """
    one = one.refined(shrinkage, _STEPS)
    subsample, weights = one.subsample, one.subsample.weights
    variances = subsample.shrinkage(0.0)(one.numeric.moments.scatters[0]).diagonal()
    points = one.residuals(0) / np.sqrt(variances + FLOOR)
    distances = np.array(
        [np.square(points).sum(axis=1), 1.0 / one.expected.precisions[0]]
    )
    for own in distances:
        cut = np.quantile(
            own, 1.0 - _TRIMMED, weights=subsample.weights, method="inverted_cdf"
        )
        # Ties stay together. A trace of weight serves a column that no other row has.
        weights = np.where(own > cut * (1.0 + 1e-9), 1e-9, weights)
    kept = replace(one, subsample=replace(subsample, weights=weights))
    start = kept.divided(
        bisecting_k_means(subsample.with_levels(points), weights, count)
    )
    return start.refined(shrinkage, _STEPS)


def _total(fit: SkewDensity | SkewMixture, table: Table) -> float:
    return table.weighted_total(fit._row_log_likelihoods)[0]


def _mixture(
    single: Any, units: WarpedTable, sample: Table, fit: SubsampleFit, shrinkage: float
) -> SkewMixture:
    """Give clusters laws like ``single``, with the ν and scale that suit all rows."""
    family = single._settings().family.with_tail([WEIGHING_NU])
    narrow = ClusterLaws.of(fit.mixture, family, _POOLING, shrinkage, 1.0)
    (count, dim), spread = narrow.locations.shape, fit.subsample.spread
    locations = fit.subsample.centre + spread * narrow.locations
    matrices = spread * narrow.scale_matrices * spread[:, None]
    density = SNIDensity(shrinkage=shrinkage)
    option = getattr(single, "categorical_features", None)
    mixture = SkewMixture(density, count, categorical_features=option)
    mixture._see_columns_of(single)
    mixture._store_options()
    # Trimmed rows, and those beyond the sample, have levels too.
    levels = [units.stepped(fit.mixture)] if len(fit.mixture.blocks) > 1 else []
    arrays = {"weights": np.exp(narrow.clusters.log_shares)} | level_arrays(levels)

    def loss(x: Array, origin: float = 0.0) -> float:
        factor, nu = np.exp(x).tolist()
        parts = zip(locations, factor * matrices, narrow.alphas, strict=True)
        laws = [Direct(family.with_tail([nu]), *own) for own in parts]
        mixture._store(Parameters(laws, arrays))
        return -_total(mixture, sample) / sample.weights.sum() - origin

    # Measured from its start, the loss is free of units, and so is the search.
    relative = partial(loss, origin=loss(np.array(_START)))
    options = {"bounds": _BOUNDS, "tol": 1e-6, "options": {"eps": 1e-5}}
    loss(optimize.minimize(relative, _START, **options).x)
    mixture.n_parameters_ = count * (2 * dim + 1) + count_entries(count, dim, shrinkage)
    mixture.n_parameters_ += sum(own.blocks[1].n_parameters for own in levels)
    mixture.converged_, mixture.n_iter_, mixture.boundary_ = True, _STEPS, False
    mixture.penalty_, mixture.shrinkage_, mixture.notes_ = 0.0, shrinkage, []
    return mixture


def _is_borne_out(fit: Any, sample: Table) -> bool:
    law = fit._row_law
    if len(getattr(fit, "weights_", [1])) == 1:
        # No law has the right p-values for collinear rows, so those tell nothing.
        return is_collinear(law, sample) or is_calibrated(law, sample)
    logs = fit._log_posteriors(sample.X).max(axis=1)
    overlap = 1.0 - np.average(np.exp(logs), weights=sample.weights)
    least = _LEAST_SHARE * min(_COMPONENTS / len(fit.weights_), 1.0)
    is_apart = fit.nu_[0] > _LEAST_NU or overlap < _MOST_OVERLAP
    is_plain = fit.weights_.min() > least and is_apart
    return is_plain and is_calibrated(law, sample)


def default_density(
    single: Any, units: WarpedTable, sample: Table, table: Table
) -> SkewDensity | SkewMixture:
    """Return ``single``, which was fitted to ``table``, or a mixture of such laws.

    ``sample`` has the rows of the subsample, in the units of the table.
    """
    one = SubsampleFit.single(units.subsample, student(_NU))
    mixture = partial(_mixture, single, units, sample)
    affordable = max(int(units.subsample.size) // _ROWS_PER_COMPONENT, 1)
    most, candidates = min(affordable, _COMPONENTS), [single]
    has_levels = units.subsample.codes is not None
    counts = _MIXED_COUNTS if has_levels else range(2, _COMPONENTS + 1)
    for fit in (one.clustered(count) for count in counts if count <= affordable):
        candidates.append(mixture(fit, max(single.shrinkage_, fit.first_shrinkage)))
    best = max(candidates, key=lambda own: _total(own, sample) - own.n_parameters_)
    if not _is_borne_out(best, sample):
        shrinkage = max(single.shrinkage_, _LEAST_SHRINKAGE)
        best = mixture(_trimmed_fit(one, most, shrinkage), shrinkage)
    if best is not single:
        best.log_likelihood_ = _total(best, table)
    return best
