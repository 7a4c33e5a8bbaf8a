"""The four density estimators."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..._families import MODIFIED_SKEW_NORMAL, SKEW_NORMAL, Family, resolve
from ..._fitting.data.rows import Rows
from ..._fitting.likelihoods.fixed import Fixed
from ..._fitting.models.base import Model
from ..._fitting.models.parameters import Direct
from ..._fitting.models.skew_normal import linear_model
from ..._fitting.settings import Settings
from ..._input.arrays import (
    check_choice,
    check_flag,
    check_jobs,
    check_number,
    check_share,
    check_verbose,
)
from ..._input.censoring import check_limits
from ..._input.dask_arrays import map_rows
from ..._input.table import check_features
from ..._persistence import public
from ..._random import check_seed
from ..._typing import Array, Seed
from ...distributions import SNI, SSMN, ModifiedSkewNormal, SkewNormal
from ...distributions._checks import cholesky, read_symmetric, read_vector
from ...distributions._rows.observed import observed_mahalanobis
from ..base import DensityEstimator

_OPTIONS = """penalty : "auto" or float, default="auto"
        The weight w of the penalty w · 0.87591 · log(1 + 0.85625 α*²). With "auto" the
        fit is plain maximum likelihood unless that runs to infinite skewness, or all
        but does; then w counts the columns, and any covariates, classes or components.
        0 never penalises, and warns on the boundary.
    solver : {"auto", "em"}, default="auto"
        Newton's method, or the slower EM algorithm of the family's paper. EM does not
        apply to missing or censored values, nor with a fixed scale or a fixed α ≠ 0.
    n_init : "auto" or int, default="auto"
        The least number of starts to climb from. "auto" takes all that a screening
        finds promising, or on a wide table the best few. A larger number adds the next
        best, and then random ones.
    reg_covar : float, default=1e-9
        The least variance in any direction, after each column is scaled to unit spread.
        It acts only on constant or collinear columns; with 0 they are an error.
    tol : float, default=1e-6
        Stop when a Newton step would gain less total log-likelihood than this.
    max_iter : int, default=1000
        The most iterations from one start.
    warm_start : bool, default=False
        Start from the last fit, if there is one with as many columns.
    random_state : int, Generator or RandomState, optional
        Seeds the random starts of a numeric ``n_init``. Without it a fixed seed is
        used, so every run gives the same fit.
    n_jobs : int, optional
        Threads that share the rows of a large fit; -1 uses every core.
    verbose : int, default=0
        1 prints each start; 2 prints each iteration too.
    fixed : dict, optional
        Values at which to hold any of "location", "scale_matrix" and "alpha", in the
        units of X; one number stands for a whole vector. ``{"alpha": 0}`` gives the
        family's symmetric law. In a mixture they hold for every component.
    shrinkage : "auto" or float, default=0
        The share, from 0 to 1, by which the scale matrix is pulled toward its diagonal.
        "auto" takes the share under which each row is likeliest, given the others.
        Anything but 0 also adds step² / 12 to the variance of a column on a grid, and
        is fitted by Newton's method, whatever the ``solver``.
    warp : bool, default=False
        Pass each column through a fitted increasing map, unless that gains too little.
        Scores and ``distribution_`` are in the units of X, with the Jacobian; the
        direct parameters are those of the warped columns.
    limits : (lower, upper), optional
        For one column: a value at or past a limit is known only to lie there or beyond,
        in the fit and in every score. Either may be None. The fitted law is that of the
        uncensored values."""

_TAIL_OPTIONS = """nu : float, optional
        The tail parameter ν, held fixed; None estimates it. For "t" and "slash",
        ``np.inf`` gives the skew-normal. For "contaminated" it is the share of
        outliers.
    gamma : float, optional
        For "contaminated", the outliers' precision relative to the other rows, held
        fixed; None estimates it."""

_ATTRIBUTES = """location_ : ndarray of shape (n_features,)
        The location ξ, which is not the mean.
    scale_matrix_ : ndarray of shape (n_features, n_features)
        The scale matrix Ω, which is not the covariance.
    alpha_ : ndarray of shape (n_features,)
        The slant α, in Azzalini's direct parameters.
    distribution_ : law from :mod:`skewlearn.distributions`
        The fitted law; with ``warp``, a :class:`~skewlearn.distributions.WarpedLaw`.
    log_likelihood_ : float
        The total log-likelihood of the training rows, without the penalty.
    log_likelihood_trace_ : ndarray
        With ``solver="em"``, the log-likelihood less the penalty at each iteration.
    n_parameters_ : int
        The number of free parameters. Shrunk ones count in part, and a warp's by how
        many the rows determine.
    converged_ : bool
        Whether the stopping rule was met.
    n_iter_ : int
        The iterations of the longest climb that led to the fit.
    boundary_ : bool
        Whether plain maximum likelihood ran to infinite skewness or, with "auto", to
        more than the rows determine. It is not tried, and this is False, when
        ``penalty`` is a positive number.
    penalty_ : float
        The weight of the penalty that was used.
    shrinkage_ : float
        The shrinkage that was used.
    warp_ : Warp
        With ``warp``, the map of each column. It keeps the median and the IQR.
    notes_ : list of str
        What was done about ties or redundant columns, and any tail that ended on its
        bound. It is empty for a plain fit.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they were all strings."""

_TAIL_ATTRIBUTES = """nu_ : float
        The tail parameter ν.
    gamma_ : float
        For "contaminated", γ."""

_Class = TypeVar("_Class", bound=type)


def _documented(cls: _Class) -> _Class:
    """Fill in the parts of the docstring that the densities share."""
    parts = {
        "{options}": _OPTIONS,
        "{tail_options}": _TAIL_OPTIONS,
        "{attributes}": _ATTRIBUTES,
        "{tail_attributes}": _TAIL_ATTRIBUTES,
    }
    # From Python 3.13 on, the compiler strips a docstring's indentation.
    text = inspect.cleandoc(cls.__doc__ or "")
    for key, part in parts.items():
        text = text.replace(key, part.replace("\n    ", "\n"))
    cls.__doc__ = text
    return cls


def _check_fixed(fixed: Any) -> Fixed:
    """Check the option ``fixed``, but for the sizes of its values."""
    fixed = {} if fixed is None else fixed
    if not (isinstance(fixed, Mapping) and set(fixed) <= set(vars(Fixed()))):
        raise ValueError(
            'fixed must be None, or a dict of "location", "scale_matrix" and "alpha"; '
            f"got {fixed!r}. A tail is held by nu= and gamma=."
        )
    values = {}
    for name, given in fixed.items():
        label = f"fixed[{name!r}]"
        if name == "scale_matrix":
            cholesky(own := read_symmetric(given, label), label)
        else:
            own = read_vector(given, label, np.size(given))
        values[name] = own
    return Fixed(**values)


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
        )
        held = settings.fixed.values.keys()
        if settings.warp and held - {"alpha"}:
            raise ValueError(
                "A fixed location or scale_matrix is in the units of the data, which a "
                "warp changes. Set warp=False."
            )
        return settings

    def _model(self, rows: Rows, settings: Settings) -> Model:
        return linear_model(rows, settings)

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the density by maximum likelihood.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or CensoredData
            The rows: an array, a list, or a pandas, polars or Dask table. For the
            skew-normal and SNI laws, NaN and nulls are missing values. The rows of a
            ``scipy.stats.CensoredData`` are its uncensored values, then the
            left-censored, the right-censored and the finite intervals, each in the
            order given; ``sample_weight`` must follow that order.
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
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The squared distances.
        """
        X = check_features(self, X, reset=False)
        return map_rows(partial(observed_mahalanobis, self.distribution_), X)


