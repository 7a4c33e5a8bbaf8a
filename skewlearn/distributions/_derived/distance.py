"""The law of the squared Mahalanobis distance."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._families import Radial
from ..._typing import Array
from .._checks import float_array
from .._docstrings import sections_of
from .._frozen import Frozen
from .._law import Law
from .._numerics.bisection import first_reached


class DistanceLaw(Frozen):
    """The law of the squared Mahalanobis distance D = (X − ξ)'Ω⁻¹(X − ξ).

    ``distance_law`` returns it. It depends on the tail and the dimension alone, and is
    χ² for the skew-normal. Its methods work element by element.

    Parameters
    ----------
    law : SkewNormal, ModifiedSkewNormal, SNI, SSMN or SkewT
        The law of X.

    Examples
    --------
    >>> from skewlearn.distributions import SkewT
    >>> distance = SkewT([0, 0], [[1, 0], [0, 1]], [3, -1], nu=5).distance_law()
    >>> print(distance.ppf(0.99).round(3))
    26.548
    """

    _law: Law
    _radial: Radial

    def __init__(self, law: Law) -> None:
        super().__init__(_law=law)
        self._store(_radial=law._log_density.family.radial)

    def _key(self) -> tuple[Any, ...]:
        return self._radial, self._law.dim

    def cdf(self, d: ArrayLike) -> Any:
        """Return P(D <= d).

        Parameters
        ----------
        d : float or array-like
            Squared distances.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of ``d``.
        """
        return self._probability(self._radial.distance_cdf, d, at_zero=0.0)

    @sections_of(cdf)
    def sf(self, d: ArrayLike) -> Any:
        """Return P(D > d), the p-value of an outlier at squared distance ``d``."""
        return self._probability(self._radial.distance_sf, d, at_zero=1.0)

    @sections_of(Law.ppf)
    def ppf(self, q: ArrayLike) -> Any:
        """Invert :meth:`cdf`."""
        q = float_array(q, "q")
        return self._quantile(q, 1 - q)

    @sections_of(Law.ppf)
    def isf(self, q: ArrayLike) -> Any:
        """Invert :meth:`sf`."""
        q = float_array(q, "q")
        return self._quantile(1 - q, q)

    def moment(self, order: float) -> float:
        """Return E[D^order].

        Parameters
        ----------
        order : float
            Any finite number.

        Returns
        -------
        float
            The moment; ``inf`` if it diverges.
        """
        if not (isinstance(order, Real) and math.isfinite(order)):
            raise ValueError(f"order must be a finite number; got {order!r}.")
        if not -self._law.dim < 2 * float(order) < self._radial.tail_index:
            return math.inf
        try:
            return self._radial.distance_moment(float(order), self._law.dim)
        except OverflowError:
            return math.inf

    def mean(self) -> float:
        """Return the mean.

        Returns
        -------
        float
            It is ``inf`` if it diverges.
        """
        return self.moment(1)

    def var(self) -> float:
        """Return the variance.

        Returns
        -------
        float
            It is ``inf`` if it diverges, and NaN if the mean does too.
        """
        return self.moment(2) - self.mean() ** 2

    def _probability(
        self, function: Callable[[Array, int], Array], d: ArrayLike, at_zero: float
    ) -> Any:
        d = float_array(d, "d")
        result = np.select([d <= 0, d == np.inf], [at_zero, 1 - at_zero], np.nan)
        inside = (d > 0) & (d < np.inf)
        result[inside] = np.clip(function(d[inside], self._law.dim), 0.0, 1.0)
        return result[()]

    def _quantile(self, below: Array, above: Array) -> Any:
        result = np.select([below == 0, above == 0], [0.0, np.inf], np.nan)
        # Each quantile is sought in its smaller tail, whose probability is exact.
        low, high = (below > 0) & (below <= 0.5), (above > 0) & (below > 0.5)
        if low.any():
            result[low] = first_reached(self.cdf, below[low], np.inf)
        if high.any():
            result[high] = first_reached(lambda d: -self.sf(d), -above[high], np.inf)
        return result[()]
