"""A regression's predictions, and their allowance for estimated parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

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
        rules = [quantile_rule(errors.marginal(j), 0.1, 6.0) for j in range(warp.dim)]
        self.nodes, self.weights = (
            np.array([nodes for nodes, _ in rules]).T,
            rules[0][1],
        )
        # What the nodes miss of a heavy tail lies where the warp is a straight line.
        self.missed = (errors.mean() - self.weights @ self.nodes) / warp.slope

    def __call__(self, X: Array) -> Array:
        linear = X @ self.coef.T
        blocks = np.array_split(
            linear.reshape(len(X), 1, -1), 1 + len(X) // _BLOCK_ROWS
        )
        means = [self.weights @ self.warp.inverse(own + self.nodes) for own in blocks]
        return (np.concatenate(means) + self.missed).reshape(linear.shape)


@dataclass(frozen=True)
class Uncertainty:
    """Least squares' prediction interval, carried over to errors of any law.

    The fitted errors are too narrow by the parameters spent on them, their scale is
    uncertain, and the line is off by a normal error that grows with the leverage. For
    normal errors the result is Student's exact interval.
    """

    errors: Any  # their fitted law
    n_parameters: int
    origin: Array
    basis: Array
    n_rows: Array

    def leverages(self, X: Array) -> Array:
        """Return each row's leverage, as in least squares."""
        design = (X - self.origin[1:]) @ self.basis[:, 1:].T + self.basis[:, 0]
        return np.square(design).sum(axis=1) / self.n_rows

    def quantiles(self, coef: Array, levels: Array) -> Callable[[Array], Array]:
        """Return what gives rows' quantiles, as (n_rows, n_targets, n_levels)."""
        dim = self.errors.dim
        # Each response's share of all but the scale matrix.
        spent = (self.n_parameters - dim * (dim + 1) / 2) / dim
        freedom = float(self.n_rows) - spent
        if freedom <= 0:
            raise ValueError(
                f"{float(self.n_rows):.3g} rows leave nothing to tell how uncertain "
                f"{self.n_parameters} parameters are. Add rows, or drop features."
            )
        tails = np.clip(np.minimum(levels, 1 - levels), 1e-30, 0.4999)
        scores = special.ndtri(tails)
        stretch = special.stdtrit(freedom, tails) / scores
        stretch *= np.sqrt(self.n_rows / freedom)
        marks = np.append(special.ndtr([-1.0, 0.0, 1.0]), levels)
        table = marginal_quantiles(self.errors, marks)
        low, median, high = table[:, :3].T[..., None]
        offsets, drifts = table[:, 3:] - median, scores * (high - low) / 2

        def at(X: Array) -> Array:
            drift = np.sqrt(self.leverages(X))[:, None, None] * drifts
            reach = np.sign(levels - 0.5) * stretch * np.hypot(offsets, drift)
            return (X @ coef.T)[..., None] + median + reach

        return at
