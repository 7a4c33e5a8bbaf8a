"""Training rows in blocks. A pass sums a function over them, one block at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._families.holes import has_nan
from ..._typing import Array
from .coverage import Coverage

# Up to this many rows, a view caches their transformed values as one block.
SMALL = 5000
# Up to this many rows are sorted (`Block.canonical`); more are subsampled instead.
SORTED_UP_TO = 8000
# A total weight above both this and the row count is scaled down, for accuracy.
_LARGEST_COUNT = 1e6
# Shorter blocks suit the cache, but make threads queue for the GIL.
_BLOCK_ELEMENTS = 350_000


class Totals(NamedTuple):
    """The sums, a minimum and a maximum, over one block of rows or over all."""

    sums: tuple[Any, ...]
    least: float = math.inf
    greatest: float = -math.inf


def accumulate(parts: Iterable[Totals]) -> Totals:
    """Combine the totals of blocks, in order, so that results are repeatable."""
    iterator = iter(parts)
    sums, least, greatest = next(iterator)
    for part in iterator:
        sums = tuple(a + b for a, b in zip(sums, part.sums, strict=True))
        least, greatest = min(least, part.least), max(greatest, part.greatest)
    return Totals(sums, least, greatest)


@lru_cache(maxsize=8)
def strata(size: int) -> Array:
    """Return one repeatable random point in each of ``size`` equal parts of [0, 1)."""
    # The jitter stops a systematic sample from locking onto a period in the rows.
    return (np.arange(size) + np.random.default_rng(0).random(size)) / size


def _take(part: Array | None, rows: slice | Array) -> Any:
    if part is None:
        return None
    if isinstance(rows, slice) or rows.dtype == bool or not part.flags.c_contiguous:
        return part[rows]
    return part.take(rows, axis=0)  # several times as fast as indexing


@dataclass(frozen=True)
class Block:
    """Rows in memory, of any real dtype.

    ``covariates`` is None, an (n, k) array of features, or an (n,) array of class
    codes, which stands for indicators of every class but the first. A missing cell of
    the response is either NaN, or imputed and marked in the mask ``hidden``. A single
    response may have (n, 2) ``bounds``: where they differ, it is censored and imputed.
    """

    response: Array
    covariates: Array | None = None
    weights: Array | None = None
    n_classes: int = 0
    hidden: Array | None = None
    bounds: Array | None = None

    def __len__(self) -> int:
        return len(self.response)

    @property
    def n_covariates(self) -> int:
        """The number of columns that the covariates stand for."""
        if self.covariates is None:
            return 0
        return self.n_classes - 1 if self.n_classes else self.covariates.shape[1]

    @property
    def width(self) -> int:
        """The number of columns of a stacked row: 1, covariates and response."""
        return 1 + self.n_covariates + self.response.shape[1]

    @property
    def counts(self) -> Array:
        """The weights as an array, also for unweighted rows."""
        return np.ones(len(self)) if self.weights is None else self.weights

    def take(self, rows: slice | Array) -> "Block":
        """Select rows."""
        parts = self.response, self.covariates, self.weights, self.hidden, self.bounds
        response, covariates, weights, *gaps = (_take(part, rows) for part in parts)
        return Block(response, covariates, weights, self.n_classes, *gaps)

    def reweighted(self, weights: Array | None) -> "Block":
        """Replace the weights."""
        return replace(self, weights=weights)

    def in_weight_unit(self, unit: float) -> "Block":
        """Divide any weights by ``unit``."""
        if self.weights is None or unit == 1.0:
            return self
        return self.reweighted(self.weights / unit)

    @property
    def is_censored(self) -> Array:
        """A mask of the rows whose response is known only to lie in an interval."""
        if self.bounds is None:
            return np.zeros(len(self), bool)
        return self.bounds[:, 0] < self.bounds[:, 1]

    @property
    def has_gaps(self) -> bool:
        """Whether some cell of the response was not observed exactly."""
        if self.bounds is not None:
            return bool(self.is_censored.any())
        return self.hidden is not None or has_nan(self.response)

    def informative(self) -> "Block":
        """Drop the rows whose responses are all missing."""
        if not has_nan(self.response):
            return self
        seen = np.flatnonzero(~np.isnan(self.response).all(axis=1))
        return self.take(seen) if len(seen) < len(self) else self

    def stacked(self, origin: Array) -> Array:
        """Return (1, covariates, response) − origin in float64, shaped (width, n)."""
        stack = np.empty((self.width, len(self)))
        stack[0] = 1.0
        split = 1 + self.n_covariates
        if self.covariates is not None:
            columns = self.covariates.T
            if self.n_classes:
                columns = columns == np.arange(1, self.n_classes)[:, None]
            np.subtract(columns, origin[1:split, None], out=stack[1:split])
        np.subtract(self.response.T, origin[split:, None], out=stack[split:])
        return stack

    def pieces(self, size: int) -> Iterator["Block"]:
        """Yield blocks of at most ``size`` rows, without the rows of zero weight."""
        for start in range(0, len(self), size):
            piece = self.take(slice(start, start + size)).with_weight()
            if len(piece):
                yield piece

    def block_size(self) -> int:
        """Return a block size whose work arrays stay small beside the rows."""
        wanted = max(len(self) // 20, 30_000 // self.width, 5000)
        return max(min(wanted, _BLOCK_ELEMENTS // self.width), 1000)

    def with_weight(self) -> "Block":
        """Drop the rows of zero weight."""
        if self.weights is None or self.weights.all():
            return self
        return self.take(self.weights > 0)

    def at(self, positions: Array) -> "Block":
        """Return, unweighted, the rows at given fractions of the cumulative weight."""
        positions = np.clip(positions, 0.0, 1.0 - 1e-15)
        if self.weights is None:
            return self.take((positions * len(self)).astype(np.intp))
        cumulative = np.cumsum(self.weights)
        rows = np.searchsorted(cumulative, positions * cumulative[-1], side="right")
        return self.take(rows).reweighted(None)

    def canonical(self) -> "Block":
        """Sort the rows, and merge equal ones by adding their weights.

        A likelihood has several local optima. This makes the one that is found
        independent of row order, and of whether rows are repeated or weighted.
        """
        keys = self.response.T if self.bounds is None else self.bounds.T
        if has_nan(keys):
            keys = np.where(np.isnan(keys), np.inf, keys)
        order = np.argsort(keys[-1])
        last = keys[-1, order]
        if (last[1:] != last[:-1]).all():
            return self.take(order)
        if self.covariates is not None:
            keys = np.vstack([self.covariates.T, keys])
        order = np.lexsort(keys)
        keys = keys[:, order]
        changes = (keys[:, 1:] != keys[:, :-1]).any(axis=0)
        firsts = np.flatnonzero(np.concatenate([[True], changes]))
        merged = np.add.reduceat(self.counts[order], firsts)
        return self.take(order[firsts]).reweighted(merged)


class WeightSummary(NamedTuple):
    """The number of rows of positive weight, and their total and typical weight."""

    n_stored: int
    total: float
    typical: float  # Σw² / Σw, which for counts is at least 1

    @classmethod
    def of(cls, block: Block) -> "WeightSummary":
        weights = block.weights
        if weights is None:
            return cls(len(block), float(len(block)), 1.0)
        total = float(weights.sum())
        typical = float(weights @ (weights / (total or 1.0)))
        return cls(int(np.count_nonzero(weights)), total, typical)

    @property
    def unit(self) -> float:
        """The weight that stands for one row.

        It is 1 for counts, unless their total is huge. Weights too small to be counts,
        as when they sum to 1, stand for Kish's effective number of rows, (Σw)² / Σw².
        """
        least = self.total / max(self.n_stored, _LARGEST_COUNT)
        return max(min(self.typical, 1.0), least)


def _coverage(block: Block) -> Totals:
    """Return the counts of `Coverage` for one block of rows."""
    is_hole = np.isnan(block.response)
    seen, by_class = 1.0 - is_hole, np.zeros((block.n_classes, is_hole.shape[1]))
    if block.n_classes:
        np.add.at(by_class, np.asarray(block.covariates), seen)
    return Totals((seen.T @ seen, by_class, is_hole.sum(axis=0)))


class Rows(ABC):
    """Weighted rows, in memory, in a file or in Dask.

    The weights are divided by ``unit``, and then sum to ``size``: the sample size for
    all statistical purposes. ``n_stored`` only determines the cost of a pass.
    """

    size: float
    unit: float
    n_stored: int
    pool: Executor | None = None
    block_size: int = SMALL
    has_gaps: bool = False
    is_censored: bool = False  # its gaps are censored values, not missing ones

    @property
    def weight(self) -> float:
        """The total weight, as the caller gave it."""
        return self.size * self.unit

    @property
    def count(self) -> float:
        """The number of rows that the weights stand for."""
        return self.size * max(self.unit, 1.0)

    @cached_property
    def coverage(self) -> Coverage | None:
        """The counts of observed responses; None if no cell is missing."""
        return Coverage(*self.total(_coverage).sums) if self.has_holes else None

    @property
    def empty_columns(self) -> list[int]:
        """The response columns in which every cell is missing."""
        return self.coverage.empty if self.coverage else []

    @property
    def has_holes(self) -> bool:
        """Whether some cells are missing."""
        return self.has_gaps and not self.is_censored

    @cached_property
    def n_cuts(self) -> int:
        """The number of distinct exact values and finite bounds, in a sample."""
        bounds = self.sample(SMALL).bounds
        assert bounds is not None
        return len(np.unique(bounds[np.isfinite(bounds)]))

    def scaled_tolerance(self, tol: float) -> float:
        """Convert a tolerance to the rescaled weights, with a floor for rounding."""
        return max(tol / max(self.unit, 1.0), 1e-13 * min(self.size, 1000))

    @abstractmethod
    def total(self, function: Callable[[Block], Totals]) -> Totals:
        """Make one pass, accumulating ``function`` over the blocks."""

    @abstractmethod
    def sample(self, size: int) -> Block:
        """Return about ``size`` representative rows, or all if there are no more."""

    @abstractmethod
    def mapped(self, function: Callable[[Block], Block]) -> "Rows":
        """Apply ``function`` to each block; it must keep the order and the weights."""


class LocalRows(Rows):
    """Rows in memory or in a memory-mapped file."""

    def __init__(
        self,
        block: Block,
        pool: Executor | None = None,
        block_size: int | None = None,
        sorted_up_to: int = SORTED_UP_TO,
    ) -> None:
        summary = WeightSummary.of(block)
        self.unit, self.n_stored = summary.unit or 1.0, summary.n_stored
        if sorted_up_to and block.bounds is not None and block.covariates is None:
            sorted_up_to = len(block)  # many such rows are equal, so always merge them
        if self.n_stored <= sorted_up_to:
            block = block.with_weight().canonical()
            self.n_stored = len(block)
        block = block.in_weight_unit(self.unit)
        self.block, self.size, self.pool = block, summary.total / self.unit, pool
        self.block_size = block_size or block.block_size()
        self.has_gaps = block.has_gaps and block.with_weight().has_gaps
        self.is_censored = self.has_gaps and block.bounds is not None

    def total(self, function: Callable[[Block], Totals]) -> Totals:
        pieces = self.block.pieces(self.block_size)
        return accumulate((self.pool.map if self.pool else map)(function, pieces))

    def sample(self, size: int) -> Block:
        is_part = size < self.n_stored
        return self.block.at(strata(size)) if is_part else self.block.with_weight()

    def mapped(self, function: Callable[[Block], Block]) -> "LocalRows":
        twin = copy(self)
        twin.block = function(self.block)
        return twin

    def restacked(self, block: Block) -> "LocalRows":
        """Return a copy with another block, which must have the same total weight."""
        twin = copy(self)
        twin.block, twin.n_stored = block, WeightSummary.of(block).n_stored
        return twin
