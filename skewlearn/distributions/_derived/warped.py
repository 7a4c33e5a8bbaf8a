"""Laws whose columns follow another law once they are warped."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._typing import Array, Seed
from .._checks import read_affine, read_columns, read_points
from .._docstrings import sections_of
from .._labels import Labels, by_name, take
from .._law import Law
from .._row_laws.base import RowLaws
from .._row_laws.warped import WarpedRows
from .._single_law import SingleLaw
from .conditional import Conditional, ConditionalLaw
from .conditional_mixture import ConditionalMixture
from .finite_mixture import FiniteMixture
from .warp import Warp

_DRAWS = 100_000


def unwarped(law: Any) -> Any:
    """Return the law inside a `WarpedLaw`, and any other law unchanged."""
    return law.law if isinstance(law, WarpedLaw) else law


class WarpedLaw(SingleLaw):
    """The law of X, where ``warp(X)`` follows ``law``.

    Its methods work in the units of X, and take the same arguments as in ``law``.

    Parameters
    ----------
    law : one of the nine laws, a MarginalLaw or a FiniteMixture
        The law of the warped columns.
    warp : Warp
        The map of each column.

    Examples
    --------
    >>> from skewlearn.distributions import SkewNormal, Warp, WarpedLaw
    >>> warp = Warp(0, 0.01, centres=0, widths=1, heights=1)
    >>> WarpedLaw(SkewNormal(2, 1, 0), warp).ppf([0.05, 0.5, 0.95]).round(2)
    array([ 0.36,  3.5 , 16.25])
    """

    law: Any
    warp: Warp

    def __init__(self, law: Law | FiniteMixture, warp: Warp) -> None:
        is_typed = isinstance(law, (Law, FiniteMixture)) and isinstance(warp, Warp)
        if not is_typed or law.dim != warp.dim:
            raise ValueError(
                "law must be a skewlearn law that is not warped itself, and warp a "
                "Warp with as many columns."
            )
        labels = law._labels or warp._labels
        super().__init__(law=law._named(labels), warp=warp._named(labels))
        self._store(_labels=labels)

    def _named(self, labels: Labels) -> "WarpedLaw":
        if labels == self._labels:
            return self
        return WarpedLaw(self.law._named(labels), self.warp._named(labels))

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self.warp.dim

    @sections_of(Law.logpdf)
    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log-density, the warp's Jacobian included."""
        x = by_name(x, self._labels, "x")
        return self.law.logpdf(self.warp(x)) + self.warp.log_jacobian(x)

    @sections_of(Law.rvs)
    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        """Draw points."""
        return self.warp.inverse(self.law.rvs(size, random_state))

    def _log_probability(self, x: ArrayLike, upper: bool, deep: bool) -> Any:
        return self.law._log_probability(self.warp._of_cuts(x), upper, deep)

    def _quantile(self, q: Array, upper: bool) -> Any:
        return self.warp.inverse(self.law._quantile(q, upper))

    def _as_row(self) -> RowLaws:
        return WarpedRows(self.law._as_row(), self.warp)

    def _margins(self) -> list["WarpedLaw"]:
        """Return the law of each column."""
        return [self] if self.dim == 1 else list(map(self.marginal, range(self.dim)))

    @sections_of(Law.cdf)
    def mahalanobis(self, x: ArrayLike) -> Any:
        """Return the squared distances of the warped points.

        ``law`` must be one of the nine laws.
        """
        return self._one_law("mahalanobis").mahalanobis(self.warp(x))

    def _one_law(self, method: str) -> Any:
        if isinstance(self.law, FiniteMixture):
            raise ValueError(
                f"A warped mixture has no {method}. Ask one of its components, as "
                f"WarpedLaw(law.law.components[0], law.warp).{method}, or use logpdf."
            )
        return self.law

    def marginal(self, columns: ArrayLike) -> "WarpedLaw":
        """Return the law of some columns.

        Parameters
        ----------
        columns : int, str or a sequence of them
            Distinct columns, by position or name, in the order wanted.

        Returns
        -------
        WarpedLaw
            The marginal of ``law``, under the warp of those columns.
        """
        chosen = read_columns(columns, self.dim, self._labels)
        return WarpedLaw(self.law.marginal(chosen), self.warp._select(chosen))

    def affine(self, matrix: ArrayLike, shift: ArrayLike = 0.0) -> "WarpedLaw":
        """Return the law of ``matrix @ X + shift``, where that has a closed form.

        A column that the warp bends may be rescaled, negated and shifted, but not added
        to another. Columns that it leaves straight may be combined freely.

        Parameters
        ----------
        matrix : array-like of shape (k, dim)
            Linearly independent rows; a vector is one row.
        shift : float or array-like of shape (k,), default=0
            Added after the linear map.

        Returns
        -------
        WarpedLaw
            The exact law, in k dimensions.

        Raises
        ------
        ValueError
            If a row adds a bent column to another. Simulate such a sum with
            :meth:`rvs`.
        """
        matrix, shift, labels = read_affine(matrix, shift, self.dim, self._labels)
        warp, is_used = self.warp, matrix != 0
        is_bent = (is_used & warp.bent).any(axis=1)
        if (is_used[is_bent].sum(axis=1) > 1).any():
            bent = np.flatnonzero(is_used.any(axis=0) & warp.bent).tolist()
            raise ValueError(
                f"The warp bends the columns {list(take(self._labels, bent) or bent)}, "
                "and a sum with a bent column has no closed form. Simulate it, as "
                "law.rvs(100_000, random_state=0) @ np.transpose(matrix) + shift with "
                "the weights in the order of the law's columns, or fit with warp=False."
            )
        # A row of straight columns is linear in their warped values, x = (w − a) / b.
        linear = np.where(is_bent[:, None], np.sign(matrix), matrix / warp.slope)
        offsets = np.where(is_bent, 0.0, shift - linear @ warp.shift)
        inner = self.law.affine(linear, offsets)
        # Any other row rescales one column, and its warp undoes that.
        columns = is_used.argmax(axis=1)
        factors = matrix[np.arange(len(matrix)), columns]
        outer = warp._select(columns)._rescaled(factors, shift)._arguments()
        outer["shift"] = np.where(is_bent, outer["shift"], 0.0)
        outer["slope"] = np.where(is_bent, outer["slope"], 1.0)
        return WarpedLaw(inner._named(labels), Warp(**outer))

    def conditional(self, columns: ArrayLike, values: ArrayLike) -> "WarpedConditional":
        """Return the laws of the other columns, given rows of ``values`` for some.

        Only the skew-normal, the SNI laws and their mixtures have conditionals.

        Parameters
        ----------
        columns : int, str or a sequence of them
            The k columns that are known, by position or name.
        values : array-like of shape (n, k)
            Their values, for any number of rows at once.

        Returns
        -------
        WarpedConditional
            The n laws of the remaining columns, which keep their order.
        """
        return WarpedConditional(self, columns, values)

    @sections_of(Law.entropy)
    def entropy(self) -> float:
        """Return the differential entropy, by quadrature; ``law`` is not a mixture."""
        total = self._one_law("entropy").entropy()
        # The trapezoid rule, in the normal score of each column's quantile.
        scores = np.arange(0.005, 20.0, 0.01)
        tails, weights = special.ndtr(-scores), np.tile(np.exp(-0.5 * scores**2), 2)
        for column in self._margins():
            x = np.append(column.ppf(tails), column.isf(tails))
            total -= np.average(column.warp.log_jacobian(x), weights=weights)
        return float(total)

    @sections_of(Law.mean)
    def mean(self) -> Array:
        """Return the mean, by quadrature; it exists if that of ``law`` does."""
        return np.concatenate([law._as_row().mean() for law in self._margins()])

    def var(self) -> Array:
        """Return the variance of each column, by quadrature.

        Returns
        -------
        ndarray of shape (dim,)
            ``inf`` where a tail is too heavy, and NaN where there is no mean either.
        """
        return np.concatenate([law._as_row().var() for law in self._margins()])

    @sections_of(Law.cov)
    def cov(self) -> Array:
        """Return the covariance, which exists if that of ``law`` does.

        The correlations come from 100,000 seeded draws, so their error is about 0.01
        unless the tails are very heavy.
        """
        if not np.isfinite(plain := self.law.cov()).all():
            return plain
        spreads = self.std()
        draws = self.rvs(_DRAWS, 0) / spreads
        return np.corrcoef(draws.T) * np.outer(spreads, spreads)


