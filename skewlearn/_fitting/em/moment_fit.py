"""A standardised sample of the rows, and an elliptical stand-in for their model."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._families import Family
from ..._families.holes import Holes
from ..._typing import Array
from ..data.rows import Block, Rows
from ..data.shrinkage import Shrinkage
from ..data.standardise import centre_and_spread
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
    """Its ``values`` are (response − ``centre``) / ``spread``, and NaN if hidden."""

    values: Array
    design: Array  # 1 and any covariates
    weights: Array
    centre: Array
    spread: Array
    design_units: tuple[Array, ...] = ()  # a centre, a spread, and a further divisor

    @classmethod
    def of(cls, rows: Rows) -> "Pilot":
        """Sample some rows."""
        affordable = max(_MOST_CELLS // rows.sample(1).width, _FEWEST_ROWS)
        block = rows.sample(min(affordable, _MOST_ROWS))
        centre, spread = centre_and_spread(block, True)
        stack = standardised(block.stacked(np.zeros(block.width)).T, centre, spread)
        own = slice(1 + block.n_covariates, None)
        design = stack[:, : own.start]
        largest = np.maximum(np.abs(design).max(axis=0), 1.0)
        units = centre[: own.start], spread[: own.start], largest
        values = stack[:, own]
        return cls(
            values, design / largest, block.counts, centre[own], spread[own], units
        )

    def on_rows(self, block: Block) -> "Pilot":
        """Return other rows in these units."""
        centre, spread, largest = self.design_units
        design = block.stacked(np.zeros(block.width))[: len(centre)].T
        return replace(
            self,
            values=standardised(block.response, self.centre, self.spread),
            design=standardised(design, centre, spread) / largest,
            weights=block.counts,
        )

    @cached_property
    def holes(self) -> Holes | None:
        """The hidden cells, if there are any."""
        return Holes.of(self.values)

    @cached_property
    def paired_share(self) -> float:
        """About the share of the rows in which two columns are seen together."""
        if self.holes is None:
            return 1.0
        return float(1.0 - self.weights @ self.holes.mask.mean(axis=1) / self.size) ** 2

    def uniforms(self, count: int) -> Array:
        """Return numbers for each row that pass for random, but depend on it alone.

        So neither the order of the rows nor their chunks can change a fit.
        """
        cells = np.nan_to_num(np.arctan(np.hstack([self.values, self.design])), nan=2.0)
        rng = np.random.default_rng(0)
        return cells @ rng.uniform(50.0, 150.0, (cells.shape[1], count)) % 1.0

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

    def slopes(self, values: Array, pulls: Array) -> Array:
        """Return the weighted least squares of some columns on the design."""
        weighted = self.design.T * pulls
        return np.linalg.lstsq(weighted @ self.design, weighted @ values, 1e-12)[0]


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
