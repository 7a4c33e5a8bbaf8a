"""The methods that a law, a mixture of laws and a warped law have in common."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array
from ._checks import float_array
from ._docstrings import sections_of
from ._frozen import Density
from ._quantiles import Quantiles
from ._row_laws.base import RowLaws


class SingleLaw(Density, Quantiles):
    """One frozen law, which has quantiles if it has one dimension.

    In the private methods, ``upper`` selects the tail P(X > x) in place of P(X ≤ x).
    """

    @property
    @abstractmethod
    def dim(self) -> int:
        """The number of coordinates."""

    @abstractmethod
    def cov(self) -> Array:
        """Return the covariance."""

    @abstractmethod
    def _log_probability(self, x: ArrayLike, upper: bool, deep: bool) -> Any:
        """Return a tail's log-probability, which may underflow unless ``deep``."""

    @abstractmethod
    def _as_row(self) -> RowLaws:
        """Return a law of one dimension as a single row."""

    def _quantile(self, q: Array, upper: bool) -> Any:
        return self._as_row()._quantile(q, upper).reshape(q.shape)[()]

    def _require_one_dimension(self) -> None:
        if self.dim > 1:
            raise ValueError(
                f"This needs a one-dimensional law, but dim is {self.dim}. Take "
                "marginal(column) first."
            )

    @np.errstate(over="ignore", invalid="ignore")
    def _checked_tail_mean(self, shares: Array, upper: bool) -> Any:
        row = self._as_row()
        result = np.full(shares.shape, np.inf if upper else -np.inf)
        if (is_positive := shares > 0).any():
            result[is_positive] = row._tail_mean(shares[is_positive], upper)
        return result[()]

    def cdf(self, x: ArrayLike) -> Any:
        """Return the probability that every coordinate is at most that of ``x``.

        Parameters
        ----------
        x : array-like of shape (n, dim)
            Points, as for :meth:`logpdf`.

        Returns
        -------
        ndarray of shape (n,)
            One value for each point.

        Notes
        -----
        The relative error is below 1e-9 in one dimension and 1e-7 in two. In more, a
        quasi-Monte Carlo rule aims at an absolute error of 1e-5, and warns if it may
        exceed 1e-3. No random numbers go into the result.
        """
        return np.exp(self._log_probability(x, upper=False, deep=False))

    @sections_of(cdf)
    def logcdf(self, x: ArrayLike) -> Any:
        """Return the log of :meth:`cdf`, also where the probability underflows.

        In three or more dimensions it warns if its error may exceed 0.01.
        """
        return self._log_probability(x, upper=False, deep=True)

    def sf(self, x: ArrayLike) -> Any:
        """Return P(X > x) in one dimension, accurate far into the upper tail.

        Parameters
        ----------
        x : float or array-like
            The values.

        Returns
        -------
        float or ndarray
            In the shape of ``x``; a column of shape (n, 1) gives (n,).
        """
        return np.exp(self._log_probability(x, upper=True, deep=False))

    @sections_of(sf)
    def logsf(self, x: ArrayLike) -> Any:
        """Return the log of :meth:`sf`, also where the probability underflows."""
        return self._log_probability(x, upper=True, deep=True)

    def ppf(self, q: ArrayLike) -> Any:
        """Invert :meth:`cdf` in one dimension.

        Parameters
        ----------
        q : float or array-like
            Probabilities. One outside [0, 1] gives NaN.

        Returns
        -------
        float or ndarray
            The quantiles, in the shape of ``q``.
        """
        return self._quantile(float_array(q, "q"), upper=False)

    @sections_of(ppf)
    def isf(self, q: ArrayLike) -> Any:
        """Invert :meth:`sf` in one dimension."""
        return self._quantile(float_array(q, "q"), upper=True)

    def var(self) -> Array:
        """Return the variance of each column.

        Returns
        -------
        ndarray of shape (dim,)
            The diagonal of :meth:`cov`.
        """
        return self.cov().diagonal().copy()

    def std(self) -> Array:
        """Return the standard deviation of each column.

        Returns
        -------
        ndarray of shape (dim,)
            The square root of :meth:`var`.
        """
        return np.sqrt(self.var())
