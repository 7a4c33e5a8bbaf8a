"""The categorical columns, which are independent within each component."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from .subsample import Subsample

# The pseudo-observations that shrink a column of the strata, in all components.
_STRAY_ROWS = 1e-3


class CategoricalPosterior(NamedTuple):
    """The E-step of categorical columns; ``indicators`` is a sparse (rows, levels)."""

    log_densities: Array
    indicators: Any

    def sums(self, masses: Array) -> Array:
        """Return the total weight of each level in each component."""
        return masses @ self.indicators


@dataclass(frozen=True)
class CategoricalBlock:
    """Each component's table of the probabilities of each column's levels.

    A component's table is shrunk towards its class's table, which is shrunk towards the
    table of all rows.
    """

    counts: Array  # (components, levels), with the columns' levels side by side
    n_levels: Array
    classes: Array
    # Shrinkage adds one pseudo-observation for each level. If the run is one of several
    # to be averaged, it adds only one for each column.
    is_averaged: bool = False
    # With `strata`, one pseudo-observation of the levels that define each component's
    # stratum, in the shape of ``counts``. Those columns are hardly shrunk otherwise.
    anchors: Array | None = None

    @classmethod
    def starts(cls, rows: Subsample) -> list["CategoricalBlock"]:
        """Return a block with one component a class; none without such columns."""
        if not len(rows.n_levels):
            return []
        counts = [rows.weights[part] @ rows.indicators[part] for part in rows.classes]
        return [cls(np.array(counts), rows.n_levels, np.arange(len(counts)))]

    def _by_column(self, values: Array) -> Array:
        """Replace each level's value by the total of its column."""
        starts = np.cumsum(self.n_levels) - self.n_levels
        return np.add.reduceat(values, starts, axis=-1).repeat(self.n_levels, axis=-1)

    @cached_property
    def _pseudo_counts(self) -> Any:
        if not self.is_averaged:
            return self._by_column(np.sign(self.counts.sum(axis=0)))
        if self.anchors is None:
            return 1.0
        is_anchored = self._by_column(self.anchors[0]) > 0
        return np.where(is_anchored, _STRAY_ROWS / len(self.counts), 1.0)

    def _toward(self, counts: Array, target: Any, n_rows: Any) -> Array:
        pulled = counts + n_rows * target
        return pulled / np.maximum(self._by_column(pulled), 1e-300)

    @cached_property
    def probabilities(self) -> Array:
        """Each component's probability of each level; 0 for a level in no row."""
        firsts = np.flatnonzero(np.diff(self.classes, prepend=-1))
        by_class = np.add.reduceat(self.counts, firsts)
        whole = self._toward(by_class.sum(axis=0), 0.0, 0.0)
        by_class = self._toward(by_class, whole, self._pseudo_counts)
        if len(by_class) == len(self.counts):
            return by_class
        counts = self.counts if self.anchors is None else self.counts + self.anchors
        return self._toward(counts, by_class[self.classes], self._pseudo_counts)

    @cached_property
    def _logs(self) -> Array:
        # A level that no row has counts as missing.
        return np.log(np.where(self.probabilities > 0, self.probabilities, 1.0))

    @property
    def n_parameters(self) -> float:
        """The number of free probabilities, each discounted for its shrinkage."""
        is_seen = np.sign(self.counts.sum(axis=0))
        sizes, n_seen = self._by_column(self.counts), self._by_column(is_seen)
        shares = sizes / (sizes + self._pseudo_counts + 1e-300)
        return float((shares * is_seen * (1.0 - 1.0 / np.maximum(n_seen, 1))).sum())

    def pooled(self) -> "CategoricalBlock":
        """Return a block with a single component, fitted to all rows."""
        counts = self.counts.sum(axis=0, keepdims=True)
        return CategoricalBlock(counts, self.n_levels, np.zeros(1, int))

    def posterior(self, rows: Subsample, components: slice) -> CategoricalPosterior:
        logs = (rows.indicators @ self._logs[components].T).T
        return CategoricalPosterior(logs, rows.indicators)

    def maximised(self, counts: Array, sums: Array) -> "CategoricalBlock":
        return replace(self, counts=sums)

    def take(self, components: Array) -> "CategoricalBlock":
        counts, classes = self.counts[components], self.classes[components]
        anchors = None if self.anchors is None else self.anchors[components]
        return replace(self, counts=counts, classes=classes, anchors=anchors)


def tables_of(blocks: Sequence[CategoricalBlock], components: Any) -> list[Array]:
    """Return some components' probabilities, as a table for each column."""
    tables = []
    for block in blocks:
        ends = np.cumsum(block.n_levels)[:-1]
        tables += np.split(block.probabilities[components], ends, axis=-1)
    return tables
