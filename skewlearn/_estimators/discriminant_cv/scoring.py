"""Call a scorer on each fold, as ``cross_val_score`` does."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from .grid_search import Trial
from .sample_splits import HeldOut, Split


class FoldScorer:
    """A scikit-learn scorer; where it fails, the score is NaN.

    ``estimator_of`` gives the fitted estimator that the scorer sees, for a fold's fit.
    """

    def __init__(self, scorer: Any, estimator_of: Callable[[Any], Any]) -> None:
        self.scorer, self.estimator_of, self.takes_weights = scorer, estimator_of, True
        self.error: Exception | None = None

    def _score(self, estimator: Any, held_out: HeldOut) -> Any:
        X, y, params, _ = held_out
        if self.takes_weights and "sample_weight" in params:
            try:
                return self.scorer(estimator, X, y, **params)
            except TypeError as error:
                # There is no public way to ask a scorer whether its metric takes them.
                if "argument 'sample_weight'" not in str(error):
                    raise
                self.takes_weights = False
        others = {name: params[name] for name in params if name != "sample_weight"}
        return self.scorer(estimator, X, y, **others)

    def __call__(self, fit: Any, held_out: HeldOut) -> float:
        estimator = self.estimator_of(fit)
        try:
            return float(self._score(estimator, held_out))
        except Exception as error:
            self.error = self.error or error
            return math.nan

    def warnings(self, trials: list[Trial]) -> Iterator[Warning]:
        """Yield a warning if the scorer refused weights, or gave non-finite scores."""
        if not self.takes_weights:
            yield UserWarning(
                f"The scoring {self.scorer} does not support sample_weight, so the "
                "held-out rows counted alike. Give it a sample_weight argument."
            )
        if count := sum(not math.isfinite(trial.score) for trial in trials):
            cause = f" Scoring failed with {self.error!r}." if self.error else ""
            yield UserWarning(
                f"One or more of the test scores are non-finite: {count} of "
                f"{len(trials)}.{cause} NaN ranks last, and the log-loss breaks ties. "
                "Use a scoring that is defined on every fold."
            )


def missing_class_warnings(splits: list[Split]) -> Iterator[Warning]:
    """Say if the log-loss is not defined on some held-out rows."""
    if count := sum(not split.has_all_classes for split in splits):
        effect = "The log-loss leaves those rows out."
        if not any(len(split.test) for split in splits):
            effect = "No row is left to choose by, so the test scores are non-finite."
        yield UserWarning(
            f"In {count} of {len(splits)} splits, a held-out class is not among the "
            f"training rows. {effect} Use stratified or shuffled folds."
        )
