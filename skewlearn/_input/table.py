"""Checked X, y and weights, in memory or in Dask, and their rows for a fit."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._fitting.data.dask_rows import DaskRows
from .._fitting.data.offset import minus_offset
from .._fitting.data.rows import SORTED_UP_TO, Block, LocalRows, Rows
from .._fitting.data.threads import thread_pool
from .._fitting.initial_imputation.censored import impute_censored
from .._fitting.settings import Limits, Settings
from .._optional import require
from .._typing import Array
from .censoring import bounded, bounds_of, check_censoring
from .dask_arrays import aligned, computed, is_dask, lazily, sized
from .missing import check_observed
from .schema.numbers import lazy_numbers
from .weights import check_weight_values, check_weights, refuse_zero_weights


@dataclass(frozen=True)
class Table:
    """Checked features, targets and weights: all in memory, or all chunked alike."""

    X: Any
    y: Any = None
    weights: Any = None
    names: Sequence[Any] | None = None  # of the columns that a law describes

    @classmethod
    def of(cls, X: Any, y: Any, sample_weight: Any, names: Any = None) -> "Table":
        """Align checked X and y, and check the weights."""
        if is_dask(X):
            X = sized(X)
        else:
            sample_weight = computed(sample_weight)
        if is_dask(sample_weight):
            weights = lazy_numbers(sample_weight, "sample_weight")
            if weights.ndim != 1:
                raise ValueError(
                    "sample_weight must be one-dimensional: one weight a row."
                )
            weights = lazily(check_weight_values, weights, float)
        else:
            weights = check_weights(sample_weight, len(X))
        return cls(
            X,
            None if y is None else aligned(y, X, "y"),
            None if weights is None else aligned(weights, X, "sample_weight"),
            names,
        )

    def map_chunks(self, function: Callable[["Table"], Any]) -> list[Any]:
        """Compute ``function`` of each chunk, which it sees as a table in memory."""
        if not is_dask(self.X):
            return [function(self)]
        return list(require("dask", "dask").compute(*self._delayed(function)))

    def _delayed(self, function: Callable[["Table"], Any]) -> list[Any]:
        count = self.X.numblocks[0]
        parts = [
            [None] * count
            if part is None
            else part.to_delayed(optimize_graph=False).ravel()
            for part in (self.X, self.y, self.weights)
        ]
        call = require("dask", "dask").delayed(partial(_on_chunk, function))
        return [call(*chunk) for chunk in zip(*parts, strict=True)]

    def weighted_total(self, function: Callable[..., Array]) -> tuple[float, float]:
        """Return the weighted sum of ``function(X, y)``, and the total weight."""
        by_chunk = self.map_chunks(partial(_weighted_total, function))
        total, weight = np.sum(by_chunk, axis=0)
        if weight == 0:
            raise refuse_zero_weights()
        return float(total), float(weight)

    def ranges(self, limits: Limits | None = None) -> Array:
        """Return each column's minimum and maximum; of intervals, the inner ends."""
        extremes = self.map_chunks(partial(_extremes, limits))
        return np.min(extremes, axis=0) * [[1], [-1]]

    @contextmanager
    def rows(
        self, to_block: Callable[["Table"], Block], settings: Settings
    ) -> Iterator[Rows]:
        """Provide the rows for a fit; ``to_block`` picks response and covariates."""
        prepare = partial(_prepared, to_block, settings.limits)
        if is_dask(self.X):
            rows = DaskRows(self._delayed(prepare))
            if not len(self.X):
                raise ValueError("X has no rows.")
            if rows.n_stored == 0:
                self.weighted_total(_zeros)  # refuses weights that are all 0
            is_small = 0 < rows.n_stored <= SORTED_UP_TO
            rows_used = rows.collect(settings.sorted_up_to) if is_small else rows
            yield self._ready(rows_used, to_block(self._blank()), settings)
        else:
            block = prepare(self)
            with thread_pool(settings.n_jobs, len(block), block.width) as pool:
                local = LocalRows(block, pool, sorted_up_to=settings.sorted_up_to)
                yield self._ready(local, block, settings)

    def _ready(self, rows: Rows, like: Block, settings: Settings) -> Rows:
        """Refuse rows that cannot be fitted, and impute starts for censored values."""
        check_observed(rows, self.names, like.response.shape[1])
        if not rows.is_censored:
            return rows
        fixed = settings.fixed.sized(1)
        check_censoring(minus_offset(rows, settings.offset), fixed)
        return impute_censored(rows, fixed)

    def _blank(self) -> "Table":
        """Return a table of no rows, with these columns."""
        X, y = (
            None if part is None else np.empty((0, *part.shape[1:]), part.dtype)
            for part in (self.X, self.y)
        )
        return Table(X, y)

    def with_weight(self) -> "Table":
        """Return a table in memory without its rows of no weight."""
        if self.weights is None or self.weights.all():
            return self
        kept = self.weights > 0
        return replace(self.take(kept), weights=self.weights[kept])

    def take(self, rows: Array) -> "Table":
        """Select rows of a table in memory, without their weights."""
        return Table(self.X[rows], None if self.y is None else self.y[rows])

    def in_memory(self) -> "Table":
        """Refuse a Dask table, and drop the rows of no weight from any other."""
        if is_dask(self.X):
            raise ValueError(
                "This needs the rows in memory, not in a Dask collection. Pass a "
                "sample of them, or X.compute()."
            )
        return self.with_weight()


def _prepared(
    to_block: Callable[[Table], Block], limits: Limits | None, table: Table
) -> Block:
    return bounded(to_block(table), limits).informative()


def _extremes(limits: Limits | None, table: Table) -> Array:
    """Return each column's least upper bound, and minus its greatest lower one."""
    values = table.with_weight().X
    values = values[:, None] if values.ndim == 1 else values
    bounds = bounds_of(values, limits)
    lower, upper = (values, values) if bounds is None else bounds.T[..., None]
    sides = np.asarray(upper, float), -np.asarray(lower, float)
    return np.array([np.fmin.reduce(side, initial=np.inf) for side in sides])


def _zeros(X: Array, y: Any) -> Array:
    return np.zeros(len(X))


def _on_chunk(function: Callable[[Table], Any], *parts: Any) -> Any:
    return function(Table(*parts))


def _weighted_total(
    function: Callable[..., Array], table: Table
) -> tuple[float, float]:
    table = table.with_weight()
    if not len(table.X):
        return 0.0, 0.0
    values = function(table.X, table.y)
    if table.weights is None:
        return values.sum(), len(values)
    return values @ table.weights, table.weights.sum()


def most_directions(X: Any, settings: Settings | None = None) -> int:
    """Return the largest rank that a scale matrix fitted to X can have."""
    if X.ndim == 1:
        return 1
    is_shrunk = settings is not None and settings.shrinkage != 0
    n_rows, n_columns = X.shape
    return n_rows if n_rows < n_columns and not is_shrunk else n_columns


def unlabelled_block(table: Table) -> Block:
    """Take the features as the response, with no covariates."""
    return Block(table.X, weights=table.weights)
