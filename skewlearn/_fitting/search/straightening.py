"""Find the columns that are linearly related as they are, and leave them unwarped.

A warp is fitted to the joint density, so it bends two skewed columns even if they lie
on a line. The two bends agree only where both columns were observed, and beyond that
range the fills would leave the line.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._typing import Array
from ...distributions import Warp
from ..em.subsample import standardised
from ..em.subsample_fit import SubsampleFit
from ..regularise.warp import FittedWarp

# Two columns are closely, or tightly, related if their correlation or their partial
# correlation is above this.
_CLOSE, _TIGHT = 0.7, 0.9
# A warp must add this many nats to the log-density of a cell given the others.
_LEAST_GAIN = 0.015
# The complete rows needed to judge a group, for each of its columns; and to trust its
# correlations, for each column of the table.
_ROWS_TO_JUDGE, _ROWS_TO_TRUST = 5, 10


def _related(scale_matrix: Array, least: float) -> list[Array]:
    """Return the groups of columns that correlations above ``least`` connect."""
    is_close = np.zeros(scale_matrix.shape, bool)
    for matrix in (scale_matrix, np.linalg.inv(scale_matrix)):
        roots = np.sqrt(matrix.diagonal())
        is_close |= np.abs(matrix) > least * roots * roots[:, None]
    labels = connected_components(is_close, directed=False)[1]
    shared = np.flatnonzero(np.bincount(labels) > 1)
    return [np.flatnonzero(labels == label) for label in shared]


def _conditional_scores(values: Array, weights: Array, strata: Array) -> Array:
    """Return each column's mean normal log-density given the others and the stratum.

    A constant is left out.
    """
    totals = np.maximum(np.bincount(strata, weights), 1e-300)
    means = np.array([np.bincount(strata, weights * x) / totals for x in values.T])
    offsets = values - means.T[strata]
    covariance = offsets.T * weights @ offsets / weights.sum()
    covariance += np.diag(1e-10 * covariance.diagonal() + 1e-20)
    return np.log(np.linalg.inv(covariance).diagonal()) / 2


class Lines(NamedTuple):
    """The linear relations among a table's numeric columns."""

    is_linear: Array  # a mask of the columns that need no warp to predict each other
    is_tight: Array  # a mask of the pairs of such columns that are tightly related

    @classmethod
    def of(cls, fit: SubsampleFit, warp: Warp, numbers: Array) -> "Lines":
        """Find them; ``fit`` has one law for each stratum of the warped ``numbers``."""
        rows, counts, dim = fit.subsample, fit.mixture.counts, warp.dim
        is_linear, is_tight = np.zeros(dim, bool), np.zeros((dim, dim), bool)
        scale_matrix = np.average(fit.numeric.scale_matrices[0], 0, counts)
        if not (groups := _related(scale_matrix, _CLOSE)):
            return cls(is_linear, is_tight)
        plain = standardised(numbers, rows.centre, rows.spread)
        log_slopes = np.log(warp.derivative(numbers))
        for group in groups:
            is_whole = ~rows.holes.mask[:, group].any(axis=1)
            cells, weights = np.ix_(is_whole, group), rows.weights[is_whole]
            if weights.sum() < _ROWS_TO_JUDGE * len(group) + len(counts):
                continue
            strata = fit.expected.shares.argmax(axis=0)[is_whole]
            gains = _conditional_scores(rows.values[cells], weights, strata)
            gains += np.average(log_slopes[cells], 0, weights)
            gains -= _conditional_scores(plain[cells], weights, strata)
            # If y is a line in a skewed x, then x is still no line in y. So only the
            # half of the columns that gain least are counted.
            if not np.sort(gains)[: (len(group) + 1) // 2].mean() < _LEAST_GAIN:
                continue
            is_linear[group] = True
            if weights.sum() >= _ROWS_TO_TRUST * dim:
                for part in _related(scale_matrix[np.ix_(group, group)], _TIGHT):
                    is_tight[np.ix_(group[part], group[part])] = True
        return cls(is_linear, is_tight & ~np.eye(dim, dtype=bool))


def straightened(fitted: FittedWarp, is_linear: Array) -> FittedWarp:
    """Return the warp with the columns of a mask left as they are."""
    warp, is_bent = fitted.warp, fitted.warp.bent & ~is_linear
    shift, slope = is_bent * warp.shift, np.where(is_bent, warp.slope, 1.0)
    heights = is_bent[:, None] * warp.heights
    count = round(fitted.n_parameters * is_bent.sum() / warp.bent.sum())
    return fitted._replace(
        warp=Warp(shift, slope, warp.centres, warp.widths, heights), n_parameters=count
    )
