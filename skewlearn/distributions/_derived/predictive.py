"""A law of one column for each of many rows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._families import BLOCK_ROWS
from ..._persistence import public
from ..._random import make_generator
from ..._typing import Array, Seed
from .._checks import finite_copy, float_array
from .._docstrings import sections_of
from .._frozen import Density
from .._numerics import varying_slant
from .._quantile_mixin import read_shares, tails_outside
from .._skew_law import SkewLaw
from .warp import Warp
from .warped import mean_before_warp

_FARTHEST, _STEEPEST = 1e100, 1e30


@public("skewlearn.distributions")
class PredictiveLaw(Density):
    """Laws of one column and one family, with a location, scale and α for each row.

    The regressors' ``predict_distribution`` returns it. Arguments broadcast against the
    rows as in SciPy: shape (n,) gives each row its own, and shape (k, 1) gives every
    row all k. Indexing selects rows. Where α varies, probabilities and quantiles are
    interpolated in it, to about nine digits.

    Parameters
    ----------
    law : one of the nine laws
        It gives the family and the tail; its other parameters play no part.
    location, scale, alpha : array-like of shape (n,)
        Each row's ξ, ω and α. A number stands for all rows.
    warp : Warp, optional
        A map of one column. The laws are then those of ``warp(y)``, and every method
        works in the units of y.

    See Also
    --------
    skewlearn.SkewRegressorCV : Predicts such laws from any table.

    Examples
    --------
    >>> from skewlearn.distributions import PredictiveLaw, SkewT
    >>> laws = PredictiveLaw(SkewT(0, 1, 0, nu=5), [0, 10], [1, 2], alpha=[-3, 3])
    >>> laws.ppf([[0.05], [0.95]]).round(2)
    array([[-2.57,  9.65],
           [ 0.18, 15.14]])
    >>> laws[1].tail_mean(0.05, "upper").round(2)
    array([17.04])
    """

    law: SkewLaw
    location: Array
    scale: Array
    alpha: Array
    warp: Warp | None

    def __init__(
        self,
        law: SkewLaw,
        location: ArrayLike,
        scale: ArrayLike,
        alpha: ArrayLike,
        warp: Warp | None = None,
    ) -> None:
        is_one_map = warp is None or (isinstance(warp, Warp) and warp.dim == 1)
        if not (isinstance(law, SkewLaw) and is_one_map):
            raise ValueError(
                "law must be one of skewlearn's nine laws, and warp None or a Warp of "
                "one column."
            )
        given = {"location": location, "scale": scale, "alpha": alpha}
        arrays = {name: finite_copy(own, name, 1) for name, own in given.items()}
        shape, *others = {own.shape for own in arrays.values()} - {(1,)} or {(1,)}
        if others or len(shape) > 1:
            raise ValueError(
                "location, scale and alpha must each be a number, or have one for each "
                f"row; got the shapes {[own.shape for own in arrays.values()]}."
            )
        if (arrays["scale"] <= 0).any() or (np.abs(arrays["alpha"]) > _STEEPEST).any():
            raise ValueError(f"scale must be above 0, and alpha within ±{_STEEPEST:g}.")
        rows = {name: np.full(shape, own) for name, own in arrays.items()}
        self._store(law=law, warp=warp, _family=law._log_density.family, **rows)

    _family: Any

    def _arguments(self) -> dict[str, Any]:
        names = "law", "location", "scale", "alpha", "warp"
        return {name: getattr(self, name) for name in names}

    def __len__(self) -> int:
        return len(self.location)

    def __getitem__(self, rows: Any) -> "PredictiveLaw":
        parts = self.location[rows], self.scale[rows], self.alpha[rows]
        return PredictiveLaw(self.law, *parts, self.warp)

    def _read(self, values: ArrayLike, name: str) -> Array:
        values = float_array(values, name)
        if values.shape[-1:] not in ((), (1,), (len(self),)) and len(self) != 1:
            raise ValueError(
                f"{name} has shape {values.shape}, which does not broadcast against "
                f"{len(self)} rows. Give one value for each row, or a column such as "
                "[[0.05], [0.95]] for all of them."
            )
        return values

    @np.errstate(over="ignore")
    def _standard(self, warped: Array) -> Array:
        return (warped - self.location) / self.scale

    @np.errstate(over="ignore")
    def _from_standard(self, z: Array) -> Array:
        warped = self.location + self.scale * z
        return warped if self.warp is None else self.warp.inverse(warped)

    def _log_kernels(self, z: Array, alpha: Any) -> Array:
        near = np.nan_to_num(z.clip(-_FARTHEST, _FARTHEST))
        d, a = (own.ravel() for own in np.broadcast_arrays(near * near, alpha * near))
        logs = np.empty(z.size)
        for start in range(0, z.size, BLOCK_ROWS):
            own = slice(start, start + BLOCK_ROWS)
            logs[own] = self._family.log_kernel(d[own], a[own], 1)
        # Beyond that a tail is a power, or nothing.
        beyond = np.log(np.maximum(np.abs(z) / _FARTHEST, 1.0))
        power = np.where(beyond > 0, self._family.radial.tail_index + 1.0, 0.0)
        return logs.reshape(z.shape) - power * beyond

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log-densities.

        Parameters
        ----------
        x : float or array-like
            Values of y, which broadcast against the rows.

        Returns
        -------
        ndarray of shape (..., n)
            One for each row and value.
        """
        x, offsets = self._read(x, "x"), -np.log(self.scale)
        if self.warp is not None:
            offsets = offsets + np.reshape(self.warp.log_jacobian(x), x.shape)
            x = self.warp(x)
        return self._log_kernels(self._standard(x), self.alpha) + offsets

    @sections_of(logpdf)
    def pdf(self, x: ArrayLike) -> Array:
        """Return the densities."""
        return super().pdf(x)

    def _probabilities(self, x: ArrayLike, upper: bool) -> Array:
        x = self._read(x, "x")
        z = self._standard(self.warp._of_cuts(x) if self.warp else x)
        return varying_slant.probabilities(self._family, self.alpha, z, upper)

    @sections_of(logpdf)
    def cdf(self, x: ArrayLike) -> Array:
        """Return P(Y ≤ x)."""
        return self._probabilities(x, upper=False)

    @sections_of(logpdf)
    def sf(self, x: ArrayLike) -> Array:
        """Return P(Y > x), which stays accurate where it is tiny."""
        return self._probabilities(x, upper=True)

    def _quantiles(self, q: ArrayLike, upper: bool) -> Array:
        z = varying_slant.quantiles(self._family, self.alpha, self._read(q, "q"), upper)
        return self._from_standard(z)

    def ppf(self, q: ArrayLike) -> Array:
        """Invert :meth:`cdf`.

        Parameters
        ----------
        q : float or array-like
            Probabilities, which broadcast against the rows.

        Returns
        -------
        ndarray of shape (..., n)
            The quantiles; NaN where ``q`` is no probability.
        """
        return self._quantiles(q, upper=False)

    @sections_of(ppf)
    def isf(self, q: ArrayLike) -> Array:
        """Invert :meth:`sf`."""
        return self._quantiles(q, upper=True)

    def median(self) -> Array:
        """Return the medians.

        Returns
        -------
        ndarray of shape (n,)
            The same as ``ppf(0.5)``.
        """
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Array, Array]:
        """Return the ends of the equal-tailed intervals.

        Parameters
        ----------
        confidence : float or array-like
            The probability inside them, from 0 to 1.

        Returns
        -------
        tuple of ndarray of shape (..., n)
            The lower and the upper ends.
        """
        outside = tails_outside(confidence)
        return self.ppf(outside), self.isf(outside)

    def mean(self) -> Array:
        """Return the means.

        Returns
        -------
        ndarray of shape (n,)
            NaN if they do not exist.
        """
        plain = varying_slant.means(self._family, self.alpha)
        return self._means(plain, np.ones(1), upper=False)

    def tail_mean(self, p: ArrayLike, side: str = "lower") -> Array:
        """Return the mean of the lowest or highest share ``p``: the expected shortfall.

        Parameters
        ----------
        p : float or array-like
            Shares from 0 to 1, which broadcast against the rows: 0.05 for the worst 5%.
        side : {"lower", "upper"}, default="lower"
            The mean below ``ppf(p)``, or above ``isf(p)``.

        Returns
        -------
        ndarray of shape (..., n)
            The means; ``∓inf`` if that tail is too heavy to have one.
        """
        given, upper = self._read(read_shares(p, side), "p"), side == "upper"
        shares = np.where(given > 0, given, 0.5)
        plain = varying_slant.tail_means(self._family, self.alpha, shares, upper)
        means = self._means(plain, shares, upper)
        return np.where(given > 0, means, self._quantiles(0.0, upper))

    def _means(self, plain: Array, shares: Array, upper: bool) -> Array:
        """Return tail means in the units of y, given those of the standard laws."""
        if self.warp is None or not self.warp.bent.any():
            return self._from_standard(plain)

        def quantiles(levels: Array, upper: bool) -> Array:
            z = varying_slant.quantiles(self._family, self.alpha, levels, upper)
            return self.location + self.scale * z

        warped = self.location + self.scale * plain
        return mean_before_warp(self.warp, quantiles, warped, shares, upper)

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
        rng = make_generator(random_state)
        z = self._family.radial.draw(rng, int(shape.prod()), 1).reshape(shape)
        # Each law is a symmetric one, in which a point may have changed sides.
        kept = np.exp(self._log_kernels(z, self.alpha) - self._log_kernels(z, 0.0)) / 2
        return self._from_standard(np.where(rng.random(z.shape) < kept, z, -z))
