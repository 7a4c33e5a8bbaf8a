"""The probability that a random point has a lower density than a given one.

In canonical form the density depends on the radius √d and on the angle to the slant, so
one table over those two serves every point, in any dimension.
"""

import math
from functools import lru_cache

import numpy as np

from .._families import Family, LogDensity
from .._typing import Array

# Cells that are this many nats below the heaviest underflow anyway.
_DEEPEST = 760.0


def _radii(family: Family, dim: int, count: int, n_rays: int) -> tuple[Array, Array]:
    """Return each ray's log radii, closest where the mass changes, and log widths."""
    fine = np.arange(-36.0, 200.0, 0.01 / math.sqrt(dim))
    mass = family.radial.log_density(np.exp(2 * fine), dim) + dim * fine
    depth = mass.max() - mass
    kept = np.where(fine < fine[mass.argmax()], depth < 36.0, depth < _DEEPEST)
    fine, depth = fine[kept], depth[kept]
    steps = np.abs(np.diff(np.arcsinh(np.sqrt(depth) / 2))) + 0.002 * np.diff(fine)
    arc = np.append(0.0, np.cumsum(steps))
    # Staggered by the golden ratio, the rays fill in each other's steps.
    stagger = np.arange(n_rays)[:, None] * 0.6180339887 % 1.0
    edges = np.interp((np.arange(count) + stagger) * (arc[-1] / count), arc, fine)
    return (edges[:, 1:] + edges[:, :-1]) / 2, np.log(np.diff(edges))


def _cosines(dim: int, alpha_star: float) -> tuple[Array, Array]:
    """Return cosines to the slant and the logs of their shares of the sphere."""
    if dim == 1:
        return np.array([1.0, -1.0]), np.zeros(2)
    # Even in the log of the cotangent, which resolves an edge however sharp.
    lowest = -math.log((1.0 + alpha_star) * dim) - 7.0
    log_ratio = np.linspace(lowest, 10.0 / (dim - 1) ** 0.75, 200)
    log_sine = -0.5 * np.logaddexp(0.0, 2 * log_ratio)
    cosines, shares = np.exp(log_ratio + log_sine), log_ratio + dim * log_sine
    return np.append(cosines, -cosines), np.append(shares, shares)


@lru_cache(maxsize=16)
def _level_table(family: Family, dim: int, alpha_star: float) -> tuple[Array, Array]:
    """Return rising values of the kernel, and the log-probability below each."""
    cosines, shares = _cosines(dim, alpha_star)
    log_radii, widths = _radii(family, dim, 40_000 if dim == 1 else 2000, len(cosines))
    rays = zip(np.exp(log_radii), alpha_star * cosines, strict=True)
    levels = np.array([family.log_kernel(r * r, slope * r, dim) for r, slope in rays])
    masses = (levels + (dim * log_radii + widths) + shares[:, None]).ravel()
    order = np.argsort(levels, axis=None)
    order = order[masses[order] > masses.max() - _DEEPEST]
    through = np.logaddexp.accumulate(masses[order])
    # Half of a cell lies below its middle.
    below = np.logaddexp(through, np.append(-np.inf, through[:-1])) - math.log(2.0)
    thinned = np.unique(np.linspace(0, len(order) - 1, 40_000).astype(int))
    return levels.ravel()[order[thinned]], below[thinned] - through[-1]


def lower_density_probability(density: LogDensity, X: Array) -> Array:
    """Return P(f(Y) <= f(x)) for each row x, where Y follows the density f."""
    dim, alpha_star = len(density.location), math.hypot(*density.slant)
    levels, below = _level_table(density.family, dim, alpha_star)
    kernels = density(X) - density.log_det
    return np.exp(np.interp(kernels, levels, below, left=-np.inf, right=0.0))
