"""The law of a numeric column in each row, given the row's other cells."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._typing import Array
from .._checks import finite_copy
from .._frozen import Density
from .._margin import Margin
from .._row_laws.base import Facade, RowLaws
from .._row_laws.quick_cells import LEAST_NU
from .._row_laws.recorded import RecordedRows

_BY_ROW = "weights", "locations", "scales", "nu"


class ColumnLaw(Facade, Density):
    """The laws of a column that may have atoms, a step and bounds: one for each row.

    :meth:`SkewDensityCV.predict_distribution
    <skewlearn.SkewDensityCV.predict_distribution>` returns it. Each row has a mixture
    of Student laws for a latent number, which a rising map turns into the value.
    Arguments broadcast against the rows, as for :class:`PredictiveLaw`. Probabilities
    err by under 1e-8, and moments have about four digits.

    Parameters
    ----------
    weights, locations, scales, nu : array-like of shape (n, n_components)
        The mixtures. Weights and scales are positive, and ν is at least 20.
    knots, latent : array-like of shape (n_knots,)
        The map takes each of ``latent`` to that of ``knots``. It is linear between
        them, and constant beyond them. A value that is two knots is an atom.
    grid : tuple of (step, origin, first, last), optional
        The value is then rounded to origin + k · step, for whole k from first to last.

    See Also
    --------
    CategoricalLaw : The same for a categorical column.

    Examples
    --------
    >>> from skewlearn.distributions import ColumnLaw
    >>> laws = ColumnLaw([[1]], [[0]], [[1]], [[30]], [0, 0, 99], latent=[-1, 0, 99])
    >>> laws.pmf(0), laws.ppf(0.95).round(2)
    (array([0.5]), array([1.7]))
    """

    weights: Array
    locations: Array
    scales: Array
    nu: Array
    knots: Array
    latent: Array
    grid: tuple[float, ...] | None

    def __init__(
        self,
        weights: ArrayLike,
        locations: ArrayLike,
        scales: ArrayLike,
        nu: ArrayLike,
        knots: ArrayLike,
        latent: ArrayLike,
        grid: Any = None,
    ) -> None:
        given = zip(_BY_ROW, (weights, locations, scales, nu), strict=True)
        rows = {name: finite_copy(each, name, 2) for name, each in given}
        xs, zs = finite_copy(knots, "knots", 1), finite_copy(latent, "latent", 1)
        is_positive = (rows["weights"] > 0).all() and (rows["scales"] > 0).all()
        is_table = len({each.shape for each in rows.values()}) == 1
        if not (is_table and is_positive and (rows["nu"] >= LEAST_NU).all()):
            raise ValueError(
                "weights, locations, scales and nu must have one shape, with weights "
                f"and scales above 0, and nu at least {LEAST_NU:g}."
            )
        if xs.shape != zs.shape or len(xs) < 2 or (np.diff([xs, zs]) < 0).any():
            raise ValueError("knots and latent must be two rising lists of one length.")
        grid = grid and tuple(map(float, grid))
        super().__init__(**rows, knots=xs, latent=zs, grid=grid)

    def __len__(self) -> int:
        return len(self.weights)

    def _take(self, rows: Array) -> Self:
        chosen = {name: getattr(self, name)[rows] for name in _BY_ROW}
        return type(self)(**self._arguments() | chosen)

    @cached_property
    def _laws(self) -> RowLaws:
        fields = np.array([getattr(self, name).T for name in _BY_ROW])
        fields[0] /= fields[0].sum(axis=0)
        return RecordedRows(fields, Margin.restored(self.knots, self.latent, self.grid))
