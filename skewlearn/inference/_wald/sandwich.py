"""The sandwich covariance of any model, from the scores of its rows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._estimators.fit import Fit
from ..._families import BLOCK_ROWS
from ..._fitting.models.base import Model
from ..._fitting.solve.objective import Objective
from ..._input.dask_arrays import computed
from ..._input.folds import group_codes
from ..._input.table import Table
from ..._typing import Array
from .information import NoStandardErrors, neighbours

# For a finite difference: the fit with one variable raised, the fit with that variable
# lowered, and the distance between the two values.
_Pair = tuple[Fit, Fit, float]


def _scores(fit: Fit, pairs: list[_Pair], table: Table) -> Iterator[tuple[Array, ...]]:
    """Yield the indices, weights and scores of a fit's rows, block by block."""
    counted = fit.counted_rows(table)
    weights = np.ones(len(table.X)) if table.weights is None else table.weights
    for start in range(0, len(counted), BLOCK_ROWS):
        rows = counted[start : start + BLOCK_ROWS]
        X, y = table.X[rows], None if table.y is None else table.y[rows]
        scores = [
            (up.log_likelihoods(X, y) - down.log_likelihoods(X, y)) / width
            for up, down, width in pairs
        ]
        if not np.isfinite(scores).all():
            raise NoStandardErrors("some rows are too remote to have finite scores.")
        yield rows, weights[rows], np.transpose(scores)


def _outer_sum(fit: Fit, pairs: list[_Pair], table: Table) -> Any:
    """Return the weighted sum of the outer products of the rows' scores."""
    blocks = _scores(fit, pairs, table)
    return sum((scores.T * weights) @ scores for _, weights, scores in blocks)


@dataclass(frozen=True)
class Sandwich:
    """The rows of a fit and, if they are clustered, the group code of each row."""

    table: Table
    codes: Array | None = None
    n_groups: int = 0

    @classmethod
    def of(cls, table: Table, groups: Any) -> "Sandwich":
        """Check the groups, and count those that have weight."""
        if groups is None:
            return cls(table)
        kept = table.in_memory()
        codes = group_codes(computed(groups), len(table.X))
        codes = codes if table.weights is None else codes[table.weights > 0]
        codes = group_codes(codes, len(codes))
        return cls(kept, codes, int(codes.max()) + 1)

    def root(self, fit: Fit, model: Model, objective: Objective, bread: Array) -> Array:
        """Return R such that RR' is the sandwich covariance.

        ``bread @ bread.T`` is the inverse information. With groups, R has a column for
        each group.
        """

        def at(x: Array) -> Fit:
            return fit.at(model.export(objective.point(x)))

        # Differences of the rows' log-likelihoods give the scores of any model.
        pairs = [(at(up), at(down), width) for up, down, width in neighbours(objective)]
        if self.codes is None:
            count = max(model.rows.count, 2.0)
            meat = sum(self.table.map_chunks(partial(_outer_sum, fit, pairs)))
            values, vectors = np.linalg.eigh(bread.T @ meat @ bread)
            filling = vectors * np.sqrt(values.clip(0.0))
        else:
            count, sums = self.n_groups, np.zeros((self.n_groups, len(pairs)))
            for rows, weights, scores in _scores(fit, pairs, self.table):
                places = self.codes[rows], np.arange(len(rows))
                sums += sparse.csr_array((weights, places), (count, len(rows))) @ scores
            filling = (sums @ bread).T
        return bread @ filling * math.sqrt(count / (count - 1) / model.rows.unit)
