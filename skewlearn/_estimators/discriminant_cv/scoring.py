"""Score held-out posteriors with any of scikit-learn's scorers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from ..._fitting.data.rows import Block
from ..._typing import Array
from ..posterior import log_odds
from .grid_search import Scorer

_MOST_SCORED = 20_000


class _HeldOut(ClassifierMixin, BaseEstimator):
    """A classifier whose predictions for the held-out rows are made already."""

    def __init__(self, classes: Array, log_posteriors: Array) -> None:
        self.classes = self.classes_ = classes
        self.log_posteriors = log_posteriors

    def predict_log_proba(self, X: Any) -> Array:
        return self.log_posteriors

    def predict_proba(self, X: Any) -> Array:
        return np.exp(self.log_posteriors)

    def decision_function(self, X: Any) -> Array:
        return log_odds(self.log_posteriors)

    def predict(self, X: Any) -> Array:
        return self.classes_[self.log_posteriors.argmax(axis=1)]


def held_out_scorer(
    tests: list[Block], sample: Block, classes: Array, priors: Array, scoring: Any
) -> Scorer:
    """Return the scorer of the held-out rows, which it takes as one table."""
    codes = np.concatenate([np.asarray(test.covariates) for test in tests])
    counts = np.concatenate([test.counts for test in tests])
    # They stand for new rows, whose classes follow the priors.
    priors = np.maximum(priors, 1e-30)
    weights = counts * priors[codes] / np.bincount(codes, counts)[codes]
    score: Callable[[Array], float] | None = None
    if scoring is not None:
        # Not every scorer takes weights, so the rows are repeated as they say.
        size = max(len(codes), min(round(counts.sum()), _MOST_SCORED))
        positions = (np.arange(size) + 0.5) * (weights.sum() / size)
        rows = np.searchsorted(np.cumsum(weights), positions)
        X, y = (
            np.concatenate([test.response for test in tests])[rows],
            classes[codes[rows]],
        )

        def score(log_posteriors: Array) -> float:
            return float(scoring(_HeldOut(classes, log_posteriors[rows]), X, y))

    return Scorer(codes, weights, np.log(priors), sample.counts.sum(), score)
