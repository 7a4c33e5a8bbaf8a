"""How far each row lies from the law that a fit assigns it to."""

from typing import Any

import numpy as np

from .._families import BLOCK_ROWS
from .._families.holes import Holes, Marginals
from .._input.table import Table
from .._typing import Array
from ..distributions._law import log_density_of
from ..distributions._rows.density_pvalues import DensityPValues
from ..distributions._rows.table_law import TableLaw
from .fit import Fit

_FARTHEST = 1e200


def _by_distance(law: Any, points: Array) -> tuple[Array, Array, Array]:
    """Return the distances, p-values and weights of rows, by their observed cells."""
    density, holes = log_density_of(law), Holes(np.isnan(points))
    distances, family = TableLaw(law).mahalanobis(points), density.family
    if holes.counts.any():
        tilts = Marginals(density, points, holes).tilts
    else:
        tilts = density.distance_and_tilt(points)[1]
    tilts = np.where(distances < _FARTHEST, tilts, 0.0)
    near = np.minimum(distances, _FARTHEST)
    pvalues, weights = np.ones((2, len(points)))
    for rows, hidden in holes.batches:
        if dim := law.dim - hidden.shape[1]:
            seen = law.marginal(np.arange(dim)) if hidden.size else law
            pvalues[rows] = seen.distance_law().sf(distances[rows])
        weights[rows] = family.posterior_precision(near[rows], tilts[rows], dim)
    return distances, pvalues, weights


def row_scores(fit: Fit, table: Table, by_density: bool = False) -> Array:
    """Return the squared distances, p-values and weights of a table in memory."""
    scores = np.empty((3, size := len(table.X)))
    for start in range(0, size, BLOCK_ROWS):
        block = np.arange(start, min(start + BLOCK_ROWS, size))
        for law, rows, points in fit.assign(table.take(block)):
            if len(rows):
                distances, pvalues, weights = _by_distance(law, points)
                if by_density:
                    pvalues = np.exp(DensityPValues(TableLaw(law)).log_pvalues(points))
                scores[:, block[rows]] = distances, pvalues, weights
    return scores
