"""The law of a categorical column in each row."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._random import make_generator
from ..._typing import Array, Seed
from .._checks import finite_copy
from .._docstrings import sections_of
from .._frozen import Frozen


class CategoricalLaw(Frozen):
    """The probability of each level of a column, in each of n rows.

    :meth:`SkewDensityCV.predict_distribution
    <skewlearn.SkewDensityCV.predict_distribution>` returns it. ``len`` counts the rows,
    and indexing selects rows.

    Parameters
    ----------
    levels : array-like of shape (n_levels,)
        The distinct levels.
    probabilities : array-like of shape (n, n_levels)
        Their probabilities, which sum to 1 in each row.

    See Also
    --------
    ColumnLaw : The same for a numeric column.

    Examples
    --------
    >>> from skewlearn.distributions import CategoricalLaw
    >>> laws = CategoricalLaw(["flat", "house"], [[0.9, 0.1], [0.3, 0.7]])
    >>> laws.pmf("house"), laws.mode()
    (array([0.1, 0.7]), array(['flat', 'house'], dtype=object))
    """

    levels: Array
    probabilities: Array

    def __init__(self, levels: Any, probabilities: ArrayLike) -> None:
        levels = np.fromiter(levels, object)
        table = finite_copy(probabilities, "probabilities", 2)
        is_table = table.shape[1:] == (len(set(levels)),) == levels.shape
        if not (is_table and (table >= 0).all() and np.allclose(table.sum(axis=1), 1)):
            raise ValueError(
                "probabilities must have a column for each of the distinct levels, and "
                "rows that sum to 1."
            )
        super().__init__(levels=levels, probabilities=table)

    def __len__(self) -> int:
        return len(self.probabilities)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.levels, self.probabilities[rows])

    def pmf(self, x: Any) -> Array:
        """Return the probability of a level in each row; 0 if it is no level.

        Parameters
        ----------
        x : level or array-like
            One level for all rows. Shape (n,) gives each row its own, and shape (k, 1)
            gives every row all k.

        Returns
        -------
        ndarray of shape (..., n)
            One for each row and level.
        """
        places = {level: code for code, level in enumerate(self.levels)}
        cells = np.atleast_1d(np.asarray(x, object))
        codes = np.reshape([places.get(cell, -1) for cell in cells.flat], cells.shape)
        return self.probabilities[np.arange(len(self)), codes] * (codes >= 0)

    pdf = pmf

    @sections_of(pmf)
    @np.errstate(divide="ignore")
    def logpdf(self, x: Any) -> Array:
        """Return the log of :meth:`pmf`."""
        return np.log(self.pmf(x))

    def mode(self) -> Array:
        """Return the most probable level of each row.

        Returns
        -------
        ndarray of shape (n,)
            The levels, as objects.
        """
        return self.levels[self.probabilities.argmax(axis=1)]

    def rvs(self, size: Any = None, random_state: Seed = None) -> Array:
        """Draw from the law of every row.

        Parameters
        ----------
        size : tuple of int, optional
            The shape of the result: ``(k, n)`` for k draws from each of the n rows.
            The default is one draw from each.
        random_state : int, Generator or RandomState, optional
            The source of randomness.

        Returns
        -------
        ndarray of shape (..., n)
            The levels, as objects.
        """
        chances = make_generator(random_state).random(
            len(self) if size is None else size
        )
        totals = self.probabilities.cumsum(axis=1)[:, :-1]
        return self.levels[(totals <= chances[..., None]).sum(axis=-1)]
