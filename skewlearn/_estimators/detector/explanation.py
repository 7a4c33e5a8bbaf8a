"""Which cells of a row make its density low."""

import numpy as np

from ..._families import DISTANCE, TILT
from ..._families.holes import Marginals
from ..._typing import Array
from ...distributions._rows.table_law import TableLaw

# The bisection's lower end, in conditional scales, and its number of steps.
_LEAST_MOVE, _HALVINGS = 1e-9, 36


def cell_gains(law: TableLaw, X: Array) -> Array:
    """Return what each row's log-density would gain by moving one cell alone."""
    result = np.empty(X.shape)
    for block in law.marginals(X):
        joint = block.weighted_log_densities()
        deficits = (joint.max(axis=0) - joint)[..., None]
        numbers = np.array(list(map(_gains, block.parts)))
        result[block.rows, law.is_numeric] = (numbers - deficits).max(axis=0)
        if law.has_levels:
            columns = zip(law.tables, law.level_logs(X[block.rows]), strict=True)
            gains = [
                np.log(table.max(axis=1, keepdims=True, initial=1e-300)) - logs
                for table, logs in columns
            ]
            levels = np.stack(gains, axis=-1) - deficits
            result[block.rows, ~law.is_numeric] = levels.max(axis=0)
    return np.where(np.isnan(X), 0.0, result)


def _gains(part: Marginals) -> Array:
    """Return each cell's gain under one law, by bisection on the slope of the kernel.

    If a cell is w conditional scales from the value that minimises the row's distance,
    the log-kernel is k(d + w², a + bw).
    """
    whitening, family = part.density.whitening, part.density.family
    precisions = part.hidden.precisions()
    scales = 1.0 / np.sqrt(np.where(precisions > 0, precisions, np.inf))
    places = part.z @ whitening * scales
    slopes = (part.eta - part.pulls @ whitening.T @ whitening) * scales
    slopes /= np.sqrt(1.0 + part.hidden_slants)[:, None]
    distances = np.maximum(part.distances[:, None] - places * places, 0.0)
    tilts, best = part.tilts[:, None] - slopes * places, np.empty(places.shape)
    for rows, _ in part.holes.batches:
        d, a, b = (part[rows].ravel() for part in (distances, tilts, np.abs(slopes)))
        dim = int(part.dims[rows[0]])
        lower = np.full(len(d), _LEAST_MOVE)
        upper = 10.0 * (1.0 + np.sqrt(d) + np.abs(a) / np.maximum(b, _LEAST_MOVE))
        for _ in range(_HALVINGS):
            w = np.sqrt(lower * upper)
            first = family.terms(d + w * w, a + b * w, dim, 1).first
            rises = 2.0 * w * first[DISTANCE] + b * first[TILT] > 0
            lower, upper = np.where(rises, (w, upper), (lower, w))
        best[rows] = family.log_kernel(d + w * w, a + b * w, dim).reshape(len(rows), -1)
    return np.maximum(best - part.kernels.clip(-1e300)[:, None], 0.0)
