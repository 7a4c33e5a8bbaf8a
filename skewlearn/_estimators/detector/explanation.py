"""Which cells of a row make its density low."""

from typing import Any

import numpy as np

from ..._families import DISTANCE, TILT
from ..._families.holes import Marginals
from ..._typing import Array
from ...distributions._rows.mixed import MixedLaw
from ...distributions._rows.observed import component_marginals

# A cell's best value is sought from so many conditional scales beyond the nearest.
_LEAST_MOVE, _HALVINGS = 1e-9, 36


def cell_gains(law: Any, X: Array) -> Array:
    """Return what each row's log-density would gain by moving one cell alone."""
    result = np.empty(X.shape)
    for block in component_marginals(law, X):
        joint = block.weighted_log_densities()
        deficits = (joint.max(axis=0) - joint)[..., None]
        numbers = (np.array(list(map(_gains, block.parts))) - deficits).max(axis=0)
        if isinstance(law, MixedLaw):
            levels = np.stack(list(law.gains(X[block.rows])), axis=-1) - deficits
            result[block.rows, law.n_levels == 0] = numbers
            result[block.rows, law.n_levels > 0] = levels.max(axis=0)
        else:
            result[block.rows] = numbers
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
