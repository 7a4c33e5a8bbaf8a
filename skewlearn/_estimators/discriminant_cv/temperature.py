"""The temperature at which log-densities give the best posterior probabilities."""

import numpy as np

from ..._typing import Array

_STEPS, _TOL = 30, 1e-2


def calibrate(
    log_densities: Array,
    log_priors: Array,
    codes: Array,
    weights: Array,
    start: float,
    ends: tuple[float, float],
) -> tuple[Array, Array]:
    """Return the least mean log-loss of each candidate, and its temperature.

    ``log_densities`` is (classes, candidates, rows), and each row may have its own
    priors. The loss is convex in 1/T, and Newton's method starts at the temperature
    ``start``, and stays between ``ends``.
    """
    gaps = np.maximum(log_densities - log_densities.max(axis=0), -1e30)
    weights, log_priors = weights / weights.sum(), log_priors.reshape(len(gaps), 1, -1)
    true_gaps = gaps[codes, :, np.arange(len(codes))].T @ weights
    true_prior = np.take_along_axis(log_priors[:, 0], codes[None], 0)[0] @ weights
    inverse = np.full(gaps.shape[1], 1.0 / np.clip(start, *ends))
    losses, active = np.empty(len(inverse)), np.arange(len(inverse))
    for remaining in reversed(range(_STEPS)):
        now = inverse[active]
        scaled = np.maximum(gaps * now[:, None], -200.0)
        terms = np.exp(scaled + log_priors)
        total = terms.sum(axis=0)
        terms *= scaled
        mean = terms.sum(axis=0) / total
        variance = np.einsum("kcn,kcn->cn", terms, scaled) / total - mean**2
        true_scaled = now * true_gaps[active]
        losses[active] = np.log(total) @ weights - true_scaled - true_prior
        step = (true_scaled - mean @ weights) / (variance @ weights + 1e-300)
        after = now * np.exp(np.clip(step, -1.5, 1.0))
        after = np.clip(after, 1 / ends[1], 1 / ends[0])
        moves = (np.abs(np.log(after / now)) > _TOL) & (remaining > 0)
        if not moves.any():
            break
        active = active[moves]
        inverse[active], gaps = after[moves], gaps[:, moves]
    return losses, 1.0 / inverse
