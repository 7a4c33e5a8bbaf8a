"""Boosted trees that help to choose a categorical hole's level, on a long table.

A mixture relates a level to other cells only through its components, and so follows a
sharp rule badly. Its probabilities are averaged with those of the trees.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._fitting.data.rows import Block
from ..._input.schema.cycles import Cycles
from ..._input.table import Table, unlabelled_block
from ..._typing import Array
from ...distributions._rows.imputation import TiedImputation
from ...distributions._rows.tied_table import TiedTableLaw
from ..correction import Correction, with_copies
from ..fit import Fit

LevelTrees = dict[int, tuple[Any, ...]]  # the fields of each column's `Correction`
_FEWEST_ROWS, _MOST_ROWS = 3000, 20_000
_FEWEST_SEEN = 1000  # cells of the column
# Each level takes its own trees, whose time grows with the columns. This bounds the
# levels of one column, and the levels of all times the columns.
_MOST_LEVELS, _MOST_WORK = 30, 2000
_ENOUGH_HOLES = 0.2


def _with_more_holes(rows: Block) -> Block:
    """Hide cells of the columns with few holes, so that the trees learn to cope."""
    X, rng = rows.response, np.random.default_rng(0)
    lack = (1.0 - np.isnan(X).mean(axis=0) / _ENOUGH_HOLES).clip(0.0)
    # Most rows lose little, and a few nearly everything.
    is_hidden = rng.random(X.shape) < lack * rng.random((len(X), 1)) ** 4
    return replace(rows, response=np.where(is_hidden, np.nan, X))


def fit_level_trees(table: Table, fit: Fit) -> LevelTrees:
    """Fit trees for the categorical columns, those with the most holes first."""
    schema = fit.specification.schema
    if (n_levels := schema.n_levels) is None or len(schema) == 1:
        return {}
    with table.rows(unlabelled_block, fit.settings) as rows:
        if rows.n_stored < _FEWEST_ROWS:
            return {}
        sample = with_copies(rows.sample(_MOST_ROWS))
    holed, is_hole = _with_more_holes(sample), np.isnan(sample.response)
    cycles, trees, work = (*Cycles.of(schema, sample.response),), {}, 0
    for j in np.argsort(-is_hole.sum(axis=0), kind="stable").tolist():
        if not 1 < n_levels[j] <= _MOST_LEVELS or np.sum(~is_hole[:, j]) < _FEWEST_SEEN:
            continue
        if (work := work + n_levels[j] * len(schema)) > _MOST_WORK:
            break
        codes = sample.response[~is_hole[:, j], j].astype(int)
        known = holed.take(~is_hole[:, j])
        known = replace(known, covariates=codes, n_classes=n_levels[j])
        is_read = np.arange(len(schema)) != j
        model = Correction(n_levels, is_read, np.zeros_like(is_read), cycles)
        if (model := model.fitted(known, ["boosting"], None, 0)).models:
            trees[j] = tuple(model)
    return trees


class BoostedImputation(TiedImputation):
    """Fills whose likeliest levels also follow the trees; draws ignore those."""

    def __init__(
        self, tied: TiedTableLaw, trees: LevelTrees, X: Array, bounds: Array
    ) -> None:
        super().__init__(tied, X, bounds)
        self.trees = trees

    @cached_property
    def _predicted(self) -> dict[int, tuple[Array, Array]]:
        """By column, the levels that the trees know, and their probabilities by row."""
        predicted = {}
        for j, fields in self.trees.items():
            if (rows := self.is_hidden[:, j]).any():
                correction = Correction(*fields)
                model, X = correction.models["boosting"], correction.known(self.X[rows])
                shares = np.zeros((len(rows), len(model.classes_)))
                shares[rows] = model.predict_proba(correction.for_trees(X))
                predicted[j] = model.classes_, shares
        return predicted

    def _likeliest_levels(self, rows: Array, shares: Array) -> Array:
        modes, shares = super()._likeliest_levels(rows, shares), self.tempered(shares)
        for k, j in enumerate(self.categorical.tolist()):
            if j in self._predicted:
                levels, by_trees = self._predicted[j]
                both = shares.T @ self.law.tables[k]
                # The trees only share out what the law gives the levels that they know.
                total = both[:, levels].sum(axis=1, keepdims=True)
                both[:, levels] = (both[:, levels] + total * by_trees[rows]) / 2
                modes[:, k] = both.argmax(axis=1)
        return modes
