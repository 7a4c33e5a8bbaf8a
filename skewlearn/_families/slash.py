"""The slash radial law and the SNI skew-slash. The tail coordinate is w = 1/ν.

With m = ν + p/2, both rest on two integrals over 0 < u < 1:

    G(m, x) = ∫ u^(m-1) exp(-ux) du,    K(m) = ∫ u^(m-1) exp(-ud/2) Φ(a√u) du.

Integration by parts gives recurrences in m whose terms are all positive for a <= 0,
so they are stable downwards. For a > 0, K(m; a) = G(m, d/2) - K(m; -a).
"""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import special

from .._typing import Array
from .base import ScaleMixture, SNIFamily, draw_by_rejection, inverse_nu
from .interpolant import Interpolant
from .special import LOG_2, LOG_2PI, log_beta_laplace, student_logcdf
from .terms import DISTANCE, TAIL, TILT, Terms, blend, stencil

_ROOT_2PI = math.sqrt(2 * math.pi)


def _nus(nu: float, tail: bool) -> tuple[Array, Array]:
    """Return the values of ν to evaluate (a column), and their difference weights."""
    nodes, weights = stencil(1.0 / nu)
    return (1.0 / nodes[:, None] if tail else np.array([[nu]])), weights


@lru_cache(maxsize=16)
def _radial_table(nu: float, dim: float, order: int, tail: bool) -> Interpolant:
    """Tabulate log g and its derivatives over √(d/2), in the order `terms` reads."""
    nus, weights = _nus(nu, tail)
    shapes = nus + dim / 2

    def evaluate(root: Array) -> list[Array]:
        x = root * root
        logs = [log_beta_laplace(shapes + order, x)]
        for step in range(order - 1, -1, -1):
            with np.errstate(divide="ignore"):
                carried = np.log(x / (shapes + step + 1)) + logs[0]
            logs.insert(0, np.logaddexp(-x, carried))
        values = logs[0] + np.log(nus / shapes) - dim / 2 * LOG_2PI
        outputs = [values[0]]
        if order > 0:
            slopes = -0.5 * shapes / (shapes + 1) * np.exp(logs[1] - logs[0])
            outputs += [slopes[0], *(weights[:order] @ values if tail else [])]
        if order > 1:
            square = 0.25 * shapes / (shapes + 2) * np.exp(logs[2] - logs[0])
            outputs += [square[0] - slopes[0] ** 2]
            outputs += [weights[0] @ slopes] if tail else []
        return outputs

    degrees = (7, 5, 5, 3, 3, 3)[: 1 + order + (tail and (0, 1, 3)[order])]
    return Interpolant(evaluate, 0.0, 12.0, 1 / 40, degrees, min_size=800)


class SlashRadial(ScaleMixture):
    """U ~ Beta(ν, 1)."""

    parameters = (inverse_nu(0.25, 1e3),)
    starts = ((2.0,), (0.7,), (8.0,))
    moderate_tail = (2.0,)
    ladder = ((1.2,), (2.5,), (6.0,), (math.inf,))

    def terms(self, d: Array, dim: float, order: int = 0, tail: bool = False) -> Terms:
        outputs = iter(_radial_table(self.tail[0], dim, order, tail)(np.sqrt(0.5 * d)))
        result = Terms(next(outputs))
        if order > 0:
            result.first[DISTANCE] = next(outputs)
            if tail:
                result.first[TAIL] = next(outputs)
        if order > 1:
            keys = [(TAIL, TAIL), (DISTANCE, DISTANCE), (DISTANCE, TAIL)]
            result.second = dict(zip(keys if tail else keys[1:2], outputs, strict=True))
        return result

    def draw_precision(self, rng: np.random.Generator, size: int) -> Array:
        precision = np.exp(-rng.standard_exponential(size) / self.tail[0])
        return np.maximum(precision, np.finfo(float).tiny)

    def draw_posterior_precision(
        self, rng: np.random.Generator, d: Array, dim: int
    ) -> Array:
        # U is a gamma variable truncated at 1. Invert its cdf if enough mass lies below
        # 1; otherwise use rejection sampling from a beta law.
        shape, rate = self.tail[0] + dim / 2, np.maximum(0.5 * d, 1e-100)
        inverted = rate > shape - math.sqrt(shape)
        high, low = rate[inverted], rate[~inverted]

        def propose(rows: Array) -> tuple[Array, Array]:
            log_u = -rng.standard_exponential(len(rows)) / (shape - low[rows])
            return np.exp(log_u), np.exp(low[rows] * (log_u - np.expm1(log_u)))

        result = np.empty(len(d))
        mass = (1.0 - rng.random(len(high))) * special.gammainc(shape, high)
        result[inverted] = special.gammaincinv(shape, mass) / high
        result[~inverted] = draw_by_rejection(rng, len(low), propose)
        return result

    def precision_quantile(self, probability: Array) -> Array:
        return probability ** (1.0 / self.tail[0])

    def precision_moment(self, power: float) -> float:
        (nu,) = self.tail
        return nu / (nu + power) if nu > -power else math.inf

    def mean_log_precision(self) -> float:
        return -1.0 / self.tail[0]

    def _moved_out(self, d: Array, dim: int) -> Array:
        """Return P(D > d) minus the same probability under the normal law."""
        x = np.minimum(0.5 * d, np.finfo(float).max)
        shape = self.tail[0] + dim / 2
        log_mass = special.xlogy(dim / 2, x) + log_beta_laplace(shape, x)
        excess = np.exp(log_mass - math.lgamma(dim / 2)) / shape
        return np.where(d == np.inf, 0.0, excess)

    def distance_cdf(self, d: Array, dim: int) -> Array:
        return special.chdtr(dim, d) - self._moved_out(d, dim)

    def distance_sf(self, d: Array, dim: int) -> Array:
        return special.chdtrc(dim, d) + self._moved_out(d, dim)

    @property
    def tail_index(self) -> float:
        return 2 * self.tail[0]


