"""Which cells of a row make its density low."""

import numpy as np

from ..._families import DISTANCE, TILT
from ..._families.holes import Marginals
from ..._typing import Array
from ...distributions._rows.table_law import TableLaw

# A cell's best value is sought from so many conditional scales beyond the nearest.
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


def _gains(own: Marginals) -> Array:
    """At w conditional scales from its nearest value, a cell has k(d + w², a + bw)."""
    whitening, family = own.density.whitening, own.density.family
    precisions = own.hidden.precisions()
    scales = 1.0 / np.sqrt(np.where(precisions > 0, precisions, np.inf))
    places = own.z @ whitening * scales
    slopes = (own.eta - own.pulls @ whitening.T @ whitening) * scales
    slopes /= np.sqrt(1.0 + own.hidden_slants)[:, None]
    distances = np.maximum(own.distances[:, None] - places * places, 0.0)
    tilts, best = own.tilts[:, None] - slopes * places, np.empty(places.shape)
    for rows, _ in own.holes.batches:
        d, a, b = (part[rows].ravel() for part in (distances, tilts, np.abs(slopes)))
        dim = int(own.dims[rows[0]])
        lower = np.full(len(d), _LEAST_MOVE)
        upper = 10.0 * (1.0 + np.sqrt(d) + np.abs(a) / np.maximum(b, _LEAST_MOVE))
        for _ in range(_HALVINGS):
            w = np.sqrt(lower * upper)
            first = family.terms(d + w * w, a + b * w, dim, 1).first
            rises = 2.0 * w * first[DISTANCE] + b * first[TILT] > 0
            lower, upper = np.where(rises, (w, upper), (lower, w))
        best[rows] = family.log_kernel(d + w * w, a + b * w, dim).reshape(len(rows), -1)
    return np.maximum(best - own.kernels.clip(-1e300)[:, None], 0.0)
