"""Views of the rows after an affine map, and weighted sums over them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._families.holes import Holes
from ..._typing import Array
from .rows import SMALL, Block, LocalRows, Rows, Totals


@dataclass(frozen=True)
class Gaps:
    """The cells that were not observed exactly, and contain an initial imputation.

    Column j of ``axes`` is how a row's coordinates move as its response j grows by 1.
    For a censored response, ``spans`` is each row's two bounds minus its imputed value.
    """

    holes: Holes
    axes: Array
    spans: Array | None = None

    @classmethod
    def of(cls, block: Block, matrix: Array) -> Self | None:
        """Return a block's gaps in the coordinates ``matrix @ row``, or None."""
        if block.bounds is not None and block.has_gaps:
            spans = (block.bounds - block.response).T.copy()
            return cls(Holes(block.is_censored[:, None]), matrix[:, -1:], spans)
        if block.hidden is None:
            return None
        axes = matrix[:, -block.hidden.shape[1] :]
        # A constant column is not among the coordinates, so its holes are ignored.
        return cls(Holes(block.hidden & axes.any(axis=0)), axes)

    def mapped(self, matrix: Array) -> Self:
        """Return the same gaps in the coordinates ``matrix @ u``."""
        return replace(self, axes=matrix @ self.axes)


Pass = Callable[[Array, Array | None], Totals]
GappedPass = Callable[[Array, Array | None, Gaps | None], Totals]


class View(ABC):
    """Rows in coordinates u. A pass is called with u, as (width, n), and weights."""

    size: float  # the sum of the weights
    n_stored: int

    @property
    def has_gaps(self) -> bool:
        """Whether some cells are missing or censored, and so were imputed."""
        return False

    @abstractmethod
    def total(self, function: Pass) -> Totals:
        """Sum ``function`` over the blocks, treating imputed values as observed."""

    def gapped_total(self, function: GappedPass) -> Totals:
        """Sum ``function`` over the blocks, passing it each block's `Gaps` too."""
        raise NotImplementedError

    @abstractmethod
    def mapped(self, matrix: Array) -> Self:
        """View the same rows in the coordinates ``matrix @ u``."""


@dataclass(frozen=True)
class Sample(View):
    """A view with few enough rows to keep their transformed values in memory."""

    values: Array
    weights: Array | None
    size: float
    gaps: Gaps | None = None

    @property
    def n_stored(self) -> int:  # type: ignore[override]
        return self.values.shape[1]

    @property
    def has_gaps(self) -> bool:
        return self.gaps is not None

    def total(self, function: Pass) -> Totals:
        return function(self.values, self.weights)

    def gapped_total(self, function: GappedPass) -> Totals:
        return function(self.values, self.weights, self.gaps)

    def mapped(self, matrix: Array) -> "Sample":
        gaps = self.gaps and self.gaps.mapped(matrix)
        return Sample(matrix @ self.values, self.weights, self.size, gaps)

    def mean(self, values: Array) -> Any:
        """Average over the last axis, by weight."""
        return weighted_sum(values, self.weights) / self.size


@dataclass(frozen=True)
class _InCoordinates:
    """Transforms a block and calls a pass. It is a class so that it can be pickled."""

    function: Callable[..., Totals]
    origin: Array
    matrix: Array
    sees_gaps: bool = False

    def __call__(self, block: Block) -> Totals:
        gaps = [Gaps.of(block, self.matrix)] if self.sees_gaps else []
        # A trial step may overflow; the optimiser rejects what is not finite.
        with np.errstate(all="ignore"):
            u = self.matrix @ block.stacked(self.origin)
            return self.function(u, block.weights, *gaps)


@dataclass(frozen=True)
class Stream(View):
    """A view that computes its coordinates block by block, on every pass."""

    rows: Rows
    origin: Array
    matrix: Array
    size: float
    n_stored: int

    @property
    def has_gaps(self) -> bool:
        return self.rows.has_gaps

    def total(self, function: Pass) -> Totals:
        return self.rows.total(_InCoordinates(function, self.origin, self.matrix))

    def gapped_total(self, function: GappedPass) -> Totals:
        return self.rows.total(_InCoordinates(function, self.origin, self.matrix, True))

    def mapped(self, matrix: Array) -> "Stream":
        return replace(self, matrix=matrix @ self.matrix)


def view(rows: Rows, origin: Array, matrix: Array, size: int | None = None) -> View:
    """View all rows, or a sample of about ``size``, as ``matrix @ (row − origin)``."""
    if size is not None and size < rows.n_stored:
        rows = LocalRows(rows.sample(size), rows.pool, rows.block_size, sorted_up_to=0)
    # A stream regroups each block's holes on every pass, so cache more such rows.
    most_cells = 300_000 if rows.has_gaps else 60_000
    if rows.n_stored <= SMALL or rows.n_stored * len(origin) <= most_cells:
        return sample_view(rows, origin, matrix, rows.n_stored)
    return Stream(rows, origin, matrix, rows.size, rows.n_stored)


def sample_view(rows: Rows, origin: Array, matrix: Array, size: int) -> Sample:
    """Return an in-memory view of about ``size`` rows."""
    block = rows.sample(size)
    count = len(block) if size < rows.n_stored else rows.size
    values = matrix @ block.stacked(origin)
    return Sample(values, block.weights, count, Gaps.of(block, matrix))


# Sums over rows use dot, since `@` does not release the GIL for so small a result.


def weighted_sum(values: Array, weights: Array | None) -> Any:
    """Sum over the last axis, by weight."""
    return np.add.reduce(values, -1) if weights is None else values.dot(weights)


def gram(values: Array, weights: Array | None) -> Array:
    """Return Σ w u u' over the columns u of ``values``."""
    # The copy stops NumPy from calling BLAS's syrk, which is slow for a small result.
    return (values.copy() if weights is None else values * weights).dot(values.T)
