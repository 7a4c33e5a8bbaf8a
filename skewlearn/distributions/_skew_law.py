"""The base class of the nine laws, defined by the direct parameters ξ, Ω and α."""

import math
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize

from .._families import DISTANCE, TILT, Family, SNIFamily, resolve
from .._typing import Array
from ._checks import (
    factorise,
    read_affine,
    read_points,
    read_symmetric,
    read_vector,
)
from ._derived.distance import DistanceLaw
from ._derived.marginal import MarginalLaw
from ._docstrings import sections_of
from ._frozen import comparable
from ._labels import labels_of
from ._law import Law
from ._notation import Notations
from ._numerics.projection import linear_image
from ._numerics.quantile_fit import fit_quantiles


class SkewLaw(Law, Notations):
    """A family at given direct parameters.

    ``tail`` holds the further arguments of a subclass, which become attributes.
    """

    _kind: ClassVar[str] = ""  # "SNI" or "SSMN", if the class has tail parameters
    _tail: dict[str, Any]

    def __init__(
        self,
        family: Family,
        location: ArrayLike,
        scale_matrix: ArrayLike,
        alpha: ArrayLike,
        tail: dict[str, Any] | None = None,
    ) -> None:
        labels = labels_of(location, scale_matrix, alpha)
        scale_matrix = read_symmetric(scale_matrix, "scale_matrix", labels=labels)
        location = read_vector(location, "location", len(scale_matrix), labels)
        alpha = read_vector(alpha, "alpha", len(scale_matrix), labels)
        density = factorise(family, location, scale_matrix, alpha)
        self._store(_log_density=density, _tail=tail or {}, _labels=labels)
        super().__init__(
            location=location, scale_matrix=scale_matrix, alpha=alpha, **self._tail
        )

    def _key(self) -> tuple[Any, ...]:
        # Two classes can describe the same law, as SkewT and SNI(family="t") do.
        direct = self.location, self.scale_matrix, self.alpha
        return self._log_density.family, *map(comparable, direct)

    def _at(self, location: Array, scale_matrix: Array, alpha: Array) -> Self:
        """Return the same family at other direct parameters."""
        return self._build(location, scale_matrix, alpha, **self._tail)

    @property
    def alpha_star(self) -> float:
        """The size of the skewness, α* = √(α'ω⁻¹Ωω⁻¹α); invertible maps keep it."""
        return math.hypot(*self._log_density.slant)

    @classmethod
    def from_quantiles(
        cls, probabilities: ArrayLike, values: ArrayLike, **tail: Any
    ) -> Self:
        """Build the one-dimensional law whose quantiles are nearest, by least squares.

        With as many quantiles as free parameters it is exact, if the family has such a
        law: 3 for the skew-normal, and 4 for the skew-t. Otherwise it warns when it
        misses a value by 2% of their range, or a probability by 0.05.

        Parameters
        ----------
        probabilities : array-like of shape (n,)
            Distinct numbers between 0 and 1.
        values : array-like of shape (n,)
            Their quantiles, which must increase with them.
        **tail : dict
            ``family``, ``nu`` and ``gamma``, as for the constructor. A tail parameter
            that is left out is fitted.

        Returns
        -------
        law
            An instance of this class.

        Examples
        --------
        >>> from skewlearn.distributions import SkewT
        >>> law = SkewT.from_quantiles([0.05, 0.25, 0.75, 0.95], [-1, 0.5, 3, 6.5])
        >>> law.ppf([0.05, 0.5, 0.95]).round(1)
        array([-1. ,  1.6,  6.5])
        """
        family, free = cls._open_family(tail)
        direct, fitted = fit_quantiles(family, free, probabilities, values)
        return cls._build(*direct, **(tail | fitted))

    @classmethod
    def _open_family(cls, tail: dict[str, Any]) -> tuple[Family, tuple[bool, ...]]:
        """Return the family, and which of its tail parameters were left out."""
        if not cls._kind:
            return cls._build(0.0, 1.0, 0.0, **tail)._log_density.family, ()
        name = tail.get("family", "t")
        return resolve(cls._kind, name, tail.get("nu"), tail.get("gamma"))

    @sections_of(Law.cdf)
    def mahalanobis(self, x: ArrayLike) -> Any:
        """Return the squared distance (x − ξ)'Ω⁻¹(x − ξ)."""
        points, shape = read_points(x, self.dim, self._labels)
        distance, _ = self._log_density.distance_and_tilt(points)
        # Infinite coordinates leave NaN behind in the matrix product.
        unclear = np.flatnonzero(np.isnan(distance))
        distance[unclear[~np.isnan(points[unclear]).any(axis=1)]] = np.inf
        return distance.reshape(shape)[()]

    def distance_law(self) -> DistanceLaw:
        """Return the law of :meth:`mahalanobis` at a random point.

        Returns
        -------
        DistanceLaw
            It depends on the tail and the dimension alone.
        """
        return DistanceLaw(self)

    def mode(self) -> Array:
        """Return the mode.

        Returns
        -------
        ndarray of shape (dim,)
            The point of highest density.
        """
        family, size = self._log_density.family, self.alpha_star

        # The mode lies on the ray along the slant.
        def slope(t: Array) -> Array:
            first = family.terms(t * t, size * t, self.dim, order=1).first
            return 2 * t * first[DISTANCE] + size * first[TILT]

        if size == 0:
            return self.location.copy()
        grid = np.geomspace(1e-40, 1e3, 700)
        rises = slope(grid) > 0
        peaks = [0.0] if not rises[0] else []
        peaks += [
            optimize.brentq(
                lambda t: slope(np.array([t]))[0], *grid[i : i + 2], xtol=1e-60
            )
            for i in np.flatnonzero(rises[:-1] & ~rises[1:])
        ]
        t = np.array(peaks)
        best = t[family.log_kernel(t * t, size * t, self.dim).argmax()]
        return self.location + best * self._cosines * self._scales

    def affine(self, matrix: ArrayLike, shift: ArrayLike = 0.0) -> Law:
        """Return the law of ``matrix @ X + shift``.

        Parameters
        ----------
        matrix : array-like of shape (k, dim)
            Linearly independent rows; a vector is one row. If the law's columns have
            names, a frame, a Series or a dict is read by name, with 0 for a column
            that it omits.
        shift : float or array-like of shape (k,), default=0
            Added after the linear map.

        Returns
        -------
        law
            A law of the same kind for the skew-normal and SNI, or when k = dim;
            otherwise a :class:`MarginalLaw`.
        """
        matrix, shift, labels = read_affine(matrix, shift, self.dim, self._labels)
        if not self._is_closed(len(matrix)):
            return MarginalLaw(self, matrix, shift)._named(labels)
        location, slant = matrix @ self.location + shift, self._log_density.slant
        return self._image(location, matrix @ self._root, slant)._named(labels)

    def _select(self, columns: Array) -> Law:
        if not self._is_closed(len(columns)):
            return super()._select(columns)
        # The entries are copied, not computed by a product, so that they stay exact.
        location = self.location[columns]
        block = self.scale_matrix[np.ix_(columns, columns)]
        if len(columns) == self.dim:
            return self._at(location, block, self.alpha[columns])
        loadings = self._root[columns]
        return self._image(location, loadings, self._log_density.slant, block)

    def _is_closed(self, kept: int) -> bool:
        """Tell whether a map onto ``kept`` coordinates stays within the family."""
        return kept >= self.dim or isinstance(self._log_density.family, SNIFamily)

    def _image(
        self,
        location: Array,
        loadings: Array,
        slant: Array,
        scale_matrix: Array | None = None,
    ) -> Self:
        """Return the law of ``location + loadings @ z``, within the same family."""
        image = linear_image(loadings, slant)
        alpha = image.alpha / math.hypot(1.0, image.hidden_alpha_star)
        if scale_matrix is None:
            scale_matrix = image.scale_matrix
        return self._at(location, scale_matrix, alpha)

    def canonical(self) -> tuple[Self, Array]:
        """Return the canonical form, whose first coordinate has all the skewness.

        Returns
        -------
        law
            The law with location 0, the identity as scale matrix, and
            α = (α*, 0, ..., 0).
        matrix : ndarray of shape (dim, dim)
            The map under which ``matrix @ (X - location)`` has that law.
        """
        rotation, triangle = linalg.qr(self._log_density.slant[:, None])
        sign, identity = math.copysign(1.0, triangle[0, 0]), np.eye(self.dim)
        law = self._at(np.zeros(self.dim), identity, self.alpha_star * identity[0])
        return law, sign * rotation.T @ self._log_density.whitening


def with_parameters(law: SkewLaw, *direct: Array) -> SkewLaw:
    """Return a law's family at other direct parameters, for other layers."""
    return law._at(*direct)
