"""Draw the latent variables of an SNI law, given some of its columns.

Under their marginal law, those ``known`` columns have the distance d and the tilt τ.
"""

import math

import numpy as np
from scipy import special

from ..._families import DISTANCE, ScaleMixture
from ..._families.base import draw_by_rejection
from ..._typing import Array


def draw_latent(
    radial: ScaleMixture, rng: np.random.Generator, d: Array, tau: Array, known: int
) -> tuple[Array, Array]:
    """Return √U, and √U T: a standard normal, truncated below at −√U τ."""
    root = np.sqrt(_draw_precision(radial, rng, d, tau, known))
    log_mass = special.log_ndtr(root * tau) - rng.standard_exponential(len(tau))
    return root, np.maximum(-special.ndtri_exp(log_mass), -root * tau)


def _draw_precision(
    radial: ScaleMixture, rng: np.random.Generator, d: Array, tau: Array, known: int
) -> Array:
    """Draw U, whose law is weighted by U^(k/2) exp(-Ud/2) Φ(τ√U), by rejection."""
    if len(d) == 0:
        return np.empty(0)
    # Φ(-x) is at most exp(-x²/2) / 2, and far out more tightly φ(x) / x.
    depth = np.maximum(-tau, 0.0)
    d = d + depth * depth
    slope = radial.terms(d, max(known - 1, 0), order=1).first[DISTANCE]
    far = -2 * slope * depth * depth > 1

    def propose(rows: Array) -> tuple[Array, Array]:
        precision, tight = np.empty(len(rows)), far[rows]
        for chosen, dim in ((~tight, known), (tight, max(known - 1, 0))):
            distances = d[rows[chosen]]
            precision[chosen] = radial.draw_posterior_precision(rng, distances, dim)
        precision = np.maximum(precision, np.finfo(float).tiny)
        x = np.sqrt(precision / 2) * np.abs(tau[rows])
        below = special.erfcx(x) * np.where(tight, math.sqrt(math.pi) * x, 1.0)
        return precision, np.where(tau[rows] < 0, below, 0.5 * special.erfc(-x))

    return draw_by_rejection(rng, len(d), propose)
