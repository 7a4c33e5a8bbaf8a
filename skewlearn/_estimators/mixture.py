"""Finite mixtures of skewed, heavy-tailed components."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.mixture import fit_mixture
from .._fitting.rows import Rows
from .._fitting.settings import Report, Settings
from .._persistence import public
from .._random import check_seed
from .._typing import Array, Seed
from ..distributions._finite_mixture import FiniteMixture
from .base import DensityEstimator, warn_about
from .densities import SkewDensity, check_density
from .posterior import log_posteriors
from .tables import check_features, map_rows, unlabelled_block
from .validation import check_flag, check_number


@public("skewlearn")
class SkewMixture(DensityEstimator):
    """A finite mixture of one of the nine laws, for clustering or as a density.

    Components are ordered by the location of their first column. A start in which a
    component collapses onto a few rows is discarded; if all are, a weak prior keeps
    the components wide, with a warning.

    Parameters
    ----------
    density : density estimator, optional
        The law of a component, and the options of the fit (all but ``n_init`` and
        ``warm_start``). It is cloned. The default is ``SkewNormalDensity()``.
    n_components : int, default=1
        The number of components.
    shared_tail : bool, default=True
        Whether the components share the tail parameters that are estimated.
    n_init : "auto" or int, default="auto"
        How many clusterings to start from; "auto" is 6.
    random_state : int, Generator or RandomState, optional
        Seeds the clusterings. The default is that of ``density``, and without either a
        fixed seed, so that every run gives the same fit.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        The mixing weights.
    distributions_ : list of laws
        The components.
    distribution_ : FiniteMixture
        The whole mixture.
    location_, scale_matrix_, alpha_, nu_, gamma_ : ndarray
        The components' direct parameters, stacked along a first axis.
    log_likelihood_, n_parameters_, converged_, n_iter_, boundary_, penalty_ : scalar
        As in :class:`SkewNormalDensity`. A penalty applies to every component.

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
        n_components: int = 1,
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

    def _settings(self) -> Settings:
        """Check every option, and gather those of the fitting layer."""
        check_number(self.n_components, "n_components", 1, integer=True)
        check_flag(self.shared_tail, "shared_tail")
        settings = check_density(self.density)._settings()
        seed = check_seed(self.random_state)
        return replace(
            settings,
            n_init=check_number(self.n_init, "n_init", 1, integer=True, auto=True),
            random_state=settings.random_state if seed is None else seed,
        )

    def _fit_rows(
        self, rows: Rows, previous: Any = None, flat_scales: Array | None = None
    ) -> Report:
        """Fit and store, leaving the warnings to the caller."""
        density = check_density(self.density)
        family, free = density._resolve()
        fit = fit_mixture(
            rows,
            family,
            free,
            self._settings(),
            n_components=self.n_components,
            shared_tail=self.shared_tail,
            flat_scales=flat_scales,
        )
        self.weights_ = fit.weights
        self.distributions_ = [density._law(direct) for direct in fit.components]
        self.distribution_ = FiniteMixture(self.weights_, self.distributions_)
        self._store_parameters(*self.distributions_, stack=True)
        self._store_report(fit.report)
        return fit.report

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
        with self._fitting():
            self._settings()
            table = self._table(X, y, sample_weight, reset=True)
            if len(table.X) < self.n_components:
                raise ValueError(
                    f"n_components={self.n_components} is more than the n_samples="
                    f"{len(table.X)} rows of X. Use fewer components."
                )
            with table.rows(
                unlabelled_block, check_density(self.density).n_jobs
            ) as rows:
                report = self._fit_rows(rows)
            warn_about(report, self._feature_names())
        return self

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
