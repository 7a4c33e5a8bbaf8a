"""Laws whose columns follow another law once they are warped."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._persistence import public
from ..._typing import Array, Seed
from .._checks import finite_copy, read_columns, read_points
from .._docstrings import sections_of
from .._frozen import Density
from .._law import Law
from .._quantile_mixin import QuantileMixin
from .conditional import ConditionalLaw
from .conditional_mixture import ConditionalMixture
from .finite_mixture import FiniteMixture
from .warp import Warp

_DRAWS = 100_000


def quantile_rule(law: Law, step: float, reach: float) -> tuple[Array, Array]:
    """Return nodes and weights for expectations under a one-dimensional law.

    It is the trapezoid rule in the normal score of the quantile, up to ``reach``.
    """
    scores = np.arange(step / 2, reach, step)
    tails, weights = special.ndtr(-scores), np.tile(np.exp(-0.5 * scores**2), 2)
    return np.append(law.ppf(tails), law.isf(tails)), weights / weights.sum()


@np.errstate(over="ignore", invalid="ignore")
def mean_before_warp(
    warp: Warp,
    quantiles: Callable[[Array, bool], Array],
    plain: Array,
    shares: Array,
    upper: bool,
) -> Array:
    """Return the tail means of y, given those and the ``quantiles`` of ``warp(y)``.

    It is the trapezoid rule in the normal score, within the share.
    """
    # What the nodes miss of a heavy tail lies where the warp is a straight line.
    # An end of the support bends that line, so then the nodes go farther.
    is_open = np.isinf(warp.support[0])
    reach = 6.0 if is_open.all() else 12.0
    half = np.arange(0.05, reach, 0.1).reshape(-1, *[1] * plain.ndim)
    mass = 2.0 * np.exp(-0.5 * half**2).sum()
    total = missed = np.zeros(plain.shape)
    for scores in np.array_split(half, min(1 + plain.size // 40_000, len(half))):
        outer, weights = special.ndtr(-scores), np.exp(-0.5 * scores**2) / mass
        inner = shares * (1.0 - outer), upper
        if shares.min(initial=1.0) > 0.5:
            inner = 1.0 - shares + shares * outer, not upper
        for levels, side in ((shares * outer, upper), inner):
            nodes = quantiles(levels.clip(1e-300, 1.0 - 1e-16), side)
            total = total + (weights * warp.inverse(nodes)).sum(axis=0)
            missed = missed - (weights * nodes).sum(axis=0)
    if is_open.all():
        return total + (plain + missed) / warp.slope
    is_endless = np.where(np.isnan(plain), is_open.any(), is_open[(plain > 0) * 1])
    return np.where(~np.isfinite(plain) & is_endless, plain, total)


def unwarped(law: Any) -> Any:
    """Return the law of the warped columns, if there is a warp; else the law itself."""
    return law.law if isinstance(law, WarpedLaw) else law


@public("skewlearn.distributions")
class WarpedLaw(Density, QuantileMixin):
    """The law of X, where ``warp(X)`` follows ``law``.

    All its methods work in the units of X, and take the arguments of those of ``law``.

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
        self._store(law=law, warp=warp)

    def _arguments(self) -> dict[str, Any]:
        return {"law": self.law, "warp": self.warp}

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self.warp.dim

    @sections_of(Law.logpdf)
    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log-density, the warp's Jacobian included."""
        return self.law.logpdf(self.warp(x)) + self.warp.log_jacobian(x)

    @sections_of(Law.rvs)
    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        """Draw points."""
        return self.warp.inverse(self.law.rvs(size, random_state))

    @sections_of(Law.cdf)
    def cdf(self, x: ArrayLike) -> Any:
        """Return the probability that every coordinate is at most that of ``x``."""
        return self.law.cdf(self.warp._of_cuts(x))

    @sections_of(Law.logcdf)
    def logcdf(self, x: ArrayLike) -> Any:
        """Return the log of :meth:`cdf`."""
        return self.law.logcdf(self.warp._of_cuts(x))

    @sections_of(Law.sf)
    def sf(self, x: ArrayLike) -> Any:
        """Return P(X > x) in one dimension."""
        return self.law.sf(self.warp._of_cuts(x))

    @sections_of(Law.logsf)
    def logsf(self, x: ArrayLike) -> Any:
        """Return the log of :meth:`sf`."""
        return self.law.logsf(self.warp._of_cuts(x))

    @sections_of(Law.ppf)
    def ppf(self, q: ArrayLike) -> Any:
        """Invert :meth:`cdf` in one dimension."""
        return self.warp.inverse(self.law.ppf(q))

    @sections_of(Law.isf)
    def isf(self, q: ArrayLike) -> Any:
        """Invert :meth:`sf` in one dimension."""
        return self.warp.inverse(self.law.isf(q))

    def _tail_mean(self, shares: Array, upper: bool) -> Array:
        is_open = np.isinf(self.warp.support[0, int(upper)])
        plain = self.law._tail_mean(shares, upper)
        if is_open and not np.isfinite(plain).all():
            return plain
        scores = np.arange(-20.0, 8.0, 0.05)
        levels = np.maximum(np.outer(shares, special.ndtr(scores)), 1e-300)
        values = (self.isf if upper else self.ppf)(levels.ravel()).reshape(levels.shape)
        return np.average(values, axis=1, weights=np.exp(-0.5 * scores**2))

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
        columns : int or sequence of int
            Distinct column numbers, in the order wanted.

        Returns
        -------
        WarpedLaw
            The marginal of ``law``, under the warp of those columns.
        """
        chosen = read_columns(columns, self.dim)
        return WarpedLaw(self.law.marginal(chosen), self.warp._select(chosen))

    def conditional(self, columns: ArrayLike, values: ArrayLike) -> "WarpedConditional":
        """Return the laws of the other columns, given rows of ``values`` for some.

        Only the skew-normal, the SNI laws and their mixtures have conditionals.

        Parameters
        ----------
        columns : int or sequence of int
            The k columns that are known.
        values : array-like of shape (n, k)
            Their values, for any number of rows at once.

        Returns
        -------
        WarpedConditional
            The n laws of the remaining columns, which keep their order.
        """
        return WarpedConditional(self, columns, values)

    def _rule(self) -> tuple[Array, Array]:
        """Return nodes and weights for expectations, in one dimension."""
        parts = getattr(self.law, "components", [self.law])
        rules = np.array([quantile_rule(part, 0.01, 20.0) for part in parts])
        weights = (rules[:, 1].T * getattr(self.law, "weights", 1.0)).T.ravel()
        return self.warp.inverse(rules[:, 0].ravel()), weights

    @sections_of(Law.entropy)
    def entropy(self) -> float:
        """Return the differential entropy, by quadrature; ``law`` is not a mixture."""
        total = self._one_law("entropy").entropy()
        for own in map(self.marginal, range(self.dim)):
            x, weights = own._rule()
            total -= weights @ own.warp.log_jacobian(x)
        return float(total)

    def _moments(self) -> Array:
        """Return the mean and the variance of each column."""
        moments = np.empty((2, self.dim))
        for j in range(self.dim):
            own = self.marginal(j)
            x, weights = own._rule()
            with np.errstate(over="ignore", invalid="ignore"):
                moments[0, j] = mean = weights @ x
                moments[1, j] = np.square(np.sqrt(weights) * (x - mean)).sum()
        plain = np.array([self.law.mean(), self.law.cov().diagonal()])
        is_bounded = np.isfinite(self.warp.support).all(axis=1)
        return np.where(np.isfinite(plain) | is_bounded, moments, plain)

    @sections_of(Law.mean)
    def mean(self) -> Array:
        """Return the mean, by quadrature; it exists if that of ``law`` does."""
        return self._moments()[0]

    def var(self) -> Array:
        """Return the variance of each column, by quadrature.

        Returns
        -------
        ndarray of shape (dim,)
            Not finite if that of ``law`` is not.
        """
        return self._moments()[1]

    @sections_of(Law.cov)
    def cov(self) -> Array:
        """Return the covariance, which exists if that of ``law`` does.

        Its correlations are those of 100,000 seeded draws, and so good to about 0.01
        unless the tails are very heavy.
        """
        if not np.isfinite(plain := self.law.cov()).all():
            return plain
        spreads = self.std()
        draws = self.rvs(_DRAWS, 0) / spreads
        return np.corrcoef(draws.T) * np.outer(spreads, spreads)

    @sections_of(Law.std)
    def std(self) -> Array:
        """Return the standard deviation of each column."""
        return np.sqrt(self.var())


@public("skewlearn.distributions")
class WarpedConditional(Density):
    """The laws of some columns of a :class:`WarpedLaw` given the others, for n rows.

    ``conditional`` returns it. It works as a :class:`ConditionalLaw`, without ``cov``
    and ``approximation``.

    Parameters
    ----------
    law : WarpedLaw
        The joint law: a warped skew-normal or SNI law, or a mixture of them.
    columns : int or sequence of int
        The k columns that are known.
    values : array-like of shape (n, k)
        Their values.
    """

    _law: WarpedLaw
    _columns: Array
    _values: Array
    _others: Array
    _warp: Warp  # of the other columns
    _warped: ConditionalLaw | ConditionalMixture

    def __init__(self, law: WarpedLaw, columns: ArrayLike, values: ArrayLike) -> None:
        if not hasattr(law.law, "conditional"):
            raise ValueError(
                f"A warped {type(law.law).__name__} has no conditional laws. Use the "
                "skew-normal or an SNI law."
            )
        columns = read_columns(columns, law.dim)
        values, _ = read_points(
            finite_copy(values, "values", 1), len(columns), "values"
        )
        others = np.delete(np.arange(law.dim), columns)
        self._store(
            _law=law,
            _columns=columns,
            _values=values,
            _others=others,
            _warped=law.law.conditional(columns, law.warp._select(columns)(values)),
            _warp=law.warp._select(others),
        )

    def _arguments(self) -> dict[str, Any]:
        return {"law": self._law, "columns": self._columns, "values": self._values}

    @property
    def dim(self) -> int:
        """The number of remaining columns."""
        return len(self._others)

    @sections_of(ConditionalLaw.logpdf)
    def logpdf(self, x: ArrayLike) -> Array:
        """Return the conditional log-density."""
        points, _ = read_points(x, self.dim)
        log_densities = self._warped.logpdf(self._warp(x))
        flat = log_densities.ravel() + self._warp.log_jacobian(points)
        return flat.reshape(log_densities.shape)

    @sections_of(ConditionalLaw.rvs)
    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        """Draw from the law of every row."""
        return self._warp.inverse(self._warped.rvs(size, random_state))

    @sections_of(ConditionalLaw.mean)
    def mean(self) -> Array:
        """Return the conditional means, by quadrature."""
        if isinstance(self._warped, ConditionalMixture):
            laws = (WarpedLaw(own, self._law.warp) for own in self._law.law.components)
            parts = [
                own.conditional(self._columns, self._values).mean() for own in laws
            ]
            return np.einsum("nk,knd->nd", self._warped.weights, parts)
        means = [self._mean_of(column) for column in self._others]
        return np.transpose(means).reshape(len(self._values), self.dim)

    def _mean_of(self, column: int) -> Array:
        known = np.arange(len(self._columns))
        own = self._law.marginal([*self._columns, column]).conditional(
            known, self._values
        )
        centres, spreads = own._warped.mean()[:, 0], np.sqrt(own._warped.cov()[:, 0, 0])
        widest = np.sqrt(self._law.law.scale_matrix[column, column])
        spreads = np.where(np.isfinite(spreads), spreads, widest)
        mass = total = np.zeros(len(centres))
        for t in np.arange(-16.0, 16.0, 0.04):
            y = centres + spreads * np.sinh(t)
            weights = spreads * np.cosh(t) * own._warped.pdf(y)
            mass, total = mass + weights, total + weights * own._warp.inverse(y)
        return total / mass
