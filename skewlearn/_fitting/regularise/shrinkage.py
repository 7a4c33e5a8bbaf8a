"""The amount of shrinkage under which each row is likeliest, given the others.

Ledoit and Wolf's rule aims at the squared error of the matrix. That ignores its thin
directions, on which a density depends most.
"""

import math
from dataclasses import replace

import numpy as np

from ..._typing import Array
from ..data.rows import SMALL, Rows
from ..data.shrinkage import Shrinkage
from ..data.ties import rounding_noise
from ..em.moment_fit import Sketch, stand_in_nu
from ..em.moments import FLOOR, floored, student
from ..em.subsample import Pilot
from ..settings import Settings

_AMOUNTS = np.concatenate([np.geomspace(1e-6, 0.1, 21), np.arange(3, 21) / 20])
# With holes no row can be left out by a formula. Folds walk down these amounts instead,
# by so many EM steps at each.
_LADDER = 0.9, 0.6, 0.35, 0.2, 0.1, 0.04, 0.015, 5e-3, 1.5e-3, 4e-4, 1e-4, 1e-5, 1e-6
_FOLDS, _STEPS = 4, 3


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
    residuals, moments = sketch.residuals(), sketch.moments()
    scatters = floored(sketch.pilot.shrinkage(0.0)(moments.scatters))
    scores = sum(
        _left_out_scores(residuals - moments.means[k], scatters[k], sketch, k, _AMOUNTS)
        for k in np.flatnonzero(moments.counts > 1e-6).tolist()
    )
    return float(_AMOUNTS[np.argmax(scores)])


def _cross_validated(sketch: Sketch) -> tuple[float, float]:
    """Return the best amount for rows with holes, and the rows that it is best for."""
    pilot = sketch.pilot
    numbers = (pilot.uniforms(1)[:, 0] * _FOLDS).astype(int)
    helds = [pilot.weights * (numbers == k) for k in np.unique(numbers)]
    if len(helds) < 2:
        return _LADDER[0], pilot.size
    folds = [
        replace(sketch, pilot=replace(pilot, weights=pilot.weights - held))
        for held in helds
    ]
    best, chosen = -math.inf, _LADDER[0]
    for amount in _LADDER:
        folds = [fold.refined(amount, _STEPS) for fold in folds]
        score = np.vdot([fold.log_densities for fold in folds], helds)
        if not score > best:
            break
        best, chosen = score, amount
    # EM shrinks its own fills again, so an amount goes further there than in a fit.
    return chosen, pilot.size * (1.0 - 1.0 / len(helds)) / pilot.paired_share


def _automatic(rows: Rows, settings: Settings, n_laws: int) -> float:
    pilot = Pilot.of(rows)
    sketch = Sketch.single(pilot, stand_in_nu(settings.family)).clustered(n_laws)
    if pilot.holes and pilot.values.shape[1] > 1:
        amount, size = _cross_validated(sketch)
    else:
        amount, size = best_amount(sketch), pilot.size
        if size >= rows.size or not amount:
            return amount
    # The odds of the best amount fall as the rows grow.
    odds = amount * size / rows.size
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
        is_flat = np.fmin.reduce(sample) == np.fmax.reduce(sample)
        noise = noise + amount * is_flat * settings.flat_scales**2
    return Shrinkage(amount, noise, pooling, target)