@_documented
@public("skewlearn")
class SkewNormalDensity(SkewDensity):
    """The skew-normal density 2 φ(x − ξ; Ω) Φ(α'ω⁻¹(x − ξ)), where ω = diag(Ω)^½.

    Parameters
    ----------
    {options}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> from skewlearn import SkewNormalDensity
    >>> from skewlearn.distributions import SkewNormal
    >>> X = SkewNormal(0, 1, 4).rvs(100_000, random_state=0)
    >>> SkewNormalDensity().fit(X).alpha_.round()
    array([4.])
    """

    _law_class = SkewNormal
    _takes_holes = True

    def _resolve(self) -> tuple[Family, tuple[bool, ...]]:
        return SKEW_NORMAL, ()


@_documented
@public("skewlearn")
class MSNDensity(SkewDensity):
    """The modified skew-normal density 2 φ(x − ξ; Ω) Φ(α'ω⁻¹(x − ξ) / √(1 + d)).

    Here d is the squared Mahalanobis distance. Its short tail is longer than the
    skew-normal's, and its information matrix is regular at α = 0.

    Parameters
    ----------
    {options}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> from skewlearn import MSNDensity
    >>> from skewlearn.distributions import ModifiedSkewNormal
    >>> X = ModifiedSkewNormal(0, 1, 3).rvs(100_000, random_state=0)
    >>> MSNDensity().fit(X).alpha_.round()
    array([3.])
    """

    _law_class = ModifiedSkewNormal

    def _resolve(self) -> tuple[Family, tuple[bool, ...]]:
        return MODIFIED_SKEW_NORMAL, ()


