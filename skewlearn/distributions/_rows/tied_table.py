"""The joint law of a row whose numbers have atoms, steps and bounds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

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
# A row that has more numbers than _WIDE is summed over only its likeliest components.
_WIDE, _FEWEST_KEPT = 20, 12


class _Block(NamedTuple):
    """Some rows, their components, and those components given the rows' cells."""

    rows: Array
    labels: Array
    chain: StudentChain
    mixed: MixtureSum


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
    def _largest_shares(self) -> Array:
        """For each latent column, the share of the rows on its commonest tied value."""
        shares = np.zeros(self.latent.numeric.dim)
        for _, k, margin in self._places:
            shares[k] = margin.largest_share
        return shares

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

    def _groups(self, X: Array, ends: Array) -> Iterator[tuple[Array, Array]]:
        """Yield groups of rows, and the components that each row is summed over.

        A chain costs the cube of its columns. So a wide row takes only the components
        that are likeliest if each tied cell is a point; few others count there.
        """
        count, dim = len(self.latent.weights), self.latent.numeric.dim
        kept = max(int(count * (_WIDE / dim) ** 3), _FEWEST_KEPT)
        is_wide = (~np.isnan(ends[0])).sum(axis=1) > max(_WIDE, dim / 2)
        is_wide &= kept < count
        if len(rows := np.flatnonzero(~is_wide)):
            yield rows, np.broadcast_to(np.arange(count)[:, None], (count, len(rows)))
        if len(rows := np.flatnonzero(is_wide)):
            points = X[rows]
            warped = self.mixture.warped_numbers(points)
            points[:, self.latent.is_numeric] = warped.clip(*ends[:, rows])
            blocks = self.latent.marginals(points, stacked=True)
            ranks = (np.argsort(-each.weighted_log_densities(), 0) for each in blocks)
            yield rows, np.hstack([each[:kept] for each in ranks])

    def _chains(
        self, ends: Array, labels: Array, last: Array
    ) -> Iterator[tuple[slice, StudentChain]]:
        """Yield blocks of rows and their chains, in which only ``last`` remains."""
        lower, upper = ends
        # Only an untied column may skip its turn, or other rows would change a result.
        is_exact = (lower == upper).all(axis=0) & (self._largest_shares == 0)
        is_other = ~is_exact & ~np.isnan(lower).all(axis=0)
        # Taking the finest ties first errs least.
        order = np.argsort(self._largest_shares, kind="stable")
        others = order[is_other[order]]
        columns = np.flatnonzero(is_exact), np.append(others, last)
        conditioner = Conditioner.of(*self._stack, *columns)
        for rows in conditioner.blocks(len(lower), len(labels)):
            chain = conditioner.chain(lower[rows], labels[:, rows])
            for k in others:
                chain.observe(lower[rows, k], upper[rows, k])
            yield rows, chain

    def _conditioned(self, X: Array, last: Array = _NONE) -> Iterator[_Block]:
        """Condition on the cells of possible rows; a new level counts as missing."""
        ends, log_weights = self._intervals(X), np.log(self.latent.weights)[:, None]
        for group, kept in self._groups(X, ends):
            for part, chain in self._chains(ends[:, group], kept, last):
                rows, labels = group[part], kept[:, part]
                logs = sum(self.latent.level_logs(X[rows]), log_weights)
                logs = np.take_along_axis(logs, labels, axis=0) + chain.log_likelihoods
                yield _Block(rows, labels, chain, MixtureSum(logs))

    def logpdf(self, X: Array) -> Array:
        """Return the log of each row's density, a probability in its tied cells."""
        near = self.nearest(X)
        result = np.zeros(len(X))
        for block in self._conditioned(near):
            result[block.rows] = block.mixed.log_density()
        for j, margin in self.margins.items():
            is_exact = np.equal(*margin.interval(near[:, j]))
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

    def _without(self, X: Array, column: int) -> Array:
        (X := self.nearest(X))[:, column] = np.nan
        return X

    def level_probabilities(self, X: Array, column: int) -> Array:
        """Return a categorical column's law given the other cells: (rows, levels)."""
        table = self.latent.tables[(~self.latent.is_numeric[:column]).sum()]
        shares = np.zeros((len(table), len(X)))
        for rows, labels, _, mixed in self._conditioned(self._without(X, column)):
            shares[labels, rows] = mixed.posteriors()
        return shares.T @ table

    def conditional(self, X: Array, column: int) -> ColumnLaw:
        """Return a numeric column's law in each row, given the other observed cells."""
        last = self.latent.is_numeric[:column].sum(keepdims=True)
        fields = np.empty((4, len(self.latent.weights), len(X)))
        for rows, _, chain, mixed in self._conditioned(self._without(X, column), last):
            found = np.array([mixed.posteriors(), *chain.next_law()])
            # A row that has fewer components repeats them, and splits their weights.
            places = np.arange(fields.shape[1]) % found.shape[1]
            found[0] /= np.bincount(places)[:, None]
            fields[..., rows] = found[:, places]
        return ColumnLaw(*fields.mT, *self.margins[column].stored()[:3])

    def draws(self, X: Array, rng: np.random.Generator) -> Array:
        """Return the table with the holes of each row filled by one joint draw."""
        near, labels = self.nearest(X), np.empty(len(X), int)
        for rows, kept, _, mixed in self._conditioned(near):
            totals = mixed.posteriors().cumsum(axis=0)
            places = (totals[:-1] < rng.random(totals.shape[1])).sum(axis=0)
            labels[rows] = kept[places, np.arange(len(places))]
        ends = self._intervals(near)
        is_hidden, latent = np.isnan(ends[0]), np.full(ends[0].shape, np.nan)
        last = np.flatnonzero(is_hidden.any(axis=0))
        for part, chain in self._chains(ends, labels[None], last):
            for k in last:
                centres, scales, dofs = (part[0] for part in chain.next_law())
                drawn = centres + scales * rng.standard_t(dofs)
                latent[part, k] = drawn = np.where(is_hidden[part, k], drawn, np.nan)
                chain.observe(drawn, drawn)
        table = np.full(X.shape, np.nan)
        for j, place, margin in self._places:
            table[:, j] = margin.recorded(latent[:, place])
        if self.latent.has_levels:
            table[:, ~self.latent.is_numeric] = self.latent.draw_levels(labels, rng)
        return np.where(np.isnan(X) & self.is_modelled, table, X)
