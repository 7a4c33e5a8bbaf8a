"""Many integrals of positive functions at once, adaptively and in logarithms.

``scipy.integrate.quad_vec`` shares one subdivision among all its integrands, and
underflows. Here each integral (a row) has its own subintervals (panels) and scale.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from .._typing import Array

# Takes a column of row numbers and the points of each row; returns the log-integrand.
Integrand: TypeAlias = Callable[[Array, Array], Array]

# The nodes include a panel's ends, so that a sharp peak cannot hide between two panels.
NODES = chebyshev.chebpts2(21)
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(NODES, len(NODES) - 1)).T
_WEIGHTS = chebyshev.chebval(1.0, chebyshev.chebint(TO_CHEBYSHEV.T, lbnd=-1))

# Infinite limits are cut off here, where squares are still far from overflow.
FARTHEST = 1e115
_STEPS = np.array([1.5, 3.0, 6.0, 14.0, 40.0, math.asinh(FARTHEST)])
_LINE_EDGES = np.concatenate([-_STEPS[::-1], [0.0], _STEPS])

_CHUNK_ROWS = 256
_MOST_PANELS = 600  # for one row
_NEGLIGIBLE = 50.0  # nats below the peak
_ROUNDING = 1e-13  # relative, in the log of an integrand


def panel_points(lower: Array, upper: Array) -> Array:
    """Return the nodes of each panel, as rows."""
    return lower[:, None] + (upper - lower)[:, None] * (0.5 + 0.5 * NODES)


def subdivide(lower: Array, upper: Array, pieces: Any) -> tuple[Array, Array, Array]:
    """Cut panels into equal pieces; return the parent and the two ends of each."""
    pieces = np.broadcast_to(pieces, lower.shape)
    parent = np.repeat(np.arange(len(lower)), pieces)
    place = np.arange(len(parent)) - (np.cumsum(pieces) - pieces)[parent]
    shares = np.array([place, place + 1]) / pieces[parent]
    starts, ends = (1 - shares) * lower[parent] + shares * upper[parent]
    return parent, starts, ends


def log_integral(integrand: Integrand, edges: Array, tol: float = 1e-10) -> Array:
    """Return the log of one integral for each sorted row of ``edges``.

    A row has the limits and, between them, any points that separate two peaks.
    """
    result = np.empty(len(edges))
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        for start in range(0, len(edges), _CHUNK_ROWS):
            rows = np.arange(start, min(start + _CHUNK_ROWS, len(edges)))
            result[rows] = _refine(integrand, rows, edges[rows], tol)
    return result


def log_line_integral(
    integrand: Integrand,
    n_rows: int,
    lower: Any = -np.inf,
    upper: Any = np.inf,
    breaks: Array | None = None,
    tol: float = 1e-10,
) -> Array:
    """Return log-integrals, substituting v = asinh x so that heavy tails decay fast.

    ``breaks``, with one row for each integral, marks known steps and peaks.
    """
    edges = np.tile(_LINE_EDGES, (n_rows, 1))
    if breaks is not None:
        marks = np.arcsinh(np.clip(breaks, -FARTHEST, FARTHEST))
        edges = np.sort(np.hstack([edges, marks]), axis=1)
    limits = [np.clip(end, -FARTHEST, FARTHEST) for end in (lower, upper)]
    edges = np.clip(edges.T, *map(np.arcsinh, limits)).T

    def stretched(rows: Array, v: Array) -> Array:
        return integrand(rows, np.sinh(v)) + np.log(np.cosh(v))

    return log_integral(stretched, edges, tol)


def step_breaks(offset: Array, slope: Any) -> Array:
    """Return, as three columns, the ends and middle of the step Φ(offset + slope x)."""
    slope = np.where(np.abs(slope) < 1e-100, 1e-100, slope)
    with np.errstate(over="ignore"):
        middle = np.clip(-offset / slope, -FARTHEST, FARTHEST)
    reach = np.maximum(8.0 / np.abs(slope), 1e-12 * np.abs(middle))
    return np.column_stack([middle - reach, middle, middle + reach])


def integrate_out(integrand: Integrand, d: Array, hidden: int) -> Array:
    """Return log ∫ f(d + y'y) dy over ``hidden`` coordinates, given log f."""

    def shell(rows: Array, radius: Array) -> Array:
        values = integrand(rows, d[rows] + radius * radius)
        return values + (hidden - 1) * np.log(radius) if hidden > 1 else values

    log_area = math.log(2.0) + hidden / 2 * math.log(math.pi) - math.lgamma(hidden / 2)
    return log_area + log_line_integral(shell, len(d), 0.0, breaks=np.sqrt(d)[:, None])


def _survey(integrand: Integrand, rows: Array, lower: Array, upper: Array) -> Array:
    """Return each panel's max and range of log f, and its mass and error over max f."""
    values = integrand(rows[:, None], panel_points(lower, upper))
    peak = np.maximum(values.max(axis=1), -np.finfo(float).max)
    scaled = np.exp(values - peak[:, None])
    half = 0.5 * (upper - lower)
    error = half * np.abs(scaled @ TO_CHEBYSHEV[:, -2:]).sum(axis=1)
    mass = half * (scaled * _WEIGHTS).sum(axis=1)
    return np.array([peak, peak - values.min(axis=1), mass, error])


def _refine(integrand: Integrand, rows: Array, edges: Array, tol: float) -> Array:
    """Split panels until the error of each is small beside its row's integral."""
    at_edges = integrand(rows[:, None], edges)
    widths = np.diff(edges, axis=1)
    bound = np.maximum(at_edges[:, 1:], at_edges[:, :-1]) + widths + _NEGLIGIBLE
    highest = at_edges.max(axis=1, keepdims=True)
    matters = bound >= highest - _ROUNDING * np.abs(highest)
    owner, place = np.nonzero((widths > 0) & matters)
    if owner.size == 0:
        return np.full(len(rows), -np.inf)
    lower, upper = edges[owner, place], edges[owner, place + 1]
    panels = _survey(integrand, rows[owner], lower, upper)
    while True:
        peak, spread = panels[:2]
        scale = np.full(len(rows), -np.finfo(float).max)
        np.maximum.at(scale, owner, peak)
        mass, error = panels[2:] * np.exp(peak - scale[owner])
        total = np.bincount(owner, mass, len(rows))
        noise = _ROUNDING * np.abs(peak)
        rough = error > np.clip(noise, tol, 1e-3) * total[owner]
        rough &= (spread > noise) & (upper - lower > 1e-15 * np.abs(upper) + 1e-200)
        split = rough & (np.bincount(owner)[owner] < _MOST_PANELS)
        if not split.any():
            break
        parent, starts, ends = subdivide(lower[split], upper[split], 3)
        new_owner = owner[split][parent]
        fresh = _survey(integrand, rows[new_owner], starts, ends)
        panels = np.hstack([panels[:, ~split], fresh])
        owner = np.concatenate([owner[~split], new_owner])
        lower = np.concatenate([lower[~split], starts])
        upper = np.concatenate([upper[~split], ends])
    if (rough & (error > np.maximum(100 * tol, noise) * total[owner])).any():
        warnings.warn(
            "An integral did not reach its accuracy, so the result has fewer correct "
            "digits than stated. The parameters or the points are too extreme.",
            RuntimeWarning,
            stacklevel=2,
        )
    return scale + np.log(total)
