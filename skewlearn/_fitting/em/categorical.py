"""The block of categorical columns: in each component, independent tables of levels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from .subsample import Subsample


class CategoricalPosterior(NamedTuple):
    """The ``indicators`` are sparse: a row for each row, a column for each level."""

    log_densities: Array
    indicators: Any

    def sums(self, masses: Array) -> Array:
        """Return the weight at each level."""
        return masses @ self.indicators


@dataclass(frozen=True)
class CategoricalBlock:
    """Each table is pulled toward that of its class, and that toward all rows'."""

    counts: Array  # (components, levels), with the columns' levels side by side
    n_levels: Array
    classes: Array
    # A table has a pseudo-observation for each level; in an average of runs, just one.
    is_averaged: bool = False

    @classmethod
    def starts(cls, rows: Subsample) -> list["CategoricalBlock"]:
        """Return a block of one component for each class, if there are such columns."""
        if not len(rows.n_levels):
            return []
        counts = [rows.weights[own] @ rows.indicators[own] for own in rows.classes]
        return [cls(np.array(counts), rows.n_levels, np.arange(len(counts)))]

    def _by_column(self, values: Array) -> Array:
        """Replace each level's value by the total of its column."""
        starts = np.cumsum(self.n_levels) - self.n_levels
        return np.add.reduceat(values, starts, axis=-1).repeat(self.n_levels, axis=-1)

    @cached_property
    def _pseudo_counts(self) -> Any:
        is_seen = np.sign(self.counts.sum(axis=0))
        return 1.0 if self.is_averaged else self._by_column(is_seen)

    def _toward(self, counts: Array, target: Any, n_rows: Any) -> Array:
        pulled = counts + n_rows * target
        return pulled / np.maximum(self._by_column(pulled), 1e-300)

    @cached_property
    def probabilities(self) -> Array:
        """Those of the levels; 0 for one that no row has."""
        firsts = np.flatnonzero(np.diff(self.classes, prepend=-1))
        by_class = np.add.reduceat(self.counts, firsts)
        whole = self._toward(by_class.sum(axis=0), 0.0, 0.0)
        by_class = self._toward(by_class, whole, self._pseudo_counts)
        if len(by_class) == len(self.counts):
            return by_class
        return self._toward(self.counts, by_class[self.classes], self._pseudo_counts)

    @cached_property
    def _logs(self) -> Array:
        # A level that no row has counts as missing.
        return np.log(np.where(self.probabilities > 0, self.probabilities, 1.0))

    @property
    def n_parameters(self) -> float:
        """Count each probability by the share of it that is left to the rows."""
        is_seen = np.sign(self.counts.sum(axis=0))
        sizes, n_seen = self._by_column(self.counts), self._by_column(is_seen)
        shares = sizes / (sizes + self._pseudo_counts + 1e-300)
        return float((shares * is_seen * (1.0 - 1.0 / np.maximum(n_seen, 1))).sum())

    def pooled(self) -> "CategoricalBlock":
        """Return the one component of all rows."""
        counts = self.counts.sum(axis=0, keepdims=True)
        return CategoricalBlock(counts, self.n_levels, np.zeros(1, int))

    def posterior(self, rows: Subsample, components: slice) -> CategoricalPosterior:
        logs = (rows.indicators @ self._logs[components].T).T
        return CategoricalPosterior(logs, rows.indicators)

    def maximised(self, counts: Array, sums: Array) -> "CategoricalBlock":
        return replace(self, counts=sums)

    def take(self, components: Array) -> "CategoricalBlock":
        counts, classes = self.counts[components], self.classes[components]
        return replace(self, counts=counts, classes=classes)


def tables_of(blocks: Sequence[CategoricalBlock], components: Any) -> list[Array]:
    """Return some components' probabilities, as a table for each column."""
    tables = []
    for block in blocks:
        ends = np.cumsum(block.n_levels)[:-1]
        tables += np.split(block.probabilities[components], ends, axis=-1)
    return tables
