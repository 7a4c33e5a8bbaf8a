"""A standardised sample of the rows, and an elliptical stand-in for their model."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._families import Family
from ..._typing import Array
from ..data.frame import centre_and_spread
from ..data.rows import Rows
from ..data.shrinkage import Shrinkage
from ..data.ties import rounding_steps
from .moments import Ellipses, Moments, floored, split, student

# So many rows place a warp or a shrinkage well, and a sketch of them is quick. A
# wide table makes do with fewer.
_MOST_ROWS, _FEWEST_ROWS, _MOST_CELLS = 5000, 1000, 10**6
# The stand-in for any heavy tail: it discounts gross outliers, and little else.
_ROBUST_NU = 8.0
# Values are clipped here, so that their squares can be summed.
_FARTHEST = 1e60
# Each cluster borrows so many rows from the others, so that it cannot collapse.
BORROWED_ROWS = 1.0
# The shrinkage of a sketch until a better one is known, for each column a row.
_FIRST_SHRINKAGE = 0.1
_STEPS, _CLUSTERING_STEPS = 4, 20


def stand_in_nu(family: Family) -> float:
    """Return the ν of the Student's law that stands in for a family."""
    return _ROBUST_NU if family.radial.parameters else math.inf


def standardised(values: Array, centre: Array, spread: Array) -> Array:
    """Return columns in given units."""
    with np.errstate(over="ignore"):
        return np.clip((values - centre) / spread, -_FARTHEST, _FARTHEST)


@dataclass(frozen=True)
class Pilot:
    """Its ``values`` are (response − ``centre``) / ``spread``."""

    values: Array
    design: Array  # 1 and any covariates
    weights: Array
    centre: Array
    spread: Array

    @classmethod
    def of(cls, rows: Rows) -> "Pilot":
        """Sample some rows."""
        affordable = max(_MOST_CELLS // rows.sample(1).width, _FEWEST_ROWS)
        block = rows.sample(min(affordable, _MOST_ROWS))
        centre, spread = centre_and_spread(block, True)
        stack = standardised(block.stacked(np.zeros(block.width)).T, centre, spread)
        own = slice(1 + block.n_covariates, None)
        design = stack[:, : own.start]
        design = design / np.maximum(np.abs(design).max(axis=0), 1.0)
        return cls(stack[:, own], design, block.counts, centre[own], spread[own])

    @cached_property
    def size(self) -> float:
        """The number of rows that the weights count."""
        return float(self.weights.sum())

    @cached_property
    def steps(self) -> Array:
        """The rounding step of each column."""
        return rounding_steps(self.values, self.weights)

    def shrinkage(self, amount: float) -> Shrinkage:
        """Return a shrinkage that allows for these columns' rounding."""
        return Shrinkage(amount, self.steps**2 / 12)

    def residuals(self, values: Array, pulls: Array) -> Array:
        """Subtract from some columns their weighted least squares on the design."""
        weighted = self.design.T * pulls
        slopes = np.linalg.lstsq(weighted @ self.design, weighted @ values, 1e-12)[0]
        return values - self.design @ slopes


@dataclass(frozen=True)
class Sketch:
    """Each row's share in each cluster, and its precision there."""

    pilot: Pilot
    nu: float
    shares: Array
    precisions: Array
    log_likelihood: float = -math.inf  # but for a constant

    @classmethod
    def single(cls, pilot: Pilot, nu: float) -> "Sketch":
        """Fit one law."""
        distances = np.square(pilot.values).sum(axis=1)[None]
        precisions = student(distances, pilot.values.shape[1], nu)[1]
        start = cls(pilot, nu, np.ones(distances.shape), precisions)
        return start.refined(start.first_shrinkage, _STEPS)

    @property
    def first_shrinkage(self) -> float:
        """A shrinkage that is safe before any was chosen."""
        n_means = len(self.shares) * self.pilot.values.shape[1]
        return min(_FIRST_SHRINKAGE * n_means / self.pilot.size, 0.5)

    @property
    def is_closed(self) -> bool:
        """Whether it is one normal law, whose rows need no reweighting."""
        return math.isinf(self.nu) and len(self.shares) == 1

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
        return replace(self, pilot=replace(self.pilot, values=values))

    @property
    def masses(self) -> Array:
        """The weight of each row in each cluster."""
        return self.shares * self.pilot.weights

    def residuals(self, values: Array | None = None) -> Array:
        """Return the rows' columns, or others, less what the design explains."""
        pulls = (self.masses * self.precisions).sum(axis=0)
        values = self.pilot.values if values is None else values
        return self.pilot.residuals(values, pulls)

    def moments(self, values: Array | None = None) -> Moments:
        """Return the moments of `residuals` in each cluster."""
        return Moments.of(self.residuals(values), self.masses, self.precisions)

    def refined(self, amount: float, n_steps: int) -> "Sketch":
        """Take EM steps under a given amount of shrinkage."""
        sketch, shrinkage = self, self.pilot.shrinkage(amount)
        for _ in range(1 if self.is_closed else n_steps):
            residuals = sketch.residuals()
            moments = Moments.of(residuals, sketch.masses, sketch.precisions)
            scales = shrinkage(moments.toward(moments.pooled(), BORROWED_ROWS))
            ellipses = Ellipses.of(moments, scales, self.nu)
            log_densities, shares, precisions = ellipses.weigh(residuals)
            total = float(log_densities @ self.pilot.weights)
            sketch = Sketch(self.pilot, self.nu, shares, precisions, total)
        return sketch
