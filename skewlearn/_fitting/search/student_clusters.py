"""Skew-t mixtures that describe the bulk of the rows, for finding outliers.

A few EM steps cluster the rows. The clusters then share one ν and one factor on their
scale matrices, and only those two are fitted to all rows by maximum likelihood.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize

from ..._typing import Array
from ...distributions._rows.table_law import TableLaw
from ..data.rows import Block, Rows, Totals
from ..data.shrinkage import count_entries
from ..em.class_laws import ClusterLaws
from ..em.k_means import bisecting_k_means
from ..em.numeric import FLOOR, WEIGHING_NU
from ..em.subsample_fit import SubsampleFit, student
from ..models.parameters import Direct, Parameters
from ..settings import Settings
from .em_fits import Run, WarpedTable, level_arrays
from .report import FitResult

# The ν of the EM steps, and how far each scale matrix moves to the pooled one.
_NU, _POOLING = 4.0, 0.01
# The share of the rows trimmed by each of two distances, and the number of EM steps.
_TRIMMED, _STEPS = 0.2, 6
# The start and the bounds, in the logs of the scale matrices' common factor and of ν.
_START, _BOUNDS = [0.0, math.log(4.0)], [(-3.0, 3.0), (math.log(0.5), math.log(1e3))]


def _trimmed_clusters(
    table: WarpedTable, one: SubsampleFit, count: int, shrinkage: float
) -> SubsampleFit:
    """Trim the rows that are far from the single law ``one``, and cluster the rest.

    Distance is measured both with the law's correlations and without. A group of
    outliers can create a correlation, under which it no longer looks remote.
    """
    one = one.refined(shrinkage, _STEPS)
    subsample, weights = one.subsample, one.subsample.weights
    variances = subsample.shrinkage(0.0)(one.numeric.moments.scatters[0]).diagonal()
    points = one.residuals(0) / np.sqrt(variances + FLOOR)
    for distances in (np.square(points).sum(axis=1), 1.0 / one.expected.precisions[0]):
        cut = np.quantile(
            distances, 1.0 - _TRIMMED, weights=subsample.weights, method="inverted_cdf"
        )
        # Tied rows are kept or trimmed together. A trimmed row keeps a tiny weight, in
        # case it has a column that no other row has.
        weights = np.where(distances > cut * (1.0 + 1e-9), 1e-9, weights)
    kept = replace(one, subsample=replace(subsample, weights=weights))
    labels = bisecting_k_means(subsample.with_levels(points), weights, count)
    return table.refined(kept.divided(labels), shrinkage, _STEPS)


def _log_likelihood(law: TableLaw, block: Block) -> Totals:
    return Totals((law.logpdf(block.response.astype(float)) @ block.counts,))


def _with_tail(table: WarpedTable, fit: SubsampleFit, shrinkage: float) -> FitResult:
    """Fit ν and the common factor; the log-likelihood is that of the sample alone."""
    family, sample = table.settings.family.with_tail([WEIGHING_NU]), table.sample
    narrow = ClusterLaws.of(fit.mixture, family, _POOLING, shrinkage, 1.0)
    (count, dim), spread = narrow.locations.shape, fit.subsample.spread
    locations = fit.subsample.centre + spread * narrow.locations
    matrices = spread * narrow.scale_matrices * spread[:, None]
    # Count the levels in all rows, including those trimmed or not sampled.
    levels = [table.stepped(fit.mixture)] if len(fit.mixture.blocks) > 1 else []
    arrays = {"weights": np.exp(narrow.clusters.log_shares)} | level_arrays(levels)

    def parameters(x: Array) -> Parameters:
        factor, nu = np.exp(x).tolist()
        parts = zip(locations, factor * matrices, narrow.alphas, strict=True)
        return Parameters([Direct(family.with_tail([nu]), *p) for p in parts], arrays)

    def total(x: Array) -> float:
        law = parameters(x).table_law(Direct.frozen, table.settings.n_levels)
        return float(_log_likelihood(law, sample).sums[0])

    size, origin = sample.counts.sum(), total(np.array(_START))

    def loss(x: Array) -> float:
        # Subtracting the starting value removes the effect of the columns' units.
        return origin / size - total(x) / size

    tol, options = table.settings.tol, {"eps": 1e-5, "maxiter": table.settings.max_iter}
    end = optimize.minimize(loss, _START, bounds=_BOUNDS, tol=tol, options=options)
    n_parameters = count * (2 * dim + 1) + count_entries(count, dim, shrinkage)
    n_parameters += sum(run.blocks[1].n_parameters for run in levels)
    return FitResult(
        parameters(end.x),
        origin - end.fun * size,
        n_parameters,
        shrinkage=shrinkage,
        **table.outcome([fit.mixture, Run(end.nit, bool(end.success))]),
    )


def fit_student_clusters(
    rows: Rows, settings: Settings, counts: Sequence[int], is_trimmed: bool
) -> FitResult:
    """Fit each number of clusters in ``counts``, and return the best fit by AIC.

    Without trimming, the shrinkage is raised above that of ``settings`` if the clusters
    need it.
    """
    table, least = WarpedTable(rows, settings), settings.shrinkage or 0.0
    one, results = SubsampleFit.single(table.subsample, student(_NU)), []
    for count in counts:
        if is_trimmed:
            fit, shrinkage = _trimmed_clusters(table, one, count, least), least
        else:
            fit = one.clustered(count, table.seeds, settings.max_iter, table.tol)
            shrinkage = max(least, fit.first_shrinkage)
        results.append(_with_tail(table, fit, shrinkage))
    best = max(results, key=lambda result: result.log_likelihood - result.n_parameters)
    law = best.parameters.table_law(Direct.frozen, settings.n_levels)
    (total,) = rows.total(partial(_log_likelihood, law)).sums
    return replace(best, log_likelihood=float(total * rows.unit))
