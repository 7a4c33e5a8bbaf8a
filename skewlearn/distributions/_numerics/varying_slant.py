"""Functions of a standard law of one column, for many values of α at once.

Each function is computed exactly at a few α, and interpolated between them by a
Chebyshev series in asinh α. The nodes are fixed, so later calls reuse their tables.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ..._families import Family
from ..._families.quadrature import NODES, TO_CHEBYSHEV
from ..._typing import Array
from .expectations import partial_means
from .moments import Moments
from .univariate_cdf import standard_tails

_Exact = Callable[[float, Array], Array]  # of one α, at a 1-D array of arguments
_WIDEST, _TOL, _BLOCK = 2.0, 1e-10, 200_000
_UNDERFLOW = -746.0


def _of_rows(values: Array, rows: Array) -> Array:
    """Select from arguments of shape (k, 1), which all rows share, or (1, n)."""
    return values if values.shape[1] == 1 else values[:, rows]


def _tabulated(function: _Exact, alphas: Array, values: Array) -> tuple[Array, Array]:
    """Return a table by α and distinct argument, and each argument's column in it."""
    distinct, places = np.unique(values.ravel(), return_inverse=True)
    table = np.array([function(alpha, distinct) for alpha in alphas.tolist()])
    return table, places.reshape(values.shape)


def _interpolated(
    function: _Exact, alphas: Array, values: Array, width: float, tol: float
) -> Array:
    """Interpolate on panels of this width, and halve those that are too coarse."""
    result = np.empty((len(values), len(alphas)))
    panels, offsets = np.divmod(np.arcsinh(alphas) / width, 1.0)
    for panel in np.unique(panels):
        rows = np.flatnonzero(panels == panel)
        arguments = _of_rows(values, rows)
        distinct, which = np.unique(alphas[rows], return_inverse=True)
        if len(distinct) <= len(NODES):
            table, places = _tabulated(function, distinct, arguments)
            result[:, rows] = table[which, places]
            continue
        nodes = np.sinh(width * (panel + 0.5 + 0.5 * NODES))
        table, places = _tabulated(function, nodes, arguments)
        series = TO_CHEBYSHEV.T @ table
        errors = np.abs(series[-2:]).sum(axis=0) / (1.0 + np.abs(table).min(axis=0))
        is_same = (table == table[0]).all(axis=0) | np.isnan(table).all(axis=0)
        basis = chebyshev.chebvander(2.0 * offsets[rows] - 1.0, len(NODES) - 1).T
        found = np.einsum("ckr,cr->kr", series[:, places], basis)
        result[:, rows] = np.where(is_same[places], table[0, places], found)
        fails = np.broadcast_to(~(is_same | (errors < tol))[places], found.shape)
        if fails.any():
            levels, rows = fails.any(axis=1), rows[fails.any(axis=0)]
            # An error that outlasts many splits is noise, so the tolerance grows.
            again = alphas[rows], _of_rows(values[levels], rows), width / 2, 1.5 * tol
            result[np.ix_(levels, rows)] = _interpolated(function, *again)
    return result


@np.errstate(over="ignore", invalid="ignore")
def _at_slants(function: _Exact, alpha: Array, argument: Any) -> Array:
    """Evaluate a function at a vector of α, and arguments that broadcast against it."""
    shape = np.broadcast_shapes(alpha.shape, np.shape(argument))
    if not math.prod(shape):
        return np.empty(shape)
    if alpha.min() == alpha.max():
        found = function(alpha.item(0), np.ravel(argument))
        return np.broadcast_to(found.reshape(np.shape(argument)), shape)
    values = np.reshape(argument, (-1, 1))
    if np.shape(argument)[-1:] == alpha.shape:
        alpha, values = np.broadcast_to(alpha, shape).ravel(), values.T
    blocks = np.array_split(np.arange(len(alpha)), 1 + len(alpha) // _BLOCK)
    parts = [
        _interpolated(function, alpha[rows], _of_rows(values, rows), _WIDEST, _TOL)
        for rows in blocks
    ]
    return np.hstack(parts).reshape(shape)


def probabilities(family: Family, alpha: Array, z: Array, upper: bool) -> Array:
    """Return P(Z > z) if ``upper``, else P(Z <= z)."""

    def exact(alpha: float, z: Array) -> Array:
        logs = standard_tails(family, alpha).log_probability(z, upper, deep=False)
        return np.maximum(logs, _UNDERFLOW)

    return np.exp(np.minimum(_at_slants(exact, alpha, z), 0.0))


def quantiles(family: Family, alpha: Array, levels: Array, upper: bool) -> Array:
    """Invert `probabilities`."""

    def exact(alpha: float, levels: Array) -> Array:
        return np.arcsinh(standard_tails(family, alpha).quantile(levels, upper))

    return np.sinh(_at_slants(exact, alpha, levels))


def means(family: Family, alpha: Array) -> Array:
    """Return the means, or NaN if the family has none."""
    if family.radial.tail_index <= 1:
        return np.full(alpha.shape, np.nan)

    def exact(alpha: float, _: Array) -> Array:
        return np.array([Moments(family, 1, alpha).first if alpha else 0.0])

    return np.sign(alpha) * _at_slants(exact, np.abs(alpha), 0.0)


@np.errstate(over="ignore", invalid="ignore")
def tail_means(family: Family, alpha: Array, shares: Array, upper: bool) -> Array:
    """Return the means of the highest or the lowest shares, which are above 0."""

    def exact(alpha: Any, shares: Array) -> Array:
        alphas = np.broadcast_to(alpha, shares.shape)
        cuts = quantiles(family, alphas, shares, upper)
        return partial_means(family, alphas, cuts, upper, np.log(shares))

    alphas, spread = np.broadcast_arrays(alpha, shares)
    if len(np.unique(shares)) * len(NODES) < spread.size:
        return _at_slants(exact, alpha, shares)
    # With a share for each row, integrating each row is cheaper than interpolating.
    return exact(alphas.ravel(), spread.ravel()).reshape(spread.shape)
