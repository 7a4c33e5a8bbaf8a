"""Finite mixtures of skewed, heavy-tailed components."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.data.rows import Rows
from .._fitting.likelihoods.linear import check_information_size
from .._fitting.models.base import Model
from .._fitting.models.mixture import MixtureModel
from .._fitting.models.parameters import Direct, Parameters
from .._fitting.models.skew_normal import linear_model
from .._fitting.search.components import best_by_bic
from .._fitting.search.report import Report
from .._fitting.search.warping import fit_rows
from .._fitting.settings import Settings
from .._persistence import public
from .._random import check_seed
from .._typing import Array, Seed
from ..distributions import FiniteMixture
from .base import DensityEstimator
from .composite import CompositeEstimator
from .densities import SkewDensity
from .lazy import is_dask, map_rows
from .posterior import log_posteriors
from .quantities import Form, Quantities, Quantity, stacked
from .structure import Structure
from .tables import Table, check_features
from .validation import check_flag, check_number

# Clusterings depend on the order of the rows, and sorting so many costs little beside
# a mixture's fit.
_SORTED_UP_TO = 200_000


def _weights(parameters: Parameters) -> Array:
    """Return the mixing weights; the model of one component has none."""
    return parameters.arrays.get("weights", np.ones(1))


@public("skewlearn")
class SkewMixture(DensityEstimator, CompositeEstimator):
    """A finite mixture of one of the nine laws, for clustering or as a density.

    Components are ordered by the location of their first column. A start in which a
    component collapses onto a few rows is discarded; if all are, a weak prior keeps
    the components wide, with a warning.

    Parameters
    ----------
    density : density estimator, optional
        The law of a component, and the options of the fit (all but ``n_init`` and
        ``warm_start``). It is cloned. The default is ``SkewNormalDensity()``.
    n_components : int or "auto", default=1
        The number of components. "auto" fits 1, 2, ... until two more in a row have not
        lowered the BIC, or up to 20, and keeps the best.
    shared_tail : bool, default=True
        Whether the components share the tail parameters that are estimated.
    n_init : "auto" or int, default="auto"
        The least number of starts. "auto" takes 6 clusterings; more add to those.
    random_state : int, Generator or RandomState, optional
        Seeds the clusterings. The default is that of ``density``, and without either a
        fixed seed, so that every run gives the same fit.

    Attributes
    ----------
    n_components_ : int
        The number of components that was fitted.
    weights_ : ndarray of shape (n_components,)
        The mixing weights.
    distributions_ : list of laws
        The components.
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

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skewlearn import SkewMixture
    >>> petals = load_iris().data[:, 2:]
    >>> SkewMixture(n_components=2).fit(petals).weights_.round(2)
    array([0.33, 0.67])
    """

    def __init__(
        self,
        density: SkewDensity | None = None,
        n_components: int | str = 1,
        *,
        shared_tail: bool = True,
        n_init: str | int = "auto",
        random_state: Seed = None,
    ) -> None:
        self.density = density
        self.n_components = n_components
        self.shared_tail = shared_tail
        self.n_init = n_init
        self.random_state = random_state

    def _count(self) -> int | None:
        """Return the number of components that was asked for; None for "auto"."""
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
            warm_start=False,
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
        if max(len(table.X), weights.sum() if is_counted else 0) < (self._count() or 1):
            raise ValueError(
                f"n_components={self.n_components} is more than the n_samples="
                f"{len(table.X)} rows of X. Use fewer components."
            )
        return super()._fit_table(table, settings, earlier)

    def _model(self, rows: Rows, settings: Settings) -> Model:
        return self._model_of(self.n_components_, rows, settings)

    def _model_of(self, count: int, rows: Rows, settings: Settings) -> Model:
        if count == 1:
            return linear_model(rows, settings)
        return MixtureModel(rows, settings, count, self.shared_tail)

    def _solve(
        self, rows: Rows, settings: Settings, warm: Parameters | None
    ) -> tuple[Parameters, Report]:
        def fit(count: int) -> tuple[Parameters, Report]:
            return fit_rows(partial(self._model_of, count), rows, settings, None, count)

        count = self._count()
        return best_by_bic(fit, rows, settings) if count is None else fit(count)

    def _store(self, parameters: Parameters) -> None:
        order = np.argsort([law.location[0] for law in parameters.laws], kind="stable")
        self.weights_ = _weights(parameters)[order]
        self.n_components_ = len(order)
        laws = [self._law(parameters.laws[k]) for k in order]
        self.distributions_ = list(map(self._warped, laws))
        self.distribution_ = self._warped(FiniteMixture(self.weights_, laws))
        self._store_parameters(*laws, stack=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "weights_" in state:
            state = {"n_components_": len(state["weights_"])} | state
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

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the mixture by maximum likelihood.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts; 0 drops it.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight)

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
        X = check_features(self, X, reset=False)
        return np.exp(
            map_rows(partial(log_posteriors, self.distributions_, self.weights_), X)
        )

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
