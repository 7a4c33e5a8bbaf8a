"""A regression's means and quantiles, in the units of its responses."""

from typing import Any

import numpy as np

from ..._typing import Array
from ...distributions import Warp
from ...distributions._derived.warped import quantile_rule

_BLOCK_ROWS = 1000


def shifted(coef: Array, shifts: Any, X: Array) -> Array:
    """Add ``shifts``, whose last axis may be new, to the linear part."""
    linear = X @ coef.T
    return linear[(..., *[None] * (np.ndim(shifts) + 1 - linear.ndim))] + shifts


def marginal_quantiles(law: Any, levels: Array) -> Array:
    """Return the quantiles of each column of a law, as (n_columns, n_levels)."""
    return np.array([law.marginal([j]).ppf(levels) for j in range(law.dim)])


def unwarp(warp: Warp | None, values: Array) -> Array:
    """Return responses in the caller's units; any axis of targets is the second."""
    if warp is None:
        return values
    if warp.dim == 1:
        return warp.inverse(values)
    return np.moveaxis(warp.inverse(np.moveaxis(values, 1, -1)), -1, 1)


class WarpedMean:
    """The mean of responses that are linear, with given errors, once warped."""

    def __init__(self, errors: Any, warp: Warp, coef: Array) -> None:
        self.warp, self.coef = warp, coef
        # What the nodes miss of a heavy tail lies where the warp is a straight line.
        # An end of the support bends that line, so then the nodes go farther.
        is_free = np.isinf(warp.support).all(axis=1)
        reach, columns = 6.0 if is_free.all() else 12.0, range(warp.dim)
        rules = [quantile_rule(errors.marginal(j), 0.1, reach) for j in columns]
        self.nodes = np.transpose([nodes for nodes, _ in rules])
        self.weights = rules[0][1]
        self.missed = is_free * (errors.mean() - self.weights @ self.nodes) / warp.slope

    def __call__(self, X: Array) -> Array:
        linear = X @ self.coef.T
        blocks = np.array_split(
            linear.reshape(len(X), 1, -1), 1 + len(X) // _BLOCK_ROWS
        )
        means = [self.weights @ self.warp.inverse(own + self.nodes) for own in blocks]
        return (np.concatenate(means) + self.missed).reshape(linear.shape)
