"""The methods that every law and every marginal derives from its log-density."""

import math
import warnings
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .._families import LogDensity
from .._random import make_generator
from .._typing import Array, Seed
from ._checks import read_columns, read_count, read_points
from ._frozen import Density
from ._labels import take
from ._numerics.expectations import mean_kernel
from ._numerics.moments import Moments
from ._numerics.multivariate_cdf import log_plane_probability, sampled_probability
from ._numerics.projection import Projection
from ._numerics.univariate_cdf import Tails, standard_tails
from ._row_laws.slanted import SlantedRows
from ._scipy_bridge import freeze
from ._single_law import SingleLaw


class KernelLaw(Density):
    """The law of ξ + Lz, for a standard z whose density is a kernel k(d, a)."""

    _log_density: LogDensity

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self._log_density.location)

    @cached_property
    def _root(self) -> Array:
        """L, lower triangular, with LL' = Ω."""
        whitening = self._log_density.whitening
        return linalg.solve_triangular(whitening, np.eye(self.dim), lower=True)

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log-density.

        Parameters
        ----------
        x : array-like of shape (n, dim)
            Points. In one dimension a scalar or an array of any other shape is taken
            element by element. If the law's columns have names, a frame, a Series or
            a dict is read by name.

        Returns
        -------
        ndarray of shape (n,)
            NaN where a point holds NaN, and ``-inf`` where it is infinite.
        """
        points, shape = read_points(x, self.dim, self._labels)
        return self._log_density(points).reshape(shape)[()]

    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        """Draw points.

        Parameters
        ----------
        size : int, default=1
            The number of points.
        random_state : int, Generator or RandomState, optional
            The source of randomness.

        Returns
        -------
        ndarray of shape (size, dim)
            One point in each row.
        """
        density, rng = self._log_density, make_generator(random_state)
        standard = density.family.draw(rng, read_count(size, "size"), density.slant)
        return density.location + standard @ self._root.T


def log_density_of(law: KernelLaw) -> LogDensity:
    """Return a law's family and factorised parameters, for use by other layers."""
    return law._log_density