class _TailedDensity(SkewDensity):
    """A density with a choice of tails."""

    _kind: ClassVar[str]

    def __init__(
        self,
        family: str = "t",
        nu: float | None = None,
        gamma: float | None = None,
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
    ) -> None:
        super().__init__(
            penalty=penalty,
            solver=solver,
            n_init=n_init,
            reg_covar=reg_covar,
            tol=tol,
            max_iter=max_iter,
            warm_start=warm_start,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
            fixed=fixed,
            shrinkage=shrinkage,
            warp=warp,
            limits=limits,
        )
        self.family = family
        self.nu = nu
        self.gamma = gamma

    def _resolve(self) -> tuple[Family, tuple[bool, ...]]:
        return resolve(self._kind, self.family, self.nu, self.gamma)

    def _law(self, direct: Direct) -> Any:
        radial = direct.family.radial
        names = [parameter.name for parameter in radial.parameters]
        tail = {"nu": self.nu} | dict(zip(names, radial.tail, strict=True))
        return type(self)._law_class(
            direct.location,
            direct.scale_matrix,
            direct.alpha,
            family=self.family,
            **tail,
        )


@_documented
@public("skewlearn")
class SNIDensity(_TailedDensity):
    """A skew-normal/independent density: that of ξ + Z / √U, for a skew-normal Z.

    Both tails are heavy. ``family="t"`` is the skew-t of Azzalini and Capitanio.

    Parameters
    ----------
    family : {"t", "slash", "contaminated"}, default="t"
        The law of U: Gamma(ν/2, ν/2); Beta(ν, 1); or γ with probability ν, else 1.
    {tail_options}
    {options}

    Attributes
    ----------
    {tail_attributes}
    {attributes}

    Examples
    --------
    >>> from skewlearn import SNIDensity
    >>> from skewlearn.distributions import SkewT
    >>> X = SkewT(0, 1, 3, nu=5).rvs(100_000, random_state=0)
    >>> round(SNIDensity(family="t").fit(X).nu_)
    5
    """

    _kind = "SNI"
    _law_class = SNI
    _takes_holes = True


@_documented
@public("skewlearn")
class SSMNDensity(_TailedDensity):
    """A skew scale mixture of normals: 2 g(x) Φ(α'ω⁻¹(x − ξ)), for a symmetric g.

    The long tail is as heavy as that of g; the short one is lighter than a normal's.

    Parameters
    ----------
    family : {"t", "slash", "contaminated", "power_exponential"}, default="t"
        The symmetric law g. The power exponential has 0.5 <= ν <= 1.
    {tail_options}
    {options}

    Attributes
    ----------
    {tail_attributes}
    {attributes}

    Examples
    --------
    >>> from skewlearn import SSMNDensity
    >>> from skewlearn.distributions import SSMN
    >>> X = SSMN(0, 1, 2, family="t", nu=4).rvs(100_000, random_state=0)
    >>> round(SSMNDensity(family="t").fit(X).nu_)
    4
    """

    _kind = "SSMN"
    _law_class = SSMN
