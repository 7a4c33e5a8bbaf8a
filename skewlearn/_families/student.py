"""Student's radial law and the skew-t. The tail coordinate is w = 1/ν."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from .._typing import Array
from .base import ScaleMixture, SNIFamily, inverse_nu
from .interpolant import Interpolant
from .special import LOG_2PI, log_gamma_ratio, student_logcdf, student_logpdf
from .terms import DISTANCE, TAIL, TILT, Terms, rescaled_tilt, stencil


def _constant(nu: float, dim: float) -> float:
    return log_gamma_ratio(nu / 2, dim / 2) - dim / 2 * LOG_2PI


@lru_cache(maxsize=16)
def _constants(nu: float, most: int) -> Array:
    return np.array([_constant(nu, dim) for dim in range(most + 1)])


class StudentRadial(ScaleMixture):
    """U ~ Gamma(ν/2, rate ν/2)."""

    parameters = (inverse_nu(0.5, 1e6),)
    starts = ((5.0,), (1.5,), (30.0,))
    moderate_tail = (4.0,)
    ladder = ((3.0,), (8.0,), (25.0,), (math.inf,))
    broadcasts = True

    def terms(self, d: Array, dim: Any, order: int = 0, tail: bool = False) -> Terms:
        (nu,) = self.tail
        power = (nu + dim) / 2
        spread = d / nu
        log_spread = np.log1p(spread)
        constant: Any
        if isinstance(dim, np.ndarray):
            constant = _constants(nu, int(dim.max(initial=0)))[dim]
        else:
            constant = _constant(nu, dim)
        result = Terms(constant - power * log_spread)
        if order == 0:
            return result
        shrink = 1.0 / (1.0 + spread)
        result.first[DISTANCE] = slope = (-power / nu) * shrink
        if order > 1:
            result.second[DISTANCE, DISTANCE] = slope * shrink / -nu
        if tail:
            nodes, weights = stencil(1.0 / nu)
            constants = weights @ [log_gamma_ratio(0.5 / w, dim / 2) for w in nodes]
            bounded = d * shrink
            gap = nu * log_spread - bounded
            result.first[TAIL] = constants[0] + nu / 2 * gap - dim / 2 * bounded
            if order > 1:
                result.second[DISTANCE, TAIL] = 0.5 * (bounded - dim * shrink) * shrink
                curvature = constants[1] + power * bounded**2 - nu * nu * gap
                result.second[TAIL, TAIL] = curvature
        return result

    def draw_precision(self, rng: np.random.Generator, size: int) -> Array:
        (nu,) = self.tail
        return np.maximum(rng.gamma(nu / 2, 2 / nu, size), np.finfo(float).tiny)

    def draw_posterior_precision(
        self, rng: np.random.Generator, d: Array, dim: int
    ) -> Array:
        (nu,) = self.tail
        return rng.gamma((nu + dim) / 2, 2 / (nu + d))

    def precision_quantile(self, probability: Array) -> Array:
        half = self.tail[0] / 2
        return special.gammaincinv(half, probability) / half

    def precision_moment(self, power: float) -> float:
        half = self.tail[0] / 2
        return math.exp(log_gamma_ratio(half, power)) if half > -power else math.inf

    def mean_log_precision(self) -> float:
        half = self.tail[0] / 2
        return float(special.digamma(half)) - math.log(half)

    def distance_cdf(self, d: Array, dim: int) -> Array:
        return special.fdtr(dim, self.tail[0], d / dim)

    def distance_sf(self, d: Array, dim: int) -> Array:
        return special.fdtrc(dim, self.tail[0], d / dim)

    @property
    def tail_index(self) -> float:
        return self.tail[0]


# The tables' variable is v = _KNEE asinh(t / _KNEE): far out, log T is linear in v.
_KNEE = 4.0


@lru_cache(maxsize=16)
def _link_table(nu: float, dim: float, tail_order: int) -> Interpolant:
    """Tabulate L = log T(t; ν + p), then ∂L/∂w, then ∂²L/∂w² and ∂² L/∂w∂t."""

    def evaluate(v: Array) -> list[Array]:
        t = _KNEE * np.sinh(v / _KNEE)
        if tail_order == 0:
            return [student_logcdf(t, nu + dim)]
        nodes, weights = stencil(1.0 / nu)
        dofs = 1.0 / nodes + dim
        values = np.array([student_logcdf(t, dof) for dof in dofs])
        slope, curvature = weights @ values
        if tail_order == 1:
            return [values[0], slope]
        ratios = np.exp([student_logpdf(t, dof) for dof in dofs] - values)
        return [values[0], slope, curvature, weights[0] @ ratios]

    step = min(1.0, math.sqrt(nu + dim) / 3) / 16
    degrees = [(7,), (7, 5), (7, 5, 3, 3)][tail_order]
    # A table costs as much as 350 points, but a mixture's components share it.
    return Interpolant(evaluate, -8.0, 14.0, step, degrees, min_size=300)


class SkewStudentFamily(SNIFamily):
    """exp(k) = 2 t_p(d; ν) T(a √((ν + p) / (ν + d)); ν + p)."""

    tail_mimics_skew = False

    def terms(
        self, d: Array, a: Array, dim: float, order: int = 0, tail: bool = False
    ) -> Terms:
        (nu,) = self.radial.tail
        dof = nu + dim
        shrink = nu / (nu + d)
        factor = Terms(np.sqrt(shrink * (dof / nu)))
        t = a * factor.value
        table = _link_table(nu, dim, order if tail else 0)
        log_cdf, *in_tail = table(_KNEE * np.arcsinh(t / _KNEE))
        link = [log_cdf]
        if order > 0:
            link.append(ratio := np.exp(student_logpdf(t, dof) - log_cdf))
            factor.first[DISTANCE] = shrink * (-0.5 / nu)
            if tail:
                bounded, central = d * shrink, dim * nu / dof
                factor.first[TAIL] = 0.5 * (central - bounded)
        if order > 1:
            link.append(ratio * (-(dof + 1) * t / (dof + t * t) - ratio))
            factor.second[DISTANCE, DISTANCE] = 2.0 * factor.first[DISTANCE] ** 2
            if tail:
                factor.second[DISTANCE, TAIL] = -0.5 * shrink**2
                factor.second[TAIL, TAIL] = 0.5 * (bounded**2 - central**2)
        skewing = rescaled_tilt(link, t, factor)
        # ν also enters through the degrees of freedom of T.
        if in_tail:
            skewing.first[TAIL] += in_tail[0]
        if len(in_tail) > 1:
            mixed = t * in_tail[2]
            skewing.second[TAIL, TAIL] += in_tail[1] + 2 * mixed * factor.first[TAIL]
            skewing.second[DISTANCE, TAIL] += mixed * factor.first[DISTANCE]
            skewing.second[TILT, TAIL] += in_tail[2] * factor.value
        return self.radial.terms(d, dim, order, tail) + skewing
