"""The probability that a random point has a lower density than a given one.

In canonical form the density depends on the radius √d and on the angle to the slant, so
one table over those two serves every point, in any dimension.
"""

import math
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..._families import BLOCK_ROWS, Family, LogDensity
from ..._families.holes import Marginals
from ..._typing import Array

# A grid cell with a log-mass this far below the largest underflows, and is dropped.
_DEEPEST = 760.0
_LEAST_RANK = 20
# Each row with holes has a different α*, so these rows interpolate between tables. The
# tables are _THINNING times coarser than usual, and _SPACING apart in asinh α*.
_THINNING, _SPACING = 12, 0.2
# In one dimension the probability is too steep near the mode for that spacing. Each
# column has a single α* there, so a fine spacing costs only two tables a column.
_SPACING_ON_LINE = 1e-6


def rounding_of(log_densities: Any) -> Any:
    """Bound the rounding by which a log-density can differ between batches of rows."""
    return 1e-7 + 1e-10 * np.abs(log_densities)


class Levels(NamedTuple):
    """Rising log-densities, and for each the log-probability of a lower density.

    Below the table the relation is extended linearly, which suits every family's tail.
    """

    log_densities: Array
    log_probabilities: Array

    @classmethod
    def of_sample(cls, log_densities: Array, weights: Array) -> "Levels":
        """Tabulate a sample, except its lowest few values, whose ranks are noisy."""
        order, least = np.argsort(log_densities), min(len(weights) // 50, _LEAST_RANK)
        levels = np.maximum(log_densities[order], -1e300)[least:]
        through = np.log(np.cumsum(weights[order])[least:] / weights.sum())
        # Tied rows share one rank; otherwise rounding would decide their order.
        is_last = np.append(np.diff(levels) > rounding_of(levels[1:]), True)
        if is_last.sum() == 1:
            return cls(levels[-1] - np.array([1.0, 0.0]), np.array([-1.0, 0.0]))
        return cls(levels[is_last], np.minimum(through[is_last], 0.0))

    def log_probability(self, log_density: Array) -> Array:
        """Return the log-probability of a lower density than each one given."""
        return _continued(log_density, *self)

    def log_density(self, log_probability: Array) -> Array:
        """Invert `log_probability`."""
        return _continued(log_probability, self.log_probabilities, self.log_densities)


def _continued(x: Array, nodes: Array, values: Array) -> Array:
    far = max(len(nodes) // 50, min(len(nodes) // 2, 5 * _LEAST_RANK))
    slope = (values[far] - values[0]) / max(nodes[far] - nodes[0], 1e-12)
    with np.errstate(over="ignore"):
        return np.interp(x, nodes, values) + slope * np.minimum(x - nodes[0], 0.0)


@lru_cache(maxsize=4)
def _arc(family: Family, dim: int) -> tuple[Array, Array]:
    """Return log radii, and a measure of how much the mass has changed up to each."""
    fine = np.arange(-36.0, 200.0, 0.01 / math.sqrt(dim))
    mass = family.radial.log_density(np.exp(2 * fine), dim) + dim * fine
    depth = mass.max() - mass
    kept = np.where(fine < fine[mass.argmax()], depth < 36.0, depth < _DEEPEST)
    fine, depth = fine[kept], depth[kept]
    steps = np.abs(np.diff(np.arcsinh(np.sqrt(depth) / 2))) + 0.002 * np.diff(fine)
    return fine, np.append(0.0, np.cumsum(steps))


def _radii(family: Family, dim: int, count: int, n_rays: int) -> tuple[Array, Array]:
    """Return each ray's log radii and log steps; steps are short where mass varies."""
    fine, arc = _arc(family, dim)
    # The rays' grids are offset by the golden ratio, so they fill each other's gaps.
    stagger = np.arange(n_rays)[:, None] * 0.6180339887 % 1.0
    edges = np.interp((np.arange(count) + stagger) * (arc[-1] / count), arc, fine)
    return (edges[:, 1:] + edges[:, :-1]) / 2, np.log(np.diff(edges))


def _cosines(dim: int, alpha_star: float) -> tuple[Array, Array]:
    """Return cosines to the slant and the logs of their shares of the sphere."""
    if dim == 1:
        return np.array([1.0, -1.0]), np.zeros(2)
    # The grid is even in the log of the cotangent, which resolves even a sharp edge.
    lowest = -math.log((1.0 + alpha_star) * dim) - 7.0
    log_ratio = np.linspace(lowest, 10.0 / (dim - 1) ** 0.75, 200)
    log_sine = -0.5 * np.logaddexp(0.0, 2 * log_ratio)
    cosines, shares = np.exp(log_ratio + log_sine), log_ratio + dim * log_sine
    return np.append(cosines, -cosines), np.append(shares, shares)


def _kernel_levels(
    family: Family, dim: int, alpha_star: float, thinning: int
) -> Levels:
    cosines, shares = _cosines(dim, alpha_star)
    count = (40_000 if dim == 1 else 2000) // thinning
    log_radii, widths = _radii(family, dim, count, len(cosines))
    radii, levels = np.exp(log_radii), np.empty(log_radii.shape)
    for rays in np.array_split(np.arange(len(radii)), 1 + radii.size // BLOCK_ROWS):
        r, slopes = radii[rays], alpha_star * cosines[rays, None]
        levels[rays] = family.log_kernel(r * r, slopes * r, dim)
    masses = (levels + (dim * log_radii + widths) + shares[:, None]).ravel()
    order = np.argsort(levels, axis=None)
    order = order[masses[order] > masses.max() - _DEEPEST]
    through = np.logaddexp.accumulate(masses[order])
    # Half of a cell lies below its middle.
    below = np.logaddexp(through, np.append(-np.inf, through[:-1])) - math.log(2.0)
    thinned = np.unique(np.linspace(0, len(order) - 1, 40_000 // thinning).astype(int))
    return Levels(levels.ravel()[order[thinned]], below[thinned] - through[-1])


_fine_levels = lru_cache(maxsize=16)(partial(_kernel_levels, thinning=1))
_coarse_levels = lru_cache(maxsize=256)(partial(_kernel_levels, thinning=_THINNING))


def levels_of(density: LogDensity) -> Levels:
    """Return the table of one of the nine laws."""
    dim, alpha_star = len(density.location), math.hypot(*density.slant)
    kernels, below = _fine_levels(density.family, dim, alpha_star)
    return Levels(kernels + density.log_det, below)


def marginal_log_probabilities(marginals: Marginals, kernels: Array) -> Array:
    """Return the log-probability that each row's marginal has a lower kernel."""
    family, places = marginals.density.family, np.arcsinh(marginals.alpha_stars())
    spacings = np.where(marginals.dims == 1, _SPACING_ON_LINE, _SPACING)
    nodes, shares = np.divmod(places / spacings, 1.0)
    keys, result = np.column_stack([marginals.dims, nodes]), np.zeros(len(kernels))
    for dim, node in np.unique(keys[marginals.dims > 0], axis=0).astype(int).tolist():
        rows = np.flatnonzero((keys == (dim, node)).all(axis=1))
        finite = np.maximum(kernels[rows], -1e300)
        ends = np.sinh(spacings[rows[0]] * np.array([node, node + 1])).tolist()
        lower, upper = (
            _coarse_levels(family, dim, end).log_probability(finite) for end in ends
        )
        result[rows] = lower + shares[rows] * (upper - lower)
    return result
