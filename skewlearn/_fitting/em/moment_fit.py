"""A standardised sample of the rows, and an elliptical stand-in for their model."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._families import Family
from ..._typing import Array
from ..data.shrinkage import Shrinkage
from .moments import Ellipses, Moments, floored, split, student
from .subsample import (
    Pilot,
)

# The stand-in for any heavy tail: it discounts gross outliers, and little else.
_ROBUST_NU = 8.0
# Each cluster borrows so many rows from the others, so that it cannot collapse.
BORROWED_ROWS = 1.0
# The shrinkage of a sketch until a better one is known, for each column a row.
_FIRST_SHRINKAGE = 0.1
_STEPS, _CLUSTERING_STEPS = 4, 20


def stand_in_nu(family: Family) -> float:
    """Return the ν of the Student's law that stands in for a family."""
    return _ROBUST_NU if family.radial.parameters else math.inf


@dataclass(frozen=True)
class Sketch:
    """Each row's share in each cluster, and its precision there."""

    pilot: Pilot
    nu: float
    shares: Array
    precisions: Array
    values: Array  # the pilot's, with hidden cells at their expectations
    blurs: Any = 0.0  # the scatter in each cluster that those leave out
    # Of the last step:
    log_densities: Any = None  # but for constants
    slopes: Any = None
    ellipses: Ellipses | None = None

    @classmethod
    def single(cls, pilot: Pilot, nu: float) -> "Sketch":
        """Fit one law."""
        values = pilot.values if pilot.holes is None else np.nan_to_num(pilot.values)
        distances = np.square(values).sum(axis=1)[None]
        precisions = student(distances, pilot.values.shape[1], nu)[1]
        start = cls(pilot, nu, np.ones(distances.shape), precisions, values)
        return start.refined(start.first_shrinkage, _STEPS)

    @property
    def log_likelihood(self) -> float:
        """That of the last step, but for a constant."""
        return float(self.log_densities @ self.pilot.weights)

    @property
    def first_shrinkage(self) -> float:
        """A shrinkage that is safe before any was chosen."""
        n_means = len(self.shares) * self.pilot.values.shape[1]
        n_rows = self.pilot.size * self.pilot.paired_share
        return min(_FIRST_SHRINKAGE * n_means / n_rows, 0.5)

    @property
    def is_closed(self) -> bool:
        """Whether it is one normal law, whose rows need no reweighting."""
        return math.isinf(self.nu) and len(self.shares) == 1 and not self.pilot.holes

    def divided(self, shares: Array) -> "Sketch":
        """Divide the rows of one law among clusters, keeping their precisions."""
        precisions = np.broadcast_to(self.precisions, shares.shape)
        return replace(self, shares=shares, precisions=precisions)

    def clustered(self, count: int) -> "Sketch":
        """Turn the sketch of one law into that of at most ``count``."""
        if count == 1:
            return self
        pilot, offsets = self.pilot, self.residuals()
        scatter = pilot.shrinkage(self.first_shrinkage)(self.moments().scatters[0])
        scatter = floored(scatter)
        # Whitening shrinks the direction that parts the clusters, so try both metrics.
        whitened = np.linalg.solve(np.linalg.cholesky(scatter), offsets.T).T
        sketches = []
        for points in (offsets / np.sqrt(scatter.diagonal()), whitened):
            start = self.divided(split(points, pilot.weights, count))
            sketches.append(start.refined(start.first_shrinkage, _CLUSTERING_STEPS))
        return max(sketches, key=lambda sketch: sketch.log_likelihood)

    def on(self, values: Array) -> "Sketch":
        """Keep the shares and precisions for other values of the same rows."""
        holes = self.pilot.holes
        seen = values if holes is None else np.where(holes.mask, np.nan, values)
        return replace(self, pilot=replace(self.pilot, values=seen), values=values)

    @property
    def masses(self) -> Array:
        """The weight of each row in each cluster."""
        return self.shares * self.pilot.weights

    def _slopes(self, values: Array) -> Array:
        return self.pilot.slopes(values, (self.masses * self.precisions).sum(axis=0))

    def residuals(self, values: Array | None = None) -> Array:
        """Return the rows' columns, or others, less what the design explains."""
        values = self.values if values is None else values
        return values - self.pilot.design @ self._slopes(values)

    def _moments(self, residuals: Array, blurs: Any) -> Moments:
        moments = Moments.of(residuals, self.masses, self.precisions)
        return moments._replace(scatters=moments.scatters + blurs)

    def moments(self, values: Array | None = None) -> Moments:
        """Return the moments of `residuals` in each cluster; not others' blurs."""
        return self._moments(
            self.residuals(values), self.blurs if values is None else 0
        )

    def refined(self, amount: float, n_steps: int) -> "Sketch":
        """Take EM steps under a given amount of shrinkage."""
        sketch, shrinkage = self, self.pilot.shrinkage(amount)
        for _ in range(1 if self.is_closed else n_steps):
            sketch = sketch._step(shrinkage)
        return sketch

    def _step(self, shrinkage: Shrinkage) -> "Sketch":
        pilot, values, slopes = self.pilot, self.values, self._slopes(self.values)
        residuals = values - pilot.design @ slopes
        moments = self._moments(residuals, self.blurs)
        scales = shrinkage(moments.toward(moments.pooled(), BORROWED_ROWS))
        ellipses, blurs = Ellipses.of(moments, scales, self.nu), self.blurs
        if pilot.holes is None:
            logs, shares, precisions = ellipses.weigh(residuals)
        else:
            filled = ellipses.fill(residuals, pilot.holes)
            logs, shares, precisions = filled[:3]
            moves = np.einsum("kn,kni->ni", shares, filled.values) - residuals
            values = values + moves * pilot.holes.mask
            pulls = np.maximum((shares * precisions) @ pilot.weights, 1e-300)
            blurs = filled.blurs(pilot.weights) / pulls[:, None, None]
        fields = shares, precisions, values, blurs, logs, slopes, ellipses
        return Sketch(pilot, self.nu, *fields)
