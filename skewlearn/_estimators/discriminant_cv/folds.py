"""The sample on which a classifier is chosen, and its default folds."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._fitting.data.rows import Block, Rows
from ..._fitting.settings import Settings
from ..._input.labels import pooled_block
from ..._input.table import Table
from ..._random import make_generator
from ..._typing import Array, Seed

# So many rows settle the choices, and no class is thinned to fewer than the second.
SAMPLE_ROWS, _LEAST_CLASS = 6000, 20
# Below so many rows the folds are noisy but cheap, so there are more, and two rounds.
_FEW_ROWS = 1000
# No further fold is scored once the held-out rows times the classes reach this.
_MOST_CELLS = 10**6


class HeldOut(NamedTuple):
    """What a scorer is given of a fold, and every label among its training rows."""

    X: Any
    y: Any
    params: dict[str, Any]
    labels: Array


class Split(NamedTuple):
    """Rows to fit and to score; both are coded by the classes that the first have."""

    train: Block
    test: Block  # its weights are its rows' shares of the mean log-loss, up to a factor
    classes: Array  # their places among all classes
    priors: Array
    has_all_classes: bool = True  # of the rows that it holds out
    held_out: HeldOut | None = None


def class_quotas(sizes: Array, total: int) -> Array:
    """Share out about ``total`` rows, so that only the large classes are thinned."""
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
    with table.rows(
        partial(_thinned_block, classes, kept / sizes), settings
    ) as thinned:
        return thinned.sample(min(round(kept.sum()), thinned.n_stored - 1)).canonical()


def is_coarse(sample: Block, n_levels: Array | None) -> bool:
    """Say whether rows lie on a grid with fewer cells than rows.

    Equal rows stay in one fold, or a weight would pass for a row seen twice. But on
    such a grid, new rows do repeat the old ones.
    """
    log_cells, weights = 0.0, sample.counts
    for column in sample.response.T:
        masses = np.bincount(np.unique(column, return_inverse=True)[1], weights)
        log_cells -= np.log(np.square(masses / masses.sum()).sum())
    distinct = np.unique(np.nan_to_num(sample.response, nan=np.inf), axis=0)
    is_grid = len(distinct) < len(sample) or bool(np.all(n_levels))
    return is_grid and log_cells < np.log(weights.sum())


def folds_and_rounds(cv: int | None, sample: Block) -> tuple[int, int]:
    """Return how many folds to deal, and how many times over."""
    if cv is not None:
        return cv, 1
    return (5, 2) if sample.counts.sum() < _FEW_ROWS else (3, 1)


def deal(
    strata: Array, copies: Array, n_folds: int, n_rounds: int, seed: Seed
) -> Iterator[Array]:
    """Shuffle each stratum, and deal it to the folds in turn.

    Yield the share of each item's ``copies`` that a fold holds out.
    """
    rng = make_generator(seed)
    for _ in range(n_rounds):
        order = np.lexsort([rng.random(len(strata)), strata])
        ends = np.empty(len(strata), int)
        ends[order] = np.cumsum(copies[order])
        for fold in range(n_folds):
            dealt = (ends + fold) // n_folds - (ends - copies + fold) // n_folds
            yield dealt / copies


def sample_splits(
    cv: int | None,
    sample: Block,
    class_weights: Array,
    priors: Array,
    settings: Settings,
) -> list[Split]:
    """Deal a sample into folds; this needs no further pass over the table."""
    weights, codes = sample.counts, np.asarray(sample.covariates)
    is_split = is_coarse(sample, settings.n_levels)
    copies = np.maximum(np.round(weights * is_split), 1).astype(int)
    # The only row of a class cannot be predicted from the others.
    is_scored = np.bincount(codes, copies)[codes] > 1
    # These undo any thinning of the large classes.
    factors = (class_weights / class_weights.sum())[codes]
    factors /= np.bincount(codes, weights)[codes]
    classes, splits, n_held = np.arange(len(priors)), [], 0
    for shares in deal(codes, copies, *folds_and_rounds(cv, sample), settings.seed):
        held = weights * (is_scored * shares)
        train = sample.reweighted(weights - held).with_weight()
        test = sample.reweighted(held * factors).with_weight()
        if len(train) and len(test):
            splits.append(Split(train, test, classes, priors))
            n_held += len(test)
        if n_held * len(classes) > _MOST_CELLS:
            break
    # With one row to a class, there is nothing to choose.
    return splits or [
        Split(sample, sample.reweighted(weights * factors), classes, priors)
    ]
