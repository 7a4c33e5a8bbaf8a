"""What the discriminants share: their classes, and the rules that predict them."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

from .._fitting.data.rows import Block
from .._fitting.settings import Settings
from .._input.dask_arrays import map_rows
from .._input.labels import check_priors, count_classes, pooled_block
from .._input.table import Table
from .._input.validation import check_features, check_labels
from .._typing import Array
from ..distributions import FiniteMixture, SkewNormal
from ..distributions._derived.warped import unwarped
from ..distributions._rows.table_law import TableLaw
from ..exceptions import UndefinedMomentWarning
from .composite import CompositeEstimator
from .density.base import SkewDensity
from .fit_warnings import warn
from .mixture.estimator import SkewMixture
from .posterior import assignments, fisher_scores, log_odds, log_posteriors
from .structure import Assignment


class Classifier(ClassifierMixin, CompositeEstimator):
    """An estimator that has a law for each class; a subclass fits those."""

    priors: Any
    distributions_: list[Any]
    _takes_y = True
    _subject = "Within the classes, "

    def _check_y(self, y: Any, reset: bool) -> Any:
        return check_labels(self, y)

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

    def _accepts(self, density: Any) -> bool:
        return isinstance(density, (SkewDensity, SkewMixture))

    def _to_block(self) -> Callable[[Table], Block]:
        return partial(pooled_block, self.classes_)

    def _fit_classes(
        self, table: Table, settings: Settings, weights: Array, earlier: Any
    ) -> list[Warning]:
        """Fit the laws of ``classes_``, whose rows have these total ``weights``."""
        raise NotImplementedError

    def _by_class(self) -> list[str]:
        """Name the fitted attributes that have an entry for each class."""
        return ["classes_", "priors_", "distributions_"]

    def _fit_table(
        self, table: Table, settings: Settings, earlier: Any
    ) -> list[Warning]:
        labels, weights = count_classes(table)
        present = weights > 0
        self.classes_ = labels[present]
        self.priors_ = check_priors(self.priors, labels, weights)
        warnings = self._fit_classes(table, settings, weights[present], earlier)
        self._add_labels(labels, present)
        return warnings

    def _add_labels(self, labels: Array, present: Array) -> None:
        """Make classes of the labels that had no weight, and so were not fitted."""
        if not present.all():
            # Ensembles need a column for every label. Any law serves at a prior of 0.
            self._take_classes(np.where(present, np.cumsum(present) - 1, 0))
            self.classes_, self.priors_ = labels, self.priors_ * present
            self._present_ = present

    def _take_classes(self, places: Array) -> None:
        """Select from every attribute that has an entry for each class."""
        for name in filter(vars(self).__contains__, self._by_class()):
            value = getattr(self, name)
            is_list = isinstance(value, list)
            setattr(
                self, name, [value[k] for k in places] if is_list else value[places]
            )

    def _as_fitted(self) -> Self:
        """Leave out the classes of no weight, of which nothing was estimated."""
        twin = super()._as_fitted()
        if (present := twin.__dict__.pop("_present_", None)) is not None:
            twin._take_classes(np.flatnonzero(present))
            twin.priors = None if twin.priors is None else twin.priors_
            twin._store_options()
        return twin

    @property
    def _class_laws(self) -> list[Any]:
        """The law of a checked row in each class."""
        return list(map(TableLaw, self.distributions_))

    def _class_rows(self, table: Table) -> list[Array]:
        unknown = table.y[~np.isin(table.y, self.classes_)]
        if len(unknown):
            raise ValueError(
                f"y has the label {unknown.tolist()[0]!r}, which was not seen in fit. "
                "Pass rows of the fitted classes only."
            )
        return [np.flatnonzero(table.y == label) for label in self.classes_]

    def _assign(self, table: Table) -> list[Assignment]:
        classes = self._class_rows(table)
        return [
            own
            for law, rows in zip(self.distributions_, classes, strict=True)
            for own in assignments(TableLaw(law), rows, table.X[rows])
        ]

    def _simulate(self, table: Table, rng: np.random.Generator) -> Table:
        X = np.empty(table.X.shape)
        for law, rows in zip(self.distributions_, self._class_rows(table), strict=True):
            X[rows] = law.rvs(len(rows), rng)
        return Table(X, table.y)

    def _row_log_likelihoods(self, X: Array, *y: Array) -> Array:
        result = np.empty(len(X))
        classes = self._class_rows(Table(X, y[0]))
        for law, rows in zip(self._class_laws, classes, strict=True):
            result[rows] = law.logpdf(X[rows])
        return result

    def _fisher_moments(self) -> tuple[Array, Array]:
        """Return the class means and their common covariance, inside any warp."""
        laws = list(map(unwarped, self.distributions_))
        if not all(np.isfinite(law.cov()).all() for law in laws):
            if any(isinstance(law, FiniteMixture) for law in laws):
                raise ValueError(
                    "A class has no finite covariance. Hold nu at a larger value, or "
                    'use rule="likelihood".'
                )
            message = (
                "The fitted tails have no finite covariance, so Fisher's rule uses the "
                "moments of skew-normals with the same direct parameters. Use "
                'rule="likelihood", or hold nu at a larger value.'
            )
            warn(UndefinedMomentWarning(message))
            laws = [
                SkewNormal(law.location, law.scale_matrix, law.alpha) for law in laws
            ]
        covariances = np.array([law.cov() for law in laws])
        return np.array([law.mean() for law in laws]), np.tensordot(
            self.priors_, covariances, 1
        )

    def _rule(self, name: str | None = None) -> Callable[[Array], Array]:
        """Return what gives checked rows' log-posteriors, by this or its own rule."""
        by_laws = partial(log_posteriors, self._class_laws, self.priors_)
        if (name or getattr(self, "rule", None)) == "fisher":
            return partial(
                by_laws, scores=partial(fisher_scores, *self._fisher_moments())
            )
        return by_laws

    def _map(self, finish: Callable[[Array], Array], X: ArrayLike) -> Array:
        X = check_features(self, X, reset=False)
        return map_rows(partial(_compose, finish, self._rule()), X)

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
        y, predicted, weights = self._beside_predictions(X, y, sample_weight)
        return float(accuracy_score(y, predicted, sample_weight=weights))


def _compose(
    outer: Callable[[Array], Array], inner: Callable[[Array], Array], X: Array
) -> Array:
    return outer(inner(X))


def _most_probable(classes: Array, scores: Array) -> Array:
    return classes[scores.argmax(axis=1)]
