"""What the discriminants share: their classes, and the methods that predict them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

from .._blocks import in_blocks
from .._input.dask_arrays import map_rows
from .._typing import Array
from ..distributions._rows.table_law import TableLaw
from .base import stored_result, with_predictions
from .classes import ClassesFit
from .composite import CompositeEstimator
from .padding import without_ids
from .posterior import log_odds


def by_label(fit: ClassesFit, values: Any) -> list[Any]:
    """Expand one value per fitted class to one value per label in ``classes_``.

    Ensembles can give a whole class the weight 0. It repeats the first class's value.
    """
    present = np.isin(fit.specification.labels, fit.specification.classes)
    return [values[k] for k in np.where(present, np.cumsum(present) - 1, 0)]


class Classifier(ClassifierMixin, CompositeEstimator):
    """The base of the discriminants, which predicts from a law for each class."""

    def _publish(self, fit: ClassesFit) -> None:
        specification = fit.specification
        self.classes_ = specification.labels
        self._present_ = np.isin(specification.labels, specification.classes)
        self.priors_ = np.array(by_label(fit, specification.priors)) * self._present_
        self.distributions_ = by_label(fit, [law.numeric for law in fit.laws])

    def _restore(self, specification: Any) -> ClassesFit:
        labels, present = self.classes_, self._present_
        classes, priors = labels[present], self.priors_[present]
        known = replace(specification, labels=labels, classes=classes, priors=priors)
        numeric = without_ids(self.distributions_, self._schema_)
        laws = list(map(TableLaw, compress(numeric, present)))
        result = stored_result(self, [])
        return ClassesFit(specification=known, result=result, laws=laws)

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: Any = None) -> Self:
        """Fit the law of each class.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows: an array, a list, or a pandas, polars or Dask table.
        y : array-like of shape (n_samples,)
            Their classes.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts; 0 drops it.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight)

    def _map(self, finish: Callable[[Array], Array], X: ArrayLike) -> Array:
        """Apply ``finish`` to the log-posteriors of all labels."""
        rows, present = self._rows(X), self._present_
        rule = self._fit_.rule(getattr(self, "rule", ""), self.priors_[present])
        finished = partial(_finished, finish, rule, present)
        return map_rows(partial(in_blocks, finished, width=len(present)), rows)

    def predict_log_proba(self, X: ArrayLike) -> Array:
        """Return the log of each class's posterior probability.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. A Dask collection gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The log-probabilities.
        """
        return self._map(np.asarray, X)

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return each class's posterior probability.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. A Dask collection gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The probabilities.
        """
        return self._map(np.exp, X)

    def decision_function(self, X: ArrayLike) -> Array:
        """Return the log-odds of the second class, or with more, each log-posterior.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. A Dask collection gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            The scores.
        """
        return self._map(log_odds, X)

    def predict(self, X: ArrayLike) -> Array:
        """Return the most probable class of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. A Dask collection gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels.
        """
        check_is_fitted(self, "n_parameters_")
        return self._map(partial(_most_probable, self.classes_), X)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: Any = None) -> float:
        """Return the accuracy.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,)
            Their classes.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts.

        Returns
        -------
        float
            The weighted share of the rows that are predicted as y.
        """
        y, predicted, weights = with_predictions(self, X, y, sample_weight)
        return float(accuracy_score(y, predicted, sample_weight=weights))


def _finished(
    finish: Callable[[Array], Array],
    rule: Callable[[Array], Array],
    present: Array,
    X: Array,
) -> Array:
    if present.all():
        return finish(rule(X))
    logs = np.full((len(X), len(present)), -np.inf)
    logs[:, present] = rule(X)
    return finish(logs)


def _most_probable(classes: Array, scores: Array) -> Array:
    return classes[scores.argmax(axis=1)]
