"""The constructors of the nine laws."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._families import MODIFIED_SKEW_NORMAL, SKEW_NORMAL, TAILED, Family, resolve
from .._typing import Array
from ._checks import read_vector
from ._notation import residual_root
from ._skew_law import SkewLaw
from ._sni import SNILaw


def named_family(
    kind: str, name: str, nu: float | None, gamma: float | None
) -> tuple[Family, dict[str, Any]]:
    """Return a family and its tail arguments as plain values; all must be given."""
    family, _ = resolve(kind, name, nu, gamma)
    given = {"nu": nu, "gamma": gamma}
    for parameter in TAILED[kind][name][1].parameters:
        if given[parameter.name] is None:
            raise ValueError(
                f"The {name!r} family needs {parameter.name}, a number "
                f"{parameter.domain}."
            )
    plain = {key: float(value) for key, value in given.items() if value is not None}
    return family, {"family": str(name), **plain}


class _NamedTailLaw(SkewLaw):
    """A law whose constructor takes the name of the tail's family."""

    family: str
    nu: float
    gamma: float | None = None

    def __init__(
        self,
        location: ArrayLike,
        scale_matrix: ArrayLike,
        alpha: ArrayLike,
        family: str = "t",
        nu: float | None = None,
        gamma: float | None = None,
    ) -> None:
        kernel, tail = named_family(self._kind, family, nu, gamma)
        super().__init__(kernel, location, scale_matrix, alpha, tail)


class SkewNormal(SNILaw):
    """The skew-normal law, with density 2 φ(x − ξ; Ω) Φ(α'ω⁻¹(x − ξ)).

    Here ω is the diagonal matrix of the square roots of the diagonal of Ω. Like every
    law it is immutable, and its parameters are read-only attributes.

    Parameters
    ----------
    location : array-like of shape (dim,)
        The location ξ; a number in one dimension.
    scale_matrix : array-like of shape (dim, dim)
        The scale matrix Ω, positive definite. In one dimension a number: ω², the
        **square** of SciPy's ``scale``.
    alpha : array-like of shape (dim,)
        The slant α; a number in one dimension. 0 gives the normal law.

    See Also
    --------
    skewlearn.SkewNormalDensity : Fits this law.
    SkewT : The same with heavy tails.
    scipy.stats.skewnorm : The same law in one dimension.

    References
    ----------
    .. [1] Azzalini and Dalla Valle (1996). The multivariate skew-normal distribution.
       *Biometrika* 83, 715–726. The density is (2.3).
    .. [2] Azzalini and Capitanio (1999). Statistical applications of the multivariate
       skew-normal distribution. *J. R. Statist. Soc.* B 61, 579–602. In the full-length
       version, (10) adds the location and scale, and sections 3 to 5 give linear and
       quadratic forms, cumulants and conditionals.

    Examples
    --------
    >>> from skewlearn.distributions import SkewNormal
    >>> law = SkewNormal(0, 1, 5)
    >>> law.ppf([1e-20, 0.5]).round(6)
    array([-1.729958,  0.674471])
    >>> SkewNormal([0, 0], [[1, 0.5], [0.5, 1]], [3, -1]).marginal(0)
    SkewNormal(location=[0], scale_matrix=[[1]], alpha=[1.88982])
    """

    def __init__(
        self, location: ArrayLike, scale_matrix: ArrayLike, alpha: ArrayLike
    ) -> None:
        super().__init__(SKEW_NORMAL, location, scale_matrix, alpha)

    @classmethod
    def from_scipy(cls, a: float, loc: float = 0.0, scale: float = 1.0) -> Self:
        """Build the law of ``scipy.stats.skewnorm(a, loc, scale)``.

        Parameters
        ----------
        a : float
            The slant α.
        loc : float, default=0
            The location ξ.
        scale : float, default=1
            The scale ω, above 0.

        Returns
        -------
        SkewNormal
            The law, in one dimension.
        """
        (omega,) = read_vector(scale, "scale", 1)
        if omega <= 0:
            raise ValueError(f"scale must be above 0; got {scale!r}.")
        return cls(loc, omega**2, a)

    def to_scipy(self) -> tuple[float, float, float]:
        """Return the arguments of ``scipy.stats.skewnorm``, in one dimension.

        Returns
        -------
        tuple of float
            ``(a, loc, scale)``, which are α, ξ and ω.
        """
        self._require_one_dimension()
        scale = math.sqrt(self.scale_matrix.item())
        return self.alpha.item(), self.location.item(), scale

    def _standard_log_mgf(self, t: Array) -> Array:
        slant = self._log_density.slant
        along = t @ (slant / math.hypot(1.0, *slant))
        # t't/2 + log 2Φ(along), arranged so that nothing cancels on the short side.
        rest = 0.5 * np.square(t @ residual_root(slant)).sum(axis=1)
        x = along / math.sqrt(2.0)
        short, long = special.erfcx(np.abs(x)), special.erfc(-np.abs(x))
        return rest + np.where(x < 0, np.log(short), x * x + np.log(long))


