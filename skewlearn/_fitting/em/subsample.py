"""A standardised subsample of the rows, small enough for many quick fits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._families.holes import Holes
from ..._typing import Array
from ..data.rows import Block, Rows
from ..data.shrinkage import Shrinkage
from ..data.standardise import centre_and_spread
from ..data.ties import rounding_steps

# So many rows place a warp or a shrinkage well, and a moment fit of them is quick. A
# wide table makes do with fewer.
_MOST_ROWS, _FEWEST_ROWS, _MOST_CELLS = 5000, 1000, 10**6
# Values are clipped here, so that their squares can be summed.
_FARTHEST = 1e60


def standardised(values: Array, centre: Array, spread: Array) -> Array:
    """Return columns in given units."""
    with np.errstate(over="ignore"):
        return np.clip((values - centre) / spread, -_FARTHEST, _FARTHEST)


@dataclass(frozen=True)
class Subsample:
    """Its ``values`` are (response − ``centre``) / ``spread``, and NaN if hidden."""

    values: Array
    design: Array  # 1 and any covariates
    weights: Array
    centre: Array
    spread: Array
    design_units: tuple[Array, ...] = ()  # a centre, a spread, and a further divisor

    @classmethod
    def of(cls, rows: Rows) -> "Subsample":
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

    def on_rows(self, block: Block) -> "Subsample":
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
