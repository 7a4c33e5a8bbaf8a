"""The distribution function in two or more dimensions: P(root @ z <= limits)."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.stats import qmc

from ..._families import Family, Radial, ScaleMixture, SNIFamily
from ..._families.quadrature import FARTHEST, log_line_integral, step_breaks
from ..._families.student import StudentRadial
from ..._typing import Array

_TARGET_ERROR = 1e-5
_REPLICATES = 8
_FIRST_POWER, _LAST_POWER = 10, 16  # each replicate has 2**power points


def log_plane_probability(
    family: Family, slant: Array, root: Array, limits: Array
) -> Array:
    """Integrate a bivariate density; ``root`` is lower triangular, with unit rows."""
    correlation, residual = root[1]
    limits = np.clip(limits, -FARTHEST, FARTHEST)

    def strip(rows: Array, nodes: Array) -> Array:
        first = nodes.ravel()
        upper = ((limits[rows, 1] - correlation * nodes) / residual).ravel()

        def density(strips: Array, second: Array) -> Array:
            a = slant[0] * first[strips] + slant[1] * second
            return family.log_kernel(first[strips] ** 2 + second**2, a, 2)

        step = step_breaks(slant[0] * first, slant[1])
        breaks = np.column_stack([step, first, -first])
        values = log_line_integral(density, len(first), -np.inf, upper, breaks, 1e-8)
        return values.reshape(nodes.shape)

    # The strips change fast where their end passes the centre, or the plane a = 0.
    ends, slope = limits[:, 1] / residual, -correlation / residual
    at_centre = step_breaks(ends, slope)
    at_plane = step_breaks(slant[1] * ends, slant[0] + slant[1] * slope)
    breaks = np.hstack([at_centre, at_plane])
    values = log_line_integral(strip, len(limits), -np.inf, limits[:, 0], breaks, 1e-8)
    return np.minimum(values, 0.0)


def sampled_probability(
    family: Family, slant: Array, root: Array, limits: Array
) -> tuple[float, float]:
    """Return one probability by Genz's quasi-Monte Carlo method, and an error bound.

    ``root`` has unit rows, one for each limit. The points are always the same.
    """
    # The tightest limits go first, which leaves the least variance to the rest.
    order = np.argsort(limits)
    if isinstance(family, SNIFamily):
        integrand = _lifted(family.radial, slant, root[order], limits[order])
    else:
        integrand = _weighted(family, slant, root[order], limits[order])
    engines = [qmc.Sobol(len(slant) + 1, seed=seed) for seed in range(_REPLICATES)]
    sums = np.zeros(_REPLICATES)
    for power in range(_FIRST_POWER, _LAST_POWER + 1):
        for replicate, engine in enumerate(engines):
            points = engine.random(2**power - engine.num_generated)
            # The centres of the cells of the 30-bit lattice are never 0.
            sums[replicate] += integrand(np.add(points.T, 2.0**-31, order="C")).sum()
        estimates = sums / 2**power
        error = 3.5 * estimates.std(ddof=1) / math.sqrt(_REPLICATES)
        if error <= min(_TARGET_ERROR, 1e-3 * estimates.mean()):
            break
    return min(float(estimates.mean()), 1.0), float(error)


def _triangulate(root: Array, slant: Array) -> tuple[Array, Array]:
    """Rotate z so that ``root`` is lower triangular, with a positive diagonal."""
    rotation, triangle = np.linalg.qr(root.T, mode="complete")
    signs = np.where(triangle.diagonal() < 0, -1.0, 1.0)
    rotation[:, : len(root)] *= signs
    return triangle[: len(root)].T * signs, slant @ rotation


def _walk(triangle: Array, limits: Array, uniform: Array) -> tuple[Array, Array]:
    """Draw normals in turn, each below its limit; also return the limits' mass."""
    normals, mass = np.empty_like(uniform), np.ones(uniform.shape[1])
    with np.errstate(over="ignore"):
        for i, row in enumerate(triangle):
            room = limits[i] - row[:i] @ normals[:i]
            allowed = special.ndtr(room / max(row[i], 1e-300))
            mass *= allowed
            if i < len(uniform):
                normals[i] = special.ndtri(np.maximum(uniform[i] * allowed, 1e-300))
    normals[len(triangle) :] = special.ndtri(uniform[len(triangle) :])
    return normals, mass


def _root_precision(radial: ScaleMixture, uniform: Array) -> Array:
    return np.sqrt(np.maximum(radial.precision_quantile(uniform), 1e-200))


def _lifted(
    radial: ScaleMixture, slant: Array, root: Array, limits: Array
) -> Callable[[Array], Array]:
    """Return Genz's integrand, with the SNI law as half of a larger symmetric law."""
    cut = np.append(-slant, 1.0) / math.hypot(1.0, *slant)
    lifted = np.vstack([np.column_stack([root, np.zeros(len(root))]), cut])
    limits = np.append(limits, 0.0)
    order = np.argsort(limits)
    triangle, _ = _triangulate(lifted[order], cut)

    def integrand(uniform: Array) -> Array:
        scaled = np.outer(limits[order], _root_precision(radial, uniform[0]))
        return 2 * _walk(triangle, scaled, uniform[1 : len(limits)])[1]

    return integrand


def _proposal(radial: Radial, dim: int) -> tuple[ScaleMixture, float]:
    """Return a normal mixture and a scale that resemble a radial law."""
    if isinstance(radial, ScaleMixture):
        return radial, 1.0
    student = StudentRadial((min(dim + 3.0, radial.tail_index),))
    gap = radial.mean_log_distance(dim) - student.mean_log_distance(dim)
    return student, math.exp(gap / 2)


def _weighted(
    family: Family, slant: Array, root: Array, limits: Array
) -> Callable[[Array], Array]:
    """Draw from a symmetric law within the limits, and weight by the density ratio."""
    dim = len(slant)
    radial, scale = _proposal(family.radial, dim)
    triangle, slant = _triangulate(root, slant)

    def integrand(uniform: Array) -> Array:
        shrink = _root_precision(radial, uniform[0]) / scale
        normals, mass = _walk(triangle, np.outer(limits, shrink), uniform[1:])
        z = normals / shrink
        d = np.einsum("ij,ij->j", z, z)
        proposed = radial.log_density(d / scale**2, dim) - dim * math.log(scale)
        return mass * np.exp(family.log_kernel(d, slant @ z, dim) - proposed)

    return integrand
