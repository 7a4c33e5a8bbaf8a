"""Conditional laws of a finite mixture."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._families.mixing import MixtureSum
from ..._random import make_generator
from ..._typing import Array, Seed
from .._docstrings import sections_of
from .._labels import by_name
from .._row_laws.base import RowLaws
from .._row_laws.mixture import MixtureRows
from .conditional import Conditional, ConditionalLaw


class ConditionalMixture(Conditional):
    """The exact laws of some columns of a mixture given the others, for n rows at once.

    :meth:`FiniteMixture.conditional` returns it. It works as a :class:`ConditionalLaw`,
    without ``approximation``.

    Parameters
    ----------
    law : FiniteMixture
        The joint law, of skew-normal or SNI components.
    columns : int, str or a sequence of them
        The k columns that are known, by position or name.
    values : array-like of shape (n, k)
        Their values.

    Attributes
    ----------
    weights : ndarray of shape (n, n_components)
        The probability of each component, given each row.
    components : tuple of ConditionalLaw
        The conditional law of each component.
    """

    weights: Array
    components: tuple[ConditionalLaw, ...]
    _log_weights: Array  # (n_components, n)

    def __init__(self, law: Any, columns: ArrayLike, values: ArrayLike) -> None:
        if not all(hasattr(part, "conditional") for part in law.components):
            raise ValueError(
                "Only a mixture of skew-normal or SNI laws has conditional laws. Fit "
                "it with SkewNormalDensity or SNIDensity."
            )
        super().__init__(law, columns, values)
        known, rows = self._columns, self._values
        parts = tuple(part.conditional(known, rows) for part in law.components)
        joint = [part.marginal(known).logpdf(rows) for part in law.components]
        logs = MixtureSum(joint, np.log(law.weights)).log_posteriors()
        self._store(components=parts, weights=np.exp(logs).T, _log_weights=logs)

    def _column(self, j: int) -> RowLaws:
        laws = [part._column(j) for part in self.components]
        return MixtureRows.of(laws, self._log_weights)

    @sections_of(ConditionalLaw.logpdf)
    def logpdf(self, x: ArrayLike) -> Array:
        """Return the conditional log-density."""
        x = by_name(x, self._labels, "x")
        parts = [part.logpdf(x) for part in self.components]
        return MixtureSum(parts, self._log_weights).log_density()

    @sections_of(ConditionalLaw.cov)
    def cov(self) -> Array:
        """Return the conditional covariances, which exist if the components' do."""
        within = np.array([part.cov() for part in self.components])
        if not np.isfinite(within).all():
            return within.sum(axis=0)
        offsets = np.array([part.mean() for part in self.components]) - self.mean()
        spreads = within + offsets[..., None] * offsets[..., None, :]
        return np.einsum("nk,knij->nij", self.weights, spreads)

    @sections_of(ConditionalLaw.rvs)
    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        """Draw from the law of every row."""
        rng = make_generator(random_state)
        draws = self.components[0].rvs(size, rng)
        chances = rng.random(draws.shape[:2])[..., None]
        cumulative = self.weights.cumsum(axis=1).T
        for below, part in zip(cumulative[:-1], self.components[1:], strict=True):
            draws = np.where(chances > below[:, None], part.rvs(size, rng), draws)
        return draws
