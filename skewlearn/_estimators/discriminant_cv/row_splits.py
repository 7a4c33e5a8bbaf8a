"""Split the caller's rows by number, as a splitter, a scorer or groups require."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._fitting.data.rows import Block, LocalRows, strata
from ..._fitting.settings import Settings
from ..._input.dask_arrays import (
    computed,
    computed_together,
    is_dask,
    map_rows,
    take_rows,
)
from ..._input.folds import Folds, Strata, group_codes, has_rows, is_count
from ..._input.table import Table
from ..._input.weights import check_weights
from ..._typing import Array
from .routing import Arguments
from .sample_splits import (
    SAMPLE_ROWS,
    HeldOut,
    Split,
    class_quotas,
    default_folds,
    is_coarse,
)

# The most held-out rows in one fold, for the log-loss and for a scorer.
_LOSS_ROWS, _SCORED_ROWS = 20_000, 50_000


class _Side(NamedTuple):
    """The training or the held-out rows of a split, and the share of their weight."""

    rows: Array
    shares: Array

    @classmethod
    def of(cls, shares: Array) -> "_Side":
        rows = np.flatnonzero(shares)
        return cls(rows, shares[rows])

    def take(self, places: Array) -> "_Side":
        return _Side(self.rows[places], self.shares[places])


def row_hashes(X: Array) -> Array:
    """Return a hash of each row, which does not depend on the row's chunk."""
    hashes = np.zeros(len(X), np.uint64)
    for column in X.T:
        values = np.where(np.isnan(column), np.inf, column.astype(float) + 0.0)
        hashes ^= values.view(np.uint64)
        hashes = (hashes ^ (hashes >> 32)) * np.uint64(0x9E3779B97F4A7C15)
    return hashes


def _sampled(codes: Array, weights: Array, quotas: Array) -> tuple[Array, Array]:
    """Sample about ``quotas`` rows of each class; return positions and new weights."""
    places, counts = [], []
    for code, quota in enumerate(np.ceil(quotas).astype(int)):
        members = np.flatnonzero(codes == code)
        if quota < len(members):
            ends = np.cumsum(weights[members])
            places.append(members[np.searchsorted(ends, strata(quota) * ends[-1])])
            counts.append(np.ones(quota))
        else:
            places.append(members)
            counts.append(weights[members] / weights.mean())
    return np.concatenate(places), np.concatenate(counts)


