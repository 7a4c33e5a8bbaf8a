"""The normal radial law and the skew-normal."""

import numpy as np
from scipy import special

from .._typing import Array
from .base import ScaleMixture, SNIFamily, normal_skewing
from .special import LOG_2PI
from .terms import DISTANCE, Terms


class NormalRadial(ScaleMixture):
    """U = 1."""

    broadcasts = True

    def terms(self, d: Array, dim: float, order: int = 0, tail: bool = False) -> Terms:
        return Terms(-0.5 * (d + dim * LOG_2PI), {DISTANCE: -0.5} if order else {})

    def draw_precision(self, rng: np.random.Generator, size: int) -> Array:
        return np.ones(size)

    def draw_posterior_precision(
        self, rng: np.random.Generator, d: Array, dim: int
    ) -> Array:
        return np.ones(len(d))

    def precision_quantile(self, probability: Array) -> Array:
        return np.ones(len(probability))

    def precision_moment(self, power: float) -> float:
        return 1.0

    def mean_log_precision(self) -> float:
        return 0.0

    def distance_cdf(self, d: Array, dim: int) -> Array:
        return special.chdtr(dim, d)

    def distance_sf(self, d: Array, dim: int) -> Array:
        return special.chdtrc(dim, d)


class SkewNormalFamily(SNIFamily):
    """exp(k) = 2 φ_p(d) Φ(a)."""

    tail_mimics_skew = False
    has_profile = has_graph = is_light_limit = True

    def terms(
        self, d: Array, a: Array, dim: float, order: int = 0, tail: bool = False
    ) -> Terms:
        return self.radial.terms(d, dim, order) + normal_skewing(a, order)
