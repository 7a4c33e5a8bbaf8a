"""A standardised subsample of the rows, small enough for many quick fits."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from scipy import sparse

from ..._families.holes import Holes
from ..._typing import Array
from ..data.rows import Block, Rows
from ..data.shrinkage import Shrinkage
from ..data.standardise import centre_and_spread
from ..data.ties import rounding_steps, rounding_variance

# _MOST_ROWS are enough to choose a warp or a shrinkage, and EM on them is quick. A wide
# table gets fewer rows, to stay within _MOST_CELLS.
_MOST_ROWS, _FEWEST_ROWS, _MOST_CELLS = 5000, 1000, 10**6
_CELLS_AT_ONCE, _FEWEST_AT_ONCE = 100_000, 100
# Clustering uses only the _CLUSTERED_LEVELS commonest levels. In a model for
# prediction, a level's indicator is multiplied by LEVEL_SCALE.
_CLUSTERED_LEVELS, LEVEL_SCALE = 100, 2.5
# Values are clipped here, so that their squares can be summed.
_FARTHEST = 1e60


def standardised(values: Array, centre: Array, spread: Array) -> Array:
    """Return (values − centre) / spread, clipped to a safe range."""
    with np.errstate(over="ignore"):
        return np.clip((values - centre) / spread, -_FARTHEST, _FARTHEST)


def sample_for_em(rows: Rows, most: int = _MOST_ROWS) -> Block:
    """Return a sample of at most ``most`` rows; fewer if the table is wide."""
    affordable = max(_MOST_CELLS // rows.sample(1).width, _FEWEST_ROWS)
    return rows.sample(min(affordable, most))


@dataclass(frozen=True)
class Subsample:
    """Rows whose ``values`` are (response − ``centre``) / ``spread``; NaN in holes."""

    values: Array
    design: Array  # 1 and any covariates
    weights: Array
    centre: Any = 0.0
    spread: Any = 1.0
    design_units: tuple[Array, ...] = ()  # a centre, a spread, and a further divisor
    sizes: Sequence[int] = ()  # the rows of each class, if they are sorted by class
    codes: Any = None  # the codes of the categorical columns
    n_levels: Any = ()
    _pieces: dict[int, list] = field(default_factory=dict, init=False)  # by their size

    @classmethod
    def of(cls, rows: Rows, most: int = _MOST_ROWS) -> "Subsample":
        """Draw a sample of the rows, and standardise it."""
        block = sample_for_em(rows, most)
        centre, spread = centre_and_spread(block, True)
        stack = standardised(block.stacked(np.zeros(block.width)).T, centre, spread)
        split = 1 + block.n_covariates
        design, values = stack[:, :split], stack[:, split:]
        largest = np.maximum(np.abs(design).max(axis=0), 1.0)
        units = centre[:split], spread[:split], largest
        centre, spread = centre[split:], spread[split:]
        return cls(values, design / largest, block.counts, centre, spread, units)

    def on_rows(self, block: Block) -> "Subsample":
        """Standardise other rows in the same way as these."""
        centre, spread, largest = self.design_units
        design = block.stacked(np.zeros(block.width))[: len(centre)].T
        design = standardised(design, centre, spread) / largest
        values = standardised(block.response, self.centre, self.spread)
        return replace(self, values=values, design=design, weights=block.counts)

    def take(self, rows: slice | Array) -> "Subsample":
        """Select rows, without their classes or units."""
        parts = self.values[rows], self.design[rows], self.weights[rows]
        codes = None if self.codes is None else self.codes[rows]
        return Subsample(*parts, codes=codes, n_levels=self.n_levels)

    @cached_property
    def classes(self) -> list[slice]:
        """The rows of each class."""
        ends = list(accumulate(self.sizes or [len(self.values)]))
        return list(map(slice, [0, *ends], ends))

    def pieces(self, n_components: int) -> list[tuple[int, slice, "Subsample"]]:
        """Split each class into pieces that fit the cache: (class, positions, rows)."""
        cells = n_components * self.values.shape[1]
        step = min(max(_CELLS_AT_ONCE // cells, _FEWEST_AT_ONCE), len(self.values) + 1)
        if step not in self._pieces:
            self._pieces[step] = [
                (code, places, self.take(places))
                for code, rows in enumerate(self.classes)
                for start in range(rows.start, rows.stop, step)
                for places in [slice(start, min(start + step, rows.stop))]
            ]
        return self._pieces[step]

    @cached_property
    def holes(self) -> Holes:
        """The hidden cells."""
        return Holes(np.isnan(self.values))

    @cached_property
    def indicators(self) -> Any:
        """A sparse column for each level of each categorical column."""
        is_seen = (self.codes >= 0) & (self.codes < self.n_levels)
        levels = (self.codes + np.cumsum(self.n_levels) - self.n_levels)[is_seen]
        ends = np.append(0, is_seen.sum(axis=1).cumsum())
        shape = len(self.codes), self.n_levels.sum()
        return sparse.csr_array((np.ones(len(levels)), levels, ends), shape)

    def with_levels(self, points: Array, scale: float = 1.0) -> Array:
        """Add the indicators of the commonest levels to points, for clustering."""
        if self.codes is None:
            return points
        counts = self.weights @ self.indicators
        commonest = np.argsort(-counts, kind="stable")[:_CLUSTERED_LEVELS]
        return np.hstack([points, scale * self.indicators[:, commonest].toarray()])

    @cached_property
    def paired_share(self) -> float:
        """The approximate share of the rows in which two columns are both observed."""
        hidden = self.weights @ self.holes.mask.mean(axis=1) / self.size
        return max(float(1.0 - hidden) ** 2, 1e-12)

    def uniforms(self, count: int) -> Array:
        """Return pseudo-random numbers in [0, 1) that depend only on each row's cells.

        So neither the order of the rows nor their division into chunks can change a
        fit.
        """
        cells = np.nan_to_num(np.arctan(np.hstack([self.values, self.design])), nan=2.0)
        rng = np.random.default_rng(0)
        return cells @ rng.uniform(50.0, 150.0, (cells.shape[1], count)) % 1.0

    @cached_property
    def size(self) -> float:
        """The total weight of the rows."""
        return float(self.weights.sum())

    @cached_property
    def steps(self) -> Array:
        """The rounding step of each column."""
        return rounding_steps(self.values, self.weights)

    def shrinkage(self, amount: float) -> Shrinkage:
        """Return a shrinkage that allows for these columns' rounding."""
        return Shrinkage(amount, rounding_variance(self.steps))
