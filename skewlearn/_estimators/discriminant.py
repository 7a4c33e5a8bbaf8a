"""Classification by the fitted law of each class."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin, clone
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

from .._fitting.data.frame import column_spreads
from .._fitting.data.rows import Block, Rows
from .._fitting.models.base import Model
from .._fitting.models.parameters import Direct, Parameters
from .._fitting.models.skew_normal import linear_model
from .._fitting.settings import Settings
from .._persistence import public
from .._typing import Array
from ..distributions import SkewNormal
from ..exceptions import UndefinedMomentWarning
from .cautions import cautions_about, warn
from .classes import check_priors, class_block, count_classes, pooled_block
from .composite import CompositeEstimator
from .densities import SkewDensity
from .lazy import is_dask, map_rows
from .mixture import SkewMixture
from .posterior import fisher_scores, log_odds, log_posteriors
from .quantities import Form, Quantities
from .structure import Assignment, Structure
from .tables import (
    Table,
    check_features,
    check_labels,
    most_directions,
    unlabelled_block,
)
from .validation import check_choice, check_flag


def _shifts(parameters: Parameters) -> Array:
    """Return each pooled class's location less that of the first."""
    return np.pad(parameters.arrays["slopes"], ((1, 0), (0, 0)))


@public("skewlearn")
class SkewDiscriminant(ClassifierMixin, CompositeEstimator):
    """Discriminant analysis with skewed, heavy-tailed classes.

    Parameters
    ----------
    density : density estimator, optional
        The law of a class, and the options of the fit. It is cloned. The default is
        ``SkewNormalDensity()``. With ``pooled=False`` it may be a :class:`SkewMixture`.
    pooled : bool, default=True
        If True, classes differ in location only, as in LDA; scale, skewness and tails
        are shared and fitted jointly. If False, each has its own density, as in QDA.
    rule : {"likelihood", "fisher"}, default="likelihood"
        Bayes's rule on the fitted densities, or Fisher's linear rule on their means
        and their covariance (averaged with the priors, if not pooled).
    priors : array-like of shape (n_classes,), optional
        The probability of each class, in sorted order. The default is each class's
        share of the weight.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels. One whose rows have no weight gets the probability 0; its entries in
        the other attributes only repeat those of another class.
    priors_ : ndarray of shape (n_classes,)
        The priors used.
    distributions_ : list of laws
        The fitted law of each class.
    densities_ : list of estimators
        If not pooled, the fitted density of each class.
    location_ : ndarray of shape (n_classes, n_features)
        The location of each class; absent if the classes are mixtures.
    scale_matrix_, alpha_, nu_, gamma_ : ndarray or float
        The other direct parameters: shared if pooled, else stacked by class.
    log_likelihood_ : float
        The total log-density of the rows given their classes; priors play no part in
        it, nor in ``aic`` and ``bic``.
    n_parameters_, converged_, n_iter_, boundary_, penalty_ : scalar
        As in :class:`SkewNormalDensity`. If not pooled: the sum, whether all
        converged, and the largest over the classes.
    notes_ : list of str
        What was done about ties or redundant columns, and any tail on its bound.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skewlearn import SkewDiscriminant, SNIDensity
    >>> X, y = load_iris(return_X_y=True)
    >>> SkewDiscriminant(SNIDensity(nu=5)).fit(X, y).predict(X[[0, 50, 100]])
    array([0, 1, 2])
    """

    _takes_y = True
    _subject = "Within the classes, "

    def __init__(
        self,
        density: SkewDensity | SkewMixture | None = None,
        pooled: bool = True,
        rule: str = "likelihood",
        priors: ArrayLike | None = None,
    ) -> None:
        self.density = density
        self.pooled = pooled
        self.rule = rule
        self.priors = priors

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

    def _settings(self) -> Settings:
        settings = super()._settings()
        if check_flag(self.pooled, "pooled") and isinstance(self.density, SkewMixture):
            raise ValueError(
                "Classes that are mixtures cannot be pooled. Set pooled=False."
            )
        check_choice(self.rule, "rule", ("likelihood", "fisher"))
        return settings

    def _check_size(self, X: Any, y: Any, settings: Settings) -> None:
        dim, n_design = most_directions(X), 1
        if not (is_dask(X) or is_dask(y)):
            counts = np.unique(y, return_counts=True)[1]
            if self.pooled:
                n_design = len(counts)
            else:
                dim = min(dim, counts.max())
        self._density()._check_laws(dim, n_design, settings)

    def _to_block(self) -> Callable[[Table], Block]:
        return partial(pooled_block, self.classes_)

    def _model(self, rows: Rows, settings: Settings) -> Model:
        return linear_model(rows, settings)

    def _fit_table(
        self, table: Table, settings: Settings, earlier: Any
    ) -> list[Warning]:
        labels, weights = count_classes(table)
        present = weights > 0
        self.classes_ = labels[present]
        self.priors_ = check_priors(self.priors, labels, weights)
        if earlier is not None and not (
            earlier.pooled == self.pooled
            and np.array_equal(earlier.classes_, self.classes_)
        ):
            earlier = None
        fit = super()._fit_table if self.pooled else self._fit_apart
        cautions = fit(table, settings, earlier)
        if not present.all():
            # Ensembles need a column for every label. Any law serves at a prior of 0.
            self._take_classes(np.where(present, np.cumsum(present) - 1, 0))
            self.classes_, self.priors_ = labels, self.priors_ * present
            self._present_ = present
        return cautions

    def _take_classes(self, places: Array) -> None:
        """Select from every attribute that has an entry for each class."""
        names = ["classes_", "priors_", "distributions_", "densities_", "location_"]
        if hasattr(self, "densities_"):
            names += ["scale_matrix_", "alpha_", "nu_", "gamma_"]
        for name in filter(vars(self).__contains__, names):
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

    def _fit_apart(
        self, table: Table, settings: Settings, earlier: Any
    ) -> list[Warning]:
        with table.rows(unlabelled_block, settings) as rows:
            settings = replace(settings, flat_scales=column_spreads(rows))
        self.densities_ = [clone(self._density()) for _ in self.classes_]
        cautions, names = [], self._feature_names()
        for k, (label, member, to_block) in enumerate(self._members()):
            member.n_features_in_ = self.n_features_in_
            if names is not None:
                member.feature_names_in_ = names
            own = None if earlier is None else earlier.densities_[k]
            with table.rows(to_block, settings) as rows:
                try:
                    report = member._fit_rows(rows, settings, own)
                except ValueError as error:
                    raise ValueError(f"In class {label!r}: {error}") from error
            cautions += cautions_about(report, names, f"In class {label!r}, ")
        self._store_members()
        return cautions

    def _store_members(self) -> None:
        members = self.densities_
        self.distributions_ = [member.distribution_ for member in members]
        self._store_parameters(*self.distributions_, stack=True)
        self.log_likelihood_ = math.fsum(member.log_likelihood_ for member in members)
        self.n_parameters_ = sum(member.n_parameters_ for member in members)
        self.converged_ = all(member.converged_ for member in members)
        self.n_iter_ = max(member.n_iter_ for member in members)
        self.boundary_ = any(member.boundary_ for member in members)
        self.penalty_ = max(member.penalty_ for member in members)
        self.notes_ = [
            f"in class {label!r}, {note}"
            for label, member, _ in self._members()
            for note in member.notes_
        ]
        self._store_options()

    def _store(self, parameters: Parameters) -> None:
        (first,) = parameters.laws
        self.distributions_ = [
            self._law(replace(first, location=first.location + shift))
            for shift in _shifts(parameters)
        ]
        self._store_parameters(self.distributions_[0])
        self._store_parameters(*self.distributions_, names=["location"], stack=True)

    def _parameters(self) -> Parameters:
        first, *others = map(Direct.of, self.distributions_)
        slopes = np.array([law.location - first.location for law in others])
        slopes = slopes.reshape(len(others), len(first.location))
        return Parameters([first], {"slopes": slopes})

    def _recover_options(self) -> None:
        super()._recover_options()
        self._fitted_options_["pooled"] = not hasattr(self, "densities_")

    def _members(self) -> list[tuple[Any, Any, Callable[[Table], Block]]]:
        pairs = zip(
            self.classes_.tolist(), getattr(self, "densities_", ()), strict=False
        )
        return [(label, fit, partial(class_block, label)) for label, fit in pairs]

    def _structure(self) -> Structure:
        if self.pooled:
            return Structure("classes")
        return replace(self.densities_[0]._structure(), target="classes", pooled=False)

    def _quantities(self, parameters: Parameters, form: Form) -> Quantities:
        quantities = super()._quantities(parameters, form)
        for name in quantities.keys() & {"location", "mean"}:
            first, labels = quantities[name], list(map(str, self.classes_))
            values, axes = first.values + _shifts(parameters), (labels, *first.axes)
            quantities[name] = replace(first, values=values, axes=axes)
        return quantities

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
        if self.pooled:
            pairs = zip(self.distributions_, classes, strict=True)
            return [Assignment(law, rows, table.X[rows]) for law, rows in pairs]
        return [
            own._replace(rows=rows[own.rows])
            for member, rows in zip(self.densities_, classes, strict=True)
            if len(rows)
            for own in member._assign(table.take(rows))
        ]

    def _simulate(self, table: Table, rng: np.random.Generator) -> Table:
        X = np.empty(table.X.shape)
        for law, rows in zip(self.distributions_, self._class_rows(table), strict=True):
            X[rows] = law.rvs(len(rows), rng)
        return Table(X, table.y)

    def _row_log_likelihoods(self, X: Array, *y: Array) -> Array:
        result = np.empty(len(X))
        classes = self._class_rows(Table(X, *y))
        for law, rows in zip(self.distributions_, classes, strict=True):
            result[rows] = law.logpdf(X[rows])
        return result

    def _fisher_moments(self) -> tuple[Array, Array]:
        """Return the class means and their common covariance."""
        laws = self.distributions_
        if not all(np.isfinite(law.cov()).all() for law in laws):
            if not hasattr(self, "location_"):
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

    def _rule(self) -> Callable[[Array], Array]:
        """Return the function that gives the log-posteriors of checked rows."""
        scores = (
            partial(fisher_scores, *self._fisher_moments())
            if self.rule == "fisher"
            else None
        )
        return partial(log_posteriors, self.distributions_, self.priors_, scores=scores)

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
        """Return the weighted share of the rows of X that are predicted as y."""
        y, predicted, weights = self._beside_predictions(X, y, sample_weight)
        return float(accuracy_score(y, predicted, sample_weight=weights))


def _compose(
    outer: Callable[[Array], Array], inner: Callable[[Array], Array], X: Array
) -> Array:
    return outer(inner(X))


def _most_probable(classes: Array, scores: Array) -> Array:
    return classes[scores.argmax(axis=1)]
