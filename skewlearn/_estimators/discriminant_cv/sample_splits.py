"""The sample on which a classifier is chosen, and its default folds."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._fitting.data.rows import Block, Rows, strata
from ..._fitting.settings import Settings
from ..._input.folds import Folds, Strata
from ..._input.labels import pooled_block
from ..._input.table import Table
from ..._typing import Array

# The size of the sample for the search, and the fewest rows that a class is cut to.
SAMPLE_ROWS, _LEAST_CLASS = 6000, 20
# On few rows the folds are noisy but cheap, so there are more, and then two rounds.
_FEW_ROWS, _VERY_FEW_ROWS = 1000, 200
# The search stores a log-density for each held-out row and class. Beyond MOST_CELLS of
# them no further fold is scored, and beyond MANY_CLASSES the held-out rows are thinned
# too, though not below _FEWEST_HELD_OUT. So its memory is linear in the classes.
MOST_CELLS, MANY_CLASSES, _FEWEST_HELD_OUT = 10**6, 30, 1000
# So many held-out rows are enough to choose a point of the grid, if so many of them are
# outside the largest class. A long table needs more, to weigh its correction, but
# clearly under a third of SAMPLE_ROWS, so that one fold of a full sample is enough.
_ENOUGH_FOR_GRID, _ENOUGH_MINORITY = 600, 200
LONG_ROWS, ENOUGH_HELD_OUT = 3000, 1600


class HeldOut(NamedTuple):
    """A scorer's arguments for one fold, and the labels of the fold's training rows."""

    X: Any
    y: Any
    params: dict[str, Any]
    labels: Array


class Split(NamedTuple):
    """Training and held-out rows, whose class codes are positions in ``classes``."""

    train: Block
    test: Block  # its weights are its rows' shares of the mean log-loss, up to a factor
    classes: Array  # the training rows' classes, as positions among all classes
    priors: Array
    n_held: float = 0.0  # the number of rows that ``test`` stands for
    has_all_classes: bool = True  # whether every held-out class has training rows
    held_out: HeldOut | None = None


def class_quotas(sizes: Array, total: int) -> Array:
    """Divide about ``total`` rows among the classes, reducing only the large ones."""
    ordered = np.sort(sizes)
    left = total - (np.cumsum(ordered) - ordered)
    level = max((left / np.arange(len(sizes), 0, -1)).max(), _LEAST_CLASS)
    return np.minimum(sizes, level)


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
    kept = class_quotas(sizes, SAMPLE_ROWS)
    to_block = partial(_thinned_block, classes, kept / sizes)
    with table.rows(to_block, settings) as thinned:
        return thinned.sample(min(round(kept.sum()), thinned.n_stored - 1)).canonical()


def is_coarse(sample: Block, n_levels: Array | None) -> bool:
    """Say whether the rows lie on a grid that has fewer cells than there are rows.

    Copies of a row normally stay in one fold, or the fit would be scored on a training
    row. On such a grid new rows repeat old ones anyway, so copies may be split.
    """
    log_cells, weights = 0.0, sample.counts
    for column in sample.response.T:
        masses = np.bincount(np.unique(column, return_inverse=True)[1], weights)
        log_cells -= np.log(np.square(masses / masses.sum()).sum())
    distinct = np.unique(np.nan_to_num(sample.response, nan=np.inf), axis=0)
    is_grid = len(distinct) < len(sample) or bool(np.all(n_levels))
    return is_grid and log_cells < np.log(weights.sum())


def default_folds(sample: Block) -> tuple[int, int]:
    """Return the default number of folds, and the number of repeats."""
    n_rows = sample.counts.sum()
    return (5 if n_rows < _FEW_ROWS else 3), 1 + int(n_rows < _VERY_FEW_ROWS)


def sample_splits(
    folds: Folds, sample: Block, class_weights: Array, priors: Array, settings: Settings
) -> list[Split]:
    """Split a sample into stratified folds, with no further pass over the table.

    The default folds stop once they have held out enough rows.
    """
    weights, codes = sample.counts, np.asarray(sample.covariates)
    is_split = is_coarse(sample, settings.n_levels)
    copies = np.maximum(np.round(weights * is_split), 1).astype(int)
    strata = Strata.of(codes, np.arange(len(codes)), copies)
    # These undo any thinning of the large classes.
    factors = (class_weights / class_weights.sum())[codes]
    factors /= np.bincount(codes, weights)[codes]
    classes, splits, n_held = np.arange(len(priors)), [], 0
    by_class = np.zeros(len(classes))  # the held-out rows; a weight adds no evidence
    enough = ENOUGH_HELD_OUT if copies.sum() >= LONG_ROWS else _ENOUGH_FOR_GRID
    for shares in folds.stratified(strata, *default_folds(sample)):
        held = weights * shares
        train = sample.reweighted(weights - held).with_weight()
        test = sample.reweighted(held * factors).with_weight()
        if len(train) and len(test):
            sizes = np.bincount(codes, copies * shares, len(classes))
            splits.append(Split(train, test, classes, priors, sizes.sum()))
            n_held, by_class = n_held + len(test), by_class + sizes
        is_enough = by_class.sum() >= max(enough, by_class.max() + _ENOUGH_MINORITY)
        if n_held * len(classes) > MOST_CELLS or (is_enough and folds.cv is None):
            break
    # With one row to a class, there is nothing to choose.
    return splits or [
        Split(sample, sample.reweighted(weights * factors), classes, priors)
    ]


def with_affordable_tests(splits: list[Split], n_classes: int) -> list[Split]:
    """Thin the rows on which the log-loss is computed, if the classes are many."""
    n_rows = sum(len(split.test) for split in splits)
    most = max(MOST_CELLS // n_classes, _FEWEST_HELD_OUT)
    if n_classes <= MANY_CLASSES or n_rows <= most:
        return splits

    def thinned(test: Block) -> Block:
        if not (size := math.ceil(len(test) * most / n_rows)):
            return test
        # Sorted by class, a systematic sample keeps the share of each class.
        test = test.canonical()
        test = test.take(np.argsort(np.asarray(test.covariates), kind="stable"))
        return test.at(strata(size)).reweighted(np.full(size, test.counts.sum() / size))

    return [split._replace(test=thinned(split.test)) for split in splits]
