"""The skew-normal likelihood with location and scale profiled out.

On exactly whitened rows u = (design, z), write a = θ'u, let η be the part of θ that
multiplies z, and A = α*². Up to a constant, the mean log-likelihood is

    mean log Φ(θ'u) + ½ log(‖η‖² / A) − ‖θ‖² / 2A,

and the best A, with or without the penalty, solves a quadratic. That leaves one
unknown for each column.
"""

import math
from functools import partial

import numpy as np

from ..._families import Family
from ..._families.special import LOG_2, LOG_2PI, normal_link
from ..._typing import Array
from ..data.rows import Totals
from ..data.views import View, gram, weighted_sum
from ..solve.objective import Evaluation, Objective, hessian_range_for
from ..solve.penalty import HEIGHT, RATE, Penalty
from .canonical import Canonical, reflection


def _link_sums(theta: Array, order: int, u: Array, weights: Array | None) -> Totals:
    a = theta.dot(u)
    value, *derivatives = normal_link(a, order)
    if weights is not None:
        derivatives = [derivative * weights for derivative in derivatives]
    hessian = gram(u, derivatives[1]) if order > 1 else 0.0
    sums = weighted_sum(value, weights), weighted_sum(u, derivatives[0]), hessian
    return Totals(sums, least=a[a.argmin()])


class SkewNormalProfile(Objective[Canonical]):
    """The objective in θ. With ``held``, α* is fixed at its starting value."""

    slant_part = slice(None)  # the norm of θ equals α* if there is no penalty

    def __init__(
        self, start: Canonical, data: View, penalty: Penalty, *, held: bool = False
    ) -> None:
        self.anchor, self.data, self.penalty = start, data, penalty
        self.held = start.alpha_star**2 if held else None
        # Start away from θ = 0, which is a singular and stationary point.
        self.start = max(start.alpha_star, 0.01) * start.matrix[-1]
        self.ones = np.ones(len(self.start))
        self.in_eta = (np.arange(len(self.start)) >= start.n_design).astype(float)
        self.hessian_range = hessian_range_for(data.n_stored)
        self.constant = LOG_2 + 0.5 - 0.5 * start.dim * (1.0 + LOG_2PI)

    def scale(self, x: Array) -> Array:
        length = math.sqrt(x.dot(x))
        return self.ones * (0.5 * length + 0.1 * min(length, 1.0))

    def heading(self, x: Array) -> tuple[Family, float, Array]:
        """Return the family, α*, and the slant of the response, at ``x``."""
        return self.anchor.family, math.sqrt(x.dot(x)), x[self.anchor.n_design :]

    def _best_square(self, norm: float) -> tuple[float, float]:
        """Return the best A for ‖θ‖² = ``norm``, and its derivative in ``norm``."""
        if self.held is not None:
            return self.held, 0.0
        if not self.penalty:
            return norm, 1.0
        # The root of quadratic·A² + linear·A − norm.
        quadratic = RATE * (1.0 + 2.0 * HEIGHT * self.penalty.skewness / self.data.size)
        linear = 1.0 - RATE * norm
        root = math.sqrt(linear * linear + 4.0 * quadratic * norm)
        if linear > 0:
            best = 2 * norm / (root + linear)
        else:
            best = (root - linear) / (2 * quadratic)
        return best, (1.0 + RATE * best) / root

    def __call__(self, x: Array, order: int) -> Evaluation:
        size, eta = self.data.size, x * self.in_eta
        eta_norm, norm = float(eta.dot(eta)), float(x.dot(x))
        if not (eta_norm > 1e-100 and norm < 1e100):
            return Evaluation.infeasible()
        squared, slope = self._best_square(norm)
        totals = self.data.total(partial(_link_sums, x, order))
        value, gradient, hessian = totals.sums
        gaussian = self.constant + 0.5 * (math.log(eta_norm / squared) - norm / squared)
        value += size * gaussian - self.penalty.cost(squared)
        diagonal = (size / eta_norm) * self.in_eta - size / squared
        gradient = gradient + diagonal * x
        here = Evaluation(float(value), gradient, least_tilt=totals.least)
        if order > 1:
            information = (2.0 * size / eta_norm**2 * eta) * eta[:, None] - hessian
            information -= (2.0 * size * slope / squared**2 * x) * x[:, None]
            information.flat[:: len(x) + 1] -= diagonal
            here.information = information
        return here

    def point(self, x: Array) -> Canonical:
        n_design = self.anchor.n_design
        alpha_star = math.sqrt(self._best_square(float(x.dot(x)))[0])
        eta = x[n_design:]
        matrix = np.zeros_like(self.anchor.matrix)
        matrix[:, n_design:] = reflection(eta / math.sqrt(eta @ eta))
        matrix[-1] = x / alpha_star
        return Canonical(self.anchor.family, matrix, alpha_star)
