"""The amount of shrinkage under which each row is likeliest, given the others.

Ledoit and Wolf's rule aims at the squared error of the matrix. That ignores its thin
directions, on which a density depends most.
"""

import numpy as np

from ..._typing import Array
from ..data.rows import SMALL, Rows
from ..data.shrinkage import Shrinkage
from ..data.ties import rounding_noise
from ..settings import Settings
from .moments import FLOOR, Moments, floored, student
from .pilot import Pilot, Sketch, stand_in_nu

_AMOUNTS = np.concatenate([np.geomspace(1e-6, 0.1, 21), np.arange(3, 21) / 20])


def _left_out_scores(
    offsets: Array, scatter: Array, sketch: Sketch, k: int, amounts: Array
) -> Array:
    """Return a cluster's leave-one-out log-likelihood at each amount."""
    masses, dim = sketch.masses[k], len(scatter)
    count, pulls = masses.sum(), masses @ sketch.precisions[k]
    spreads = np.sqrt(scatter.diagonal())
    values, vectors = np.linalg.eigh(scatter / spreads / spreads[:, None])
    variances = np.outer(1.0 - amounts, np.maximum(values, FLOOR)) + amounts[:, None]
    distances = (1.0 / variances) @ np.square(offsets / spreads @ vectors).T
    # Without its own row, a mean is farther away and a scatter matrix loses one term.
    stretch = count / max(count - sketch.pilot.design.shape[1], 0.5)
    own = np.minimum(masses, 1.0) * sketch.precisions[k] * (stretch / pulls)
    kept = np.maximum(1.0 - np.outer(1.0 - amounts, own) * distances, FLOOR)
    kernel = student(stretch**2 * distances / kept, dim, sketch.nu)[0]
    log_dets = np.log(kept) @ masses + count * np.log(variances).sum(axis=1)
    return kernel @ masses - log_dets / 2


def best_amount(sketch: Sketch) -> float:
    """Choose the one amount for all clusters of a sketch."""
    if sketch.pilot.values.shape[1] == 1:
        return 0.0
    residuals = sketch.residuals()
    moments = Moments.of(residuals, sketch.masses, sketch.precisions)
    scatters = floored(sketch.pilot.shrinkage(0.0)(moments.scatters))
    scores = sum(
        _left_out_scores(residuals - moments.means[k], scatters[k], sketch, k, _AMOUNTS)
        for k in np.flatnonzero(moments.counts > 1e-6).tolist()
    )
    return float(_AMOUNTS[np.argmax(scores)])


def _automatic(rows: Rows, settings: Settings, n_laws: int) -> float:
    pilot = Pilot.of(rows)
    sketch = Sketch.single(pilot, stand_in_nu(settings.family)).clustered(n_laws)
    amount = best_amount(sketch)
    if pilot.size >= rows.size or not amount:
        return amount
    # The odds of the best amount fall as the rows grow.
    odds = amount * pilot.size / rows.size
    return max(odds / (odds + 1.0 - amount), _AMOUNTS[0])


def shrinkage_for(rows: Rows, settings: Settings, n_laws: int) -> Shrinkage | None:
    """Return the shrinkage that the settings ask for on these rows, if any."""
    amount, (pooling, target) = settings.shrinkage, settings.pooling
    if amount == 0:
        if target is None:
            return None
        return Shrinkage(0.0, np.zeros(len(target)), pooling, target)
    amount = _automatic(rows, settings, n_laws) if amount is None else amount
    noise = rounding_noise(rows) if settings.noise is None else settings.noise
    if settings.flat_scales is not None:
        # A column that is constant in one class has only the table's spread to go by.
        sample = rows.sample(SMALL).response
        is_flat = (sample == sample[0]).all(axis=0)
        noise = noise + amount * is_flat * settings.flat_scales**2
    return Shrinkage(amount, noise, pooling, target)
