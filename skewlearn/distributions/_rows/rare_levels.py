"""How rare a level is among new rows, judged by its count in the training rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._typing import Array
from .levels import codes_of
from .table_law import TableLaw

# A level that the fit did not see is scored as if it had this many training rows.
_NEW_LEVEL_ROWS = 0.5


class RareLevelLaw(TableLaw):
    """A `TableLaw` that scores a level unseen in the fit as rare, not as missing.

    ``counts`` has, for each categorical column, the total weight of the training rows
    at each level. A fitted law gives its training rows higher log-densities than new
    rows. The counts explain part of that gap, and ``optimism`` is the rest, in nats.
    """

    n_levels: Array
    counts: Sequence[Array]
    optimism: float

    def __init__(self, law: TableLaw, counts: Sequence[Array], optimism: float) -> None:
        unseen = [_NEW_LEVEL_ROWS / (column.sum() + 1) for column in counts]
        super().__init__(law.numeric, law.n_levels, law.tables, unseen)
        self._store(counts=counts, optimism=optimism)

    def _arguments(self) -> dict[str, Any]:
        law = TableLaw(self.numeric, self.n_levels, self.tables)
        return {"law": law, "counts": self.counts, "optimism": self.optimism}

    def _key(self) -> tuple[Any, ...]:
        counts = (column.tobytes() for column in self.counts)
        return *super()._key(), self.optimism, *counts

    def left_out_logs(self, X: Array) -> Array:
        """Return how each cell's log-probability changes if the fit leaves its row out.

        A level is scored as if it had been seen once less (Good and Turing), and the
        optimism is divided equally among the cells. Adding these changes makes the
        log-densities of training rows, or of draws, comparable with those of new rows.
        """
        result = np.zeros(X.shape)
        for j, counts in zip(np.flatnonzero(self.n_levels), self.counts, strict=True):
            seen = np.maximum(counts, 1.0)[X[:, j].astype(np.intp)]
            result[:, j] = np.log(np.maximum(seen - 1.0, _NEW_LEVEL_ROWS) / seen)
        return result - self.optimism / X.shape[1]

    def new_level_log_pvalues(self, X: Array) -> Array:
        """Return the log p-value of each row's unseen levels, or 0 if it has none.

        A column's chance of a new level is the share of training rows whose level
        occurs only once (Turing). The p-value of a new level sums that chance over its
        column and all columns with no greater chance. A row gets its smallest p-value.
        """
        result, columns = np.zeros(len(X)), codes_of(X, self.n_levels).T
        singles = np.array([counts[counts < 1.5].sum() for counts in self.counts])
        chances = (singles + _NEW_LEVEL_ROWS) / [c.sum() + 1 for c in self.counts]
        for codes, counts, chance in zip(columns, self.counts, chances, strict=True):
            is_new = np.append(counts == 0, [True, False])[codes]
            total = chances[chances <= chance * (1.0 + 1e-9)].sum()
            result = np.minimum(result, np.log(total) * is_new)
        return result
