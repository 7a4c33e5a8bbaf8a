"""A law of one column for each of many rows."""

from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._typing import Array
from .._checks import finite_copy
from .._frozen import Density
from .._row_laws.base import Facade, RowLaws
from .._row_laws.slanted import SlantedRows
from .._row_laws.warped import WarpedRows
from .._skew_law import SkewLaw
from .warp import Warp
from .warped import WarpedLaw

_STEEPEST = 1e30


class _WarpedSlantedRows(WarpedRows):
    """Warped laws that take their means from their quantiles, which is fastest."""

    @np.errstate(over="ignore", invalid="ignore")
    def _unwarped_means(self, plain: Array, shares: Array, upper: bool) -> Array:
        """Return the tail means of y, given the ``plain`` tail means of ``warp(y)``.

        Each share is integrated by a trapezoid rule in the quantile's normal score.
        """
        if not self.warp.bent.any():
            return self.warp.inverse(plain)
        # Beyond the last node the warp is almost linear, so ``plain`` gives the rest of
        # a heavy tail. That fails if the support has an end, so the nodes go farther.
        is_open = np.isinf(self.warp.support[0])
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
                nodes = self.laws._quantile(levels.clip(1e-300, 1.0 - 1e-16), side)
                total = total + (weights * self.warp.inverse(nodes)).sum(axis=0)
                missed = missed - (weights * nodes).sum(axis=0)
        if is_open.all():
            return total + (plain + missed) / self.warp.slope
        is_endless = np.where(np.isnan(plain), is_open.any(), is_open[(plain > 0) * 1])
        return np.where(~np.isfinite(plain) & is_endless, plain, total)

    def _mean(self) -> Array:
        return self._unwarped_means(self.laws._mean(), np.ones(1), False)

    def _tail_mean(self, shares: Array, upper: bool) -> Array:
        return self._unwarped_means(self.laws._tail_mean(shares, upper), shares, upper)


def warped_rows(laws: SlantedRows, warp: Warp) -> RowLaws:
    """Return the laws of y, where ``warp(y)`` follows the given ones."""
    # On a half-line, `_WarpedSlantedRows` misses part of a tail this heavy.
    if np.isinf(warp.support).sum() == 1 and 1 < laws.tail_index < 1.4:
        return WarpedRows(laws, warp)
    return _WarpedSlantedRows(laws, warp)


def shifted_means(law: WarpedLaw, shifts: Array) -> Array:
    """Return the means of a law of one column, moved inside its warp by each shift."""
    density, ones = law.law._log_density, np.ones(len(shifts))
    parts = density.location + shifts, law.law._scales * ones, density.slant * ones
    return warped_rows(SlantedRows(density.family, *parts), law.warp).mean()


class PredictiveLaw(Facade, Density):
    """Laws of one column and one family, with a location, scale and α for each row.

    The regressors' ``predict_distribution`` returns it. Arguments broadcast against the
    rows as in SciPy: shape (n,) gives each row one value, and shape (k, 1) gives every
    row all k values. ``len`` counts the rows, and indexing selects rows. Where α
    varies, probabilities and quantiles are interpolated in α, to about nine digits.

    Parameters
    ----------
    law : one of the nine laws
        The family and the tail parameters. The other parameters of ``law`` are ignored.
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
        arrays = {name: finite_copy(each, name, 1) for name, each in given.items()}
        shape, *others = {array.shape for array in arrays.values()} - {(1,)} or {(1,)}
        if others or len(shape) > 1:
            raise ValueError(
                "location, scale and alpha must each be a number, or have one for each "
                f"row; got the shapes {[array.shape for array in arrays.values()]}."
            )
        if (arrays["scale"] <= 0).any() or (np.abs(arrays["alpha"]) > _STEEPEST).any():
            raise ValueError(f"scale must be above 0, and alpha within ±{_STEEPEST:g}.")
        rows = {name: np.full(shape, array) for name, array in arrays.items()}
        super().__init__(law=law, **rows, warp=warp)

    def __len__(self) -> int:
        return len(self.location)

    def _take(self, rows: Array) -> Self:
        parts = self.location[rows], self.scale[rows], self.alpha[rows]
        return type(self)(self.law, *parts, self.warp)

    @cached_property
    def _laws(self) -> RowLaws:
        family = self.law._log_density.family
        laws = SlantedRows(family, self.location, self.scale, self.alpha)
        return laws if self.warp is None else warped_rows(laws, self.warp)
