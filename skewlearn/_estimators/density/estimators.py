"""The four density estimators."""

from collections.abc import Mapping
from typing import Any

from ..._typing import Seed
from .base import SkewDensity
from .docstrings import documented
from .specification import (
    DensitySpecification,
    MSNSpecification,
    SNISpecification,
    SSMNSpecification,
)


@documented
class SkewNormalDensity(SkewDensity):
    """The skew-normal density 2 φ(x − ξ; Ω) Φ(α'ω⁻¹(x − ξ)), where ω = diag(Ω)^½.

    Parameters
    ----------
    {options}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    SNIDensity : Adds heavy tails.
    MSNDensity : A variant whose information is regular at α = 0.
    skewlearn.distributions.SkewNormal : The fitted law.
    sklearn.covariance.EmpiricalCovariance : Fits the normal law.

    References
    ----------
    .. [1] Azzalini and Dalla Valle (1996). The multivariate skew-normal distribution.
       *Biometrika* 83, 715–726. The density is (2.3).
    .. [2] Azzalini and Capitanio (1999). Statistical applications of the multivariate
       skew-normal distribution. *J. R. Statist. Soc.* B 61, 579–602. In the full-length
       version, (10) gives these parameters, and section 7.1 the likelihood.
    .. [3] Lachos, on skew-normal/independent distributions (citation unconfirmed; see
       :doc:`/papers`). Section 4.1, with U = 1, is ``solver="em"``.

    Examples
    --------
    >>> from skewlearn import SkewNormalDensity
    >>> from skewlearn.distributions import SkewNormal
    >>> X = SkewNormal(0, 1, 4).rvs(100_000, random_state=0)
    >>> SkewNormalDensity().fit(X).alpha_.round()
    array([4.])
    """

    _specification = DensitySpecification


@documented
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

    See Also
    --------
    SkewNormalDensity : The density that it modifies.
    skewlearn.distributions.ModifiedSkewNormal : The fitted law.
    sklearn.covariance.EmpiricalCovariance : Fits the normal law.

    References
    ----------
    .. [1] Mondal, Arellano-Valle and Genton (2023). A multivariate modified skew-normal
       distribution. https://doi.org/10.1007/s00362-023-01397-1. Section 2.2 defines the
       law, Proposition 9 shows that its information is regular, and section 4.1 is
       ``solver="em"``.

    Examples
    --------
    >>> from skewlearn import MSNDensity
    >>> from skewlearn.distributions import ModifiedSkewNormal
    >>> X = ModifiedSkewNormal(0, 1, 3).rvs(100_000, random_state=0)
    >>> MSNDensity().fit(X).alpha_.round()
    array([3.])
    """

    _specification = MSNSpecification


class _TailedDensity(SkewDensity):
    """A density with a choice of tails."""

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
        support: Any = None,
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
            support=support,
        )
        self.family = family
        self.nu = nu
        self.gamma = gamma


@documented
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

    See Also
    --------
    SkewNormalDensity : The limit of light tails.
    SSMNDensity : Heavy on the long side only.
    skewlearn.distributions.SNI : The fitted law.
    sklearn.covariance.MinCovDet : A robust location and scatter, without skewness.

    References
    ----------
    .. [1] Lachos, on skew-normal/independent distributions (citation unconfirmed; see
       :doc:`/papers`). Section 3 defines the laws, and section 4.1 is ``solver="em"``,
       there with a known tail.

    Examples
    --------
    >>> from skewlearn import SNIDensity
    >>> from skewlearn.distributions import SkewT
    >>> X = SkewT(0, 1, 3, nu=5).rvs(100_000, random_state=0)
    >>> round(SNIDensity(family="t").fit(X).nu_)
    5
    """

    _specification = SNISpecification


@documented
class SSMNDensity(_TailedDensity):
    """A skew scale mixture of normals: 2 g(x) Φ(α'ω⁻¹(x − ξ)), for a symmetric g.

    The long tail is as heavy as that of g; the short one is cut off by the normal Φ.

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

    See Also
    --------
    SNIDensity : Heavy on both sides.
    SkewNormalDensity : The limit of light tails.
    skewlearn.distributions.SSMN : The fitted law.
    sklearn.covariance.MinCovDet : A robust location and scatter, without skewness.

    References
    ----------
    .. [1] Ferreira, Bolfarine and Lachos (2011). Skew scale mixtures of normal
       distributions: properties and estimation. *Statistical Methodology* 8, 154–171.
       Sections 2 and 3 define the laws, and section 4.1 is ``solver="em"``, all in one
       dimension; section 6 proposes the multivariate density.

    Examples
    --------
    >>> from skewlearn import SSMNDensity
    >>> from skewlearn.distributions import SSMN
    >>> X = SSMN(0, 1, 2, family="t", nu=4).rvs(100_000, random_state=0)
    >>> round(SSMNDensity(family="t").fit(X).nu_)
    4
    """

    _specification = SSMNSpecification
