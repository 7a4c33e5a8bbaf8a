"""Rows in linear coordinates, and the sums that passes take over them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._typing import Array
from .rows import SMALL, Block, LocalRows, Rows, Totals

Pass = Callable[[Array, Array | None], Totals]


class View(ABC):
    """Rows in linear coordinates u; a pass sees u, one column a row, and weights."""

    size: float  # the sum of the weights
    n_stored: int

    @abstractmethod
    def total(self, function: Pass) -> Totals:
        """Make one pass."""

    @abstractmethod
    def mapped(self, matrix: Array) -> Self:
        """View the same rows in the coordinates ``matrix @ u``."""


@dataclass(frozen=True)
class Sample(View):
    """A view small enough to keep its coordinates."""

    values: Array
    weights: Array | None
    size: float

    @property
    def n_stored(self) -> int:  # type: ignore[override]
        return self.values.shape[1]

    def total(self, function: Pass) -> Totals:
        return function(self.values, self.weights)

    def mapped(self, matrix: Array) -> "Sample":
        return Sample(matrix @ self.values, self.weights, self.size)

    def mean(self, values: Array) -> Any:
        """Average over the last axis, by weight."""
        return weighted_sum(values, self.weights) / self.size


@dataclass(frozen=True)
class _InCoordinates:
    """A pass over blocks; a class, so that it can be sent to a worker."""

    function: Pass
    origin: Array
    matrix: Array

    def __call__(self, block: Block) -> Totals:
        # A trial step may overflow; the optimiser rejects what is not finite.
        with np.errstate(all="ignore"):
            return self.function(
                self.matrix @ block.stacked(self.origin), block.weights
            )


@dataclass(frozen=True)
class Stream(View):
    """A view that computes its coordinates block by block, on every pass."""

    rows: Rows
    origin: Array
    matrix: Array
    size: float
    n_stored: int

    def total(self, function: Pass) -> Totals:
        return self.rows.total(_InCoordinates(function, self.origin, self.matrix))

    def mapped(self, matrix: Array) -> "Stream":
        return replace(self, matrix=matrix @ self.matrix)


def view(rows: Rows, origin: Array, matrix: Array, size: int | None = None) -> View:
    """View all rows, or a sample of about ``size``, as ``matrix @ (row − origin)``."""
    if size is not None and size < rows.n_stored:
        rows = LocalRows(rows.sample(size), rows.pool, rows.block_size, sorted_up_to=0)
    if rows.n_stored <= SMALL or rows.n_stored * len(origin) <= 60_000:
        return sample_view(rows, origin, matrix, rows.n_stored)
    return Stream(rows, origin, matrix, rows.size, rows.n_stored)


def sample_view(rows: Rows, origin: Array, matrix: Array, size: int) -> Sample:
    """Keep the coordinates of about ``size`` rows."""
    block = rows.sample(size)
    count = len(block) if size < rows.n_stored else rows.size
    return Sample(matrix @ block.stacked(origin), block.weights, count)


# Sums over rows use dot: with so small a result, `@` would hold on to the GIL.


def weighted_sum(values: Array, weights: Array | None) -> Any:
    """Sum over the last axis, by weight."""
    return np.add.reduce(values, -1) if weights is None else values.dot(weights)


def gram(values: Array, weights: Array | None) -> Array:
    """Return Σ w u u' over the columns u of ``values``."""
    # The copy steers BLAS from its symmetric kernel, which is slow on so few columns.
    return (values.copy() if weights is None else values * weights).dot(values.T)
