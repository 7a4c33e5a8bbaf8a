"""The expected information of any family, by quadrature in two dimensions.

In canonical form z = (r s, t), where s is uniform on a sphere and the density is a
function of r and t alone. Every score is a function of (r, t) times at most two
coordinates of s, whose moments are known.
"""

import math

import numpy as np

from ..._families import BLOCK_ROWS, DISTANCE, TAIL, TILT, Family
from ..._fitting.likelihoods.linear import Likelihood
from ..._typing import Array

# A quadrature node is left out if its log-mass is this far below the largest.
_NEGLIGIBLE = 32.0


def _nodes(family: Family, dim: int) -> tuple[Array, Array]:
    """Return r and t on a grid that is even in log √d and in log |t / r|.

    In those variables the trapezoid rule converges geometrically, whatever the tail
    and however sharp the edge at t = 0.
    """
    log_radius = np.arange(-35.0, 100.0, min(0.2, 0.5 / math.sqrt(dim)))
    mass = family.radial.log_density(np.exp(2 * log_radius), dim) + dim * log_radius
    radius = np.exp(log_radius[mass > mass.max() - _NEGLIGIBLE])
    across, along = np.zeros(1), np.ones(1)
    if dim > 1:
        ratio = np.exp(np.arange(-_NEGLIGIBLE, _NEGLIGIBLE / (dim - 1), 0.2))
        across = 1.0 / np.hypot(1.0, ratio)
        along = ratio * across
    across, along = np.append(across, across), np.append(along, -along)
    return np.outer(radius, across).ravel(), np.outer(radius, along).ravel()


def _factor_moments(
    family: Family, dim: int, alpha_star: float, free: list[int]
) -> Array:
    """Return the second moments of the functions of (r, t) that occur in the scores.

    With k the kernel and a the tilt, the functions are, in order: the derivative of k
    in r, times 1, r and t; its derivative in t, times 1, r and t; its derivative in a,
    times r and t; and its derivative in each free tail coordinate.
    """
    across, along = _nodes(family, dim)
    with np.errstate(over="ignore"):
        log_mass = family.log_kernel(across**2 + along**2, alpha_star * along, dim)
    log_mass += np.log(np.abs(along))
    if dim > 1:
        log_mass += (dim - 1) * np.log(across)
    mass = np.exp(log_mass - log_mass.max())
    # With a large α*, much of the information comes from nodes of little mass.
    kept = np.flatnonzero(mass > math.exp(-_NEGLIGIBLE) / (1.0 + alpha_star))
    moments = np.zeros((8 + len(free),) * 2)
    for nodes in np.array_split(kept, 1 + len(kept) // BLOCK_ROWS):
        r, t = across[nodes], along[nodes]
        first = family.terms(r * r + t * t, alpha_star * t, dim, 1, bool(free)).first
        by_r = 2.0 * r * first[DISTANCE]
        by_t = 2.0 * t * first[DISTANCE] + alpha_star * first[TILT]
        of_point = [slope * size for slope in (by_r, by_t) for size in (1.0, r, t)]
        of_slant = [first[TILT] * r, first[TILT] * t]
        factors = np.array(of_point + of_slant + [first[TAIL + j] for j in free])
        moments += (factors * mass[nodes]) @ factors.T
    return moments / mass.sum()


def _sphere_moments(first: Array, second: Array, size: int) -> Array:
    """Return E[s_a s_b s_c s_d] for s uniform on the sphere in ``size`` dimensions.

    The rows (a, b) and the columns (c, d) both run over ``zip(first, second)``. An
    index of −1 stands for the constant 1 in place of a coordinate of s.
    """
    a, b, c, d = first[:, None], second[:, None], first, second
    pairings = ((a == b) & (c == d)).astype(np.int8)
    pairings += (a == c) & (b == d)
    pairings += (a == d) & (b == c)
    degree = (first >= 0).astype(np.int8) + (second >= 0)
    # These are the moments of a normal vector, divided by the moments of its length.
    # Four constants can be paired in three ways, so their divisor is 3.
    divisors = np.maximum([3.0, 1.0, size, 1.0, size * (size + 2.0)], 1.0)
    return pairings / divisors[degree[:, None] + degree]


def expected_information(likelihood: Likelihood, design_moments: Array) -> Array:
    """Return the information of one row, in the variables of a regular ``likelihood``.

    ``design_moments`` are the mean products of the design columns, with a column of
    ones appended.
    """
    point, free = likelihood.anchor, list(likelihood.tail.indices)
    last, n_design = point.dim - 1, point.n_design
    rows, columns = likelihood.covered
    responses = columns - n_design
    axes = np.arange(point.dim)[likelihood.free_slant]
    none = np.full(len(axes) + len(free), -1)
    size = np.select([responses < 0, responses < last], [0, 1], 2)
    factor = np.concatenate(
        [3 * (rows == last) + size, 6 + (axes == last), 8 + np.arange(len(free))]
    )
    first = np.concatenate([rows, axes, none[len(axes) :]])
    second = np.append(np.where(size == 1, responses, -1), none)
    design = np.append(np.where(size == 0, columns, -1), none)
    moments = _factor_moments(point.family, point.dim, point.alpha_star, free)
    information = _sphere_moments(np.where(first == last, -1, first), second, last)
    information *= moments[np.ix_(factor, factor)]
    information *= design_moments[np.ix_(design, design)]
    # The log-determinant adds the constant that gives each score a mean of 0.
    diagonal = np.flatnonzero(rows == responses)
    information[np.ix_(diagonal, diagonal)] -= 1.0
    return information
