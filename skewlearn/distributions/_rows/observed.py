"""The density of what was observed of each row, for any fitted law."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._families import LogDensity
from ..._families.holes import HiddenCovariances, Holes, Marginals, blocks_of, has_nan
from ..._families.mixing import MixtureSum
from ..._typing import Array
from .._derived.warp import Warp
from .._derived.warped import WarpedLaw, unwarped
from .._law import log_density_of
from .mixed import MixedLaw, level_logs, numeric_law, numeric_part


def split_law(law: Any) -> tuple[Warp | None, Array, list[LogDensity]]:
    """Return a law's warp, if any, and the weights and densities of its components."""
    law = numeric_law(law)
    warp, law = (law.warp, law.law) if isinstance(law, WarpedLaw) else (None, law)
    parts = map(log_density_of, getattr(law, "components", [law]))
    return warp, getattr(law, "weights", np.ones(1)), list(parts)


def observed_log_jacobian(warp: Warp, X: Array) -> Array:
    """Return what a warp adds to the log-density of the cells that are not NaN."""
    return np.nansum(warp._log_slopes(X), axis=1)


def warped_values(warp: Warp | None, X: Array) -> Array:
    """Return rows inside a warp, if there is one, and still finite."""
    return X if warp is None else np.clip(warp(X), -1e308, 1e308)


class ComponentMarginals(NamedTuple):
    """A block of ``rows``, under each component's marginals, inside any warp."""

    rows: slice
    parts: list[Marginals]
    log_weights: Array  # with any categorical cells' part: (components, 1 or rows)

    def weighted_log_densities(self) -> Array:
        """Return them as (components, rows); they are finite, so can be compared."""
        logs = np.vstack([own.log_densities() for own in self.parts]).clip(-1e300)
        return logs + self.log_weights


def component_marginals(
    law: Any, X: Array, stacked: bool = False
) -> Iterator[ComponentMarginals]:
    """See a law through a table with NaN, a block of rows at a time.

    If ``stacked``, each part has a run of components of one family, and not just one.
    """
    warp, weights, densities = split_law(law)
    if stacked:
        stacks = getattr(unwarped(numeric_law(law)), "_stacks", None)
        densities = stacks or LogDensity.runs(densities)
    for rows in blocks_of(X, len(weights)):
        values = warped_values(warp, numeric_part(law, X[rows]))
        holes, log_weights = Holes(np.isnan(values)), np.log(weights)[:, None]
        if (levels := level_logs(law, X[rows])) is not None:
            log_weights = log_weights + levels
        parts = [Marginals(density, values, holes) for density in densities]
        yield ComponentMarginals(rows, parts, log_weights)


def observed_logpdf(law: Any, X: Array, levels: Array | None = None) -> Array:
    """Return the log-density of each row's cells that are not NaN; 0 for none.

    ``levels`` are what other, categorical cells add in each component.
    """
    if not (has_nan(X) or isinstance(law, MixedLaw) or levels is not None):
        return law.logpdf(X)
    result, warp = np.empty(len(X)), split_law(law)[0]
    for rows, parts, log_weights in component_marginals(law, X, stacked=True):
        logs = np.vstack([own.log_densities() for own in parts])
        logs += 0.0 if levels is None else levels[:, rows]
        result[rows] = MixtureSum(logs, log_weights).log_density()
        if warp is not None:
            result[rows] += observed_log_jacobian(warp, numeric_part(law, X[rows]))
    if levels is None:
        result[np.isnan(X).all(axis=1)] = 0.0
    return result


class PatternDensities:
    """The marginal log-densities of the same whole rows, under many patterns of holes.

    A pattern's matrices serve all the rows, and hiding cells only takes a term from
    each row's distance and tilt.
    """

    def __init__(self, law: Any, X: Array) -> None:
        warp, self.weights, densities = split_law(law)
        self.law, self.left_out = law, np.zeros(X.T.shape)
        if isinstance(law, MixedLaw):
            self.levels = np.array(list(law.level_logs(X)))
            self.left_out, X = law.left_out_logs(X).T, numeric_part(law, X)
        values = np.nan_to_num(warped_values(warp, X))
        none = Holes(np.zeros(X.shape, bool))
        self.parts = [Marginals(density, values, none) for density in densities]
        self.gradients = [own.density.whitening.T @ own.z.T for own in self.parts]
        logs = np.zeros(X.shape) if warp is None else warp._log_slopes(X)
        self.log_slopes = np.nan_to_num(logs.T)

    def __call__(self, masks: Array) -> Array:
        """Return them as (patterns, rows); each mask hides some cells, but not all."""
        is_seen, masks = ~masks, numeric_part(self.law, masks).astype(bool)
        holes = Holes(masks)
        logs = np.empty((len(self.parts), len(masks), self.log_slopes.shape[1]))
        for own, gradients, out in zip(self.parts, self.gradients, logs, strict=True):
            hidden = HiddenCovariances(own.density.whitening, holes)
            if not holes.counts.all():
                out[:] = own.kernels
            for (patterns, columns), root in hidden.roots:
                lost = root.mT @ gradients[columns]
                pulls = own.eta[columns][:, None] @ root
                d = own.distances - np.einsum("kin,kin->kn", lost, lost)
                a = (own.tilts - pulls @ lost) / np.sqrt(1.0 + pulls @ pulls.mT)
                out[patterns] = own.density.family.log_kernel(
                    np.maximum(d, 0.0), a[:, 0], masks.shape[1] - columns.shape[1]
                )
            out += own.density.log_det + hidden.log_dets[:, None]
        logs[:, holes.dims == 0] = 0.0
        if isinstance(self.law, MixedLaw):
            logs += is_seen[:, self.law.n_levels > 0] @ self.levels.swapaxes(0, 1)
        total = MixtureSum(logs, np.log(self.weights)).log_density()
        return total + ~masks @ self.log_slopes + is_seen @ self.left_out


def observed_mahalanobis(law: Any, X: Array) -> Array:
    """Return the squared distance of each row's cells that are not NaN."""
    if not has_nan(X):
        return law.mahalanobis(X)
    result = np.empty(len(X))
    for rows, (own,), _ in component_marginals(law, X):
        with np.errstate(over="ignore"):
            result[rows] = own.distances / own.nearness / own.nearness
    return result
