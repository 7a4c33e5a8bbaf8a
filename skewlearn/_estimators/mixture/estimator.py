"""Finite mixtures of skewed, heavy-tailed components."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._fitting.data.rows import Block, Rows
from ..._fitting.likelihoods.linear import check_information_size
from ..._fitting.models.base import Model
from ..._fitting.models.mixture import MixtureModel
from ..._fitting.models.parameters import Direct, Parameters
from ..._fitting.models.skew_normal import linear_model
from ..._fitting.search.averaging import fit_averaged
from ..._fitting.search.components import best_by_bic, chosen_by_em, suits_em
from ..._fitting.search.report import Report
from ..._fitting.search.warping import fit_rows
from ..._fitting.settings import Settings
from ..._input.categories import decoded
from ..._input.censoring import has_records, nearest_values
from ..._input.dask_arrays import aligned, is_dask, map_rows, row_for_row, sized
from ..._input.options import check_flag, check_number, check_verbose
from ..._input.records import is_reordered, reordering
from ..._input.table import Table
from ..._input.validation import check_features, check_labels
from ..._persistence import public
from ..._random import check_seed
from ..._typing import Array, Seed
from ...distributions import FiniteMixture
from ...distributions._rows.table_law import TableLaw
from ..categories import CategoriesMixin
from ..censoring_warnings import in_components
from ..composite import CompositeEstimator
from ..density.base import SkewDensity
from ..density_estimator import DensityEstimator
from ..fit_warnings import Finding, warn
from ..posterior import censored_posteriors, log_posteriors
from ..quantities import Form, Quantities, Quantity, stacked
from ..structure import Structure
from .given_starts import clusters_of_labels, clusters_of_means

# Clusterings depend on the order of the rows, and sorting so many costs little beside
# a mixture's fit.
_SORTED_UP_TO = 200_000


def _weights(parameters: Parameters) -> Array:
    """Return the mixing weights; the model of one component has none."""
    return parameters.arrays.get("weights", np.ones(1))


def _ordered(parameters: Parameters) -> Parameters:
    """Sort the components by the location of their first column."""
    order = np.argsort([law.location[0] for law in parameters.laws], kind="stable")
    arrays = {name: own[order] for name, own in parameters.arrays.items()}
    return replace(parameters, laws=[parameters.laws[k] for k in order], arrays=arrays)


@public("skewlearn")
class SkewMixture(CategoriesMixin, DensityEstimator, CompositeEstimator):
    """A finite mixture of one of the nine laws, for clustering or as a density.

    Components are ordered by the location of their first column, or as in a start that
    is given. A start in which a component collapses onto a few rows is discarded; if
    all are, a weak prior keeps the components wide, with a warning.

    Parameters
    ----------
    density : density estimator, optional
        The law of a component, and the options of the fit (all but ``n_init`` and
        ``warm_start``). It is cloned. The default is ``SkewNormalDensity()``.
    n_components : int, "auto" or list of int, default=1
        The number of components. "auto" fits 1, 2, ... until two more in a row have not
        lowered the BIC, or up to 20, and keeps the best. A rising list is quicker: it
        is tried in order, until one fails to lower it.
    shared_tail : bool, default=True
        Whether the components share the tail parameters that are estimated.
    n_init : "auto" or int, default="auto"
        The least number of starts. "auto" takes 6 clusterings; of a mixture with more
        than 8 columns times components, it climbs only the most promising.
    random_state : int, Generator or RandomState, optional
        Seeds the clusterings. The default is that of ``density``, and without either a
        fixed seed, so that every run gives the same fit.
    means_init : array-like of shape (n_components, n_features), optional
        Start each component on the rows nearest to its row of this, with the columns
        scaled to unit spread. A frame is read by name, if X has names. ``fit`` also
        takes starting labels.
    warm_start : bool, default=False
        Start from the last fit, if it has as many components and columns.
    verbose : int, default=0
        1 prints each start, remedy and BIC; 2 prints each iteration too.
    categorical_features : "from_dtype", list or None, default="from_dtype"
        The columns that hold levels, by name, position or mask. By default, those of a
        frame whose dtype is category, string, object or boolean; see :doc:`/columns`.
        With any, a few regularised EM steps fit a skew-normal or SNI mixture.

    Attributes
    ----------
    n_components_ : int
        The number of components that was fitted.
    weights_ : ndarray of shape (n_components,)
        The mixing weights.
    means_, covariances_ : ndarray
        The components' moments, in the units of X, stacked along a first axis.
    distributions_ : list of laws
        The components, in the numeric columns.
    categories_ : list of ndarray or None
        The sorted levels of each column; None for one that is not categorical.
    level_probabilities_ : list of ndarray
        For each categorical column, a table of shape (n_components, n_levels).
    distribution_ : FiniteMixture
        The whole mixture; inside a ``WarpedLaw``, if the density has a warp.
    warp_ : Warp
        That warp, which the components share.
    location_, scale_matrix_, alpha_, nu_, gamma_ : ndarray
        The components' direct parameters, stacked along a first axis.
    log_likelihood_, n_parameters_, converged_, n_iter_, boundary_, penalty_ : scalar
        As in :class:`SkewNormalDensity`. A penalty applies to every component.
    shrinkage_ : float
        The shrinkage of every component.
    notes_ : list of str
        What was done about ties or redundant columns, and any tail on its bound.

    See Also
    --------
    SkewNormalDensity : The default density of a component.
    SNIDensity : One with heavy tails.
    skewlearn.distributions.FiniteMixture : The fitted law.
    sklearn.mixture.GaussianMixture : A mixture of normal laws.

    References
    ----------
    .. [1] Azzalini and Dalla Valle (1996). The multivariate skew-normal distribution.
       *Biometrika* 83, 715–726. Cited for the default law of a component, (2.3); it has
       no finite mixtures. Each density cites its own law.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skewlearn import SkewMixture
    >>> petals = load_iris().data[:, 2:]
    >>> SkewMixture(n_components=2).fit(petals).weights_.round(2)
    array([0.33, 0.67])
    """

    _later_options: ClassVar = {"means_init": None, "warm_start": False, "verbose": 0}
    _later_options |= {"categorical_features": None}

    def __init__(
        self,
        density: SkewDensity | None = None,
        n_components: int | str | Sequence[int] = 1,
        *,
        shared_tail: bool = True,
        n_init: str | int = "auto",
        random_state: Seed = None,
        means_init: ArrayLike | None = None,
        warm_start: bool = False,
        verbose: int = 0,
        categorical_features: Any = "from_dtype",
    ) -> None:
        self.density = density
        self.n_components = n_components
        self.shared_tail = shared_tail
        self.n_init = n_init
        self.random_state = random_state
        self.means_init = means_init
        self.warm_start = warm_start
        self.verbose = verbose
        self.categorical_features = categorical_features

    @property
    def _refusal_of_levels(self) -> str | None:
        settings = self._settings()
        faults = {
            "an SSMN or MSN law": not self._takes_holes,
            "limits": settings.limits,
            "fixed parameters": settings.fixed.pins_shape
            or settings.fixed.location is not None,
            "shared_tail=False": not self.shared_tail,
            "means_init": self.means_init is not None,
        }
        return next((name for name, is_given in faults.items() if is_given), None)

    def _choices(self) -> list[int]:
        """Return the numbers of components to choose from, if they were listed."""
        if not isinstance(given := self.n_components, (list, tuple, range)):
            return []
        counts = [
            check_number(k, "Each of n_components", 1, integer=True) for k in given
        ]
        if counts != sorted(set(counts)):
            raise ValueError(f"A list of n_components must rise; got {given!r}.")
        return counts

    def _count(self) -> int | None:
        """Return the number of components that was asked for; None to choose it."""
        if self._choices():
            return None
        return check_number(
            self.n_components, "n_components", 1, integer=True, auto=True
        )

    def _settings(self) -> Settings:
        self._count()
        check_flag(self.shared_tail, "shared_tail")
        settings, seed = super()._settings(), check_seed(self.random_state)
        return replace(
            settings,
            n_init=check_number(self.n_init, "n_init", 1, integer=True, auto=True),
            warm_start=check_flag(self.warm_start, "warm_start"),
            verbose=max(check_verbose(self.verbose), settings.verbose),
            sorted_up_to=_SORTED_UP_TO,
            seed=settings.seed if seed is None else seed,
        )

    def _check_laws(self, dim: int, n_design: int, settings: Settings) -> None:
        if (count := self._count() or 2) == 1:
            super()._check_laws(dim, n_design, settings)
        else:
            check_information_size(dim, n_design, settings.em, count)

    def _fit_table(
        self, table: Table, settings: Settings, earlier: Any
    ) -> list[Warning]:
        weights = table.weights
        is_counted = weights is not None and not is_dask(weights)
        fewest = self._count() or min(self._choices(), default=1)
        if max(len(table.X), weights.sum() if is_counted else 0) < fewest:
            raise ValueError(
                f"n_components={self.n_components} is more than the n_samples="
                f"{len(table.X)} rows of X. Use fewer components."
            )
        clusters = self._clusters(table, settings)
        unlabelled = replace(table, y=None)
        return super()._fit_table(
            unlabelled, replace(settings, clusters=clusters), earlier
        )

    def _clusters(self, table: Table, settings: Settings) -> Block | None:
        """Return the labelled rows to start from; the table's y is ``labels_init``."""
        count = self._count()
        if table.y is None and self.means_init is None:
            return None
        if settings.limits or has_records(table.X):
            values = map_rows(partial(nearest_values, settings.limits), table.X)
            table, settings = replace(table, X=values), replace(settings, limits=None)
        if count is None or not (table.y is None or self.means_init is None):
            raise ValueError(
                "Give either means_init or labels_init, and with it a number for "
                'n_components, not "auto".'
            )
        if table.y is None:
            names = self._feature_names()
            return clusters_of_means(table, self.means_init, names, count, settings)
        return clusters_of_labels(table, count, settings) if count > 1 else None

    def _model(self, rows: Rows, settings: Settings) -> Model:
        return self._model_of(self.n_components_, rows, settings)

    def _model_of(self, count: int, rows: Rows, settings: Settings) -> Model:
        if count == 1:
            return linear_model(rows, settings)
        return MixtureModel(rows, settings, count, self.shared_tail)

    def _solve(
        self, rows: Rows, settings: Settings, warm: Parameters | None
    ) -> tuple[Parameters, Report]:
        if settings.averaged:
            return fit_averaged(rows, settings)

        def fit(count: int) -> tuple[Parameters, Report]:
            start = warm if warm and len(warm.laws) == count else None
            return fit_rows(
                partial(self._model_of, count), rows, settings, start, count
            )

        counts = [count] if (count := self._count()) else self._choices()
        if suits_em(rows, settings, counts):
            parameters, report = chosen_by_em(self._model_of, rows, settings, counts)
        elif count:
            parameters, report = fit(count)
        else:
            parameters, report = best_by_bic(fit, rows, settings, counts)
        kept = 1, len(warm.laws) if warm else 1
        is_given = settings.clusters is not None or len(parameters.laws) in kept
        return parameters if is_given else _ordered(parameters), report

    def _left_open(self, rows: Rows, settings: Settings) -> Iterable[Finding]:
        if self.n_components_ == 1:
            return ()
        return in_components(rows, self.distributions_, self.weights_)

    def _store(self, parameters: Parameters) -> None:
        laws = list(map(self._law, parameters.laws))
        self.weights_, self.n_components_ = _weights(parameters), len(laws)
        self.distributions_ = list(map(self._warped, laws))
        self.distribution_ = self._warped(FiniteMixture(self.weights_, laws))
        self._store_parameters(*laws, stack=True)
        self.level_probabilities_, self._level_counts_ = [], []
        if (n_levels := self._n_levels) is not None:
            ends, arrays = np.cumsum(n_levels[n_levels > 0])[:-1], parameters.arrays
            self.level_probabilities_ = np.split(arrays["levels"], ends, axis=1)
            self._level_counts_ = np.split(arrays["level_counts"].sum(axis=0), ends)

    @property
    def _row_law(self) -> Any:
        return TableLaw(self.distribution_, self._n_levels, self.level_probabilities_)

    @property
    def means_(self) -> Array:
        """The mean of each component; NaN where the tail is too heavy to have one."""
        check_is_fitted(self, "weights_")
        return np.array([law.mean() for law in self.distributions_])

    @property
    def covariances_(self) -> Array:
        """The covariance of each component; not finite where it does not exist."""
        check_is_fitted(self, "weights_")
        return np.array([law.cov() for law in self.distributions_])

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "weights_" in state:
            state = {"n_components_": len(state["weights_"])} | state
            state = {"level_probabilities_": [], "_level_counts_": []} | state
        super().__setstate__(state)

    def _parameters(self) -> Parameters:
        laws = list(map(Direct.of, self.distributions_))
        return Parameters(laws, {"weights": self.weights_})

    def _recover_options(self) -> None:
        super()._recover_options()
        self._fitted_options_["n_components"] = len(self.weights_)

    def _structure(self) -> Structure:
        count = len(self.weights_)
        return Structure(n_components=count, shared_tail=self.shared_tail or count == 1)

    def _quantities(self, parameters: Parameters, form: Form) -> Quantities:
        parts = [form(law, self._column_labels()) for law in parameters.laws]
        labels = [str(k) for k in range(len(parts))]
        shared = ("nu", "gamma") if self._structure().shared_tail else ()
        weights = Quantity(
            _weights(parameters), (labels,), fixed=len(labels) == 1, domain="share"
        )
        return {"weights": weights} | stacked(parts, labels, shared)

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: Any = None,
        *,
        labels_init: Any = None,
    ) -> Self:
        """Fit the mixture by maximum likelihood.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or censored values
            The rows, as for :meth:`SkewNormalDensity.fit`.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts; 0 drops it.
        labels_init : array-like of shape (n_samples,), optional
            A clustering to start from. The components follow its labels' sorted order.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, labels_init, sample_weight)

    def _checked(self, X: Any, y: Any, weights: Any, *, reset: bool) -> tuple[Any, ...]:
        """In a fit, y is ``labels_init``; anywhere else it is ignored."""
        if y is None or not reset:
            return super()._checked(X, None, weights, reset=reset)
        X, y, weights = row_for_row(X, y, weights)
        if is_reordered(X):
            warn(reordering("X", "labels_init"))
        X = check_features(self, X, reset=True, may_be_censored=True)
        X = sized(X) if is_dask(X) else X
        try:
            return X, aligned(check_labels(self, y), X, "label"), weights
        except ValueError as error:
            raise ValueError(f"In labels_init: {error}") from error

    def sample(
        self,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        return_labels: bool = False,
    ) -> Any:
        """Draw rows from the mixture.

        Parameters
        ----------
        n_samples : int, default=1
            How many rows to draw.
        random_state : int, Generator or RandomState, optional
            The source of randomness. Without it, every call draws different rows.
        return_labels : bool, default=False
            Also return the component that each row was drawn from.

        Returns
        -------
        X : ndarray of shape (n_samples, n_features)
            The rows, in no order; as objects, if some levels are text.
        labels : ndarray of shape (n_samples,)
            Their components, if asked for.
        """
        is_labelled = check_flag(return_labels, "return_labels")
        check_is_fitted(self)
        count = check_number(n_samples, "n_samples", 1, integer=True)
        X, labels = self._row_law.draw_labelled(count, random_state)
        X = decoded(X, self._categories_) if self._categories_ else X
        return (X, labels) if is_labelled else X

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return each component's posterior probability.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The probabilities.
        """
        X = check_features(self, X, reset=False, may_be_censored=True)
        return np.exp(map_rows(self._as_fitted()._log_posteriors, X))

    def _log_posteriors(self, X: Array) -> Array:
        laws = self._row_law.by_component
        if self._limits or has_records(X):
            return censored_posteriors(laws, self.weights_, self._limits, X)
        return log_posteriors(laws, self.weights_, X)

    def predict(self, X: ArrayLike) -> Array:
        """Return the most probable component of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The components' numbers.
        """
        return self.predict_proba(X).argmax(axis=1)

    def fit_predict(
        self, X: ArrayLike, y: Any = None, sample_weight: Any = None
    ) -> Array:
        """Fit the mixture, and return the most probable component of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts in the fit.

        Returns
        -------
        ndarray of shape (n_samples,)
            The components' numbers.
        """
        return self.fit(X, y, sample_weight).predict(X)
