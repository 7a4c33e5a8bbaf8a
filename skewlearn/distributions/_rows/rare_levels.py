"""How rare a level is among new rows, judged by its count in the training rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._typing import Array
from .levels import codes_of
from .table_law import TableLaw

# A level that the fit did not see is as rare as a level with this count.
_NEW_LEVEL_ROWS = 0.5


class RareLevelLaw(TableLaw):
    """A law with levels, under which a new level is rare rather than missing.

    ``counts`` has the training rows' weight at each level of each categorical column.
    ``optimism`` is what else a training row's log-density has over a new row's.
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
        """Return the change in each cell's log-probability, were its row left out.

        That makes training rows, or draws, as rare as new rows are (Good and Turing).
        """
        result = np.zeros(X.shape)
        for j, counts in zip(np.flatnonzero(self.n_levels), self.counts, strict=True):
            seen = np.maximum(counts, 1.0)[X[:, j].astype(np.intp)]
            result[:, j] = np.log(np.maximum(seen - 1.0, _NEW_LEVEL_ROWS) / seen)
        return result - self.optimism / X.shape[1]

    def new_level_log_pvalues(self, X: Array) -> Array:
        """Return the log-probability of a new level as unlikely as a row's; else 0.

        A column's chance of a new level is its share of levels seen once (Turing).
        """
        result, columns = np.zeros(len(X)), codes_of(X, self.n_levels).T
        singles = np.array([counts[counts < 1.5].sum() for counts in self.counts])
        chances = (singles + _NEW_LEVEL_ROWS) / [c.sum() + 1 for c in self.counts]
        for codes, counts, chance in zip(columns, self.counts, chances, strict=True):
            is_new = np.append(counts == 0, [True, False])[codes]
            total = chances[chances <= chance * (1.0 + 1e-9)].sum()
            result = np.minimum(result, np.log(total) * is_new)
        return result


def left_out_logs(law: TableLaw, X: Array) -> Array:
    """Return `RareLevelLaw.left_out_logs`; under any other law, zeros."""
    return law.left_out_logs(X) if isinstance(law, RareLevelLaw) else np.zeros(X.shape)
