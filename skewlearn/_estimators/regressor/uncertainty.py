"""How far a regression's quantiles widen, as its parameters were estimated."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import interpolate, special, stats

from ..._fitting.data.rows import Block, Rows, Totals
from ..._fitting.data.views import gram
from ..._typing import Array
from .prediction import marginal_quantiles

# The normal scores at which the errors' quantiles are tabulated.
_SCORES = np.linspace(-4.0, 4.0, 17)
_NONCENTRALITIES = np.sinh(np.linspace(-4.0, 4.0, 41))
_NARROW = 1e-3  # an interval this short, in normal scores, counts as an exact value
_NO_INFORMATION = 1e-12  # in rows


def _design(origin: Array, basis: Array, X: Array) -> Array:
    """Return (1, covariates) in a basis, with one column for each row of X."""
    return basis[..., 1:] @ (X - origin[1:]).T + basis[..., :1]


def _observed_scatters(origin: Array, basis: Array, block: Block) -> Totals:
    assert block.covariates is not None
    design = _design(origin, basis, block.covariates)
    weights = ~np.isnan(block.response.T) * block.counts
    return Totals((np.array([gram(design, seen) for seen in weights]), weights.sum(1)))


def _censored_information(
    origin: Array, basis: Array, coef: Array, quantiles: Array, block: Block
) -> Totals:
    """Sum the information of a normal model, in its coefficients and its inverse scale.

    The model is of the residuals' normal scores, so it serves for errors of any law.
    """
    assert block.covariates is not None and block.bounds is not None
    design = _design(origin, basis, block.covariates)
    ends = block.bounds.T - block.covariates @ coef
    lower, upper = scores = np.interp(ends, quantiles, _SCORES)
    is_closed = np.isfinite(ends)
    is_point = is_closed.all(axis=0) & (upper - lower < _NARROW)
    below, above = special.ndtr(np.where(is_closed, scores, ends))
    densities = is_closed * np.exp(-0.5 * scores**2) / math.sqrt(2.0 * math.pi)
    at_lower, at_upper = densities / np.where(is_point, np.inf, above - below)
    first, second = (np.vstack([-design, end]) for end in scores)
    weights = block.counts
    crossed = (first * at_lower * at_upper * weights) @ second.T
    information = (
        gram(first, (at_lower * (at_lower - lower) + is_point) * weights)
        + gram(second, at_upper * (at_upper + upper) * weights)
        - crossed
        - crossed.T
    )
    information[-1, -1] += weights @ is_point
    count = weights @ (
        is_point + (at_lower - at_upper) ** 2 - at_lower * lower + at_upper * upper
    )
    return Totals((information, count))


def _inverse_root(information: Array) -> Array:
    """Return R such that R'R is the inverse; R is huge where information is lacking."""
    values, vectors = np.linalg.eigh(information)
    sizes = np.sqrt(np.maximum(values, _NO_INFORMATION))
    return np.swapaxes(vectors, -1, -2) / sizes[..., None]


def for_missing(rows: Rows, origin: Array, basis: Array) -> dict[str, Array]:
    """Return the fields of `Uncertainty`, from each response's observed rows."""
    scatters, counts = rows.total(partial(_observed_scatters, origin, basis)).sums
    counts = np.maximum(counts, _NO_INFORMATION)
    bases = _inverse_root(scatters / counts[:, None, None]) @ basis
    return {"basis": bases, "n_rows": counts * rows.count / rows.size}


def for_censored(
    rows: Rows, origin: Array, basis: Array, coef: Array, errors: Any, free_scale: bool
) -> dict[str, Array]:
    """Return the fields of `Uncertainty` that censored rows give, after any warp."""
    (quantiles,) = marginal_quantiles(errors, special.ndtr(_SCORES))
    total = partial(_censored_information, origin, basis, coef, quantiles)
    information, count = (
        sums * rows.count / rows.size for sums in rows.total(total).sums
    )
    root = _inverse_root(information[:-1, :-1])
    fields = {"basis": math.sqrt(count) * root @ basis, "n_rows": np.array(count)}
    if free_scale:
        shared = root @ information[:-1, -1]
        fields["pivot"] = -shared @ root @ basis
        fields["scale_rows"] = np.array((information[-1, -1] - shared @ shared) / 2)
    return fields


