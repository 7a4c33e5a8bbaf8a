"""The methods that the skew-normal and SNI laws owe to closure under linear maps."""

import math
from itertools import combinations
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .._families import ScaleMixture
from .._typing import Array
from ._checks import (
    cholesky,
    read_affine,
    read_count,
    read_map,
    read_symmetric,
    read_vector,
)
from ._derived.conditional import ConditionalLaw
from ._labels import labels_of
from ._notation import alpha_from_delta
from ._numerics.bisection import first_reached
from ._numerics.cumulants import cumulant_tensor
from ._numerics.moments import mixture_odd_moments, skewness
from ._skew_law import SkewLaw

# A cosine or an eigenvalue smaller than this counts as zero.
_ROUNDING = 1e-9
_LARGEST_TENSOR = 10**8
_HIGHEST_ORDER = 20


class SNILaw(SkewLaw):
    """The law of ξ + Z / √U, for a skew-normal Z and an independent precision U."""

    @property
    def _radial(self) -> ScaleMixture:
        return cast(ScaleMixture, self._log_density.family.radial)

    @property
    def _has_constant_precision(self) -> bool:
        mean, square = map(self._radial.precision_moment, (1, 2))
        return self._radial.tail_index == math.inf and square == mean**2

    def conditional(self, columns: ArrayLike, values: ArrayLike) -> ConditionalLaw:
        """Return the law of the other columns, given the values of some.

        Parameters
        ----------
        columns : int, str or a sequence of them
            The k columns that are known, by position or name.
        values : array-like of shape (n, k)
            Their values, for any number of rows at once.

        Returns
        -------
        ConditionalLaw
            The n laws of the remaining columns, which keep their order.
        """
        return ConditionalLaw(self, columns, values)

    def cumulant(self, order: int) -> Array:
        """Return the joint cumulants of one order.

        Parameters
        ----------
        order : int
            From 1, the mean, and 2, the covariance, up to 20.

        Returns
        -------
        ndarray of shape (dim,) * order
            A symmetric tensor; NaN above the second order if it does not exist.
        """
        order = read_count(order, "order", lowest=1)
        if order > _HIGHEST_ORDER or self.dim**order > _LARGEST_TENSOR:
            raise ValueError(
                f"order must be at most {_HIGHEST_ORDER}, and dim ** order at most "
                f"{_LARGEST_TENSOR:.0e}; got order={order}. Lower it, or take a "
                "marginal."
            )
        if order <= 2:
            return self.mean() if order == 1 else self.cov()
        if not self._moments.exist(order):
            return np.full((self.dim,) * order, np.nan)
        return cumulant_tensor(self._radial, *self._psi_eta(), order)

    def add_noise(
        self,
        scale_matrix: ArrayLike,
        location: ArrayLike = 0.0,
        matrix: ArrayLike | None = None,
    ) -> Self:
        """Return the law of ``matrix @ X + Y``, for a symmetric term Y.

        Y is ``location`` + W / √U, with W normal and independent of X, and with the
        same precision U as X. For the skew-normal, Y is an independent normal.

        Parameters
        ----------
        scale_matrix : array-like of shape (k, k)
            The covariance of W, positive semi-definite.
        location : float or array-like of shape (k,), default=0
            The centre of Y.
        matrix : array-like of shape (k, dim), optional
            Of any rank; by default the identity.

        Returns
        -------
        law
            A law of the same kind, in k dimensions.
        """
        matrix, shift, labels = read_affine(
            np.eye(self.dim) if matrix is None else matrix,
            location,
            self.dim,
            self._labels,
            "location",
        )
        noise = read_symmetric(scale_matrix, "scale_matrix", len(matrix), labels)
        scales = np.sqrt(np.abs(noise.diagonal()))
        scales[scales == 0] = 1.0
        variances, axes = linalg.eigh(noise / np.outer(scales, scales))
        if variances[0] < -_ROUNDING:
            raise ValueError(
                "scale_matrix of the noise must be positive semi-definite."
            )
        noise_root = scales[:, None] * axes * np.sqrt(variances.clip(min=0))
        slant = np.pad(self._log_density.slant, (0, len(matrix)))
        loadings = np.hstack([matrix @ self._root, noise_root])
        return self._image(matrix @ self.location + shift, loadings, slant)._named(
            labels
        )

    def linear_forms_independent(self, *matrices: ArrayLike) -> bool:
        """Tell whether the vectors ``A @ X``, one for each matrix A, are independent.

        For the skew-normal they are independent if AΩB' = 0 for every pair, and AΩω⁻¹α
        is nonzero for at most one. A random precision U makes them all dependent.

        Parameters
        ----------
        *matrices : array-like of shape (k, dim)
            Two or more matrices, with any number of rows each.

        Returns
        -------
        bool
            Whether the conditions hold, up to rounding.
        """
        maps = [read_map(matrix, self.dim, self._labels) for matrix in matrices]
        forms = [_unit(matrix @ self._root, axis=1) for matrix in maps]
        skewed = sum(np.abs(form @ self._direction).max() > _ROUNDING for form in forms)
        return self._are_unrelated(forms) and bool(skewed <= 1)

    def quadratic_forms_independent(self, *matrices: ArrayLike) -> bool:
        """Tell whether the forms (X − ξ)'B(X − ξ), one for each B, are independent.

        For the skew-normal they are independent if AΩB = 0 for every pair. Azzalini and
        Capitanio also ask that at most one involve α, but even functions of X − ξ do
        not depend on α at all. A random precision U makes them all dependent.

        Parameters
        ----------
        *matrices : array-like of shape (dim, dim)
            Two or more symmetric matrices.

        Returns
        -------
        bool
            Whether the condition holds, up to rounding.
        """
        squares = [
            read_symmetric(matrix, "matrix", self.dim, self._labels)
            for matrix in matrices
        ]
        forms = [_unit(self._root.T @ matrix @ self._root) for matrix in squares]
        return self._are_unrelated(forms)

    def _are_unrelated(self, forms: list[Array]) -> bool:
        """Tell whether the maps are pairwise orthogonal, and the precision is fixed."""
        if len(forms) < 2:
            raise ValueError("Give two or more matrices, each as its own argument.")
        return all(
            self._has_constant_precision and np.abs(first @ second.T).max() <= _ROUNDING
            for first, second in combinations(filter(np.any, forms), 2)
        )

    @classmethod
    def from_centred(
        cls, mean: ArrayLike, cov: ArrayLike, skewness: ArrayLike, **tail: Any
    ) -> Self:
        """Build the law that has a given mean, covariance and skewness.

        Parameters
        ----------
        mean : array-like of shape (dim,)
            The mean.
        cov : array-like of shape (dim, dim)
            The covariance.
        skewness : array-like of shape (dim,)
            The skewness of each column; for the skew-normal, within ±0.99527.
        **tail : dict
            ``family``, ``nu`` and ``gamma``, as for the constructor.

        Returns
        -------
        law
            An instance of this class.

        Raises
        ------
        ValueError
            If no law of the family has these moments.
        """
        labels = labels_of(mean, cov, skewness)
        cov = read_symmetric(cov, "cov", labels=labels)
        cholesky(cov, "cov")
        mean = read_vector(mean, "mean", len(cov), labels)
        standard = cls._build(0.0, 1.0, 0.0, **tail)
        standard._require_skewness()
        radial = standard._radial
        skewness = read_vector(skewness, "skewness", len(cov), labels)
        delta = _delta_of_skewness(radial, skewness)
        first = mixture_odd_moments(radial, 1.0)[0] * delta
        second = standard._moments.second
        offset = first * np.sqrt(cov.diagonal() / (second - first**2))
        scale_matrix = (cov + np.outer(offset, offset)) / second
        alpha = alpha_from_delta(scale_matrix, delta)
        if alpha is None:
            raise ValueError(
                "Each skewness is feasible, but not all together with this covariance. "
                "Shrink them towards 0, or make those of correlated columns more alike."
            )
        return cls._build(mean - offset, scale_matrix, alpha, **tail)._named(labels)

    def to_centred(self) -> tuple[Array, Array, Array]:
        """Return the centred parameters.

        Returns
        -------
        tuple of ndarray
            The ``(mean, cov, skewness)`` of :meth:`from_centred`.

        Raises
        ------
        ValueError
            If the tail is too heavy to have a skewness.
        """
        self._require_skewness()
        return self.mean(), self.cov(), self.skewness()

    def _require_skewness(self) -> None:
        if not self._moments.exist(3):
            raise ValueError(
                "There are no centred parameters, because a tail this heavy has no "
                "skewness. Raise nu, or use the direct parameters."
            )


def _unit(values: Array, axis: int | None = None) -> Array:
    size = np.linalg.norm(values, axis=axis, keepdims=True)
    return values / np.where(size > 0, size, 1.0)


def _delta_of_skewness(radial: ScaleMixture, target: Array) -> Array:
    """Return the δ that gives each column its skewness, which grows with δ."""
    moments = radial.precision_moment(-1), *mixture_odd_moments(radial, 1.0)
    largest, size = skewness(1.0, *moments), np.abs(target)
    if size.max() >= largest:
        raise ValueError(
            f"skewness must lie strictly between -{largest:.6g} and {largest:.6g} for "
            f"this family; got {target}. Heavier tails allow more."
        )
    delta = first_reached(lambda delta: skewness(delta, *moments), size, 1.0)
    return np.copysign(delta, target)
