"""Finite mixtures of skewed, heavy-tailed components."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._fitting.models.parameters import by_column
from ..._input.dask_arrays import map_rows
from ..._input.options import check_flag, check_number
from ..._typing import Array, Seed
from ...distributions._frozen import named
from ...distributions._labels import as_labels
from ...distributions._rows.table_law import TableLaw
from ..base import CategoriesMixin, law_attributes, result_attributes, stored_result
from ..composite import CompositeEstimator
from ..density.base import SkewDensity
from ..density_estimator import DensityEstimator
from ..fit import Fit
from ..padding import with_text, without_ids, without_text
from ..posterior import component_posteriors
from .flags import with_flags, without_flags
from .specification import MixtureSpecification


class SkewMixture(CategoriesMixin, DensityEstimator, CompositeEstimator):
    """A finite mixture of one of the nine laws, for clustering or as a density.

    Components are ordered by the location of their first column, or as in a start that
    is given. A start in which a component collapses onto a few rows is discarded; if
    all collapse, a weak prior keeps the components wide, with a warning.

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
        The least number of starts. "auto" takes 6 clusterings; if the columns times the
        components are more than 8, it optimises only the most promising.
    random_state : int, Generator or RandomState, optional
        Seeds the clusterings. The default is that of ``density``, and without either a
        fixed seed, so that every run gives the same fit.
    means_init : array-like of shape (n_components, n_features), optional
        Each component starts from the rows that are nearest to its given mean, with the
        columns scaled to unit spread. A frame is read by name, if X has names. ``fit``
        also takes starting labels.
    warm_start : bool, default=False
        Start from the last fit, if it has as many components and columns. It has no
        effect where EM chooses the number of components, as with a shrinkage.
    verbose : int, default=0
        1 prints each start, remedy and BIC; 2 prints each iteration too.
    categorical_features : "from_dtype", list or None, default="from_dtype"
        The columns that hold levels, by name, position or mask. By default, those of a
        frame whose dtype is category, string, object or boolean; see :doc:`/columns`.
        With any, regularised EM fits a skew-normal or SNI mixture, on which
        ``warm_start`` and the density's ``penalty``, ``solver`` and ``reg_covar`` have
        no effect.

    Attributes
    ----------
    n_components_ : int
        The number of components that was fitted.
    weights_ : ndarray of shape (n_components,)
        The mixing weights.
    means_, covariances_ : ndarray
        The components' moments, in the units of X, stacked along a first axis.
    distributions_ : list of laws
        The components, in the numeric columns. If the only categorical columns are
        booleans, found by their dtype, these laws and the other attributes cover them
        too, as numbers; see :doc:`/mixtures`.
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

    _specification: ClassVar = MixtureSpecification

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

    def _publish(self, fit: Fit) -> None:
        (law,), arrays = fit.laws, fit.parameters.arrays
        self.__dict__.update(result_attributes(fit))
        reported, schema = law, fit.specification.schema
        if fit.specification.has_flags:
            wide = with_flags(fit.parameters, schema).table_law(
                fit.specification.freeze
            )
            reported = TableLaw(named(wide.numeric, as_labels(schema.names)))
            if reported.warp is not None:
                self.warp_ = reported.warp
        self.distribution_, self.weights_ = reported.numeric, arrays["weights"]
        self.distributions_ = [part.numeric for part in reported.by_component]
        self.n_components_ = count = len(law.weights)
        self.level_probabilities_ = with_text(law.tables, self._schema_, count)
        self.__dict__.update(law_attributes(self.distributions_))
        self._level_counts_ = []
        if law.n_levels is not None:
            counts = arrays["level_counts"].sum(axis=0)
            self._level_counts_ = by_column(counts, law.n_levels)

    def _restore(self, specification: Any) -> Fit:
        arrays, tables = {"weights": self.weights_}, self.level_probabilities_
        if tables := without_text(tables, self._schema_):
            arrays["levels"] = np.hstack(tables)
            arrays["level_counts"] = np.hstack(self._level_counts_)[None]
        schema = specification.schema
        laws = without_ids([self.distribution_, *self.distributions_], self._schema_)
        result = stored_result(self, laws[1:], **arrays)
        law = TableLaw(laws[0], schema.n_levels, tables)
        # The laws in a pickle of format 6 or 7 have no columns for the flags.
        if tables and laws[0].dim == len(schema):
            result = replace(
                result, parameters=without_flags(result.parameters, schema)
            )
            law = result.parameters.table_law(specification.freeze, schema.n_levels)
        return Fit(specification=specification, result=result, laws=[law])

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
        return self._fit(X, y, sample_weight, labels_init=labels_init)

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
            The rows, in no order; as objects, if some cells are text or dates. A
            column that was set aside numbers the rows.
        labels : ndarray of shape (n_samples,)
            Their components, if asked for.
        """
        is_labelled = check_flag(return_labels, "return_labels")
        check_is_fitted(self)
        count = check_number(n_samples, "n_samples", 1, integer=True)
        rows, labels = self._fit_.laws[0].draw_labelled(count, random_state)
        X = self._schema_.decode_draws(rows)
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
        rows, fit = self._rows(X, censored=True), self._fit_
        logs = partial(component_posteriors, fit.laws[0], fit.specification.limits)
        return np.exp(map_rows(logs, rows))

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
