"""Rows of numbers and of the codes of levels, and the laws of such rows.

``n_levels`` has an entry for each column, which is 0 for a numeric one. A column of L
levels holds 0 to L − 1, NaN where it is missing, and L for a level that is new.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..._random import make_generator
from ..._typing import Array, Seed
from .._derived.finite_mixture import draw_labelled
from .._derived.warped import unwarped
from .._frozen import Frozen

# A new level is as rare as one of so many rows.
_NEW_LEVEL_ROWS = 0.5
# The likeliest level under a mixture is sought among so many of each component's.
_CANDIDATES = 20
# Numeric columns that count as categorical too: their positions and sorted values.
Ties = Sequence[tuple[int, Array]]


def numbers_of(X: Array, n_levels: Array | None) -> Array:
    """Return the numeric columns; if there are none, one that is never observed."""
    if n_levels is None:
        return X
    return np.full((len(X), 1), np.nan) if n_levels.all() else X[:, n_levels == 0]


def codes_of(X: Array, n_levels: Array, ties: Ties = ()) -> Array:
    """Return the categorical columns as integers, with −1 where they are missing.

    They are followed by the places of any tied columns' cells among their values.
    """
    codes = [np.nan_to_num(X[:, n_levels > 0], nan=-1).astype(np.intp)]
    for j, values in ties:
        places = np.searchsorted(values[:-1], X[:, j])
        codes.append(np.where(values[places] == X[:, j], places, -1))
    return np.column_stack(codes)


class MixedLaw(Frozen):
    """A law of the numeric columns, whose components have a table for each other one.

    A table is (components, levels). A level that is new, or has no probability, counts
    as missing. Given the ``counts`` of the training rows' levels, it counts as rare.
    With tables for ``ties`` too it only scores rows, and is no longer a law.
    """

    law: Any
    n_levels: Array
    tables: Sequence[Array]
    counts: Sequence[Array]
    ties: Ties
    optimism: float  # what else a training row's log-density has over a new row's

    def __init__(
        self,
        law: Any,
        n_levels: Array,
        tables: Sequence[Array],
        counts: Sequence[Array] = (),
        ties: Ties = (),
        optimism: float = 0.0,
    ) -> None:
        self._store(law=law, n_levels=n_levels, tables=tables)
        self._store(counts=counts, ties=ties, optimism=optimism)

    def _arguments(self) -> dict[str, Any]:
        names = "law", "n_levels", "tables", "counts", "ties", "optimism"
        return {name: getattr(self, name) for name in names}

    def _key(self) -> tuple[Any, ...]:
        arrays = self.n_levels, *self.tables, *self.counts
        return self.law, self.optimism, *(own.tobytes() for own in arrays)

    @cached_property
    def _logs(self) -> list[Array]:
        """The tables' logs, followed by that of a new level and of a missing one."""
        result = []
        for j, table in enumerate(self.tables):
            new = _NEW_LEVEL_ROWS / (self.counts[j].sum() + 1) if self.counts else 1.0
            padded = np.hstack([table, np.tile([0.0, 1.0], (len(table), 1))])
            result.append(np.log(np.where(padded > 0, padded, new)))
        return result

    def level_logs(self, X: Array) -> Iterator[Array]:
        """Yield, for each column, its cells' log-probabilities: (components, rows)."""
        codes = codes_of(X, self.n_levels, self.ties).T
        return (logs[:, own] for logs, own in zip(self._logs, codes, strict=True))

    def left_out_logs(self, X: Array) -> Array:
        """Return what each cell would lose had the tables not counted it themselves.

        That makes training rows, or draws, as rare as new rows are (Good and Turing).
        """
        result = np.zeros(X.shape)
        columns = np.flatnonzero(self.n_levels)
        for j, counts in zip(columns, self.counts, strict=False):
            own = np.maximum(counts, 1.0)[X[:, j].astype(np.intp)]
            result[:, j] = np.log(np.maximum(own - 1.0, _NEW_LEVEL_ROWS) / own)
        return result - self.optimism / X.shape[1]

    def new_level_log_pvalues(self, X: Array) -> Array:
        """Return how likely a level as unexpected as a row's new one is, by Turing."""
        result, columns = np.zeros(len(X)), codes_of(X, self.n_levels).T
        singles = np.array([own[own < 1.5].sum() for own in self.counts])
        chances = (singles + _NEW_LEVEL_ROWS) / [own.sum() + 1 for own in self.counts]
        for codes, counts, chance in zip(columns, self.counts, chances, strict=False):
            is_new = np.append(counts == 0, [True, False])[codes]
            total = chances[chances <= chance * (1.0 + 1e-9)].sum()
            result = np.minimum(result, np.log(total) * is_new)
        return result

    def gains(self, X: Array) -> Iterator[Array]:
        """Yield, as `level_logs` does, what each cell would gain at its best level."""
        for table, logs in zip(self.tables, self.level_logs(X), strict=True):
            yield np.log(table.max(axis=1, keepdims=True, initial=1e-300)) - logs

    def likeliest_levels(self, shares: Array) -> Array:
        """Return each column's mode, under each column of components' ``shares``."""
        modes = []
        for table, candidates in zip(self.tables, self._candidates, strict=True):
            modes.append(candidates[(shares.T @ table[:, candidates]).argmax(axis=1)])
        return np.transpose(modes)

    @cached_property
    def _candidates(self) -> list[Array]:
        orders = (np.argsort(-table, axis=1, kind="stable") for table in self.tables)
        return [np.unique(order[:, :_CANDIDATES]) for order in orders]

    def draw_levels(self, labels: Array, rng: np.random.Generator) -> Array:
        """Draw the codes of rows from the components that have those ``labels``."""
        codes = []
        for table in self.tables:
            ends = table.cumsum()
            places = np.searchsorted(ends, labels + rng.random(len(labels)), "right")
            codes.append((places - labels * table.shape[1]).clip(0, table.shape[1] - 1))
        return np.transpose(codes)

    def draw_labelled(self, size: int, random_state: Seed) -> tuple[Array, Array]:
        """Draw rows, and return their components too."""
        rng, mixture = make_generator(random_state), unwarped(self.law)
        numbers, labels = draw_labelled(mixture.weights, mixture.components, size, rng)
        numbers = numbers if mixture is self.law else self.law.warp.inverse(numbers)
        X = np.empty((size, len(self.n_levels)))
        X[:, self.n_levels == 0] = numbers
        X[:, self.n_levels > 0] = self.draw_levels(labels, rng)
        return X, labels

    def rvs(self, size: int, random_state: Seed) -> Array:
        """Draw rows."""
        return self.draw_labelled(size, random_state)[0]


def numeric_law(law: Any) -> Any:
    """Return the law of the numeric columns."""
    return law.law if isinstance(law, MixedLaw) else law


def numeric_part(law: Any, X: Array) -> Array:
    """Return the columns that `numeric_law` describes."""
    return numbers_of(X, law.n_levels) if isinstance(law, MixedLaw) else X


def level_logs(law: Any, X: Array) -> Array | None:
    """Return what the categorical cells add to each component's log-density, if any."""
    return reduce(np.add, law.level_logs(X)) if isinstance(law, MixedLaw) else None
