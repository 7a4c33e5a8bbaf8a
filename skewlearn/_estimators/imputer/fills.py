"""Fill the holes of checked rows, in which levels are codes."""

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._blocks import in_blocks
from ..._input.schema.schema import Schema
from ..._input.table import Table
from ..._typing import Array
from ...distributions._rows.imputation import Imputation, TiedImputation
from ...exceptions import UndefinedMomentWarning
from ..fit_warnings import warn

# Integers are codes if they have few values, each seen so often on average that no
# other is likely. Nearly consecutive ones may be counts, and so must be fewer.
_MOST_CODES, _MOST_CONSECUTIVE, _ROWS_PER_CODE = 30, 12, 5


def bounds_of_fills(table: Table) -> Array:
    """Return the lower and the upper bound of each column's fills.

    A column of one sign keeps it, a constant one keeps its value, and an empty gets 0.
    """
    least, greatest = table.ranges()
    signs = np.where([least >= 0, greatest <= 0], 0.0, [[-np.inf], [np.inf]])
    return np.where(least == greatest, least, signs)


def _tally(columns: list[int], chunk: Table) -> list[tuple[Array, float]]:
    """Return the first distinct values of each column, and how many rows have one."""
    chunk = chunk.with_weight()
    counts = np.ones(len(chunk.X)) if chunk.weights is None else chunk.weights.clip(1)
    found = []
    for values in (chunk.X[:, k] for k in columns):
        is_seen = ~np.isnan(values)
        distinct = np.unique(values[is_seen])[: _MOST_CODES + 1]
        found.append((distinct, counts[is_seen].sum()))
    return found


def integer_codes(table: Table, schema: Schema) -> tuple[tuple[int, Array], ...]:
    """Return the position and the sorted values of each integer column that has few.

    The ``table`` holds the schema's modelled columns.
    """
    columns = np.flatnonzero(schema.kinds[schema.modelled] == "integer").tolist()
    chunks = table.map_chunks(partial(_tally, columns)) if columns else []
    codes = []
    for k, *tallies in zip(columns, *chunks, strict=True):
        distinct, counts = zip(*tallies, strict=True)
        values = np.unique(np.concatenate(distinct)).astype(float)
        if 0 < len(values) <= sum(counts) / _ROWS_PER_CODE:
            is_dense = np.ptp(values) < 2 * len(values)
            if len(values) <= (_MOST_CONSECUTIVE if is_dense else _MOST_CODES):
                codes.append((schema.modelled[k], values))
    return tuple(codes)


class Filler(NamedTuple):
    """Fills holes by an ``imputation`` of the schema's modelled columns."""

    imputation: Callable[[Array], Imputation]
    schema: Schema
    strategy: str = "median"
    seed: int = 0
    codes: Sequence[tuple[int, Array]] = ()  # from `integer_codes`

    def _medians(self, X: Array) -> Array:
        return self.imputation(X).quantiles([0.5])[..., 0]

    def _means(self, X: Array) -> Array:
        """Return the mean fills; only a row with no observed number can lack a mean."""
        imputation = self.imputation(X)
        table, numbers = imputation.means(), imputation.known[:, imputation.numeric]
        index = min(part.family.radial.tail_index for part in imputation.law.densities)
        if index <= 1 and (is_empty := np.isnan(numbers).all(axis=1)).any():
            message = (
                "The fitted law has no mean, so rows with nothing observed get the "
                'medians. Use strategy="median", or hold nu at a larger value.'
            )
            warn(UndefinedMomentWarning(message))
            table[is_empty] = self._medians(X[is_empty])
        if isinstance(imputation, TiedImputation):
            # A column's dtype may hold no time finer than its step.
            is_date = np.isnan(X) & (self.schema.kinds[self.schema.modelled] == "date")
            np.copyto(table, imputation.tied.nearest(table), where=is_date)
        return table

    def _draws(self, X: Array, chunk: int) -> Array:
        # Seed by the values and the chunk too, or other rows would get the same noise.
        values = np.nan_to_num(np.ascontiguousarray(X), nan=np.inf)
        rng = np.random.default_rng([self.seed, zlib.crc32(values.data), chunk])
        return self.imputation(X).draws(rng)

    def filled(self, X: Array, block_id: tuple[int, ...] = (0,)) -> Array:
        """Return a copy with the fills; Dask gives the ``block_id``."""
        fill = partial(self._filled, block_id)
        # Draws are seeded by the rows' values, so equal blocks would get equal noise.
        return fill(X) if self.strategy == "sample" else in_blocks(fill, X)

    def _filled(self, block_id: tuple[int, ...], X: Array) -> Array:
        table, columns = X.astype(float), self.schema.modelled
        if len(X) and self.strategy == "sample":
            table[:, columns] = self._draws(table[:, columns], block_id[0])
        elif len(X):
            fill = self._medians if self.strategy == "median" else self._means
            table[:, columns] = fill(table[:, columns])
        for j, values in self.codes:
            nearest = np.searchsorted((values[:-1] + values[1:]) / 2, table[:, j])
            table[:, j] = np.where(np.isnan(X[:, j]), values[nearest], table[:, j])
        is_rounded = np.isnan(X) & (self.schema.kinds == "integer")
        return np.where(is_rounded, table.round(), table)

    def decoded(self, X: Any, block_id: tuple[int, ...] = (0,)) -> Array:
        """Fill a chunk of the caller's table, and return it as an array."""
        rows = self.schema.encode_chunk(X)
        return self.schema.decode(self.filled(rows, block_id), X, np.isnan(rows))

    def intervals(self, empty: Sequence[int], coverage: float, X: Array) -> Array:
        """Return the interval of each numeric cell, and NaN for any other cell."""
        levels = [(1 - coverage) / 2, (1 + coverage) / 2]
        values = X[:, self.schema.modelled]
        found = self.imputation(values).quantiles(levels)
        is_empty = np.isin(np.arange(values.shape[1]), empty)
        found[np.isnan(values) & is_empty] = -np.inf, np.inf
        ends = np.full((*X.shape, 2), np.nan)
        ends[:, self.schema.modelled] = found
        ends[:, np.isin(self.schema.kinds, ["categorical", "date"])] = np.nan
        return ends
