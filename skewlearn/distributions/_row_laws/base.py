"""The base class of every object that holds one univariate law for each row."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import wraps
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._blocks import row_blocks
from ..._random import make_generator
from ..._typing import Array, Seed
from .._checks import float_array
from .._docstrings import sections_of
from .._quantiles import Quantiles
from .solver import solve_quantiles

# An increasing function of y. It takes m row numbers, and values of shape (m, k).
Transform = Callable[[Array, Array], Array]
_BLOCK = 4096


def identity(rows: Array, values: Array) -> Array:
    """Return the values unchanged; this is the default `Transform`."""
    return values


def elementwise(method: Callable[..., Array]) -> Callable[..., Array]:
    """Let a method that needs one value for each row take arrays that broadcast.

    The method is called on one block of rows at a time, which bounds its memory.
    """

    @wraps(method)
    def in_blocks(laws: "RowLaws", *arguments: Any) -> Array:
        shape = np.broadcast_shapes((len(laws),), *map(np.shape, arguments))
        result = np.empty(math.prod(shape))
        for start in range(0, len(result), _BLOCK):
            places = np.arange(start, min(start + _BLOCK, len(result)))
            is_whole = len(places) == len(result) == len(laws)
            block = laws if is_whole else laws._take(places % len(laws))
            values = (
                np.broadcast_to(each, shape).flat[start : start + _BLOCK]
                if isinstance(each, np.ndarray)
                else each
                for each in arguments
            )
            result[places] = method(block, *values)
        return result.reshape(shape)

    return in_blocks


class RowLaws(Quantiles):
    """One univariate law for each of n rows.

    The public methods check their arguments and call the private ones. A subclass
    defines the abstract methods, and overrides the other private ones where it has a
    faster way. Their arrays broadcast against the rows, unless a docstring says
    otherwise. ``upper`` selects the tail P(Y > x) in place of P(Y ≤ x).
    """

    # The relative error in a probability at which the search for a quantile stops.
    _tolerance = 1e-11

    @abstractmethod
    def __len__(self) -> int:
        """Return the number of rows."""

    @abstractmethod
    def _take(self, rows: Array) -> Self:
        """Return the laws at a 1-D array of row numbers, which may repeat."""

    @abstractmethod
    def _logpdf(self, x: Array) -> Array:
        """Return the log-densities."""

    @abstractmethod
    def _log_tail(self, x: Array, upper: bool) -> Array:
        """Return the log of a tail's probability, even where it underflows."""

    @abstractmethod
    def _log_moment(
        self, limits: Array, centres: Array, order: int, transform: Transform
    ) -> Array:
        """Return log E[|transform(Y) − centre|^order; Y lies between the limits].

        ``limits`` has shape (2, n), and ``centres`` has shape (n,). A value on a limit
        lies between them.
        """

    @np.errstate(invalid="ignore", over="ignore")
    def _mean_of(self, transform: Transform) -> Array:
        """Return the mean of ``transform(Y)``, or NaN where it does not exist."""
        # The median is on both sides, but at a distance of 0.
        medians = self._quantile(np.full(1, 0.5), False)
        centres = transform(np.arange(len(self)), medians[:, None])[:, 0]
        below, above = (
            np.exp(self._log_moment(np.array(limits), centres, 1, transform))
            for limits in ([medians - np.inf, medians], [medians, medians + np.inf])
        )
        return np.where(np.isfinite(above - below), centres + (above - below), np.nan)

    def _log_mass(self, x: Array) -> Array:
        """Return log P(Y = x)."""
        return np.where(np.isnan(x), x, np.full(len(self), -np.inf))

    def _mass(self, x: Array) -> Array:
        return np.exp(self._log_mass(x))

    def _tail(self, x: Array, upper: bool) -> Array:
        return np.exp(self._log_tail(x, upper))

    @np.errstate(over="ignore")
    def _tail_and_pdf(self, x: Array, upper: bool) -> tuple[Array, Array]:
        """Return what the search for a quantile needs, at one value for each row."""
        return self._tail(x, upper), np.exp(self._logpdf(x))

    @np.errstate(over="ignore", invalid="ignore")
    def _bracket(self, levels: Array, upper: bool) -> Array:
        """Return a lower bound, an upper bound and a guess for one quantile a row.

        The levels are at most ½. The bounds are twice those of Cantelli's inequality.
        """
        means, spreads = np.nan_to_num(self._mean()), np.sqrt(self._var())
        reach = np.where(spreads < np.inf, 2.0 * spreads / np.sqrt(levels), np.inf)
        offsets = np.where(spreads < np.inf, spreads * special.ndtri(levels), 0.0)
        return means + np.array([-reach, reach, -offsets if upper else offsets])

    @elementwise
    def _quantile(self, q: Array, upper: bool) -> Array:
        return solve_quantiles(self, q, upper)

    @elementwise
    def _mean(self) -> Array:
        return self._mean_of(identity)

    @elementwise
    @np.errstate(over="ignore")
    def _var(self) -> Array:
        means = self._mean()
        line = np.outer([-np.inf, np.inf], np.ones(len(self)))
        logs = self._log_moment(line, np.nan_to_num(means), 2, identity)
        return np.where(np.isnan(means), np.nan, np.exp(logs))

    @elementwise
    @np.errstate(over="ignore", invalid="ignore")
    def _tail_mean(self, shares: Array, upper: bool) -> Array:
        """Return the tail means at shares above 0.

        Distances are measured from the quantile that cuts off the tail, or from the
        median if the tail includes it.
        """
        sign = 1.0 if upper else -1.0
        centres = self._quantile(np.minimum(shares, 0.5), upper)
        cuts, large = centres.copy(), np.flatnonzero(shares > 0.5)
        cuts[large] = self._take(large)._quantile(shares[large], upper)

        def mean_distance(ends: Array) -> Array:
            limits = np.sort([centres, ends], axis=0)
            logs = self._log_moment(limits, centres, 1, identity)
            return np.exp(logs - np.log(shares))

        offsets = mean_distance(np.full(len(self), sign * np.inf)) - mean_distance(cuts)
        # A cut that is rounded, or has a probability of its own, adds too much to the
        # tail, so that much is taken out.
        excess = 1.0 - shares - self._tail(cuts, not upper)
        excess += self._mass(cuts) if upper else 0.0
        offsets += np.where(np.isfinite(cuts), abs(cuts - centres) * excess / shares, 0)
        return np.where(np.isinf(centres), centres, centres + sign * offsets)

    def _order(self) -> Array:
        """Return the row numbers, in an order that lets neighbours share work."""
        return np.arange(len(self))

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._quantile(rng.random(shape), False)

    def _read(self, values: ArrayLike, name: str) -> Array:
        values = np.atleast_1d(float_array(values, name))
        if values.shape[-1] not in (1, len(self)) and len(self) != 1:
            raise ValueError(
                f"{name} has shape {values.shape}, which does not broadcast against "
                f"{len(self)} rows. Give one value for each row, or a column such as "
                "[[0.05], [0.95]] for all of them."
            )
        return values

    def _by_blocks(self, name: str, *arguments: Any) -> Array:
        """Call a private method on one block of rows at a time, to bound its memory.

        Unlike `elementwise`, it leaves a value that all rows share as one value.
        """
        shape = np.broadcast_shapes((len(self),), *map(np.shape, arguments))
        blocks = list(row_blocks(shape[-1], math.prod(shape[:-1])))
        if len(blocks) == 1:
            return getattr(self, name)(*arguments)
        result = np.empty(shape)
        order = np.arange(shape[-1]) if len(self) == 1 else self._order()
        for rows in (order[block] for block in blocks):
            laws = self if len(self) == 1 else self._take(rows)
            values = (
                each[..., rows] if np.shape(each)[-1:] == shape[-1:] else each
                for each in arguments
            )
            result[..., rows] = getattr(laws, name)(*values)
        return result

    def __getitem__(self, rows: Any) -> Self:
        chosen = np.atleast_1d(np.arange(len(self))[rows])
        if chosen.ndim > 1:
            raise ValueError("Select rows by an integer, a slice or a 1-D array.")
        return self._take(chosen)

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log-densities; at an atom or on a grid, the log-probabilities.

        Parameters
        ----------
        x : float or array-like
            Values of y. Shape (n,) gives each row its own value, and shape (k, 1)
            gives every row all k values.

        Returns
        -------
        ndarray of shape (..., n)
            One for each row and value.
        """
        return self._by_blocks("_logpdf", self._read(x, "x"))

    @sections_of(logpdf)
    @np.errstate(over="ignore")
    def pdf(self, x: ArrayLike) -> Array:
        """Return the densities; at an atom or on a grid, the probabilities."""
        return np.exp(self.logpdf(x))

    @sections_of(logpdf)
    def pmf(self, x: ArrayLike) -> Array:
        """Return P(Y = x), which is 0 except at an atom or on a grid."""
        return self._by_blocks("_mass", self._read(x, "x"))

    @sections_of(logpdf)
    def cdf(self, x: ArrayLike) -> Array:
        """Return P(Y ≤ x)."""
        return self._by_blocks("_tail", self._read(x, "x"), False)

    @sections_of(logpdf)
    def sf(self, x: ArrayLike) -> Array:
        """Return P(Y > x), which stays accurate where it is tiny."""
        return self._by_blocks("_tail", self._read(x, "x"), True)

    def _log_probability(self, x: Array, upper: bool) -> Array:
        # The log of a probability near 1 gets its digits from the other tail.
        rest = np.minimum(self._tail(x, not upper), 0.5)
        return np.where(rest < 0.5, np.log1p(0.0 - rest), self._log_tail(x, upper))

    @sections_of(logpdf)
    def logcdf(self, x: ArrayLike) -> Array:
        """Return the log of :meth:`cdf`, also where the probability underflows."""
        return self._by_blocks("_log_probability", self._read(x, "x"), False)

    @sections_of(logpdf)
    def logsf(self, x: ArrayLike) -> Array:
        """Return the log of :meth:`sf`, also where the probability underflows."""
        return self._by_blocks("_log_probability", self._read(x, "x"), True)

    def ppf(self, q: ArrayLike) -> Array:
        """Invert :meth:`cdf`.

        Parameters
        ----------
        q : float or array-like
            Probabilities, which broadcast against the rows.

        Returns
        -------
        ndarray of shape (..., n)
            The quantiles; NaN where ``q`` is not a probability.
        """
        return self._by_blocks("_quantile", self._read(q, "q"), False)

    @sections_of(ppf)
    def isf(self, q: ArrayLike) -> Array:
        """Invert :meth:`sf`."""
        return self._by_blocks("_quantile", self._read(q, "q"), True)

    def _checked_tail_mean(self, shares: Array, upper: bool) -> Array:
        return self._by_blocks("_tail_mean_or_end", self._read(shares, "p"), upper)

    def _tail_mean_or_end(self, shares: Array, upper: bool) -> Array:
        """Return the tail means, and for a share of 0 the end of the support."""
        means = self._tail_mean(np.where(shares > 0, shares, 0.5), upper)
        return np.where(shares > 0, means, self._quantile(np.zeros(1), upper))

    def mean(self) -> Array:
        """Return the means.

        Returns
        -------
        ndarray of shape (n,), or (n, dim) for a conditional law
            NaN where the mean does not exist.
        """
        return self._by_blocks("_mean")

    def var(self) -> Array:
        """Return the variances.

        Returns
        -------
        ndarray of shape (n,), or (n, dim) for a conditional law
            ``inf`` where the tail is too heavy, and NaN where there is no mean either.
        """
        return self._by_blocks("_var")

    @sections_of(var)
    def std(self) -> Array:
        """Return the standard deviations."""
        return np.sqrt(self.var())

    def rvs(self, size: Any = None, random_state: Seed = None) -> Array:
        """Draw from the law of every row.

        Parameters
        ----------
        size : tuple of int, optional
            The shape of the result, as in SciPy: ``(k, n)`` for k draws from each of
            the n rows. The default is one draw from each.
        random_state : int, Generator or RandomState, optional
            The source of randomness.

        Returns
        -------
        ndarray of shape (..., n)
            Exact, independent draws.
        """
        shape = np.atleast_1d(len(self) if size is None else size)
        is_shape = shape.dtype.kind in "iu" and shape.size and shape.min() >= 0
        if not (is_shape and len(self) in (1, shape[-1])):
            raise ValueError(
                f"size must be a shape that ends in the {len(self)} rows, such as "
                f"(1000, {len(self)}); got {size!r}."
            )
        return self._draw(tuple(shape.tolist()), make_generator(random_state))


def _forwarded(name: str) -> Any:
    return lambda self, *arguments: getattr(self._laws, name)(*arguments)


class Facade(RowLaws):
    """A public class that keeps its arguments, and has ``_laws`` do the computing."""

    @property
    @abstractmethod
    def _laws(self) -> RowLaws:
        """The laws that the arguments describe."""

    _logpdf = _forwarded("_logpdf")
    _mass = _forwarded("_mass")
    _log_mass = _forwarded("_log_mass")
    _log_tail = _forwarded("_log_tail")
    _tail = _forwarded("_tail")
    _quantile = _forwarded("_quantile")
    _mean = _forwarded("_mean")
    _mean_of = _forwarded("_mean_of")
    _var = _forwarded("_var")
    _log_moment = _forwarded("_log_moment")
    _tail_mean = _forwarded("_tail_mean")
    _draw = _forwarded("_draw")
    _order = _forwarded("_order")
