"""Special functions that stay accurate far in the tails."""

import math
from typing import Any

import numpy as np
from scipy import special

from .._typing import Array
from .interpolant import Interpolant

LOG_2 = math.log(2.0)
LOG_2PI = math.log(2.0 * math.pi)

# Above this, |log Φ| is below 1e-18.
FLAT_FROM = 9.0
_LOG_NDTR = Interpolant(
    lambda x: [special.log_ndtr(x)], -30.0, FLAT_FROM, 1 / 512, (3,), 1500
)
_FAR = 25.0
# Across a narrower interval, the log-density changes so little that its middle serves.
_NARROW = 0.01


def normal_link(x: Array, order: int) -> list[Array]:
    """Return log Φ(x) and its first ``order`` derivatives."""
    # The cap also keeps exp from producing subnormal numbers, which are slow.
    x = np.minimum(x, _LOG_NDTR.upper)
    link = _LOG_NDTR(x)
    if order == 0:
        return link
    remote = x < -_FAR if x.flat[x.argmin()] < -_FAR else None
    ratio = x * x
    ratio *= -0.5
    ratio -= link[0]
    ratio -= 0.5 * LOG_2PI
    if remote is not None:
        ratio[remote] = 0.0
    np.exp(ratio, out=ratio)
    excess = ratio + x if order > 1 or remote is not None else ratio
    if remote is not None:
        # Far left, φ/Φ and φ/Φ + x lose digits; Laplace's continued fraction does not.
        depth = -x[remote]
        fraction = depth
        for level in range(9, 1, -1):
            fraction = depth + level / fraction
        excess[remote] = 1.0 / fraction
        ratio[remote] = depth + 1.0 / fraction
    link.append(ratio)
    if order > 1:
        excess *= ratio
        link.append(np.negative(excess, out=excess))
    return link


def light_student_logpdf(t: Array, dofs: Array) -> Array:
    """Return Student's log-density, to nine digits from 20 degrees of freedom on."""
    small = 1.0 / (dofs * dofs)
    log_peaks = ((1.0 / 24.0 - 0.05 * small) * small - 0.25) / dofs - LOG_2PI / 2
    return log_peaks - (dofs + 1.0) / 2 * np.log1p(t * t / dofs)


def student_normal_scores(t: Array, dofs: Any) -> Array:
    """Return the normal quantiles of Student's cdf, from 20 degrees of freedom on.

    Hill's expansion (1970, Comm. ACM 13, 617) is many times as fast as ``stdtr``. The
    probabilities err by less than 1e-8.
    """
    half = dofs - 0.5
    y, b = half * np.log1p(t * t / dofs), 48.0 * half * half
    last = (((0.4 * y + 3.3) * y + 24.0) * y + 85.5) / (0.8 * y * y + 100.0 + b)
    return np.copysign(np.sqrt(y) * (1.0 + (y + 3.0 - last) / b), t)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def truncated_student(a: Array, b: Array, dofs: Array) -> tuple[Array, Array, Array]:
    """Return the log-probability, mean and variance of Student's law from a to b.

    It needs 20 degrees of freedom or more.
    """
    # The lower tail has the more digits, so an interval above 0 is mirrored.
    a, b = a.clip(-1e60, 1e60), b.clip(-1e60, 1e60)
    middles, widths, is_high = np.abs(a + b) / 2, b - a, a + b > 0
    a, b = np.where(is_high, -b, a), np.where(is_high, -a, b)
    below, whole = (special.log_ndtr(student_normal_scores(t, dofs)) for t in (a, b))
    logs = whole + np.log(-np.expm1(below - whole))
    at_a, at_b = (
        np.exp(light_student_logpdf(t, dofs) - logs) * (dofs + t * t) for t in (a, b)
    )
    means = (at_a - at_b) / (dofs - 1.0)
    variances = (dofs + a * at_a - b * at_b) / (dofs - 2.0) - means * means
    is_narrow = widths * (1.0 + middles) < _NARROW * (1.0 + middles * middles / dofs)
    if is_narrow.any():
        logs = np.where(
            is_narrow, light_student_logpdf(middles, dofs) + np.log(widths), logs
        )
    means = np.where(is_narrow, -middles, means.clip(a, b))
    return logs, np.where(is_high, -means, means), np.where(is_narrow, 0.0, variances)


