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
from ..data.ties import rounding_variances
from ..em.numeric import FLOOR, floored
from ..em.subsample import Subsample
from ..em.subsample_fit import SubsampleFit, approximating
from ..settings import Settings

_AMOUNTS = np.concatenate([np.geomspace(1e-6, 0.1, 21), np.arange(3, 21) / 20])
# With holes no row can be left out by a formula. Folds walk down these amounts instead,
# by so many EM steps at each.
_LADDER = 0.9, 0.6, 0.35, 0.2, 0.1, 0.04, 0.015, 5e-3, 1.5e-3, 4e-4, 1e-4, 1e-5, 1e-6
_FOLDS, _STEPS = 4, 3


def _left_out_scores(
    fit: SubsampleFit, k: int, scatter: Array, amounts: Array
) -> Array:
    """Return a cluster's leave-one-out log-likelihood at each amount."""
    masses, precisions = fit.masses[k], fit.expected.precisions[k]
    count, pulls = masses.sum(), masses @ precisions
    spreads = np.sqrt(scatter.diagonal())
    values, vectors = np.linalg.eigh(scatter / spreads / spreads[:, None])
    variances = np.outer(1.0 - amounts, np.maximum(values, FLOOR)) + amounts[:, None]
    distances = (1.0 / variances) @ np.square(fit.residuals(k) / spreads @ vectors).T
    # Without its own row, a mean is farther away and a scatter matrix loses one term.
    stretch = count / max(count - fit.subsample.design.shape[1], 0.5)
    own = np.minimum(masses, 1.0) * precisions * (stretch / pulls)
    kept = np.maximum(1.0 - np.outer(1.0 - amounts, own) * distances, FLOOR)
    kernel = fit.numeric.family.radial.log_density(
        stretch**2 * distances / kept, len(scatter)
    )
    log_dets = np.log(kept) @ masses + count * np.log(variances).sum(axis=1)
    return kernel @ masses - log_dets / 2


def best_amount(fit: SubsampleFit) -> float:
    """Choose the one amount for all clusters of an EM fit."""
    if fit.subsample.values.shape[1] == 1:
        return 0.0
    moments = fit.numeric.moments
    scatters = floored(fit.subsample.shrinkage(0.0)(moments.scatters))
    scores = sum(
        _left_out_scores(fit, k, scatters[k], _AMOUNTS)
        for k in np.flatnonzero(moments.counts > 1e-6).tolist()
    )
    return float(_AMOUNTS[np.argmax(scores)])


def safe_amount(fit: SubsampleFit, given: float | None = None) -> float:
    """Return any ``given`` amount, or the best; fills would pass for too good a fit."""
    if given is not None:
        return given
    return max(best_amount(fit), fit.first_shrinkage if fit.subsample.holes else 0.0)


def _cross_validated(fit: SubsampleFit) -> tuple[float, float]:
    """Return the best amount for rows with holes, and the rows that it is best for."""
    subsample = fit.subsample
    numbers = (subsample.uniforms(1)[:, 0] * _FOLDS).astype(int)
    helds = [subsample.weights * (numbers == k) for k in np.unique(numbers)]
    if len(helds) < 2:
        return _LADDER[0], subsample.size
    folds = [
        replace(fit, subsample=replace(subsample, weights=subsample.weights - held))
        for held in helds
    ]
    best, chosen = -math.inf, _LADDER[0]
    for amount in _LADDER:
        folds = [fold.refined(amount, _STEPS) for fold in folds]
        score = np.vdot([fold.expected.log_densities for fold in folds], helds)
        if not score > best:
            break
        best, chosen = score, amount
    # EM shrinks its own fills again, so an amount goes further there than in a fit.
    return chosen, subsample.size * (1.0 - 1.0 / len(helds)) / subsample.paired_share


def _automatic(rows: Rows, settings: Settings, n_laws: int) -> float:
    subsample = Subsample.of(rows)
    fit = SubsampleFit.single(subsample, approximating(settings.family)).clustered(
        n_laws
    )
    if subsample.holes and subsample.values.shape[1] > 1:
        amount, size = _cross_validated(fit)
    else:
        amount, size = best_amount(fit), subsample.size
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
    rounding = (
        rounding_variances(rows) if settings.rounding is None else settings.rounding
    )
    if settings.flat_scales is not None:
        # A column that is constant in one class has only the table's spread to go by.
        sample = rows.sample(SMALL).response
        is_flat = np.fmin.reduce(sample) == np.fmax.reduce(sample)
        rounding = rounding + amount * is_flat * settings.flat_scales**2
    return Shrinkage(amount, rounding, pooling, target)
