"""A mixture for contaminated rows, in which outliers get no component of their own."""

import math
from dataclasses import replace

import numpy as np
from scipy import optimize
from sklearn.base import clone

from ..._fitting.data.rows import SORTED_UP_TO, Block, WeightSummary
from ..._fitting.models.parameters import Parameters
from ..._input.table import Table, unlabelled_block
from ..._typing import Array
from ...distributions._rows.density_pvalues import DensityPValues
from ..density.base import SkewDensity
from ..mixture.estimator import SkewMixture

# The share of the rows, least likely under one law, that shapes no component.
_TRIMMED = 0.1
_MOST_COMPONENTS = 3
_TOL = 0.1  # in nats over all rows, of which AIC charges 1 for each parameter
# A component rests on fewer rows than one law, and so is shrunk at least this much.
_LEAST_SHRINKAGE = 0.01
# In the logs of the scale matrices' common factor, and of ν.
_START, _BOUNDS = [0.0, math.log(4.0)], [(-3.0, 3.0), (math.log(0.5), math.log(1e3))]


def weighted_quantile(scores: Array, weights: Array, share: float) -> float:
    """Interpolate as `numpy.quantile` would among the rows that the weights count."""
    order = np.argsort(scores)
    ends = (
        np.cumsum(weights[order])
        / WeightSummary.of(Block(scores, weights=weights)).unit
    )
    rank, fraction = divmod(share * max(ends[-1] - 1.0, 0.0), 1.0)
    places = np.searchsorted(ends[:-1], [rank + 0.5, rank + 1.5])
    lower, upper = np.maximum(scores[order[places]], -1e300)
    return float(lower + fraction * (upper - lower))


def _total(model: SkewDensity | SkewMixture, table: Table) -> float:
    return table.weighted_total(model._row_log_likelihoods)[0]


def _widen(mixture: SkewMixture, table: Table) -> None:
    """Fit the tail and one factor of the scale to all rows, as p-values need."""
    narrow = mixture._parameters()

    def loss(x: Array) -> float:
        factor, nu = np.exp(x).tolist()
        laws = [
            replace(
                law,
                family=law.family.with_tail([nu]),
                scale_matrix=factor * law.scale_matrix,
            )
            for law in narrow.laws
        ]
        mixture._store(Parameters(laws, narrow.arrays))
        return -_total(mixture, table) / table.weights.sum()

    loss(optimize.minimize(loss, _START, bounds=_BOUNDS, tol=1e-6).x)


def trimmed_mixture(single: SkewDensity, table: Table) -> SkewDensity | SkewMixture:
    """Return a mixture of such skew-t laws, if AIC prefers it to the fitted one."""
    with table.rows(unlabelled_block, single._settings()) as rows:
        block = rows.sample(SORTED_UP_TO)
    sample = Table(block.response, None, block.counts)
    scores = DensityPValues(single.distribution_).scores(sample.X)
    is_kept = scores >= weighted_quantile(scores, sample.weights, _TRIMMED)
    # A column that is seen only in odd rows could not be fitted without them.
    if np.isnan(sample.X[is_kept]).all(axis=0).any():
        return single
    kept = replace(sample, weights=sample.weights * is_kept)
    part = clone(single).set_params(shrinkage=max(single.shrinkage_, _LEAST_SHRINKAGE))
    best: SkewDensity | SkewMixture = single
    criterion = _total(single, sample) - single.n_parameters_
    for count in range(2, min(_MOST_COMPONENTS, int(is_kept.sum())) + 1):
        # The trimming has cut an edge into the rows, which no component should follow.
        penalty = sample.X.shape[1] + count - 1.0
        mixture = SkewMixture(clone(part).set_params(penalty=penalty, tol=_TOL), count)
        mixture._see_columns_of(single)
        mixture._fit_table(kept, mixture._settings(), None)
        _widen(mixture, sample)
        own = _total(mixture, sample) - mixture.n_parameters_
        if not (mixture.converged_ and own > criterion):
            break
        best, criterion = mixture, own
    if best is not single:
        best.log_likelihood_ = _total(best, table)
    return best
