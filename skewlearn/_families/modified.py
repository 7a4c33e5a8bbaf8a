"""The modified skew-normal of Mondal, Arellano-Valle and Genton."""

import numpy as np

from .._typing import Array
from .base import Family, normal_skewing, reflect
from .quadrature import log_line_integral
from .special import noncentral_chi_logpdf, normal_link
from .terms import DISTANCE, Terms, rescaled_tilt


class ModifiedFamily(Family):
    """exp(k) = 2 φ_p(d) Φ(a / √(1 + d))."""

    def terms(
        self, d: Array, a: Array, dim: float, order: int = 0, tail: bool = False
    ) -> Terms:
        shrink = 1.0 / (1.0 + d)
        factor = Terms(np.sqrt(shrink))
        if order > 0:
            factor.first[DISTANCE] = -0.5 * shrink
        if order > 1:
            factor.second[DISTANCE, DISTANCE] = 0.5 * shrink**2
        argument = a * factor.value
        skewing = rescaled_tilt(normal_link(argument, order), argument, factor)
        return self.radial.terms(d, dim, order) + skewing

    def draw(self, rng: np.random.Generator, size: int, slant: Array) -> Array:
        points = self.radial.draw(rng, size, len(slant))
        distance = np.einsum("ij,ij->i", points, points)
        return reflect(rng, points, points @ slant / np.sqrt(1.0 + distance))

    def log_marginal_kernel(
        self, d: Array, a: Array, dim: int, hidden: int, hidden_alpha_star: Array
    ) -> Array:
        # The law is a skew-normal whose slant is drawn from N(slant, I). So a marginal
        # is skewed by E[Φ(a / √(1 + d + R²))], with R the norm of the hidden slant.
        def given_length(rows: Array, offset: Array) -> Array:
            centre = hidden_alpha_star[rows]
            argument = a[rows] / np.sqrt(1.0 + d[rows] + (centre + offset) ** 2)
            skewing = normal_skewing(argument.ravel(), 0).value.reshape(offset.shape)
            return skewing + noncentral_chi_logpdf(offset, centre, hidden)

        skewing = log_line_integral(given_length, len(d), lower=-hidden_alpha_star)
        return self.radial.log_density(d, dim) + skewing
