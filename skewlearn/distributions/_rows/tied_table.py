"""The joint law of a row whose numbers have atoms, steps and bounds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._families import LogDensity
from ..._families.mixing import MixtureSum
from ..._typing import Array
from .._derived.column import ColumnLaw
from .._grid import is_at
from .._margin import Margin
from .._rounding import exceeds
from .student_chain import Conditioner, StudentChain
from .table_law import TableLaw

# What a cell costs that the law rules out: it is a million times less likely than the
# nearest possible value, or for a new level, than a missing cell.
IMPOSSIBLE = np.log(1e6)
_NONE = np.empty(0, int)


@dataclass(frozen=True, eq=False)
class TiedTableLaw:
    """The law of a row whose numbers are latent ones, each recorded through a margin.

    The ``mixture`` has symmetric Student components, with one ν of at least 20. Each of
    its numeric columns that saw a value has a margin in place of the warp.
    """

    mixture: TableLaw
    margins: Mapping[int, Margin]

    @property
    def latent(self) -> TableLaw:
        """The law of the latent numbers and the levels."""
        return self.mixture.unwarped

    @cached_property
    def _stack(self) -> tuple[LogDensity, Array]:
        """The components' densities, and their scale matrices."""
        (laws,) = LogDensity.runs(self.latent.densities)
        return laws, np.array([law.scale_matrix for law in self.latent.components])

    @cached_property
    def _places(self) -> list[tuple[int, int, Margin]]:
        """Each margin, with its column in the table and in the latent numbers."""
        places = (self.latent.is_numeric.cumsum() - 1).tolist()
        return [(j, places[j], margin) for j, margin in self.margins.items()]

    @cached_property
    def is_modelled(self) -> Array:
        """A mask of the columns that saw a value."""
        found = np.isin(np.arange(len(self.latent.is_numeric)), list(self.margins))
        found[~self.latent.is_numeric] = [table.any() for table in self.latent.tables]
        return found

    @cached_property
    def _order(self) -> Array:
        """The latent columns, those with the finest ties first, which errs least."""
        widths = np.zeros(self.latent.numeric.dim)
        for _, k, margin in self._places:
            if margin.grid is not None:
                low, high = np.quantile(margin.knots, [0.4, 0.6])
                widths[k] = 1.0 + margin.grid.step / (margin.grid.step + high - low)
            elif len(margin.atoms):
                widths[k] = 1.0 + 2.0 * margin.is_discrete
        return np.argsort(widths, kind="stable")

    def nearest(self, X: Array) -> Array:
        """Return the rows with each number moved to the nearest possible value."""
        X = np.array(X, float)
        for j, _, margin in self._places:
            X[:, j] = margin.nearest(X[:, j])
        return X

    def _intervals(self, X: Array) -> Array:
        """Return the latent numbers' lower and upper ends, for possible rows."""
        ends = np.full((2, len(X), self.latent.numeric.dim), np.nan)
        for j, k, margin in self._places:
            ends[..., k] = margin.interval(X[:, j])
        return ends

    def _chains(
        self, ends: Array, last: Array = _NONE, labels: Array | None = None
    ) -> Iterator[tuple[slice, StudentChain]]:
        """Yield blocks of rows and their chains, in which only ``last`` remains."""
        lower, upper = ends
        is_exact = (lower == upper).all(axis=0)
        is_other = ~is_exact & ~np.isnan(lower).all(axis=0)
        others = self._order[is_other[self._order]]
        columns = np.flatnonzero(is_exact), np.append(others, last)
        conditioner = Conditioner.of(*self._stack, *columns)
        for rows in conditioner.blocks(len(lower), labels is not None):
            chain = conditioner.chain(
                lower[rows], None if labels is None else labels[rows]
            )
            for k in others:
                chain.observe(lower[rows, k], upper[rows, k])
            yield rows, chain

    def _sum(self, X: Array, chain: StudentChain) -> MixtureSum:
        """Return the sum over the components; a new level counts as missing."""
        logs = sum(self.latent.level_logs(X), chain.log_likelihoods)
        return MixtureSum(logs, np.log(self.latent.weights))

    def logpdf(self, X: Array) -> Array:
        """Return the log of each row's density, a probability in its tied cells."""
        near = self.nearest(X)
        ends, result = self._intervals(near), np.zeros(len(X))
        for rows, chain in self._chains(ends):
            result[rows] = self._sum(X[rows], chain).log_density()
        for j, k, margin in self._places:
            is_exact = ends[0, :, k] == ends[1, :, k]
            result[is_exact] += margin.log_slopes(near[is_exact, j])
            result -= IMPOSSIBLE * ~(is_at(X[:, j], near[:, j]) | np.isnan(X[:, j]))
        result[np.isnan(X).all(axis=1)] = 0.0
        return result - IMPOSSIBLE * self.new_levels(X).sum(axis=1)

    def new_levels(self, X: Array) -> Array:
        """Return a mask of the cells whose level has no probability."""
        found = np.zeros(X.shape, bool)
        columns = np.flatnonzero(~self.latent.is_numeric)
        for j, table in zip(columns, self.latent.tables, strict=True):
            found[:, j] = ~np.isin(X[:, j], np.flatnonzero(table.any(axis=0)))
        return found & ~np.isnan(X)

    def beyond_bounds(self, X: Array) -> Array:
        """Return a mask of the numbers that lie beyond their column's bounds."""
        found = np.zeros(X.shape, bool)
        for j, margin in self.margins.items():
            least, greatest = margin.ends
            found[:, j] = exceeds(X[:, j], least, -1) | exceeds(X[:, j], greatest, 1)
        return found

    def _given_others(
        self, X: Array, column: int, last: Array
    ) -> Iterator[tuple[slice, StudentChain, MixtureSum]]:
        (X := self.nearest(X))[:, column] = np.nan
        for rows, chain in self._chains(self._intervals(X), last):
            yield rows, chain, self._sum(X[rows], chain)

    def level_probabilities(self, X: Array, column: int) -> Array:
        """Return a categorical column's law given the other cells: (rows, levels)."""
        table = self.latent.tables[(~self.latent.is_numeric[:column]).sum()]
        result = np.empty((len(X), table.shape[1]))
        for rows, _, mixed in self._given_others(X, column, _NONE):
            result[rows] = mixed.posteriors().T @ table
        return result

    def conditional(self, X: Array, column: int) -> ColumnLaw:
        """Return a numeric column's law in each row, given the other observed cells."""
        last = self.latent.is_numeric[:column].sum(keepdims=True)
        fields = np.empty((4, len(self.latent.weights), len(X)))
        for rows, chain, mixed in self._given_others(X, column, last):
            fields[..., rows] = mixed.posteriors(), *chain.next_law()
        return ColumnLaw(*fields.mT, *self.margins[column].stored())

    def draws(self, X: Array, rng: np.random.Generator) -> Array:
        """Return the table with the holes of each row filled by one joint draw."""
        ends, labels = self._intervals(self.nearest(X)), np.empty(len(X), int)
        for rows, chain in self._chains(ends):
            totals = self._sum(X[rows], chain).posteriors().cumsum(axis=0)
            labels[rows] = (totals[:-1] < rng.random(totals.shape[1])).sum(axis=0)
        is_hidden, latent = np.isnan(ends[0]), np.full(ends[0].shape, np.nan)
        last = np.flatnonzero(is_hidden.any(axis=0))
        for rows, chain in self._chains(ends, last, labels):
            for k in last:
                centres, scales, dofs = (part[0] for part in chain.next_law())
                drawn = centres + scales * rng.standard_t(dofs)
                latent[rows, k] = drawn = np.where(is_hidden[rows, k], drawn, np.nan)
                chain.observe(drawn, drawn)
        table = np.full(X.shape, np.nan)
        for j, place, margin in self._places:
            table[:, j] = margin.recorded(latent[:, place])
        if self.latent.has_levels:
            table[:, ~self.latent.is_numeric] = self.latent.draw_levels(labels, rng)
        return np.where(np.isnan(X) & self.is_modelled, table, X)
