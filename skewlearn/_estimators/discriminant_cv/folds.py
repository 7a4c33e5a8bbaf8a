"""The sample on which a classifier is chosen, and its folds."""

from collections.abc import Iterator
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from ..._fitting.data.rows import Block, LocalRows, Rows
from ..._fitting.settings import Settings
from ..._input.dask_arrays import is_dask
from ..._input.labels import pooled_block
from ..._input.options import check_number
from ..._input.table import Table
from ..._random import make_generator
from ..._typing import Array, Seed

Split = tuple[Block, Block]
# So many rows settle the choices, and no class is thinned to fewer than the second.
SAMPLE_ROWS, _LEAST_CLASS = 6000, 20
# Below so many rows the folds are noisy but cheap, so there are more, and two rounds.
_FEW_ROWS = 1000
# No further fold is scored once the held-out rows times the classes reach this.
_MOST_CELLS = 10**6


def _thinned_block(classes: Array, factors: Array, table: Table) -> Block:
    block = pooled_block(classes, table.with_weight())
    return block.reweighted(block.counts * factors[block.covariates])


def choice_sample(
    table: Table, rows: Rows, classes: Array, weights: Array, settings: Settings
) -> Block:
    """Return all rows, or a sample that thins only the large classes."""
    if rows.n_stored <= SAMPLE_ROWS:
        return rows.sample(SAMPLE_ROWS)
    sizes = weights * (rows.n_stored / weights.sum())
    ordered = np.sort(sizes)
    left = SAMPLE_ROWS - (np.cumsum(ordered) - ordered)
    level = max((left / np.arange(len(sizes), 0, -1)).max(), _LEAST_CLASS)
    kept = np.minimum(sizes, level)
    with table.rows(
        partial(_thinned_block, classes, kept / sizes), settings
    ) as thinned:
        return thinned.sample(min(round(kept.sum()), thinned.n_stored - 1)).canonical()


def check_folds(cv: Any) -> None:
    """Refuse what is neither a number of folds, a splitter nor a list of splits."""
    if isinstance(cv, Integral):
        check_number(cv, "cv", 2, integer=True)
    elif cv is not None and (
        isinstance(cv, str) or not (hasattr(cv, "split") or np.iterable(cv))
    ):
        raise ValueError(
            "cv must be None, a number of folds, a splitter or a list of (train, test) "
            f"indices; got {cv!r}."
        )


def _copies(sample: Block, weights: Array) -> Array:
    """Return how many rows each stored row stands for, when folds are dealt.

    Equal rows stay in one fold, or a weight would pass for a row seen twice. But on a
    grid with fewer cells than rows, new rows do repeat the old ones.
    """
    log_cells = 0.0
    for column in sample.response.T:
        masses = np.bincount(np.unique(column, return_inverse=True)[1], weights)
        log_cells -= np.log(np.square(masses / masses.sum()).sum())
    is_tied = len(np.unique(np.nan_to_num(sample.response, nan=np.inf), axis=0)) < len(
        sample
    )
    if is_tied and log_cells < np.log(weights.sum()):
        return np.maximum(np.round(weights), 1).astype(int)
    return np.ones(len(sample), int)


def _dealt(sample: Block, n_folds: int | None, seed: Seed) -> Iterator[Split]:
    """Shuffle each class, and deal its rows to the folds in turn."""
    weights = sample.counts
    codes, rng = np.asarray(sample.covariates), make_generator(seed)
    copies, is_small = _copies(sample, weights), weights.sum() < _FEW_ROWS
    n_rounds = 2 if n_folds is None and is_small else 1
    n_folds = n_folds or (5 if is_small else 3)
    # The only row of a class cannot be predicted from the others.
    is_scored = np.bincount(codes, copies)[codes] > 1
    for _ in range(n_rounds):
        order = np.lexsort([rng.random(len(sample)), codes])
        ends = np.empty(len(sample), int)
        ends[order] = np.cumsum(copies[order])
        for fold in range(n_folds):
            dealt = (ends + fold) // n_folds - (ends - copies + fold) // n_folds
            held = weights * (is_scored * dealt / copies)
            yield sample.reweighted(weights - held), sample.reweighted(held)


def _given(cv: Any, table: Table, sample: Block, classes: Array) -> Iterator[Split]:
    """Apply the caller's splits to the table; to a Dask table's sample."""
    if is_dask(table.X):
        if not hasattr(cv, "split"):
            raise ValueError(
                "With Dask input the folds are those of a sample, so cv cannot list "
                "rows. Pass a number of folds, or a splitter."
            )
        table = Table(sample.response, classes[sample.covariates], sample.weights)
    block = pooled_block(classes, table)
    for train, test in check_cv(cv, table.y, classifier=True).split(table.X, table.y):
        parts = [
            block.take(np.asarray(rows)).with_weight().informative()
            for rows in (train, test)
        ]
        if all(map(len, parts)):
            fitted, held = (LocalRows(part).sample(SAMPLE_ROWS) for part in parts)
            yield fitted, held


def splits_of(
    cv: Any, table: Table, sample: Block, classes: Array, seed: Seed
) -> list[Split]:
    """Return pairs of blocks to fit and to score; the second is sorted by class."""
    is_dealt = cv is None or isinstance(cv, Integral)
    pairs = _dealt(sample, cv, seed) if is_dealt else _given(cv, table, sample, classes)
    splits, n_held = [], 0
    for train, test in pairs:
        train, test = train.with_weight(), test.with_weight()
        if len(train) and len(test):
            codes = np.asarray(test.covariates)
            splits.append((train, test.take(np.argsort(codes, kind="stable"))))
            n_held += len(test)
        if is_dealt and n_held * len(classes) > _MOST_CELLS:
            break
    if not (splits or is_dealt):
        raise ValueError(
            "cv gave no split with weighted rows on both sides. Pass other splits, or "
            "a number of folds."
        )
    # With one row to a class, there is nothing to choose.
    return splits or [(sample, sample.take(np.argsort(np.asarray(sample.covariates))))]
