"""A normal or Student mixture on a subsample, fitted by reweighted moments."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ..._families import Family
from ..._typing import Array
from ..data.shrinkage import Shrinkage
from .k_means import bisecting_k_means
from .moments import Moments, StudentMixture, floored, student
from .subsample import (
    Subsample,
)

# It serves for any heavy tail: it discounts gross outliers, and little else.
_ROBUST_NU = 8.0
# Each cluster borrows so many rows from the others, so that it cannot collapse.
BORROWED_ROWS = 1.0
# The shrinkage of a moment fit until a better one is known, for each column a row.
_FIRST_SHRINKAGE = 0.1
_STEPS, _CLUSTERING_STEPS = 4, 20


def moment_fit_nu(family: Family) -> float:
    """Return the ν of the Student's law that approximates a family."""
    return _ROBUST_NU if family.radial.parameters else math.inf


@dataclass(frozen=True)
class MomentFit:
    """Each row's share in each cluster, and its precision there."""

    subsample: Subsample
    nu: float
    shares: Array
    precisions: Array
    values: Array  # the subsample's, with hidden cells at their expectations
    conditional_scatters: Any = 0.0  # the scatter in each cluster that those leave out
    # Of the last step:
    log_densities: Any = None  # but for constants
    slopes: Any = None
    mixture: StudentMixture | None = None

    @classmethod
    def single(cls, subsample: Subsample, nu: float) -> "MomentFit":
        """Fit one law."""
        values = (
            subsample.values
            if subsample.holes is None
            else np.nan_to_num(subsample.values)
        )
        distances = np.square(values).sum(axis=1)[None]
        precisions = student(distances, subsample.values.shape[1], nu)[1]
        start = cls(subsample, nu, np.ones(distances.shape), precisions, values)
        return start.refined(start.first_shrinkage, _STEPS)

    @property
    def log_likelihood(self) -> float:
        """That of the last step, but for a constant that is the same for any ν."""
        own, logs, half = self.subsample, self.log_densities, self.nu / 2
        if math.isfinite(half):
            seen = own.values.shape[1] - (own.holes.counts if own.holes else 0)
            ratio = special.gammaln(half + seen / 2) - special.gammaln(half)
            logs = logs + ratio - seen / 2 * math.log(half)
        return float(logs @ own.weights)

    @property
    def first_shrinkage(self) -> float:
        """A shrinkage that is safe before any was chosen."""
        n_means = len(self.shares) * self.subsample.values.shape[1]
        n_rows = self.subsample.size * self.subsample.paired_share
        return min(_FIRST_SHRINKAGE * n_means / n_rows, 0.5)

    @property
    def is_closed(self) -> bool:
        """Whether it is one normal law, whose rows need no reweighting."""
        return (
            math.isinf(self.nu) and len(self.shares) == 1 and not self.subsample.holes
        )

    def divided(self, shares: Array) -> "MomentFit":
        """Divide the rows of one law among clusters, keeping their precisions."""
        precisions = np.broadcast_to(self.precisions, shares.shape)
        return replace(self, shares=shares, precisions=precisions)

    def clustered(self, count: int) -> "MomentFit":
        """Turn the moment fit of one law into that of at most ``count``."""
        if count == 1:
            return self
        subsample, offsets = self.subsample, self.residuals()
        scatter = subsample.shrinkage(self.first_shrinkage)(self.moments().scatters[0])
        scatter = floored(scatter)
        # Whitening shrinks the direction that parts the clusters, so try both metrics.
        whitened = np.linalg.solve(np.linalg.cholesky(scatter), offsets.T).T
        fits = []
        for points in (offsets / np.sqrt(scatter.diagonal()), whitened):
            start = self.divided(bisecting_k_means(points, subsample.weights, count))
            fits.append(start.refined(start.first_shrinkage, _CLUSTERING_STEPS))
        return max(fits, key=lambda fit: fit.log_likelihood)

    def on(self, values: Array) -> "MomentFit":
        """Keep the shares and precisions for other values of the same rows."""
        holes = self.subsample.holes
        seen = values if holes is None else np.where(holes.mask, np.nan, values)
        return replace(
            self, subsample=replace(self.subsample, values=seen), values=values
        )

    @property
    def masses(self) -> Array:
        """The weight of each row in each cluster."""
        return self.shares * self.subsample.weights

    def _slopes(self, values: Array) -> Array:
        return self.subsample.slopes(
            values, (self.masses * self.precisions).sum(axis=0)
        )

    def residuals(self, values: Array | None = None) -> Array:
        """Return the rows' columns, or others, less what the design explains."""
        values = self.values if values is None else values
        return values - self.subsample.design @ self._slopes(values)

    def _moments(self, residuals: Array, conditional_scatters: Any) -> Moments:
        moments = Moments.of(residuals, self.masses, self.precisions)
        return moments._replace(scatters=moments.scatters + conditional_scatters)

    def moments(self, values: Array | None = None) -> Moments:
        """Return each cluster's moments of `residuals`; ``values`` count as exact."""
        return self._moments(
            self.residuals(values), self.conditional_scatters if values is None else 0
        )

    def refined(self, amount: float, n_steps: int) -> "MomentFit":
        """Take EM steps under a given amount of shrinkage."""
        fit, shrinkage = self, self.subsample.shrinkage(amount)
        for _ in range(1 if self.is_closed else n_steps):
            fit = fit._step(shrinkage)
        return fit

    def _step(self, shrinkage: Shrinkage) -> "MomentFit":
        subsample, values, slopes = (
            self.subsample,
            self.values,
            self._slopes(self.values),
        )
        residuals = values - subsample.design @ slopes
        moments = self._moments(residuals, self.conditional_scatters)
        scales = shrinkage(moments.toward(moments.pooled(), BORROWED_ROWS))
        mixture, conditional_scatters = (
            StudentMixture.of(moments, scales, self.nu),
            self.conditional_scatters,
        )
        if subsample.holes is None:
            logs, shares, precisions = mixture.weigh(residuals)
        else:
            filled = mixture.fill(residuals, subsample.holes)
            logs, shares, precisions = filled[:3]
            moves = np.einsum("kn,kni->ni", shares, filled.values) - residuals
            values = values + moves * subsample.holes.mask
            pulls = np.maximum((shares * precisions) @ subsample.weights, 1e-300)
            conditional_scatters = (
                filled.conditional_scatters(subsample.weights) / pulls[:, None, None]
            )
        fields = shares, precisions, values, conditional_scatters, logs, slopes, mixture
        return MomentFit(subsample, self.nu, *fields)
