"""The power exponential radial law. The tail coordinate is ν itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from .._typing import Array
from .base import Radial, TailParameter
from .special import LOG_2
from .terms import DISTANCE, TAIL, Terms


@dataclass(frozen=True)
class PowerExponentialRadial(Radial):
    """g(d) ∝ exp(-d^ν / 2), so that D^ν / 2 ~ Gamma(p / 2ν)."""

    # Added to d, to round off the cusp at d = 0 while fitting.
    rounding: float = 0.0

    parameters = (
        TailParameter(
            name="nu",
            admits=lambda nu: 0.5 <= nu <= 1,
            domain="in [0.5, 1] (1 gives the skew-normal)",
            search_range=(0.5, 1.0),
            to_coordinate=float,
            from_coordinate=float,
            slope=lambda nu: 1.0,
            step=0.3,
        ),
    )
    starts = ((0.75,), (0.55,), (0.95,))
    ladder = ((0.5,), (0.65,), (0.8,), (1.0,))

    def terms(self, d: Array, dim: float, order: int = 0, tail: bool = False) -> Terms:
        (nu,) = self.tail
        shape = dim / (2 * nu)
        constant = (
            math.log(nu)
            + math.lgamma(dim / 2)
            - math.lgamma(shape)
            - shape * LOG_2
            - dim / 2 * math.log(math.pi)
        )
        d = np.maximum(d + self.rounding, 1e-100)
        log_d = np.log(d)
        decay = -0.5 * np.exp(nu * log_d)
        result = Terms(constant + decay)
        if order == 0:
            return result
        per_d = decay / d
        result.first[DISTANCE] = nu * per_d
        if order > 1:
            result.second[DISTANCE, DISTANCE] = nu * (nu - 1) * per_d / d
        if tail:
            mean_log = shape * (LOG_2 + special.digamma(shape))
            result.first[TAIL] = (1 + mean_log) / nu + decay * log_d
            if order > 1:
                curvature = 1 + 2 * mean_log + shape**2 * special.zeta(2, shape)
                result.second[DISTANCE, TAIL] = per_d * (1 + nu * log_d)
                result.second[TAIL, TAIL] = decay * log_d**2 - curvature / nu**2
        return result

    def draw(self, rng: np.random.Generator, size: int, dim: int) -> Array:
        (nu,) = self.tail
        radius = rng.gamma(dim / (2 * nu), 2.0, size) ** (0.5 / nu)
        points = rng.standard_normal((size, dim))
        return points * (radius / np.linalg.norm(points, axis=1))[:, None]

    def distance_cdf(self, d: Array, dim: int) -> Array:
        (nu,) = self.tail
        return special.chdtr(dim / nu, d**nu)

    def distance_sf(self, d: Array, dim: int) -> Array:
        (nu,) = self.tail
        return special.chdtrc(dim / nu, d**nu)

    def distance_moment(self, power: float, dim: int) -> float:
        (nu,) = self.tail
        return 2.0 ** (power / nu) * float(special.poch(dim / (2 * nu), power / nu))

    def mean_log_distance(self, dim: int) -> float:
        (nu,) = self.tail
        return (LOG_2 + float(special.digamma(dim / (2 * nu)))) / nu

    @property
    def mgf_radius(self) -> float:
        return 0.5 if self.tail[0] == 0.5 else math.inf

    def smoothed(self) -> Sequence[Self]:
        return [replace(self, rounding=value) for value in (1e-3, 1e-6, 1e-9, 1e-14)]