class RowSplits:
    """Splits a table by its labels and weights, and only then reads the rows of X."""

    def __init__(self, table: Table, arguments: Arguments, classes: Array) -> None:
        self.table, self.classes, self.n_rows = table, classes, len(table.X)
        y, weights = computed_together(table.y, table.weights)
        self.weights = np.ones(self.n_rows) if weights is None else weights
        self.labels, self.label_codes = np.unique(y, return_inverse=True)
        # A label of weight 0 gets a wrong code, but none of its rows is fitted.
        places = np.searchsorted(classes, self.labels).clip(max=len(classes) - 1)
        self.codes = places[self.label_codes]
        self.arguments = arguments.computed(self.n_rows <= _SCORED_ROWS)

    def splits(
        self, folds: Folds, sample: Block, priors: Array | None, settings: Settings
    ) -> list[Split]:
        """Return the splits; without ``priors``, each uses its training shares."""
        if is_count(folds.cv):
            sides = self._stratified(folds, sample, settings)
        else:
            sides = self._given(folds)
        score = self.arguments.score
        needs_weight = score is None or "sample_weight" in score
        splits, scored = [], []
        for train, test in sides:
            is_scored = (
                self.weights[test.rows].any() if needs_weight else len(test.rows)
            )
            if is_scored and self.weights[train.rows].any():
                splits.append(self._split(train, test, priors))
                labels = self.labels[np.unique(self.label_codes[train.rows])]
                scored.append((self._scored(test), labels))
        if not splits:
            raise ValueError(
                "cv gave no split with weighted rows on both sides. Pass other splits "
                "or groups; to be held out, a class needs rows in two groups."
            )
        splits = self._with_values(splits)
        if score is None:
            return splits
        pairs = zip(splits, self._held_out(scored, score), strict=True)
        return [split._replace(held_out=rows) for split, rows in pairs]

    def _given(self, folds: Folds) -> Iterator[tuple[_Side, _Side]]:
        X, y, params, _ = self.arguments
        # A Dask frame does not know its length, but the table does.
        X = self.table.X if is_dask(X) else X
        for pair in folds.of_rows(X, y, params, self.n_rows):
            train, test = (_Side(rows, np.ones(len(rows))) for rows in pair)
            yield train, test

    def _groups(
        self, rows: Array, sample: Block, settings: Settings
    ) -> tuple[Array, Array]:
        """Return each row's group, and how many folds may share each group."""
        if (given := self.arguments.split.get("groups")) is not None:
            keys = group_codes(given, self.n_rows)[rows]
        elif is_coarse(sample, settings.n_levels):
            copies = np.maximum(np.round(self.weights[rows]), 1).clip(max=1e9)
            return np.arange(len(rows)), copies.astype(int)
        else:
            keys = computed(map_rows(row_hashes, self.table.X))[rows]
            keys += self.codes[rows].astype(np.uint64)
        names, groups = np.unique(keys, return_inverse=True)
        return groups, np.ones(len(names), int)

    def _stratified(
        self, folds: Folds, sample: Block, settings: Settings
    ) -> Iterator[tuple[_Side, _Side]]:
        """Yield stratified folds that keep each group whole."""
        rows = np.flatnonzero(self.weights)
        codes = self.codes[rows]
        strata = Strata.of(codes, *self._groups(rows, sample, settings))
        counts, is_fitted = strata.counts, np.ones(len(rows), bool)
        if (counts[strata.classes] <= 1).all() and "groups" not in self.arguments.split:
            # With one row to a class, nothing can be held out.
            yield _Side.of(np.sign(self.weights)), _Side.of(np.sign(self.weights))
        (n_folds, n_rounds), most = default_folds(sample), counts.max()
        if self.arguments.score is not None and (counts > 1).sum() > 1:
            # Many scorers need each class of the estimator among the held-out rows.
            is_fitted, most = counts[codes] > 1, counts[counts > 1].min()
        train, test = np.zeros((2, self.n_rows))
        for shares in folds.stratified(strata, min(n_folds, most), n_rounds):
            test[rows], train[rows] = shares, is_fitted * (1.0 - shares)
            yield _Side.of(train), _Side.of(test)

    def _block(self, side: _Side, classes: Array, size: int) -> tuple[Block, Array]:
        """Return a block of row numbers, and the total weight of each class.

        If there are more than ``size`` rows, the large classes are subsampled.
        """
        weights = self.weights[side.rows] * side.shares
        kept = (weights > 0) & np.isin(self.codes[side.rows], classes)
        rows, weights = side.rows[kept], weights[kept]
        codes = np.searchsorted(classes, self.codes[rows])
        totals = np.bincount(codes, weights, len(classes))
        if len(rows) > size:
            quotas = class_quotas(np.bincount(codes), size)
            places, weights = _sampled(codes, weights, quotas)
            rows, codes = rows[places], codes[places]
        return Block(rows, codes, weights, len(classes)), totals

    def _split(self, train: _Side, test: _Side, priors: Array | None) -> Split:
        classes = np.unique(self.codes[train.rows[self.weights[train.rows] > 0]])
        fitted, shares = self._block(train, classes, SAMPLE_ROWS)
        if priors is not None and priors[classes].any():
            shares = priors[classes]
        held, totals = self._block(test, classes, _LOSS_ROWS)
        codes, weights = np.asarray(held.covariates), held.counts
        # Undo the subsampling of each class, and give every fold the same total.
        weights = weights / np.bincount(codes, weights)[codes]
        held = held.reweighted(weights * totals[codes] / totals.sum())
        is_whole = np.isin(self.codes[test.rows[self.weights[test.rows] > 0]], classes)
        priors = shares / shares.sum()
        return Split(fitted, held, classes, priors, len(held), bool(is_whole.all()))

    def _with_values(self, splits: list[Split]) -> list[Split]:
        """Replace the blocks' row numbers by the rows, which takes one pass."""
        blocks = [block for split in splits for block in (split.train, split.test)]
        values = take_rows(self.table.X, [block.response for block in blocks])
        blocks = [
            Block(rows, block.covariates, block.weights, block.n_classes)
            for rows, block in zip(values, blocks, strict=True)
        ]
        return [
            split._replace(train=LocalRows(train.informative()).block, test=test)
            for split, train, test in zip(
                splits, blocks[::2], blocks[1::2], strict=True
            )
        ]

    def _scored(self, test: _Side) -> _Side:
        """Return the held-out rows to score: all, or a stratified sample of many."""
        if (size := len(test.rows)) <= _SCORED_ROWS:
            return test
        codes = self.label_codes[test.rows]
        quotas = np.bincount(codes) * (_SCORED_ROWS / size)
        return test.take(np.unique(_sampled(codes, np.ones(size), quotas)[0]))

    def _held_out(
        self, scored: list[tuple[_Side, Array]], params: dict[str, Any]
    ) -> Iterator[HeldOut]:
        """Yield the caller's rows of X, y and whatever else the scorer takes."""
        X, y, _, _ = self.arguments
        rows = [side.rows for side, _ in scored]
        Xs = take_rows(X, rows, self.table.X.chunks[0] if is_dask(X) else None)
        parts = {
            name: take_rows(value, rows)
            for name, value in params.items()
            if has_rows(value, self.n_rows)
        }
        if "sample_weight" in params:
            weights = np.asarray(check_weights(params["sample_weight"], self.n_rows))
            parts["sample_weight"] = [
                weights[side.rows] * side.shares for side, _ in scored
            ]
        for k, targets in enumerate(take_rows(y, rows)):
            metadata = params | {name: values[k] for name, values in parts.items()}
            yield HeldOut(Xs[k], targets, metadata, scored[k][1])
