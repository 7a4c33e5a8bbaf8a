"""An increasing map of each column's support onto the line."""

from collections.abc import Callable
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._families import BLOCK_ROWS
from ..._typing import Array
from .._checks import finite_copy, float_array, read_points
from .._docstrings import sections_of
from .._frozen import Frozen
from .._labels import by_name, take
from .._rounding import exceeds, reaches
from .link import Link

# The nodes of the inverse's table, in widths from each centre. The slope changes by at
# most a quarter from one node to the next, out to where the linear term dominates.
_NEAR = np.sinh(np.linspace(-45.0, 45.0, 451))
_FAR = np.geomspace(1e19, 1e290, 300)
_NEWTON_STEPS = 12
_Map = Callable[[Array, Array], Array]


def _checked_link(dim: int, support: Any, widths: Any, margins: Any) -> Link | None:
    if support is None:
        return None
    ends = float_array(support, "support").reshape(-1, 2).copy()
    sizes = finite_copy(widths, "end_widths", 1), finite_copy(margins, "end_margins", 1)
    link = Link(ends[:, 0], ends[:, 1], *sizes)
    is_sized = all(field.shape == (dim,) for field in link)
    if not (is_sized and np.min(sizes) > 0 and (link.lower < link.upper).all()):
        raise ValueError(
            "support must have a rising pair for each column, and end_widths and "
            "end_margins a positive number for each."
        )
    for field in link:
        field.setflags(write=False)
    return link


