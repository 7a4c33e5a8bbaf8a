"""The density of what was observed of each row, for any fitted law."""

from typing import Any

import numpy as np
from scipy import special

from ..._families import LogDensity
from ..._families.holes import Holes, Marginals, blocks_of, has_nan
from ..._typing import Array
from .._derived.warp import Warp
from .._derived.warped import WarpedLaw
from .._law import log_density_of


def split_law(law: Any) -> tuple[Warp | None, Array, list[LogDensity]]:
    """Return a law's warp, if any, and the weights and densities of its components."""
    warp, law = (law.warp, law.law) if isinstance(law, WarpedLaw) else (None, law)
    parts = map(log_density_of, getattr(law, "components", [law]))
    return warp, getattr(law, "weights", np.ones(1)), list(parts)


def observed_log_jacobian(warp: Warp, X: Array) -> Array:
    """Return what a warp adds to the log-density of the cells that are not NaN."""
    return np.nansum(np.log(warp.derivative(X)), axis=1)


def warped_values(warp: Warp | None, X: Array) -> Array:
    """Return rows inside a warp, if there is one, and still finite."""
    return X if warp is None else np.clip(warp(X), -1e308, 1e308)


def marginals_of(densities: list[LogDensity], X: Array) -> list[Marginals]:
    """See some laws through the rows of one block."""
    holes = Holes(np.isnan(X))
    return [Marginals(density, X, holes) for density in densities]


def observed_logpdf(law: Any, X: Array) -> Array:
    """Return the log-density of each row's cells that are not NaN; 0 for none."""
    if not has_nan(X):
        return law.logpdf(X)
    warp, weights, densities = split_law(law)
    result = np.empty(len(X))
    for rows in blocks_of(X):
        values = warped_values(warp, X[rows])
        parts = [own.log_densities() for own in marginals_of(densities, values)]
        result[rows] = special.logsumexp(np.transpose(parts) + np.log(weights), axis=1)
        if warp is not None:
            result[rows] += observed_log_jacobian(warp, X[rows])
    return np.where(np.isnan(X).all(axis=1), 0.0, result)


def observed_mahalanobis(law: Any, X: Array) -> Array:
    """Return the squared distance of each row's cells that are not NaN."""
    if not has_nan(X):
        return law.mahalanobis(X)
    warp, _, densities = split_law(law)
    result = np.empty(len(X))
    for rows in blocks_of(X):
        (own,) = marginals_of(densities, warped_values(warp, X[rows]))
        with np.errstate(over="ignore"):
            result[rows] = own.distances / own.nearness / own.nearness
    return result
