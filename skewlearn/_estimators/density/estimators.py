"""The four density estimators."""

from collections.abc import Mapping
from typing import Any, ClassVar

from ..._families import MODIFIED_SKEW_NORMAL, SKEW_NORMAL, Family, resolve
from ..._fitting.models.parameters import Direct
from ..._persistence import public
from ..._typing import Seed
from ...distributions import SNI, SSMN, ModifiedSkewNormal, SkewNormal
from .base import SkewDensity
from .docstrings import (
    documented,
)


@documented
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


@documented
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


@documented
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


@documented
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
