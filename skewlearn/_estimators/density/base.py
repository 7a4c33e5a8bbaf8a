"""What the four densities share: their options and their methods."""

from collections.abc import Mapping
from typing import Any, Self

from numpy.typing import ArrayLike

from ..._input.dask_arrays import map_rows
from ..._typing import Array, Seed
from ..density_estimator import DensityEstimator


class SkewDensity(DensityEstimator):
    """The base of the four densities, which other estimators take as ``density``."""

    def __init__(
        self,
        *,
        penalty: str | float = "auto",
        solver: str = "auto",
        n_init: str | int = "auto",
        reg_covar: float = 1e-9,
        tol: float = 1e-6,
        max_iter: int = 1000,
        warm_start: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        fixed: Mapping[str, Any] | None = None,
        shrinkage: str | float = 0.0,
        warp: bool = False,
        limits: tuple[float | None, float | None] | None = None,
        support: Any = None,
    ) -> None:
        self.penalty = penalty
        self.solver = solver
        self.n_init = n_init
        self.reg_covar = reg_covar
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.fixed = fixed
        self.shrinkage = shrinkage
        self.warp = warp
        self.limits = limits
        self.support = support

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the density by maximum likelihood.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or censored values
            The rows: an array, a list, or a pandas, polars or Dask table. For the
            skew-normal and SNI laws, NaN and nulls are missing values. One column may
            come from :func:`censored`, or be a ``scipy.stats.CensoredData``.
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

    def mahalanobis(self, X: ArrayLike) -> Array:
        """Return the squared Mahalanobis distance (x − ξ)'Ω⁻¹(x − ξ) of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. They pass through any warp first, and one with missing values is
            measured in its observed cells.

        Returns
        -------
        ndarray of shape (n_samples,)
            The squared distances.
        """
        rows = self._rows(X)
        return map_rows(self._fit_.laws[0].mahalanobis, rows)
