"""Functions of a standard law of one column, for many values of α at once.

Each is exact at a few α, and a Chebyshev series in asinh α between them. The panels are
fixed, so that the tables of one call serve the next.
"""

from collections.abc import Callable
from functools import partial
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


def _exactly(function: _Exact, alphas: Array, values: Array) -> Array:
    result = np.empty(len(alphas))
    for alpha in np.unique(alphas).tolist():
        own = alphas == alpha
        distinct, places = np.unique(values[own], return_inverse=True)
        result[own] = function(alpha, distinct)[places]
    return result


def _interpolated(
    function: _Exact, alphas: Array, values: Array, width: float, tol: float
) -> Array:
    """Interpolate on panels of this width, and on halves of them where that fails."""
    result = np.empty(len(alphas))
    panels, offsets = np.divmod(np.arcsinh(alphas) / width, 1.0)
    for panel in np.unique(panels):
        rows = np.flatnonzero(panels == panel)
        if len(np.unique(alphas[rows])) <= len(NODES):
            result[rows] = _exactly(function, alphas[rows], values[rows])
            continue
        distinct, places = np.unique(values[rows], return_inverse=True)
        nodes = np.sinh(width * (panel + 0.5 + 0.5 * NODES)).tolist()
        table = np.array([function(alpha, distinct) for alpha in nodes])
        series = TO_CHEBYSHEV.T @ table
        errors = np.abs(series[-2:]).sum(axis=0) / (1.0 + np.abs(table).min(axis=0))
        is_same = (table == table[0]).all(axis=0) | np.isnan(distinct)
        found = chebyshev.chebval(2.0 * offsets[rows] - 1.0, series[:, places], False)
        result[rows] = np.where(is_same[places], table[0, places], found)
        if len(rows := rows[~(is_same | (errors < tol))[places]]):
            # What survives many splits is noise in the tables, which no split removes.
            again = alphas[rows], values[rows], width / 2.0, 1.5 * tol
            result[rows] = _interpolated(function, *again)
    return result


@np.errstate(over="ignore", invalid="ignore")
def _at_slants(function: _Exact, alpha: Array, argument: Any) -> Array:
    """Evaluate a function at arrays of α and of its argument, which broadcast."""
    shape = np.broadcast_shapes(alpha.shape, np.shape(argument))
    if alpha.size and alpha.min() == alpha.max():
        found = function(alpha.item(0), np.ravel(argument))
        return np.broadcast_to(found.reshape(np.shape(argument)), shape)
    alphas, values = (own.ravel() for own in np.broadcast_arrays(alpha, argument))
    result = np.empty(len(alphas))
    for start in range(0, len(result), _BLOCK):
        own = slice(start, start + _BLOCK)
        result[own] = _interpolated(function, alphas[own], values[own], _WIDEST, _TOL)
    return result.reshape(shape)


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


def _exact_tail_means(family: Family, upper: bool, alpha: Any, shares: Array) -> Array:
    alphas = np.broadcast_to(alpha, shares.shape)
    cuts = quantiles(family, alphas, shares, upper)
    return partial_means(family, alphas, cuts, upper, np.log(shares))


@np.errstate(over="ignore", invalid="ignore")
def tail_means(family: Family, alpha: Array, shares: Array, upper: bool) -> Array:
    """Return the means of the highest or the lowest shares, which are above 0."""
    exact = partial(_exact_tail_means, family, upper)
    alphas, spread = np.broadcast_arrays(alpha, shares)
    if len(np.unique(shares)) * len(NODES) < spread.size:
        return _at_slants(exact, alpha, shares)
    # With a share for each row, one integral each is less work than one for each node.
    return exact(alphas.ravel(), spread.ravel()).reshape(spread.shape)
