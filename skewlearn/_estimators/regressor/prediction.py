"""A regression's means and quantiles, in the units of its responses."""

from typing import Any

import numpy as np

from ..._fitting.models.parameters import Direct
from ..._input.options import check_number
from ..._typing import Array
from ...distributions import PredictiveLaw, Warp, WarpedLaw
from ...distributions._derived.predictive import shifted_means
from ...exceptions import UndefinedMomentWarning


def has_mean(law: Any) -> bool:
    """Say whether the tail of one of the nine laws is light enough for a mean."""
    return Direct.of(law).family.radial.tail_index > 1


def no_mean(errors: Any) -> list[Warning]:
    """Return the warning that the errors have no mean, if it applies."""
    if has_mean(errors):
        return []
    message = (
        f"With nu={errors.nu:.3g} the errors have no mean, so predict and any "
        "intercept_ give the median. Hold nu at a larger value to get a mean."
    )
    return [UndefinedMomentWarning(message)]


def centres(laws: PredictiveLaw) -> Array:
    """Return the means of the laws; their medians, if they have no mean."""
    return laws.mean() if has_mean(laws.law) else laws.median()


def shifted(coef: Array, shifts: Any, X: Array) -> Array:
    """Return ``X @ coef.T + shifts``; the shifts may have one more, last axis."""
    linear = X @ coef.T
    return linear[(..., *[None] * (np.ndim(shifts) + 1 - linear.ndim))] + shifts


def check_quantiles(quantiles: Any) -> Array:
    """Return a probability, or a vector of them."""
    levels = np.asarray(quantiles, float)
    if levels.ndim > 1 or not np.all((levels >= 0) & (levels <= 1)):
        raise ValueError(
            f"quantiles must be a probability, or a list of them; got {quantiles!r}."
        )
    return levels


def interval_levels(coverage: Any) -> list[float]:
    """Return the probabilities at the ends of an equal-tailed interval."""
    if check_number(coverage, "coverage", 0) > 1:
        raise ValueError(f"coverage must be at most 1, as in 0.9; got {coverage!r}.")
    return [(1 - coverage) / 2, (1 + coverage) / 2]


def marginal_quantiles(law: Any, levels: Array) -> Array:
    """Return the quantiles of each column of a law, as (n_columns, n_levels)."""
    return np.array([law.marginal([j]).ppf(levels) for j in range(law.dim)])


def unwarp(warp: Warp | None, values: Array) -> Array:
    """Undo the warp of the responses; if there are several, they are on axis 1."""
    if warp is None:
        return values
    if warp.dim == 1:
        return warp.inverse(values)
    return np.moveaxis(warp.inverse(np.moveaxis(values, 1, -1)), -1, 1)


def warped_means(errors: Any, warp: Warp, coef: Array, X: Array) -> Array:
    """Return the means of y, if ``warp(y)`` is ``X @ coef.T`` plus the ``errors``."""
    linear, law = X @ coef.T, WarpedLaw(errors, warp)
    columns = enumerate(linear.reshape(len(X), warp.dim).T)
    means = [shifted_means(law.marginal(j), shifts) for j, shifts in columns]
    return np.transpose(means).reshape(linear.shape)
