"""Tail means and entropies of the standard laws (location 0 and scale 1)."""

import math
from functools import lru_cache

import numpy as np

from ..._families import BLOCK_ROWS, Family
from ..._families.quadrature import log_line_integral
from ..._typing import Array
from .univariate_cdf import POWER_LAW_FROM

# At POWER_LAW_FROM a power tail's log-density is above this, and a light tail's below.
LIGHT_TAIL_BELOW = -1e20
# The trapezoid rule in a logarithm is exact to rounding with this step, if it covers
# the integrand down to this many nats below its peak.
_STEP, _DEPTH = 0.12, 36.0


def _log_moments(family: Family, alphas: Array, lower: Array, upper: Array) -> Array:
    """Return log ∫ z f(z) dz between limits that are not negative."""

    def integrand(rows: Array, z: Array) -> Array:
        return family.log_kernel(z * z, alphas[rows] * z, 1) + np.log(z)

    layer = [1.0, 8.0] / np.maximum(np.abs(alphas), 1.0)[:, None]
    start, stop = np.minimum([lower, upper], POWER_LAW_FROM)
    inside = log_line_integral(integrand, len(lower), start, stop, layer, tol=1e-12)
    if math.isinf(index := family.radial.tail_index):
        return inside
    # Beyond POWER_LAW_FROM the density is a power, whose integral is known.
    far = np.array([POWER_LAW_FROM])
    level = integrand(np.arange(len(lower)), far) + math.log(POWER_LAW_FROM)
    near, reach = np.log(np.maximum([lower, upper], POWER_LAW_FROM) / POWER_LAW_FROM)
    if index == 1:
        rest = np.log(reach - near)
    else:
        growth = np.expm1((1.0 - index) * (reach - near)) / (1.0 - index)
        rest = (1.0 - index) * near + np.log(growth)
    is_light = level < LIGHT_TAIL_BELOW
    return np.where(is_light, inside, np.logaddexp(inside, level + rest))


@np.errstate(divide="ignore")
def partial_means(
    family: Family, alpha: Array, cuts: Array, upper: bool, log_shares: Array
) -> Array:
    """Return E[Z; Z > cut] or E[Z; Z < cut], divided by the shares, for standard Z."""
    sign = 1.0 if upper else -1.0
    alphas = np.broadcast_to(sign * alpha, cuts.shape)
    cuts = np.minimum(sign * cuts, np.finfo(float).max)
    zeros, ends = np.zeros(len(cuts)), np.full(len(cuts), np.inf)
    outward = _log_moments(family, alphas, np.maximum(cuts, 0.0), ends)
    inward = _log_moments(family, -alphas, zeros, np.maximum(-cuts, 0.0))
    return sign * (np.exp(outward - log_shares) - np.exp(inward - log_shares))


def _directions(dim: int, alpha_star: float) -> tuple[Array, Array]:
    """Return cosines to the slant, and the logs of their shares of the sphere."""
    if dim == 1 or alpha_star == 0:
        return np.array([1.0, -1.0]), np.zeros(2)
    # The grid is even in the log of the cotangent, which resolves even a sharp edge.
    lowest = -_DEPTH * 0.8 - math.log(dim) / 2
    ratios = np.arange(lowest, _DEPTH / (dim - 1) ** 0.75, 1.5 * _STEP)
    log_sines = -0.5 * np.logaddexp(0.0, 2.0 * ratios)
    cosines, shares = np.exp(ratios + log_sines), ratios + dim * log_sines
    return np.append(cosines, -cosines), np.tile(shares, 2)


@lru_cache(maxsize=16)
def mean_kernel(family: Family, dim: int, alpha_star: float) -> float:
    """Return E[k(d, a)], by the trapezoid rule in the log of the radius."""
    step = min(_STEP, 0.4 / math.sqrt(dim))
    log_radii = np.arange(math.log(POWER_LAW_FROM), -_DEPTH, -step)
    levels = family.log_kernel(np.exp(2.0 * log_radii), 0.0, dim) + dim * log_radii
    top, is_cut = levels.max(), levels[0] > levels.max() - _DEPTH
    log_radii = log_radii[levels > top - _DEPTH]
    (cosines, shares), radii = _directions(dim, alpha_star), np.exp(log_radii)
    mass = total = 0.0
    n_blocks = 1 + len(shares) * len(radii) // BLOCK_ROWS
    for rays in np.array_split(np.arange(len(shares)), n_blocks):
        tilts = np.outer(alpha_star * cosines[rays], radii)
        kernels = family.log_kernel(radii * radii, tilts, dim)
        masses = np.exp(kernels + dim * log_radii - top + shares[rays, None])
        if is_cut:
            # The outermost node also carries the geometric series of all later nodes.
            index = family.radial.tail_index
            masses[:, 0] /= -math.expm1(-index * step)
            kernels[:, 0] -= (index + dim) * step / math.expm1(index * step)
        mass, total = mass + masses.sum(), total + (masses * kernels).sum()
    return float(total / mass)
