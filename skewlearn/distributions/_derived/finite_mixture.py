"""Finite mixtures of laws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._families.mixing import MixtureSum
from ..._random import make_generator
from ..._typing import Array, Seed
from .._checks import read_affine, read_count, read_vector
from .._docstrings import sections_of
from .._labels import Labels, by_name
from .._law import Law
from .._row_laws.mixture import MixtureRows
from .._single_law import SingleLaw
from .conditional_mixture import ConditionalMixture


def draw_labelled(
    weights: Array, laws: Sequence[Any], size: int, random_state: Seed
) -> tuple[Array, Array]:
    """Draw points of a mixture, and return their components too."""
    rng = make_generator(random_state)
    labels = rng.choice(len(weights), size, p=weights)
    points = np.empty((size, laws[0].dim))
    for k, law in enumerate(laws):
        points[labels == k] = law.rvs(int(np.sum(labels == k)), rng)
    return points, labels


class FiniteMixture(SingleLaw):
    """A finite mixture of laws, as :class:`~skewlearn.SkewMixture` fits it.

    Parameters
    ----------
    weights : array-like of shape (n_components,)
        Positive numbers that sum to 1.
    components : sequence of laws
        Any of the nine laws or a :class:`MarginalLaw`, all of the same dimension.

    Examples
    --------
    >>> from skewlearn.distributions import FiniteMixture, SkewNormal
    >>> FiniteMixture([0.25, 0.75], [SkewNormal(0, 1, 0), SkewNormal(4, 1, 0)]).mean()
    array([3.])
    """

    weights: Array
    components: tuple[Law, ...]

    def __init__(self, weights: ArrayLike, components: Sequence[Law]) -> None:
        components = tuple(components)
        laws = [law for law in components if isinstance(law, Law)]
        if len(laws) < len(components) or len({law.dim for law in laws}) != 1:
            raise ValueError(
                "components must be one or more skewlearn laws of the same dimension."
            )
        shares = read_vector(weights, "weights", len(components))
        if shares.min() <= 0 or abs(shares.sum() - 1.0) > 1e-9:
            raise ValueError(f"weights must be positive and sum to 1; got {weights!r}.")
        # The components must agree, or each would read a frame in its own order.
        orders = {law._labels for law in components} - {None}
        labels = orders.pop() if len(orders) == 1 else None
        components = tuple(law._named(labels) for law in components)
        super().__init__(weights=shares, components=components)
        self._store(_labels=labels)

    def _named(self, labels: Labels) -> "FiniteMixture":
        if labels == self._labels:
            return self
        laws = [law._named(labels) for law in self.components]
        return FiniteMixture(self.weights, laws)

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self.components[0].dim

    def _each(self, method: str, *arguments: Any) -> Array:
        """Call a method of every component, and stack the results along a last axis."""
        parts = [getattr(law, method)(*arguments) for law in self.components]
        return np.stack(parts, axis=-1)

    def _log_mean(self, method: str, x: ArrayLike, *options: bool) -> Any:
        x = by_name(x, self._labels, "x")
        parts = [getattr(law, method)(x, *options) for law in self.components]
        return MixtureSum(parts, np.log(self.weights)).log_density()

    @sections_of(Law.logpdf)
    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log-density."""
        return self._log_mean("logpdf", x)

    def _log_probability(self, x: ArrayLike, upper: bool, deep: bool) -> Any:
        return np.minimum(self._log_mean("_log_probability", x, upper, deep), 0.0)

    def _as_row(self) -> MixtureRows:
        laws = [law._as_row() for law in self.components]
        return MixtureRows.of(laws, np.log(self.weights)[:, None])

    @sections_of(Law.rvs)
    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        """Draw points."""
        count = read_count(size, "size")
        return draw_labelled(self.weights, self.components, count, random_state)[0]

    @sections_of(Law.mean)
    def mean(self) -> Array:
        """Return the mean, which exists if every component's does."""
        with np.errstate(invalid="ignore"):
            return self.weights @ np.array([law.mean() for law in self.components])

    def cov(self) -> Array:
        """Return the covariance.

        Returns
        -------
        ndarray of shape (dim, dim)
            Not finite if a component's is not.
        """
        within = np.array([law.cov() for law in self.components])
        with np.errstate(invalid="ignore"):
            offsets = np.array([law.mean() for law in self.components]) - self.mean()
            between = (offsets.T * self.weights) @ offsets
            return np.tensordot(self.weights, within, 1) + between

    def _standardised(self) -> tuple[Array, Array]:
        """Return the components' means and standard deviations, standardised."""
        spreads, means = self.std()[:, None], self._each("mean")
        return (means - self.mean()[:, None]) / spreads, self._each("std") / spreads

    @sections_of(Law.skewness)
    def skewness(self) -> Array:
        """Return each column's skewness, which exists if every component's does."""
        if np.isnan(skewness := self._each("skewness")).any():
            return np.full(self.dim, np.nan)
        m, s = self._standardised()
        return (skewness * s**3 + 3 * m * s**2 + m**3) @ self.weights

    @sections_of(Law.kurtosis)
    def kurtosis(self) -> Array:
        """Return the excess kurtosis of each column, which is 0 for a normal law."""
        if not np.isfinite(kurtosis := self._each("kurtosis")).all():
            return kurtosis.sum(axis=1)
        (m, s), skewness = self._standardised(), self._each("skewness")
        fourth = (
            (kurtosis + 3) * s**4 + 4 * m * skewness * s**3 + 6 * (m * s) ** 2 + m**4
        )
        return fourth @ self.weights - 3

    @sections_of(Law.mgf)
    def mgf(self, t: ArrayLike) -> Any:
        """Return the moment generating function E[exp(t'X)]."""
        return self._each("mgf", by_name(t, self._labels, "t")) @ self.weights

    def marginal(self, columns: ArrayLike) -> "FiniteMixture":
        """Return the mixture that some columns follow.

        Parameters
        ----------
        columns : int, str or a sequence of them
            Distinct columns, by position or name, in the order wanted.

        Returns
        -------
        FiniteMixture
            The components' marginals, with the same weights.
        """
        laws = [law.marginal(columns) for law in self.components]
        return FiniteMixture(self.weights, laws)

    def affine(self, matrix: ArrayLike, shift: ArrayLike = 0.0) -> "FiniteMixture":
        """Return the mixture that ``matrix @ X + shift`` follows.

        Parameters
        ----------
        matrix : array-like of shape (k, dim)
            Linearly independent rows; a vector is one row.
        shift : float or array-like of shape (k,), default=0
            Added after the linear map.

        Returns
        -------
        FiniteMixture
            The components' images, with the same weights.
        """
        matrix, shift, labels = read_affine(matrix, shift, self.dim, self._labels)
        laws = [law.affine(matrix, shift)._named(labels) for law in self.components]
        return FiniteMixture(self.weights, laws)

    def conditional(self, columns: ArrayLike, values: ArrayLike) -> ConditionalMixture:
        """Return the laws of the other columns, given rows of ``values`` for some.

        The components must be skew-normal or SNI laws.

        Parameters
        ----------
        columns : int, str or a sequence of them
            The k columns that are known, by position or name.
        values : array-like of shape (n, k)
            Their values, for any number of rows at once.

        Returns
        -------
        ConditionalMixture
            The n laws of the remaining columns, which keep their order.
        """
        return ConditionalMixture(self, columns, values)