def _n_terms(shape: float, x: float) -> int:
    """Count the terms of Σ x^j / (shape)_j that matter in double precision."""
    count = np.arange(1, 80 + min(20 * math.sqrt(shape), 20 * math.sqrt(x) + 60 * x))
    logs = np.cumsum(np.log(max(x, 1e-3) / (shape + count)))
    return int(np.count_nonzero(logs > max(logs.max(), 0.0) - 36.0)) + 2


def _by_recurrence(shapes: Array, d: Array, depth: Array) -> list[Array]:
    """Return log K(m), K(m+1), K(m+2), G(m+½), G(m+3/2) at a = -depth.

    G is taken at x = (d + a²)/2, and the last four are relative to K(m).
    """
    half_d = 0.5 * d
    x = half_d + 0.5 * depth * depth
    # Everything is scaled by exp(x).
    edge = 0.5 * special.erfcx(depth / math.sqrt(2.0))
    pull = depth / (2 * _ROOT_2PI)
    g, k, work = np.zeros((3, len(shapes), len(d)))
    kept = []
    steps = np.arange(_n_terms(shapes.min(), x.max()), -1, -1)
    orders = shapes + steps[:, None, None]
    g_scales, k_scales = 1 / (orders + 0.5), 1 / orders
    for step, g_scale, k_scale in zip(steps, g_scales, k_scales, strict=True):
        g *= x
        g += 1.0
        g *= g_scale
        k *= half_d
        k += edge
        k += np.multiply(pull, g, out=work)
        k *= k_scale
        if step in (1, 2):
            kept.append((k.copy(), g.copy()))
    (k2, _), (k1, g1) = kept
    return [np.log(k) - x, k1 / k, k2 / k, g / k, g1 / k]


def _by_student_limit(shapes: Array, d: Array, depth: Array, order: int) -> list[Array]:
    """Return what `_by_recurrence` does, for far rows: integrate to ∞, as a skew-t."""
    half_d = np.maximum(0.5 * d, 1e-30 * depth * depth)
    log_half_d = np.log(half_d)
    x = half_d + 0.5 * depth * depth
    log_k = []
    for shape in shapes + np.arange(order + 1)[:, None, None]:
        t = -depth * np.sqrt(shape / half_d)
        log_cdf = list(map(student_logcdf, t, 2 * shape[:, 0]))
        log_k.append(special.gammaln(shape) - shape * log_half_d + log_cdf)
    ratios = [np.exp(higher - log_k[0]) for higher in log_k[1:]]
    ratios += [np.zeros_like(log_k[0])] * (2 - order)
    g = np.exp(special.gammaln(shapes + 0.5) - (shapes + 0.5) * np.log(x) - log_k[0])
    return [log_k[0], *ratios, g, g * (shapes + 0.5) / x]


def _short_side(shapes: Array, d: Array, depth: Array, order: int) -> Array:
    """Return K and G at a = -depth, by the recurrence or the limit, as a row needs."""
    x = 0.5 * (d + depth * depth)
    top = shapes.max() + 2
    limit = top + 8 * math.sqrt(top) + 26
    result = np.empty((5, len(shapes), len(d)))
    # Rows with a small x need fewer terms, so a long array is split by x.
    edges = [-1.0, limit / 16, limit / 4, limit] if len(d) > 1500 else [-1.0, limit]
    for lower, upper in pairwise(edges):
        rows = np.flatnonzero((x > lower) & (x <= upper))
        if rows.size:
            result[..., rows] = _by_recurrence(shapes, d[rows], depth[rows])
    rows = np.flatnonzero(~(x <= limit))
    if rows.size:
        result[..., rows] = _by_student_limit(shapes, d[rows], depth[rows], order)
    return result


class SkewSlashFamily(SNIFamily):
    """exp(k) = 2ν ∫ u^(ν + p/2 - 1) φ_p(ud) Φ(a√u) du over 0 < u < 1."""

    tail_mimics_skew = False

    def terms(
        self, d: Array, a: Array, dim: float, order: int = 0, tail: bool = False
    ) -> Terms:
        nus, weights = _nus(self.radial.tail[0], tail)
        depth, long_side = np.abs(a), a > 0
        log_k, k1, k2, g0, g1 = _short_side(nus + dim / 2, d, depth, order)
        values = log_k + (np.log(nus) - dim / 2 * LOG_2PI)
        short = Terms(values[0])
        if order > 0:
            sign = np.where(long_side, -1.0, 1.0) / _ROOT_2PI
            by_d, by_a = -0.5 * k1, sign * g0
            short.first = {DISTANCE: by_d[0], TILT: by_a[0]}
            if tail:
                short.first[TAIL] = weights[0] @ values
        if order > 1:
            short.second = {
                (DISTANCE, DISTANCE): 0.25 * k2[0] - by_d[0] ** 2,
                (DISTANCE, TILT): -0.5 * sign * g1[0] - by_d[0] * by_a[0],
                (TILT, TILT): depth * g1[0] / _ROOT_2PI - by_a[0] ** 2,
            }
            if tail:
                short.second[DISTANCE, TAIL] = weights[0] @ by_d
                short.second[TILT, TAIL] = weights[0] @ by_a
                short.second[TAIL, TAIL] = weights[1] @ values
        whole = self.radial.terms(d, dim, order, tail)
        fraction = np.exp(short.value - whole.value)
        value = np.where(long_side, whole.value + np.log1p(-fraction), short.value)
        share = np.where(long_side, fraction / (fraction - 1.0), 1.0)
        return blend(value + LOG_2, whole, short, share)
