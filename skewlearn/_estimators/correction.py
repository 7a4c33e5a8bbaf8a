"""Boosted trees and a logistic model, which correct a generative model of a class.

A `Correction` holds only arrays and scikit-learn's objects, so that it can be stored.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple
from warnings import catch_warnings

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from .._blocks import in_blocks
from .._fitting.data.rows import SORTED_UP_TO, Block
from .._input.schema.cycles import Cycles
from .._typing import Array
from .features import Encoder

MODELS = "boosting", "logistic"
_FEWEST_ROWS = 10  # a smaller class is left to the likelihood rule
_MOST_LEVELS = 250  # for the trees, which pool the rarer ones
_MOST_TREES, _LOGISTIC_CELLS = 300, 4_000_000
_KNOTS = math.sqrt(12.0) * np.array([-0.25, 0.0, 0.25])  # the quartiles, as ranks
_LEAST_PROBABILITY = 1e-12


def with_copies(rows: Block) -> Block:
    """Undo the merging of equal rows, as trees count rows and not their weights."""
    unit = max(rows.counts.sum() / max(1.5 * len(rows), SORTED_UP_TO), 1.0)
    copies = np.maximum(np.rint(rows.counts / unit), 1).astype(int)
    weights = (rows.counts / copies).repeat(copies)
    rows = rows.take(np.arange(len(rows)).repeat(copies))
    return rows.reweighted(None if np.ptp(weights) == 0 else weights / weights.mean())


def _design(encoder: Encoder, X: Array) -> Array:
    """Return the logistic model's columns: numbers, splines of their ranks, flags."""
    numbers, ranks, flags, _ = encoder(X)
    peaks = [(0.5 - np.abs(ranks - knot) / _KNOTS[-1] / 2).clip(0) for knot in _KNOTS]
    return np.hstack([np.zeros((len(X), 1)), numbers, ranks, *peaks, flags])


def _logistic(rows: Block, encoder: Encoder) -> LogisticRegression:
    """Fit the logistic model, to every k-th row of each class if the cells are many."""
    codes, width = np.asarray(rows.covariates), _design(encoder, rows.response[:1]).size
    # Every class keeps a row, and its total weight, however the rows are thinned.
    order = np.argsort(codes, kind="stable")
    places = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    few = rows.take(order[places % (1 + len(rows) * width // _LOGISTIC_CELLS) == 0])
    y = np.asarray(few.covariates)
    factors = np.bincount(codes, rows.counts)[y] / np.bincount(y, few.counts)[y]
    weights = few.counts * factors * (len(few) / len(rows))
    # The held-out rows judge the model, so its steps need not converge.
    with catch_warnings(action="ignore", category=ConvergenceWarning):
        model = LogisticRegression(C=0.3, tol=1e-3)
        return model.fit(_design(encoder, few.response), y, weights)


class Correction(NamedTuple):
    """Discriminative models of the class, and the columns that they read.

    They read a hole as such only in a column where it tells the class. Their caller
    fills any other hole with draws.
    """

    n_levels: Array  # of every column
    is_read: Array  # a mask of the relevant columns
    is_integrated: Array  # and of those among them whose holes are drawn
    cycles: Any  # the fields of the dates' `Cycles`
    # `fitted` sets the rest.
    shares: Any = None  # of the classes, in the training rows
    level_ranks: Any = None  # a dict, by categorical column, of ranks by frequency
    models: Any = None  # a dict by name
    encoder: Any = None  # the fields of the logistic model's `Encoder`

    def known(self, X: Array) -> Array:
        """Turn the levels that the fit did not see into holes."""
        return np.where((self.n_levels > 0) & (self.n_levels <= X), np.nan, X)

    def inputs(self, X: Array) -> Array:
        """Return the relevant columns, and then the phases of the dates."""
        return np.hstack([X[:, self.is_read], Cycles(*self.cycles).phases(X)])

    @property
    def _input_levels(self) -> Array:
        return np.pad(self.n_levels[self.is_read], (0, len(self.cycles[0])))

    def for_trees(self, X: Array) -> Array:
        """Return the `inputs`, with the levels numbered from the commonest."""
        X = X.astype(float)
        for j, ranks in self.level_ranks.items():
            X[:, j] = ranks[np.nan_to_num(X[:, j], nan=-1).astype(int)]
        return self.inputs(X)

    def fitted(
        self, rows: Block, names: Any, n_trees: int | None, seed: int
    ) -> "Correction":
        """Fit the named `MODELS`; without ``n_trees``, boosting stops early."""
        codes = np.asarray(rows.covariates)
        totals = np.bincount(codes, rows.counts, rows.n_classes)
        rows = rows.take(np.bincount(codes)[codes] >= _FEWEST_ROWS)
        ranks = {}
        for j in np.flatnonzero(self.n_levels).tolist():
            levels = np.nan_to_num(rows.response[:, j], nan=self.n_levels[j])
            counts = np.bincount(levels.astype(int), rows.counts, self.n_levels[j] + 1)
            order = np.argsort(np.argsort(-counts[:-1], kind="stable"))
            ranks[j] = np.append(order.clip(max=_MOST_LEVELS), np.nan)
        new = self._replace(shares=totals / totals.sum(), level_ranks=ranks, models={})
        if len(np.unique(np.asarray(rows.covariates))) < 2:
            return new
        if "boosting" in names:
            new.models["boosting"] = new.boosting(rows, n_trees, seed)
        if "logistic" in names:
            rows = replace(rows, response=self.inputs(rows.response))
            encoder = Encoder.of(rows.response, rows.counts, self._input_levels)
            new = new._replace(encoder=tuple(encoder))
            new.models["logistic"] = _logistic(rows, encoder)
        return new

    def boosting(self, rows: Block, n_trees: int | None, seed: int) -> Any:
        """Fit the trees."""
        X = self.for_trees(rows.response)
        X[:, np.count_nonzero(~np.isnan(X), axis=0) < _FEWEST_ROWS] = 0.0
        return HistGradientBoostingClassifier(
            learning_rate=0.2,
            max_iter=n_trees or _MOST_TREES,
            max_leaf_nodes=round(min(max(math.sqrt(len(rows)) / 4.5, 8), 64)),
            l2_regularization=1.0,
            categorical_features=self._input_levels > 0,
            early_stopping=n_trees is None,
            n_iter_no_change=6,
            tol=1e-4,
            random_state=seed,
        ).fit(X, rows.covariates, rows.weights)

    def ratios_of(self, classes: Array, probabilities: Array) -> Array:
        """Return log(posterior / share) as (classes, rows); 0 for an unfitted class."""
        ratios, shares = np.zeros((len(self.shares), len(probabilities))), self.shares
        logs = np.log(probabilities.T.clip(_LEAST_PROBABILITY) * shares[classes].sum())
        ratios[classes] = logs - np.log(shares[classes, None])
        return ratios

    def log_ratios(self, X: Array) -> Array:
        """Return the models' log-likelihood ratios, as (models, classes, rows)."""

        def logistic(X: Array) -> Array:
            design = _design(Encoder(*self.encoder), self.inputs(X))
            return self.models["logistic"].predict_proba(design)

        ratios = np.empty((len(self.models), len(self.shares), len(X)))
        for own, (name, model) in zip(ratios, self.models.items(), strict=True):
            if name == "boosting":
                probabilities = model.predict_proba(self.for_trees(X))
            else:
                probabilities = in_blocks(logistic, X, width=model.n_features_in_)
            own[:] = self.ratios_of(model.classes_, probabilities)
        return ratios