# SciPy 1.13 leaves floating-point flags raised beside quantiles that are right.
@np.errstate(divide="ignore", invalid="ignore")
def _noncentral(freedom: float, levels: Array) -> Callable[[Array], Array]:
    """Return, as a function of δ, how the noncentral t differs from Student's.

    Column 0 is its median less δ. The others are the distances from its median to its
    quantiles at the ``levels``, as multiples of those of Student's t.
    """
    tails = np.clip(np.minimum(levels, 1 - levels), 1e-6, 0.49)
    grid, freedom = _NONCENTRALITIES[:, None], np.clip(freedom, 0.5, 1e6)
    medians = stats.nct.median(freedom, grid)
    below = stats.nct.ppf(tails, freedom, grid) - medians
    reaches = np.where(levels < 0.5, below, below[::-1])
    ratios = reaches / special.stdtrit(freedom, tails)
    table = np.hstack([medians - grid, ratios])
    return interpolate.make_interp_spline(_NONCENTRALITIES, table, k=1)


@dataclass(frozen=True)
class Uncertainty:
    """Least squares' prediction interval, carried over to errors of any law.

    It allows for three things: fitted parameters make the residuals too small, their
    scale is uncertain, and the line has a normal error that grows with the leverage.
    For normal errors the result is Student's exact interval.
    """

    errors: Any  # their fitted law
    n_parameters: int
    free_scale: bool
    origin: Array
    basis: Array  # orthonormal over the rows; or a stack, with one for each response
    n_rows: Array  # the equivalent number of exact rows; or one for each response
    # Censored rows tell less of the scale than of the line, and an error in the scale
    # stretches the law about the values that were seen, not about its median. Student's
    # t then becomes a noncentral one.
    scale_rows: Array | None = None
    pivot: Array | None = None  # maps (1, covariates) to the normal score of that point

    def _freedom(self) -> tuple[Array, Array]:
        """Return each response's degrees of freedom, and the bias of its scale."""
        dim = self.errors.dim
        if not self.free_scale:
            return np.full(dim, 1e15), np.ones(dim)
        # The parameters per response, apart from the scale matrix.
        spent = (self.n_parameters - dim * (dim + 1) / 2) / dim
        left = np.broadcast_to(1.0 - spent / self.n_rows, dim)
        freedom = left * (self.n_rows if self.scale_rows is None else self.scale_rows)
        is_known = (left > 0) & (freedom > 0)
        if not is_known.any():
            raise ValueError(
                f"{self.n_rows.max():.3g} rows leave nothing to tell how uncertain "
                f"{self.n_parameters} parameters are. Add rows, or drop features."
            )
        bias = np.where(is_known, np.where(is_known, left, 1.0) ** -0.5, np.inf)
        return np.where(is_known, freedom, 1.0), bias

    def quantiles(self, coef: Array, levels: Array) -> Callable[[Array], Array]:
        """Return a function from X to quantiles, as (n_rows, n_targets, n_levels)."""
        freedom, bias = (values[:, None] for values in self._freedom())
        tails = np.clip(np.minimum(levels, 1 - levels), 1e-30, 0.4999)
        scores, signs = special.ndtri(tails), np.sign(levels - 0.5)
        stretch = special.stdtrit(freedom, tails) / scores
        stretch *= np.where(signs, bias, 0.0) * signs
        marks = np.append(special.ndtr([-1.0, 0.0, 1.0]), levels)
        table = marginal_quantiles(self.errors, marks)
        low, median, high = table[:, :3].T[..., None]
        offsets, spread = table[:, 3:] - median, (high - low) / 2

        if self.pivot is not None:
            noncentral = _noncentral(freedom.item(), levels)

        def at(X: Array) -> Array:
            squares = np.square(_design(self.origin, self.basis, X)).sum(axis=-2)
            leverage = (squares.T / self.n_rows).reshape(len(X), -1, 1)
            reach = stretch * np.hypot(offsets, np.sqrt(leverage) * scores * spread)
            if self.pivot is not None:
                width = np.sqrt(1.0 + leverage)
                pivot = _design(self.origin, self.pivot[None], X).T
                shift, ratios = np.split(noncentral(-pivot / width[..., 0]), [1], -1)
                reach = reach * ratios + shift * width * bias * spread
            return (X @ coef.T)[..., None] + median + reach

        return at
