"""What the four densities share: their options, and how they are fitted."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._families import Family
from ..._fitting.data.rows import Rows
from ..._fitting.likelihoods.fixed import NAMES, Fixed
from ..._fitting.models.base import Model
from ..._fitting.models.parameters import Direct
from ..._fitting.models.skew_normal import linear_model
from ..._fitting.settings import Settings
from ..._input.arrays import column_names
from ..._input.censoring import check_limits
from ..._input.dask_arrays import map_rows
from ..._input.names import index_labels, positions
from ..._input.options import (
    check_choice,
    check_flag,
    check_jobs,
    check_number,
    check_share,
    check_verbose,
)
from ..._input.support import check_support
from ..._input.validation import check_features
from ..._random import check_seed
from ..._typing import Array, Seed
from ...distributions._checks import cholesky, read_symmetric, read_vector
from ..density_estimator import DensityEstimator


def _check_fixed(fixed: Any) -> Fixed:
    """Check the option ``fixed``, but for the sizes of its values."""
    fixed = {} if fixed is None else fixed
    if not (isinstance(fixed, Mapping) and set(fixed) <= set(NAMES)):
        raise ValueError(
            'fixed must be None, or a dict of "location", "scale_matrix" and "alpha"; '
            f"got {fixed!r}. A tail is held by nu= and gamma=."
        )
    values, labels = {}, {}
    for name, given in fixed.items():
        option, names = f"fixed[{name!r}]", index_labels(given)
        if name != "scale_matrix":
            values[name] = read_vector(given, option, np.size(given))
        else:
            if (columns := column_names(given)) is not None:
                rows = positions(names, columns, f"The index of {option}")
                given, names = np.asarray(given)[rows], columns
            values[name] = read_symmetric(given, option)
            cholesky(values[name], option)
        if names is not None:
            labels[name] = names
    return Fixed(**values, labels=labels)


def _check_shrinkage(shrinkage: Any) -> float | None:
    """Return the amount of shrinkage; None for "auto"."""
    if isinstance(shrinkage, str) and shrinkage == "auto":
        return None
    return check_share(shrinkage, "shrinkage", '"auto"')


class SkewDensity(DensityEstimator):
    """One of the nine laws; other estimators take it as their ``density``."""

    _law_class: ClassVar[Callable[..., Any]]
    _later_options: ClassVar = {
        "fixed": None,
        "shrinkage": 0.0,
        "warp": False,
        "limits": None,
        "support": None,
    }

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

    def _resolve(self) -> tuple[Family, tuple[bool, ...]]:
        """Return the family, and which of its tail parameters are to be estimated."""
        raise NotImplementedError

    def _law(self, direct: Direct) -> Any:
        return type(self)._law_class(direct.location, direct.scale_matrix, direct.alpha)

    def _settings(self) -> Settings:
        seed = check_seed(self.random_state)
        settings = Settings(
            *self._resolve(),
            fixed=_check_fixed(self.fixed),
            limits=check_limits(self.limits),
            penalty=check_number(self.penalty, "penalty", 0, auto=True),
            em=check_choice(self.solver, "solver", ("auto", "em")) == "em",
            n_init=check_number(self.n_init, "n_init", 1, integer=True, auto=True),
            reg_covar=check_number(self.reg_covar, "reg_covar", 0),
            tol=check_number(self.tol, "tol", 0),
            max_iter=check_number(self.max_iter, "max_iter", 1, integer=True),
            warm_start=check_flag(self.warm_start, "warm_start"),
            seed=0 if seed is None else seed,
            n_jobs=check_jobs(self.n_jobs),
            verbose=check_verbose(self.verbose),
            shrinkage=_check_shrinkage(self.shrinkage),
            warp=check_flag(self.warp, "warp"),
            support=check_support(self.support),
        )
        if settings.support and not settings.warp:
            raise ValueError("Only a warp can keep a law to a support. Set warp=True.")
        if settings.warp and settings.fixed.scale_matrix is not None:
            raise ValueError(
                "A fixed scale_matrix is in the units of the data, which a warp "
                "changes. Set warp=False."
            )
        return settings

    def _model(self, rows: Rows, settings: Settings) -> Model:
        return linear_model(rows, settings)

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
        X = check_features(self, X, reset=False)
        return map_rows(self._row_law.mahalanobis, X)