def log_gamma_ratio(x: float, shift: float) -> float:
    """Return log(Γ(x + shift) / (Γ(x) x^shift)), which tends to 0 as x grows."""
    y = x + shift
    if min(x, y) < 20.0:
        return math.lgamma(y) - math.lgamma(x) - shift * math.log(x)

    def stirling(z: float) -> float:
        s = 1.0 / (z * z)
        return (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))) / z

    return (y - 0.5) * math.log1p(shift / x) - shift + stirling(y) - stirling(x)


def student_logpdf(t: Array, dof: float) -> Array:
    """Return the log-density of Student's t."""
    constant = log_gamma_ratio(dof / 2, 0.5) - 0.5 * LOG_2PI
    return constant - 0.5 * (dof + 1) * np.log1p(t * t / dof)


def student_logcdf(t: Array, dof: float) -> Array:
    """Return the log of Student's distribution function, without underflow."""
    if t.size == 0 or t.min() >= -_FAR:
        return np.log(special.stdtr(dof, t))
    result = np.log(special.stdtr(dof, np.maximum(t, -_FAR)))
    remote = t < -_FAR
    depth = -t[remote]
    inverse = dof / depth / depth
    # T(t) = pdf(t) (dof + t²) / (dof |t|) 2F1(1, 1/2; dof/2 + 1; -dof/t²).
    series = np.ones_like(depth)
    for k in range(11, -1, -1):
        series = 1.0 - series * inverse * (k + 0.5) / (dof / 2 + 1 + k)
    log_depth = np.log(depth)
    log_spread = np.logaddexp(0.0, 2 * log_depth - math.log(dof))
    result[remote] = (
        log_gamma_ratio(dof / 2, 0.5)
        - 0.5 * (LOG_2PI + (dof - 1) * log_spread)
        + np.log(series / depth)
    )
    return result


def log_beta_laplace(shape: Any, x: Any) -> Array:
    """Return log E[exp(-xV)] for V ~ Beta(shape, 1); the arguments broadcast."""
    shape, x = np.broadcast_arrays(shape, x)
    result = np.empty(x.shape)
    near = x < shape
    s, y = shape[near], x[near]
    result[near] = np.log(special.hyp1f1(1.0, s + 1.0, y)) - y
    s, y = shape[~near], x[~near]
    log_untruncated = special.gammaln(s + 1.0) - s * np.log(y)
    result[~near] = log_untruncated + np.log(special.gammainc(s, y))
    return result


def noncentral_chi_logpdf(offset: Array, centre: Array, dof: int) -> Array:
    """Return the log-density of ‖N(μ, I)‖ at ‖μ‖ + offset, where ‖μ‖ = centre."""
    length = np.maximum(centre + offset, 0.0)
    x, order = length * centre, dof / 2 - 1
    # log(I(x) exp(-x) / x^order), also where SciPy's ive underflows or returns NaN.
    bessel = np.empty(x.shape)
    small, large = x <= max(order, 1.0), x > 1e9
    y = x[small]
    constant = order * LOG_2 + math.lgamma(order + 1)
    bessel[small] = np.log(special.hyp0f1(order + 1, y * y / 4)) - y - constant
    y = x[large]
    correction = (0.125 - 0.5 * order**2) / y
    bessel[large] = correction - 0.5 * LOG_2PI - (order + 0.5) * np.log(y)
    y = x[~small & ~large]
    bessel[~small & ~large] = np.log(special.ive(order, y)) - order * np.log(y)
    return special.xlogy(dof - 1, length) - 0.5 * offset * offset + bessel
