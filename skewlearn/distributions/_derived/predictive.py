"""A law of one column for each of many rows."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._typing import Array
from .._checks import finite_copy, float_array
from .._frozen import Density
from .._grid import Grid
from .._row_laws.base import Facade, RowLaws
from .._row_laws.recalibrated import RecalibratedRows
from .._row_laws.scaled import ScaledRows
from .._row_laws.slanted import SlantedRows
from .._row_laws.tied import AtomRows, RoundedRows
from .._row_laws.warped_slanted import warped_rows
from .._skew_law import SkewLaw
from .warp import Warp
from .warped import WarpedLaw

_STEEPEST = 1e30
_TABLES = {"shares", "pit_histogram"}
_BY_ROW = {"location", "scale", "alpha", "factor"} | _TABLES


def shifted_means(law: WarpedLaw, shifts: Array) -> Array:
    """Return the means of a law of one column, moved inside its warp by each shift."""
    density, ones = law.law._log_density, np.ones(len(shifts))
    parts = density.location + shifts, law.law._scales * ones, density.slant * ones
    return warped_rows(SlantedRows(density.family, *parts), law.warp).mean()


def _check_ranges(rows: dict[str, Array]) -> None:
    if (rows["scale"] <= 0).any() or (np.abs(rows["alpha"]) > _STEEPEST).any():
        raise ValueError(f"scale must be above 0, and alpha within ±{_STEEPEST:g}.")
    if np.any(rows.get("factor", 1.0) <= 0):
        raise ValueError("factor must be above 0.")


def _for_all_rows(arguments: dict[str, Any]) -> dict[str, Array]:
    """Return the arguments that go by row, and repeat any that stands for all rows."""
    arrays = {name: each for name, each in arguments.items() if name in _BY_ROW}
    shapes = {x.shape[: -1 if name in _TABLES else None] for name, x in arrays.items()}
    shape, *others = shapes - {(1,)} or {(1,)}
    if others or len(shape) > 1:
        *names, last = arrays
        raise ValueError(
            f"{', '.join(names)} and {last} must each be a number, or have one for "
            f"each row; got the shapes {[array.shape for array in arrays.values()]}."
        )
    return {name: np.full(shape + x.shape[1:], x) for name, x in arrays.items()}


def _grid_arguments(step: Any, origin: Any, bounds: ArrayLike) -> dict[str, Any]:
    """Check the grid; a law without one stores none of these arguments."""
    start, ends = finite_copy(origin, "origin", 0), float_array(bounds, "bounds").copy()
    if step is None:
        if start.any() or ends.tolist() != [-np.inf, np.inf]:
            raise ValueError("origin and bounds describe a grid, so give a step too.")
        return {}
    size = finite_copy(step, "step", 0)
    if size.ndim or start.ndim or size <= 0:
        raise ValueError("step must be one number above 0, and origin one number.")
    grid = Grid(size.item(), start.item())
    first, last = grid.between(*ends)[2:] if ends.shape == (2,) else (np.nan, np.nan)
    if not (first <= last and first < np.inf and last > -np.inf):
        raise ValueError(
            "bounds must be a pair (lower, upper) that includes a value of the grid; "
            f"use ±inf for no bound. Got {bounds!r}."
        )
    return {"step": grid.step, "origin": grid.origin, "bounds": ends}


def _atom_arguments(atoms: Any, shares: Any) -> dict[str, Any]:
    """Check the atoms; a law without any stores neither argument."""
    if atoms is None and shares is None:
        return {}
    if atoms is None or shares is None:
        raise ValueError("Give both atoms and shares, or neither.")
    values, table = finite_copy(atoms, "atoms", 1), finite_copy(shares, "shares", 2)
    if values.ndim > 1 or (np.diff(values) <= 0).any():
        raise ValueError(f"atoms must be a list of increasing numbers; got {atoms!r}.")
    is_shaped = table.shape[1:] == (len(values) + 1,)
    if not (is_shaped and (table >= 0).all() and np.allclose(table.sum(axis=1), 1.0)):
        raise ValueError(
            f"shares must have shape (n, {len(values) + 1}): for each row, the "
            "probability of each atom and then of all other values, with sum 1."
        )
    return {"atoms": values + 0.0, "shares": table}


def _histogram_arguments(histogram: Any) -> dict[str, Any]:
    """Check the PIT's histogram; a law without one does not store the argument."""
    if histogram is None:
        return {}
    table = finite_copy(histogram, "pit_histogram", 2)
    is_shaped = table.ndim == 2 and table.shape[1] > 1
    if not (is_shaped and (table > 0).all() and np.allclose(table.sum(axis=1), 1.0)):
        raise ValueError(
            "pit_histogram must have shape (n, n_bins): for each row, two or more "
            "shares above 0, with sum 1."
        )
    return {"pit_histogram": table}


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
    pit_histogram : array-like of shape (n, n_bins), optional
        Reshapes the laws above. Each row has positive shares, with sum 1, of equal bins
        of [0, 1]. Its density at y is multiplied by their frequency polygon at its cdf
        of y; equal shares change nothing. One such list stands for all rows. Moments
        are then accurate to about five digits.
    factor : array-like of shape (n,), optional
        A positive number by which each row's y is then multiplied.
    step : float, optional
        If given, y is then rounded to the nearest of the values origin + k · step.
    origin : float, default=0
        A value of that grid.
    bounds : pair of float, default=(-inf, inf)
        The grid has no value outside these. A y beyond them becomes the grid's first or
        last value.
    atoms : array-like of shape (n_atoms,), optional
        Values that have a probability of their own, in increasing order.
    shares : array-like of shape (n, n_atoms + 1), optional
        Needed with atoms: the probability of each, and last the probability that y is
        drawn from the law above. One such list stands for all rows.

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
    >>> counts = PredictiveLaw(SkewT(0, 1, 0, nu=5), 1, 2, 3, step=1, bounds=(0, 9))
    >>> counts.ppf([0, 0.5, 1])
    array([0., 2., 9.])
    """

    law: SkewLaw
    location: Array
    scale: Array
    alpha: Array
    warp: Warp | None
    pit_histogram: Array | None = None
    factor: Array | None = None
    step: float | None = None
    origin: float
    bounds: Array
    atoms: Array = np.empty(0)
    shares: Array

    def __init__(
        self,
        law: SkewLaw,
        location: ArrayLike,
        scale: ArrayLike,
        alpha: ArrayLike,
        warp: Warp | None = None,
        *,
        pit_histogram: ArrayLike | None = None,
        factor: ArrayLike | None = None,
        step: float | None = None,
        origin: float = 0.0,
        bounds: ArrayLike = (-np.inf, np.inf),
        atoms: ArrayLike | None = None,
        shares: ArrayLike | None = None,
    ) -> None:
        is_one_map = warp is None or (isinstance(warp, Warp) and warp.dim == 1)
        if not (isinstance(law, SkewLaw) and is_one_map):
            raise ValueError(
                "law must be one of skewlearn's nine laws, and warp None or a Warp of "
                "one column."
            )
        given = {"location": location, "scale": scale, "alpha": alpha}
        given |= {} if factor is None else {"factor": factor}
        rows = {name: finite_copy(each, name, 1) for name, each in given.items()}
        _check_ranges(rows)
        ties = _grid_arguments(step, origin, bounds) | _atom_arguments(atoms, shares)
        arguments = {"law": law, **rows, "warp": warp, **ties}
        arguments |= _histogram_arguments(pit_histogram)
        super().__init__(**arguments | _for_all_rows(arguments))

    def __len__(self) -> int:
        return len(self.location)

    def _take(self, rows: Array) -> Self:
        arguments = self._arguments()
        chosen = {name: arguments[name][rows] for name in _BY_ROW & arguments.keys()}
        return type(self)(**arguments | chosen)

    @cached_property
    def _laws(self) -> RowLaws:
        family = self.law._log_density.family
        plain = SlantedRows(family, self.location, self.scale, self.alpha)
        laws = plain if self.warp is None else warped_rows(plain, self.warp)
        if self.pit_histogram is not None:
            laws = RecalibratedRows.of(laws, self.pit_histogram)
        if self.factor is not None:
            laws = ScaledRows(laws, self.factor)
        if self.step is not None:
            laws = RoundedRows(laws, Grid(self.step, self.origin).between(*self.bounds))
        if len(self.atoms):
            laws = AtomRows(laws, self.atoms, self.shares.T / self.shares.sum(axis=1))
        return laws