class Warp(Frozen):
    """An increasing map of each column's support onto the line.

    It is w(x) = shift + slope · x + Σ height · asinh((x − centre) / width).
    Each term stretches the line near its centre, and compresses it like a logarithm far
    away. The linear term dominates far out, so a warped law keeps its moments.

    On a support (a, b), x is first replaced by
    x + s log(1 − exp((a − x) / s)) − s log(1 − exp((x − b) / s)).

    Parameters
    ----------
    shift, slope : array-like of shape (dim,)
        The linear part. The slopes are positive.
    centres, widths, heights : array-like of shape (dim, n_terms)
        The other terms. Widths are positive, and heights are not negative.
    support : array-like of shape (dim, 2), optional
        The ends a and b of each column; they may be infinite. Beyond them the
        derivative is 0.
    end_widths, end_margins : array-like of shape (dim,), optional
        Needed with a support. The end width is s. A value on an end, or beyond it, is
        warped as if it lay the end margin inside that end.

    Examples
    --------
    >>> from skewlearn.distributions import Warp
    >>> warp = Warp(0, 0.1, centres=0, widths=1, heights=1)
    >>> warp([0.0, 10.0]).round(3)
    array([0.   , 3.998])
    >>> warp.inverse(warp([0.0, 10.0])).round(9)
    array([ 0., 10.])
    """

    shift: Array
    slope: Array
    centres: Array
    widths: Array
    heights: Array
    _link: Link | None

    def __init__(
        self,
        shift: ArrayLike,
        slope: ArrayLike,
        centres: ArrayLike,
        widths: ArrayLike,
        heights: ArrayLike,
        *,
        support: ArrayLike | None = None,
        end_widths: ArrayLike | None = None,
        end_margins: ArrayLike | None = None,
    ) -> None:
        given = {"centres": centres, "widths": widths, "heights": heights}
        terms = {name: finite_copy(each, name, 2) for name, each in given.items()}
        shift, slope = finite_copy(shift, "shift", 1), finite_copy(slope, "slope", 1)
        centres, widths, heights = terms.values()
        is_table = centres.ndim == 2 and centres.shape == widths.shape == heights.shape
        if not (is_table and shift.shape == slope.shape == centres.shape[:1]):
            raise ValueError(
                "shift and slope must have shape (dim,), and centres, widths and "
                "heights the same shape (dim, n_terms)."
            )
        if (slope <= 0).any() or (widths <= 0).any() or (heights < 0).any():
            raise ValueError(
                "A warp must increase: give slopes and widths above 0, and heights of "
                "0 or more."
            )
        link = _checked_link(len(shift), support, end_widths, end_margins)
        super().__init__(shift=shift, slope=slope, **terms)
        self._store(_link=link)

    def _link_arguments(self) -> dict[str, Any]:
        if self._link is None:
            return {}
        sizes = {"end_widths": self._link.width, "end_margins": self._link.margin}
        return {"support": self.support} | sizes

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | self._link_arguments()

    @property
    def dim(self) -> int:
        """The number of columns."""
        return len(self.shift)

    @property
    def bent(self) -> Array:
        """A mask of the columns whose map is not a straight line."""
        return (self.heights.sum(axis=1) > 0) | np.isfinite(self.support).any(axis=1)

    @property
    def support(self) -> Array:
        """The lower and the upper end of each column, as (dim, 2)."""
        if self._link is None:
            return np.tile([-np.inf, np.inf], (self.dim, 1))
        return np.column_stack(self._link[:2])

    def _select(self, columns: Array | list[int]) -> "Warp":
        if list(columns) == list(range(self.dim)):
            return self  # which keeps the table of its inverse
        arguments = self._arguments().items()
        chosen = Warp(**{name: array[columns] for name, array in arguments})
        return chosen._named(take(self._labels, columns))

    def _rescaled(self, factors: Array, shifts: Array) -> "Warp":
        """Return the map of factor · x + shift to ±w(x), with the factor's sign."""
        sizes, signs = np.abs(factors), np.sign(factors)
        slope, link = self.slope / sizes, self._link_arguments()
        if link:
            ends = np.sort(factors[:, None] * link.pop("support") + shifts[:, None])
            link = {name: sizes * each for name, each in link.items()}
            link["support"] = ends
        centres = factors[:, None] * self.centres + shifts[:, None]
        terms = centres, sizes[:, None] * self.widths, self.heights
        return Warp(signs * self.shift - slope * shifts, slope, *terms, **link)

    def _scaled(self, j: Array, x: Array) -> Array:
        """Return each term's argument along a new first axis; x is in the columns j."""
        terms = slice(None if self.heights[j].any() else 0)
        return (x - self.centres.T[terms, j]) / self.widths.T[terms, j]

    def _curve(self, j: Array, x: Array) -> Array:
        # Where the argument overflows, only the linear term matters.
        bends = np.arcsinh(self._scaled(j, x).clip(-1e308, 1e308))
        line = self.shift[j] + self.slope[j] * x
        heights = self.heights.T[: len(bends), j]
        return line + np.einsum("t...,t...->...", heights, bends)

    def _curve_slope(self, j: Array, x: Array) -> Array:
        t = self._scaled(j, x)
        peaks = (self.heights / self.widths).T[: len(t), j]
        return self.slope[j] + (peaks / np.sqrt(1.0 + t * t)).sum(axis=0)

    def _value(self, j: Array, x: Array) -> Array:
        return self._curve(j, x if self._link is None else self._link.value(j, x))

    def _cut(self, j: Array, x: Array) -> Array:
        """Warp the argument of a cdf; the ends of the support map to ∓inf."""
        if (link := self._link) is None:
            return self._curve(j, x)
        return np.select(link.at_ends(j, x), [-np.inf, np.inf], self._value(j, x))

    def _derivative(self, j: Array, x: Array) -> Array:
        if (link := self._link) is None:
            return self._curve_slope(j, x)
        return self._curve_slope(j, link.value(j, x)) * link.derivative(j, x)

    @cached_property
    def _tables(self) -> dict[int, tuple[Array, Array]]:
        """For each bent column, nodes in rising order and their images."""
        tables = {}
        for j in np.flatnonzero(self.heights.any(axis=1)).tolist():
            acting = self.heights[j] > 0
            centres, widths = self.centres[j, acting], self.widths[j, acting]
            near = centres[:, None] + widths[:, None] * _NEAR
            far = np.minimum(_FAR * widths.max(), 1e300)
            nodes = np.union1d(near, centres[0] + np.array([far, -far]))
            images = self._curve(np.array([j]), nodes)
            tables[j] = nodes[np.isfinite(images)], images[np.isfinite(images)]
        return tables

    def _root(self, j: Array, y: Array) -> Array:
        """Invert by Newton's method from a table, beyond which the map is linear."""
        guesses = np.full(y.shape, np.nan)
        for column in self._tables.keys() & set(j.ravel().tolist()):
            nodes, images = self._tables[column]
            (rows,) = (j[:, 0] == column).nonzero()
            guesses[rows] = np.interp(y[rows], images, nodes, np.nan, np.nan)
        is_open = ~np.isnan(guesses)
        x = np.where(is_open, guesses, (y - self.shift[j]) / self.slope[j])
        least = self.widths.min(axis=1, initial=np.inf)[j]
        for _ in range(_NEWTON_STEPS):
            if not is_open.any():
                break
            step = (y - self._curve(j, x)) / self._curve_slope(j, x)
            step[~is_open] = 0.0
            # The error that is left is about the square of the step.
            is_open &= np.abs(step) > 1e-7 * least + 1e-14 * np.abs(x)
            x += step
        return x if self._link is None else self._link.inverse(j, x)

    def _of_rows(self, method: _Map, j: Array, x: Array) -> Array:
        """Apply a method to a 2-D x, in blocks; row i holds values of column j[i]."""
        result = np.empty(x.shape)
        width = min(max(x.shape[1], 1), BLOCK_ROWS // 4)
        height = BLOCK_ROWS // 4 // width
        corners = product(range(0, len(x), height), range(0, x.shape[1], width))
        with np.errstate(over="ignore", invalid="ignore"):
            for top, left in corners:
                rows, part = slice(top, top + height), slice(left, left + width)
                result[rows, part] = method(j[rows, None], x[rows, part])
        return result

    def _by_column(self, method: _Map, x: ArrayLike) -> Array:
        values = float_array(by_name(x, self._labels, "x"), "x")
        points, _ = read_points(values, self.dim)
        result = self._of_rows(method, np.arange(self.dim), points.T)
        return np.ascontiguousarray(result.T).reshape(values.shape)[()]

    def _of_cuts(self, x: ArrayLike) -> Array:
        """Apply `_cut` to points."""
        return self._by_column(self._cut, x)

    def __call__(self, x: ArrayLike) -> Array:
        """Warp points.

        Parameters
        ----------
        x : array-like of shape (n, dim)
            Points; in one dimension, of any shape.

        Returns
        -------
        ndarray
            In the shape of ``x``.
        """
        return self._by_column(self._value, x)

    @sections_of(__call__)
    def derivative(self, x: ArrayLike) -> Array:
        """Return the slope of each column's map."""
        return self._by_column(self._derivative, x)

    def inverse(self, y: ArrayLike) -> Array:
        """Return the points that are warped to ``y``.

        Parameters
        ----------
        y : array-like of shape (n, dim)
            Warped points; in one dimension, of any shape.

        Returns
        -------
        ndarray
            In the shape of ``y``.
        """
        return self._by_column(self._root, y)

    def log_jacobian(self, x: ArrayLike) -> Any:
        """Return what the warp adds to the log-density of each point.

        Parameters
        ----------
        x : array-like of shape (n, dim)
            Points; in one dimension, of any shape.

        Returns
        -------
        ndarray of shape (n,)
            The log of :meth:`derivative`, summed over the columns.
        """
        points, shape = read_points(x, self.dim, self._labels)
        return self._log_slopes(points).sum(axis=1).reshape(shape)[()]

    @np.errstate(divide="ignore")
    def _log_slopes(self, x: Array) -> Array:
        return np.log(self.derivative(x))


def after_link(warp: Warp, link: Warp) -> Warp:
    """Return the composition of ``link``, a warp with only a support, and ``warp``."""
    return Warp(**warp._arguments(), **link._link_arguments())


def warped_bounds(warp: Warp, bounds: Array) -> Array:
    """Warp one column's rows of (lower, upper); equal ends mean an exact value."""
    warped, ((lower, upper),) = warp(bounds), warp.support
    if warp._link is not None:
        is_wide = bounds[:, 0] < bounds[:, 1]
        warped[is_wide & reaches(bounds[:, 0], lower, -1), 0] = -np.inf
        warped[is_wide & reaches(bounds[:, 1], upper, 1), 1] = np.inf
        # An interval that misses the support becomes a point of zero density.
        misses = exceeds(bounds[:, 1], lower, -1) | exceeds(bounds[:, 0], upper, 1)
        warped[is_wide & misses] = np.inf
    return warped
