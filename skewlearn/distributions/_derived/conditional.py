"""Conditional laws of the skew-normal and SNI.

In whitened coordinates, with the known columns first, the remaining ones are

    z = δT + (I − δδ')^½ N / √U,

where N is standard normal, and √U T is standard normal, truncated below at −√U τ.
τ is the tilt of the known columns under their marginal law, and U is the precision
given those columns.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from ..._families import ScaleMixture
from ..._families.special import normal_link
from ..._random import make_generator
from ..._typing import Array, Seed
from .._checks import finite_copy, read_columns, read_count, read_points
from .._docstrings import sections_of
from .._frozen import Density
from .._labels import by_name, take
from .._notation import residual_root
from .._numerics.latent_draws import draw_latent
from .._row_laws.base import Facade, RowLaws
from .._row_laws.cells import FARTHEST_DISTANCE, CellLaws, Cells, latent_moments
from .._skew_law import SkewLaw


class Conditional(Density, Facade):
    """The laws of the remaining columns of ``_law``, given rows of known values."""

    _law: Any
    _columns: Array
    _remaining: Array
    _values: Array

    def __init__(self, law: Any, columns: ArrayLike, values: ArrayLike) -> None:
        columns = read_columns(columns, law.dim, law._labels)
        if len(columns) == law.dim:
            raise ValueError("columns must leave at least one column unknown.")
        values = by_name(values, take(law._labels, columns), "values")
        values = finite_copy(values, "values", 1)
        rows, _ = read_points(values, len(columns), name="values")
        super().__init__(_law=law, _columns=columns, _values=rows)
        remaining = np.delete(np.arange(law.dim), columns)
        self._store(_remaining=remaining, _labels=take(law._labels, remaining))

    def _read(self, values: ArrayLike, name: str) -> Array:
        if name == "x" and self._labels and self.dim == 1:
            column = by_name(values, self._labels, name)
            # A labelled column has one value for each row, so it must not broadcast.
            values = values if column is values else np.squeeze(column)
        return super()._read(values, name)

    @property
    def dim(self) -> int:
        """The number of remaining columns."""
        return len(self._remaining)

    def __len__(self) -> int:
        return len(self._values)

    def _take(self, rows: Array) -> Self:
        return type(self)(self._law, self._columns, self._values[rows])

    @abstractmethod
    def _column(self, j: int) -> RowLaws:
        """Return the laws of the j-th remaining column alone."""

    @cached_property
    def _laws(self) -> RowLaws:
        if self.dim > 1:
            raise ValueError(
                f"This needs one remaining column, but there are {self.dim}. Take a "
                "marginal first: keep the known columns and one more with the joint "
                "law's marginal(columns), and call conditional on the result."
            )
        return self._column(0)

    @sections_of(RowLaws.mean)
    def mean(self) -> Array:
        """Return the conditional mean of each remaining column; it always exists."""
        return np.column_stack([self._column(j).mean() for j in range(self.dim)])

    @sections_of(RowLaws.var)
    def var(self) -> Array:
        """Return the conditional variance of each remaining column."""
        return np.column_stack([self._column(j).var() for j in range(self.dim)])


class ConditionalLaw(Conditional):
    """The exact laws of some columns given the others, for n rows at once.

    ``conditional`` returns it. ``len`` counts the rows, and indexing selects rows.
    Probabilities, quantiles and tail means need a single remaining column; their
    arguments broadcast against the rows, as those of a :class:`PredictiveLaw` do.

    Parameters
    ----------
    law : SkewNormal, SNI or SkewT
        The joint law.
    columns : int, str or a sequence of them
        The k columns that are known, by position or name.
    values : array-like of shape (n, k)
        Their values.

    Examples
    --------
    >>> from skewlearn.distributions import SkewT
    >>> law = SkewT([0, 0], [[1, 0.5], [0.5, 1]], [3, -1], nu=5)
    >>> law.conditional(0, [-1.0, 0.0, 2.0]).mean().round(3)
    array([[-2.005],
           [-0.475],
           [ 0.97 ]])
    """

    _ordered: SkewLaw  # with the known columns first
    _centre: Array
    _distance: Array
    _threshold: Array  # τ

    def __init__(self, law: SkewLaw, columns: ArrayLike, values: ArrayLike) -> None:
        super().__init__(law, columns, values)
        values, known = self._values, len(self._columns)
        ordered = law._select(np.append(self._columns, self._remaining))
        density = ordered._log_density
        location, slant = density.location, density.slant
        with np.errstate(over="ignore", invalid="ignore"):
            whitened = (values - location[:known]) @ density.whitening[:known, :known].T
            distance = np.einsum("ij,ij->i", whitened, whitened)
        if not (distance <= FARTHEST_DISTANCE).all():
            raise ValueError("values must lie within 1e50 scales of the location.")
        centre = location[known:] + whitened @ ordered._root[known:, :known].T
        tau = whitened @ slant[:known] / math.hypot(1.0, *slant[known:])
        self._store(
            _ordered=ordered, _centre=centre, _distance=distance, _threshold=tau
        )

    @cached_property
    def _loadings(self) -> tuple[Array, Array]:
        """The vector that multiplies T, and the matrix that multiplies N / √U."""
        root = self._ordered._root[-self.dim :, -self.dim :]
        slant = self._ordered._log_density.slant[-self.dim :]
        return root @ slant / math.hypot(1.0, *slant), root @ residual_root(slant)

    def _column(self, j: int) -> RowLaws:
        along, across = self._loadings[0][j], math.hypot(*self._loadings[1][j])
        scale, ones = math.hypot(along, across), np.ones(len(self))
        tilts, slopes = self._threshold * (scale / across), ones * (along / across)
        cells = Cells(self._centre[:, j], scale * ones, self._distance, tilts, slopes)
        laws = CellLaws(self._law._log_density.family, cells, len(self._columns))
        laws.latent = self._latent_moments  # the same for every column
        return laws

    @cached_property
    def _log_known(self) -> Array:
        """The log-kernel of the known columns."""
        family = self._law._log_density.family
        return family.log_kernel(self._distance, self._threshold, len(self._columns))

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the conditional log-density.

        Parameters
        ----------
        x : array-like of shape (n, dim)
            One point for each row. A single point serves all rows, and a single row
            takes any number of points. So if one column remains, shape (n, 1) still
            means one point for each row, unlike in :meth:`cdf`.

        Returns
        -------
        ndarray of shape (n,)
            The log-densities.
        """
        points, shape = read_points(x, self.dim, self._labels)
        n_rows, known = self._values.shape
        if n_rows != 1:
            if len(points) not in (1, n_rows):
                raise ValueError(
                    f"x must hold one point, or one for each of the {n_rows} rows; got "
                    f"{len(points)}."
                )
            shape = (n_rows,)
        joint = np.empty((math.prod(shape), self._law.dim))
        joint[:, :known], joint[:, known:] = self._values, points
        density = self._ordered._log_density
        log_det = np.log(density.whitening.diagonal()[:known]).sum()
        return (density(joint) - self._log_known - log_det).reshape(shape or 1)

    @cached_property
    def _latent_moments(self) -> Array:
        """E[T], Var[T] and E[1/U] of each row; the last two may be infinite."""
        family, known = self._law._log_density.family, len(self._columns)
        return latent_moments(family, self._distance, self._threshold, known)

    def cov(self) -> Array:
        """Return the conditional covariances.

        Returns
        -------
        ndarray of shape (n, dim, dim)
            If they do not exist they are NaN, with ``inf`` on the diagonal.
        """
        _, variance, spread = self._latent_moments
        if np.isinf(spread).any():
            missing = np.where(np.eye(self.dim, dtype=bool), np.inf, np.nan)
            return np.tile(missing, (len(spread), 1, 1))
        along, across = self._loadings
        skewed = np.multiply.outer(variance, np.outer(along, along))
        return skewed + np.multiply.outer(spread, across @ across.T)

    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        """Draw from the law of every row.

        Parameters
        ----------
        size : int, default=1
            The number of draws for each row.
        random_state : int, Generator or RandomState, optional
            The source of randomness.

        Returns
        -------
        ndarray of shape (size, n, dim)
            Exact, independent draws.
        """
        size, rng = read_count(size, "size"), make_generator(random_state)
        tau = np.tile(self._threshold, size)
        radial = cast(ScaleMixture, self._law._log_density.family.radial)
        d, known = np.tile(self._distance, size), len(self._columns)
        root, latent = draw_latent(radial, rng, d, tau, known)
        along, across = self._loadings
        normals = rng.standard_normal((len(tau), self.dim))
        draws = np.outer(latent, along) + normals @ across.T
        return self._centre + (draws / root[:, None]).reshape(size, *self._centre.shape)

    def approximation(self) -> list[SkewLaw]:
        """Approximate each law by the skew-normal with its first three cumulants.

        Returns
        -------
        list of SkewNormal
            One law for each row.

        Raises
        ------
        ValueError
            If the joint law is not skew-normal, or if a row's law is more skewed than
            any skew-normal, as can happen far out on the short side.
        """
        if self._law._log_density.family.radial.parameters:
            raise ValueError(
                "The approximation is for a skew-normal joint law. Use the exact "
                "logpdf, mean, cov and rvs instead."
            )
        if len(self._values) == 0:
            return []
        third = _third_cumulant(self._threshold)
        joint: Any = self._law  # every law with conditionals has centred parameters
        laws = []
        for row, (mean, cov) in enumerate(zip(self.mean(), self.cov(), strict=True)):
            skewness = third[row] * (self._loadings[0] / np.sqrt(cov.diagonal())) ** 3
            try:
                laws.append(joint.from_centred(mean, cov, skewness, **joint._tail))
            except ValueError as error:
                raise ValueError(
                    f"The law of row {row} is more skewed than any skew-normal. Use "
                    "the exact logpdf, mean, cov and rvs instead."
                ) from error
        return [law._named(self._labels) for law in laws]


def _third_cumulant(x: Array) -> Array:
    """Return (log Φ)‴(x), the third cumulant of a standard normal truncated at -x."""
    _, first, second = normal_link(x, 2)
    exact = -second * (np.minimum(x, 9.0) + first) - first * (1 + second)
    depth = np.maximum(-x, 1.0)
    return np.where(x < -100, (2 - (24 - 300 / depth**2) / depth**2) / depth**3, exact)