class ModifiedSkewNormal(SkewLaw):
    """The modified skew-normal law, with density 2 φ(x − ξ; Ω) Φ(a / √(1 + d)).

    Here a = α'ω⁻¹(x − ξ), and d is the squared Mahalanobis distance. Both of its tails
    are of normal type, whatever α.

    Parameters
    ----------
    location : array-like of shape (dim,)
        The location ξ; a number in one dimension.
    scale_matrix : array-like of shape (dim, dim)
        The scale matrix Ω, positive definite; in one dimension the number ω².
    alpha : array-like of shape (dim,)
        The slant α; a number in one dimension.

    See Also
    --------
    skewlearn.MSNDensity : Fits this law.
    SkewNormal : The law that it modifies.

    References
    ----------
    .. [1] Mondal, Arellano-Valle and Genton (2023). A multivariate modified skew-normal
       distribution. https://doi.org/10.1007/s00362-023-01397-1. Section 2.2; see
       :meth:`from_mondal` for its parameters.

    Examples
    --------
    >>> from skewlearn.distributions import ModifiedSkewNormal
    >>> print(ModifiedSkewNormal(0, 1, 3).logcdf(-10).round(6))
    -59.098008
    """

    def __init__(
        self, location: ArrayLike, scale_matrix: ArrayLike, alpha: ArrayLike
    ) -> None:
        super().__init__(MODIFIED_SKEW_NORMAL, location, scale_matrix, alpha)


class SNI(_NamedTailLaw, SNILaw):
    """A skew-normal/independent law: that of ξ + Z / √U, with Z skew-normal.

    Parameters
    ----------
    location : array-like of shape (dim,)
        The location ξ; a number in one dimension.
    scale_matrix : array-like of shape (dim, dim)
        The scale matrix Ω, positive definite; in one dimension the number ω².
    alpha : array-like of shape (dim,)
        The slant α; a number in one dimension.
    family : {"t", "slash", "contaminated"}, default="t"
        The law of U: Gamma(ν/2, rate ν/2); Beta(ν, 1); or γ with probability ν, else 1.
    nu : float
        The tail parameter ν, which must be given. For "t" and "slash" it is above 0,
        and ``np.inf`` gives the skew-normal; for "contaminated" it is in [0, 1].
    gamma : float, optional
        The outliers' relative precision γ, in (0, 1]; for "contaminated" only.

    See Also
    --------
    skewlearn.SNIDensity : Fits these laws.
    SkewT : The family "t", as a class of its own.
    SSMN : Other laws with the same family names, and a light short side.

    References
    ----------
    .. [1] Lachos, on skew-normal/independent distributions (citation unconfirmed; see
       :doc:`/papers`). Definition 3.1 and Proposition 3.2; the three families are in
       section 3.1.

    Examples
    --------
    >>> from skewlearn.distributions import SNI
    >>> SNI(0, 1, 2, family="slash", nu=3).mean().round(4)
    array([0.8564])
    """

    _kind = "SNI"


class SkewT(SNILaw):
    """The skew-t law of Azzalini and Capitanio, equal to ``SNI(family="t")``.

    Parameters
    ----------
    location : array-like of shape (dim,)
        The location ξ; a number in one dimension.
    scale_matrix : array-like of shape (dim, dim)
        The scale matrix Ω, positive definite; in one dimension the number ω².
    alpha : array-like of shape (dim,)
        The slant α; a number in one dimension.
    nu : float
        The degrees of freedom, above 0; ``np.inf`` gives the skew-normal.

    See Also
    --------
    skewlearn.SNIDensity : Fits this law.
    SNI : The wider class, with slash and contaminated tails.
    scipy.stats.multivariate_t : The case α = 0.

    References
    ----------
    .. [1] Lachos, on skew-normal/independent distributions (citation unconfirmed; see
       :doc:`/papers`). The density is (3.8).

    Examples
    --------
    >>> from skewlearn.distributions import SkewT
    >>> SkewT(0, 1, 2, nu=9).kurtosis().round(4)
    array([2.4329])
    """

    _kind = "SNI"
    family = "t"
    nu: float
    gamma = None

    def __init__(
        self, location: ArrayLike, scale_matrix: ArrayLike, alpha: ArrayLike, nu: float
    ) -> None:
        kernel, tail = named_family(self._kind, self.family, nu, None)
        super().__init__(kernel, location, scale_matrix, alpha, {"nu": tail["nu"]})


class SSMN(_NamedTailLaw):
    """A skew scale mixture of normals, with density 2 g(x − ξ; Ω) Φ(α'ω⁻¹(x − ξ)).

    The symmetric density g may be heavy-tailed, but unlike in :class:`SNI` the factor
    Φ is not, so the short side is always light.

    Parameters
    ----------
    location : array-like of shape (dim,)
        The location ξ; a number in one dimension.
    scale_matrix : array-like of shape (dim, dim)
        The scale matrix Ω, positive definite; in one dimension the number ω².
    alpha : array-like of shape (dim,)
        The slant α; a number in one dimension.
    family : {"t", "slash", "contaminated", "power_exponential"}, default="t"
        The density g: as in :class:`SNI` with α = 0, or proportional to exp(−d^ν / 2)
        in the squared Mahalanobis distance d.
    nu : float
        The tail parameter ν, which must be given: as in :class:`SNI`, and in [0.5, 1]
        for "power_exponential".
    gamma : float, optional
        The outliers' relative precision γ, in (0, 1]; for "contaminated" only.

    See Also
    --------
    skewlearn.SSMNDensity : Fits these laws.
    SNI : Other laws with the same family names, and two heavy tails.

    References
    ----------
    .. [1] Ferreira, Bolfarine and Lachos (2011). Skew scale mixtures of normal
       distributions: properties and estimation. *Statistical Methodology* 8, 154–171.
       Definition 2 and section 3 in one dimension; section 6 proposes the multivariate
       density.

    Examples
    --------
    >>> from skewlearn.distributions import SSMN
    >>> print(SSMN(0, 1, 2, family="t", nu=3).logcdf(-15).round(6))
    -467.391367
    """

    _kind = "SSMN"