class Law(KernelLaw, SingleLaw):
    """A kernel law with probabilities, quantiles, moments and linear images."""

    @abstractmethod
    def affine(self, matrix: ArrayLike, shift: ArrayLike = 0.0) -> "Law":
        """Return the law of ``matrix @ X + shift``."""

    def marginal(self, columns: ArrayLike) -> "Law":
        """Return the law of some columns.

        Parameters
        ----------
        columns : int, str or a sequence of them
            Distinct columns, by position or name, in the order wanted.

        Returns
        -------
        law
            A law of the same kind for the skew-normal and SNI, or when all columns are
            kept; otherwise a :class:`MarginalLaw`.
        """
        chosen = read_columns(columns, self.dim, self._labels)
        return self._select(chosen)._named(take(self._labels, chosen))

    def _select(self, columns: Array) -> "Law":
        return self.affine(np.eye(self.dim)[columns])

    @cached_property
    def _projection(self) -> Projection:
        family = self._log_density.family
        if isinstance(family, Projection):
            return family
        return Projection(family.radial, family)

    @cached_property
    def _scales(self) -> Array:
        """ω, the square roots of the diagonal of Ω."""
        return np.hypot.reduce(np.abs(self._root), axis=1)

    # Probabilities and quantiles

    def _as_row(self) -> SlantedRows:
        self._require_one_dimension()
        density, scales = self._log_density, self._scales
        return SlantedRows(density.family, density.location, scales, density.slant)

    def as_scipy(self) -> Any:
        """Return a one-dimensional law as a frozen ``scipy.stats`` distribution.

        Returns
        -------
        frozen scipy.stats distribution
            It serves wherever SciPy or another library asks for one, and adds SciPy's
            generic methods, such as ``expect`` and ``moment``.
        """
        self._require_one_dimension()
        density, scale = self._log_density, self._scales.item()
        location = density.location.item()
        standard = self.affine([[1.0]], -location).affine([[1.0 / scale]])
        return freeze(standard, density.family.radial.tail_index, location, scale)

    @cached_property
    def _tails(self) -> Tails:
        self._require_one_dimension()
        return standard_tails(self._log_density.family, self._log_density.slant.item())

    def _standardise(self, points: Array) -> Array:
        with np.errstate(over="ignore"):
            return (points - self._log_density.location) / self._scales

    def _quantile(self, q: Array, upper: bool) -> Any:
        z = self._tails.quantile(q.ravel(), upper).reshape(q.shape)
        with np.errstate(over="ignore"):
            return self._log_density.location[0] + self._scales[0] * z

    def _log_probability(self, x: ArrayLike, upper: bool, deep: bool) -> Any:
        if upper:
            self._require_one_dimension()
        points, shape = read_points(x, self.dim, self._labels)
        if self.dim == 1:
            z = self._standardise(points)[:, 0]
            return self._tails.log_probability(z, upper, deep).reshape(shape)[()]
        result = np.where(np.isnan(points).any(axis=1), np.nan, -np.inf)
        open_rows = np.flatnonzero((points > -np.inf).all(axis=1))
        # An infinite limit leaves a marginal, which has fewer dimensions to integrate.
        patterns, groups = np.unique(
            points[open_rows] < np.inf, axis=0, return_inverse=True
        )
        for group, bounded in enumerate(patterns):
            rows = open_rows[groups.ravel() == group]
            if bounded.all():
                result[rows] = self._log_orthant(self._standardise(points[rows]), deep)
            elif bounded.any():
                law = self._select(np.flatnonzero(bounded))
                limits = points[rows][:, bounded]
                result[rows] = law._log_probability(limits, False, deep)
            else:
                result[rows] = 0.0
        return result.reshape(shape)

    def _log_orthant(self, limits: Array, deep: bool) -> Array:
        family = self._projection.whole
        slant = self._projection.whole_slant(self._log_density.slant)
        root = self._root / self._scales[:, None]
        # A heavier tail has too much mass beyond the reach of quadrature.
        if len(slant) == 2 and family.radial.tail_index > 0.1:
            return log_plane_probability(family, slant, root, limits)
        root = np.pad(root, ((0, 0), (0, self._projection.hidden)))
        estimates = [sampled_probability(family, slant, root, row) for row in limits]
        values, errors = np.transpose(estimates)
        if (errors >= (0.01 * values if deep else 1e-3)).any():
            warnings.warn(
                f"Some probabilities in {len(slant)} dimensions are too small or too "
                "irregular for the stated accuracy; treat them as rough estimates.",
                RuntimeWarning,
                stacklevel=4,
            )
        with np.errstate(divide="ignore"):
            return np.log(values)

    # Moments

    @cached_property
    def _moments(self) -> Moments:
        slant = self._projection.whole_slant(self._log_density.slant)
        return Moments(self._projection.whole, len(slant), math.hypot(*slant))

    @cached_property
    def _direction(self) -> Array:
        """The unit slant of the whole law, in this law's coordinates; 0 if α = 0."""
        return self._log_density.slant / (self._moments.alpha_star or 1.0)

    @cached_property
    def _cosines(self) -> Array:
        """The cosine between each column and the slant."""
        return self._root @ self._direction / self._scales

    def mean(self) -> Array:
        """Return the mean.

        Returns
        -------
        ndarray of shape (dim,)
            NaN if it does not exist.
        """
        if not self._moments.exist(1):
            return np.full(self.dim, np.nan)
        return self._log_density.location + self._mean_offset()

    def _mean_offset(self) -> Array:
        return self._moments.first * self._cosines * self._scales

    def cov(self) -> Array:
        """Return the covariance.

        Returns
        -------
        ndarray of shape (dim, dim)
            NaN if it does not exist, with ``inf`` on the diagonal if the mean does.
        """
        if not self._moments.exist(2):
            diagonal = np.eye(self.dim, dtype=bool)
            return np.where(diagonal, self._moments.missing(2), np.nan)
        offset = self._mean_offset()
        about_location = self._moments.second * (self._root @ self._root.T)
        return about_location - np.outer(offset, offset)

    def skewness(self) -> Array:
        """Return the skewness of each column.

        Returns
        -------
        ndarray of shape (dim,)
            NaN if it does not exist.
        """
        if not self._moments.exist(3):
            return np.full(self.dim, np.nan)
        return self._moments.skewness(self._cosines)

    def kurtosis(self) -> Array:
        """Return the excess kurtosis of each column, which is 0 for a normal law.

        Returns
        -------
        ndarray of shape (dim,)
            ``inf`` if it does not exist, or NaN if the variance does not exist either.
        """
        if not self._moments.exist(4):
            return np.full(self.dim, self._moments.missing(4))
        return self._moments.kurtosis(self._cosines)

    def mardia_skewness(self) -> float:
        """Return Mardia's β₁, in one dimension the square of :meth:`skewness`.

        Returns
        -------
        float
            NaN if it does not exist.
        """
        if not self._moments.exist(3):
            return math.nan
        return self._moments.mardia_skewness(math.hypot(*self._direction), self.dim)

    def mardia_kurtosis(self) -> float:
        """Return Mardia's excess β₂ − dim (dim + 2), which is 0 for a normal law.

        Returns
        -------
        float
            ``inf`` if it does not exist, or NaN if the variance does not exist either.
        """
        if not self._moments.exist(4):
            return self._moments.missing(4)
        return self._moments.mardia_kurtosis(math.hypot(*self._direction), self.dim)

    def entropy(self) -> float:
        """Return the differential entropy −E[log f(X)], which is finite.

        Returns
        -------
        float
            In nats. A :class:`MarginalLaw` gives it in one dimension only.
        """
        density = self._log_density
        if self._projection.hidden:
            self._require_one_dimension()
        kernel = mean_kernel(density.family, self.dim, math.hypot(*density.slant))
        return -kernel - density.log_det

    def mgf(self, t: ArrayLike) -> Any:
        """Return the moment generating function E[exp(t'X)].

        Parameters
        ----------
        t : array-like of shape (n, dim)
            Arguments, shaped like the points of :meth:`logpdf`.

        Returns
        -------
        ndarray of shape (n,)
            ``inf`` where the expectation diverges, and NaN where ``t`` is not finite.
        """
        arguments, shape = read_points(t, self.dim, self._labels, "t")
        finite = np.isfinite(arguments).all(axis=1)
        result = np.full(len(arguments), np.nan)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            whitened = arguments[finite] @ self._root
            whitened = np.pad(whitened, ((0, 0), (0, self._projection.hidden)))
            shift = arguments[finite] @ self._log_density.location
            result[finite] = np.exp(shift + self._standard_log_mgf(whitened))
        return result.reshape(shape)[()]

    def _standard_log_mgf(self, t: Array) -> Array:
        slant = self._projection.whole_slant(self._log_density.slant)
        direction = slant / (self._moments.alpha_star or 1.0)
        along = t @ direction
        across = np.hypot.reduce(np.abs(t - np.outer(along, direction)), axis=1)
        return self._moments.log_mgf(along, across)
