"""Choose the amount of shrinkage that maximises the leave-one-out likelihood.

Ledoit and Wolf's rule minimises the squared error of the matrix. That neglects the
directions of small variance, on which a density depends most.
"""

import math
from dataclasses import replace

import numpy as np

from ..._typing import Array
from ..data.rows import SMALL, Rows
from ..data.shrinkage import Shrinkage
from ..em.numeric import FLOOR, floored
from ..em.subsample import Subsample
from ..em.subsample_fit import SubsampleFit, approximating
from ..settings import Settings

_AMOUNTS = np.concatenate([np.geomspace(1e-6, 0.1, 21), np.arange(3, 21) / 20])
# Rows with holes have no leave-one-out formula. K-fold cross-validation tries these
# amounts in turn instead, with _STEPS steps of EM at each.
_LADDER = 0.9, 0.6, 0.35, 0.2, 0.1, 0.04, 0.015, 5e-3, 1.5e-3, 4e-4, 1e-4, 1e-5, 1e-6
_FOLDS, _STEPS = 4, 3


def _left_out_scores(fit: SubsampleFit, k: int, scatter: Array) -> Array:
    """Return a cluster's leave-one-out log-likelihood at each of ``_AMOUNTS``."""
    masses, precisions = fit.masses[k], fit.expected.precisions[k]
    count, pulls = masses.sum(), masses @ precisions
    spreads = np.sqrt(scatter.diagonal())
    values, vectors = np.linalg.eigh(scatter / spreads / spreads[:, None])
    variances = np.outer(1.0 - _AMOUNTS, np.maximum(values, FLOOR)) + _AMOUNTS[:, None]
    distances = (1.0 / variances) @ np.square(fit.residuals(k) / spreads @ vectors).T
    # Leaving a row out moves the mean away from it, and takes a term off the scatter.
    stretch = count / max(count - fit.subsample.design.shape[1], 0.5)
    leverage = np.minimum(masses, 1.0) * precisions * (stretch / pulls)
    kept = np.maximum(1.0 - np.outer(1.0 - _AMOUNTS, leverage) * distances, FLOOR)
    left_out = stretch**2 * distances / kept
    kernel = fit.numeric.family.radial.log_density(left_out, len(scatter))
    log_dets = np.log(kept) @ masses + count * np.log(variances).sum(axis=1)
    return kernel @ masses - log_dets / 2


def best_amount(fit: SubsampleFit) -> float:
    """Choose the one amount for all clusters of an EM fit."""
    if fit.subsample.values.shape[1] == 1:
        return 0.0
    moments = fit.numeric.moments
    scatters = floored(fit.subsample.shrinkage(0.0)(moments.scatters))
    occupied = np.flatnonzero(moments.counts > 1e-6).tolist()
    scores = sum(_left_out_scores(fit, k, scatters[k]) for k in occupied)
    return float(_AMOUNTS[np.argmax(scores)])


def safe_amount(fit: SubsampleFit, given: float | None = None) -> float:
    """Return ``given``, else the best amount; with holes, at least a safe minimum."""
    if given is not None:
        return given
    # Imputed cells fit too well, so with holes the best amount may be too small.
    return max(best_amount(fit), fit.first_shrinkage if fit.subsample.holes else 0.0)


def _cross_validated(fit: SubsampleFit) -> tuple[float, float]:
    """Return the best amount for rows with holes, and the sample size it suits."""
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
    # EM shrinks its imputations again at each step, so an amount acts more strongly.
    return chosen, subsample.size * (1.0 - 1.0 / len(helds)) / subsample.paired_share


def _automatic(rows: Rows, settings: Settings, n_laws: int) -> float:
    subsample = Subsample.of(rows)
    single = SubsampleFit.single(subsample, approximating(settings.family))
    fit = single.clustered(n_laws)
    if subsample.holes and subsample.values.shape[1] > 1:
        amount, size = _cross_validated(fit)
    else:
        amount, size = best_amount(fit), subsample.size
        if size >= rows.size or not amount:
            return amount
    # Scale to all rows: the odds γ / (1 − γ) are taken as proportional to 1 / n.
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
    rounding = settings.rounding_of(rows)
    if settings.flat_scales is not None:
        # A column that is constant in this class borrows the whole table's spread.
        sample = rows.sample(SMALL).response
        is_flat = np.fmin.reduce(sample) == np.fmax.reduce(sample)
        rounding = rounding + amount * is_flat * settings.flat_scales**2
    return Shrinkage(amount, rounding, pooling, target)
