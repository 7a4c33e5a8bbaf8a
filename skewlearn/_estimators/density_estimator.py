"""Scores and draws, for the estimators that fit one law to the rows of X."""

from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from .._input.dask_arrays import map_rows
from .._input.options import check_number
from .._typing import Array, Seed
from .base import SkewEstimator, total_log_likelihood


class DensityEstimator(DensityMixin, SkewEstimator):
    """An estimator whose fit is a law for the rows of X."""

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the log-density of each row, with any missing cells integrated out.

        A censored value gets the log of its interval's probability.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or censored values
            The rows. A Dask collection gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples,)
            The log-densities.
        """
        rows = self._rows(X, censored=True)
        return map_rows(self._fit_.log_likelihoods, rows)

    def score(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean of :meth:`score_samples`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or censored values
            The rows.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            The weights of the mean.

        Returns
        -------
        float
            The weighted mean log-density.
        """
        total, weight = total_log_likelihood(self, X, y, sample_weight)
        return total / weight

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Array:
        """Draw rows from the fitted law.

        Parameters
        ----------
        n_samples : int, default=1
            How many rows to draw.
        random_state : int, Generator or RandomState, optional
            The source of randomness. Without it, every call draws different rows.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The rows; as objects, if some columns are dates.
        """
        check_is_fitted(self)
        n_samples = check_number(n_samples, "n_samples", 1, integer=True)
        rows = self._fit_.laws[0].rvs(n_samples, random_state)
        return self._schema_.decode_draws(rows)
