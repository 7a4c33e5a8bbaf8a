"""Training rows as a sum over blocks, so that no pass needs them all at once."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array

# Up to this many rows are kept in working coordinates, in one block.
SMALL = 5000
_SORTED_UP_TO = 128
# Shorter blocks suit the cache, but make threads queue for the GIL.
_BLOCK_ELEMENTS = 350_000


class Totals(NamedTuple):
    """What a pass finds in one block of rows, or in all of them."""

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
    """Return one fixed point in each of ``size`` equal parts of [0, 1)."""
    # The jitter keeps a sample out of step with any period in the rows.
    return (np.arange(size) + np.random.default_rng(0).random(size)) / size


@dataclass(frozen=True)
class Block:
    """Rows in memory, of any real dtype.

    ``covariates`` is an (n, k) array of features, or an (n,) array of class codes,
    which stands for indicators of every class but the first, or None.
    """

    response: Array
    covariates: Array | None = None
    weights: Array | None = None
    n_classes: int = 0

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

    def take(self, rows: slice | Array) -> "Block":
        """Select rows."""
        covariates, weights = (
            None if part is None else part[rows]
            for part in (self.covariates, self.weights)
        )
        return Block(self.response[rows], covariates, weights, self.n_classes)

    def reweighted(self, weights: Array | None) -> "Block":
        """Replace the weights."""
        return Block(self.response, self.covariates, weights, self.n_classes)

    def stacked(self, origin: Array) -> Array:
        """Return (1, covariates, response) − origin in float64, one column a row."""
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
        """Yield blocks of at most ``size`` rows, without the rows of no weight."""
        for start in range(0, len(self), size):
            piece = self.take(slice(start, start + size)).weighty()
            if len(piece):
                yield piece

    def block_size(self) -> int:
        """Return a block size whose work arrays stay small beside the rows."""
        return max(
            min(
                max(len(self) // 20, 30_000 // self.width, 5000),
                _BLOCK_ELEMENTS // self.width,
            ),
            1000,
        )

    def weighty(self) -> "Block":
        """Drop the rows of no weight."""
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
        """Sort and merge equal rows.

        Few rows often leave several optima equally good. This makes the choice among
        them independent of row order, and of whether rows are repeated or weighted.
        """
        weights = np.ones(len(self)) if self.weights is None else self.weights
        stack = self.stacked(np.zeros(self.width))
        order = np.lexsort(stack)
        stack = stack[:, order]
        changes = (stack[:, 1:] != stack[:, :-1]).any(axis=0)
        firsts = np.flatnonzero(np.concatenate([[True], changes]))
        merged = np.add.reduceat(weights[order], firsts)
        return self.take(order[firsts]).reweighted(merged)


class Rows(ABC):
    """Weighted rows, wherever they are kept.

    Weights are rescaled to a mean of 1, so they sum to ``size``; ``unit`` is the weight
    of the caller's that a weight of 1 stands for.
    """

    size: int
    unit: float
    pool: Executor | None = None
    block_size: int = SMALL

    @property
    def weight(self) -> float:
        """The total weight, as the caller gave it."""
        return self.size * self.unit

    def scaled_tolerance(self, tol: float) -> float:
        """Return a tolerance in these weights, as far as rounding allows."""
        return max(tol / max(self.unit, 1.0), 1e-13 * min(self.size, 1000))

    @abstractmethod
    def total(self, function: Callable[[Block], Totals]) -> Totals:
        """Make one pass, accumulating ``function`` over the blocks."""

    @abstractmethod
    def sample(self, size: int) -> Block:
        """Return about ``size`` representative rows, or all if there are no more."""


class LocalRows(Rows):
    """Rows in memory or in a memory-mapped file."""

    def __init__(
        self, block: Block, pool: Executor | None = None, block_size: int | None = None
    ) -> None:
        size, unit = len(block), 1.0
        if block.weights is not None:
            size = int(np.count_nonzero(block.weights))
            block = block.weighty() if size <= SMALL else block
        if size <= _SORTED_UP_TO:
            block = block.canonical()
            size = len(block)
        if block.weights is not None:
            unit = float(block.weights.sum()) / size
            block = block.reweighted(block.weights / unit)
        self.block, self.size, self.unit, self.pool = block, size, unit, pool
        self.block_size = block_size or block.block_size()

    def total(self, function: Callable[[Block], Totals]) -> Totals:
        pieces = self.block.pieces(self.block_size)
        return accumulate((self.pool.map if self.pool else map)(function, pieces))

    def sample(self, size: int) -> Block:
        return self.block.at(strata(size)) if size < self.size else self.block.weighty()
