"""The general skew-symmetric construction."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._families.special import LOG_2
from .._random import make_generator
from .._typing import Array, Seed
from ._checks import float_array, read_count, read_points, read_shift
from ._docstrings import sections_of
from ._frozen import Density
from ._law import Law

_N_PROBES = 32


def _draw(base: Any, rng: np.random.Generator, size: int) -> Array:
    return np.reshape(base.rvs(size=size, random_state=rng), (size, -1))


class SkewSymmetric(Density):
    """The law with density 2 f(z) G(w(z)), where z = x − ξ.

    The symmetries that make this a density are checked at a few points on construction.
    It pickles, and compares equal, as far as its three ingredients do.

    Parameters
    ----------
    base : law
        Has the density f, with f(−z) = f(z). Any object with ``logpdf`` and
        ``rvs(size=, random_state=)``, such as a frozen SciPy distribution.
    odd_function : callable
        The function w, with w(−z) = −w(z). It maps shape (n, dim) to n values.
    link : law, optional
        Has the distribution function G, with G(−t) = 1 − G(t). Any object with
        ``logcdf``; by default the standard normal.
    location : float or array-like of shape (dim,), default=0
        The centre ξ.

    References
    ----------
    .. [1] Azzalini and Capitanio (1999). Statistical applications of the multivariate
       skew-normal distribution. *J. R. Statist. Soc.* B 61, 579–602. In the full-length
       version, Lemma 12 of section 8, and the sampler that follows it.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from skewlearn.distributions import SkewSymmetric
    >>> law = SkewSymmetric(stats.laplace(), np.sin, link=stats.logistic())
    >>> law.pdf([-1.0, 0.0, 1.0]).round(4)
    array([0.1108, 0.5   , 0.2571])
    """

    base: Any
    odd_function: Callable[[Array], ArrayLike]
    link: Any
    location: Array

    def __init__(
        self,
        base: Any,
        odd_function: Callable[[Array], ArrayLike],
        link: Any = None,
        location: ArrayLike = 0.0,
    ) -> None:
        if not (hasattr(base, "logpdf") and hasattr(base, "rvs")):
            raise ValueError("base must have logpdf and rvs, like scipy.stats.norm().")
        if not callable(odd_function):
            raise ValueError("odd_function must be a function of an (n, dim) array.")
        if link is not None and not hasattr(link, "logcdf"):
            raise ValueError("link must have logcdf, like scipy.stats.logistic().")
        probes = _draw(base, np.random.default_rng(0), _N_PROBES)
        centre = read_shift(location, "location", probes.shape[1])
        super().__init__(
            base=base, odd_function=odd_function, link=link, location=centre
        )
        self._check_symmetries(probes)

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self.location)

    @sections_of(Law.logpdf)
    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log-density."""
        points, shape = read_points(x, self.dim)
        result = np.where(np.isnan(points).any(axis=1), np.nan, -np.inf)
        finite = np.isfinite(points).all(axis=1)
        if finite.any():
            z = points[finite] - self.location
            log_link = self._log_link(self._argument(z))
            result[finite] = LOG_2 + self._log_base(z) + log_link
        return result.reshape(shape)[()]

    @sections_of(Law.rvs)
    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        """Draw points."""
        size, rng = read_count(size, "size"), make_generator(random_state)
        if size == 0:
            return np.empty((0, self.dim))
        z = _draw(self.base, rng, size)
        keep = rng.random(size) < np.exp(self._log_link(self._argument(z)))
        return self.location + np.where(keep[:, None], z, -z)

    def _log_base(self, z: Array) -> Array:
        return np.reshape(self.base.logpdf(z), len(z))

    def _argument(self, z: Array) -> Array:
        values = float_array(self.odd_function(z), "The result of odd_function")
        if values.size != len(z):
            raise ValueError(
                f"odd_function must return one value for each row; it gave shape "
                f"{values.shape} for points of shape {z.shape}."
            )
        return values.ravel()

    def _log_link(self, t: Array) -> Array:
        return special.log_ndtr(t) if self.link is None else self.link.logcdf(t)

    def _check_symmetries(self, z: Array) -> None:
        t = self._argument(z)
        if not np.allclose(self._log_base(z), self._log_base(-z)):
            raise ValueError(
                "base must be symmetric about 0; give its centre as location instead."
            )
        if not np.allclose(t, -self._argument(-z)):
            raise ValueError("odd_function must be odd: w(-z) = -w(z).")
        if not np.allclose(np.exp(self._log_link(t)) + np.exp(self._log_link(-t)), 1.0):
            raise ValueError("link must be symmetric about 0: G(-t) = 1 - G(t).")
