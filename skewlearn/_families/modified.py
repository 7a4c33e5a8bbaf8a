"""The modified skew-normal of Mondal, Arellano-Valle and Genton."""

import numpy as np

from .._typing import Array
from .base import Family, reflect
from .special import LOG_2, normal_link
from .terms import DISTANCE, Terms, rescaled_slant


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
        skewing = rescaled_slant(normal_link(argument, order), argument, factor)
        skewing.value += LOG_2
        return self.radial.terms(d, dim, order) + skewing

    def draw(self, rng: np.random.Generator, size: int, slant: Array) -> Array:
        points = self.radial.draw(rng, size, len(slant))
        distance = np.einsum("ij,ij->i", points, points)
        return reflect(rng, points, points @ slant / np.sqrt(1.0 + distance))