class WarpedConditional(Conditional):
    """The laws of some columns of a :class:`WarpedLaw` given the others, for n rows.

    ``conditional`` returns it. It works as a :class:`ConditionalLaw`, without ``cov``
    and ``approximation``.

    Parameters
    ----------
    law : WarpedLaw
        The joint law: a warped skew-normal or SNI law, or a mixture of them.
    columns : int, str or a sequence of them
        The k columns that are known, by position or name.
    values : array-like of shape (n, k)
        Their values.
    """

    _warp: Warp  # of the remaining columns
    _warped: ConditionalLaw | ConditionalMixture

    def __init__(self, law: WarpedLaw, columns: ArrayLike, values: ArrayLike) -> None:
        if not hasattr(law.law, "conditional"):
            raise ValueError(
                f"A warped {type(law.law).__name__} has no conditional laws. Use the "
                "skew-normal or an SNI law."
            )
        super().__init__(law, columns, values)
        known = law.warp._select(self._columns)(self._values)
        warped = law.law.conditional(self._columns, known)
        self._store(_warped=warped, _warp=law.warp._select(self._remaining))

    def _column(self, j: int) -> RowLaws:
        return WarpedRows(self._warped._column(j), self._warp._select([j]))

    @sections_of(ConditionalLaw.logpdf)
    def logpdf(self, x: ArrayLike) -> Array:
        """Return the conditional log-density."""
        x = by_name(x, self._labels, "x")
        points, _ = read_points(x, self.dim)
        log_densities = self._warped.logpdf(self._warp(x))
        flat = log_densities.ravel() + self._warp.log_jacobian(points)
        return flat.reshape(log_densities.shape)

    @sections_of(ConditionalLaw.rvs)
    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        """Draw from the law of every row."""
        return self._warp.inverse(self._warped.rvs(size, random_state))
